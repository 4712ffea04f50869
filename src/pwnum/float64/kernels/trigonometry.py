"""Sine and cosine without branches or library calls, so that loops over angles vectorise.

The C library's take longer than a hundred steps of the recurrence. These are good to 0.8 ulp.
"""

import math

from pwnum.float64.kernels.jit import helper
from pwnum.float64.kernels.simd import fused, item, put
from pwnum.support.types import Numbers

#: Up to here the three parts of pi/2 below leave a full mantissa, even beside a zero.
_LARGEST_ANGLE = 1024.0
_HALF_PI = (1.5707963267948966, 6.123233995736766e-17, -1.4973849048591698e-33)
#: Adding and subtracting this rounds to an integer.
_ROUNDER = 1.5 * 2.0**52
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(8, 0, -1))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(9, 1, -1))


@helper
def sines_and_cosines(
    angles: Numbers, factor: float, out: Numbers, sines: int, cosines: int
) -> float:
    """Write sin and cos of factor * angles from the flat indices `sines` and `cosines` of `out`.

    Returns the size of angle up to which the values are right.
    """
    for i in range(angles.size):
        x = factor * item(angles, i)
        turns = (x * (2 / math.pi) + _ROUNDER) - _ROUNDER
        # r + tail = x - turns pi/2, with |r| <= pi/4
        head, middle = fused(-turns, _HALF_PI[0], x), turns * _HALF_PI[1]
        r = head - middle
        tail = ((head - r) - middle) - fused(turns, _HALF_PI[1], -middle) - turns * _HALF_PI[2]
        square, odd, even = r * r, 0.0, 0.0
        for k in range(len(_SINE)):
            odd, even = fused(odd, square, _SINE[k]), fused(even, square, _COSINE[k])
        first = 1.0 - 0.5 * square
        lost = ((1.0 - first) - 0.5 * square) - 0.5 * fused(r, r, -square)
        sine = r + fused(r * square, odd, tail * first)
        cosine = first + fused(square * square, even, lost - r * tail)
        quadrant = turns - 4.0 * ((0.25 * turns + _ROUNDER) - _ROUNDER)  # from -2 to 2
        if abs(quadrant) == 1.0:
            sine, cosine = quadrant * cosine, -quadrant * sine
        if abs(quadrant) == 2.0:
            sine, cosine = -sine, -cosine
        put(out, sines + i, sine)
        put(out, cosines + i, cosine)
    return _LARGEST_ANGLE
