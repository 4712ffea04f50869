"""What a field is: its spin, its representations and its charges."""

import dataclasses
import math
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from pwnum.arithmetic.exact import exact_number
from pwnum.arithmetic.rationals import simplest_near
from pwnum.irreps.labels import parse_count
from pwnum.scattering.particles import NAMED_SPINS, Particle
from pwnum.scattering.symmetries.groups import FieldRepresentation, LieGroup
from pwnum.support.types import NumberLike

#: The helicity of a Weyl field's particle.
CHIRALITIES = {"left": Fraction(-1, 2), "right": Fraction(1, 2)}


def _read_charge(name: str, given: NumberLike) -> Fraction:
    """A float such as 1/6 stands for its fraction."""
    charge = exact_number(given, 64)
    if charge.real is None or charge.imag or not str(name).isidentifier():
        raise ValueError(f"charges must map words to real numbers, not {name!r} to {given!r}")
    error = abs(charge.real) / 10**15 if isinstance(given, float) else 0
    return simplest_near(charge.real, Fraction(error))


@dataclasses.dataclass(frozen=True, init=False)
class FieldLabels:
    """See `Field`, which adds the algebra of operators."""

    name: str
    kind: str
    representations: tuple[FieldRepresentation, ...]
    charges: tuple[tuple[str, Fraction], ...]
    is_complex: bool

    def __init__(
        self,
        name: str,
        kind: str,
        *representations: FieldRepresentation,
        charges: Mapping[str, NumberLike] | None = None,
        is_complex: bool = False,
    ) -> None:
        if not isinstance(name, str) or not name.isidentifier() or name.endswith("bar"):
            raise ValueError(
                f'a field\'s name must be one word that does not end in "bar": {name!r}'
            )
        if kind not in (kinds := [*NAMED_SPINS, *CHIRALITIES]):
            raise ValueError(f"{name} is a {kind!r}, but a field is one of {', '.join(kinds)}")
        if not all(isinstance(given, FieldRepresentation) for given in representations):
            raise TypeError(f"the representations of {name} must be such as SU(2).fundamental")
        if len({given.group for given in representations}) < len(representations):
            raise ValueError(f"{name} has two representations of one group; give each group a name")
        if not isinstance(charges, Mapping | None):
            raise TypeError(f'charges must name each U(1), as {{"Y": 1}} does, not be {charges!r}')
        exact = {key: _read_charge(key, value) for key, value in (charges or {}).items()}
        present = tuple(sorted((key, charge) for key, charge in exact.items() if charge))
        is_real = kind in NAMED_SPINS and all(r == r.conjugate for r in representations)
        object.__setattr__(self, "name", name)
        object.__setattr__(self, "kind", kind)
        object.__setattr__(self, "representations", representations)
        object.__setattr__(self, "charges", present)
        object.__setattr__(self, "is_complex", bool(is_complex or present or not is_real))

    @property
    def multiplets(self) -> list["Multiplet"]:
        """Its particles, and its antiparticles if those differ."""
        return [Multiplet(self, False), Multiplet(self, True)][: 1 + self.is_complex]


class Multiplet(NamedTuple):
    """The particles that a field annihilates, or with `is_bar` those that its conjugate does."""

    field: FieldLabels
    is_bar: bool

    @property
    def name(self) -> str:
        """Such as "H" or "Hbar"."""
        return self.field.name + "bar" * self.is_bar

    @property
    def conjugate(self) -> "Multiplet":
        """The antiparticles."""
        return Multiplet(self.field, self.field.is_complex and not self.is_bar)

    @property
    def particle(self) -> Particle:
        """That of one component."""
        return Particle(NAMED_SPINS.get(self.field.kind, "1/2"))

    @property
    def helicity(self) -> Fraction | None:
        """That of a Weyl fermion. A boson has all of its own."""
        helicity = CHIRALITIES.get(self.field.kind)
        return helicity and helicity * (-1 if self.is_bar else 1)

    @property
    def representations(self) -> list[FieldRepresentation]:
        """In the field's order."""
        return [r.conjugate if self.is_bar else r for r in self.field.representations]

    def representation(self, group: LieGroup) -> FieldRepresentation:
        """That of one group."""
        matches = (r for r in self.representations if r.group == group)
        return next(matches, None) or FieldRepresentation(group, "singlet")

    def charge(self, name: str) -> Fraction:
        """That under one U(1)."""
        return dict(self.field.charges).get(name, Fraction(0)) * (-1 if self.is_bar else 1)

    def read_component(self, given: object) -> dict[LieGroup, int]:
        """A user's index for each group, from a tuple of them or from their place in row order."""
        sizes = [representation.dimension for representation in self.representations]
        if isinstance(given, tuple | list):
            indices = [parse_count(index, "a flavour") for index in given]
        elif (place := parse_count(given, "a flavour")) < math.prod(sizes):
            indices = [int(index) for index in np.unravel_index(place, sizes)]
        else:
            indices = [place, *sizes]
        if len(indices) != len(sizes) or any(map(int.__ge__, indices, sizes)):
            raise ValueError(
                f"{self.name} has components of the shape {sizes}, and none at {given}"
            )
        return {r.group: index for r, index in zip(self.representations, indices, strict=True)}


def groups_of(fields: Iterable[FieldLabels]) -> list[LieGroup]:
    """Those under which some of the fields transform, in their order."""
    groups: dict[LieGroup, LieGroup] = {}
    for field in fields:
        for representation in field.representations:
            group = representation.group
            groups.setdefault(group, group).check_is_same(group)
    return list(groups)


def read_fields(given: Iterable[FieldLabels]) -> tuple[FieldLabels, ...]:
    """A user's list of fields, checked."""
    fields = tuple(given)
    if not fields or not all(isinstance(field, FieldLabels) for field in fields):
        raise ValueError("a list of fields must hold Field objects, and at least one")
    names = [field.name for field in fields]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"two fields are both called {repeated[0]}")
    groups_of(fields)
    return fields
