"""Fused float64 kernels for sums over spins and their adjoint, at real angles.

They never store a wave: a batch of angles stays in registers through the whole recurrence. Away
from the poles, a wave of a single term takes the three-term recurrence, at half the operations. Its
error grows like J / sin(theta), so everything else takes the recurrence of (g, h).
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pwnum.kernels import END
from pwnum.kernels.geometry import BASIS, COMPONENT_COUNT, G, H, T, W, step_factors, term_list
from pwnum.kernels.jit import helper, kernel
from pwnum.kernels.lanes import (
    REGISTER,
    WIDTH,
    add_products,
    aligned_start,
    item,
    load,
    put,
    store,
    zeros,
)

# The grid's scratch rows hold the real and the imaginary part of one component.
_REAL, _IMAGINARY = G, H
_SLOPE, _OFFSET, _EPS, _ON_G, _ON_H, _COLUMNS = range(6)
#: The three-term recurrence keeps the promised accuracy above this sin^2(theta), and up to this
#: alpha and beta, beyond which the waves' turning points move in from the poles.
_SMALLEST_W, _LARGEST_INDEX = 0.02, 12


def step_table(
    alpha: float, beta: float, top: int, is_single_term: bool
) -> tuple[NDArray[Any], NDArray[Any], float]:
    """(steps, scales, smallest_w) for the degrees 0 to `top`.

    The kernels work with p_m = g_m / scales[m], which obeys p_(m+1) = (slope t + offset) p_m -
    p_(m-1); the caller folds the scales into the weights.
    """
    m = np.arange(1.0, top + 2)
    eps, k, r = step_factors(m, alpha, beta)
    # Eliminating h from two steps gives g_m = (slope t + offset) g_(m-1) - memory g_(m-2).
    r_before, eps_before = np.r_[0.0, r[:-1]], np.r_[0.0, eps[:-1]]
    slope, offset = k * (1 + r_before), k * (eps - r_before * eps_before)
    memory = k * np.r_[1.0, k[:-1]] * r_before * (1 - eps_before**2)
    scales = np.ones(top + 2)
    scales[2::2], scales[3::2] = np.cumprod(memory[1::2]), np.cumprod(memory[2::2])
    ratios = scales[:-1] / scales[1:]
    steps = np.column_stack([slope * ratios, offset * ratios, eps, k * ratios, k * r * ratios])
    # Terms that cancel need the same rounding errors in g and h, so they cannot mix recurrences.
    is_allowed = is_single_term and max(alpha, beta) <= _LARGEST_INDEX
    return steps, scales[:-1], _SMALLEST_W if is_allowed else np.inf


@helper
def _is_central(grid: Any, at_w: int, smallest_w: float) -> bool:
    polar = 0
    for lane in range(WIDTH):
        polar += item(grid, at_w + lane) < smallest_w
    return polar == 0


@helper
def _three_term_step(p: Any, before: Any, t: Any, steps: Any, m: int) -> tuple[Any, Any]:
    factor = item(steps, _COLUMNS * m + _SLOPE) * t + item(steps, _COLUMNS * m + _OFFSET)
    return factor * p - before, p


@helper
def _pair_step(g: Any, h: Any, t: Any, w: Any, steps: Any, m: int) -> tuple[Any, Any]:
    eps = item(steps, _COLUMNS * m + _EPS)
    on_g, on_h = item(steps, _COLUMNS * m + _ON_G), item(steps, _COLUMNS * m + _ON_H)
    return on_g * ((t + eps) * g - h), on_h * ((t - eps) * h + w * g)


@kernel
def synthesize(
    grid: Any,
    stride: int,
    layout: Any,
    steps: Any,
    smallest_w: float,
    weights: Any,
    columns: Any,
    out: Any,
    first: int,
    count: int,
) -> None:
    """Add the sum over terms and degrees of weights[term, m] basis (g_m or h_m) to `out`.

    Component c goes to out[columns[c], first : first + count]. `weights` and `out` are complex.
    """
    base, top = aligned_start(grid), len(steps)
    term, entry = 0, term_list(layout)
    for group in range(2 * item(layout, COMPONENT_COUNT)):
        while item(layout, entry) != END:
            for at in range(base, base + count, WIDTH):
                t, w = load(grid, at + T * stride), load(grid, at + W * stride)
                real = imaginary = h = zeros(grid)
                g = h + 1.0
                if _is_central(grid, at + W * stride, smallest_w):
                    for m in range(top):
                        weight = item(weights, term * top + m)
                        real, imaginary = real + weight.real * g, imaginary + weight.imag * g
                        g, h = _three_term_step(g, h, t, steps, m)
                else:
                    for m in range(top):
                        wave, weight = h if group & 1 else g, item(weights, term * top + m)
                        real, imaginary = real + weight.real * wave, imaginary + weight.imag * wave
                        g, h = _pair_step(g, h, t, w, steps, m)
                basis = load(grid, at + (BASIS + item(layout, entry)) * stride)
                store(grid, at + _REAL * stride, real * basis)
                store(grid, at + _IMAGINARY * stride, imaginary * basis)
            place = item(columns, group >> 1) * out.shape[1] + first
            for i in range(count):
                at = base + i
                value = complex(
                    item(grid, at + _REAL * stride), item(grid, at + _IMAGINARY * stride)
                )
                put(out, place + i, item(out, place + i) + value)
            term, entry = term + 1, entry + 1
        entry += 1


@kernel
def adjoint(
    grid: Any,
    stride: int,
    layout: Any,
    steps: Any,
    smallest_w: float,
    values: Any,
    out: Any,
    work: Any,
) -> None:
    """out[term, m] = sum_i values[c, i] basis (g_m or h_m), for each term of each component c.

    `values` and `out` are complex. `work` has room for 2 len(steps) + 1 registers.
    """
    base, count, top = aligned_start(grid), values.shape[1], len(steps)
    sums, term, entry = aligned_start(work), 0, term_list(layout)
    for group in range(2 * item(layout, COMPONENT_COUNT)):
        for i in range(count if item(layout, entry) != END else 0):
            value = item(values, (group >> 1) * count + i)
            put(grid, base + i + _REAL * stride, value.real)
            put(grid, base + i + _IMAGINARY * stride, value.imag)
        while item(layout, entry) != END:
            for i in range(work.size):
                put(work, i, 0.0)
            for at in range(base, base + count, WIDTH):
                t, w = load(grid, at + T * stride), load(grid, at + W * stride)
                basis = load(grid, at + (BASIS + item(layout, entry)) * stride)
                real = load(grid, at + _REAL * stride) * basis
                imaginary = load(grid, at + _IMAGINARY * stride) * basis
                h = zeros(work)
                g = h + 1.0
                if _is_central(grid, at + W * stride, smallest_w):
                    for m in range(top):
                        add_products(work, sums + 2 * m * REGISTER, real, g)
                        add_products(work, sums + (2 * m + 1) * REGISTER, imaginary, g)
                        g, h = _three_term_step(g, h, t, steps, m)
                else:
                    for m in range(top):
                        wave = h if group & 1 else g
                        add_products(work, sums + 2 * m * REGISTER, real, wave)
                        add_products(work, sums + (2 * m + 1) * REGISTER, imaginary, wave)
                        g, h = _pair_step(g, h, t, w, steps, m)
            for m in range(top):
                total = 0j
                for i in range(sums + 2 * m * REGISTER, sums + (2 * m + 1) * REGISTER):
                    total += complex(item(work, i), item(work, i + REGISTER))
                put(out, term * top + m, total)
            term, entry = term + 1, entry + 1
        entry += 1
