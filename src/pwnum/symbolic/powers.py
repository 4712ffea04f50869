"""The polynomials of a form, in powers of u = sin(theta/2)^2."""

import math

from flint import fmpq_poly

from pwnum.arithmetic.rationals import to_fmpq
from pwnum.tables.bivariate import Bivariate


def in_powers_of_u(polynomial: Bivariate) -> list[fmpq_poly]:
    """The coefficients of u^0, u^1, ... as polynomials in n, where t = 1 - 2u."""
    coefficients = [fmpq_poly([]) for _ in range(polynomial.degree + 1)]
    for (i, k), value in polynomial.terms.items():
        monomial = fmpq_poly([to_fmpq(value)]).left_shift(k)
        for j in range(i + 1):
            coefficients[j] += monomial * (math.comb(i, j) * (-2) ** j)
    return coefficients
