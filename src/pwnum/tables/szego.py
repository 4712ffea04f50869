"""A complex wave of odd d on one recurrence, so that no real and imaginary part have to cancel.

At a complex angle a wave is a rising and a falling exponential, each with its own power of J. The
two parts of a form carry both with the larger power, and the smaller is left by their difference.
Szegő's pair has the right powers from the start. With x = 1 - exp(2 i theta) and C = b + b' + 1,

    p = exp(-i m theta) 2F1(-m, b; C; x),    q = exp(-i m theta) 2F1(-m, b + 1; C; x).

Here a `Bivariate` is a polynomial in n and in eta = exp(i theta/2), with any whole powers of eta.
"""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from pwnum.tables.bivariate import ONE, ZERO, Bivariate, N
from pwnum.tables.form import Form, Shape

_HALF = Fraction(1, 2)


def _eta(power: int) -> Bivariate:
    return Bivariate([((power, 0), 1)])


#: i sin(theta/2), cos(theta/2) and cos(theta)
_SINE, _COSINE = (_eta(1) - _eta(-1)) * _HALF, (_eta(1) + _eta(-1)) * _HALF
_T = (_eta(2) + _eta(-2)) * _HALF


class SzegoForm(NamedTuple):
    """i^turns N (i sin(theta/2))^a cos(theta/2)^b (on_p p + on_q q) / denominator(n).

    N is that of the real part, and (p, q) have the degree m = n - drop and the `parameters` (b,
    b').
    """

    turns: int
    a: int
    b: int
    on_p: Bivariate
    on_q: Bivariate
    denominator: Bivariate
    parameters: tuple[Fraction, Fraction]


def _in_eta(polynomial: Bivariate) -> Bivariate:
    total = ZERO
    for power in range(polynomial.degree, -1, -1):
        terms = (((0, k), value) for (i, k), value in polynomial.terms.items() if i == power)
        total = total * _T + Bivariate(terms)
    return total


def _mirrored(polynomial: Bivariate) -> Bivariate:
    """At -theta."""
    return Bivariate(((-i, k), value) for (i, k), value in polynomial.terms.items())


def _on_equal_parameters(shape: Shape) -> tuple[int, int, Bivariate, Bivariate, Bivariate]:
    """(a, b, G, H, D), for the pair with b = b'. At -theta, p and q trade places.

    (i sin(theta/2))^a cos(theta/2)^b g = (G(theta) q + (-1)^a G(-theta) p) / D, and h likewise.
    """
    if shape.alpha == shape.beta:
        return 0, 0, ONE * _HALF, _SINE * _COSINE * -1, ONE
    m, size = N - shape.drop, shape.alpha + shape.beta + 1
    on_g, denominator = _eta(1) * _HALF * (m + size), (m + size) * (m * 2 + size)
    if shape.alpha < shape.beta:
        on_h = _SINE * -1 * (m * _COSINE * _eta(1) + size / 2)
        return 0, 1, on_g * (m * 2 + size), on_h * (m * 2 + size), denominator
    on_h = _COSINE * (m * _SINE * _eta(1) - size / 2) * -size
    return 1, 0, on_g * size, on_h, denominator


def _raised(form: SzegoForm, m: Bivariate) -> SzegoForm:
    """The same on the pair with (b + 1, b' - 1), by the contiguous relation DLMF 15.5.11."""
    b, other = form.parameters
    through_p = form.on_p * (1 / other)
    on_p = form.on_q + through_p * ((m + b + 1) * (ONE - _eta(4)) - (b + 1 - other))
    return form._replace(
        on_p=on_p, on_q=through_p * _eta(4) * (b + 1), parameters=(b + 1, other - 1)
    )


def _swapped(form: SzegoForm) -> SzegoForm:
    return form._replace(
        on_p=_mirrored(form.on_q), on_q=_mirrored(form.on_p), parameters=form.parameters[::-1]
    )


def _degree_in_n(form: SzegoForm) -> int:
    return sum(max((k for _, k in one.terms), default=-1) for one in (form.on_p, form.on_q))


def _exact_root(square: Fraction) -> Fraction:
    root = Fraction(math.isqrt(abs(square.numerator)), math.isqrt(square.denominator))
    assert root * root == abs(square), "the two parts of a wave share their square root"
    return root if square > 0 else -root


def szego_form(parts: Sequence[Form]) -> SzegoForm:
    """The sum of a real part and, if there is one, i times an imaginary part."""
    bases = [_on_equal_parameters(part.shape) for part in parts]
    powers = [
        (p.shape.a - base[0], p.shape.b - base[1]) for p, base in zip(parts, bases, strict=True)
    ]
    a, b = map(min, zip(*powers, strict=True))
    first, on_p, on_q = parts[0], ZERO, ZERO
    for part, (odd, _, g, h, _), (own_a, own_b) in zip(parts, bases, powers, strict=True):
        sign = -1 if (part.shape.imaginary - part.shape.a + first.shape.a) % 4 else 1
        front = math.prod([_SINE] * (own_a - a) + [_COSINE] * (own_b - b), start=ONE)
        front *= _exact_root(part.signed_square / first.signed_square) * sign
        on_g, on_h = _in_eta(part.on_g) * front, _in_eta(part.on_h) * front
        on_q += on_g * g + on_h * h
        on_p += (on_g * _mirrored(g) + on_h * _mirrored(h)) * (-1) ** odd
    equal, m = min(first.shape.alpha, first.shape.beta) + _HALF, N - first.shape.drop
    best = SzegoForm(-first.shape.a % 4, a, b, on_p, on_q, bases[0][4], (equal, equal))
    # A wrong power of J in the pair shows as a higher one in its coefficients.
    for _ in range(2):
        while best.parameters[1] > 1 and _degree_in_n(moved := _raised(best, m)) < _degree_in_n(
            best
        ):
            best = moved
        best = _swapped(best)
    return best


class AngularFactor(NamedTuple):
    """(i sin(theta/2))^a cos(theta/2)^b eta^lowest sum_k coefficients[k] eta^(2k)."""

    a: int
    b: int
    lowest: int
    coefficients: list[Fraction]


def _without_root(coefficients: list[Fraction], root: int) -> tuple[int, list[Fraction]]:
    """How often (eta^2 - root)/2 divides a polynomial in eta^2, and the quotient."""
    quotient, carry = [], Fraction(0)
    for coefficient in reversed(coefficients):
        carry = carry * root + coefficient
        quotient.append(2 * carry)
    if carry:
        return 0, coefficients
    count, rest = _without_root(quotient[-2::-1], root)
    return count + 1, rest


def angular_factors(polynomial: Bivariate) -> Iterator[tuple[int, AngularFactor]]:
    """Each power of n with its factor. The zeros at the poles are taken out, so they stay exact."""
    for power in sorted({k for _, k in polynomial.terms}):
        terms = {i: value for (i, k), value in polynomial.terms.items() if k == power}
        coefficients = [terms.get(i, Fraction(0)) for i in range(min(terms), max(terms) + 1, 2)]
        a, coefficients = _without_root(coefficients, 1)
        b, coefficients = _without_root(coefficients, -1)
        yield power, AngularFactor(a, b, min(terms) + a + b, coefficients)
