"""What the rules with gravity give on heavy states, in float64.

A mass is given by phi = arcsin(1/m), and an impact parameter is b = (2J + d - 3) phi. Each side is
divided by the power of m that the rule with the pole has. The last axes of a result are the row,
the column, and the rules in the order of `GravityRules`.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np
from flint import acb, arb, fmpq
from scipy import interpolate

from pwnum.arithmetic.conversions import each
from pwnum.arithmetic.precision import working_precision
from pwnum.arithmetic.rational_matrices import echelon, times
from pwnum.bootstrap.dispersive.gravity.low_sides import GravityRules
from pwnum.bootstrap.dispersive.gravity.smeared_rules import taylor_kernels, wave_kernels
from pwnum.bootstrap.dispersive.gravity.tower_waves import TowerWaves
from pwnum.family.family import Family
from pwnum.quadrature.gauss import float_nodes
from pwnum.support.types import Floats, Numbers, Objects

_SERIES_TERMS, _SERIES_DIGITS = 14, 50


def to_float64(rationals: Objects) -> Floats:
    """Rounded."""
    return each(lambda x: int(x.p) / int(x.q), rationals).astype(np.float64)


def _chebyshev(end: float, phase: float) -> tuple[Floats, interpolate.BarycentricInterpolator]:
    """Nodes on [0, end] for a function that turns by `phase`, and their cardinal polynomials."""
    steps = np.arange(int(0.6 * phase) + 40)
    nodes, weights = end * np.sin(np.pi / 2 * steps / steps[-1]) ** 2, (-1.0) ** steps
    weights[[0, -1]] /= 2
    return nodes, interpolate.BarycentricInterpolator(nodes, np.eye(len(nodes)), wi=weights)


class SmearedSides:
    """For every tower of the rules' system."""

    def __init__(self, rules: GravityRules) -> None:
        self.rules, waves, count = rules, rules.waves, len(rules.covectors)
        covectors = to_float64(times(rules.covectors, waves.covectors))
        self.towers = [TowerWaves(rules.system, tower, covectors) for tower in waves.towers]
        moved = times(rules.covectors, waves.crossed_with_t)
        self._y = to_float64(
            echelon(np.c_[rules.covectors.T, moved.T])[0][:, count:]
        )  # from the right
        self._odd = (rules.signs < 0).astype(int)
        #: The highest power of y whose Taylor coefficient a rule has.
        self._top = max(0, rules.smeared[-1][0].k, *(rule.j for rule, _ in rules.forward))

    def _quadrature(self, phase: float) -> tuple[Floats, list[Floats]]:
        """Nodes p, and for each power of s the weights (degree, node). p = r^2 removes the root."""
        theta, shares = float_nodes(4, 2 * (int(0.3 * phase) + self.rules.gravity.weights + 20))
        r = np.sin(theta / 2) ** 2
        weights = [[rule.weight(r * r) for rule in group] for group in self.rules.smeared]
        return r * r, [np.array(own) * 2 * r * shares for own in weights]

    def _kernels(self, u: Floats, p: Floats, weights: list[Floats]) -> Floats:
        """For A at the nodes: shape (masses, smeared rules, parity under X, nodes)."""
        y, lowest = u[:, None] * p**2, self.rules.gravity.pole_power
        parts = [
            np.einsum(
                "m,wp,xmp->mwxp", u ** (group[0].k - lowest), own, wave_kernels(group[0].k, y)
            )
            for group, own in zip(self.rules.smeared, weights, strict=True)
        ]
        return np.concatenate(parts, axis=1)

    def _arranged(self, moments: Floats) -> Floats:
        """From (states, smeared rules x parity, row, column, covector) to a result."""
        split = moments.reshape(len(moments), -1, 2, *moments.shape[2:])
        own = np.moveaxis(np.where(self._odd, split[:, :, 1], split[:, :, 0]), 1, 3)
        own = own.reshape(*own.shape[:3], -1)
        return np.concatenate([np.zeros((*own.shape[:3], len(self.rules.forward))), own], axis=-1)

    def _from_taylor(
        self,
        tower: TowerWaves,
        spins: Floats,
        u: Floats,
        p: Floats,
        weights: list[Floats],
        is_whole: bool = True,
    ) -> Floats:
        """The forward rules, and what the smeared ones subtract. Spins and u broadcast."""
        rules, lowest, series = (
            self.rules,
            self.rules.gravity.pole_power,
            tower.taylor(spins, self._top),
        )
        shape = (max(len(spins), len(u)), *series.shape[2:4])
        parts = [np.zeros((*shape, len(rules.forward)))]
        for index, (rule, c) in enumerate(rules.forward):
            k, j, sign = rule.k, rule.j, rules.signs[c] * (-1) ** rule.k
            factors = [(i == j) + sign * math.comb(k + j - i, k) for i in range(j + 1)]
            factors[j] *= is_whole or k != 3
            total = np.tensordot(series[:, : j + 1, :, :, c], factors, (1, 0))
            parts[0][..., index] = total * ((-1) ** j * u ** (k + j - lowest))[:, None, None]
        for group, own in zip(rules.smeared, weights, strict=True):
            if (k := group[0].k) < 0:
                parts.append(np.zeros((*shape, len(group) * len(rules.signs))))
                continue
            terms = np.concatenate([series[:, : k + 1] * rules.signs, series[:, k, None]], axis=1)
            moments = (
                taylor_kernels(k, u[:, None] * p**2, is_whole) @ own.T * u[:, None] ** (k - lowest)
            )
            flat = (terms @ self._y).reshape(len(terms), k + 2, -1)
            total = (moments.transpose(1, 2, 0) @ flat).reshape(
                shape[0], len(group), *shape[1:], -1
            )
            parts.append(np.moveaxis(total, 1, 3).reshape(*shape, -1))
        return np.concatenate(parts, axis=-1)

    def phase(self, spin: float, phi: float) -> float:
        """b."""
        return (2 * spin + self.rules.system.d - 3) * phi

    def at_mass(self, tower: TowerWaves, spins: Sequence[int], phi: float) -> Floats:
        """For any spins, with the waves themselves at the nodes."""
        p, weights = self._quadrature(self.phase(max(spins), phi))
        u = np.sin([phi]) ** 2
        kernels = self._kernels(u, p, weights).reshape(-1, len(p))
        moments = tower.at(spins, 2 * np.arcsin(p * math.sin(phi)), kernels)
        return self._arranged(moments) + self._from_taylor(
            tower, np.array(spins, float), u, p, weights
        )

    def at_spin(self, towers: Sequence[TowerWaves], spin: int, phi: Floats) -> list[Floats]:
        """For many masses, with the waves interpolated."""
        phase, u = self.phase(spin, phi.max()), np.sin(phi) ** 2
        (p, weights), (nodes, cardinal) = self._quadrature(phase), _chebyshev(phi.max(), phase)
        kernels = self._kernels(u, p, weights).reshape(len(u), -1, len(p))
        sums = (kernels @ cardinal(np.arcsin(np.sin(phi)[:, None] * p))).reshape(-1, len(nodes))
        found = []
        for tower in towers:
            waves = tower.at([spin], 2 * nodes)[0]
            moments = np.tensordot(sums, waves, 1).reshape(len(u), -1, *waves.shape[1:])
            subtracted = self._from_taylor(tower, np.array([float(spin)]), u, p, weights)
            found.append(self._arranged(moments) + subtracted)
        return found

    def at_large_spin(self, tower: TowerWaves, b: Floats, phi: Floats) -> Floats:
        """For pairs with a large b, where only the Taylor terms count, since they grow with J.

        Those of order 1/m^2 are left out. They are `indefinite_terms`, which must cancel, and one
        that does not grow, which is smaller than the waves or than the next order at every mass.
        """
        spins = (b / phi - self.rules.system.d + 3) / 2
        return self._from_taylor(tower, spins, np.sin(phi) ** 2, *self._quadrature(0), False)

    def at_infinite_mass(self, tower: TowerWaves, b: Floats) -> Floats:
        """Only the rule with the pole is left."""
        (p, weights), (nodes, cardinal) = self._quadrature(b.max()), _chebyshev(b.max(), b.max())
        kernels = self._kernels(np.zeros(1), p, weights).reshape(-1, len(p))
        waves = tower.combined(lambda family: family.impact_limit(nodes).T)
        return self._arranged(np.tensordot(kernels @ cardinal(b[:, None] * p).real, waves, 1))

    @functools.cache  # noqa: B019
    def _series(self, family: Family) -> tuple[Numbers, Numbers, Numbers, Floats, Floats]:
        """The expansion at large b for each weight. Its powers' oscillations cancel, hence
        digits.
        """
        group = self.rules.smeared[0]
        powers = list(group[-1].by_powers)
        own = family.impact_expansion(powers, terms=_SERIES_TERMS, digits=_SERIES_DIGITS)
        weights = np.array([[rule.by_powers.get(n, fmpq(0)) for rule in group] for n in powers])
        with working_precision(4 * _SERIES_DIGITS):
            cosine, sine = (
                (each(acb, one).swapaxes(1, 2) @ each(arb, weights)).astype(complex)
                for one in (own.cosine, own.sine)
            )
        cosine[:, : group[0].end] = sine[:, : group[0].end] = 0
        smooth = own.power.astype(complex)[..., None] * to_float64(weights)
        decays = float(own.decay) + np.arange(_SERIES_TERMS)
        return smooth, cosine, sine, np.array(powers, float) + 1, decays.astype(np.float64)

    def at_large_impact(self, tower: TowerWaves, b: Floats, cosine: float, sine: float) -> Floats:
        """At infinite mass, from the series in 1/b, with any values in place of cos(b) and
        sin(b).
        """
        count = sum(map(len, self.rules.smeared))

        def table(family: Family) -> Numbers:
            smooth, first, second, powers, decays = self._series(family)
            total = b[:, None] ** -powers @ smooth + b[:, None] ** -decays @ (
                cosine * first + sine * second
            )
            found = np.zeros((len(b), count, 2, len(total)), complex)
            found[:, : total.shape[2], 0] = 2 * total.transpose(1, 2, 0)
            return found.reshape(len(b), 2 * count, -1)

        return self._arranged(tower.combined(table))


smeared_sides = functools.lru_cache(maxsize=4)(SmearedSides)
