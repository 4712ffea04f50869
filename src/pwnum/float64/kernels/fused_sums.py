"""Fused float64 kernels for sums over spins and their adjoint, at real angles.

A call takes the pairs of angles from `low` to `high`, counted from both ends of the array. It
sorts them into `regions` a task at a time, and runs each `series`.
"""

import numpy as np

from pwnum.float64.kernels.grid import BASIS_COUNT
from pwnum.float64.kernels.jacobi_series import add_sum, write_moments
from pwnum.float64.kernels.jit import helper, kernel
from pwnum.float64.kernels.regions import GENERAL, NEAR, POLAR, Scheme, new_workspace, sort_task
from pwnum.float64.kernels.shared_series import add_sums, workspace_sizes, write_all_moments
from pwnum.float64.kernels.simd import add_multiple, align_stack, item, narrow_zeros, put, zeros
from pwnum.support.types import Complexes, Floats, Numbers

#: Pairs of angles in a task, whose workspace stays in the caches.
TASK = 384


@kernel
def change_basis(entries: Numbers, factors: Floats, memory: Complexes, is_transposed: bool) -> None:
    """memory[target] += factor memory[source] for each entry in turn; or the transpose of that."""
    if is_transposed:
        for i in range(factors.size - 1, -1, -1):
            add_multiple(memory, item(entries, 2 * i + 1), item(entries, 2 * i), item(factors, i))
    else:
        for i in range(factors.size):
            add_multiple(memory, item(entries, 2 * i), item(entries, 2 * i + 1), item(factors, i))


@kernel
def is_within(values: Floats, smallest: float, largest: float) -> bool:
    """Whether the size of every value but zero lies between the two."""
    outside = 0
    for i in range(values.size):
        size = abs(item(values, i))
        outside += (size > largest) | ((size < smallest) & (size > 0))
    return outside == 0


@helper
def _clear(out: Complexes, low: int, high: int) -> None:
    count = out.shape[1]
    for row in range(0, out.size, count):
        for i in range(low, high):
            put(out, row + i, 0j)
            put(out, row + count - 1 - i, 0j)


@kernel
def synthesize(
    angles: Floats,
    by_cosine: bool,
    low: int,
    high: int,
    left_out: Numbers,
    scheme: Scheme,
    memory: Complexes,
    out: Complexes,
    is_blank: bool,
) -> None:
    """Add each series with the weights in `memory` to `out`, or to zeros if it `is_blank`."""
    align_stack()
    work = new_workspace(item(scheme.layout, BASIS_COUNT), 2 * min(high - low, TASK))
    sizes, steps = workspace_sizes(scheme, work.stride), scheme.steps
    scratch, tile = np.empty(sizes[0]), np.empty(sizes[1])
    for start in range(low, high, TASK):
        end = min(start + TASK, high)
        sort_task(angles, by_cosine, start, end, scheme, left_out, work)
        if is_blank:
            _clear(out, start, end)
        if scheme.regions & 1 << GENERAL:
            add_sums(scheme, memory, work, scratch, tile, out)
            continue
        for series in scheme.series:
            if series.region < NEAR:
                add_sum(POLAR, narrow_zeros(), series, steps, memory, work, scratch, out)
            else:
                add_sum(NEAR, zeros(scratch), series, steps, memory, work, scratch, out)


@kernel
def adjoint(
    angles: Floats,
    by_cosine: bool,
    low: int,
    high: int,
    left_out: Numbers,
    scheme: Scheme,
    values: Complexes,
    memory: Floats,
) -> None:
    """The transpose of `synthesize`: add to the weights in `memory`, here a real array."""
    align_stack()
    work = new_workspace(item(scheme.layout, BASIS_COUNT), 2 * min(high - low, TASK))
    sizes, steps = workspace_sizes(scheme, work.stride), scheme.steps
    scratch, tile, moments = np.empty(sizes[0]), np.empty(sizes[1]), np.empty(memory.size + 8)
    for start in range(low, high, TASK):
        sort_task(angles, by_cosine, start, min(start + TASK, high), scheme, left_out, work)
        if scheme.regions & 1 << GENERAL:
            write_all_moments(scheme, values, work, scratch, tile, moments)
        for series in scheme.series:
            if work.counts[series.region] == 0:
                continue
            first = 2 * series.first_weight
            if series.region < NEAR:
                write_moments(POLAR, series, steps, values, work, scratch, tile, moments[first:])
            elif series.region < GENERAL:
                write_moments(NEAR, series, steps, values, work, scratch, tile, moments[first:])
            for k in range(2 * series.weight_count):
                put(memory, first + k, item(memory, first + k) + item(moments, first + k))
