"""An angle in balls."""

import dataclasses

from flint import arb

from pwnum.arithmetic.conversions import Ball
from pwnum.arithmetic.exact import ExactNumber


@dataclasses.dataclass(frozen=True)
class Point:
    """One angle, by the squares and the values of sin(theta/2) and cos(theta/2)."""

    u: Ball
    v: Ball
    s: Ball
    c: Ball

    @classmethod
    def at(cls, angle: ExactNumber, by_cosine: bool) -> "Point":
        """The point of theta, or of cos(theta) with principal roots."""
        if not by_cosine:
            s, c = (angle.ball() / 2).sin_cos()
            return cls(s * s, c * c, s, c)
        assert angle.real is not None
        u, v = (
            ExactNumber((1 + sign * angle.real) / 2, angle.imag and sign * angle.imag / 2).ball()
            for sign in (-1, 1)
        )
        return cls(u, v, u.sqrt(), v.sqrt())

    def nudged(self, spin: float, sign: int) -> "Point":
        """A point well inside the window of angles that defines the local scale."""
        u, v = abs(self.u).mid(), abs(self.v).mid()
        shift = sign * ((u * v).sqrt() / (spin + 1)).min(u.min(v) / 4).mid()
        if shift.is_zero():
            return self
        s, c = self.s * (1 + shift / self.u).sqrt(), self.c * (1 - shift / self.v).sqrt()
        return Point(self.u + shift, self.v - shift, s, c)

    def prefactor(self, a: int, b: int) -> Ball:
        """sin(theta/2)^a cos(theta/2)^b. Even powers need no root, which may be imaginary."""
        value = self.u ** (a // 2) * self.v ** (b // 2) if a or b else arb(1)
        value = value * self.s if a % 2 else value
        return value * self.c if b % 2 else value
