"""Sums over spins and their adjoint, without a table of waves."""

import functools
import weakref
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pwnum.family.plan import Pass, Plan
from pwnum.family.tabulate import (
    ANGLES_PER_CALL,
    block,
    check_roots,
    chunks,
    make_grid,
    thread_count,
    warn_of_overflow,
)
from pwnum.kernels import sums
from pwnum.kernels.lanes import REGISTER, WIDTH
from pwnum.kernels.threads import run

_WORK_PER_CALL = 1 << 25
#: The adjoint adds up runs of angles in a fixed order, so that threads cannot change its rounding.
_RUN = 2048
_RUNS_HELD = 32
_SCRATCH_ENTRIES = 1 << 16


class _Fused:
    """A pass as the fused kernels take it: every degree, with the recurrence's scales folded in."""

    def __init__(self, one: Pass) -> None:
        self.one = one
        self.steps, scales, self.smallest_w = sums.step_table(
            one.alpha, one.beta, int(one.degrees[-1]), one.stack.degree == 0
        )
        unit = 1j if one.imaginary else 1.0 + 0j
        #: Shape (terms, spins).
        self.factors = np.ascontiguousarray(unit * one.coefficients.T * scales[one.degrees])
        #: Where each term and spin lies in the flattened (spins, components).
        self.places = np.ascontiguousarray(one.targets[:, one.stack.owners].T)
        self.is_dense = bool(np.array_equal(one.degrees, np.arange(len(self.steps))))
        self.cost = len(self.steps) * len(self.factors)

    def weights(self, coefficients: NDArray[Any]) -> NDArray[np.complex128]:
        """The weight (terms, degrees) of each Jacobi polynomial."""
        weights: NDArray[np.complex128] = self.factors * coefficients.take(self.places)
        if self.is_dense:
            return weights
        dense = np.zeros((len(weights), len(self.steps)), np.complex128)
        np.add.at(dense.T, self.one.degrees, weights.T)
        return dense


_prepared: weakref.WeakKeyDictionary[Plan, list[_Fused]] = weakref.WeakKeyDictionary()


def _fused(plan: Plan, angles: NDArray[Any]) -> list[_Fused]:
    """The plan's passes; none if the angles are complex, or if a pass needs more than float64."""
    if angles.dtype.kind == "c" or not all(one.largest_cosine for one in plan.passes):
        return []
    if plan not in _prepared:
        _prepared[plan] = [_Fused(one) for one in plan.passes]
    return _prepared[plan]


def _split(plan: Plan, fused: list[_Fused], count: int, threads: int | None) -> tuple[int, int]:
    """The threads to use, and the most angles for one call, in whole batches."""
    cost = 10 + sum(part.cost for part in fused) if fused else plan.cost * 8
    size = min(ANGLES_PER_CALL, max(1, _WORK_PER_CALL // cost // WIDTH) * WIDTH)
    return thread_count(threads, cost * count), size


def _union(unsafe: list[NDArray[np.int64]], count: int) -> NDArray[np.int64]:
    """The angles that some pass leaves out; all of them if there is no pass."""
    return functools.reduce(np.union1d, unsafe) if unsafe else np.arange(count)


def _blocks(
    plan: Plan, angles: NDArray[Any], places: NDArray[Any], by_cosine: bool
) -> Iterator[tuple[NDArray[Any], NDArray[Any]]]:
    """Small tables in turn, for what the fused kernels cannot take."""
    size = max(16, _SCRATCH_ENTRIES // max(1, plan.shape[0] * plan.shape[1]))
    for start in range(0, places.size, size):
        values, overflowed = block(plan, angles[places[start : start + size]], by_cosine)
        if overflowed:
            warn_of_overflow()
        yield places[start : start + size], values


def synthesize(
    plan: Plan,
    coefficients: NDArray[Any],
    angles: NDArray[Any],
    by_cosine: bool,
    threads: int | None,
) -> NDArray[np.complex128]:
    """sum_j coefficients[j, c] F[j, c, i], of shape (components, angles)."""
    check_roots(plan, angles, by_cosine)
    out = np.zeros((plan.shape[1], angles.size), np.complex128)
    fused = _fused(plan, angles)
    weights = [part.weights(coefficients) for part in fused]

    def fill(chunk: slice) -> None:
        count, left_out = chunk.stop - chunk.start, []
        for part, part_weights in zip(fused, weights, strict=True):
            grid, stride, unsafe = make_grid(part.one, angles[chunk], by_cosine)
            sums.synthesize(
                grid, stride, part.one.stack.layout, part.steps, part.smallest_w, part_weights,
                part.one.columns, out, chunk.start, count,
            )  # fmt: skip
            left_out.append(unsafe)
        for places, table in _blocks(plan, angles[chunk], _union(left_out, count), by_cosine):
            terms = table * coefficients[:, :, None]
            out[:, chunk.start + places] = functools.reduce(
                np.add, terms, np.zeros(terms.shape[1:])
            )

    threads, size = _split(plan, fused, angles.size, threads)
    # A batch chooses its recurrence, so threads must not change which angles share one.
    size = min(size, max(1, -(-angles.size // (threads * WIDTH))) * WIDTH)
    run(fill, chunks(angles.size, size), threads)
    return out


def adjoint(
    plan: Plan, values: NDArray[Any], angles: NDArray[Any], by_cosine: bool, threads: int | None
) -> NDArray[np.complex128]:
    """sum_i conj(F[j, c, i]) values[c, i], of shape (spins, components)."""
    check_roots(plan, angles, by_cosine)
    fused = _fused(plan, angles)

    def over(chunk: slice) -> NDArray[np.complex128]:
        result = np.zeros(plan.shape, np.complex128)
        grids = [make_grid(part.one, angles[chunk], by_cosine) for part in fused]
        left_out = _union([unsafe for *_, unsafe in grids], chunk.stop - chunk.start)
        for part, (grid, stride, _) in zip(fused, grids, strict=True):
            data = np.asarray(values[:, chunk].take(part.one.columns, axis=0), np.complex128, "C")
            if left_out.size:  # an angle is left out of every pass or of none
                data[:, left_out] = 0
            moments = np.empty((len(part.factors), len(part.steps)), np.complex128)
            work = np.empty((2 * len(part.steps) + 1) * REGISTER + 8)
            layout = part.one.stack.layout
            sums.adjoint(grid, stride, layout, part.steps, part.smallest_w, data, moments, work)
            terms = part.factors.conj() * (
                moments if part.is_dense else moments[:, part.one.degrees]
            )
            np.add.at(result.reshape(-1), part.places.ravel(), terms.ravel())
        for places, table in _blocks(plan, angles[chunk], left_out, by_cosine):
            result += np.einsum("jci,ci->jc", table.conj(), values[:, chunk.start + places])
        return result

    threads, size = _split(plan, fused, angles.size, threads)
    runs = chunks(angles.size, min(size, _RUN))
    total = np.zeros(plan.shape, np.complex128)
    for start in range(0, len(runs), max(_RUNS_HELD, threads)):
        for partial in run(over, runs[start : start + max(_RUNS_HELD, threads)], threads):
            total += partial
    return total
