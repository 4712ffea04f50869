"""The terms of the ansatz of Paulos, Penedones, Toledo, van Rees and Vieira (arXiv:1708.06765).

A term is a generator, times a power of prod(1 + rho), times a symmetrised product of one factor for
each of s, t and u. The factors are the powers of rho, then the threshold poles, then the bound
states. Each is a function of q = sqrt(x0 - x) / c, with the threshold x0.

Energies are held as momenta k = sqrt(s - x0) / mass_unit, which no unit of mass changes.
"""

import dataclasses
import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import acb, fmpq, fmpq_poly, nmod, nmod_mat

from pwnum.arguments.results import as_balls
from pwnum.arithmetic.conversions import Ball, each, from_matrix
from pwnum.arithmetic.precision import working_precision
from pwnum.arithmetic.rational_matrices import to_rational_matrix, unit_matrix
from pwnum.arithmetic.rationals import to_fmpq
from pwnum.scattering.amplitudes.contact_terms import ContactTerm
from pwnum.scattering.kinematics.mandelstam import Mandelstam
from pwnum.scattering.process import Process
from pwnum.scattering.system import System
from pwnum.support.types import Floats, Numbers, Objects

#: Before those that others span are left out.
MAX_TERMS = 3000
_PRIME = 2**61 - 1
#: Enough bits to hold x0 + k^2 exactly, for any k that is used.
EXACT_BITS = 2048
#: The index of one factor for each of s, t and u. Factor 0 is the number 1.
Monomial = tuple[int, ...]


class AnsatzTerm(NamedTuple):
    """The index of its generator, its power of prod(1 + rho), and its factors."""

    generator: int
    damping: int
    factors: Monomial


class FlavourExchange(NamedTuple):
    """One representation in the s channel."""

    #: The sign of its amplitude when t and u are swapped.
    sign: int
    #: The share of each flavour tensor in its amplitude.
    shares: Objects

    def spins(self, top: int) -> range:
        """Those that scalars exchange in it, up to `top`."""
        return range(self.sign < 0, top + 1, 2)


class Fixed(NamedTuple):
    """The term whose coefficient is 1."""

    structure: ContactTerm | None
    function: Mandelstam

    def values(self, shares: Objects, s: Objects, t: Objects, u: Objects) -> Objects:
        """Its function in balls, summed over the flavour tensors. With O(n) it is A(s|t,u)."""
        total = s * 0
        for arguments, share in zip(((s, t, u), (t, s, u), (u, t, s)), shares, strict=False):
            total = total + as_balls(self.function.at(*arguments), "fixed") * share
        return total


def check_count(count: int, degree: int) -> None:
    """Raise if an ansatz has too many terms."""
    if count > MAX_TERMS:
        raise ValueError(f"degree = {degree} gives more than the limit of {MAX_TERMS} terms")


def geometric_series(ratio: fmpq, top: int) -> fmpq_poly:
    """1 / (1 - ratio q), up to q^top."""
    return fmpq_poly([ratio**n for n in range(top + 1)])


def _modular(x: fmpq) -> nmod:
    return nmod(int(x.p), _PRIME) / nmod(int(x.q), _PRIME)


def _random_residues(generator: np.random.Generator, *shape: int) -> Objects:
    return each(lambda k: nmod(k, _PRIME), generator.integers(1, _PRIME, shape).astype(object))


@dataclasses.dataclass(frozen=True)
class RhoTerms:
    """The checked arguments of `RhoAnsatz`."""

    system: System
    degree: int
    centre: Fraction
    most_factors: int
    threshold_poles: int
    poles: tuple[Fraction, ...]
    damping: int | None
    fixed: Fixed | None
    #: The whole amplitude has the factor s to this power.
    power_of_s: int

    @property
    def threshold(self) -> Fraction:
        """x0 = 4 m^2."""
        return 4 * Fraction(self.system.mass) ** 2

    @property
    def c_squared(self) -> Fraction:
        """The c^2 of q."""
        return self.threshold - self.centre

    @property
    def smallest_c(self) -> float:
        """The least sqrt(x0 - x) on which a factor changes."""
        return math.sqrt(self.c_squared)

    @property
    def mass_unit(self) -> Fraction:
        """The mass, or without one the smallest c."""
        return Fraction(self.system.mass or self.smallest_c)

    @property
    def digits(self) -> int:
        """The precision of sums over the terms, which grow more alike with the degree."""
        return 24 + self.degree * (1 if self.threshold else 2)

    @functools.cached_property
    def process(self) -> Process | None:
        """That of particles with spin."""
        particle = self.system.particles[0]
        if not particle.spin:
            return None
        return Process(self.system.d, particle, parity=self.system.parity)

    @functools.cached_property
    def generators(self) -> Sequence[ContactTerm | None]:
        """None is the 1 of scalars."""
        return self.process.contact_generators() if self.process else [None]

    @functools.cached_property
    def representations(self) -> dict[str, FlavourExchange]:
        """By name. Without flavour there is one, with the empty name."""
        exchanged = self.system.flavour.representations()
        weights = np.array([representation.weights[0, 0] for representation in exchanged])
        inverse = from_matrix(to_rational_matrix(weights).inv())
        return {
            representation.name: FlavourExchange(representation.signs[0], shares)
            for representation, shares in zip(exchanged, inverse.T, strict=True)
        }

    @property
    def has_flavour(self) -> bool:
        """Whether the scalar is a vector of O(n)."""
        return len(self.representations) > 1

    def function_unit(self, structure: ContactTerm | None) -> fmpq:
        """The power of the mass unit that has the dimension of a function of this structure."""
        derivatives = structure.derivatives if structure else 0
        return to_fmpq(self.mass_unit) ** (4 - self.system.d - 2 * self.power_of_s - derivatives)

    @functools.cached_property
    def units(self) -> Objects:
        """The natural size of the fixed term's coefficient, which is 1, and of each other's."""
        units = [self.function_unit(self.generators[term.generator]) for term in self.terms]
        for pole in range(len(self.poles)):
            units[pole] *= to_fmpq(self.mass_unit) ** 2
        return np.array([fmpq(1), *units])

    def exact_energy(self, momentum: float) -> Ball:
        """s, as an exact ball."""
        with working_precision(EXACT_BITS):
            return acb(to_fmpq(self.threshold + (Fraction(momentum) * self.mass_unit) ** 2)).mid()

    def momentum(self, s: float) -> float:
        """k, at an s above the threshold."""
        return math.sqrt((Fraction(s) - self.threshold) / self.mass_unit**2)

    def energy_name(self, momentum: float) -> str:
        """s in a block's name. It tells energies apart that differ only in s - x0."""
        excess = (momentum * float(self.mass_unit)) ** 2
        return (
            f"s = {float(self.threshold):g} + {excess!r}" if self.threshold else f"s = {excess!r}"
        )

    def momenta(self, count: int, offset: float = 0.5) -> Floats:
        """k = c tan(phi), at even steps of phi in rho = exp(2 i phi), from `offset` steps on."""
        phi = np.pi / 2 * (np.arange(count) + offset) / count
        return np.asarray(math.sqrt(self.c_squared / self.mass_unit**2) * np.tan(phi))

    def monomials(self, factors: Monomial, shares: Objects) -> dict[Monomial, fmpq]:
        """A term's, in a sum over the flavour tensors. With O(n) it is a term of A(s|t,u)."""
        if len(shares) == 1:
            return dict.fromkeys(itertools.permutations(factors), shares[0])
        weights: dict[Monomial, fmpq] = defaultdict(fmpq)
        for a, b, c in {factors, (factors[0], factors[2], factors[1])}:
            for monomial, share in zip([(a, b, c), (b, a, c), (c, b, a)], shares, strict=True):
                weights[monomial] += share
        return {monomial: weight for monomial, weight in weights.items() if weight}

    def bound_states_at(
        self, q: Numbers, number: Callable[[fmpq], object], residue: Fraction = Fraction(1)
    ) -> list[Numbers]:
        """residue / (pole - x), for each pole."""
        places = [number(to_fmpq((pole - self.threshold) / self.c_squared)) for pole in self.poles]
        return [1 / (q * q + place) * number(to_fmpq(residue / self.c_squared)) for place in places]

    def factors_at(self, q: Numbers, number: Callable[[fmpq], object] = acb) -> list[Numbers]:
        """Each factor at an array of q. `number` turns a fraction into q's kind of number."""
        rho = (1 - q) / (1 + q)
        factors = [q * 0 + 1]
        for _ in range(max(self.degree, 1)):
            factors.append(factors[-1] * rho)
        factors += [((1 + q) / (q * -2)) ** k for k in range(1, self.threshold_poles + 1)]
        return factors + self.bound_states_at(q, number)

    def factor_series(self, top: int) -> list[fmpq_poly]:
        """Without a mass: each factor, up to q^top."""
        rho = 2 * geometric_series(fmpq(-1), top) - 1
        return [(rho**power).truncate(top + 1) for power in range(max(self.degree, 1) + 1)]

    def root(self, x: Objects) -> Objects:
        """q, from balls. On the cut, x counts as just above it."""
        square = (x * -1 + to_fmpq(self.threshold)) / to_fmpq(self.c_squared)
        return each(lambda y: acb(y).conjugate().sqrt().conjugate(), square)

    def functions(
        self, terms: Sequence[AnsatzTerm], factors: list[list[Objects]], shares: Objects
    ) -> Objects:
        """The terms without their generators, as (terms, points), from the factors of s, t, u."""
        s, t, u = factors
        damping = (1 + s[1]) * (1 + t[1]) * (1 + u[1])
        unit = s[0].flat[0]

        @functools.cache
        def symmetrised(leading: Monomial) -> Objects:
            total = s[0] * 0
            for (a, b, c), weight in self.monomials(leading, shares).items():
                total = total + s[a] * t[b] * u[c] * (unit * int(weight.p) / int(weight.q))
            return total

        return np.array([symmetrised(term.factors) * damping**term.damping for term in terms])

    def _candidates(self) -> list[AnsatzTerm]:
        """Every term, whether or not the others span it."""
        powers = []
        for total in range(self.degree + 1):
            for a in range(total, -1, -1):
                for c in range((total - a) // 2 + 1):
                    monomial = a, total - a - c, c
                    is_sorted = monomial[1] <= a or self.has_flavour
                    if is_sorted and sum(map(bool, monomial)) <= self.most_factors:
                        powers.append(monomial)
        check_count(len(powers) * len(self.generators), self.degree)
        first_singular = max(self.degree, 1) + 1
        first_pole = first_singular + self.threshold_poles
        singles = [(first_pole + pole, 0, 0) for pole in range(len(self.poles))]
        for factor in range(first_singular, first_pole):
            singles += [(factor, 0, 0), (0, factor, 0)] if self.has_flavour else [(factor, 0, 0)]
        dampings = [self._damping_of(generator) for generator in self.generators]
        return [AnsatzTerm(0, 0, monomial) for monomial in singles] + [
            AnsatzTerm(generator, damping, monomial)
            for monomial in powers
            for generator, damping in enumerate(dampings)
        ]

    def _damping_of(self, generator: ContactTerm | None) -> int:
        if self.damping is not None:
            return self.damping
        return (generator.derivatives + 1) // 2 if generator else 0

    def _random_roots(self, count: int, generator: np.random.Generator) -> Objects:
        """The q of s, t and u at points of s + t + u = x0, modulo the prime: shape (3, count)."""
        pairs = _random_residues(generator, 2, 3 * count + 60)
        squares = _modular(to_fmpq(2 * self.threshold / self.c_squared)) - (pairs**2).sum(axis=0)
        roots = squares ** ((_PRIME + 1) // 4)
        return np.asarray(np.r_[pairs, roots[None]][:, roots * roots == squares][:, :count])

    @functools.cached_property
    def terms(self) -> list[AnsatzTerm]:
        """Bound states come first. A term that those before it span is left out.

        The relations are read off the values at random points, modulo a large prime.
        """
        candidates = self._candidates()
        chance = np.random.default_rng(0)
        count = len(candidates) + 8
        q = self._random_roots(count, chance)
        factors = [self.factors_at(root, _modular) for root in q]
        values = self.functions(candidates, factors, unit_matrix(len(self.system.flavour.names))[0])
        s, t = q[:2] ** 2 * _modular(to_fmpq(-self.c_squared))
        # A random covector reduces the generators of one parity to a number at each point.
        covectors: dict[tuple[int, int], Objects] = {}
        for index, generator in enumerate(self.generators):
            if generator:
                polynomial = each(_modular, generator.polynomial.rational)
                covector = covectors.setdefault(
                    (generator.parity, generator.derivatives % 2),
                    _random_residues(chance, count, len(polynomial)),
                )
                top = polynomial.shape[1] - 1
                powers = np.array([s ** (top - j) * t**j for j in range(top + 1)])
                has_generator = [term.generator == index for term in candidates]
                values[has_generator] *= ((covector @ polynomial).T * powers).sum(axis=0)
        reduced, rank = nmod_mat(values.T.tolist(), _PRIME).rref()
        pivots = (next(k for k, x in enumerate(row) if x) for row in reduced.tolist()[:rank])
        return [candidates[pivot] for pivot in pivots]

    def __getstate__(self) -> dict[str, object]:
        return {
            name: value
            for name, value in vars(self).items()
            if name not in ("generators", "process")
        }
