"""The one refinement loop: more nodes and more precision, until every overlap has settled.

Sizes and errors are decimal logarithms, so that floats and balls of any range share the logic.
"""

import contextlib
import functools
import math
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple, TypeAlias

import numpy as np
from flint import arb

from pwnum.arithmetic.conversions import each, log_sizes
from pwnum.arithmetic.precision import bits_for, working_precision
from pwnum.quadrature.angular import (
    Quadrature,
    gauss_quadrature,
    piecewise_quadrature,
    plain_quadrature,
    trapezoid_quadrature,
)
from pwnum.support.types import Floats, Ints, Numbers

_SPARE_NODES, _GUARD_DIGITS = 40, 20
#: Working precisions are multiples of this many digits, so that tables are reused.
_DIGITS_STEP = 16
#: Gauss's rule is given up once it would need this many times its first nodes.
_MOST_GAUSS = 4.1
#: In float64: an error is this many digits above its check. A result better than _NOISY that stops
#: improving has met the function's own rounding, and one worse than _UNRESOLVED is refused.
_SAFETY, _NOISY, _UNRESOLVED = 1.5, -6.0, -8.0
#: Nearer to a pole than this, a function may lose t or u to rounding, and so be infinite.
_LOST_ANGLE = 1e-6


class QuadratureSums(NamedTuple):
    """For (functions, entries): a rule's two sums, a bound on their size, and any further error."""

    values: Numbers
    checks: Numbers
    bounds: Floats
    noise: Floats | float = -math.inf


class Overlaps(NamedTuple):
    """The values (functions, entries), the logarithms of their errors, and whether all settled."""

    values: Numbers
    errors: Floats
    is_resolved: bool


#: The estimates of the listed functions, or of all.
Integrate: TypeAlias = Callable[[Quadrature, Ints | None], QuadratureSums]


def floor_digits(digits: int, top: int) -> int:
    """An overlap this many digits below its function's size counts as zero."""
    return _rounded_up(4 * digits + 2 * top + 160)


def _rounded_up(digits: float) -> int:
    return _DIGITS_STEP * math.ceil(digits / _DIGITS_STEP)


def finite_values(values: Numbers, quadrature: Quadrature, what: str) -> Numbers:
    """Values with the angles last. Those that are infinite right beside a pole are dropped."""
    is_finite = (
        each(lambda x: x.is_finite(), values).astype(bool)
        if values.dtype == object
        else np.isfinite(values)
    )
    if is_finite.all():
        return values
    if not is_finite[..., quadrature.pole_distances > _LOST_ANGLE].all():
        raise ValueError(f"{what} is not finite at every Gauss node")
    kept = values.copy()
    kept[~is_finite] = arb(0) if values.dtype == object else 0
    return kept


def overlap_bounds(
    values: Numbers, shares: Floats, quadrature: Quadrature, ceilings: Floats
) -> Floats:
    """Bounds (functions, entries) from values (functions, components, angles).

    A wave is at most 1, and its norm with the weights `shares` is 10^ceiling.
    """
    stride = 3 if values.dtype == object else 1  # reading balls is slow, and this need not be sharp
    logs = log_sizes(values[..., ::stride])
    top = np.maximum(logs.max(axis=(1, 2), initial=-np.inf), -1e9)
    sizes = 10 ** (logs - top[:, None, None])
    weights = stride * (abs(quadrature.weights) + abs(quadrature.checks))[::stride].astype(
        np.float64
    )
    with np.errstate(divide="ignore"):
        mean, norm = np.log10(shares @ sizes @ weights), np.log10(shares @ sizes**2 @ weights) / 2
    return np.asarray(top[:, None] + np.minimum(mean[:, None], norm[:, None] + ceilings))


class _Refinement:
    """The best values so far, and for each function what it still needs."""

    def __init__(self, integrate: Integrate, d: int, top: int, digits: int | None) -> None:
        self._integrate, self._d, self._top, self._digits = integrate, d, top, digits
        self.first_count = 2 * ((top + _SPARE_NODES + (digits or 0) // 2) // 2)
        self._floor = floor_digits(digits or 0, top)
        self.values: Numbers = np.empty(0)

    def _start(self, estimate: QuadratureSums) -> None:
        count = len(estimate.values)
        self.values, self.errors = estimate.values.copy(), np.zeros(estimate.values.shape)
        #: The check over the bound; and by what factor the nodes fall short, if they do.
        self.quality, self.shortfall = np.full(count, np.inf), np.zeros(count)
        self.precision, self.is_short = np.zeros(count), np.zeros(count, bool)
        self.stalls = np.zeros(count, int)

    def run(
        self, make: Callable[[int, int, int | None], Quadrature], count: int, which: Ints | None
    ) -> None:
        """One rule on some functions, again with more precision for those that lack only that."""
        while which is None or which.size:
            working = self._digits and _rounded_up(
                self._digits + _GUARD_DIGITS if which is None else self.precision[which].max()
            )
            turn = working_precision(bits_for(working)) if working else contextlib.nullcontext()
            with turn, np.errstate(all="ignore"):
                estimate = self._integrate(make(self._d, count, working), which)
                if which is None:
                    self._start(estimate)
                    which = np.arange(len(self.values))
                if working:
                    self._judge_balls(estimate, which, working)
                else:
                    self._judge_floats(
                        estimate, which, count, make not in (gauss_quadrature, plain_quadrature)
                    )
            which = which[self.is_short[which]]

    def _note_shortfall(self, which: Ints, bounds: Floats, checks: Floats, goals: Floats) -> None:
        ratios = np.clip(
            np.nan_to_num((bounds - goals) / np.fmax(bounds - checks, 0.5), nan=9), 1, 9
        )
        self.shortfall[which] = np.where(checks > goals, ratios, 0).max(axis=1, initial=0)

    def _judge_floats(
        self, estimate: QuadratureSums, which: Ints, count: int, may_stall: bool
    ) -> None:
        bounds, checks = estimate.bounds, log_sizes(estimate.checks)
        rounding = math.log10(4e-16 * (25 + self._top + math.sqrt(count)))
        noise = np.maximum(bounds + rounding, estimate.noise)
        self._note_shortfall(which, bounds, checks, noise + 0.5)
        # One entry's check may be small by chance, so the worst of a function's counts for all.
        quality = np.fmax.reduce(checks - bounds, axis=1, initial=-np.inf)
        errors = np.fmax(noise, np.fmax(checks, bounds + quality[:, None]) + _SAFETY)
        is_open, before = self.shortfall[which] > 0, self.quality[which]
        is_stalled = is_open & (before < _NOISY) & (quality > before - 1)
        self.stalls[which] += is_stalled * may_stall
        self.shortfall[which[self.stalls[which] >= 2]] = 0
        # A run that is no better, or an open one that differs, shows the error of the other.
        change = log_sizes(estimate.values - self.values[which]) + 0.3
        is_noisy = (may_stall & (before < _NOISY))[:, None]
        self.errors[which] = np.where(
            is_stalled[:, None],
            np.fmax(self.errors[which], change),
            np.where(is_noisy & is_open[:, None], np.fmax(errors, change), errors),
        )
        kept = which[~is_stalled]
        self.values = self.values.astype(np.result_type(self.values, estimate.values))
        self.values[kept] = estimate.values[~is_stalled]
        self.quality[kept] = np.where(is_open, quality, -np.inf)[~is_stalled]

    def _judge_balls(self, estimate: QuadratureSums, which: Ints, working: int) -> None:
        digits, bounds = self._digits or 0, estimate.bounds
        sizes, checks = log_sizes(estimate.values), log_sizes(estimate.checks)
        radii = log_sizes(each(lambda ball: ball.rad(), estimate.values))
        noise = np.fmax(np.maximum(bounds - working + 4, radii + 1), estimate.noise)
        wanted = sizes - digits - 1
        self._note_shortfall(which, bounds, checks, np.maximum(wanted, noise))
        is_open, is_lost = self.shortfall[which] > 0, (sizes <= noise + 1) & (noise > -np.inf)
        needed = np.where(is_lost | (noise == -np.inf), 0, working + noise - wanted + 2)
        needed = needed.max(axis=1, initial=digits + _GUARD_DIGITS)
        needed = np.where(is_lost.any(axis=1) & ~is_open, self._floor, needed)
        self.precision[which] = np.minimum(needed, self._floor)
        self.is_short[which] = (self.precision[which] > working) & ~is_open
        self.values[which] = np.where(
            is_lost & ~is_open[:, None], estimate.values * 0, estimate.values
        )
        self.errors[which] = np.maximum(noise + is_lost, checks + _SAFETY * is_open[:, None])
        self.quality[which] = np.where(is_open, np.inf, -np.inf)

    def adapt(self, cuts: tuple[Fraction, ...]) -> None:
        """Gauss's rule while it converges fast, and then the trapezoid rule; or that, in pieces."""
        first = self.first_count
        most = 8 * first + 8192 * max(1, (self._digits or 0) // 10)
        make: Callable[[int, int, int | None], Quadrature] = gauss_quadrature
        level, count = 0, first
        if cuts:
            make, level, count = functools.partial(piecewise_quadrature, cuts), 4, 4 * first
        self.run(make, count, None)
        while (which := np.flatnonzero(self.shortfall)).size and count < most:
            factor = float(self.shortfall.max())
            if make is gauss_quadrature and count * max(factor, 1.4) > _MOST_GAUSS * first:
                make, level = trapezoid_quadrature, 5
            else:
                level += min(4, math.ceil(2 * math.log2(1.1 * factor)))
            count = 2 * round(first * 2 ** (level / 2) / 2)
            self.run(make, count, which)


def refine(
    integrate: Integrate,
    d: int,
    top: int,
    digits: int | None,
    nodes: int | None = None,
    cuts: tuple[Fraction, ...] = (),
) -> Overlaps:
    """Overlaps with waves up to the spin `top`; with `nodes`, by that Gauss rule and unchecked."""
    loop = _Refinement(integrate, d, top, digits)
    if nodes is None:
        loop.adapt(cuts)
    else:
        loop.run(plain_quadrature, nodes, None)
    return Overlaps(loop.values, loop.errors, bool((loop.quality < _UNRESOLVED).all()))


def checked_quadrature(
    integrate: Integrate, d: int, top: int, digits: int | None, nodes: int
) -> Overlaps:
    """`refine` with `nodes`, and with errors from one checked rule of twice as many."""
    given, finer = refine(integrate, d, top, digits, nodes), _Refinement(integrate, d, top, digits)
    finer.run(gauss_quadrature, max(2 * nodes + 2, finer.first_count), None)
    with working_precision(bits_for(floor_digits(digits or 0, top))):
        change = log_sizes(given.values - finer.values) + 0.3
    errors = np.maximum(given.errors, np.maximum(change, finer.errors + 0.3))
    goal = log_sizes(given.values) - digits if digits else given.errors + 4
    return Overlaps(
        given.values, errors, bool((errors <= np.maximum(goal, given.errors + 1)).all())
    )
