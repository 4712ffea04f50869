"""Amplitudes as vectors of functions of theta, one for each four-point structure."""

import inspect
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple, Protocol

import numpy as np
from flint import acb

from pwnum.arguments.results import as_balls
from pwnum.arguments.user_functions import above_the_cut, for_user
from pwnum.arithmetic.conversions import Ball, each, log_sizes, rational_ball
from pwnum.quadrature.angular import Quadrature
from pwnum.quadrature.refinement import finite_values
from pwnum.scattering.amplitudes.contact_terms import ContactTerm
from pwnum.scattering.kinematics import frames
from pwnum.scattering.kinematics.energies import transfers
from pwnum.scattering.kinematics.mandelstam import Mandelstam
from pwnum.scattering.particles import Particle
from pwnum.scattering.structures import values as structure_values
from pwnum.scattering.structures.fit import ball_design, float_design
from pwnum.scattering.structures.values import helicities
from pwnum.support.types import Floats, Numbers, NumbersLike

_NUMBERS_PER_CALL = 1 << 18
#: Nearer to a pole, an amplitude's own rounding would pass for a defect.
_SAFE_ANGLE = 1e-3
#: Further from a pole, all defects are compared with one size.
_WIDE_ANGLE = 0.1


class StructureSamples(NamedTuple):
    """Coefficients (functions, structures, angles), and two defects relative to their size."""

    coefficients: Numbers
    misfit: float = 0.0
    gauge_violation: float = 0.0


class AmplitudeSampler(Protocol):
    """What the projection needs of an amplitude. `shape` holds its leading axes, once sampled."""

    shape: tuple[int, ...]
    #: The call that projects this amplitude with digits=, if any does. Errors advise it.
    method_with_digits: str | None

    def sample(self, s: Ball, quadrature: Quadrature) -> StructureSamples:
        """The coefficients at the rule's angles. s is a float or a ball, like the rule."""

    def probe(self, s: Ball, theta: Numbers) -> Numbers:
        """Enough values (any, angles) to show the amplitude's features, in floats or in balls."""


def checked_values(values: object, shape: tuple[int, ...], is_ball: bool) -> Numbers:
    """What a user's function gave, as (leading axes, *shape)."""
    array = as_balls(values, "the amplitude") if is_ball else np.asarray(values)
    if (not is_ball and array.dtype.kind not in "fciu") or array.shape[-len(shape) :] not in (
        (),
        shape,
    ):
        raise ValueError(
            f"the amplitude gave {array.dtype} of shape {array.shape}, not numbers of shape "
            f"{shape}, after any leading axes"
        )
    array = np.broadcast_to(array, array.shape or shape)
    return array if is_ball else array.astype(np.complex128)


def relative_size(defects: Numbers, values: Numbers, pole_distances: Floats) -> float:
    """The largest ratio of defects to values, both of shape (functions, any, angles).

    A defect is compared with the values no nearer to theta = 0 or pi than itself, so that a pole
    there hides nothing.
    """
    inwards = np.argsort(-pole_distances)[: (pole_distances > _SAFE_ANGLE).sum()]
    distances = pole_distances[inwards]
    log_defects, log_values = (
        log_sizes(array[..., inwards]).max(axis=1, initial=-1e9) for array in (defects, values)
    )
    wide_size = log_values[:, distances > _WIDE_ANGLE].max(axis=1, initial=-1e9, keepdims=True)
    sizes = np.maximum(np.maximum.accumulate(log_values, axis=1), wide_size)
    # A t that comes from the momenta loses digits as 1/theta^2.
    lost_digits = 2 * np.log10(np.maximum(_WIDE_ANGLE / distances, 1))
    ratios = np.where(log_defects > -1e9, log_defects - sizes - lost_digits, -np.inf)
    return float(10 ** ratios.clip(max=9).max(initial=-np.inf))


def require_helicity_amplitude(amplitude: Callable[..., NumbersLike]) -> None:
    """A function of s, t and u has three arguments too, and would take theta for t."""
    names = list(inspect.signature(amplitude).parameters) if inspect.isfunction(amplitude) else []
    if isinstance(amplitude, Mandelstam) or [name.lower() for name in names[1:3]] == ["t", "u"]:
        raise TypeError(
            "this is a function of s, t and u, not amplitude(s, theta, helicities); for bosons, "
            "project mandelstam(function)"
        )


class PolarisationSampler:
    """For `amplitude(p, e)`: about 1.5 calls a structure, and a few in another gauge."""

    method_with_digits: str | None = "Process.project"

    def __init__(
        self, d: int, particles: tuple[Particle, ...], amplitude: Callable[..., NumbersLike]
    ) -> None:
        self._d = d
        self._particles = particles
        self._amplitude = amplitude
        float_design(d, particles)  # this refuses what cannot be fitted
        count = len(structure_values.all_structures(d, particles))
        self.shape: tuple[int, ...] = ()
        self._is_gauged = np.array(
            [[bool(particle.spin) and not particle.mass] for particle in particles]
        )
        # Null vectors in d = 4 have pure helicity, so a few samples would miss most violations.
        self._shifted = int(self._is_gauged.any()) * (2 * count if d == 4 else 2)

    def _call(self, s: Ball, angles: Numbers, w: Numbers, shifted: int) -> Numbers:
        """The amplitude's values (functions, samples, angles), the last `shifted` samples in
        another gauge.
        """
        values = []
        size = max(1, _NUMBERS_PER_CALL // w.size)
        is_ball = angles.dtype == object
        energy = above_the_cut(np.array([s])) if is_ball else np.array([s])
        # All at once, since a term such as e1.e2 changes only if both are shifted.
        shifts = np.random.default_rng(0).integers(8, 16, (shifted, 4, 1)) / 8 * self._is_gauged
        for start in range(0, len(angles), size):
            p, e = frames.build(self._particles, energy, angles[start : start + size, None], w)
            if shifted:
                e[:, -shifted:] += p[:, -shifted:] / p[:, -shifted:, :, :1] * shifts
            given = frames.call(self._amplitude, for_user(p), for_user(e))
            checked = checked_values(given, p.shape[:2], is_ball)
            self.shape = checked.shape[:-2]
            values.append(checked.reshape(-1, *p.shape[:2]).swapaxes(1, 2))
        return np.concatenate(values, axis=2)

    def probe(self, s: Ball, theta: Numbers) -> Numbers:
        """Values (any, angles) that show the amplitude's features. One polarisation is enough, but
        null vectors in d = 4 need a few.
        """
        w = float_design(self._d, self._particles).spin_vectors[: 1 if self._d > 4 else 4]
        return self._call(s, theta, each(acb, w) if theta.dtype == object else w, 0).reshape(
            -1, len(theta)
        )

    def sample(self, s: Ball, quadrature: Quadrature) -> StructureSamples:
        """Fit the structures at each angle."""
        key = self._d, self._particles
        design = ball_design(*key, quadrature.digits) if quadrature.digits else float_design(*key)
        w = design.all_vectors()
        count = len(w)
        repeated = np.arange(self._shifted) % len(w)
        values = self._call(s, quadrature.theta, np.concatenate([w, w[repeated]]), self._shifted)
        values = finite_values(values, quadrature, "the amplitude")
        coefficients, misfit = design.fit(values[:, :count].swapaxes(0, 1))
        distances = quadrature.pole_distances
        return StructureSamples(
            coefficients.swapaxes(0, 1),
            relative_size(misfit.swapaxes(0, 1), values, distances),
            relative_size(values[:, count:] - values[:, repeated], values, distances),
        )


class HelicitySampler:
    """For `amplitude(s, theta, helicities)` in d = 4, where a structure is a set of helicities."""

    method_with_digits: str | None = "Process.project_helicities"

    def __init__(
        self, particles: tuple[Particle, ...], amplitude: Callable[..., NumbersLike]
    ) -> None:
        require_helicity_amplitude(amplitude)
        self._amplitude = amplitude
        self._structures = structure_values.all_structures(4, particles)
        self.shape: tuple[int, ...] = ()

    def probe(self, s: Ball, theta: Numbers) -> Numbers:
        """Call the amplitude once for each set of helicities."""
        is_ball = theta.dtype == object
        energy = above_the_cut(np.array([s]))[0] if is_ball else s
        by_structure = [
            checked_values(
                self._amplitude(energy, for_user(theta.copy()), helicities(structure)),
                theta.shape,
                is_ball,
            )
            for structure in self._structures
        ]
        values = np.stack(np.broadcast_arrays(*by_structure), axis=-2)
        self.shape = values.shape[:-2]
        return values.reshape(-1, len(theta))

    def sample(self, s: Ball, quadrature: Quadrature) -> StructureSamples:
        """The helicity amplitudes at the rule's angles, which are the structures' coefficients."""
        values = self.probe(s, quadrature.theta).reshape(
            -1, len(self._structures), len(quadrature.theta)
        )
        return StructureSamples(finite_values(values, quadrature, "the amplitude"))


def half_angle_squares(theta: Numbers, is_symmetric: bool) -> Numbers:
    """sin(theta/2)^2 and cos(theta/2)^2. A symmetric rule has the second with all its digits."""
    squares = np.sin(theta / 2) ** 2
    return np.array([squares, squares[::-1] if is_symmetric else np.cos(theta / 2) ** 2])


class MandelstamSampler:
    """For a function of s, t and u, on scalars."""

    method_with_digits: str | None = "Process.project"

    def __init__(self, particles: tuple[Particle, ...], amplitude: Mandelstam) -> None:
        self._particles = particles
        self._amplitude = amplitude
        self.shape: tuple[int, ...] = ()

    def _call(self, s: Ball, squares: Numbers) -> Numbers:
        energy = np.array([s])
        is_ball = squares.dtype == object
        t, u = transfers(self._particles, energy, *squares)
        given = self._amplitude.at(
            *np.broadcast_arrays(above_the_cut(energy) if is_ball else energy, t, u)
        )
        values = checked_values(given, t.shape, is_ball)
        self.shape = values.shape[:-1]
        return values.reshape(-1, len(t))

    def probe(self, s: Ball, theta: Numbers) -> Numbers:
        """The function's values (functions, angles) at one s."""
        return self._call(s, half_angle_squares(theta, False))

    def sample(self, s: Ball, quadrature: Quadrature) -> StructureSamples:
        """The function at the rule's angles, as the coefficient of the one structure of scalars."""
        values = self._call(s, half_angle_squares(quadrature.theta, True))[:, None]
        return StructureSamples(finite_values(values, quadrature, "the amplitude"))


class CutSampler:
    """Another sampler, as zero nearer than an angle to 0 or pi."""

    def __init__(self, sampler: AmplitudeSampler, angle: Fraction) -> None:
        self._sampler = sampler
        self._angle = angle
        self.method_with_digits = sampler.method_with_digits
        self.shape: tuple[int, ...] = ()

    def probe(self, s: Ball, theta: Numbers) -> Numbers:
        """Values (any, angles) that show the amplitude's features, without the known cut."""
        return self._sampler.probe(s, theta)

    def sample(self, s: Ball, quadrature: Quadrature) -> StructureSamples:
        """The coefficients at the rule's angles, with zeros inside the cut."""
        theta = quadrature.theta
        angle = rational_ball(self._angle) if quadrature.digits else float(self._angle)
        count = int((theta < angle).sum())
        kept = slice(count, len(theta) - count)
        inner = Quadrature(
            theta[kept], quadrature.weights[kept], quadrature.checks[kept], quadrature.digits
        )
        samples = self._sampler.sample(s, inner)
        zeros = np.repeat(samples.coefficients[..., :1] * 0, count, axis=-1)
        self.shape = self._sampler.shape
        return samples._replace(
            coefficients=np.concatenate([zeros, samples.coefficients, zeros], axis=-1)
        )


class ContactSampler:
    """A contact term for the projection, with no fit: its coefficients are known."""

    method_with_digits: str | None = "Process.project"

    def __init__(self, term: ContactTerm) -> None:
        self._term = term
        self.shape: tuple[int, ...] = ()

    def sample(self, s: Ball, quadrature: Quadrature) -> StructureSamples:
        """The coefficients at the rule's angles."""
        energies = quadrature.theta * 0 + s
        t = -energies * np.sin(quadrature.theta / 2) ** 2
        root = energies * np.sqrt(energies) * np.sin(quadrature.theta) / 2
        return StructureSamples(self._term.on_structures(energies, t, root)[None])
