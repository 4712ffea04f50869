"""All rules with gravity, and their exact low sides."""

import functools
import itertools

import numpy as np
from flint import fmpq

from pwnum.arithmetic.rational_matrices import echelon, relations, times, unit_matrix, zeros
from pwnum.bootstrap.dispersive.forward_rules import TaylorRule
from pwnum.bootstrap.dispersive.functionals import Jets, rules_of
from pwnum.bootstrap.dispersive.gravity.graviton_pole import (
    large_s_coefficients,
    pole_numerators,
)
from pwnum.bootstrap.dispersive.gravity.smeared_rules import smeared_rules
from pwnum.bootstrap.dispersive.gravity_options import Gravity
from pwnum.bootstrap.dispersive.heavy_sides import listed
from pwnum.bootstrap.dispersive.wilson import WilsonCoefficient
from pwnum.scattering.system import System
from pwnum.support.types import Objects


class GravityRules:
    """Forward rules come first, each on some covectors; then smeared ones, each on all.

    Attributes:
        covectors: rows of coordinates. `signs` says whether each is even or odd under X.
        on_contact_terms, on_poles: the low sides, with a row for each rule and covector. The
            columns of the second are the g_i g_j of `pairs`.
    """

    def __init__(self, system: System, order: int, gravity: Gravity) -> None:
        self.system, self.gravity = system, gravity
        self.smeared = smeared_rules(system, gravity)
        highest = max(order, self.smeared[-1][0].k + 2)
        self._rules = rules_of(system, highest, gravity.first_forward, True)
        self.waves = self._rules.waves
        unit = unit_matrix(len(self.waves.covectors))
        parts = [relations(self.waves.crossed - unit * sign) for sign in (1, -1)]
        self.covectors, self.signs = (
            np.concatenate(parts),
            np.repeat([1, -1], list(map(len, parts))),
        )
        self.forward = [
            one for n in range(gravity.first_forward, order + 1) for one in self._independent(n)
        ]
        self._orders = range(max(gravity.pole_power, 0), highest + 1)
        self.on_contact_terms = np.concatenate(
            [self._low(self._rules.jets(n)) for n in self._orders], axis=1
        )
        numerators = (
            {(0, 0): unit_matrix(1)} if gravity.maximal_supersymmetry else pole_numerators(system)
        )
        self.pairs = list(numerators)
        self._pole_jets = [self._jets(numerator) for numerator in numerators.values()]
        self.on_poles = np.concatenate([self._low(jets) for jets in self._pole_jets], axis=1)

    def _independent(self, order: int) -> list[tuple[TaylorRule, int]]:
        """The forward rules of an order, but for those that repeat others on every state."""
        every = [
            (TaylorRule(k, order - k), c)
            for k in range(order, self.gravity.first_forward - 1, -1)
            for c in range(len(self.covectors))
        ]
        whole = times(self.covectors, self.waves.covectors)
        sides = self._rules.heavy([{rule: np.array([whole[c], 0 * whole[c]])} for rule, c in every])
        rows = np.concatenate(list(listed([sides])[1]), axis=1)
        return [every[k] for k in echelon(rows[:, rows.any(axis=0)].T)[1]]

    def _jets(self, numerator: Objects) -> Jets:
        coefficients = large_s_coefficients(numerator, self.gravity.pole_power)
        return {key: times(self.waves.covectors, own[:, None]) for key, own in coefficients.items()}

    def _low(self, jets: Jets) -> Objects:
        nothing = 0 * next(iter(jets.values()))
        rows = [
            times(self.covectors[c, None], jets.get((rule.k, rule.j), nothing))
            for rule, c in self.forward
        ]
        smeared = (rule.low(jets, self.waves) for rule in itertools.chain(*self.smeared))
        return np.concatenate([*rows, *(times(self.covectors, own) for own in smeared)])

    @functools.cached_property
    def indefinite_terms(self) -> Objects:
        """Columns that vanish on every positive functional, with a row for each rule.

        At large m and b = 2J/m, the terms b^(2j) / m^2 with j > 0 outweigh all others somewhere.
        They come with covectors that are odd under X, which have no trace over the states.
        """
        waves, count, columns = self.waves, len(self.covectors), [zeros(len(self.on_poles), 0)]
        odd_part = times(
            times(self.covectors, waves.crossed_with_t), waves.crossed - unit_matrix(count)
        )
        for j in range(1, len(waves.series)):
            rows = [
                self.covectors[c] * ((rule == TaylorRule(3, j)) * (1 - int(self.signs[c])))
                for rule, c in self.forward
            ]
            for rule in itertools.chain(*self.smeared):
                rows += list(odd_part * (rule.moment(3) if rule.k == j else 0))
            if (covectors := np.array(rows)).any():
                on_states = np.concatenate(list(listed([waves.series[j]])[1]), axis=1)[:count]
                columns.append(times(covectors, echelon(on_states.T)[0].T))
        return np.concatenate(columns, axis=1)

    @property
    def names(self) -> list[str]:
        """One for each row of the low sides."""
        smeared = itertools.product(itertools.chain(*self.smeared), range(len(self.covectors)))
        is_single = len(self.covectors) == 1
        return [f"{rule}" if is_single else f"{rule} #{c}" for rule, c in (*self.forward, *smeared)]

    def values_of(self, coupling: WilsonCoefficient) -> tuple[Objects, Objects]:
        """A coupling as rows like those of `on_contact_terms` and `on_poles`."""
        own = coupling.on_contact_terms()
        contact = [own.get(n, zeros(len(self.system.contact_terms(2 * n)))) for n in self._orders]
        poles = np.array([coupling.cubic.get(pair, fmpq(0)) for pair in self.pairs])
        for (index, jets), (rule, covector) in itertools.product(
            enumerate(self._pole_jets), coupling.combination.items()
        ):
            if (rule.k, rule.j) in jets:
                # A pair i < j stands twice in the amplitude, as it does in a quadratic form.
                value = times(self.waves.coordinates(covector[:1]), jets[rule.k, rule.j])
                poles[index] += value.item()
        return np.concatenate(contact), poles

    def quadratic_forms(self, values: Objects) -> Objects:
        """From rows on `pairs` to symmetric matrices in the g_i: shape (i, j, rows)."""
        indices = sorted({i for pair in self.pairs for i in pair})
        found = zeros(len(indices), len(indices), len(values))
        for (i, j), column in zip(self.pairs, values.T, strict=True):
            found[indices.index(i), indices.index(j)] = column
            found[indices.index(j), indices.index(i)] = column
        return found


gravity_rules = functools.lru_cache(maxsize=4)(GravityRules)
