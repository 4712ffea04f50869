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
    #: It multiplies this structure of these four fields, and each flavour tensor by its weight.
    fields: Quadruple
    structure: int
    flavour_weights: Objects


def tower_terms(system: System, tower: JointTower) -> Iterator[TowerTerm]:
    """All of them. Section 2.3 of the paper has the expansion for one process."""
    flavours = system.sectors[tower.flavour][1].weights
    for (row, after), (column, before) in itertools.product(enumerate(tower.vertices), repeat=2):
        for final, initial in itertools.product(after.terms, before.terms):
            final_fields, outgoing, final_sign = final
            initial_fields, incoming, initial_sign = initial
            fields = initial_fields + final_fields
            structures = system.frame.structures(system.ranks(fields))
            family = shared_family(system.d, outgoing.irrep, incoming.irrep, tower.rows)
            weights = flavours[after.flavour, before.flavour] * (final_sign * initial_sign)
            for component, mu in enumerate(family.components):
                structure = structures.index(Structure(outgoing, incoming, mu))
                yield TowerTerm(row, column, family, component, fields, structure, weights)
