"""The terms of the ansatz with several centres. docs/primal.md gives its formulas and reasons.

With w = sqrt(x0 - x), the functions g_a = c_a / (c_a + w) prod_(i<a) (c_i - w) / (c_i + w) are
those of Takenaka and Malmquist: orthogonal along the cut, and zero at infinity. A term is one of
them, or a product of two.

The factors are 1; the functions as they stand in pairs; the same as they stand alone, if those are
damped differently; and then the bound states. The functions are the g_a, m / w and m^2 / w^2.
"""

import dataclasses
import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Callable
from fractions import Fraction

import numpy as np
from flint import acb, arb, fmpq, fmpq_poly

from pwnum.arithmetic.precision import working_precision
from pwnum.arithmetic.rationals import to_fmpq
from pwnum.bootstrap.primal.rho_terms import (
    AnsatzTerm,
    Monomial,
    RhoTerms,
    check_count,
    geometric_series,
)
from pwnum.support.types import Floats, Numbers, Objects

#: The energies reach this factor below the first centre and above the last, in momentum.
_REACH = 300
#: The weight of log k in their spacing.
_LOGARITHMIC = 0.04
#: The centres are rounded to this many bits, which makes them the same fractions on every machine.
_CENTRE_BITS = 24


@dataclasses.dataclass(frozen=True)
class CentredTerms(RhoTerms):
    """`degree` counts the centres, and `centre` belongs to the last, which is the c of q."""

    #: The first and the last c.
    centres: tuple[Fraction, Fraction]
    threshold_spins: bool

    @property
    def smallest_c(self) -> float:
        """See `RhoTerms`."""
        return float(self.centres[0])

    @functools.cached_property
    def _ratios(self) -> list[fmpq]:
        """Each centre over the last. They are geometric."""
        steps = max(self.degree - 1, 1)
        with working_precision(128):
            first = arb(to_fmpq(self.centres[0] / self.centres[1]))
            ratios = [first ** fmpq(steps - i, steps) for i in range(self.degree)]
        with working_precision(_CENTRE_BITS):
            return [(+ratio).mid().fmpq() for ratio in ratios]

    @property
    def _mass_over_c(self) -> fmpq:
        return to_fmpq(self.mass_unit / self.centres[1])

    @property
    def _function_count(self) -> int:
        return self.degree + self.threshold_poles + self.threshold_spins

    @property
    def _pair_damping(self) -> int:
        """The power of c / (c + w) that keeps the waves of pairs from growing with s."""
        if self.damping is not None:
            return self.damping
        if self.power_of_s:
            return 1
        return {6: 1, 7: 1, 8: 2, 9: 3, 10: 3}.get(self.system.d, 0)

    @property
    def _has_slow_function(self) -> bool:
        """Whether h = (3 + q) / (3 (1 + q)^3) takes the place of the last g in pairs.

        A function that falls faster than 1 / x has a discontinuity whose integral is 0, so high
        spins cannot be positive with those alone. h falls as 1 / x, and has no term in 1 / w^3. The
        leading terms of its symmetrised square cancel, since s + t + u is constant.
        """
        return self._pair_damping > 1 and self.damping is None

    @property
    def _single_damping(self) -> int:
        """The same for a function that stands alone."""
        return self._pair_damping if self.power_of_s else max(self._pair_damping, self.system.d - 4)

    @property
    def _alone(self) -> int:
        """What to add to a function's index for that of the same function alone."""
        return self._function_count * (self._single_damping != self._pair_damping)

    @property
    def threshold_states(self) -> list[int]:
        """The factors m^2 / w^2: in pairs, and alone. They are bound states at the threshold."""
        return [self._function_count, self._function_count + self._alone] * self.threshold_spins

    @property
    def bound_states(self) -> range:
        """The factors of the `poles`."""
        first = 1 + self._function_count + self._alone
        return range(first, first + len(self.poles))

    @functools.cached_property
    def units(self) -> Objects:
        """See `RhoTerms`. In each dimension, a coefficient of one unit gives waves of one size."""
        d = self.system.d
        weight = (16 * math.pi) ** (d / 2 - 2) * math.gamma(d / 2 - 1)
        units = np.full(
            len(self.terms), self.function_unit(None) * fmpq(2) ** round(math.log2(weight))
        )
        units[: len(self.poles)] *= to_fmpq(self.mass_unit) ** 2
        return np.array([fmpq(1), *units])

    def _spacing(self, momenta: Floats) -> Floats:
        """The phase of the g_a along the cut, and a share of log k for both ends."""
        centres = np.array(self._ratios, float) / float(self._mass_over_c)
        phases = np.arctan(momenta[:, None] / centres).mean(axis=1)
        return np.asarray(phases + _LOGARITHMIC * np.log(momenta))

    def momenta(self, count: int, offset: float = 0.5, reach: float = 1) -> Floats:
        """At even steps of the phase, from `offset` steps on. `reach` widens their range."""
        first, last = (float(c / self.mass_unit) for c in self.centres)
        fine = np.geomspace(first / _REACH / reach, last * _REACH * reach, 4000)
        spacing = self._spacing(fine)
        steps = spacing[0] + (spacing[-1] - spacing[0]) * (np.arange(count) + offset) / count
        return np.asarray(np.exp(np.interp(steps, spacing, np.log(fine))))

    def factors_at(
        self, q: Numbers, number: Callable[[fmpq], object] = acb, residue: Fraction = Fraction(1)
    ) -> list[Numbers]:
        """See `RhoTerms`. The bound states have this residue."""
        unit = q * 0 + 1
        functions = []
        product = unit
        for ratio in map(number, self._ratios):
            share = product / (q + ratio)
            functions.append(share * ratio)
            product = share * (q * -1 + ratio)
        if self.threshold_poles:
            functions.append(unit * number(self._mass_over_c) / q)
        if self.threshold_spins:
            functions.append(functions[-1] * functions[-1])
        factors = [unit]
        for power in dict.fromkeys([self._pair_damping, self._single_damping]):
            damping = (unit / (q + 1)) ** power
            factors += [function * damping for function in functions] if power else functions
        if self._has_slow_function:
            factors[self.degree] = (q + 3) / ((q + 1) ** 3 * 3)
        power = max(0, self.system.d - 5)
        for pole, factor in zip(self.poles, self.bound_states_at(q, number, residue), strict=True):
            at_pole = (unit * number(to_fmpq((self.threshold - pole) / self.c_squared))) ** 0.5
            factors.append(factor * ((at_pole + 1) / (q + 1)) ** power)  # this keeps its residue
        return factors

    def factor_series(self, top: int) -> list[fmpq_poly]:
        """See `RhoTerms`."""
        functions = []
        product = fmpq_poly([1])
        for ratio in self._ratios:
            functions.append((product * geometric_series(-1 / ratio, top)).truncate(top + 1))
            product = functions[-1] * fmpq_poly([1, -1 / ratio])
        damping = geometric_series(fmpq(-1), top)
        factors = [fmpq_poly([1])] + [
            (function * damping**power).truncate(top + 1)
            for power in dict.fromkeys([self._pair_damping, self._single_damping])
            for function in functions
        ]
        if self._has_slow_function:
            factors[self.degree] = (fmpq_poly([1, fmpq(1, 3)]) * damping**3).truncate(top + 1)
        return factors

    @functools.cached_property
    def _values_at_zero(self) -> list[fmpq]:
        """Those of the factors, but for the bound states, at x = 0. There w = 2 m."""
        without_poles = dataclasses.replace(self, poles=())
        factors = without_poles.factors_at(np.array([2 * self._mass_over_c]), fmpq)
        return [factor[0] for factor in factors]

    @property
    def _cancels_at_infinity(self) -> bool:
        """In d = 10 the pairs with h tend to 1 / (s t u), whose real waves do not fall."""
        return self._has_slow_function and self.system.d == 10

    def _share_of_slow_square(self, factor: int) -> fmpq:
        """The multiple of the pair (h, h) that cancels that limit of the pair (h, factor).

        With h = (q^-2 - 3 q^-4 + ...) / 3, and a factor that tends to a q^-4, the limits of the
        two pairs are (9 + sum q^2) / 9 and -a, over the product of the three q^2.
        """
        leading: list[fmpq] = [ratio * (-1) ** index for index, ratio in enumerate(self._ratios)]
        leading += [self._mass_over_c, fmpq(0)]
        return leading[factor - 1] * 9 / (9 + to_fmpq(2 * self.threshold / self.c_squared))

    def monomials(self, factors: Monomial, shares: Objects) -> dict[Monomial, fmpq]:
        """See `RhoTerms`. A bound state at the threshold loses its part of spin 0.

        That part would make S tend to infinity, or in d = 5 to any constant, at the threshold.
        """
        weights = defaultdict(fmpq, super().monomials(factors, shares))
        if self._cancels_at_infinity and sum(map(bool, factors)) == 2 and self.degree in factors:
            share = self._share_of_slow_square(sum(factors) - self.degree)
            for monomial in set(itertools.permutations((self.degree, self.degree, 0))):
                weights[monomial] += share * shares[0]
        if self.threshold_spins:
            in_pairs, alone = self.threshold_states
            for monomial, weight in list(weights.items()):
                for channel in range(3):
                    if monomial[channel] == in_pairs and sum(map(bool, monomial)) == 2:
                        single = tuple(alone * (other == channel) for other in range(3))
                        weights[single] -= weight * self._values_at_zero[sum(monomial) - in_pairs]
        return {monomial: weight for monomial, weight in weights.items() if weight}

    @functools.cached_property
    def terms(self) -> list[AnsatzTerm]:
        """Bound states, single functions, and pairs. None is spanned by the others."""
        functions = range(1, 1 + self._function_count)
        alone = [
            index + self._alone for index in functions[: len(functions) - self.threshold_spins]
        ]
        if self.power_of_s:  # their waves would outgrow all others
            alone = []
        pairs = list(itertools.combinations_with_replacement(functions, 2))
        if self._cancels_at_infinity:
            pairs.remove((self.degree, self.degree))
        monomials = [(factor, 0, 0) for factor in (*self.bound_states, *alone)]
        if self.has_flavour:
            monomials += [(0, factor, 0) for factor in alone]
            monomials += [(a, b, 0) for a in functions for b in functions]
            monomials += [(0, b, a) for a, b in pairs]
        else:
            monomials += [(b, a, 0) for a, b in pairs]
        check_count(len(monomials), self.degree)
        return [AnsatzTerm(0, 0, monomial) for monomial in monomials]


def with_centres(
    terms: RhoTerms, centres: tuple[Fraction, Fraction], threshold_spins: bool
) -> CentredTerms:
    """The same arguments, in the other basis. A bound state at threshold comes with its root."""
    fields = {field.name: getattr(terms, field.name) for field in dataclasses.fields(terms)}
    fields["centre"] = terms.threshold - centres[1] ** 2
    fields["most_factors"] = 2
    fields["threshold_poles"] = max(terms.threshold_poles, int(threshold_spins))
    return CentredTerms(**fields, centres=centres, threshold_spins=threshold_spins)
