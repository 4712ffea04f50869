"""Vertices: the combinations of channels that the symmetries of a pair allow.

See section 2.4 and appendix F of the paper.
"""

import dataclasses
import math
import operator
from collections import Counter
from collections.abc import Iterable
from typing import SupportsIndex, TypeAlias

from pwnum.irreps.labels import Label, LabelLike, Row, first_row, pad, parse_label, show
from pwnum.scattering.exchanges.channels import PairChannel, channels, signs
from pwnum.scattering.particles import Particle


@dataclasses.dataclass(frozen=True)
class Vertex:
    """One way for two particles to couple to an exchange: a unit sum of Spin(d-2) channels.

    Attributes:
        irrep: the Spin(d-2) irrep. If the vertex holds an irrep and its mirror image, the one with
            a positive last row.
        multiplicity: counts, from 0, the vertices of one exchange that have the same irrep.
        parity: that of the exchange, +1 for a true tensor and -1 for a pseudotensor. None without
            parity, or where parity maps the exchange to its mirror image.
        terms: pairs (channel, sign). The vertex is their sum over sqrt(len(terms)). A channel has
            the fields irrep, first, second (the particles' own Spin(d-2) irreps) and copy.

    >>> import pwnum
    >>> [str(vertex) for vertex in pwnum.Process(4, "photon").exchanges(3)[3]]
    ['(2)-(-2)']
    """

    irrep: Label
    multiplicity: int
    parity: int | None
    terms: tuple[tuple[PairChannel, int], ...]

    @property
    def lowest_spin(self) -> Row:
        """The lowest J that contains the vertex.

        >>> import pwnum
        >>> pwnum.Process(8, "photon").exchanges(2)[2][-1].lowest_spin
        2
        """
        return first_row(self.irrep)

    @property
    def helicities(self) -> tuple[Row, Row]:
        """In d = 4, those of the two particles in the first of its `terms`.

        >>> [vertex.helicities for vertex in Process(4, "photon").exchanges(2)[2]]
        [(-1, -1), (1, 1), (1, -1)]
        """
        return self.terms[0][0].helicities

    def __str__(self) -> str:
        text = "".join(
            f"{'+-'[sign < 0]}{show(irrep)}" for irrep, sign in irrep_signs(self).items()
        )
        copy = f"#{self.multiplicity}" if self.multiplicity else ""
        return text[1:] + copy + {None: "", 1: "[+]", -1: "[-]"}[self.parity]

    def __repr__(self) -> str:
        return f"<Vertex {self}>"


#: A `Vertex`, its position in the matrices (an int), or its irrep (a tuple, or text).
VertexLike: TypeAlias = Vertex | SupportsIndex | LabelLike


def irrep_signs(vertex: Vertex) -> dict[Label, int]:
    """The one or two irreps of a vertex, each with the sign of its first channel."""
    by_irrep: dict[Label, int] = {}
    for channel, sign in vertex.terms:
        by_irrep.setdefault(channel.irrep, sign)
    return by_irrep


def channel_weights(vertex: Vertex) -> list[tuple[PairChannel, float]]:
    """The coefficient of each channel."""
    return [(channel, sign / math.sqrt(len(vertex.terms))) for channel, sign in vertex.terms]


def in_order(vertices: Iterable[Vertex]) -> tuple[Vertex, ...]:
    """Distinct vertices in the order of matrices: by parity, irrep and multiplicity."""
    return tuple(
        sorted(set(vertices), key=lambda v: (-(v.parity or 0), pad(v.irrep, 1), v.multiplicity))
    )


def position(vertices: tuple[Vertex, ...], key: VertexLike) -> int:
    """Find a vertex by its position, by itself, or by its irrep as a tuple or as text."""
    if isinstance(key, SupportsIndex):
        if not -len(vertices) <= operator.index(key) < len(vertices):
            raise IndexError(f"there is no vertex at position {key} among {list(vertices)}")
        return operator.index(key) % len(vertices)
    if isinstance(key, Vertex):
        matches = [i for i, vertex in enumerate(vertices) if vertex == key]
    else:
        irrep = parse_label(key, "the vertex")
        matches = [i for i, vertex in enumerate(vertices) if irrep in irrep_signs(vertex)]
    if len(matches) != 1:
        problem = "matches several of" if matches else "is not among"
        raise KeyError(f"the vertex {key!r} {problem} {list(vertices)}")
    return matches[0]


def pair_vertices(
    d: int,
    first: Particle,
    second: Particle,
    exchange: int | None,
    with_parity: bool,
    top: Row | None,
) -> tuple[Vertex, ...]:
    """The vertices of a pair up to the spin `top`. `exchange` is (-1)^|pi| if it is identical."""
    n = d - 2
    vertices: list[Vertex] = []
    copies: Counter[Label] = Counter()
    # A positive last row comes first, so it names a vertex that also holds the mirror image.
    ordered = sorted(
        channels(d, first, second, top), key=lambda c: (min(c.irrep, default=0) < 0, c)
    )
    parities = (1, -1) if with_parity else (None,)
    for parity in parities:
        seen: set[PairChannel] = set()
        for channel in ordered:
            if channel in seen:
                continue
            terms = Counter({channel: 1})
            if exchange is not None:
                terms[channel.exchanged(n)] += exchange * signs(channel, n).exchange
            if parity is not None:
                for term, weight in list(terms.items()):
                    sign = parity * first.parity * second.parity * signs(term, n).parity
                    terms[term.mirrored(n)] += sign * weight
            seen.update(terms)
            if terms[channel]:
                unit = tuple((term, weight // terms[channel]) for term, weight in terms.items())
                vertices.append(Vertex(channel.irrep, copies[channel.irrep], parity, unit))
                copies[channel.irrep] += 1
    return in_order(vertices)
