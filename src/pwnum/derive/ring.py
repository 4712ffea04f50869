"""The polynomial ring Q[t, y, x, J, d] of weight shifting, and its fractions."""

from __future__ import annotations

from fractions import Fraction
from typing import TYPE_CHECKING

from flint import fmpq_mpoly, fmpq_mpoly_ctx

from pwnum.arithmetic.rationals import to_fraction
from pwnum.support.optional import optional
from pwnum.tables.records import Quotient, quotient

if TYPE_CHECKING:
    from sympy import Expr

NAMES = ("t", "y", "x", "J", "d")
RING = fmpq_mpoly_ctx.get(NAMES, "lex")
t, y, x, J, d = RING.gens()
ZERO, ONE = RING.constant(0), RING.constant(1)


def coefficient(polynomial: fmpq_mpoly, y_power: int, x_power: int) -> fmpq_mpoly:
    """The coefficient of y^y_power x^x_power."""
    for name, power in (("y", y_power), ("x", x_power)):
        for k in range(1, power + 1):
            polynomial = polynomial.derivative(name) / k
        polynomial = polynomial.subs({name: 0})
    return polynomial


def to_sympy(polynomial: fmpq_mpoly) -> Expr:
    """The same polynomial in plain SymPy symbols."""
    sympy = optional("sympy", "sympy")
    terms = {
        tuple(map(int, powers)): sympy.Rational(int(value.p), int(value.q))
        for powers, value in polynomial.terms()
    }
    return sympy.Poly.from_dict(terms, *sympy.symbols(NAMES)).as_expr()


class Ratio:
    """A quotient of two polynomials, in lowest terms."""

    def __init__(self, numerator: fmpq_mpoly, denominator: fmpq_mpoly = ONE) -> None:
        common = numerator.gcd(denominator)
        self.numerator, self.denominator = numerator / common, denominator / common

    def __add__(self, other: Ratio) -> Ratio:
        return Ratio(
            self.numerator * other.denominator + other.numerator * self.denominator,
            self.denominator * other.denominator,
        )

    def __neg__(self) -> Ratio:
        return Ratio(-self.numerator, self.denominator)

    def __sub__(self, other: Ratio) -> Ratio:
        return self + -other

    def __mul__(self, other: Ratio) -> Ratio:
        return Ratio(self.numerator * other.numerator, self.denominator * other.denominator)

    def __truediv__(self, other: Ratio) -> Ratio:
        return Ratio(self.numerator * other.denominator, self.denominator * other.numerator)

    def coefficient(self, y_power: int, x_power: int) -> Ratio:
        """The coefficient of y^y_power x^x_power."""
        return Ratio(coefficient(self.numerator, y_power, x_power), self.denominator)

    def to_sympy(self) -> Expr:
        """The same function in plain SymPy symbols."""
        return to_sympy(self.numerator) / to_sympy(self.denominator)

    def stored(self, *variables: str) -> Quotient:
        """The table encoding: a polynomial in `variables` and d, over a polynomial in d."""
        return quotient(_terms(self.numerator, variables), _terms(self.denominator, ()))


def _terms(
    polynomial: fmpq_mpoly, variables: tuple[str, ...]
) -> list[tuple[tuple[int, ...], Fraction]]:
    kept = [NAMES.index(name) for name in (*variables, "d")]
    if any(degree > 0 for i, degree in enumerate(polynomial.degrees()) if i not in kept):
        raise ArithmeticError(f"a table entry depends on more than {(*variables, 'd')}")
    return [
        (tuple(int(powers[i]) for i in kept), to_fraction(value))
        for powers, value in polynomial.terms()
    ]
