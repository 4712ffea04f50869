"""The `grid` of a wave on Szegő's pair, at complex angles. See `tables/szego.py`."""

import numpy as np

from pwnum.float64.kernels.grid import BASIS, G, H, T, W, half_root, times_power
from pwnum.float64.kernels.jit import kernel
from pwnum.float64.kernels.simd import aligned_start, item, load_like, store, table_zeros, width
from pwnum.support.types import Complexes, Floats, Ints

#: Rows of `halves`: i sin(theta/2), cos(theta/2), their inverses, exp(+-i theta/2), exp(+-i theta).
SINE, COSINE, OVER_SINE, OVER_COSINE, RISING_HALF, FALLING_HALF, RISING, FALLING, HALVES = range(9)


@kernel
def fill_halves(angles: Complexes, by_cosine: bool, halves: Complexes) -> None:
    """Write what all components need of each angle."""
    for i in range(angles.size):
        if by_cosine:
            sine, cosine = 1j * half_root(0.5 - 0.5 * angles[i]), half_root(0.5 + 0.5 * angles[i])
            # The smaller exponential would cancel.
            is_rising = abs(cosine + sine) >= abs(cosine - sine)
            larger = cosine + sine if is_rising else cosine - sine
            up, down = (larger, 1 / larger) if is_rising else (1 / larger, larger)
            rising, falling = up * up, down * down
        else:
            sine, cosine = 1j * np.sin(0.5 * angles[i]), np.cos(0.5 * angles[i])
            up, down = np.exp(0.5j * angles[i]), np.exp(-0.5j * angles[i])
            rising, falling = np.exp(1j * angles[i]), np.exp(-1j * angles[i])
        halves[SINE, i], halves[COSINE, i] = sine, cosine
        halves[OVER_SINE, i] = 1 / sine if sine != 0 else 0
        halves[OVER_COSINE, i] = 1 / cosine if cosine != 0 else 0
        halves[RISING_HALF, i], halves[FALLING_HALF, i] = up, down
        halves[RISING, i], halves[FALLING, i] = rising, falling


@kernel
def fill_szego_grid(
    halves: Complexes,
    count: int,
    unit: Complexes,
    powers: Ints,
    polynomials: Floats,
    grid: Complexes,
    stride: int,
) -> None:
    """Write one basis function for each `AngularFactor`, with the start of the recurrence.

    A row of `powers` is (a, b, lowest, number of coefficients). `unit` is a batch of one constant.
    The rows of `halves` are `stride` long.
    """
    base, zero = aligned_start(grid), table_zeros(grid)
    for i in range(0, count, width(zero)):
        rising = load_like(halves, RISING * stride + i, zero)
        store(grid, base + T * stride + i, load_like(halves, FALLING * stride + i, zero))
        store(grid, base + W * stride + i, rising)
        store(grid, base + G * stride + i, zero)  # the table's kernel adds 1 to it
        store(grid, base + H * stride + i, zero + 1.0)
        for k in range(len(powers)):
            value, lowest = zero, item(powers, 4 * k + 2)
            for j in range(item(powers, 4 * k + 3) - 1, -1, -1):
                value = rising * value + item(polynomials, k * polynomials.shape[1] + j)
            half = load_like(
                halves, (FALLING_HALF if lowest < 0 else RISING_HALF) * stride + i, zero
            )
            value = times_power(load_like(unit, 0, zero) * value, half, abs(lowest))
            a, b = item(powers, 4 * k), item(powers, 4 * k + 1)
            sine = load_like(halves, (OVER_SINE if a < 0 else SINE) * stride + i, zero)
            cosine = load_like(halves, (OVER_COSINE if b < 0 else COSINE) * stride + i, zero)
            value = times_power(times_power(value, sine, abs(a)), cosine, abs(b))
            store(grid, base + (BASIS + k) * stride + i, value)
