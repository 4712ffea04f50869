"""Arrays of rationals that share one square root: exact, and far faster than `Polynomial`s."""

import dataclasses
import math
from fractions import Fraction

from flint import fmpq, fmpq_mpoly

from pwnum.support.types import Objects
from pwnum.symbolic.polynomial import Polynomial


@dataclasses.dataclass(frozen=True)
class Surd:
    """sqrt(radicand) times a rational, an array or a polynomial. The radicand is squarefree."""

    radicand: int
    value: Objects | fmpq | fmpq_mpoly

    @classmethod
    def root(cls, square: Fraction) -> "Surd":
        """The root of a rational that is not zero."""
        [(radicand, part)] = Polynomial.root(square).parts.items()
        return cls(radicand, part[0])

    def __mul__(self, other: "Surd | fmpq | int") -> "Surd":
        if not isinstance(other, Surd):
            return Surd(self.radicand, self.value * other)
        common = math.gcd(self.radicand, other.radicand)
        common *= -1 if max(self.radicand, other.radicand) < 0 else 1
        product = self.value * other.value
        return Surd(self.radicand * other.radicand // common**2, product * common)

    def __add__(self, other: "Surd") -> "Surd":
        if self.radicand != other.radicand:
            raise ArithmeticError(f"the roots of {self.radicand} and {other.radicand} do not add")
        return Surd(self.radicand, self.value + other.value)

    def __pow__(self, power: int) -> "Surd":
        return math.prod([self] * power, start=Surd(1, self.value * 0 + 1))
