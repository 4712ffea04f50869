"""Blocks at values of x in float64, after the congruence that makes the centre's matrix 1."""

from typing import NamedTuple

import numpy as np
from flint import arb, arb_mat, ctx, fmpq

from pwnum.arithmetic.conversions import BallMatrix, each, from_matrix, to_matrix
from pwnum.sdp.stack import Block, Stack, triangle
from pwnum.support.horner import horner
from pwnum.support.types import Flags, Floats, Objects

#: These stand for x -> 0 and x -> infinity.
ENDS = arb((1, -(1 << 14))), arb((1, 1 << 14))
#: A sample is computed again with more bits if its error is more than this much of its size.
ACCURACY = 2.0**-42
_EPSILON = 2.0**-52


class Samples(NamedTuple):
    """Matrices (samples, n, n, axes), and for each a bound on the sum of its entries' errors."""

    values: Floats
    errors: Floats

    def on_axes(self, change: Floats) -> "Samples":
        """After a change of the axes."""
        return Samples(self.values @ change, self.errors * max(1.0, float(np.linalg.norm(change))))

    def are_accurate(self) -> Flags:
        """For each sample."""
        sizes = abs(self.values).sum(axis=(1, 2, 3))
        return np.asarray((self.errors <= ACCURACY * sizes) & np.isfinite(sizes))


def _inverse_cholesky(matrices: Objects) -> Objects:
    """L^-1 for each L L^T of (count, n, n), in floats or in the midpoints of balls."""
    size, rest = matrices.shape[1], matrices.copy()
    found = np.zeros_like(matrices) + np.eye(size, dtype=int).astype(matrices.dtype)
    for k in range(size):
        pivot = rest[:, k, k]
        if k + 1 < size:
            factors = (rest[:, k + 1 :, k] / pivot[:, None])[:, :, None]
            rest[:, k + 1 :] -= factors * rest[:, None, k]
            found[:, k + 1 :] -= factors * found[:, None, k]
            if matrices.dtype == object:
                rest = each(arb.mid, rest)
        found[:, k] /= np.sqrt(pivot)[:, None]
    return each(arb.mid, found) if matrices.dtype == object else found


class BlockSampler:
    """One exact block on given axes, of which the first is the centre."""

    def __init__(self, block: Block, balls: BallMatrix, axes: BallMatrix) -> None:
        self._block, self._balls, self._coefficients = block, balls, balls * axes
        first = [[self._coefficients[k, 0]] for k in range(balls.nrows())]
        self._centre = np.array(first, object).reshape(block.degree + 1, -1)

    def _weights(self, points: list[arb]) -> BallMatrix:
        """From the coefficients to the scaled lower triangles at the points."""
        rows, columns, places = triangle(self._block.size)
        x, degree = np.array(points, object), self._block.degree
        powers = np.cumprod([np.full(len(x), arb(1)), *[x] * degree], axis=0).T
        centres = horner(self._centre, x[:, None])
        if self._block.size == 1:
            return to_matrix(powers * each(arb.mid, 1 / centres))
        inverse = _inverse_cholesky(each(arb.mid, centres)[:, places])
        left, right = inverse[:, rows], inverse[:, columns]
        mixing = left[..., rows] * right[..., columns]
        apart = rows != columns
        mixing[..., apart] += left[..., columns[apart]] * right[..., rows[apart]]
        weights = mixing[:, :, None] * powers[:, None, :, None]
        return to_matrix(weights.reshape(len(x) * len(rows), -1))

    def at(self, points: list[arb]) -> Samples:
        """The block at the points."""
        product, places = self._weights(points) * self._coefficients, triangle(self._block.size)[2]
        count = product.ncols()
        values = np.fromiter(map(float, product.entries()), np.float64)
        sums = (product * arb_mat(count, 1, [1] * count)).entries()
        radii = np.array([float(ball.rad()) for ball in sums]).reshape(len(points), -1)
        values = values.reshape(len(points), -1, count)[:, places]
        # The congruence itself is exact, but must leave the centre near 1.
        misfit = abs(values[..., 0] - np.eye(len(places))).sum(axis=(1, 2))
        errors = 2 * radii.sum(axis=1) + misfit + _EPSILON * abs(values).sum(axis=(1, 2, 3))
        return Samples(values, errors)

    def unscaled(self, point: arb, dual: Floats) -> Objects:
        """The weight of each coefficient in tr(dual A), for the sample A at a point."""
        rows, columns, _ = triangle(self._block.size)
        weights = dual[rows, columns] * np.where(rows == columns, 1, 2)
        return from_matrix(to_matrix(weights[None]) * self._weights([point])).ravel()

    def terms(self, point: arb, dual: Floats) -> Objects:
        """The same, summed for each of the user's variables."""
        return from_matrix(to_matrix(self.unscaled(point, dual)[None]) * self._balls).ravel()


class BallBlocks:
    """The blocks' coefficients as balls, kept for as long as the precision stays."""

    def __init__(self) -> None:
        self._kept: dict[Block, tuple[int, BallMatrix]] = {}

    def sampler(self, block: Block, axes: BallMatrix) -> BlockSampler:
        """The block on these axes."""
        if self._kept.get(block, (0,))[0] != ctx.prec:
            self._kept[block] = ctx.prec, block.matrix.balls()
        return BlockSampler(block, self._kept[block][1], axes)

    def of_floats(self, stack: Stack, axes: BallMatrix) -> Samples:
        """Constant blocks in float64, and in Arb where that cancels too much."""
        entries, floats = stack.coefficients[:, 0], from_matrix(axes).astype(np.float64)
        flat = entries.reshape(-1, len(floats))
        with np.errstate(all="ignore"):
            totals = (flat @ floats).reshape(*entries.shape[:3], -1)
            terms = (abs(flat) @ (abs(floats).sum(axis=1) + 1e-290)).reshape(entries.shape[:3])
            inverse = _inverse_cholesky(totals[..., 0])
            if stack.size == 1:
                values = totals * (inverse * inverse)[..., None]
            else:
                values = np.einsum("bij,bjlk,bml->bimk", inverse, totals, inverse, optimize=True)
            spread = abs(inverse) @ (terms + 1e-290) @ abs(inverse).swapaxes(1, 2)
            samples = Samples(values, spread.sum(axis=(1, 2)) * (_EPSILON * np.sqrt(len(floats))))
            lost = np.flatnonzero(~samples.are_accurate()).tolist()
        for index in lost:
            block, (rows, columns, _) = Block("", stack.coefficients[index]), triangle(stack.size)
            own = BlockSampler(block, to_matrix(entries[index, rows, columns]), axes).at([arb(1)])
            samples.values[index], samples.errors[index] = own.values[0], own.errors[0]
        return samples


def to_points(values: list[fmpq]) -> list[arb]:
    """Exact balls at, or beside, these places."""
    return [arb(value).mid() for value in values]
