"""What rules give on heavy states: for each tower a Hermitian matrix, in J and u = 1/m^2.

With a mass, that is the unit of m, and u is at most 1/4.
"""

import dataclasses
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
        self, factor: fmpq_poly, shift: int = 0, poles: Sequence[int] = (0, 0)
    ) -> "HeavySides":
        """Times factor(u) u^shift, and over further denominators."""
        terms: dict[int, fmpq_mat] = {}
        for n, matrix in self.terms.items():
            for k, c in enumerate(factor.coeffs(), n + shift):
                if c:
                    term = matrix if c == 1 else matrix * c
                    terms[k] = terms[k] + term if k in terms else term
        return HeavySides(self.shape, terms, tuple(map(sum, zip(self.poles, poles, strict=True))))

    def over(self, poles: Sequence[int]) -> "HeavySides":
        """The same, on higher powers of the denominators."""
        extra = [new - old for new, old in zip(poles, self.poles, strict=True)]
        return self.times(DENOMINATORS[0] ** extra[0] * DENOMINATORS[1] ** extra[1], 0, extra)

    def combined(self, weights: Objects) -> "HeavySides":
        """One side for each row of weights."""
        left = to_rational_matrix(weights)
        terms = {n: left * matrix for n, matrix in self.terms.items()}
        return HeavySides((len(weights), self.shape[1]), terms, self.poles)

    def arrays(self) -> dict[int, Objects]:
        """The terms that are not zero, by ascending n."""
        found = {n: from_matrix(self.terms[n]) for n in sorted(self.terms)}
        return {n: array for n, array in found.items() if array.any()}


def common_poles(sides: Iterable[HeavySides]) -> tuple[int, ...]:
    """The lowest that all of them fit."""
    return tuple(map(max, zip(*(one.poles for one in sides), strict=True)))


def added(sides: Sequence[HeavySides]) -> HeavySides:
    """The sum of some of one shape."""
    poles, terms = common_poles(sides), dict[int, fmpq_mat]()
    for one in sides:
        for n, matrix in one.over(poles).terms.items():
            terms[n] = terms[n] + matrix if n in terms else matrix
    return HeavySides(sides[0].shape, terms, poles)


def listed(sides: Sequence[HeavySides]) -> tuple[int, Objects]:
    """The lowest n, and all rows as an array (n, side, entry), on their common denominator."""
    poles = common_poles(sides)
    arrays = [one.over(poles).arrays() for one in sides]
    powers = [n for own in arrays for n in own] or [0]
    edges = np.cumsum([0, *(one.shape[0] for one in sides)]).tolist()
    found = zeros(max(powers) - min(powers) + 1, edges[-1], sides[0].shape[1])
    for own, start, end in zip(arrays, edges, edges[1:], strict=False):
        for n, array in own.items():
            found[n - min(powers), start:end] = array
    return min(powers), found


def constant(value: fmpq | int) -> fmpq_poly:
    """As a factor of `HeavySides.times`."""
    return fmpq_poly([value])
