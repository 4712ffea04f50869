"""The waves of one amplitude, to an absolute accuracy that is enough to check |S| <= 1.

Its terms are summed before they are projected, and in float64 unless they cancel too much. That is
a hundred times faster than the rows that are imposed, so the check can take many more energies.
"""

import functools
import math
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np
from flint import acb, arb, fmpq

from pwnum.arithmetic.conversions import contract, each
from pwnum.arithmetic.precision import bits_for, working_precision
from pwnum.arithmetic.rational_matrices import zeros
from pwnum.arithmetic.rationals import to_fmpq
from pwnum.bootstrap.primal.rho_overlaps import fixed_values, last_panel, panel, singular_angles
from pwnum.bootstrap.primal.rho_terms import RhoTerms
from pwnum.bootstrap.primal.rho_waves import ansatz_waves, common_weight
from pwnum.bootstrap.primal.sampler import Excesses
from pwnum.irreps.labels import first_row
from pwnum.support.types import Complexes, Floats, Numbers, Objects

#: The terms may exceed their sum by this much, before balls take over.
_MOST_CANCELLATION = 1e10
#: Nothing is known of a fixed term's singularities, so it gets at least this many panels.
_PANELS_OF_FIXED = 6
#: The angles below these panels add less than rounding does.
_MOST_PANELS = 14


@functools.lru_cache(maxsize=64)
def _nodes(d: int, top: int, last: int, digits: int) -> tuple[Floats, Floats]:
    """The fields of `AngularNodes`, for all panels up to the last, in float64."""
    with working_precision(bits_for(digits)):
        panels = [panel(d, top, level, level == last, digits) for level in range(last + 1)]
    sines_squared, waves = (
        np.concatenate(part).astype(float) for part in zip(*panels, strict=True)
    )
    return sines_squared, waves


@functools.lru_cache(maxsize=8)
def _float_maps(terms: RhoTerms, j_max: int) -> dict[str, list[tuple[int, Floats]]]:
    """Each `StructureMap` in float64, without its row for the forward value."""
    return {
        flavour: [(power, matrix[:-1].astype(float)) for power, matrix in maps]
        for flavour, maps in ansatz_waves(terms, j_max, terms.digits, False).maps.items()
    }


class _Functions:
    """The function that multiplies each generator in one amplitude, in units of the mass."""

    def __init__(self, terms: RhoTerms, coefficients: Objects, flavour: str) -> None:
        self._terms = terms
        count = len(terms.factors_at(np.ones(1) * 1j, float))
        #: For each (generator, damping), the weight of each (factor of s, of t, of u).
        self._exact: dict[tuple[int, int], Objects] = defaultdict(lambda: zeros(*[count] * 3))
        shares = terms.representations[flavour].shares
        for term, coefficient in zip(terms.terms, coefficients[1:], strict=True):
            in_units = coefficient / terms.function_unit(terms.generators[term.generator])
            for monomial, weight in terms.monomials(term.factors, shares).items():
                self._exact[term.generator, term.damping][monomial] += in_units * weight
        self._floats = {key: weights.astype(float) for key, weights in self._exact.items()}
        self._sizes = {key: abs(weights) for key, weights in self._floats.items()}

    @functools.cached_property
    def _balls(self) -> dict[tuple[int, int], Objects]:
        return {key: each(arb, weights) for key, weights in self._exact.items()}

    def _factors(
        self, momentum: float, sines_squared: Floats, number: Callable[[fmpq], object]
    ) -> list[Numbers]:
        """The factors of s, of shape (factors,), and those of t and u, as (factors, nodes)."""
        terms = self._terms
        is_float = number is float
        threshold = number(to_fmpq(terms.threshold / terms.c_squared))
        excess = number(to_fmpq(terms.mass_unit**2 / terms.c_squared)) * np.array([momentum])
        excess = excess * momentum if is_float else each(arb, excess) * momentum
        sines = sines_squared if is_float else each(arb, sines_squared)
        of_s = terms.factors_at(np.sqrt(excess) * (-1j if is_float else acb(0, -1)), number)
        of_t = terms.factors_at(np.sqrt(sines * excess[0] + threshold), number)
        of_u = terms.factors_at(np.sqrt((1 - sines) * excess[0] + threshold), number)
        return [np.array(of_s)[:, 0], np.array(of_t), np.array(of_u)]

    def _summed(
        self,
        weights: dict[tuple[int, int], Numbers],
        factors: list[Numbers],
        is_bound: bool = False,
    ) -> Numbers:
        """Of shape (generators, nodes). With `is_bound`, the sizes of the terms in each part."""
        s, t, u = factors
        values = np.zeros((len(self._terms.generators), t.shape[1]), s.dtype)
        dampings = (1 + t[1]) * (1 + u[1])
        if is_bound:
            t, u = abs(t), abs(u)
        for (generator, damping), tensor in weights.items():
            of_s = s * (1 + s[1]) ** damping
            of_s = abs(of_s.real) + 1j * abs(of_s.imag) if is_bound else of_s
            products = contract(contract(of_s, tensor), u) * t
            values[generator] += products.sum(axis=0) * dampings**damping
        return values

    def at(self, momentum: float, sines_squared: Floats) -> Complexes:
        """Of shape (generators, nodes)."""
        factors = self._factors(momentum, sines_squared, float)
        values = self._summed(self._floats, factors)
        sizes = self._summed(self._sizes, factors, is_bound=True) / _MOST_CANCELLATION
        is_accurate = (sizes.real <= abs(values)) & (sizes.imag <= abs(values.imag))
        if is_accurate.mean() > 0.9:  # a function may have zeros
            return values
        with working_precision(bits_for(self._terms.digits + 16)):
            factors = self._factors(momentum, sines_squared, arb)
            return self._summed(self._balls, factors).astype(complex)


def _fixed_function(terms: RhoTerms, flavour: str, momentum: float, nodes: Floats) -> Complexes:
    """In units of the mass, of shape (nodes,)."""
    if not terms.fixed:
        return np.zeros(len(nodes), complex)
    with working_precision(128):
        values = fixed_values(terms, flavour, terms.exact_energy(momentum), each(acb, nodes))
        return np.asarray(values / terms.function_unit(terms.fixed.structure), complex)


def transition_columns(
    terms: RhoTerms, j_max: int, coefficients: Objects, momenta: Sequence[float]
) -> Complexes:
    """phase_space a^pi on the columns of `AnsatzWaves`, of shape (columns, momenta)."""
    d = terms.system.d
    top = ansatz_waves(terms, j_max, terms.digits, False).top
    weight = float(common_weight(d))
    by_flavour = []
    for flavour, maps in _float_maps(terms, j_max).items():
        functions = _Functions(terms, coefficients, flavour)
        spins = terms.representations[flavour].spins(top)
        overlaps = np.empty((len(maps), len(momenta), len(spins)), complex)
        for index, momentum in enumerate(momenta):
            excess = (momentum * float(terms.mass_unit)) ** 2
            last = last_panel(singular_angles(terms, float(terms.threshold) + excess, excess))
            last = min(max(last, _PANELS_OF_FIXED) if terms.fixed else last, _MOST_PANELS)
            nodes, waves = _nodes(d, top, last, 16 + terms.degree // 2)
            fixed = _fixed_function(terms, flavour, momentum, nodes)
            values = np.r_[[fixed], functions.at(momentum, nodes)]
            overlaps[:, index] = 2 * values @ waves[:, spins.start :: 2]
        k = np.array(momenta)
        root_s = np.sqrt(k * k + float(terms.threshold / terms.mass_unit**2))
        front = k ** (d - 3) * root_s ** (2 * terms.power_of_s - 1) / weight
        by_structure = zip(maps, overlaps, strict=True)
        by_flavour.append(
            sum(
                (part @ matrix).T * (front * root_s**power)
                for (power, matrix), part in by_structure
            )
        )
    return np.concatenate(by_flavour)


def band_excesses(
    terms: RhoTerms, tops: Sequence[int], coefficients: Objects, momenta: Sequence[float]
) -> Excesses:
    """The excess in each band of spins, which ends at one of the ascending `tops`."""
    columns = transition_columns(terms, tops[-1], coefficients, momenta)
    values = np.full((len(momenta), len(tops)), -math.inf)
    strengths = np.zeros(len(momenta))
    for layout in ansatz_waves(terms, tops[-1], terms.digits, False).layouts:
        if layout.exchange is None:
            continue
        dispersive = np.moveaxis(layout.entries(columns.real), 2, 0)
        absorptive = np.moveaxis(layout.entries(columns.imag), 2, 0)
        t = dispersive + 1j * absorptive
        square = t.conj().swapaxes(1, 2) @ t
        band = np.searchsorted(tops, float(first_row(layout.exchange)))
        excess = np.linalg.eigvalsh(square - 2 * absorptive)[:, -1]
        values[:, band] = np.maximum(values[:, band], excess)
        strengths = np.maximum(strengths, (abs(absorptive) + abs(square)).max(axis=(1, 2)))
    return Excesses(np.array(tops), values, strengths)
