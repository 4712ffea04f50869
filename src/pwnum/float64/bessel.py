"""The impact-parameter limit at real x, from Bessel functions of neighbouring orders.

With f_c = 0F1(c; -z) / Gamma(c), z f_c = (c - 2) f_(c-1) - f_(c-2) turns a wave into a sum of f_c
with constant coefficients, of which one leads at large x. A value comes from the sum that cancels
least: that one, the Taylor series, or the wave's own two terms.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from pwnum.support.types import Floats

#: How far the terms may exceed the local scale, and the ranges of x.
_MOST_CANCELLATION, _LARGEST_FOR_SERIES, _LARGEST_X = 400.0, 12.0, 1e6
TAYLOR_TERMS, MOST_POWERS = 40, 20


class BesselSum(NamedTuple):
    """(x/2)^power times sum_k neighbours[k] f_(top - k), which is also sum_j taylor[j] z^j, and
    polynomials[0](z) f_(top - 1) + polynomials[1](z) f_top.
    """

    power: int
    top: float
    neighbours: Floats
    taylor: Floats
    polynomials: Floats


def bessel_sums(parts: Sequence[BesselSum], x: Floats) -> Floats:
    """The shape (parts, points), for parts of one power and top; NaN where too much cancels."""
    power, top, half = parts[0].power, parts[0].top, abs(x) / 2
    count = max(2, *(len(part.neighbours) for part in parts))
    weights = np.array(
        [np.pad(part.neighbours, (0, count - len(part.neighbours))) for part in parts]
    )
    f = [special.jv(order, 2 * half) / half**order for order in (top, top - 1)]
    for k in range(count - 1):  # downwards in the order, which is stable
        f.append((top - 1 - k) * f[-1] - half * half * f[-2])
    own, slopes = np.array(f[1:]), np.array(f[:-1]) * half * np.minimum(1, half)
    values, sizes = weights @ own, abs(weights) @ (envelopes := abs(own) + abs(slopes))
    powers = np.vander(half**2, MOST_POWERS, increasing=True).T
    both = np.array([part.polynomials for part in parts])
    direct = (both @ powers * own[1::-1]).sum(axis=1)
    terms = (abs(both) @ powers * envelopes[1::-1]).sum(axis=1)
    values, sizes = np.where(terms < sizes, direct, values), np.fmin(terms, sizes)
    scales = abs(values) + abs(weights @ slopes)
    is_sound = (
        (sizes <= _MOST_CANCELLATION * scales) & (2 * half < _LARGEST_X) & (abs(f[0]) > 1e-290)
    )
    near = np.flatnonzero(2 * half < _LARGEST_FOR_SERIES)
    powers = np.vander(half[near] ** 2, TAYLOR_TERMS, increasing=True).T
    taylor = np.array([part.taylor for part in parts])
    series, terms = taylor @ powers, abs(taylor) @ powers
    is_better = np.where(
        is_sound[:, near], terms < sizes[:, near], terms <= _MOST_CANCELLATION * abs(series)
    )
    values[:, near] = np.where(is_better, series, values[:, near])
    is_sound[:, near] |= is_better
    return np.where(is_sound, values * (x / 2) ** power, np.nan)
