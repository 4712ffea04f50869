"""The waves of a process on a grid of angles."""

import dataclasses
import functools
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pwnum._support import require_memory
from pwnum.family import inputs
from pwnum.irreps.labels import Label, halve, parse_count, strip
from pwnum.scattering.couplings import ByExchange, Coupling, Vertices, at_spins, find_pair, meeting
from pwnum.scattering.particles import Particle
from pwnum.scattering.vertices import Vertex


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
    spins: NDArray[Any]
    values: NDArray[Any]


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
        self.vertices: Vertices = meeting(entries, is_elastic)

    def _entry(self, key: Any) -> tuple[WaveBlock, int]:
        if not isinstance(key, tuple) or len(key) != 2:
            raise KeyError(f"index a wave by two vertices, [out, in], not by {key!r}")
        outgoing, incoming = find_pair(self.vertices, *key)
        if (outgoing, incoming) not in self._entries:
            raise KeyError(f"parity forbids a wave between {outgoing} and {incoming}")
        return self._entries[outgoing, incoming]

    def __getitem__(self, key: Any) -> NDArray[Any]:
        block, row = self._entry(key)
        return np.asarray(block.values[row])

    def __iter__(self) -> Iterator[tuple[Vertex, Vertex]]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def components(self, outgoing: Any, incoming: Any) -> tuple[tuple[Label, Label, Label], ...]:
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
    quadrature `weights`.

    >>> import pwnum
    >>> pwnum.Process(4, "scalar").waves(cos_theta=[0.0, 1.0], j_max=2)[2][0, 0]
    array([[-0.5,  1. ]])
    """

    d: int
    particles: tuple[Particle, ...]
    identical: bool
    parity: bool
    theta: NDArray[Any]
    by_cosine: bool
    digits: int | None
    blocks: Sequence[WaveBlock]
    weights: NDArray[Any] | None = None

    @functools.cached_property
    def _places(self) -> ByExchange[list[tuple[WaveBlock, int]]]:
        places = defaultdict(list)
        for block in self.blocks:
            for row, twice in enumerate(inputs.read_spins(block.spins).tolist()):
                places[strip((halve(twice), *block.rows))].append((block, row))
        return ByExchange(places)

    def __getitem__(self, pi: Any) -> WaveMatrix:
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


class BlockSequence(Sequence[WaveBlock]):
    """The blocks of a process, each computed when it is asked for and not kept."""

    def __init__(
        self,
        couplings: Sequence[Coupling],
        twice_spins: NDArray[np.int64],
        theta: Any,
        cos_theta: Any,
        digits: int | None,
        options: dict[str, Any],
    ) -> None:
        given, self.by_cosine = inputs.one_of(theta, cos_theta)
        self.digits = None if digits is None else parse_count(digits, "digits", 1)
        if digits is None:
            angles = inputs.read_angles(theta, cos_theta)
            self.theta, self._is_complex = angles.given, angles.dtype.kind == "c"
        else:
            self.theta, self._is_complex = np.array(given, dtype=object), False
        self._options: dict[str, Any] = options | {
            "cos_theta" if self.by_cosine else "theta": self.theta
        }
        self._jobs = [
            (coupling, inputs.spin_array(twice))
            for coupling, twice in at_spins(couplings, twice_spins)
        ]

    def __len__(self) -> int:
        return len(self._jobs)

    def __getitem__(self, index: Any) -> Any:
        return self._block(index, None)

    def _layout(self, index: int) -> tuple[tuple[int, ...], np.dtype[Any]]:
        coupling, spins = self._jobs[index]
        shape = (
            len(spins),
            sum(len(family.components) for family, _ in coupling.parts),
            *self.theta.shape,
        )
        is_complex = self._is_complex or coupling.parts[0][0].is_complex
        return shape, inputs.COMPLEX if is_complex else inputs.FLOAT

    def sizes(self) -> list[int]:
        """The bytes of each block, roughly so with `digits`."""
        layouts = map(self._layout, range(len(self)))
        number = 200 + self.digits // 2 if self.digits else 0
        return [math.prod(shape) * (number or dtype.itemsize) for shape, dtype in layouts]

    def _block(self, index: int, memory: NDArray[np.float64] | None) -> WaveBlock:
        coupling, spins = self._jobs[index]
        shape, dtype = self._layout(index)
        if self.digits:
            values = np.concatenate(
                [self._precise(coupling, part, spins) for part in coupling.parts], 1
            )
        else:
            require_memory(0 if memory is not None else math.prod(shape) * dtype.itemsize)
            values = np.empty(shape, dtype) if memory is None else memory.view(dtype).reshape(shape)
            for out, (family, sign) in zip(
                np.split(values, len(coupling.parts), 1), coupling.parts, strict=True
            ):
                family.evaluate(spins, out=out, **self._options)
                if len(coupling.parts) > 1:
                    out *= sign / math.sqrt(len(coupling.parts))
        return WaveBlock(
            coupling.rows, coupling.outgoing, coupling.incoming, coupling.components, spins, values
        )

    def _precise(self, coupling: Coupling, part: Any, spins: NDArray[Any]) -> NDArray[Any]:
        import mpmath

        assert self.digits
        family, sign = part
        values: NDArray[Any] = family.evaluate(spins, digits=self.digits, **self._options)
        if len(coupling.parts) > 1:
            with mpmath.workdps(self.digits + 5):
                values = values * (sign / mpmath.sqrt(len(coupling.parts)))
        return values

    def computed(self) -> tuple[WaveBlock, ...]:
        """All blocks. In float64 they share one allocation, which gets large memory pages."""
        sizes = self.sizes()
        require_memory(sum(sizes))
        if self.digits:
            return tuple(self)
        edges = np.cumsum([0, *sizes]) // 8
        memory = np.empty(edges[-1])
        return tuple(self._block(i, memory[edges[i] : edges[i + 1]]) for i in range(len(self)))
