"""Moving numbers into and out of Arb balls, without touching any global precision for good."""

import contextlib
import dataclasses
import math
import numbers
import os
import threading
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeAlias

import mpmath
from flint import acb, arb, ctx
from mpmath import libmp

from pwnum._rationals import to_fmpq

#: arb or acb. flint's stubs do not describe their mixed arithmetic.
Ball: TypeAlias = Any

_lock = threading.RLock()


def _renew_lock() -> None:
    global _lock
    _lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_lock)


@contextlib.contextmanager
def working_precision(bits: int) -> Iterator[None]:
    """Set flint's precision for a block. It is global, so threads take turns."""
    with _lock:
        saved = ctx.prec
        ctx.prec = bits
        try:
            yield
        finally:
            ctx.prec = saved


def bits_for(digits: int) -> int:
    """Bits that hold `digits` decimal digits, with a margin for the last rounding."""
    return math.ceil(digits * math.log2(10)) + 8


@dataclasses.dataclass(frozen=True)
class ExactNumber:
    """A user's number, kept exactly. `real` is None for NaN and the infinities."""

    real: Fraction | None
    imag: Fraction | None = None  # None unless the number's type is complex

    def ball(self) -> Ball:
        """The number at the working precision."""
        assert self.real is not None
        real = rational_ball(self.real)
        return real if self.imag is None else acb(real, rational_ball(self.imag))


def _fraction(value: Any, bits: int) -> Fraction | None:
    if hasattr(value, "_mpf_"):
        if callable(value):  # a lazy constant, such as mpmath.pi
            value = value(prec=bits)
        if not mpmath.isfinite(value):
            return None
        numerator, denominator = libmp.to_rational(value._mpf_)
        return Fraction(int(numerator), int(denominator))
    if isinstance(value, str):
        is_special = value.strip().lower().lstrip("+-") in ("nan", "inf", "infinity")
        return None if is_special else Fraction(value)
    if isinstance(value, numbers.Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    if isinstance(value, Decimal):
        return Fraction(value) if value.is_finite() else None
    return Fraction(*value.as_integer_ratio()) if math.isfinite(value) else None


def exact_number(value: Any, bits: int) -> ExactNumber:
    """Read a Python, NumPy or mpmath number, a fraction or a decimal string, without rounding.

    `bits` matters only for constants such as mpmath.pi.
    """
    try:
        if isinstance(value, numbers.Complex) and not isinstance(value, numbers.Real):
            real, imag = _fraction(value.real, bits), _fraction(value.imag, bits)
            return ExactNumber(None if imag is None else real, imag or Fraction(0))
        return ExactNumber(_fraction(value, bits))
    except (ValueError, TypeError, AttributeError, ZeroDivisionError):
        raise ValueError(f"{value!r} is not a number, a fraction or a decimal string") from None


def rational_ball(value: Fraction | int) -> Ball:
    """A rational number at the working precision."""
    return arb(to_fmpq(value))


def _raw_mpf(value: Ball, bits: int) -> Any:
    if not value.is_finite():
        return libmp.fnan
    mantissa, exponent = value.mid().man_exp()
    size = libmp.MPZ(abs(int(mantissa)))
    return libmp.normalize(int(mantissa < 0), size, int(exponent), size.bit_length(), bits, "n")


def to_mpmath(value: Ball, bits: int) -> Any:
    """The midpoint as an mpf or mpc of `bits` bits, whatever mpmath's precision is."""
    if isinstance(value, acb):
        return mpmath.mp.make_mpc((_raw_mpf(value.real, bits), _raw_mpf(value.imag, bits)))
    return mpmath.mp.make_mpf(_raw_mpf(value, bits))


def to_float(value: Ball) -> Any:
    """The midpoint as a float or a complex; 0 or inf outside their range."""
    if isinstance(value, acb):
        return complex(to_float(value.real), to_float(value.imag))
    return libmp.to_float(_raw_mpf(value, 53))
