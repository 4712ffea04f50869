"""Three-point vertices as tensors, for any particles. See "Vertices" in docs/particles.md."""

import math

import numpy as np

from pwnum.irreps.labels import Label, is_spinor
from pwnum.irreps.weight_bases import branching_matrices
from pwnum.scattering.exchanges.vertices import Vertex, channel_weights
from pwnum.scattering.kinematics import frames, tensor_frames
from pwnum.scattering.kinematics.dirac import Dirac
from pwnum.scattering.kinematics.spin_tensors import (
    alternating_sign,
    index_shape,
    on_indices,
    require_small_tensor,
    rest_sign,
    tensor_basis,
)
from pwnum.scattering.particles import Particle, needs_tensors, tensor_rank
from pwnum.scattering.process_labels import ProcessLabels
from pwnum.scattering.structures.tensor_values import PairOverlaps, require_small_pair
from pwnum.support.memory import require_memory
from pwnum.support.types import Complexes, Floats, Numbers


def _powers(vectors: Numbers, rank: int) -> Numbers:
    """The tensor product (..., d, ..., d) of `rank` equal vectors (..., d)."""
    tensors = np.ones(vectors.shape[:-1], complex)
    for done in range(rank):
        tensors = tensors[..., None] * np.expand_dims(vectors, tuple(range(-1 - done, -1)))
    return tensors


def _resolved(process: ProcessLabels, p: object, e: object) -> tensor_frames.Resolved:
    """A user's point, with the polarisation vectors of symmetric bosons as tensors too."""
    d = process.d
    particles = process.particles
    if not needs_tensors(particles):
        p, vectors = frames.read(d, particles, p, e)
        for particle in particles:
            require_small_tensor(d, particle)
        e = [_powers(vectors[..., leg, :], tensor_rank(d, particles[leg])) for leg in range(4)]
    return tensor_frames.resolve(d, particles, p, e)


def _rest_frame_matrices(
    d: int, exchange: Particle, theta: Floats, is_outgoing: bool
) -> list[Numbers]:
    """For each index, from the pair's axes to the standard frame, which is turned by theta."""
    axes = np.tile(np.eye(d)[:, 1:], (len(theta), 1, 1))
    axes[:, 1, 0] = axes[:, 2, 1] = np.cos(theta)
    axes[:, 2, 0] = np.sin(theta)
    axes[:, 1, 1] = -np.sin(theta)
    matrices: list[Numbers] = [axes] * len(index_shape(d, exchange.spin, d))
    if is_spinor(exchange.spin):
        gamma = Dirac(d).gamma
        half = theta[:, None, None] / 2
        turn = np.cos(half) * np.eye(gamma.shape[1]) + np.sin(half) * (gamma[1] @ gamma[2])
        matrices[-1] = rest_sign(d, exchange) * gamma[0] @ turn.conj() if is_outgoing else turn
    return matrices


def _exchanged_states(
    d: int, pi: Label, vertex: Vertex, overlaps: PairOverlaps, is_outgoing: bool
) -> Complexes:
    """The vertex on the weight basis of pi, of shape (points, states)."""
    terms = []
    for channel, weight in channel_weights(vertex):
        # With this sign, L12 is positive where it adds a box.
        inside = branching_matrices(d - 1, pi)[channel.irrep] * alternating_sign(pi, channel.irrep)
        terms.append(
            weight * (inside.conj() if is_outgoing else inside) @ overlaps.in_irrep(channel)
        )
    return np.asarray(np.sum(terms, axis=0).T)


def vertex_tensor(
    process: ProcessLabels, pi: Label, vertex: Vertex, p: object, e: object, is_outgoing: bool
) -> Complexes:
    """sum_m |pi, rho, m> <vertex, m | pair>, or its conjugate map: shape (..., *indices of pi)."""
    d = process.d
    legs = (2, 3) if is_outgoing else (0, 1)
    pair = [process.particles[leg] for leg in legs]
    exchange = Particle(pi, 1.0)
    require_small_tensor(d, exchange, "pi")
    require_small_pair(d, pair)
    points = _resolved(process, p, e)
    shape = (*points.theta.shape, *index_shape(d, pi, d))
    require_memory(64 * math.prod(shape), "the vertex")
    basis = tensor_basis(d, d - 1, pi)
    basis = basis.conjugate() if is_outgoing else basis
    pair_states = [points.states[leg].reshape(-1, points.states[leg].shape[-1]) for leg in legs]
    tensors = np.empty((points.theta.size, math.prod(index_shape(d, pi, d))), complex)
    for chunk, transformation in points.transformations:
        overlaps = PairOverlaps(d, pair, [state[chunk] for state in pair_states], is_outgoing)
        at_rest = basis.tensors(_exchanged_states(d, pi, vertex, overlaps, is_outgoing))
        matrices = _rest_frame_matrices(
            d, exchange, transformation.theta * is_outgoing, is_outgoing
        )
        tensors[chunk] = transformation.undo(exchange, is_outgoing, on_indices(matrices, at_rest))
    return tensors.reshape(shape)
