"""Rules at t = -p^2, integrated over p with a weight. With Y the crossing of s and t, for each k

    sum_j c_kj t^j - Y sum_(j>=3) c_jk t^j = < h_k(t) - Y sum_(j>=3) t^j h_jk >

where c_kj = < h_kj > are the Taylor rules. On a contact term crossing leaves only j <= 2. These are
the improved rules of Caron-Huot, Mazac, Rastelli and Simmons-Duffin, JHEP 07 (2021) 110,
arXiv:2102.08951, for any spin.
"""

import dataclasses
import functools
import math
from fractions import Fraction

import numpy as np
from flint import arb, fmpq, fmpq_poly
from scipy import special

from pwnum.arithmetic.precision import working_precision
from pwnum.arithmetic.rational_matrices import times, unit_matrix
from pwnum.arithmetic.rationals import to_fmpq
from pwnum.bootstrap.dispersive.forward_waves import ForwardWaves
from pwnum.bootstrap.dispersive.gravity import Gravity
from pwnum.bootstrap.dispersive.low_terms.low_term import LowTerm
from pwnum.scattering.system import System
from pwnum.support.types import Floats, Objects

#: An integral that is no fraction is rounded to this many bits.
_BITS = 192


@functools.lru_cache(maxsize=65536)
def _regulated_integral(n: Fraction, cutoff: float | Fraction) -> fmpq:
    """Of p^n / (p^2 + cutoff^2), from 0 to 1, by DLMF 15.6.1."""
    square, half = to_fmpq(Fraction(cutoff)) ** 2, to_fmpq((n + 1) / 2)
    with working_precision(2 * _BITS):
        value = arb(-1 / square).hypgeom_2f1(1, half, half + 1) / (2 * half * square)
    with working_precision(_BITS):
        return (+value).mid().fmpq()


@dataclasses.dataclass(frozen=True)
class SmearedRule:
    """The rule for s^k, with the weight p^start (1 - p)^end times their Jacobi polynomial."""

    k: int
    degree: int
    start: Fraction
    end: int

    def __str__(self) -> str:
        return f"[s^{self.k}] with weight {self.degree}"

    @property
    @functools.lru_cache(maxsize=256)  # noqa: B019 (a rule is four small numbers)
    def by_powers(self) -> dict[Fraction, fmpq]:
        """The weight's coefficient of each power of p, by DLMF 18.5.7."""
        n, start = self.degree, to_fmpq(self.start)
        p = fmpq_poly([0, 1])
        jacobi = fmpq_poly()
        term = fmpq(math.comb(n + self.end, n))
        for i in range(n + 1):
            jacobi += (p - 1) ** i * term
            term *= (n - i) * (n + start + self.end + i + 1) / ((i + 1) * (self.end + i + 1))
        return {self.start + i: c for i, c in enumerate((jacobi * (1 - p) ** self.end).coeffs())}

    def weight(self, p: Floats) -> Floats:
        """In float64."""
        start = float(self.start)
        jacobi = special.eval_jacobi(self.degree, self.end, start, 2 * p - 1)
        return np.asarray(p**start * (1 - p) ** self.end * jacobi)

    def moment(self, j: int, ir_cutoff: float | Fraction = 0.0) -> fmpq:
        """The weight's integral against t^j p^2 / (p^2 + ir_cutoff^2)."""
        total = fmpq(0)
        for power, c in self.by_powers.items():
            n = power + 2 * j
            integral = _regulated_integral(n + 2, ir_cutoff) if ir_cutoff else 1 / to_fmpq(n + 1)
            total += c * integral
        return -total if j % 2 else total

    def covectors(self, waves: ForwardWaves, subtractions: int) -> Objects:
        """See `SumRule`."""
        return unit_matrix(len(waves.covectors))

    def low(self, term: LowTerm, waves: ForwardWaves) -> Objects:
        """See `SumRule`. The cutoff multiplies every power of t, as a graviton's mass would."""
        cutoff = term.ir_cutoff if self.start else 0.0  # only the rule with the pole has a start
        total = 0 * term.jet(0, 0)
        for (a, b), values in term.jets.items():
            if not values.any():
                continue
            if a == self.k:
                total = total + values * self.moment(b, cutoff)
            if b == self.k and a >= 3:
                total = total - times(waves.crossed_with_t, values) * self.moment(a, cutoff)
        return total

    def wave_kernel(self, y: Floats) -> Floats:
        """What multiplies A(y) in m^(2k+2) h_k, where y = -t/m^2.

        The first axis is for covectors that are even and odd under X.
        """
        excess = np.expm1(-(self.k + 1) * np.log1p(-y))
        return np.array([2 + excess, -excess] if self.k % 2 == 0 else [-excess, 2 + excess])

    def subtraction_kernel(self, y: Floats, is_whole: bool) -> Floats:
        """The same for the sum over h_jk, which is closed in the coefficients of A = sum A_i y^i.

        The first axis is for Y X A_0 ... Y X A_k, and then Y A_k. Unless `is_whole`, the lowest
        power of y is left out for A_k.
        """
        # The coefficients of 1 / ((1 - y')^3 (1 - y - y')) in y', from the highest down.
        crossed = [1 / (1 - y)]
        for a in range(1, self.k + 1):
            crossed.insert(0, (crossed[0] + math.comb(a + 2, 2)) / (1 - y))
        last = [crossed.pop(), -1 / (1 + y)] if is_whole else [crossed.pop() * y, y / (1 + y)]
        return np.asarray(np.array([*crossed, *last]) * (y**3 * (-1) ** (self.k + 1)))


def smeared_rules(system: System, gravity: Gravity) -> list[SmearedRule]:
    """By their power of s, from the one with the pole on, and then by their weight.

    A weight's power at p = 0 makes its transform positive at large impact parameter, and that at
    p = 1 damps the oscillation there, and the poles of a state with m = 1.
    """
    has_spin = bool(system.ranks([0])[0])
    lowest = gravity.pole_power
    default_powers = () if has_spin else (lowest + 2, lowest + 4)
    powers = default_powers if gravity.powers is None else gravity.powers
    start = Fraction(3, 2) if system.d > 4 else Fraction(1)
    end = max(lowest, 0 if system.d > 6 else 2) + has_spin
    kinds = [(lowest, start, end), *((k, Fraction(0), k) for k in powers)]
    return [
        SmearedRule(k, n, start, end) for k, start, end in kinds for n in range(gravity.weights)
    ]
