"""Fused float64 kernels for sums over spins and their adjoint, at real angles.

They never store a wave: a batch of slots stays in registers while a recurrence runs. The work is a
list of legs, each of which is one term of one component along one route. A leg's weights lie in
`memory`: a complex number for each step, or for its even and its odd degree if the route is folded.
"""

from typing import Any

import numpy as np

from pwnum.kernels.board import claim, finish, linger, ring, wait_for
from pwnum.kernels.geometry import BASIS_COUNT, T
from pwnum.kernels.jit import helper, kernel
from pwnum.kernels.lanes import (
    REGISTER,
    WIDTH,
    add_multiple,
    add_products,
    aligned_start,
    item,
    load,
    load_like,
    narrow_zeros,
    put,
    store,
    store_totals,
    width,
    zeros,
)
from pwnum.kernels.routes import (
    GENERAL,
    GENERAL_W,
    MIRROR,
    NEAR,
    NONE,
    PLACE,
    POLAR,
    new_workspace,
    sort_task,
)

#: Columns of `legs`. STEPS and WEIGHTS say where its LENGTH steps and its SIZE weights start; SIZE
#: is even. ROW is its basis function in the grid, and ON_H tells whether it multiplies h.
ROUTE, LENGTH, STEPS, WEIGHTS, SIZE, ROW, COLUMN, ON_H = range(8)
#: Rows of scratch space: the even and the odd part of a sum, then the state of a recurrence.
_REAL, _IMAGINARY, _ODD_REAL, _ODD_IMAGINARY, _P, _Q, _ROWS = range(7)
#: Steps whose partial sums stay in the first-level cache while every batch adds to them.
_TILE = 64


@kernel
def spread(links: Any, factors: Any, memory: Any, is_transposed: bool) -> None:
    """memory[target] += factor memory[source] for each link in turn; or the transpose of that."""
    if is_transposed:
        for i in range(factors.size - 1, -1, -1):
            add_multiple(memory, item(links, 2 * i + 1), item(links, 2 * i), item(factors, i))
    else:
        for i in range(factors.size):
            add_multiple(memory, item(links, 2 * i), item(links, 2 * i + 1), item(factors, i))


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
def _sum_along(
    route: int, zero: Any, leg: Any, steps: Any, memory: Any, work: Any, scratch: Any
) -> None:
    """Write a leg's sums into `scratch`, in batches like `zero`. `route` is a constant."""
    stride, points, on_h = work.stride, work.points, route == GENERAL and leg[ON_H] != 0
    at_x, first_step, first_weight = aligned_start(points), leg[STEPS], leg[WEIGHTS]
    for slot in range(0, work.counts[leg[ROUTE]], width(zero)):
        x = load_like(points, at_x + leg[ROUTE] * stride + slot, zero)
        w = load_like(points, at_x + GENERAL_W * stride + slot, zero)
        real = imaginary = odd_real = odd_imaginary = zero
        p, q = _start(route, zero)
        for m in range(leg[LENGTH]):
            wave = q if on_h else p
            weight = item(memory, first_weight + (2 * m if route < NEAR else m))
            real, imaginary = real + weight.real * wave, imaginary + weight.imag * wave
            if route < NEAR:
                weight = item(memory, first_weight + 2 * m + 1)
                odd_real = odd_real + weight.real * p
                odd_imaginary = odd_imaginary + weight.imag * p
            p, q = _step(route, p, q, x, w, steps, first_step + m)
        at = aligned_start(scratch) + slot
        store(scratch, at + _REAL * stride, real)
        store(scratch, at + _IMAGINARY * stride, imaginary)
        store(scratch, at + _ODD_REAL * stride, odd_real)
        store(scratch, at + _ODD_IMAGINARY * stride, odd_imaginary)


@helper
def _scatter(leg: Any, work: Any, scratch: Any, out: Any) -> None:
    """Add basis (even + t odd) of each slot to its angles in `out`."""
    grid, stride, slots, counts = work.grid, work.stride, work.slots, work.counts
    base, route, row, first = aligned_start(grid), leg[ROUTE], leg[ROW], leg[COLUMN] * out.shape[1]
    for side in range(2 if route < NEAR else 1):
        for slot in range(item(counts, route)):
            i = item(slots, (route + side * MIRROR) * stride + slot)
            if i != NONE:
                at, place = aligned_start(scratch) + slot, first + item(slots, PLACE * stride + i)
                t, basis = item(grid, base + T * stride + i), item(grid, base + row * stride + i)
                real = item(scratch, at + _REAL * stride)
                imaginary = item(scratch, at + _IMAGINARY * stride)
                real += t * item(scratch, at + _ODD_REAL * stride)
                imaginary += t * item(scratch, at + _ODD_IMAGINARY * stride)
                put(out, place, item(out, place) + complex(basis * real, basis * imaginary))


@kernel
def synthesize(
    is_caller: bool,
    ticket: int,
    bell: Any,
    board: Any,
    edges: Any,
    angles: Any,
    by_cosine: bool,
    left_out: Any,
    layout: Any,
    rules: Any,
    legs: Any,
    steps: Any,
    memory: Any,
    out: Any,
) -> None:
    """Add each leg's sum to out[COLUMN], at the angles of the tasks between `edges`."""
    work = new_workspace(item(layout, BASIS_COUNT), edges)
    scratch, tasks = np.empty(_ROWS * work.stride + 8), edges.size - 1
    ring(bell, ticket)
    task = claim(board)
    while task < tasks:
        sort_task(angles, by_cosine, edges[task], edges[task + 1], layout, rules, left_out, work)
        for leg in legs:
            if leg[ROUTE] < NEAR:
                _sum_along(POLAR, narrow_zeros(), leg, steps, memory, work, scratch)
            elif leg[ROUTE] == GENERAL:
                _sum_along(GENERAL, zeros(scratch), leg, steps, memory, work, scratch)
            else:
                _sum_along(NEAR, zeros(scratch), leg, steps, memory, work, scratch)
            _scatter(leg, work, scratch, out)
        finish(board, task)
        task = claim(board)
    if is_caller:
        for task in range(tasks):
            wait_for(board, task)
    else:
        linger(bell, ticket)


@helper
def _gather(leg: Any, work: Any, scratch: Any, values: Any) -> None:
    """The transpose of `_scatter`. It also starts the recurrence."""
    grid, stride, slots, counts = work.grid, work.stride, work.slots, work.counts
    base, route, row = aligned_start(grid), leg[ROUTE], leg[ROW]
    first, start = leg[COLUMN] * values.shape[1], aligned_start(scratch)
    for at in range(start, start + item(counts, route), WIDTH):
        for part in range(_P):
            store(scratch, at + part * stride, zeros(grid))
        p, q = _start(route, zeros(grid))
        store(scratch, at + _P * stride, p)
        store(scratch, at + _Q * stride, q)
    for side in range(2 if route < NEAR else 1):
        for slot in range(item(counts, route)):
            i = item(slots, (route + side * MIRROR) * stride + slot)
            if i != NONE:
                value = item(values, first + item(slots, PLACE * stride + i))
                t, basis = item(grid, base + T * stride + i), item(grid, base + row * stride + i)
                real, imaginary = basis * value.real, basis * value.imag
                _add(scratch, start + slot + _REAL * stride, real)
                _add(scratch, start + slot + _IMAGINARY * stride, imaginary)
                _add(scratch, start + slot + _ODD_REAL * stride, t * real)
                _add(scratch, start + slot + _ODD_IMAGINARY * stride, t * imaginary)


@helper
def _add(array: Any, index: int, value: float) -> None:
    put(array, index, item(array, index) + value)


@helper
def _moments_along(
    route: int, leg: Any, steps: Any, work: Any, scratch: Any, tile: Any, out: Any, start: int
) -> None:
    """The transpose of `_sum_along`: write SIZE complex numbers into a real array from `start`."""
    stride, points, counts = work.stride, work.points, work.counts
    at_x, on_h = aligned_start(points), route == GENERAL and leg[ON_H] != 0
    parts, sums, first_step = 4 if route < NEAR else 2, aligned_start(tile), leg[STEPS]
    for low in range(0, leg[LENGTH], _TILE):
        length = min(_TILE, leg[LENGTH] - low)
        for k in range(0, length * parts, 4):
            store(tile, sums + k * REGISTER, zeros(tile))
        for slot in range(0, item(counts, leg[ROUTE]), WIDTH):
            x = load(points, at_x + leg[ROUTE] * stride + slot)
            w = load(points, at_x + GENERAL_W * stride + slot)
            at = aligned_start(scratch) + slot
            real = load(scratch, at + _REAL * stride)
            imaginary = load(scratch, at + _IMAGINARY * stride)
            odd_real = load(scratch, at + _ODD_REAL * stride)
            odd_imaginary = load(scratch, at + _ODD_IMAGINARY * stride)
            p, q = load(scratch, at + _P * stride), load(scratch, at + _Q * stride)
            for m in range(length):
                wave, to = q if on_h else p, sums + m * parts * REGISTER
                add_products(tile, to + _REAL * REGISTER, real, wave)
                add_products(tile, to + _IMAGINARY * REGISTER, imaginary, wave)
                if route < NEAR:
                    add_products(tile, to + _ODD_REAL * REGISTER, odd_real, p)
                    add_products(tile, to + _ODD_IMAGINARY * REGISTER, odd_imaginary, p)
                p, q = _step(route, p, q, x, w, steps, first_step + low + m)
            store(scratch, at + _P * stride, p)
            store(scratch, at + _Q * stride, q)
        for k in range(0, length * parts, 4):
            store_totals(out, start + low * parts + k, load(tile, sums + k * REGISTER))


@kernel
def adjoint(
    is_caller: bool,
    ticket: int,
    bell: Any,
    board: Any,
    edges: Any,
    angles: Any,
    by_cosine: bool,
    left_out: Any,
    layout: Any,
    rules: Any,
    legs: Any,
    steps: Any,
    memory: Any,
    values: Any,
    partials: Any,
) -> None:
    """The transpose of `synthesize`: add to the weights in `memory`, here a real array.

    Each task has a row of `partials`: for each leg, whether it has any slot, then its moments. They
    are added up in the order of the tasks, so that threads cannot change the rounding.
    """
    work = new_workspace(item(layout, BASIS_COUNT), edges)
    scratch, tile = np.empty(_ROWS * work.stride + 8), np.empty(_TILE * WIDTH + 8)
    tasks = edges.size - 1
    ring(bell, ticket)
    task = claim(board)
    while task < tasks:
        sort_task(angles, by_cosine, edges[task], edges[task + 1], layout, rules, left_out, work)
        at = task * partials.shape[1]
        for leg in legs:
            put(partials, at, work.counts[leg[ROUTE]])
            if item(partials, at):
                _gather(leg, work, scratch, values)
                if leg[ROUTE] < NEAR:
                    _moments_along(POLAR, leg, steps, work, scratch, tile, partials, at + 1)
                elif leg[ROUTE] == GENERAL:
                    _moments_along(GENERAL, leg, steps, work, scratch, tile, partials, at + 1)
                else:
                    _moments_along(NEAR, leg, steps, work, scratch, tile, partials, at + 1)
            at += 1 + 2 * leg[SIZE]
        finish(board, task)
        task = claim(board)
    if not is_caller:
        linger(bell, ticket)
        return
    for task in range(tasks):
        wait_for(board, task)
        at = task * partials.shape[1]
        for leg in legs:
            first = 2 * leg[WEIGHTS]
            for k in range(2 * leg[SIZE] if item(partials, at) else 0):
                _add(memory, first + k, item(partials, at + 1 + k))
            at += 1 + 2 * leg[SIZE]
