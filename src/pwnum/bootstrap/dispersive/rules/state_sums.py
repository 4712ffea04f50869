"""The parts of a coupling that no dispersion relation gives: sums over some named states only."""

import dataclasses
from collections.abc import Mapping
from fractions import Fraction
from typing import TypeAlias

from pwnum.bootstrap.dispersive.light import Exchange, Light
from pwnum.bootstrap.dispersive.rules.taylor import TaylorRule
from pwnum.support.types import Objects

#: The rows of a matrix, with each entry as its real and its imaginary part.
ExactMatrix: TypeAlias = tuple[tuple[tuple[Fraction, Fraction], ...], ...]


@dataclasses.dataclass(frozen=True)
class Residue:
    """The sum of tr(matrix G) / m^(2 power) over a light state. None is the unit matrix."""

    state: Light
    matrix: ExactMatrix | None
    power: int


@dataclasses.dataclass(frozen=True, eq=False)
class Share:
    """What some states add to a sum of forward rules. An exchange stands for all its masses."""

    combination: Mapping[TaylorRule, Objects]
    states: tuple[Exchange | Light, ...]


@dataclasses.dataclass(frozen=True)
class Constant:
    """The number 1, to which no state adds. It is the denominator of an absolute bound."""


StateSum: TypeAlias = Residue | Share | Constant
#: For each of those, its real weight in each of several sums: shape (sums,).
StateSums: TypeAlias = Mapping[StateSum, Objects]
