"""Horner's scheme."""

from collections.abc import Iterable
from typing import Any, TypeAlias

#: Whatever has + and *: numbers, arrays, polynomials or expressions.
Ring: TypeAlias = Any


def horner(coefficients: Iterable[Ring], x: Ring) -> Ring:
    """A polynomial from its ascending coefficients, in the arithmetic of `x`."""
    total = 0
    for coefficient in reversed(list(coefficients)):
        total = total * x + coefficient
    return total
