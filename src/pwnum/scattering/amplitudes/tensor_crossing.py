"""Crossing of s and u for any massless particles, in float64. See docs/particles.md.

At theta = 0 particle 4 has the momentum of particle 2, so crossing only relabels polarisations. A
constant matrix is fixed by that one angle.
"""

import functools

import numpy as np

from pwnum.irreps.labels import is_spinor
from pwnum.scattering.kinematics.dirac import Dirac
from pwnum.scattering.kinematics.spin_tensors import index_shape, on_indices
from pwnum.scattering.kinematics.tensor_frames import TensorFrame
from pwnum.scattering.particles import Particle
from pwnum.scattering.structures import tensor_values
from pwnum.scattering.structures.values import all_structures
from pwnum.support.types import Complexes

#: Relative to the matrix's size: a misfit that is more than rounding, and an entry that is less.
_MISFIT = 1e-9
_ROUNDING = 1e-13


def _half_turned(d: int, particle: Particle, tensors: Complexes, is_outgoing: bool) -> Complexes:
    """exp(pi L23) on tensors (points, *indices). It reverses the sign of the angle."""
    turn = np.diag([1, 1, -1, -1, *[1] * (d - 4)]).astype(complex)
    matrices = [turn] * len(index_shape(d, particle.spin, d))
    if is_spinor(particle.spin):
        gamma = Dirac(d).gamma
        matrices[-1] = (gamma[2] @ gamma[3]).T if is_outgoing else -gamma[2] @ gamma[3]
    return on_indices(matrices, tensors.reshape(len(tensors), -1)).reshape(tensors.shape)


@functools.lru_cache(maxsize=8)
def tensor_crossing(d: int, particles: tuple[Particle, ...]) -> Complexes:
    """X (crossed structures, structures) of the order (0, 3, 2, 1)."""
    first, second, third, fourth = particles
    crossed = first, fourth.antiparticle(d), third, second.antiparticle(d)
    tensor_values.require_small_fit(d, particles)
    design = tensor_values.tensor_design(d, crossed)
    frame, crossed_frame = (
        TensorFrame(d, legs, np.ones(()), np.zeros(())) for legs in (particles, crossed)
    )
    outgoing_pair, incoming_pair = np.divmod(np.arange(len(design.values)), len(design.states[0]))
    states = []
    for leg, source in enumerate((0, 3, 2, 1)):
        tensors = crossed_frame.polarisation(source, design.states[source])
        tensors = _half_turned(d, crossed[source], tensors, source > 1)
        if leg != source and is_spinor(particles[leg].spin):
            tensors = Dirac(d).v(tensors) if source > 1 else Dirac(d).vbar(tensors)
        state = frame.states(leg, tensors.reshape(len(tensors), -1))
        states.append(state[outgoing_pair if source > 1 else incoming_pair])
    values = tensor_values.evaluate(d, particles, all_structures(d, particles), tuple(states))
    matrix, misfit = design.fit(values.T)
    if abs(misfit).max(initial=0) > _MISFIT * abs(values).max(initial=0):
        raise ArithmeticError("the crossed structures are no combination of the others")
    # The boost that takes s to -s divides a backward spinor by i. For two, Fermi's sign undoes it.
    if is_spinor(second.spin) != is_spinor(fourth.spin):
        matrix = matrix * -1j
    least = _ROUNDING * abs(matrix).max(initial=0)
    real, imag = (part * (abs(part) > least) for part in (matrix.real, matrix.imag))
    return np.asarray(real + 1j * imag)
