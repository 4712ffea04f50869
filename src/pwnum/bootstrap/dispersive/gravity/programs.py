"""The programs that bound couplings in units of 8 pi G."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from pwnum.arithmetic.conversions import each
from pwnum.arithmetic.rational_matrices import echelon, relations, times, zeros
from pwnum.arithmetic.rationals import to_fraction
from pwnum.bootstrap.dispersive.gravity.sampled_certificate import SampledCertificate
from pwnum.bootstrap.dispersive.gravity.sampled_states import SampledStates, first_points
from pwnum.bootstrap.dispersive.gravity.smeared_sides import to_float64
from pwnum.bootstrap.dispersive.gravity.state_grids import StateGrids
from pwnum.bootstrap.dispersive.ratio import Question, RatioPrograms
from pwnum.bootstrap.program import Program
from pwnum.sdp.exact_numbers import exact
from pwnum.sdp.solution import ActivePoint, Solution
from pwnum.sdp.stack import Block, Stack
from pwnum.support.types import Floats

#: A combination of rules that is smaller than this on the states is lost in float64's rounding.
_INDEPENDENT = 1e-12


def _whitening(samples: Floats, own: int) -> Floats:
    """Columns that make the variables after the first `own` orthonormal, and those orthogonal to
    them.
    """
    sizes = np.maximum(np.linalg.norm(samples[:, own:], axis=0), 1e-300)
    unitary, upper, order = linalg.qr(samples[:, own:] / sizes, mode="economic", pivoting=True)
    count = int((abs(np.diagonal(upper)) > _INDEPENDENT).sum())
    inverse = (
        linalg.solve_triangular(upper[:count, :count], np.eye(count)) / sizes[order[:count], None]
    )
    change = np.eye(samples.shape[1], own + count) * (np.arange(own + count) < own)
    change[own + order[:count]] = np.c_[-inverse @ unitary[:, :count].T @ samples[:, :own], inverse]
    return change


class GravityPrograms(RatioPrograms):
    """A functional's low side has the couplings' share of every contact term. One more block says
    that their share of the graviton's exchange is at least its own, whatever the cubic couplings
    are.
    """

    def __init__(self, question: Question, grids: StateGrids) -> None:
        self.question, self._near, rules = question, None, grids.sides.rules
        couplings = question.variables()
        contact, poles = (
            np.array(one) for one in zip(*map(rules.values_of, couplings), strict=True)
        )
        fixed, count = np.c_[rules.on_contact_terms, rules.indefinite_terms], len(rules.on_poles)
        wanted = np.c_[contact, zeros(len(contact), rules.indefinite_terms.shape[1])]
        rows, pivots = echelon(np.concatenate([fixed, wanted]).T)
        if pivots and pivots[-1] >= count:
            raise ValueError(
                f"no sum rule reaches {couplings[pivots[-1] - count]} alone, at this order and "
                "with these weights"
            )
        own = zeros(len(couplings), count)
        own[:, pivots] = rows[:, count:].T
        variables = np.concatenate([own, relations(fixed)])
        samples = [
            grid.blocks(first_points(grid))[..., :-1].reshape(-1, count) for grid in grids.every()
        ]
        upper = np.linalg.qr(np.concatenate(samples), mode="r")
        change = _whitening(upper @ to_float64(variables).T, len(couplings))
        variables = times(each(exact, change.T.astype(object)), variables)
        #: For each variable, the multipliers of the rules. The last is the largest smeared one's
        #: size.
        self._variables = np.concatenate([variables, zeros(1, count)])
        self._count, floats = len(self._variables), to_float64(self._variables).T
        largest = np.eye(self._count)[-1]
        self.states = SampledStates(grids, np.r_[floats, [largest]])
        shares = np.concatenate([poles, zeros(self._count - len(poles), poles.shape[1])])
        forms = rules.quadratic_forms(shares - times(self._variables, rules.on_poles))
        smeared = floats[len(rules.forward) :]
        limits = (largest + np.r_[smeared, -smeared])[:, None, None, None]
        self._stacks = [
            Stack.of(Block("the graviton's pole", forms[None])),
            Stack([f"the size of multiplier {k}" for k in range(len(limits))], limits),
        ]

    def program(self, direction: Sequence[float]) -> Program:
        """See `RatioPrograms`."""
        program = super().program(direction)
        program.core.add_stacks(self._stacks)
        return program

    def shares(self, solution: Solution) -> Sequence[ActivePoint]:
        """8 pi G is no sum of positive parts. A state has its share in the dual solution's size."""
        return [
            point._replace(terms=(0.0, -float(np.linalg.norm(point.terms))))
            for point in solution.active_points
            if point.block in self.states.places
        ]

    def certificate(self, solution: Solution, upper: bool) -> SampledCertificate:
        """See `RatioPrograms`."""
        question, z = self.question, np.array([exact(x) for x in solution.functional], object)
        return SampledCertificate(
            question.setting,
            question.couplings[0],
            question.over,
            upper,
            to_fraction(-z[1] if upper else z[1]),
            question.where,
            [],
            [to_fraction(x) for x in times(z[None], self._variables)[0]],
            solution.unchecked,
        )
