"""Reading the angles, the spins and the output arrays that users pass."""

import dataclasses
import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pwnum.irreps.labels import MAX_SPIN, parse_count, parse_spin

FLOAT, COMPLEX = np.dtype(np.float64), np.dtype(np.complex128)


@dataclasses.dataclass(slots=True)
class Angles:
    """Angles as the user gave them: theta, or its cosine."""

    given: NDArray[Any]
    by_cosine: bool
    dtype: np.dtype[Any]

    def flat(self) -> NDArray[Any]:
        """The angles as kernels take them."""
        return native(self.given, self.dtype).reshape(-1)


def native(array: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
    """A native, contiguous and writable array, which is all that kernels are compiled for."""
    array = np.ascontiguousarray(array, dtype)
    return array if array.flags.behaved else array.copy()


def one_of(theta: Any, cos_theta: Any) -> tuple[Any, bool]:
    """The argument that holds the angles, and whether it is the cosine."""
    if (theta is None) == (cos_theta is None):
        raise TypeError("give exactly one of theta and cos_theta")
    return (cos_theta, True) if theta is None else (theta, False)


def numeric(values: Any, name: str) -> NDArray[Any]:
    """An array of a NumPy number type."""
    if isinstance(values, np.ma.MaskedArray):
        values = np.where(np.ma.getmaskarray(values), np.nan, values.data)
    array = np.asarray(values)
    if array.dtype.kind == "O" and all(isinstance(x, numbers.Number) for x in array.flat):
        is_real = all(
            not isinstance(x, numbers.Complex) or isinstance(x, numbers.Real) for x in array.flat
        )
        return array.astype(FLOAT if is_real else COMPLEX)
    if array.dtype.kind not in "fciu":
        raise TypeError(f"{name} must hold numbers, not {array.dtype.name} (strings need digits=)")
    return array


def read_angles(theta: Any, cos_theta: Any) -> Angles:
    """Angles for float64 evaluation. Nothing is copied yet."""
    values, by_cosine = one_of(theta, cos_theta)
    array = numeric(values, "cos_theta" if by_cosine else "theta")
    return Angles(array, by_cosine, COMPLEX if array.dtype.kind == "c" else FLOAT)


def read_spins(spins: Any) -> NDArray[np.int64]:
    """Twice each spin of a sequence."""
    if isinstance(spins, str) or not isinstance(spins, Iterable) or getattr(spins, "ndim", 1) != 1:
        raise TypeError(f"spins must be a flat sequence, such as [2] or range(5), not {spins!r}")
    if isinstance(spins, range):
        for end in (*spins[:1], *spins[-1:]):
            parse_spin(end)
        return 2 * np.array(spins, np.int64)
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


def fingerprint(spins: Any) -> Any:
    """Something quick to compare that is equal only for the same spins, if there is such."""
    if type(spins) is np.ndarray and spins.dtype.kind in "fiu":
        return spins.dtype, spins.shape, spins.tobytes()
    return spins if isinstance(spins, range) else None


def read_threads(threads: Any) -> int | None:
    """The most threads to use; None for the default."""
    return None if threads is None else parse_count(threads, "threads", 1)


def spin_array(twice: NDArray[np.int64]) -> NDArray[Any]:
    """Spins for users: int64, or float64 if there is a half-integer."""
    return twice / 2 if (twice % 2).any() else twice // 2


def check_out(out: Any, shape: tuple[int, ...], dtype: np.dtype[Any], *inputs: Any) -> None:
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


def _overlaps_itself(array: NDArray[Any]) -> bool:
    extent = array.itemsize
    for stride, length in sorted(zip(map(abs, array.strides), array.shape, strict=True)):
        if length > 1 and stride < extent:
            return True
        extent += stride * (length - 1)
    return False
