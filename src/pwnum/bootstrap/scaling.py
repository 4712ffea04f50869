"""Powers of two that bring a program's entries near 1. They change no digit."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from pwnum.bootstrap.blocks import Block, log_size
from pwnum.support.types import Numbers
from pwnum.symbolic.polynomial import Polynomial

_SWEEPS = 30


class Scaled(NamedTuple):
    """A program in the variables z_k / units[k]. Its optimum is that of the original."""

    objective: list[Polynomial]
    normalization: list[Polynomial]
    blocks: list[Block]
    units: list[Fraction]

    @property
    def pivot(self) -> int:
        """The variable that the normalisation eliminates: as in SDPB, the first of the largest."""
        sizes = [abs(float(entry)) for entry in self.normalization]
        return sizes.index(max(sizes))


def _powers(exponents: Numbers) -> Numbers:
    return np.array([Fraction(2) ** int(exponent) for exponent in np.rint(exponents)], object)


def equilibrate(
    objective: list[Polynomial], normalization: list[Polynomial], blocks: Sequence[Block]
) -> Scaled:
    """Scale the variables, and each block's rows and columns, by least squares on logarithms."""
    # The diagonal decides, since it bounds the rest of a positive matrix. Shape (rows, variables).
    diagonals = [np.diagonal(block.matrices, axis1=1, axis2=2).T for block in blocks]
    logs = np.array([list(map(log_size, row)) for row in np.concatenate(diagonals)])
    present = ~np.isnan(logs)
    logs[~present] = 0
    columns = np.zeros(len(objective))
    for _ in range(_SWEEPS):
        rows = -(present * (logs + columns)).sum(axis=1) / np.maximum(present.sum(axis=1), 1)
        columns = -(present * (logs + rows[:, None])).sum(axis=0) / np.maximum(
            present.sum(axis=0), 1
        )
    columns = np.rint(columns - np.nanmax(columns + [log_size(entry) for entry in normalization]))
    rows = -np.where(present, logs + columns, -np.inf).max(axis=1)
    rows[~present.any(axis=1)] = 0

    units, scaled = _powers(columns), []
    edges = np.cumsum([len(diagonal) for diagonal in diagonals])[:-1]
    for block, exponents in zip(blocks, np.split(rows, edges), strict=True):
        sides = _powers(exponents / 2)
        scaled.append(
            Block(block.name, block.matrices * (units[:, None, None] * np.outer(sides, sides)))
        )
    vectors = (
        [x * unit for x, unit in zip(v, units, strict=True)] for v in (objective, normalization)
    )
    return Scaled(next(vectors), next(vectors), scaled, list(units))
