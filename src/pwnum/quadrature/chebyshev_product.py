"""One set of nodes for int_0^1 dp p^n f(p^2), with weights for any real n."""

import functools
from fractions import Fraction

import numpy as np
from flint import acb, fmpq

from pwnum.arithmetic.conversions import rational_ball
from pwnum.arithmetic.precision import working_precision
from pwnum.support.types import Floats

_BITS = 320


def product_nodes(count: int) -> Floats:
    """The p at which p^2 are Chebyshev's nodes on [0, 1]."""
    return np.sin(np.pi * (np.arange(count)[::-1] + 0.5) / (2 * count))


@functools.lru_cache(maxsize=256)
def product_weights(power: Fraction, count: int) -> Floats:
    """Exact for polynomials of degree below `count`. Arb keeps the small ones accurate."""
    with working_precision(_BITS + int(2 * abs(power) * count.bit_length())):
        n = rational_ball(power)
        moments = [1 / (n + 1), 2 / (n + 3) - 1 / (n + 1)]  # of the Chebyshev polynomials T_2k(p)
        for k in range(1, count):
            top = (2 * n - 2) * moments[-1] - (n + 3 - 2 * k) * moments[-2]
            moments.append((top / (n + 3 + 2 * k)).mid())
        moments[0] /= 2
    with working_precision(_BITS):
        twisted = [m * acb(fmpq(-k, 2 * count)).exp_pi_i() for k, m in enumerate(moments[:count])]
        sums = acb.dft(twisted + [acb(0)] * count)[:count]
    return np.array([float(one.real) * 2 / count for one in sums])
