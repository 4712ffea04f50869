"""The float64 kernel that writes a table of waves."""

from pwnum.float64.kernels import END
from pwnum.float64.kernels.grid import BASIS, COMPONENT_COUNT, G, H, T, W, step_factors, term_list
from pwnum.float64.kernels.jit import helper, kernel
from pwnum.float64.kernels.kernel_types import Batch
from pwnum.float64.kernels.simd import (
    align_stack,
    aligned_start,
    fence,
    item,
    load_like,
    store,
    table_zeros,
    width,
    write,
)
from pwnum.support.types import Floats, Ints, Numbers

#: Steps that a batch takes in registers. Stores to the grid in between stall the stores to the
#: table, while many more steps would scatter those over too many pages.
TILE = 16


@helper
def _add_terms(
    grid: Numbers,
    at_basis: int,
    stride: int,
    layout: Ints,
    entry: int,
    coefficients: Numbers,
    term: int,
) -> tuple[Batch, int, int]:
    """The sum of a group of terms, then the `entry` and the `term` that follow it."""
    total = table_zeros(grid)
    while item(layout, entry) != END:
        basis = load_like(grid, at_basis + item(layout, entry) * stride, total)
        total = total + item(coefficients, term) * basis
        term, entry = term + 1, entry + 1
    return total, entry + 1, term


@kernel
def write_table(
    grid: Numbers,
    stride: int,
    count: int,
    alpha: float,
    beta: float,
    layout: Ints,
    degrees: Ints,
    coefficients: Numbers,
    targets: Ints,
    out: Numbers,
    row_length: int,
    first: int,
    streaming: bool,
    factors: Floats,
    szego: bool | None,
) -> None:
    """Write component c of `degrees[j]` (ascending) from out[targets[j, c] * row_length + first].

    `grid` holds `count` angles, and `coefficients[j]` lists the terms that `layout` describes.
    `factors` is scratch space for 3 * TILE numbers. With `szego`, (g, h) is Szegő's pair (p, q),
    its parameters are (alpha, beta), and (t, w) is exp(-+i theta). None compiles that case away.
    """
    align_stack()
    components, base = item(layout, COMPONENT_COUNT), aligned_start(grid)
    first_entry, zero = term_list(layout), table_zeros(grid)
    top, symmetric = item(degrees, degrees.size - 1), alpha == beta
    is_one_term = components == coefficients.shape[1] == 1 and item(layout, first_entry) == 0
    j = 0
    for lowest in range(0, top + 1, TILE):
        for step in range(TILE):
            if szego is None:
                eps, k, r = step_factors(lowest + step + 1, alpha, beta)
                factors[3 * step], factors[3 * step + 1], factors[3 * step + 2] = eps, k, k * r
            else:
                size = lowest + step + alpha + beta + 1
                factors[3 * step], factors[3 * step + 2] = alpha / size, beta / size
        first_due = j
        for i in range(0, count, width(zero)):
            at, at_basis, j = base + i, base + i + BASIS * stride, first_due
            t, w = load_like(grid, at + T * stride, zero), load_like(grid, at + W * stride, zero)
            g, h = load_like(grid, at + G * stride, zero), load_like(grid, at + H * stride, zero)
            if lowest == 0:
                g = g + 1.0
            for step in range(min(TILE, top + 1 - lowest)):
                while j < degrees.size and item(degrees, j) == lowest + step:
                    if is_one_term:  # scalars and all of d = 4, where the loops below would show
                        value = item(coefficients, j) * load_like(grid, at_basis, zero) * g
                        place = item(targets, j) * row_length + first + i
                        write(out, place, value, count - i, streaming)
                        j += 1
                        continue
                    term, entry = j * coefficients.shape[1], first_entry
                    for c in range(components):
                        on_g, entry, term = _add_terms(
                            grid, at_basis, stride, layout, entry, coefficients, term
                        )
                        value = on_g * g
                        if item(layout, entry) == END:
                            entry += 1
                        else:
                            on_h, entry, term = _add_terms(
                                grid, at_basis, stride, layout, entry, coefficients, term
                            )
                            value = value + on_h * h
                        place = item(targets, j * components + c) * row_length + first + i
                        write(out, place, value, count - i, streaming)
                    j += 1
                eps, kr = item(factors, 3 * step), item(factors, 3 * step + 2)
                if szego is not None:
                    g, h = t * g, w * h
                    g, h = g + eps * (h - g), h + kr * (g - h)
                elif symmetric:  # eps = 0 and k = 1
                    g, h = t * g - h, kr * (w * g + t * h)
                else:
                    g, h = (
                        item(factors, 3 * step + 1) * ((t + eps) * g - h),
                        kr * (w * g + (t - eps) * h),
                    )
            store(grid, at + G * stride, g)
            store(grid, at + H * stride, h)
    if streaming:
        fence()
