"""Rounds of recentring, until the dual bound meets the centre."""

import dataclasses
from collections.abc import Generator, Iterator

import numpy as np
from flint import fmpq

from pwnum.arithmetic.conversions import each
from pwnum.sdp.errors import InfeasibleError, UnverifiedError, unbounded
from pwnum.sdp.exact_numbers import approximation, power_of_two, product
from pwnum.sdp.presolve import Problem, presolve
from pwnum.sdp.recentring.centre import Centre
from pwnum.sdp.recentring.interior import MOST_ROUNDS, first_centre, horizon, normalised_basis
from pwnum.sdp.solution import Candidate, Search, Verdict
from pwnum.sdp.stack import exponents
from pwnum.sdp.verify import is_positive, value_of
from pwnum.support.progress import progress
from pwnum.support.types import Objects

DEFAULT_DIGITS = 10
#: An optimum near a multiple of 1 over this is tried there.
_SHORT = 1024
#: Zero is tried once it has been within reach while the gains shrank by this many bits.
_BITS_BEFORE_ZERO = 8


class Recentring:
    """The default solver. `near` is a functional that is positive on blocks like these."""

    def __init__(self, digits: int = DEFAULT_DIGITS, near: Objects | None = None) -> None:
        self._digits, self._near = digits, near
        #: The first functional that held on all conditions, as a `near` for related programs.
        self.first: Objects | None = None

    def starting_near(self, near: Objects | None) -> "Recentring":
        """A solver of its own, for one more program."""
        return Recentring(self._digits, near)

    def __call__(self, problem: Problem) -> Search:
        """See `Solver`."""
        self._given, self._problem = problem, presolve(problem)
        while True:
            centre = yield from self._accepted_centre()
            if (found := (yield from self._from(centre))) is not None:
                return found

    def _ask(self, candidate: Candidate) -> Generator[Candidate, Verdict, bool | None]:
        """Whether the conditions hold; None if the blocks that they add need new variables."""
        verdict = yield candidate
        if not verdict.stacks:
            return verdict.holds
        self._given = dataclasses.replace(
            self._given, stacks=[*self._given.stacks, *verdict.stacks]
        )
        extended = self._problem.with_stacks(verdict.stacks)
        self._problem = extended or presolve(self._given)
        return False if extended else None

    def _accepted_centre(self) -> Generator[Candidate, Verdict, Centre]:
        start: Centre | None = None
        while True:
            centre = first_centre(self._problem, self._near, start)
            holds = yield from self._ask(Candidate(centre.z))
            if holds:
                self.first = centre.z
                return centre
            start = None if holds is None else centre

    def _from(self, centre: Centre) -> Generator[Candidate, Verdict, Candidate | None]:
        """The optimum; None if the search must start again."""
        problem, tolerance = self._problem, fmpq(10) ** -self._digits * fmpq(9, 10)
        reach = power_of_two(horizon(problem))
        if problem.ray is not None:
            if (yield from self._ask(Candidate(centre.z + problem.ray * reach))):
                raise unbounded(self._leading_variable(problem.ray))
            return None
        slopes = product(problem.objective, problem.basis)
        norms = product(problem.normalization, problem.basis)
        if not (slopes - norms * centre.value).any():  # the objective is constant
            return Candidate(centre.z, "optimal", self._digits, centre.value, is_optimal=True)
        first_gain, zero, found = None, None, centre.advance()
        for _ in progress(range(MOST_ROUNDS), "improving the bound", 0):
            holds = yield from self._ask(Candidate(centre.z))
            if self._problem.basis is not problem.basis:
                return None
            new, problem = self._problem.stacks[len(problem.stacks) :], self._problem
            # The last step of all is needed only for its dual bound.
            is_close = found.gain < tolerance * abs(approximation(centre.value)) * fmpq(4, 5)
            if not holds and is_close and centre.retreat(new):
                centre.stacks = [*centre.stacks, *new]
            elif not holds:
                if (again := centre.repeat(new)) is None:
                    return None
                found = again
                continue
            value, first_gain = approximation(centre.value), first_gain or found.gain
            ceiling, is_near_zero = (
                centre.ceiling(tolerance * abs(value)),
                -found.gain <= value <= 0,
            )
            best = Candidate(centre.z, "optimal", self._digits, ceiling, is_optimal=True)
            is_exhausted = found.gain * reach < (first_gain if is_near_zero else abs(value))
            if is_near_zero and found.gain < first_gain / 2**_BITS_BEFORE_ZERO:
                if centre.is_at_most_zero():
                    best = dataclasses.replace(best, ceiling=fmpq(0))
                if (best.ceiling == 0 or is_exhausted) and zero is None:
                    zero = [(yield from self._at_zero(centre))]
                if zero and zero[0] is not None and (best.ceiling == 0 or is_exhausted):
                    return dataclasses.replace(
                        best, z=zero[0], ceiling=fmpq(0), active_points=centre.active_points()
                    )
            if ceiling is None and is_exhausted:
                status = "optimal; the gap is an estimate"
                best = dataclasses.replace(
                    best, ceiling=centre.value + 2 * found.gain, status=status
                )
            if ceiling is not None or is_exhausted:
                return (yield from self._shortened(best, centre))
            if found.gain > first_gain * reach:
                raise unbounded(self._leading_variable(centre.z))
            centre.stacks = [
                *centre.stacks,
                *self._problem.stacks[len(problem.stacks) :],
            ]  # of guesses
            if self._problem.basis is not problem.basis:
                return None
            problem, found = self._problem, centre.advance()
        raise UnverifiedError(f"the default solver did not settle in {MOST_ROUNDS} rounds")

    def _leading_variable(self, direction: Objects) -> int:
        return int(np.argmax(exponents(self._given.objective * direction)))

    def _holds(self, z: Objects) -> Generator[Candidate, Verdict, bool]:
        """For a guess on the boundary."""
        given = self._given
        if (
            value_of(given.normalization, z) != 1
            or any(value_of(row, z) for row in given.equalities)
            or not is_positive(given.stacks, z)
        ):
            return False
        return bool((yield from self._ask(Candidate(z, is_guess=True))))

    def _guesses(self, z: Objects) -> Iterator[Objects]:
        """z with short numbers: in all variables, and then in those of the objective alone."""
        short = each(lambda x: fmpq((approximation(x) * _SHORT + fmpq(1, 2)).floor(), _SHORT), z)
        is_counted = self._given.objective != 0
        yield short
        if not is_counted.all():
            yield np.where(is_counted, short, z)

    def _shortened(self, best: Candidate, centre: Centre) -> Search:
        """The same result, or a better one in short numbers."""
        best = dataclasses.replace(best, active_points=centre.active_points())
        value, ceiling = value_of(self._given.objective, best.z), best.ceiling or fmpq(0)
        for z in self._guesses(best.z):
            own = value_of(self._given.objective, z)
            is_between = approximation(own - value) > 0 and approximation(ceiling - own) >= 0
            if is_between and (yield from self._holds(z)):
                return dataclasses.replace(best, z=z)
        return best

    def _at_zero(self, centre: Centre) -> Generator[Candidate, Verdict, Objects | None]:
        """A functional whose objective is exactly zero, if one is found."""
        for z in [normalised_basis(self._problem)[:, 0], *self._guesses(centre.z)]:
            if not value_of(self._given.objective, z) and (yield from self._holds(z)):
                return z
        while True:
            given = self._given
            try:
                inner = dataclasses.replace(given, equalities=[*given.equalities, given.objective])
                z = first_centre(presolve(inner), self.first, None).z
            except (InfeasibleError, UnverifiedError):
                return None
            if (yield from self._ask(Candidate(z, is_guess=True))):
                return z
            if self._given is given:
                return None
