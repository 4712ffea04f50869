"""Forms of one shape in balls, at any spins and on any solution (g, h)."""

import functools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import TypeAlias

import numpy as np
from flint import acb, arb, fmpz_poly

from pwnum.arithmetic.conversions import (
    Ball,
    BallMatrix,
    each,
    from_matrix,
    rational_ball,
    to_matrix,
)
from pwnum.balls.point import Point
from pwnum.support.types import Objects
from pwnum.symbolic.powers import in_powers_of_u
from pwnum.tables.bivariate import ONE, ZERO
from pwnum.tables.form import Form, Shape

#: g and h at one point, for each spin. h may be left empty where no form has a B.
JacobiSolution: TypeAlias = Callable[[Point], tuple[list[Ball], list[Ball]]]


def needs_h(forms: Iterable[Form]) -> bool:
    """Whether any of the forms has a B."""
    return any(form.on_h.terms for form in forms)


def binomial_root(shape: Shape, n: int | Ball) -> Ball:
    """The part of N that depends on the spin. Each linear factor takes its principal root."""
    if isinstance(n, int):
        binomials = (arb.bin_uiui(n + top, k) for top, k in shape.binomials)
        return math.prod(binomials, start=arb(1)).sqrt()
    factors = ((n + top - i) / (i + 1) for top, k in shape.binomials for i in range(k))
    return math.prod((factor.sqrt() for factor in factors), start=arb(1))


def signed_root(form: Form) -> Ball:
    """The rest of N, with its sign."""
    root = rational_ball(abs(form.signed_square)).sqrt()
    return root if form.signed_square > 0 else -root


@functools.lru_cache(maxsize=1024)
def _integer_terms(form: Form) -> tuple[list[list[fmpz_poly]], int]:
    """A and B by powers of u, as polynomials in n with integer coefficients; and their divisor."""
    both = [in_powers_of_u(polynomial) for polynomial in (form.on_g, form.on_h)]
    divisor = math.lcm(*(int(term.denom()) for terms in both for term in terms))
    return [[(term * divisor).numer() for term in terms] for terms in both], divisor


class BallForms:
    """Everything in some forms that no angle changes, at the working precision.

    The coefficients stay integers at integer n, so that a zero at a pole is exact.
    """

    def __init__(self, forms: Sequence[Form], n: Sequence[int | Ball], sign: int = 1) -> None:
        self._shape, self._count = forms[0].shape, len(n)
        self._roots = np.array([[binomial_root(self._shape, one)] for one in n], object)
        self._is_bare = [
            (form.on_g, form.on_h) == (ONE, ZERO) and sign * form.signed_square == 1
            for form in forms
        ]
        #: For each form: the constant of N, and for A and B the matrix (spins, powers of u).
        self._terms: list[tuple[Ball, list[tuple[int, BallMatrix]]]] = []
        for form, is_bare in zip(forms, self._is_bare, strict=True):
            both, divisor = ([], 1) if is_bare else _integer_terms(form)
            matrices = [
                (side, to_matrix(np.array([[term(one) for term in terms] for one in n], object)))
                for side, terms in enumerate(both)
                if terms
            ]
            self._terms.append((signed_root(form) / divisor * sign, matrices))

    def at(self, points: Sequence[Point], solution: JacobiSolution) -> Objects:
        """The values (spins, forms, points). An imaginary shape includes its factor i."""
        shape, found = self._shape, [solution(point) for point in points]
        pair = [
            np.array([np.fromiter(values[side], object) for values in found]).T
            for side in range(1 + any(side for _, terms in self._terms for side, _ in terms))
        ]
        sines = [point.prefactor(shape.a, shape.b) for point in points]
        poles = [i for i, sine in enumerate(sines) if not sine.is_finite()]
        if shape.a or shape.b or shape.imaginary or shape.binomials:
            unit = acb(0, 1) if shape.imaginary else arb(1)
            factors = np.array([unit * sine if sine.is_finite() else unit for sine in sines])
            factors = self._roots * factors if shape.binomials else factors
            pair = [values * factors for values in pair]

        @functools.cache
        def powers(count: int) -> BallMatrix:
            return to_matrix(np.array([[point.u**k for point in points] for k in range(count)]))

        out = np.full((self._count, len(self._terms), len(points)), arb(0), object)
        for c, (constant, matrices) in enumerate(self._terms):
            terms = [
                from_matrix(matrix * powers(matrix.ncols()) * constant) * pair[side]
                for side, matrix in matrices
            ]
            if terms or self._is_bare[c]:
                out[:, c] = sum(terms[1:], terms[0]) if terms else pair[0]
        for i in poles:  # 0 stays 0 even beside a pole of the sines
            out[..., i] = each(lambda value: value if value.is_zero() else arb("nan"), out[..., i])
        return out
