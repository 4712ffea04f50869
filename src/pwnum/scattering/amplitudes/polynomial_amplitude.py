"""Polynomials in s and t on the components, and a user's amplitude on a basis of them."""

import dataclasses
import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from pwnum.arguments.inputs import numeric
from pwnum.scattering.kinematics import frames
from pwnum.scattering.process_labels import ProcessLabels
from pwnum.support.types import Complexes, Numbers, NumbersLike, Objects

#: A function of momenta and polarisations (..., 4, d), with values of shape (...).
Amplitude: TypeAlias = Callable[[Numbers, Numbers], NumbersLike]
#: Relative to an amplitude's size: a misfit that is more than rounding, and a term that is less.
_MISFIT = 1e-9
_ROUNDING = 1e-11
#: Momenta are scaled by 2 to these powers, as far as the amplitude stays within float64's range.
_SCALES = (0, 2, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384)


@dataclasses.dataclass(frozen=True, eq=False)
class PolynomialAmplitude:
    """A contact term: f_a = sum_j rational[a, j] s^(m-j) t^j, times i if `is_imaginary`.

    It has N `derivatives`, and m = N/2. For odd N, m = (N-3)/2 and there is a factor sqrt(stu). The
    f_a multiply the structures in the scaling in which crossing is rational.

    >>> System(4, {"phi": "scalar"}).contact_terms(4)[0].rational
    array([[1, 1, 1]], dtype=object)
    """

    derivatives: int
    parity: int
    is_imaginary: bool
    rational: Objects = dataclasses.field(repr=False)


def is_imaginary(d: int, reflection: int) -> bool:
    """In d = 4 and 5, a real term with epsilon is imaginary on the spherical structures."""
    return reflection < 0 and d < 6


def sample_points(process: ProcessLabels, count: int) -> tuple[Numbers, Numbers]:
    """Random momenta of order 1, and polarisations in a random gauge: each (count, 4, d)."""
    generator = np.random.default_rng(0)
    threshold = 4 * max(particle.mass for particle in process.particles) ** 2
    s = generator.uniform(0.8, 1.25, count) + 2 * threshold
    theta = generator.uniform(0.1, 3.04, count)
    p, e = frames.kinematics(process, s, theta, None, generator)
    is_gauged = np.array(
        [[bool(particle.spin) and not particle.mass] for particle in process.particles]
    )
    return p, e + p * is_gauged * generator.normal(size=(count, 4, 1))


def sampled(amplitude: Amplitude, p: Numbers, e: Numbers) -> Complexes:
    """A user's amplitude at a list of points."""
    values = numeric(frames.call(amplitude, p, e), "the amplitude's result")
    if values.shape not in ((), p.shape[:1]):
        raise ValueError("a structure must be one amplitude, with one number at each point")
    return np.broadcast_to(values, len(p)).astype(np.complex128)


def momentum_powers(sizes: Callable[[float], Complexes]) -> tuple[int, int] | None:
    """The lowest and the highest power of the momenta, from the values when those are scaled.

    A term that is negligible at one scale leads at another, and powers of two cause no rounding.
    None stands for an amplitude that is zero, or whose powers are not whole numbers.
    """
    ends = []
    for sign in (-1, 1):
        slope = math.nan
        for power in _SCALES:
            with np.errstate(all="ignore"):
                pair = [abs(sizes(2.0 ** (sign * power + k))).max() for k in (0, 1)]
            if not all(1e-290 < size < 1e290 for size in pair):
                break
            slope = math.log2(pair[1] / pair[0])
        ends.append(slope)
    if not all(abs(end - np.rint(end)) < 1e-3 for end in ends):
        return None
    return round(ends[0]), round(ends[1])


def count_derivatives(sizes: Callable[[float], Complexes]) -> int:
    """The degree of an amplitude that is homogeneous in the momenta."""
    if not sizes(1.0).any():
        raise ValueError("the amplitude is zero")
    powers = momentum_powers(sizes)
    if not powers or not 0 <= powers[0] == powers[1]:
        raise ValueError("the amplitude is not local with one number of derivatives")
    return powers[0]


def fitted(columns: Complexes, given: Complexes, derivatives: int) -> Complexes:
    """The coefficients of contact terms, from their values (points, terms) and an amplitude's."""
    if not np.isfinite(given).all():
        raise ValueError("the amplitude must give one finite number at each point")
    column_norms = np.linalg.norm(columns, axis=0)
    amplitude_norm = np.linalg.norm(given)
    coefficients = np.linalg.lstsq(columns / column_norms, given, rcond=None)[0]
    if (
        misfit := np.linalg.norm(columns / column_norms @ coefficients - given)
    ) > _MISFIT * amplitude_norm:
        raise ValueError(
            f"the amplitude is not local with {derivatives} derivatives: contact terms miss "
            f"{misfit / amplitude_norm:.1e} of it. It must be a gauge-invariant polynomial of that "
            "degree in p, with the symmetries of its particles, and more than the rounding of zero"
        )
    real, imag = (
        part * (abs(part) > _ROUNDING * amplitude_norm)
        for part in (coefficients.real, coefficients.imag)
    )
    return np.asarray((real + 1j * imag) / column_norms)
