"""An upper limit on a functional's *deficit*: how far below 0 unitarity lets its sum go.

That is the sum over all spins of the integrals of tr(F)_-. Low spins are integrated piece by piece,
where tr(.)_- is convex, and so at most its mean over the control points. These are floats, each
lowered by a bound on its rounding. The other spins lie under an envelope, which is proved exactly.
"""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np
from flint import fmpq, fmpq_poly

from pwnum.arithmetic.rational_matrices import zeros
from pwnum.bootstrap.dispersive.sectors.tower_matrices import TowerMatrices
from pwnum.bootstrap.dispersive.sectors.unitary.integrands import Integrands, TowerIntegrands
from pwnum.sdp.errors import UnverifiedError
from pwnum.sdp.exact_numbers import exact
from pwnum.sdp.negative_parts import negative_traces
from pwnum.sdp.packed import are_definite
from pwnum.support.types import Floats

#: A bound on the relative rounding of a positive sum of products, and of small eigenproblems.
_ROUNDING = 2.0**-44
_MOST_HALVINGS, _MOST_PIECES = 40, 200_000
#: The envelope starts at a spin in this range.
_FIRST_ENVELOPE, _LAST_ENVELOPE = 64, 16384
#: An envelope that cannot be proved is raised by this factor, up to this many times.
_RAISE, _MOST_RAISES = 4, 8
#: The sum over spins converges for heavy sides that fall as this power of u.
CONVERGENT_POWER = 3


def _negative_parts(matrices: Floats, magnitudes: Floats) -> Floats:
    """At least tr(M)_-, for each M of shape (n, n) whose terms have these total magnitudes."""
    size = matrices.shape[-1]
    rounding = _ROUNDING * (1 + size**2 / 64)
    lengths = np.sqrt(np.diagonal(magnitudes, axis1=-2, axis2=-1))
    lengths = np.where(lengths > 0, lengths, lengths.max(axis=-1, keepdims=True) + 1e-150)
    # An error E is above minus the diagonal matrix of sum_k |E_ik| l_i / l_k, for any l > 0.
    shifts = rounding * lengths * (magnitudes / lengths[..., None, :]).sum(axis=-1)
    lowered = matrices - 2 * shifts[..., None] * np.eye(size)
    is_doubtful = ~are_definite(lowered + (shifts == 0)[..., None] * np.eye(size))
    eigenvalues = np.linalg.eigvalsh(lowered[is_doubtful])
    errors = rounding * abs(eigenvalues).max(axis=1, keepdims=True)
    parts = np.zeros(is_doubtful.shape)
    parts[is_doubtful] = np.maximum(errors - eigenvalues, 0).sum(axis=1)
    return parts


def with_magnitudes(terms: Floats) -> Floats:
    """One functional's terms as k = 0, and their sizes as k = 1."""
    return np.concatenate([terms, abs(terms)], axis=-1)


def spin_deficits(integrands: Integrands, error: float, halvings: int = _MOST_HALVINGS) -> Floats:
    """An upper limit for each spin, of integrands `with_magnitudes`.

    Pieces are halved until the total is within about `error` of a lower limit.
    """
    deficits = np.zeros(len(integrands.spins))
    pieces = integrands.first_pieces()
    for remaining in range(halvings, -1, -1):
        points = (
            integrands.control_points(pieces) * integrands.weights(pieces)[..., None, None, None]
        )
        if not np.isfinite(points).all():
            raise UnverifiedError("the functional is past float64's range on high spins")
        upper = _negative_parts(points[..., 0], points[..., 1]).sum(axis=1)
        excess = upper.copy()
        excess[upper > 0] -= negative_traces(points[upper > 0, ..., 0].sum(axis=1))
        # The pieces with the least excess are settled, as long as they use little of the error.
        order = np.argsort(excess)
        is_open = np.zeros(len(excess), bool)
        if excess.sum() > error and remaining and len(excess) < _MOST_PIECES:
            is_open[order] = np.cumsum(excess[order]) > error / 6
        error -= excess[~is_open].sum()
        np.add.at(deficits, pieces.owners[~is_open], upper[~is_open])
        if not is_open.any():
            break
        pieces = pieces.select(is_open).halved()
    return deficits * (1 + 1e-11)


@dataclasses.dataclass(frozen=True)
class _Envelope:
    """F / u^3 >= -height / (1 + y^2 u / width)^p from the `first` spin on, with y = J + (d-3)/2.

    F is on vertices that `UnitarityWeights.metric` makes unit, and p is d/2 + 1, rounded up.
    """

    tower: TowerIntegrands
    first: int
    height: float
    width: float

    @classmethod
    def fitted(cls, tower: TowerIntegrands, start: int) -> "_Envelope":
        """The one with the least deficit that lies below some samples."""
        first = start + (start - tower.matrices.tower.first) % 2
        d = tower.weights.d
        spins = (first * np.geomspace(1, 1000, 60)).astype(np.int64).tolist()
        spins = [spin for spin in spins if tower.matrices.gaps.at(spin)]
        if not spins:
            return cls(tower, first, 0.0, 1.0)
        gap = float(tower.matrices.gaps.least(first, None) or 1)
        y = np.array(spins) + (d - 3) / 2
        x = np.geomspace(1e-2 / gap**2, (y / gap) ** 2, 400, axis=1)
        u = x / y[:, None] ** 2
        integrands = tower.at(spins, tower.terms)
        powers = u[..., None] ** (np.arange(integrands.degree + 1) + tower.lowest - 3)
        values = np.einsum("sxn,snik->sxik", powers, integrands.coefficients[..., 0])
        is_negative = ~are_definite(values)
        weights = [tower.weights.front * float(tower.weights.dimension(spin)) for spin in spins]
        depths = np.zeros(x.shape)
        depths[is_negative] = -np.linalg.eigvalsh(values[is_negative])[:, 0]
        depths *= values.shape[-1] / len(tower.weights.metric) / np.array(weights)[:, None]
        candidates = []
        for width in 2.0 ** np.arange(-2 - round(2 * math.log2(gap)), 24):
            lifted = depths[depths > 0] * (1 + x[depths > 0] / width) ** _falloff(d)
            candidates.append(cls(tower, first, 1.2 * float(lifted.max(initial=0)), width))
        return min(candidates, key=lambda envelope: envelope.deficit)

    @property
    def deficit(self) -> float:
        """dim(pi) <= c y^(d-3), the integral is at most (2/d) (width / y^2)^(d/2), and the sum of
        1/y^3 in steps of 2 is at most half its integral from one below the first y.
        """
        weights, d = self.tower.weights, self.tower.weights.d
        front = weights.front * float(weights.dimension[d - 3]) * len(weights.metric)
        spin_sum = 1 / (4 * (self.first + (d - 3) / 2 - 1) ** 2)
        return float(front * self.height * self.width ** (d / 2) * 2 / d * spin_sum * (1 + 1e-11))

    def is_proved(self) -> bool:
        """By the exact proof for all spins."""
        matrices, d = self.tower.matrices, self.tower.weights.d
        falloff, start = _falloff(d), self.tower.lowest - CONVERGENT_POWER
        spin_powers, mass_powers, size, *_ = matrices.terms.shape
        metric = self.tower.weights.metric
        top = max(spin_powers + 2 * falloff, *(entry.length() for entry in metric))
        terms = zeros(top, start + mass_powers + falloff, size, size, 1)
        ratio = fmpq_poly([fmpq(d - 3, 2), 1]) ** 2 / fmpq(*self.width.as_integer_ratio())
        for n in range(falloff + 1):
            for p, c in enumerate((ratio**n * math.comb(falloff, n)).coeffs()):
                terms[p : p + spin_powers, start + n : start + n + mass_powers] += (
                    matrices.terms * c
                )
        for row in range(size):
            for p, c in enumerate(metric[row % len(metric)].coeffs()):
                terms[p, 0, row, row] += c * exact(self.height)
        tower = dataclasses.replace(matrices.tower, first=self.first)
        check = TowerMatrices(tower, terms, matrices.gaps, fmpq(1)).check(d, set())
        return not check.failed and check.undecided_from is None


def _falloff(d: int) -> int:
    return (d + 3) // 2


def _proved_envelope(tower: TowerIntegrands, error: float) -> _Envelope:
    """It starts late enough that its deficit is below `error`, if it can."""
    envelope = _Envelope.fitted(tower, _FIRST_ENVELOPE)
    while envelope.deficit > error and envelope.first < _LAST_ENVELOPE:
        needed = envelope.first * min(math.sqrt(envelope.deficit / error) * 1.1, 4)
        envelope = _Envelope.fitted(tower, min(int(needed), _LAST_ENVELOPE))
    unit = dataclasses.replace(envelope, height=1.0)
    height = max(envelope.height, 1e-3 * error / unit.deficit)
    for raises in range(_MOST_RAISES):
        envelope = dataclasses.replace(envelope, height=height * _RAISE**raises)
        if envelope.is_proved():
            return envelope
    name = tower.matrices.tower.name(f"J >= {envelope.first}")
    raise UnverifiedError(f"the sum over the spins {name} is not proved to converge")


def deficit(
    towers: Sequence[TowerIntegrands], windows: Sequence[Integrands], error: float
) -> float:
    """Of one functional, on every spin and mass. It is meant to be too high by at most `error`."""
    share = error / (2 * len(towers) + len(windows))
    total = 0.0
    for window in windows:
        sized = dataclasses.replace(window, coefficients=with_magnitudes(window.coefficients))
        total += spin_deficits(sized, share).sum()
    for tower in towers:
        if tower.lowest < CONVERGENT_POWER:
            raise UnverifiedError("the sum over spins diverges, with one subtraction")
        envelope = _proved_envelope(tower, share)
        spins = tower.matrices.gaps.allowed(tower.matrices.tower.first, envelope.first - 2)
        if spins:
            total += spin_deficits(tower.at(spins, with_magnitudes(tower.terms)), share).sum()
        total += envelope.deficit
    return float(total) * (1 + 1e-11)
