"""The variables in which SDPB gets a program, and the file that records them.

Powers of two bring the entries near 1. They change no digit.
"""

import dataclasses
import json
import math
from pathlib import Path
from typing import TextIO

import numpy as np
from flint import fmpq

from pwnum.arithmetic.conversions import each
from pwnum.arithmetic.rational_matrices import unit_matrix, zeros
from pwnum.sdp.balance import balance
from pwnum.sdp.exact_numbers import (
    NO_EXPONENT,
    Exact,
    RootMatrix,
    approximation,
    exact,
    power_of_two,
    product,
)
from pwnum.sdp.presolve import Presolved
from pwnum.sdp.stack import Stack, exponents
from pwnum.support.types import Ints, Objects
from pwnum.symbolic.polynomial import Polynomial

FORMAT, VERSION, SUFFIX = "pwnum-sdpb-scaling", 1, ".pwnum.json"


@dataclasses.dataclass(frozen=True, eq=False)
class Scaling:
    """The user's z is `columns` times SDPB's variables. Its objective is over 2^objective_unit."""

    columns: Objects
    objective_unit: int

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Scaling)
            and self.objective_unit == other.objective_unit
            and np.array_equal(self.columns, other.columns)
        )

    def pivot(self, normalization: Objects) -> int:
        """The variable that the normalization eliminates: the first of the largest, as in SDPB."""
        sizes = [abs(approximation(x, 4096)) for x in product(normalization, self.columns)]
        return sizes.index(max(sizes))

    def write(self, file: TextIO) -> None:
        """As JSON; docs/formats.md defines it."""
        entries = [
            [int(i), int(k), radicand, str(part[0])]
            for i, k in np.argwhere(self.columns != 0)
            for radicand, part in Polynomial([self.columns[i, k]]).parts.items()
        ]
        fields = {"shape": self.columns.shape, "objective_unit": self.objective_unit}
        json.dump({"format": FORMAT, "version": VERSION, **fields, "entries": entries}, file)

    @classmethod
    def read(cls, path: Path) -> "Scaling":
        """The inverse of `write`."""
        try:
            fields = json.loads(path.read_bytes())
            if (fields["format"], fields["version"]) != (FORMAT, VERSION):
                raise ValueError(f"it is {fields['format']}, version {fields['version']}")
            columns = zeros(*fields["shape"])
            for i, k, radicand, number in fields["entries"]:
                columns[i, k] = exact(Polynomial.root(radicand) * fmpq(number) + columns[i, k])
            return cls(columns, int(fields["objective_unit"]))
        except (KeyError, TypeError, ValueError, IndexError) as error:
            raise ValueError(f"{path} is no scaling that this pwnum reads ({error!r})") from None


@dataclasses.dataclass(frozen=True)
class Scaled:
    """A presolved problem for SDPB. Each stack's entries still need the factor 2^shifts."""

    scaling: Scaling
    objective: Objects
    normalization: Objects
    stacks: list[Stack]
    #: For each stack, exponents of shape (block, power, row, column, 1), to which `units` add.
    shifts: list[Ints]
    units: Ints
    pivot: int


def _on_basis(problem: Presolved) -> list[Stack]:
    basis = problem.basis
    if basis.shape[0] == basis.shape[1] and (basis == unit_matrix(len(basis))).all():
        return problem.stacks
    columns = RootMatrix.of(basis)
    return [
        Stack(stack.names, np.array([block.times(columns) for block in stack.blocks()]))
        for stack in problem.stacks
    ]


def _shifts(stack: Stack, units: Ints, x_scales: Ints) -> Ints:
    """The diagonal decides, since it bounds the rest. x has the weight exp(-x)."""
    powers = np.arange(stack.degree + 1)
    in_x = np.outer(x_scales, powers)
    weights = in_x + np.array([round(math.lgamma(k + 1) / math.log(2)) for k in powers])
    sizes = (stack.diagonal_exponents + units[:, None] + weights[..., None, None]).max(axis=(1, 2))
    sides = np.where(sizes > NO_EXPONENT // 2, -(sizes // 2), 0)[:, None, :, None]
    return np.asarray(sides + sides.swapaxes(2, 3) + in_x[..., None, None])[..., None]


def scaled(problem: Presolved, rescale: bool) -> Scaled:
    """The problem on its own variables, and with `rescale` in their units."""
    stacks, units, objective_unit = _on_basis(problem), np.zeros(problem.basis.shape[1], int), 0
    objective, normalization = (
        product(vector, problem.basis) for vector in (problem.objective, problem.normalization)
    )
    shifts = [np.zeros((*stack.coefficients.shape[:-1], 1), np.int64) for stack in stacks]
    if rescale:
        units, x_scales = balance(stacks, [normalization])
        units = units - (exponents(normalization) + units).max() + 1
        shifts = [_shifts(stack, units, x) for stack, x in zip(stacks, x_scales, strict=True)]
        objective_unit = int((exponents(objective) + units).max()) - 1 if objective.any() else 0
    factors = each(power_of_two, units)
    scaling = Scaling(each(exact, problem.basis * factors), objective_unit)
    vectors: list[Exact] = objective * factors / power_of_two(objective_unit)
    return Scaled(
        scaling,
        each(exact, np.array(vectors)),
        each(exact, normalization * factors),
        stacks,
        shifts,
        units,
        scaling.pivot(problem.normalization),
    )
