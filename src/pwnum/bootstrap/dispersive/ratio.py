"""The programs that bound one ratio of couplings, or any direction in a plane of two."""

import dataclasses
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from flint import fmpq

from pwnum.arithmetic.rational_matrices import restricted, times, unit_matrix, zeros
from pwnum.arithmetic.rationals import to_fraction
from pwnum.bootstrap.dispersive.certificate import Certificate, NullConstraint
from pwnum.bootstrap.dispersive.heavy_sides import HeavySides, listed
from pwnum.bootstrap.dispersive.heavy_states import HeavyStates, StateConditions
from pwnum.bootstrap.dispersive.setting import Setting
from pwnum.bootstrap.dispersive.wilson import WilsonCoefficient
from pwnum.bootstrap.program import Program
from pwnum.sdp.errors import InfeasibleError, UnboundedError
from pwnum.sdp.exact_numbers import exact
from pwnum.sdp.presolve import WarmStart
from pwnum.sdp.recentring.solver import Recentring
from pwnum.sdp.sdpb.solver import Sdpb
from pwnum.sdp.solution import ActivePoint, Solution
from pwnum.support.types import Objects

Where = Sequence[tuple[WilsonCoefficient, Fraction]]


@dataclasses.dataclass(frozen=True)
class Question:
    """Couplings over a denominator, with other ratios fixed."""

    setting: Setting
    couplings: Sequence[WilsonCoefficient]
    over: WilsonCoefficient
    where: Where = ()

    @property
    def is_even(self) -> bool:
        """Whether all its couplings conserve parity, so that the rules can be averaged over it."""
        every = [*self.couplings, self.over, *(one for one, _ in self.where)]
        return all(one.conserves_parity() for one in every)

    def variables(self) -> list[WilsonCoefficient]:
        """The first coupling, minus the denominator, any other couplings, and the fixed ratios."""
        fixed = [one - self.over * ratio for one, ratio in self.where]
        return [self.couplings[0], -self.over, *self.couplings[1:], *fixed]


class RatioPrograms:
    """The variables are the question's, and then null constraints. All directions share their
    blocks, and the spins that were found.
    """

    states: StateConditions

    def __init__(
        self, question: Question, order: int | None = None, over: HeavySides | None = None
    ) -> None:
        """`order` is that of the highest null constraints, and `over` stands for the
        denominator.
        """
        self.question, self._is_even = question, question.is_even
        rules = question.setting.rules(self._is_even)
        sides = [rules.heavy([one.combination]) for one in question.variables()]
        sides[1] = over or sides[1]
        self._nulls = [null for null in rules.nulls if null.order <= (order or rules.order)]
        nulls = rules.heavy([null.combination for null in self._nulls])
        # What outgrows every coupling at large mass must be absent from a positive functional.
        (lowest, rows), own = listed([nulls]), listed(sides)[0]
        leading = rows[: max(0, own - lowest)].swapaxes(0, 1)
        self._mixing = restricted(unit_matrix(len(self._nulls)), leading[:, leading.any(axis=0)])
        self.states = HeavyStates(
            rules.waves, [*sides, nulls.combined(self._mixing)], question.setting.gaps
        )
        self._count = len(sides) + len(self._mixing)
        self._near = WarmStart()

    def program(self, direction: Sequence[float]) -> Program:
        """Its optimum is the least direction . couplings / over."""
        weights, places = [exact(float(x)) for x in direction], [0, *range(2, len(direction) + 1)]
        unit, pivot = unit_matrix(self._count), int(np.argmax(np.abs(direction)))
        program = Program(unit[1], unit[places[pivot]] / weights[pivot])
        for k in set(range(len(places))) - {pivot}:
            program.add_equality(unit[places[k]], weights[k])
        program.add_conditions(self.states)
        return program

    def solve(self, direction: Sequence[float], solver: Recentring | Sdpb) -> Solution | None:
        """None if the rules give no bound."""
        try:
            if isinstance(
                solver, Sdpb
            ):  # the default solver finds the spins at a fraction of the cost
                rough = self.solve(direction, Recentring(6))
                found = rough and self.program(direction).core.solve(solver)
                return (
                    rough
                    and found
                    and dataclasses.replace(found, active_points=rough.active_points)
                )
            core = self.program(direction).core
            core.warm_start = self._near
            return core.solve(solver)
        except InfeasibleError:
            return None
        except UnboundedError:
            causes = [
                name
                for name, given in (
                    ("gaps", self.question.setting.gaps),
                    ("fixed ratios", self.question.where),
                )
                if given
            ]
            raise UnboundedError(
                "no spectrum obeys the null constraints, with these "
                + (" and ".join(causes) or "subtractions")
            ) from None

    def shares(self, solution: Solution) -> Sequence[ActivePoint]:
        """The states' parts of the coupling, and of minus the denominator."""
        return solution.active_points

    def certificate(self, solution: Solution, upper: bool) -> Certificate:
        """Of a solution for one coupling."""
        question, z = self.question, np.array([exact(x) for x in solution.functional], object)
        fixed = z[2 : 2 + len(question.where)]
        on_nulls: Objects = (
            times(z[None, 2 + len(fixed) :], self._mixing)[0] if len(self._mixing) else zeros(0)
        )
        used = np.flatnonzero(on_nulls).tolist()
        nulls = [
            NullConstraint(null.name, null.order, null.combination, question.setting, self._is_even)
            for null in map(self._nulls.__getitem__, used)
        ]
        return Certificate(
            question.setting,
            question.couplings[0],
            question.over,
            upper,
            to_fraction(z[1] * fmpq(-1 if upper else 1)),
            question.where,
            nulls,
            [to_fraction(x) for x in (*fixed, *on_nulls[used])],
            solution.unchecked,
        )
