"""What the rules with gravity give on light states.

Below the gap, the poles of a smeared rule at t = -m^2 lie inside its integral, where they cancel.
So the integral is done in closed form. On a spin J, the rule for s^k is the series sum_j g_j t^j,
with g_j = h_kj - Y h_jk, and from j = J + 2 on that is geometric with the ratio t/m^2. See "Light
states" in docs/method.md.
"""

import functools
import math
from fractions import Fraction

import numpy as np

from pwnum.arithmetic.rational_matrices import times, zeros
from pwnum.arithmetic.rationals import to_fmpq, to_fraction
from pwnum.bootstrap.dispersive.forward_waves import ForwardWaves
from pwnum.bootstrap.dispersive.gaps import TowerGaps
from pwnum.bootstrap.dispersive.rules.smeared import SmearedRule
from pwnum.bootstrap.dispersive.rules.state_sums import Residue
from pwnum.bootstrap.dispersive.rules.sum_rule import RuleSums, SumRule
from pwnum.bootstrap.dispersive.rules.taylor import TaylorRule
from pwnum.bootstrap.dispersive.sectors.float_waves import to_float64
from pwnum.bootstrap.dispersive.sectors.sector import hermitian
from pwnum.bootstrap.dispersive.sectors.tower_matrices import tower_matrices
from pwnum.bootstrap.dispersive.sectors.windows import Window
from pwnum.support.real_form import real_form
from pwnum.support.types import Complexes, Floats, Objects

#: A range of masses is sampled with steps of this much in log m.
_STEP = 0.01


class SmearedWindow:
    """The rules on one window. Each is exact until its value is rounded."""

    def __init__(self, waves: ForwardWaves, window: Window, highest_power: int) -> None:
        """No rule has a power of s above `highest_power`."""
        self.window = window
        self._geometric_from = max(window.spin + 2, 3)
        top = max(self._geometric_from, highest_power, len(waves.series) - 1)
        self._waves = _waves_up_to(waves, top)
        squares = self._waves.vertex_squares(window.place)
        present = [square for square in squares if square.lowest_spin <= window.spin]
        self._scales = np.array([to_fraction(s.of_spin(window.spin)) ** -0.5 for s in present])
        self._taylor = functools.cache(self._taylor_side)

    def _taylor_side(self, rule: TaylorRule) -> Objects:
        """At m = 1: shape (covectors, entries of the real form)."""
        gaps = [TowerGaps()] * len(self._waves.towers)
        _, towers = tower_matrices(self._waves, [rule.heavy(self._waves)], gaps)
        [terms] = towers[self.window.place].at_spins([self.window.spin])
        matrices = terms.sum(axis=0)[..., : len(self._waves.covectors)]
        if len(matrices) == len(self._scales):
            matrices = real_form(matrices, 0 * matrices)
        return np.asarray(matrices.reshape(-1, matrices.shape[-1]).T)

    @functools.cache  # noqa: B019 (a sector keeps its windows)
    def _series(self, k: int) -> Objects:
        """The g_j at m = 1: shape (j, covectors times entries)."""
        series = []
        for j in range(self._geometric_from + 1):
            term = self._taylor(TaylorRule(k, j))
            if j >= 3 and k >= 0:
                term = term - times(self._waves.crossed_with_t, self._taylor(TaylorRule(j, k)))
            series.append(term.ravel())
        return np.array(series)

    def _side(self, rule: SumRule, mass: Fraction) -> Floats:
        """Of shape (covectors, entries of the real form)."""
        u = to_fmpq(mass) ** -2
        if isinstance(rule, TaylorRule):
            return to_float64(self._taylor(rule) * u ** (rule.k + rule.j + 1))
        assert isinstance(rule, SmearedRule)
        last = self._geometric_from
        moments = zeros(last + 1)
        moments[:last] = [rule.moment(j) for j in range(last)]
        # t^last / (1 - t u) = -t^(last - 1) p^2 / (p^2 + m^2) / u
        moments[last] = -rule.moment(last - 1, mass) / u
        moments *= [u ** (rule.k + j + 1) for j in range(last + 1)]
        side = times(moments[None], self._series(rule.k))
        return to_float64(side.reshape(len(self._waves.covectors), -1))

    def _residue(self, residue: Residue, mass: Fraction) -> Complexes:
        parts = np.array(residue.matrix or [], float)
        matrix = parts @ [1, 1j] if residue.matrix else np.eye(len(self._scales), dtype=complex)
        return np.asarray(matrix * float(mass) ** (-2 * residue.power))

    def matrices(self, sums: RuleSums, masses: list[Fraction]) -> Complexes:
        """On unit vertices: shape (masses, row, column, sums)."""
        size = len(self._scales)
        real = np.zeros((len(masses), 4 * size * size, sums.count))
        for rule, weights in sums.weights.items():
            sides = np.array([self._side(rule, mass).T for mass in masses])
            real += sides @ to_float64(weights[:, 0]).T
        by_mass = real.reshape(len(masses), 2 * size, 2 * size, -1)
        matrices = np.array([hermitian(matrix, size) for matrix in by_mass])
        matrices *= np.outer(self._scales, self._scales)[..., None]
        for part, weights in sums.parts.items():
            if isinstance(part, Residue) and self.window.adds_to(part):
                residues = np.array([self._residue(part, mass) for mass in masses])
                matrices += residues[..., None] * to_float64(weights)
        return matrices

    def masses(self) -> list[Fraction]:
        """The samples of its range."""
        lightest, heaviest = self.window.lightest, self.window.heaviest
        assert heaviest is not None
        count = 1 + math.ceil(math.log(heaviest / lightest) / _STEP)
        if count == 1:
            return [lightest]
        return list(map(Fraction, np.geomspace(float(lightest), float(heaviest), max(count, 5))))

    def blocks(self, sums: RuleSums) -> Floats:
        """The control points of the samples, as in `state_grids`: (masses, row, column, sums)."""
        matrices = self.matrices(sums, self.masses())
        sizes = np.linalg.norm(matrices.reshape(len(matrices), -1), axis=1)
        matrices /= np.maximum(sizes, 1e-300)[:, None, None, None]
        matrices[1:-1] -= np.diff(matrices, 2, axis=0) / 4
        matrices = (matrices + matrices.conj().swapaxes(1, 2)) / 2
        return real_form(matrices.real, matrices.imag) if matrices.imag.any() else matrices.real


@functools.lru_cache(maxsize=4)
def _waves_up_to(waves: ForwardWaves, top: int) -> ForwardWaves:
    """They have the same covectors and towers."""
    return waves if top < len(waves.series) else ForwardWaves(waves.system, top, True)
