"""An upper bound from a dual solution with few samples, in rational arithmetic.

Where they leave some axes free, no dual is strictly positive, and those axes must drop out exactly.
"""

from collections.abc import Sequence

import numpy as np
from flint import fmpq

from pwnum.arithmetic.conversions import each
from pwnum.arithmetic.precision import working_precision
from pwnum.arithmetic.rational_matrices import echelon
from pwnum.sdp.exact_numbers import Exact, RootMatrix
from pwnum.sdp.presolve import at_infinity
from pwnum.sdp.recentring.pool import Place
from pwnum.sdp.recentring.samples import ENDS
from pwnum.sdp.stack import Block, triangle
from pwnum.sdp.verify import signs
from pwnum.support.horner import horner
from pwnum.support.types import Objects


def constant_block(place: Place) -> Block:
    """A block at the x of a sample, or its limit at either end."""
    block = place.stack.block(place.block)
    if not block.degree:
        return block
    if any(place.x == end for end in ENDS):
        way = -1 if place.x == ENDS[0] else 1
        return Block(block.name, at_infinity(block.coefficients[::way])[None])
    return Block(block.name, horner(block.coefficients, place.x.fmpq())[None])


def exact_bound(
    blocks: Sequence[Block], duals: Sequence[Objects], objective: Objects, basis: RootMatrix
) -> Exact | None:
    """From the approximate weights of each block's lower triangle, for z = basis (1, y)."""
    parts = [block.matrix @ basis for block in blocks] + [RootMatrix.of(objective[None]) @ basis]
    if any(len(part.parts) > 1 for part in parts):
        return None
    rows = np.concatenate([part.entries() for part in parts])
    with working_precision(64):
        weights = each(lambda ball: (+ball).mid().fmpq(), np.concatenate(duals))
    reduced, pivots = echelon(np.c_[rows[:-1, 1:].T, np.r_[weights, [fmpq(1)]] @ rows[:, 1:]])
    if pivots and pivots[-1] == len(weights):
        return None
    weights[pivots] -= reduced[:, -1]
    edges = np.cumsum(list(map(len, duals)))
    for block, own in zip(blocks, np.split(weights, edges), strict=False):
        matrix = own[triangle(block.size)[2]]
        if signs((matrix + np.diag(matrix.diagonal()))[None]).dips:
            return None
    bound: fmpq = weights @ rows[:-1, 0] + rows[-1, 0]
    return bound
