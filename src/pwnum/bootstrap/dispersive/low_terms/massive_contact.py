"""The contact terms of massive fields, about s = t = 0 and in units of the mass.

Near that point, a crossing-symmetric amplitude is any that is symmetric in s and t. The covectors
supply the double swaps, and all other permutations move the point away. See "Massive fields" in
docs/method.md.
"""

import itertools

import numpy as np

from pwnum.arithmetic.rational_matrices import independent_rows, times, unit_matrix, zeros
from pwnum.bootstrap.dispersive.forward_waves import ForwardWaves
from pwnum.bootstrap.dispersive.low_terms.low_term import LowTerm
from pwnum.scattering.amplitudes import massive
from pwnum.scattering.amplitudes.crossing import S_WITH_T, crossed
from pwnum.scattering.system import Quadruple, System
from pwnum.support.types import Objects


def _monomial_jets(
    system: System, fields: Quadruple, tensor: Objects, monomial: massive.Monomial, top: int
) -> Objects:
    """Of shape (power of s, power of t, components)."""
    place = system.places[fields]
    polarisations = (place.stop - place.start) // len(tensor)
    of_fields = zeros(top + 1, top + 1, len(tensor), polarisations)
    for k, polynomial in massive.on_monomial(system.d, system.ranks(fields), monomial).items():
        for (a, b), c in polynomial.terms():
            if a + b <= top:
                of_fields[a, b, :, k] = tensor * c
    jets = zeros(top + 1, top + 1, len(system.components))
    jets[..., place] = of_fields.reshape(top + 1, top + 1, -1)
    return jets


def _shifted(jets: Objects, a: int, b: int) -> Objects:
    return jets[:, a, b] if min(a, b) >= 0 else 0 * jets[:, 0, 0]


def massive_contact_terms(waves: ForwardWaves, top: int) -> LowTerm:
    """Each monomial times s^p t^q, plus its image under s <-> t, up to the degree `top`."""
    system = waves.system
    tensors, crossed_tensors = (
        unit_matrix(len(system.flavour.names)),
        system.flavour.crossing(S_WITH_T),
    )
    pairs = []
    for fields, k in itertools.product(system.places, range(len(tensors))):
        crossed_fields = crossed(fields, S_WITH_T)
        for monomial in massive.monomials(system.ranks(fields)):
            image = tuple((S_WITH_T[i], S_WITH_T[j % 4] + j // 4 * 4) for i, j in monomial)
            direct = _monomial_jets(system, fields, tensors[:, k], monomial, top)
            swapped = _monomial_jets(system, crossed_fields, crossed_tensors[:, k], image, top)
            pairs.append([direct, swapped])
    monomials, images = np.moveaxis(times(np.array(pairs), waves.covectors.T), 1, 0)
    powers = [(a, b) for a, b in np.ndindex(top + 1, top + 1) if a + b <= top]
    jets = np.array(
        [
            np.concatenate(
                [
                    _shifted(monomials, a - p, b - q) + _shifted(images, a - q, b - p)
                    for p, q in powers
                ]
            )
            for a, b in powers
        ]
    )  # (powers, amplitudes, covectors)
    kept = independent_rows(jets.swapaxes(0, 1).reshape(jets.shape[1], -1))
    return LowTerm(
        dict(zip(powers, jets[:, kept].swapaxes(1, 2), strict=True)), np.zeros(len(kept), bool)
    )
