"""A pass as the fused kernels take it: its routes, their steps, and how to get their weights.

The weights are linear in the user's coefficients. That map is kept as a list of links
memory[target] += factor memory[source], so the adjoint is the same list backwards.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pwnum.family import recurrences
from pwnum.family.plan import Pass
from pwnum.kernels.geometry import BASIS
from pwnum.kernels.legs import ON_H, ROUTE, SIZE
from pwnum.kernels.routes import EQUATORIAL, FAR, FOLDED_BASIS, GENERAL, NEAR, POLAR, VANISHING

#: Up to this alpha and beta, the scales of the steps from a pole stay within float64's range.
_LARGEST_INDEX = 12
#: For beta > alpha, a folded sum cancels where the wave falls off towards theta = pi, which is a
#: wide region at low degrees. So those are not folded, and nor are too few others to repay it.
_FIRST_FOLDED_DEGREE, _FEWEST_DEGREES = 16, 128
_MOST_LOWERINGS = 4

Cells = NDArray[np.int64]


def _smallest_folded_v(alpha: float, beta: float) -> float:
    """cos^2(theta/2) where the first folded wave has fallen to a hundredth of its envelope."""
    # Near that pole it is a Bessel function of order beta, which is that small at this argument.
    argument = max(0.3, 0.8 * beta - 2)
    return math.sin(argument / (2 * _FIRST_FOLDED_DEGREE + alpha + beta + 1)) ** 2


class Schedule:
    """The arguments of `kernels.sums` for a pass. The first `inputs` cells are coefficients."""

    def __init__(self, one: Pass, inputs: int) -> None:
        self.layout, self.imaginary = one.stack.layout, one.imaginary
        self.basis_count, self.memory_size = one.stack.basis_count, inputs
        self._links: list[NDArray[Any]] = [np.empty((0, 3))]
        self._steps: list[NDArray[Any]] = [np.empty((0, 3))]
        self._legs: list[list[int]] = []
        self._lowerings, self._smallest_v, self._column = 0, -np.inf, 0
        # Terms that cancel need the same rounding errors in g and h, which only one route gives.
        is_simple = one.stack.degree == 0 and max(one.alpha, one.beta) <= _LARGEST_INDEX
        is_flipped = is_simple and one.alpha > one.beta
        count = int(one.degrees[-1]) + 1
        signs = recurrences.mirror_factors(one.alpha, one.beta, count) if is_flipped else None
        if not is_simple:
            steps = self._keep(recurrences.general_steps(one.alpha, one.beta, count))
        for term, (owner, basis, on_h) in enumerate(one.stack.terms):
            cells, factors = self._allocate(count), one.coefficients[:, term]
            if signs is not None:
                factors = factors * signs[one.degrees]
            self._link((cells[one.degrees], one.targets[:, owner], factors))
            self._column = int(one.columns[owner])
            if is_simple:
                self._add_simple(cells, *sorted((one.alpha, one.beta)))
            else:
                self._add_leg(GENERAL, steps, cells, BASIS + basis, on_h)

        links = np.concatenate(self._links)
        links = links[links[:, 2] != 0]
        self.links, self.factors = links[:, :2].astype(np.int32, order="C"), links[:, 2].copy()
        self.steps = np.ascontiguousarray(np.concatenate(self._steps))
        self.legs = np.array(self._legs, np.int64).reshape(-1, ON_H + 1)
        del self._links, self._steps
        used = sum({1 << route for route in self.legs[:, ROUTE].tolist()})
        sign = -1.0 if is_flipped else 1.0
        self.rules = np.array([used, one.largest_cosine, sign, self._lowerings, self._smallest_v])
        #: Rough work for one angle, in steps; and the numbers that a task of the adjoint writes.
        self.cost = 10 + count * len(one.stack.terms)
        self.partial_size = len(self.legs) + 2 * int(self.legs[:, SIZE].sum())

    def _allocate(self, count: int) -> Cells:
        """Cells of memory, and a spare one, since the kernels write them in pairs."""
        self.memory_size += count + 1
        return np.arange(self.memory_size - count - 1, self.memory_size - 1)

    def _link(self, *columns: tuple[Any, Any, Any]) -> None:
        """Add (targets, sources, factors): the first link of each column, then the second, ..."""
        self._links.append(np.array(columns).transpose(2, 0, 1).reshape(-1, 3))

    def _keep(self, steps: NDArray[Any]) -> int:
        start = sum(map(len, self._steps))
        self._steps.append(np.pad(steps, ((0, 0), (0, 3 - steps.shape[1]))))
        return start

    def _add_leg(self, route: int, steps: int, weights: Cells, row: int, on_h: int = 0) -> None:
        length, size = len(weights) // (2 if route < NEAR else 1), len(weights) + len(weights) % 2
        self._legs.append([route, length, steps, weights[0], size, row, self._column, on_h])

    def _add_simple(self, cells: Cells, alpha: float, beta: float) -> None:
        """The legs for sum_n memory[cells[n]] g_n, where beta >= alpha."""
        if alpha == beta:
            self._add_folded(cells, alpha)
            return
        count, lowerings = len(cells), (beta - alpha) / 2
        can_fold = lowerings in range(_MOST_LOWERINGS + 1) and count > _FEWEST_DEGREES
        direct = _FIRST_FOLDED_DEGREE if can_fold else count
        self._add_leg(NEAR, *self._from_pole(cells[:direct], alpha, beta), BASIS)
        far_steps, mirrored = self._from_pole(cells, alpha, beta, is_far=True)
        self._add_leg(FAR, far_steps, mirrored[:direct], BASIS)
        if can_fold:
            self._add_leg(VANISHING, far_steps, mirrored, BASIS)
            self._lowerings = int(lowerings)
            self._smallest_v = _smallest_folded_v(alpha, beta)
            for times in range(self._lowerings):
                cells = self._lowered(cells, alpha, beta - 2 * times, 0 if times else direct)
            self._add_folded(cells, alpha)

    def _lowered(self, cells: Cells, alpha: float, beta: float, first: int) -> Cells:
        """(1 + t)/2 times the sum over the degrees from `first`, in the basis for beta - 2."""
        n = np.arange(len(cells))[::-1]
        z, lower = self._allocate(n.size + 1), self._allocate(n.size + 1)
        a, b, e, f = recurrences.lowering(alpha, beta, n.astype(float))
        # In this order, backwards too, the other links run while each z waits for the last one.
        self._link(
            (z[n], cells[n], a * (n >= first)),
            (z[n], z[n + 1], b),
            (lower[n + 1], z[n + 1], np.r_[0.0, e[:-1]]),
            (lower[n + 1], cells[n], f * (n >= first)),
        )
        self._link((lower[:1], z[:1], e[-1:]))
        return lower

    def _from_pole(
        self, cells: Cells, alpha: float, beta: float, is_far: bool = False, each: int = 1
    ) -> tuple[int, Cells]:
        """The steps from t = 1, or from t = -1, and the weights for `each` cells a degree."""
        count = len(cells) // each
        here, there = (beta, alpha) if is_far else (alpha, beta)
        steps, scales = recurrences.steps_from_pole(here, there, count)
        factors = recurrences.mirror_factors(alpha, beta, count) if is_far else 1.0
        weights = self._allocate(len(cells))
        self._link((weights, cells, np.repeat(factors / scales, each)))
        return self._keep(steps), weights

    def _add_folded(self, cells: Cells, alpha: float) -> None:
        """g_(2k+1) / t is g_k^(alpha, 1/2) of 2 t^2 - 1, and g_(2k) combines two of those."""
        n = np.arange(len(cells))
        up, down = recurrences.neighbours(alpha, n.size)
        folded, even = self._allocate(n.size + n.size % 2), n[2::2]
        self._link((folded[n], cells, np.where(n % 2, 1.0, up)))
        self._link((folded[even - 2], cells[even], down[even]))
        for route in (POLAR, EQUATORIAL):
            steps, weights = self._from_pole(folded, alpha, 0.5, route == EQUATORIAL, each=2)
            self._add_leg(route, steps, weights, FOLDED_BASIS)
