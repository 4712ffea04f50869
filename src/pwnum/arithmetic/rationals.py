"""Conversions between the rationals of Python and of flint."""

import decimal
import math
from fractions import Fraction

from flint import fmpq


def to_fmpq(value: Fraction | int) -> fmpq:
    """The same number for flint."""
    return fmpq(value.numerator, value.denominator)


def to_fraction(value: fmpq) -> Fraction:
    """The same number for Python."""
    return Fraction(int(value.p), int(value.q))


def exact_text(value: Fraction | float) -> str:
    """Text that tells the number from every other: a float's shortest form, or else a fraction."""
    value = Fraction(value)
    is_float = abs(value) < 1e300 and Fraction(float(value)) == value
    return repr(float(value)).removesuffix(".0") if is_float else str(value)


def simplest_near(value: Fraction, error: Fraction) -> Fraction:
    """The first convergent of the value's continued fraction that is within `error` of it."""
    rest = value
    before, last = (0, 1), (1, 0)
    while True:
        whole = math.floor(rest)
        before, last = last, (whole * last[0] + before[0], whole * last[1] + before[1])
        if abs(Fraction(*last) - value) <= error:
            return Fraction(*last)
        rest = 1 / (rest - whole)


def outwards(bound: Fraction, upper: bool, digits: int = 12) -> str:
    """A decimal that is still a bound."""
    context = decimal.Context(digits, decimal.ROUND_CEILING if upper else decimal.ROUND_FLOOR)
    return str(context.divide(bound.numerator, bound.denominator)).lower()
