"""A solver's functional, and its positivity on blocks that the solver did not see."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import TypeVar

import mpmath

from pwnum.arithmetic.conversions import each, to_mpmath
from pwnum.arithmetic.precision import bits_for, working_precision
from pwnum.sdp.blocks import MatrixLike, read_block, read_vector
from pwnum.sdp.positivity import margins
from pwnum.sdp.presolve import Problem
from pwnum.sdp.stack import to_ball
from pwnum.support.types import Objects

Name = TypeVar("Name")


@dataclasses.dataclass(frozen=True)
class Solution:
    """The optimum `objective` = a . z and the vector `z` of the original, unscaled program.

    Both hold mpmath numbers of `digits` digits, and `status` is the solver's own word.
    `worst_margin` is the lowest scaled eigenvalue of any block that the check found, and `gap` the
    relative distance to the solver's dual bound (docs/solvers.md). None means not checked.

    >>> from pwnum.bootstrap import Program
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

    def margin(self, matrices: Iterable[MatrixLike]) -> float:
        """How positive sum_k z_k W^k(x) is on x >= 0, for a block as in `Program.add_block`.

        It is the smallest eigenvalue found, with each row scaled by the size of its terms: at most
        of order 1, and negative where the functional fails. Eigenvalues change sign only at real
        roots of the determinant, so points between those are tried, and no violation is missed.

        >>> Solution(0, (1, 1), "", 15).margin([Polynomial([1, 0, 1]), Polynomial([0, -4])]) < 0
        True
        """
        stack = read_block(matrices, "checked", len(self.z))
        with working_precision(bits_for(max(self.digits, 30))):
            z = each(to_ball, read_vector(self.z, "z"))
            return float(margins(stack.balls(), z, abs(z))[0])

    def violations(
        self, blocks: Mapping[Name, Iterable[MatrixLike]], *, tolerance: float = 0.0
    ) -> dict[Name, float]:
        """The `margin` of each named block on which it is below -tolerance.

        A cut-off in spin gives bounds that are too strong and still look optimal. Check further
        spins here, add those that fail to the program, and solve again.

        >>> Solution(0, (1, 1), "", 15).violations({"J=2": [1, 1], "J=4": [1, -3]})
        {'J=4': -0.5}
        """
        found = {name: self.margin(matrices) for name, matrices in blocks.items()}
        return {name: margin for name, margin in found.items() if margin < -tolerance}


def solution_of(
    problem: Problem,
    y: Objects,
    status: str,
    digits: int,
    worst_margin: float | None = None,
    gap: float | None = None,
) -> Solution:
    """The solution at the problem's variables y."""
    z = tuple(to_mpmath(value, bits_for(digits)) for value in problem.basis @ y)
    objective = to_mpmath(problem.objective @ y, bits_for(digits))
    return Solution(objective, z, status, digits, worst_margin, gap)
