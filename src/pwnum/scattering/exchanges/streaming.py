"""Computing the waves of a process, one block at a time."""

import dataclasses
import math
from collections.abc import Sequence
from concurrent.futures import Executor

import numpy as np

from pwnum.arguments import inputs
from pwnum.arguments.inputs import COMPLEX, FLOAT, read_threads
from pwnum.family.family import Family
from pwnum.scattering.exchanges.vertex_pairs import VertexPair, vertex_pairs_at
from pwnum.scattering.exchanges.wave_blocks import WaveBlock, Waves
from pwnum.scattering.process_labels import ProcessLabels
from pwnum.support.memory import number_bytes, require_memory
from pwnum.support.types import Floats, Ints, Numbers, Objects


@dataclasses.dataclass(frozen=True)
class Evaluation:
    """The angles and the options of `Process.waves`, checked."""

    theta: Numbers
    by_cosine: bool
    derivative: int
    wrt: str | None
    digits: int | None
    threads: int | None
    executor: Executor | None

    @classmethod
    def read(
        cls,
        theta: object,
        cos_theta: object,
        derivative: object = 0,
        wrt: str | None = None,
        digits: object = None,
        threads: object = None,
        executor: Executor | None = None,
    ) -> "Evaluation":
        """Check the arguments of `Process.waves`."""
        given, by_cosine = inputs.one_of(theta, cos_theta)
        order, in_cosine = inputs.read_derivative(derivative, wrt, by_cosine)
        digits = inputs.optional_digits(digits, executor)
        if digits is None:
            angles = inputs.read_angles(theta, cos_theta).given
        else:
            from pwnum.arguments.exact_inputs import plain_array

            angles = plain_array(given, digits, is_angle=not by_cosine)
        variable = ("cos_theta" if in_cosine else "theta") if order else None
        return cls(angles, by_cosine, order, variable, digits, read_threads(threads), executor)

    def run(self, family: Family, spins: Numbers, out: Numbers | None = None) -> Numbers:
        """A family's table: floats, or balls."""
        return family.evaluate(
            spins,
            None if self.by_cosine else self.theta,
            out,
            self.threads,
            cos_theta=self.theta if self.by_cosine else None,
            derivative=self.derivative,
            wrt=self.wrt,
            digits=self.digits,
            executor=self.executor,
            balls=self.digits is not None,
        )


class BlockSequence(Sequence[WaveBlock]):
    """The blocks of a process, each computed when it is asked for and not kept."""

    def __init__(self, process: ProcessLabels, twice_spins: Ints, evaluation: Evaluation) -> None:
        self._evaluation = evaluation
        self._jobs = [
            (vertex_pair, inputs.spin_array(twice))
            for vertex_pair, twice in vertex_pairs_at(process, twice_spins)
        ]

    def __len__(self) -> int:
        return len(self._jobs)

    def __getitem__(self, index: int) -> WaveBlock:  # type: ignore[override]
        return self._block(index, None)

    def _layout(self, index: int) -> tuple[tuple[int, ...], bool]:
        """A block's shape, and whether it is complex."""
        vertex_pair, spins = self._jobs[index]
        theta = self._evaluation.theta
        components = sum(len(family.components) for family, _ in vertex_pair.parts)
        is_complex = theta.dtype.kind == "c" or vertex_pair.parts[0][0].is_complex
        return (len(spins), components, *theta.shape), is_complex

    def _bytes(self, index: int) -> int:
        shape, is_complex = self._layout(index)
        return math.prod(shape) * number_bytes(self._evaluation.digits, is_complex)

    def _block(self, index: int, memory: Floats | None) -> WaveBlock:
        """The block at an index. Its floats go into `memory`, if that is given."""
        vertex_pair, spins = self._jobs[index]
        shape, is_complex = self._layout(index)
        parts = vertex_pair.parts
        dtype = COMPLEX if is_complex else FLOAT
        require_memory(self._bytes(index) if memory is None else 0)
        if self._evaluation.digits:
            values = self._precise(vertex_pair, spins, self._evaluation.digits)
        else:
            values = np.empty(shape, dtype) if memory is None else memory.view(dtype).reshape(shape)
            for k, (family, sign) in enumerate(parts):
                out = values[:, k * len(family.components) : (k + 1) * len(family.components)]
                self._evaluation.run(family, spins, out)
                if len(parts) > 1:
                    out *= sign / math.sqrt(len(parts))
        return WaveBlock(
            vertex_pair.rows,
            vertex_pair.outgoing,
            vertex_pair.incoming,
            vertex_pair.components,
            spins,
            values,
        )

    def _precise(self, vertex_pair: VertexPair, spins: Numbers, digits: int) -> Objects:
        """A block's values (spins, components, *theta.shape), as mpmath numbers."""
        from flint import arb

        from pwnum.arguments.results import to_digits
        from pwnum.arithmetic.precision import bits_for, working_precision

        tables = [self._evaluation.run(family, spins) for family, _ in vertex_pair.parts]
        if len(tables) > 1:
            with working_precision(bits_for(digits) + 16):
                weights = [sign * arb(len(tables)).rsqrt() for _, sign in vertex_pair.parts]
                tables = [table * weight for table, weight in zip(tables, weights, strict=True)]
        return to_digits(np.concatenate(tables, 1), digits)

    def computed(self) -> tuple[WaveBlock, ...]:
        """All blocks. In float64 they share one allocation, which gets large memory pages."""
        sizes = [self._bytes(index) for index in range(len(self))]
        require_memory(sum(sizes))
        if self._evaluation.digits:
            return tuple(self)
        edges = np.cumsum([0, *sizes]) // 8
        memory = np.empty(edges[-1] + 8)
        memory = memory[-memory.ctypes.data % 64 // 8 :]  # rows start fastest on a cache line
        return tuple(self._block(i, memory[edges[i] : edges[i + 1]]) for i in range(len(self)))


def lazy_waves(process: ProcessLabels, twice_spins: Ints, evaluation: Evaluation) -> Waves:
    """Waves whose blocks are computed one at a time, as for writing a file."""
    return Waves(
        process.d,
        process.particles,
        process.identical,
        process.parity,
        evaluation.theta,
        evaluation.by_cosine,
        evaluation.digits,
        BlockSequence(process, twice_spins, evaluation),
        derivative=evaluation.derivative,
        wrt=evaluation.wrt,
    )
