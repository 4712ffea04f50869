"""The integrand of a moment, exactly: a rational kernel times a wave in y = sin(theta/2)^2."""

import cmath
import functools
import math
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpq_poly, fmpz_poly

from pwnum.arithmetic.conversions import Ball
from pwnum.arithmetic.rationals import to_fmpq
from pwnum.support.types import Floats
from pwnum.symbolic.neighbours import powers_of_u
from pwnum.tables.form import Form

_Y = fmpq_poly([0, 1])
#: The highest degree of the polynomial that stands in for a kernel.
_MOST_DEGREE = 4096


def valuation(polynomial: fmpq_poly) -> int:
    """The lowest power of a polynomial that is not zero."""
    return next(k for k, c in enumerate(polynomial.coeffs()) if c)


class Kernel(NamedTuple):
    """y^-order numerator / denominator, in lowest terms."""

    numerator: fmpq_poly
    denominator: fmpq_poly
    order: int

    @classmethod
    def of(cls, numerator: fmpq_poly, denominator: fmpq_poly) -> "Kernel":
        """From any two polynomials."""
        common = numerator.gcd(denominator)
        top, bottom = numerator // common, denominator // common
        above, below = valuation(top), valuation(bottom)
        return cls(top.right_shift(above), bottom.right_shift(below), below - above)

    def times(self, factor: fmpq_poly) -> "Kernel":
        """The product with a polynomial."""
        top, bottom = self.numerator * factor, self.denominator
        return Kernel.of(top.left_shift(max(-self.order, 0)), bottom.left_shift(max(self.order, 0)))

    def floats(self, y: Floats) -> tuple[Floats, Floats]:
        """Its values, and the sizes against which their rounding counts."""
        parts = [np.array(part.coeffs()[::-1], float) for part in self[:2]]
        top, bottom = (np.polyval(part, y) for part in parts)
        above, below = (np.polyval(abs(part), y) for part in parts)
        front = y**-self.order / bottom
        return top * front, (above + abs(top) * (below / abs(bottom) - 1)) * abs(front)

    def poles(self) -> list[complex]:
        """Those away from y = 0."""
        roots: Ball = self.denominator.numer().complex_roots()
        return [complex(root) for root, _ in roots]

    def as_polynomial(self, reach: Fraction, bits: int) -> fmpq_poly:
        """numerator / denominator on 0 <= y <= reach, to a relative error of 2^-bits.

        With T a Chebyshev polynomial and S its inverse modulo the denominator, 1 - T S is
        divisible by the denominator, and T S is the relative error.
        """
        if self.denominator.degree() == 0:
            return self.numerator / self.denominator[0]
        reach = Fraction(math.ceil(reach * 4096), 4096)
        degree = chebyshev_degree(self.poles(), float(reach), bits)
        while degree <= _MOST_DEGREE:
            shifted = fmpq_poly(fmpz_poly.chebyshev_t(degree))(_Y * 2 / to_fmpq(reach) - 1)
            inverse = (shifted % self.denominator).xgcd(self.denominator)[1]
            if sum(map(abs, inverse.coeffs())) * 2**bits < 1:
                return self.numerator * ((1 - shifted * inverse) // self.denominator)
            degree += 4 + degree // 8
        raise ValueError(
            f"the kernel has a pole in or too near the range 0 < y <= {float(reach):g}"
        )

    def __reduce__(self) -> tuple[Callable[..., "Kernel"], tuple[object, ...]]:
        return _restored, (self.numerator.coeffs(), self.denominator.coeffs(), self.order)


def _restored(numerator: list[fmpq], denominator: list[fmpq], order: int) -> Kernel:
    return Kernel(fmpq_poly(numerator), fmpq_poly(denominator), order)


def chebyshev_degree(singularities: Iterable[complex], reach: float, bits: int) -> int:
    """The degree that resolves a function with these singularities on [0, reach], to `bits`."""
    rates = [abs(cmath.acosh(2 * y / (reach or 1e-9) - 1).real) for y in singularities]
    return math.ceil(bits * math.log(2) / max(min(rates, default=math.inf), 1e-6))


@functools.lru_cache(maxsize=2048)
def _jacobi(n: int, alpha: fmpq, beta: fmpq, length: int) -> fmpq_poly:
    terms = [fmpq(1)]
    for k in range(min(n, length - 1)):
        terms.append(
            terms[-1] * ((k - n) * (n + alpha + beta + 1 + k) / ((alpha + 1 + k) * (k + 1)))
        )
    return fmpq_poly(terms)


def wave_polynomial(form: Form, n: int, length: int | None = None) -> fmpq_poly:
    """P, where the form is N y^(a/2) sqrt(1 - y)^(b mod 2) P(y). Only `length` terms are right."""
    length = length or n + 1
    alpha, beta = to_fmpq(form.shape.alpha), to_fmpq(form.shape.beta)
    on_g, on_h = (fmpq_poly([term(n) for term in terms]) for terms in powers_of_u(form))
    found = on_g * _jacobi(n, alpha, beta, length)
    if n and on_h:
        found += (
            on_h
            * _Y
            * (1 - _Y)
            * _jacobi(n - 1, alpha + 1, beta + 1, length)
            * (2 * n / (alpha + 1))
        )
    return found * (1 - _Y) ** (form.shape.b // 2)


@functools.lru_cache(maxsize=64)
def _root_series(degree: int) -> fmpq_poly:
    """Of sqrt(1 - y)."""
    terms = [fmpq(1)]
    for k in range(degree):
        terms.append(terms[-1] * (2 * k - 1) / (2 * k + 2))
    return fmpq_poly(terms)


def _check_remainder(form: Form) -> None:
    """Raise unless the form is a polynomial in y."""
    if form.shape.a % 2 or form.shape.b % 2:
        raise ValueError(
            "this wave holds an odd power of sin(theta/2) or cos(theta/2), so it has no "
            "remainder by a polynomial; give subtract= as a number of powers"
        )


def removed_and_left(
    form: Form, n: int, subtract: int | fmpq_poly, length: int
) -> tuple[fmpq_poly, fmpq_poly]:
    """What is subtracted from the form over N, and `length` terms of the series that is left.

    With a number of powers, both leave out the factor y^(a/2).
    """
    if isinstance(subtract, int):
        wave = wave_polynomial(form, n, length) * (_root_series(length) if form.shape.b % 2 else 1)
        removed = wave.truncate(max(0, subtract - form.shape.a // 2))
    else:
        _check_remainder(form)
        wave = wave_polynomial(form, n).left_shift(form.shape.a // 2)
        removed = wave % subtract
    return removed, (wave - removed).truncate(length)


class Subtracted(NamedTuple):
    """y^(a/2) [sqrt(1 - y) on_root + plain]. Its series starts at y^(a/2 + lowest), or is zero."""

    a: int
    on_root: fmpq_poly
    plain: fmpq_poly
    lowest: int | None


def subtracted(form: Form, n: int, subtract: int | fmpq_poly) -> Subtracted:
    """The form over N, without its lowest powers of y; or its quotient by a polynomial."""
    a, has_root, wave, zero = form.shape.a, form.shape.b % 2, wave_polynomial(form, n), fmpq_poly()
    if not isinstance(subtract, int):
        _check_remainder(form)
        plain = wave.left_shift(a // 2) // subtract
        return Subtracted(0, zero, plain, valuation(plain) if plain else None)
    count = max(0, subtract - a // 2)
    if not has_root or not wave:
        plain = wave - wave.truncate(count)
        return Subtracted(a, zero, plain, valuation(plain) if plain else None)
    series = wave * _root_series(count + valuation(wave) + 8)
    return Subtracted(a, wave, -series.truncate(count), valuation(series - series.truncate(count)))


def check_convergence(powers: Iterable[Fraction], lowest: Fraction | int) -> None:
    """Raise unless p^n y^lowest is integrable at p = 0."""
    for power in powers:
        if power + 2 * lowest <= -1:
            raise ValueError(
                f"the integral diverges at p = 0 for the power {float(power):g}: this integrand "
                f"needs powers above {float(-1 - 2 * lowest):g}"
            )
