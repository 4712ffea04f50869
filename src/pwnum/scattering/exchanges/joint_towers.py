"""Towers of exchanges whose vertices come from several pairs of fields, and several flavours."""

import dataclasses
import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pwnum.irreps.branching import lower_rows, mirror
from pwnum.irreps.labels import Label, strip
from pwnum.scattering.exchanges.channels import PairChannel, signs
from pwnum.scattering.exchanges.vertices import Vertex, pair_vertices
from pwnum.scattering.particles import Particle


class JointVertex(NamedTuple):
    """A vertex of two fields, with the terms of the opposite order that their exchange implies."""

    fields: tuple[int, int]
    #: Its place among the vertices of the flavour.
    flavour: int
    vertex: Vertex
    #: Each ordered pair of fields, its channel, and a sign.
    terms: tuple[tuple[tuple[int, int], PairChannel, int], ...]


@dataclasses.dataclass(frozen=True)
class JointTower:
    """The exchanges (J, *rows) of one flavour and parity, for J = first, first + 2...

    A vertex exists from its `lowest_spin` on.
    """

    flavour: str
    rows: Label
    parity: int | None
    first: int
    vertices: tuple[JointVertex, ...]

    def has_spin(self, spin: int) -> bool:
        """Whether J is one of its spins."""
        return spin >= self.first and (spin - self.first) % 2 == 0

    def exchange(self, spin: int) -> Label:
        """The irrep pi = (spin, *rows)."""
        return strip((spin, *self.rows))

    def name(self, spin: int | str) -> str:
        """The name of the exchange at a spin, as in "singlet (4,1)+"."""
        sign = {None: "", 1: "+", -1: "-"}[self.parity]
        return f"{self.flavour} ({','.join(map(str, (spin, *self.rows)))}){sign}".strip()


def _vertices(
    d: int, particles: Sequence[Particle], pair: tuple[int, int], sign: int, parity: bool
) -> Iterator[tuple[Vertex, tuple[tuple[tuple[int, int], PairChannel, int], ...]]]:
    """The vertices on which exchanging the particles gives `sign` (-1)^|pi|, with their terms."""
    i, j = pair
    # The phases of `signs` are those of equal spins. Turning a spin vector around gives the rest.
    turned = sign * (-1 if (sum(particles[i].spin) - sum(particles[j].spin)) % 2 else 1)
    for vertex in pair_vertices(
        d, particles[i], particles[j], sign if i == j else None, parity, None
    ):
        terms = [(pair, channel, weight) for channel, weight in vertex.terms]
        if i != j:
            terms += [
                ((j, i), channel.exchanged(d - 2), weight * turned * signs(channel, d - 2).exchange)
                for channel, weight in vertex.terms
            ]
        yield vertex, tuple(terms)


def joint_towers(
    d: int,
    particles: Sequence[Particle],
    pairs: Sequence[tuple[int, int]],
    flavour: str,
    flavour_signs: Sequence[int],
    parity: bool,
) -> Iterator[JointTower]:
    """The towers that these pairs i <= j of fields couple to, in one flavour."""
    by_tower = defaultdict(list)
    for sign, pair, (k, flavour_sign) in itertools.product(
        (1, -1), pairs, enumerate(flavour_signs)
    ):
        for vertex, terms in _vertices(d, particles, pair, sign * flavour_sign, parity):
            for rows in lower_rows(d - 2, vertex.irrep):
                # Parity maps an exchange with a signed last row to its mirror image.
                is_chiral = (1, *rows) != mirror((1, *rows), d - 1)
                key = rows, -sign, 0 if is_chiral else -(vertex.parity or 0)
                by_tower[key].append(JointVertex(pair, k, vertex, terms))
    for (rows, minus_sign, minus_parity), vertices in sorted(by_tower.items()):
        lowest = int(min(joint.vertex.lowest_spin for joint in vertices))
        first = lowest + int((lowest + sum(rows)) % 2 != (minus_sign > 0))
        yield JointTower(flavour, rows, -minus_parity or None, first, tuple(vertices))
