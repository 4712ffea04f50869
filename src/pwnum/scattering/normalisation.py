"""The weights of the partial-wave expansion, and the structures that a coupling holds."""

import math
from typing import TYPE_CHECKING

from pwnum.family.family import Family
from pwnum.irreps.branching import dimension
from pwnum.irreps.labels import Label
from pwnum.scattering.couplings import Coupling
from pwnum.scattering.structures import Structure
from pwnum.scattering.vertices import Vertex, channel_weights

if TYPE_CHECKING:
    from pwnum.scattering.process import Process


def common_weight(process: "Process") -> float:
    """2^(d-1) (2 pi)^(d-2) / vol(S^(d-2)), times sqrt(2) for each pair of identical particles."""
    d, (one, two, three, four) = process.d, process.particles
    sphere = 2 * math.pi ** ((d - 1) / 2) / math.gamma((d - 1) / 2)
    pairs = process.identical * ((one == two) + (three == four))
    return float(2 ** (d - 1) * (2 * math.pi) ** (d - 2) / sphere * 2 ** (pairs / 2))


def weight(process: "Process", pi: Label, outgoing: Vertex, incoming: Vertex) -> float:
    """The common weight times dim(pi) / sqrt(dim(rho) dim(sigma))."""
    vertices = dimension(outgoing.irrep, process.d - 2) * dimension(incoming.irrep, process.d - 2)
    return common_weight(process) * (dimension(pi, process.d - 1) / math.sqrt(vertices))


def structure_terms(coupling: Coupling) -> list[tuple[Family, list[tuple[list[Structure], float]]]]:
    """For each family: every pair of channels, as its structure for each mu and its weight."""
    return [
        (
            family,
            [
                ([Structure(outgoing, incoming, mu) for mu in family.components], x * y)
                for outgoing, x in channel_weights(coupling.outgoing)
                for incoming, y in channel_weights(coupling.incoming)
                if (outgoing.irrep, incoming.irrep) == (family.rho, family.sigma)
            ],
        )
        for family, _ in coupling.parts
    ]
