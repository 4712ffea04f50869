"""Filling a table of waves in float64: the fast kernel, then the careful one, then Arb."""

import itertools
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pwnum.family.inputs import Angles
from pwnum.family.plan import Pass, Plan
from pwnum.kernels import table
from pwnum.kernels.geometry import fill_grid, new_grid
from pwnum.kernels.lanes import CACHE_LINE, TABLE_WIDTH
from pwnum.kernels.threads import default_threads, run
from pwnum.tables.form import Piece

#: Work for one call of a kernel. Ctrl-C is seen between calls, which take a fraction of a second
#: even if every angle turns out to need the careful kernel.
_WORK_PER_CALL = 1 << 24
#: Less work than this is done before a second thread has woken.
_WORK_PER_THREAD = 1 << 20
#: Angles for one call, so that their grid stays in the second-level cache.
_ANGLES_PER_CALL = 4096
#: A larger table is written past the caches.
_STREAMED_BYTES = 1 << 21
#: Entries of a temporary table.
_SCRATCH_ENTRIES = 1 << 18
#: A complex wave is two real ones, which cancel at complex angles. This much loss is harmless.
_HARMLESS_CANCELLATION = 16


def chunks(count: int, size: int, head: int = 0) -> list[slice]:
    """Consecutive slices that cover `count` items; a first one of `head` items, then of `size`."""
    edges = [*range(min(head, count), count, size), count]
    return [slice(*pair) for pair in itertools.pairwise([0] * (edges[0] > 0) + edges)]


def thread_count(threads: int | None, work: int) -> int:
    """How many threads to use: at most what the user allows, and as many as the work can feed."""
    useful = work // _WORK_PER_THREAD
    return 1 if useful < 2 else min(useful, threads or default_threads())


def check_roots(plan: Plan, angles: NDArray[Any], by_cosine: bool) -> None:
    """Refuse real cos(theta) where the wave is not real."""
    if by_cosine and angles.dtype.kind == "f" and (plan.odd_a or plan.odd_b):
        finite = angles[np.isfinite(angles)]
        plan.check_roots(finite.min(initial=0), finite.max(initial=0))


def warn_of_overflow() -> None:
    """Say why a result holds inf."""
    warnings.warn(
        "a wave is infinite or outside float64's range, and is returned as inf; digits= gives "
        "any finite value",
        RuntimeWarning,
        stacklevel=4,
    )


def tabulate(plan: Plan, angles: Angles, out: NDArray[Any], threads: int | None) -> None:
    """Write the table into `out`, of shape (spins, components, *angles.shape)."""
    flat, by_cosine = angles.flat(), angles.by_cosine
    check_roots(plan, flat, by_cosine)
    if out.size == 0:
        return
    is_direct = out.flags.c_contiguous and out.flags.aligned and out.dtype == flat.dtype
    is_direct = is_direct and not plan.has_imaginary_part
    cost = plan.cost * (8 if flat.dtype.kind == "c" else 1)
    size = max(_WORK_PER_CALL // cost, 32 if is_direct else 1)
    if not is_direct:
        size = min(size, max(32, _SCRATCH_ENTRIES // (plan.shape[0] * plan.shape[1])))
    threads = thread_count(threads, cost * flat.size)
    size = min(size, _ANGLES_PER_CALL, -(-flat.size // threads))
    head = 0
    if is_direct and out.nbytes > _STREAMED_BYTES:  # start the calls on cache lines
        head = -out.ctypes.data % CACHE_LINE // out.itemsize
        size += -size % TABLE_WIDTH

    def fill(chunk: slice) -> bool:
        if is_direct:
            view = np.asarray(out).reshape(*plan.shape, -1)
            return _run_all(plan, flat[chunk], by_cosine, [view], chunk.start)
        values, overflowed = block(plan, flat[chunk], by_cosine)
        if out.ndim == 3:
            out[:, :, chunk] = values
        else:
            places = np.unravel_index(np.arange(chunk.start, chunk.stop), out.shape[2:] or (1,))
            index: Any = (..., *places)
            (out if out.ndim > 2 else out[..., None])[index] = values
        return overflowed

    if any(run(fill, chunks(flat.size, size, head), threads)):
        warn_of_overflow()


def block(plan: Plan, angles: NDArray[Any], by_cosine: bool) -> tuple[NDArray[Any], bool]:
    """A fresh table for a few angles, and whether any value overflowed."""
    parts = np.zeros((1 + plan.has_imaginary_part, *plan.shape, angles.size), angles.dtype)
    overflowed = _run_all(plan, angles, by_cosine, list(parts), 0)
    if not plan.has_imaginary_part:
        return parts[0], overflowed
    values = np.empty(parts.shape[1:], np.complex128)
    if angles.dtype.kind == "f":
        values.real, values.imag = parts
        values[..., ~np.isfinite(angles)] = complex(np.nan, np.nan)
        return values, overflowed
    with np.errstate(invalid="ignore", over="ignore"):
        values.real, values.imag = parts[0].real - parts[1].imag, parts[0].imag + parts[1].real
        is_sound = np.isfinite(values) & (abs(parts[0]) <= _HARMLESS_CANCELLATION * abs(values))
    unsound = np.flatnonzero(~is_sound.all(axis=(0, 1)) & np.isfinite(angles))
    if unsound.size:
        exact = _in_arb(plan.pieces, plan.shape, angles[unsound], by_cosine)
        values[..., unsound] = np.where(is_sound[..., unsound], values[..., unsound], exact)
    return values, bool(np.isinf(values).any())


def _run_all(
    plan: Plan, angles: NDArray[Any], by_cosine: bool, parts: list[NDArray[Any]], first: int
) -> bool:
    """Write each pass into the real or the imaginary table. True if a value overflowed."""
    overflowed = False
    for one in plan.passes:
        overflowed |= _run(one, angles, by_cosine, parts[one.imaginary], first)
    return overflowed


def _run(one: Pass, angles: NDArray[Any], by_cosine: bool, out: NDArray[Any], first: int) -> bool:
    """Write one pass into out[:, :, first:], a contiguous table. True if a value overflowed."""
    if one.largest_cosine:
        grid, stride = new_grid(one.stack.basis_count, angles.size, angles.dtype)
        limit, unsafe = one.cosine_limit(angles.dtype.kind == "c"), np.empty(angles.size, np.int64)
        count = fill_grid(angles, by_cosine, limit, one.stack.layout, grid, stride, unsafe)
        table.write_table(
            grid, stride, angles.size, one.alpha, one.beta, one.stack.layout, one.degrees,
            one.coefficients, one.targets, out, out.shape[2], first,
            out.nbytes > _STREAMED_BYTES, np.empty(3 * table.TILE),
        )  # fmt: skip
        if count == 0:
            return False
        unsafe = unsafe[:count]
    else:
        unsafe = np.arange(angles.size)
    overflowed = False
    rows = out.reshape(-1, out.shape[2])
    for chunk in chunks(unsafe.size, max(32, _SCRATCH_ENTRIES // one.targets.size)):
        values = _carefully(one, angles[unsafe[chunk]], by_cosine)
        rows[one.targets[:, :, None], first + unsafe[chunk]] = values
        overflowed |= bool(np.isinf(values).any())
    return overflowed


def _carefully(one: Pass, angles: NDArray[Any], by_cosine: bool) -> NDArray[Any]:
    """The values (spins, forms, angles) of a pass in double-double, or in Arb where that fails."""
    is_finite = np.isfinite(angles)
    nan = complex(np.nan, np.nan) if angles.dtype.kind == "c" else np.nan
    if not is_finite.any():
        return np.full((*one.targets.shape, angles.size), nan)
    from pwnum.kernels import careful

    # The kernel scales the recurrence, but not the powers of t beside it.
    with np.errstate(over="ignore"):
        size = np.log2(1 + abs(angles)) if by_cosine else abs(angles.imag) / np.log(2)
    is_huge = is_finite & (size > min(100, 600 / (one.stack.degree + 2)))
    pairs, mantissas, exponents, too_wide = one.wide
    values = np.empty((*one.targets.shape, angles.size), angles.dtype)
    doubtful = np.zeros((len(one.degrees), angles.size), bool)
    careful.write_table(
        np.where(is_finite & ~is_huge, angles, 0.5), by_cosine, one.alpha, one.beta,
        one.stack.layout, one.degrees, pairs, mantissas, exponents, one.judged, values, doubtful,
        *careful.workspaces(one.stack.basis_count, angles.dtype),
    )  # fmt: skip
    values[..., ~is_finite] = nan
    doubtful = (doubtful | is_huge | too_wide[:, None]) & is_finite
    if doubtful.any():
        spins, places = np.flatnonzero(doubtful.any(axis=1)), np.flatnonzero(doubtful.any(axis=0))
        forms = tuple(enumerate(form for _, form in one.piece.forms))
        piece = Piece(forms, np.arange(spins.size), one.piece.n[spins], one.piece.sign)
        exact = _in_arb([piece], (spins.size, len(forms)), angles[places], by_cosine)
        if one.imaginary:  # Arb has multiplied by i
            exact.real, exact.imag = exact.imag.copy(), -exact.real
        where = np.ix_(spins, np.arange(len(forms)), places)
        # Only doubtful values change, so no value depends on the others in its call.
        replace = doubtful[np.ix_(spins, places)][:, None] & ~np.isnan(exact)
        values[where] = np.where(
            replace, exact if values.dtype.kind == "c" else exact.real, values[where]
        )
    return values


def _in_arb(
    pieces: Any, shape: tuple[int, int], angles: NDArray[Any], by_cosine: bool
) -> NDArray[Any]:
    from pwnum.exact.balls import exact_number, to_float
    from pwnum.exact.evaluation import evaluate

    exact = [exact_number(angle, 53) for angle in angles.tolist()]
    values = np.array(evaluate(pieces, shape, exact, by_cosine, 56, to_float), np.complex128)
    return values.T.reshape(*shape, angles.size)
