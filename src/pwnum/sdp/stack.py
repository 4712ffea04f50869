"""Blocks of one shape, as one array of exact coefficients."""

import dataclasses
import functools
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np
from flint import arb, fmpq

from pwnum.arithmetic.conversions import BallMatrix, each, from_matrix, to_matrix
from pwnum.support.types import Floats, Ints, Numbers, Objects
from pwnum.symbolic.polynomial import Polynomial

#: A real number, exactly: an fmpq, a ball that stands for its midpoint, or a constant `Polynomial`.
Exact: TypeAlias = fmpq | arb | Polynomial
#: The exponent of zero, below that of any number.
NO_EXPONENT = -(1 << 40)


def to_ball(value: Exact | float) -> arb:
    """An entry at the working precision."""
    return value.to_balls()[0].real if isinstance(value, Polynomial) else arb(value)


def snapped(balls: Objects) -> Objects:
    """Midpoints, with an exact zero for whatever may be zero."""
    return each(lambda ball: arb(0) if ball.contains(0) else ball.mid(), balls)


def split(values: Numbers) -> tuple[Floats, Ints]:
    """Mantissas and binary exponents of floats, or of balls of any size."""
    floats = values.astype(np.float64)
    mantissas, exponents = np.frexp(floats)
    powers = exponents.astype(np.int64)
    if values.dtype == object:
        for place in np.flatnonzero(~((abs(floats) > 1e-300) & np.isfinite(floats))).tolist():
            integer, exponent = map(int, values.flat[place].mid().man_exp())
            length = integer.bit_length()
            mantissas.flat[place], powers.flat[place] = integer / (1 << length), exponent + length
    return mantissas, np.where(mantissas == 0, NO_EXPONENT, powers)


def scale(values: Floats, exponents: Ints) -> Floats:
    """values 2^exponents, for exponents of any size."""
    return np.asarray(np.ldexp(values, np.clip(exponents, -3000, 3000).astype(np.int32)))


@dataclasses.dataclass(frozen=True, eq=False)
class Stack:
    """`coefficients[block, power of x, row, column, variable]`, real and symmetric.

    The array holds float64, or `Exact` objects.
    """

    names: Sequence[str]
    coefficients: Numbers

    @property
    def degree(self) -> int:
        """The highest power of x."""
        return int(self.coefficients.shape[1]) - 1

    @property
    def size(self) -> int:
        """The number of rows of a block."""
        return int(self.coefficients.shape[2])

    @functools.cached_property
    def split(self) -> tuple[Floats, Ints]:
        """The coefficients as mantissas and exponents. The stack must hold floats or balls."""
        return split(self.coefficients)

    def balls(self) -> "Stack":
        """The same in balls, at the working precision."""
        return Stack(self.names, each(to_ball, self.coefficients))

    def numeric(self) -> "Stack":
        """The same in floats if it is so, and otherwise in balls."""
        return self.balls() if self.coefficients.dtype == object else self

    def select(self, blocks: Ints) -> "Stack":
        """Some of the blocks."""
        return Stack([self.names[i] for i in blocks.tolist()], self.coefficients[blocks])

    def times(self, matrix: BallMatrix) -> "Stack":
        """The blocks in the variables y, where z = matrix y, at the working precision."""
        rows = self.coefficients.reshape(-1, self.coefficients.shape[-1])
        product = from_matrix(to_matrix(rows) * matrix)
        return Stack(self.names, product.reshape(*self.coefficients.shape[:-1], -1))

    def __reduce__(self) -> tuple[type["Stack"], tuple[Sequence[str], Numbers]]:
        entries = self.coefficients
        if entries.dtype == object:  # balls do not pickle
            entries = each(lambda x: x.mid().fmpq() if isinstance(x, arb) else x, entries)
        return Stack, (self.names, entries)


def merged(stacks: Iterable[Stack]) -> list[Stack]:
    """One stack for each shape and kind of number."""
    groups = defaultdict(list)
    for stack in stacks:
        groups[stack.coefficients.shape[1:], stack.coefficients.dtype].append(stack)
    return [
        group[0]
        if len(group) == 1
        else Stack(
            [name for stack in group for name in stack.names],
            np.concatenate([stack.coefficients for stack in group]),
        )
        for group in groups.values()
    ]
