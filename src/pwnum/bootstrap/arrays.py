"""A program as float64 arrays, sampled in x, for scipy.optimize.linprog and cvxpy."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from pwnum.bootstrap.blocks import Block
from pwnum.bootstrap.scaling import Scaled
from pwnum.bootstrap.solution import Solution, unscaled
from pwnum.support.types import Floats
from pwnum.symbolic.polynomial import Polynomial

#: Dense near 0, and then geometric, since a block of large spin has its features at large x.
_DEFAULT_POINTS = np.unique(
    np.r_[np.tan(np.linspace(0, 1.5, 600)) ** 2, np.geomspace(10, 1e12, 250), np.inf]
)
_SWEEPS = 30


class Arrays:
    """Maximise objective . y with normalization . y = 1 and sum_k y_k W[k] positive semidefinite.

    y is the rescaled variable; `solution` turns it into z.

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

    def __init__(self, program: Scaled, points: ArrayLike | None, rescale: bool) -> None:
        points = np.asarray(_DEFAULT_POINTS if points is None else points, np.float64)
        if points.ndim != 1 or not points.size or not (points >= 0).all():
            raise ValueError("points must be a flat, non-empty sequence of x >= 0")
        self._program = program
        samples = {block.name: _sample(block, points) for block in program.blocks}
        normalization = np.array([float(entry) for entry in program.normalization])
        self._units = (
            _balance(samples.values(), normalization) if rescale else np.ones(len(normalization))
        )
        self.objective = np.array([float(entry) for entry in program.objective]) * self._units
        self.normalization = normalization * self._units
        self.blocks = {
            name: _unit_rows(values * self._units[:, None, None])
            for name, values in samples.items()
        }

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
        values = [Polynomial([value]) for value in np.asarray(y) * self._units]
        return unscaled(self._program.objective, values, self._program.units, status, 15)


def _sample(block: Block, points: Floats) -> Floats:
    """W at the points, up to positive factors; at infinity, its limit."""
    degree, size = block.degree, block.matrices.shape[-1]
    coefficients = np.zeros((degree + 1, *block.matrices.shape))
    for index, entry in np.ndenumerate(block.matrices):
        coefficients[(slice(entry.degree + 1), *index)] = [float(c) for c in entry.coefficients]
    if degree == 0:
        points = points[:1]
    # Row i is divided by max(1, x)^(its degree / 2), which keeps every term finite.
    halves = (
        np.array(
            [max(0, *(entry.degree for entry in block.matrices[:, i, i])) for i in range(size)]
        )
        / 2
    )
    excess = np.arange(degree + 1)[:, None, None] - halves[:, None] - halves
    x = np.minimum(points, 1e30)[:, None, None, None]
    with np.errstate(over="ignore"):
        factors = np.where(
            x > 1,
            np.maximum(x, 1) ** excess,
            np.minimum(x, 1) ** np.arange(degree + 1)[:, None, None],
        )
    factors = np.where(coefficients.any(axis=1), factors, 0)
    return _unit_rows(np.einsum("pnij,nkij->pkij", factors, coefficients))


def _balance(samples: Iterable[Floats], normalization: Floats) -> Floats:
    """Powers of two that let each variable matter in as many sampled rows as any other.

    Float64 solvers drop entries below about 1e-9, so they need a finer balance than SDPB does.
    """
    diagonals = [np.diagonal(values, axis1=2, axis2=3).transpose(0, 2, 1) for values in samples]
    sizes = abs(
        np.concatenate([diagonal.reshape(-1, len(normalization)) for diagonal in diagonals])
    )
    sizes = sizes[sizes.any(axis=1)]
    units = np.ones(len(normalization))
    for _ in range(_SWEEPS if sizes.size else 0):
        shares = sizes.T @ (1 / (sizes @ units)) * units
        units = units * np.where(shares > 0, shares.mean() / np.maximum(shares, 1e-300), 1)
    return np.asarray(np.exp2(np.rint(np.log2(units / abs(units * normalization).max()))))


def _unit_rows(values: Floats) -> Floats:
    sides = np.sqrt(abs(np.diagonal(values, axis1=2, axis2=3)).max(axis=1))
    sides[sides == 0] = 1
    return np.asarray(values / (sides[:, None, :, None] * sides[:, None, None, :]))
