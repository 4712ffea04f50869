"""A system of fields, with its flavour, as JSON."""

from collections.abc import Callable
from typing import TypedDict

from pwnum.io.descriptions import ParticleFields, describe_particle
from pwnum.scattering.flavour import Charges, ColourOrdered, Flavour, InvariantTensors, Orthogonal
from pwnum.scattering.particles import Particle
from pwnum.scattering.system import System

_FLAVOURS: dict[str, Callable[..., Flavour]] = {
    kind.__name__: kind for kind in (Flavour, Charges, ColourOrdered, InvariantTensors, Orthogonal)
}


class SystemFields(TypedDict):
    """The arguments of `System`."""

    d: int
    fields: dict[str, ParticleFields]
    flavour: str
    flavour_arguments: dict[str, object]
    parity: bool


def _arguments(flavour: Flavour) -> dict[str, object]:
    if isinstance(flavour, InvariantTensors):
        return {"tensors": flavour.tensors.tolist()}
    return {"charges": dict(flavour.charges)} if isinstance(flavour, Charges) else vars(flavour)


def describe_system(system: System) -> SystemFields:
    """What `read_system` reads."""
    return {
        "d": system.d,
        "fields": {name: describe_particle(particle) for name, particle in system.fields},
        "flavour": type(system.flavour).__name__,
        "flavour_arguments": _arguments(system.flavour),
        "parity": system.parity,
    }


def read_system(stored: SystemFields) -> System:
    """The inverse of `describe_system`."""
    fields = {name: Particle(**own) for name, own in dict(stored["fields"]).items()}
    flavour = _FLAVOURS[stored["flavour"]](**stored["flavour_arguments"])
    return System(stored["d"], fields, flavour, parity=stored["parity"])
