"""Gauss's rule for the weight sin(theta)^(d-3), in time proportional to the number of nodes.

The nodes are the zeros of a Gegenbauer polynomial. Its differential equation (DLMF 18.8.1) gives a
Taylor series about each zero, and Newton's method on that series finds the next one, as in Glaser,
Liu and Rokhlin, SIAM J. Sci. Comput. 29 (2007) 1420.
"""

import functools
import math

import numpy as np
from flint import arb, arb_poly

from pwnum.arithmetic.precision import working_precision
from pwnum.support.progress import progress
from pwnum.support.types import Floats, Objects

MAX_NODES = 100_000
_FLOAT_BITS = 56


def _guesses(alpha: float, count: int) -> Floats:
    """The positive zeros in cos(theta), ascending, from the WKB phase of the equation."""
    rho = count + alpha + 0.5
    reach = math.sqrt(rho**2 - alpha**2)
    phases = np.pi * (np.arange(count // 2, 0, -1) - 0.25)
    low, high = np.full(phases.size, math.asin(alpha / rho)), np.full(phases.size, np.pi / 2)
    for _ in range(55):
        theta = (low + high) / 2
        first, second = np.minimum([rho * np.cos(theta) / reach, alpha / np.tan(theta) / reach], 1)
        is_below = rho * np.arccos(first) - alpha * np.arccos(second) < phases
        low, high = np.where(is_below, theta, low), np.where(is_below, high, theta)
    return np.asarray(np.cos(high))


def _upper_half(d: int, count: int, bits: int) -> list[tuple[arb, arb]]:
    """Each zero x >= 0, ascending, with its weight up to a common factor (DLMF 3.5.18)."""

    @functools.cache
    def factors(k: int) -> tuple[arb, arb]:
        return arb(2 * k + d - 2) / (k + 2), arb((count - k) * (count + k + d - 3)) / (
            (k + 1) * (k + 2)
        )

    x, value, slope = arb(0), arb(1 - count % 2), arb(count % 2)
    found = [(x, arb(1))] * (count % 2)
    tolerance, length = arb(2) ** -bits, 8
    for guess in progress(_guesses((d - 4) / 2, count).tolist(), "Gauss nodes"):
        step = (guess - x).mid()
        linear, square = x * step / (1 - x * x), step * step / (1 - x * x)
        terms = [value, slope * step]  # in powers of (the distance from x) / step
        negligible = tolerance * (abs(terms[0]) + abs(terms[1]))
        while len(terms) < length or abs(terms[-1].mid()) + abs(terms[-2].mid()) > negligible:
            on_last, on_previous = factors(len(terms) - 2)
            terms.append(on_last * linear * terms[-1] - on_previous * square * terms[-2])
        series, length = arb_poly(terms), len(terms) - 2
        derivative, root = series.derivative(), arb(1)
        for _ in range(bits.bit_length() + 8):
            change = (series(root).mid() / derivative(root).mid()).mid()
            root = (root - change).mid()
            if change * change < tolerance:
                break
        else:
            raise ArithmeticError(f"Newton's method did not settle the node near {guess}")
        x, value, slope = (x + step * root).mid(), arb(0), (derivative(root) / step).mid()
        found.append((x, 1 / ((1 - x * x) * slope * slope)))
    return found


@functools.lru_cache(maxsize=16)
def ball_nodes(d: int, count: int, bits: int) -> tuple[Objects, Objects]:
    """Ascending angles, and weights that add up to 1. They have `bits` bits, and no radius."""
    # 1 - x is as small as 1/count^2, and each step leaves its error to all later ones.
    wanted = bits + 3 * count.bit_length() + 8
    with working_precision(wanted + 32):
        if d == 3:
            angles = [arb.pi() * (2 * k + 1) / (2 * count) for k in range(count)]
            weights = [arb(1)] * count
        else:
            upper = [(x.acos(), weight) for x, weight in _upper_half(d, count, wanted)]
            lower = [(arb.pi() - theta, weight) for theta, weight in upper[count % 2 :]]
            angles, weights = map(list, zip(*upper[::-1], *lower, strict=True))
        total = sum(weights)
        return np.array([x.mid() for x in angles]), np.array([(w / total).mid() for w in weights])


@functools.lru_cache(maxsize=32)
def float_nodes(d: int, count: int) -> tuple[Floats, Floats]:
    """The same, rounded to float64."""
    angles, weights = ball_nodes.__wrapped__(d, count, _FLOAT_BITS)
    return angles.astype(np.float64), weights.astype(np.float64)
