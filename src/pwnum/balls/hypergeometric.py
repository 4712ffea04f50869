"""The solutions (g, h) of Jacobi's equation at complex degree n, of both kinds (DLMF 15.9.1)."""

import cmath
import functools
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np
from flint import acb, arb, ctx

from pwnum.arithmetic.conversions import Ball, rational_ball
from pwnum.arithmetic.exact import ExactNumber
from pwnum.arithmetic.precision import working_precision
from pwnum.balls.forms import BallForms, needs_h
from pwnum.balls.ladder import is_certain, with_rising_precision
from pwnum.balls.point import Point
from pwnum.support.types import Objects
from pwnum.tables.form import Form, Shape

_HIGH_DEGREE = 150
#: A step of the recurrence widens a complex ball by up to this much.
_BITS_PER_STEP = 2


def _z_above(point: Point) -> tuple[acb, acb]:
    """z - 1 and z + 1. Arb's principal powers take a real z as just above the axis."""
    return acb(point.u * -2), acb(point.v * 2)


def measure(d: int, point: Point) -> acb:
    """(z - 1)^((d-4)/2) (z + 1)^((d-4)/2)."""
    below, above = _z_above(point)
    return (below.sqrt() * above.sqrt()) ** (d - 4)


def first_kind(shape: Shape, n: acb, point: Point, needs_h: bool) -> tuple[acb, acb]:
    """g = 2F1(-n, n + alpha + beta + 1; alpha + 1; (1 - z)/2), and its h."""
    alpha, beta = rational_ball(shape.alpha), rational_ball(shape.beta)
    u, is_whole = acb(point.u), shape.beta.denominator == 1
    g = u.hypgeom_2f1(-n, n + alpha + beta + 1, alpha + 1, abc=is_whole)
    if not needs_h or n.is_zero():
        return g, acb(0)
    slope = u.hypgeom_2f1(1 - n, n + alpha + beta + 2, alpha + 2, abc=is_whole)
    return g, slope * n * point.u * point.v * 2 / (alpha + 1)


def second_kind_sign(d: int, shape: Shape) -> int:
    """(-1)^(alpha - (d-4)/2)."""
    return -1 if (shape.alpha - Fraction(d - 4, 2)) % 2 else 1


def second_kind(shape: Shape, n: acb, point: Point, needs_h: bool) -> tuple[acb, acb]:
    """The solution that falls as z^(-n-alpha-beta-1), before `second_kind_sign`."""
    alpha, beta = rational_ball(shape.alpha), rational_ball(shape.beta)
    below, above = _z_above(point)
    front = acb(2) ** (n + alpha + beta) * (alpha + 1).gamma() * (n + 1).gamma()
    front *= (n + beta + 1).gamma() * below ** (-n - alpha - 1) * above**-beta
    x, flags = -2 / below, {"ab": shape.alpha.denominator == 1, "abc": shape.beta.denominator == 1}

    def series(first: acb) -> acb:
        parameters = first, n + alpha + 1, 2 * n + alpha + beta + 2
        if not x.imag.is_zero():
            return x.hypgeom_2f1(*parameters, regularized=True, **flags)
        # On the cut Arb is continuous from below, and x is above it.
        a, b, c = (one.conjugate() for one in parameters)
        return x.hypgeom_2f1(a, b, c, regularized=True, **flags).conjugate()

    return front * series(n + 1), front * below * series(n) if needs_h else acb(0)


def _step(shape: Shape, n: acb) -> tuple[acb, acb, acb]:
    """(a, a', b) with g_(n+1) = (a z + a') g_n - b g_(n-1), for both kinds (DLMF 18.9.2)."""
    alpha, beta = rational_ball(shape.alpha), rational_ball(shape.beta)
    s = 2 * n + alpha + beta
    front = 2 * (n + alpha + 1) * (s - n + 1) * s
    return (
        (s + 1) * (s + 2) * s / front,
        (s + 1) * (alpha * alpha - beta * beta) / front,
        2 * n * (n + beta) * (s + 2) / front,
    )


def _through_next(shape: Shape, n: acb) -> tuple[acb, acb]:
    """(e, r) with h_n = (z + e) g_n - r g_(n+1)."""
    alpha, beta = rational_ball(shape.alpha), rational_ball(shape.beta)
    s = 2 * n + alpha + beta + 2
    return (alpha - beta) / s, 2 * (n + alpha + 1) / s


def _by_recurrence(
    shape: Shape, n: acb, point: Point, is_second: bool, spare: int
) -> tuple[acb, acb]:
    """g_n and g_(n+1), from a low degree, on midpoints. `spare` is the number of further bits.

    The second kind is the solution that falls, so away from the cut its ratios are found downwards.
    """
    steps, kind = int(float(n.real)) - 1, second_kind if is_second else first_kind
    rate = (
        2 * abs(cmath.acosh(complex(point.v - point.u)).real) / math.log(2)
    )  # bits lost in a step
    is_downwards = is_second and rate * steps > 2 * ctx.prec
    with working_precision(ctx.prec + spare + int(rate * steps * (is_second and not is_downwards))):
        low, z = (n - steps).mid(), acb(point.v - point.u).mid()
        this = kind(shape, low, point, False)[0]
        if is_downwards:
            ratio, product, extra = acb(0), acb(1), int(ctx.prec / rate) + spare
            for k in range(steps + extra, 0, -1):
                a, shift, b = _step(shape, low + k)
                ratio = (b / (a * z + shift - ratio)).mid()  # g_k / g_(k-1)
                if k > steps:
                    last = ratio
                else:
                    product = (product * ratio).mid()
            return this * product, this * product * last
        following = kind(shape, low + 1, point, False)[0]
        if min(this.rel_accuracy_bits(), following.rel_accuracy_bits()) < 16:
            return this * arb("nan"), this
        for k in range(1, steps + 1):
            a, shift, b = _step(shape, low + k)
            this, following = following, ((a * z + shift) * following - b * this).mid()
        return this, following


def solutions(
    shape: Shape, n: acb, point: Point, is_second: bool, needs_h: bool
) -> tuple[acb, acb]:
    """(g, h). At high degree Arb's 2F1 cancels by thousands of bits, so the recurrence takes over.

    Its error is the distance between two runs, of which one has more bits and starts further out.
    """
    if not n.real > _HIGH_DEGREE:
        return (second_kind if is_second else first_kind)(shape, n, point, needs_h)
    rough, fine = (_by_recurrence(shape, n, point, is_second, spare) for spare in (0, 64))
    errors = [
        (abs(x - y) + abs(y) * arb((1, 24 - ctx.prec))).abs_upper()
        for x, y in zip(rough, fine, strict=True)
    ]
    g, following = (
        y + acb(arb(0, error), arb(0, error)) for y, error in zip(fine, errors, strict=True)
    )
    e, r = _through_next(shape, n)
    return g, (point.v - point.u + e) * g - r * following


class Solutions:
    """(g, h) at the degrees n + offsets, from one of them by the recurrence, in balls.

    The whole `offsets` ascend from 0. The first kind runs up and the second down, as each grows.
    """

    def __init__(
        self, shape: Shape, n: acb, offsets: Sequence[int], is_second: bool, needs_h: bool
    ) -> None:
        self._shape, self._offsets, self._is_second, self._needs_h = (
            shape,
            offsets,
            is_second,
            needs_h,
        )
        self._seed = offsets[-1] if is_second else 0
        self._degree = n + self._seed
        self._steps = [_step(shape, n + k) for k in range(1, offsets[-1] + 1)]
        self._through_next = {k: _through_next(shape, n + k) for k in offsets if self._steps}

    def __call__(self, point: Point) -> tuple[list[acb], list[acb]]:
        needs_h = self._needs_h or bool(self._steps)
        g, h = solutions(self._shape, self._degree, point, self._is_second, needs_h)
        if not self._steps:
            return [g], [h]
        z, (e, r) = point.v - point.u, self._through_next[self._seed]
        found = [g, ((z + e) * g - h) / r]
        if self._is_second:
            found.reverse()
            for a, shift, b in reversed(self._steps):
                found.append(((a * z + shift) * found[-1] - found[-2]) / b)
            found.reverse()
        else:
            for a, shift, b in self._steps:
                found.append((a * z + shift) * found[-1] - b * found[-2])
        slopes = []
        for k, (e, r) in self._through_next.items() if self._needs_h else ():
            # The recurrence would blur an exact zero, which h has at degree 0 and at the poles.
            is_known = k == self._seed or (point.u * point.v).is_zero()
            slopes.append(h if is_known else (z + e) * found[k] - r * found[k + 1])
        return [found[k] for k in self._offsets], slopes


def continued_waves(
    d: int,
    components: Sequence[Sequence[Form]],
    spin: Ball,
    offsets: Sequence[int],
    points: Sequence[Point],
    is_second: bool,
) -> Objects:
    """Balls (offsets, components, points) at the spins `spin` + offsets, at the working
    precision.
    """
    total = np.full((len(offsets), len(components), len(points)), acb(0), object)
    for part in range(2):
        columns = [c for c, forms in enumerate(components) if part < len(forms)]
        if forms := [components[c][part] for c in columns]:
            shape = forms[0].shape
            n = acb(spin - rational_ball(shape.lowest))
            sign = second_kind_sign(d, shape) if is_second else 1
            pairs = Solutions(shape, n, offsets, is_second, needs_h(forms))
            values = BallForms(forms, [n + k for k in offsets], sign).at(points, pairs)
            total[:, columns] = total[:, columns] + values if part else values
    return total


def certain_waves(
    d: int,
    components: Sequence[Sequence[Form]],
    spin: ExactNumber,
    offsets: Sequence[int],
    places: Sequence[ExactNumber],
    is_second: bool,
    bits: int,
) -> Objects:
    """The same at finite z, each certain to `bits` bits of its size, or at an exact zero of its
    size nearby.
    """

    def waves(points: Sequence[Point]) -> Objects:
        return continued_waves(d, components, spin.ball(), offsets, points, is_second)

    def beside(point: Point) -> Objects:
        return waves([point.nudged(float(abs(spin.ball())) + offsets[-1], 1)])

    def attempt(pending: list[ExactNumber]) -> Iterator[Objects | None]:
        points = [Point.at(ExactNumber(z.real, z.imag or Fraction(0)), True) for z in pending]
        for point, values in zip(points, np.moveaxis(waves(points), 2, 0), strict=True):
            nearby = [functools.partial(beside, point)] * (ctx.prec > 8 * bits)
            yield values if is_certain(values, bits, nearby) else None

    start = bits + 64 + _BITS_PER_STEP * offsets[-1]
    return np.stack(with_rising_precision(attempt, places, start, "the wave"), axis=2)
