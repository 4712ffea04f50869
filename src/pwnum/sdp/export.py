"""A program as float64 arrays, sampled in x, for scipy.optimize.linprog and cvxpy."""

import numpy as np
from flint import arb
from numpy.typing import ArrayLike

from pwnum.arithmetic.conversions import each, from_matrix, to_matrix
from pwnum.arithmetic.precision import working_precision
from pwnum.sdp.exact_numbers import RootMatrix, exact, product, to_ball
from pwnum.sdp.presolve import Presolved, Problem
from pwnum.sdp.recentring.first_centre import normalised_basis
from pwnum.sdp.recentring.samples import ENDS
from pwnum.sdp.solution import Candidate, Solution, solution_of
from pwnum.sdp.stack import Stack, merged, triangle
from pwnum.support.horner import horner
from pwnum.support.types import Floats, Objects

#: Dense near 0, and then geometric, since a block of large spin has its features at large x.
_DEFAULT_POINTS = np.unique(
    np.r_[np.tan(np.linspace(0, 1.5, 600)) ** 2, np.geomspace(10, 1e12, 250), np.inf]
)
_BITS = 768
_MOST_PASSES = 40
#: Samples have norm 1. Only directions that together they see less than this are stretched: making
#: all directions alike, as a round's whitening does, stalls other solvers.
_SEEN = 0.3
#: In a pass, float64 follows a change of variables up to this condition number, and a sum of floats
#: may cancel by this much.
_LARGEST_STRETCH = 1e9
_HARMLESS_CANCELLATION = 2.0**12


def _unit_rows(values: Floats) -> Floats:
    """(..., n, n, variables), after the congruence that makes each row's largest term 1."""
    row_sizes = np.sqrt(abs(np.einsum("...iik->...ik", values)).max(axis=-1))
    row_sizes[row_sizes == 0] = 1
    return np.asarray(values / (row_sizes[..., :, None, None] * row_sizes[..., None, :, None]))


def _exactly(stack: Stack, index: int, columns: Objects, x: Floats) -> Floats:
    """One block on the functionals in `columns`, computed in balls at the points x: shape (points,
    n, n, variables).
    """
    block = stack.block(index)
    places = triangle(stack.size)[2]
    terms = from_matrix(block.matrix.balls() * RootMatrix.of(columns).balls())
    terms = terms.reshape(block.degree + 1, -1)
    points = np.array([ENDS[1] if np.isinf(point) else arb(point) for point in x.tolist()])
    powers = np.cumprod([np.full(len(x), arb(1)), *[points] * block.degree], axis=0).T
    shape = len(x), -1, columns.shape[1]
    values = from_matrix(to_matrix(powers) * to_matrix(terms)).reshape(shape)[:, places]
    largest = each(lambda ball: abs(ball).mid(), terms).reshape(len(terms), *shape[1:])
    sizes = horner(largest[:, np.diagonal(places)].max(axis=-1), points[:, None])
    row_factors = each(lambda size: size.rsqrt() if size > 0 else arb(1), sizes)
    return np.asarray(
        values * (row_factors[:, :, None] * row_factors[:, None])[..., None], np.float64
    )


def _sampled(stack: Stack, columns: Objects, x: Floats) -> Floats:
    """A stack on the functionals in `columns`, at the points x and with unit rows: shape (blocks,
    points, n, n, variables).
    """
    if not stack.is_float:
        points = x if stack.degree else np.ones(1)
        blocks = [_exactly(stack, k, columns, points) for k in range(len(stack.names))]
        return _unit_rows(np.array(blocks))
    with np.errstate(all="ignore"):
        floats = each(to_ball, columns).astype(np.float64)
        values = stack.coefficients @ floats
        terms = (abs(stack.coefficients) @ abs(floats).max(axis=1)).max(axis=(1, 2, 3))
        is_kept = terms < _HARMLESS_CANCELLATION * abs(values).max(axis=(1, 2, 3, 4))
    for index in np.flatnonzero(~is_kept).tolist():
        values[index] = _exactly(stack, index, columns, np.ones(1))
    return _unit_rows(values)


def _whitened(stacks: list[Stack], columns: Objects, x: Floats) -> Objects:
    """Columns on which the samples are well conditioned. Scaling alone leaves them dependent."""
    count = columns.shape[1]
    for _ in range(_MOST_PASSES):
        rows = np.concatenate([_sampled(stack, columns, x).reshape(-1, count) for stack in stacks])
        upper = np.linalg.qr(np.r_[rows, np.zeros((count, count))], mode="r")
        _, singular_values, axes = np.linalg.svd(upper)
        if singular_values[-1] > _SEEN:
            break
        change = axes.T / np.clip(singular_values, 1 / _LARGEST_STRETCH, 1)
        columns = product(columns, change / abs(change).max())
    return columns


def _with_normalization_first(columns: Objects, normalization: Objects) -> Objects:
    """The same span, turned so that the first variable is the normalization itself."""
    row = each(to_ball, product(normalization, columns))
    largest = max(each(lambda x: abs(x).mid(), row))
    rotation, _ = np.linalg.qr((row / largest).astype(float)[:, None], "complete")
    turned = product(columns, rotation)
    norms = product(normalization, turned)
    turned[:, 1:] -= np.outer(turned[:, 0], norms[1:] / norms[0])
    return each(exact, turned / norms[0])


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

    def __init__(
        self, problem: Problem, presolved: Presolved, points: Floats | None, rescale: bool
    ) -> None:
        x = _DEFAULT_POINTS if points is None else points
        self._problem = Problem(problem.objective, problem.normalization, [], [])
        stacks = merged(presolved.stacks)
        self._columns = presolved.basis
        if presolved.ray is not None:
            self._columns = np.c_[self._columns, presolved.ray]
        with working_precision(_BITS):
            if rescale and stacks and presolved.ray is None:
                row = Stack([""], problem.normalization[None, None, None, None])
                coarse = x[:: 1 + len(x) // 60]
                whitened = _whitened(
                    [*stacks, row], normalised_basis(presolved), np.r_[coarse, x[-1]]
                )
                self._columns = _with_normalization_first(whitened, problem.normalization)
            # y keeps the length of z. Its last entries do nothing if some variables were removed.
            padding = (0, len(self._columns) - self._columns.shape[1])
            self.objective, self.normalization = (
                np.pad(each(to_ball, product(vector, self._columns)).astype(np.float64), padding)
                for vector in (problem.objective, problem.normalization)
            )
            sampled: dict[str, Floats] = {}
            for stack in stacks:
                values = np.moveaxis(_sampled(stack, self._columns, x), 4, 2)
                values = np.pad(values, ((0, 0), (0, 0), padding, (0, 0), (0, 0)))
                sampled.update(zip(stack.names, values, strict=True))
        names = (name for stack in problem.stacks for name in stack.names)
        self.blocks = {name: sampled[name] for name in names if name in sampled}

    def linprog(self) -> dict[str, Floats | tuple[None, None]]:
        """The keyword arguments of `scipy.optimize.linprog`, if every block is 1 x 1.

        >>> from scipy.optimize import linprog
        >>> from pwnum.bootstrap import Program
        >>> program = Program([0, 1], [1, 0])
        >>> program.add_block([2, -1])
        >>> round(-linprog(**program.arrays().linprog()).fun, 12)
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
        """Undo the scaling of a solver's y, of shape (variables,). It is not checked.

        >>> program = Program([0, 1], [1, 0], rescale=False)
        >>> program.add_block([2, -1])
        >>> program.arrays().solution([1.0, 2.0]).objective
        mpf('2.0')
        """
        if np.shape(y) != self.objective.shape:
            raise ValueError(
                f"y has shape {np.shape(y)}, not {self.objective.shape}; did the solver fail?"
            )
        used = np.asarray(y, np.float64)[: self._columns.shape[1]]
        return solution_of(self._problem, Candidate(product(self._columns, used), status))
