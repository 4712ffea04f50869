"""The amplitude of some four-field terms: each term, summed over the ways to give its fields legs."""

import dataclasses
import itertools
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import acb, arb

from pwnum.arithmetic.conversions import each
from pwnum.irreps.labels import Row
from pwnum.scattering.operators import lorentz
from pwnum.scattering.operators.flavours import constant_phase, flavour_coefficients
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
        constants = [
            tensor.symbol for tensor in term.tensors if isinstance(tensor.symbol, Constant)
        ]
        factor = term.coefficient * complex(np.prod(list(map(constant_phase, constants))))
        choices = [[k for k in range(4) if legs[k] == multiplet] for multiplet in term.multiplets]
        for order in itertools.product(*choices):
            if len(set(order)) == 4:
                flavours = flavour_coefficients(term.tensors, order, legs, groups)
                phase = lorentz.lorentz_phase(term.tensors, order, signature or "")
                possible.append(Assignment(term, order, factor * phase, flavours))
    return possible


@dataclasses.dataclass(frozen=True, eq=False)
class FlavourAmplitude:
    """The amplitude of four multiplets at one choice of their flavours."""

    multiplets: Sequence[Multiplet]
    #: Their factors hold the flavours' values too.
    parts: Sequence[Assignment]

    @classmethod
    def of(
        cls, multiplets: Sequence[Multiplet], every: Sequence[Assignment], tensors: Objects
    ) -> "FlavourAmplitude":
        """`tensors` has the value of each flavour tensor."""
        weighted = (part._replace(factor=part.factor * (part.flavours @ tensors)) for part in every)
        return cls(multiplets, [part for part in weighted if part.factor])

    def at_momenta(self, p: Numbers, e: Numbers) -> Numbers:
        """For bosons, as `Process.project` takes an amplitude."""
        p, e = np.broadcast_arrays(np.asarray(p), np.asarray(e))
        legs = lorentz.Legs(p.reshape(-1, *p.shape[-2:]), e.reshape(-1, *e.shape[-2:]))
        for part in self.parts if p.shape[-1] != 4 else ():
            check_terms([part.term], p.shape[-1], SIGNATURES[0])
        total = legs.e[:, 0, 0] * 0
        for term, order, factor, _ in self.parts:
            total = total + scaled(lorentz.contraction(term.tensors, order, legs), factor)
        return np.asarray(total).reshape(p.shape[:-2])

    def by_dimension(
        self, helicities: Sequence[Row], cosine: Numbers, sine: Numbers
    ) -> dict[int, Numbers]:
        """For each power of sqrt(s) / 2, its coefficient, from flat arrays of the half angle."""
        h = helicities[0], helicities[1], -helicities[2], -helicities[3]
        if any(leg.helicity not in (None, x) for leg, x in zip(self.multiplets, h, strict=True)):
            return {}
        legs = lorentz.helicity_legs(self.multiplets, h, cosine, sine)
        sign, power = lorentz.helicity_factor(h)
        normalisation = Polynomial.root(Fraction(2) ** power) * sign
        totals: dict[int, Numbers] = {}
        for term, order, factor, _ in self.parts:
            values = scaled(lorentz.contraction(term.tensors, order, legs), factor * normalisation)
            totals[mass_dimension(term)] = totals.get(mass_dimension(term), 0) + values
        return totals

    def at_helicities(self, s: complex, theta: NumbersLike, helicities: Sequence[Row]) -> Numbers:
        """In d = 4, as `Process.project_helicities` takes an amplitude."""
        angles = np.asarray(theta)
        half = each(acb, angles).ravel() / 2 if angles.dtype == object else angles.ravel() / 2 + 0j
        energy = acb(s).sqrt() / 2 if angles.dtype == object else np.sqrt(complex(s)) / 2
        by_dimension = self.by_dimension(helicities, np.cos(half), np.sin(half))
        total = sum((values * energy**power for power, values in by_dimension.items()), half * 0)
        return np.asarray(total).reshape(angles.shape)
