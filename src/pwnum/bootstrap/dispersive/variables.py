"""The sums of rules whose multipliers make a functional, and the certificate that those give."""

import dataclasses
from collections.abc import Sequence
from fractions import Fraction
from typing import cast

import numpy as np

from pwnum.arithmetic.rational_matrices import times
from pwnum.arithmetic.rationals import to_fraction
from pwnum.bootstrap.dispersive.certificate import Certificate, ExcludedError
from pwnum.bootstrap.dispersive.null_constraint import NullConstraint
from pwnum.bootstrap.dispersive.question import Question
from pwnum.bootstrap.dispersive.rules.sum_rule import RuleSums
from pwnum.bootstrap.dispersive.rules.taylor import TaylorRule
from pwnum.bootstrap.dispersive.sectors.sector import Sector
from pwnum.bootstrap.dispersive.wilson import WilsonCoefficient
from pwnum.support.types import Objects


class Variables:
    """The question's own come first, and then null constraints."""

    def __init__(self, question: Question, sector: Sector, reach: RuleSums | None = None) -> None:
        """Null constraints may outgrow the couplings at large mass, as far as `reach` does."""
        self._question, self._sector = question, sector
        functionals = sector.functionals
        self.given = question.variables()
        given = RuleSums.joined([coupling.rule_in(functionals) for coupling in self.given])
        sizes = (
            RuleSums.joined([given[[0]], reach, given[range(2, given.count)]]) if reach else given
        )
        #: The variables, as rows over the given sums and the null constraints.
        self._rows = sector.variables(sizes, functionals.nulls.sums)
        self.sums = RuleSums.joined([given, functionals.nulls.sums]).combined(self._rows)
        #: Those of the question's couplings.
        self.places = [0, 2][: len(question.couplings)]
        self._limits = slice(given.count - len(question.limits), given.count)

    def values(self, direction: Sequence[float]) -> dict[int, Fraction]:
        """The multipliers that a direction fixes, by their places."""
        return dict(zip(self.places, map(Fraction, direction), strict=True))

    def inequalities(self, unit: Objects) -> Objects:
        """Rows of a unit matrix, with signs, on which a functional must not be negative.

        A limit that is no equation can only be subtracted from it.
        """
        signs = np.array([limit.sign for limit in self._question.limits], object)
        return np.asarray((unit[self._limits] * -signs[:, None])[signs != 0])

    def _with_convergent_rules(self) -> Question:
        """A proof holds each coupling as the sum of rules that stands for it."""
        functionals = self._sector.functionals

        def convergent(coupling: WilsonCoefficient) -> WilsonCoefficient:
            combination = coupling.rule_in(functionals).combination(0, functionals.waves)
            return dataclasses.replace(
                coupling, combination=cast(dict[TaylorRule, Objects], combination)
            )

        question = self._question
        couplings = list(map(convergent, question.couplings))
        limits = [limit._replace(coupling=convergent(limit.coupling)) for limit in question.limits]
        return Question(question.setting, couplings, convergent(question.over), limits)

    def certificate(self, z: Objects, upper: bool, unchecked: str = "") -> Certificate:
        """Of the multipliers for one coupling."""
        question = self._question if self._sector.digits else self._with_convergent_rules()
        certificate = Certificate(
            question.setting,
            question.couplings[0],
            question.over,
            upper,
            to_fraction(-z[1] if upper else z[1]),
            question.limits,
            [],
            list(map(to_fraction, z[self._limits])),
            unchecked,
        )
        if self._sector.digits:
            return dataclasses.replace(certificate, rules=self.sums.combined(z[None]))
        of_nulls = times(z[None], self._rows)[0, len(self.given) :]
        used = np.flatnonzero(of_nulls).tolist()
        is_even = question.is_even
        return dataclasses.replace(
            certificate,
            null_constraints=[NullConstraint.of(question.setting, is_even, k) for k in used],
            multipliers=[*certificate.multipliers, *map(to_fraction, of_nulls[used])],
        )

    def exclusion(self, z: Objects, unchecked: str = "") -> ExcludedError:
        """Of multipliers that leave the couplings out."""
        nothing = dataclasses.replace(self._question.over * 0, name="0")
        certificate = self.certificate(z, False, unchecked)
        return ExcludedError(dataclasses.replace(certificate, coupling=nothing))
