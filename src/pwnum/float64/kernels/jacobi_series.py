"""A Jacobi series in one region of angles, for one term of one component; and its transpose.

No wave is stored: a batch of slots stays in registers while the recurrence runs. The weights
lie in `memory`: a complex number for each step, or two if the region is folded. The argument
`region` is POLAR or NEAR for all regions of that kind. It is a constant, so its tests
compile away.
"""

import numpy as np

from pwnum.float64.kernels.grid import T
from pwnum.float64.kernels.jit import helper
from pwnum.float64.kernels.kernel_types import Batch, Fields
from pwnum.float64.kernels.regions import MIRROR, NONE, PLACE, POLAR, Workspace
from pwnum.float64.kernels.simd import (
    REGISTER,
    WIDTH,
    add_products,
    aligned_start,
    item,
    load,
    load_like,
    put,
    store,
    store_totals,
    width,
    zeros,
)
from pwnum.support.types import Floats, Numbers

#: A series has `length` steps, and an even `weight_count`. `basis` is its row of the grid.
SERIES = np.dtype(
    [
        (name, np.int64)
        for name in ("region", "length", "first_step", "first_weight", "weight_count")
    ]
    + [(name, np.int64) for name in ("basis", "component", "on_h")]
)
#: Rows of scratch space: the even and the odd part of a sum, then the state of a recurrence.
_REAL, _IMAGINARY, _ODD_REAL, _ODD_IMAGINARY, _P, _Q = range(6)
#: Steps whose partial sums stay in the first-level cache while every batch adds to them.
_TILE = 64


@helper
def _step(p: Batch, q: Batch, x: Batch, steps: Floats, m: int) -> tuple[Batch, Batch]:
    first, second = item(steps, 3 * m), item(steps, 3 * m + 1)
    q = q + (first * x + second) * p
    return p + q, q


@helper
def _angle(work: Workspace, row: int, i: int) -> tuple[int, float, float]:
    """The place, t and the basis function of one of a task's angles."""
    at, stride = aligned_start(work.grid) + i, work.stride
    place = item(work.slots, PLACE * stride + i)
    return place, item(work.grid, at + T * stride), item(work.grid, at + row * stride)


@helper
def add_sum(
    region: int,
    zero: Batch,
    series: Fields,
    steps: Floats,
    memory: Numbers,
    work: Workspace,
    scratch: Numbers,
    out: Numbers,
) -> None:
    """Add the series's sum to its angles in its row of `out`, in batches as wide as `zero`."""
    stride, points = work.stride, work.points
    at_x, first_step, first_weight = aligned_start(points), series.first_step, series.first_weight
    for slot in range(0, work.counts[series.region], width(zero)):
        x = load_like(points, at_x + series.region * stride + slot, zero)
        real = imaginary = odd_real = odd_imaginary = zero
        p = q = zero + 1.0
        for m in range(series.length):
            weight = item(memory, first_weight + (2 * m if region == POLAR else m))
            real, imaginary = real + weight.real * p, imaginary + weight.imag * p
            if region == POLAR:
                weight = item(memory, first_weight + 2 * m + 1)
                odd_real = odd_real + weight.real * p
                odd_imaginary = odd_imaginary + weight.imag * p
            p, q = _step(p, q, x, steps, first_step + m)
        at = aligned_start(scratch) + slot
        store(scratch, at + _REAL * stride, real)
        store(scratch, at + _IMAGINARY * stride, imaginary)
        store(scratch, at + _ODD_REAL * stride, odd_real)
        store(scratch, at + _ODD_IMAGINARY * stride, odd_imaginary)
    scatter(region, series, work, scratch, out)


@helper
def scatter(region: int, series: Fields, work: Workspace, scratch: Numbers, out: Numbers) -> None:
    """Add basis (even + t odd) of each slot to its angles."""
    stride, row, first = work.stride, series.basis, series.component * out.shape[1]
    angles, start = series.region * stride, aligned_start(scratch)
    for slot in range(work.counts[series.region]):
        for side in range(2 if region == POLAR else 1):
            i = item(work.slots, angles + side * MIRROR * stride + slot)
            if side == 0 or i != NONE:
                place, t, basis = _angle(work, row, i)
                real = item(scratch, start + slot + _REAL * stride)
                imaginary = item(scratch, start + slot + _IMAGINARY * stride)
                if region == POLAR:
                    real += t * item(scratch, start + slot + _ODD_REAL * stride)
                    imaginary += t * item(scratch, start + slot + _ODD_IMAGINARY * stride)
                value = complex(basis * real, basis * imaginary)
                put(out, first + place, item(out, first + place) + value)


@helper
def gather(region: int, series: Fields, work: Workspace, scratch: Numbers, values: Numbers) -> None:
    """The transpose of `scatter`. The rest of the last batch gets zeros."""
    stride, row, first = work.stride, series.basis, series.component * values.shape[1]
    angles, start, count = (
        series.region * stride,
        aligned_start(scratch),
        work.counts[series.region],
    )
    for slot in range(count):
        real = imaginary = odd_real = odd_imaginary = 0.0
        for side in range(2 if region == POLAR else 1):
            i = item(work.slots, angles + side * MIRROR * stride + slot)
            if side == 0 or i != NONE:
                place, t, basis = _angle(work, row, i)
                value = item(values, first + place)
                real, imaginary = real + basis * value.real, imaginary + basis * value.imag
                odd_real += t * (basis * value.real)
                odd_imaginary += t * (basis * value.imag)
        put(scratch, start + slot + _REAL * stride, real)
        put(scratch, start + slot + _IMAGINARY * stride, imaginary)
        if region == POLAR:
            put(scratch, start + slot + _ODD_REAL * stride, odd_real)
            put(scratch, start + slot + _ODD_IMAGINARY * stride, odd_imaginary)
    for part in range(_P):
        store(scratch, start + count + part * stride, zeros(scratch))


@helper
def write_moments(
    region: int,
    series: Fields,
    steps: Floats,
    values: Numbers,
    work: Workspace,
    scratch: Numbers,
    tile: Floats,
    out: Numbers,
) -> None:
    """The transpose of `add_sum`: write its `weight_count` complex numbers into a real array."""
    gather(region, series, work, scratch, values)
    stride, points = work.stride, work.points
    at_x, sums, first_step = aligned_start(points), aligned_start(tile), series.first_step
    parts = 4 if region == POLAR else 2
    for low in range(0, series.length, _TILE):
        length = min(_TILE, series.length - low)
        for k in range(0, length * parts, 4):
            store(tile, sums + k * REGISTER, zeros(tile))
        for slot in range(0, work.counts[series.region], WIDTH):
            x = load(points, at_x + series.region * stride + slot)
            at = aligned_start(scratch) + slot
            real = load(scratch, at + _REAL * stride)
            imaginary = load(scratch, at + _IMAGINARY * stride)
            odd_real = load(scratch, at + _ODD_REAL * stride)
            odd_imaginary = load(scratch, at + _ODD_IMAGINARY * stride)
            p = q = zeros(tile) + 1.0
            if low:
                p, q = load(scratch, at + _P * stride), load(scratch, at + _Q * stride)
            for m in range(length):
                to = sums + m * parts * REGISTER
                add_products(tile, to + _REAL * REGISTER, real, p)
                add_products(tile, to + _IMAGINARY * REGISTER, imaginary, p)
                if region == POLAR:
                    add_products(tile, to + _ODD_REAL * REGISTER, odd_real, p)
                    add_products(tile, to + _ODD_IMAGINARY * REGISTER, odd_imaginary, p)
                p, q = _step(p, q, x, steps, first_step + low + m)
            store(scratch, at + _P * stride, p)
            store(scratch, at + _Q * stride, q)
        for k in range(0, length * parts, 4):
            store_totals(out, low * parts + k, load(tile, sums + k * REGISTER))
