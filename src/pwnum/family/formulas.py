"""The waves of given labels as SymPy expressions."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pwnum import store
from pwnum.family.reduced import fourier_forms, generic_labels
from pwnum.irreps import labels
from pwnum.irreps.branching import restrict
from pwnum.irreps.labels import Label, LabelLike, is_spinor
from pwnum.support.horner import horner
from pwnum.support.optional import optional
from pwnum.symbolic.expressions import (
    GENERIC_DIMENSION,
    concrete_form,
    form_expression,
    generic_form,
    jacobi_bracket,
    norm,
    stored_expression,
)
from pwnum.symbolic.impact import limit
from pwnum.tables import shipped

if TYPE_CHECKING:
    from sympy import Expr


def _symbol_or_none(value: object, name: str) -> Expr:
    if isinstance(value, str) and value.strip() == name:
        return optional("sympy", "sympy").Symbol(name)
    return value if getattr(value, "free_symbols", None) else None


def read_labels(
    d: int | str | Expr, pi: LabelLike, rho: LabelLike, sigma: LabelLike, mu: LabelLike | None
) -> tuple[Expr, int, Expr, Label, Label, Label, Label]:
    """(d, an integer in its place, J, rows, rho, sigma, mu), where d and J may be symbols."""
    sympy = optional("sympy", "sympy")
    rho, sigma = labels.parse_label(rho, "rho"), labels.parse_label(sigma, "sigma")
    mu = None if mu is None else labels.parse_label(mu, "mu")
    symbolic_d = _symbol_or_none(d, "d")
    dimension = labels.parse_dimension(d) if symbolic_d is None else GENERIC_DIMENSION
    if symbolic_d is not None:
        shipped.require_generic(dimension, rho, sigma, "a symbolic d")
    given = pi.strip("()[] ").split(",") if isinstance(pi, str) else pi
    entries: list[Expr] = list(given) if isinstance(given, tuple | list) else [given]
    spin = _symbol_or_none(entries[0], "J") if entries else None
    if spin is not None:
        pi = [max(labels.first_row(rho), labels.first_row(sigma)), *entries[1:]]
    pi = labels.parse_label(pi, "pi")
    labels.check_wave(dimension, pi, rho, sigma, mu)
    if spin is None:
        spin = sympy.Rational(labels.pad(pi, 1)[0])
    d = sympy.Integer(dimension) if symbolic_d is None else symbolic_d
    return d, dimension, spin, pi[1:], rho, sigma, mu or ()


def wave_expression(
    d: int | str | Expr, pi: LabelLike, rho: LabelLike, sigma: LabelLike, mu: LabelLike
) -> Expr:
    """`matrix_element` as an exact SymPy expression in the symbol theta, in the same convention.

    The first row of pi may be "J" or a symbol, and so may d ("d") for vertices of at most two rows;
    the result then holds for d >= 8. `sympy.latex` and `sympy.mathematica_code` turn it into text.

    >>> wave_expression(8, (2, 1), 1, 1, 1)
    6*cos(theta)**2/5 - 1/5
    """
    sympy = optional("sympy", "sympy")
    d, dimension, spin, rows, rho, sigma, mu = read_labels(d, pi, rho, sigma, mu)
    if dimension == 3:
        return sympy.exp(sympy.I * spin * sympy.Symbol("theta"))
    if d.free_symbols:
        part = store.generic_record(rho, sigma, rows, mu)["real"]
        return store.stored_sign(rho, sigma) * form_expression(
            generic_form(part, rho, sigma, spin, d)
        )
    forms = store.component_forms(dimension, rho, sigma, rows, mu)
    return sympy.Add(
        *(
            sympy.I ** int(form.shape.imaginary) * form_expression(concrete_form(form, spin))
            for form in forms
        )
    )


def reduced_expression(
    d: int | str | Expr, pi: LabelLike, rho: LabelLike, sigma: LabelLike
) -> Expr:
    """`reduced_function` as an exact SymPy expression in t, y and x, with the same constant.

    J and d may be symbolic, as in `wave_expression`.

    >>> reduced_expression("d", (1, 1), 1, 1)
    -t*y + 1
    >>> reduced_expression(7, (3, 1), 2, 1)
    -sqrt(1 - t**2)*(6*t**2*y - 5*t - y)/5
    """
    sympy = optional("sympy", "sympy")
    d, dimension, spin, rows, rho, sigma, _ = read_labels(d, pi, rho, sigma, None)
    t, y, x = sympy.symbols("t y x")
    terms, sine = [], sympy.sqrt(1 - t**2)
    if dimension == 5 and rows and not is_spinor(rho):
        for j, own in fourier_forms(rho, sigma, rows):
            part, turn = (
                concrete_form(own, spin),
                y + sympy.sign(j) * sympy.I * sympy.sqrt(1 - y**2),
            )
            front = sympy.I ** int(own.shape.imaginary) * norm(part)
            terms.append(front * (sine / 2) ** part.a * jacobi_bracket(part) * turn ** abs(j))
        return sympy.Add(*terms)
    rho, sigma = generic_labels(dimension, rho, sigma, rows)
    for mu in restrict(GENERIC_DIMENSION - 2, rho, sigma):
        record = store.generic_record(rho, sigma, rows, mu)
        form = generic_form(record["real"], rho, sigma, spin, d)
        terms.append(
            stored_expression(record["weight"], d)
            * jacobi_bracket(form)
            * stored_expression(record["P"], y, x, d)
        )
    total = sympy.Add(*terms)
    return sine**form.a * (total if total.has(sympy.jacobi) else sympy.factor(total))


def impact_expression(
    d: int, rho: LabelLike, sigma: LabelLike, mu: LabelLike, *, rows: LabelLike = ()
) -> Expr:
    """The limit of F for pi = (J, *rows) as J -> infinity at fixed x = J theta, in SymPy's x.

    >>> impact_expression(4, 2, 0, ())
    besselj(2, x)
    """
    sympy = optional("sympy", "sympy")
    pi = ("J", *labels.parse_label(rows, "rows"))
    _, d, _, rows, rho, sigma, mu = read_labels(labels.parse_dimension(d), pi, rho, sigma, mu)
    x, terms = sympy.Symbol("x"), []
    for part in map(limit, store.component_forms(d, rho, sigma, rows, mu)):
        front = sympy.I ** int(part.imaginary) * sympy.sqrt(sympy.Rational(part.square))
        for i, polynomial in enumerate(part.polynomials):
            order = sympy.Rational(part.alpha + i)
            factor = sympy.factor(horner(map(sympy.Rational, polynomial), x**2 / 4))
            factor *= sympy.gamma(order + 1) * 2 ** (order - part.power) * x ** (part.power - order)
            terms.append(front * factor * sympy.besselj(order, x))
    return sympy.Add(*terms)
