"""A solver's functional, and its positivity on blocks that the solver did not see."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple, TypeAlias, TypeVar

import mpmath
import numpy as np
from flint import fmpq
from mpmath import libmp

from pwnum.arithmetic.precision import bits_for
from pwnum.arithmetic.rationals import to_fraction
from pwnum.sdp.blocks import MatrixLike, read_block, read_vector
from pwnum.sdp.exact_numbers import Exact, approximation, exponent, power_of_two
from pwnum.sdp.presolve import Problem
from pwnum.sdp.stack import Stack
from pwnum.sdp.verify import value_of, worst_margin
from pwnum.support.types import Objects
from pwnum.symbolic.polynomial import Polynomial

Name = TypeVar("Name")


class ActivePoint(NamedTuple):
    """A block and an x at which the optimal functional touches zero.

    `terms` has one number for each variable: tr(Z W^k(x)), for the dual solution's matrix Z there.
    Over all active points they add up to minus the objective, but for the normalization and the
    equalities.

    >>> program = Program([0, 1], [1, 0])
    >>> program.add_blocks([[2, -1], [5, -1]])
    >>> max(program.solve().active_points, key=lambda point: -point.terms[1]).block
    '#0'
    """

    block: str
    x: float
    terms: tuple[float, ...]


@dataclasses.dataclass(frozen=True)
class Candidate:
    """A solver's exact functional, and what the solver knows of it."""

    z: Objects
    status: str = "not yet optimal"
    digits: int = 15
    #: The objective's upper bound, if there is one.
    ceiling: Exact | None = None
    is_optimal: bool = False
    #: A guess on the boundary, which is dropped unless it is proved on all conditions.
    is_guess: bool = False
    active_points: tuple[ActivePoint, ...] = ()
    folder: Path | None = None


class Verdict(NamedTuple):
    """What the conditions say of a candidate, and the blocks that they add if it fails."""

    holds: bool
    stacks: list[Stack]


#: Shows a functional to the conditions. The blocks that they add are then part of the program.
Judge: TypeAlias = Callable[[Candidate], Verdict]
#: Returns a functional that the judge has accepted.
Solver: TypeAlias = Callable[[Problem, Judge], Candidate]


@dataclasses.dataclass(frozen=True)
class Solution:
    """A functional z that is positive on every block, and its objective a . z.

    So the optimum lies between `objective` and objective + gap |objective|.

    Attributes:
        objective, z: mpmath numbers. The objective is rounded down, and z is exact unless an
            equality or the normalization needs a number that has no binary form.
        functional: z exactly, as fractions or constant `Polynomial`s.
        status, is_optimal: the solver's own word, and whether it reached the `digits` asked for.
        worst_margin: the lowest `margin` of any block, which is never negative.
        gap: the distance to the dual bound, over the objective; absolute if the objective is 0.
        active_points: the default solver's dual solution, as `ActivePoint`s.
        unchecked: the part of any `Conditions` that could not be checked, in words.
        folder: where a run of SDPB that was stopped has left its checkpoint.

    `worst_margin` and `gap` are None for a solver that pwnum did not run.

    >>> program = Program([0, 1], [1, 0])
    >>> program.add_block([2, -1])
    >>> program.solve().z
    (mpf('1.0'), mpf('2.0'))
    """

    objective: mpmath.mpf
    z: tuple[mpmath.mpf, ...]
    status: str
    digits: int
    worst_margin: float | None = None
    gap: float | None = None
    _: dataclasses.KW_ONLY
    functional: tuple[Fraction | Polynomial, ...] = dataclasses.field(default=(), repr=False)
    is_optimal: bool = False
    active_points: tuple[ActivePoint, ...] = dataclasses.field(default=(), repr=False)
    unchecked: str = ""
    folder: Path | None = None
    #: The variables of the objective and the normalization, whose terms are the unit of a margin.
    measured: tuple[bool, ...] = dataclasses.field(default=(), repr=False)

    def margin(self, matrices: Iterable[MatrixLike]) -> float:
        """How positive sum_k z_k W^k(x) is on x >= 0, for a block as in `Program.add_block`.

        The sign is exact: it is negative if and only if the functional fails at some x. The size is
        the lowest eigenvalue met, in units of the terms of the objective and the normalization.

        >>> Solution(0, (1, 1), "", 15).margin([Polynomial([1, 0, 1]), Polynomial([0, -4])]) < 0
        True
        """
        stack, z = read_block(matrices, "checked", len(self.z)), self.functional or self.z
        measured = np.array(self.measured or [True] * len(z))
        return worst_margin([stack], read_vector(z, "z"), measured)[0]

    def violations(
        self, blocks: Mapping[Name, Iterable[MatrixLike]], *, tolerance: float = 0.0
    ) -> dict[Name, float]:
        """The `margin` of each named block on which it is below -tolerance.

        >>> Solution(0, (1, 1), "", 15).violations({"J=2": [1, 1], "J=4": [1, -3]})
        {'J=4': -0.5}
        """
        margins = {name: self.margin(matrices) for name, matrices in blocks.items()}
        return {name: margin for name, margin in margins.items() if margin < -tolerance}


def rounded_down(value: Exact, bits: int) -> mpmath.mpf:
    """The greatest number of `bits` bits that is not above the value, or nearly so."""
    near = approximation(value, bits + 16)
    if isinstance(value, Polynomial):
        near -= power_of_two(exponent(near) - bits - 8)
    return mpmath.mp.make_mpf(libmp.from_rational(int(near.p), int(near.q), bits, "f"))


def solution_of(problem: Problem, candidate: Candidate) -> Solution:
    """The candidate for users, before its check."""
    z, value = candidate.z, value_of(problem.objective, candidate.z)
    bits = max(bits_for(candidate.digits), *(int(approximation(x).height_bits()) for x in z)) + 64
    gap = None
    if candidate.ceiling is not None:
        distance = abs(approximation(candidate.ceiling - value))
        gap = float(rounded_down(distance / (abs(approximation(value)) or 1), 53))
    return Solution(
        rounded_down(value, bits),
        tuple(rounded_down(x, bits) for x in z),
        candidate.status,
        candidate.digits,
        gap=gap,
        functional=tuple(to_fraction(x) if isinstance(x, fmpq) else x for x in z),
        is_optimal=candidate.is_optimal,
        active_points=candidate.active_points,
        folder=candidate.folder,
        measured=tuple(((problem.objective != 0) | (problem.normalization != 0)).tolist()),
    )
