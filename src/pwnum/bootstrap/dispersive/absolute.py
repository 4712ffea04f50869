"""The bounds on one coupling by itself, or on any direction in a plane of two."""

import contextlib
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple, cast

import numpy as np
from flint import fmpq

from pwnum.arithmetic.conversions import each
from pwnum.arithmetic.rational_matrices import echelon, independent_rows, times, unit_matrix, zeros
from pwnum.arithmetic.rationals import to_fmpq
from pwnum.bootstrap.dispersive.certificate import Certificate
from pwnum.bootstrap.dispersive.question import Question
from pwnum.bootstrap.dispersive.rules.sum_rule import RuleSums
from pwnum.bootstrap.dispersive.rules.taylor import TaylorRule
from pwnum.bootstrap.dispersive.sectors.polynomial import TowerConditions
from pwnum.bootstrap.dispersive.sectors.unitary.deficit import CONVERGENT_POWER
from pwnum.bootstrap.dispersive.sectors.unitary.search import Search
from pwnum.bootstrap.dispersive.sectors.unitary.sector import UnitarySector
from pwnum.bootstrap.dispersive.taylor_coefficients import taylor_coefficient
from pwnum.bootstrap.dispersive.variables import Variables
from pwnum.bootstrap.optimise import Optimum
from pwnum.sdp.errors import InfeasibleError, UnboundedError, UnverifiedError
from pwnum.sdp.exact_numbers import Exact, exact
from pwnum.sdp.recentring.solver import Recentring
from pwnum.sdp.solution import Solver
from pwnum.sdp.verify import as_floats
from pwnum.support.types import Floats, Objects

#: The most digits of such a bound.
ABSOLUTE_DIGITS = 5


class _Proved(NamedTuple):
    """The multiplier of each variable; and the couplings of a spectrum that nearly saturates it."""

    z: Objects
    point: Floats


class AbsoluteBounds:
    """An `AllowedSet`. The question's denominator is the constant 1."""

    def __init__(self, question: Question, sector: UnitarySector) -> None:
        self.question, self._sector = question, sector
        setting = question.setting
        # Wherever the deficit is finite, some multiple of this makes the functional positive.
        power = max(2, setting.subtractions + setting.subtractions % 2)
        if power > setting.order:
            raise self._divergence()
        total = taylor_coefficient(setting, TaylorRule(power, 0))
        total_rule = RuleSums.of([total.combination], sector.waves)
        self._variables = Variables(question, sector, total_rule)
        sums = self._variables.sums
        with_total = RuleSums.joined([sums[[0]], total_rule, sums[range(2, sums.count)]])
        allowed = cast(TowerConditions, sector.conditions(with_total)).subspace.T.copy()
        allowed[:, 1] = fmpq(0)
        #: The functionals whose terms of high spin can have one sign, as rows over the variables.
        self._rows, self._pivots = echelon(allowed)
        self._sums = sums.combined(self._rows)
        self._states = sector.integrands(self._sums)
        if any(tower.lowest < CONVERGENT_POWER for tower in self._states.towers):
            raise ValueError(
                "full unitarity does not bound a coefficient of order below 2: its sum over spins "
                "diverges"
            )

    def _divergence(self) -> ValueError:
        return ValueError(
            f"the sum over spins diverges: at order {self.question.setting.order}, no null "
            "constraint cuts off the high spins. Raise the order"
        )

    def _with_constant(self, z: Objects, deficit: Exact) -> Objects:
        """The bound is the multiplier that leaves a constant equal to the deficit."""
        z[1] = times(z[None], self._variables.sums.constants[:, None])[0, 0] - deficit
        return z

    def _functional(self, z: Objects) -> RuleSums:
        return self._variables.sums.combined(z[None])

    def _proved(self, weights: Objects, error: float) -> Objects:
        """From weights of the rows. Half the error is added, for a check that rounds otherwise."""
        z = times(weights[None], self._rows)[0]
        deficit = self._sector.deficit(self._functional(z), error)
        return self._with_constant(z, exact(deficit * (1 + 1e-7) + error / 2))

    def _raise_if_excluded(self, multipliers: Floats, fixed: Sequence[int]) -> None:
        """Then the limits alone leave a constant above the deficit."""
        weights = multipliers / abs(multipliers).max()
        weights[fixed] = 0
        constant = float(as_floats(self._sums.constants) @ weights)
        z = self._proved(each(exact, weights.astype(object)), abs(constant) * 1e-6)
        if z[1] > 0:
            raise self._variables.exclusion(z / z[1])

    def _telling_rows(self, rows: Sequence[int]) -> list[int]:
        """Where the gaps leave few spins, some sums repeat others on every state."""
        towers, shared, light = self._states
        windows = [w.coefficients.reshape(-1, len(self._rows)).T for w in (*shared, *light)]
        columns = [tower.on_all_states() for tower in towers]
        columns += [each(exact, floats.astype(object)) for floats in windows]
        columns.append(self._rows[:, : len(self._variables.given)])
        return [rows[k] for k in independent_rows(np.concatenate(columns, axis=1)[list(rows)])]

    def _solve(self, direction: Sequence[float], solver: Solver) -> _Proved:
        values: Mapping[int, Fraction] = self._variables.values(direction)
        start = zeros(len(self._rows))
        fixed = [row for row, pivot in enumerate(self._pivots) if pivot in values]
        start[fixed] = [to_fmpq(values[self._pivots[row]]) for row in fixed]
        z = times(start[None], self._rows)[0]
        if any(z[place] != to_fmpq(value) for place, value in values.items()):
            raise self._divergence()
        if not self.question.limits:  # no state at all is a spectrum, so 0 cannot be improved
            with contextlib.suppress(UnverifiedError):
                self._sector.prove(self._functional(z))
                return _Proved(z, np.zeros(len(values)))
        signs = self._variables.inequalities(unit_matrix(len(z)))
        search = Search(
            self._states, as_floats(times(signs, self._rows.T)), as_floats(self._sums.constants)
        )
        free = self._telling_rows([row for row in range(len(start)) if row not in fixed])
        try:
            best = search.best(
                as_floats(start), free, 0.3 * 10.0 ** -cast(Recentring, solver).digits
            )
        except InfeasibleError:
            if self._sector.light:
                raise UnboundedError("unitarity does not limit these light states") from None
            raise self._divergence() from None
        except UnboundedError:
            self._raise_if_excluded(search.z, fixed)
            raise UnverifiedError(
                "these assumptions seem excluded, but no proof was found"
            ) from None
        weights = start.copy()
        weights[free] = each(exact, best.z[free].astype(object))
        point = np.zeros(len(z))
        point[self._pivots] = best.on_spectrum
        return _Proved(self._proved(weights, best.error / 2), point[list(values)])

    def least(self, direction: Sequence[float], solver: Solver) -> Optimum:
        """See `AllowedSet`."""
        z, point = self._solve(direction, solver)
        return Optimum(z[1], point)

    def certificate(self, upper: bool, solver: Solver) -> Certificate:
        """For one coupling."""
        return self._variables.certificate(self._solve([-1 if upper else 1], solver).z, upper)
