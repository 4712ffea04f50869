"""A solver's functional, and its positivity on blocks that the solver did not see."""

import dataclasses
import itertools
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any, TypeVar

import mpmath
import numpy as np
from flint import arb, fmpq, fmpq_mat, fmpq_poly

from pwnum.arithmetic.conversions import to_mpmath
from pwnum.arithmetic.precision import bits_for, mpmath_precision, working_precision
from pwnum.arithmetic.rationals import to_fmpq
from pwnum.bootstrap.blocks import MatrixLike, read_block, real_balls
from pwnum.symbolic.polynomial import Polynomial

Name = TypeVar("Name")


@dataclasses.dataclass(frozen=True)
class Solution:
    """The optimum `objective` = a . z and the vector `z` of the original, unscaled program.

    Both hold mpmath numbers of `digits` digits, and `status` is the solver's own word.

    >>> from pwnum.bootstrap import Program
    >>> program = Program([0, 1], [1, 0])
    >>> program.add_block([2, -1])
    >>> program.solve().z
    (mpf('1.0'), mpf('2.0'))
    """

    objective: Any
    z: tuple[Any, ...]
    status: str
    digits: int

    def margin(self, matrices: Iterable[MatrixLike]) -> float:
        """How positive sum_k z_k W^k(x) is on x >= 0, for a block as in `Program.add_block`.

        It is the smallest eigenvalue found, with each row scaled by the size of its terms: at most
        of order 1, and negative where the functional fails. Eigenvalues change sign only at real
        roots of the determinant, so points between those are tried, and no violation is missed.

        >>> Solution(0, (1, 1), "", 15).margin([Polynomial([1, 0, 1]), Polynomial([0, -4])]) < 0
        True
        """
        block = read_block(matrices, "checked", len(self.z))
        bits = bits_for(max(self.digits, 30))
        with working_precision(bits):
            terms = np.frompyfunc(real_balls, 1, 1)(
                block.matrices * np.array(self.z, object)[:, None, None]
            )
            total = [[_rational(entry) for entry in row] for row in terms.sum(axis=0)]
            points = [
                fmpq(0),
                *(to_fmpq(Fraction(4) ** k) for k in range(-6, 21)),
                *_between_roots(total),
            ]
            return min(_lowest_eigenvalue(total, terms, x, bits) for x in points)

    def violations(
        self, blocks: Mapping[Name, Iterable[MatrixLike]], *, tolerance: float = 0.0
    ) -> dict[Name, float]:
        """The `margin` of each named block on which it is below -tolerance.

        A cut-off in spin gives bounds that are too strong and still look optimal. Check further
        spins here, add those that fail to the program, and solve again.

        >>> Solution(0, (1, 1), "", 15).violations({"J=2": [1, 1], "J=4": [1, -3]})
        {'J=4': -0.5}
        """
        margins = {name: self.margin(matrices) for name, matrices in blocks.items()}
        return {name: margin for name, margin in margins.items() if margin < -tolerance}


def _exact(ball: Any) -> fmpq:
    return fmpq(ball.mid().fmpq())


def _rational(polynomial: Any) -> fmpq_poly:
    return fmpq_poly([_exact(coefficient) for coefficient in polynomial.coeffs()])


def _between_roots(matrix: list[list[fmpq_poly]]) -> list[fmpq]:
    """A point in each interval of x > 0 on which no eigenvalue changes sign."""
    count = len(matrix) * max(0, *(entry.degree() for row in matrix for entry in row)) + 1
    samples = [
        fmpq_mat([[entry(x) for entry in row] for row in matrix]).charpoly() for x in range(count)
    ]
    # The product of the eigenvalues that do not vanish identically
    lowest = min(next(k for k, c in enumerate(sample.coeffs()) if c != 0) for sample in samples)
    powers = fmpq_mat([[x**k for k in range(count)] for x in range(count)])
    product = fmpq_poly(powers.solve(fmpq_mat([[sample[lowest]] for sample in samples])).entries())
    with_multiplicities: Any = product.complex_roots()
    roots = sorted(_exact(root.real) for root, _ in with_multiplicities if root.real > 0)
    edges = [fmpq(0), *roots, 2 * max(roots, default=fmpq(0)) + 1]
    return [
        low + (high - low) * k / 4 for low, high in itertools.pairwise(edges) for k in (1, 2, 3)
    ]


def _lowest_eigenvalue(matrix: list[list[fmpq_poly]], terms: Any, x: fmpq, bits: int) -> float:
    size = len(matrix)
    magnitudes = [
        sum(abs(c) * arb(x) ** k for term in terms[:, i, i] for k, c in enumerate(term.coeffs()))
        + arb(0)
        for i in range(size)
    ]
    scales = [magnitude.rsqrt() if magnitude > 0 else arb(1) for magnitude in magnitudes]
    entries = [
        [to_mpmath(arb(matrix[i][j](x)) * scales[i] * scales[j], bits) for j in range(size)]
        for i in range(size)
    ]
    if size == 1:
        return float(entries[0][0])
    with mpmath_precision(bits // 3):
        return float(min(mpmath.eigsy(mpmath.matrix(entries), eigvals_only=True)))


def unscaled(
    objective: list[Polynomial],
    values: list[Polynomial],
    units: list[Fraction],
    status: str,
    digits: int,
) -> Solution:
    """The solution from the scaled program's objective and variables."""
    bits = bits_for(digits)

    def number(value: Polynomial) -> Any:
        return to_mpmath(real_balls(value)[0], bits)

    with working_precision(bits + 32):
        optimum = sum((a * z for a, z in zip(objective, values, strict=True)), Polynomial())
        z = tuple(number(value * unit) for value, unit in zip(values, units, strict=True))
        return Solution(number(optimum), z, status, digits)
