"""The steps of the sums' recurrences, and the identities between their Jacobi polynomials.

g_n is P_n^(alpha, beta) with g_n(1) = 1. The recurrence is DLMF 18.9.2, the mirror image 18.6.1,
and the lowering follows from 18.9.5 and 18.9.6.
"""

import numpy as np

from pwnum.float64.kernels.grid import step_factors
from pwnum.support.types import Floats


def general_steps(alpha: float, beta: float, count: int) -> Floats:
    """(eps, k, k r) of `step_factors`, from degree 0."""
    eps, k, r = step_factors(np.arange(1.0, count + 1), alpha, beta)
    return np.column_stack([eps, k, k * r])


def steps_from_pole(alpha: float, beta: float, count: int) -> tuple[Floats, Floats]:
    """(steps, scales) for p = scales[n] g_n, with x = (1 - t)/2.

    From p = q = 1, a step (a, b) is q += (a x + b) p, then p += q. This is the three-term
    recurrence in Reinsch's form: the difference q keeps its digits near the pole.
    """
    n = np.arange(1.0, count + 2)
    total = 2 * n + alpha + beta
    # t g_n = up g_(n+1) + (1 - up - down) g_n + down g_(n-1)
    up = 2 * (n + alpha + beta + 1) * (n + alpha + 1) / ((total + 1) * (total + 2))
    growth = up * total * (total + 1) / (2 * n * (n + beta))  # up / down
    up = np.r_[2 * (alpha + 1) / (alpha + beta + 2), up]
    scales = np.ones(count + 3)
    scales[2::2], scales[3::2] = np.cumprod(growth[::2]), np.cumprod(growth[1::2])
    # The odd scales have a free factor. Lining them up with the even ones makes b small.
    misfit = scales[-2] / scales[-3] / (growth[-1] * growth[-2]) ** 0.25
    scales[1::2] *= misfit ** (-1) ** (count + 1)
    # Differences of the rounded scales are exact, so that g_n(1) = 1 does not drift.
    bend, scales = np.diff(np.r_[0.0, scales], 2)[:count], scales[: count + 1]
    slope = -2 * scales[1:] / up[:count]
    return np.column_stack([slope, bend]) / scales[:-1, None], scales[:-1]


def neighbours(alpha: float, count: int) -> tuple[Floats, Floats]:
    """(up, down) with t g_n = up_n g_(n+1) + down_n g_(n-1), for beta = alpha."""
    n = np.arange(1.0, count)
    total = 2 * n + 2 * alpha + 1
    return np.r_[1.0, (n + 2 * alpha + 1) / total], np.r_[0.0, n / total]


def mirror_factors(alpha: float, beta: float, count: int) -> Floats:
    """g_n^(alpha, beta)(t) over g_n^(beta, alpha)(-t)."""
    n = np.arange(1.0, count)
    return np.cumprod(np.r_[1.0, -(beta + n) / (alpha + n)], dtype=np.float64)


def lowering(alpha: float, beta: float, n: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """(a, b, e, f) that turn (1 + t)/2 sum c_n g_n^(alpha, beta) into sum c'_n g_n^(alpha, beta-2).

    Downwards in n, z_n = a_n c_n + b_n z_(n+1). Then c'_n = e_n z_n + f_(n-1) c_(n-1).
    """
    total = n + alpha + beta
    a, b = (beta - 1) / total, -(n + 1) / total
    return a, b, (total + n - 1) / (total - 1), (n + alpha + 1) / total
