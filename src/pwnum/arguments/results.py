"""Balls as the numbers that users get, and what their functions return as balls."""

import mpmath
import numpy as np
from flint import acb, arb, ctx

from pwnum.arithmetic.conversions import Ball, all_to_mpmath, each
from pwnum.arithmetic.exact import exact_number
from pwnum.arithmetic.precision import bits_for
from pwnum.support.types import Objects


def to_digits(
    balls: Objects, digits: int, *, as_balls: bool = False, is_complex: bool = False
) -> Objects:
    """A result for users: mpmath numbers of `digits` digits, or the balls themselves."""
    if is_complex:
        balls = each(acb, balls)
    return balls if as_balls else all_to_mpmath(balls, bits_for(digits))


def as_balls(values: object, what: str) -> Objects:
    """What a user's function gave with digits=. A float among it would spoil them silently."""

    def ball(value: object) -> Ball:
        if isinstance(value, float | complex) and value != 0:
            raise TypeError(f"with digits=, {what} must return balls or mpmath numbers, not floats")
        if isinstance(value, mpmath.mpf | mpmath.mpc):
            return acb(value) if isinstance(value, mpmath.mpc) else arb(value)
        return value if isinstance(value, arb | acb) else exact_number(value, ctx.prec).ball()

    array = np.asarray(values).astype(object, copy=False)
    return array if set(map(type, array.flat)) <= {arb, acb} else each(ball, array)
