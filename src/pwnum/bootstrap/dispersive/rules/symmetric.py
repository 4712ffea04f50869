"""The rules of massive fields whose kernels are even or odd under the crossing of s and u."""

import dataclasses
import math

import numpy as np
from flint import fmpq, fmpq_poly

from pwnum.arithmetic.rational_matrices import restricted, times, unit_matrix
from pwnum.bootstrap.dispersive.forward_waves import ForwardWaves
from pwnum.bootstrap.dispersive.heavy_sides import HeavySides, added
from pwnum.bootstrap.dispersive.low_terms.low_term import LowTerm
from pwnum.support.types import Objects


@dataclasses.dataclass(frozen=True, order=True)
class SymmetricRule:
    """The coefficient of t^j for K = (s - u)^e / (su)^(r+1), in units of the fields' mass.

    Its poles meet where s = t = 0, which crossing maps to itself. So with a mass, these rules
    give the null constraints. Half of the residue is taken, from s = 0. "Massive fields" in
    docs/method.md derives both sides.
    """

    r: int
    e: int
    j: int

    def __str__(self) -> str:
        return f"[t^{self.j}] Res {'(s-u)' if self.e else '1'}/(su)^{self.r + 1}"

    def covectors(self, waves: ForwardWaves, subtractions: int) -> Objects:
        """See `SumRule`. A component that was divided by sqrt(stu) grows one power more slowly."""
        converges = 2 * self.r + 1 - self.e >= subtractions - waves.is_odd
        kept = unit_matrix(len(waves.covectors))[converges]
        return restricted(kept, times(kept, waves.crossed) - kept * (2 * self.e - 1))

    def _inverse(self, a: int, b: int) -> fmpq:
        """The coefficient of s^a t^b in 1 / u^(r+1), where u = 4 - s - t."""
        if min(a, b) < 0:
            return fmpq(0)
        ways = math.comb(self.r + a + b, self.r) * math.comb(a + b, a)
        return fmpq(ways, 4 ** (self.r + 1 + a + b))

    def low(self, term: LowTerm, waves: ForwardWaves) -> Objects:
        """See `SumRule`."""
        total = 0 * term.jet(0, 0)
        for a, b in np.ndindex(self.r + 1, self.j + 1):
            kernel = self._inverse(a, b)
            if self.e:  # s - u = 2s + t - 4
                kernel = 2 * self._inverse(a - 1, b) + self._inverse(a, b - 1) - 4 * kernel
            total = total + term.jet(self.r - a, self.j - b) * kernel
        return total

    def heavy(self, waves: ForwardWaves) -> HeavySides:
        """See `ExactRule`. Here u is 1/m^2, as in `HeavySides`."""
        r = self.r
        # The numerator at s = m^2, by powers of t: a polynomial in u, and a further power of u.
        numerator = [(fmpq_poly([2, -4]), -1), (fmpq_poly([1]), 0)][1 - self.e :]
        parts = []
        for power, (front, shift) in enumerate(numerator):
            for i in range(self.j - power + 1):
                factor = front * ((-1) ** (r + 1 + i) * math.comb(r + i, i))
                wave = waves.series[self.j - power - i]
                parts.append(wave.times(factor, 2 * r + 2 + i + shift, (r + 1 + i, 0)))
        return added(parts)
