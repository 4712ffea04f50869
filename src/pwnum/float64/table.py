"""Filling a table of waves in float64: the fast kernel, then double-double, then the fallback."""

from typing import Any

import numpy as np

from pwnum.float64.kernels import float_table
from pwnum.float64.kernels.grid import fill_grid, new_grid
from pwnum.float64.kernels.simd import CACHE_LINE, TABLE_WIDTH
from pwnum.float64.plan import Fallback, Pass, Plan
from pwnum.float64.threads import chunks, run, thread_count
from pwnum.support.types import Complexes, Ints, Numbers
from pwnum.tables.pieces import Piece, PieceTable, check_roots

#: Work for one call of a kernel. Ctrl-C is seen between calls, which take a fraction of a second
#: even if every angle turns out to need double-double.
_WORK_PER_CALL = 1 << 24
#: Angles for one call, so that their grid stays in the second-level cache.
_ANGLES_PER_CALL = 4096
#: A larger table is written past the caches.
_STREAMED_BYTES = 1 << 21
#: Entries of a temporary table.
_SCRATCH_ENTRIES = 1 << 18
#: A complex wave is two real ones, which cancel at complex angles. This much loss is harmless.
_HARMLESS_CANCELLATION = 16
#: Closer to a pole, a power of a sine would underflow before the wave does.
_SMALLEST_BASIS = 2.0**-800


def check_cosines(plan: Plan, angles: Numbers, by_cosine: bool) -> None:
    """Refuse real cos(theta) where the wave is not real."""
    if by_cosine and angles.dtype.kind == "f" and any(plan.table.odd_powers):
        finite = angles[np.isfinite(angles)]
        check_roots(plan.table.odd_powers, finite.min(initial=0), finite.max(initial=0))


def fill_table(
    plan: Plan, flat: Numbers, by_cosine: bool, out: Numbers, threads: int | None
) -> bool:
    """Write the table into `out`, of shape (spins, components, ...). True if a value overflowed."""
    check_cosines(plan, flat, by_cosine)
    if out.size == 0:
        return False
    is_direct = out.flags.c_contiguous and out.flags.aligned and out.dtype == flat.dtype
    is_direct = is_direct and not _is_in_parts(plan, flat)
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
            return _write(plan, flat[chunk], by_cosine, view, chunk.start)
        values, overflowed = small_table(plan, flat[chunk], by_cosine)
        if out.ndim == 3:
            out[:, :, chunk] = values
        else:
            places = np.unravel_index(np.arange(chunk.start, chunk.stop), out.shape[2:] or (1,))
            index: tuple[Any, ...] = (..., *places)
            (out if out.ndim > 2 else out[..., None])[index] = values
        return overflowed

    return any(run(fill, chunks(flat.size, size, head), threads))


def _is_in_parts(plan: Plan, angles: Numbers) -> bool:
    """Whether real and imaginary parts are computed apart."""
    return plan.has_imaginary_part and not (angles.dtype.kind == "c" and plan.szego[0])


def small_table(plan: Plan, angles: Numbers, by_cosine: bool) -> tuple[Numbers, bool]:
    """A fresh table for a few angles, and whether any value overflowed."""
    if _is_in_parts(plan, angles):
        return _from_parts(plan, angles, by_cosine)
    values = np.zeros((*plan.shape, angles.size), angles.dtype)
    return values, _write(plan, angles, by_cosine, values, 0)


def _write(plan: Plan, angles: Numbers, by_cosine: bool, out: Numbers, first: int) -> bool:
    """Write whole values into out[:, :, first:], a contiguous table. True if one overflowed."""
    if not plan.has_imaginary_part:
        return _run_all(plan, angles, by_cosine, [out], first)
    unsafe, overflowed = _run_szego(plan, angles, by_cosine, out, first), False
    for chunk in chunks(unsafe.size, max(32, _SCRATCH_ENTRIES // (plan.shape[0] * plan.shape[1]))):
        out[..., first + unsafe[chunk]], lost = _from_parts(plan, angles[unsafe[chunk]], by_cosine)
        overflowed |= lost
    return overflowed


def _run_szego(plan: Plan, angles: Complexes, by_cosine: bool, out: Complexes, first: int) -> Ints:
    """Write the table as `_write` does. Returns the angles that could leave float64's range."""
    from pwnum.float64.kernels import szego_grid

    passes, limit = plan.szego
    grid, stride = new_grid(max(len(one.powers) for one in passes), angles.size, angles.dtype)
    halves = np.zeros((szego_grid.HALVES, stride), angles.dtype)
    szego_grid.fill_halves(angles, by_cosine, halves)
    with np.errstate(all="ignore"):
        sine, cosine = abs(halves[[szego_grid.SINE, szego_grid.COSINE], : angles.size])
        powers = np.concatenate([szego.powers[:, :2] for szego in passes])
        # A derivative in cos(theta) can divide by a sine, which may use an eighth of the range.
        smallest = np.minimum(sine, cosine) ** max(powers.max(), -8 * powers.min())
        is_safe = (sine * sine + cosine * cosine <= limit) & (smallest >= _SMALLEST_BASIS)
    unsafe = np.flatnonzero(~is_safe)
    halves[:, unsafe] = 0
    for one in passes:
        unit = np.full(TABLE_WIDTH, one.unit)
        szego_grid.fill_szego_grid(
            halves, angles.size, unit, one.powers, one.polynomials, grid, stride
        )
        float_table.write_table(
            grid, stride, angles.size, *one.parameters, one.layout, one.degrees, one.coefficients,
            one.targets, out, out.shape[2], first, out.nbytes > _STREAMED_BYTES,
            np.empty(3 * float_table.TILE), True,
        )  # fmt: skip
    return unsafe


def _from_parts(plan: Plan, angles: Numbers, by_cosine: bool) -> tuple[Complexes, bool]:
    """`small_table` of complex waves, from their two parts. The fallback takes what cancels."""
    parts = np.zeros((2, *plan.shape, angles.size), angles.dtype)
    overflowed = _run_all(plan, angles, by_cosine, list(parts), 0)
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
        exact = plan.fallback(plan.table, angles[unsound], by_cosine)
        values[..., unsound] = np.where(is_sound[..., unsound], values[..., unsound], exact)
    return values, bool(np.isinf(values).any())


def _run_all(
    plan: Plan, angles: Numbers, by_cosine: bool, parts: list[Numbers], first: int
) -> bool:
    """Write each pass into the real or the imaginary table. True if a value overflowed."""
    overflowed = False
    for one in plan.passes:
        overflowed |= _run(one, angles, by_cosine, parts[one.imaginary], first, plan.fallback)
    return overflowed


def _run(
    one: Pass, angles: Numbers, by_cosine: bool, out: Numbers, first: int, fallback: Fallback
) -> bool:
    """Write one pass into out[:, :, first:], a contiguous table. True if a value overflowed."""
    if one.largest_cosine:
        grid, stride = new_grid(one.terms.basis_count, angles.size, angles.dtype)
        limit, unsafe = one.cosine_limit(angles.dtype.kind == "c"), np.empty(angles.size, np.int64)
        count = fill_grid(angles, by_cosine, limit, one.terms.layout, grid, stride, unsafe)
        float_table.write_table(
            grid, stride, angles.size, one.alpha, one.beta, one.terms.layout, one.degrees,
            one.coefficients, one.targets, out, out.shape[2], first,
            out.nbytes > _STREAMED_BYTES, np.empty(3 * float_table.TILE), None,
        )  # fmt: skip
        if count == 0:
            return False
        unsafe = unsafe[:count]
    else:
        unsafe = np.arange(angles.size)
    overflowed = False
    rows = out.reshape(-1, out.shape[2])
    for chunk in chunks(unsafe.size, max(32, _SCRATCH_ENTRIES // one.targets.size)):
        values = _in_double_double(one, angles[unsafe[chunk]], by_cosine, fallback)
        rows[one.targets[:, :, None], first + unsafe[chunk]] = values
        overflowed |= bool(np.isinf(values).any())
    return overflowed


def _in_double_double(one: Pass, angles: Numbers, by_cosine: bool, fallback: Fallback) -> Numbers:
    """The values (spins, forms, angles) of a pass in double-double, or else from the fallback."""
    is_finite = np.isfinite(angles)
    nan = complex(np.nan, np.nan) if angles.dtype.kind == "c" else np.nan
    if not is_finite.any():
        return np.full((*one.targets.shape, angles.size), nan)
    from pwnum.float64.kernels import double_double_table

    # The kernel scales the recurrence, but not the powers of t beside it.
    with np.errstate(over="ignore"):
        size = np.log2(1 + abs(angles)) if by_cosine else abs(angles.imag) / np.log(2)
    is_huge = is_finite & (size > min(100, 600 / (one.terms.degree + 2)))
    pairs, mantissas, exponents, too_wide = one.double_doubles
    # Outside [0, pi] a wave can grow more slowly than its terms, whatever their degree.
    judged = one.may_cancel | (angles.imag != 0) | (by_cosine & (abs(angles) > 1))
    values = np.empty((*one.targets.shape, angles.size), angles.dtype)
    doubtful = np.zeros((len(one.degrees), angles.size), bool)
    double_double_table.write_table(
        np.where(is_finite & ~is_huge, angles, 0.5), by_cosine, one.alpha, one.beta,
        one.terms.layout, one.degrees, pairs, mantissas, exponents, judged, values, doubtful,
        *double_double_table.workspaces(one.terms.basis_count, angles.dtype),
    )  # fmt: skip
    values[..., ~is_finite] = nan
    doubtful = (doubtful | is_huge | too_wide[:, None]) & is_finite
    if doubtful.any():
        spins, places = np.flatnonzero(doubtful.any(axis=1)), np.flatnonzero(doubtful.any(axis=0))
        forms = tuple(enumerate(form for _, form in one.piece.forms))
        piece = Piece(forms, np.arange(spins.size), one.piece.n[spins], one.piece.sign)
        exact = fallback(PieceTable([piece], (spins.size, len(forms))), angles[places], by_cosine)
        if one.imaginary:  # the fallback has multiplied by i
            exact.real, exact.imag = exact.imag.copy(), -exact.real
        where = np.ix_(spins, np.arange(len(forms)), places)
        # Only doubtful values change, so no value depends on the others in its call.
        replace = doubtful[np.ix_(spins, places)][:, None] & ~np.isnan(exact)
        values[where] = np.where(
            replace, exact if values.dtype.kind == "c" else exact.real, values[where]
        )
    return values
