"""The states that stand for all others in the search: some pieces of some spins."""

import dataclasses

import numpy as np

from pwnum.bootstrap.dispersive.sectors.unitary.deficit import spin_deficits, with_magnitudes
from pwnum.bootstrap.dispersive.sectors.unitary.integrands import (
    Integrands,
    Pieces,
    TowerIntegrands,
)
from pwnum.sdp.negative_parts import negative_traces
from pwnum.support.types import Flags, Floats, Ints

#: Every spin below the first is sampled, and every one below the second is watched.
SAMPLED_SPINS, _WATCHED_SPINS, LAST_SPIN = 24, 200, 10**6
#: An error in the sampled cost counts this much, since it harms only by shifting the optimum.
_SHIFT = 0.05
#: Those of the pieces of a spin that is watched, or has just joined.
_HALVINGS = 4
#: A control point with r (1 - r) above this is on a kink.
_KINK = 0.02


@dataclasses.dataclass
class Samples:
    """The pieces of some integrands, and how many spins each integrand stands for."""

    integrands: Integrands
    pieces: Pieces
    #: None for a condition that must hold, as on a light state.
    counts: Floats | None
    #: The tower whose further spins may join.
    tower: TowerIntegrands | None = None

    @classmethod
    def of(cls, integrands: Integrands, is_hard: bool) -> "Samples":
        """Of a single spin."""
        return cls(integrands, integrands.first_pieces(), None if is_hard else np.ones(1))

    @classmethod
    def of_tower(cls, tower: TowerIntegrands, spins: Ints) -> "Samples":
        """Of ascending spins."""
        integrands = tower.at(spins.tolist(), tower.terms)
        return cls(integrands, integrands.first_pieces(), _counts(tower, spins), tower)

    def weighted(self, change: Floats, is_polygon: bool = True) -> Floats:
        """The control points, or the values there, in new variables: (blocks, n, n, k)."""
        integrands = dataclasses.replace(
            self.integrands, coefficients=self.integrands.coefficients @ change
        )
        points = (integrands.control_points if is_polygon else integrands.values)(self.pieces)
        if self.counts is not None:
            weights = integrands.weights(self.pieces) * self.counts[self.pieces.owners, None]
            points *= weights[..., None, None, None]
        return points.reshape(-1, *points.shape[2:])

    def factors(self, blocks: Floats, cap: float) -> tuple[Floats, Flags]:
        """Those that bring its blocks down to the cap; and which blocks are at the cap."""
        sizes = np.maximum(abs(blocks).max(axis=(1, 2, 3)), 1e-250)
        is_capped = (sizes > cap) | (self.counts is None)
        return np.where(is_capped, cap / sizes, 1), is_capped

    def _convexity_gaps(self, points: Floats) -> Floats:
        """For each piece, its control points' negative parts less that of their sum."""
        points = points.reshape(
            len(self.pieces.owners), -1, *self.integrands.coefficients.shape[2:4]
        )
        return np.asarray(negative_traces(points).sum(axis=1) - negative_traces(points.sum(axis=1)))

    def losses(self, z: Floats, spectrum: Floats, mu: float) -> Floats:
        """For each piece, about how much the optimum would gain if it were fine.

        Control points are off the curve, which costs wherever the spectrum is not constant. And
        their negative parts add up to more than that of their sum, which shifts the optimum.
        So does a kink of the cost, where a control point is zero and its spectrum neither 0 nor 1.
        """
        shape = len(self.pieces.owners), -1, *spectrum.shape[1:]
        points = self.weighted(z[:, None]).reshape(shape)
        offsets = self.weighted(z[:, None], is_polygon=False).reshape(shape) - points
        fillings = spectrum.reshape(shape)
        variations = fillings - fillings.mean(axis=1, keepdims=True)
        off_curve = abs((variations * offsets).sum(axis=(1, 2, 3)))
        barrier = 3 * mu * points.shape[1] * points.shape[2]  # what it shows on any piece
        is_on_kink = np.einsum("pkii->pk", fillings - fillings @ fillings).max(axis=1) > _KINK
        on_kink = np.zeros(len(points))
        on_kink[is_on_kink] = abs(np.linalg.eigvalsh(points[is_on_kink])).min(axis=2).sum(axis=1)
        beyond_barrier = np.maximum(off_curve + on_kink * _SHIFT - barrier, 0)
        return np.asarray(beyond_barrier + self._convexity_gaps(points) * _SHIFT)

    def halve(self, is_chosen: Flags) -> None:
        """Some pieces."""
        self.pieces = self.pieces.select(~is_chosen).joined(self.pieces.select(is_chosen).halved())

    def add_missed_spins(self, z: Floats, error: float) -> bool:
        """Between any two sampled spins, the one whose deficit most exceeds both of theirs."""
        if self.tower is None:
            return False
        known = self.integrands.spins
        spins = np.union1d(known, spin_series(self.tower, _WATCHED_SPINS, 1.02))
        terms = with_magnitudes(self.tower.terms @ z[:, None])
        deficits = spin_deficits(self.tower.at(spins.tolist(), terms), error, _HALVINGS)
        of_known = deficits[np.isin(spins, known)]
        intervals = np.searchsorted(known, spins).clip(1, len(known) - 1)
        expected = 1.5 * np.maximum(of_known[intervals - 1], of_known[intervals])
        excess = (deficits - expected) * _counts(self.tower, spins)
        missed = [
            spins[np.where(intervals == interval, excess, 0).argmax()]
            for interval in np.unique(intervals[excess > error])
        ]
        if not missed:
            return False
        grown = Samples.of_tower(self.tower, np.union1d(known, missed))
        owners = np.searchsorted(grown.integrands.spins, known)[self.pieces.owners]
        new = grown.pieces.select(np.isin(grown.integrands.spins, missed)[grown.pieces.owners])
        self.pieces = self.pieces._replace(owners=owners).joined(new)
        self.integrands, self.counts = grown.integrands, grown.counts
        for _ in range(_HALVINGS):  # or its coarse control points would throw the search back
            self.halve(self._convexity_gaps(self.weighted(z[:, None])) * _SHIFT > 10 * error)
        return True


def spin_series(tower: TowerIntegrands, dense: int, ratio: float) -> Ints:
    """All up to `dense`, then a geometric series, and those where the gap first changes."""
    first, gaps = tower.matrices.tower.first, tower.matrices.gaps
    sparse = dense * ratio ** np.arange(np.log(LAST_SPIN / dense) / np.log(ratio))
    edges = [start + step for start in gaps.starts[:dense] for step in (-2, 0)]
    spins = np.r_[np.arange(dense), sparse.astype(np.int64), edges]
    spins = np.unique(np.maximum(spins + (spins - first) % 2, first))
    return np.array([spin for spin in spins.tolist() if gaps.at(spin)], np.int64)


def _counts(tower: TowerIntegrands, spins: Ints) -> Floats:
    """How many spins each stands for, if deficits fall as 1/y^3 with y = J + (d-3)/2."""
    y = spins + (tower.weights.d - 3) / 2
    is_open = [bool(tower.matrices.gaps.at(spin + 2)) for spin in spins[:-1].tolist()]
    between = np.where(is_open, (y[:-1] + 1) ** -2 - (y[1:] - 1) ** -2, 0) / 4
    return np.asarray(1 + y**3 * (np.r_[0, between] + np.r_[between, 0]) / 2)
