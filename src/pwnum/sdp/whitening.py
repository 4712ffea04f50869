"""A change of variables that makes the sampled blocks' columns well conditioned.

Scaling alone leaves them nearly dependent, and a float64 solver then reports wrong optima.
"""

from collections.abc import Sequence

import numpy as np

from pwnum.arithmetic.conversions import each, to_matrix
from pwnum.sdp.presolve import Problem, identity
from pwnum.sdp.sampling import Points, Sampler, Variables, unit_blocks
from pwnum.sdp.stack import Stack, snapped
from pwnum.support.types import Floats, Ints, Objects

_SWEEPS, _MOST_REFRESHES = 10, 12
#: float64 can follow a change of variables up to this condition number.
_LARGEST_STEP = 1e9
#: Samples have norm 1. Only directions that together they see less than this are stretched: making
#: all directions alike diverges where many samples are parallel.
_SEEN = 0.3
#: The samples that decide the variables hold at most this many rows for each variable.
_ROWS_PER_VARIABLE = 200


def _step(samples: list[Floats]) -> tuple[Floats, bool]:
    """A change of variables from float64 samples, and whether it is the whole way."""
    count = samples[0].shape[-1]
    total = np.eye(count)
    for _ in range(_SWEEPS):
        rows = [one[:, np.tri(one.shape[1], dtype=bool)].reshape(-1, count) for one in samples]
        triangle = np.linalg.qr(np.concatenate([*rows, np.zeros((count, count))]), mode="r")
        _, sizes, axes = np.linalg.svd(triangle)
        if sizes[-1] > _SEEN:
            break
        change = axes.T / np.clip(sizes, 0.1 / _LARGEST_STEP, 1)
        total = total @ change
        if np.linalg.cond(total) > _LARGEST_STEP:
            return total / abs(total).max(), False
        samples = [unit_blocks(one @ change) for one in samples]
    return total / abs(total).max(), True


def whiten(problem: Problem, units: Ints, points: Sequence[Points]) -> Variables:
    """Variables (1, y) that solve the normalization, and leave the samples well conditioned."""
    variables, is_whole = _whitened(problem.stacks, units, points)
    if not is_whole:  # only the normalization sees some direction
        row = Stack([""], problem.normalization[None, None, None, None])
        places = [*points, Points.given(row, np.zeros(1))]
        variables = _whitened([*problem.stacks, row], units, places)[0]
    return with_normalization_solved(variables, problem.normalization)


def _whitened(
    stacks: Sequence[Stack], units: Ints, points: Sequence[Points]
) -> tuple[Variables, bool]:
    count = len(units)
    sizes = [len(some.blocks) * stack.size**2 for some, stack in zip(points, stacks, strict=True)]
    # A fixed draw, since a stride could keep to one x in every block.
    chance, share = np.random.default_rng(0), _ROWS_PER_VARIABLE * count / max(1, sum(sizes))
    few = [
        some.select(chance.random(len(some.blocks)) < max(share, 50 / len(some.blocks)))
        for some in points
    ]
    variables = Variables(units, to_matrix(identity(count)))
    for attempt in range(_MOST_REFRESHES if stacks else 0):
        places = points if attempt > _MOST_REFRESHES // 2 else few
        samples = [Sampler(s, variables).at(some) for s, some in zip(stacks, places, strict=True)]
        change, is_whole = _step(samples)
        variables = variables.then(change)
        if is_whole:
            return variables, True
    return variables, False


def with_normalization_solved(variables: Variables, normalization: Objects) -> Variables:
    """Variables whose first one is the normalization itself."""
    row = variables.vector(normalization)
    pivot = int(np.argmax(each(lambda x: abs(x).mid(), row)))
    change = identity(len(row)) / row[pivot]
    # A reflection takes the row to the pivot's axis, and keeps the columns orthonormal.
    direction = row / row[pivot]
    length = (direction @ direction).sqrt()
    direction[pivot] += length
    change = change - np.outer(direction, direction @ change) * (2 / (direction @ direction))
    order = [pivot, *(k for k in range(len(row)) if k != pivot)]
    return variables.then(snapped(change[:, order] / -length))
