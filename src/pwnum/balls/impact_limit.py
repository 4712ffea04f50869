"""The solution (g, h) at infinite spin: Bessel functions of x = J theta (DLMF 10.16.9)."""

from collections.abc import Sequence

import numpy as np
from flint import acb, arb

from pwnum.arithmetic.conversions import Ball, rational_ball
from pwnum.arithmetic.exact import ExactNumber
from pwnum.balls.ladder import is_certain, with_rising_precision
from pwnum.support.horner import horner
from pwnum.support.types import Objects
from pwnum.symbolic.impact import Limit


def impact_value(parts: Sequence[Limit], x: Ball) -> acb:
    """The impact-parameter limit of one component."""
    z = x * x / 4
    total = acb(0)
    for part in parts:
        bracket = sum(
            horner(map(rational_ball, p), z) * (-z).hypgeom_0f1(rational_ball(part.alpha + 1 + i))
            for i, p in enumerate(part.polynomials)
        )
        value = rational_ball(part.square).sqrt() * (x / 2) ** part.power * bracket
        total += value * acb(0, 1) if part.imaginary else value
    return total


def certain_limits(limits: Sequence[Sequence[Limit]], x: ExactNumber, bits: int) -> Objects:
    """One ball for each component, certain to `bits` bits of its local scale."""
    if x.real is None:
        return np.full(len(limits), acb(arb("nan"), arb("nan")), object)

    def at(point: Ball) -> Objects:
        return np.array([impact_value(parts, point) for parts in limits])

    def attempt(_: object) -> list[Objects | None]:
        point = x.ball()
        values, step = at(point), (abs(point).mid() / 4).min(arb(1))
        return [values if is_certain(values, bits, [lambda: at(point + step)]) else None]

    return with_rising_precision(attempt, [x], bits + 32, "the impact-parameter limit")[0]
