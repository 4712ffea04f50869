"""The exact elimination: which sums of rules vanish on every contact term, or equal a coupling."""

import dataclasses
import functools
from collections import Counter
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from pwnum.arithmetic.rational_matrices import (
    echelon,
    independent_rows,
    relations,
    times,
    unit_matrix,
    zeros,
)
from pwnum.bootstrap.dispersive.forward_waves import ForwardWaves
from pwnum.bootstrap.dispersive.heavy_sides import HeavySides, added, as_rows
from pwnum.bootstrap.dispersive.low_terms.low_term import LowTerm
from pwnum.bootstrap.dispersive.rules.sum_rule import ExactRule, RuleSums, SumRule
from pwnum.support.progress import progress
from pwnum.support.types import Objects


@dataclasses.dataclass(frozen=True, eq=False)
class RuleGroup:
    """Rules that see the same contact terms, and so are eliminated together."""

    #: The order of each rule. They ascend.
    orders: Mapping[SumRule, int]
    contact_terms: Sequence[Callable[[ForwardWaves], LowTerm]]


@dataclasses.dataclass(frozen=True, eq=False)
class Nulls:
    """Independent sums of rules that vanish on every contact term, by ascending order."""

    sums: RuleSums
    orders: list[int]
    names: list[str]

    def up_to(self, order: int) -> RuleSums:
        """Those of this order at most."""
        return self.sums[[k for k, n in enumerate(self.orders) if n <= order]]


class Functionals:
    """The sums of some rules, for amplitudes that grow more slowly than s^subtractions."""

    def __init__(self, waves: ForwardWaves, groups: Sequence[RuleGroup], subtractions: int) -> None:
        self.waves, self._groups, self._subtractions = waves, groups, subtractions
        self.rules = [rule for group in groups for rule in group.orders]
        self._heavy_sides: dict[ExactRule, HeavySides] = {}
        self._bases: dict[SumRule, Objects] = {}
        self._terms = functools.cache(lambda group: [make(waves) for make in group.contact_terms])

    def _heavy(self, rule: ExactRule) -> HeavySides:
        if rule not in self._heavy_sides:
            self._heavy_sides[rule] = rule.heavy(self.waves)
        return self._heavy_sides[rule]

    def _basis(self, rule: SumRule) -> Objects:
        """The covectors on which a rule converges, as rows."""
        if rule not in self._bases:
            self._bases[rule] = rule.covectors(self.waves, self._subtractions)
        return self._bases[rule]

    def heavy(self, sums: RuleSums) -> HeavySides:
        """The exact heavy sides, of those rules that have one."""
        parts = [
            self._heavy(rule).combined(weights.reshape(sums.count, -1))
            for rule, weights in sums.weights.items()
            if isinstance(rule, ExactRule) and weights.any()
        ]
        return added([HeavySides((sums.count, len(self.waves.entries)), {}), *parts])

    def low(self, sums: RuleSums, term: LowTerm) -> Objects:
        """The low sides for real and for imaginary weights: shape (sums, 2, amplitudes)."""
        total = zeros(sums.count, 2, len(term.is_imaginary))
        for rule, weights in sums.weights.items():
            if (low := rule.low(term, self.waves)).any():
                total += times(weights, low)
        return total

    def _lows(self, group: RuleGroup) -> Objects:
        """A row for each rule and covector on which it converges; a column for each term."""
        rows = [zeros(0, sum(len(term.is_imaginary) for term in self._terms(group)))]
        for rule in group.orders:
            lows = [rule.low(term, self.waves) for term in self._terms(group)]
            rows.append(times(self._basis(rule), np.concatenate(lows, axis=1)))
        return np.concatenate(rows)

    def _sums(self, group: RuleGroup, rows: Objects) -> RuleSums:
        """From weights (sums, 2, rows of `_lows`)."""
        edges = np.cumsum([len(self._basis(rule)) for rule in group.orders]).tolist()
        parts = zip(group.orders, np.split(rows, edges, axis=2), strict=False)
        return RuleSums(len(rows), {rule: times(part, self._basis(rule)) for rule, part in parts})

    def _eliminate(self, group: RuleGroup) -> tuple[RuleSums, list[int]]:
        """A group's null sums, and their orders.

        Those that vanish or repeat others on every state would make a program singular.
        """
        orders = [n for rule, n in group.orders.items() for _ in self._basis(rule)]
        real = relations(self._lows(group)) if orders else zeros(0, 0)
        if not len(real):
            return RuleSums(0, {}), []
        # A relation also holds for i times its covectors. Only exact rules can use that.
        is_exact = all(isinstance(rule, ExactRule) for rule in group.orders)
        phases = unit_matrix(2)[: 1 + is_exact]
        rows = (real[:, None, None] * phases[:, :, None]).reshape(-1, 2, len(orders))
        sums = self._sums(group, rows)
        # Rules with no exact heavy side count as independent.
        others = [w[:, 0] for rule, w in sums.weights.items() if not isinstance(rule, ExactRule)]
        on_states = np.concatenate([as_rows(self.heavy(sums)), *others], axis=1)
        kept = independent_rows(on_states)
        if not kept:
            return RuleSums(0, {}), []
        scales = np.array([1 / row[np.flatnonzero(row)[-1]] for row in on_states[kept]], object)
        highest = [orders[np.flatnonzero(real[k // len(phases)])[-1]] for k in kept]
        return self._sums(group, rows[kept] * scales[:, None, None]), highest

    @functools.cached_property
    def nulls(self) -> Nulls:
        """The null constraints."""
        parts = [self._eliminate(group) for group in progress(self._groups, "null constraints")]
        orders = [order for _, some in parts for order in some]
        counts = Counter[int]()
        names = []
        for order in orders:
            counts[order] += 1
            names.append(f"n{order}.{counts[order]}")
        return Nulls(RuleSums.joined([sums for sums, _ in parts]), orders, names)

    def converges(self, sums: RuleSums) -> bool:
        """Whether each rule holds on its covectors, at the assumed growth."""
        for rule, weights in sums.weights.items():
            basis = self._basis(rule)
            rows = np.concatenate([basis, weights.reshape(-1, weights.shape[2])])
            if len(echelon(rows)[0]) > len(basis):
                return False
        return True

    def is_null(self, sums: RuleSums) -> bool:
        """Whether they hold only these rules, and vanish on every contact term."""
        if not sums.weights.keys() <= set(self.rules):
            return False
        groups = (group for group in self._groups if sums.weights.keys() & group.orders.keys())
        return not any(self.low(sums, t).any() for group in groups for t in self._terms(group))

    def convergent(self, coupling: RuleSums) -> RuleSums | None:
        """One sum of rules that converge, with the same real part on every contact term.

        It is the coupling itself if that converges, and None if there is no such sum.
        """
        if self.converges(coupling):
            return coupling
        if self.waves.system.mass:  # its contact terms are not expanded about the same point
            return None
        parts = [self._matching(group, coupling) for group in self._groups]
        if None in parts:
            return None
        sums = RuleSums.joined([part for part in parts if part is not None])
        return sums.combined(zeros(1, sums.count) + 1)[[0]]

    def _matching(self, group: RuleGroup, coupling: RuleSums) -> RuleSums | None:
        """The same for one group's contact terms. It prefers the rules that come last."""
        terms = self._terms(group)
        wanted = np.concatenate([self.low(coupling, term)[0] for term in terms], axis=1)
        is_imaginary = np.concatenate([term.is_imaginary for term in terms])
        lows = self._lows(group)[::-1]
        weights = zeros(2, len(lows))
        for phase, columns in enumerate((~is_imaginary, is_imaginary)):
            rows, pivots = echelon(np.c_[lows.T, wanted[phase]][columns])
            if len(lows) in pivots:
                return None
            weights[phase, pivots] = rows[:, -1]
        return self._sums(group, weights[None, :, ::-1])
