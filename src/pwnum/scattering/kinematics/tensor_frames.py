"""Polarisations of any particles as tensors, in the frame of `frames` and back from any other.

The states of the outgoing pair are held conjugated, like their polarisations.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from pwnum.arguments import inputs
from pwnum.irreps.labels import Row, is_spinor, strip
from pwnum.scattering.kinematics import frames
from pwnum.scattering.kinematics.dirac import Dirac
from pwnum.scattering.kinematics.energies import energy, momentum
from pwnum.scattering.kinematics.frames import TOLERANCE, minkowski_dot
from pwnum.scattering.kinematics.spin_tensors import (
    TensorBasis,
    index_shape,
    on_indices,
    particle_basis,
    require_small_tensor,
    state_count,
    state_places,
)
from pwnum.scattering.particles import Particle
from pwnum.scattering.process_labels import ProcessLabels
from pwnum.support.memory import require_memory
from pwnum.support.types import Complexes, Floats, Numbers

#: One array for each particle.
PerParticle: TypeAlias = tuple[Numbers, ...]
_NUMBERS_AT_ONCE = 1 << 20


def leg_basis(d: int, particles: Sequence[Particle], leg: int) -> TensorBasis:
    """The states of one of the four particles, counted from 0."""
    basis = particle_basis(d, particles[leg], bool(leg % 2))
    return basis.conjugate() if leg > 1 else basis


def numbers_per_point(d: int, particles: Sequence[Particle]) -> int:
    """The size of the largest polarisation, or of a matrix on spinors if that is larger."""
    sizes = [math.prod(index_shape(d, particle.spin, d)) for particle in particles]
    has_fermions = any(is_spinor(particle.spin) for particle in particles)
    return max(*sizes, 4 ** (d // 2) * has_fermions)


def random_states(
    d: int, particles: Sequence[Particle], shape: tuple[int, ...], seed: frames.Seed
) -> PerParticle:
    """Unit states (*shape, states) in Gaussian directions. That of a scalar is 1.

    They are drawn as tensors, so that they do not depend on the choice of a weight basis.
    """
    generator = np.random.default_rng(seed)
    states = []
    for leg, particle in enumerate(particles):
        size = math.prod(index_shape(d, particle.spin, d - 1))
        real, imag = generator.normal(size=(2, *shape, size))
        drawn = leg_basis(d, particles, leg).states(real + 1j * imag)
        unit = drawn / np.linalg.norm(drawn, axis=-1, keepdims=True)
        states.append(unit if particle.spin else np.ones_like(unit))
    return tuple(states)


class TensorFrame:
    """The centre-of-mass frame at arrays of s and theta.

    Attributes:
        p: the momenta, of shape (..., 4, d).
    """

    def __init__(self, d: int, particles: Sequence[Particle], s: Floats, theta: Floats) -> None:
        self._d = d
        self._particles = particles
        self._s = s
        self._theta = theta
        units = np.broadcast_to(np.eye(d - 1)[:, None], (d - 1, 4, d - 1))
        p, axes = frames.build(particles, s[..., None], theta[..., None], units)
        self.p = p[..., 0, :, :]
        #: For each particle, the images (..., d, d - 1) of the spatial axes of its rest frame.
        self._axes = np.moveaxis(axes.real, (-2, -3), (0, -1))

    def _spinor_matrix(self, leg: int) -> Complexes:
        """From a spinor at rest to u, or from its conjugate to ubar: shape (..., size, size)."""
        gamma = Dirac(self._d).gamma
        particle = self._particles[leg]
        partner = self._particles[leg ^ 1]
        s = self._s[..., None, None]
        along_e1 = momentum(particle, partner, s) * (-1) ** leg
        root = np.sqrt(energy(particle, partner, s) + particle.mass)
        boost = root * np.eye(gamma.shape[1]) + along_e1 / root * (gamma[0] @ gamma[1])
        if leg < 2:
            return np.asarray(boost)
        half = self._theta[..., None, None] / 2
        unturned = gamma[0] @ boost.conj()
        turned = gamma[0] @ (gamma[1] @ gamma[2] @ boost).conj()
        return np.asarray(np.cos(half) * unturned + np.sin(half) * turned)

    def polarisation(self, leg: int, states: Numbers, gauge: Floats | None = None) -> Complexes:
        """One particle's tensors (..., *indices), from states (..., states).

        `gauge` is a spatial vector q. If the particle is massless, each index gains p q / E.
        """
        particle = self._particles[leg]
        axes = self._axes[leg]
        if gauge is not None and not particle.mass:
            axes = axes + (self.p[..., leg, :] / self.p[..., leg, :1])[..., None] * gauge
        shape = index_shape(self._d, particle.spin, self._d)
        matrices = [axes] * len(shape)
        if is_spinor(particle.spin):
            matrices[-1] = self._spinor_matrix(leg)
        flat = on_indices(matrices, leg_basis(self._d, self._particles, leg).tensors(states))
        batch = np.broadcast_shapes(self.p.shape[:-2], states.shape[:-1])
        return np.broadcast_to(flat.reshape(flat.shape[:-1] + shape), batch + shape)

    def states(self, leg: int, tensors: Numbers) -> Complexes:
        """The inverse of `polarisation`, on flat tensors (..., components). It checks them."""
        particle = self._particles[leg]
        basis = leg_basis(self._d, self._particles, leg)
        axes = self._axes[leg]
        # The columns are orthogonal to each other, and to the pure gauge of a massless particle.
        inverse = (axes / np.square(axes).sum(axis=-2, keepdims=True)).swapaxes(-1, -2)
        if not particle.mass:
            inverse[..., 0, :] = 0
        matrices = [inverse] * len(basis.indices)
        sizes = np.linalg.norm(tensors, axis=-1)
        if is_spinor(particle.spin):
            rest = basis.indices[-1]
            solutions = self._spinor_matrix(leg) @ rest
            norm = np.sqrt(2 * abs(self.p[..., leg, 0]))
            left_inverse = solutions.conj().swapaxes(-1, -2) / norm[..., None, None] ** 2
            matrices[-1] = rest @ left_inverse
            spinors = tensors.reshape(*tensors.shape[:-1], -1, len(rest)).swapaxes(-1, -2)
            defects = np.linalg.norm(spinors - solutions @ (left_inverse @ spinors), axis=(-2, -1))
            if (defects > TOLERANCE * sizes).any():
                raise ValueError(f"e[{leg}] does not obey the Dirac equation of its particle")
            sizes = sizes / norm
        return checked_states(basis, on_indices(matrices, tensors), sizes, f"e[{leg}]")


def checked_states(basis: TensorBasis, tensors: Numbers, sizes: Floats, name: str) -> Complexes:
    """The states of flat spin tensors, which must lie in the basis's span."""
    states = basis.states(tensors)
    if (np.linalg.norm(basis.tensors(states) - tensors, axis=-1) > TOLERANCE * sizes).any():
        raise ValueError(
            f"{name} is no state of its particle: it must be transverse and traceless, with the "
            "symmetries of the diagram, and for a fermion gamma-traceless and of its chirality"
        )
    return states


def _flat_tensors(
    d: int, particles: Sequence[Particle], given: object, name: str, vector_size: int
) -> PerParticle:
    """A user's four tensors, each as (..., components). Whatever stands for a scalar is 1."""
    if not isinstance(given, list | tuple) or len(given) != 4:
        raise ValueError(
            f"with spinors or several rows, {name} must be a list of four arrays, one tensor for "
            "each particle"
        )
    tensors = []
    for leg, particle in enumerate(particles):
        require_small_tensor(d, particle)
        shape = index_shape(d, particle.spin, vector_size)
        if not shape:
            tensors.append(np.ones(1, complex))
            continue
        array = inputs.numeric(given[leg], f"{name}[{leg}]").astype(np.complex128)
        if array.shape[-len(shape) :] != shape:
            wanted = ", ".join(map(str, shape))
            raise ValueError(f"{name}[{leg}] has shape {array.shape}, not (..., {wanted})")
        if not np.isfinite(array).all():
            raise ValueError(f"{name}[{leg}] is not finite")
        tensors.append(array.reshape(*array.shape[: -len(shape)], math.prod(shape)))
    return tuple(tensors)


def read_spin_tensors(d: int, particles: Sequence[Particle], given: object) -> PerParticle:
    """The states (..., states) of a user's spin tensors, broadcast to one batch."""
    tensors = _flat_tensors(d, particles, given, "spin_vectors", d - 1)
    batch = np.broadcast_shapes(*(tensor.shape[:-1] for tensor in tensors))
    states = []
    for leg, tensor in enumerate(tensors):
        state = checked_states(
            leg_basis(d, particles, leg),
            tensor.conj() if leg > 1 else tensor,
            np.linalg.norm(tensor, axis=-1),
            f"spin_vectors[{leg}]",
        )
        states.append(np.broadcast_to(state, (*batch, state.shape[-1])))
    return tuple(states)


def helicity_tensors(particles: Sequence[Particle], helicities: Sequence[Row]) -> PerParticle:
    """In d = 4, the spin tensors of four helicities, with the phases of Jacob and Wick."""
    tensors = []
    for leg, (particle, helicity) in enumerate(zip(particles, helicities, strict=True)):
        basis = particle_basis(4, particle, False)
        # A backward particle's weight along e1 is minus its helicity.
        weight = strip([-helicity if leg % 2 else helicity])
        state = np.zeros(state_count(4, particle), complex)
        state[state_places(4, particle, False)[weight]] = 1
        tensors.append(basis.tensors(state).reshape(index_shape(4, particle.spin, 3)))
    return tuple(tensors)


def kinematics(
    process: ProcessLabels, s: object, theta: object, spin_tensors: object, seed: frames.Seed
) -> tuple[Floats, PerParticle]:
    """Momenta (..., 4, d) and four polarisations, from the arguments of `Process.kinematics`."""
    d = process.d
    particles = process.particles
    energies, angles = frames.read_s_and_theta(particles, s, theta)
    for particle in particles:
        require_small_tensor(d, particle)
    points = np.broadcast(energies, angles)
    require_memory(128 * points.size * numbers_per_point(d, particles), "the polarisations")
    if spin_tensors is None:
        states = random_states(d, particles, points.shape, seed)
    else:
        states = read_spin_tensors(d, particles, spin_tensors)
    frame = TensorFrame(d, particles, energies, angles)
    e = tuple(frame.polarisation(leg, state).copy() for leg, state in enumerate(states))
    batch = np.broadcast_shapes(frame.p.shape[:-2], states[0].shape[:-1])
    return np.broadcast_to(frame.p, (*batch, 4, d)).copy(), e


class Transformation:
    """The proper Lorentz transformations that take momenta (points, 4, d) to `TensorFrame`.

    Each of a boost and two rotations is a pair of reflections, so it also acts on spinors.

    Attributes:
        s, theta: of shape (points,).
    """

    def __init__(self, p: Floats) -> None:
        count, _, d = p.shape
        self._d = d
        self._normals: list[Floats] = []
        self._matrix = np.broadcast_to(np.eye(d), (count, d, d))
        for axis, vector in enumerate((p[:, 0] + p[:, 1], p[:, 0], -p[:, 2])):
            self._align(self._moved(vector), axis)
        outgoing = self._moved(-p[:, 2])
        self.s = frames.mandelstam_s(p)
        self.theta = np.arctan2(abs(outgoing[:, 2]), outgoing[:, 1])

    def _moved(self, vectors: Floats) -> Floats:
        return np.asarray((self._matrix @ vectors[..., None])[..., 0])

    def _align(self, vectors: Floats, axis: int) -> None:
        """Turn the part of the vectors that lies beyond the earlier axes to this one."""
        units = np.eye(self._d)
        metric = np.r_[-1, np.ones(self._d - 1)]
        target = vectors * (np.arange(self._d) >= axis)
        target[~target.any(axis=1), axis] = 1
        target /= abs(target).max(axis=1, keepdims=True)
        target /= np.sqrt(abs(minkowski_dot(target, target)))[:, None]
        # The first reflection gives the far end of the axis, since the near one would cancel.
        is_ahead = target[:, axis, None] >= 0
        first = target + np.where(is_ahead, 1, -1) * units[axis]
        for normal in (first, np.where(is_ahead, units[axis], units[-1])):
            square = minkowski_dot(normal, normal)[:, None]
            mirror = units - 2 * normal[:, :, None] * (normal * metric / square)[:, None]
            self._matrix = mirror @ self._matrix
            self._normals.append(normal / np.sqrt(abs(square)))

    def _matrices(self, particle: Particle, is_outgoing: bool, is_inverse: bool) -> list[Numbers]:
        metric = np.r_[-1, np.ones(self._d - 1)]
        inverse = self._matrix.swapaxes(1, 2) * np.outer(metric, metric)
        count = len(index_shape(self._d, particle.spin, self._d))
        matrices: list[Numbers] = [inverse if is_inverse else self._matrix] * count
        if is_spinor(particle.spin):
            dirac = Dirac(self._d)
            # u goes to S u, and ubar to ubar S^-1. The inverse of S is its factors in reverse.
            normals = self._normals[:: -1 if is_outgoing != is_inverse else 1]
            product = dirac.slash(normals[0])
            for normal in normals[1:]:
                product = dirac.slash(normal) @ product
            matrices[-1] = product.swapaxes(1, 2) if is_outgoing else product
        return matrices

    def apply(self, particle: Particle, is_outgoing: bool, tensors: Numbers) -> Numbers:
        """Flat tensors (points, components), from the momenta's frame to the standard one."""
        return on_indices(self._matrices(particle, is_outgoing, False), tensors)

    def undo(self, particle: Particle, is_outgoing: bool, tensors: Numbers) -> Numbers:
        """The inverse of `apply`."""
        return on_indices(self._matrices(particle, is_outgoing, True), tensors)


class Resolved(NamedTuple):
    """Points of one batch (...), in the standard frame.

    Attributes:
        s, theta: of shape (...).
        states: for each particle, of shape (..., states).
        transformations: those that led there, each with its share of the flattened points.
    """

    s: Floats
    theta: Floats
    states: PerParticle
    transformations: list[tuple[slice, Transformation]]


def _require_transverse(d: int, boxes: int, p: Floats, tensors: Numbers, leg: int) -> None:
    lowered = p * np.r_[-1, np.ones(d - 1)]
    sizes = np.linalg.norm(p, axis=-1) * np.linalg.norm(tensors, axis=-1)
    for index in range(boxes):
        by_index = tensors.reshape(len(p), d**index, d, -1)
        contracted = np.einsum("pa,piaj->pij", lowered, by_index)
        if (np.linalg.norm(contracted, axis=(1, 2)) > TOLERANCE * sizes).any():
            raise ValueError(f"e[{leg}] is not transverse, e.p = 0")


def resolve(d: int, particles: Sequence[Particle], given_p: object, given_e: object) -> Resolved:
    """From a user's momenta and polarisations in any frame. It inverts `kinematics`."""
    p = frames.read_momenta(d, particles, given_p)
    e = _flat_tensors(d, particles, given_e, "e", d)
    batch = np.broadcast_shapes(p.shape[:-2], *(tensors.shape[:-1] for tensors in e))
    p = np.broadcast_to(p, (*batch, 4, d))
    momenta = p.reshape(-1, 4, d)
    transformations = []
    e = tuple(np.broadcast_to(x, (*batch, x.shape[-1])).reshape(-1, x.shape[-1]) for x in e)
    theta = np.empty(len(momenta))
    states = [np.empty((len(momenta), state_count(d, particle)), complex) for particle in particles]
    step = max(1, _NUMBERS_AT_ONCE // numbers_per_point(d, particles))
    for start in range(0, len(momenta), step):
        chunk = slice(start, start + step)
        transformation = Transformation(momenta[chunk])
        transformations.append((chunk, transformation))
        theta[chunk] = transformation.theta
        frame = TensorFrame(d, particles, transformation.s, transformation.theta)
        for leg, particle in enumerate(particles):
            boxes = len(index_shape(d, particle.spin, d)) - is_spinor(particle.spin)
            _require_transverse(d, boxes, momenta[chunk, leg], e[leg][chunk], leg)
            standard = transformation.apply(particle, leg > 1, e[leg][chunk])
            states[leg][chunk] = frame.states(leg, standard)
    shaped = tuple(state.reshape(*batch, state.shape[-1]) for state in states)
    return Resolved(frames.mandelstam_s(p), theta.reshape(batch), shaped, transformations)
