"""Powers of t = cos(theta) on u = sin(theta/2)^2 and v = cos(theta/2)^2.

A polynomial that vanishes at a pole cancels there in powers of t, but not in powers of u and v.
"""

import functools
import math


@functools.cache
def in_half_angles(power: int, degree: int) -> tuple[int, ...]:
    """The c_j with t^power = sum_j c_j u^j v^(degree - j), from t = v - u and 1 = v + u.

    >>> in_half_angles(1, 2)
    (1, 0, -1)
    """
    coefficients = [0] * (degree + 1)
    for i in range(power + 1):
        for j in range(degree - power + 1):
            coefficients[i + j] += (-1) ** i * math.comb(power, i) * math.comb(degree - power, j)
    return tuple(coefficients)
