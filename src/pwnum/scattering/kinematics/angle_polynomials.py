"""The numbers that an amplitude gets in an exact projection."""

from __future__ import annotations

import dataclasses
import functools
import math
import numbers
from collections.abc import Mapping
from fractions import Fraction

import numpy as np
from flint import fmpq, fmpz

from pwnum.arithmetic.conversions import each
from pwnum.support.types import Foreign, Numbers, Objects
from pwnum.symbolic.polynomial import Polynomial

#: A float with more significant bits than this has most likely been rounded.
_EXACT_BITS = 32
#: A mass is recognised as p/q, or its root, up to this p q and within this relative rounding.
#: Fewer than one in 100,000 other floats come that near to such a number.
_SHORT_FRACTION = 10**10
_MASS_ROUNDING = Fraction(1, 2**52)
_ZERO = Polynomial([], "z")
_SINE_SQUARED = Polynomial([1, 0, -1], "z")


def _is_unrounded(value: float) -> bool:
    return math.ldexp(math.frexp(value)[0], _EXACT_BITS).is_integer()


def _require_unrounded(value: complex) -> None:
    """Refuse a float, unless it is a short binary fraction such as 3.0 or 0.25."""
    if not (_is_unrounded(value.real) and _is_unrounded(value.imag)):
        raise ValueError(
            f"the float {value!r} is rounded, so exact=True cannot take it; use integers, "
            "Fractions, or SymPy's rationals and square roots"
        )


def exact_mass_squared(mass: float) -> Fraction:
    """The m^2 that a particle's float stands for, if m or m^2 is a short fraction."""
    stored = Fraction(mass)
    if _is_unrounded(mass):
        return stored**2
    for power in (1, 2):
        value = stored**power
        short = value.limit_denominator(max(1, math.isqrt(_SHORT_FRACTION // value)))
        is_short = short.numerator * short.denominator <= _SHORT_FRACTION
        if is_short and abs(short - value) <= power * _MASS_ROUNDING * value:
            return short**2 if power == 1 else short
    raise ValueError(
        f"exact=True cannot tell which number the mass {mass!r} stands for: a Particle stores a "
        f"float, so the mass or its square must be a fraction p/q with p q <= {_SHORT_FRACTION:.0e}"
    )


@dataclasses.dataclass(frozen=True, eq=False, slots=True)
class AnglePolynomial:
    """even(z) + sin(theta) odd(z), exactly, with z = cos(theta).

    It has +, -, *, whole powers, division that leaves no remainder, and roots of rationals.
    """

    even: Polynomial
    odd: Polynomial = _ZERO

    def __bool__(self) -> bool:
        return bool(self.even.parts or self.odd.parts)

    def __eq__(self, other: object) -> bool:
        return not self - other

    def __add__(self, other: object) -> AnglePolynomial:
        if getattr(other, "ndim", 0):
            return NotImplemented
        term = exact_value(other)
        if not (self and term):
            return self or term
        return AnglePolynomial(_sum(self.even, term.even), _sum(self.odd, term.odd))

    def __mul__(self, other: object) -> AnglePolynomial:
        if getattr(other, "ndim", 0):
            return NotImplemented
        factor = exact_value(other)
        if not (self and factor):
            return self and factor
        sines = _product(_product(self.odd, factor.odd), _SINE_SQUARED)
        return AnglePolynomial(
            _sum(_product(self.even, factor.even), sines),
            _sum(_product(self.even, factor.odd), _product(self.odd, factor.even)),
        )

    __radd__ = __add__
    __rmul__ = __mul__

    def __pos__(self) -> AnglePolynomial:
        return self

    def __neg__(self) -> AnglePolynomial:
        return self * -1

    def __sub__(self, other: object) -> AnglePolynomial:
        return NotImplemented if getattr(other, "ndim", 0) else self + -exact_value(other)

    def __rsub__(self, other: object) -> AnglePolynomial:
        return -self + other

    def __truediv__(self, other: object) -> AnglePolynomial:
        if getattr(other, "ndim", 0):
            return NotImplemented
        divisor = exact_value(other)
        if not divisor:
            raise ZeroDivisionError("the amplitude divides by zero")
        reflected = AnglePolynomial(divisor.even, -divisor.odd) if divisor.odd else 1
        numerator = self * reflected
        norm = (divisor * reflected).even
        quotient = AnglePolynomial(numerator.even // norm, numerator.odd // norm)
        if norm.degree > 0 and quotient * divisor != self:
            raise ValueError(
                "exact=True needs a polynomial amplitude, and this one divides by a function of "
                "the angle; use digits="
            )
        return quotient

    def __rtruediv__(self, other: object) -> AnglePolynomial:
        return exact_value(other) / self

    def __pow__(self, power: object) -> AnglePolynomial:
        exponent = exact_value(power).rational("an exponent")
        if exponent.denominator > 2:
            raise ValueError(f"exact=True takes whole powers and square roots, not {exponent}")
        base = self.sqrt() if exponent.denominator == 2 else self
        product = math.prod([base] * abs(exponent.numerator), start=exact_value(1))
        return product if exponent >= 0 else 1 / product

    @property
    def real(self) -> AnglePolynomial:
        """The real part, at real angles."""
        return AnglePolynomial(self.even.real, self.odd.real)

    @property
    def imag(self) -> AnglePolynomial:
        """The imaginary part, at real angles."""
        return AnglePolynomial(self.even.imag, self.odd.imag)

    def conjugate(self) -> AnglePolynomial:
        """The complex conjugate, at real angles."""
        return self.real - self.imag * 1j

    def sqrt(self) -> AnglePolynomial:
        """The principal root of a rational constant. NumPy's `sqrt` calls this."""
        return AnglePolynomial(Polynomial.root(self.rational("the argument of a root")))

    def rational(self, name: str) -> Fraction:
        """The value of a rational constant."""
        value = self.even.plain()
        if self.odd or not isinstance(value, Fraction):
            raise ValueError(f"with exact=True, {name} must be a rational constant")
        return value


class ExactArray(np.ndarray):
    """An array of `AnglePolynomial`s. NumPy would take any array of objects to be real."""

    @property  # type: ignore[misc]
    def real(self) -> Objects:
        """The real parts."""
        return each(lambda x: x.real, np.asarray(self)).view(ExactArray)

    @property  # type: ignore[misc]
    def imag(self) -> Objects:
        """The imaginary parts."""
        return each(lambda x: x.imag, np.asarray(self)).view(ExactArray)


def _sum(first: Polynomial, second: Polynomial) -> Polynomial:
    return first + second if first.parts and second.parts else first or second


def _product(first: Polynomial, second: Polynomial) -> Polynomial:
    return first * second if first.parts and second.parts else _ZERO


def are_exact(values: Numbers) -> bool:
    """Whether an array is one of an exact projection."""
    return bool(values.size) and isinstance(values.flat[0], AnglePolynomial)


def exact_value(value: Foreign) -> AnglePolynomial:
    """A user's number, which must not be a rounded one."""
    if isinstance(value, np.ndarray):
        value = value.item()
    return value if isinstance(value, AnglePolynomial) else _constant(value)


@functools.lru_cache(maxsize=256, typed=True)
def _constant(value: Foreign) -> AnglePolynomial:
    if hasattr(value, "free_symbols"):
        return exact_value(expression_value(value, {}))
    if isinstance(value, Polynomial) and value.degree < 1:
        return AnglePolynomial(value)
    if not isinstance(value, numbers.Rational | str | fmpq | fmpz):
        _require_unrounded(number if (number := complex(value)).imag else number.real)
    return AnglePolynomial(Polynomial([value], "z"))


def expression_value(expression: Foreign, symbols: Mapping[str, Foreign]) -> Foreign:
    """A SymPy expression of sums, products and powers, at values or arrays for its symbols."""
    if expression.is_Symbol and str(expression) in symbols:
        return symbols[str(expression)]
    if expression.is_Rational:
        return exact_value(Fraction(int(expression.p), int(expression.q)))
    if expression.is_Float or (expression.is_Atom and expression**2 == -1):
        return exact_value(complex(expression))
    if expression.is_Pow:
        base, exponent = (expression_value(part, symbols) for part in expression.args)
        return base**exponent
    if expression.is_Add:
        return sum(expression_value(term, symbols) for term in expression.args)
    if expression.is_Mul:
        numerator, denominator = expression.as_numer_denom()
        if denominator != 1:
            return expression_value(numerator, symbols) / expression_value(denominator, symbols)
        return math.prod(expression_value(factor, symbols) for factor in expression.args)
    raise ValueError(
        f"exact=True needs a polynomial whose numbers are rationals and square roots, not "
        f"{expression}"
    )
