"""The kinds of number in which a structure can be evaluated."""

import cmath
import functools
import operator
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from typing import Any, TypeAlias

from flint import acb

from pwnum.arithmetic.rationals import to_fmpq

#: An array over points of floats, balls or `Polynomial`s, or a `Surd`: whatever has +, * and **.
Values: TypeAlias = Any
#: The principal square root of a rational, as a number of that kind.
Root: TypeAlias = Callable[[Fraction], Values]


def float_root(square: Fraction) -> complex:
    """The principal square root of a rational, in complex128."""
    return cmath.sqrt(square)


def ball_root(square: Fraction) -> acb:
    """The principal square root of a rational, at the working precision."""
    return acb(to_fmpq(square)).sqrt()


def total(terms: Iterable[Values]) -> Values:
    """A sum that needs no zero of its kind."""
    return functools.reduce(operator.add, terms)


def product(factors: Iterable[Values]) -> Values:
    """A product that needs no unit of its kind."""
    return functools.reduce(operator.mul, factors)


def determinant(rows: Sequence[Sequence[Values]]) -> Values:
    """The determinant by expansion in minors, which needs no division."""

    @functools.cache
    def minor(columns: tuple[int, ...]) -> Values:
        row = rows[-len(columns)]
        if len(columns) == 1:
            return row[columns[0]]
        return total(
            row[column] * minor(columns[:k] + columns[k + 1 :]) * (-1) ** k
            for k, column in enumerate(columns)
        )

    return minor(tuple(range(len(rows))))
