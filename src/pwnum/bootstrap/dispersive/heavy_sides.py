"""What rules give on heavy states: for each tower a Hermitian matrix, in J and u = 1/m^2.

With a mass, that is the unit of m, and u is at most 1/4.
"""

import dataclasses
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_poly

from pwnum.arithmetic.conversions import from_matrix
from pwnum.arithmetic.rational_matrices import to_rational_matrix, zeros
from pwnum.support.types import Objects

#: The denominators 1 - 4u and 1 - 2u of massive rules. Both are positive on every state.
DENOMINATORS = fmpq_poly([1, -4]), fmpq_poly([1, -2])


class Entry(NamedTuple):
    """J^power, or i J^power, at [row, column] of a tower's matrix, with row >= column."""

    tower: int
    row: int
    column: int
    is_imaginary: bool
    power: int


@dataclasses.dataclass(frozen=True)
class HeavySides:
    """Several at once: sum_n terms[n] u^n, over the `DENOMINATORS` to the powers `poles`.

    Each matrix has a row for each side, and a column for each `Entry`.
    """

    shape: tuple[int, int]
    terms: dict[int, fmpq_mat]
    poles: tuple[int, ...] = (0, 0)

    def times(
        self, factor: fmpq_poly | fmpq | int, shift: int = 0, poles: Sequence[int] = (0, 0)
    ) -> "HeavySides":
        """Times factor(u) u^shift, and over further denominators."""
        terms: dict[int, fmpq_mat] = {}
        for n, matrix in self.terms.items():
            for k, c in enumerate(fmpq_poly(factor).coeffs(), n + shift):
                if c:
                    term = matrix if c == 1 else matrix * c
                    terms[k] = terms[k] + term if k in terms else term
        return HeavySides(self.shape, terms, tuple(map(sum, zip(self.poles, poles, strict=True))))

    def over(self, poles: Sequence[int]) -> "HeavySides":
        """The same sides, on higher powers of the denominators."""
        extra = [new - old for new, old in zip(poles, self.poles, strict=True)]
        return self.times(DENOMINATORS[0] ** extra[0] * DENOMINATORS[1] ** extra[1], 0, extra)

    def combined(self, weights: Objects) -> "HeavySides":
        """One side for each row of weights."""
        left = to_rational_matrix(weights)
        terms = {n: left * matrix for n, matrix in self.terms.items()}
        return HeavySides((len(weights), self.shape[1]), terms, self.poles)


def _common_poles(sides: Iterable[HeavySides]) -> tuple[int, ...]:
    return tuple(map(max, zip(*(side.poles for side in sides), strict=True)))


def common_denominator(sides: Iterable[HeavySides]) -> fmpq_poly:
    """The polynomial in u that `listed` puts them over."""
    pairs = zip(DENOMINATORS, _common_poles(sides), strict=True)
    return math.prod((factor**power for factor, power in pairs), start=fmpq_poly([1]))


def added(sides: Sequence[HeavySides]) -> HeavySides:
    """The sum of some heavy sides of one shape."""
    poles = _common_poles(sides)
    terms: dict[int, fmpq_mat] = {}
    for side in sides:
        for n, matrix in side.over(poles).terms.items():
            terms[n] = terms[n] + matrix if n in terms else matrix
    return HeavySides(sides[0].shape, terms, poles)


def listed(sides: Sequence[HeavySides]) -> tuple[int, Objects]:
    """The lowest power of u, and all numerators over a common denominator: (power, side, entry)."""
    poles = _common_poles(sides)
    nonzero = [
        {n: m for n, m in side.over(poles).terms.items() if m != fmpq_mat(*side.shape)}
        for side in sides
    ]
    powers = [n for terms in nonzero for n in terms] or [0]
    edges = np.cumsum([0, *(side.shape[0] for side in sides)]).tolist()
    numerators = zeros(max(powers) - min(powers) + 1, edges[-1], sides[0].shape[1])
    for terms, start, end in zip(nonzero, edges, edges[1:], strict=False):
        for n, matrix in terms.items():
            numerators[n - min(powers), start:end] = from_matrix(matrix)
    return min(powers), numerators


def as_rows(sides: HeavySides) -> Objects:
    """A row for each side, with a column for each power of u and entry at which some is not 0."""
    rows = np.concatenate(list(listed([sides])[1]), axis=1)
    return rows[:, rows.any(axis=0)]
