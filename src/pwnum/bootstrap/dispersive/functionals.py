"""The exact elimination: which sums of rules vanish on every contact term."""

import dataclasses
import functools
import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from flint import fmpq

from pwnum.arithmetic.rational_matrices import echelon, relations, times, unit_matrix, zeros
from pwnum.bootstrap.dispersive.forward_rules import Combination, SumRule, SymmetricRule, TaylorRule
from pwnum.bootstrap.dispersive.forward_waves import ForwardWaves
from pwnum.bootstrap.dispersive.heavy_sides import HeavySides, added, listed
from pwnum.scattering.amplitudes import massive
from pwnum.scattering.amplitudes.crossing import S_WITH_T, crossed
from pwnum.scattering.system import Quadruple, System
from pwnum.support.progress import progress
from pwnum.support.types import Objects

Jets = dict[tuple[int, int], Objects]


@dataclasses.dataclass(frozen=True, eq=False)
class NullRule:
    """A sum of rules that vanishes on every contact term."""

    name: str
    order: int
    combination: Combination


class Rules:
    """A system's sum rules up to an order; with `is_even`, those that conserve parity."""

    def __init__(self, system: System, order: int, subtractions: int, is_even: bool) -> None:
        self.system, self.order, self.subtractions = system, order, subtractions
        #: With a mass, a rule has the order r + j + this.
        self._offset = 2 if any(one.spin for one in system.particles) else 0
        self._groups = self._massive_groups() if system.mass else self._massless_groups()
        top = max([order - subtractions, *(rule.j for group in self._groups for _, rule in group)])
        self.waves = ForwardWaves(system, top, is_even)
        self._heavy: Callable[..., HeavySides] = functools.cache(
            lambda rule: rule.heavy(self.waves)
        )
        #: For an order, the Taylor coefficients of the contact terms.
        self.jets = functools.cache(self._massive_jets if system.mass else self._massless_jets)

    def _massless_groups(self) -> list[list[tuple[int, TaylorRule | SymmetricRule]]]:
        """Rules of different orders see different contact terms, so each order is solved alone."""
        orders = range(self.subtractions, self.order + 1)
        return [
            [(n, TaylorRule(k, n - k)) for k in range(self.subtractions, n + 1)] for n in orders
        ]

    def _massive_groups(self) -> list[list[tuple[int, TaylorRule | SymmetricRule]]]:
        lowest = max(0, (self.subtractions - 1 - bool(self._offset)) // 2)
        return [
            [
                (max(n + self._offset, self.subtractions), SymmetricRule(r, e, n - r))
                for n in range(self.order - self._offset + 1)
                for r, e in itertools.product(range(lowest, n + 1), (0, 1))
            ]
        ]

    def _massless_jets(self, order: int) -> Jets:
        terms = [term.rational for term in self.system.contact_terms(2 * order)]
        whole = np.array(terms, object).reshape(len(terms), len(self.system.components), order + 1)
        return {
            (order - j, j): times(self.waves.covectors, whole[:, :, j].T) for j in range(order + 1)
        }

    def _monomial_jets(
        self, quadruple: Quadruple, tensor: Objects, monomial: massive.Monomial
    ) -> Objects:
        """Of shape (power of s, power of t, components)."""
        system, top = self.system, self.order - self._offset
        found = zeros(top + 1, top + 1, len(system.components))
        place = system.places[quadruple]
        own = found[..., place].reshape(top + 1, top + 1, len(tensor), -1)
        for k, polynomial in massive.on_monomial(
            system.d, system.ranks(quadruple), monomial
        ).items():
            for (a, b), c in polynomial.terms():
                if a + b <= top:
                    own[a, b, :, k] = tensor * c
        found[..., place] = own.reshape(top + 1, top + 1, -1)
        return found

    def _massive_jets(self, _: int) -> Jets:
        """Near s = t = 0, a crossing-symmetric amplitude is any that is symmetric in s and t.

        The covectors supply the double swaps. Other permutations move that point away.
        """
        system, top, seeds = self.system, self.order - self._offset, []
        flavours = unit_matrix(len(system.flavour.names)), system.flavour.crossing(S_WITH_T)
        for quadruple, k in itertools.product(system.places, range(len(flavours[0]))):
            for monomial in massive.monomials(system.ranks(quadruple)):
                image = tuple((S_WITH_T[i], S_WITH_T[j % 4] + j // 4 * 4) for i, j in monomial)
                seeds.append(
                    [
                        self._monomial_jets(quadruple, flavours[0][:, k], monomial),
                        self._monomial_jets(crossed(quadruple, S_WITH_T), flavours[1][:, k], image),
                    ]
                )
        own, images = np.moveaxis(times(np.array(seeds), self.waves.covectors.T), 1, 0)
        powers = [(a, b) for a, b in np.ndindex(top + 1, top + 1) if a + b <= top]

        def shifted(jets: Objects, a: int, b: int) -> Objects:
            return jets[:, a, b] if min(a, b) >= 0 else 0 * jets[:, 0, 0]

        return {
            (a, b): np.concatenate(
                [shifted(own, a - p, b - q) + shifted(images, a - q, b - p) for p, q in powers]
            ).T
            for a, b in powers
        }

    def _low(self, order: int, rule: SumRule) -> Objects:
        return rule.low(self.jets(0 if self.system.mass else order))

    def _sides(self, weights: dict[SumRule, Objects], count: int) -> HeavySides:
        """From each rule's weights (count, 2 coordinates)."""
        parts = [self._heavy(rule).combined(own) for rule, own in weights.items() if own.any()]
        return added([HeavySides((count, len(self.waves.entries)), {}), *parts])

    def heavy(self, combinations: Sequence[Combination]) -> HeavySides:
        """One side for each sum of rules, all of which must converge."""
        shape = len(combinations), 2, len(self.system.components)
        covectors: dict[SumRule, Objects] = defaultdict(lambda: zeros(*shape))
        for row, combination in enumerate(combinations):
            for rule, covector in combination.items():
                covectors[rule][row] = covector
        weights = {
            r: self.waves.coordinates(own).reshape(shape[0], -1) for r, own in covectors.items()
        }
        return self._sides(weights, shape[0])

    def _eliminate(
        self, group: list[tuple[int, TaylorRule | SymmetricRule]]
    ) -> Iterator[tuple[int, Combination]]:
        """Null rules that vanish or repeat others on every state would make a program singular."""
        bases = [rule.covectors(self.waves, self.subtractions) for _, rule in group]
        if not sum(map(len, bases)):
            return
        lows = [times(basis, self._low(*one)) for basis, one in zip(bases, group, strict=True)]
        found = relations(np.concatenate(lows))
        orders = np.repeat([order for order, _ in group], list(map(len, bases)))
        parts = np.split(found, np.cumsum(list(map(len, bases)))[:-1], axis=1)
        # Each relation holds for its covectors, and for i times them.
        weights: dict[SumRule, Objects] = {
            rule: (times(part, basis)[:, None, None] * unit_matrix(2)[:, :, None]).reshape(
                2 * len(found), 2 * basis.shape[1]
            )
            for (_, rule), part, basis in zip(group, parts, bases, strict=True)
        }
        rows = np.concatenate(list(listed([self._sides(weights, 2 * len(found))])[1]), axis=1)
        rows = rows[:, rows.any(axis=0)]
        for k in echelon(rows.T)[1] if rows.size else ():
            scale = 1 / rows[k, np.flatnonzero(rows[k])[-1]]
            yield (
                int(orders[np.flatnonzero(found[k // 2])[-1]]),
                {
                    rule: times(own[k].reshape(2, -1) * scale, self.waves.covectors)
                    for rule, own in weights.items()
                    if own[k].any()
                },
            )

    @functools.cached_property
    def nulls(self) -> list[NullRule]:
        """The independent null constraints, by ascending order."""
        found, counts = [], defaultdict[int, int](int)
        for group in progress(self._groups, "null constraints"):
            for order, combination in self._eliminate(group):
                counts[order] += 1
                found.append(NullRule(f"n{order}.{counts[order]}", order, combination))
        return found

    def converges(self, combination: Combination) -> bool:
        """Whether each rule holds on its covector, at the assumed growth."""
        for rule, covector in combination.items():
            basis = rule.covectors(self.waves, self.subtractions)
            if len(echelon(np.concatenate([basis, self.waves.coordinates(covector)]))[0]) > len(
                basis
            ):
                return False
        return True

    def is_null(self, combination: Combination) -> bool:
        """Whether a sum of the rules of this order vanishes on every contact term."""
        orders = {rule: order for group in self._groups for order, rule in group}
        totals: dict[int, Objects | fmpq] = defaultdict(fmpq)
        for rule, covector in combination.items():
            if not isinstance(rule, TaylorRule | SymmetricRule) or rule not in orders:
                return False
            key = 0 if self.system.mass else orders[rule]
            totals[key] = totals[key] + times(
                self.waves.coordinates(covector), self._low(orders[rule], rule)
            )
        return not any(np.any(np.asarray(total)) for total in totals.values())


@functools.lru_cache(maxsize=8)
def rules_of(system: System, order: int, subtractions: int, is_even: bool) -> Rules:
    """Shared by all bounds, and built once in each process of an executor."""
    return Rules(system, order, subtractions, is_even)
