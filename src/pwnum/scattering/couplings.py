"""Which vertices meet in which exchanges."""

import dataclasses
import functools
import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from pwnum.family.family import Family, shared_family
from pwnum.irreps.branching import lower_rows, mirror
from pwnum.irreps.labels import (
    Label,
    Row,
    check_vertex_limits,
    first_row,
    halve,
    pad,
    parse_label,
    show,
    strip,
)
from pwnum.scattering.particles import Particle
from pwnum.scattering.vertices import Vertex, in_order, irrep_signs, pair_vertices, position

Value = TypeVar("Value")


@dataclasses.dataclass(frozen=True)
class Coupling:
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

    def among(self, twice_spins: NDArray[np.int64]) -> NDArray[np.int64]:
        """Those of the doubled spins at which the vertices meet."""
        offsets = twice_spins - int(2 * self.first)
        return twice_spins.compress((offsets >= 0) & (offsets % (2 * self.step) == 0))

    def exchanges(self, twice_spins: NDArray[np.int64]) -> list[Label]:
        """The pi for doubled spins."""
        return [strip((halve(twice), *self.rows)) for twice in twice_spins.tolist()]


@functools.lru_cache(maxsize=64)
def couplings(
    d: int, particles: tuple[Particle, ...], identical: bool, parity: bool
) -> tuple[Coupling, ...]:
    """Every coupling of a process."""
    pairs = particles[2:], particles[:2]
    is_identical = [identical and first == second for first, second in pairs]
    found = []
    for sign in (1, -1) if any(is_identical) else (None,):
        sides = []
        for (first, second), symmetric in zip(pairs, is_identical, strict=True):
            by_rows = defaultdict(list)
            for vertex in pair_vertices(d, first, second, sign if symmetric else None, parity):
                check_vertex_limits(vertex.irrep, d, "the two-particle irrep")
                for rows in lower_rows(d - 2, vertex.irrep):
                    # Parity maps an exchange with a signed last row to its mirror image.
                    is_chiral = (1, *rows) != mirror((1, *rows), d - 1)
                    by_rows[rows].append(
                        dataclasses.replace(vertex, parity=None) if is_chiral else vertex
                    )
            sides.append(by_rows)
        for rows in sides[0]:
            for outgoing, incoming in itertools.product(sides[0][rows], sides[1][rows]):
                if outgoing.parity == incoming.parity:
                    spin = max(outgoing.lowest_spin, incoming.lowest_spin)
                    spin += sign is not None and (spin + sum(rows)) % 2 != (sign < 0)
                    found.append(
                        Coupling(d, rows, outgoing, incoming, spin, 1 if sign is None else 2)
                    )
    return tuple(sorted(found, key=lambda coupling: coupling.rows))


def at_spins(
    all_couplings: Iterable[Coupling], twice_spins: NDArray[np.int64]
) -> list[tuple[Coupling, NDArray[np.int64]]]:
    """The couplings that occur at some of the doubled spins, each with those spins."""
    chosen = ((coupling, coupling.among(twice_spins)) for coupling in all_couplings)
    return [(coupling, twice) for coupling, twice in chosen if twice.size]


def towers(
    all_couplings: Iterable[Coupling], *, by_parity: bool
) -> Iterator[tuple[list[Coupling], Row, int]]:
    """(couplings, first J, step) for each tower, and with step 0 for each spin below it."""
    groups: dict[Any, list[Coupling]] = defaultdict(list)
    for coupling in all_couplings:
        groups[
            coupling.rows, coupling.first % coupling.step, by_parity and coupling.outgoing.parity
        ].append(coupling)
    for group in groups.values():
        spin, last = min(one.first for one in group), max(one.first for one in group)
        while spin <= last:
            yield (
                [one for one in group if one.first <= spin],
                spin,
                group[0].step if spin == last else 0,
            )
            spin += group[0].step


class Vertices(tuple[Vertex, ...]):
    """The vertices of one exchange. Matrices are [outgoing, incoming], in these orders.

    For an elastic process the two lists are the same, and this tuple is that list. Otherwise it is
    the outgoing vertices followed by the incoming ones.

    >>> import pwnum
    >>> pwnum.Process(8, "photon").exchanges(2)[2].incoming
    (<Vertex (0)>, <Vertex (2)>)
    """

    outgoing: tuple[Vertex, ...]
    incoming: tuple[Vertex, ...]


def meeting(pairs: Iterable[tuple[Vertex, Vertex]], is_elastic: bool) -> Vertices:
    """The vertices of an exchange, from its pairs (outgoing, incoming)."""
    outgoing, incoming = (in_order(side) for side in zip(*pairs, strict=True))
    vertices = Vertices(incoming if is_elastic else outgoing + incoming)
    vertices.outgoing, vertices.incoming = outgoing, incoming
    return vertices


def find_pair(vertices: Vertices, outgoing: Any, incoming: Any) -> tuple[Vertex, Vertex]:
    """The two vertices that a user's keys name; see `position`."""
    return (
        vertices.outgoing[position(vertices.outgoing, outgoing)],
        vertices.incoming[position(vertices.incoming, incoming)],
    )


class ByExchange(Mapping[Label, Value]):
    """A read-only mapping from pi, in order of J and then of the rows. Any spelling of pi works."""

    def __init__(self, values: Mapping[Label, Value]) -> None:
        self._values = dict(sorted(values.items(), key=lambda item: pad(item[0], 1)))

    def __getitem__(self, pi: Any) -> Value:
        label = parse_label(pi, "pi")
        if label not in self._values:
            raise KeyError(f"pi = {show(label)} is not exchanged, or its J was not asked for")
        return self._values[label]

    def __iter__(self) -> Iterator[Label]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        top = max(map(first_row, self), default=0)
        return f"<{type(self).__name__} of {len(self)} exchanges, J <= {top}>"


def exchange_table(
    all_couplings: tuple[Coupling, ...], twice_spins: NDArray[np.int64], is_elastic: bool
) -> ByExchange[Vertices]:
    """The vertices of every exchange at the given doubled spins."""
    members: dict[Label, list[int]] = defaultdict(list)
    for index, coupling in enumerate(all_couplings):
        for pi in coupling.exchanges(coupling.among(twice_spins)):
            members[pi].append(index)

    @functools.cache
    def vertices(indices: tuple[int, ...]) -> Vertices:
        return meeting(
            ((all_couplings[i].outgoing, all_couplings[i].incoming) for i in indices), is_elastic
        )

    return ByExchange({pi: vertices(tuple(indices)) for pi, indices in members.items()})
