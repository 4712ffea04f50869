"""The inequalities that hold on a cone: the one that a point breaks the most, and proofs."""

import functools
import itertools
from collections.abc import Iterator

import numpy as np
from flint import fmpq

from pwnum.arithmetic.rational_matrices import relations, times, to_floats, unit_matrix, zeros
from pwnum.bootstrap.dispersive.cone.equations import ConeEquations
from pwnum.sdp.errors import UnverifiedError
from pwnum.sdp.pencil import ZERO, affine_solutions, guessed, maximise, rounded
from pwnum.support.types import Floats, Objects

#: An inequality's size is its value on a point inside the cone, plus this much of its trace.
_TRACE_SHARE = 1e-3
#: Before it is rounded, an inequality gives up such a share of its violation, to be definite.
_RETREATS = 1e-6, 1e-3, 0.5


class Inequalities:
    """Their variables span the sums of rows that can be positive on all states."""

    def __init__(self, equations: ConeEquations, inside: Floats) -> None:
        """`inside` is a point of the cone, away from its boundary."""
        self._equations = equations
        rows = unit_matrix(len(equations.heavy))[equations.rows]
        without_free = times(relations(equations.free[equations.rows]), rows)
        sums = np.r_[zeros(1, rows.shape[1]), without_free]
        interior = equations.pencil(times(sums, equations.heavy).T, True).positive_point()
        if interior is None:
            raise UnverifiedError("the inequalities of this cone were not found")
        #: For each variable, its weight on each row. The first is a constant, and has none.
        self._sums = times(interior.face.T, sums)
        self._pencil, self._start = interior.reduced, interior.inside
        self._weights = times(self._sums, equations.given)
        #: The unit of each coefficient, in which a facet's weights are short fractions.
        self.units = np.array([max(map(abs, column)) or fmpq(1) for column in equations.given.T])
        self.float_weights = to_floats(self._weights / self.units)[1:]
        self._inside = inside * to_floats(self.units)

    @functools.cached_property
    def _columns(self) -> Floats:
        """The packed blocks, and one more that limits an inequality's size."""
        trace = self._pencil.unit @ self._pencil.packed[:, 1:]
        inside = self.float_weights @ self._inside
        size = _TRACE_SHARE * trace / np.linalg.norm(trace) + inside / (
            np.linalg.norm(inside) + ZERO
        )
        return np.concatenate([self._pencil.packed, [np.r_[1, -size]]])

    def most_broken(self, scaled_point: Floats, gap: float = ZERO) -> Floats | None:
        """The variables of the inequality whose plane the line from the inside point meets first.

        The point is in the `units`. None if it breaks none.
        """
        objective = -self.float_weights @ scaled_point
        if not self._pencil.sizes or not objective.any():
            return None
        objective /= np.linalg.norm(objective)
        sizes = [*self._pencil.sizes, 1]
        start = self._start / (-2 * self._columns[-1, 1:] @ self._start)
        y, _ = maximise(objective, sizes, self._columns, start, lambda x: max(gap * x, ZERO / 100))
        return y if objective @ y > ZERO / 10 else None

    def proof(self, weights: Objects) -> Objects | None:
        """The variables of an inequality with these weights."""
        face = affine_solutions(np.r_[-weights[None], self._weights[1:]].T)
        point = None if face is None else self._pencil.on(face).positive_point()
        return None if face is None or point is None else times(face, point.x[:, None])[:, 0]

    def broken_by(self, point: Objects, is_tight: bool = False) -> Objects | None:
        """Each row's weight in an inequality that an exact point breaks; None if none is found.

        It has short fractions as its weights if it can. With `is_tight` it must.
        """
        scaled = point * self.units
        float_point = to_floats(scaled / (max(map(abs, scaled)) or 1))
        if (floats := self.most_broken(float_point)) is None:
            return None
        candidates = self._with_short_weights(floats, scaled)
        if not is_tight:
            candidates = itertools.chain(candidates, self._rounded(floats, float_point))
        for variables in candidates:
            y = times(variables[None], self._sums)[0]
            exact = self._equations.inequality(y)
            if exact is not None and exact @ point < 0:
                return np.asarray(y)
        return None

    def _with_short_weights(self, floats: Floats, scaled_point: Objects) -> Iterator[Objects]:
        """Exact variables whose weights are the short fractions that the floats suggest."""
        weights = floats @ self.float_weights
        short = guessed(weights / abs(weights).max())
        is_broken = short is not None and short @ scaled_point < 0
        if is_broken and (variables := self.proof(short * self.units)) is not None:
            yield variables

    def _rounded(self, floats: Floats, scaled_point: Floats) -> Iterator[Objects]:
        """Exact variables, ever further towards those whose blocks are definite."""
        on_point = self.float_weights @ scaled_point
        reach = abs(floats @ on_point) / (np.linalg.norm(self._start) * np.linalg.norm(on_point))
        for share in _RETREATS:
            moved = floats + share * reach * self._start
            yield np.r_[fmpq(1), rounded(moved, abs(moved).max() * 2.0**-50)]
