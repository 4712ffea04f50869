"""SDPB's output, as an exact functional in the user's variables."""

import math
import re
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np
from flint import fmpq

from pwnum.arithmetic.conversions import each
from pwnum.arithmetic.exact import exact_number
from pwnum.arithmetic.precision import bits_for, working_precision
from pwnum.sdp.exact_numbers import approximation, exact, exponent, power_of_two, product, to_ball
from pwnum.sdp.presolve import Problem
from pwnum.sdp.sdpb.scaling import Scaling
from pwnum.sdp.solution import Candidate
from pwnum.sdp.verify import value_of

OPTIMAL = "found primal-dual optimal solution"


class Output(NamedTuple):
    """What SDPB wrote."""

    path: Path
    fields: dict[str, str]
    y: list[str]

    @property
    def status(self) -> str:
        """Why it stopped."""
        return self.fields["terminateReason"].strip().strip('"')

    def number(self, name: str) -> fmpq | None:
        """A field, if it is there."""
        return _number(self.fields[name]) if name in self.fields else None


def read_output(path: Path) -> Output:
    """The .out file of SDPB 1, or the output folder of later versions."""
    summary = path / "out.txt" if path.is_dir() else path
    fields = dict(re.findall(r"(\w+)\s*=\s*([^;]*);", summary.read_text()))
    if "terminateReason" not in fields or "dualObjective" not in fields:
        raise ValueError(f"{summary} is not a whole output file of SDPB")
    if "y" in fields:
        return Output(path, fields, fields["y"].strip("{} \n").replace(",", " ").split())
    vector = summary.with_name("y.txt")
    if not vector.exists():
        raise FileNotFoundError(f"{vector} is missing: SDPB's --writeSolution must include y")
    return Output(path, fields, vector.read_text().split()[2:])  # after its shape


def _number(text: str) -> fmpq:
    return approximation(exact(exact_number(text.strip().replace("*^", "e"), 0).real or Fraction()))


def candidate_of(output: Output, problem: Problem, scaling: Scaling) -> Candidate:
    """The functional that the output stands for. It has not been checked for positivity."""
    count = scaling.columns.shape[1]
    if len(output.y) != count - 1 or len(scaling.columns) != len(problem.objective):
        raise ValueError(
            f"{output.path} has {len(output.y) + 1} variables, but the program {count}"
        )
    pivot = scaling.pivot(problem.normalization)
    norms = product(problem.normalization, scaling.columns)
    bits = bits_for(max([30, *map(len, output.y)]))
    with working_precision(bits):  # binary numbers, so that the solution's z is exact
        y = [to_ball(_number(entry)).mid().fmpq() for entry in output.y]
    scaled_z = np.array([*y[:pivot], fmpq(0), *y[pivot:]], object)
    scaled_z[pivot] = (1 - value_of(norms, scaled_z)) / norms[pivot]
    z = product(scaling.columns, each(exact, scaled_z))
    unit = power_of_two(scaling.objective_unit)
    value = approximation(value_of(problem.objective, z), bits)
    terms = sum(abs(approximation(x)) for x in problem.objective * z)
    if abs(value - _number(output.fields["dualObjective"]) * unit) > (terms + unit) / 10**9:
        raise ValueError(f"{output.path} is the result of another program, or of another scaling")
    primal = output.number("primalObjective")
    error = output.number("primalError")
    is_bounded = primal is not None and (
        output.status == OPTIMAL or not error or error < fmpq(10) ** -30
    )
    ceiling = None
    digits = 1
    if primal is not None and is_bounded:
        ceiling = max(primal * unit, value)
        digits = int((exponent(value) - exponent(ceiling - value)) * math.log10(2))
    digits = min(max(digits, 1), int(bits * math.log10(2)))
    return Candidate(z, output.status, digits, ceiling, is_optimal=output.status == OPTIMAL)
