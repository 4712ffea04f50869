"""Sum rules about the forward limit. Each is a kernel K(s), integrated over a large circle at fixed
t.

A state of mass m adds A/(m^2 - s) + X A/(m^2 - u) to the amplitude, where X crosses s with u. So

    Res K(s) f(s, t) = < K(m^2) A - K(u = m^2) X A >,

with the residue at the kernel's own poles. A rule is the coefficient of t^j in that.
"""

import dataclasses
import math
from collections.abc import Iterable, Mapping
from typing import Protocol

import numpy as np
from flint import fmpq, fmpq_poly

from pwnum.arithmetic.rational_matrices import restricted, times, unit_matrix
from pwnum.bootstrap.dispersive.forward_waves import ForwardWaves
from pwnum.bootstrap.dispersive.heavy_sides import HeavySides, added, constant
from pwnum.support.types import Objects


class SumRule(Protocol):
    """An exact low side, on polynomial amplitudes, and a heavy side with a matrix on each state."""

    def covectors(self, waves: ForwardWaves, subtractions: int) -> Objects:
        """The coordinates, as rows, of the covectors on which the rule converges."""

    def low(self, jets: Mapping[tuple[int, int], Objects]) -> Objects:
        """From the coefficients of s^a t^b, each of shape (covectors, amplitudes), to that
        shape.
        """

    def heavy(self, waves: ForwardWaves) -> HeavySides:
        """The Hermitian parts for each covector, and then those for i times each."""


class Combination(Protocol):
    """The real part of a sum of rules: a mapping from each to a complex covector (2,
    components).
    """

    def items(self) -> Iterable[tuple[SumRule, Objects]]:
        """As a dict's."""


@dataclasses.dataclass(frozen=True, order=True)
class TaylorRule:
    """The coefficient of v^k t^j, with v = s - 2 mu and mu the mass squared: K = 1/v^(k+1)."""

    k: int
    j: int

    def __str__(self) -> str:
        return f"[s^{self.k} t^{self.j}]"

    def covectors(self, waves: ForwardWaves, subtractions: int) -> Objects:
        """See `SumRule`."""
        return unit_matrix(len(waves.covectors))[: None if self.k >= subtractions else 0]

    def low(self, jets: Mapping[tuple[int, int], Objects]) -> Objects:
        """See `SumRule`. The fields must be massless."""
        return jets[self.k, self.j]

    def heavy(self, waves: ForwardWaves) -> HeavySides:
        """See `SumRule`."""
        k, j, is_massive = self.k, self.j, bool(waves.system.mass)

        def over_power(sides: HeavySides, factor: int, power: int) -> HeavySides:
            return sides.times(
                constant(factor / waves.unit ** (k + j + 1)), power, (0, power * is_massive)
            )

        crossed = [
            over_power(waves.series[j - i], (-1) ** (k + i) * math.comb(k + i, i), k + 1 + i)
            for i in range(j + 1)
        ]
        both = np.kron(unit_matrix(2), waves.crossed)
        return added([over_power(waves.series[j], 1, k + 1), added(crossed).combined(both)])


@dataclasses.dataclass(frozen=True, order=True)
class SymmetricRule:
    """The coefficient of t^j for K = (s - u)^e / (su)^(r+1), in units of the fields' mass.

    Its poles meet where s = t = 0, which crossing maps to itself. So with a mass, these rules
    give the null constraints. Half of the residue is taken, from s = 0.
    """

    r: int
    e: int
    j: int

    def __str__(self) -> str:
        return f"[t^{self.j}] Res {'(s-u)' if self.e else '1'}/(su)^{self.r + 1}"

    def covectors(self, waves: ForwardWaves, subtractions: int) -> Objects:
        """See `SumRule`. A component that was divided by sqrt(stu) grows one power more slowly."""
        kept = unit_matrix(len(waves.covectors))[
            2 * self.r + 1 - self.e >= subtractions - waves.is_odd
        ]
        return restricted(kept, times(kept, waves.crossed) - kept * (2 * self.e - 1))

    def low(self, jets: Mapping[tuple[int, int], Objects]) -> Objects:
        """See `SumRule`."""
        r, total = self.r, 0 * jets[0, 0]

        def inverse(a: int, b: int) -> fmpq:  # of (4 - s - t)^(r+1)
            if min(a, b) < 0:
                return fmpq(0)
            return fmpq(math.comb(r + a + b, r) * math.comb(a + b, a), 4 ** (r + 1 + a + b))

        for a, b in np.ndindex(r + 1, self.j + 1):
            odd = 2 * inverse(a - 1, b) + inverse(a, b - 1) - 4 * inverse(a, b)
            total = total + jets[r - a, self.j - b] * (odd if self.e else inverse(a, b))
        return total

    def heavy(self, waves: ForwardWaves) -> HeavySides:
        """See `SumRule`."""
        r, parts = self.r, []
        # s - u = (2 - 4u)/u + t, by powers of t and with its own power of u
        fronts = [(fmpq_poly([2, -4]), -1), (constant(1), 0)] if self.e else [(constant(1), 0)]
        for power, (front, shift) in enumerate(fronts):
            for i in range(self.j - power + 1):
                factor = front * ((-1) ** (r + 1 + i) * math.comb(r + i, i))
                own = waves.series[self.j - power - i]
                parts.append(own.times(factor, 2 * r + 2 + i + shift, (r + 1 + i, 0)))
        return added(parts)
