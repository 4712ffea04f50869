"""The grids of heavy states as `Conditions`."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Mapping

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
    f"to J = {LAST_SPIN} as many spins as the margin's variation needs; in closed form, infinite "
    f"mass, and impact parameters from {NEAR:g} to {FAR:.0e} at every mass"
)


def first_points(grid: Grid) -> Ints:
    """A coarse part of a grid, which is finer where b is small."""
    is_dense = len(grid.axes) == 1 and (grid.spins[0] < 12 or "near" in grid.name)
    count = _FIRST_POINTS if is_dense else _FIRST_SPARSE_POINTS
    steps = np.linspace(0, 1, count) ** 2
    axes = [np.unique((steps * (len(axis) - 1)).round().astype(int)) for axis in grid.axes]
    return np.array(list(itertools.product(*axes)))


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

    def _failures(
        self, grids: Iterable[Grid], functional: Floats, margins: dict[Grid, float]
    ) -> dict[Grid, Ints]:
        """The lowest point of each dip below zero. `margins` gets the depth of the deepest
        valley.
        """
        found = {}
        for grid in grids:
            lowest = grid.lowest(functional)
            margins[grid] = float((lowest / ndimage.maximum_filter(abs(lowest) + 1e-300, 49)).min())
            for point in self._known[grid]:  # the solver answers for these
                lowest[point] = 0
            if lowest.min() < 0:
                found[grid] = np.argwhere(
                    (lowest < 0) & (lowest == ndimage.minimum_filter(lowest, 3))
                )
        return found

    def _doubtful_spins(self, margins: Mapping[Grid, float]) -> dict[int, list[int]]:
        """Halfway between two spins whose margins are small against their change from spin to
        spin.
        """
        found: dict[int, list[int]] = defaultdict(list)
        for index, grids in enumerate(self._grids.by_spin):
            spins = sorted(grids)
            values = np.array([margins[one] if (one := grids[spin]) else 1.0 for spin in spins])
            for k, (low, high) in enumerate(itertools.pairwise(spins)):
                near = values[max(k - 1, 0) : k + 3]
                is_wide = high > max(low + 2, low * _CLOSE_SPINS) and grids[low] and grids[high]
                if is_wide and values[k : k + 2].min() < np.ptp(near) / 2:
                    found[index].append(low + (high - low) // 4 * 2)
        return found

    def violated(self, solution: Solution) -> dict[str, Stack]:
        """See `Conditions`."""
        functional, margins = self._variables @ np.array(solution.z, float), dict[Grid, float]()
        failures = self._failures(self._grids.every(), functional, margins)
        while not failures and (spins := self._doubtful_spins(margins)):
            failures = self._failures(self._grids.add(spins), functional, margins)
        return self._add(failures)

    def unchecked(self, solution: Solution) -> str:
        """See `Conditions`."""
        return UNCHECKED
