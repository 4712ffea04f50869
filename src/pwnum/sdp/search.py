"""A sampled program in variables that follow its solution, and its solves."""

import numpy as np
from flint import arb, ctx

from pwnum.arithmetic.conversions import from_matrix, to_matrix
from pwnum.sdp.balance import balance
from pwnum.sdp.cones import Answer, conic, highs
from pwnum.sdp.errors import InfeasibleError, unverified
from pwnum.sdp.presolve import Problem
from pwnum.sdp.samples import Contact, Samples, first_points, sample_margins
from pwnum.sdp.sampling import Points
from pwnum.sdp.whitening import whiten
from pwnum.support.types import Floats, Objects

#: The lowest margin that counts as verified.
MARGIN_TOLERANCE = 1e-7
#: A sampled program is solved within this distance, since it may be unbounded if the whole is not.
BOX = 100.0
#: A margin above minus this is the solver's rounding.
_ROUNDING = 1e-10
_MOST_STRETCHES = 8


class Search:
    """The samples of a problem, in variables (1, y)."""

    def __init__(self, problem: Problem, given_points: Floats | None) -> None:
        self.problem, self.is_sampled = problem, given_points is not None
        units, x_scales = balance(problem.stacks, [problem.normalization, problem.objective])
        points = [
            first_points(stack, scales)
            if given_points is None
            else Points.given(stack, given_points)
            for stack, scales in zip(problem.stacks, x_scales, strict=True)
        ]
        self.variables = whiten(problem, units, points)
        pairs = zip(problem.stacks, points, strict=True)
        self.groups = [Samples(stack, some, self.variables) for stack, some in pairs]
        #: How often a result has failed its checks.
        self.setbacks = self._stretches = 0
        self.batch = 100 + 2 * len(units)
        chance, total = np.random.default_rng(0), sum(len(some.blocks) for some in points)
        for group in self.groups:
            group.is_imposed |= chance.random(len(group.values)) < 2 * self.batch / total
        # The simplex method gives exact vertices. But where a functional is not unique, a vertex
        # dips between many samples, and an interior point between few.
        self._is_linear = all(
            stack.size == 1 and (self.is_sampled or not stack.degree) for stack in problem.stacks
        )

    def recentre(self, y: Floats, axes: Floats) -> None:
        """Put the origin at y, and take the columns of `axes` as units."""
        change = np.eye(len(y))
        change[:, 0], change[1:, 1:] = y, axes
        self.variables = self.variables.then(change)
        for group in self.groups:
            group.change_to(self.variables)

    def focus(self, answer: Answer, y: Floats, size: float) -> None:
        """Take variables in which y, and each term of the objective over `size`, are of order 1."""
        pairs = zip(answer.duals, self.imposed(), strict=True)
        terms = [np.einsum("pij,pijk->pk", *pair)[:, 1:] / size for pair in pairs]
        rows = np.concatenate([*terms, np.eye(len(y) - 1) / np.linalg.norm(y)])
        _, sizes, axes = np.linalg.svd(rows, full_matrices=False)
        # Samples far from zero only slow the solver. They return if they fail.
        margins = [sample_margins(group.values, y) for group in self.groups]
        imposed = np.sort(
            np.concatenate([m[g.is_imposed] for m, g in zip(margins, self.groups, strict=True)])
        )
        for group, found in zip(self.groups, margins, strict=True):
            group.is_imposed &= found <= max([1e-6, *imposed[: 2 * self.batch][-1:]])
        self.recentre(y, axes.T / sizes)

    def functional(self, y: Floats) -> Objects:
        """The problem's own variables at y."""
        return from_matrix(self.variables.matrix * to_matrix(y[:, None]))[:, 0]

    def objective(self) -> tuple[Floats, arb]:
        """A unit vector along the objective in y, and its length."""
        slopes = self.variables.vector(self.problem.objective)[1:]
        length = sum((abs(x).mid() ** 2 for x in slopes), arb(0)).sqrt().mid()
        terms = abs(self.problem.objective) @ abs(from_matrix(self.variables.matrix)).sum(axis=1)
        if not length > terms * arb((1, -ctx.prec // 2)):
            return np.zeros(len(slopes)), arb(0)
        return (slopes / length).astype(np.float64), length

    def imposed(self) -> list[Floats]:
        """The samples that the solver is given."""
        return [group.values[group.is_imposed] for group in self.groups]

    def solve(self) -> Answer:
        """The optimum on those samples, within the box."""
        c, samples = self.objective()[0], self.imposed()
        if not c.size:
            return Answer("no free variable", c, [np.zeros(one.shape[:3]) for one in samples])
        if self._is_linear and (answer := highs(c, samples, BOX)).y is not None:
            return answer
        if (answer := conic(c, samples, BOX, self.setbacks)).y is not None:
            return answer
        answer = conic(0 * c, samples, None, self.setbacks)
        if answer.y is not None and np.linalg.norm(answer.y) > BOX / 2:
            self.recentre(np.r_[1.0, answer.y], np.eye(len(c)) * np.linalg.norm(answer.y) / BOX)
            return self.solve()
        if answer.is_infeasible and self._stretch_to_refute(answer):
            return self.solve()
        if answer.is_infeasible:
            raise infeasible(self.contacts(answer.duals))
        raise unverified(f"it stopped with '{answer.status}'")

    def _stretch_to_refute(self, answer: Answer) -> bool:
        """A proof of infeasibility whose terms in y are tiny, but do not cancel, holds only nearby.

        Then this stretches y towards the place where it fails.
        """
        pairs = zip(answer.duals, self.imposed(), strict=True)
        terms = np.concatenate([np.einsum("pij,pijk->pk", *pair) for pair in pairs])
        lengths = np.linalg.norm(terms, axis=1)
        slopes = terms[lengths > 1e-6 * lengths.max(), 1:] / lengths.max()
        residual = slopes.sum(axis=0)
        length = float(np.linalg.norm(residual))
        self._stretches += 1
        if length < max(1e-3 * abs(slopes).max(), 1e-100) or self._stretches > _MOST_STRETCHES:
            return False
        unit = residual / length
        self.recentre(
            np.eye(len(unit) + 1)[0],
            np.eye(len(unit)) + np.outer(unit, unit) * min(1 / length, 1e12),
        )
        return True

    def contacts(self, duals: list[Floats]) -> list[Contact]:
        """The samples that carry weight in a dual solution, heaviest first."""
        weights = [np.einsum("pii->p", dual) for dual in duals]
        total = sum(float(some.sum()) for some in weights)
        inverse, found = self.variables.matrix.inv(), []
        for group, dual, some in zip(self.groups, duals, weights, strict=True):
            samples = np.flatnonzero(group.is_imposed)
            for k in np.flatnonzero(some > 1e-6 * total):
                terms = np.einsum("ij,ijk->k", dual[k], group.values[samples[k]])
                contact = group.describe(int(samples[k]), float(some[k]) / total)
                own = (to_matrix(terms[None]) * inverse).entries()
                found.append(contact._replace(terms=tuple(own)))
        return sorted(found, key=lambda contact: -contact.weight)

    def impose_failures(self, y: Floats) -> bool:
        """Give the solver the samples that fail by more than its own do. False if there is none."""
        margins = np.concatenate([sample_margins(group.values, y) for group in self.groups])
        is_imposed = np.concatenate([group.is_imposed for group in self.groups])
        floor = min(2 * margins[is_imposed].min(initial=0), -_ROUNDING)
        failures = np.flatnonzero((margins < max(floor, -MARGIN_TOLERANCE / 2)) & ~is_imposed)
        # The worst ones lie side by side, so some of the others join them.
        is_imposed[failures[np.argsort(margins[failures])[: self.batch // 2]]] = True
        is_imposed[failures[:: 1 + 2 * failures.size // self.batch]] = True
        edges = np.cumsum([len(group.values) for group in self.groups])[:-1]
        for group, flags in zip(self.groups, np.split(is_imposed, edges), strict=True):
            group.is_imposed = flags
        return bool(failures.size)

    def impose_dips(self, y: Floats) -> bool:
        """The same for all x >= 0, unless the points were given."""
        for group in [] if self.is_sampled else self.groups:
            group.add_dips(self.functional(y), y)
        return self.impose_failures(y)

    def worst(self, y: Floats) -> tuple[float, Contact]:
        """The lowest margin, and where it is."""
        found = ((group, sample_margins(group.values, y)) for group in self.groups)
        places = [(float(m.min()), group.describe(int(m.argmin()), 0.0)) for group, m in found]
        return min(places, default=(0.0, Contact("", 0.0, 0.0)))

    def error(self, answer: Answer, y: Floats) -> float:
        """A bound on the error of the objective: the duality gap, and what the residuals cost."""
        pairs = list(zip(answer.duals, self.imposed(), strict=True))
        total = sum((np.einsum("pij,pijk->k", *pair) for pair in pairs), np.zeros(len(y)))
        weight = sum(float(np.einsum("pii->", dual)) for dual in answer.duals)
        residual = float(np.linalg.norm(total[1:] + self.objective()[0]))
        dips = weight * max(1e-15, -self.worst(y)[0])
        return abs(float(total @ y)) + (residual + dips) * float(np.linalg.norm(y))


def infeasible(contacts: list[Contact]) -> InfeasibleError:
    """The error that names the blocks of a proof of infeasibility."""
    names = list(dict.fromkeys(repr(contact.block) for contact in contacts))
    return InfeasibleError(
        "the solver found no functional: the program is infeasible. With the normalization, these "
        f"blocks cannot all be positive: {', '.join(names[:5])}{', ...' * (len(names) > 5)}"
    )
