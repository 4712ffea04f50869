"""What a user asks: some couplings over a denominator, while other ratios are limited."""

import dataclasses
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from pwnum.arithmetic.rationals import exact_text
from pwnum.bootstrap.dispersive.named_couplings import check_parts
from pwnum.bootstrap.dispersive.rules.state_sums import Constant, Residue
from pwnum.bootstrap.dispersive.rules.taylor import TaylorRule
from pwnum.bootstrap.dispersive.sectors.polynomial import PolynomialSector
from pwnum.bootstrap.dispersive.setting import Setting
from pwnum.bootstrap.dispersive.taylor_coefficients import taylor_coefficient
from pwnum.bootstrap.dispersive.wilson import WilsonCoefficient, state_sum_coupling
from pwnum.bootstrap.linear import grouped
from pwnum.bootstrap.optimise import Relation, Where, read_where


def multiple_text(number: str, over: WilsonCoefficient) -> str:
    """The number times a denominator. That of an absolute bound is left out."""
    is_one = over.is_constant and over.name == "1"
    return number if is_one else f"{number} {grouped(over.name)}"


class RatioLimit(NamedTuple):
    """coupling = ratio * over, or the same with an inequality."""

    coupling: WilsonCoefficient
    relation: Relation
    ratio: Fraction

    @property
    def sign(self) -> int:
        """That of coupling - ratio * over, on the allowed theories."""
        return {"=": 0, ">=": 1, "<=": -1}[self.relation]

    def text(self, over: WilsonCoefficient) -> str:
        """With the exact ratio."""
        return f"{self.coupling} {self.relation} {multiple_text(exact_text(self.ratio), over)}"


@dataclasses.dataclass(frozen=True)
class Question:
    """One coupling for a bound, or two for a region."""

    setting: Setting
    couplings: Sequence[WilsonCoefficient]
    over: WilsonCoefficient
    limits: Sequence[RatioLimit] = ()

    @property
    def is_even(self) -> bool:
        """Whether all its couplings conserve parity, so that the rules can be averaged over it."""
        every = [*self.couplings, self.over, *(limit.coupling for limit in self.limits)]
        return all(coupling.conserves_parity() for coupling in every)

    def variables(self) -> list[WilsonCoefficient]:
        """The first coupling, minus the denominator, any second coupling, and then the limits."""
        limited = [limit.coupling - self.over * limit.ratio for limit in self.limits]
        return [self.couplings[0], -self.over, *self.couplings[1:], *limited]


def _checked(setting: Setting, coupling: object, role: str) -> WilsonCoefficient:
    if not isinstance(coupling, WilsonCoefficient):
        raise TypeError(
            f"{role} must be a coupling, such as coefficient(2, 0), and not {coupling!r}: sum "
            "rules bound only ratios of couplings, unless they have full_unitarity=True"
        )
    if coupling.system != setting.system:
        raise ValueError(f"{coupling} belongs to another process")
    setting.check_order(max(coupling.orders, default=0))
    check_parts(coupling, setting)
    if coupling.cubic and not setting.gravity:
        raise ValueError("newton and cubic need SumRules(..., gravity=Gravity())")
    if not setting.gravity:
        return coupling
    lowest = setting.gravity.pole_power
    if any(rule.k < lowest for rule in coupling.combination):
        raise ValueError(f"no sum rule reaches {coupling}: they start at s^{lowest}")
    if not coupling.conserves_parity():
        raise ValueError(
            f"gravity does not combine with couplings that violate parity, as {coupling}"
        )
    return coupling


def _check_denominator(setting: Setting, over: WilsonCoefficient) -> None:
    """It must be positive in every theory that has a heavy state."""
    if setting.gravity:
        if over.combination or over.parts or over.cubic.keys() != {(0, 0)} or over.cubic[0, 0] <= 0:
            raise ValueError("with gravity only 8 pi G is known to be positive; use over=newton")
        return
    orders, subtractions = over.orders, setting.subtractions
    for n in range(subtractions + subtractions % 2, min(orders, default=setting.order) + 1, 2):
        if not taylor_coefficient(setting, TaylorRule(n, 0)).orders:
            raise ValueError(
                f"no heavy state is allowed: the forward coefficient of s^{n} is positive on "
                f"each, but zero for every contact term. Take subtractions = {n + 2} or more"
            )
    if orders:
        functionals = setting.functionals(over.conserves_parity())
        total = taylor_coefficient(setting, TaylorRule(2, 0))
        nulls = functionals.nulls.up_to(max(orders))
        sector = PolynomialSector(functionals, setting.gaps, setting.light)
        if sector.is_denominator(over.rule_in(functionals), nulls, total.combination):
            return
    raise ValueError(
        "the denominator is not positive on every heavy state. The forward coefficient of an even "
        "power of s is, if it is averaged"
    )


def check_parities(question: Question) -> None:
    """Couplings that violate parity join the vertices of both parities, which mixes them."""
    if question.is_even:
        return
    system = question.setting.system
    parts = [part for coupling in question.variables() for part in coupling.parts]
    for state in question.setting.light:
        towers = state.exchange.towers(system)
        has_matrix = any(isinstance(p, Residue) and p.state == state and p.matrix for p in parts)
        if has_matrix or towers != state.exchange._replace(parity=None).towers(system):
            raise ValueError(
                f"the parity of the light state {state}, or a matrix in its residue, does not "
                "combine with couplings that violate parity"
            )


def _on_named_fields(question: Question) -> Question:
    """The same question about the fields that its couplings have, and no others.

    With gravity, no functional that is free of a field's couplings is positive on its states.
    """
    system = question.setting.system
    covectors = [c for coupling in question.variables() for c in coupling.combination.values()]
    processes = [
        fields
        for fields, place in system.places.items()
        if any(c[:, place].any() for c in covectors)
    ]
    named = {system.names[i] for fields in processes for i in fields} or {system.names[0]}
    if len(named) == len(system.names) or any(c.parts for c in question.variables()):
        return question
    part = system.with_fields(named)
    light = tuple(state for state in question.setting.light if state.exchange.towers(part))
    setting = dataclasses.replace(question.setting, system=part, light=light)
    kept = list(map(system.components.index, part.components))

    def restricted(coupling: WilsonCoefficient) -> WilsonCoefficient:
        combination = {rule: covector[:, kept] for rule, covector in coupling.combination.items()}
        return WilsonCoefficient(setting, coupling.name, combination, coupling.cubic)

    limits = [limit._replace(coupling=restricted(limit.coupling)) for limit in question.limits]
    couplings = list(map(restricted, question.couplings))
    return Question(setting, couplings, restricted(question.over), limits)


def read_question(
    setting: Setting,
    couplings: Sequence[WilsonCoefficient],
    over: WilsonCoefficient | None,
    where: Where[WilsonCoefficient],
) -> Question:
    """A user's arguments, checked."""
    for coupling in couplings:
        _checked(setting, coupling, "what is bounded")
    if over is None and setting.full_unitarity:
        over = state_sum_coupling(setting, "1", Constant())
    over = _checked(setting, over, "over")
    limits = []
    for coupling, relation, value in read_where(where):
        _checked(setting, coupling, "each key of where")
        if value.real is None or value.imag:
            raise ValueError(f"where gives {coupling} a complex value; limit its .real and .imag")
        limits.append(RatioLimit(coupling, relation, value.real))
    question = Question(setting, couplings, over, limits)
    check_parities(question)
    if not over.is_constant:
        _check_denominator(setting, over)
    return _on_named_fields(question) if setting.gravity else question
