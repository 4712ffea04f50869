"""The samples of one round, and the inner solve on as few of them as it needs."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from flint import arb
from scipy import linalg, ndimage

from pwnum.sdp.recentring.cones import as_rows, best_step, dual_bound
from pwnum.sdp.recentring.samples import Samples
from pwnum.sdp.stack import Stack
from pwnum.support.types import Flags, Floats

#: The inner solver starts with this many rows for each variable, and this many more.
_ROWS_PER_VARIABLE, _SPARE_ROWS = 6, 60
#: A sample that the solver was not given may miss by this much.
_MISS = 2.0**-13
#: A sample is active if it has this much of the largest weight in the dual solution.
_ACTIVE = 1e-3


class Place(NamedTuple):
    """Where a sample is from."""

    stack: Stack
    block: int
    x: arb


@dataclasses.dataclass
class _Group:
    places: list[Place]
    values: Floats
    errors: Floats
    is_imposed: Flags


class Pool:
    """Samples, by their size. The first axis is the centre, at which each is the unit matrix."""

    def __init__(self) -> None:
        self._groups: dict[int, _Group] = {}
        self._duals: list[Floats] = []

    def extend(self, parts: list[tuple[list[Place], Samples]]) -> None:
        """Add samples that the solver is not yet given."""
        by_size = defaultdict(list, {size: [group] for size, group in self._groups.items()})
        for places, new in parts:
            by_size[new.values.shape[1]].append(_Group(places, *new, np.zeros(len(places), bool)))
        for size, every in by_size.items():
            self._groups[size] = _Group(
                [place for one in every for place in one.places],
                np.concatenate([one.values for one in every]),
                np.concatenate([one.errors for one in every]),
                np.concatenate([one.is_imposed for one in every]),
            )

    def rows(self) -> Floats:
        """All samples as one matrix, with a column for each axis but the centre."""
        return np.concatenate([as_rows(one.values) for one in self._groups.values()])[:, 1:]

    def change_axes(self, change: Floats) -> float:
        """Returns the largest error after that."""
        for group in self._groups.values():
            group.values, group.errors = Samples(group.values, group.errors).on_axes(change)
        return max(float(group.errors.max()) for group in self._groups.values())

    def _impose(self, scores: list[Floats], rows: int) -> bool:
        """Give the solver the samples of the highest positive scores, up to so many rows."""
        groups = list(self._groups.values())
        flat = np.concatenate(
            [np.where(g.is_imposed, 0, s) for g, s in zip(groups, scores, strict=True)]
        )
        costs = np.concatenate(
            [np.full(len(g.places), n * (n + 1) // 2) for n, g in self._groups.items()]
        )
        # Neighbours are mostly alike, so the peaks go first.
        order = np.lexsort([-flat, (flat <= 0) | (flat < ndimage.maximum_filter1d(flat, 3))])
        chosen = np.zeros(len(flat), bool)
        chosen[order[(flat[order] > 0) & (np.cumsum(costs[order]) - costs[order] < rows)]] = True
        edges = np.cumsum([len(group.places) for group in groups])
        for group, flags in zip(groups, np.split(chosen, edges), strict=False):
            group.is_imposed |= flags
        return bool(chosen.any())

    def _lowest(self, y: Floats) -> list[Floats]:
        return [
            np.linalg.eigvalsh(group.values @ np.r_[1, y])[:, 0] for group in self._groups.values()
        ]

    def miss(self, y: Floats) -> float:
        """How far a step goes below zero on any sample."""
        return -min(0.0, *(float(own.min()) for own in self._lowest(y)))

    def solve(self, c: Floats, last: Floats | None = None) -> Floats:
        """The best step. It starts from the samples that move most, or that the `last` one
        fails.
        """
        batch, groups = _ROWS_PER_VARIABLE * len(c) + _SPARE_ROWS, self._groups.values()
        if last is None:
            self._impose(
                [(g.values[..., 1:] ** 2).sum(axis=(1, 2, 3)) / g.values.shape[1] for g in groups],
                batch,
            )
        else:
            self._impose([-_MISS - own for own in self._lowest(last)], batch // 2)
        while True:
            y, self._duals = best_step(c, [group.values[group.is_imposed] for group in groups])
            lowest = self._lowest(y)
            if not self._impose([-_MISS - own for own in lowest], batch // 2):
                return np.asarray(y / (1 - min(0, *(own.min() for own in lowest))))

    def rewarded(self, c: Floats, y: Floats, room: float) -> tuple[Floats, float]:
        """c with a small reward for slack, which is worth about `room` at y; and that reward."""
        traces = np.sum([np.einsum("piik->k", one.values) for one in self._groups.values()], axis=0)
        reward = room / max(traces[0], traces @ np.r_[1, y])
        return c + reward * traces[1:], reward

    def upper_bound(self, c: Floats, y: Floats, room: float) -> float | None:
        """A proved bound on c . y, within about `room` of the step y; None if none is found.

        The reward for slack makes the dual solution strictly positive.
        """
        groups, (objective, reward) = self._groups.values(), self.rewarded(c, y, room)
        kept = self._duals, [group.is_imposed.copy() for group in groups]
        self.solve(objective, y)
        duals = []
        for size, group, own in zip(self._groups, groups, self._duals, strict=True):
            duals.append(np.tile(reward * np.eye(size), (len(group.places), 1, 1)))
            duals[-1][group.is_imposed] += own
        self._duals = kept[0]
        for group, flags in zip(groups, kept[1], strict=True):
            group.is_imposed = flags
        return dual_bound(c, [g.values for g in groups], [g.errors for g in groups], duals)

    def _weighted(self, least: float) -> Iterator[tuple[_Group, int, Floats]]:
        largest = max(np.einsum("pii->p", duals).max(initial=0) for duals in self._duals)
        for group, duals in zip(self._groups.values(), self._duals, strict=True):
            for index, dual in zip(np.flatnonzero(group.is_imposed).tolist(), duals, strict=True):
                if np.trace(dual) > least * largest:
                    yield group, index, dual

    def duals(self, least: float) -> list[tuple[Place, Floats]]:
        """The last step's dual solution, where it has this much of its largest weight."""
        return [(group.places[index], dual) for group, index, dual in self._weighted(least)]

    def polished_duals(self, c: Floats, least: float) -> list[tuple[Place, Floats]]:
        """`duals`, with the least relative change that removes the inner solver's residual."""
        active = list(self._weighted(least))
        roots = [
            vectors * np.sqrt(np.maximum(values, 0))
            for values, vectors in (np.linalg.eigh(dual) for *_, dual in active)
        ]
        blocks = [
            np.einsum("ia,ijk,jb->abk", root, group.values[index][..., 1:], root, optimize=True)
            for root, (group, index, _) in zip(roots, active, strict=True)
        ]
        residual = -c - sum(np.trace(block) for block in blocks)
        rows = np.concatenate([block.reshape(-1, len(c)) for block in blocks])
        changes = np.linalg.lstsq(rows.T, residual, rcond=1e-10)[0]
        if abs(changes).max() > 0.5:  # it would not stay positive
            return self.duals(least)
        parts = np.split(changes, np.cumsum([root.size for root in roots]))
        return [
            (group.places[index], dual + root @ change.reshape(root.shape) @ root.T)
            for (group, index, dual), root, change in zip(active, roots, parts, strict=False)
        ]

    def active_duals(self) -> list[tuple[Place, Floats]]:
        """The samples that carry the dual solution, the most independent ones first."""
        if not (active := list(self._weighted(_ACTIVE))):
            return []
        rows = [
            as_rows(group.values[index, None])[:, 1:] * np.trace(dual)
            for group, index, dual in active
        ]
        order = linalg.qr(np.concatenate(rows).T, mode="r", pivoting=True)[1]
        owners = dict.fromkeys(
            np.repeat(np.arange(len(rows)), list(map(len, rows)))[order].tolist()
        )
        return [(active[k][0].places[active[k][1]], active[k][2]) for k in owners]
