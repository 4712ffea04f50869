"""A point in the space of functionals, with axes along which to move it."""

import dataclasses
import functools
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from flint import arb

from pwnum.arithmetic.conversions import each
from pwnum.sdp.exact_numbers import RootMatrix, approximation
from pwnum.sdp.stack import Block, Stack
from pwnum.sdp.verify import Signs, signs, uncertain_blocks
from pwnum.support.types import Objects


@dataclasses.dataclass(frozen=True)
class Centre:
    """The functional z = basis y, where y starts with 1."""

    basis: RootMatrix
    y: Objects
    #: Columns of exact balls, which start with 0. The samples about z are nearly orthonormal on them.
    axes: Objects
    #: Whether every block is known to be definite at z. Only a start may lie outside.
    is_inside: bool
    #: The precision that its samples need.
    bits: int = 192
    #: The exact check of each polynomial block, where it is known.
    signs: Mapping[Block, Signs] = dataclasses.field(default_factory=dict)
    #: The points at which the last round's blocks were nearly zero.
    active: Mapping[Block, list[arb]] = dataclasses.field(default_factory=dict)

    @functools.cached_property
    def z(self) -> Objects:
        """The functional in the user's variables."""
        return (self.basis @ RootMatrix.of(self.y)).entries()[:, 0]


def exact_blocks(stacks: Sequence[Stack]) -> Iterator[tuple[Stack, int]]:
    """The stack and the place of each block that is not held in floats."""
    for stack in stacks:
        if not stack.is_float:
            yield from ((stack, index) for index in range(len(stack.names)))


def block_signs(block: Block, z: RootMatrix, bits: int) -> Signs:
    """The exact check, with any square roots rounded: the final one has them exactly."""
    total = block.times(z)[..., 0]
    if len(block.matrix.parts) + len(z.parts) > 2:
        total = each(lambda entry: approximation(entry, bits), total)
    return signs(total)


def holds_strictly(stacks: Sequence[Stack], z: Objects) -> bool:
    """Whether z can be a centre: every block is definite, also as x goes to 0 and to infinity."""
    column = RootMatrix.of(z)
    bits = 256 + 2 * max(int(approximation(x).height_bits()) for x in z)
    for stack in stacks:
        for index in uncertain_blocks(stack, z):
            block = stack.block(index)
            check = block_signs(block, column, bits)
            if not check.is_definite:
                return False
            powers = np.flatnonzero(np.array(check.last_minor.coeffs(), object))
            if (powers[0], powers[-1]) != block.powers_of_diagonal:
                return False
    return True
