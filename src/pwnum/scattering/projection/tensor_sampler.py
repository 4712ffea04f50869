"""The sampler of an amplitude of any particles, whose polarisations are tensors."""

import math
from collections.abc import Callable

import numpy as np

from pwnum.quadrature.angular import Quadrature
from pwnum.quadrature.refinement import finite_values
from pwnum.scattering.kinematics import frames
from pwnum.scattering.kinematics.spin_tensors import column_heights, index_shape
from pwnum.scattering.kinematics.tensor_frames import PerParticle, TensorFrame, numbers_per_point
from pwnum.scattering.particles import Particle
from pwnum.scattering.projection.samplers import StructureSamples, checked_values, relative_size
from pwnum.scattering.structures.tensor_values import require_small_fit, tensor_design
from pwnum.support.types import Complexes, Floats, NumbersLike

#: An amplitude's own intermediate tensors are larger still, and should stay in the cache.
_NUMBERS_PER_CALL = 1 << 16
#: This many pairs on each side are sampled again in another gauge.
_SHIFTED = 2


class TensorSampler:
    """For `amplitude(p, e)` with four tensors e, in float64: about two calls a structure."""

    method_with_digits: str | None = None

    def __init__(
        self, d: int, particles: tuple[Particle, ...], amplitude: Callable[..., NumbersLike]
    ) -> None:
        require_small_fit(d, particles)
        self._d = d
        self._particles = particles
        self._amplitude = amplitude
        self.shape: tuple[int, ...] = ()

    def _first_states(self, count: int) -> PerParticle:
        return tuple(state[:count] for state in tensor_design(self._d, self._particles).states)

    def _call(
        self, s: float, theta: Floats, states: PerParticle, gauges: Floats | None = None
    ) -> Complexes:
        """The amplitude's values (functions, outgoing pairs x incoming pairs, angles)."""
        d = self._d
        particles = self._particles
        shapes = [index_shape(d, particle.spin, d) for particle in particles]
        incoming_count = len(states[0])

        def polarisation(frame: TensorFrame, leg: int, state: Complexes) -> Complexes:
            return frame.polarisation(leg, state, None if gauges is None else gauges[leg])

        energy = np.array(s, float)
        forward = TensorFrame(d, particles, energy, np.zeros(()))
        incoming = [polarisation(forward, leg, states[leg]) for leg in (0, 1)]
        angles, pairs = np.divmod(np.arange(len(theta) * len(states[2])), len(states[2]))
        row_size = max(
            incoming_count * max(map(math.prod, shapes)), numbers_per_point(d, particles)
        )
        step = max(1, _NUMBERS_PER_CALL // row_size)
        values = []
        for start in range(0, len(angles), step):
            rows = slice(start, start + step)
            frame = TensorFrame(d, particles, energy, theta[angles[rows], None])
            outgoing = [polarisation(frame, leg, states[leg][pairs[rows], None]) for leg in (2, 3)]
            batch = len(frame.p), incoming_count
            p = np.broadcast_to(frame.p, (*batch, 4, d)).copy()
            e = tuple(
                np.broadcast_to(tensor, batch + shape).copy()
                for tensor, shape in zip(incoming + outgoing, shapes, strict=True)
            )
            checked = checked_values(frames.call(self._amplitude, p, e), batch, False)
            self.shape = checked.shape[:-2]
            values.append(checked.reshape(-1, *batch))
        joined = np.concatenate(values, axis=1)
        return joined.reshape(len(joined), len(theta), -1).swapaxes(1, 2)

    def probe(self, s: float, theta: Floats) -> Complexes:
        """Values (functions, angles) on one random state, which holds every structure."""
        if theta.dtype == object:
            raise TypeError("amplitudes of spinors and of several rows take no balls")
        return self._call(s, theta, self._first_states(1))[:, 0]

    def sample(self, s: float, quadrature: Quadrature) -> StructureSamples:
        """Fit the structures at each angle."""
        design = tensor_design(self._d, self._particles)
        values = self._call(s, quadrature.theta, design.states)
        values = finite_values(values, quadrature, "the amplitude")
        coefficients, misfit = design.fit(values.swapaxes(0, 1))
        return StructureSamples(
            coefficients.swapaxes(0, 1),
            relative_size(misfit.swapaxes(0, 1), values, quadrature.pole_distances),
            self._gauge_violation(s, quadrature, values),
        )

    def _gauge_violation(self, s: float, quadrature: Quadrature, values: Complexes) -> float:
        """How much the null rotations of the massless particles change the values."""
        if not any(column_heights(leg.spin) and not leg.mass for leg in self._particles):
            return 0.0
        # All at once, since a term such as e1.e2 changes only if both are shifted.
        gauges = np.random.default_rng(0).normal(size=(4, self._d - 1))
        shifted = self._call(s, quadrature.theta, self._first_states(_SHIFTED), gauges)
        shifted = finite_values(shifted, quadrature, "the amplitude")
        if shifted.any() and not values.any():
            # A zero sets no scale. Unlike a violation, rounding changes wholly in a nearby gauge.
            nearby = gauges * (1 + 2.0**-30)
            again = self._call(s, quadrature.theta, self._first_states(_SHIFTED), nearby)
            if abs(again - shifted).max() > 0.1 * abs(shifted).max():
                return 0.0
        incoming_count = len(tensor_design(self._d, self._particles).states[0])
        repeated = np.add.outer(np.arange(_SHIFTED) * incoming_count, np.arange(_SHIFTED)).ravel()
        return relative_size(shifted - values[:, repeated], values, quadrature.pole_distances)
