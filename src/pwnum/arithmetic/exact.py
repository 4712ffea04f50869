"""Reading a user's numbers without rounding them."""

import dataclasses
import math
import numbers
from decimal import Decimal
from fractions import Fraction

from flint import acb, arb, fmpq, fmpz
from mpmath import libmp

from pwnum.arithmetic.conversions import Ball, rational_ball
from pwnum.arithmetic.rationals import to_fraction
from pwnum.support.types import Foreign


@dataclasses.dataclass(frozen=True)
class ExactNumber:
    """A user's number, kept exactly. `real` is None for NaN and the infinities."""

    real: Fraction | None
    imag: Fraction | None = None  # None unless the number's type is complex

    def ball(self) -> Ball:
        """The number at the working precision."""
        if self.real is None:
            return arb("nan") if self.imag is None else acb(arb("nan"), arb("nan"))
        real = rational_ball(self.real)
        return real if self.imag is None else acb(real, rational_ball(self.imag))

    def __mul__(self, factor: Fraction) -> "ExactNumber":
        return ExactNumber(self.real and self.real * factor, self.imag and self.imag * factor)


def _fraction(value: Foreign, bits: int) -> Fraction | None:
    if isinstance(value, fmpq | fmpz):
        return to_fraction(fmpq(value))
    if isinstance(value, arb):
        return to_fraction(value.mid().fmpq()) if value.is_finite() else None
    if isinstance(value, numbers.Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    if hasattr(value, "_mpf_"):
        if callable(value):  # a lazy constant, such as mpmath.pi
            value = value(prec=bits)
        if value._mpf_ in (libmp.fnan, libmp.finf, libmp.fninf):
            return None
        return Fraction(*map(int, libmp.to_rational(value._mpf_)))
    if hasattr(value, "evalf"):
        return _fraction(value._to_mpmath(bits), bits)  # noqa: SLF001
    if isinstance(value, str):  # through Decimal, since Python limits the digits of int(text)
        top, slash, bottom = value.partition("/")
        if slash:
            return Fraction(Decimal(top)) / Fraction(Decimal(bottom))
        value = Decimal(value)
    if isinstance(value, Decimal):
        return Fraction(value) if value.is_finite() else None
    return Fraction(*value.as_integer_ratio()) if math.isfinite(value) else None


def _complex_parts(value: Foreign) -> tuple[object, object] | None:
    if hasattr(value, "evalf"):  # SymPy
        real, imag = value.as_real_imag()
        return None if imag == 0 else (real, imag)
    is_complex = isinstance(value, numbers.Complex) and not isinstance(value, numbers.Real)
    return (value.real, value.imag) if is_complex or isinstance(value, acb) else None


def exact_number(value: object, bits: int) -> ExactNumber:
    """Read a `NumberLike` without rounding. A ball stands for its midpoint.

    `bits` matters only for constants such as mpmath's or SymPy's pi.
    """
    try:
        if parts := _complex_parts(value):
            real, imag = (_fraction(part, bits) for part in parts)
            return ExactNumber(None if imag is None else real, imag or Fraction(0))
        return ExactNumber(_fraction(value, bits))
    except (ValueError, TypeError, AttributeError, ArithmeticError):
        raise ValueError(f"{value!r} is not a number, a fraction or a decimal string") from None
