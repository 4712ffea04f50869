"""The waves of an ansatz with centres, from its discontinuities, in float64.

Every factor f vanishes at infinity, so the formula of Froissart and Gribov holds for all spins.
With t' = x0 + v^2 on the cut, u' = x0 - s - t' and z' = 1 + 2 t' / k^2,

    <C_J f_b(t) f_c(u)> = D_J(b, c) + (-1)^J D_J(c, b),
    D_J(b, c) = 2 / (pi k^2) int dt' Im f_b(t') f_c(u') <C_J / (z' - cos(theta))>.

A pole is one more node of that integral. Nothing cancels, so a wave of 1e-100 has all its digits.
All numbers here are in units of the mass.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from flint import acb
from scipy import sparse

from pwnum.arithmetic.conversions import each
from pwnum.arithmetic.precision import working_precision
from pwnum.bootstrap.primal.centred_terms import CentredTerms
from pwnum.bootstrap.primal.rho_overlaps import fixed_values, gauss_half
from pwnum.bootstrap.primal.rho_waves import common_weight
from pwnum.family.froissart_gribov import logarithmic_nodes, scalar_pole_weights
from pwnum.support.types import Complexes, Floats, Ints, Numbers

#: A fixed term may hold a polynomial in t of at most this degree.
_FIXED_DEGREE = 6


class ScaledWaves(NamedTuple):
    """T_J = real + i exp(log_scales) imag, with arrays (spins, ...) and log_scales (spins,)."""

    real: Floats
    imag: Floats
    log_scales: Floats


class CutNodes(NamedTuple):
    """The nodes v of the cut in t, and then the pole at its start if there is one."""

    v: Floats
    #: Im f(t') dt' / pi, or the residue: shape (factors, nodes).
    discontinuities: Floats


class _Monomials(NamedTuple):
    """Those of one representation's amplitude, without the bound states."""

    #: The factors of s, of t and of u, as (3, monomials).
    factors: Ints
    #: (monomials, terms): their weights, for coefficients in their units.
    weights: sparse.csr_array


class CutWaves:
    """The transition amplitudes T_J of one representation."""

    def __init__(self, terms: CentredTerms, flavour: str) -> None:
        self._terms = terms
        self._flavour = flavour
        self._sign, shares = terms.representations[flavour]
        self._threshold = float(terms.threshold / terms.mass_unit**2)
        self._c = float(terms.centres[1] / terms.mass_unit)
        unit = terms.units[-1] / terms.function_unit(None)
        places: dict[tuple[int, ...], int] = {}
        entries = [
            (places.setdefault(monomial, len(places)), column, float(weight * unit))
            for column, term in enumerate(terms.terms)
            for monomial, weight in terms.monomials(term.factors, shares).items()
        ]
        rows, columns, weights = zip(*entries, strict=True)
        matrix = sparse.csr_array((weights, (rows, columns)), (len(places), len(terms.terms)))
        self._monomials = _Monomials(np.array(list(places)).T, matrix)

    def _factors(self, w: Numbers) -> Numbers:
        """At w = sqrt(x0 - x): shape (factors, *w.shape)."""
        return np.array(self._terms.factors_at(w / self._c, float, self._terms.mass_unit**2))

    def cut(self, lowest_momentum: float, highest_momentum: float, highest_spin: int) -> CutNodes:
        """Nodes that serve a range of momenta, and all spins up to the highest."""
        terms = self._terms
        # A high spin sees only the start of the cut.
        if self._threshold:
            width = math.sqrt(2 * math.sqrt(4 + lowest_momentum**2) / (highest_spin + 1))
        else:
            width = lowest_momentum / (highest_spin + 1)
        first_centre = float(terms.centres[0] / terms.mass_unit)
        v, weights = logarithmic_nodes(
            min(first_centre / terms.degree, width) / 3,
            3 * max(self._c * terms.degree, highest_momentum, 2),
            min(0.12, 1.5 / terms.degree),
        )
        discontinuities = self._factors(-1j * v).imag * (2 * v * weights / np.pi)
        if not terms.threshold_spins:
            return CutNodes(v, discontinuities)
        residues = np.zeros(len(discontinuities))
        residues[terms.threshold_states] = 1
        return CutNodes(np.r_[v, 0], np.c_[discontinuities, residues])

    def _front(self, momentum: float) -> float:
        """From an overlap to T_J."""
        terms = self._terms
        s = self._threshold + momentum**2
        phase_space = momentum ** (terms.system.d - 3) / math.sqrt(s)
        return float(phase_space * s**terms.power_of_s / float(common_weight(terms.system.d)))

    def _pole_weights(self, momentum: float, spins: Ints, t: Floats, nearest: float) -> Floats:
        """<C_J / (t' - t)> at the t', times exp((J + 1) r) for the rapidity r of the nearest t'."""
        rapidities = _rapidity(momentum, t)
        reference = float(_rapidity(momentum, nearest))
        weights = scalar_pole_weights(self._terms.system.d, spins, rapidities, reference)
        return weights * (2 / momentum**2)

    def _log_scales(self, momentum: float, spins: Ints, nearest: float) -> Floats:
        return np.asarray(-(spins + 1.0) * _rapidity(momentum, nearest))

    def _off_the_cut(self, momentum: float, spins: Ints, of_s: Numbers) -> Complexes:
        """The waves (spins, monomials) of the bound states' poles in t and u, and of constants."""
        a, b, c = self._monomials.factors
        waves = np.outer(spins == 0, ((b == 0) & (c == 0)) * of_s[a])
        for factor, pole in zip(self._terms.bound_states, self._terms.poles, strict=True):
            t = float(pole / self._terms.mass_unit**2)
            weights = self._pole_weights(momentum, spins, np.array([t]), t)[:, 0]
            weights = weights * np.exp(self._log_scales(momentum, spins, t))
            waves += np.outer(weights, (b == factor) + self._sign * (c == factor))
        return np.asarray(waves)

    def _fixed(self, momentum: float, spins: Ints) -> Complexes:
        """The fixed term's overlaps. It must be massless poles in t and u, and a polynomial."""
        terms = self._terms
        waves = np.zeros(len(spins), complex)
        if not terms.fixed:
            return waves
        with working_precision(256):
            nodes = gauss_half(terms.system.d, _FIXED_DEGREE + 2, 2 * _FIXED_DEGREE + 4, 40)
            sines = each(acb, np.r_[nodes.sines_squared, [1e-40]])
            values = fixed_values(terms, self._flavour, terms.exact_energy(momentum), sines)
            values = values / terms.function_unit(None)
            forward = values[-1] * sines[-1]
            rest = values - (1 / sines + self._sign / (1 - sines)) * forward
            polynomial = (2 * rest[:-1] @ nodes.weighted_waves).astype(complex)
            size = abs(values[:-1].astype(complex)).max()
        polynomial[int(self._sign > 0) :: 2] = 0
        polynomial, residue = (
            _without_noise(x, size) for x in (polynomial, np.array(complex(forward)))
        )
        if polynomial[_FIXED_DEGREE + 1 :].any() or (residue and terms.system.d < 5):
            raise ValueError(
                "with centres, a fixed term must be a polynomial in t of degree at most "
                f"{_FIXED_DEGREE}, and in d > 4 massless poles in t and u"
            )
        is_low = spins <= _FIXED_DEGREE
        waves[is_low] = polynomial[spins[is_low]]
        if residue:
            pole = self._pole_weights(momentum, spins, np.zeros(1), 0)[:, 0]
            waves += 2 * residue * momentum**2 * pole
        return waves

    def rows(self, momentum: float, spins: Ints) -> ScaledWaves:
        """On 1 and the coefficients in their units: arrays (spins, 1 + terms)."""
        cut = self.cut(momentum, momentum, int(spins.max()))
        t = self._threshold + cut.v**2
        kernel = self._pole_weights(momentum, spins, t, self._threshold)
        of_u = self._factors(np.sqrt(self._threshold + momentum**2 + t))
        of_s = self._factors(np.array([-1j * momentum]))[:, 0]
        integrals = (kernel[:, None] * cut.discontinuities) @ of_u.T  # D_J(b, c)
        a, b, c = self._monomials.factors
        on_cut = (integrals[:, b, c] + self._sign * integrals[:, c, b]) * of_s[a]
        weights = self._monomials.weights
        on_cut = np.c_[np.zeros(len(spins)), on_cut @ weights]
        off_cut = self._off_the_cut(momentum, spins, of_s) @ weights
        off_cut = np.c_[self._fixed(momentum, spins), off_cut]
        log_scales = self._log_scales(momentum, spins, self._threshold)
        # Only low spins have an imaginary part off the cut, and then it is the larger one.
        new_scales = np.where(off_cut.imag.any(axis=1), 0, log_scales)
        real = on_cut.real * np.exp(log_scales)[:, None] + off_cut.real
        imag = on_cut.imag * np.exp(log_scales - new_scales)[:, None] + off_cut.imag
        front = self._front(momentum)
        return ScaledWaves(real * front, imag * front, new_scales)

    def threshold_rows(self, spins: Ints) -> Floats:
        """The coefficients of t^J in the residue at s = x0, up to positive factors: (spins, terms).

        Each is the squared coupling of a bound state of that spin at the threshold.
        """
        cut = self.cut(0, 0, int(spins.max()))
        kernel = np.exp(-(spins[:, None] + 1.0) * np.log1p(cut.v**2 / self._threshold))
        coefficients = kernel @ cut.discontinuities.T
        a, b, c = self._monomials.factors
        is_residue = np.isin(a, self._terms.threshold_states)
        on_monomials = (coefficients[:, b] + self._sign * coefficients[:, c]) * is_residue
        return np.asarray(on_monomials @ self._monomials.weights)

    def of_amplitude(self, coefficients: Floats, momenta: Floats, spins: Ints) -> Complexes:
        """T_J (momenta, spins) at a few ascending momenta, for coefficients in their units.

        The terms are summed first, which leaves one integral for each spin.
        """
        cut = self.cut(momenta[0], momenta[-1], int(spins.max()))
        t = self._threshold + cut.v**2
        count = len(cut.discontinuities)
        a, b, c = self._monomials.factors
        weights = self._monomials.weights @ coefficients
        of_s = self._factors(-1j * momenta)
        of_u = self._factors(np.sqrt(self._threshold + momenta[:, None] ** 2 + t))
        tensor = sparse.csr_array((weights, (b * count + c, a)), (count * count, count))
        on_t_and_u = (tensor @ of_s).T.reshape(-1, count, count)
        on_t_and_u = on_t_and_u + self._sign * on_t_and_u.swapaxes(1, 2)
        waves = np.empty((len(momenta), len(spins)), complex)
        for i, momentum in enumerate(momenta.tolist()):
            parts = np.array([on_t_and_u[i].real, on_t_and_u[i].imag])
            discontinuity = ((parts @ of_u[:, i]) * cut.discontinuities).sum(axis=1)
            real, imag = discontinuity @ self._pole_weights(momentum, spins, t, self._threshold).T
            scales = np.exp(self._log_scales(momentum, spins, self._threshold))
            waves[i] = (real + 1j * imag) * scales + self._fixed(momentum, spins)
            reached = slice(None) if self._terms.poles else slice(1)
            waves[i, reached] += self._off_the_cut(momentum, spins[reached], of_s[:, i]) @ weights
            waves[i] *= self._front(momentum)
        return waves


def _rapidity(momentum: float, t: Floats | float) -> Floats:
    """r, with cosh(r) = 1 + 2 t / k^2."""
    return np.asarray(2 * np.arcsinh(np.sqrt(t) / momentum))


def _without_noise(values: Complexes, size: float) -> Complexes:
    noise = 1e-25 * size
    return np.asarray(
        values.real * (abs(values.real) > noise) + 1j * values.imag * (abs(values.imag) > noise)
    )


cut_waves = functools.lru_cache(maxsize=8)(CutWaves)
