"""What users' functions are given, so that one function serves floats and balls."""

import numpy as np
from flint import acb, arb, ctx

from pwnum.arithmetic.conversions import each
from pwnum.support.types import Numbers, Objects

#: In float64, this much of s is its imaginary part. Its square is still a normal number.
_INFINITESIMAL = 2.0**-400


class BallArray(np.ndarray):
    """NumPy takes every array of objects to be real. This one asks its entries."""

    @property  # type: ignore[misc]
    def real(self) -> Objects:
        """The real parts."""
        return each(lambda x: acb(x.real), np.asarray(self)).view(BallArray)

    @property  # type: ignore[misc]
    def imag(self) -> Objects:
        """The imaginary parts."""
        return each(lambda x: acb(x.imag), np.asarray(self)).view(BallArray)


def for_user(values: Numbers) -> Numbers:
    """Floats as they are, and balls as complex ones in a `BallArray`."""
    return each(acb, values).view(BallArray) if values.dtype == object else values


def above_the_cut(s: Numbers) -> Numbers:
    """s + i0. It moves no value by more than rounding, but puts roots on the physical side."""
    if s.dtype == object:
        return each(lambda x: acb(x, abs(x).mid() * arb((1, -ctx.prec - 8))), s)
    return np.asarray(s + 1j * _INFINITESIMAL * abs(s))


def without_infinitesimals(values: Numbers, digits: int | None) -> Numbers:
    """A real or imaginary part that only the i0 has made is zero."""
    if not digits:
        real, imag, least = values.real, values.imag, _INFINITESIMAL**0.75 * abs(values)
        return np.asarray(real * (abs(real) > least) + 1j * (imag * (abs(imag) > least)))
    small = arb(10) ** (-digits - 10)

    def cleaned(value: acb) -> acb:
        real, imag = value.real.mid(), value.imag.mid()
        return (
            acb(real)
            if abs(imag) < small * abs(real)
            else acb(0, imag)
            if abs(real) < small * abs(imag)
            else value
        )

    return each(cleaned, values)
