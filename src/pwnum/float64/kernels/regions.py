"""Sorting a task's angles into regions, each with the recurrence that is best there.

A task is a run of angles from the front of the array with as many from its back, so that theta and
pi - theta meet on a symmetric grid. Each region has a list of slots. A slot holds the variable x of
the recurrence, and the one or two angles that it serves. docs/method.md has the formulas.
"""

from typing import NamedTuple

import numpy as np

from pwnum.float64.kernels.grid import BASIS, G, H, T, W, fill_grid, new_grid, times_power
from pwnum.float64.kernels.jit import helper
from pwnum.float64.kernels.simd import WIDTH, aligned_start, item, load, put, store, zeros
from pwnum.support.types import Floats, Ints, Numbers

#: The regions. POLAR and EQUATORIAL are folded: they take two degrees a step, and two angles a
#: slot. NEAR and FAR start from the pole of their hemisphere. VANISHING is the cap of FAR where a
#: folded sum would cancel. GENERAL takes any wave, by the recurrence of (g, h).
POLAR, EQUATORIAL, NEAR, FAR, VANISHING, GENERAL, REGION_COUNT = range(7)
#: Rows of the grid: (1 - |t|)/2, and the basis function of a folded sum.
_U, FOLDED_BASIS = G, H
#: Rows of `points`: x for each region, then w for GENERAL.
GENERAL_W = REGION_COUNT
#: Rows of `slots`: each region's angles, their mirror images, then each angle's place in the
#: whole array, and its folded slot.
MIRROR, PLACE, _SLOT = REGION_COUNT, REGION_COUNT + 2, REGION_COUNT + 3
#: In place of an angle; and in place of the slot of an angle that needs none.
NONE = _TAKEN = -1

#: Angles count as mirror images if they add up to pi this well, which rounded ones do. Each then
#: moves by half as much, which costs under a quarter of the promised error.
_MIRROR_TOLERANCE = 4.5e-16
_PI_TAIL = 1.2246467991473532e-16


class Scheme(NamedTuple):
    """How the kernels of sums run one pass."""

    layout: Ints  # see `grid`
    series: Numbers  # of the dtype `series.SERIES`
    steps: Floats  # three numbers for each step of each recurrence
    regions: int  # a bit for each region in use
    largest_cosine: float
    sign: float  # multiplies t
    lowerings: int  # a folded sum is divided by v^lowerings, where v = (1 + t)/2
    smallest_v: float  # VANISHING takes the v below this


class Workspace(NamedTuple):
    """One thread's arrays. The rows of the first three are `stride` apart."""

    grid: Numbers
    points: Floats
    slots: Ints
    stride: int
    counts: Ints  # of each region's slots
    angles: Numbers
    unsafe: Numbers


@helper
def new_workspace(basis_count: int, most: int) -> Workspace:
    """Room for a task of up to `most` angles."""
    grid, stride = new_grid(basis_count, most, np.float64)
    points, slots = np.empty((GENERAL_W + 1) * stride + 8), np.empty((_SLOT + 1) * stride, np.int64)
    counts = np.empty(REGION_COUNT, np.int64)
    return Workspace(grid, points, slots, stride, counts, np.empty(most), np.empty(most, np.int64))


@helper
def _are_mirrored(first: float, second: float, w: float, by_cosine: bool) -> bool:
    if by_cosine:
        return (first + second) ** 2 <= _MIRROR_TOLERANCE**2 * max(w, 0.0)
    low, high = min(first, second), max(first, second)
    return low >= 0 and abs((high - np.pi) + low - _PI_TAIL) <= _MIRROR_TOLERANCE


@helper
def _measure_from_poles(grid: Numbers, stride: int, count: int, scheme: Scheme) -> None:
    """Orient t, and write the rows _U and FOLDED_BASIS."""
    base, sign, lowerings = aligned_start(grid), scheme.sign, scheme.lowerings
    for at in range(base, base + count):
        t, w = sign * item(grid, at + T * stride), item(grid, at + W * stride)
        u = 0.5 - 0.5 * abs(t) if abs(t) <= 0.5 else w / (2.0 + 2.0 * abs(t))
        put(grid, at + T * stride, t)
        put(grid, at + _U * stride, u)
        put(grid, at + FOLDED_BASIS * stride, 1.0 / (1.0 - u if t > 0 else u))
    for at in range(base, base + count, WIDTH):
        basis, inverse = load(grid, at + BASIS * stride), load(grid, at + FOLDED_BASIS * stride)
        store(grid, at + FOLDED_BASIS * stride, times_power(basis, inverse, lowerings))


@helper
def _occupy(work: Workspace, slot: int, x: float, angle: int) -> None:
    put(work.points, aligned_start(work.points) + slot, x)
    put(work.slots, slot, angle)


@helper
def _close(work: Workspace, region: int, end: int) -> None:
    """Count a region's slots from the flat index `end`, and fill up its last batch."""
    count = end - region * work.stride
    put(work.counts, region, count)
    for slot in range(end, end + -count % WIDTH):
        _occupy(work, slot, 0.0, NONE)


@helper
def _sort_general(work: Workspace, count: int) -> None:
    grid, stride = work.grid, work.stride
    base, end = aligned_start(grid), GENERAL * stride
    at_w = aligned_start(work.points) + (GENERAL_W - GENERAL) * stride
    for i in range(count):
        if item(work.slots, _SLOT * stride + i) != _TAKEN:
            _occupy(work, end, item(grid, base + T * stride + i), i)
            put(work.points, at_w + end, item(grid, base + W * stride + i))
            end += 1
    _close(work, GENERAL, end)
    store(work.points, at_w + end, zeros(grid))


@helper
def _sort_by_hemisphere(work: Workspace, count: int, smallest_v: float) -> None:
    grid, stride = work.grid, work.stride
    base, near, far, vanishing = (
        aligned_start(grid),
        NEAR * stride,
        FAR * stride,
        VANISHING * stride,
    )
    for i in range(count):
        if item(work.slots, _SLOT * stride + i) != _TAKEN:
            is_near, u = item(grid, base + T * stride + i) > 0, item(grid, base + _U * stride + i)
            if u < smallest_v and not is_near:
                _occupy(work, vanishing, u, i)
                put(work.slots, _SLOT * stride + i, _TAKEN)
                vanishing += 1
            else:  # no branch, which unsorted angles would make unpredictable
                _occupy(work, near if is_near else far, u, i)
                near, far = near + is_near, far + (not is_near)
    _close(work, NEAR, near)
    _close(work, FAR, far)
    _close(work, VANISHING, vanishing)


@helper
def _sort_folded(work: Workspace, front: int, count: int, by_cosine: bool) -> None:
    grid, points, slots, stride, angles = (
        work.grid,
        work.points,
        work.slots,
        work.stride,
        work.angles,
    )
    base, at_x = aligned_start(grid), aligned_start(points)
    polar, equatorial = POLAR * stride, EQUATORIAL * stride
    for i in range(count):
        if item(slots, _SLOT * stride + i) == _TAKEN:
            continue
        t, w = item(grid, base + T * stride + i), item(grid, base + W * stride + i)
        slot = item(slots, _SLOT * stride + i - front) if i >= front else _TAKEN
        if slot != _TAKEN and _are_mirrored(item(angles, i - front), item(angles, i), w, by_cosine):
            x = w if slot < EQUATORIAL * stride else t * t
            put(points, at_x + slot, 0.5 * (item(points, at_x + slot) + x))
            put(slots, MIRROR * stride + slot, i)
        else:
            is_polar = w < t * t
            slot = polar if is_polar else equatorial
            _occupy(work, slot, w if is_polar else t * t, i)
            put(slots, MIRROR * stride + slot, NONE)
            put(slots, _SLOT * stride + i, slot)
            polar, equatorial = polar + is_polar, equatorial + (not is_polar)
    _close(work, POLAR, polar)
    _close(work, EQUATORIAL, equatorial)


@helper
def sort_task(
    angles: Numbers,
    by_cosine: bool,
    low: int,
    high: int,
    scheme: Scheme,
    left_out: Numbers,
    work: Workspace,
) -> None:
    """Fill the workspace for angles[low:high] and the angles as far from the end.

    Angles that need more than float64 are flagged in `left_out`, and no flagged one gets a slot.
    """
    grid, slots, stride, own, unsafe = work.grid, work.slots, work.stride, work.angles, work.unsafe
    front = high - low
    count = front + min(high, angles.size // 2) - low
    for i in range(count):
        place = low + i if i < front else angles.size - 1 - (low + i - front)
        put(slots, PLACE * stride + i, place)
        put(slots, _SLOT * stride + i, _TAKEN if item(left_out, place) else 0)
        put(own, i, item(angles, place))
    limit, used = scheme.largest_cosine, scheme.regions
    for k in range(fill_grid(own[:count], by_cosine, limit, scheme.layout, grid, stride, unsafe)):
        put(left_out, item(slots, PLACE * stride + item(unsafe, k)), 1)
        put(slots, _SLOT * stride + item(unsafe, k), _TAKEN)
    if used & 1 << GENERAL:
        _sort_general(work, count)
        return
    _measure_from_poles(grid, stride, count, scheme)
    if used & 1 << NEAR:
        _sort_by_hemisphere(work, count, scheme.smallest_v)
    if used & 1 << POLAR:
        _sort_folded(work, front, count, by_cosine)
