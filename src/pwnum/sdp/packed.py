"""Small symmetric blocks of floats, of any sizes, as the rows of one matrix."""

import dataclasses
import functools
import math
from collections.abc import Sequence

import numpy as np

from pwnum.float64.kernels import symmetric_blocks
from pwnum.sdp.stack import triangle
from pwnum.support.types import Flags, Floats, Ints


@functools.cache
def packing_factors(size: int) -> Floats:
    """1 on the diagonal of a lower triangle, and sqrt(2) off it."""
    rows, columns, _ = triangle(size)
    return np.where(rows == columns, 1, math.sqrt(2))


def pack(matrices: Floats) -> Floats:
    """From (blocks, n, n, ...) to (entries, ...). Dot products of packed blocks are tr(A B)."""
    rows, columns, _ = triangle(matrices.shape[1])
    factors = packing_factors(matrices.shape[1]).reshape(-1, *[1] * (matrices.ndim - 3))
    return np.asarray(matrices[:, rows, columns] * factors).reshape(-1, *matrices.shape[3:])


def are_definite(matrices: Floats) -> Flags:
    """For each of (..., n, n), whether it is positive definite, up to rounding."""
    flat = matrices.reshape(-1, *matrices.shape[-2:])
    layout = Layout.of(len(flat), flat.shape[1])
    return layout.are_definite(pack(flat)).reshape(matrices.shape[:-2])


@dataclasses.dataclass(frozen=True, eq=False)
class Layout:
    """The sizes of some blocks, which say where each stands in a packed array."""

    sizes: Ints

    @classmethod
    def of(cls, count: int, size: int) -> "Layout":
        """That of blocks of one size."""
        return cls(np.full(count, size, np.int64))

    @classmethod
    def joined(cls, layouts: Sequence["Layout"]) -> "Layout":
        """One after another."""
        return cls(np.concatenate([layout.sizes for layout in layouts]))

    @functools.cached_property
    def edges(self) -> Ints:
        """Block b has the entries from edges[b] up to edges[b + 1]."""
        return np.concatenate([[0], np.cumsum(self.sizes * (self.sizes + 1) // 2)])

    @functools.cached_property
    def unit(self) -> Floats:
        """The packed unit matrices."""
        starts = np.repeat(self.edges[:-1], self.sizes)
        row = np.arange(len(starts)) - np.repeat(np.cumsum(self.sizes) - self.sizes, self.sizes)
        unit = np.zeros(self.edges[-1])
        unit[starts + row * (row + 3) // 2] = 1
        return unit

    def sums(self, packed: Floats) -> Floats:
        """The sum of each block's entries."""
        return np.add.reduceat(packed, self.edges[:-1])

    def traces(self, packed: Floats) -> Floats:
        """The trace of each block."""
        return self.sums(packed * self.unit)

    def are_definite(self, packed: Floats) -> Flags:
        """For each block, whether it is positive definite, up to rounding."""
        return symmetric_blocks.are_definite(self.sizes, np.ascontiguousarray(packed))

    def unit_frames(self, packed: Floats) -> Floats:
        """Frames R with R^T S R = 1; NaN where a block S is not definite."""
        return symmetric_blocks.unit_frames(self.sizes, np.ascontiguousarray(packed))

    def congruence(self, frames: Floats, packed: Floats, *, is_transposed: bool = False) -> Floats:
        """R^T A R, or R A R^T, for A of shape (entries,) or (entries, columns)."""
        columns = np.ascontiguousarray(packed).reshape(len(packed), -1)
        result = np.empty_like(columns)
        symmetric_blocks.congruence(self.sizes, frames, columns, is_transposed, result)
        return result.reshape(packed.shape)

    def inverse(self, packed: Floats) -> Floats:
        """The inverse of each definite block."""
        return self.congruence(self.unit_frames(packed), self.unit, is_transposed=True)

    def absolute(self, packed: Floats) -> Floats:
        """Each block with the signs of its eigenvalues dropped, and none far below the largest."""
        result = np.empty_like(packed)
        for size in np.unique(self.sizes).tolist():
            places = self.edges[:-1][self.sizes == size, None] + np.arange(size * (size + 1) // 2)
            matrices = (packed[places] / packing_factors(size))[:, triangle(size)[2]]
            values, vectors = np.linalg.eigh(matrices)
            values = abs(values) + 1e-12 * abs(values).max(axis=1, keepdims=True) + 1e-200
            result[places.ravel()] = pack((vectors * values[:, None]) @ vectors.swapaxes(1, 2))
        return result
