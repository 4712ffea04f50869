"""What users index by an exchange, and by its vertices."""

from collections.abc import Iterable, Iterator, Mapping
from typing import TypeVar

from pwnum.irreps.labels import Label, LabelLike, first_row, pad, parse_label, show
from pwnum.scattering.exchanges.vertices import Vertex, VertexLike, in_order, position

Value = TypeVar("Value")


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


def exchange_vertices(
    outgoing: Iterable[Vertex], incoming: Iterable[Vertex], is_elastic: bool
) -> Vertices:
    """The vertices of an exchange, in the order of its matrices."""
    outgoing, incoming = in_order(outgoing), in_order(incoming)
    vertices = Vertices(incoming if is_elastic else outgoing + incoming)
    vertices.outgoing, vertices.incoming = outgoing, incoming
    return vertices


def find_pair(
    vertices: Vertices, outgoing: VertexLike, incoming: VertexLike
) -> tuple[Vertex, Vertex]:
    """The two vertices that a user's keys name; see `position`."""
    return (
        vertices.outgoing[position(vertices.outgoing, outgoing)],
        vertices.incoming[position(vertices.incoming, incoming)],
    )


class ByExchange(Mapping[Label, Value]):
    """A read-only mapping from pi, in order of J and then of the rows. Any spelling of pi works."""

    def __init__(self, values: Mapping[Label, Value]) -> None:
        self._values = dict(sorted(values.items(), key=lambda item: pad(item[0], 1)))

    def __getitem__(self, pi: LabelLike) -> Value:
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
