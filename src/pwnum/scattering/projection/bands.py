"""A polynomial structure T, projected once: a^pi[T f] = sum_l R^pi_l <C_l f>.

C_l is the scalar wave. R is zero unless J - l is within T's degree in the angle.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import acb, arb

from pwnum.arithmetic.conversions import Ball, contract, each, log_sizes, rational_ball
from pwnum.arithmetic.exact import exact_number
from pwnum.arithmetic.precision import bits_for, working_precision
from pwnum.family.family import Family, shared_family
from pwnum.irreps.branching import dimension
from pwnum.quadrature.angular import Quadrature, plain_quadrature
from pwnum.quadrature.refinement import QuadratureSums, floor_digits, overlap_bounds
from pwnum.scattering.amplitudes.contact_terms import ContactTerm
from pwnum.scattering.amplitudes.polynomial_amplitude import Amplitude
from pwnum.scattering.projection.entries import Entries
from pwnum.scattering.projection.samplers import (
    AmplitudeSampler,
    ContactSampler,
    PolarisationSampler,
)
from pwnum.support.types import Complexes, Floats, Ints, Numbers

#: The highest degree in the angle, and the size below which a harmonic is rounding.
MAX_DEGREE, _ROUNDING = 40, 1e-10
_NOT_POLYNOMIAL = (
    f"a structure must be a polynomial in p and e, of degree at most {MAX_DEGREE} in the angle; "
    "put any other factor among its functions"
)


class Band(NamedTuple):
    """R of shape (l, entries), and the logarithms of its size and of its errors."""

    values: Numbers
    sizes: Floats
    errors: Floats


def scalar_family(d: int) -> Family:
    """The C_l."""
    return shared_family(d, (), (), ())


def log_product(left: Floats, right: Floats) -> Floats:
    """A bound on a product of matrices, in logarithms."""
    found = np.full((len(left), right.shape[1]), -np.inf)
    for column, row in zip(left.T, right, strict=True):
        found = np.maximum(found, column[:, None] + row)
    return np.asarray(found + np.log10(np.maximum(np.isfinite(right).sum(axis=0), 1)))


class PolynomialStructure:
    """One structure of an ansatz, with its degrees in the angle and in s."""

    def __init__(self, entries: Entries, structure: Amplitude | None, digits: int | None) -> None:
        process = entries.process
        self._entries, self._digits = entries, digits
        if structure is None and any(particle.spin for particle in process.particles):
            raise ValueError("the structure None is the constant 1, which only scalars allow")
        self.sampler: AmplitudeSampler = (
            ContactSampler(structure)
            if isinstance(structure, ContactTerm)
            and (structure.process.d, structure.process.particles) == (process.d, process.particles)
            else PolarisationSampler(process.d, process.particles, structure or _one)
        )
        self.degree, self._power = (0, 0) if structure is None else self._degrees()
        self.top = entries.top + self.degree
        self._bands: dict[Fraction, Band] = {}

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_bands": {}}  # balls do not pickle

    def _sampled(self, s: float, theta: Floats) -> Complexes:
        digits = self._digits and 30
        with working_precision(128):
            quadrature = Quadrature(each(arb, theta) if digits else theta, theta, theta, digits)
            samples = self.sampler.sample(arb(s) if digits else s, quadrature)
        if self.sampler.shape:
            raise ValueError("a structure must be one amplitude, with no leading axes")
        return np.asarray(samples.coefficients[0], np.complex128)

    def _degrees(self) -> tuple[int, int | None]:
        """The highest harmonic in theta; and the power of sqrt(s), if T is homogeneous."""
        mass = sum(particle.mass for particle in self._entries.process.particles)
        if not mass:
            one, two = (self._sampled(s, np.array([0.9, 2.1])) for s in (1.0, 4.0))
            power = round(math.log2(abs(two).max() / abs(one).max())) if one.any() else 0
            if power >= 0 and abs(two / 2.0**power - one).max() <= 1e-12 * abs(one).max():
                return power // 2, power
        count = 2 * MAX_DEGREE + 10
        # Far above threshold, no harmonic is suppressed.
        values = self._sampled(4 * mass**2 or 1.0, np.arange(0.5, count) * 2 * np.pi / count)
        harmonics = abs(np.fft.fft(values)).max(axis=0)
        orders = np.minimum(np.arange(count), count - np.arange(count))
        degree = int(orders[harmonics > _ROUNDING * harmonics.max()].max(initial=0))
        if degree > MAX_DEGREE:
            raise ValueError(_NOT_POLYNOMIAL)
        return degree, None

    def quadrature(self, digits: int | None) -> Quadrature:
        """One that is exact for R."""
        return plain_quadrature(self._entries.process.d, self.top + 4, digits)

    def _project(self, s: Fraction) -> Band:
        entries, d, spins = self._entries, self._entries.process.d, np.arange(self.top + 3)
        digits = self._digits and floor_digits(self._digits, self.top) + 10
        with working_precision(bits_for(digits or 16)), np.errstate(all="ignore"):
            quadrature = self.quadrature(digits)
            samples = self.sampler.sample(rational_ball(s) if digits else float(s), quadrature)
            waves = scalar_family(d).evaluate(
                spins, quadrature.theta, digits=digits, balls=bool(digits)
            )
            sizes = np.array(
                [dimension((l,), d - 1) for l in spins.tolist()], object if digits else float
            )
            products = waves * sizes[:, None, None] * samples.coefficients
            values = entries.sums(quadrature, products)[0]
            noise = max(
                -digits + 5 if digits else -14.3 + math.log10(1 + self.top / 10),
                np.log10(samples.misfit),
            )
            errors = overlap_bounds(products, entries.states, quadrature, entries.norms) + noise
            is_outside = abs(spins[:, None] - entries.spins) > self.degree
            if (log_sizes(values) > errors + 1.5)[is_outside].any():
                raise ValueError(_NOT_POLYNOMIAL)
            values, errors = values[:-2], np.where(is_outside, -np.inf, errors)[:-2]
            is_zero = (log_sizes(values) < errors) | (errors == -np.inf)
            values[is_zero] = acb(0) if digits else 0
            return Band(values, log_sizes(values), errors)

    def groups(self, energies: Ints) -> list[Ints]:
        """The rows that share one R, given the index of each one's energy."""
        keys = energies if self._power is None else energies * 0
        return [np.flatnonzero(keys == key) for key in np.unique(keys)]

    def apply(self, energies: Sequence[Ball], scalars: QuadratureSums) -> QuadratureSums:
        """From the overlaps (functions, l) of one group of f, to the entries of T f."""
        key = exact_number(energies[0] if self._power is None else 1, 0).real or Fraction()
        if key not in self._bands:
            self._bands = dict([*self._bands.items(), (key, self._project(key))][-32:])
        band, count = self._bands[key], self.top + 1
        factors = np.sqrt(np.array(energies))[:, None] ** (self._power or 0)
        both = np.array([scalars.values[:, :count], scalars.checks[:, :count]])
        values, checks = contract(both * factors if self._power else both, band.values)
        bounds = log_product(scalars.bounds[:, :count], band.sizes) + log_sizes(factors)
        # With digits, R is exact down to the floor.
        noise = (
            bounds - np.inf
            if self._digits
            else log_product(log_sizes(both[0] * factors), band.errors)
        )
        return QuadratureSums(values, checks, bounds, noise)


def _one(p: Numbers, e: Numbers) -> int:
    return 1
