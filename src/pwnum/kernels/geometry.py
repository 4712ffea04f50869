"""The `layout` array that describes a stack of waves to the kernels, and what they need of each angle.

A wave is sum_k coefficient_k(J) basis_k(theta) (g or h). A basis function is the product of the
sines with t^i w^j, where w = sin^2(theta), or with u^i v^j, where u = sin^2(theta/2) and
v = cos^2(theta/2). After its header, `layout` lists (i, j) for each basis function; then each
component's terms on g and its terms on h, by their basis functions, with END after each group.
(Bounds in place of END would let LLVM unroll these short loops, at twice the cost.)
"""

from typing import Any

import numpy as np
from numba import types

from pwnum.kernels.jit import by_type, helper, kernel
from pwnum.kernels.lanes import WIDTH, aligned_start, item

POWER_A, POWER_B, USES_PARITY, BASIS_COUNT, COMPONENT_COUNT, HEADER = range(6)
#: Rows of the `grid` array. G and H are the kernels' scratch space.
T, W, G, H, BASIS = range(5)

_SMALLEST_PREFACTOR = 2.0**-900


def new_grid(basis_count: int, angles: int, dtype: Any) -> tuple[Any, int]:
    """An array for `fill_grid`, and the distance between its rows."""
    # Whole batches, and one more that keeps the rows off the same cache sets
    stride = (angles + 2 * WIDTH - 1) // WIDTH * WIDTH
    return np.zeros((BASIS + basis_count) * stride + 8, dtype), stride


@by_type
def half_root(value: Any) -> Any:
    """The principal root, which is +i|...| on the negative axis whatever the sign of zero."""
    if isinstance(value, types.Complex):
        return lambda value: np.sqrt(complex(value.real, value.imag + 0.0))
    return lambda value: np.sqrt(value)


@helper
def _times_power(value: Any, base: Any, exponent: int) -> Any:
    while exponent:
        if exponent & 1:
            value = value * base
        base = base * base
        exponent >>= 1
    return value


@kernel
def fill_grid(
    angles: Any,
    by_cosine: bool,
    largest_cosine: float,
    layout: Any,
    grid: Any,
    stride: int,
    unsafe: Any,
) -> int:
    """Write t, w and the basis functions of each angle into a fresh `grid`.

    Angles whose waves could leave float64's range keep zeros, and are listed in `unsafe`. The
    result is their number.
    """
    a, b, uses_parity = item(layout, POWER_A), item(layout, POWER_B), item(layout, USES_PARITY)
    base, unsafe_count = aligned_start(grid), 0
    for i in range(angles.size):
        angle = item(angles, i)
        one = angle * 0.0 + 1.0
        if by_cosine:
            t, w = angle, (1.0 - angle) * (1.0 + angle)
            u, v = 0.5 - 0.5 * angle, 0.5 + 0.5 * angle
            s, c, at_pole = half_root(u), half_root(v), w == 0.0
        else:
            # w comes from the sine: 1 - t^2 would lose the digits that matter near the poles.
            t, sine = np.cos(angle), np.sin(angle)
            if a == b and uses_parity:  # only the product s c matters
                s, c = 0.5 * sine, one
            else:
                s, c = np.sin(0.5 * angle), np.cos(0.5 * angle)
            w, u, v, at_pole = sine * sine, s * s, c * c, sine == 0.0
        # Even powers come from u and v, whose roots may be imaginary.
        prefactor = (s if a & 1 else one) * (c if b & 1 else one)
        prefactor = _times_power(_times_power(prefactor, u, a >> 1), v, b >> 1)
        if abs(t) <= largest_cosine and (at_pole or abs(prefactor) >= _SMALLEST_PREFACTOR):
            grid[base + T * stride + i] = t
            grid[base + W * stride + i] = w
            x, y = (t, w) if uses_parity else (u, v)
            for k in range(item(layout, BASIS_COUNT)):
                value = _times_power(prefactor, x, item(layout, HEADER + 2 * k))
                grid[base + (BASIS + k) * stride + i] = _times_power(
                    value, y, item(layout, HEADER + 2 * k + 1)
                )
        else:
            unsafe[unsafe_count] = i
            unsafe_count += 1
    return unsafe_count


@helper
def term_list(layout: Any) -> int:
    """Where the terms start in `layout`."""
    return int(HEADER + 2 * item(layout, BASIS_COUNT))


@helper
def step_factors(m: Any, alpha: float, beta: float) -> tuple[Any, Any, Any]:
    """(eps, k, r) of the step to degree m: g <- k ((t + eps) g - h), h <- k r (w g + (t - eps) h)."""
    s = 2.0 * m + alpha + beta
    return (alpha - beta) / s, s / (2.0 * (m + alpha)), m / (m + alpha + beta + 1.0)
