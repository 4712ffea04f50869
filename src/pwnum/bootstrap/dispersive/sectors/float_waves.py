"""The amplitude A of every tower in float64, as a matrix over its unit vertices.

All towers are sums of the same few real functions, the *features*: the real or the imaginary part
of one component of one family of waves. Any linear function of A is that of the features, times
constant weights.
"""

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from pwnum.arithmetic.rational_matrices import to_floats
from pwnum.bootstrap.dispersive.forward_waves import ForwardWaves
from pwnum.family.family import Family
from pwnum.scattering.exchanges.joint_towers import JointTower
from pwnum.scattering.towers import tower_terms
from pwnum.support.real_form import real_form
from pwnum.support.types import Complexes, Floats, Ints, Numbers
from pwnum.symbolic.polynomial import Polynomial


def _floats(polynomial: Polynomial) -> Floats:
    return np.array([float(polynomial[k]) for k in range(max(polynomial.degree, 0) + 1)])


@functools.lru_cache(maxsize=1024)
def _series_in_spin(family: Family, top: int) -> tuple[Floats, Complexes]:
    """Polynomials P and Q in J, for which the coefficient of sin(theta/2)^(2i) is sqrt(P) Q.

    Both have the axes (power of J, real or imaginary part, i, component).
    """
    terms = {}
    for component, real in enumerate(family.forward_limit(top).values()):
        for side, part in enumerate((real, real.imaginary)):
            if part and part.power % 2 == 0:
                for i, term in enumerate(part.coefficients, part.power // 2):
                    factor = 1j**side * 2 ** (i - part.power // 2)
                    if i <= top:
                        terms[side, i, component] = (
                            _floats(part.root_squared),
                            _floats(term) * factor,
                        )
    degree = max((len(values) for pair in terms.values() for values in pair), default=1)
    squares = np.zeros((degree, 2, top + 1, len(family.components)))
    polynomials = np.zeros(squares.shape, complex)
    for place, (square, polynomial) in terms.items():
        squares[: len(square), *place] = square
        polynomials[: len(polynomial), *place] = polynomial
    return squares, polynomials


@dataclasses.dataclass(frozen=True)
class Features:
    """Each table has the features along its last axis."""

    #: Each family, and whether its waves are complex.
    families: tuple[tuple[Family, bool], ...]

    def table(self, of_family: Callable[[Family], Numbers]) -> Floats:
        """From each family's values, or any linear function of them, with the components last."""
        parts = []
        for family, is_complex in self.families:
            values = of_family(family)
            parts += [values.real, values.imag] if is_complex else [values.real]
        return np.concatenate(parts, axis=-1)

    def at(self, spins: Sequence[int], theta: Floats, weights: Floats | None = None) -> Floats:
        """The first axes are the spins, and the angles or the rows of `weights`, which sum them."""

        def of_family(family: Family) -> Numbers:
            values = family.evaluate(np.maximum(spins, int(family.lowest_spin)), theta, threads=1)
            return (values if weights is None else values @ weights.T).swapaxes(1, 2)

        return self.table(of_family)

    def series(self, spins: Floats, top: int) -> Floats:
        """The first axes are the spins, which are any reals, and the powers of sin(theta/2)^2."""

        def of_family(family: Family) -> Numbers:
            squares, polynomials = _series_in_spin(family, top)
            powers = np.vander(spins, len(squares), increasing=True)
            roots = np.sqrt(abs(np.tensordot(powers, squares, 1)))
            return np.asarray((roots * np.tensordot(powers, polynomials, 1)).sum(axis=1))

        return self.table(of_family)


@dataclasses.dataclass(frozen=True)
class TowerWeights:
    """What each of a tower's features adds to A."""

    #: The places of its features.
    columns: Ints
    #: Of shape (features, row, column, covectors), real and symmetric in the middle two.
    weights: Floats
    #: For each row, the first spin that has its vertex.
    lowest_spins: Ints

    def rows_at(self, spin: float) -> tuple[int, ...]:
        """The rows of the vertices that a spin has."""
        return tuple(np.flatnonzero(self.lowest_spins <= spin).tolist())


def _by_family(
    waves: ForwardWaves, tower: JointTower, covectors: Floats
) -> dict[Family, Complexes]:
    """What each family adds to A: shape (components, outgoing, incoming, covectors)."""
    system, size = waves.system, len(tower.vertices)
    norms = [float(system.vertex_norm(tower, vertex)) for vertex in tower.vertices]
    weights: dict[Family, Complexes] = {}
    for term in tower_terms(system, tower):
        shape = len(term.family.components), size, size, len(covectors)
        root, _ = system.frame.on_structure(system.ranks(term.fields), term.structure)
        columns = covectors[:, system.places[term.fields]]
        by_tensor = columns.reshape(len(covectors), len(term.flavour_weights), -1)[
            ..., term.structure
        ]
        length = math.sqrt(norms[term.outgoing] * norms[term.incoming])
        share = by_tensor @ to_floats(term.flavour_weights) * complex(root) / length
        of_family = weights.setdefault(term.family, np.zeros(shape, complex))
        of_family[term.component, term.outgoing, term.incoming] += share
    return {family: of_family for family, of_family in weights.items() if of_family.any()}


def float_waves(waves: ForwardWaves) -> tuple[Features, list[TowerWeights]]:
    """The features, and each tower's weights on them."""
    covectors = to_floats(waves.covectors)
    by_tower = [_by_family(waves, tower, covectors) for tower in waves.towers]
    families = dict.fromkeys(family for weights in by_tower for family in weights)
    is_complex = {f: np.iscomplexobj(f.evaluate([f.lowest_spin], [1.0])) for f in families}
    features = Features(tuple(is_complex.items()))
    counts = [len(family.components) * (1 + is_complex[family]) for family in families]
    columns_of = dict(
        zip(families, np.split(np.arange(sum(counts)), np.cumsum(counts)), strict=False)
    )
    generic_spin = 7 + max(int(family.lowest_spin) for family in families)
    generic = features.at([generic_spin], np.array([0.7, 1.9]))[0]
    towers = []
    for tower, by_family in zip(waves.towers, by_tower, strict=True):
        columns = np.concatenate([columns_of[family] for family in by_family])
        parts = (w * unit for f, w in by_family.items() for unit in (1, 1j)[: 1 + is_complex[f]])
        weights = np.concatenate(list(parts))
        weights = (weights + weights.conj().swapaxes(1, 2)) / 2
        lowest = np.array([vertex.lowest_spin for vertex in tower.vertices])
        sample = np.tensordot(generic[:, columns], weights, 1)
        if abs(sample.imag).max() > 1e-13 * abs(sample).max():
            towers.append(
                TowerWeights(columns, real_form(weights.real, weights.imag), np.tile(lowest, 2))
            )
        else:
            towers.append(TowerWeights(columns, weights.real, lowest))
    return features, towers
