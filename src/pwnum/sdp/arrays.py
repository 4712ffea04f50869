"""A program as float64 arrays, sampled in x, for scipy.optimize.linprog and cvxpy."""

import dataclasses
import warnings
from typing import Any

import numpy as np
from flint import arb
from numpy.typing import ArrayLike
from scipy import optimize

from pwnum.arithmetic.conversions import each, from_matrix, pack, to_matrix, unpack
from pwnum.arithmetic.precision import working_precision
from pwnum.sdp.balance import balance
from pwnum.sdp.cones import HIGHS_OPTIONS
from pwnum.sdp.positivity import margins
from pwnum.sdp.presolve import BITS, Problem, identity
from pwnum.sdp.sampling import Points, Sampler, Variables
from pwnum.sdp.search import MARGIN_TOLERANCE
from pwnum.sdp.solution import Solution, solution_of
from pwnum.sdp.stack import merged
from pwnum.sdp.whitening import whiten
from pwnum.support.types import Floats

#: Dense near 0, and then geometric, since a block of large spin has its features at large x.
_DEFAULT_POINTS = np.unique(
    np.r_[np.tan(np.linspace(0, 1.5, 600)) ** 2, np.geomspace(10, 1e12, 250), np.inf]
)
#: The change of variables cancels digits, so z needs more than y has.
_DIGITS = 60


class Arrays:
    """Maximise objective . y with normalization . y = 1 and sum_k y_k W[k] positive semidefinite.

    y is the whitened variable; `solution` turns it into z.

    Attributes:
        objective, normalization: shape (variables,).
        blocks: for each name, the real symmetric W at every sampled x, of shape
            (points, variables, size, size). A constant block has one point.

    >>> from pwnum.bootstrap import Program
    >>> program = Program([0, 1], [1, 0])
    >>> program.add_block([Polynomial([1, 1]), -1], name="J=0")
    >>> program.arrays([0, 1, 2]).blocks["J=0"].shape
    (3, 2, 1, 1)
    """

    def __init__(self, program: Problem, points: Floats | None, rescale: bool) -> None:
        x = _DEFAULT_POINTS if points is None else points
        stacks, count = merged(program.stacks), len(program.objective)
        places = [Points.given(stack, x) for stack in stacks]
        variables = Variables(np.zeros(count, np.int64), to_matrix(identity(count)))
        if rescale:
            units = balance(stacks, [program.normalization, program.objective]).units
            variables = whiten(dataclasses.replace(program, stacks=stacks), units, places)
        # y keeps the length of z. Its last entries do nothing if some variables were removed.
        padding = (0, len(program.basis) - count)
        self.objective, self.normalization = (
            np.pad(variables.vector(vector).astype(np.float64), padding)
            for vector in (program.objective, program.normalization)
        )
        found: dict[str, Floats] = {}
        for stack, some in zip(stacks, places, strict=True):
            values = _unit_rows(np.moveaxis(Sampler(stack, variables).at(some), 3, 1))
            values = np.pad(values, ((0, 0), padding, (0, 0), (0, 0)))
            found.update(zip(stack.names, np.split(values, len(stack.names)), strict=True))
        self.blocks = {name: found[name] for stack in program.stacks for name in stack.names}
        to_z = to_matrix(program.basis) * variables.matrix
        self._objective = each(pack, variables.vector(program.objective))
        self._to_z = each(pack, from_matrix(to_z))  # packed, so that this object pickles

    def linprog(self) -> dict[str, Floats | tuple[None, None]]:
        """The keyword arguments of `scipy.optimize.linprog`, if every block is 1 x 1.

        >>> from scipy.optimize import linprog
        >>> from pwnum.bootstrap import Program
        >>> program = Program([0, 1], [1, 0])
        >>> program.add_block([2, -1])
        >>> -linprog(**program.arrays().linprog()).fun
        2.0
        """
        for name, block in self.blocks.items():
            if block.shape[-1] > 1:
                raise ValueError(
                    f"block {name!r} is a matrix, so the program is not linear; use cvxpy or SDPB"
                )
        rows = np.concatenate([block[:, :, 0, 0] for block in self.blocks.values()])
        return {
            "c": -self.objective,
            "A_ub": -rows,
            "b_ub": np.zeros(len(rows)),
            "A_eq": self.normalization[None],
            "b_eq": np.ones(1),
            "bounds": (None, None),
        }

    def solution(self, y: ArrayLike, status: str = "") -> Solution:
        """Undo the scaling of a solver's y, of shape (variables,).

        >>> from pwnum.bootstrap import Program
        >>> program = Program([0, 1], [1, 0], rescale=False)
        >>> program.add_block([2, -1])
        >>> program.arrays().solution([1.0, 2.0]).objective
        mpf('2.0')
        """
        if np.shape(y) != self.objective.shape:
            raise ValueError(
                f"y has shape {np.shape(y)}, not {self.objective.shape}; did the solver fail?"
            )
        objective, to_z = each(unpack, self._objective), each(unpack, self._to_z)
        values = each(arb, np.asarray(y, np.float64)[: len(objective)])
        with working_precision(BITS):
            return solution_of(Problem(objective, objective, [], to_z), values, status, _DIGITS)


def _unit_rows(values: Floats) -> Floats:
    sides = np.sqrt(abs(np.diagonal(values, axis1=2, axis2=3)).max(axis=1))
    sides[sides == 0] = 1
    return np.asarray(values / (sides[:, None, :, None] * sides[:, None, None, :]))


def solve_sampled(problem: Problem, points: Floats | None, rescale: bool) -> Solution:
    """One run of HiGHS on the samples. Without `points`, a dip between them gets a warning."""
    arrays = Arrays(problem, points, rescale)
    arguments: dict[str, Any] = arrays.linprog()
    # HiGHS's tolerances are absolute.
    arguments["c"] = arguments["c"] / (abs(arguments["c"]).max() or 1)
    result = optimize.linprog(**arguments, options=HIGHS_OPTIONS)
    if result.status != 0:
        raise RuntimeError(f"SciPy found no optimum: {result.message}")
    solution, y = arrays.solution(result.x, result.message), np.asarray(result.x)
    margin, name = min(
        (float((values[:, :, 0, 0] @ y).min() / np.linalg.norm(y)), name)
        for name, values in arrays.blocks.items()
    )
    if points is None:
        kept = to_matrix(problem.basis)
        given = to_matrix(each(arb, np.array(solution.z, object))[:, None])
        z = from_matrix((kept.transpose() * kept).solve(kept.transpose() * given))[:, 0]
        for stack in merged(stack for stack in problem.stacks if stack.degree):
            found = margins(stack, z, abs(z))
            margin, name = min(
                (margin, name), (float(found.min()), stack.names[int(found.argmin())])
            )
    if margin < -MARGIN_TOLERANCE:
        warnings.warn(
            f"the functional is negative on block {name!r}, with the margin {margin:.1e}, so the "
            'optimum is too large; solve("auto") adds points until it holds',
            RuntimeWarning,
            stacklevel=3,
        )
    return dataclasses.replace(solution, worst_margin=margin)
