"""The grids of heavy states as `Conditions`."""

import itertools
import math
from collections import defaultdict
from collections.abc import Mapping

import numpy as np
from scipy import ndimage

from pwnum.bootstrap.dispersive.gravity.state_grids import (
    DENSE_SPINS,
    FAR,
    LAST_SPIN,
    NEAR,
    Grid,
    StateGrids,
)
from pwnum.bootstrap.dispersive.heavy_states import Place, StateConditions
from pwnum.sdp.solution import Solution
from pwnum.sdp.stack import Stack
from pwnum.support.types import Floats, Ints

#: A program starts with about this many points of each axis of a grid, and of a high spin's.
_FIRST_POINTS, _FIRST_SPARSE_POINTS = 40, 10
#: Two spins are not bisected once they are this close.
_CLOSE_SPINS = 1.01
UNCHECKED = (
    f"those between the samples. Checked in float64, at every mass: each J < {DENSE_SPINS}, and up "
    f"to J = {LAST_SPIN} as many spins as its curvature in J needs; in closed form, infinite "
    f"mass, and impact parameters from {NEAR:g} to {FAR:.0e} at every mass"
)


def first_points(grid: Grid) -> Ints:
    """A coarse part of a grid, which is finer where b is small."""
    is_dense = len(grid.axes) == 1 and (grid.spins[0] < 12 or "near" in grid.name)
    count = _FIRST_POINTS if is_dense else _FIRST_SPARSE_POINTS
    steps = np.linspace(0, 1, count) ** 2
    axes = [np.unique((steps * (len(axis) - 1)).round().astype(int)) for axis in grid.axes]
    return np.array(list(itertools.product(*axes)))


def _is_positive_between(
    low: int, high: int, grids: Mapping[int, Grid], values: Mapping[Grid, Floats]
) -> bool:
    """From the grids of these two spins and of their neighbours, in ascending order.

    At fixed b the functional is smooth in log J. A parabola through it is positive if its ends and
    its control point are. That must hold at every b, with twice the curvature seen on either side.
    """
    if len(grids) < 3 or not all(grid.spans_near for grid in grids.values()):
        return False
    x, y = np.log(list(grids)), np.array([values[grid] for grid in grids.values()])
    slopes = np.diff(y, axis=0) / np.diff(x)[:, None, None, None]
    bends = np.diff(slopes, axis=0) / (x[2:] - x[:-2])[:, None, None, None]
    middle = (values[grids[low]] + values[grids[high]]) / 2
    width = math.log(high / low)
    return all(grids[low].lowest(middle - width**2 * bend).min() > 0 for bend in bends)


class SampledStates(StateConditions):
    """Column k of `variables` has the multipliers of the rules in variable k."""

    def __init__(self, grids: StateGrids, variables: Floats) -> None:
        self._grids, self._variables = grids, variables
        self.places = {}
        self._known: dict[Grid, set[tuple[int, ...]]] = defaultdict(set)
        self._stacks: dict[str, Stack] = {}
        self._add({grid: first_points(grid) for grid in grids.every()})

    def _add(self, points: Mapping[Grid, Ints]) -> dict[str, Stack]:
        by_size: dict[int, list[tuple[list[str], Floats]]] = defaultdict(list)
        for grid, own in points.items():
            names = []
            for point in map(tuple, own.tolist()):
                self._known[grid].add(point)
                names.append(f"{grid.name} at {point}")
                tower, spin = self._grids.towers[grid.tower], min(grid.spins[point], 10.0**12)
                nearest = tower.first + 2 * round((spin - tower.first) / 2)
                self.places[names[-1]] = Place(tower, nearest, float(grid.masses[point]))
            blocks = grid.blocks(own) @ self._variables
            by_size[blocks.shape[1]].append((names, (blocks + blocks.swapaxes(1, 2)) / 2))
        stacks = [
            Stack(
                [name for names, _ in some for name in names],
                np.concatenate([blocks for _, blocks in some])[:, None],
            )
            for some in by_size.values()
        ]
        new = {stack.names[0]: stack for stack in stacks}
        self._stacks |= new
        return new

    def first(self) -> dict[str, Stack]:
        """See `Conditions`."""
        return dict(self._stacks)

    def _failures(self, values: Mapping[Grid, Floats]) -> dict[Grid, Ints]:
        """The lowest point of each dip below zero."""
        found = {}
        for grid, own in values.items():
            lowest = grid.lowest(own)
            for point in self._known[grid]:  # the solver answers for these
                lowest[point] = 0
            if lowest.min() < 0:
                found[grid] = np.argwhere(
                    (lowest < 0) & (lowest == ndimage.minimum_filter(lowest, 3))
                )
        return found

    def _doubtful_spins(
        self, values: Mapping[Grid, Floats], cleared: set[tuple[int, int, int]]
    ) -> dict[int, list[int]]:
        """Halfway between two spins, unless the functional is positive between them."""
        found: dict[int, list[int]] = defaultdict(list)
        for index, grids in enumerate(self._grids.by_spin):
            spins = sorted(grids)
            for k, (low, high) in enumerate(itertools.pairwise(spins)):
                is_wide = high > max(low + 2, low * _CLOSE_SPINS) and grids[low] and grids[high]
                if is_wide and (index, low, high) not in cleared:
                    near = {j: one for j in spins[max(k - 1, 0) : k + 3] if (one := grids[j])}
                    if _is_positive_between(low, high, near, values):
                        cleared.add((index, low, high))
                    else:
                        found[index].append(low + (high - low) // 4 * 2)
        return found

    def violated(self, solution: Solution) -> dict[str, Stack]:
        """See `Conditions`."""
        functional = self._variables @ np.array(solution.z, float)
        values = {grid: grid.sides @ functional for grid in self._grids.every()}
        failures, cleared = self._failures(values), set[tuple[int, int, int]]()
        while not failures and (spins := self._doubtful_spins(values, cleared)):
            new = {grid: grid.sides @ functional for grid in self._grids.add(spins)}
            failures, values = self._failures(new), values | new
        return self._add(failures)

    def unchecked(self, solution: Solution) -> str:
        """See `Conditions`."""
        return UNCHECKED
