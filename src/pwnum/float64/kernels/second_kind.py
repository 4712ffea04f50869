"""The second kind at whole degrees, as the minimal solution of Jacobi's recurrence.

With m_n = g_n / C_n, normalised at large z, the recurrence is m_(n-1) = (B_n + E_n) m_n and
E_n = z - 1 + A_n E_(n+1) / (B_(n+1) + E_(n+1)). For z > 1 nothing in it cancels.
"""

import numpy as np

from pwnum.float64.kernels.jit import helper, kernel
from pwnum.float64.kernels.kernel_types import Scalar
from pwnum.support.types import Floats, Ints, Numbers

_POINTS_AT_ONCE = 32
#: Below this a value is zero, since denormal numbers are slow.
_TINY = 1e-300


@helper
def _size(x: Scalar) -> float:
    return float(abs(x.real) + abs(x.imag))


@helper
def _b(n: int, alpha: float, beta: float) -> float:
    total = 2 * n + alpha + beta
    return 2 * n * (n + beta) / (total * (total + 1)) if n else 0.0


@helper
def _ratios(
    w: Numbers, start: int, reach: int, alpha: float, beta: float, e: Numbers, inverses: Numbers
) -> None:
    """E_n and 1 / (B_n + E_n) at row n + reach, from far above down to n = 1 - reach."""
    share = np.ones_like(w)
    for n in range(start, min(-reach, -1), -1):
        total, b = 2 * n + alpha + beta + 1, _b(n, alpha, beta)
        a = 2 * (n + alpha + 1) * (n + alpha + beta + 1) / (total * (total + 1))
        row = min(n + reach, len(e) - 1)
        for i in range(len(w)):
            value = w[i] + a * share[i]
            inverse = 1 / (b + value)
            e[row, i], inverses[row, i], share[i] = value, inverse, value * inverse


@helper
def _from_neighbours(
    shifts: Floats, inverses: Numbers, e: Numbers, n: int, i: int, alpha: float, beta: float
) -> tuple[Scalar, float]:
    """sum_k shifts[k] m_(n+k) / m_n, and the size of its terms. At large z one term leads."""
    reach = len(shifts) // 2
    up = down = inverses[n + reach, i] * 0 + 1
    value, size = up * shifts[reach], abs(shifts[reach])
    for k in range(1, reach + 1):
        up, down = (
            up * inverses[n + k + reach, i],
            down * (_b(n - k + 1, alpha, beta) + e[n - k + 1 + reach, i]),
        )
        above, below = up * shifts[reach + k], down * shifts[reach - k]
        value, size = value + above + below, size + _size(above) + _size(below)
    return value, size


@helper
def _from_powers(powers: Floats, u: Scalar, h: Scalar) -> tuple[Scalar, float]:
    """A(u) + B(u) h/g, and the size of its terms. Near z = 1 one term leads."""
    value, size, length, slope = u * 0, 0.0, _size(u), _size(h)
    for k in range(powers.shape[1] - 1, -1, -1):
        value = value * u + (powers[0, k] + powers[1, k] * h)
        size = size * length + abs(powers[0, k]) + abs(powers[1, k]) * slope
    return value, size


@kernel
def fill_second_kind(
    w: Numbers,
    fronts: Numbers,
    extra_steps: Ints,
    degrees: Ints,
    alpha: float,
    beta: float,
    powers: Floats,
    shifts: Floats,
    most_cancellation: float,
    out: Numbers,
) -> None:
    """Fill out[degree, component, point] at z = 1 + w, with NaN where too much cancels.

    `fronts` is the sines times g_0 E_0. `degrees` ascend, and index `powers` and `shifts`.
    """
    reach, top = shifts.shape[2] // 2, degrees[-1]
    e = np.empty((top + 2 * reach + 3, _POINTS_AT_ONCE), w.dtype)
    inverses = np.empty_like(e)
    for first in range(0, len(w), _POINTS_AT_ONCE):
        last = min(first + _POINTS_AT_ONCE, len(w))
        some = w[first:last]
        _ratios(
            some, top + reach + 2 + extra_steps[first:last].max(), reach, alpha, beta, e, inverses
        )
        g, row = fronts[first:last].copy(), 0
        for n in range(top + 1):
            b = _b(n, alpha, beta) if n else 1.0
            for i in range(len(some)):
                value = g[i] * (b * inverses[n + reach, i])
                g[i] = 0 if _size(value) < _TINY else value
            if n < degrees[row]:
                continue
            lift = (2 * n + 2 * alpha + 2) / (2 * n + alpha + beta + 2)
            for c in range(out.shape[1]):
                target, own_powers, own_shifts = (
                    out[row, c, first:last],
                    powers[row, c],
                    shifts[row, c],
                )
                if not reach:
                    for i in range(len(some)):
                        target[i] = g[i] * own_shifts[0]
                    continue
                for i in range(len(some)):
                    h = some[i] + lift * e[n + 1 + reach, i] * inverses[n + 1 + reach, i]
                    value, size = _from_powers(own_powers, some[i] * -0.5, h)
                    if not size <= most_cancellation * _size(value):
                        value, size = _from_neighbours(own_shifts, inverses, e, n, i, alpha, beta)
                    target[i] = g[i] * value if size <= most_cancellation * _size(value) else np.nan
            row += 1
