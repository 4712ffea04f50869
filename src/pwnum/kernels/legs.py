"""One term of one component along one route: its sum over degrees, and the transpose of that.

No wave is stored: a batch of slots stays in registers while the recurrence runs. A leg's weights
lie in `memory`: a complex number for each step, or two if the route is folded. The argument `route`
is POLAR, NEAR or GENERAL for all routes of that kind. It is a constant, so its tests compile away.
"""

from typing import Any

from pwnum.kernels.geometry import T
from pwnum.kernels.jit import helper
from pwnum.kernels.lanes import (
    REGISTER,
    WIDTH,
    add_products,
    aligned_start,
    item,
    load,
    load_like,
    put,
    store,
    store_totals,
    width,
    zeros,
)
from pwnum.kernels.routes import GENERAL, GENERAL_W, MIRROR, NONE, PLACE, POLAR

#: Entries of a leg. STEPS and WEIGHTS say where its LENGTH steps and its SIZE weights start; SIZE
#: is even. ROW is its basis function in the grid, and ON_H tells whether it multiplies h.
ROUTE, LENGTH, STEPS, WEIGHTS, SIZE, ROW, COLUMN, ON_H = range(8)
#: Rows of scratch space: the even and the odd part of a sum, then the state of a recurrence.
_REAL, _IMAGINARY, _ODD_REAL, _ODD_IMAGINARY, _P, _Q, SCRATCH_ROWS = range(7)
#: Steps whose partial sums stay in the first-level cache while every batch adds to them.
TILE = 64


@helper
def _start(route: int, zero: Any) -> tuple[Any, Any]:
    return zero + 1.0, zero + (0.0 if route == GENERAL else 1.0)


@helper
def _step(route: int, p: Any, q: Any, x: Any, w: Any, steps: Any, m: int) -> tuple[Any, Any]:
    first, second = item(steps, 3 * m), item(steps, 3 * m + 1)
    if route == GENERAL:  # (p, q) is (g, h), and x is t
        third = item(steps, 3 * m + 2)
        return second * ((x + first) * p - q), third * ((x - first) * q + w * p)
    q = q + (first * x + second) * p
    return p + q, q


@helper
def _angle(work: Any, row: int, i: int) -> tuple[int, float, float]:
    """The place, t and the basis function of one of a task's angles."""
    at, stride = aligned_start(work.grid) + i, work.stride
    place = item(work.slots, PLACE * stride + i)
    return place, item(work.grid, at + T * stride), item(work.grid, at + row * stride)


@helper
def add_sum(
    route: int, zero: Any, leg: Any, steps: Any, memory: Any, work: Any, scratch: Any, out: Any
) -> None:
    """Add the leg's sum to its angles in out[COLUMN], in batches as wide as `zero`."""
    stride, points, on_h = work.stride, work.points, route == GENERAL and leg[ON_H] != 0
    at_x, first_step, first_weight = aligned_start(points), leg[STEPS], leg[WEIGHTS]
    for slot in range(0, work.counts[leg[ROUTE]], width(zero)):
        x = load_like(points, at_x + leg[ROUTE] * stride + slot, zero)
        w = load_like(points, at_x + GENERAL_W * stride + slot, zero)
        real = imaginary = odd_real = odd_imaginary = zero
        p, q = _start(route, zero)
        for m in range(leg[LENGTH]):
            wave = q if on_h else p
            weight = item(memory, first_weight + (2 * m if route == POLAR else m))
            real, imaginary = real + weight.real * wave, imaginary + weight.imag * wave
            if route == POLAR:
                weight = item(memory, first_weight + 2 * m + 1)
                odd_real = odd_real + weight.real * p
                odd_imaginary = odd_imaginary + weight.imag * p
            p, q = _step(route, p, q, x, w, steps, first_step + m)
        at = aligned_start(scratch) + slot
        store(scratch, at + _REAL * stride, real)
        store(scratch, at + _IMAGINARY * stride, imaginary)
        store(scratch, at + _ODD_REAL * stride, odd_real)
        store(scratch, at + _ODD_IMAGINARY * stride, odd_imaginary)
    _scatter(route, leg, work, scratch, out)


@helper
def _scatter(route: int, leg: Any, work: Any, scratch: Any, out: Any) -> None:
    """Add basis (even + t odd) of each slot to its angles."""
    stride, row, first = work.stride, leg[ROW], leg[COLUMN] * out.shape[1]
    angles, start = leg[ROUTE] * stride, aligned_start(scratch)
    for slot in range(work.counts[leg[ROUTE]]):
        for side in range(2 if route == POLAR else 1):
            i = item(work.slots, angles + side * MIRROR * stride + slot)
            if side == 0 or i != NONE:
                place, t, basis = _angle(work, row, i)
                real = item(scratch, start + slot + _REAL * stride)
                imaginary = item(scratch, start + slot + _IMAGINARY * stride)
                if route == POLAR:
                    real += t * item(scratch, start + slot + _ODD_REAL * stride)
                    imaginary += t * item(scratch, start + slot + _ODD_IMAGINARY * stride)
                value = complex(basis * real, basis * imaginary)
                put(out, first + place, item(out, first + place) + value)


@helper
def _gather(route: int, leg: Any, work: Any, scratch: Any, values: Any) -> None:
    """The transpose of `_scatter`. The rest of the last batch gets zeros."""
    stride, row, first = work.stride, leg[ROW], leg[COLUMN] * values.shape[1]
    angles, start, count = leg[ROUTE] * stride, aligned_start(scratch), work.counts[leg[ROUTE]]
    for slot in range(count):
        real = imaginary = odd_real = odd_imaginary = 0.0
        for side in range(2 if route == POLAR else 1):
            i = item(work.slots, angles + side * MIRROR * stride + slot)
            if side == 0 or i != NONE:
                place, t, basis = _angle(work, row, i)
                value = item(values, first + place)
                real, imaginary = real + basis * value.real, imaginary + basis * value.imag
                odd_real += t * (basis * value.real)
                odd_imaginary += t * (basis * value.imag)
        put(scratch, start + slot + _REAL * stride, real)
        put(scratch, start + slot + _IMAGINARY * stride, imaginary)
        if route == POLAR:
            put(scratch, start + slot + _ODD_REAL * stride, odd_real)
            put(scratch, start + slot + _ODD_IMAGINARY * stride, odd_imaginary)
    for part in range(_P):
        store(scratch, start + count + part * stride, zeros(scratch))


@helper
def write_moments(
    route: int,
    leg: Any,
    steps: Any,
    values: Any,
    work: Any,
    scratch: Any,
    tile: Any,
    out: Any,
    start: int,
) -> None:
    """The transpose of `add_sum`: write SIZE complex numbers into a real array from `start`."""
    _gather(route, leg, work, scratch, values)
    stride, points, on_h = work.stride, work.points, route == GENERAL and leg[ON_H] != 0
    at_x, sums, first_step = aligned_start(points), aligned_start(tile), leg[STEPS]
    parts = 4 if route == POLAR else 2
    for low in range(0, leg[LENGTH], TILE):
        length = min(TILE, leg[LENGTH] - low)
        for k in range(0, length * parts, 4):
            store(tile, sums + k * REGISTER, zeros(tile))
        for slot in range(0, work.counts[leg[ROUTE]], WIDTH):
            x = load(points, at_x + leg[ROUTE] * stride + slot)
            w = load(points, at_x + GENERAL_W * stride + slot)
            at = aligned_start(scratch) + slot
            real = load(scratch, at + _REAL * stride)
            imaginary = load(scratch, at + _IMAGINARY * stride)
            odd_real = load(scratch, at + _ODD_REAL * stride)
            odd_imaginary = load(scratch, at + _ODD_IMAGINARY * stride)
            p, q = _start(route, zeros(tile))
            if low:
                p, q = load(scratch, at + _P * stride), load(scratch, at + _Q * stride)
            for m in range(length):
                wave, to = q if on_h else p, sums + m * parts * REGISTER
                add_products(tile, to + _REAL * REGISTER, real, wave)
                add_products(tile, to + _IMAGINARY * REGISTER, imaginary, wave)
                if route == POLAR:
                    add_products(tile, to + _ODD_REAL * REGISTER, odd_real, p)
                    add_products(tile, to + _ODD_IMAGINARY * REGISTER, odd_imaginary, p)
                p, q = _step(route, p, q, x, w, steps, first_step + low + m)
            store(scratch, at + _P * stride, p)
            store(scratch, at + _Q * stride, q)
        for k in range(0, length * parts, 4):
            store_totals(out, start + low * parts + k, load(tile, sums + k * REGISTER))
