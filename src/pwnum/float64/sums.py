"""Sums over spins and their adjoint, without a table of waves.

Both also return the angles that they have left out, because a wave there is outside float64's
range while its product with the user's number may not be.
"""

import functools
import math
import weakref
from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from pwnum.float64.kernels import fused_sums
from pwnum.float64.kernels.simd import WIDTH
from pwnum.float64.plan import Plan
from pwnum.float64.sum_plan import SumPlan
from pwnum.float64.table import check_cosines, small_table
from pwnum.float64.threads import chunks, run, thread_count
from pwnum.support.types import Complexes, Flags, Floats, Ints, Numbers

Result = TypeVar("Result")

#: Work and pairs of angles in one call of a kernel. Ctrl-C is seen between calls.
_WORK_PER_CALL, _PAIRS_PER_CALL = 1 << 27, 11 * fused_sums.TASK
#: Partial sums that each thread may leave before they are added up.
_RESULTS_HELD = 8
_SCRATCH_ENTRIES = 1 << 16
#: The fused kernels have room for inputs between these powers of two.
_LOWEST, _HIGHEST = -500, 100
_TINY = float(np.finfo(float).tiny)

_prepared: weakref.WeakKeyDictionary[Plan, list[SumPlan]] = weakref.WeakKeyDictionary()


def _sum_plans(plan: Plan, angles: Numbers) -> list[SumPlan]:
    """The plan's passes; none if the angles are complex, or if a pass needs more than float64."""
    if angles.dtype.kind == "c":
        return []
    parts = _prepared.get(plan)
    if parts is None:
        passes = plan.passes if all(one.largest_cosine for one in plan.passes) else []
        parts = _prepared[plan] = [SumPlan(one, math.prod(plan.shape)) for one in passes]
    return parts


def _in_order(
    task: Callable[[slice], Result], parts: list[slice], threads: int
) -> Iterator[Result]:
    """The parts fix the rounding of a sum, so they must not depend on `threads`."""
    held = _RESULTS_HELD * threads
    for start in range(0, len(parts), held):
        yield from run(task, parts[start : start + held], threads)


def _over_pairs(
    call: Callable[[slice], Result], part: SumPlan, count: int, threads: int | None
) -> Iterator[Result]:
    size = min(_PAIRS_PER_CALL, max(1, _WORK_PER_CALL // (2 * part.cost * WIDTH)) * WIDTH)
    return _in_order(call, chunks((count + 1) // 2, size), thread_count(threads, part.cost * count))


def _in_range(linear: Callable[[Complexes], Complexes], data: Complexes) -> Complexes:
    """linear(data), with numbers that are too small or too large scaled and taken apart."""
    reals = data.view(np.float64)
    if fused_sums.is_within(reals.reshape(-1), 2.0**_LOWEST, 2.0**_HIGHEST):
        return linear(data)
    exponents = np.frexp(reals)[1]
    shifts = np.where(exponents < _LOWEST, _LOWEST - 75, exponents.clip(0) // _HIGHEST * _HIGHEST)
    total: Floats | float = 0.0
    for shift in np.unique(shifts).tolist():
        scaled = np.ldexp(np.where(shifts == shift, reals, 0.0), -shift).view(np.complex128)
        with np.errstate(over="ignore", invalid="ignore"):
            term = np.ldexp(linear(scaled).view(np.float64), shift)
            total = np.where(np.isinf(term), term, total + term)
    return np.asarray(total).view(np.complex128)


def _small_tables(
    use: Callable[[Ints, Numbers], Result],
    plan: Plan,
    angles: Numbers,
    by_cosine: bool,
    places: Ints,
    threads: int | None,
) -> Iterator[Result]:
    """use(some places, their small table) in turn, for what the fused kernels cannot take."""

    def task(chunk: slice) -> Result:
        return use(places[chunk], small_table(plan, angles[places[chunk]], by_cosine)[0])

    size = _SCRATCH_ENTRIES // max(1, math.prod(plan.shape))
    parts = chunks(places.size, max(16, min(size, _WORK_PER_CALL // (32 * plan.cost), 4096)))
    return _in_order(task, parts, thread_count(threads, 8 * plan.cost * places.size))


def _products(table: Numbers, weights: Complexes, axis: int) -> tuple[Complexes, Flags]:
    """table * weights, and the angles at which float64's range spoils their sum along `axis`."""
    with np.errstate(over="ignore", invalid="ignore", under="ignore"):
        terms, sizes = table * weights, abs(table)
        is_lost = np.isinf(sizes) | np.isinf(terms)
        if sizes.min(initial=1.0) < _TINY:
            scale = np.maximum(abs(terms).sum(axis=axis, keepdims=True), _TINY)
            is_lost |= (sizes < _TINY) & (abs(weights) * _TINY > 16 * scale)
    if not is_lost.any():
        return terms, np.zeros(table.shape[-1], bool)
    terms[is_lost & (weights == 0)] = 0
    return terms, np.asarray((is_lost & (weights != 0) & np.isfinite(weights)).any(axis=(0, 1)))


def synthesize(
    plan: Plan, coefficients: Complexes, angles: Numbers, by_cosine: bool, threads: int | None
) -> tuple[Complexes, list[int]]:
    """sum_j coefficients[j, c] F[j, c, i], of shape (components, angles). The c may broadcast."""
    check_cosines(plan, angles, by_cosine)
    parts, left_out = _sum_plans(plan, angles), np.zeros(angles.size, np.int8)

    def add_pass(part: SumPlan, data: Complexes, out: Complexes) -> None:
        memory = np.zeros(part.memory_size, np.complex128)
        np.ndarray(plan.shape, np.complex128, memory)[:] = 1j * data if part.imaginary else data
        fused_sums.change_basis(part.entries, part.factors, memory, False)

        def call(pairs: slice) -> None:
            fused_sums.synthesize(
                angles, by_cosine, pairs.start, pairs.stop, left_out, part.scheme, memory, out,
                part is parts[0],
            )  # fmt: skip

        list(_over_pairs(call, part, angles.size, threads))

    def fused(data: Complexes) -> Complexes:
        out = np.empty((plan.shape[1], angles.size), np.complex128)
        for part in parts:
            add_pass(part, data, out)
        return out

    out = _in_range(fused, coefficients) if parts else fused(coefficients)
    if parts and not np.count_nonzero(left_out):
        return out, []

    def add_up(places: Ints, table: Numbers) -> Ints:
        terms, is_lost = _products(table, coefficients[:, :, None], 0)
        with np.errstate(over="ignore", invalid="ignore"):
            out[:, places] = functools.reduce(np.add, terms, np.zeros(terms.shape[1:]))
        return places[is_lost]

    places = np.flatnonzero(left_out) if parts else np.arange(angles.size)
    lost = _small_tables(add_up, plan, angles, by_cosine, places, threads)
    return out, [place for some in lost for place in some.tolist()]


def adjoint(
    plan: Plan, values: Complexes, angles: Numbers, by_cosine: bool, threads: int | None
) -> tuple[Complexes, list[int]]:
    """sum_i conj(F[j, c, i]) values[c, i], of shape (spins, components)."""
    check_cosines(plan, angles, by_cosine)
    parts, left_out = _sum_plans(plan, angles), np.zeros(angles.size, np.int8)

    def moments(part: SumPlan, data: Complexes) -> Complexes:
        def call(pairs: slice) -> Floats:
            memory = np.zeros(2 * part.memory_size)
            fused_sums.adjoint(
                angles, by_cosine, pairs.start, pairs.stop, left_out, part.scheme, data, memory
            )
            return memory

        memory = functools.reduce(np.add, _over_pairs(call, part, angles.size, threads))
        fused_sums.change_basis(part.entries, part.factors, memory.view(np.complex128), True)
        inputs: Complexes = np.ndarray(plan.shape, np.complex128, memory)
        return -1j * inputs if part.imaginary else inputs.copy()

    def fused(data: Complexes) -> Complexes:
        shares = [moments(part, data) for part in parts]
        if np.count_nonzero(left_out):  # an angle is left out of every pass, or of none
            shares[:-1] = (moments(part, data) for part in parts[:-1])
        return functools.reduce(np.add, shares)

    is_fused = parts and angles.size
    total = _in_range(fused, values) if is_fused else np.zeros(plan.shape, np.complex128)
    if is_fused and not np.count_nonzero(left_out):
        return total, []

    def project(places: Ints, table: Numbers) -> tuple[Complexes, Ints]:
        terms, is_lost = _products(table.conj(), values[:, places], 2)
        terms[..., is_lost] = 0
        return terms.sum(axis=2), places[is_lost]

    lost: list[int] = []
    places = np.flatnonzero(left_out) if parts else np.arange(angles.size)
    for partial, some in _small_tables(project, plan, angles, by_cosine, places, threads):
        total += partial
        lost += some.tolist()
    return total, lost
