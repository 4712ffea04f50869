"""The terms of a rho ansatz, and their values.

A term is a generator, times a power of prod(1 + rho), times a symmetrised product of one factor for
each of s, t and u. The factors are the powers of rho, then the threshold poles, then the bound
states.
"""

import dataclasses
import functools
import itertools
from collections import defaultdict
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import acb, fmpq, nmod, nmod_mat

from pwnum.arguments.results import as_balls
from pwnum.arithmetic.conversions import each, from_matrix
from pwnum.arithmetic.rational_matrices import to_rational_matrix, unit_matrix
from pwnum.arithmetic.rationals import to_fmpq
from pwnum.scattering.amplitudes.contact_terms import ContactTerm
from pwnum.scattering.kinematics.mandelstam import Mandelstam
from pwnum.scattering.process import Process
from pwnum.scattering.system import System
from pwnum.support.types import Floats, Objects

MAX_TERMS = 3000
_PRIME = 2**61 - 1
Monomial = tuple[int, ...]


class Term(NamedTuple):
    """`factors` has one for each of s, t and u."""

    generator: int
    damping: int
    factors: Monomial


class Fixed(NamedTuple):
    """The term whose coefficient is 1."""

    structure: ContactTerm | None
    function: Mandelstam

    def values(self, shares: Objects, s: Objects, t: Objects, u: Objects) -> Objects:
        """Its function in balls, summed over the flavour tensors. With O(n) it is A(s|t,u)."""
        orders = zip(((s, t, u), (t, s, u), (u, t, s)), shares, strict=False)
        return sum((as_balls(self.function.at(*one), "fixed") * x for one, x in orders), s * 0)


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
        """4 m^2."""
        return 4 * Fraction(self.system.mass) ** 2

    @functools.cached_property
    def process(self) -> Process | None:
        """That of particles with spin."""
        system = self.system
        if not system.particles[0].spin:
            return None
        return Process(system.d, system.particles[0], parity=system.parity)

    @functools.cached_property
    def generators(self) -> Sequence[ContactTerm | None]:
        """None is the 1 of scalars."""
        return self.process.contact_generators() if self.process else [None]

    @functools.cached_property
    def representations(self) -> dict[str, tuple[int, Objects]]:
        """For each: its sign when t and u are swapped, and the tensors' shares in its amplitude."""
        own = self.system.flavour.representations()
        inverse = from_matrix(
            to_rational_matrix(np.array([one.weights[0, 0] for one in own])).inv()
        )
        return {
            one.name: (one.signs[0], shares) for one, shares in zip(own, inverse.T, strict=True)
        }

    def monomials(self, factors: Monomial, shares: Objects) -> dict[Monomial, fmpq]:
        """A term's, in a sum over the flavour tensors. With O(n) it is a term of A(s|t,u)."""
        if len(shares) == 1:
            return dict.fromkeys(itertools.permutations(factors), shares[0])
        found: dict[Monomial, fmpq] = defaultdict(fmpq)
        for a, b, c in {factors, (factors[0], factors[2], factors[1])}:
            for monomial, share in zip([(a, b, c), (b, a, c), (c, b, a)], shares, strict=True):
                found[monomial] += share
        return {monomial: share for monomial, share in found.items() if share}

    def factors_at(self, q: Objects, number: Callable[[fmpq], object] = acb) -> list[Objects]:
        """At q = sqrt(threshold - x) / c, in any kind of number."""
        rho, found = (1 - q) / (1 + q), [q * 0 + 1]
        for _ in range(max(self.degree, 1)):
            found.append(found[-1] * rho)
        found += [(rho - 1) ** -k for k in range(1, self.threshold_poles + 1)]
        scale = number(to_fmpq(self.threshold - self.centre))
        return found + [
            1 / (q * q * scale + number(to_fmpq(pole - self.threshold))) for pole in self.poles
        ]

    def energy_at(self, phi: Floats) -> Floats:
        """s = x0 + c^2 tan(phi)^2, where rho = exp(2 i phi)."""
        excess = float(self.threshold - self.centre) * np.tan(phi) ** 2
        return np.asarray(float(self.threshold) + excess)

    def root(self, x: Objects) -> Objects:
        """q, from balls. On the cut, x counts as just above it."""
        square = (x * -1 + to_fmpq(self.threshold)) / to_fmpq(self.threshold - self.centre)
        return each(lambda y: acb(y).conjugate().sqrt().conjugate(), square)

    def functions(
        self, terms: Sequence[Term], factors: list[list[Objects]], shares: Objects
    ) -> Objects:
        """The terms without their generators, of shape (terms, points), from each variable's
        factors.
        """
        s, t, u = factors
        damping = (1 + s[1]) * (1 + t[1]) * (1 + u[1])

        @functools.cache
        def symmetrised(own: Monomial) -> Objects:
            parts = (
                s[a] * t[b] * u[c] * (s[0].flat[0] * int(x.p) / int(x.q))
                for (a, b, c), x in self.monomials(own, shares).items()
            )
            return sum(parts, s[0] * 0)

        return np.array([symmetrised(one.factors) * damping**one.damping for one in terms])

    def _candidates(self) -> list[Term]:
        has_flavour, first = len(self.representations) > 1, max(self.degree, 1) + 1
        powers = [
            own
            for total in range(self.degree + 1)
            for a in range(total, -1, -1)
            for c in range((total - a) // 2 + 1)
            if (own := (a, total - a - c, c))[1] <= a or has_flavour
            if sum(map(bool, own)) <= self.most_factors
        ]
        if len(powers) * len(self.generators) > MAX_TERMS:
            raise ValueError(
                f"degree = {self.degree} gives more than the limit of {MAX_TERMS} terms"
            )
        thresholds = range(first, first + self.threshold_poles)
        singles = [(k, 0, 0) for k in range(thresholds.stop, thresholds.stop + len(self.poles))]
        singles += [own for k in thresholds for own in [(k, 0, 0), (0, k, 0)][: 1 + has_flavour]]
        dampings = [
            ((one.derivatives + 1) // 2 if one else 0) if self.damping is None else self.damping
            for one in self.generators
        ]
        return [Term(0, 0, own) for own in singles] + [
            Term(g, damping, own) for own in powers for g, damping in enumerate(dampings)
        ]

    @functools.cached_property
    def terms(self) -> list[Term]:
        """Bound states come first. A term that those before it span is left out.

        Those are found at random points of s + t + u = 4 m^2, modulo a large prime.
        """
        candidates, chance = self._candidates(), np.random.default_rng(0)
        count, scale = len(candidates) + 8, to_fmpq(self.threshold - self.centre)

        def modular(x: fmpq) -> nmod:
            return nmod(int(x.p), _PRIME) / nmod(int(x.q), _PRIME)

        def draws(*shape: int) -> Objects:
            return each(lambda k: nmod(k, _PRIME), chance.integers(1, _PRIME, shape).astype(object))

        pairs = draws(2, 3 * count + 60)
        squares = modular(2 * to_fmpq(self.threshold) / scale) - (pairs * pairs).sum(axis=0)
        roots = squares ** ((_PRIME + 1) // 4)
        q = np.r_[pairs, roots[None]][:, roots * roots == squares][:, :count]
        factors = [self.factors_at(one, modular) for one in q]
        values = self.functions(candidates, factors, unit_matrix(len(self.system.flavour.names))[0])
        s, t = q[:2] ** 2 * modular(-scale)
        covectors: dict[tuple[int, int], Objects] = {}
        for g, one in enumerate(self.generators):
            if one:
                rational = each(modular, one.polynomial.rational)
                own = covectors.setdefault(
                    (one.parity, one.derivatives % 2), draws(count, len(rational))
                )
                top = rational.shape[1] - 1
                powers = np.array([s ** (top - j) * t**j for j in range(top + 1)])
                values[[term.generator == g for term in candidates]] *= (
                    (own @ rational).T * powers
                ).sum(axis=0)
        reduced, rank = nmod_mat(values.T.tolist(), _PRIME).rref()
        rows = reduced.tolist()[:rank]
        return [candidates[next(k for k, x in enumerate(row) if x)] for row in rows]

    def __getstate__(self) -> dict[str, object]:
        return {
            name: value
            for name, value in vars(self).items()
            if name not in ("generators", "process")
        }
