"""The programs that bound one ratio of couplings, or any direction in a plane of two.

A functional F = coupling - bound over + limits + null constraints that is positive on every heavy
state proves coupling >= bound over. "The dual bound" in docs/method.md says why, and why the best
one is optimal.
"""

import dataclasses
import functools
import math
import operator
import pickle
import threading
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import cast

import numpy as np
from flint import fmpq

from pwnum.arithmetic.conversions import each
from pwnum.arithmetic.rational_matrices import times, unit_matrix, zeros
from pwnum.arithmetic.rationals import to_fmpq, to_fraction
from pwnum.bootstrap.dispersive.certificate import Certificate, ExcludedError
from pwnum.bootstrap.dispersive.low_terms.graviton_pole import GravitonPole
from pwnum.bootstrap.dispersive.null_constraint import NullConstraint
from pwnum.bootstrap.dispersive.question import Question, read_question
from pwnum.bootstrap.dispersive.rules.sum_rule import RuleSums
from pwnum.bootstrap.dispersive.rules.taylor import TaylorRule
from pwnum.bootstrap.dispersive.sectors.sector import Sector
from pwnum.bootstrap.dispersive.setting import Setting
from pwnum.bootstrap.dispersive.wilson import WilsonCoefficient
from pwnum.bootstrap.optimise import Optimum, Where
from pwnum.bootstrap.program import Program
from pwnum.sdp.errors import InfeasibleError, NoInteriorError, UnboundedError, UnverifiedError
from pwnum.sdp.exact_numbers import exact
from pwnum.sdp.presolve import WarmStart
from pwnum.sdp.solution import Solution, Solver
from pwnum.sdp.stack import Block, Stack
from pwnum.support.types import Objects

#: A sampled bound below this, in units of the gap, is solved to an absolute error.
_NEGLIGIBLE = 1e-2


def _unit_of(coupling: WilsonCoefficient) -> fmpq:
    """A power of 256 near its size, since sampled states need variables of one scale."""
    return fmpq(256) ** round(math.log(coupling.size or 1, 256))


class RatioPrograms:
    """An `AllowedSet`. All directions share their blocks, and the states that were found.

    The variables are the question's, then null constraints, and then any that the sector adds.
    """

    def __init__(self, question: Question, sector: Sector) -> None:
        self.question, self._sector = question, sector
        functionals = sector.functionals
        self._given = question.variables()
        given = RuleSums.joined([coupling.rule_in(functionals) for coupling in self._given])
        #: The variables, as rows over the given sums and the null constraints.
        self._rows = sector.variables(given, functionals.nulls.sums)
        self._variables = RuleSums.joined([given, functionals.nulls.sums]).combined(self._rows)
        #: A program counts each variable's sum of rules in this unit.
        self._sizes = [fmpq(1)] * self._variables.count
        if sector.digits is not None:
            self._sizes[: given.count] = map(_unit_of, self._given)
            in_units = self._variables.combined(unit_matrix(len(self._sizes)) / self._sizes)
        else:
            in_units = self._variables
        self.states = sector.conditions(in_units)
        self._unit = unit_matrix(self._variables.count + self.states.extra_variables)
        self._stacks = [
            *map(self._positive_term, question.setting.positive_terms(question.is_even)),
            *self._inequalities(),
        ]
        self._warm_start = WarmStart()

    def _positive_term(self, term: GravitonPole) -> Stack:
        """The couplings' share of the term is at least the functional's low side on it."""
        functionals = self._sector.functionals
        of_rules = RuleSums.of(
            [coupling.combination for coupling in self._given], functionals.waves
        )
        values = zeros(len(self._unit), len(term.pairs))
        values[: len(self._given)] = functionals.low(of_rules, term)[:, 0]
        values[: len(self._given)] += [term.values(coupling.cubic) for coupling in self._given]
        values[: self._variables.count] -= functionals.low(self._variables, term)[:, 0]
        values[: len(self._sizes)] /= np.array(self._sizes)[:, None]
        return Stack.of(Block("the graviton's pole", term.matrices(values)[None]))

    def _inequalities(self) -> list[Stack]:
        """A limit that is no equation can only be subtracted from the functional."""
        start = len(self._given) - len(self.question.limits)
        return [
            Stack([f"limit {k}"], self._unit[start + k][None, None, None, None] * -limit.sign)
            for k, limit in enumerate(self.question.limits)
            if limit.sign
        ]

    def _scale(self, values: Mapping[int, Fraction]) -> fmpq:
        """The unit of a whole functional, whose given variables have these values."""
        return max(self._sizes[place] for place, value in values.items() if value)

    def _without_conditions(self, values: Mapping[int, Fraction]) -> Program:
        """It maximises the bound, with some variables at fixed values."""
        sizes, scale = [*self._sizes, *[fmpq(1)] * self.states.extra_variables], self._scale(values)
        rows = {place: self._unit[place] * scale / sizes[place] for place in {1, *values}}
        normalised = max(values, key=lambda place: abs(to_fmpq(values[place]) * sizes[place]))
        program = Program(rows[1], rows[normalised] / exact(values[normalised]))
        for place in values.keys() - {normalised}:
            program.add_equality(rows[place], values[place])
        program.core.add_stacks(self._stacks)
        return program

    def _program(self, values: Mapping[int, Fraction]) -> Program:
        """The same, with every heavy state."""
        program = self._without_conditions(values)
        program.add_conditions(self.states)
        if self._sector.digits is not None:
            program.core.is_sampled = program.core.keeps_scale = True
            sizes = [abs(value) * self._given[place].size for place, value in values.items()]
            program.core.negligible = _NEGLIGIBLE * float(max(sizes) / self.question.over.size)
        return program

    def _in_given_units(self, solution: Solution, values: Mapping[int, Fraction]) -> Solution:
        """From the program's variables back to the multipliers of the couplings."""
        if set(self._sizes) == {1}:
            return solution
        factors = [to_fraction(self._scale(values) / size) for size in self._sizes]
        functional = tuple(map(operator.mul, solution.functional, factors))
        points = tuple(
            point._replace(terms=tuple(map(operator.truediv, point.terms, factors)))
            for point in solution.active_points
        )
        return dataclasses.replace(solution, functional=functional, active_points=points)

    def _places(self) -> list[int]:
        """Those of the question's couplings."""
        return [0, 2][: len(self.question.couplings)]

    def _values(self, direction: Sequence[float]) -> dict[int, Fraction]:
        return dict(zip(self._places(), map(Fraction, direction), strict=True))

    def program(self, direction: Sequence[float]) -> Program:
        """Its optimum is the least direction . couplings / over."""
        return self._program(self._values(direction))

    def _without_states(self, direction: Sequence[float]) -> Program:
        """The program for functionals with no rule at all, as the one that shows g_i^2 >= 0.

        Sampled states need a margin, so this is all that is left if none can be met.
        """
        uses_rules = np.ones(len(self._unit), bool)
        uses_rules[: len(self._given)] = [bool(given.combination) for given in self._given]
        values = self._values(direction)
        if any(value and uses_rules[place] for place, value in values.items()):
            raise InfeasibleError("no functional is positive on the sampled states")
        values |= dict.fromkeys(np.flatnonzero(uses_rules).tolist(), Fraction(0))
        return self._without_conditions(values)

    def _raise_if_excluded(self, solver: Solver) -> None:
        """Then minus the denominator, with no coupling, can be made positive."""
        values = {1: Fraction(1)} | dict.fromkeys(self._places(), Fraction(0))
        try:
            solution = self._in_given_units(self._program(values).core.solve(solver), values)
        except (InfeasibleError, UnverifiedError):
            return
        nothing = dataclasses.replace(self.question.over * 0, name="0")
        raise ExcludedError(
            dataclasses.replace(self.certificate(solution, False), coupling=nothing)
        )

    def _solve_dual(self, direction: Sequence[float], solver: Solver) -> Solution:
        core = self.program(direction).core
        core.warm_start = self._warm_start
        try:
            solution = core.solve(solver)
        except (InfeasibleError, NoInteriorError):
            if self._sector.digits is None:
                raise
            solution = self._without_states(direction).core.solve(solver)
        return self._in_given_units(solution, self._values(direction))

    def solve(self, direction: Sequence[float], solver: Solver) -> Solution:
        """The program's errors are turned round, since its variables are dual to the theories."""
        question = self.question
        try:
            return self._solve_dual(direction, solver)
        except InfeasibleError:
            failure: RuntimeError = UnboundedError(
                f"the rules up to order {question.setting.order} give no such bound"
            )
        except UnboundedError:
            failure = UnverifiedError("these assumptions seem excluded, but no proof was found")
        except UnverifiedError as error:
            failure = error
        if question.limits or question.setting.gaps or not isinstance(failure, UnboundedError):
            self._raise_if_excluded(solver)
        raise failure

    def least(self, direction: Sequence[float], solver: Solver) -> Optimum:
        """See `AllowedSet`. The dual solution is a spectrum, and so an allowed point."""
        solution = self.solve(direction, solver)
        if solution.unchecked and self._sector.digits is None:
            raise UnverifiedError(
                f"the bound {float(solution.objective):.6g} is proved on every state but "
                f"{solution.unchecked}; certificate() returns it with that note"
            )
        # The terms of the denominator add up to -1.
        point = [sum(p.terms[place] for p in solution.active_points) for place in self._places()]
        return Optimum(exact(solution.functional[1]), np.array(point, float))

    def _with_convergent_rules(self) -> Question:
        """A proof holds each coupling as the sum of rules that stands for it."""
        functionals = self._sector.functionals

        def convergent(coupling: WilsonCoefficient) -> WilsonCoefficient:
            combination = coupling.rule_in(functionals).combination(0, functionals.waves)
            return dataclasses.replace(
                coupling, combination=cast(dict[TaylorRule, Objects], combination)
            )

        question = self.question
        couplings = list(map(convergent, question.couplings))
        limits = [limit._replace(coupling=convergent(limit.coupling)) for limit in question.limits]
        return Question(question.setting, couplings, convergent(question.over), limits)

    def certificate(self, solution: Solution, upper: bool) -> Certificate:
        """Of a solution for one coupling."""
        question = self.question if self._sector.digits else self._with_convergent_rules()
        z: Objects = each(exact, np.array(solution.functional[: self._variables.count], object))
        of_limits = z[len(self._given) - len(question.limits) : len(self._given)]
        certificate = Certificate(
            question.setting,
            question.couplings[0],
            question.over,
            upper,
            to_fraction(-z[1] if upper else z[1]),
            question.limits,
            [],
            list(map(to_fraction, of_limits)),
            solution.unchecked,
        )
        if self._sector.digits:
            return dataclasses.replace(certificate, rules=self._variables.combined(z[None]))
        of_nulls = times(z[None], self._rows)[0, len(self._given) :]
        used = np.flatnonzero(of_nulls).tolist()
        is_even = question.is_even
        return dataclasses.replace(
            certificate,
            null_constraints=[NullConstraint.of(question.setting, is_even, k) for k in used],
            multipliers=[*certificate.multipliers, *map(to_fraction, of_nulls[used])],
        )


class RatiosInWorker:
    """An `AllowedSet` for an executor. Each process builds the programs once, for all its tasks."""

    def __init__(
        self,
        setting: Setting,
        couplings: Sequence[WilsonCoefficient],
        over: WilsonCoefficient,
        where: Where[WilsonCoefficient],
    ) -> None:
        self._arguments = pickle.dumps((setting, couplings, over, where))

    def least(self, direction: Sequence[float], solver: Solver) -> Optimum:
        """See `AllowedSet`."""
        return _programs_of_worker(self._arguments, threading.get_ident()).least(direction, solver)


@functools.lru_cache(maxsize=1)
def _programs_of_worker(arguments: bytes, thread: int) -> RatioPrograms:
    """Programs hold the state of their search, so two threads do not share them."""
    question = read_question(*pickle.loads(arguments))
    return RatioPrograms(question, question.setting.sector(question.is_even))
