"""Reduced functions f(t, y, x), with J and d symbolic."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING

from flint import fmpq_mpoly

from pwnum.derive import ring
from pwnum.derive.ring import J, d, t
from pwnum.support.optional import optional

if TYPE_CHECKING:
    from sympy import Expr

SINE_SQUARED = 1 - t * t


@dataclasses.dataclass(frozen=True, eq=False)
class Reduced:
    """f = sin(theta)^power (on_g g + on_slope H), exactly, for all J >= lowest and all d.

    g is the Gegenbauer polynomial C_(J-K)^(K + (d-3)/2)(t) over its value at t = 1, with
    K = lowest, and H = (1 - t^2) g'. The coefficients are flint polynomials in (t, y, x, J, d).
    Differentiation closes on the pair, by Gegenbauer's equation.

    >>> from pwnum.derive import seed
    >>> seed((1,), ()).to_sympy(J=2, d=8)
    t*sqrt(1 - t**2)
    """

    lowest: int
    power: int
    on_g: fmpq_mpoly
    on_slope: fmpq_mpoly

    def __add__(self, other: Reduced) -> Reduced:
        if self.lowest != other.lowest or (self.power - other.power) % 2:
            raise ValueError("these functions belong to different pairs of vertices")
        power = min(self.power, other.power)
        first, second = self.with_power(power), other.with_power(power)
        return Reduced(
            self.lowest, power, first.on_g + second.on_g, first.on_slope + second.on_slope
        )

    def __sub__(self, other: Reduced) -> Reduced:
        return self + other * -1

    def __mul__(self, factor: fmpq_mpoly | int) -> Reduced:
        return Reduced(self.lowest, self.power, self.on_g * factor, self.on_slope * factor)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Reduced) and (self - other).is_zero

    @property
    def is_zero(self) -> bool:
        """Whether f vanishes identically."""
        return bool(self.on_g.is_zero() and self.on_slope.is_zero())

    def with_power(self, power: int) -> Reduced:
        """The same function, with another power of the sine taken out."""
        factor = SINE_SQUARED ** (abs(self.power - power) // 2)
        if power <= self.power:
            return Reduced(self.lowest, power, self.on_g * factor, self.on_slope * factor)
        return Reduced(self.lowest, power, self.on_g / factor, self.on_slope / factor)

    def over_sine(self) -> Reduced:
        """f / sin(theta)."""
        return dataclasses.replace(self, power=self.power - 1)

    def derivative(self, variable: str) -> Reduced:
        """The derivative in "theta", "y" or "x"."""
        on_g, on_slope, lowest = self.on_g, self.on_slope, self.lowest
        if variable != "theta":
            return Reduced(
                lowest, self.power, on_g.derivative(variable), on_slope.derivative(variable)
            )
        eigenvalue = (J - lowest) * (J + lowest + d - 3)
        return Reduced(
            lowest,
            self.power - 1,
            self.power * t * on_g - SINE_SQUARED * (on_g.derivative("t") - eigenvalue * on_slope),
            (self.power - (d - 4 + 2 * lowest)) * t * on_slope
            - on_g
            - SINE_SQUARED * on_slope.derivative("t"),
        )

    def primitive(self) -> Reduced:
        """f over its factors in J and d alone, with every power of the sine taken out."""
        if self.is_zero:
            return self
        content, point = ring.ZERO, 2
        while content.is_zero() or not self._is_multiple(content):
            for part in (self.on_g, self.on_slope):
                content = content.gcd(part.subs({"t": point, "y": point**2 + 3, "x": point**3 + 5}))
            point += 1
        result = Reduced(self.lowest, self.power, self.on_g / content, self.on_slope / content)
        while result._is_multiple(SINE_SQUARED):
            result = result.with_power(result.power + 2)
        return result

    def _is_multiple(self, factor: fmpq_mpoly) -> bool:
        return all((part % factor).is_zero() for part in (self.on_g, self.on_slope))

    def to_sympy(self, *, J: int | None = None, d: int | None = None) -> Expr:
        """f as a SymPy expression in t, y and x. J and d stay symbols unless they are given."""
        sympy = optional("sympy", "sympy")
        if J is not None and self.lowest > J:
            raise ValueError(f"J = {J} breaks J >= {self.lowest}")
        cosine, spin, dimension = sympy.symbols("t J d")
        values = {spin: spin if J is None else J, dimension: dimension if d is None else d}
        degree = values[spin] - self.lowest
        index = self.lowest + (values[dimension] - 3) / sympy.Integer(2)
        g = sympy.gegenbauer(degree, index, cosine)
        g *= sympy.factorial(degree) / sympy.rf(2 * index, degree)
        bracket = ring.to_sympy(self.on_g).subs(values) * g
        bracket += ring.to_sympy(self.on_slope).subs(values) * (1 - cosine**2) * g.diff(cosine)
        sine = sympy.sqrt(1 - cosine**2)
        return sine**self.power * (bracket if J is None else sympy.factor(bracket))
