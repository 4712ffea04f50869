"""The table kernel in double-double, with a binary exponent beside every value.

It serves the components whose two terms cancel, and the angles and spins that would take float64
out of its range.
"""

import math

import numpy as np
from numba import types
from numpy.typing import DTypeLike

from pwnum.float64.kernels import END
from pwnum.float64.kernels.double_double import (
    Pair,
    add,
    exact_sum,
    multiply,
    ratio,
    scale,
    subtract,
)
from pwnum.float64.kernels.grid import (
    BASIS_COUNT,
    COMPONENT_COUNT,
    HEADER,
    POWER_A,
    POWER_B,
    USES_PARITY,
    half_root,
    term_list,
)
from pwnum.float64.kernels.jit import by_type, helper, kernel
from pwnum.float64.kernels.kernel_types import Compiler, Scalar
from pwnum.support.types import Flags, Floats, Ints, Numbers

BLOCK = 128
# Rows of the workspace. A pair takes two.
_T, _W, _G, _H, _ON_G, _ON_H, _PREFACTOR, _BASIS = 0, 2, 4, 6, 8, 10, 12, 13
_EXPONENT, _SIZE_G, _SIZE_H = range(3)
_HEADROOM = 128
#: One rounding of a pair, with a margin for the recurrence, over the promise per unit of J.
_ROUNDING_OVER_PROMISE = 2.0**-101 / 1e-15


def workspaces(basis_count: int, dtype: DTypeLike) -> tuple[Numbers, Floats]:
    """The arrays `work` and `real_work` of `write_table`."""
    return np.empty((_BASIS + 2 * basis_count) * BLOCK, dtype), np.empty(3 * BLOCK)


@helper
def _get(work: Numbers, row: int, i: int) -> Pair:
    # Unsigned indices spare numba's test for negative ones, which would block vectorisation.
    return work[np.uintp(row * BLOCK + i)], work[np.uintp((row + 1) * BLOCK + i)]


@helper
def _put(work: Numbers, row: int, i: int, value: Pair) -> None:
    work[np.uintp(row * BLOCK + i)], work[np.uintp((row + 1) * BLOCK + i)] = value


@by_type
def _size(value: Compiler) -> Compiler:
    if isinstance(value, types.Complex):
        return lambda value: abs(value.real) + abs(value.imag)
    return lambda value: abs(value)


@by_type
def _ldexp(value: Compiler, exponent: Compiler) -> Compiler:
    if isinstance(value, types.Complex):
        return lambda value, exponent: complex(
            math.ldexp(value.real, exponent), math.ldexp(value.imag, exponent)
        )
    return lambda value, exponent: math.ldexp(value, exponent)


@helper
def _normalised(value: Pair, exponent: int) -> tuple[Pair, int]:
    high, low = exact_sum(value[0], value[1])
    shift = math.frexp(_size(high))[1]
    return (_ldexp(high, -shift), _ldexp(low, -shift)), exponent + shift


@helper
def _scaled_power(base: Pair, power: int) -> tuple[Scalar, int]:
    """base^power as a mantissa and a binary exponent."""
    base, base_exponent = _normalised(base, 0)
    result, exponent = (base[0] * 0.0 + 1.0, base[0] * 0.0), 0
    remaining = abs(power)
    while remaining:
        if remaining & 1:
            result, exponent = _normalised(multiply(result, base), exponent + base_exponent)
        base, base_exponent = _normalised(multiply(base, base), 2 * base_exponent)
        remaining >>= 1
    if power >= 0:
        return result[0], exponent
    if result[0] == 0:
        return result[0] + 1.0, 1 << 24  # a pole of a derivative in cos(theta): overflow
    return 1.0 / result[0], -exponent


@helper
def _half_angles(angle: Scalar, by_cosine: bool) -> tuple[Pair, Pair, Pair, Pair]:
    """(u, v, sin(theta/2), cos(theta/2)) of one point, consistent to double-double.

    The smaller of the two sines counts as exact, which moves theta by less than an ulp.
    """
    zero = angle * 0.0
    one = (zero + 1.0, zero)
    if by_cosine:
        u, v = exact_sum(0.5 * one[0], -0.5 * angle), exact_sum(0.5 * one[0], 0.5 * angle)
        return u, v, (half_root(u[0]), zero), (half_root(v[0]), zero)
    s, c = (np.sin(0.5 * angle), zero), (np.cos(0.5 * angle), zero)
    if _size(s[0]) <= _size(c[0]):
        u = multiply(s, s)
        return u, subtract(one, u), s, c
    v = multiply(c, c)
    return subtract(one, v), v, s, c


@helper
def _prepare(angle: Scalar, by_cosine: bool, layout: Ints, work: Numbers, i: int) -> int:
    """Fill one column of the workspace, and return its binary exponent."""
    u, v, s, c = _half_angles(angle, by_cosine)
    zero = angle * 0.0
    t, w = subtract(v, u), scale(multiply(u, v), 4.0)
    _put(work, _T, i, t)
    _put(work, _W, i, w)
    _put(work, _G, i, (zero + 1.0, zero))
    _put(work, _H, i, (zero, zero))
    x, y = (t, w) if layout[USES_PARITY] else (u, v)
    for k in range(layout[BASIS_COUNT]):
        monomial, x_power = (zero + 1.0, zero), layout[HEADER + 2 * k]
        for factor in range(x_power + layout[HEADER + 2 * k + 1]):
            monomial = multiply(monomial, x if factor < x_power else y)
        _put(work, _BASIS + 2 * k, i, monomial)

    prefactor, exponent = zero + 1.0, 0
    for side in range(2):
        power, square, root = (layout[POWER_B], v, c) if side else (layout[POWER_A], u, s)
        if by_cosine or _size(root[0]) > 2.0**-200:
            # The square is known to double-double, and may be negative for a real cos(theta).
            base, odd = square, root[0] if power & 1 and root[0] != 0 else zero + 1.0
            power = power >> 1 if root[0] != 0 else power
        else:  # the square may have underflowed
            base, odd = root, zero + 1.0
        mantissa, shift = _scaled_power(base, power)
        prefactor, exponent = prefactor * mantissa * odd, exponent + shift
    work[_PREFACTOR * BLOCK + i] = prefactor
    return exponent


@helper
def _advance(
    m: int, alpha: float, beta: float, work: Numbers, real_work: Floats, count: int
) -> None:
    s = 2.0 * m + alpha + beta
    eps, k = ratio(alpha - beta, s), ratio(s, 2.0 * (m + alpha))
    kr = ratio(s * m, 2.0 * (m + alpha) * (m + alpha + beta + 1.0))
    for i in range(count):
        t, w, g, h = _get(work, _T, i), _get(work, _W, i), _get(work, _G, i), _get(work, _H, i)
        g, h = (
            multiply(subtract(multiply(add(t, eps), g), h), k),
            multiply(add(multiply(w, g), multiply(subtract(t, eps), h)), kr),
        )
        size = _size(g[0]) + _size(h[0])
        factor, shift = 1.0, 0.0
        if size > 2.0**_HEADROOM:
            factor, shift = 2.0**-_HEADROOM, 1.0 * _HEADROOM
        if size < 2.0**-_HEADROOM:
            factor, shift = 2.0**_HEADROOM, -1.0 * _HEADROOM
        _put(work, _G, i, scale(g, factor))
        _put(work, _H, i, scale(h, factor))
        real_work[np.uintp(_EXPONENT * BLOCK + i)] += shift


@helper
def _is_doubtful(value: Scalar, m: int, work: Numbers, real_work: Floats, i: int) -> bool:
    """Whether the terms cancel by more than double-double can carry."""
    g, h = _size(work[_G * BLOCK + i]), _size(work[_H * BLOCK + i])
    w = _size(work[_W * BLOCK + i])
    sine = math.sqrt(w)
    # The recurrence mixes g and h, so each carries an error in proportion to their envelope.
    error = real_work[_SIZE_G * BLOCK + i] * (g + (h / sine if sine else 0.0))
    error += real_work[_SIZE_H * BLOCK + i] * (h + g * min(sine, m * w))
    return bool(error * _ROUNDING_OVER_PROMISE > _size(value))


@kernel
def write_table(
    angles: Numbers,
    by_cosine: bool,
    alpha: float,
    beta: float,
    layout: Ints,
    degrees: Ints,
    coefficients: Numbers,
    mantissas: Floats,
    exponents: Ints,
    judged: Flags,
    out: Numbers,
    doubtful: Flags,
    work: Numbers,
    real_work: Floats,
) -> None:
    """out[j, c, i] = component c of `degrees[j]` (ascending), at finite `angles[i]`.

    `coefficients[j, term]` is a pair, and mantissas[j, c] 2^exponents[j, c] multiplies the sum.
    At `judged` angles, `doubtful[j, i]` is set where the result may miss the promised accuracy.
    """
    for start in range(0, angles.size, BLOCK):
        count = min(BLOCK, angles.size - start)
        for i in range(count):
            real_work[_EXPONENT * BLOCK + i] = _prepare(
                angles[start + i], by_cosine, layout, work, i
            )
        m = 0
        for j in range(degrees.size):
            while m < degrees[j]:
                m += 1
                _advance(m, alpha, beta, work, real_work, count)
            term, entry = 0, term_list(layout)
            for c in range(layout[COMPONENT_COUNT]):
                for side in range(2):
                    row, sizes = _ON_G + 2 * side, (_SIZE_G + side) * BLOCK
                    for i in range(count):
                        work[row * BLOCK + i] = work[(row + 1) * BLOCK + i] = 0.0
                        real_work[sizes + i] = 0.0
                    while layout[entry] != END:
                        coefficient = (coefficients[j, term, 0], coefficients[j, term, 1])
                        basis = _BASIS + 2 * layout[entry]
                        for i in range(count):
                            product = multiply(_get(work, basis, i), coefficient)
                            _put(work, row, i, add(_get(work, row, i), product))
                            real_work[np.uintp(sizes + i)] += _size(product[0])
                        term, entry = term + 1, entry + 1
                    entry += 1
                for i in range(count):
                    value = add(
                        multiply(_get(work, _ON_G, i), _get(work, _G, i)),
                        multiply(_get(work, _ON_H, i), _get(work, _H, i)),
                    )[0]
                    if judged[start + i] and _is_doubtful(value, m, work, real_work, i):
                        doubtful[j, start + i] = True
                    exponent = exponents[j, c] + int(real_work[_EXPONENT * BLOCK + i])
                    value *= work[_PREFACTOR * BLOCK + i] * mantissas[j, c]
                    out[j, c, start + i] = _ldexp(value, exponent)
