"""A tower's amplitude on a system's components, as a list of the partial waves that make it up."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

from pwnum.family.family import Family, shared_family
from pwnum.scattering.exchanges.joint_towers import JointTower
from pwnum.scattering.structures.values import Structure
from pwnum.scattering.system import Quadruple, System
from pwnum.support.types import Objects


class TowerTerm(NamedTuple):
    """One wave in the entry [outgoing, incoming] of a tower's matrix over its vertices.

    The entry is the sum of its terms, over the root of the two vertices' `System.vertex_norm`.
    """

    outgoing: int
    incoming: int
    #: The wave is this component of this family.
    family: Family
    component: int
    #: It multiplies this one of `System.structures`, and each flavour tensor by its weight.
    fields: Quadruple
    structure: int
    flavour_weights: Objects


def tower_terms(system: System, tower: JointTower) -> Iterator[TowerTerm]:
    """All of them. Section 2.3 of the paper has the expansion for one process."""
    flavours = [vertex for _, vertex in system.sectors[tower.flavour]]
    for (row, after), (column, before) in itertools.product(enumerate(tower.vertices), repeat=2):
        for final, initial in itertools.product(after.terms, before.terms):
            final_fields, outgoing, final_sign = final
            initial_fields, incoming, initial_sign = initial
            fields = initial_fields + system.symmetry.conjugates(final_fields)
            structures = system.structures(fields)
            family = shared_family(system.d, outgoing.irrep, incoming.irrep, tower.rows)
            weights = system.symmetry.weights(
                fields, flavours[after.flavour], flavours[before.flavour]
            )
            weights = weights * (final_sign * initial_sign)
            for component, mu in enumerate(family.components):
                structure = structures.index(Structure(outgoing, incoming, mu))
                yield TowerTerm(row, column, family, component, fields, structure, weights)
