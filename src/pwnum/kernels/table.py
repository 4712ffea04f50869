"""The float64 kernel that writes a table of waves."""

from typing import Any

from pwnum.kernels.geometry import (
    BASIS,
    BASIS_COUNT,
    COMPONENT_COUNT,
    SCRATCH,
    G,
    H,
    T,
    W,
    prepare,
    step_factors,
    term_tables,
)
from pwnum.kernels.jit import kernel
from pwnum.kernels.lanes import WIDTH, aligned_start, load, store, width, zeros

#: Angles that run through the recurrence together.
BLOCK = 4096


def workspace_size(basis_count: int, angles: int) -> int:
    """The length of the `work` array of `write_table`."""
    return (BASIS + basis_count) * (min(BLOCK, angles) + 2 * WIDTH) + 16


@kernel
def write_table(
    angles: Any,
    by_cosine: bool,
    largest_cosine: float,
    alpha: float,
    beta: float,
    layout: Any,
    degrees: Any,
    coefficients: Any,
    targets: Any,
    out: Any,
    row_length: int,
    first: int,
    work: Any,
    unsafe: Any,
) -> int:
    """Write component c of `degrees[j]` (ascending) from out[targets[j, c] * row_length + first].

    `coefficients[j]` lists the terms that `layout` describes. Angles whose values could leave
    float64's range are written as zeros and listed in `unsafe`; the result is their number.
    """
    lanes, base = width(work), aligned_start(work)
    bounds, bases = term_tables(layout)
    # The spare batch keeps the rows off the same cache sets.
    stride = (min(BLOCK, angles.size) + WIDTH - 1) // WIDTH * WIDTH + WIDTH
    at_t, at_w = base + T * stride, base + W * stride
    at_g, at_h, scratch = base + G * stride, base + H * stride, base + SCRATCH * stride
    unsafe_count = 0
    for start in range(0, angles.size, BLOCK):
        count = min(BLOCK, angles.size - start)
        for i in range(count):
            if not prepare(angles[start + i], by_cosine, largest_cosine, layout, work, base + i, stride):
                unsafe[unsafe_count] = start + i
                unsafe_count += 1
            work[at_g + i], work[at_h + i] = 1.0, 0.0
        for row in range(BASIS + layout[BASIS_COUNT]):
            store(work, base + row * stride + count, zeros(work))

        m = 0
        for j in range(degrees.size):
            while m < degrees[j]:
                m += 1
                eps, k, r = step_factors(m, alpha, beta)
                for i in range(0, count, lanes):
                    t, w = load(work, at_t + i), load(work, at_w + i)
                    g, h = load(work, at_g + i), load(work, at_h + i)
                    store(work, at_g + i, k * ((t + eps) * g - h))
                    store(work, at_h + i, (k * r) * (w * g + (t - eps) * h))

            for c in range(layout[COMPONENT_COUNT]):
                target = targets[j, c] * row_length + first + start
                low, middle = layout[bounds + 2 * c], layout[bounds + 2 * c + 1]
                high = layout[bounds + 2 * c + 2]
                for i in range(0, count, lanes):
                    at_basis = base + BASIS * stride + i
                    on_g = on_h = zeros(work)
                    for term in range(low, middle):
                        basis = load(work, at_basis + layout[bases + term] * stride)
                        on_g = on_g + coefficients[j, term] * basis
                    value = on_g * load(work, at_g + i)
                    if high > middle:
                        for term in range(middle, high):
                            basis = load(work, at_basis + layout[bases + term] * stride)
                            on_h = on_h + coefficients[j, term] * basis
                        value = value + on_h * load(work, at_h + i)
                    if i + lanes <= count:
                        store(out, target + i, value)
                    else:
                        store(work, scratch, value)
                        for lane in range(count - i):
                            out[target + i + lane] = work[scratch + lane]
    return unsafe_count
