"""Taking a polynomial out of a table of waves, without the cancellation at small angles."""

import numpy as np

from pwnum.float64.kernels.jit import helper, kernel
from pwnum.support.types import Floats


@helper
def _horner(coefficients: Floats, y: Floats, out: Floats) -> None:
    count = len(coefficients)
    while count and coefficients[count - 1] == 0:
        count -= 1
    out[: len(y)] = 0.0
    for k in range(count - 1, -1, -1):
        coefficient = coefficients[k]
        for i in range(len(y)):
            out[i] = out[i] * y[i] + coefficient


@kernel
def take_remainders(
    table: Floats,
    y: Floats,
    fronts: Floats,
    removed: Floats,
    series: Floats,
    switches: Floats,
) -> None:
    """Subtract fronts[0] removed(y) from table[row, x, node], where y descends along the nodes.

    Below y = switches[row], write fronts[1] series(y) instead.
    """
    values = np.empty(y.shape[1])
    for row in range(len(table)):
        for k in range(len(y)):
            target, split = table[row, k], len(values)
            while split and y[k, split - 1] < switches[row]:
                split -= 1
            _horner(removed[row], y[k, :split], values)
            front = fronts[0, k]
            for i in range(split):
                target[i] -= front[i] * values[i]
            _horner(series[row], y[k, split:], values)
            rest, front = target[split:], fronts[1, k, split:]
            for i in range(len(rest)):
                rest[i] = front[i] * values[i]
