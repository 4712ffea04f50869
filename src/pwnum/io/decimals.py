"""Numbers of many digits as decimal text: "re", or "re im". No global precision is touched."""

from fractions import Fraction

import mpmath
import numpy as np
from flint import acb, fmpq

from pwnum.arithmetic.conversions import each, to_mpmath
from pwnum.arithmetic.exact import exact_number
from pwnum.arithmetic.precision import bits_for, working_precision
from pwnum.arithmetic.rationals import to_fmpq, to_fraction
from pwnum.support.types import Numbers, Objects


def fraction_text(value: Fraction) -> str:
    """As "p/q". Python itself refuses to print a long integer."""
    return str(to_fmpq(value))


def read_fraction(text: str) -> Fraction:
    """The inverse of `fraction_text`."""
    return to_fraction(fmpq(text))


def as_text(values: Objects, digits: int) -> Numbers:
    """An array of ASCII strings."""
    bits = bits_for(digits + 5)

    def text(value: object) -> str:
        if isinstance(value, str) and "/" not in value:
            return value.strip()
        if not isinstance(value, mpmath.mpf | mpmath.mpc):
            with working_precision(bits):
                value = to_mpmath(exact_number(value, bits).ball(), bits)
        number: mpmath.mpc = value
        parts = (number.real, number.imag) if isinstance(number, mpmath.mpc) else (number,)
        return " ".join(mpmath.nstr(part, digits, strip_zeros=True) for part in parts)

    return np.array([text(value) for value in values.flat], "S").reshape(values.shape)


def from_text(values: Numbers, digits: int) -> Objects:
    """An array of mpmath numbers."""

    def number(text: bytes) -> mpmath.mpf | mpmath.mpc:
        bits = bits_for(max(digits + 5, len(text)))
        with working_precision(bits):
            parts = [exact_number(part, bits).ball() for part in text.decode().split()]
            return to_mpmath(acb(*parts) if len(parts) > 1 else parts[0], bits)

    return each(number, values)
