"""Four-point structures of any particles on their states, and a fit of an amplitude to them."""

import functools
import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pwnum.irreps.branching import dimension, restrict
from pwnum.irreps.labels import Label, show
from pwnum.irreps.weight_bases import branching_matrices
from pwnum.scattering.exchanges.channels import PairChannel, channels
from pwnum.scattering.exchanges.counting import structure_count
from pwnum.scattering.kinematics.spin_tensors import require_small_tensor, state_count, state_places
from pwnum.scattering.kinematics.tensor_frames import PerParticle, random_states
from pwnum.scattering.particles import Particle
from pwnum.scattering.structures.fit import left_inverse
from pwnum.scattering.structures.isometries import isometry
from pwnum.scattering.structures.values import Structure, all_structures
from pwnum.support.memory import require_memory
from pwnum.support.types import Complexes, Numbers

MAX_PAIR_STATES = 100_000
MAX_STRUCTURES = 2500
_NUMBERS_AT_ONCE = 1 << 21


def require_small_pair(d: int, pair: Sequence[Particle]) -> None:
    """Refuse two particles whose channels are too large to build."""
    for particle in pair:
        require_small_tensor(d, particle)
    if (count := math.prod(state_count(d, particle) for particle in pair)) > MAX_PAIR_STATES:
        raise ValueError(
            f"the spins {' and '.join(show(particle.spin) for particle in pair)} are too large in "
            f"d = {d}: together they have {count} states, past the limit of {MAX_PAIR_STATES}"
        )


def require_small_fit(d: int, particles: Sequence[Particle]) -> None:
    """Refuse four particles whose structures are too large or too many to fit."""
    require_small_pair(d, particles[:2])
    require_small_pair(d, particles[2:])
    if (count := structure_count(d, particles, identical=False, parity=False)) > MAX_STRUCTURES:
        raise ValueError(
            f"these particles are too large: they have {count} four-point structures, past the "
            f"limit of {MAX_STRUCTURES} for spinors and several rows"
        )
    require_memory(160 * count**2, f"a fit to {count} four-point structures")


class PairOverlaps:
    """<channel, m | w1 w2> for two particles' states (points, states), or the conjugate map."""

    def __init__(
        self, d: int, pair: Sequence[Particle], states: Sequence[Numbers], is_outgoing: bool
    ) -> None:
        require_small_pair(d, pair)
        self._d = d
        self._is_outgoing = is_outgoing
        self._parts = [
            {label: state[:, place].T for label, place in state_places(d, particle, k > 0).items()}
            for k, (particle, state) in enumerate(zip(pair, states, strict=True))
        ]
        self._product = functools.lru_cache(maxsize=1)(self._new_product)
        self.in_irrep = functools.cache(self._in_irrep)
        self.in_component = functools.cache(self._in_component)

    def _new_product(self, first: Label, second: Label) -> Complexes:
        product = self._parts[0][first][:, None] * self._parts[1][second]
        return np.ascontiguousarray(product.reshape(-1, product.shape[-1]), complex)

    def _in_irrep(self, channel: PairChannel) -> Complexes:
        """On the weight basis of the channel's irrep: shape (states, points)."""
        matrix, phase = isometry(self._d, channel)
        product = self._product(channel.first, channel.second)
        overlaps = (matrix.T @ product.view(np.float64)).view(np.complex128)
        return np.asarray(overlaps * (phase if self._is_outgoing else phase.conjugate()))

    def _in_component(self, channel: PairChannel, mu: Label) -> Complexes:
        """On the weight basis of one irrep of Spin(d-3): shape (states, points)."""
        matrix = branching_matrices(self._d - 2, channel.irrep)[mu]
        return np.asarray(
            (matrix if self._is_outgoing else matrix.conj()).T @ self.in_irrep(channel)
        )


def _sides(
    d: int, particles: Sequence[Particle], states: Sequence[Numbers]
) -> tuple[PairOverlaps, PairOverlaps]:
    """The outgoing and the incoming pair."""
    outgoing = PairOverlaps(d, particles[2:], states[2:], True)
    return outgoing, PairOverlaps(d, particles[:2], states[:2], False)


def evaluate(
    d: int, particles: Sequence[Particle], structures: Sequence[Structure], states: PerParticle
) -> Complexes:
    """The values (structures, points), on four states (points, states)."""
    values = np.empty((len(structures), len(states[0])), complex)
    sizes = [state.shape[1] for state in states]
    step = max(1, _NUMBERS_AT_ONCE // max(sizes[0] * sizes[1], sizes[2] * sizes[3]))
    for start in range(0, values.shape[1], step):
        chunk = slice(start, start + step)
        outgoing, incoming = _sides(d, particles, [state[chunk] for state in states])
        for row, structure in zip(values, structures, strict=True):
            after = outgoing.in_component(structure.outgoing, structure.mu)
            before = incoming.in_component(structure.incoming, structure.mu)
            row[chunk] = np.einsum("mp,mp->p", after, before)
    return values


class TensorDesign(NamedTuple):
    """States on which to call an amplitude: each outgoing pair with each incoming one.

    Attributes:
        states: for each particle, of shape (pairs on its side, states).
        values: the structures there, of shape (outgoing pairs x incoming pairs, structures).
        inverse: a left inverse of `values`.
    """

    states: PerParticle
    values: Complexes
    inverse: Complexes

    def fit(self, values: Complexes) -> tuple[Complexes, Complexes]:
        """The coefficients (structures, ...) and the misfits, of values (samples, ...)."""
        coefficients = np.tensordot(self.inverse, values, 1)
        return coefficients, np.tensordot(self.values, coefficients, 1) - values


def _pair_count(d: int, pair: Sequence[Particle], shared: set[Label]) -> int:
    """Enough states of a pair to tell all its copies of each mu apart.

    By the Cauchy-Schwarz inequality, the two sides give at least two samples for each structure.
    """
    copies = Counter(mu for c in channels(d, *pair) for mu in restrict(d - 2, c.irrep))
    return math.isqrt(2 * sum(copies[mu] ** 2 for mu in shared)) + 2


@functools.lru_cache(maxsize=8)
def tensor_design(d: int, particles: tuple[Particle, ...]) -> TensorDesign:
    """Random states, on which the fit is well conditioned."""
    require_small_fit(d, particles)
    structures = all_structures(d, particles)
    shared = {structure.mu for structure in structures}
    counts = [_pair_count(d, pair, shared) for pair in (particles[:2], particles[2:])]
    drawn = random_states(d, particles, (max(counts),), seed=0)
    states = tuple(state[: counts[leg // 2]] for leg, state in enumerate(drawn))
    outgoing, incoming = _sides(d, particles, states)
    values = np.empty((len(structures), math.prod(counts)), complex)
    for row, structure in zip(values, structures, strict=True):
        after = outgoing.in_component(structure.outgoing, structure.mu)
        row[:] = (after.T @ incoming.in_component(structure.incoming, structure.mu)).ravel()
    norms = np.sqrt([float(dimension(structure.mu, d - 3)) for structure in structures])
    return TensorDesign(states, values.T, left_inverse(values, norms[:, None]))
