"""The amplitude from one channel to another, in any of the forms that a user may write it."""

import inspect
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pwnum.irreps.labels import Row, is_spinor
from pwnum.quadrature.resolution import ResolutionError
from pwnum.scattering.exchanges.weights import common_weight
from pwnum.scattering.kinematics import frames
from pwnum.scattering.kinematics.energies import split_phase_space, transfers
from pwnum.scattering.kinematics.mandelstam import Mandelstam
from pwnum.scattering.kinematics.tensor_frames import TensorFrame, random_states
from pwnum.scattering.particles import needs_tensors
from pwnum.scattering.process import Process
from pwnum.scattering.projection.expansion import Expansion, SymmetryError
from pwnum.scattering.projection.samplers import (
    checked_values,
    half_angle_squares,
    require_helicity_amplitude,
)
from pwnum.scattering.structures.fit import float_design
from pwnum.scattering.structures.values import all_structures, helicities
from pwnum.support.types import Complexes, Floats, NumberLike, NumbersLike

#: The angles of `Transition.at_fixed_angles`, as shares of their range. Two are near its ends,
#: where a pole in t or u enters it.
_FIXED_ANGLES = np.array([3e-4, 0.217, 0.653, 1 - 4e-4])


class AngularOptions(NamedTuple):
    """The options of `Process.project` that shape its integral over the angle."""

    nodes: int | None
    features: Sequence[NumberLike]
    theta_min: float


def _takes(function: Callable[..., NumbersLike], count: int) -> bool:
    try:
        inspect.signature(function).bind(*range(count))
    except (TypeError, ValueError):
        return False
    return True


class Transition:
    """One entry of a user's amplitudes: the channels (in, out), their process, and the function."""

    def __init__(
        self,
        channels: tuple[str, str],
        process: Process,
        amplitude: Callable[..., NumbersLike],
        options: AngularOptions,
    ) -> None:
        self.incoming, self.outgoing = channels
        self.process = process
        self._amplitude = amplitude
        self._options = options
        masses = [particle.mass for particle in process.particles]
        #: The s above which both channels are open.
        self.threshold = max(sum(masses[:2]), sum(masses[2:])) ** 2
        has_fermions = any(is_spinor(particle.spin) for particle in process.particles)
        takes_three = _takes(amplitude, 3) and not _takes(amplitude, 2)
        takes_tensors = (
            _takes(amplitude, 2)
            and not _takes(amplitude, 1)
            and not isinstance(amplitude, Mandelstam)
        )
        self._is_by_helicity = process.d == 4 and (
            takes_three or (has_fermions and not takes_tensors)
        )
        if self._is_by_helicity:
            require_helicity_amplitude(amplitude)

    def __str__(self) -> str:
        return f"{self.incoming} -> {self.outgoing}"

    def project(self, s: Floats, spins: list[Row]) -> Expansion:
        """The matrices a^pi, of shape (energies, out, in). An error names the channels."""
        project = self.process.project_helicities if self._is_by_helicity else self.process.project
        nodes, features, theta_min = self._options
        try:
            expansion = project(
                self._amplitude, s, spins=spins, nodes=nodes, features=features, theta_min=theta_min
            )
        except (ResolutionError, SymmetryError) as error:
            raise type(error)(f"in {self}, {error}") from None
        if any(matrix.ndim != 3 for matrix in expansion.values()):
            raise self._leading_axes()
        return expansion

    def _leading_axes(self) -> ValueError:
        return ValueError(f"the amplitude of {self} must have no leading axes")

    def at_fixed_angles(self, s: Floats) -> Complexes:
        """The amplitude at a few angles and polarisations: shape (samples, energies).

        It is scaled to the size of its share in a_J. It has the singularities in s that a_J has,
        and costs far less. Where it is out of float64's range it is not finite.
        """
        theta_min = float(self._options.theta_min)
        theta = theta_min + (np.pi - 2 * theta_min) * _FIXED_ANGLES
        with np.errstate(all="ignore"):
            if self._is_by_helicity:
                values = self._on_helicities(s, theta)
            else:
                values = self._on_polarisations(s, theta)
            if values.ndim != 3:
                raise self._leading_axes()
            solid_angles = np.sin(theta)[:, None] ** 2
            phase_space = np.ldexp(*split_phase_space(self.process, s))
            scaled = values * solid_angles / common_weight(self.process).rounded() * phase_space
        return np.asarray(scaled).reshape(-1, len(s))

    def _on_helicities(self, s: Floats, theta: Floats) -> Complexes:
        """Of shape (helicities, angles, energies)."""
        structures = all_structures(4, self.process.particles)
        values = np.empty((len(structures), len(s), len(theta)), complex)
        for row, labels in zip(values, map(helicities, structures), strict=True):
            checked_values(self._amplitude(s[0], theta.copy(), labels), theta.shape, False)
            for k, energy in enumerate(s):
                row[k] = self._amplitude(energy, theta.copy(), labels)
        return values.swapaxes(1, 2)

    def _on_polarisations(self, s: Floats, theta: Floats) -> Complexes:
        """Of shape (polarisations, angles, energies)."""
        d, particles = self.process.d, self.process.particles
        if isinstance(self._amplitude, Mandelstam):
            t, u = transfers(particles, s, *half_angle_squares(theta[None, :, None], False))
            values = self._amplitude.at(*np.broadcast_arrays(s, t, u))
            return np.asarray(checked_values(values, t.shape, False), complex)
        if needs_tensors(particles):
            states = random_states(d, particles, (), seed=0)
            frame = TensorFrame(d, particles, s, theta[None, :, None])
            tensors = tuple(
                frame.polarisation(leg, state).copy() for leg, state in enumerate(states)
            )
            values = frames.call(self._amplitude, frame.p, tensors)
            return np.asarray(checked_values(values, frame.p.shape[:3], False), complex)
        # One random polarisation holds every structure. But a transverse null vector in d = 4 has
        # a single helicity.
        if d == 4 and any(not particle.mass and particle.spin >= (2,) for particle in particles):
            spin_vectors = float_design(d, particles).all_vectors()
        else:
            spin_vectors = frames.random_spin_vectors(d, particles, 1, seed=0)
        p, e = frames.build(particles, s, theta[:, None], spin_vectors[:, None, None])
        values = frames.call(self._amplitude, p, e)
        return np.asarray(checked_values(values, p.shape[:3], False), complex)
