"""A polynomial structure T, projected once: a^pi[T f] = sum_l R^pi_l <C_l f>.

C_l is the scalar wave. R is zero unless J - l is within T's degree in the angle. See the section
"Method" of docs/projection.md.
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
from pwnum.scattering.amplitudes.polynomial_amplitude import Amplitude, momentum_powers
from pwnum.scattering.projection.defects import Defects
from pwnum.scattering.projection.entries import Entries
from pwnum.scattering.projection.samplers import (
    ContactSampler,
    PolarisationSampler,
)
from pwnum.support.types import Complexes, Floats, Ints, Numbers, Objects

#: The highest degree in the angle, and the size below which a harmonic is rounding.
MAX_DEGREE = 40
_ROUNDING = 1e-10
#: The band is found for this many spins at once, so that it never fills a whole matrix.
_SPINS_AT_ONCE = 96
_NOT_POLYNOMIAL = (
    f"a structure must be a polynomial in p and e, of degree at most {MAX_DEGREE} in the angle; "
    "put any other factor among its functions"
)


class Band(NamedTuple):
    """R between some l and some entries, and the logarithms of its size and of its errors."""

    spins: Ints
    entries: Ints
    values: Numbers
    sizes: Floats
    errors: Floats


def scalar_family(d: int) -> Family:
    """The family of the scalar waves C_l."""
    return shared_family(d, (), (), ())


def log_product(left: Floats, right: Floats) -> Floats:
    """A bound on a product of matrices, in logarithms."""
    largest = np.full((len(left), right.shape[1]), -np.inf)
    for column, row in zip(left.T, right, strict=True):
        largest = np.maximum(largest, column[:, None] + row)
    return np.asarray(largest + np.log10(np.maximum(np.isfinite(right).sum(axis=0), 1)))


class PolynomialStructure:
    """One structure of an ansatz, with its degrees in the angle and in s."""

    def __init__(self, entries: Entries, structure: Amplitude | None, digits: int | None) -> None:
        process = entries.process
        self._entries = entries
        self._digits = digits
        if structure is None and any(particle.spin for particle in process.particles):
            raise ValueError("the structure None is the constant 1, which only scalars allow")
        self._is_constant = structure is None
        self.sampler: ContactSampler | PolarisationSampler = (
            ContactSampler(structure)
            if isinstance(structure, ContactTerm)
            and (structure.process.d, structure.process.particles) == (process.d, process.particles)
            else PolarisationSampler(
                process.d,
                process.particles,
                _constant_amplitude if structure is None else structure,
            )
        )
        self.degree, self._power = (0, 0) if structure is None else self._degrees()
        self.top = entries.top + self.degree
        #: The l that its waves need.
        self.spins = self._near(entries.spins, self.degree)
        self._bands: dict[Fraction, list[Band]] = {}

    @staticmethod
    def _near(spins: Floats, reach: int) -> Ints:
        """The l >= 0 that are within `reach` of some of the spins."""
        every = np.unique(np.unique(spins).astype(np.int64)[:, None] + np.arange(-reach, reach + 1))
        return every[every >= 0]

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_bands": {}}  # balls do not pickle

    def _sampled(self, s: float, theta: Floats) -> Complexes:
        digits = self._digits and 30
        with working_precision(128), np.errstate(all="ignore"):
            quadrature = Quadrature(each(arb, theta) if digits else theta, theta, theta, digits)
            samples = self.sampler.sample(arb(s) if digits else s, quadrature)
        if self.sampler.shape:
            raise ValueError("a structure must be one amplitude, with no leading axes")
        return np.asarray(samples.coefficients[0], np.complex128)

    def _unless_overflowing(self, s: float, theta: Floats) -> Complexes:
        try:
            return self._sampled(s, theta)
        except ValueError:  # any other fault has shown at s = 1
            return np.full((1, len(theta)), np.inf, complex)

    def _degrees(self) -> tuple[int, int | None]:
        """The highest harmonic in theta; and the power of sqrt(s), if T is homogeneous.

        A term that is negligible at one energy leads at another, so this looks at all scales.
        """
        base = 4 * sum(particle.mass for particle in self._entries.process.particles) ** 2
        count = 2 * MAX_DEGREE + 10
        theta = np.array([0.9, 2.1])
        if not self._sampled(base or 1.0, theta).any():
            return 0, None
        powers = None if base else momentum_powers(lambda k: self._unless_overflowing(k * k, theta))
        if powers and powers[0] >= 0:
            if powers[1] // 2 > MAX_DEGREE:
                raise ValueError(_NOT_POLYNOMIAL)
            return powers[1] // 2, powers[0] if powers[0] == powers[1] else None
        orders = np.minimum(np.arange(count), count - np.arange(count))
        degrees: list[int] = []
        for s in (base or 1.0) * 4.0 ** np.array([0, 4, 8, 16, 32, 64]):
            with np.errstate(all="ignore"):
                values = self._unless_overflowing(s, np.arange(0.5, count) * 2 * np.pi / count)
                harmonics = abs(np.fft.fft(values)).max(axis=0)
            degree = int(orders[~(harmonics <= _ROUNDING * harmonics.max())].max(initial=0))
            if degree > MAX_DEGREE:  # at high energy, that is the rounding of terms that cancel
                break
            degrees.append(degree)
        if not degrees:
            raise ValueError(_NOT_POLYNOMIAL)
        # The highest harmonics of t^n are 4^-n of it, and so are not seen.
        return max(degrees) if max(degrees) < 14 else min(MAX_DEGREE, 3 * max(degrees) // 2), None

    def _project(self, s: Fraction, entries: Entries, places: Ints) -> Band:
        """The band R of some consecutive spins at one s. Two more l on each side show whether T has
        its degree.
        """
        d = entries.process.d
        spins = self._near(entries.spins, self.degree + 2)
        if self._is_constant:
            unit = np.eye(len(places), dtype=int)
            with np.errstate(divide="ignore"):
                logs = np.log10(unit)
            values = each(acb, unit.astype(object)) if self._digits else unit + 0j
            return Band(entries.spins.astype(np.int64), places, values, logs, logs - np.inf)
        digits = self._digits and floor_digits(self._digits, self.top) + 10
        with working_precision(bits_for(digits or 16)), np.errstate(all="ignore"):
            quadrature = plain_quadrature(d, entries.top + self.degree + 4, digits)
            samples = self.sampler.sample(rational_ball(s) if digits else float(s), quadrature)
            defects = Defects()
            defects.note_fit(samples)
            defects.refuse()
            waves = scalar_family(d).evaluate(
                spins, quadrature.theta, digits=digits, balls=bool(digits)
            )
            sizes = np.array(
                [dimension((l,), d - 1) for l in spins.tolist()], object if digits else float
            )
            products = waves * sizes[:, None, None] * samples.coefficients
            values = entries.sums(quadrature, products)[0]
            if digits:
                rounding: float = -digits + 5
            else:
                rounding = -14.3 + math.log10(1 + entries.top / 10 + self.degree / 10)
            noise = max(rounding, np.log10(samples.misfit))
            errors = overlap_bounds(products, entries.states, quadrature, entries.norms) + noise
            is_outside = abs(spins[:, None] - entries.spins) > self.degree
            if (log_sizes(values) > errors + 1.5)[is_outside].any():
                raise ValueError(_NOT_POLYNOMIAL)
            kept = ~is_outside.all(axis=1)
            values = values[kept]
            errors = np.where(is_outside, -np.inf, errors)[kept]
            values[(log_sizes(values) < errors) | (errors == -np.inf)] = acb(0) if digits else 0
            return Band(spins[kept], places, values, log_sizes(values), errors)

    def _bands_at(self, s: Fraction) -> list[Band]:
        """R at one s, as a band for each batch of spins. The last few are kept."""
        bands = self._bands.get(s)
        spins = np.unique(self._entries.spins)
        if bands is None:
            bands = []
            for start in range(0, len(spins), _SPINS_AT_ONCE):
                batch = spins[start : start + _SPINS_AT_ONCE]
                if len(batch) == len(spins):
                    entries = self._entries
                else:
                    entries = Entries(self._entries.process, (2 * batch).astype(np.int64))
                places = np.flatnonzero(np.isin(self._entries.spins, batch))
                bands.append(self._project(s, entries, places))
            self._bands = dict([*self._bands.items(), (s, bands)][-32:])
        return bands

    @property
    def power_of_energy(self) -> int:
        """The power of sqrt(s) in a structure that is homogeneous."""
        if self._power is None:
            raise ValueError("the structure must have one number of derivatives")
        return self._power

    def homogeneous_band(self, top: int) -> Objects:
        """R at s = 1, in balls, as a whole matrix (l up to `top`, entries)."""
        matrix = np.full((top + 1, self._entries.spins.size), acb(0), object)
        for band in self._bands_at(Fraction(1)):
            matrix[band.spins[:, None], band.entries] = each(acb, band.values)
        return matrix

    def groups(self, energies: Ints) -> list[Ints]:
        """The rows that share one R, given the index of each one's energy."""
        keys = energies if self._power is None else energies * 0
        return [np.flatnonzero(keys == key) for key in np.unique(keys)]

    def apply(
        self, energies: Sequence[Ball], spins: Ints, scalars: QuadratureSums
    ) -> QuadratureSums:
        """From the overlaps (functions, l) of one group of f at these l, to the entries of T f."""
        key = exact_number(energies[0] if self._power is None else 1, 0).real or Fraction()
        factors = np.sqrt(np.array(energies))[:, None] ** (self._power or 0)
        shape = len(scalars.values), self._entries.spins.size
        sums = np.zeros((2, *shape), object if self._digits else complex)
        bounds, noise = np.full((2, *shape), -np.inf)
        for band in self._bands_at(key):
            columns = np.searchsorted(spins, band.spins)
            overlaps = np.array([scalars.values[:, columns], scalars.checks[:, columns]])
            overlaps = overlaps * factors if self._power else overlaps
            sums[..., band.entries] = contract(overlaps, band.values)
            bounds[:, band.entries] = log_product(
                scalars.bounds[:, columns], band.sizes
            ) + log_sizes(factors)
            if not self._digits:  # with digits, R is exact down to the floor
                noise[:, band.entries] = log_product(log_sizes(overlaps[0]), band.errors)
        return QuadratureSums(sums[0], sums[1], bounds, noise)


def _constant_amplitude(p: Numbers, e: Numbers) -> int:
    return 1
