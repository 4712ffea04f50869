"""Waves as SymPy expressions, in the plain symbols theta, t, y, x, J and d."""

import dataclasses
from typing import Any

from pwnum._support import optional
from pwnum.irreps import labels
from pwnum.irreps.branching import restrict
from pwnum.irreps.generator import spin_binomials
from pwnum.irreps.labels import Label, LabelLike
from pwnum.tables import records, shipped, store
from pwnum.tables.form import Form, wave_shape
from pwnum.tables.records import Quotient, Record, horner

#: A Jacobi polynomial of higher degree is left as a function, not multiplied out.
_LONGEST_EXPANDED = 60
#: Any d >= 8 gives the same answer to whether two-row labels exist.
_GENERIC_DIMENSION = 8


@dataclasses.dataclass(frozen=True)
class SymbolicForm:
    """sign sqrt(square) sin(theta/2)^a cos(theta/2)^b (on_g g_n + on_h h_n), with SymPy fields."""

    a: int
    b: int
    n: Any
    alpha: Any
    beta: Any
    sign: int
    square: Any
    on_g: Any
    on_h: Any


def _sympy() -> Any:
    return optional("sympy", "sympy")


def _stored(stored: Quotient, *variables: Any) -> Any:
    def nested(entries: Any, depth: int) -> Any:
        if depth == len(variables):
            return _sympy().Integer(entries)
        return horner([nested(entry, depth + 1) for entry in entries], variables[depth])

    return _sympy().factor(nested(stored[0], 0) / nested(stored[1], len(variables) - 1))


def _binomial(top: Any, k: int) -> Any:
    sympy = _sympy()
    return sympy.Mul(*(top - i for i in range(k))) / sympy.factorial(k)


def generic_form(part: Record, rho: Label, sigma: Label, spin: Any, d: Any) -> SymbolicForm:
    """A stored part that is symbolic in d, at SymPy values of J and d."""
    sympy = _sympy()
    shape = wave_shape(_GENERIC_DIMENSION, rho, sigma, imaginary=False)
    n, t = spin - shape.lowest, sympy.Symbol("t")
    sign = 1 if records.number(part["square"], _GENERIC_DIMENSION) > 0 else -1
    square = sign * _stored(part["square"], d)
    square *= sympy.Mul(*(_binomial(spin + top, k) for top, k in spin_binomials(d, rho, sigma)))
    alpha = shape.lowest + (d - 4) / 2
    on_g, on_h = (_stored(part[name], t, n, d) for name in "AB")
    return SymbolicForm(shape.a, shape.b, n, alpha, alpha, sign, square, on_g, on_h)


def _concrete_form(form: Form, spin: Any) -> SymbolicForm:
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


def _bracket(form: SymbolicForm) -> Any:
    """A g + B h, in t."""
    sympy = _sympy()
    t, n, alpha, beta = sympy.Symbol("t"), form.n, form.alpha, form.beta
    expand = bool(n.is_Integer and n <= _LONGEST_EXPANDED)
    this, following = (sympy.jacobi(n + i, alpha, beta, t, evaluate=expand) for i in (0, 1))
    # h from the degrees n and n + 1, which unlike n - 1 both exist at the lowest spin
    s = 2 * n + alpha + beta + 2
    on_this = sympy.factor(form.on_g + form.on_h * (t + (alpha - beta) / s))
    bracket = on_this * this - sympy.factor(form.on_h * 2 * (n + 1) / s) * following
    bracket *= sympy.factorial(n) / sympy.rf(alpha + 1, n)
    return sympy.factor(bracket) if expand else bracket


def _wave(form: SymbolicForm) -> Any:
    sympy = _sympy()
    t, theta = sympy.symbols("t theta")
    shared = min(form.a, form.b)
    sines = sympy.sin(theta) ** shared / 2**shared
    sines *= sympy.sin(theta / 2) ** (form.a - shared) * sympy.cos(theta / 2) ** (form.b - shared)
    bracket = _bracket(form).replace(
        sympy.jacobi, lambda *given: sympy.jacobi(*given[:3], sympy.cos(theta), evaluate=False)
    )
    return form.sign * sympy.sqrt(form.square) * sines * bracket.xreplace({t: sympy.cos(theta)})


def generic_expression(part: Record, rho: Label, sigma: Label) -> Any:
    """F(theta) of a stored part, in J and d."""
    return _wave(generic_form(part, rho, sigma, *_sympy().symbols("J d")))


def _symbol_or_none(value: Any, name: str) -> Any:
    if isinstance(value, str) and value.strip() == name:
        return _sympy().Symbol(name)
    return value if getattr(value, "free_symbols", None) else None


def read_labels(
    d: Any, pi: LabelLike, rho: LabelLike, sigma: LabelLike, mu: LabelLike | None
) -> tuple[Any, int, Any, Label, Label, Label, Label]:
    """(d, an integer in its place, J, rows, rho, sigma, mu), where d and J may be symbols."""
    sympy = _sympy()
    rho, sigma = labels.parse_label(rho, "rho"), labels.parse_label(sigma, "sigma")
    mu = None if mu is None else labels.parse_label(mu, "mu")
    symbolic_d = _symbol_or_none(d, "d")
    dimension = labels.parse_dimension(d) if symbolic_d is None else _GENERIC_DIMENSION
    if symbolic_d is not None:
        shipped.require_generic(dimension, rho, sigma, "a symbolic d")
    entries = pi.strip("()[] ").split(",") if isinstance(pi, str) else pi
    entries = list(entries) if isinstance(entries, tuple | list) else [entries]
    spin = _symbol_or_none(entries[0], "J") if entries else None
    if spin is not None:
        pi = [max(labels.first_row(rho), labels.first_row(sigma)), *entries[1:]]
    pi = labels.parse_label(pi, "pi")
    labels.check_wave(dimension, pi, rho, sigma, mu)
    if spin is None:
        spin = sympy.Rational(labels.pad(pi, 1)[0])
    d = sympy.Integer(dimension) if symbolic_d is None else symbolic_d
    return d, dimension, spin, pi[1:], rho, sigma, mu or ()


def wave_expression(d: Any, pi: LabelLike, rho: LabelLike, sigma: LabelLike, mu: LabelLike) -> Any:
    """`matrix_element` as an exact SymPy expression in the symbol theta, in the same convention.

    The first row of pi may be "J" or a symbol, and so may d ("d") for vertices of at most two rows;
    the result then holds for d >= 8. `sympy.latex` and `sympy.mathematica_code` turn it into text.

    >>> wave_expression(8, (2, 1), 1, 1, 1)
    6*cos(theta)**2/5 - 1/5
    """
    sympy = _sympy()
    d, dimension, spin, rows, rho, sigma, mu = read_labels(d, pi, rho, sigma, mu)
    if dimension == 3:
        return sympy.exp(sympy.I * spin * sympy.Symbol("theta"))
    if d.free_symbols:
        part = store.generic_record(rho, sigma, rows, mu)["real"]
        sign = 1 if shipped.is_stored_order(rho, sigma) else store.swap_sign(rho, sigma)
        return sign * _wave(generic_form(part, rho, sigma, spin, d))
    forms = store.component_forms(dimension, rho, sigma, rows, mu)
    return sympy.Add(
        *(
            sympy.I ** int(form.shape.imaginary) * _wave(_concrete_form(form, spin))
            for form in forms
        )
    )


def reduced_expression(d: Any, pi: LabelLike, rho: LabelLike, sigma: LabelLike) -> Any:
    """`reduced_function` as an exact SymPy expression in t, y and x, with the same constant.

    J and d may be symbolic, as in `wave_expression`.

    >>> reduced_expression("d", (1, 1), 1, 1)
    -t*y + 1
    """
    sympy = _sympy()
    d, dimension, spin, rows, rho, sigma, _ = read_labels(d, pi, rho, sigma, None)
    shipped.require_generic(dimension, rho, sigma, "f(t, y, x)")
    t, y, x = sympy.symbols("t y x")
    terms = []
    for mu in restrict(dimension - 2, rho, sigma):
        record = store.generic_record(rho, sigma, rows, mu)
        form = generic_form(record["real"], rho, sigma, spin, d)
        terms.append(_stored(record["weight"], d) * _bracket(form) * _stored(record["P"], y, x, d))
    total = sympy.Add(*terms)
    return sympy.sqrt(1 - t**2) ** form.a * (
        total if total.has(sympy.jacobi) else sympy.factor(total)
    )


def impact_expression(
    d: int, rho: LabelLike, sigma: LabelLike, mu: LabelLike, *, rows: LabelLike = ()
) -> Any:
    """The limit of F for pi = (J, *rows) as J -> infinity at fixed x = J theta, in SymPy's x.

    >>> impact_expression(4, 2, 0, ())
    besselj(2, x)
    """
    from pwnum.exact.impact import limit

    sympy = _sympy()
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
