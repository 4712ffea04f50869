"""The amplitude of four-field terms: each term, summed over the ways to give its fields legs."""

import dataclasses
import functools
import itertools
from collections import Counter, defaultdict
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import acb, arb

from pwnum.arithmetic.conversions import each
from pwnum.irreps.labels import Row
from pwnum.scattering.operators import dot_products, lorentz
from pwnum.scattering.operators.dot_products import Monomial
from pwnum.scattering.operators.flavours import (
    constant_phase,
    flavour_coefficients,
    flavour_skeleton,
)
from pwnum.scattering.operators.symbols import Constant, Space
from pwnum.scattering.operators.terms import Term
from pwnum.scattering.symmetries.groups import LieGroup
from pwnum.scattering.symmetries.multiplets import Multiplet
from pwnum.support.types import Numbers, NumbersLike, Objects
from pwnum.symbolic.polynomial import Polynomial

SIGNATURES = "+---", "-+++"


def check_terms(terms: Sequence[Term], d: int, signature: str | None) -> None:
    """Raise unless each is an invariant product of four fields, with a meaning in d dimensions."""
    for term in terms:
        if indices := term.open_indices():
            raise ValueError(f"in {term}, the index {min(indices)} is open")
        multiplets = term.multiplets
        if len(multiplets) != 4:
            raise ValueError(
                f"{term} has {len(multiplets)} fields, but 2 -> 2 scattering needs four"
            )
        if mass_dimension(term) > lorentz.MAX_DIMENSION:
            raise ValueError(
                f"{term} is past the limit of {lorentz.MAX_DIMENSION} powers of momenta"
            )
        for name in {name for multiplet in multiplets for name, _ in multiplet.field.charges}:
            if total := sum(multiplet.charge(name) for multiplet in multiplets):
                raise ValueError(f"{term} is not invariant: it has the charge {name} = {total}")
        types = [kind for kinds in term.index_types().values() for kind in kinds]
        has_epsilon = any(tensor.symbol == Constant("EPS") for tensor in term.tensors)
        if d != 4 and (has_epsilon or Space.COLUMN in types):
            raise ValueError(f"{term} has fermions, EPS or a dual, which need d = 4")
        if signature not in SIGNATURES and (signature is not None or Space.LORENTZ in types):
            raise ValueError(
                f'the meaning of {term} depends on the metric: give signature="+---" or "-+++"'
            )


def mass_dimension(term: Term) -> int:
    """That of its amplitude: the number of momenta, with half a one for each fermion."""
    derivatives = sum(len(tensor.derivatives) for tensor in term.tensors)
    return derivatives + int(sum(sum(multiplet.particle.spin) for multiplet in term.multiplets))


def scaled(values: Numbers, factor: Polynomial) -> Numbers:
    """Floats, balls or exact numbers, times an exact constant."""
    if values.dtype != object:
        return values * complex(factor)
    is_ball = bool(values.size) and isinstance(values.flat[0], acb | arb)
    return np.asarray(values * (factor.to_balls()[0] if is_ball else factor))


class Assignment(NamedTuple):
    """One term, with the leg that each of its fields takes."""

    term: Term
    legs: tuple[int, ...]
    #: Its coefficient and all phases; and the rational coefficient of each flavour tensor.
    factor: Polynomial
    flavours: Objects


def assignments(
    terms: Sequence[Term],
    legs: Sequence[Multiplet],
    groups: Sequence[LieGroup],
    signature: str | None,
) -> list[Assignment]:
    """Those to four incoming multiplets. The tensors are products over the groups, in row order."""
    possible = []
    for term in terms:
        if Counter(term.multiplets) != Counter(legs):
            continue
        skeleton = flavour_skeleton(term.tensors)
        constants = [
            tensor.symbol for tensor in term.tensors if isinstance(tensor.symbol, Constant)
        ]
        factor = term.coefficient * complex(np.prod(list(map(constant_phase, constants))))
        choices = [[k for k in range(4) if legs[k] == multiplet] for multiplet in term.multiplets]
        for order in itertools.product(*choices):
            if len(set(order)) == 4:
                flavours = flavour_coefficients(skeleton, order, tuple(legs), tuple(groups))
                phase = lorentz.lorentz_phase(term.tensors, order, signature or "")
                possible.append(Assignment(term, order, factor * phase, flavours))
    return possible


@dataclasses.dataclass(frozen=True, eq=False)
class FlavourAmplitude:
    """The amplitude of four multiplets at one choice of their flavours."""

    multiplets: Sequence[Multiplet]
    #: Their factors hold the flavours' values too.
    parts: Sequence[Assignment]
    _series: dict[tuple[Row, ...], dict[tuple[int, int], Polynomial]] = dataclasses.field(
        default_factory=dict, init=False
    )

    @classmethod
    def of(
        cls, multiplets: Sequence[Multiplet], every: Sequence[Assignment], tensors: Objects
    ) -> "FlavourAmplitude":
        """`tensors` has the value of each flavour tensor."""
        weighted = (part._replace(factor=part.factor * (part.flavours @ tensors)) for part in every)
        return cls(multiplets, [part for part in weighted if part.factor])

    @functools.cached_property
    def _polynomial(self) -> dict[Polynomial, list[Monomial]]:
        """For bosons, the monomials that have each coefficient."""
        coefficients: dict[Monomial, Polynomial] = defaultdict(Polynomial)
        for term, order, factor, _ in self.parts:
            for monomial, count in dot_products.polynomial(term.tensors, order).items():
                coefficients[monomial] += factor * count
        monomials = defaultdict(list)
        for monomial, coefficient in coefficients.items():
            if coefficient:
                monomials[coefficient].append(monomial)
        return monomials

    def at_momenta(self, p: Numbers, e: Numbers) -> Numbers:
        """For bosons, as `Process.project` takes an amplitude."""
        p, e = np.broadcast_arrays(np.asarray(p), np.asarray(e))
        if p.shape[-1] != 4:
            check_terms(list({part.term: None for part in self.parts}), p.shape[-1], SIGNATURES[0])
        products, zero = dot_products.Products(p, e), e[..., 0, 0] * 0
        total = zero
        for coefficient, monomials in self._polynomial.items():
            total = total + scaled(np.asarray(sum(map(products, monomials), zero)), coefficient)
        return np.asarray(total)

    def fourier_series(self, helicities: tuple[Row, ...]) -> dict[tuple[int, int], Polynomial]:
        """In d = 4, the coefficient of (sqrt(s) / 2)^n exp(i k theta / 2), by (n, k)."""
        if helicities not in self._series:
            self._series[helicities] = self._fourier_series(helicities)
        return self._series[helicities]

    def _fourier_series(self, helicities: Sequence[Row]) -> dict[tuple[int, int], Polynomial]:
        h = helicities[0], helicities[1], -helicities[2], -helicities[3]
        if any(leg.helicity not in (None, x) for leg, x in zip(self.multiplets, h, strict=True)):
            return {}
        sums: dict[tuple[int, Polynomial], Numbers] = {}
        for term, order, factor, _ in self.parts:
            key = mass_dimension(term), factor
            series = lorentz.fourier_series(term.tensors, order, tuple(self.multiplets), h, key[0])
            sums[key] = sums.get(key, 0) + series
        sign, power = lorentz.helicity_factor(h)
        normalisation = Polynomial.root(Fraction(2) ** power) * sign
        coefficients: dict[tuple[int, int], Polynomial] = defaultdict(Polynomial)
        for (dimension, factor), series in sums.items():
            for k in np.flatnonzero(series).tolist():
                coefficients[dimension, k - len(series) // 2] += factor * complex(series[k])
        return {key: c * normalisation for key, c in coefficients.items() if c}

    def at_helicities(self, s: complex, theta: NumbersLike, helicities: Sequence[Row]) -> Numbers:
        """In d = 4, as `Process.project_helicities` takes an amplitude."""
        angles = np.asarray(theta)
        is_ball = angles.dtype == object
        phase = np.exp((each(acb, angles) if is_ball else angles) * 0.5j)
        energy = acb(s).sqrt() / 2 if is_ball else np.sqrt(complex(s)) / 2
        total = phase * 0
        for (n, k), coefficient in self.fourier_series(tuple(helicities)).items():
            total = total + scaled(np.asarray(phase**k * energy**n), coefficient)
        return np.asarray(total)
