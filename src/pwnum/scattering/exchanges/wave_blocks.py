"""The waves of a process on a grid of angles."""

import dataclasses
import functools
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from pwnum.arguments import inputs
from pwnum.irreps.labels import Label, LabelLike, halve, strip
from pwnum.scattering.exchanges.mappings import ByExchange, Vertices, exchange_vertices, find_pair
from pwnum.scattering.exchanges.vertices import Vertex, VertexLike
from pwnum.scattering.particles import Particle
from pwnum.support.types import Numbers


def are_equal(first: object, second: object) -> bool:
    """==, where arrays count as wholes, and NaN equals NaN."""
    if not (isinstance(first, np.ndarray) and isinstance(second, np.ndarray)):
        return type(first) is type(second) and first == second
    return first.shape == second.shape and bool(
        np.all((first == second) | ((first != first) & (second != second)))
    )


def _have_equal_fields(first: "WaveBlock | Waves", second: object) -> bool:
    return type(first) is type(second) and all(
        are_equal(getattr(first, field.name), getattr(second, field.name))
        for field in dataclasses.fields(first)
    )


@dataclasses.dataclass(frozen=True, eq=False)
class WaveBlock:
    """The waves of pi = (J, *rows) between two vertices, for all their spins in one array.

    `values` has shape (len(spins), len(components), *theta.shape). A component is (rho, sigma, mu),
    and its value is `matrix_element` times the weights of rho and sigma in the vertices: 1, or
    +-1/sqrt(2) where a vertex holds an irrep and its mirror image.

    >>> import pwnum
    >>> (block,) = pwnum.Process(4, "scalar").waves([0.0, 1.0], 4).blocks
    >>> block.spins, block.values.shape
    (array([0, 2, 4]), (3, 1, 2))
    """

    rows: Label
    outgoing: Vertex
    incoming: Vertex
    components: tuple[tuple[Label, Label, Label], ...]
    spins: Numbers
    values: Numbers

    def __eq__(self, other: object) -> bool:
        return _have_equal_fields(self, other)

    def __hash__(self) -> int:
        return hash((self.rows, self.outgoing, self.incoming))


class WaveMatrix:
    """The waves of one exchange: `matrix[out, in]` has shape (components, *theta.shape).

    A vertex is given as a `Vertex`, by its position in `vertices.outgoing` or `vertices.incoming`
    (an int), or by its irrep (a tuple). Vertices of opposite parity have no wave.

    >>> import pwnum
    >>> matrix = pwnum.Process(8, "photon").waves(0.0, 2)[2]
    >>> matrix[(2,), (2,)], matrix.components(1, 1)[-1]
    (array([1., 1., 1.]), ((2,), (2,), (2,)))
    """

    def __init__(
        self, entries: dict[tuple[Vertex, Vertex], tuple[WaveBlock, int]], is_elastic: bool
    ) -> None:
        self._entries = entries
        self.vertices: Vertices = exchange_vertices(
            [out for out, _ in entries], [into for _, into in entries], is_elastic
        )

    def _entry(self, key: tuple[VertexLike, VertexLike]) -> tuple[WaveBlock, int]:
        if not isinstance(key, tuple) or len(key) != 2:
            raise KeyError(f"index a wave by two vertices, [out, in], not by {key!r}")
        outgoing, incoming = find_pair(self.vertices, *key)
        if (outgoing, incoming) not in self._entries:
            raise KeyError(f"parity forbids a wave between {outgoing} and {incoming}")
        return self._entries[outgoing, incoming]

    def __getitem__(self, key: tuple[VertexLike, VertexLike]) -> Numbers:
        block, row = self._entry(key)
        return np.asarray(block.values[row])

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, WaveMatrix)
            and set(self) == set(other)
            and all(self.components(*pair) == other.components(*pair) for pair in self)
            and all(are_equal(self[pair], other[pair]) for pair in self)
        )

    def __hash__(self) -> int:
        return hash(self.vertices)

    def __iter__(self) -> Iterator[tuple[Vertex, Vertex]]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def components(
        self, outgoing: VertexLike, incoming: VertexLike
    ) -> tuple[tuple[Label, Label, Label], ...]:
        """(rho, sigma, mu) along the first axis of `matrix[outgoing, incoming]`.

        >>> import pwnum
        >>> pwnum.Process(8, "photon").waves(0.0, 2)[2].components(0, 1)
        (((), (2,), ()),)
        """
        return self._entry((outgoing, incoming))[0].components


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Waves(Mapping[Label, WaveMatrix]):
    """A mapping from pi to its `WaveMatrix`, so `waves[pi][out, in]` is (components, *theta.shape).

    `blocks` holds the same numbers as whole arrays over J. `theta` holds the angles, or their
    cosines if `by_cosine`. `digits` is None for float64. A file on a Gauss grid also brings its
    quadrature `weights`. If `derivative` is not 0, the values are derivatives in `wrt`.

    >>> import pwnum
    >>> pwnum.Process(4, "scalar").waves(cos_theta=[0.0, 1.0], j_max=2)[2][0, 0]
    array([[-0.5,  1. ]])
    """

    d: int
    particles: tuple[Particle, ...]
    identical: bool
    parity: bool
    theta: Numbers
    by_cosine: bool
    digits: int | None
    blocks: Sequence[WaveBlock]
    weights: Numbers | None = None
    derivative: int = 0
    wrt: str | None = None

    def __eq__(self, other: object) -> bool:
        return _have_equal_fields(self, other)

    @functools.cached_property
    def _places(self) -> ByExchange[list[tuple[WaveBlock, int]]]:
        places = defaultdict(list)
        for block in self.blocks:
            for row, twice in enumerate(inputs.read_spins(block.spins).tolist()):
                places[strip((halve(twice), *block.rows))].append((block, row))
        return ByExchange(places)

    def __getitem__(self, pi: LabelLike) -> WaveMatrix:
        entries = {
            (block.outgoing, block.incoming): (block, row) for block, row in self._places[pi]
        }
        return WaveMatrix(entries, self.particles[:2] == self.particles[2:])

    def __iter__(self) -> Iterator[Label]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)

    def __repr__(self) -> str:
        return f"<Waves of {len(self)} exchanges in d = {self.d}, at {self.theta.size} angles>"
