"""SDPB's output: finding the scaling that it belongs to, and checking its functional."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from flint import arb

from pwnum.arithmetic.conversions import each
from pwnum.sdp.positivity import margins
from pwnum.sdp.sdpb.scaling import Scaled, times_powers
from pwnum.sdp.solution import Solution, solution_of
from pwnum.sdp.stack import merged

_ACCEPTED = (
    "found primal-dual optimal solution",
    "found dual feasible solution",
    "dual feasible jump detected",
)
_OBJECTIVE_TOLERANCE, _MARGIN_TOLERANCE = 1e-9, 1e-9
#: A variable below this much of the largest counts as that large in the size of a block's terms.
_NOISE = 1e-15


class Output(NamedTuple):
    """What SDPB wrote. Later versions write a folder, from JSON."""

    path: Path
    fields: dict[str, str]
    y: list[str]
    is_json: bool

    @property
    def status(self) -> str:
        """Why it stopped."""
        return self.fields["terminateReason"].strip().strip('"')

    @property
    def digits(self) -> int:
        """Those of the longest entry."""
        mantissas = (re.split(r"[eE*]", entry)[0] for entry in self.y)
        return max([15, *(sum(map(str.isdigit, mantissa)) for mantissa in mantissas)])


def read_output(path: Path) -> Output:
    """The .out file of SDPB 1, or the output folder of later versions, if it has a functional."""
    summary = path / "out.txt" if path.is_dir() else path
    fields = dict(re.findall(r"(\w+)\s*=\s*([^;]*);", summary.read_text()))
    if "terminateReason" not in fields or "dualObjective" not in fields:
        raise ValueError(f"{summary} is not a whole output file of SDPB")
    output = Output(path, fields, [], "y" not in fields)
    if output.status not in _ACCEPTED:
        raise RuntimeError(
            f"SDPB found no functional: {output.status}. The program may be infeasible or "
            "unbounded, which the default solver tells apart, or it may need more digits"
        )
    if output.is_json:
        return output._replace(y=summary.with_name("y.txt").read_text().split()[2:])  # no shape
    return output._replace(y=fields["y"].strip("{} \n").replace(",", " ").split())


def _number(text: str) -> arb:
    return arb(text.strip().replace("*^", "e")).mid()


def _functional(output: Output, program: Scaled) -> Solution | str:
    """The solution under one scaling, or what is wrong with it."""
    problem, norms = program.problem, program.normalization
    if len(output.y) != len(norms) - 1:
        return f"has {len(output.y) + 1} variables, but the program has {len(norms)}"
    pivot = program.pivot(output.is_json)
    y = np.array([_number(entry) for entry in (*output.y[:pivot], "0", *output.y[pivot:])])
    y[pivot] = (1 - norms @ y) / norms[pivot]
    dual = _number(output.fields["dualObjective"])
    size = 1 + abs(program.objective) @ abs(y)
    if not abs(program.objective @ y - dual) <= _OBJECTIVE_TOLERANCE * size:
        return "is the result of another program, or of one scaled otherwise"
    z = times_powers(y, program.units)
    sizes = times_powers(abs(y) + max(each(arb.mid, abs(y))) * _NOISE, program.units)
    found = [(margins(stack, z, sizes), stack) for stack in merged(problem.stacks)]
    margin, name = min((float(m.min()), stack.names[int(m.argmin())]) for m, stack in found)
    if margin < -_MARGIN_TOLERANCE:
        return f"is not positive on block {name!r}, so it is the result of another program"
    gap = None
    if "primalObjective" in output.fields:
        primal = _number(output.fields["primalObjective"])
        gap = float(abs(primal - dual) / abs(dual).max(arb(_OBJECTIVE_TOLERANCE)))
    return solution_of(problem, z, output.status, output.digits, margin, gap)


def solution_from(output: Output, scalings: Sequence[Scaled]) -> Solution:
    """The one functional that fits the objective and is positive, under any of the scalings."""
    found = [_functional(output, program) for program in scalings]
    solutions = [one for one in found if isinstance(one, Solution)]
    if not solutions:
        raise ValueError(f"{output.path} {found[0]}")
    for other in solutions[1:]:
        if any(abs(x - y) > 1e-12 * abs(x) for x, y in zip(solutions[0].z, other.z, strict=True)):
            raise ValueError(
                f"{output.path} gives a positive functional under this release's scaling, and a "
                'different one under that of pwnum 0.1.0; run solve("sdpb"), which knows its own'
            )
    return solutions[0]
