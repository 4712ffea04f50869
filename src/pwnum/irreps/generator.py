"""The generator L12 in the orthonormal Gelfand-Tsetlin basis.

For fixed pi of Spin(d-1) and mu of Spin(d-3) it acts on the irreps rho of Spin(d-2) between them:

    L12 |rho> = sum_i A_i(rho) |rho + e_i> - sum_i A_i(rho - e_i) |rho - e_i> + i B(rho) |rho>

With x_k = rho_k + (d-2)/2 - k and c = x_i + 1/2, and z running over pi_k + (d-1)/2 - k and
mu_k + (d-3)/2 - k:

    A_i^2 = |prod_z (z^2 - c^2)| / (D |prod_(k != i) (x_k^2 - x_i^2)(x_k^2 - (x_i + 1)^2)|)
    B     = prod_z z / prod_k (x_k^2 - 1/4)        in odd d, and 0 in even d

where D = 4 in even d and c^2 (4 c^2 - 1) in odd d. Only the first z holds the spin J. These are
the formulas of appendix A.2 of the paper, corrected as in docs/method.md.
"""

import math
from fractions import Fraction

from pwnum.irreps.branching import between
from pwnum.irreps.labels import Label, Row, magnitude, pad


def _twice_shifted(label: Label, n: int) -> list[int]:
    return [int(2 * row) + n - 2 * k for k, row in enumerate(pad(label, n // 2), start=1)]


class Generator:
    """The factors of L12 for pi = (J, *rows) and one mu. States list all their rows."""

    def __init__(self, d: int, rows: Label, mu: Label) -> None:
        self.d = d
        self.rank = (d - 2) // 2
        self._twice_z = _twice_shifted((0, *rows), d - 1)[1:] + _twice_shifted(mu, d - 3)
        # Row i of a state lies between rows i and i + 1 of pi, and rows i - 1 and i of mu.
        below = [pad(rows, (d - 3) // 2), pad(mu, (d - 3) // 2)]
        self._highest = [min(label[i] for label in below) for i in range(self.rank - 1)]
        self._lowest = [max(magnitude(label[i]) for label in below) for i in range((d - 3) // 2)]

    def row_range(self, i: int, longest: Row) -> list[Row]:
        """The lengths that row i takes, when the first row is at most `longest`."""
        high = self._highest[i - 1] if i else longest
        return between(self._lowest[i] if i < len(self._lowest) else -high, high)

    def offset(self, i: int, length: Row) -> Fraction:
        """c for the hop of row i (counted from 0) from `length` to `length + 1`."""
        return length + Fraction(self.d - 3, 2) - i

    def row_factor(self, i: int, length: Row) -> Fraction:
        """The part of A_i^2 that depends neither on J nor on the state's other rows."""
        c = self.offset(i, length)
        twice_c = int(2 * c)
        product = math.prod(z * z - twice_c * twice_c for z in self._twice_z)
        divisor = c * c * (4 * c * c - 1) if self.d % 2 else 4
        return abs(Fraction(product, 4 ** len(self._twice_z)) / divisor)

    def repulsion(self, state: Label, i: int) -> Fraction:
        """|prod_(k != i) (x_k^2 - x_i^2)|."""
        x = _twice_shifted(state, self.d - 2)
        product = math.prod(x[k] ** 2 - x[i] ** 2 for k in range(self.rank) if k != i)
        return Fraction(abs(product), 4 ** (self.rank - 1))

    def diagonal_factor(self, state: Label) -> Fraction:
        """B / (J + (d-3)/2)."""
        numerator = math.prod(self._twice_z)
        if self.d % 2 == 0 or numerator == 0:
            return Fraction(0)
        denominator = math.prod(x * x - 1 for x in _twice_shifted(state, self.d - 2))
        return Fraction(numerator * 4**self.rank, denominator * 2 ** len(self._twice_z))

    def hop_squared(self, spin: Row, state: Label, i: int) -> Fraction:
        """A_i(state)^2. The caller makes sure that the raised state exists."""
        spin_factor = (spin + Fraction(self.d - 3, 2)) ** 2 - self.offset(i, state[i]) ** 2
        repulsions = self.repulsion(state, i) * self.repulsion(moved(state, i, 1), i)
        return spin_factor * self.row_factor(i, state[i]) / repulsions

    def diagonal(self, spin: Row, state: Label) -> Fraction:
        """B(state)."""
        return (spin + Fraction(self.d - 3, 2)) * self.diagonal_factor(state)


def moved(state: Label, i: int, step: int) -> Label:
    """The state with `step` boxes added to row i."""
    return (*state[:i], state[i] + step, *state[i + 1 :])


def spin_binomials(d: int, rho: Label, sigma: Label) -> list[tuple[Row, int]]:
    """Pairs (top, k) whose binom(J + top, k) k! multiply to the hops' J-factors.

    Those are the factors (J + (d-3)/2)^2 - c^2 on any shortest path between the two irreps.
    """
    length = max(len(rho), len(sigma))
    binomials: list[tuple[Row, int]] = []
    for i, ends in enumerate(zip(pad(rho, length), pad(sigma, length), strict=True)):
        low, high = sorted(ends)
        if high > low:
            binomials += [(i - low, int(high - low)), (high + d - 4 - i, int(high - low))]
    return binomials
