"""Sorting a task's angles by the recurrence that is fastest and accurate there.

A task is a run of angles from the front of the array with as many from its back, so that theta and
pi - theta meet on a symmetric grid. Each route has a list of slots. A slot holds the variable x of
the recurrence, and the one or two angles that it serves. docs/method.md has the formulas.
"""

from typing import Any, NamedTuple

import numpy as np

from pwnum.kernels.geometry import BASIS, G, H, T, W, fill_grid, new_grid, times_power
from pwnum.kernels.jit import helper
from pwnum.kernels.lanes import WIDTH, aligned_start, item, load, put, store, zeros

#: The routes. POLAR and EQUATORIAL are folded: they take two degrees a step, and two angles a slot.
#: NEAR and FAR start from the pole of their hemisphere. VANISHING is the cap of FAR where a folded
#: sum would cancel. GENERAL takes any wave, by the recurrence of (g, h).
POLAR, EQUATORIAL, NEAR, FAR, VANISHING, GENERAL, ROUTE_COUNT = range(7)
#: Entries of `rules`. USED has a bit for each route; SIGN multiplies t; a folded sum is divided by
#: v^LOWERINGS, where v = (1 + t)/2; VANISHING takes the v below SMALLEST_V.
USED, LARGEST_COSINE, SIGN, LOWERINGS, SMALLEST_V = range(5)
#: Rows of the grid: (1 - |t|)/2, and the basis function of a folded sum.
_U, FOLDED_BASIS = G, H
#: Rows of `points`: x for each route, then w for GENERAL.
GENERAL_W = ROUTE_COUNT
#: Rows of `slots`: each route's angles, their mirror images, then each angle's place in the
#: whole array, and its folded slot.
MIRROR, PLACE, _SLOT = ROUTE_COUNT, ROUTE_COUNT + 2, ROUTE_COUNT + 3
#: In place of an angle; and in place of the slot of an angle that needs none.
NONE = _TAKEN = -1

#: Angles count as mirror images if they add up to pi this well, which rounded ones do. Each then
#: moves by half as much, which costs under a quarter of the promised error.
_MIRROR_TOLERANCE = 4.5e-16
_PI_TAIL = 1.2246467991473532e-16


class Workspace(NamedTuple):
    """One thread's arrays. The rows of the first three are `stride` apart."""

    grid: Any
    points: Any
    slots: Any
    stride: int
    counts: Any  # of each route's slots
    angles: Any
    unsafe: Any


@helper
def new_workspace(basis_count: int, most: int) -> Workspace:
    """Room for a task of up to `most` angles."""
    grid, stride = new_grid(basis_count, most, np.float64)
    points, slots = np.empty((GENERAL_W + 1) * stride + 8), np.empty((_SLOT + 1) * stride, np.int64)
    counts = np.empty(ROUTE_COUNT, np.int64)
    return Workspace(grid, points, slots, stride, counts, np.empty(most), np.empty(most, np.int64))


@helper
def _are_mirrored(first: float, second: float, w: float, by_cosine: bool) -> bool:
    if by_cosine:
        return (first + second) ** 2 <= _MIRROR_TOLERANCE**2 * max(w, 0.0)
    low, high = min(first, second), max(first, second)
    return low >= 0 and abs((high - np.pi) + low - _PI_TAIL) <= _MIRROR_TOLERANCE


@helper
def _measure_from_poles(grid: Any, stride: int, count: int, rules: Any) -> None:
    """Orient t, and write the rows _U and FOLDED_BASIS."""
    base, sign, lowerings = aligned_start(grid), item(rules, SIGN), int(item(rules, LOWERINGS))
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
def _occupy(work: Any, slot: int, x: float, angle: int) -> None:
    put(work.points, aligned_start(work.points) + slot, x)
    put(work.slots, slot, angle)


@helper
def _close(work: Any, route: int, end: int) -> None:
    """Count a route's slots from the flat index `end`, and fill up its last batch."""
    count = end - route * work.stride
    put(work.counts, route, count)
    for slot in range(end, end + -count % WIDTH):
        _occupy(work, slot, 0.0, NONE)


@helper
def _sort_general(work: Any, count: int) -> None:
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
def _sort_by_hemisphere(work: Any, count: int, smallest_v: float) -> None:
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
def _sort_folded(work: Any, front: int, count: int, by_cosine: bool) -> None:
    grid, points, slots, stride, _, angles, _ = work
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
    angles: Any,
    by_cosine: bool,
    low: int,
    high: int,
    layout: Any,
    rules: Any,
    left_out: Any,
    work: Any,
) -> None:
    """Fill the workspace for angles[low:high] and the angles as far from the end.

    Angles that need more than float64 are flagged in `left_out`, and no flagged one gets a slot.
    """
    grid, _, slots, stride, _, own, unsafe = work
    front = high - low
    count = front + min(high, angles.size // 2) - low
    for i in range(count):
        place = low + i if i < front else angles.size - 1 - (low + i - front)
        put(slots, PLACE * stride + i, place)
        put(slots, _SLOT * stride + i, _TAKEN if item(left_out, place) else 0)
        put(own, i, item(angles, place))
    limit, used = item(rules, LARGEST_COSINE), int(item(rules, USED))
    for k in range(fill_grid(own[:count], by_cosine, limit, layout, grid, stride, unsafe)):
        put(left_out, item(slots, PLACE * stride + item(unsafe, k)), 1)
        put(slots, _SLOT * stride + item(unsafe, k), _TAKEN)
    if used & 1 << GENERAL:
        _sort_general(work, count)
        return
    _measure_from_poles(grid, stride, count, rules)
    if used & 1 << NEAR:
        _sort_by_hemisphere(work, count, item(rules, SMALLEST_V))
    if used & 1 << POLAR:
        _sort_folded(work, front, count, by_cosine)
