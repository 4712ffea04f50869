"""Sorting a task's angles by the recurrence that is fastest and accurate there.

A task is a run of angles from the front of the array with as many from its back, so that theta and
pi - theta meet on a symmetric grid. Each route has a list of slots. A slot holds the variable x of
the recurrence, and the one or two angles that it serves. docs/method.md has the formulas.
"""

from typing import Any, NamedTuple

import numpy as np

from pwnum.kernels.geometry import BASIS, G, H, T, W, fill_grid, new_grid, times_power
from pwnum.kernels.jit import helper
from pwnum.kernels.lanes import WIDTH, aligned_start, item, put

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
#: Rows of `slots`: each route's angles, their mirror images, then what is kept for each angle.
MIRROR, PLACE, _SLOT = ROUTE_COUNT, ROUTE_COUNT + 2, ROUTE_COUNT + 3
NONE = -1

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
def new_workspace(basis_count: int, edges: Any) -> Workspace:
    """Room for any task between `edges`."""
    most = 0
    for task in range(edges.size - 1):
        most = max(most, 2 * (item(edges, task + 1) - item(edges, task)))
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
def _append(work: Any, route: int, x: float, angle: int) -> int:
    """Take a route's next slot, and return its flat index."""
    _, points, slots, stride, counts, _, _ = work
    slot = route * stride + item(counts, route)
    put(counts, route, item(counts, route) + 1)
    put(points, aligned_start(points) + slot, x)
    put(slots, slot, angle)
    return int(slot)


@helper
def _measure_from_poles(grid: Any, stride: int, count: int, rules: Any) -> None:
    base, sign, lowerings = aligned_start(grid), item(rules, SIGN), int(item(rules, LOWERINGS))
    for at in range(base, base + count):
        t, w = sign * item(grid, at + T * stride), item(grid, at + W * stride)
        u = 0.5 - 0.5 * abs(t) if abs(t) <= 0.5 else w / (2.0 + 2.0 * abs(t))
        put(grid, at + T * stride, t)
        put(grid, at + _U * stride, u)
    for at in range(base, base + count):
        t, u = item(grid, at + T * stride), item(grid, at + _U * stride)
        divisor = times_power(1.0, 1.0 - u if t > 0 else u, lowerings)
        put(grid, at + FOLDED_BASIS * stride, item(grid, at + BASIS * stride) / divisor)


@helper
def sort_task(
    angles: Any, by_cosine: bool, low: int, high: int, layout: Any, rules: Any, left_out: Any, work: Any
) -> None:
    """Fill the workspace for angles[low:high] and the angles as far from the end.

    Angles that need more than float64 are flagged in `left_out`, and no flagged one gets a slot.
    """
    grid, points, slots, stride, counts, own, unsafe = work
    front = high - low
    count = front + min(high, angles.size // 2) - low
    for i in range(count):
        place = low + i if i < front else angles.size - 1 - (low + i - front)
        put(slots, PLACE * stride + i, place)
        put(own, i, item(angles, place))
    limit = item(rules, LARGEST_COSINE)
    for k in range(fill_grid(own[:count], by_cosine, limit, layout, grid, stride, unsafe)):
        left_out[item(slots, PLACE * stride + item(unsafe, k))] = True
    used, smallest_v = int(item(rules, USED)), item(rules, SMALLEST_V)
    if not used & 1 << GENERAL:
        _measure_from_poles(grid, stride, count, rules)

    base, at_x = aligned_start(grid), aligned_start(points)
    for route in range(ROUTE_COUNT):
        put(counts, route, 0)
    for i in range(count):
        put(slots, _SLOT * stride + i, NONE)
        if left_out[item(slots, PLACE * stride + i)]:
            continue
        t, w = item(grid, base + T * stride + i), item(grid, base + W * stride + i)
        u = item(grid, base + _U * stride + i)
        if used & 1 << GENERAL:
            put(points, at_x + (GENERAL_W - GENERAL) * stride + _append(work, GENERAL, t, i), w)
            continue
        if u < smallest_v and t < 0:
            _append(work, VANISHING, u, i)
            continue
        if used & 1 << NEAR:
            _append(work, NEAR if t > 0 else FAR, u, i)
        if used & 1 << POLAR:
            slot = item(slots, _SLOT * stride + i - front) if i >= front else NONE
            if slot != NONE and _are_mirrored(item(own, i - front), item(own, i), w, by_cosine):
                x = w if slot < EQUATORIAL * stride else t * t
                put(points, at_x + slot, 0.5 * (item(points, at_x + slot) + x))
                put(slots, MIRROR * stride + slot, i)
            else:
                slot = _append(work, POLAR if w < 0.5 else EQUATORIAL, min(w, t * t), i)
                put(slots, MIRROR * stride + slot, NONE)
                put(slots, _SLOT * stride + i, slot)

    for route in range(ROUTE_COUNT):  # the rest of a last batch runs too
        for slot in range(item(counts, route), -(-item(counts, route) // WIDTH) * WIDTH):
            put(points, at_x + route * stride + slot, 0.0)
            if route == GENERAL:
                put(points, at_x + GENERAL_W * stride + slot, 0.0)
