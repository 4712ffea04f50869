"""Sums over spins and their adjoint, without a table of waves."""

import functools
import weakref
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pwnum.family.inputs import COMPLEX, FLOAT, native
from pwnum.family.plan import Plan
from pwnum.family.schedule import Schedule
from pwnum.family.tabulate import block, check_roots, chunks, thread_count, warn_of_overflow
from pwnum.kernels import sums
from pwnum.kernels.crew import share
from pwnum.kernels.lanes import WIDTH
from pwnum.kernels.threads import run

#: Work for each thread in one call of a kernel. Ctrl-C is seen between calls.
_WORK_PER_CALL = 1 << 27
#: Pairs of angles in a task.
_SMALLEST_TASK = 64
#: Tasks whose partial sums are held at once, unless there are more threads.
_TASKS_HELD = 32
_SCRATCH_ENTRIES = 1 << 16

_prepared: weakref.WeakKeyDictionary[Plan, list[Schedule]] = weakref.WeakKeyDictionary()


def _schedules(plan: Plan, angles: NDArray[Any]) -> list[Schedule]:
    """The plan's passes; none if the angles are complex, or if a pass needs more than float64."""
    if angles.dtype.kind == "c":
        return []
    schedules = _prepared.get(plan)
    if schedules is None:
        passes = plan.passes if all(one.largest_cosine for one in plan.passes) else []
        inputs = plan.shape[0] * plan.shape[1]
        schedules = _prepared[plan] = [Schedule(one, inputs) for one in passes]
    return schedules


@functools.lru_cache(maxsize=16)
def _rounds(count: int, cost: int, threads: int) -> list[NDArray[np.int64]]:
    """The edges of the tasks in each call of a kernel, counted in pairs of angles.

    Tasks shrink towards the end, so that threads finish together. They fix the rounding, and so
    must not depend on `threads`.
    """
    pairs, edges = (count + 1) // 2, [0]
    largest = min(sums.LARGEST_TASK, max(1, _WORK_PER_CALL // (2 * cost * WIDTH)) * WIDTH)
    while edges[-1] < pairs:
        size = max(_SMALLEST_TASK, (pairs - edges[-1]) // (3 * WIDTH) * WIDTH)
        edges.append(min(pairs, edges[-1] + min(size, largest)))
    each = max(1, _WORK_PER_CALL // (2 * cost * largest))
    tasks = min(each * threads, max(_TASKS_HELD, 4 * threads))
    return [np.array(edges[i : i + tasks + 1]) for i in range(0, len(edges) - 1, tasks)]


def _through_tables(
    use: Callable[[NDArray[Any], NDArray[Any]], Any],
    plan: Plan,
    angles: NDArray[Any],
    by_cosine: bool,
    places: NDArray[Any],
    threads: int | None,
) -> Iterator[Any]:
    """use(some places, their small table) in turn, for what the fused kernels cannot take."""

    def task(chunk: slice) -> Any:
        table, overflowed = block(plan, angles[places[chunk]], by_cosine)
        if overflowed:
            warn_of_overflow()
        return use(places[chunk], table)

    size = _SCRATCH_ENTRIES // max(1, plan.shape[0] * plan.shape[1])
    parts = chunks(places.size, max(16, min(size, _WORK_PER_CALL // (32 * plan.cost), 4096)))
    threads = thread_count(threads, 8 * plan.cost * places.size)
    held = max(_TASKS_HELD, threads)
    for start in range(0, len(parts), held):
        yield from run(task, parts[start : start + held], threads)


def synthesize(
    plan: Plan,
    coefficients: NDArray[Any],
    angles: NDArray[Any],
    by_cosine: bool,
    threads: int | None,
) -> NDArray[np.complex128]:
    """sum_j coefficients[j, c] F[j, c, i], of shape (components, angles). The c may broadcast."""
    check_roots(plan, angles, by_cosine)
    out = np.empty((plan.shape[1], angles.size), COMPLEX)
    schedules, left_out = _schedules(plan, angles), np.zeros(angles.size, np.int8)
    for part in schedules:
        memory = np.zeros(part.memory_size, COMPLEX)
        inputs = np.ndarray(plan.shape, COMPLEX, memory)
        inputs[:] = coefficients
        if part.imaginary:
            inputs *= 1j
        workers = thread_count(threads, part.cost * angles.size)
        for edges in _rounds(angles.size, part.cost, workers):
            share(
                sums.synthesize, edges.size, workers, part.basis_count, angles, by_cosine, edges,
                left_out, part.layout, part.rules, part.legs, part.steps, part.links, part.factors,
                memory, out, part is schedules[0],
            )  # fmt: skip
    if schedules and not np.count_nonzero(left_out):
        return out
    weights = coefficients.astype(COMPLEX)[:, :, None]

    def add_up(places: NDArray[Any], table: NDArray[Any]) -> None:
        terms = table * weights
        out[:, places] = functools.reduce(np.add, terms, np.zeros(terms.shape[1:]))

    places = np.flatnonzero(left_out) if schedules else np.arange(angles.size)
    list(_through_tables(add_up, plan, angles, by_cosine, places, threads))
    return out


def _moments(
    part: Schedule,
    plan: Plan,
    values: NDArray[Any],
    angles: NDArray[Any],
    by_cosine: bool,
    left_out: NDArray[Any],
    threads: int | None,
) -> NDArray[np.complex128]:
    """One pass's share of `adjoint`, without the angles that are or become `left_out`."""
    memory = np.zeros(part.memory_size, COMPLEX)
    workers = thread_count(threads, part.cost * angles.size)
    for edges in _rounds(angles.size, part.cost, workers):
        partials = np.empty((edges.size - 1, part.partial_size))
        share(
            sums.adjoint, len(partials), workers, part.basis_count, angles, by_cosine, edges,
            left_out, part.layout, part.rules, part.legs, part.steps, memory.view(FLOAT), values,
            partials,
        )  # fmt: skip
    sums.spread(part.links, part.factors, memory, True)
    inputs: NDArray[np.complex128] = np.ndarray(plan.shape, COMPLEX, memory)
    return -1j * inputs if part.imaginary else inputs.copy()


def adjoint(
    plan: Plan, values: NDArray[Any], angles: NDArray[Any], by_cosine: bool, threads: int | None
) -> NDArray[np.complex128]:
    """sum_i conj(F[j, c, i]) values[c, i], of shape (spins, components)."""
    check_roots(plan, angles, by_cosine)
    schedules, left_out = _schedules(plan, angles), np.zeros(angles.size, np.int8)
    data = native(values, COMPLEX)

    moments = [
        _moments(part, plan, data, angles, by_cosine, left_out, threads) for part in schedules
    ]
    if schedules and not np.count_nonzero(left_out):
        return functools.reduce(np.add, moments)
    # An angle is left out of every pass, so those before the last must learn of it.
    moments[:-1] = (
        _moments(part, plan, data, angles, by_cosine, left_out, threads) for part in schedules[:-1]
    )
    total = functools.reduce(np.add, moments, np.zeros(plan.shape, COMPLEX))

    def project(places: NDArray[Any], table: NDArray[Any]) -> Any:
        return np.einsum("jci,ci->jc", table.conj(), data[:, places])

    places = np.flatnonzero(left_out) if schedules else np.arange(angles.size)
    for partial in _through_tables(project, plan, angles, by_cosine, places, threads):
        total += partial
    return total
