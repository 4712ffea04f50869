"""Tables of mpmath numbers, on this process or on an executor."""

import functools
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import mpmath
import numpy as np
from flint import acb
from numpy.typing import NDArray

from pwnum._support import progress, require_memory
from pwnum.exact.balls import Ball, ExactNumber, bits_for, exact_number, to_mpmath
from pwnum.exact.evaluation import evaluate
from pwnum.family.plan import Plan
from pwnum.tables.form import Piece

#: Setting a table up costs as much as a few angles, so tasks take several.
_FEWEST_ANGLES_PER_TASK = 16
_MOST_TASKS = 1024


def require_number_memory(count: int, digits: int) -> None:
    """Raise if `count` mpmath numbers would not fit."""
    require_memory(count * (200 + digits // 2))


def read_exact(values: Any, digits: int) -> tuple[list[ExactNumber], tuple[int, ...]]:
    """Numbers of any kind, none of which passes through a float, and the shape of their array."""
    array = values if isinstance(values, np.ndarray) else np.array(values, dtype=object)
    # A lazy constant such as pi is taken far beyond the result, since waves magnify its error.
    return [exact_number(value, 4 * bits_for(digits) + 64) for value in array.flat], array.shape


def _convert(value: Ball, bits: int, is_complex: bool) -> Any:
    return to_mpmath(acb(value) if is_complex and not isinstance(value, acb) else value, bits)


def _task(
    pieces: Sequence[Piece],
    shape: tuple[int, int],
    angles: list[ExactNumber],
    by_cosine: bool,
    bits: int,
    is_complex: bool,
) -> list[list[Any]]:
    convert = functools.partial(_convert, bits=bits, is_complex=is_complex)
    return evaluate(pieces, shape, angles, by_cosine, bits, convert)


def tabulate(
    plan: Plan, given: Any, by_cosine: bool, digits: int, is_complex: bool, executor: Any
) -> NDArray[np.object_]:
    """The table as an object array of shape (spins, components, *angles.shape)."""
    entries = plan.shape[0] * plan.shape[1]
    if isinstance(given, np.ndarray):  # before a broadcast array is read entry by entry
        require_number_memory(entries * given.size, digits)
    angles, shape = read_exact(given, digits)
    require_number_memory(entries * len(angles), digits)
    if any(angle.imag is not None for angle in angles):
        angles, is_complex = [ExactNumber(a.real, a.imag or Fraction(0)) for a in angles], True
    elif by_cosine:
        finite = [angle.real for angle in angles if angle.real is not None]
        plan.check_roots(min(finite, default=0), max(finite, default=0))

    size = max(_FEWEST_ANGLES_PER_TASK, -(-len(angles) // _MOST_TASKS))
    starts = range(0, len(angles), size)
    tasks = [
        (
            plan.pieces,
            plan.shape,
            angles[start : start + size],
            by_cosine,
            bits_for(digits),
            is_complex,
        )
        for start in starts
    ]
    futures = [] if executor is None else [executor.submit(_task, *task) for task in tasks]
    out = np.empty((len(angles), entries), object)
    try:
        for index in progress(range(len(tasks)), f"waves to {digits} digits"):
            columns = futures[index].result() if futures else _task(*tasks[index])
            for i, column in enumerate(columns, starts[index]):
                if angles[i].real is not None and any(map(mpmath.isnan, column)):
                    raise ZeroDivisionError(
                        f"this derivative in cos(theta) is infinite at the pole {angles[i].real}"
                    )
                out[i] = np.fromiter(column, object, entries)
    except BaseException:
        for future in futures:
            future.cancel()
        raise
    return np.ascontiguousarray(out.T).reshape(*plan.shape, *shape)
