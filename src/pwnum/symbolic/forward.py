"""Exact Taylor expansions about the forward direction."""

import dataclasses
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any, TypeAlias

from flint import fmpq_poly

from pwnum.arithmetic.rationals import to_fmpq, to_fraction
from pwnum.irreps.labels import Label
from pwnum.support.optional import optional
from pwnum.symbolic.expressions import generic_form
from pwnum.symbolic.polynomial import Polynomial, from_flint
from pwnum.symbolic.powers import in_powers_of_u
from pwnum.symbolic.smearing import wave_polynomial
from pwnum.tables.form import Form
from pwnum.tables.records import Record

if TYPE_CHECKING:
    from sympy import Expr

#: A rational function of J, and perhaps of d, of flint or of SymPy.
Rational: TypeAlias = Any


@dataclasses.dataclass(frozen=True)
class ForwardSeries:
    """F = sqrt(root_squared(J)) sin(theta/2)^power sum_k coefficients[k](J) (1 - cos(theta))^k.

    It holds for every J of the family. A complex wave adds i times the series `imaginary`.

    Attributes:
        root_squared, coefficients: `Polynomial`s in J with rational coefficients, or SymPy
            expressions in J and d. The sign of the wave is in the coefficients.
        leading: the limits of sqrt(root_squared) coefficients[k] / J^(power + 2k) as J -> infinity.

    >>> import pwnum
    >>> series = pwnum.Family(4, 0, 1).forward_limit(1)[()]
    >>> series.power, series.root_squared, series.coefficients[0], series.leading
    (1, J^2 + J, -1, (-1, 1/4))
    """

    power: int
    root_squared: "Polynomial | Expr"
    coefficients: "tuple[Polynomial | Expr, ...]"
    leading: "tuple[Polynomial | Expr, ...]"
    imaginary: "ForwardSeries | None" = None


def _product(first: Sequence[Rational], second: Sequence[Rational], length: int) -> list[Rational]:
    return [
        sum(first[i] * second[k - i] for i in range(min(k + 1, len(first)))) for k in range(length)
    ]


def _jacobi(n: Rational, alpha: Rational, beta: Rational, length: int) -> list[Rational]:
    """g_n in powers of u, with n symbolic (DLMF 18.5.7)."""
    terms = [n**0]
    for k in range(length - 1):
        terms.append(terms[-1] * (k - n) * (n + alpha + beta + 1 + k) / ((alpha + 1 + k) * (k + 1)))
    return terms


def _taylor(
    on_g: Sequence[Rational],
    on_h: Sequence[Rational],
    n: Rational,
    alpha: Rational,
    beta: Rational,
    b: int,
    order: int,
) -> list[Rational]:
    """cos(theta/2)^b (A g + B h) in powers of 1 - cos(theta) = 2u, in the arithmetic of n."""
    length = order + 1
    slope = 2 * n / (alpha + 1)  # h = slope u (1 - u) g_(n-1)^(alpha+1, beta+1)
    h = _product([0, slope, -slope], _jacobi(n - 1, alpha + 1, beta + 1, length), length)
    first, second = (
        _product(on_g, _jacobi(n, alpha, beta, length), length),
        _product(on_h, h, length),
    )
    cosine = [n**0]
    for k in range(order):
        cosine.append(cosine[-1] * (2 * k - b) / (2 * k + 2))
    total = _product(cosine, [x + y for x, y in zip(first, second, strict=True)], length)
    return [term / 2**k for k, term in enumerate(total)]


def _part(form: Form, order: int) -> ForwardSeries:
    shape = form.shape
    n = fmpq_poly([-to_fmpq(shape.lowest), 1])
    on_g, on_h = ([term(n) for term in in_powers_of_u(p)] for p in (form.on_g, form.on_h))
    terms = _taylor(on_g, on_h, n, to_fmpq(shape.alpha), to_fmpq(shape.beta), shape.b, order)
    sign = 1 if form.signed_square > 0 else -1
    coefficients = tuple(from_flint(term * sign, "J") for term in terms)
    square = fmpq_poly([to_fmpq(abs(form.signed_square))])
    for top, count in shape.binomials:
        for i in range(count):
            square = square * (n + top - i) / (i + 1)
    root_squared = from_flint(square, "J")
    hops = root_squared.degree // 2
    root = Polynomial.root(to_fraction(square[2 * hops]))
    leading = tuple(root * term[shape.a - hops + 2 * k] for k, term in enumerate(coefficients))
    return ForwardSeries(shape.a, root_squared, coefficients, leading)


def series(forms: Sequence[Form], order: int) -> ForwardSeries:
    """The expansion of one component."""
    real, *imaginary = (_part(form, order) for form in forms)
    return dataclasses.replace(real, imaginary=imaginary[0] if imaginary else None)


def generic_series(part: Record, rho: Label, sigma: Label, sign: int, order: int) -> ForwardSeries:
    """The expansion of `sign` times a stored part, with d symbolic."""
    sympy = optional("sympy", "sympy")
    spin, d, t, u = sympy.symbols("J d t u")
    form = generic_form(part, rho, sigma, spin, d)
    form = dataclasses.replace(form, sign=form.sign * sign)
    field = sympy.QQ.frac_field(spin, d)
    on_g, on_h = (
        [field.from_sympy(c) for c in reversed(sympy.Poly(p.subs(t, 1 - 2 * u), u).all_coeffs())]
        for p in (form.on_g, form.on_h)
    )
    n, alpha = field.from_sympy(form.n), field.from_sympy(form.alpha)
    terms = _taylor(on_g, on_h, n, alpha, alpha, form.b, order)
    coefficients = tuple(sympy.factor(form.sign * field.to_sympy(term)) for term in terms)
    root = sympy.sqrt(sympy.factor(sympy.Poly(form.square, spin).LC()))
    leading = tuple(
        root * sympy.factor(sympy.Poly(term, spin).nth(2 * k))
        for k, term in enumerate(coefficients)
    )
    return ForwardSeries(form.a, form.square, coefficients, leading)


def constant_square(form: Form) -> Fraction:
    """N^2 over the hops' J-factors."""
    return abs(form.signed_square) / math.prod(math.factorial(k) for _, k in form.shape.binomials)


def exact_wave(forms: Sequence[Form], spin: int) -> tuple[Polynomial, Polynomial]:
    """(P, Q) with F = P(u) + sin(theta/2) cos(theta/2) Q(u), u = sin(theta/2)^2, at integer J."""
    found = [Polynomial(), Polynomial()]
    for form in forms:
        shape, n = form.shape, spin - int(form.shape.lowest)
        in_u = wave_polynomial(form, n).left_shift(shape.a // 2)
        square = form.signed_square * math.prod(math.comb(n + top, k) for top, k in shape.binomials)
        front = Polynomial.root(-abs(square) if shape.imaginary else abs(square))
        found[shape.a % 2] += front * (in_u if square > 0 else -in_u)
    return found[0], found[1]
