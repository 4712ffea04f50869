"""Several towers on one grid of states, and what sums of rules give on them."""

import dataclasses
import functools
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pwnum.bootstrap.dispersive.sectors.float_waves import TowerWeights
from pwnum.bootstrap.dispersive.sectors.state_grids import Grid
from pwnum.sdp.packed import Layout, pack
from pwnum.sdp.stack import triangle
from pwnum.support.types import Floats, Ints

#: The error of the heavy sides, against their size. It is largest at m = 1, where two poles cancel.
_ROUNDING = 1e-10


class TowerRows(NamedTuple):
    """A tower's place, and the rows of the vertices that it has on some grid."""

    tower: int
    rows: tuple[int, ...]


class FloatSums:
    """Some sums of rules in float64, as weights on the features."""

    def __init__(self, towers: Sequence[TowerWeights], features: int, covectors: Floats) -> None:
        """`covectors` has the shape (sums, channels, coordinates)."""
        self._towers, self._features, self.covectors = towers, features, covectors
        self._packed_weights: dict[tuple[TowerRows, ...], Floats] = {}
        self._by_tower: dict[int, Floats] = {}

    def combined(self, matrix: Floats) -> "FloatSums":
        """One sum for each row of the matrix."""
        return FloatSums(self._towers, self._features, np.tensordot(matrix, self.covectors, 1))

    def _on_tower(self, member: TowerRows) -> Floats:
        """Of shape (channels, the tower's features, row, column, sums)."""
        if member.tower not in self._by_tower:
            product = np.tensordot(self._towers[member.tower].weights, self.covectors.T, 1)
            self._by_tower[member.tower] = np.ascontiguousarray(np.moveaxis(product, 3, 0))
        whole = self._by_tower[member.tower]
        is_whole = len(member.rows) == whole.shape[2]
        return whole if is_whole else whole[:, :, member.rows][:, :, :, member.rows]

    def packed(self, members: tuple[TowerRows, ...]) -> Floats:
        """All of them side by side: shape (channels, features, packed entries, sums)."""
        if members not in self._packed_weights:
            self._packed_weights[members] = self._side_by_side(members)
        return self._packed_weights[members]

    def _side_by_side(self, members: tuple[TowerRows, ...]) -> Floats:
        parts = []
        for member in members:
            matrices = np.moveaxis(self._on_tower(member), (2, 3), (0, 1))
            entries = np.moveaxis(pack(matrices[None]), 0, 2)
            parts.append(np.zeros((len(entries), self._features, *entries.shape[2:])))
            parts[-1][:, self._towers[member.tower].columns] = entries
        return np.concatenate(parts, axis=2)

    def matrices(self, features: Floats, member: TowerRows) -> Floats:
        """From (states, channels, features) to (states, row, column, sums)."""
        columns = self._towers[member.tower].columns
        return np.tensordot(features[:, :, columns], self._on_tower(member), 2)


@dataclasses.dataclass(frozen=True, eq=False)
class Sheet:
    """Packed arrays have an entry for each place in the members' lower triangles. Arrays over
    *rows* have one for each row of each member.
    """

    grid: Grid
    members: tuple[TowerRows, ...]
    #: Random sums of all rules, and then as many of the rules with the pole.
    probes: FloatSums

    @functools.cached_property
    def layout(self) -> Layout:
        """That of one state."""
        return Layout(np.array([len(member.rows) for member in self.members]))

    @functools.cached_property
    def row_slices(self) -> list[slice]:
        """Each member's rows."""
        edges = np.cumsum([0, *self.layout.sizes]).tolist()
        return list(itertools.starmap(slice, itertools.pairwise(edges)))

    @functools.cached_property
    def rows_of_entries(self) -> Ints:
        """The row and the column of each packed entry: shape (2, entries)."""
        pairs = zip(self.layout.sizes.tolist(), self.row_slices, strict=True)
        return np.concatenate([np.array(triangle(n)[:2]) + rows.start for n, rows in pairs], axis=1)

    @functools.cached_property
    def diagonal(self) -> Ints:
        """The packed entry of each row's diagonal."""
        return np.flatnonzero(self.layout.unit)

    def values(self, sums: FloatSums) -> Floats:
        """On the coarse grid: shape (states, packed entries, sums)."""
        weights = sums.packed(self.members)
        values = self.grid.values(weights.reshape(*weights.shape[:2], -1))
        return values.reshape(len(values), *weights.shape[2:])

    @functools.cached_property
    def _sizes(self) -> Floats:
        weights = self.probes.packed(self.members)[:, :, self.diagonal]
        values = self.grid.values(weights.reshape(*weights.shape[:2], -1))
        squares = values.reshape(len(values), len(self.diagonal), 2, -1) ** 2
        return np.asarray(np.sqrt(squares.mean(axis=3)))

    @property
    def scales(self) -> Floats:
        """Factors (states, rows) that bring the rules' sides near 1."""
        return np.asarray(np.maximum(self._sizes[..., 0], 1e-200) ** -0.5)

    @property
    def margins(self) -> Floats:
        """The rounding error (states, rows), for smeared rules whose multipliers are up to 1."""
        return np.asarray(_ROUNDING * self._sizes[..., 1])

    def blocks(self, sums: FloatSums, points: Sequence[Ints]) -> list[Floats]:
        """For each member, its scaled control points at some finer points.

        The shape is (points, row, column, sums + 1), where the last is minus the margin.
        """
        every = np.unique(np.concatenate(points))
        weights = self.grid.control_weights(every)
        features = self.grid.features(weights, sums.covectors.shape[1])
        margins, scales = weights @ self.margins, self.scales[self.grid.nearest(every)]
        blocks = []
        for member, rows, chosen in zip(self.members, self.row_slices, points, strict=True):
            places = np.searchsorted(every, chosen)
            margin = -abs(margins[places, rows, None]) * np.eye(len(member.rows))
            matrices = np.concatenate(
                [sums.matrices(features[places], member), margin[..., None]], axis=3
            )
            factors = scales[places, rows, None] * scales[places, None, rows]
            blocks.append((matrices + matrices.swapaxes(1, 2)) * factors[..., None] / 2)
        return blocks
