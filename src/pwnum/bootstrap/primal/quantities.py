"""Linear functions of an ansatz's amplitude."""

import dataclasses
import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import acb, arb, fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from pwnum.arguments.user_functions import above_the_cut
from pwnum.arithmetic.conversions import Ball, each
from pwnum.arithmetic.exact import exact_number
from pwnum.arithmetic.precision import bits_for, working_precision
from pwnum.arithmetic.rational_matrices import unit_matrix, zeros
from pwnum.arithmetic.rationals import to_fmpq
from pwnum.bootstrap.primal.rho_terms import RhoTerms
from pwnum.bootstrap.primal.rho_waves import ansatz_waves, phase_space
from pwnum.irreps.labels import Label, first_row
from pwnum.scattering.amplitudes import crossing
from pwnum.support.names import grouped, sum_name
from pwnum.support.types import NumberLike, Objects

#: From an ansatz and its digits, to complex balls: one for the fixed term, and one for each other.
Row = Callable[[RhoTerms, int], Objects]


def ball(value: NumberLike, digits: int) -> Ball:
    """A user's finite number, at the working precision."""
    number = exact_number(value, bits_for(digits))
    if number.real is None:
        raise ValueError(f"{value!r} is not a finite number")
    return acb(number.ball()).mid()


def unit_row(index: int, terms: RhoTerms, digits: int) -> Objects:
    """One coefficient; the first is the number 1."""
    return each(acb, np.eye(1, 1 + len(terms.terms), index, dtype=int)[0].astype(object))


@dataclasses.dataclass(frozen=True, eq=False)
class Quantity:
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

    def __str__(self) -> str:
        return self.name

    def _mapped(self, name: str, change: Callable[[Ball, int], Ball]) -> "Quantity":
        def row(terms: RhoTerms, digits: int) -> Objects:
            return each(lambda x: change(x, digits), self.row(terms, digits))

        return dataclasses.replace(self, name=name, row=row)

    @property
    def real(self) -> "Quantity":
        """The real part."""
        return self._mapped(f"Re({self})", lambda x, _: acb(x.real))

    @property
    def imag(self) -> "Quantity":
        """The imaginary part."""
        return self._mapped(f"Im({self})", lambda x, _: acb(x.imag))

    def __mul__(self, factor: NumberLike) -> "Quantity":
        number = complex(ball(factor, 16))
        own = grouped(self.name)
        text = f"({number:g}) " if number.imag else "-" if number == -1 else f"{number.real:g} "
        return self._mapped(
            (text + own).removeprefix("--"), lambda x, digits: x * ball(factor, digits)
        )

    def __truediv__(self, divisor: NumberLike) -> "Quantity":
        name = (self * (1 / complex(ball(divisor, 16)))).name
        return self._mapped(name, lambda x, digits: x / ball(divisor, digits))

    def _as_quantity(self, other: "Quantity | NumberLike") -> "Quantity":
        if isinstance(other, Quantity):
            return other
        constant = Quantity("", self.terms, functools.partial(unit_row, 0)) * other
        return dataclasses.replace(
            constant, name="-1" if constant.name == "-" else constant.name.strip()
        )

    def __add__(self, other: "Quantity | NumberLike") -> "Quantity":
        other = self._as_quantity(other)
        check_ansatz(other, self.terms)
        name = sum_name(self.name, other.name)
        order, second = max(self.analytic_order, other.analytic_order), other.row
        return Quantity(name, self.terms, lambda *given: self.row(*given) + second(*given), order)

    __rmul__, __radd__ = __mul__, __add__
    __array_ufunc__ = None  # so that NumPy's scalars scale it too

    def __neg__(self) -> "Quantity":
        return self * -1

    def __sub__(self, other: "Quantity | NumberLike") -> "Quantity":
        return self + -self._as_quantity(other)

    def __rsub__(self, other: NumberLike) -> "Quantity":
        return -self + other


def check_ansatz(quantity: Quantity, terms: RhoTerms) -> None:
    """Raise unless it belongs to these terms, at any degree."""
    if (
        not isinstance(quantity, Quantity)
        or dataclasses.replace(quantity.terms, degree=terms.degree) != terms
    ):
        raise ValueError(f"{quantity} is no quantity of this ansatz")


class Component(NamedTuple):
    """The flavour tensors' shares in one amplitude, and the spin vectors of particles that have
    any.
    """

    shares: Objects
    spin_vectors: Objects | None


def _structure_values(terms: RhoTerms, component: Component, digits: int) -> Objects:
    assert terms.process is not None and component.spin_vectors is not None
    values = terms.process.structures.values(component.spin_vectors, digits=digits)
    return each(acb, values)


def _fixed_values(
    terms: RhoTerms, component: Component, s: Objects, t: Objects, u: Objects
) -> Objects:
    if not terms.fixed:
        return s * 0
    s = np.where(
        each(lambda x: x.imag == 0, s).astype(bool), above_the_cut(each(lambda x: x.real, s)), s
    )
    return terms.fixed.values(component.shares, s, t, u)


def values_at(
    terms: RhoTerms, component: Component, s: Objects, t: Objects, digits: int
) -> Objects:
    """Each term at flat arrays of balls: shape (1 + terms, points)."""
    u = (s + t) * -1 + to_fmpq(terms.threshold)
    factors = [terms.factors_at(terms.root(x)) for x in (s, t, u)]
    found = np.r_[
        [_fixed_values(terms, component, s, t, u)],
        terms.functions(terms.terms, factors, component.shares),
    ]
    if terms.process:
        structures, root = _structure_values(terms, component, digits), np.sqrt(s * t * u)
        given = [terms.fixed.structure if terms.fixed else None, *terms.generators]
        own = [structures @ one.on_structures(s, t, root) if one else s * 0 for one in given]
        found = found * np.array([own[0], *(own[1 + term.generator] for term in terms.terms)])
    return np.asarray(found * s**terms.power_of_s)


def value_row(
    component: Component, s: NumberLike, t: NumberLike, terms: RhoTerms, digits: int
) -> Objects:
    """M(s, t)."""
    first, second = (np.array([ball(x, digits)]) for x in (s, t))
    return values_at(terms, component, first, second, digits)[:, 0]


def wave_row(
    pi: Label,
    flavour: str,
    entry: tuple[int, int],
    s: NumberLike,
    is_transition: bool,
    terms: RhoTerms,
    digits: int,
) -> Objects:
    """a^pi, or that times the phase space."""
    with working_precision(bits_for(digits)):
        waves, energy = ansatz_waves(terms, int(first_row(pi)), digits), ball(s, digits)
    rule = waves.rule(energy)
    with working_precision(bits_for(rule.digits)):
        row = waves.matrix(waves.columns(energy, rule), pi, flavour)[entry]
        return np.asarray(row * (phase_space(terms, energy) if is_transition else acb(1)))


def scattering_length_row(spin: int, flavour: str, terms: RhoTerms, digits: int) -> Objects:
    """The limit of Re a_J / (2 p^(2J)) at threshold, where the next term has a factor p^2."""
    square = Fraction(terms.threshold) / 10 ** min(digits, 200)
    row = wave_row(
        (spin,) * bool(spin),
        flavour,
        (0, 0),
        terms.threshold + 4 * square,
        False,
        terms,
        2 * digits + 20,
    )
    return each(lambda x: acb(x.real) / (2 * to_fmpq(square) ** spin), row)


def _taylor_of_massive(
    component: Component, k: int, j: int, terms: RhoTerms, digits: int
) -> Objects:
    """By Cauchy's formula on a tiny torus."""
    with working_precision(bits_for(digits) * (k + j + 2)):
        radius = arb((1, -bits_for(digits))) * to_fmpq(terms.threshold)
        turns = [
            [(acb(2 * n) / (own + 1)).exp_pi_i() * radius for n in range(own + 1)] for own in (k, j)
        ]
        v, t = np.array(list(itertools.product(*turns))).T
        values = values_at(terms, component, v + to_fmpq(terms.threshold / 2), t, digits)
        return each(lambda x: acb(x.real), values @ (1 / (v**k * t**j * len(v))))


_ROOTS = fmpq_mpoly_ctx.get(("s", "t", "u"), "lex")


@functools.lru_cache(maxsize=8)
def _series(
    terms: RhoTerms, shares: tuple[fmpq, ...], order: int
) -> dict[tuple[int, ...], Objects]:
    """For massless particles: the terms of at most this order in s and t, times each set of roots.

    A key is the three powers of q, of which the last is 0 or 1, and a value (terms, components).
    """
    q, top = _ROOTS.gens(), 2 * order

    def truncated(polynomial: fmpq_mpoly) -> fmpq_mpoly:
        return _ROOTS.from_dict({key: c for key, c in polynomial.terms() if sum(key) <= top})

    rhos = [1 + 2 * sum((-x) ** n for n in range(1, top + 1)) + 0 * x for x in q]
    power = functools.cache(lambda k, n: truncated(power(k, n - 1) * rhos[k]) if n else q[0] ** 0)
    damping = functools.cache(
        lambda n: truncated(damping(n - 1) * math.prod(1 + x for x in rhos)) if n else q[0] ** 0
    )
    s, t = (x * x * to_fmpq(terms.centre) for x in q[:2])
    size = len(terms.system.components) if terms.process else 1
    found: dict[tuple[int, ...], Objects] = defaultdict(lambda: zeros(len(terms.terms), 2, size))
    for index, term in enumerate(terms.terms):
        generator = terms.generators[term.generator]
        if generator and generator.derivatives > top:
            continue
        monomials = terms.monomials(term.factors, np.array(shares)).items()
        function = sum(
            truncated(power(0, a) * power(1, b)) * power(2, c) * x for (a, b, c), x in monomials
        )
        function = (
            truncated(truncated(function + 0 * s) * damping(term.damping)) * s**terms.power_of_s
        )
        rational = generator.polynomial.rational if generator else np.array([[fmpq(1)]])
        if generator and generator.derivatives % 2:  # sqrt(stu), but for a constant
            function *= math.prod(q)
        for j, column in enumerate(rational.T):
            whole = truncated(function * s ** (rational.shape[1] - 1 - j) * t**j)
            for (a, b, c), x in whole.terms():
                for n in range(c // 2 + 1):  # q_u^2 = -q_s^2 - q_t^2
                    key = int(a + c // 2 * 2 - 2 * n), int(b + 2 * n), int(c % 2)
                    side = int(bool(generator and generator.polynomial.is_imaginary))
                    found[key][index, side] += column * (
                        x * math.comb(c // 2, n) * (-1) ** int(c // 2)
                    )
    return dict(found)


def nonanalytic_rows(terms: RhoTerms, order: int) -> Objects:
    """Rational rows that vanish if the amplitude has no root below this order."""
    rows = [zeros(0, len(terms.terms))]
    if order and not terms.threshold:
        shares = tuple(unit_matrix(len(terms.system.flavour.names))[0])
        for key, own in _series(terms, shares, order).items():
            if sum(key) < 2 * order and any(power % 2 for power in key):
                rows.append(own.reshape(len(own), -1).T)
    whole = np.concatenate(rows)
    return np.concatenate([zeros(len(whole), 1), whole], axis=1)


def coefficient_row(component: Component, k: int, j: int, terms: RhoTerms, digits: int) -> Objects:
    """That of s^k t^j, or with a mass of (s - 2 m^2)^k t^j, in the terms that are not fixed."""
    free = dataclasses.replace(terms, fixed=None)
    vars(free)["terms"] = terms.terms
    if terms.threshold:
        return _taylor_of_massive(component, k, j, free, digits)
    own = _series(free, tuple(component.shares), k + j).get(
        (2 * k, 2 * j, 0), zeros(len(terms.terms), 2, 1)
    )
    weights = np.array([acb(1)])
    if terms.process:
        roots = crossing.roots(terms.system.d, terms.system.ranks([0] * 4))
        weights = _structure_values(terms, component, digits) / each(
            lambda x: x.to_balls()[0], roots
        )
    values = ((own[:, 0] + own[:, 1] * acb(0, 1)) * weights).sum(axis=1)
    return np.array([acb(0), *(values / to_fmpq(terms.centre) ** (k + j))])
