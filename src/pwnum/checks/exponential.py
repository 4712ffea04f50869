"""exp(theta L12) from the generator alone, by a Chebyshev series in fixed-point integers.

The spectrum of L12 lies in i [-J, J]. With U_0 = 1, U_1 = L/J and U_(k+1) = 2 (L/J) U_k + U_(k-1),

    exp(theta L) = J_0(J theta) + 2 sum_k J_k(J theta) U_k

and every U_k has norm at most 1, so the series is stable.
"""

import itertools
import math
from fractions import Fraction

import mpmath
import numpy as np
from mpmath import libmp
from numpy.typing import ArrayLike, NDArray

from pwnum.checks.angles import in_radians
from pwnum.irreps.branching import distance
from pwnum.irreps.generator import Generator, moved
from pwnum.irreps.labels import Label, LabelLike, first_row, magnitude, pad, parse_count, parse_wave

#: A value below 2^-_DEEPEST is taken for a zero.
_DEEPEST = 1400


def _order(x: float, bits: int) -> int:
    """An order beyond which every J_k(x) is below 2^-bits, by Kapteyn's inequality."""
    k = math.ceil(x) + 1
    while x:
        root = math.sqrt(1 - (x / k) ** 2)
        if k * (math.log(x) - math.log(k * (1 + root)) + root) < -bits * math.log(2):
            break
        k += 1
    return k


def _bessel(x: Fraction, order: int, bits: int) -> list[int]:
    """2^bits J_k(x) for k <= order, by Miller's downward recurrence."""
    if x == 0:
        return [1 << bits] + [0] * order
    top = max(order, _order(abs(float(x)), 2 * bits)) + 2
    with mpmath.workprec(bits + 32):
        inverse = mpmath.mpf(2 * x.denominator) / x.numerator
        values = [mpmath.mpf(0), mpmath.mpf(1)]
        for k in range(top, 0, -1):
            values.append(k * inverse * values[-1] - values[-2])
        values.reverse()
        scale = mpmath.ldexp(1, bits) / (2 * mpmath.fsum(values[::2]) - values[0])
        return [int(value * scale) for value in values[: order + 1]]


def _moments(
    d: int, pi: Label, rho: Label, sigma: Label, mu: Label, order: int, bits: int
) -> list[int]:
    """2^bits <rho| U_k |sigma>, without the factor i that it has when k - distance is odd."""
    generator, spin = Generator(d, pi[1:], mu), pi[0]
    start, end = pad(sigma, generator.rank), pad(rho, generator.rank)
    ranges = [
        generator.row_range(i, min(spin, magnitude(start[0]) + order))
        for i in range(generator.rank)
    ]
    states = [
        s for s in itertools.product(*ranges) if distance(s, start) + distance(s, end) <= order
    ]
    if not states:
        return [0] * (order + 1)
    index = {state: position for position, state in enumerate(states)}

    hops = []
    for i in (i for i in range(generator.rank) if len(ranges[i]) > 1):
        lower = [state for state in states if moved(state, i, 1) in index]
        squares = (4 * generator.hop_squared(spin, state, i) / spin**2 for state in lower)
        sizes = [math.isqrt((s.numerator << 2 * bits) // s.denominator) for s in squares]
        sources, targets = [index[s] for s in lower], [index[moved(s, i, 1)] for s in lower]
        hops.append((np.array(sources, int), np.array(targets, int), np.array(sizes, object)))
    diagonal = np.array(
        [int(2 * generator.diagonal(spin, s) / spin * 2**bits) for s in states], object
    )
    diagonal *= np.array([(-1) ** distance(state, start) for state in states], object)

    previous, current = np.zeros(len(states), object), np.zeros(len(states), object)
    current[index[start]] = 1 << bits
    moments = [current[index[end]]]
    for k in range(order):
        image = (-diagonal if k % 2 else diagonal) * current
        for below, above, hop in hops:
            image[above] += hop * current[below]
            image[below] -= hop * current[above]
        previous, current = current, previous + (image >> (bits + (k == 0)))
        moments.append(current[index[end]])
    return moments


def generator_exponential(
    d: int,
    pi: LabelLike,
    rho: LabelLike,
    sigma: LabelLike,
    mu: LabelLike,
    theta: ArrayLike,
    *,
    digits: int = 20,
) -> NDArray[np.object_]:
    """<rho,mu| exp(theta L12) |sigma,mu> from the Gelfand-Tsetlin generator, for any labels.

    The convention is that of `matrix_element`. theta is real, and the result has its shape. Each
    entry is an mpmath.mpc with `digits` digits of its own size, however small, down to 1e-400. The
    cost grows like (J theta)^2 times the number of lower rows that the states can have.

    >>> mpmath.nstr(generator_exponential(10, (7, 1), 2, 2, 1, 0.8).real, 12)
    '-0.0256937566797'
    """
    d, pi, rho, sigma, mu = parse_wave(d, pi, rho, sigma, mu)
    angles = in_radians(theta)
    if angles.dtype.kind not in "fiu" or not np.isfinite(angles).all():
        raise ValueError("theta must hold finite real angles")
    wanted = math.ceil(parse_count(digits, "digits", 1) * math.log2(10)) + 32
    arguments = [Fraction(angle) * pad(pi, 1)[0] for angle in angles.ravel().tolist()]
    values: dict[int, mpmath.mpc] = {}
    bits = wanted + 64
    while pending := [i for i in range(len(arguments)) if i not in values]:
        order = _order(max(abs(float(arguments[i])) for i in pending), bits)
        if d == 3 or first_row(pi) == 0:  # L12 is i J
            moments = [(-1) ** (k // 2) << bits for k in range(order + 1)]
        else:
            moments = _moments(d, pi, rho, sigma, mu, order, bits)
        for i in pending:
            terms = [
                2 * b * m for b, m in zip(_bessel(arguments[i], order, bits), moments, strict=True)
            ]
            terms[0] //= 2
            parity = distance(rho, sigma) % 2
            parts = sum(terms[parity::2]), sum(terms[1 - parity :: 2])
            if (
                max(map(abs, parts)) >> (bits + wanted)
                or bits >= _DEEPEST + wanted
                or not arguments[i]
            ):
                raw = tuple(libmp.from_man_exp(part, -2 * bits, wanted, "n") for part in parts)
                values[i] = mpmath.mp.make_mpc(raw)
        bits = min(2 * bits, _DEEPEST + wanted)
    return np.array([values[i] for i in range(len(arguments))], object).reshape(angles.shape)[()]
