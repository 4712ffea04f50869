"""Rules at t = -p^2, integrated over p with a weight. With Y the crossing of s and t, for each k

    sum_j c_kj t^j - Y sum_(j>=3) c_jk t^j = < h_k(t) - Y sum_(j>=3) t^j h_jk >

where c_kj = < h_kj > are the forward rules. On a contact term crossing leaves only j <= 2.
"""

import dataclasses
import functools
import math
from collections.abc import Mapping
from fractions import Fraction

import numpy as np
from flint import fmpq, fmpq_poly
from scipy import special

from pwnum.arithmetic.rational_matrices import times
from pwnum.arithmetic.rationals import to_fmpq
from pwnum.bootstrap.dispersive.forward_waves import ForwardWaves
from pwnum.bootstrap.dispersive.gravity_options import Gravity
from pwnum.scattering.system import System
from pwnum.support.types import Floats, Objects


@dataclasses.dataclass(frozen=True)
class SmearedRule:
    """The rule for s^k, with the weight p^start (1 - p)^end times their Jacobi polynomial."""

    k: int
    degree: int
    start: Fraction
    end: int
    ir_cutoff: float | None = None

    def __str__(self) -> str:
        return f"[s^{self.k}] with weight {self.degree}"

    @functools.cached_property
    def by_powers(self) -> dict[Fraction, fmpq]:
        """The weight's coefficient of each power of p."""
        n, p, a = self.degree, fmpq_poly([0, 1]), to_fmpq(self.start)
        total, term = fmpq_poly(), fmpq(math.comb(n + self.end, n))
        for i in range(n + 1):
            total += (p - 1) ** i * term
            term *= (n - i) * (n + a + self.end + i + 1) / ((i + 1) * (self.end + i + 1))
        return {self.start + i: c for i, c in enumerate((total * (1 - p) ** self.end).coeffs())}

    def weight(self, p: Floats) -> Floats:
        """In float64."""
        start = float(self.start)
        jacobi = special.eval_jacobi(self.degree, self.end, start, 2 * p - 1)
        return np.asarray(p**start * (1 - p) ** self.end * jacobi)

    def moment(self, j: int) -> fmpq:
        """The integral of t^j. Only the pole starts at the cutoff, and it rounds a logarithm."""
        low, total = self.ir_cutoff if j < 0 and self.ir_cutoff else 0.0, fmpq(0)
        for power, c in self.by_powers.items():
            if n := power + 2 * j + 1:
                total += c * (1 - to_fmpq(Fraction(low)) ** int(n) if low else 1) / to_fmpq(n)
            else:
                total -= c * to_fmpq(Fraction(math.log(low)))
        return -total if j % 2 else total

    def low(self, jets: Mapping[tuple[int, int], Objects], waves: ForwardWaves) -> Objects:
        """See `SumRule`."""
        total = 0 * next(iter(jets.values()))
        for (a, b), values in jets.items():
            if a == self.k:
                total = total + values * self.moment(b)
            if b == self.k and a >= 3:
                total = total - times(waves.crossed_with_t, values) * self.moment(a)
        return total


def smeared_rules(system: System, gravity: Gravity) -> list[list[SmearedRule]]:
    """By their power of s, from the one with the pole on.

    A weight's power at p = 0 makes its transform positive at large impact parameter, and that at
    p = 1 damps the oscillation there, and the poles of a state with m = 1.
    """
    has_spin, k = bool(system.ranks([0])[0]), gravity.pole_power
    start = Fraction(3, 2) if system.d > 4 else Fraction(1)
    powers = (() if has_spin else (k + 2, k + 4)) if gravity.powers is None else gravity.powers
    end = max(k, 0 if system.d > 6 else 2) + has_spin
    kinds = [(k, start, end), *((k, Fraction(0), k) for k in powers)]
    return [
        [SmearedRule(k, n, start, end, gravity.ir_cutoff) for n in range(gravity.weights)]
        for k, start, end in kinds
    ]


def wave_kernels(k: int, y: Floats) -> Floats:
    """What multiplies A(y) in m^(2k+2) h_k, for a covector that is even and one that is odd in
    X.
    """
    excess = np.expm1(-(k + 1) * np.log1p(-y))
    return np.array([2 + excess, -excess] if k % 2 == 0 else [-excess, 2 + excess])


def taylor_kernels(k: int, y: Floats, is_whole: bool) -> Floats:
    """What multiplies Y X A_i for i = 0 ... k, and then Y A_k, where A = sum_i A_i y^i.

    Unless `is_whole`, the lowest power of y is left out for A_k.
    """
    crossed = [
        sum(math.comb(a + 2, 2) / (1 - y) ** (k - i - a + 1) for a in range(k - i + 1))
        for i in range(k + 1)
    ]
    last = [crossed.pop(), -1 / (1 + y)] if is_whole else [crossed.pop() * y, y / (1 + y)]
    return np.asarray(np.array([*crossed, *last]) * y**3 * (-1) ** (k + 1))
