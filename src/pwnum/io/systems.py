"""A system of fields, with its flavour, as JSON."""

from collections.abc import Callable
from typing import Literal, NotRequired, TypedDict, get_args

from pwnum.io.decimals import read_fraction
from pwnum.io.descriptions import ParticleFields, describe_particle
from pwnum.scattering.flavour import Charges, ColourOrdered, Flavour, InvariantTensors, Orthogonal
from pwnum.scattering.operators.notation import Field, Group
from pwnum.scattering.particles import Particle
from pwnum.scattering.symmetries.groups import FieldRepresentation, Kind, LieGroup
from pwnum.scattering.symmetries.multiplets import FieldLabels
from pwnum.scattering.system import System

_FLAVOURS: dict[str, Callable[..., Flavour]] = {
    kind.__name__: kind for kind in (Flavour, Charges, ColourOrdered, InvariantTensors, Orthogonal)
}


class GroupFields(TypedDict):
    """The arguments of a group."""

    series: Literal["SU", "SO"]
    n: int
    name: str


class ListedField(TypedDict):
    """The arguments of `Field`. Each representation is a group and a kind."""

    name: str
    kind: str
    representations: list[tuple[GroupFields, Kind]]
    charges: dict[str, str]
    is_complex: bool


class SystemFields(TypedDict):
    """The arguments of `System`."""

    d: int
    fields: dict[str, ParticleFields]
    flavour: str
    flavour_arguments: dict[str, object]
    parity: bool
    #: In place of `fields`, for a system that was made of a list.
    listed_fields: NotRequired[list[ListedField]]


def _arguments(flavour: Flavour) -> dict[str, object]:
    if isinstance(flavour, InvariantTensors):
        return {"tensors": flavour.tensors.tolist()}
    return {"charges": dict(flavour.charges)} if isinstance(flavour, Charges) else vars(flavour)


def describe_group(group: LieGroup) -> GroupFields:
    """What `read_group` reads."""
    return {"series": group.series, "n": group.n, "name": group.name}


def read_group(stored: GroupFields) -> Group:
    """In a file, groups that are equal are the same."""
    if stored["series"] not in ("SU", "SO"):
        raise ValueError(f"{stored['series']!r} is neither SU nor SO")
    return Group(stored["series"], stored["n"], stored["name"], token="")


def _describe_field(field: FieldLabels) -> ListedField:
    return {
        "name": field.name,
        "kind": field.kind,
        "representations": [(describe_group(r.group), r.kind) for r in field.representations],
        "charges": {name: str(charge) for name, charge in field.charges},
        "is_complex": field.is_complex,
    }


def _read_field(stored: ListedField) -> Field:
    kinds = {kind: kind for kind in get_args(Kind)}
    representations = [
        FieldRepresentation(read_group(group), kinds[kind])
        for group, kind in stored["representations"]
    ]
    charges = {name: read_fraction(text) for name, text in stored["charges"].items()}
    return Field(
        stored["name"],
        stored["kind"],
        *representations,
        charges=charges,
        is_complex=stored["is_complex"],
    )


def describe_system(system: System) -> SystemFields:
    """What `read_system` reads."""
    described: SystemFields = {
        "d": system.d,
        "fields": {name: describe_particle(particle) for name, particle in system.fields},
        "flavour": type(system.flavour).__name__,
        "flavour_arguments": _arguments(system.flavour),
        "parity": system.parity,
    }
    if system.multiplets:
        described["listed_fields"] = list(map(_describe_field, system.listed_fields))
    return described


def read_system(stored: SystemFields) -> System:
    """The inverse of `describe_system`."""
    fields = {name: Particle(**own) for name, own in dict(stored["fields"]).items()}
    flavour = _FLAVOURS[stored["flavour"]](**stored["flavour_arguments"])
    listed = list(map(_read_field, stored.get("listed_fields", [])))
    return System(stored["d"], listed or fields, flavour, parity=stored["parity"])
