"""A program's blocks, equalities and conditions, and the one loop of solve, ask and add."""

import dataclasses
from collections.abc import Iterable, Mapping

import numpy as np

from pwnum.arithmetic.conversions import each
from pwnum.sdp.blocks import MatrixLike, read_block, read_vector
from pwnum.sdp.errors import UnverifiedError
from pwnum.sdp.exact_numbers import exact
from pwnum.sdp.presolve import Problem, WarmStart, at_points
from pwnum.sdp.solution import Candidate, Solution, Solver, Verdict, solution_of
from pwnum.sdp.stack import Stack
from pwnum.sdp.verify import value_of, worst_margin
from pwnum.support.types import Floats, Objects
from pwnum.symbolic.polynomial import PolynomialLike

#: Conditions that still add blocks after this many functionals will not settle.
_MOST_ADDITIONS = 500


class Conditions:
    """Infinitely many blocks, of which a solver needs only some. Subclasses give two methods.

    Both return a mapping from new names to blocks, each as in `Program.add_block`.

    >>> class Tangents(Conditions):  # c <= 1 + (k - 40)^2 for every integer k
    ...     def first(self):
    ...         return {"k=0": [1601, -1]}
    ...     def violated(self, solution):
    ...         return {"k=40": [1, -1]} if solution.functional[1] > 1 else {}
    >>> program = Program([0, 1], [1, 0])
    >>> program.add_conditions(Tangents())
    >>> float(program.solve().objective)
    1.0
    """

    def first(self) -> Mapping[str, Iterable[MatrixLike] | Stack]:
        """The blocks that a program starts with.

        >>> Conditions().first()
        Traceback (most recent call last):
        NotImplementedError: ...
        """
        raise NotImplementedError("a subclass of Conditions must define first()")

    def violated(self, solution: Solution) -> Mapping[str, Iterable[MatrixLike] | Stack]:
        """Some blocks on which the solution is negative; none if it is positive on all.

        The default solver asks at each of its steps, so the solution need not be optimal.

        >>> Conditions().violated(Solution(0, (1,), "", 15))
        Traceback (most recent call last):
        NotImplementedError: ...
        """
        raise NotImplementedError("a subclass of Conditions must define violated(solution)")

    def unchecked(self, solution: Solution) -> str:
        """The blocks that `violated` could not decide, in words. By default there are none.

        >>> Conditions().unchecked(Solution(0, (1,), "", 15))
        ''
        """
        return ""


class Core:
    """What `Program` holds, and how it is solved by any solver."""

    def __init__(
        self, objective: Iterable[PolynomialLike], normalization: Iterable[PolynomialLike]
    ) -> None:
        self.objective = read_vector(objective, "objective")
        self.normalization = read_vector(normalization, "normalization")
        if len(self.objective) != len(self.normalization) or len(self.objective) < 2:
            raise ValueError(
                "objective and normalization need one length of at least 2, not "
                f"{len(self.objective)} and {len(self.normalization)}"
            )
        if not self.normalization.any():
            raise ValueError("normalization is zero")
        self.stacks: list[Stack] = []
        self.names: set[str] = set()
        self.equalities: list[Objects] = []
        self.conditions: list[Conditions] = []
        #: Related programs may set this to one that they share.
        self.warm_start: WarmStart | None = None
        #: See `Problem`.
        self.is_sampled = False
        self.keeps_scale = False
        self.negligible = 0.0

    def add_stacks(self, stacks: list[Stack]) -> None:
        """Add blocks that are already real, symmetric and exact."""
        names = {name for stack in stacks for name in stack.names}
        if taken := names & self.names:
            raise ValueError(f"there is already a block {min(taken)!r}")
        self.names |= names
        self.stacks += stacks

    def add_equality(self, row: Iterable[PolynomialLike], value: PolynomialLike) -> None:
        """See `Program.add_equality`."""
        *entries, right = read_vector([*row, value], "an equality")
        if len(entries) != len(self.objective):
            raise ValueError(
                f"the row has {len(entries)} entries for {len(self.objective)} variables"
            )
        self.equalities.append(each(exact, np.array(entries, object) - self.normalization * right))

    def add_conditions(self, conditions: Conditions) -> None:
        """See `Program.add_conditions`."""
        self._add_named(conditions.first())
        self.conditions.append(conditions)

    def _add_named(self, blocks: Mapping[str, Iterable[MatrixLike] | Stack]) -> list[Stack]:
        stacks = [
            block if isinstance(block, Stack) else read_block(block, str(name), len(self.objective))
            for name, block in blocks.items()
        ]
        self.add_stacks(stacks)
        return stacks

    def add_violated(self, solution: Solution) -> list[Stack]:
        """Ask the conditions, and add the blocks that fail."""
        failing = (conditions.violated(solution) for conditions in self.conditions)
        return [stack for blocks in failing for stack in self._add_named(blocks)]

    def problem(self, points: Floats | None = None) -> Problem:
        """The program as it stands, for all x >= 0 or at the given ones."""
        stacks = [stack if points is None else at_points(stack, points) for stack in self.stacks]
        return Problem(
            self.objective,
            self.normalization,
            list(self.equalities),
            stacks,
            self.warm_start or WarmStart(),
            self.is_sampled,
            self.keeps_scale,
            self.negligible,
        )

    def _unchecked(self, solution: Solution) -> str:
        undecided = [some for some in self.conditions if hasattr(some, "unchecked")]
        texts = (conditions.unchecked(solution) for conditions in undecided)
        return "; ".join(filter(None, texts))

    def verified(self, candidate: Candidate, points: Floats | None = None) -> Solution:
        """The solution, once it has passed the exact check on the blocks as they were given."""
        problem = self.problem(points)
        solution = solution_of(problem, candidate)
        if any(value_of(row, candidate.z) for row in problem.equalities):
            raise UnverifiedError("the solver's functional breaks an equality")
        margin, name = worst_margin(problem.stacks, candidate.z, np.array(solution.measured))
        if margin < 0:
            raise UnverifiedError(
                f"the solver's functional is not positive on block {name!r} (margin {margin:.1e})"
            )
        return dataclasses.replace(
            solution, worst_margin=margin, unchecked=self._unchecked(solution)
        )

    def solve(self, solver: Solver, points: Floats | None = None) -> Solution:
        """Show each of the solver's functionals to the conditions, and add the blocks that fail."""
        if points is not None and self.conditions:
            raise ValueError("points= cannot be combined with conditions, which hold for all x")
        problem = self.problem(points)
        additions = 0

        def judge(candidate: Candidate) -> Verdict:
            nonlocal additions
            if not self.conditions:
                return Verdict(True, [])
            solution = solution_of(problem, candidate)
            if stacks := self.add_violated(solution):
                if (additions := additions + 1) == _MOST_ADDITIONS:
                    raise UnverifiedError(
                        f"the conditions still fail after {additions} rounds of new blocks"
                    )
                return Verdict(False, stacks)
            return Verdict(not (candidate.is_guess and self._unchecked(solution)), [])

        return self.verified(solver(problem, judge), points)
