"""Structures in d = 4 and 5, where each factorises into Condon-Shortley spherical components.

Those are the dot products with (x -+ i y) / sqrt(2), so they hold the epsilon tensor of the plane.
"""

import functools
import math
from fractions import Fraction
from typing import Any

import numpy as np

from pwnum.irreps.labels import Label
from pwnum.scattering.exchanges.channels import Channel
from pwnum.support.types import Numbers


@functools.cache
def clebsch_gordan(j1: int, m1: int, j2: int, m2: int, j: int) -> float:
    """<j1 m1; j2 m2 | j, m1 + m2> by Racah's sum."""
    m, factorial = m1 + m2, math.factorial
    sizes = (
        j + j1 - j2,
        j - j1 + j2,
        j1 + j2 - j,
        j + m,
        j - m,
        j1 + m1,
        j1 - m1,
        j2 + m2,
        j2 - m2,
    )
    if min(sizes) < 0:
        return 0.0
    total = Fraction(0)
    for k in range(j1 + j2 - j + 1):
        below = (k, j1 + j2 - j - k, j1 - m1 - k, j2 + m2 - k, j - j2 + m1 + k, j - j1 - m2 + k)
        if min(below) >= 0:
            total += Fraction((-1) ** k, math.prod(map(factorial, below)))
    square = total**2 * (2 * j + 1) * math.prod(map(factorial, sizes)) / factorial(j1 + j2 + j + 1)
    return math.copysign(math.sqrt(square), total)


def _circular(x: Numbers, y: Numbers, sign: int) -> Numbers:
    return np.asarray((-sign * x + 1j * y) / math.sqrt(2))


def _harmonics(w: Numbers, rank: int) -> dict[int, Any]:
    """<rank, m | w^rank> in three dimensions, with (z, x, y) = (e2, e3, e4)."""
    vector = {0: w[:, 0], 1: _circular(w[:, 1], w[:, 2], 1), -1: _circular(w[:, 1], w[:, 2], -1)}
    tensor: dict[int, Any] = {0: np.ones(len(w))}
    for l in range(rank):
        tensor = {m: _coupled(tensor, l, vector, 1, l + 1, m) for m in range(-l - 1, l + 2)}
    return tensor


def _coupled(
    first: dict[int, Any], j1: int, second: dict[int, Any], j2: int, j: int, m: int
) -> Any:
    return sum(
        clebsch_gordan(j1, m1, j2, m - m1, j) * first[m1] * second[m - m1]
        for m1 in first
        if m - m1 in second
    )


def overlap(d: int, channel: Channel, mu: Label, first: Numbers, second: Numbers) -> Numbers:
    """<channel, mu | w1 w2> for transverse vectors of shape (points, d - 2)."""
    a, b, l = (int(sum(label)) for label in (channel.first, channel.second, channel.irrep))
    if d == 4:
        left = _circular(first[:, 0], first[:, 1], 1 if a > 0 else -1) ** abs(a)
        return np.asarray(
            left * _circular(second[:, 0], second[:, 1], 1 if b > 0 else -1) ** abs(b)
        )
    value = _coupled(_harmonics(first, a), a, _harmonics(second, b), b, l, int(sum(mu)))
    # A coupling through epsilon is imaginary in this basis; the factor makes it a real tensor.
    return np.asarray(value * 1j ** ((a + b - l) % 2))
