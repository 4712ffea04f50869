"""All terms of a wave on one run of the recurrence of (g, h); and the transpose.

A few steps of a batch lie in a tile in the first-level cache, and every series reads them there.
Series k has the rows 2k and 2k + 1 of the scratch space, and the recurrence its last two.
"""

from pwnum.float64.kernels.jacobi_series import gather, scatter
from pwnum.float64.kernels.jit import helper
from pwnum.float64.kernels.kernel_types import Batch
from pwnum.float64.kernels.regions import GENERAL, GENERAL_W, Scheme, Workspace
from pwnum.float64.kernels.simd import (
    REGISTER,
    WIDTH,
    add_products,
    aligned_start,
    item,
    load,
    store,
    store_totals,
    zeros,
)
from pwnum.support.types import Floats, Numbers

#: The steps in a tile. The transpose also keeps partial sums for each of them, so it takes fewer.
STEPS, _TRANSPOSED_STEPS = 64, 16


@helper
def _run(
    work: Workspace,
    slot: int,
    g: Batch,
    h: Batch,
    steps: Floats,
    low: int,
    count: int,
    tile: Floats,
) -> tuple[Batch, Batch]:
    """Write g and h of `count` degrees from `low`, and return those of the next."""
    at, first = aligned_start(work.points) + slot, aligned_start(tile)
    t, w = (
        load(work.points, at + GENERAL * work.stride),
        load(work.points, at + GENERAL_W * work.stride),
    )
    for m in range(low, low + count):
        store(tile, first + (m - low) * WIDTH, g)
        store(tile, first + (STEPS + m - low) * WIDTH, h)
        eps, k, kr = item(steps, 3 * m), item(steps, 3 * m + 1), item(steps, 3 * m + 2)
        g, h = k * ((t + eps) * g - h), kr * ((t - eps) * h + w * g)
    return g, h


@helper
def add_sums(
    scheme: Scheme, memory: Numbers, work: Workspace, scratch: Floats, tile: Floats, out: Numbers
) -> None:
    """Add every series's sum to its angles in its row of `out`."""
    stride, length, zero = work.stride, scheme.series[0].length, zeros(tile)
    for slot in range(0, work.counts[GENERAL], WIDTH):
        g, h = zero + 1.0, zero
        for low in range(0, length, STEPS):
            count = min(STEPS, length - low)
            g, h = _run(work, slot, g, h, scheme.steps, low, count, tile)
            at = aligned_start(scratch) + slot
            for series in scheme.series:
                real, imaginary = (
                    (load(scratch, at), load(scratch, at + stride)) if low else (zero, zero)
                )
                waves, weights = (
                    aligned_start(tile) + series.on_h * STEPS * WIDTH,
                    series.first_weight + low,
                )
                for m in range(count):
                    wave, weight = load(tile, waves + m * WIDTH), item(memory, weights + m)
                    real, imaginary = real + weight.real * wave, imaginary + weight.imag * wave
                store(scratch, at, real)
                store(scratch, at + stride, imaginary)
                at += 2 * stride
    for k in range(len(scheme.series)):
        scatter(GENERAL, scheme.series[k], work, scratch[2 * k * stride :], out)


@helper
def write_all_moments(
    scheme: Scheme, values: Numbers, work: Workspace, scratch: Floats, tile: Floats, out: Floats
) -> None:
    """The transpose of `add_sums`: write each series's weights at their place in a real array."""
    stride, length, total = work.stride, scheme.series[0].length, len(scheme.series)
    for k in range(total):
        gather(GENERAL, scheme.series[k], work, scratch[2 * k * stride :], values)
    size, zero = 2 * _TRANSPOSED_STEPS * REGISTER, zeros(tile)
    sums, state = (
        aligned_start(tile) + 2 * STEPS * WIDTH,
        aligned_start(scratch) + (2 * total + 2) * stride,
    )
    for low in range(0, length, _TRANSPOSED_STEPS):
        count = min(_TRANSPOSED_STEPS, length - low)
        for place in range(sums, sums + total * size, WIDTH):
            store(tile, place, zero)
        for slot in range(0, work.counts[GENERAL], WIDTH):
            g, h = (
                (load(scratch, state + slot), load(scratch, state + stride + slot))
                if low
                else (zero + 1.0, zero)
            )
            g, h = _run(work, slot, g, h, scheme.steps, low, count, tile)
            store(scratch, state + slot, g)
            store(scratch, state + stride + slot, h)
            at, to = aligned_start(scratch) + slot, sums
            for series in scheme.series:
                real, imaginary = load(scratch, at), load(scratch, at + stride)
                waves = aligned_start(tile) + series.on_h * STEPS * WIDTH
                for m in range(count):
                    wave = load(tile, waves + m * WIDTH)
                    add_products(tile, to + 2 * m * REGISTER, real, wave)
                    add_products(tile, to + (2 * m + 1) * REGISTER, imaginary, wave)
                at, to = at + 2 * stride, to + size
        for k in range(total):
            first = 2 * (scheme.series[k].first_weight + low)
            for place in range(0, 2 * count, 4):
                store_totals(out, first + place, load(tile, sums + k * size + place * REGISTER))


@helper
def workspace_sizes(scheme: Scheme, stride: int) -> tuple[int, int]:
    """The numbers in the scratch space and in the tile, enough for the other regions too."""
    count = len(scheme.series)
    return (2 * count + 4) * stride + 8, (2 * STEPS + count * _TRANSPOSED_STEPS // 2) * WIDTH + 8
