"""Blocks as arrays of exact coefficients: one alone, or a stack of one shape."""

import dataclasses
import functools
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
from flint import ctx

from pwnum.arithmetic.conversions import BallMatrix, each
from pwnum.sdp.exact_numbers import NO_EXPONENT, RootMatrix, exact, exponent
from pwnum.support.types import Floats, Ints, Numbers, Objects


def exponents(values: Numbers) -> Ints:
    """The binary exponents of floats or of exact numbers."""
    if values.dtype == object:
        return each(exponent, values).astype(np.int64)
    return np.where(values == 0, NO_EXPONENT, np.frexp(values)[1].astype(np.int64))


def scale(values: Floats, powers: Ints) -> Floats:
    """values 2^powers, for powers of any size."""
    return np.asarray(np.ldexp(values, np.clip(powers, -3000, 3000).astype(np.int32)))


@functools.cache
def triangle(size: int) -> tuple[Ints, Ints, Ints]:
    """The rows and columns of a lower triangle, and each entry's place among those."""
    rows, columns = np.tril_indices(size)
    places = np.zeros((size, size), np.int64)
    places[rows, columns] = places[columns, rows] = np.arange(len(rows))
    return rows, columns, places


@dataclasses.dataclass(frozen=True, eq=False)
class Block:
    """`coefficients[power of x, row, column, variable]`: exact, real and symmetric."""

    name: str
    coefficients: Objects
    _balls: dict[int, BallMatrix] = dataclasses.field(default_factory=dict, init=False, repr=False)

    @property
    def degree(self) -> int:
        """The highest power of x."""
        return len(self.coefficients) - 1

    @property
    def size(self) -> int:
        """The number of rows."""
        return int(self.coefficients.shape[1])

    @functools.cached_property
    def matrix(self) -> RootMatrix:
        """A row for each power and entry of the lower triangle, and a column for each variable."""
        rows, columns, _ = triangle(self.size)
        entries = self.coefficients[:, rows, columns]
        return RootMatrix.of(entries.reshape(-1, entries.shape[-1]))

    @functools.cached_property
    def powers_of_diagonal(self) -> tuple[int, int]:
        """The lowest and the highest power of x in the product of the diagonal entries."""
        is_present = np.diagonal(self.coefficients, axis1=1, axis2=2).any(axis=1)
        powers = [np.flatnonzero(entry) for entry in np.transpose(is_present)]
        return sum(entry[0] for entry in powers), sum(entry[-1] for entry in powers)

    def balls(self) -> BallMatrix:
        """`matrix` at the working precision. It is kept until that changes."""
        if ctx.prec not in self._balls:
            self._balls.clear()
            self._balls[ctx.prec] = self.matrix.balls()
        return self._balls[ctx.prec]

    def times(self, columns: RootMatrix) -> Objects:
        """The coefficients (power, row, column, k) of the functionals in the columns."""
        entries = (self.matrix @ columns).entries().reshape(self.degree + 1, -1, columns.shape[1])
        return np.asarray(entries[:, triangle(self.size)[2]])


@dataclasses.dataclass(frozen=True, eq=False)
class Stack:
    """`coefficients[block, power of x, row, column, variable]`, as in `Block`.

    Constant blocks may be in float64, which holds exact numbers too.
    """

    names: Sequence[str]
    coefficients: Numbers
    _blocks: dict[int, Block] = dataclasses.field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(cls, block: Block) -> "Stack":
        """The stack that holds a single block."""
        stack = cls([block.name], block.coefficients[None])
        stack._blocks[0] = block
        return stack

    @property
    def degree(self) -> int:
        """The highest power of x."""
        return int(self.coefficients.shape[1]) - 1

    @property
    def size(self) -> int:
        """The number of rows of each block."""
        return int(self.coefficients.shape[2])

    @property
    def is_float(self) -> bool:
        """Whether the array holds float64."""
        return self.coefficients.dtype != object

    @functools.cached_property
    def diagonal_exponents(self) -> Ints:
        """The binary exponents of the diagonal entries: shape (block, power, variable, row)."""
        return exponents(np.diagonal(self.coefficients, axis1=2, axis2=3))

    def block(self, index: int) -> Block:
        """The block at an index, with its floats turned into exact numbers."""
        if index not in self._blocks:
            coefficients = self.coefficients[index]
            entries = each(exact, coefficients.astype(object)) if self.is_float else coefficients
            self._blocks[index] = Block(self.names[index], entries)
        return self._blocks[index]

    def blocks(self) -> list[Block]:
        """Every block of the stack, in exact numbers."""
        return [self.block(index) for index in range(len(self.names))]

    def select(self, blocks: Ints) -> "Stack":
        """The stack of the blocks at some ascending indices."""
        if len(blocks) == len(self.names):
            return self
        return Stack([self.names[i] for i in blocks.tolist()], self.coefficients[blocks])

    def __reduce__(self) -> tuple[type["Stack"], tuple[Sequence[str], Numbers]]:
        return Stack, (self.names, self.coefficients)  # flint's matrices do not pickle


def merged(stacks: Iterable[Stack]) -> list[Stack]:
    """The same blocks, with one stack for all floats of one size."""
    floats_by_size = defaultdict(list)
    exact_stacks = []
    for stack in stacks:
        if stack.is_float:
            floats_by_size[stack.size].append(stack)
        else:
            exact_stacks.append(stack)
    return exact_stacks + [
        Stack(
            [name for stack in group for name in stack.names],
            np.concatenate([stack.coefficients for stack in group]),
        )
        if len(group) > 1
        else group[0]
        for group in floats_by_size.values()
    ]
