"""A change of variables that makes the sampled blocks' columns orthonormal.

Scaling alone leaves them nearly dependent, and a float64 solver then reports wrong optima.
"""

from collections.abc import Sequence

import numpy as np

from pwnum.arithmetic.conversions import each, to_matrix
from pwnum.bootstrap.programs.presolve import Problem, identity
from pwnum.bootstrap.programs.sampling import Points, Sampler, Variables, unit_blocks
from pwnum.bootstrap.programs.stack import Stack, snapped
from pwnum.support.types import Floats, Ints, Objects

_SWEEPS, _MOST_REFRESHES = 10, 12
#: float64 can follow a change of variables up to this condition number.
_LARGEST_STEP = 1e9
#: Columns that are this well conditioned stay as they are.
_GOOD_ENOUGH = 30.0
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
        if sizes[0] < _GOOD_ENOUGH * sizes[-1]:
            break
        change = axes.T * np.minimum(sizes[0] / np.maximum(sizes, 1e-300), 10 * _LARGEST_STEP)
        total = total @ change
        if np.linalg.cond(total) > _LARGEST_STEP:
            return total / abs(total).max(), False
        samples = [unit_blocks(one @ change) for one in samples]
    return total / abs(total).max(), True


def whiten(problem: Problem, units: Ints, points: Sequence[Points]) -> Variables:
    """Variables (1, y), in which the normalization is solved and the samples are orthonormal."""
    count = len(units)
    stacks = [*problem.stacks, Stack([""], problem.normalization[None, None, None, None])]
    sizes = [
        len(some.blocks) * stack.size**2 for some, stack in zip(points, problem.stacks, strict=True)
    ]
    # A fixed draw, since a stride could keep to one x in every block.
    chance, share = np.random.default_rng(0), _ROWS_PER_VARIABLE * count / max(1, sum(sizes))
    chosen = [
        chance.random(len(some.blocks)) < max(share, 50 / len(some.blocks)) for some in points
    ]
    few = [some.select(keep) for some, keep in zip(points, chosen, strict=True)]
    one = Points.given(stacks[-1], np.zeros(1))
    variables = Variables(units, to_matrix(identity(count)))
    for attempt in range(_MOST_REFRESHES):
        places = [*(points if attempt > _MOST_REFRESHES // 2 else few), one]
        samples = [Sampler(s, variables).at(some) for s, some in zip(stacks, places, strict=True)]
        change, is_whole = _step(samples)
        variables = variables.then(change)
        if is_whole:
            break
    return with_normalization_solved(variables, problem.normalization)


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
