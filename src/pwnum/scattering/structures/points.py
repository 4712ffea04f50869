"""A user's momenta and polarisations as points on which to evaluate structures.

Symmetric bosons have spin vectors, and polynomial structures. Any other process has states.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pwnum.scattering.kinematics import centre_of_mass, frames, tensor_frames
from pwnum.scattering.kinematics.tensor_frames import PerParticle
from pwnum.scattering.particles import Particle, needs_tensors, tensor_rank
from pwnum.scattering.structures import tensor_values, values
from pwnum.scattering.structures.values import Structure
from pwnum.support.types import Floats, Numbers


class Points(NamedTuple):
    """Arrays of one batch (...): s, the angle, the size of the product of the polarisations, and
    for each particle its spin vector or its state (..., components).
    """

    s: Floats
    theta: Floats
    lengths: Floats
    spins: PerParticle


def read_points(d: int, particles: Sequence[Particle], given_p: object, given_e: object) -> Points:
    """Check momenta and polarisations in any frame, and take them to the standard one."""
    if needs_tensors(particles):
        s, theta, states, _ = tensor_frames.resolve(d, particles, given_p, given_e)
        lengths = np.prod([np.linalg.norm(state, axis=-1) for state in states], axis=0)
        return Points(s, theta, lengths, states)
    p, e = frames.read(d, particles, given_p, given_e)
    batch = p.shape[:-2]
    cosine, sine, _, w = centre_of_mass.resolve(particles, p.reshape(-1, 4, d), e.reshape(-1, 4, d))
    ranks = [tensor_rank(d, particle) for particle in particles]
    return Points(
        frames.mandelstam_s(p),
        np.arctan2(sine.real, cosine.real).reshape(batch),
        np.prod(np.linalg.norm(e, axis=-1) ** ranks, axis=-1),
        tuple(w[:, leg].reshape(*batch, d - 1) for leg in range(4)),
    )


def structure_values(
    d: int, particles: Sequence[Particle], structures: Sequence[Structure], spins: PerParticle
) -> Numbers:
    """The values (structures, points), on the `spins` of a flat list of `Points`."""
    if needs_tensors(particles):
        return tensor_values.evaluate(d, particles, structures, spins)
    return values.evaluate(d, particles, structures, np.stack(spins, axis=1))
