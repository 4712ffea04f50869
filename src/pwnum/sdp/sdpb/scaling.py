"""Powers of two that bring a program's entries near 1 for SDPB. They change no digit.

Output must read back in later releases, so `released` keeps the scaling of version 0.1.0.
"""

import dataclasses
import math

import numpy as np
from flint import arb

from pwnum.arithmetic.conversions import each
from pwnum.arithmetic.precision import working_precision
from pwnum.sdp.balance import balance
from pwnum.sdp.presolve import Problem
from pwnum.sdp.stack import NO_EXPONENT, Stack, scale, split
from pwnum.support.types import Floats, Ints, Numbers, Objects

_SWEEPS = 30
#: x and the objective keep their units unless their binary exponents are beyond these.
_LARGEST_X, _LARGEST_OBJECTIVE = 32, 20


@dataclasses.dataclass(frozen=True)
class Scaled:
    """A problem in the variables z_k / 2^units[k], with its objective over 2^objective_unit."""

    problem: Problem
    units: Ints
    objective_unit: int
    #: For each stack, the exponents (block, power, row, column) that scale its rows and its x.
    shifts: list[Ints]

    @property
    def objective(self) -> Objects:
        """The objective as SDPB gets it."""
        return times_powers(self.problem.objective, self.units - self.objective_unit)

    @property
    def normalization(self) -> Objects:
        """The normalization as SDPB gets it."""
        return times_powers(self.problem.normalization, self.units)

    def pivot(self, is_json: bool) -> int:
        """The variable that the normalisation eliminates: the first of the largest.

        SDPB compares them at full precision. For XML the choice is ours, and is made in float64.
        """
        sizes = [abs(x).mid() if is_json else abs(float(x)) for x in self.normalization]
        return sizes.index(max(sizes))


def times_powers(values: Numbers, exponents: Ints) -> Numbers:
    """values 2^exponents, exactly: floats if they were and still fit, and otherwise balls."""
    if values.dtype != object:
        with np.errstate(over="ignore", under="ignore"):
            floats = scale(values, exponents)
        if np.all((values == 0) | (np.isfinite(floats) & (abs(floats) > 1e-300))):
            return floats
    return np.asarray(values.astype(object) * each(lambda k: arb((1, int(k))), exponents))


def _logarithms(values: Numbers) -> Floats:
    """Natural logarithms of the sizes; -inf for zero."""
    if values.dtype != object:
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(abs(values)))
    with working_precision(128):
        logs = each(lambda x: float(abs(x).mid().log()) if x != 0 else -math.inf, values)
    return logs.astype(np.float64)


def _diagonal_sizes(stack: Stack, x_scales: Ints) -> Floats:
    """log2 of each entry's largest term on the scale of the weight exp(-x): (rows, variables)."""
    logs = _logarithms(np.diagonal(stack.coefficients, axis1=2, axis2=3))
    powers = np.arange(stack.degree + 1)
    weights = np.array([math.lgamma(k + 1) for k in powers]) + np.outer(
        x_scales, powers
    ) * math.log(2)
    sizes = (logs + weights[..., None, None]).max(axis=1) / math.log(2)
    return np.asarray(sizes.swapaxes(1, 2).reshape(-1, sizes.shape[1]))


def _equilibrate(problem: Problem, x_scales: list[Ints]) -> Scaled:
    """Scale the variables, and each block's rows and columns, by least squares on logarithms."""
    # The diagonal decides, since it bounds the rest of a positive matrix.
    pairs = list(zip(problem.stacks, x_scales, strict=True))
    diagonals = [_diagonal_sizes(*pair) for pair in pairs]
    logs = np.ascontiguousarray(np.concatenate(diagonals))
    present = np.isfinite(logs)
    logs[~present] = 0
    columns = np.zeros(len(problem.objective))
    per_row, per_column = (np.maximum(present.sum(axis=axis), 1) for axis in (1, 0))
    for _ in range(_SWEEPS):
        rows = -(present * (logs + columns)).sum(axis=1) / per_row
        previous, columns = columns, -(present * (logs + rows[:, None])).sum(axis=0) / per_column
        if np.array_equal(previous, columns):
            break
    columns = np.rint(columns - np.max(columns + _logarithms(problem.normalization) / math.log(2)))
    rows = -np.where(present, logs + columns, -np.inf).max(axis=1)
    rows[~present.any(axis=1)] = 0

    shifts, edges = [], np.cumsum([len(diagonal) for diagonal in diagonals])[:-1]
    for (stack, scales), exponents in zip(pairs, np.split(rows, edges), strict=True):
        sides = np.rint(exponents / 2).astype(np.int64).reshape(-1, 1, stack.size, 1)
        in_x = np.outer(scales, np.arange(stack.degree + 1))[..., None, None]
        shifts.append(sides + sides.swapaxes(2, 3) + in_x)
    return Scaled(problem, columns.astype(np.int64), 0, shifts)


def unscaled(problem: Problem) -> Scaled:
    """The problem as it is."""
    shifts = [np.zeros(stack.coefficients.shape[:-1], np.int64) for stack in problem.stacks]
    return Scaled(problem, np.zeros(len(problem.objective), np.int64), 0, shifts)


def released(problem: Problem) -> Scaled:
    """The scaling of version 0.1.0, which left x and the objective alone."""
    in_balls = dataclasses.replace(problem, stacks=[stack.balls() for stack in problem.stacks])
    return _equilibrate(in_balls, [np.zeros(len(one.names), np.int64) for one in problem.stacks])


def current(problem: Problem) -> Scaled:
    """The same, and also x and the objective where they are far from 1."""
    x_scales = [np.zeros(len(stack.names), np.int64) for stack in problem.stacks]
    if any(stack.degree for stack in problem.stacks):
        found = balance(problem.stacks, [problem.normalization]).x_scales
        x_scales = [np.where(abs(scales) > _LARGEST_X, scales, 0) for scales in found]
    scaled = _equilibrate(problem, x_scales)
    # SDPB's gap is absolute below 1, so a tiny objective would stop it at once.
    unit = int(split(scaled.objective)[1].max())
    is_extreme = _LARGEST_OBJECTIVE < abs(unit) < -NO_EXPONENT
    return dataclasses.replace(scaled, objective_unit=unit if is_extreme else 0)
