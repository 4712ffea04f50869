"""The rule for one Taylor coefficient about the forward limit."""

import dataclasses
import math

import numpy as np

from pwnum.arithmetic.rational_matrices import unit_matrix
from pwnum.bootstrap.dispersive.forward_waves import ForwardWaves
from pwnum.bootstrap.dispersive.heavy_sides import HeavySides, added
from pwnum.bootstrap.dispersive.low_terms.low_term import LowTerm
from pwnum.support.types import Floats, Objects


@dataclasses.dataclass(frozen=True, order=True)
class TaylorRule:
    """The coefficient of v^k t^j, with v = s - 2 mu and mu the mass squared. With K = 1/v^(k+1),

    [v^k] f = < A / (m^2 - 2 mu)^(k+1) + (-1)^k X A / (m^2 - 2 mu + t)^(k+1) >
    """

    k: int
    j: int

    def __str__(self) -> str:
        return f"[s^{self.k} t^{self.j}]"

    def covectors(self, waves: ForwardWaves, subtractions: int) -> Objects:
        """See `SumRule`."""
        return np.asarray(unit_matrix(len(waves.growth))[self.k >= subtractions + waves.growth])

    def low(self, term: LowTerm, waves: ForwardWaves) -> Objects:
        """See `SumRule`. The fields must be massless."""
        return term.jet(self.k, self.j)

    def _crossed_factor(self, i: int) -> int:
        """The coefficient of t^i in (-1)^k / (1 + t)^(k+1)."""
        rising = math.prod(range(self.k + 1, self.k + 1 + i))
        return int((-1) ** (self.k + i)) * rising // math.factorial(i)

    def heavy(self, waves: ForwardWaves) -> HeavySides:
        """See `ExactRule`."""
        k, j, frame = self.k, self.j, waves.system.frame

        def over_power(sides: HeavySides, factor: int, power: int) -> HeavySides:
            """Times factor / (m^2 - 2 mu)^power, in units of the gap."""
            poles = 0, power * frame.threshold_power
            return sides.times(factor / frame.unit ** (k + j + 1), power, poles)

        crossed = [
            over_power(waves.series[j - i], self._crossed_factor(i), k + 1 + i)
            for i in range(j + 1)
        ]
        crossing = np.kron(unit_matrix(2), waves.crossed)
        return added([over_power(waves.series[j], 1, k + 1), added(crossed).combined(crossing)])

    def series_kernel(self) -> Floats:
        """For massless fields, with A = sum_i A_i y^i and y = -t/m^2: what multiplies each A_i in
        m^(2k+2j+2) times the heavy side. The rows are for covectors even and odd under X.
        """
        powers = np.arange(self.j + 1)
        crossed = np.array([self._crossed_factor(self.j - i) for i in powers.tolist()])
        return np.asarray(((powers == self.j) + np.outer([1, -1], crossed)) * (-1.0) ** powers)
