"""Functions of s alone, in floats or balls: momenta, energies, transfers and the phase space."""

from collections.abc import Sequence
from fractions import Fraction

import mpmath
import numpy as np
from flint import arb

from pwnum.arguments import inputs
from pwnum.arguments.exact_inputs import exact_array
from pwnum.arguments.results import to_digits
from pwnum.arithmetic.conversions import Ball, each, rational_ball
from pwnum.arithmetic.precision import bits_for, working_precision
from pwnum.scattering.particles import Particle
from pwnum.scattering.process_labels import ProcessLabels
from pwnum.support.overflow import overflow
from pwnum.support.types import Floats, Ints, Numbers, Objects


def read_s(particles: Sequence[Particle], s: object) -> Floats:
    """Values of s above both thresholds."""
    values = inputs.numeric(s, "s")
    threshold = (
        max(particles[0].mass + particles[1].mass, particles[2].mass + particles[3].mass) ** 2
    )
    if values.dtype.kind == "c" or not (np.isfinite(values) & (values > threshold)).all():
        raise ValueError(f"s must be real, finite and above the threshold {threshold:g}")
    return values.astype(np.float64)


def read_exact_s(particles: Sequence[Particle], s: object, digits: int) -> Objects:
    """Values of s above both thresholds, as fractions with no rounding."""
    numbers = exact_array(s, digits)
    threshold = (
        max(
            sum(Fraction(particle.mass) for particle in pair)
            for pair in (particles[:2], particles[2:])
        )
        ** 2
    )
    if any(
        number.imag or number.real is None or number.real <= threshold for number in numbers.flat
    ):
        raise ValueError(f"s must be real, finite and above the threshold {float(threshold):g}")
    return each(lambda number: number.real, numbers)


def _masses(s: Numbers, *particles: Particle) -> list[Ball]:
    """The masses, as balls if s holds balls."""
    return [arb(particle.mass) if s.dtype == object else particle.mass for particle in particles]


def momentum(first: Particle, second: Particle, s: Numbers) -> Numbers:
    """The momentum of either particle of a pair in its rest frame, at s in floats or balls."""
    m1, m2 = _masses(s, first, second)
    return np.asarray(np.sqrt((s - (m1 + m2) ** 2) * (1 - s**-1 * (m1 - m2) ** 2)) / 2)


def energy(particle: Particle, partner: Particle, s: Numbers) -> Numbers:
    """The energy of a particle in the rest frame of its pair, shaped like s."""
    m1, m2 = _masses(s, particle, partner)
    if not particle.mass:
        return momentum(particle, partner, s)
    return np.asarray((s + (m1 - m2) * (m1 + m2)) / np.sqrt(s) / 2)


def transfers(
    particles: Sequence[Particle], s: Numbers, forward: Numbers, backward: Numbers
) -> tuple[Numbers, Numbers]:
    """t and u, from sin(theta/2)^2 and cos(theta/2)^2, so that neither cancels near a pole."""
    p_in = momentum(particles[0], particles[1], s)
    p_out = momentum(particles[2], particles[3], s)
    squares = [mass * mass for mass in _masses(s, *particles)]

    def forward_t(a: Ball, b: Ball, c: Ball, e: Ball) -> Numbers:
        """t at theta = 0, for the squared masses a, b -> c, e.

        Where that cancels, it follows from its product with t at theta = pi.
        """
        shift = (a - b - c + e) * (a - b - c + e) / s / 4
        near, far = (shift - np.square(p_in + p_out * sign) for sign in (-1, 1))
        product = (a + e - b - c) * (a * e - b * c) / s + (a - c) * (b - e)
        is_smaller = abs(np.asarray(near, complex)) < abs(np.asarray(far, complex)) / 2
        return np.asarray(np.where(is_smaller, product / np.where(is_smaller, far, 1), near))

    width = p_in * p_out * 4
    t = forward_t(*squares) - forward * width
    u = forward_t(squares[0], squares[1], squares[3], squares[2]) - backward * width
    return t, u


def ball_phase_space(process: ProcessLabels, s: Objects) -> Objects:
    """`Process.phase_space` at balls, whose range has no limit."""
    particles = process.particles
    flat = s.ravel()
    momenta = momentum(particles[0], particles[1], flat) * momentum(
        particles[2], particles[3], flat
    )
    return np.asarray(np.sqrt((momenta * 4) ** (process.d - 3) / flat)).reshape(s.shape)


def _minus_square(s: Floats, root: Fraction) -> Floats:
    """s - root^2, with all its digits also near threshold."""
    leading = float(root**2)
    return s - leading - float(root**2 - Fraction(leading))


def split_phase_space(process: ProcessLabels, s: Floats) -> tuple[Floats, Ints]:
    """`Process.phase_space` as mantissas and binary exponents, since it may be out of range."""
    d = process.d
    masses = [Fraction(particle.mass) for particle in process.particles]
    velocities = np.ones_like(s)  # the product of 2 p / sqrt(s) over both pairs
    for m1, m2 in (masses[:2], masses[2:]):
        square = _minus_square(s, m1 + m2) / s * (_minus_square(s, m1 - m2) / s)
        velocities = velocities * np.sqrt(square)
    # The phase space is the root of velocities^(d-3) s^(d-4).
    velocity_mantissa, velocity_exponent = np.frexp(velocities)
    s_mantissa, s_exponent = np.frexp(s)
    exponent = (d - 3) * velocity_exponent.astype(np.int64) + (d - 4) * s_exponent
    mantissa = velocity_mantissa ** (d - 3) * s_mantissa ** (d - 4) * (1 + exponent % 2)
    return np.sqrt(mantissa), exponent // 2


def phase_space(process: ProcessLabels, s: object, digits: int | None) -> Numbers:
    """See `Process.phase_space`."""
    if digits is None and any(isinstance(x, mpmath.mpf) for x in np.asarray(s, object).flat):
        digits = mpmath.mp.dps
    if not digits:
        with np.errstate(over="ignore"):
            values = np.ldexp(*split_phase_space(process, read_s(process.particles, s)))
        if np.isinf(values).any():
            raise overflow("the phase space")
        return np.asarray(values)[()]
    given = read_exact_s(process.particles, s, digits)
    with working_precision(2 * bits_for(digits) + 64):
        return to_digits(ball_phase_space(process, each(rational_ball, given)), digits)[()]
