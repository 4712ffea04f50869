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
    """The same as fractions, with no rounding."""
    numbers = exact_array(s, digits)
    threshold = (
        max(sum(Fraction(one.mass) for one in pair) for pair in (particles[:2], particles[2:])) ** 2
    )
    if any(
        number.imag or number.real is None or number.real <= threshold for number in numbers.flat
    ):
        raise ValueError(f"s must be real, finite and above the threshold {float(threshold):g}")
    return each(lambda number: number.real, numbers)


def _masses(s: Numbers, *particles: Particle) -> list[Ball]:
    return [arb(one.mass) if s.dtype == object else one.mass for one in particles]


def momentum(first: Particle, second: Particle, s: Numbers) -> Numbers:
    """The size of each particle's momentum, at floats or balls."""
    one, two = _masses(s, first, second)
    return np.asarray(np.sqrt((s - (one + two) ** 2) * (1 - s**-1 * (one - two) ** 2)) / 2)


def energy(own: Particle, other: Particle, s: Numbers) -> Numbers:
    """The energy of one particle of a pair."""
    one, two = _masses(s, own, other)
    if not own.mass:
        return momentum(own, other, s)
    return np.asarray((s + (one - two) * (one + two)) / np.sqrt(s) / 2)


def transfers(
    particles: Sequence[Particle], s: Numbers, forward: Numbers, backward: Numbers
) -> tuple[Numbers, Numbers]:
    """t and u, from sin(theta/2)^2 and cos(theta/2)^2, so that neither cancels near a pole."""
    one, two, three, four = particles
    before, after = momentum(one, two, s), momentum(three, four, s)
    a, b, c, e = (mass * mass for mass in _masses(s, *particles))

    def least(c: Ball, e: Ball) -> Numbers:
        """t at theta = 0. Where that cancels, it follows from its product with t at theta = pi."""
        shift = (a - b - c + e) * (a - b - c + e) / s / 4
        near, far = (shift - np.square(before + after * sign) for sign in (-1, 1))
        product = (a + e - b - c) * (a * e - b * c) / s + (a - c) * (b - e)
        is_smaller = abs(np.asarray(near, complex)) < abs(np.asarray(far, complex)) / 2
        return np.asarray(np.where(is_smaller, product / np.where(is_smaller, far, 1), near))

    width = before * after * 4
    return least(c, e) - forward * width, least(e, c) - backward * width


def ball_phase_space(process: ProcessLabels, s: Objects) -> Objects:
    """`Process.phase_space` at balls, whose range has no limit."""
    one, two, three, four = process.particles
    flat = s.ravel()
    momenta = momentum(one, two, flat) * momentum(three, four, flat)
    return np.asarray(np.sqrt((momenta * 4) ** (process.d - 3) / flat)).reshape(s.shape)


def _minus_square(s: Floats, root: Fraction) -> Floats:
    """s - root^2, with all its digits also near threshold."""
    leading = float(root**2)
    return s - leading - float(root**2 - Fraction(leading))


def split_phase_space(process: ProcessLabels, s: Floats) -> tuple[Floats, Ints]:
    """`Process.phase_space` as mantissas and binary exponents, since it may be out of range."""
    masses, product = [Fraction(one.mass) for one in process.particles], np.ones_like(s)
    for one, two in (masses[:2], masses[2:]):
        product = product * np.sqrt(
            _minus_square(s, one + two) / s * (_minus_square(s, one - two) / s)
        )
    (first, shift), (second, more) = np.frexp(product), np.frexp(s)
    twice = (process.d - 3) * shift.astype(np.int64) + (process.d - 4) * more
    return np.sqrt(
        first ** (process.d - 3) * second ** (process.d - 4) * (1 + twice % 2)
    ), twice // 2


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
