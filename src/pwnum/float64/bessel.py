"""The impact-parameter limit at real x: its Taylor series in double-double, or its series in 1/x.

Both series are those of the whole wave, so its two Bessel functions have already cancelled exactly.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pwnum.support.types import Complexes, Floats

#: The terms of the two series, and the unit of x in the first, which keeps its terms in range.
TAYLOR_TERMS, ASYMPTOTIC_TERMS, UNIT = 110, 40, 32
_LARGEST_FOR_TAYLOR = 50.0
#: How far the terms may exceed the result, in double-double and in float64.
_TAYLOR_CANCELLATION, _ASYMPTOTIC_CANCELLATION = 1e16, 8.0


class BesselSeries(NamedTuple):
    """(x/2)^power sum_j taylor[j] (x/UNIT)^(2j), or x^decay Re exp(i x) sum_m asymptotic[m] / x^m.

    `taylor` holds pairs of a high and a low part.
    """

    power: int
    decay: float
    taylor: Floats
    asymptotic: Complexes


def bessel_sums(parts: Sequence[BesselSeries], given: Floats) -> Floats:
    """The shape (parts, points), for parts of one power; NaN where neither series serves."""
    from pwnum.float64.kernels.power_series import sum_in_squares

    x, terms = abs(given), np.array([part.asymptotic for part in parts])
    inverses = np.vander(1 / x, ASYMPTOTIC_TERMS, increasing=True).T
    sums = terms.real @ inverses + 1j * (terms.imag @ inverses)
    sizes = abs(terms) @ inverses + 1e17 * (abs(terms[:, -2:]) @ inverses[-2:])
    values = (sums * np.exp(1j * x)).real * x ** parts[0].decay
    values[~(sizes <= _ASYMPTOTIC_CANCELLATION * abs(sums))] = np.nan
    near = np.flatnonzero(x < _LARGEST_FOR_TAYLOR)
    pairs, series = np.array([part.taylor for part in parts]), np.empty((len(parts), near.size))
    sum_in_squares(pairs, x[near] / UNIT, series)
    sizes = abs(pairs[..., 0]) @ np.vander((x[near] / UNIT) ** 2, TAYLOR_TERMS, increasing=True).T
    is_sound = sizes <= _TAYLOR_CANCELLATION * abs(series)
    values[:, near] = np.where(is_sound, series * (x[near] / 2) ** parts[0].power, values[:, near])
    return np.asarray(values * np.where(given < 0, -1, 1) ** parts[0].power)
