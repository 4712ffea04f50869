"""Waves as SymPy expressions, in the plain symbols theta, t, y, x, J and d."""

from __future__ import annotations

import dataclasses
from types import ModuleType
from typing import TYPE_CHECKING

from pwnum.irreps.generator import spin_binomials
from pwnum.irreps.labels import Label
from pwnum.support.horner import horner
from pwnum.support.optional import optional
from pwnum.tables import records
from pwnum.tables.form import Form, wave_shape
from pwnum.tables.records import Quotient, Record

if TYPE_CHECKING:
    from sympy import Expr

#: A Jacobi polynomial of higher degree is left as a function, since its powers would cancel in
#: floats.
_LONGEST_EXPANDED = 8
#: Up to this degree, a polynomial in J fits into 64-bit integers.
_SAFE_DEGREE = 2
#: Any d >= 8 gives the same answer to whether two-row labels exist.
GENERIC_DIMENSION = 8


@dataclasses.dataclass(frozen=True)
class SymbolicForm:
    """sign sqrt(square) sin(theta/2)^a cos(theta/2)^b (on_g g_n + on_h h_n), with SymPy fields."""

    a: int
    b: int
    n: Expr
    alpha: Expr
    beta: Expr
    sign: int
    square: Expr
    on_g: Expr
    on_h: Expr


def _sympy() -> ModuleType:
    return optional("sympy", "sympy")


def stored_expression(stored: Quotient, *variables: Expr) -> Expr:
    def nested(entries: Quotient, depth: int) -> Expr:
        if depth == len(variables):
            return _sympy().Integer(entries)
        return horner([nested(entry, depth + 1) for entry in entries], variables[depth])

    return _sympy().factor(nested(stored[0], 0) / nested(stored[1], len(variables) - 1))


def _binomial(top: Expr, k: int) -> Expr:
    sympy = _sympy()
    return sympy.Mul(*(top - i for i in range(k))) / sympy.factorial(k)


def generic_form(part: Record, rho: Label, sigma: Label, spin: Expr, d: Expr) -> SymbolicForm:
    """A stored part that is symbolic in d, at SymPy values of J and d."""
    sympy = _sympy()
    shape = wave_shape(GENERIC_DIMENSION, rho, sigma, imaginary=False)
    n, t = spin - shape.lowest, sympy.Symbol("t")
    sign = 1 if records.number(part["square"], GENERIC_DIMENSION) > 0 else -1
    square = sign * stored_expression(part["square"], d)
    square *= sympy.Mul(*(_binomial(spin + top, k) for top, k in spin_binomials(d, rho, sigma)))
    alpha = shape.lowest + (d - 4) / 2
    on_g, on_h = (stored_expression(part[name], t, n, d) for name in "AB")
    return SymbolicForm(shape.a, shape.b, n, alpha, alpha, sign, square, on_g, on_h)


def concrete_form(form: Form, spin: Expr) -> SymbolicForm:
    sympy, shape = _sympy(), form.shape
    n, t = spin - shape.lowest, sympy.Symbol("t")
    square = sympy.Rational(abs(form.signed_square))
    square *= sympy.Mul(*(_binomial(n + top, k) for top, k in shape.binomials))
    on_g, on_h = (
        sympy.factor(sympy.Add(*(sympy.Rational(c) * t**i * n**k for (i, k), c in p.terms.items())))
        for p in (form.on_g, form.on_h)
    )
    alpha, beta = sympy.Rational(shape.alpha), sympy.Rational(shape.beta)
    sign = 1 if form.signed_square > 0 else -1
    return SymbolicForm(shape.a, shape.b, n, alpha, beta, sign, square, on_g, on_h)


def _safe_on_integers(product: Expr, spin: Expr, power: Expr | int = 1) -> Expr:
    """product^power, written so that NumPy does not overflow on an array of integers J.

    In a product of high degree, each factor becomes a Horner form that starts with a fraction. For
    a root, the factors that hold J must be positive.
    """
    sympy = _sympy()
    symbols = sorted(spin.free_symbols, key=str)
    factors = [factor.as_base_exp() for factor in sympy.Mul.make_args(product)]
    with_spin = [(base, k) for base, k in factors if base.has(*symbols)]
    if not with_spin or not all(base.is_polynomial(symbols[0]) for base, _ in with_spin):
        return product**power
    degrees = [k * sympy.degree(base, symbols[0]) for base, k in with_spin]
    if max(sum(k for k in degrees if k > 0), -sum(k for k in degrees if k < 0)) <= _SAFE_DEGREE:
        return product**power
    constant = sympy.Mul(*(base**k for base, k in factors if not base.has(*symbols)))
    rewritten = []
    for base, k in with_spin:
        coefficients = sympy.Poly(base, symbols[0]).all_coeffs()
        scale = 2 * abs(coefficients[0].as_content_primitive()[0])
        if len(base.args) > 1:
            base = horner([c / scale for c in reversed(coefficients)], symbols[0])
            constant *= scale**k
        rewritten.append(base ** (k * power))
    return sympy.Mul(constant**power, *rewritten)


def norm(form: SymbolicForm) -> Expr:
    """sign sqrt(square)."""
    return form.sign * _safe_on_integers(form.square, form.n, _sympy().S.Half)


def jacobi_bracket(form: SymbolicForm) -> Expr:
    """A g + B h, in t; h follows from DLMF 18.9.17."""
    sympy = _sympy()
    t, n, alpha, beta = sympy.Symbol("t"), form.n, form.alpha, form.beta
    expand = bool(n.is_Integer and n <= _LONGEST_EXPANDED)
    this, following = (sympy.jacobi(n + i, alpha, beta, t, evaluate=expand) for i in (0, 1))
    # h from the degrees n and n + 1, which unlike n - 1 both exist at the lowest spin
    s = 2 * n + alpha + beta + 2
    on_this = sympy.factor(form.on_g + form.on_h * (t + (alpha - beta) / s))
    on_following = sympy.factor(form.on_h * 2 * (n + 1) / s)
    bracket = _safe_on_integers(on_this, n) * this - _safe_on_integers(on_following, n) * following
    # Its value at t = 1, which unlike a ratio of factorials does not overflow.
    bracket /= (
        sympy.rf(alpha + 1, n) / sympy.factorial(n)
        if expand or (n.is_Integer and alpha.is_number)
        else sympy.jacobi(n, alpha, beta, 1, evaluate=False)
    )
    return sympy.factor(bracket) if expand else bracket


def form_expression(form: SymbolicForm) -> Expr:
    sympy = _sympy()
    t, theta = sympy.symbols("t theta")
    shared = min(form.a, form.b)
    sines = sympy.sin(theta) ** shared / 2**shared
    sines *= sympy.sin(theta / 2) ** (form.a - shared) * sympy.cos(theta / 2) ** (form.b - shared)
    bracket = jacobi_bracket(form).replace(
        sympy.jacobi,
        lambda *given: sympy.jacobi(
            *given[:3], given[3].xreplace({t: sympy.cos(theta)}), evaluate=False
        ),
    )
    return norm(form) * sines * bracket.xreplace({t: sympy.cos(theta)})


def generic_expression(part: Record, rho: Label, sigma: Label) -> Expr:
    """F(theta) of a stored part, in J and d."""
    return form_expression(generic_form(part, rho, sigma, *_sympy().symbols("J d")))
