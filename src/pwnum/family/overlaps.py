"""The sums of a quadrature rule over a family's waves, in either arithmetic."""

import functools
from concurrent.futures import Executor

import numpy as np
from flint import acb

from pwnum.arithmetic.conversions import BallMatrix, each, from_matrix, to_matrix
from pwnum.arithmetic.exact import exact_number
from pwnum.family.family_forms import FamilyForms
from pwnum.family.precise import ball_table
from pwnum.quadrature.angular import Quadrature
from pwnum.support.types import Ints, Numbers

_TABLE_ENTRIES = 1 << 22


class WaveSums:
    """sum_(mu, i) weight_i conj(F_(J, mu)(theta_i)) f_(mu, i), with a rule's weights and checks.

    Tables of balls are kept for the rules that come again.
    """

    def __init__(
        self, family: FamilyForms, twice_spins: Ints, executor: Executor | None = None
    ) -> None:
        self._family, self._plan, self._executor = family, family.plan(twice_spins), executor
        self._matrix = functools.lru_cache(maxsize=12)(self._new_matrix)

    def _new_matrix(self, quadrature: Quadrature) -> BallMatrix:
        angles = each(lambda angle: exact_number(angle, 0), quadrature.theta)
        table = ball_table(self._plan.table, angles, False, quadrature.digits or 0, self._executor)
        if self._family.is_complex:
            table = each(lambda ball: acb(ball).conjugate(), table)
        both = np.concatenate([table * quadrature.weights, table * quadrature.checks])
        return to_matrix(both.reshape(len(both), -1).T)

    def __call__(self, quadrature: Quadrature, values: Numbers) -> Numbers:
        """From values (functions, components, angles): the shape (2, functions, spins)."""
        count, (spins, components) = len(values), self._plan.shape
        if quadrature.digits:
            sums = from_matrix(to_matrix(values.reshape(count, -1)) * self._matrix(quadrature))
            return sums.reshape(count, 2, spins).swapaxes(0, 1)
        from pwnum.float64.table import fill_table

        total, size = (
            np.zeros((count, 2 * spins)),
            max(1, _TABLE_ENTRIES // (1 + spins * components)),
        )
        for start in range(0, len(quadrature.theta), size):
            some = slice(start, start + size)
            theta = quadrature.theta[some].copy()
            table = np.empty(
                (spins, components, theta.size), complex if self._family.is_complex else float
            )
            fill_table(self._plan, theta, False, table, None)
            both = np.concatenate(
                [table * quadrature.weights[some], table * quadrature.checks[some]]
            ).conj()
            total = total + np.tensordot(values[..., some], both, ([1, 2], [1, 2]))
        return total.reshape(count, 2, spins).swapaxes(0, 1)
