"""Which vertices meet in which exchanges."""

import dataclasses
import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pwnum.family.family import Family, shared_family
from pwnum.irreps.branching import lower_rows, mirror
from pwnum.irreps.labels import (
    Label,
    LabelLike,
    Row,
    check_irrep,
    check_vertex_limits,
    first_row,
    halve,
    parse_label,
    show,
    strip,
)
from pwnum.scattering.exchanges.mappings import ByExchange, Vertices, exchange_vertices, find_pair
from pwnum.scattering.exchanges.vertices import (
    Vertex,
    VertexLike,
    irrep_signs,
    pair_vertices,
    position,
)
from pwnum.scattering.particles import Particle
from pwnum.scattering.process_labels import ProcessLabels, read_twice_spins
from pwnum.support.types import Ints


@dataclasses.dataclass(frozen=True)
class VertexPair:
    """Two vertices, which meet in pi = (J, *rows) at J = first, first + step..."""

    d: int
    rows: Label
    outgoing: Vertex
    incoming: Vertex
    first: Row
    step: int

    @functools.cached_property
    def parts(self) -> list[tuple[Family, int]]:
        """A family and a sign for each pair of irreps. Their weight is sign / sqrt(len(parts))."""
        pairs = itertools.product(
            irrep_signs(self.outgoing).items(), irrep_signs(self.incoming).items()
        )
        return [
            (shared_family(self.d, rho, sigma, self.rows), x * y) for (rho, x), (sigma, y) in pairs
        ]

    @property
    def components(self) -> tuple[tuple[Label, Label, Label], ...]:
        """(rho, sigma, mu) for each component of the wave."""
        return tuple((f.rho, f.sigma, mu) for f, _ in self.parts for mu in f.components)

    def among(self, twice_spins: Ints) -> Ints:
        """Those of the doubled spins at which the vertices meet."""
        offsets = twice_spins - int(2 * self.first)
        return twice_spins.compress((offsets >= 0) & (offsets % (2 * self.step) == 0))

    def exchanges(self, twice_spins: Ints) -> list[Label]:
        """The irrep pi at each of some doubled spins."""
        return [strip((halve(twice), *self.rows)) for twice in twice_spins.tolist()]


class Tower(NamedTuple):
    """The exchanges (J, *rows) for J = first, first + step..., which have the same vertices.

    With step 0 it is a single spin.
    """

    rows: Label
    first: Row
    step: int
    vertices: Vertices


@dataclasses.dataclass(frozen=True)
class _Sector:
    """The vertices that couple to (J, *rows), at the J for which (-1)^|pi| is `sign`, or at all."""

    rows: Label
    sign: int | None
    outgoing: Sequence[Vertex]
    incoming: Sequence[Vertex]

    @property
    def step(self) -> int:
        return 1 if self.sign is None else 2

    def first_from(self, spin: Row) -> Row:
        """The lowest spin of the sector that is not below `spin`."""
        return spin + (self.sign is not None and (spin + sum(self.rows)) % 2 != (self.sign < 0))

    def of_parity(self, parity: int | None) -> "_Sector":
        outgoing, incoming = ([v for v in side if v.parity == parity] for side in self.sides)
        return _Sector(self.rows, self.sign, outgoing, incoming)

    @property
    def sides(self) -> tuple[Sequence[Vertex], Sequence[Vertex]]:
        return self.outgoing, self.incoming

    def at(self, spin: Row | float, is_elastic: bool) -> Vertices:
        """The vertices that exist at this spin, and have a partner of their parity."""
        sides = [[v for v in side if v.lowest_spin <= spin] for side in self.sides]
        shared = {v.parity for v in sides[0]} & {v.parity for v in sides[1]}
        outgoing, incoming = ([v for v in side if v.parity in shared] for side in sides)
        return exchange_vertices(outgoing, incoming, is_elastic)


def _sectors(process: ProcessLabels, top: Row | None = None) -> list[_Sector]:
    """Every sector, with the vertices that exist up to the spin `top`, in the order of the rows."""
    spins = [first_row(particle.spin) for particle in process.particles]
    is_complete = top is None or top >= max(sum(spins[:2]), sum(spins[2:]))
    return _sectors_up_to(process, None if is_complete else top)


@functools.lru_cache(maxsize=64)
def _sectors_up_to(process: ProcessLabels, top: Row | None) -> list[_Sector]:
    d = process.d
    pairs = (process.particles[2:], process.particles[:2])

    @functools.cache
    def by_rows(first: Particle, second: Particle, sign: int | None) -> dict[Label, list[Vertex]]:
        vertices = defaultdict(list)
        for vertex in pair_vertices(d, first, second, sign, process.parity, top):
            check_vertex_limits(vertex.irrep, d, "the two-particle irrep")
            for rows in lower_rows(d - 2, vertex.irrep):
                # Parity maps an exchange with a signed last row to its mirror image.
                is_chiral = (1, *rows) != mirror((1, *rows), d - 1)
                vertices[rows].append(
                    dataclasses.replace(vertex, parity=None) if is_chiral else vertex
                )
        return vertices

    is_identical = [process.identical and first == second for first, second in pairs]
    sectors = []
    exchange_signs = (1, -1) if any(is_identical) else (None,)
    for sign in exchange_signs:
        outgoing, incoming = (
            by_rows(*pair, sign if symmetric else None)
            for pair, symmetric in zip(pairs, is_identical, strict=True)
        )
        sectors += [_Sector(r, sign, outgoing[r], incoming[r]) for r in outgoing if r in incoming]
    return sorted(sectors, key=lambda sector: sector.rows)


def _top(twice_spins: Ints) -> Row:
    return halve(int(twice_spins.max(initial=0)))


def vertex_pairs_at(process: ProcessLabels, twice_spins: Ints) -> list[tuple[VertexPair, Ints]]:
    """The vertex pairs that occur at some of the doubled spins, each with those spins."""
    chosen = (
        (vertex_pair, vertex_pair.among(twice_spins))
        for vertex_pair in all_vertex_pairs(process, _top(twice_spins))
    )
    return [(vertex_pair, twice) for vertex_pair, twice in chosen if twice.size]


@functools.lru_cache(maxsize=16)
def all_vertex_pairs(process: ProcessLabels, top: Row | None = None) -> list[VertexPair]:
    """The vertex pairs that meet at some spin, or at a spin up to `top`."""
    vertex_pairs = []
    for sector in _sectors(process, top):
        for outgoing, incoming in itertools.product(sector.outgoing, sector.incoming):
            if outgoing.parity == incoming.parity:
                first = sector.first_from(max(outgoing.lowest_spin, incoming.lowest_spin))
                vertex_pairs.append(
                    VertexPair(process.d, sector.rows, outgoing, incoming, first, sector.step)
                )
    return vertex_pairs


def find_exchange(process: ProcessLabels, given: LabelLike) -> tuple[Label, Vertices]:
    """An exchange as a user names it, and its vertices."""
    pi = parse_label(given, "pi")
    check_irrep(pi, process.d - 1, "pi")
    exchanges = exchange_table(process, read_twice_spins(process, None, [first_row(pi)]))
    if pi not in exchanges:
        raise ValueError(f"pi = {show(pi)} is not exchanged in this process")
    return pi, exchanges[pi]


def find_vertex(
    process: ProcessLabels, given: LabelLike, vertex: VertexLike, is_outgoing: bool
) -> tuple[Label, Vertex]:
    """An exchange and one of its vertices, as a user names them."""
    pi, vertices = find_exchange(process, given)
    side = vertices.outgoing if is_outgoing else vertices.incoming
    return pi, side[position(side, vertex)]


def find_vertex_pair(
    process: ProcessLabels, given: LabelLike, outgoing: VertexLike, incoming: VertexLike
) -> tuple[Label, VertexPair]:
    """An exchange and two of its vertices, as a user names them."""
    pi, vertices = find_exchange(process, given)
    pair = find_pair(vertices, outgoing, incoming)
    if pair[0].parity != pair[1].parity:
        raise ValueError(f"parity forbids a wave between {pair[0]} and {pair[1]}")
    return pi, VertexPair(process.d, pi[1:], *pair, first_row(pi), 1)


def towers(process: ProcessLabels, *, by_parity: bool) -> Iterator[Tower]:
    """Each tower, after the single spins below it, which lack some of its vertices."""
    for sector in _sectors(process):
        if by_parity:
            for parity in dict.fromkeys(vertex.parity for vertex in sector.outgoing):
                yield from _towers_of(sector.of_parity(parity), process.is_elastic)
        else:
            yield from _towers_of(sector, process.is_elastic)


def _towers_of(sector: _Sector, is_elastic: bool) -> Iterator[Tower]:
    """A sector's single low spins, and then the tower that has all its vertices."""
    lowest_spins = [vertex.lowest_spin for vertex in sector.at(math.inf, False)]
    if not lowest_spins:
        return
    spin = sector.first_from(min(lowest_spins))
    complete = sector.first_from(max(lowest_spins))
    while spin <= complete:
        if vertices := sector.at(spin, is_elastic):
            yield Tower(sector.rows, spin, sector.step if spin == complete else 0, vertices)
        spin += sector.step


def exchange_table(process: ProcessLabels, twice_spins: Ints) -> ByExchange[Vertices]:
    """The vertices of every exchange at the given doubled spins."""
    table = {}
    for sector in _sectors(process, _top(twice_spins)):
        longest = max(vertex.lowest_spin for side in sector.sides for vertex in side)
        vertices_at = functools.cache(functools.partial(sector.at, is_elastic=process.is_elastic))
        for spin in map(halve, twice_spins.tolist()):
            if sector.first_from(spin) == spin and (vertices := vertices_at(min(spin, longest))):
                table[strip((spin, *sector.rows))] = vertices
    return ByExchange(table)
