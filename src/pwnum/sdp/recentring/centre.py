"""A point in the space of functionals, with axes along which to move it."""

import dataclasses
import functools
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from flint import arb, fmpq

from pwnum.arithmetic.conversions import BallMatrix, each, from_matrix
from pwnum.arithmetic.precision import working_precision
from pwnum.sdp.exact_numbers import RootMatrix
from pwnum.sdp.stack import Block, Stack, triangle
from pwnum.sdp.verify import Signs, signs, uncertain_blocks
from pwnum.support.types import Objects


@dataclasses.dataclass(frozen=True)
class Centre:
    """The functional z = basis y, where y starts with 1."""

    basis: RootMatrix
    y: Objects
    #: Columns of exact balls, which start with 0. On them the samples are nearly orthonormal.
    axes: Objects
    #: Whether every block is known to be definite at z. Only a start may lie outside.
    is_inside: bool
    #: The precision that its samples need.
    bits: int = 192
    #: The exact check of each polynomial block, where it is known.
    signs: Mapping[Block, Signs] = dataclasses.field(default_factory=dict)
    #: The points at which the last round's blocks were nearly zero.
    active: Mapping[Block, list[arb]] = dataclasses.field(default_factory=dict)
    #: Whether the last round needed no further samples.
    was_easy: bool = False

    @functools.cached_property
    def z(self) -> Objects:
        """The functional in the user's variables."""
        return (self.basis @ RootMatrix.of(self.y)).entries()[:, 0]


def exact_blocks(stacks: Sequence[Stack]) -> Iterator[tuple[Stack, int]]:
    """The stack and the place of each block that is not held in floats."""
    for stack in stacks:
        if not stack.is_float:
            yield from ((stack, index) for index in range(len(stack.names)))


def block_signs(block: Block, z: BallMatrix) -> Signs:
    """The check of a column z, with each coefficient rounded to the working precision.

    That steers the search. The last functional is checked again, with no rounding.
    """
    balls = from_matrix(block.balls() * z)
    entries = each(lambda ball: fmpq(0) if ball.contains(0) else ball.mid().fmpq(), balls)
    return signs(entries.reshape(block.degree + 1, -1)[:, triangle(block.size)[2]])


def _is_definite(block: Block, z: BallMatrix) -> bool:
    check = block_signs(block, z)
    powers = np.flatnonzero(np.array(check.last_minor.coeffs(), object))
    return check.is_definite and (powers[0], powers[-1]) == block.powers_of_diagonal


def holds_strictly(stacks: Sequence[Stack], z: Objects, bits: int) -> bool:
    """Whether z can be a centre: every block is definite, also as x goes to 0 and to infinity."""
    with working_precision(bits):
        column = RootMatrix.of(z).balls()
        blocks = (stack.block(index) for stack in stacks for index in uncertain_blocks(stack, z))
        return all(_is_definite(block, column) for block in blocks)
