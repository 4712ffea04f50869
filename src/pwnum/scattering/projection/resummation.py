"""From matrices a^pi back to an amplitude."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from pwnum.family import inputs
from pwnum.irreps.labels import Label, first_row, parse_label, parse_row, show
from pwnum.scattering.exchanges.couplings import Coupling, couplings_at, exchange_table
from pwnum.scattering.exchanges.weights import weight
from pwnum.scattering.polarisations import frames, structures
from pwnum.scattering.polarisations.sampling import helicities
from pwnum.scattering.polarisations.structures import Structure
from pwnum.scattering.polarisations.terms import structure_terms
from pwnum.scattering.projection.expansion import Expansion
from pwnum.scattering.reaction import Reaction, read_twice_spins
from pwnum.support.types import Complexes, Numbers

#: A coupling, its spins, and the weighted coefficients of shape (values of s, spins).
Series: TypeAlias = tuple[Coupling, Numbers, Complexes]
_POINTS_AT_ONCE = 4096


def _series(process: Reaction, a: Mapping[Any, Any]) -> tuple[list[Series], tuple[int, ...]]:
    """The series of each coupling, and the shape of the matrices' leading axes."""
    if isinstance(a, Expansion) and a.process != process:
        raise ValueError(f"these matrices belong to {a.process}, not to {process}")
    matrices = {parse_label(pi, "pi"): inputs.numeric(matrix, "a[pi]") for pi, matrix in a.items()}
    twice_spins = np.unique(inputs.read_spins([first_row(pi) for pi in matrices]))
    exchanges = exchange_table(
        process, read_twice_spins(process, None, inputs.spin_array(twice_spins))
    )
    batch = next(iter(matrices.values())).shape[:-2] if matrices else ()
    for pi, matrix in matrices.items():
        if pi not in exchanges:
            raise ValueError(f"pi = {show(pi)} is not exchanged in this process")
        outgoing, incoming = exchanges[pi].outgoing, exchanges[pi].incoming
        if matrix.shape != (*batch, len(outgoing), len(incoming)):
            raise ValueError(
                f"a[{show(pi)}] has shape {matrix.shape}, "
                f"not {(*batch, len(outgoing), len(incoming))}"
            )
        if matrix[
            ..., np.array([[o.parity != i.parity for i in incoming] for o in outgoing])
        ].any():
            raise ValueError(f"a[{show(pi)}] joins vertices of opposite parity")

    def coefficient(coupling: Coupling, pi: Label) -> Any:
        row = exchanges[pi].outgoing.index(coupling.outgoing)
        column = exchanges[pi].incoming.index(coupling.incoming)
        return (
            matrices[pi][..., row, column].ravel()
            * weight(process, pi, coupling.outgoing, coupling.incoming).rounded()
        )

    series = []
    for coupling, twice in couplings_at(process, twice_spins):
        present = [pi for pi in coupling.exchanges(twice) if pi in matrices]
        if present:
            spins = np.array([float(first_row(pi)) for pi in present])
            series.append(
                (
                    coupling,
                    spins,
                    np.array([coefficient(coupling, pi) for pi in present], complex).T,
                )
            )
    return series, batch


def _coefficients(series: Sequence[Series], index: int, theta: Numbers) -> dict[Structure, Any]:
    """The coefficient of each structure at the given angles, for one value of s."""
    found: dict[Structure, Any] = defaultdict(complex)
    for coupling, spins, coefficients in series:
        for family, terms in structure_terms(coupling):
            sums = family.synthesize(spins, coefficients[index], theta)
            for row, factor in terms:
                for structure, values in zip(row, sums, strict=True):
                    found[structure] = found[structure] + factor * values
    return found


def at_polarisations(
    process: Reaction,
    series: Sequence[Series],
    p: Numbers,
    e: Numbers,
    index: Numbers,
) -> Numbers:
    """The sum of the series at checked momenta and polarisations; `index` picks each point's s."""
    shape = np.broadcast_shapes(p.shape[:-2], index.shape)
    p, e = (
        np.broadcast_to(array, (*shape, 4, process.d)).reshape(-1, 4, process.d) for array in (p, e)
    )
    index = np.broadcast_to(index, shape).ravel()
    total = np.empty(index.size, np.complex128)
    for which in np.unique(index).tolist():
        points = np.flatnonzero(index == which)
        for chunk in np.split(points, range(_POINTS_AT_ONCE, points.size, _POINTS_AT_ONCE)):
            theta, w = frames.resolve(process.particles, p[chunk], e[chunk])
            coefficients = _coefficients(series, which, theta)
            values = structures.evaluate(process.d, process.particles, list(coefficients), w)
            total[chunk] = sum(
                c * value for c, value in zip(coefficients.values(), values, strict=True)
            )
    return total.reshape(shape)[()]


def resum(process: Reaction, a: Mapping[Any, Any], p: Any, e: Any) -> Numbers:
    """See `Process.resum`."""
    p, e = frames.read(process.d, process.particles, p, e)
    series, batch = _series(process, a)
    try:
        np.broadcast_shapes(batch, p.shape[:-2])
    except ValueError:
        raise ValueError(
            f"s has shape {batch}, which does not broadcast with the momenta's {p.shape[:-2]}"
        ) from None
    if isinstance(a, Expansion) and not np.allclose(frames.mandelstam_s(p), a.s, rtol=1e-7, atol=0):
        raise ValueError(
            "the momenta have another s than the one at which the amplitude was projected"
        )
    return at_polarisations(
        process, series, p, e, np.arange(np.prod(batch, dtype=int)).reshape(batch)
    )


def resum_helicities(process: Reaction, a: Mapping[Any, Any], theta: Any, given: Any) -> Numbers:
    """See `Process.resum_helicities`."""
    wanted = tuple(parse_row(helicity, "a helicity") for helicity in given)
    known = {helicities(one): one for one in structures.all_structures(4, process.particles)}
    if wanted not in known:
        raise ValueError(f"the four particles have no helicities {show(wanted)}")
    structure, angles = known[wanted], inputs.numeric(theta, "theta", is_angle=True)
    series, batch = _series(process, a)
    series = [
        one
        for one in series
        if any(structure in row for _, terms in structure_terms(one[0]) for row, _ in terms)
    ]
    total = np.zeros((np.prod(batch, dtype=int), *angles.shape), np.complex128)
    for index in range(len(total)):
        total[index] = _coefficients(series, index, angles)[structure]
    return total.reshape(batch + angles.shape)[()]
