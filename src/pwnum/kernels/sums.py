"""Fused float64 kernels for sums over spins and their adjoint, at real angles.

They never store a wave. A batch of angles stays in registers through the whole recurrence, which
runs on g and h divided by the product of its factors k; the caller folds that into the weights.
"""

from typing import Any

from pwnum.kernels.geometry import BASIS, BASIS_COUNT, COMPONENT_COUNT, G, H, T, W, prepare, term_tables
from pwnum.kernels.jit import helper, kernel
from pwnum.kernels.lanes import WIDTH, aligned_start, load, store, total, zeros

#: The length of the rows of `work`.
_STRIDE = WIDTH
_REAL, _IMAGINARY = G * _STRIDE, H * _STRIDE


def workspace_size(basis_count: int, degrees: int = 0) -> int:
    """The length of `work`; the adjoint also keeps two batches for each degree."""
    return (BASIS + basis_count + 2 * degrees) * _STRIDE + 8


@helper
def _step(g: Any, h: Any, t: Any, w: Any, eps: float, r: float, symmetric: bool) -> tuple[Any, Any]:
    if symmetric:
        return t * g - h, r * (t * h + w * g)
    return (t + eps) * g - h, r * ((t - eps) * h + w * g)


@helper
def _prepare_batch(
    angles: Any, start: int, by_cosine: bool, limit: float, layout: Any, work: Any, unsafe: Any
) -> int:
    base, count = aligned_start(work), min(WIDTH, angles.size - start)
    for row in range(BASIS + layout[BASIS_COUNT]):
        store(work, base + row * _STRIDE, zeros(work))
    for i in range(count):
        is_safe = prepare(angles[start + i], by_cosine, limit, layout, work, base + i, _STRIDE)
        unsafe[start + i] = not is_safe
    return int(count)


@kernel
def synthesize(
    angles: Any,
    by_cosine: bool,
    largest_cosine: float,
    layout: Any,
    steps: Any,
    weights: Any,
    out: Any,
    work: Any,
    unsafe: Any,
) -> None:
    """out[c, i] += sum over the terms of c and over m of weights[term, m] basis (g_m or h_m).

    `steps[m]` is (eps, r) of the step from degree m. `weights` and `out` are complex. Angles marked
    in `unsafe` on return have added nothing.
    """
    base = aligned_start(work)
    bounds, bases = term_tables(layout)
    symmetric = steps[0, 0] == 0.0
    for start in range(0, angles.size, WIDTH):
        count = _prepare_batch(angles, start, by_cosine, largest_cosine, layout, work, unsafe)
        t, w = load(work, base + T * _STRIDE), load(work, base + W * _STRIDE)
        for group in range(2 * layout[COMPONENT_COUNT]):
            for term in range(layout[bounds + group], layout[bounds + group + 1]):
                real = imaginary = h = zeros(work)
                g = h + 1.0
                for m in range(steps.shape[0]):
                    value = h if group & 1 else g
                    real = real + weights[term, m].real * value
                    imaginary = imaginary + weights[term, m].imag * value
                    g, h = _step(g, h, t, w, steps[m, 0], steps[m, 1], symmetric)
                basis = load(work, base + (BASIS + layout[bases + term]) * _STRIDE)
                store(work, base + _REAL, real * basis)
                store(work, base + _IMAGINARY, imaginary * basis)
                for i in range(count):
                    sums = complex(work[base + _REAL + i], work[base + _IMAGINARY + i])
                    out[group >> 1, start + i] += sums


@kernel
def adjoint(
    angles: Any,
    by_cosine: bool,
    largest_cosine: float,
    layout: Any,
    steps: Any,
    values: Any,
    out: Any,
    work: Any,
    unsafe: Any,
) -> None:
    """out[term, m] = sum_i values[c, i] basis (g_m or h_m), for each term of each component c.

    `values` and `out` are complex. Angles marked in `unsafe` on return are left out.
    """
    base = aligned_start(work)
    bounds, bases = term_tables(layout)
    symmetric = steps[0, 0] == 0.0
    sums = base + (BASIS + layout[BASIS_COUNT]) * _STRIDE
    for group in range(2 * layout[COMPONENT_COUNT]):
        for term in range(layout[bounds + group], layout[bounds + group + 1]):
            for m in range(2 * steps.shape[0]):
                store(work, sums + m * WIDTH, zeros(work))
            for start in range(0, angles.size, WIDTH):
                count = _prepare_batch(angles, start, by_cosine, largest_cosine, layout, work, unsafe)
                for i in range(count):
                    work[base + _REAL + i] = values[group >> 1, start + i].real
                    work[base + _IMAGINARY + i] = values[group >> 1, start + i].imag
                t, w = load(work, base + T * _STRIDE), load(work, base + W * _STRIDE)
                basis = load(work, base + (BASIS + layout[bases + term]) * _STRIDE)
                real = load(work, base + _REAL) * basis
                imaginary = load(work, base + _IMAGINARY) * basis
                h = zeros(work)
                g = h + 1.0
                for m in range(steps.shape[0]):
                    value, at = h if group & 1 else g, sums + 2 * m * WIDTH
                    store(work, at, load(work, at) + real * value)
                    store(work, at + WIDTH, load(work, at + WIDTH) + imaginary * value)
                    g, h = _step(g, h, t, w, steps[m, 0], steps[m, 1], symmetric)
            for m in range(steps.shape[0]):
                at = sums + 2 * m * WIDTH
                out[term, m] = complex(total(load(work, at)), total(load(work, at + WIDTH)))
