"""Real numbers that are sums of rationals times square roots, and matrices of them."""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import TypeAlias

import numpy as np
from flint import arb, arb_mat, fmpq, fmpq_mat, fmpq_poly

from pwnum.arithmetic.conversions import BallMatrix, each, from_matrix
from pwnum.arithmetic.precision import working_precision
from pwnum.arithmetic.rational_matrices import relations, unit_matrix
from pwnum.support.types import Numbers, Objects
from pwnum.symbolic.polynomial import Polynomial

#: A real number: rational, or else a constant `Polynomial`.
Exact: TypeAlias = fmpq | Polynomial
#: The binary exponent of zero, below that of any number.
NO_EXPONENT = -(1 << 40)


def exact(value: Exact | Fraction | float) -> Exact:
    """The same number, as an fmpq wherever it is rational."""
    if isinstance(value, Polynomial):
        return value.parts.get(1, fmpq_poly())[0] if value.is_rational else value
    return value if isinstance(value, fmpq) else fmpq(*value.as_integer_ratio())


def to_ball(value: Exact | float) -> arb:
    """The number at the working precision."""
    return value.to_balls()[0].real if isinstance(value, Polynomial) else arb(value)


def approximation(value: Exact, bits: int = 64) -> fmpq:
    """A rational that has `bits` bits of the number, and so its sign."""
    value = exact(value)
    precision = 2 * bits
    while isinstance(value, Polynomial):
        with working_precision(precision):
            ball = to_ball(value)
        precision *= 2
        if ball.rel_accuracy_bits() >= bits:
            return ball.mid().fmpq()
    return value


def exponent(value: Exact) -> int:
    """About log2 |value|."""
    if not value:
        return NO_EXPONENT
    rational = value if isinstance(value, fmpq) else approximation(value)
    return int(rational.p.bit_length() - rational.q.bit_length()) + 1


def power_of_two(power: int) -> fmpq:
    """2^power."""
    return fmpq(2) ** int(power)


class RootMatrix:
    """sum_r sqrt(r) parts[r], with rational matrices and squarefree r."""

    def __init__(self, parts: dict[int, fmpq_mat]) -> None:
        self.parts = parts
        self.shape = parts[1].nrows(), parts[1].ncols()

    @classmethod
    def of(cls, entries: Numbers) -> "RootMatrix":
        """From a matrix of floats or `Exact` numbers. A vector becomes a column."""
        shape = (len(entries), 1) if entries.ndim == 1 else entries.shape
        flat = entries.ravel().tolist()
        if set(map(type, flat)) <= {fmpq, int}:
            return cls({1: fmpq_mat(shape[0], shape[1], flat)})
        parts = {1: fmpq_mat(*shape)}
        for place, entry in zip(np.ndindex(shape), map(exact, flat), strict=True):
            terms = entry.parts.items() if isinstance(entry, Polynomial) else [(1, [entry])]
            for radicand, term in terms:
                if radicand not in parts:
                    parts[radicand] = fmpq_mat(*shape)
                parts[radicand][place] = term[0]
        return cls(parts)

    def __matmul__(self, other: "RootMatrix") -> "RootMatrix":
        parts: dict[int, fmpq_mat] = {}
        for left_radicand, left in self.parts.items():
            for right_radicand, right in other.parts.items():
                common = math.gcd(left_radicand, right_radicand)
                radicand = left_radicand * right_radicand // common**2
                term = left * right
                term = term * common if common > 1 else term
                parts[radicand] = parts[radicand] + term if radicand in parts else term
        return RootMatrix(parts)

    def entries(self) -> Objects:
        """The matrix as an array of `Exact` numbers."""
        total = from_matrix(self.parts[1])
        for radicand in self.parts.keys() - {1}:
            total = total + from_matrix(self.parts[radicand]) * Polynomial.root(radicand)
        return total if len(self.parts) == 1 else each(exact, total)

    def balls(self) -> BallMatrix:
        """The matrix at the working precision."""
        total = arb_mat(self.parts[1])
        for radicand in self.parts.keys() - {1}:
            total += arb_mat(self.parts[radicand]) * arb(radicand).sqrt()
        return total


def product(left: Numbers, right: Numbers) -> Objects:
    """left @ right, exactly. `left` may have any axes, and `right` is a vector or a matrix."""
    rows = RootMatrix.of(left.reshape(-1, left.shape[-1]))
    return (rows @ RootMatrix.of(right)).entries().reshape(left.shape[:-1] + right.shape[1:])


def without_direction(basis: Objects, row: Objects, pivot: int) -> Objects:
    """The combinations of the columns of `basis` on which a linear function vanishes.

    `row` holds its value on each column. The result lacks the column `pivot`, where that is not 0.
    """
    rest = basis - np.outer(basis[:, pivot], row / row[pivot])
    return each(exact, np.delete(rest, pivot, axis=1))


def kernel(rows: Iterable[Objects], count: int) -> Objects:
    """A basis of the vectors on which all the rows vanish, as columns: shape (count, vectors)."""
    matrix = np.array(list(rows), object).reshape(-1, count)
    if set(map(type, matrix.flat)) <= {fmpq, int}:
        return relations(matrix.T).T
    # flint's elimination takes no square roots.
    basis = unit_matrix(count)
    for row in matrix:
        values = product(row, basis)
        if values.any():
            basis = without_direction(basis, values, int(np.flatnonzero(values)[0]))
    return basis
