"""Momenta and polarisations in the centre-of-mass frame.

All momenta are incoming and the metric is mostly plus. A spin vector lists its components along
e1, ..., e_(d-1) before the particle is boosted along +-e1 and, if outgoing, rotated by theta. Those
of the outgoing pair are held already conjugated, like their polarisations. See section 2.1 of the
paper.
"""

import inspect
import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from flint import acb

from pwnum.arguments import inputs
from pwnum.scattering.kinematics.energies import energy, momentum, read_s
from pwnum.scattering.particles import Particle, helicity_letters, tensor_rank
from pwnum.scattering.process_labels import ProcessLabels
from pwnum.support.types import Complexes, Flags, Floats, Numbers, NumbersLike

#: How far, relatively, a user's momenta and polarisations may be from their constraints.
TOLERANCE = 1e-7
Seed: TypeAlias = int | np.random.Generator | None


def random_spin_vectors(d: int, particles: Sequence[Particle], count: int, seed: Seed) -> Complexes:
    """Unit spin vectors (count, 4, d - 1): null from spin 2 on, and zero for a scalar."""
    generator = np.random.default_rng(seed)
    vectors = np.zeros((count, 4, d - 1), np.complex128)
    for i, particle in enumerate(particles):
        rank = tensor_rank(d, particle)
        start = 0 if particle.mass else 1
        x, y = generator.normal(size=(2, count, d - 1 - start))
        if rank >= 2:
            x /= np.linalg.norm(x, axis=1, keepdims=True)
            for _ in range(2):  # twice, so that nearly parallel draws end up orthogonal too
                y -= x * (x * y).sum(axis=1, keepdims=True)
                y /= np.linalg.norm(y, axis=1, keepdims=True)
        if rank:
            vectors[:, i, start:] = (x + 1j * y) / np.linalg.norm(x + 1j * y, axis=1, keepdims=True)
    return vectors


def read_helicities(particles: Sequence[Particle], signs: str) -> str:
    """Four letters that the particles can have. Spaces, commas and an arrow are skipped."""
    letters = helicity_letters(signs)
    if len(letters) != 4:
        raise ValueError(f"{signs!r} must have one of +, -, L and 0 for each of the four particles")
    for i, (particle, letter) in enumerate(zip(particles, letters, strict=True)):
        if not particle.spin:
            allowed = "0"
        elif particle.mass and particle.spin == (1,):
            allowed = "+-L"
        else:
            allowed = "+-"
        if letter not in allowed:
            raise ValueError(f"particle {i + 1} takes {' or '.join(allowed)}, not {letter!r}")
    return letters


def helicity_vectors(d: int, particles: Sequence[Particle], signs: str) -> Complexes:
    """The unit spin vectors (4, d - 1) of four letters, as `Process.helicities` defines them."""
    w = np.zeros((4, d - 1), np.complex128)
    for i, letter in enumerate(read_helicities(particles, signs)):
        tensor_rank(d, particles[i])
        w[i, 0] = letter == "L"
        if letter in "+-":
            w[i, 1:3] = math.sqrt(0.5), 1j * math.sqrt(0.5) * (-1) ** (i + (letter == "-"))
    return w


def _rotate_outgoing(vectors: Numbers, theta: Numbers, axis: int) -> None:
    """Apply exp(-theta L12) to particles 3 and 4, whose e1 component has the index `axis`."""
    sine = np.sin(theta[..., None])
    cosine = np.cos(theta[..., None])
    x = vectors[..., 2:, axis].copy()
    y = vectors[..., 2:, axis + 1].copy()
    vectors[..., 2:, axis], vectors[..., 2:, axis + 1] = (
        cosine * x - sine * y,
        sine * x + cosine * y,
    )


def build(
    particles: Sequence[Particle], s: Numbers, theta: Numbers, w: Numbers
) -> tuple[Numbers, Numbers]:
    """Momenta and polarisations (..., 4, d), in floats or balls. The batch axes broadcast."""
    shape = (*np.broadcast_shapes(s.shape, theta.shape, w.shape[:-2]), 4, w.shape[-1] + 1)
    if w.dtype == object:
        p, e = np.full(shape, acb(0), object), np.full(shape, acb(0), object)
    else:
        p = np.zeros(shape, np.result_type(s, theta, 1.0))
        e = np.zeros(shape, np.complex128)
    e[..., 1:] = w
    for i, particle in enumerate(particles):
        partner = particles[i ^ 1]
        along_e1 = momentum(particle, partner, s) * (-1) ** i
        along_time = energy(particle, partner, s)
        p[..., i, 0] += along_time
        p[..., i, 1] += along_e1
        if particle.mass:  # the boost of the longitudinal component
            e[..., i, 0] = w[..., i, 0] * along_e1 / particle.mass
            e[..., i, 1] = w[..., i, 0] * along_time / particle.mass
    _rotate_outgoing(p, theta, 1)
    _rotate_outgoing(e, theta, 1)
    p[..., 2:, :] *= -1
    return p, e


def call(
    amplitude: Callable[..., NumbersLike], p: Numbers, e: Numbers | tuple[Numbers, ...]
) -> NumbersLike:
    """A user's amplitude(p, e). A function of the invariants, given by mistake, is named."""
    advice = (
        "amplitude(p, e) must be a function of momenta and polarisations of shape (..., 4, d), "
        "with one value for each point; for a function of s, t and u, pass mandelstam(function)"
    )
    if not callable(amplitude) or hasattr(amplitude, "free_symbols"):
        raise TypeError(f"{advice}. This is a {type(amplitude).__name__}")
    try:
        inspect.signature(amplitude).bind(p, e)
    except TypeError:
        raise TypeError(f"{advice}. This does not take two arguments") from None
    except ValueError:  # a compiled function has no signature
        pass
    try:
        values = amplitude(p, e)
    except (TypeError, AttributeError) as error:
        if isinstance(e, tuple):
            error.add_note("With spinors or several rows, e is a tuple of four tensors.")
        raise
    if getattr(values, "shape", ())[-p.ndim :] == p.shape:
        raise ValueError(f"{advice}. This gave the shape of p")
    return values


def minkowski_dot(x: Numbers, y: Numbers) -> Numbers:
    """The product of vectors along their last axis, with the metric mostly plus."""
    return np.asarray((x[..., 1:] * y[..., 1:]).sum(axis=-1) - x[..., 0] * y[..., 0])


def _read_vectors(d: int, given: object, name: str) -> Numbers:
    array = inputs.numeric(given, name)
    if array.shape[-2:] != (4, d):
        raise ValueError(f"{name} has shape {array.shape}, not (..., 4, {d})")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} is not finite")
    return array


def _refuse_failures(failures: dict[str, Flags]) -> None:
    for message, failed in failures.items():
        if failed.any():
            raise ValueError(message)


def read_momenta(d: int, particles: Sequence[Particle], given: object) -> Floats:
    """A user's momenta (..., 4, d), checked."""
    p = _read_vectors(d, given, "p")
    if p.imag.any():
        raise ValueError("p must be real")
    p = p.real.astype(np.float64)
    masses = np.array([particle.mass for particle in particles])
    sizes = np.linalg.norm(p, axis=-1)
    is_unbalanced = np.linalg.norm(p.sum(axis=-2), axis=-1) > TOLERANCE * sizes.sum(axis=-1)
    has_wrong_sign = p[..., 0] * [1, 1, -1, -1] <= 0
    is_off_shell = abs(minkowski_dot(p, p) + masses**2) > TOLERANCE * sizes**2
    _refuse_failures(
        {
            "the momenta do not add up to zero; all four count as incoming": is_unbalanced,
            "particles 1 and 2 need positive energy, and 3 and 4 negative": has_wrong_sign,
            "a momentum is off its mass shell, p^2 = -m^2": is_off_shell,
        }
    )
    read_s(particles, mandelstam_s(p))
    return p


def read(
    d: int, particles: Sequence[Particle], given_p: object, given_e: object
) -> tuple[Numbers, Numbers]:
    """A user's momenta and polarisations, broadcast to one shape and checked."""
    p, e = np.broadcast_arrays(
        read_momenta(d, particles, given_p), _read_vectors(d, given_e, "e").astype(np.complex128)
    )
    ranks = np.array([tensor_rank(d, particle) for particle in particles])
    p_size, e_size = np.linalg.norm(p, axis=-1), np.linalg.norm(e, axis=-1)
    is_not_transverse = abs(minkowski_dot(e, p)) > TOLERANCE * p_size * e_size
    is_not_null = abs(minkowski_dot(e, e)) > TOLERANCE * e_size**2
    _refuse_failures(
        {
            "a polarisation is not transverse, e.p = 0": (ranks > 0) & is_not_transverse,
            "a polarisation of spin 2 or more is not null, e.e = 0": (ranks > 1) & is_not_null,
        }
    )
    return p, e


def mandelstam_s(p: Numbers) -> Numbers:
    """-(p1 + p2)^2."""
    total = p[..., 0, :] + p[..., 1, :]
    return -minkowski_dot(total, total)


def read_spin_vectors(d: int, spin_vectors: object) -> Complexes:
    """A user's spin vectors (..., 4, d - 1), with the outgoing ones conjugated."""
    w = inputs.numeric(spin_vectors, "spin_vectors").astype(np.complex128)
    if w.shape[-2:] != (4, d - 1):
        raise ValueError(f"spin_vectors has shape {w.shape}, not (..., 4, {d - 1})")
    w[..., 2:, :] = w[..., 2:, :].conj()
    return w


def read_s_and_theta(
    particles: Sequence[Particle], s: object, theta: object
) -> tuple[Floats, Floats]:
    """A user's physical values of s, and real angles."""
    energies = read_s(particles, s)
    angles = inputs.numeric(theta, "theta", is_angle=True)
    if angles.dtype.kind == "c" or not np.isfinite(angles).all():
        raise ValueError("theta must be real and finite")
    return energies, angles.astype(np.float64)


def kinematics(
    process: ProcessLabels, s: object, theta: object, spin_vectors: object, seed: Seed
) -> tuple[Floats, Complexes]:
    """Momenta and polarisations (..., 4, d), from the arguments of `Process.kinematics`."""
    d = process.d
    particles = process.particles
    energies, angles = read_s_and_theta(particles, s, theta)
    if spin_vectors is None:
        shape = np.broadcast_shapes(energies.shape, angles.shape)
        w = random_spin_vectors(d, particles, math.prod(shape), seed).reshape(*shape, 4, d - 1)
    else:
        w = read_spin_vectors(d, spin_vectors)
    p, e = build(particles, energies, angles, w)
    read(d, particles, p, e)
    return p, e
