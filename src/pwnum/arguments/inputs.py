"""Reading the angles, the spins and the output arrays that users pass."""

import contextlib
import dataclasses
from collections.abc import Iterable
from typing import Any

import numpy as np

from pwnum.arguments.units import holds_quantities, split_unit
from pwnum.irreps.labels import MAX_SPIN, parse_count, parse_spin
from pwnum.support.types import Foreign, Ints, Numbers

#: Far past any use. flint aborts the interpreter where it cannot allocate a number.
MAX_DIGITS = 10_000_000
FLOAT, COMPLEX = np.dtype(np.float64), np.dtype(np.complex128)


@dataclasses.dataclass(slots=True)
class Angles:
    """Angles as the user gave them: theta, or its cosine."""

    given: Numbers
    by_cosine: bool
    dtype: np.dtype[Any]

    def flat(self) -> Numbers:
        """The angles as kernels take them."""
        return native(self.given, self.dtype).reshape(-1)


def native(array: Numbers, dtype: np.dtype[Any]) -> Numbers:
    """A native, contiguous and writable array, which is all that kernels are compiled for."""
    array = np.ascontiguousarray(array, dtype)
    return array if array.flags.behaved else array.copy()


def one_of(theta: object, cos_theta: object) -> tuple[object, bool]:
    """The argument that holds the angles, and whether it is the cosine."""
    if (theta is None) == (cos_theta is None):
        raise TypeError("give exactly one of theta and cos_theta")
    return (cos_theta, True) if theta is None else (theta, False)


def numeric(values: object, name: str, *, is_angle: bool = False) -> Numbers:
    """An array of a NumPy number type. A masked entry is NaN, and a quantity is converted."""
    if type(values) not in (np.ndarray, float):
        if isinstance(values, list | tuple) and holds_quantities(values):
            return np.array([numeric(value, name, is_angle=is_angle) for value in values])
        values, factor = split_unit(values, is_angle)
        if factor != 1:
            return numeric(values, name) * np.float64(factor)
        if isinstance(values, np.ma.MaskedArray):
            values = np.where(np.ma.getmaskarray(values), np.nan, values.data)
    array = np.asarray(values)
    if array.dtype.kind == "O" and not any(isinstance(x, str) for x in array.flat):
        with contextlib.suppress(TypeError):
            return np.array([_python_number(x) for x in array.flat]).reshape(array.shape)
    if array.dtype.kind not in "fciu":
        raise TypeError(f"{name} must hold numbers, not {array.dtype.name} (strings need digits=)")
    return array


def _python_number(value: Foreign) -> complex:
    if isinstance(value, complex | np.complexfloating):
        return complex(value)
    try:
        return float(value)
    except TypeError:
        return complex(value)


def read_angles(theta: object, cos_theta: object) -> Angles:
    """Angles for float64 evaluation. Nothing is copied yet."""
    values, by_cosine = one_of(theta, cos_theta)
    array = numeric(values, "cos_theta" if by_cosine else "theta", is_angle=not by_cosine)
    return Angles(array, by_cosine, COMPLEX if array.dtype.kind == "c" else FLOAT)


def read_spins(spins: object) -> Ints:
    """Twice each spin of a sequence."""
    if isinstance(spins, str) or not isinstance(spins, Iterable) or getattr(spins, "ndim", 1) != 1:
        raise TypeError(f"spins must be a flat sequence, such as [2] or range(5), not {spins!r}")
    if isinstance(spins, range):
        for end in (*spins[:1], *spins[-1:]):
            parse_spin(end)
        return 2 * np.array(spins, np.int64)
    if hasattr(spins, "__array__") and type(spins) is not np.ndarray:
        if np.ma.is_masked(spins):
            raise ValueError("a spin is masked; pass spins.compressed() to leave it out")
        spins = np.asarray(spins)
    if isinstance(spins, np.ndarray) and spins.dtype.kind in "fiu":
        if (
            spins.dtype == np.int64
            and -MAX_SPIN <= spins.min(initial=0) <= spins.max(initial=0) <= MAX_SPIN
        ):
            return spins + spins
        twice = 2 * spins.astype(np.result_type(spins.dtype, FLOAT))
        if np.all((twice == np.rint(twice)) & (np.abs(twice) <= 2 * MAX_SPIN)):
            return np.asarray(twice, np.int64)
    return np.array([int(2 * parse_spin(spin)) for spin in spins], np.int64)


def read_threads(threads: object) -> int | None:
    """The most threads to use; None for the default."""
    return None if threads is None else parse_count(threads, "threads", 1)


def read_derivative(derivative: object, wrt: str | None, by_cosine: bool) -> tuple[int, bool]:
    """The order of a derivative, and whether it is taken in cos(theta)."""
    if wrt not in (None, "theta", "cos_theta"):
        raise ValueError(f'wrt must be "theta" or "cos_theta", not {wrt!r}')
    order = parse_count(derivative, "derivative")
    return order, order > 0 and (wrt == "cos_theta" if wrt else by_cosine)


def read_digits(digits: object, name: str = "digits") -> int:
    """A number of decimal digits, within the limit."""
    count = parse_count(digits, name, 1)
    if count > MAX_DIGITS:
        raise ValueError(f"{name} = {count} is past the limit of {MAX_DIGITS} digits")
    return count


def optional_digits(digits: object, executor: object = None) -> int | None:
    """`read_digits`, or None for float64."""
    if digits is None and executor is not None:
        raise ValueError("executor= needs digits=; float64 tables take threads=")
    return None if digits is None else read_digits(digits)


def spin_array(twice: Ints) -> Numbers:
    """Spins for users: int64, or float64 if there is a half-integer."""
    return twice / 2 if (twice % 2).any() else twice // 2


def check_out(out: object, shape: tuple[int, ...], dtype: np.dtype[Any], *inputs: object) -> None:
    """Refuse an `out=` that cannot take the result, before anything is written."""
    if not isinstance(out, np.ndarray):
        raise TypeError(f"out must be a NumPy array, not {type(out).__name__}")
    if out.shape != shape:
        raise ValueError(f"out has shape {out.shape}, but the result has shape {shape}")
    if out.dtype != dtype:
        raise ValueError(f"out has dtype {out.dtype}, but the result has dtype {dtype}")
    if not out.flags.writeable:
        raise ValueError("out is read-only")
    if not out.flags.c_contiguous and _overlaps_itself(out):
        raise ValueError("out overlaps itself: several of its entries share memory")
    for array in inputs:
        if isinstance(array, np.ndarray) and np.shares_memory(out, array):
            raise ValueError("out overlaps the input")


def _overlaps_itself(array: Numbers) -> bool:
    extent = array.itemsize
    for stride, length in sorted(zip(map(abs, array.strides), array.shape, strict=True)):
        if length > 1 and stride < extent:
            return True
        extent += stride * (length - 1)
    return False
