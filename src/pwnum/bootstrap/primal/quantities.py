"""Linear functions of an ansatz's amplitude."""

import dataclasses
import functools
import itertools
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple, Self

import numpy as np
from flint import acb, arb

from pwnum.arguments.user_functions import above_the_cut
from pwnum.arithmetic.conversions import Ball, each
from pwnum.arithmetic.exact import ExactNumber
from pwnum.arithmetic.precision import bits_for, working_precision
from pwnum.arithmetic.rationals import to_fmpq
from pwnum.bootstrap.linear import Linear
from pwnum.bootstrap.primal.low_energy import massless_coefficients
from pwnum.bootstrap.primal.rho_terms import RhoTerms
from pwnum.bootstrap.primal.rho_waves import ansatz_waves, phase_space
from pwnum.irreps.labels import Label, first_row, strip
from pwnum.scattering.amplitudes import crossing
from pwnum.support.types import NumberLike, Objects
from pwnum.symbolic.polynomial import Polynomial

#: From an ansatz and its digits, to complex balls: one for the fixed term, and one for each other.
#: A term that is singular has a ball that is not finite.
Row = Callable[[RhoTerms, int], Objects]


def unit_row(index: int, terms: RhoTerms, digits: int) -> Objects:
    """One coefficient; the first is the number 1."""
    return each(acb, np.eye(1, 1 + len(terms.terms), index, dtype=int)[0].astype(object))


@dataclasses.dataclass(frozen=True, eq=False)
class Quantity(Linear):
    """A linear function of the amplitude of a `RhoAnsatz`. These add, also to numbers, and scale.

    It may be complex, and has `real` and `imag`. It also holds for the same ansatz at another
    degree.

    >>> ansatz = RhoAnsatz(Process(4, Particle(0, mass=1)), 2)
    >>> print(ansatz.at(1, 1) / 2 - 3)
    0.5 M(1, 1) - 3
    """

    name: str
    terms: RhoTerms = dataclasses.field(repr=False)
    row: Row = dataclasses.field(repr=False)
    #: Below this order in s and t, the amplitude must be a polynomial for it to have a meaning.
    analytic_order: int = dataclasses.field(default=0, repr=False)

    def _mapped(self, name: str, change: Callable[[Objects], Objects]) -> Self:
        def row(terms: RhoTerms, digits: int) -> Objects:
            return change(self.row(terms, digits))

        return dataclasses.replace(self, name=name, row=row)

    def _real_part(self, name: str) -> Self:
        return self._mapped(name, functools.partial(each, lambda x: acb(x.real)))

    def _scaled(self, factor: Polynomial, name: str) -> Self:
        return self._mapped(name, lambda row: row * factor.to_balls()[0])

    def _constant(self, number: NumberLike) -> Self:
        unit = type(self)("1", self.terms, functools.partial(unit_row, 0))
        value = complex(Polynomial([number]))
        name = f"({value:g})" if value.imag else f"{value.real:g}"
        return dataclasses.replace(unit * number, name=name)

    def _added(self, other: Self, name: str) -> Self:
        check_ansatz(other, self.terms)

        def row(terms: RhoTerms, digits: int) -> Objects:
            return np.asarray(self.row(terms, digits) + other.row(terms, digits))

        return type(self)(name, self.terms, row, max(self.analytic_order, other.analytic_order))


def check_ansatz(quantity: Quantity, terms: RhoTerms) -> None:
    """Raise unless it belongs to these terms, at any degree."""
    if (
        not isinstance(quantity, Quantity)
        or dataclasses.replace(quantity.terms, degree=terms.degree) != terms
    ):
        raise ValueError(f"{quantity} is no quantity of this ansatz")


class ExternalStates(NamedTuple):
    """What picks one amplitude of an ansatz."""

    #: The share of each flavour tensor.
    shares: Objects
    #: Of shape (4, d - 1), for particles with spin.
    spin_vectors: Objects | None


def _structure_values(terms: RhoTerms, states: ExternalStates, digits: int) -> Objects:
    assert terms.process is not None and states.spin_vectors is not None
    return each(acb, terms.process.structures.values(states.spin_vectors, digits=digits))


def _fixed_values(terms: RhoTerms, shares: Objects, s: Objects, t: Objects, u: Objects) -> Objects:
    if not terms.fixed:
        return s * 0
    is_real = each(lambda x: x.imag == 0, s).astype(bool)
    s = np.where(is_real, above_the_cut(each(lambda x: x.real, s)), s)
    return terms.fixed.values(shares, s, t, u)


def values_at(
    terms: RhoTerms, states: ExternalStates, s: Objects, t: Objects, digits: int
) -> Objects:
    """Each term at flat arrays of balls: shape (1 + terms, points)."""
    u = (s + t) * -1 + to_fmpq(terms.threshold)
    factors = [terms.factors_at(terms.root(x)) for x in (s, t, u)]
    values = np.r_[
        [_fixed_values(terms, states.shares, s, t, u)],
        terms.functions(terms.terms, factors, states.shares),
    ]
    if terms.process:
        basis = _structure_values(terms, states, digits)
        root = np.sqrt(s * t * u)
        fixed, *generators = (
            basis @ structure.on_structures(s, t, root) if structure else s * 0
            for structure in (terms.fixed.structure if terms.fixed else None, *terms.generators)
        )
        values = values * np.array([fixed, *(generators[term.generator] for term in terms.terms)])
    return np.asarray(values * s**terms.power_of_s)


def value_row(
    states: ExternalStates, s: ExactNumber, t: ExactNumber, terms: RhoTerms, digits: int
) -> Objects:
    """M(s, t)."""
    return values_at(terms, states, np.array([_ball(s)]), np.array([_ball(t)]), digits)[:, 0]


def _ball(number: ExactNumber) -> Ball:
    """Exact, if the number has a binary form. So a point at the threshold is seen to be there."""
    parts = [part for part in (number.real, number.imag) if part]
    with working_precision(max([1024, *(part.numerator.bit_length() for part in parts)])):
        return acb(number.ball()).mid()


def wave_row(
    pi: Label,
    flavour: str,
    entry: tuple[int, int],
    s: ExactNumber,
    is_transition: bool,
    terms: RhoTerms,
    digits: int,
) -> Objects:
    """a^pi, or with `is_transition` that times the phase space."""
    waves = ansatz_waves(terms, int(first_row(pi)), digits)
    energy = _ball(s)
    rule = waves.rule(energy)
    with working_precision(bits_for(rule.digits)):
        row = waves.matrix(waves.columns(energy, rule), pi, flavour)[entry]
        return np.asarray(row * (phase_space(terms, energy) if is_transition else acb(1)))


def scattering_length_row(spin: int, flavour: str, terms: RhoTerms, digits: int) -> Objects:
    """The limit of Re a_J / (2 p^(2J)) at threshold, where the next term has a factor p^2."""
    p_squared = Fraction(terms.threshold) / 10 ** min(digits, 200)
    s = ExactNumber(terms.threshold + 4 * p_squared)
    row = wave_row(strip((spin,)), flavour, (0, 0), s, False, terms, 2 * digits + 20)
    return each(lambda x: acb(x.real) / (2 * to_fmpq(p_squared) ** spin), row)


def _without_fixed(terms: RhoTerms) -> RhoTerms:
    free = dataclasses.replace(terms, fixed=None)
    vars(free)["terms"] = terms.terms
    return free


def taylor_row(
    states: ExternalStates,
    powers: tuple[int, int],
    about: tuple[Fraction, Fraction],
    terms: RhoTerms,
    digits: int,
) -> Objects:
    """With a mass: the coefficient of (s - s0)^k (t - t0)^j, by Cauchy's formula on a torus."""
    k, j = powers
    free = _without_fixed(terms)
    with working_precision(bits_for(digits) * (k + j + 2)):
        radius = arb((1, -bits_for(digits))) * to_fmpq(terms.threshold)
        circles = [
            [(acb(2 * n) / (power + 1)).exp_pi_i() * radius for n in range(power + 1)]
            for power in powers
        ]
        ds, dt = np.array(list(itertools.product(*circles))).T
        values = values_at(free, states, ds + to_fmpq(about[0]), dt + to_fmpq(about[1]), digits)
        row = each(lambda x: acb(x.real), values @ (1 / (ds**k * dt**j * len(ds))))
    for index, pole in enumerate(terms.poles):
        if pole in (*about, terms.threshold - sum(about)):
            row[1 + index] = acb(arb("nan"))
    return row


def low_energy_row(
    states: ExternalStates, powers: tuple[int, int], terms: RhoTerms, digits: int
) -> Objects:
    """Without a mass: the coefficient of s^k t^j."""
    parts = massless_coefficients(terms, tuple(states.shares), *powers)
    weights = np.array([acb(1)])
    if terms.process:
        roots = crossing.roots(terms.system.d, terms.system.ranks([0] * 4))
        norms = each(lambda root: root.to_balls()[0], roots)
        weights = _structure_values(terms, states, digits) / norms
    values = ((parts[:, 0] + parts[:, 1] * acb(0, 1)) * weights).sum(axis=1)
    return np.array([acb(0), *values])
