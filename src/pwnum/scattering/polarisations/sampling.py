"""An amplitude as a vector of functions of theta, one for each four-point structure."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import linalg

from pwnum.irreps.branching import dimension
from pwnum.irreps.labels import Label, Row
from pwnum.scattering.exchanges.counting import structure_count
from pwnum.scattering.particles import Particle, tensor_rank
from pwnum.scattering.polarisations import frames, structures
from pwnum.scattering.polarisations.structures import Structure
from pwnum.support.memory import require_memory
from pwnum.support.types import Complexes, Floats, Numbers

MAX_STRUCTURES = 20_000
_NUMBERS_PER_CALL = 1 << 18


class Samples(NamedTuple):
    """The coefficients (structures, angles), and two defects relative to the amplitude's size."""

    coefficients: Complexes
    misfit: float = 0.0
    gauge_violation: float = 0.0


class Sampler(Protocol):
    """What the projection needs of an amplitude."""

    structures: list[Structure]

    def sample(self, s: float, theta: Floats) -> Samples:
        """The amplitude's coefficients at the given angles."""

    def size(self, s: float, theta: Floats) -> Floats:
        """A cheap measure of the amplitude's size at each angle; it may be infinite."""


def checked_values(values: Any, shape: tuple[int, ...], *, finite: bool) -> Complexes:
    """What a user's amplitude gave, in the shape that it should have."""
    array = np.asarray(values)
    if array.dtype.kind not in "fciu" or array.shape not in ((), shape):
        raise ValueError(
            f"the amplitude gave {array.dtype} of shape {array.shape}, not numbers of shape {shape}"
        )
    if finite and not np.isfinite(array).all():
        raise ValueError("the amplitude is not finite at every Gauss node")
    return np.broadcast_to(array, shape).astype(np.complex128)


class _Design(NamedTuple):
    structures: list[Structure]
    spin_vectors: Complexes
    values: Complexes  # (samples, structures)
    inverse: Numbers


@functools.lru_cache(maxsize=8)
def _design(d: int, particles: tuple[Particle, ...]) -> _Design:
    """Two well-conditioned sets of polarisations. The second shows any misfit."""
    ranks = [tensor_rank(d, particle) for particle in particles]
    if (count := structure_count(d, particles, identical=False, parity=False)) > MAX_STRUCTURES:
        raise ValueError(
            f"these particles have {count} four-point structures, past the limit of "
            f"{MAX_STRUCTURES} for a projection"
        )
    basis = structures.all_structures(d, particles)
    pool_size = 4 * count + 400
    require_memory(64 * count * pool_size, f"a fit to {count} four-point structures")
    pool = frames.random_spin_vectors(d, particles, pool_size, seed=0)
    values = structures.evaluate(d, particles, basis, pool)
    norms = np.sqrt([float(dimension(structure.mu, d - 3)) for structure in basis])
    balanced = values / norms[:, None]  # now orthonormal over all polarisations
    chosen: list[int] = []
    for _ in range(2 if any(ranks) else 1):
        remaining = np.setdiff1d(np.arange(pool_size), chosen)
        for i, pivot in enumerate(linalg.lu_factor(balanced[:, remaining].T)[1]):
            remaining[[i, pivot]] = remaining[[pivot, i]]
        chosen += remaining[:count].tolist()  # pivoting has put an independent set first
    unitary, triangle = np.linalg.qr(balanced[:, chosen].T)
    inverse = linalg.solve_triangular(triangle, unitary.conj().T) / norms[:, None]
    return _Design(basis, pool[chosen], values[:, chosen].T, inverse)


class PolarisationSampler:
    """For `amplitude(p, e)`: two calls for each structure, and one for each gauge symmetry."""

    def __init__(
        self, d: int, particles: tuple[Particle, ...], amplitude: Callable[..., Any]
    ) -> None:
        self._particles, self._amplitude = particles, amplitude
        self._design = _design(d, particles)
        self.structures = self._design.structures
        self._gauged = [
            i for i, particle in enumerate(particles) if particle.spin and not particle.mass
        ]
        # Null vectors in d = 4 have pure helicity, so one round would miss most violations.
        self._gauge_rounds = (
            max(1, 2 * len(self.structures) // max(1, len(self._gauged))) if d == 4 else 1
        )

    def _call(
        self, s: float, theta: Numbers, w: Numbers, gauged: list[int], finite: bool
    ) -> Numbers:
        values = []
        size = max(1, _NUMBERS_PER_CALL // w.size)
        for start in range(0, len(theta), size):
            p, e = frames.build(
                self._particles, np.asarray(s), theta[start : start + size, None], w
            )
            for sample, i in enumerate(gauged, len(w) - len(gauged)):
                e[:, sample, i] += p[:, sample, i] / p[:, sample, i, :1]
            values.append(checked_values(self._amplitude(p, e), p.shape[:2], finite=finite))
        return np.concatenate(values)

    def sample(self, s: float, theta: Floats) -> Samples:
        """Fit the structures at each angle."""
        design = self._design
        count = len(design.spin_vectors)
        gauged = self._gauged * self._gauge_rounds
        repeated = np.arange(len(gauged)) % count
        w = np.concatenate([design.spin_vectors, design.spin_vectors[repeated]])
        values = self._call(s, theta, w, gauged, finite=True)
        coefficients = design.inverse @ values[:, :count].T
        scale = abs(values).max() or 1.0
        misfit = abs(design.values @ coefficients - values[:, :count].T).max()
        violation = abs(values[:, count:] - values[:, repeated]).max(initial=0)
        return Samples(coefficients, float(misfit / scale), float(violation / scale))

    def size(self, s: float, theta: Floats) -> Floats:
        """The largest value over one set of polarisations."""
        w = self._design.spin_vectors[: len(self.structures)]
        return np.asarray(abs(self._call(s, theta, w, [], finite=False)).max(axis=1))


def helicities(structure: Structure) -> tuple[Row, ...]:
    """The four helicities of a structure in d = 4. Particles 2 and 4 move backwards."""
    weights: list[Label] = [*structure.incoming[1:3], *structure.outgoing[1:3]]
    return tuple(sum(weight) * (-1) ** i for i, weight in enumerate(weights))


class HelicitySampler:
    """For `amplitude(s, theta, helicities)` in d = 4, where a structure is a set of helicities."""

    def __init__(self, particles: tuple[Particle, ...], amplitude: Callable[..., Any]) -> None:
        self._amplitude = amplitude
        self.structures = structures.all_structures(4, particles)

    def _call(self, s: float, theta: Floats, finite: bool) -> Complexes:
        values = (self._amplitude(s, theta.copy(), helicities(one)) for one in self.structures)
        return np.array([checked_values(value, theta.shape, finite=finite) for value in values])

    def sample(self, s: float, theta: Floats) -> Samples:
        """Call the amplitude once for each set of helicities."""
        return Samples(self._call(s, theta, finite=True))

    def size(self, s: float, theta: Floats) -> Floats:
        """The largest value over the helicities."""
        return np.asarray(abs(self._call(s, theta, finite=False)).max(axis=0))
