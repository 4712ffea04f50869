"""Fused float64 kernels for sums over spins and their adjoint, at real angles.

They never store a wave. A batch of angles stays in registers through the whole recurrence, which
runs on g and h divided by the product of its factors k; the caller folds that into the weights.
`steps[m]` is (eps, r) of the step from degree m.
"""

from typing import Any

from pwnum.kernels import END
from pwnum.kernels.geometry import BASIS, COMPONENT_COUNT, G, H, T, W, term_list
from pwnum.kernels.jit import helper, kernel
from pwnum.kernels.lanes import WIDTH, aligned_start, item, load, store, total, zeros

# The grid's scratch rows hold the real and the imaginary part of one component.
_REAL, _IMAGINARY = G, H


@helper
def _step(g: Any, h: Any, t: Any, w: Any, eps: float, r: float, symmetric: bool) -> tuple[Any, Any]:
    if symmetric:
        return t * g - h, r * (t * h + w * g)
    return (t + eps) * g - h, r * ((t - eps) * h + w * g)


@kernel
def synthesize(grid: Any, stride: int, layout: Any, steps: Any, weights: Any, out: Any) -> None:
    """out[c, i] = the sum over c's terms and over m of weights[term, m] basis (g_m or h_m).

    `weights` and `out` are complex, and `out` starts as zeros.
    """
    base, count, symmetric = aligned_start(grid), out.shape[1], item(steps, 0) == 0.0
    term, entry = 0, term_list(layout)
    for group in range(2 * item(layout, COMPONENT_COUNT)):
        while item(layout, entry) != END:
            for at in range(base, base + count, WIDTH):
                t, w = load(grid, at + T * stride), load(grid, at + W * stride)
                real = imaginary = h = zeros(grid)
                g = h + 1.0
                for m in range(len(steps)):
                    value, weight = h if group & 1 else g, item(weights, term * len(steps) + m)
                    real, imaginary = real + weight.real * value, imaginary + weight.imag * value
                    g, h = _step(g, h, t, w, item(steps, 2 * m), item(steps, 2 * m + 1), symmetric)
                basis = load(grid, at + (BASIS + item(layout, entry)) * stride)
                store(grid, at + _REAL * stride, real * basis)
                store(grid, at + _IMAGINARY * stride, imaginary * basis)
            for i in range(count):
                at = base + i
                out[group >> 1, i] += complex(
                    item(grid, at + _REAL * stride), item(grid, at + _IMAGINARY * stride)
                )
            term, entry = term + 1, entry + 1
        entry += 1


@kernel
def adjoint(
    grid: Any, stride: int, layout: Any, steps: Any, values: Any, out: Any, work: Any
) -> None:
    """out[term, m] = sum_i values[c, i] basis (g_m or h_m), for each term of each component c.

    `values` and `out` are complex. `work` has room for 2 len(steps) + 1 batches.
    """
    base, count, symmetric = aligned_start(grid), values.shape[1], item(steps, 0) == 0.0
    sums, term, entry = aligned_start(work), 0, term_list(layout)
    for group in range(2 * item(layout, COMPONENT_COUNT)):
        for i in range(count):
            value = item(values, (group >> 1) * count + i)
            grid[base + i + _REAL * stride], grid[base + i + _IMAGINARY * stride] = (
                value.real,
                value.imag,
            )
        while item(layout, entry) != END:
            for m in range(2 * len(steps)):
                store(work, sums + m * WIDTH, zeros(work))
            for at in range(base, base + count, WIDTH):
                t, w = load(grid, at + T * stride), load(grid, at + W * stride)
                basis = load(grid, at + (BASIS + item(layout, entry)) * stride)
                real = load(grid, at + _REAL * stride) * basis
                imaginary = load(grid, at + _IMAGINARY * stride) * basis
                h = zeros(work)
                g = h + 1.0
                for m in range(len(steps)):
                    wave, slot = h if group & 1 else g, sums + 2 * m * WIDTH
                    store(work, slot, load(work, slot) + real * wave)
                    store(work, slot + WIDTH, load(work, slot + WIDTH) + imaginary * wave)
                    g, h = _step(g, h, t, w, item(steps, 2 * m), item(steps, 2 * m + 1), symmetric)
            for m in range(len(steps)):
                slot = sums + 2 * m * WIDTH
                out[term, m] = complex(total(load(work, slot)), total(load(work, slot + WIDTH)))
            term, entry = term + 1, entry + 1
        entry += 1
