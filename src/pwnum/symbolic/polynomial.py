"""Exact polynomials whose coefficients may hold i and square roots of rationals."""

import contextlib
import math
from collections.abc import Iterable
from fractions import Fraction
from typing import TYPE_CHECKING, TypeAlias, overload

from flint import acb, acb_poly, arb, fmpq, fmpq_poly, fmpz, fmpz_poly
from flint.utils.flint_exceptions import DomainError

from pwnum.arithmetic.exact import exact_number
from pwnum.arithmetic.precision import working_precision
from pwnum.arithmetic.rationals import to_fmpq, to_fraction
from pwnum.support.optional import optional
from pwnum.support.types import NumberLike

if TYPE_CHECKING:
    from sympy import Expr

#: Bits to which a lazy constant, such as mpmath.pi, enters a polynomial.
_CONSTANT_BITS = 4096


class Polynomial:
    """sum_k coefficients[k] x^k, exactly. Coefficients are sums of rationals times square roots.

    It is built from ascending coefficients: integers, fractions, decimal strings, or floats and
    mpmath numbers at their exact binary value. It has +, -, *, ** and division by a constant.
    `variable` is the name that it prints with; combining two different names is an error.

    >>> J = Polynomial([0, 1], "J")
    >>> p = Polynomial.root(8) * J * (J + 1) / 4
    >>> p
    sqrt(2)*(1/2*J^2 + 1/2*J)
    >>> (p * p)(3), p(2 + Polynomial([0, 2])).degree
    (Fraction(72, 1), 2)
    """

    def __init__(self, coefficients: Iterable["PolynomialLike"] = (), variable: str = "x") -> None:
        if isinstance(coefficients, str):
            raise TypeError(f"coefficients must be a sequence, not the string {coefficients!r}")
        self.variable = variable
        #: Maps a squarefree r, of either sign, to the rational polynomial that sqrt(r) multiplies.
        self.parts: dict[int, fmpq_poly] = {}
        for power, coefficient in enumerate(coefficients):
            for radicand, part in _parts_of(coefficient).items():
                self._add(radicand, part.left_shift(power))

    def _add(self, radicand: int, part: fmpq_poly) -> None:
        total = self.parts.pop(radicand, fmpq_poly([])) + part
        if not total.is_zero():
            self.parts[radicand] = total

    @classmethod
    def from_parts(cls, parts: Iterable[tuple[int, fmpq_poly]], variable: str) -> "Polynomial":
        """The sum of sqrt(r) p over the pairs (r, p), for squarefree r."""
        result = cls((), variable)
        for radicand, part in parts:
            result._add(radicand, part)
        return result

    @classmethod
    def root(cls, value: Fraction | int) -> "Polynomial":
        """The constant sqrt(value); for a negative value, i sqrt(-value).

        >>> Polynomial.root(Fraction(-1, 2))
        sqrt(-2)*(1/2)
        """
        if value == 0:
            return cls()
        radicand, outside = (1 if value > 0 else -1), Fraction(1, value.denominator)
        for prime, power in fmpz(abs(value.numerator) * value.denominator).factor():
            radicand *= int(prime) ** (power % 2)
            outside *= int(prime) ** (power // 2)
        return cls.from_parts([(radicand, fmpq_poly([to_fmpq(outside)]))], "x")

    def sqrt(self) -> "Polynomial":
        """The root with a positive leading term, of a positive rational times a perfect square.

        >>> Polynomial([2, 4, 2]).sqrt()
        sqrt(2)*(x + 1)
        """
        top = self[self.degree]
        if self.is_rational and isinstance(top, Fraction) and top > 0:
            with contextlib.suppress(DomainError):
                monic = (self.parts[1] / self.parts[1].leading_coefficient()).sqrt()
                return from_flint(monic, self.variable) * self.root(top)
        raise ValueError(f"{self} is not a positive rational times a perfect square")

    @property
    def degree(self) -> int:
        """The degree; -1 for zero."""
        return max((int(part.degree()) for part in self.parts.values()), default=-1)

    @property
    def is_rational(self) -> bool:
        """Whether every coefficient is rational."""
        return set(self.parts) <= {1}

    @property
    def real(self) -> "Polynomial":
        """The real part, for real x."""
        return self.from_parts(
            ((r, part) for r, part in self.parts.items() if r > 0), self.variable
        )

    @property
    def imag(self) -> "Polynomial":
        """The imaginary part, for real x."""
        return self.from_parts(
            ((-r, part) for r, part in self.parts.items() if r < 0), self.variable
        )

    @property
    def coefficients(self) -> tuple["Fraction | Polynomial", ...]:
        """Ascending: fractions where they are rational, else constant polynomials."""
        return tuple(self[power] for power in range(self.degree + 1))

    def __getitem__(self, power: int) -> "Fraction | Polynomial":
        if power < 0:
            return Fraction(0)
        return self.from_parts(
            ((r, fmpq_poly([p[power]])) for r, p in self.parts.items()), "x"
        ).plain()

    __iter__ = None  # indexing never ends, so iteration must not fall back on it

    def plain(self) -> "Fraction | Polynomial":
        """A rational constant as a fraction, and anything else as it is."""
        if self.is_rational and self.degree < 1:
            return to_fraction(self.parts[1][0]) if self.parts else Fraction(0)
        return self

    @overload
    def __call__(self, x: "Polynomial") -> "Polynomial": ...
    @overload
    def __call__(self, x: NumberLike) -> "Polynomial | Fraction | complex": ...
    def __call__(self, x: "PolynomialLike") -> "Polynomial | Fraction | complex":
        """The value: a polynomial at a polynomial, a float at a float, and otherwise exact."""
        inner = x if isinstance(x, Polynomial) else Polynomial([x])
        if inner.is_rational:
            argument = inner.parts.get(1, fmpq_poly([]))
            result = self.from_parts(
                ((r, p(argument)) for r, p in self.parts.items()), inner.variable
            )
        else:
            result = Polynomial((), inner.variable)
            for coefficient in reversed(self.coefficients):
                result = result * inner + coefficient
        if isinstance(x, float | complex):
            return complex(result) if isinstance(x, complex) or self.imag else float(result)
        return result if isinstance(x, Polynomial) else result.plain()

    def _name_with(self, other: object) -> str:
        if not isinstance(other, Polynomial):
            return self.variable
        if self.variable != other.variable and min(self.degree, other.degree) > 0:
            raise ValueError(
                f"a polynomial in {self.variable} meets one in {other.variable}; substitute "
                "first, as in entry(block.spin)"
            )
        return other.variable if self.degree < 1 else self.variable

    def __add__(self, other: "PolynomialLike") -> "Polynomial":
        if _is_array(other):
            return NotImplemented
        return self.from_parts(
            [*self.parts.items(), *_parts_of(other).items()], self._name_with(other)
        )

    def __mul__(self, other: "PolynomialLike") -> "Polynomial":
        if _is_array(other):
            return NotImplemented
        products = []
        for second, right in _parts_of(other).items():
            for first, left in self.parts.items():
                common = math.gcd(first, second) * (-1 if first < 0 and second < 0 else 1)
                products.append((first * second // common**2, left * right * common))
        return self.from_parts(products, self._name_with(other))

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "Polynomial":
        return self * -1

    def __sub__(self, other: "PolynomialLike") -> "Polynomial":
        return NotImplemented if _is_array(other) else -(-self + other)

    def __rsub__(self, other: "PolynomialLike") -> "Polynomial":
        return NotImplemented if _is_array(other) else -self + other

    def __truediv__(self, other: "PolynomialLike") -> "Polynomial":
        return self * Polynomial([other]).inverse()

    def __rtruediv__(self, other: "PolynomialLike") -> "Polynomial":
        return NotImplemented if _is_array(other) else self.inverse() * other

    def inverse(self) -> "Polynomial":
        """1 over a constant."""
        if self.degree > 0:
            raise TypeError("a polynomial can only be divided by a constant")
        cofactor, norm = self.rationalised()
        return cofactor * (1 / norm[0])

    def rationalised(self) -> tuple["Polynomial", fmpq_poly]:
        """A product of conjugates, and this polynomial times it, which is rational."""
        cofactor, norm = Polynomial([1], self.variable), self
        while not norm.is_rational:
            # Multiplying by the conjugate under sqrt(p) -> -sqrt(p) removes the prime p, or i.
            largest = max(map(abs, norm.parts))
            prime = int(fmpz(largest).factor()[0][0]) if largest > 1 else None
            conjugate = self.from_parts(
                (
                    (r, -p if (r % prime == 0 if prime else r < 0) else p)
                    for r, p in norm.parts.items()
                ),
                self.variable,
            )
            cofactor, norm = cofactor * conjugate, norm * conjugate
        return cofactor, norm.parts.get(1, fmpq_poly())

    def __floordiv__(self, divisor: "Polynomial") -> "Polynomial":
        cofactor, norm = divisor.rationalised()
        parts = (self * cofactor).parts.items()
        return self.from_parts(((r, part // norm) for r, part in parts), self.variable)

    def __pow__(self, power: int) -> "Polynomial":
        if power < 0:
            raise ValueError(f"a polynomial has no power {power}")
        return math.prod([self] * power, start=Polynomial([1], self.variable))

    def __eq__(self, other: object) -> bool:
        try:
            return self.parts == _parts_of(other)
        except ValueError:
            return NotImplemented

    def __hash__(self) -> int:
        plain = self.plain()
        return hash(plain if isinstance(plain, Fraction) else frozenset(self.parts))

    def __bool__(self) -> bool:
        return bool(self.parts)

    def __complex__(self) -> complex:
        if self.degree > 0:
            raise TypeError(f"{self} is not a constant")
        with working_precision(256):
            return complex(self.to_balls()[0])

    def __float__(self) -> float:
        if self.imag:
            raise TypeError(f"{self} is not real")
        return complex(self).real

    def to_balls(self) -> acb_poly:
        """The same polynomial for Arb, at flint's working precision.

        >>> Polynomial.root(2).to_balls()[0]
        [1.41421356237309 +/- ...]
        """
        total = acb_poly([])
        for radicand, part in self.parts.items():
            root = arb(abs(radicand)).sqrt()
            total += acb_poly(part) * (acb(root) if radicand > 0 else acb(0, root))
        return total

    def __getstate__(self) -> tuple[str, dict[int, list[Fraction]]]:
        parts = {r: [to_fraction(c) for c in part.coeffs()] for r, part in self.parts.items()}
        return self.variable, parts

    def __setstate__(self, state: tuple[str, dict[int, list[Fraction]]]) -> None:
        self.variable = state[0]
        self.parts = {r: fmpq_poly([to_fmpq(c) for c in part]) for r, part in state[1].items()}

    def to_sympy(self) -> "Expr":
        """The same polynomial in a plain SymPy symbol.

        >>> Polynomial([1, "1/2"], "J").to_sympy()
        J/2 + 1
        """
        sympy = optional("sympy", "sympy")
        x = sympy.Symbol(self.variable)
        return sympy.Add(*(
            sympy.sqrt(radicand) * sympy.Rational(int(c.p), int(c.q)) * x**k
            for radicand, part in self.parts.items()
            for k, c in enumerate(part.coeffs())
        ))  # fmt: skip

    def __repr__(self) -> str:
        terms = []
        for radicand, part in sorted(self.parts.items()):
            monomials = [
                f"{c}" if k == 0 else f"{c}*".removeprefix("1*") + self.variable + f"^{k}" * (k > 1)
                for k, c in reversed(list(enumerate(part.coeffs())))
                if c != 0
            ]
            text = " + ".join(monomials).replace("+ -", "- ")
            terms.append(text if radicand == 1 else f"sqrt({radicand})*({text})")
        return " + ".join(terms) or "0"


#: What arithmetic with a `Polynomial` takes.
PolynomialLike: TypeAlias = Polynomial | NumberLike | fmpq | fmpq_poly | fmpz_poly


def _is_array(value: object) -> bool:
    return bool(getattr(value, "ndim", 0))


def _parts_of(value: object) -> dict[int, fmpq_poly]:
    if isinstance(value, Polynomial):
        return value.parts
    if isinstance(value, fmpq_poly | fmpz_poly):
        return {} if value.is_zero() else {1: fmpq_poly(value)}
    number = exact_number(value, _CONSTANT_BITS)
    if number.real is None:
        raise ValueError(f"the coefficient {value} is not finite")
    parts = ((1, number.real), (-1, number.imag))
    return {radicand: fmpq_poly([to_fmpq(part)]) for radicand, part in parts if part}


def from_flint(polynomial: fmpq_poly, variable: str) -> Polynomial:
    """Wrap a rational polynomial of flint."""
    return Polynomial.from_parts([(1, polynomial)], variable)
