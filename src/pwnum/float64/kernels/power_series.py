"""Power series in double-double, for sums whose terms are far larger than their result."""

import numpy as np

from pwnum.float64.kernels.double_double import add, multiply
from pwnum.float64.kernels.jit import kernel
from pwnum.support.types import Floats

_POINTS_AT_ONCE = 256


@kernel
def sum_in_squares(pairs: Floats, x: Floats, out: Floats) -> None:
    """out[c, i] = sum_j (pairs[c, j, 0] + pairs[c, j, 1]) x[i]^(2j)."""
    low = np.empty(_POINTS_AT_ONCE)
    for start in range(0, len(x), _POINTS_AT_ONCE):
        some = x[start : start + _POINTS_AT_ONCE]
        for c in range(len(pairs)):
            high = out[c, start : start + _POINTS_AT_ONCE]
            for i in range(len(some)):
                high[i] = low[i] = 0.0
            for j in range(pairs.shape[1] - 1, -1, -1):
                term = pairs[c, j, 0], pairs[c, j, 1]
                for i in range(len(some)):
                    square = multiply((some[i], 0.0), (some[i], 0.0))
                    high[i], low[i] = add(multiply((high[i], low[i]), square), term)
