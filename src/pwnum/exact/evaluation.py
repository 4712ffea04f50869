"""Waves in Arb balls, with the precision raised until every digit is certain."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from typing import Any

from flint import acb, arb, arb_poly, fmpq_poly

from pwnum._rationals import to_fmpq
from pwnum.exact.balls import Ball, ExactNumber, rational_ball, working_precision
from pwnum.tables.form import Form, Piece
from pwnum.tables.polynomial import Bivariate

#: Each step of the recurrence widens a ball by up to half a bit. Across this many steps it goes on
#: from a fresh transfer matrix, so the loss stays bounded at any spin.
_RESTART = 512
_MOST_DOUBLINGS = 12
_ZERO = arb(0)


@dataclasses.dataclass(frozen=True)
class Point:
    """One angle, by the squares and the values of sin(theta/2) and cos(theta/2)."""

    u: Ball
    v: Ball
    s: Ball
    c: Ball

    @classmethod
    def at(cls, angle: ExactNumber, by_cosine: bool) -> "Point":
        """The point of theta, or of cos(theta) with principal roots."""
        if not by_cosine:
            s, c = (angle.ball() / 2).sin_cos()
            return cls(s * s, c * c, s, c)
        assert angle.real is not None
        u, v = (
            ExactNumber((1 + sign * angle.real) / 2, angle.imag and sign * angle.imag / 2).ball()
            for sign in (-1, 1)
        )
        return cls(u, v, u.sqrt(), v.sqrt())

    def nudged(self, spin: int, sign: int) -> "Point":
        """A point well inside the window of angles that defines the local scale."""
        u, v = abs(self.u).mid(), abs(self.v).mid()
        shift = sign * ((u * v).sqrt() / (spin + 1)).min(u.min(v) / 4).mid()
        if shift.is_zero():
            return self
        s, c = self.s * (1 + shift / self.u).sqrt(), self.c * (1 - shift / self.v).sqrt()
        return Point(self.u + shift, self.v - shift, s, c)

    def prefactor(self, a: int, b: int) -> Ball:
        """sin(theta/2)^a cos(theta/2)^b. Even powers need no root, which may be imaginary."""
        value = self.u ** (a // 2) * self.v ** (b // 2) if a or b else arb(1)
        value = value * self.s if a % 2 else value
        return value * self.c if b % 2 else value


class Recurrence:
    """(g, h) of rising degree for one (alpha, beta), at the working precision."""

    def __init__(self, alpha: Fraction, beta: Fraction, top: int) -> None:
        total, difference = to_fmpq(alpha + beta), to_fmpq(alpha - beta)
        self._symmetric = alpha == beta
        self._steps = []
        for m in range(1, top + 1):
            k = (2 * m + total) / (2 * m + total + difference)
            self._steps.append(
                (arb(difference / (2 * m + total)), arb(k), arb(k * m / (m + total + 1)))
            )

    def _run(self, g: Ball, h: Ball, t: Ball, w: Ball, start: int) -> Iterator[tuple[Ball, Ball]]:
        for eps, k, kr in self._steps[start : start + _RESTART]:
            if self._symmetric:
                g, h = t * g - h, kr * (w * g + t * h)
            else:
                g, h = k * ((t + eps) * g - h), kr * (w * g + (t - eps) * h)
            yield g, h

    def at(self, t: Ball, w: Ball, degrees: Iterable[int]) -> dict[int, tuple[Ball, Ball]]:
        """(g, h) for the given degrees."""
        wanted, one, zero = set(degrees), arb(1), arb(0)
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


def in_powers_of_u(polynomial: Bivariate) -> list[fmpq_poly]:
    """The coefficients of u^0, u^1, ... as polynomials in n, where t = 1 - 2u."""
    coefficients = [fmpq_poly([]) for _ in range(polynomial.degree + 1)]
    for (i, k), value in polynomial.terms.items():
        monomial = fmpq_poly([to_fmpq(value)]).left_shift(k)
        for j in range(i + 1):
            coefficients[j] += monomial * (math.comb(i, j) * (-2) ** j)
    return coefficients


def _norm(form: Form, n: int) -> Ball:
    square = rational_ball(abs(form.signed_square))
    for top, k in form.shape.binomials:
        square *= arb.bin_uiui(n + top, k)
    return square.sqrt() if form.signed_square > 0 else -square.sqrt()


class _Run:
    """One piece of a table at the working precision: everything that no angle changes."""

    def __init__(self, piece: Piece, columns: int) -> None:
        self.shape = shape = piece.shape
        self.degrees = set((piece.n - shape.drop).tolist())
        self.recurrence = Recurrence(shape.alpha, shape.beta, max(self.degrees))
        #: (place in the table, Jacobi degree, N A, N B), with A and B in powers of u
        self.entries: list[tuple[int, int, arb_poly, arb_poly | None]] = []
        for column, form in piece.forms:
            polynomials = [in_powers_of_u(form.on_g), in_powers_of_u(form.on_h)]
            for row, n in zip(piece.rows.tolist(), piece.n.tolist(), strict=True):
                norm = _norm(form, n) * piece.sign
                on_g, on_h = (arb_poly([norm * c(n) for c in p]) for p in polynomials)
                self.entries.append(
                    (row * columns + column, n - shape.drop, on_g, on_h if len(on_h) else None)
                )

    def add_to(self, values: list[Ball], point: Point) -> None:
        """Add the piece's values at one point."""
        u, w = point.u, 4 * point.u * point.v
        jacobi = self.recurrence.at(point.v - u, w, self.degrees)
        prefactor = point.prefactor(self.shape.a, self.shape.b)
        prefactor = prefactor * acb(0, 1) if self.shape.imaginary else prefactor
        is_one = self.shape.a == self.shape.b == self.shape.imaginary == 0
        for place, degree, on_g, on_h in self.entries:
            g, h = jacobi[degree]
            value = on_g(u) * g if on_h is None else on_g(u) * g + on_h(u) * h
            if not (is_one or value.is_zero()):  # 0 stays 0 even beside a pole of the prefactor
                value *= prefactor
            values[place] = value if values[place] is _ZERO else values[place] + value


class _Table:
    """All pieces of a table at the working precision."""

    def __init__(self, pieces: Sequence[Piece], shape: tuple[int, int]) -> None:
        self._size = shape[0] * shape[1]
        self._runs = [_Run(piece, shape[1]) for piece in pieces]
        self.top = max(
            (int(piece.n[-1]) + math.ceil(piece.shape.lowest) for piece in pieces), default=0
        )

    def at(self, point: Point) -> list[Ball]:
        """The table's entries, row by row."""
        values: list[Ball] = [_ZERO] * self._size
        for run in self._runs:
            run.add_to(values, point)
        return values


def _are_certain(values: list[Ball], table: _Table, point: Point, bits: int) -> bool:
    doubtful = [i for i, value in enumerate(values) if value.rel_accuracy_bits() < bits]
    if (point.u * point.v).is_zero():  # what is not finite at a pole stays so
        doubtful = [i for i in doubtful if values[i].is_finite()]
    for sign in (1, -1):
        if doubtful:  # perhaps zero crossings, whose error counts against the local scale
            nearby = table.at(point.nudged(table.top, sign))
            doubtful = [
                i for i in doubtful if not _radius(values[i]) * 2**bits <= nearby[i].abs_lower()
            ]
    return not doubtful


def _radius(value: Ball) -> Ball:
    return value.real.rad() + value.imag.rad()


def evaluate(
    pieces: Sequence[Piece],
    shape: tuple[int, int],
    angles: Sequence[ExactNumber],
    by_cosine: bool,
    bits: int,
    convert: Callable[[Ball], Any],
) -> list[list[Any]]:
    """For each angle, the table of `shape` = (spins, components) as a flat list.

    Every entry is certain to `bits` bits of its local scale before `convert` sees it. A
    non-finite angle, or a pole of a derivative, gives a NaN ball.
    """
    top = max((int(piece.n.max(initial=0)) for piece in pieces), default=0)
    start = bits + 64 + min(top, _RESTART) // 2 + top // _RESTART
    tables: dict[int, _Table] = {}

    def at(angle: ExactNumber) -> list[Any]:
        if angle.real is None:
            return [convert(arb("nan"))] * (shape[0] * shape[1])
        for precision in (start << doubling for doubling in range(_MOST_DOUBLINGS)):
            with working_precision(precision):
                if precision not in tables:
                    tables[precision] = _Table(pieces, shape)
                point = Point.at(angle, by_cosine)
                values = tables[precision].at(point)
                if _are_certain(values, tables[precision], point, bits):
                    return [convert(value) for value in values]
        raise ArithmeticError(f"{precision} bits did not settle the wave at {angle.ball()}")

    return [at(angle) for angle in angles]
