"""The sums of a quadrature rule over a family's waves, in either arithmetic."""

import functools
from concurrent.futures import Executor

import mpmath
import numpy as np
from flint import acb, arb, ctx

from pwnum.arithmetic.conversions import Ball, BallMatrix, each, from_matrix, to_matrix
from pwnum.arithmetic.exact import exact_number
from pwnum.family.components import Components
from pwnum.family.precise import ball_table
from pwnum.quadrature.rules import Rule
from pwnum.support.types import Ints, Numbers, Objects

_TABLE_ENTRIES = 1 << 22


class WaveSums:
    """sum_(mu, i) weight_i conj(F_(J, mu)(theta_i)) f_(mu, i), with a rule's weights and checks.

    Tables of balls are kept for the rules that come again.
    """

    def __init__(
        self, family: Components, twice_spins: Ints, executor: Executor | None = None
    ) -> None:
        self._family, self._plan, self._executor = family, family.plan(twice_spins), executor
        self._matrix = functools.lru_cache(maxsize=12)(self._new_matrix)

    def _new_matrix(self, rule: Rule) -> BallMatrix:
        angles = each(lambda angle: exact_number(angle, 0), rule.theta)
        table = ball_table(self._plan.table, angles, False, rule.digits or 0, self._executor)
        if self._family.is_complex:
            table = each(lambda ball: acb(ball).conjugate(), table)
        both = np.concatenate([table * rule.weights, table * rule.checks])
        return to_matrix(both.reshape(len(both), -1).T)

    def __call__(self, rule: Rule, values: Numbers) -> Numbers:
        """From values (functions, components, angles): the shape (2, functions, spins)."""
        count, (spins, components) = len(values), self._plan.shape
        if rule.digits:
            sums = from_matrix(to_matrix(values.reshape(count, -1)) * self._matrix(rule))
            return sums.reshape(count, 2, spins).swapaxes(0, 1)
        from pwnum.float64.table import fill_table

        total, size = (
            np.zeros((count, 2 * spins)),
            max(1, _TABLE_ENTRIES // (1 + spins * components)),
        )
        for start in range(0, len(rule.theta), size):
            some = slice(start, start + size)
            theta = rule.theta[some].copy()
            table = np.empty(
                (spins, components, theta.size), complex if self._family.is_complex else float
            )
            fill_table(self._plan, theta, False, table, None)
            both = np.concatenate([table * rule.weights[some], table * rule.checks[some]]).conj()
            total = total + np.tensordot(values[..., some], both, ([1, 2], [1, 2]))
        return total.reshape(count, 2, spins).swapaxes(0, 1)


def as_balls(values: object, what: str) -> Objects:
    """What a user's function gave with digits=. A float among it would spoil them silently."""

    def ball(value: object) -> Ball:
        if isinstance(value, float | complex) and value != 0:
            raise TypeError(f"with digits=, {what} must return balls or mpmath numbers, not floats")
        if isinstance(value, mpmath.mpf | mpmath.mpc):
            return acb(value) if isinstance(value, mpmath.mpc) else arb(value)
        return value if isinstance(value, arb | acb) else exact_number(value, ctx.prec).ball()

    array = np.asarray(values).astype(object, copy=False)
    return array if set(map(type, array.flat)) <= {arb, acb} else each(ball, array)
