"""The second kind at whole degrees, as the minimal solution of Jacobi's recurrence.

Both kinds obey the three-term recurrence in the degree (DLMF 18.9.2). In the
normalisation g_n(1) = 1 of the first kind it reads

    (z - 1) g_n = A_n (g_(n+1) - g_n) - B_n (g_n - g_(n-1)),

with s = 2n + alpha + beta, and

    A_n = 2 (n + alpha + 1) (n + alpha + beta + 1) / ((s + 1) (s + 2)),
    B_n = 2 n (n + beta) / (s (s + 1)).

The second kind is the solution that falls with n, so its ratios are stable downwards, as in
Miller's algorithm. Let m_n = g_n / (B_1 ... B_n), and define E_n by m_(n-1) = (B_n + E_n) m_n. The
recurrence becomes the continued fraction

    E_n = z - 1 + A_n E_(n+1) / (B_(n+1) + E_(n+1)),

in which nothing cancels for z > 1.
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
    """The modulus of x within a factor sqrt(2), without a square root."""
    return float(abs(x.real) + abs(x.imag))


@helper
def _a(n: int, alpha: float, beta: float) -> float:
    """The coefficient A_n of the recurrence."""
    s = 2 * n + alpha + beta
    return 2 * (n + alpha + 1) * (n + alpha + beta + 1) / ((s + 1) * (s + 2))


@helper
def _b(n: int, alpha: float, beta: float) -> float:
    """The coefficient B_n of the recurrence."""
    s = 2 * n + alpha + beta
    return 2 * n * (n + beta) / (s * (s + 1)) if n else 0.0


@helper
def _fill_ratios(
    w: Numbers, start: int, reach: int, alpha: float, beta: float, e: Numbers, ratios: Numbers
) -> None:
    """Run the continued fraction at the points z = 1 + w, down from the degree `start`.

    It writes E_n into e[n + reach, point], and m_n / m_(n-1) = 1 / (B_n + E_n) into `ratios`
    likewise, for n >= min(0, 1 - reach). The last row takes the degrees that are not kept.
    """
    tail = np.ones_like(w)  # E_(n+1) / (B_(n+1) + E_(n+1)); the fraction forgets its start
    for n in range(start, min(-reach, -1), -1):
        a = _a(n, alpha, beta)
        b = _b(n, alpha, beta)
        row = min(n + reach, len(e) - 1)
        for i in range(len(w)):
            e_n = w[i] + a * tail[i]
            ratio = 1 / (b + e_n)
            e[row, i] = e_n
            ratios[row, i] = ratio
            tail[i] = e_n * ratio


@helper
def _from_neighbours(
    weights: Floats, ratios: Numbers, e: Numbers, n: int, i: int, alpha: float, beta: float
) -> tuple[Scalar, float]:
    """A wave over g_n at the point i, as sum_k weights[reach + k] m_(n+k) / m_n, and the total
    size of those terms. At large z one term leads, so nothing cancels there.
    """
    reach = len(weights) // 2
    above = below = ratios[n + reach, i] * 0 + 1  # m_(n+k) / m_n and m_(n-k) / m_n
    value = above * weights[reach]
    size = abs(weights[reach])
    for k in range(1, reach + 1):
        above = above * ratios[n + k + reach, i]
        below = below * (_b(n - k + 1, alpha, beta) + e[n - k + 1 + reach, i])
        upper_term = above * weights[reach + k]
        lower_term = below * weights[reach - k]
        value = value + upper_term + lower_term
        size = size + _size(upper_term) + _size(lower_term)
    return value, size


@helper
def _from_powers(powers: Floats, u: Scalar, h_over_g: Scalar) -> tuple[Scalar, float]:
    """A wave over g_n, as sum_k (powers[0, k] + powers[1, k] h/g) u^k with u = (1 - z)/2, and the
    total size of those terms. Near z = 1 one term leads, so nothing cancels there.
    """
    value = u * 0
    size = 0.0
    u_size = _size(u)
    h_size = _size(h_over_g)
    for k in range(powers.shape[1] - 1, -1, -1):
        value = value * u + (powers[0, k] + powers[1, k] * h_over_g)
        size = size * u_size + abs(powers[0, k]) + abs(powers[1, k]) * h_size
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
    neighbours: Floats,
    most_cancellation: float,
    out: Numbers,
) -> None:
    """Fill out[degree, component, point] at z = 1 + w, with NaN where too much cancels.

    Args:
        fronts: (points,) the wave's powers of sin(theta/2) and cos(theta/2), times g_0 E_0.
        extra_steps: (points,) how far above the highest degree the continued fraction starts.
        degrees: the Jacobi degrees n, ascending.
        powers: (degrees, components, 2, reach + 1), the coefficients of u^k g and of u^k h.
        neighbours: (degrees, components, 2 reach + 1), the same waves on the m_(n+k).
        most_cancellation: the largest ratio of the size of the terms to their sum.
    """
    reach = neighbours.shape[2] // 2
    top = degrees[-1]
    e = np.empty((top + 2 * reach + 3, _POINTS_AT_ONCE), w.dtype)
    ratios = np.empty_like(e)
    for first in range(0, len(w), _POINTS_AT_ONCE):
        last = min(first + _POINTS_AT_ONCE, len(w))
        batch = w[first:last]
        start = top + reach + 2 + extra_steps[first:last].max()
        _fill_ratios(batch, start, reach, alpha, beta, e, ratios)
        g = fronts[first:last].copy()
        row = 0
        for n in range(top + 1):
            b = _b(n, alpha, beta) if n else 1.0  # at n = 0 this step divides by E_0
            for i in range(len(batch)):
                value = g[i] * (b * ratios[n + reach, i])
                g[i] = 0 if _size(value) < _TINY else value
            if n < degrees[row]:
                continue
            # h_n / g_n = z - 1 + h_factor (1 - g_(n+1) / g_n)
            h_factor = (2 * n + 2 * alpha + 2) / (2 * n + alpha + beta + 2)
            for c in range(out.shape[1]):
                waves = out[row, c, first:last]
                on_powers = powers[row, c]
                on_neighbours = neighbours[row, c]
                if not reach:
                    for i in range(len(batch)):
                        waves[i] = g[i] * on_neighbours[0]
                    continue
                for i in range(len(batch)):
                    h_over_g = batch[i] + h_factor * e[n + 1 + reach, i] * ratios[n + 1 + reach, i]
                    value, size = _from_powers(on_powers, batch[i] * -0.5, h_over_g)
                    if not size <= most_cancellation * _size(value):
                        value, size = _from_neighbours(on_neighbours, ratios, e, n, i, alpha, beta)
                    waves[i] = g[i] * value if size <= most_cancellation * _size(value) else np.nan
            row += 1
