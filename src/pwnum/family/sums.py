"""Sums over spins and their adjoint, without a table of waves."""

import functools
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
    thread_count,
    warn_of_overflow,
)
from pwnum.kernels import sums
from pwnum.kernels.geometry import fill_grid, new_grid, step_factors
from pwnum.kernels.lanes import WIDTH
from pwnum.kernels.threads import run

_WORK_PER_CALL = 1 << 27
#: The adjoint adds up runs of angles in a fixed order, so that threads cannot change its rounding.
_RUN = 2048
_SCRATCH_ENTRIES = 1 << 16


class _Fused:
    """A pass in the form that the fused kernels take: every degree, with the factors k folded in."""

    def __init__(self, one: Pass) -> None:
        self.one = one
        eps, k, r = step_factors(np.arange(1.0, one.degrees[-1] + 2), one.alpha, one.beta)
        self.steps = np.column_stack([eps, r])
        products = np.concatenate([[1.0], np.cumprod(k)])
        unit = 1j if one.imaginary else 1.0 + 0j
        #: (terms, spins)
        self.factors = np.ascontiguousarray(unit * one.coefficients.T * products[one.degrees])
        self.columns = one.columns[one.stack.owners]
        self.is_dense = bool(np.array_equal(one.degrees, np.arange(len(self.steps))))
        self.cost = len(self.steps) * len(self.columns)

    def grid(
        self, angles: NDArray[Any], by_cosine: bool, unsafe: NDArray[np.bool_]
    ) -> tuple[Any, int]:
        """The grid and its stride. Angles that it leaves out are marked in `unsafe`."""
        one, places = self.one, np.empty(angles.size, np.int64)
        grid, stride = new_grid(one.stack.basis_count, angles.size, np.float64)
        count = fill_grid(
            angles, by_cosine, one.largest_cosine, one.stack.layout, grid, stride, places
        )
        unsafe[places[:count]] = True
        return grid, stride

    def weights(self, coefficients: NDArray[Any]) -> NDArray[np.complex128]:
        """The weight (terms, degrees) of each Jacobi polynomial."""
        weights = self.factors * coefficients.T[self.columns][:, self.one.piece.rows]
        if self.is_dense:
            return np.ascontiguousarray(weights)
        dense = np.zeros((len(weights), len(self.steps)), np.complex128)
        np.add.at(dense.T, self.one.degrees, weights.T)
        return dense


@functools.lru_cache(maxsize=16)
def _fused(plan: Plan) -> list[_Fused] | None:
    """None if some pass needs more than float64."""
    return (
        [_Fused(one) for one in plan.passes]
        if all(one.largest_cosine for one in plan.passes)
        else None
    )


def _blocks(
    plan: Plan, angles: NDArray[Any], places: NDArray[Any], by_cosine: bool
) -> Iterator[tuple[NDArray[Any], NDArray[Any]]]:
    """Small tables in turn, for what the fused kernels cannot take."""
    size = max(16, _SCRATCH_ENTRIES // max(1, plan.shape[0] * plan.shape[1]))
    for chunk in chunks(places.size, size):
        values, overflowed = block(plan, angles[places[chunk]], by_cosine)
        if overflowed:
            warn_of_overflow()
        yield places[chunk], values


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
    fused = _fused(plan) if angles.dtype.kind == "f" else None
    weights = [part.weights(coefficients) for part in fused or ()]

    def fill(chunk: slice) -> None:
        unsafe = np.full(chunk.stop - chunk.start, fused is None)
        for part, part_weights in zip(fused or (), weights, strict=True):
            values = np.zeros((len(part.one.columns), unsafe.size), np.complex128)
            grid, stride = part.grid(angles[chunk], by_cosine, unsafe)
            sums.synthesize(grid, stride, part.one.stack.layout, part.steps, part_weights, values)
            out[part.one.columns, chunk] += values
        if unsafe.any():
            for places, table in _blocks(
                plan, angles, chunk.start + np.flatnonzero(unsafe), by_cosine
            ):
                terms = table * coefficients[:, :, None]
                out[:, places] = functools.reduce(np.add, terms, np.zeros(terms.shape[1:]))

    cost = 10 + sum(part.cost for part in fused) if fused else plan.cost * 8
    threads = thread_count(threads, cost * angles.size)
    size = min(max(32, _WORK_PER_CALL // cost), ANGLES_PER_CALL, -(-angles.size // threads))
    run(fill, chunks(angles.size, max(size, 1)), threads)
    return out


def adjoint(
    plan: Plan, values: NDArray[Any], angles: NDArray[Any], by_cosine: bool, threads: int | None
) -> NDArray[np.complex128]:
    """sum_i conj(F[j, c, i]) values[c, i], of shape (spins, components)."""
    check_roots(plan, angles, by_cosine)
    fused = _fused(plan) if angles.dtype.kind == "f" else None

    def over(chunk: slice) -> NDArray[np.complex128]:
        result = np.zeros(plan.shape, np.complex128)
        unsafe = np.full(chunk.stop - chunk.start, fused is None)
        grids = [part.grid(angles[chunk], by_cosine, unsafe) for part in fused or ()]
        kept = np.where(
            unsafe, 0j, values[:, chunk]
        )  # an angle is left out of every pass or of none
        for part, (grid, stride) in zip(fused or (), grids, strict=True):
            moment = np.empty((len(part.columns), len(part.steps)), np.complex128)
            work = np.empty((2 * len(part.steps) + 1) * WIDTH)
            data = np.ascontiguousarray(kept[part.one.columns], np.complex128)
            sums.adjoint(grid, stride, part.one.stack.layout, part.steps, data, moment, work)
            terms = part.factors.conj() * (moment if part.is_dense else moment[:, part.one.degrees])
            for column, term in zip(part.columns, terms, strict=True):
                result[part.one.piece.rows, column] += term
        if unsafe.any():
            for places, table in _blocks(
                plan, angles, chunk.start + np.flatnonzero(unsafe), by_cosine
            ):
                result += np.einsum("jci,ci->jc", table.conj(), values[:, places])
        return result

    cost = 10 + sum(part.cost for part in fused) if fused else plan.cost * 8
    threads = thread_count(threads, cost * angles.size)
    runs = chunks(angles.size, min(_RUN, max(32, _WORK_PER_CALL // cost)))
    total = np.zeros(plan.shape, np.complex128)
    for batch in chunks(len(runs), 4 * threads):  # bounds the partial sums that are held
        for partial in run(over, runs[batch], threads):
            total += partial
    return total
