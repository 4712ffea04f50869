"""Towers of exchanges whose vertices come from several pairs of fields, and several flavours."""

import dataclasses
import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from pwnum.irreps.branching import lower_rows, mirror
from pwnum.irreps.labels import Label, Row, is_spinor, strip
from pwnum.scattering.exchanges.channels import PairChannel, signs
from pwnum.scattering.exchanges.vertices import Vertex, pair_vertices
from pwnum.scattering.particles import Particle


class JointVertex(NamedTuple):
    """A vertex of two fields, with the terms of the opposite order that their exchange implies."""

    fields: tuple[int, int]
    #: Its place among the pairs and vertices that make the flavour.
    flavour: int
    vertex: Vertex
    #: Each ordered pair of fields, its channel, and a sign.
    terms: tuple[tuple[tuple[int, int], PairChannel, int], ...]

    @property
    def lowest_spin(self) -> int:
        """That of the `vertex`, rounded down."""
        return int(self.vertex.lowest_spin)


@dataclasses.dataclass(frozen=True)
class JointTower:
    """The exchanges (J, *rows) of one flavour and parity, for J = first, first + 2...

    A vertex exists from its `lowest_spin` on. A fermion's *spin* is here its J, rounded down.
    """

    flavour: str
    rows: Label
    parity: int | None
    first: int
    vertices: tuple[JointVertex, ...]
    is_fermionic: bool = False

    def has_spin(self, spin: int) -> bool:
        """Whether J is one of its spins."""
        return spin >= self.first and (spin - self.first) % 2 == 0

    def exchange(self, spin: int) -> Label:
        """The irrep pi = (spin, *rows)."""
        return strip((spin + Fraction(1, 2) if self.is_fermionic else spin, *self.rows))

    def name(self, spin: int | str) -> str:
        """The name of the exchange at a spin, as in "singlet (4,1)+"."""
        sign = {None: "", 1: "+", -1: "-"}[self.parity]
        if self.is_fermionic:
            spin = f"{2 * spin + 1}/2" if isinstance(spin, int) else f"{spin} + 1/2"
        return f"{self.flavour} ({','.join(map(str, (spin, *self.rows)))}){sign}".strip()


def _vertices(
    d: int, particles: Sequence[Particle], pair: tuple[int, int], sign: int, parity: bool
) -> Iterator[tuple[Vertex, tuple[tuple[tuple[int, int], PairChannel, int], ...]]]:
    """The vertices on which exchanging the particles gives `sign` (-1)^|pi|, with their terms."""
    i, j = pair
    # The phases of `signs` are those of equal spins. Turning a spin vector around gives the rest.
    turned = sign * (-1 if (int(sum(particles[i].spin)) + int(sum(particles[j].spin))) % 2 else 1)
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
    helicities: Sequence[Row | None],
    pairs: Sequence[tuple[tuple[int, int], int]],
    flavour: str,
    parity: bool,
) -> Iterator[JointTower]:
    """The towers of one flavour, from pairs i <= j of fields, each with its flavour's sign.

    `helicities` has that of each field that has only one.
    """
    by_tower = defaultdict(list)
    for sign, (k, (pair, flavour_sign)) in itertools.product((1, -1), enumerate(pairs)):
        for vertex, terms in _vertices(d, particles, pair, sign * flavour_sign, parity):
            if any(
                helicities[i] not in (None, h) for i, h in zip(pair, vertex.helicities, strict=True)
            ):
                continue
            is_fermionic = d == 4 and is_spinor(vertex.irrep)
            for rows in [()] if is_fermionic else lower_rows(d - 2, vertex.irrep):
                # Parity maps an exchange with a signed last row to its mirror image.
                is_chiral = (1, *rows) != mirror((1, *rows), d - 1)
                key = is_fermionic, rows, -sign, 0 if is_chiral else -(vertex.parity or 0)
                by_tower[key].append(JointVertex(pair, k, vertex, terms))
    for (is_fermionic, rows, minus_sign, minus_parity), vertices in sorted(by_tower.items()):
        lowest = min(joint.lowest_spin for joint in vertices)
        first = lowest + int((lowest + sum(rows)) % 2 != (minus_sign > 0))
        yield JointTower(flavour, rows, -minus_parity or None, first, tuple(vertices), is_fermionic)
