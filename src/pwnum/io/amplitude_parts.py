"""What an export holds beside the waves: structures, weights and crossing matrices."""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from pwnum.irreps.labels import first_row, pad, strip
from pwnum.scattering.amplitudes.crossing import (
    S_WITH_T,
    S_WITH_U,
    Permutation,
    exact_crossing,
    float_crossing,
)
from pwnum.scattering.exchanges.vertex_pairs import VertexPair
from pwnum.scattering.exchanges.weights import weight
from pwnum.scattering.particles import needs_tensors
from pwnum.scattering.process_labels import ProcessLabels
from pwnum.scattering.structures.formulas import named_monomials, structure_formula
from pwnum.scattering.structures.tensor_values import require_small_fit
from pwnum.scattering.structures.terms import structure_terms
from pwnum.scattering.structures.values import Structure, all_structures
from pwnum.symbolic.polynomial import Polynomial

#: Past either of these, the polynomials and the crossing matrices are too long to write out.
MAX_TOTAL_SPIN = 12
MAX_STRUCTURES = 1000
#: These generate all permutations.
_ORDERS: tuple[Permutation, ...] = (S_WITH_T, S_WITH_U, (1, 0, 2, 3))


class TowerWeight(NamedTuple):
    """The weight of a vertex pair at the spin J: factor pi^power prod (J + shift)."""

    factor: Polynomial
    power: int
    shifts: list[Fraction]


class Crossing(NamedTuple):
    """A crossing matrix, as (row, column, entry) where that is not zero."""

    order: Permutation
    is_exact: bool
    entries: list[tuple[int, int, Polynomial]]


def tower_weight(process: ProcessLabels, pair: VertexPair) -> TowerWeight:
    """The weight, with the factors of Weyl's formula for dim(pi) that hold J."""
    d = process.d
    middle = Fraction(d - 3, 2)
    lower = [row + middle - k for k, row in enumerate(pad(pair.rows, (d - 3) // 2), start=1)]
    shifts = [middle + sign * row for row in lower for sign in (-1, 1)] + [middle] * (1 - d % 2)
    lowest = weight(process, strip((pair.first, *pair.rows)), pair.outgoing, pair.incoming)
    factor = Polynomial.root(lowest.square) / math.prod(pair.first + shift for shift in shifts)
    return TowerWeight(factor, lowest.power, sorted(shifts))


class AmplitudeParts:
    """The structures of a process, and what refers to them by their place.

    With a symbolic d, only their labels are known.
    """

    def __init__(self, process: ProcessLabels, is_symbolic: bool) -> None:
        self._process = process
        self.structures = all_structures(process.d, process.particles)
        self._places = {structure: k for k, structure in enumerate(self.structures)}
        total_spin = sum(first_row(particle.spin) for particle in process.particles)
        is_small = total_spin <= MAX_TOTAL_SPIN and len(self.structures) <= MAX_STRUCTURES
        self._is_explicit = is_small and not is_symbolic

    def of_components(self, pair: VertexPair) -> list[list[tuple[int, int]]]:
        """For each component, the (place, sign) of its structures. It multiplies their unit sum."""
        return [
            [
                (self._places[structures[component]], sign if share > 0 else -sign)
                for structures, share in terms
            ]
            for (family, terms), (_, sign) in zip(structure_terms(pair), pair.parts, strict=True)
            for component in range(len(family.components))
        ]

    def polynomial(
        self, structure: Structure
    ) -> Iterable[tuple[Polynomial, dict[str, int]]] | None:
        """A structure's monomials, if it has a formula."""
        process = self._process
        if not self._is_explicit or needs_tensors(process.particles):
            return None
        return named_monomials(structure_formula(process.d, process.particles, structure))

    def crossings(self) -> list[Crossing]:
        """The matrices that `Process.crossing` has, if the particles are massless."""
        process = self._process
        if not self._is_explicit or any(particle.mass for particle in process.particles):
            return []
        is_exact = not needs_tensors(process.particles)
        if is_exact:
            matrices = {order: exact_crossing(process, order) for order in _ORDERS}
        elif self._has_tensor_crossing():
            matrices = {S_WITH_U: float_crossing(process, S_WITH_U)}
        else:
            return []
        return [
            Crossing(
                order,
                is_exact,
                [(a, b, Polynomial([matrix[a, b]])) for a, b in np.argwhere(matrix).tolist()],
            )
            for order, matrix in matrices.items()
        ]

    def _has_tensor_crossing(self) -> bool:
        process = self._process
        try:
            for order in (range(4), S_WITH_U):
                require_small_fit(process.d, [process.particles[leg] for leg in order])
        except ValueError:
            return False
        return True
