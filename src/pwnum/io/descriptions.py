"""Labels, particles, processes and vertices as JSON. A half-integer is a number such as 1.5."""

from typing import Any, TypedDict

from pwnum.irreps.labels import Label, parse_label
from pwnum.scattering.exchanges.channels import PairChannel
from pwnum.scattering.exchanges.vertices import Vertex
from pwnum.scattering.exchanges.wave_blocks import Waves
from pwnum.scattering.particles import Particle
from pwnum.scattering.process_labels import ProcessLabels


def describe_label(label: Label) -> list[int | float]:
    """The rows."""
    return [row if isinstance(row, int) else float(row) for row in label]


def read_label(rows: list[Any]) -> Label:
    """The inverse of `describe_label`."""
    return parse_label(rows, "a label")


class ParticleFields(TypedDict):
    """The arguments of `Particle`."""

    spin: list[int | float]
    mass: float
    parity: int
    name: str


def describe_particle(particle: Particle) -> ParticleFields:
    """What makes it again."""
    spin = describe_label(particle.spin)
    return {"spin": spin, "mass": particle.mass, "parity": particle.parity, "name": particle.name}


def describe_process(process: ProcessLabels | Waves) -> dict[str, object]:
    """The arguments of `Process`."""
    return {
        "d": process.d,
        "particles": [describe_particle(particle) for particle in process.particles],
        "identical": process.identical,
        "parity": process.parity,
    }


def describe_channel(channel: PairChannel) -> dict[str, object]:
    """The fields of a channel."""
    labels = {name: describe_label(getattr(channel, name)) for name in ("irrep", "first", "second")}
    return {**labels, "copy": channel.copy}


def describe_vertex(vertex: Vertex) -> dict[str, Any]:
    """The fields of a vertex."""
    terms = [describe_channel(channel) | {"sign": sign} for channel, sign in vertex.terms]
    irrep = describe_label(vertex.irrep)
    return {
        "irrep": irrep,
        "multiplicity": vertex.multiplicity,
        "parity": vertex.parity,
        "terms": terms,
    }


def read_vertex(fields: dict[str, Any]) -> Vertex:
    """The inverse of `describe_vertex`."""
    terms = tuple(
        (
            PairChannel(
                read_label(t["irrep"]), read_label(t["first"]), read_label(t["second"]), t["copy"]
            ),
            t["sign"],
        )
        for t in fields["terms"]
    )
    return Vertex(read_label(fields["irrep"]), fields["multiplicity"], fields["parity"], terms)
