"""Rules for the average over theta with the weight sin(theta)^(d-3), each with its own check."""

import dataclasses
import functools
import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np
from flint import arb

from pwnum.arithmetic.conversions import Ball, each, rational_ball
from pwnum.arithmetic.precision import bits_for
from pwnum.quadrature.gauss import ball_nodes, float_nodes
from pwnum.support.types import Floats, Numbers

#: A Gauss rule probes for peaks down to this angle.
_SMALLEST_PROBE = 1e-12
#: Further probes: their place among the nodes of one half, and their weight.
_INNER_PROBES = ((0.3, 0.11), (0.65, -0.13), (0.93, 0.17))
#: The trapezoid rule reaches angles this many digits below the precision.
_TAIL_DIGITS = 3


@dataclasses.dataclass(frozen=True, eq=False)
class Quadrature:
    """Ascending angles, symmetric about pi/2, in float64 or in balls of `digits` digits.

    The sum with `checks` vanishes on a function that the rule resolves twice over, and otherwise
    is of the size of a coarser rule's error.
    """

    theta: Numbers
    weights: Numbers
    checks: Numbers
    digits: int | None

    @functools.cached_property
    def pole_distances(self) -> Floats:
        """How far each angle is from 0 or pi."""
        return np.minimum(self.theta, self.theta[::-1]).astype(np.float64)


def _gauss_nodes(d: int, count: int, digits: int | None) -> tuple[Numbers, Numbers]:
    return float_nodes(d, count) if digits is None else ball_nodes(d, count, bits_for(digits))


def plain_quadrature(d: int, count: int, digits: int | None) -> Quadrature:
    """Gauss's rule, with no check."""
    theta, weights = _gauss_nodes(d, count, digits)
    return Quadrature(theta, weights, weights * 0, digits)


def _lagrange(theta: Numbers, weights: Numbers, probes: Numbers) -> Iterator[Numbers]:
    """At each probe, the Lagrange polynomials in cos(theta) of Gauss nodes (DLMF 3.3.3)."""
    slopes = np.sin(theta) * np.sqrt(weights) * (-1) ** np.arange(len(theta))
    middle = len(theta) // 2

    def gaps(angle: Ball) -> Numbers:
        return np.asarray(np.sin((theta + angle) / 2) * np.sin((theta - angle) / 2))

    own = np.delete(gaps(theta[middle]), middle)
    for probe in probes:
        distances = gaps(probe)
        ratios = np.delete(distances, middle) / own
        sign = np.prod(np.sign(ratios.astype(np.float64)))
        front = np.exp(np.log(abs(ratios)).sum()) * distances[middle] * sign / slopes[middle]
        yield slopes / distances * front


@functools.lru_cache(maxsize=16)
def gauss_quadrature(d: int, count: int, digits: int | None) -> Quadrature:
    """An even number of Gauss nodes, and probes that compare a function with its interpolant.

    From d = 5 on the nodes are those of d - 2, so a simple pole in t or u is integrated exactly.
    """
    base = d - 2 if d >= 5 else d
    theta, weights = _gauss_nodes(base, count, digits)
    angles, shares = theta.astype(np.float64), weights.astype(np.float64)
    near = angles[0] * 0.1 ** np.arange(1, 1 + math.ceil(math.log10(angles[0] / _SMALLEST_PROBE)))
    inner = np.searchsorted(np.cumsum(shares), [place / 2 for place, _ in _INNER_PROBES])
    probes = np.r_[near, (angles[inner] + angles[inner - 1]) / 2]
    sizes = np.r_[shares[0] * (10 * near / angles[0]) ** (base - 2), [w for _, w in _INNER_PROBES]]
    probes, sizes = (each(arb, x) if digits else x for x in (probes, sizes))
    pairs = zip(_lagrange(theta, weights, probes), sizes, strict=True)
    half = sum((row * -size for row, size in pairs if size != 0), weights * 0)
    theta = np.r_[theta, probes, -probes + (arb.pi() if digits else np.pi)]
    ascending = np.argsort(theta.astype(np.float64), kind="stable")
    density = np.sin(theta) ** (d - base)
    weights = np.r_[weights, sizes * 0, sizes * 0] * density
    checks = np.r_[half + half[::-1], sizes, sizes] * density
    return _finished(theta[ascending], weights[ascending], checks[ascending], digits)


@functools.lru_cache(maxsize=16)
def trapezoid_quadrature(d: int, count: int, digits: int | None) -> Quadrature:
    """Equal steps in y, with theta = pi / (1 + exp(-sinh(y))): nodes crowd at both poles."""
    reach = math.asinh(((digits or 16) + _TAIL_DIGITS) * math.log(10))
    steps = np.arange(-(count // 2), count // 2 + 1)
    y = (
        each(arb, steps.astype(object)) * (reach / steps[-1])
        if digits
        else steps * reach / steps[-1]
    )
    theta = 1 / (1 + np.exp(-np.sinh(y))) * (arb.pi() if digits else np.pi)
    sines = np.sin(np.where(steps < 0, theta, theta[::-1]))
    weights = np.cosh(y) * theta * theta[::-1] * sines ** (d - 3)
    checks = weights * (1 - 2 * (steps % 2))
    checks[[0, -1]] *= count  # what lies beyond the ends
    return _finished(theta, weights, checks, digits)


@functools.lru_cache(maxsize=16)
def piecewise_quadrature(
    cuts: tuple[Fraction, ...], d: int, count: int, digits: int | None
) -> Quadrature:
    """The trapezoid rule between each two cuts and their mirror images, with `count` nodes each."""
    pi, whole = arb.pi() if digits else np.pi, trapezoid_quadrature(3, count, digits)
    places = [rational_ball(x) if digits else float(x) for x in cuts]
    edges = [pi * 0]
    for x in sorted((x if float(x) < np.pi / 2 else pi - x for x in places), key=float):
        if float(x - edges[-1]) > 1e-14 and float(pi / 2 - x) > 1e-14:
            edges.append(x)
    edges.append(pi / 2)
    lengths = np.diff(np.array(edges))[:, None] / pi
    theta = (np.array(edges[:-1])[:, None] + lengths * whole.theta).ravel()
    weights, checks = (
        (lengths * one).ravel() * np.sin(theta) ** (d - 3) for one in (whole.weights, whole.checks)
    )
    return _finished(
        np.r_[theta, -theta[::-1] + pi],
        np.r_[weights, weights[::-1]],
        np.r_[checks, checks[::-1]],
        digits,
    )


def _finished(theta: Numbers, weights: Numbers, checks: Numbers, digits: int | None) -> Quadrature:
    arrays = [theta, weights / weights.sum(), checks / weights.sum()]
    theta, weights, checks = (each(arb.mid, x) if digits else x for x in arrays)
    return Quadrature(theta, weights, checks, digits)
