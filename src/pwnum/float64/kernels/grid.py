"""The `layout` array that describes waves to the kernels, and the `grid` of what each angle needs.

A wave is sum_k coefficient_k(J) basis_k(theta) (g or h). A basis function is the product of the
sines with t^i w^j, where w = sin^2(theta), or with u^i v^j, where u = sin^2(theta/2) and
v = cos^2(theta/2). After its header, `layout` lists (i, j) for each basis function; then each
component's terms on g and its terms on h, by their basis functions, with END after each group.
(Bounds in place of END would let LLVM unroll these short loops, which makes them slower.)
"""

import numpy as np
from numba import types
from numpy.typing import DTypeLike

from pwnum.float64.kernels.jit import by_type, helper, kernel
from pwnum.float64.kernels.kernel_types import Batch, Compiler, Scalar
from pwnum.float64.kernels.simd import (
    TABLE_WIDTH,
    aligned_start,
    item,
    load,
    put,
    store,
    width,
    zeros,
)
from pwnum.float64.kernels.trigonometry import sines_and_cosines
from pwnum.support.types import Ints, Numbers

POWER_A, POWER_B, USES_PARITY, BASIS_COUNT, COMPONENT_COUNT, HEADER = range(6)
#: Rows of the grid. G and H are scratch space, and start as zeros.
T, W, G, H, BASIS = range(5)

_SMALLEST_PREFACTOR = 2.0**-900


@helper
def new_grid(basis_count: int, angles: int, dtype: DTypeLike) -> tuple[Numbers, int]:
    """An array for `fill_grid`, and the distance between its rows."""
    # Whole batches, and one more that keeps the rows off the same cache sets
    stride = (angles + 2 * TABLE_WIDTH - 1) // TABLE_WIDTH * TABLE_WIDTH
    return np.zeros((BASIS + basis_count + 1) * stride + 8, dtype), stride


@by_type
def half_root(value: Compiler) -> Compiler:
    """The principal root, which is +i|...| on the negative axis whatever the sign of zero."""
    if isinstance(value, types.Complex):
        return lambda value: np.sqrt(complex(value.real, value.imag + 0.0))
    return lambda value: np.sqrt(value)


@by_type
def _quickly(
    angles: Compiler, factor: Compiler, grid: Compiler, sines: Compiler, cosines: Compiler
) -> Compiler:
    """Write the sines and cosines that vectorise, and return the size of angle that this covers."""
    if isinstance(angles.dtype, types.Complex):
        return lambda angles, factor, grid, sines, cosines: -1.0
    return lambda angles, factor, grid, sines, cosines: sines_and_cosines(
        angles, factor, grid, sines, cosines
    )


@helper
def _trigonometry(angles: Numbers, factor: float, grid: Numbers, sines: int, cosines: int) -> None:
    covered = _quickly(angles, factor, grid, sines, cosines)
    for i in range(angles.size):
        if not abs(item(angles, i)) <= covered:
            put(grid, sines + i, np.sin(factor * item(angles, i)))
            put(grid, cosines + i, np.cos(factor * item(angles, i)))


@helper
def times_power(value: Scalar, base: Batch, exponent: int) -> Batch:
    """value base^exponent, for numbers or batches."""
    while exponent:
        if exponent & 1:
            value = value * base
        base = base * base
        exponent >>= 1
    return value


@kernel
def fill_grid(
    angles: Numbers,
    by_cosine: bool,
    largest_cosine: float,
    layout: Ints,
    grid: Numbers,
    stride: int,
    unsafe: Numbers,
) -> int:
    """Write t, w and the basis functions of each angle into a fresh `grid`.

    Angles whose waves could leave float64's range get zeros, and are listed in `unsafe`. The
    result is their number.
    """
    a, b, uses_parity = item(layout, POWER_A), item(layout, POWER_B), item(layout, USES_PARITY)
    count, base = item(layout, BASIS_COUNT), aligned_start(grid)
    at_t, at_w, at_s, at_c = (
        base + T * stride,
        base + W * stride,
        base + G * stride,
        base + H * stride,
    )
    at_prefactor = base + (BASIS + count) * stride
    needs_halves = a != b or not uses_parity
    if by_cosine:
        for i in range(angles.size):
            z = item(angles, i)
            put(grid, at_t + i, z)
            put(grid, at_s + i, half_root(0.5 - 0.5 * z))
            put(grid, at_c + i, half_root(0.5 + 0.5 * z))
    else:
        _trigonometry(angles, 1.0, grid, at_w, at_t)
        if needs_halves:
            _trigonometry(angles, 0.5, grid, at_s, at_c)

    for i in range(0, angles.size, width(grid)):
        t, s, c = load(grid, at_t + i), load(grid, at_s + i), load(grid, at_c + i)
        one = zeros(grid) + 1.0
        if by_cosine:
            w, u, v = (1.0 - t) * (1.0 + t), 0.5 - 0.5 * t, 0.5 + 0.5 * t
        else:
            # w comes from the sine: 1 - t^2 would lose the digits that matter near the poles.
            sine = load(grid, at_w + i)
            if not needs_halves:  # only the product s c matters
                s, c = 0.5 * sine, one
            w, u, v = sine * sine, s * s, c * c
        # Even powers come from u and v, whose roots may be imaginary.
        prefactor = (s if a & 1 else one) * (c if b & 1 else one)
        prefactor = times_power(times_power(prefactor, u, a >> 1), v, b >> 1)
        x, y = (t, w) if uses_parity else (u, v)
        for k in range(count):
            value = times_power(prefactor, x, item(layout, HEADER + 2 * k))
            value = times_power(value, y, item(layout, HEADER + 2 * k + 1))
            store(grid, base + (BASIS + k) * stride + i, value)
        store(grid, at_prefactor + i, prefactor)
        store(grid, at_w + i, w)
        store(grid, at_s + i, zeros(grid))
        store(grid, at_c + i, zeros(grid))

    unsafe_count = 0
    for i in range(angles.size):
        at_pole = item(grid, at_w + i) == 0.0 if by_cosine else item(angles, i) == 0.0
        is_large_enough = at_pole or abs(item(grid, at_prefactor + i)) >= _SMALLEST_PREFACTOR
        if not (is_large_enough and abs(item(grid, at_t + i)) <= largest_cosine):
            for row in range(BASIS + count):  # keeps infinities and subnormals out of the batch
                grid[base + row * stride + i] = 0.0
            unsafe[unsafe_count] = i
            unsafe_count += 1
    return unsafe_count


@helper
def term_list(layout: Ints) -> int:
    """Where the terms start in `layout`."""
    return int(HEADER + 2 * item(layout, BASIS_COUNT))


@helper
def step_factors(m: Scalar, alpha: float, beta: float) -> tuple[Batch, Batch, Batch]:
    """(eps, k, r) for degree m: g <- k ((t + eps) g - h) and h <- k r (w g + (t - eps) h)."""
    s = 2.0 * m + alpha + beta
    return (alpha - beta) / s, s / (2.0 * (m + alpha)), m / (m + alpha + beta + 1.0)
