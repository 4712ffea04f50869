"""The limit J -> infinity at fixed x = J theta, in Bessel functions.

There u -> x^2 / (4 J^2), g -> 0F1(alpha + 1; -x^2/4), and J h -> x^2 0F1(alpha + 2; -x^2/4) /
(2 alpha + 2). Only the top power of J survives in each coefficient of A and B. This is the
Mehler-Heine limit, DLMF 18.11.5.
"""

import dataclasses
import functools
from fractions import Fraction

from pwnum.arithmetic.rationals import to_fraction
from pwnum.symbolic.forward import constant_square
from pwnum.symbolic.powers import in_powers_of_u
from pwnum.tables.form import Form


@dataclasses.dataclass(frozen=True)
class Limit:
    """sqrt(square) (x/2)^power sum_i polynomials[i](z) 0F1(alpha + 1 + i; -z), z = x^2/4."""

    square: Fraction
    power: int
    alpha: Fraction
    polynomials: tuple[tuple[Fraction, ...], tuple[Fraction, ...]]
    imaginary: bool


@functools.lru_cache(maxsize=1024)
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
    return Limit(
        constant_square(form), shape.a, shape.alpha, (tuple(on_g), tuple(on_next)), shape.imaginary
    )
