"""The solution (g, h) at integer degrees: Jacobi polynomials, by recurrence."""

import functools
from collections.abc import Iterator, Sequence

from flint import arb, ctx

from pwnum.arithmetic.conversions import Ball
from pwnum.arithmetic.rationals import to_fmpq
from pwnum.balls.point import Point
from pwnum.support.memory import number_bytes, require_memory
from pwnum.tables.form import Shape

#: Each step of a recurrence widens a ball. Across this many steps it goes on from a fresh transfer
#: matrix, so the loss stays bounded at any spin.
_RESTART = 512
#: Arb's own Legendre polynomial costs about as much as this many steps, whatever its degree.
_STEPS_PER_LEGENDRE = 150


def lost_bits(top: int) -> int:
    """What a ball loses up to degree `top`, at worst on [-1, 1]."""
    return (top * 4 // 3 if top <= _RESTART else _RESTART // 2) + top // _RESTART


class JacobiPolynomials:
    """(g, h) of a shape at ascending degrees, at the working precision (DLMF 18.9.1, 18.9.17)."""

    def __init__(self, shape: Shape, degrees: Sequence[int], needs_h: bool) -> None:
        self._alpha, self._beta, self._degrees = shape.alpha, shape.beta, degrees
        self._needs_h, self._top = needs_h, degrees[-1]

    def __call__(self, point: Point) -> tuple[list[Ball], list[Ball]]:
        t = point.v - point.u
        if not self._needs_h and self._alpha == self._beta:
            is_sparse = len(self._degrees) * _STEPS_PER_LEGENDRE < self._top
            if self._alpha == 0 and is_sparse and isinstance(t, arb) and abs(t) < 1:
                return [t.legendre_p(degree) for degree in self._degrees], []
            if self._top <= _RESTART:
                return self._gegenbauer(t), []
        found = self._pairs(t, 4 * point.u * point.v)
        return [found[m][0] for m in self._degrees], [found[m][1] for m in self._degrees]

    @functools.cached_property
    def _ratios(self) -> list[arb]:
        offset = to_fmpq(2 * self._alpha + 1)
        return [arb(m / (m + offset)) for m in range(1, self._top)]

    def _gegenbauer(self, t: Ball) -> list[Ball]:
        previous, g = t**0, t
        values = [previous, g]
        for ratio in self._ratios:
            product = t * g
            previous, g = g, product + ratio * (product - previous)
            values.append(g)
        return [values[degree] for degree in self._degrees]

    @functools.cached_property
    def _steps(self) -> list[tuple[arb, arb, arb]]:
        require_memory(3 * self._top * number_bytes(ctx.dps), "the recurrence")
        total, difference = to_fmpq(self._alpha + self._beta), to_fmpq(self._alpha - self._beta)
        steps = []
        for m in range(1, self._top + 1):
            k = (2 * m + total) / (2 * m + total + difference)
            steps.append((arb(difference / (2 * m + total)), arb(k), arb(k * m / (m + total + 1))))
        return steps

    def _run(self, g: Ball, h: Ball, t: Ball, w: Ball, start: int) -> Iterator[tuple[Ball, Ball]]:
        is_symmetric = self._alpha == self._beta
        for eps, k, kr in self._steps[start : start + _RESTART]:
            if is_symmetric:
                g, h = t * g - h, kr * (w * g + t * h)
            else:
                g, h = k * ((t + eps) * g - h), kr * (w * g + (t - eps) * h)
            yield g, h

    def _pairs(self, t: Ball, w: Ball) -> dict[int, tuple[Ball, Ball]]:
        wanted, one, zero = set(self._degrees), t**0, t * 0
        found = {0: (one, zero)}
        for start in range(0, len(self._steps), _RESTART):
            first = enumerate(self._run(one, zero, t, w, start), start + 1)
            if start == 0:
                found.update((m, state) for m, state in first if m in wanted or m == _RESTART)
                continue
            g, h = found[start]
            for (m, from_g), from_h in zip(first, self._run(zero, one, t, w, start), strict=True):
                if m in wanted or m == start + _RESTART:
                    found[m] = (from_g[0] * g + from_h[0] * h, from_g[1] * g + from_h[1] * h)
        return found
