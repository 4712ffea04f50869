"""The two solvers, from a user's options."""

import dataclasses
import os
from collections.abc import Sequence
from typing import TypedDict

from pwnum.arguments.inputs import optional_digits
from pwnum.sdp.presolve import Problem
from pwnum.sdp.recentring.solver import DEFAULT_DIGITS, Recentring
from pwnum.sdp.sdpb.solver import Sdpb
from pwnum.sdp.solution import Candidate, Judge, Solver, Verdict

#: Each round of the default solver gains two to five digits.
MAX_DIGITS = 1000
_SCOUTING_DIGITS = 6


class SolverOptions(TypedDict, total=False):
    """What every call that solves a program takes; see `Program.solve`."""

    solver: str
    digits: int | None
    options: str | Sequence[str]
    launcher: str | Sequence[str]
    folder: str | os.PathLike[str] | None


@dataclasses.dataclass(frozen=True)
class _Scouted:
    """A slow solver, after the default one has found the blocks that the conditions add."""

    solver: Solver
    digits: int

    def __call__(self, problem: Problem, judge: Judge) -> Candidate:
        stacks = list(problem.stacks)

        def recording(candidate: Candidate) -> Verdict:
            verdict = judge(candidate)
            stacks.extend(verdict.stacks)
            return verdict

        rough = Recentring(self.digits)(problem, recording)
        precise = self.solver(dataclasses.replace(problem, stacks=stacks), judge)
        return dataclasses.replace(precise, active_points=rough.active_points)


def choose_solver(
    solver: str = "auto",
    *,
    digits: int | None = None,
    options: str | Sequence[str] = (),
    launcher: str | Sequence[str] = (),
    folder: str | os.PathLike[str] | None = None,
    rescale: bool = True,
    has_conditions: bool = True,
    is_scouted: bool = False,
) -> Solver:
    """See `Program.solve`. An option that the solver cannot honour is an error.

    With `is_scouted` the default solver runs before any other. It finds the blocks that matter, the
    dual solution, and whether there is an optimum at all, at a fraction of the cost.
    """
    digits = optional_digits(digits)
    if digits and digits > MAX_DIGITS:
        raise ValueError(f"digits = {digits} is past a solver's limit of {MAX_DIGITS}")
    if solver == "sdpb":
        sdpb = Sdpb(digits, options, launcher, folder, rescale, has_conditions)
        rough_digits = min(digits or _SCOUTING_DIGITS, _SCOUTING_DIGITS)
        return _Scouted(sdpb, rough_digits) if is_scouted else sdpb
    if solver != "auto":
        raise ValueError(f'solver must be "auto" or "sdpb", not {solver!r}')
    if options or launcher or folder is not None:
        raise ValueError('options, launcher and folder are for solver="sdpb"')
    return Recentring(digits or DEFAULT_DIGITS)
