"""The limit J -> infinity at fixed x = J theta, in Bessel functions.

There u -> x^2 / (4 J^2), g -> 0F1(alpha + 1; -x^2/4), and J h -> x^2 0F1(alpha + 2; -x^2/4) /
(2 alpha + 2). Only the top power of J survives in each coefficient of A and B.
"""

import dataclasses
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from flint import acb, arb
from numpy.typing import NDArray

from pwnum._rationals import to_fraction
from pwnum._support import progress, require_memory
from pwnum.exact.balls import (
    Ball,
    ExactNumber,
    bits_for,
    exact_number,
    rational_ball,
    to_float,
    to_mpmath,
    working_precision,
)
from pwnum.exact.evaluation import in_powers_of_u
from pwnum.exact.forward import constant_square
from pwnum.tables.form import Form
from pwnum.tables.records import horner


@dataclasses.dataclass(frozen=True)
class Limit:
    """sqrt(square) (x/2)^power sum_i polynomials[i](z) 0F1(alpha + 1 + i; -z), z = x^2/4."""

    square: Fraction
    power: int
    alpha: Fraction
    polynomials: tuple[list[Fraction], list[Fraction]]
    imaginary: bool


def limit(form: Form) -> Limit:
    """The limit of the real or the imaginary part of a component."""
    shape = form.shape
    excess = shape.a - sum(k for _, k in shape.binomials) // 2
    sign = 1 if form.signed_square > 0 else -1
    on_g, on_h = (
        [sign * to_fraction(term[2 * k + excess + i]) for k, term in enumerate(in_powers_of_u(p))]
        for i, p in enumerate((form.on_g, form.on_h))
    )
    on_next = [Fraction(0), *(2 * term / (shape.alpha + 1) for term in on_h)]
    return Limit(constant_square(form), shape.a, shape.alpha, (on_g, on_next), shape.imaginary)


def _value(parts: Sequence[Limit], x: Ball) -> Ball:
    z = x * x / 4
    total: Ball = acb(0)
    for part in parts:
        bracket = sum(
            horner(map(rational_ball, p), z) * (-z).hypgeom_0f1(rational_ball(part.alpha + 1 + i))
            for i, p in enumerate(part.polynomials)
        )
        value = rational_ball(part.square).sqrt() * (x / 2) ** part.power * bracket
        total += value * acb(0, 1) if part.imaginary else value
    return total


def _certain(parts: Sequence[Limit], x: ExactNumber, bits: int) -> Ball:
    if x.real is None:
        return acb(arb("nan"), arb("nan"))
    for doubling in range(12):
        with working_precision((bits + 32) << doubling):
            point = x.ball()
            value = _value(parts, point)
            if value.rel_accuracy_bits() >= bits:
                return value
            # Perhaps a zero crossing, whose error counts against the values nearby.
            nearby = _value(parts, point + (abs(point).mid() / 4).min(arb(1)))
            if value.rad() * 2**bits <= nearby.abs_lower():
                return value
    raise ArithmeticError(f"the impact-parameter limit did not settle at {x.ball()}")


def tabulate(
    components: Sequence[Sequence[Form]], x: Any, digits: int | None, is_complex: bool
) -> NDArray[Any]:
    """The limits (components, *x.shape), as floats or as mpmath numbers."""
    array = x if isinstance(x, np.ndarray) else np.array(x, dtype=object)
    require_memory(len(components) * array.size * (200 + (digits or 0)))
    bits = 56 if digits is None else bits_for(digits)
    points = [exact_number(value, 4 * bits) for value in array.flat]
    is_complex = is_complex or array.dtype.kind == "c" or any(p.imag is not None for p in points)
    limits = [[limit(form) for form in forms] for forms in components]
    dtype = object if digits else np.complex128 if is_complex else np.float64
    out = np.empty((len(limits), len(points)), dtype)
    for i, point in enumerate(progress(points, "impact-parameter limit")):
        for c, parts in enumerate(limits):
            value = _certain(parts, point, bits)
            value = value if is_complex else value.real
            out[c, i] = to_mpmath(value, bits) if digits else to_float(value)
    return out.reshape(len(limits), *array.shape)
