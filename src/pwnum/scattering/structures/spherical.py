"""Structures in d = 4 and 5, where each factorises into Condon-Shortley spherical components.

Those are the dot products with (x -+ i y) / sqrt(2), so they hold the epsilon tensor of the plane.
"""

import functools
import math
from collections.abc import Sequence
from fractions import Fraction

from pwnum.irreps.labels import Label
from pwnum.scattering.exchanges.channels import PairChannel
from pwnum.scattering.structures.rings import Root, Values, product, total


@functools.cache
def clebsch_gordan(j1: int, m1: int, j2: int, m2: int, j: int) -> Fraction:
    """The signed square of <j1 m1; j2 m2 | j, m1 + m2>, by Racah's sum."""
    m = m1 + m2
    factorial = math.factorial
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
        return Fraction(0)
    total = Fraction(0)
    for k in range(j1 + j2 - j + 1):
        below = (k, j1 + j2 - j - k, j1 - m1 - k, j2 + m2 - k, j - j2 + m1 + k, j - j1 - m2 + k)
        if min(below) >= 0:
            total += Fraction((-1) ** k, math.prod(map(factorial, below)))
    square = total**2 * (2 * j + 1) * math.prod(map(factorial, sizes)) / factorial(j1 + j2 + j + 1)
    return Fraction(square if total > 0 else -square)


class PairProjections:
    """<channel, mu | w1 w2> for two transverse vectors, or with `sign` = -1 the conjugate map."""

    def __init__(self, pair: Sequence[Sequence[Values]], root: Root, sign: int) -> None:
        self._root = functools.cache(root)
        self._i = root(Fraction(-1)) * sign
        half = root(Fraction(1, 2))
        #: The components by m. In d = 5, (z, x, y) = (e2, e3, e4).
        self._vectors = [
            {0: w[0], **{m: (w[-2] * -m + w[-1] * self._i) * half for m in (1, -1)}} for w in pair
        ]
        self._is_planar = len(pair[0]) == 2
        self._harmonics = functools.cache(self._new_harmonics)
        self.of = functools.cache(self._overlap)

    def _coupled(
        self, first: dict[int, Values], second: dict[int, Values], j: int, m: int
    ) -> Values:
        squares = {k: clebsch_gordan(max(first), k, max(second), m - k, j) for k in first}
        return total(
            first[k] * second[m - k] * (self._root(abs(square)) * (1 if square > 0 else -1))
            for k, square in squares.items()
            if square
        )

    def _new_harmonics(self, which: int, rank: int) -> dict[int, Values]:
        vector = self._vectors[which]
        if not rank:
            return {0: vector[0] ** 0}
        lower = self._harmonics(which, rank - 1)
        return {m: self._coupled(lower, vector, rank, m) for m in range(-rank, rank + 1)}

    def _overlap(self, channel: PairChannel, mu: Label) -> Values:
        a, b, l = (int(sum(label)) for label in (channel.first, channel.second, channel.irrep))
        if self._is_planar:
            pairs = zip(self._vectors, (a, b), strict=True)
            return product(vector[1 if h > 0 else -1] ** abs(h) for vector, h in pairs)
        value = self._coupled(self._harmonics(0, a), self._harmonics(1, b), l, int(sum(mu)))
        # A coupling through epsilon is imaginary in this basis; the factor makes it a real tensor.
        return value * self._i if (a + b - l) % 2 else value
