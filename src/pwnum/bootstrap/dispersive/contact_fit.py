"""A user's polynomial amplitude as an exact sum of a system's contact terms.

A fit in float64 checks that it is one. A fit in balls then gives enough digits to recognise any
rational coefficient.
"""

import functools
import itertools
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple, cast

import numpy as np
from flint import acb, acb_mat, arb, fmpq

from pwnum.arithmetic.conversions import each, from_matrix, to_matrix
from pwnum.arithmetic.precision import bits_for, working_precision
from pwnum.arithmetic.rationals import simplest_near, to_fmpq, to_fraction
from pwnum.bootstrap.dispersive.known_amplitude import (
    GivenProcess,
    KnownAmplitude,
    at_helicities,
    at_momenta,
)
from pwnum.scattering.amplitudes.contact_terms import amplitude_values
from pwnum.scattering.amplitudes.polynomial_amplitude import (
    PolynomialAmplitude,
    count_derivatives,
    fitted,
    sample_points,
)
from pwnum.scattering.frames.fermionic import FermionicFrame
from pwnum.scattering.kinematics import frames
from pwnum.scattering.operators.amplitudes import scaled
from pwnum.scattering.process_labels import ProcessLabels
from pwnum.scattering.structures.fit import ball_design
from pwnum.scattering.structures.values import helicities
from pwnum.scattering.system import Quadruple, System
from pwnum.support.types import Complexes, Numbers, Objects
from pwnum.symbolic.polynomial import Polynomial

_DIGITS = 150
_PROBED = 6
#: The relative errors of a fit in floats, and of a constant that a user wrote as a float.
_FLOAT_ERROR, _CONSTANT_ERROR = Fraction(1, 10**12), Fraction(1, 10**15)
#: A fraction p/q that a float stands for has p q below this.
_SHORT = 10**9


class Points(NamedTuple):
    """Where amplitudes of four fields are compared: momenta and polarisations, or else angles."""

    p: Numbers
    e: Numbers
    theta: Numbers


@functools.lru_cache(maxsize=256)
def float_points(system: System, fields: Quadruple, count: int) -> Points:
    """In a random gauge."""
    particles = [system.particles[i] for i in fields]
    if system.has_fermions:
        return Points(np.zeros(0), np.zeros(0), np.linspace(0.2, 2.9, count))
    return Points(*sample_points(ProcessLabels(system.d, particles), count), np.zeros(0))


def _ball_points(system: System, fields: Quadruple, terms: Sequence[PolynomialAmplitude]) -> Points:
    """Enough to tell the terms apart."""
    particles = tuple(system.particles[i] for i in fields)
    chance = np.random.default_rng(0)
    angles = terms[0].rational.shape[1] + 1
    if system.has_fermions:
        return Points(np.zeros(0), np.zeros(0), each(acb, chance.uniform(0.2, 2.9, angles)))
    w = ball_design(system.d, particles, _DIGITS).all_vectors()
    # In d = 4 a null vector has one helicity, and so sees only a few of the terms.
    w = w[np.arange(angles * len(w) if system.d == 4 else 2 * len(terms) + 4) % len(w)]
    theta = each(acb, chance.uniform(0.2, 2.9, len(w)))
    return Points(*frames.build(particles, np.array([acb(1)]), theta, w), np.zeros(0))


def _given_values(
    amplitude: KnownAmplitude,
    points: dict[Quadruple, Points],
    scale: float = 1,
    some: Sequence[GivenProcess] = (),
) -> Numbers:
    """Each process that the user gave, or `some`, one after another, with the momenta scaled."""
    system, values = amplitude.system, []
    for fields, _, function in some or amplitude.given:
        p, e, theta = points[fields]
        if amplitude.has_fermions:
            s = acb(1) if theta.dtype == object else np.float64(scale) ** 2
            sets = map(helicities, system.structures(fields))
            values += [at_helicities(function, s, theta, h) for h in sets]
        else:
            values.append(at_momenta(function, p * scale, e))
    return np.concatenate(values)


def _on_tensors(
    system: System, fields: Quadruple, terms: Sequence[PolynomialAmplitude], points: Points
) -> Numbers:
    """What multiplies each flavour tensor in the contact terms: shape (tensors, values, terms)."""
    count = len(system.symmetry.tensors(fields))
    parts = [
        PolynomialAmplitude(term.derivatives, term.parity, term.is_imaginary, rational)
        for term in terms
        for rational in np.split(term.rational[system.places[fields]], count)
    ]
    if len(points.theta):
        t = -(np.sin(points.theta / 2) ** 2)
        powers = t ** np.arange(terms[0].rational.shape[1])[:, None]
        kind = object if t.dtype == object else float
        frame = cast(FermionicFrame, system.frame)
        of_angle, constant = frame.amplitude_factor(system.ranks(fields), points.theta)
        powers = scaled(powers * of_angle, constant)
        values = np.array(
            [(x.rational.astype(kind) @ powers).ravel() * 1j**x.is_imaginary for x in parts]
        )
    else:
        values = amplitude_values(system.d, system.ranks(fields), parts, points.p, points.e)
    return np.moveaxis(values.reshape(len(terms), count, -1), 0, 2)


def _columns(
    amplitude: KnownAmplitude, terms: Sequence[PolynomialAmplitude], points: dict[Quadruple, Points]
) -> Numbers:
    """The contact terms, like `_given_values`: shape (values, terms)."""
    parts = {
        fields: _on_tensors(amplitude.system, fields, terms, at) for fields, at in points.items()
    }
    return np.concatenate(
        [
            sum(
                scaled(part, Polynomial([x]))
                for part, x in zip(parts[fields], tensors, strict=True)
            )
            for fields, tensors, _ in amplitude.given
        ]
    )


def derivatives_of(amplitude: KnownAmplitude) -> int:
    """Its degree in the momenta, from a few of its processes. The fit checks the others."""
    points = {fields: float_points(amplitude.system, fields, 8) for fields, *_ in amplitude.given}
    present = (p for p in amplitude.given if _given_values(amplitude, points, some=[p]).any())
    some = list(itertools.islice(present, _PROBED)) or amplitude.given[:1]
    return count_derivatives(functools.partial(_given_values, amplitude, points, some=some))


def _fit_in_floats(
    amplitude: KnownAmplitude, terms: Sequence[PolynomialAmplitude], derivatives: int
) -> Complexes:
    count = 4 * len(terms) + 60
    points = {
        fields: float_points(amplitude.system, fields, count) for fields, *_ in amplitude.given
    }
    given = _given_values(amplitude, points)
    columns = np.zeros((len(given), 0), complex)
    if terms:
        columns = _columns(amplitude, terms, points)
        sizes = np.linalg.norm(columns, axis=0)
        if np.linalg.matrix_rank(columns / np.maximum(sizes, 1e-9 * sizes.max()), 1e-6) < len(
            terms
        ):
            raise ValueError(
                "these flavours do not fix the amplitude by crossing; give it for more of them"
            )
    return fitted(columns, given, derivatives)


def _fit_in_balls(
    amplitude: KnownAmplitude, terms: Sequence[PolynomialAmplitude]
) -> tuple[list[Fraction], Fraction] | None:
    """The real and then the imaginary coefficients, and their relative error.

    None if the user's function takes no balls, as when it calls `numpy.linalg`.
    """
    processes = {process.fields for process in amplitude.given}
    points = {fields: _ball_points(amplitude.system, fields, terms) for fields in processes}
    try:
        given = acb_mat(to_matrix(_given_values(amplitude, points)[:, None]))
    except (TypeError, AttributeError, ValueError):
        return None
    columns = acb_mat(to_matrix(_columns(amplitude, terms, points)))
    adjoint = columns.conjugate().transpose()
    weights = (adjoint * columns).mid().solve((adjoint * given).mid(), algorithm="approx")
    misfit, size = (
        max(abs(x).mid() for x in m.entries()) for m in (columns * weights - given, given)
    )
    parts = [part.mid() for x in from_matrix(weights)[:, 0] for part in (x.real, x.imag)]
    error = to_fraction((misfit / size + arb(10) ** (20 - _DIGITS)).mid().fmpq()) * 1000
    return [to_fraction(part.fmpq()) for part in parts[::2] + parts[1::2]], error


def _recognised(value: Fraction, error: Fraction) -> Fraction:
    """The simplest fraction within a relative error. A float like 1/3 stands for its fraction."""
    simplest = simplest_near(value, abs(value) * error)
    short = simplest_near(value, abs(value) * _CONSTANT_ERROR)
    is_float = simplest.numerator * simplest.denominator % 2**40 == 0
    return short if is_float and abs(short.numerator * short.denominator) < _SHORT else simplest


def exact_weights(amplitude: KnownAmplitude, derivatives: int) -> tuple[Objects, list[int]]:
    """The real and imaginary coefficients (2, terms); and which terms have the fields it names."""
    system = amplitude.system
    every = system.contact_terms(derivatives)
    places = [system.places[fields] for fields in {process.fields for process in amplitude.given}]
    used = [k for k, term in enumerate(every) if any(term.rational[p].any() for p in places)]
    terms = [every[k] for k in used]
    rough = _fit_in_floats(amplitude, terms, derivatives)
    with working_precision(bits_for(_DIGITS)):
        precise = _fit_in_balls(amplitude, terms)
    values, error = precise or (list(map(Fraction, np.r_[rough.real, rough.imag])), _FLOAT_ERROR)
    # An irrational factor in front must not spoil the ratios.
    size = max(map(abs, values))
    ratios = [
        _recognised(x / size, error * size / abs(x)) if abs(x) > error * size else 0 for x in values
    ]
    weights = np.full((2, len(every)), fmpq(0), object)
    weights[:, used] = np.array([to_fmpq(x * _recognised(size, error)) for x in ratios]).reshape(
        2, -1
    )
    return weights, used
