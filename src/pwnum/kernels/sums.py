"""Fused float64 kernels for sums over spins and their adjoint, at real angles.

Helpers join through `desk`, and share tasks through `board`. A task sorts its angles into `routes`,
and runs `legs`. `_add_sums` and `_add_moments` name the members of a job.
"""

from typing import Any

import numpy as np

from pwnum.kernels.board import claim, finish, is_finished, wait_for
from pwnum.kernels.desk import close, leave, post, posted_job, take_seat
from pwnum.kernels.jit import helper, kernel
from pwnum.kernels.lanes import WIDTH, add_multiple, align_stack, item, narrow_zeros, put, zeros
from pwnum.kernels.legs import ROUTE, SCRATCH_ROWS, SIZE, TILE, WEIGHTS, add_sum, write_moments
from pwnum.kernels.routes import GENERAL, NEAR, POLAR, new_workspace, sort_task

#: Pairs of angles in a task.
LARGEST_TASK = 384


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
def _clear(out: Any, low: int, high: int) -> None:
    count = out.shape[1]
    for row in range(0, out.size, count):
        for i in range(low, high):
            put(out, row + i, 0j)
            put(out, row + count - 1 - i, 0j)


@helper
def _room(basis_count: int, is_caller: bool, job: Any) -> tuple[Any, Any]:
    """A thread's workspace, and its scratch space."""
    angles = job[1]  # a helper's first job is a blank one
    most = min(angles.size, 2 * LARGEST_TASK) if is_caller else 2 * LARGEST_TASK
    work = new_workspace(basis_count, most)
    return work, np.empty(SCRATCH_ROWS * work.stride + 8)


@helper
def _add_sums(job: Any, work: Any, scratch: Any) -> None:
    board, angles, by_cosine, edges, left_out, layout, rules, legs, steps = job[:9]
    links, factors, memory, out, is_blank = job[9:]
    task = claim(board)
    if task == 0:
        if edges[0] == 0:
            spread(links, factors, memory, False)
        finish(board, task)
        task = claim(board)
    while task < edges.size:
        sort_task(angles, by_cosine, edges[task - 1], edges[task], layout, rules, left_out, work)
        if is_blank:
            _clear(out, edges[task - 1], edges[task])
        wait_for(board, 0)
        for leg in legs:
            if leg[ROUTE] < NEAR:
                add_sum(POLAR, narrow_zeros(), leg, steps, memory, work, scratch, out)
            elif leg[ROUTE] < GENERAL:
                add_sum(NEAR, zeros(scratch), leg, steps, memory, work, scratch, out)
            else:
                add_sum(GENERAL, zeros(scratch), leg, steps, memory, work, scratch, out)
        task = claim(board)


@kernel
def synthesize(desk: Any, seats: int, basis_count: int, job: Any) -> None:
    """Add each leg's sum to `out`, or to zeros if it `is_blank`, for the tasks between `edges`.

    Task 0 comes before those. In the call that starts at the first angle, it spreads the
    coefficients in `memory` to weights, while the other threads sort their angles.
    """
    align_stack()
    is_caller, kind = seats >= 0, 2 * basis_count + 1
    work, scratch = _room(basis_count, is_caller, job)
    seats = post(desk, kind, seats, job)
    while is_caller or take_seat(desk, kind):
        _add_sums(job if is_caller else posted_job(desk, job), work, scratch)
        if is_caller:
            break
        leave(desk)
    close(desk, seats)


@helper
def _add_partial(partials: Any, task: int, legs: Any, memory: Any) -> None:
    at = task * partials.shape[1]
    for leg in legs:
        first = 2 * leg[WEIGHTS]
        for k in range(2 * leg[SIZE] if item(partials, at) else 0):
            put(memory, first + k, item(memory, first + k) + item(partials, at + 1 + k))
        at += 1 + 2 * leg[SIZE]


@helper
def _add_moments(job: Any, is_caller: bool, work: Any, scratch: Any, tile: Any) -> None:
    board, angles, by_cosine, edges, left_out, layout, rules, legs, steps = job[:9]
    memory, values, partials = job[9:]
    task, added, tasks = claim(board), 0, edges.size - 1
    while task < tasks:
        sort_task(angles, by_cosine, edges[task], edges[task + 1], layout, rules, left_out, work)
        at = task * partials.shape[1]
        for leg in legs:
            put(partials, at, work.counts[leg[ROUTE]])
            if item(partials, at) == 0:
                pass
            elif leg[ROUTE] < NEAR:
                write_moments(POLAR, leg, steps, values, work, scratch, tile, partials, at + 1)
            elif leg[ROUTE] < GENERAL:
                write_moments(NEAR, leg, steps, values, work, scratch, tile, partials, at + 1)
            else:
                write_moments(GENERAL, leg, steps, values, work, scratch, tile, partials, at + 1)
            at += 1 + 2 * leg[SIZE]
        finish(board, task)
        while is_caller and added < tasks and is_finished(board, added):
            _add_partial(partials, added, legs, memory)
            added += 1
        task = claim(board)
    if is_caller:
        for task in range(added, tasks):
            wait_for(board, task)
            _add_partial(partials, task, legs, memory)


@kernel
def adjoint(desk: Any, seats: int, basis_count: int, job: Any) -> None:
    """The transpose of `synthesize`: add to the weights in `memory`, here a real array.

    Each task has a row of `partials`: for each leg, the count of its slots, then its moments. The
    caller adds them up in the order of the tasks, so that threads cannot change the rounding.
    """
    align_stack()
    is_caller, kind = seats >= 0, 2 * basis_count + 2
    (work, scratch), tile = _room(basis_count, is_caller, job), np.empty(TILE * WIDTH + 8)
    seats = post(desk, kind, seats, job)
    while is_caller or take_seat(desk, kind):
        _add_moments(job if is_caller else posted_job(desk, job), is_caller, work, scratch, tile)
        if is_caller:
            break
        leave(desk)
    close(desk, seats)
