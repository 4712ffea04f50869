"""A pass as the fused kernels take it: its regions, their steps, and how to get their weights.

The weights are linear in the user's coefficients. That change of basis is a list of entries
memory[target] += factor memory[source], so the adjoint is the same list backwards.
"""

import math
from typing import TypeAlias

import numpy as np

from pwnum.float64 import recurrences
from pwnum.float64.kernels.grid import BASIS
from pwnum.float64.kernels.jacobi_series import SERIES
from pwnum.float64.kernels.regions import (
    EQUATORIAL,
    FAR,
    FOLDED_BASIS,
    GENERAL,
    NEAR,
    POLAR,
    VANISHING,
    Scheme,
)
from pwnum.float64.plan import Pass
from pwnum.support.types import Floats, Ints, Numbers

#: Up to this alpha and beta, the scales of the steps from a pole stay within float64's range.
_LARGEST_INDEX = 12
#: For beta > alpha, a folded sum cancels where the wave falls off towards theta = pi, which is a
#: wide region at low degrees. So those are not folded, and nor are too few others to repay it.
_FIRST_FOLDED_DEGREE, _FEWEST_DEGREES = 16, 128
_MOST_LOWERINGS = 4

#: Indices into the memory of weights.
Cells: TypeAlias = Ints


def _smallest_folded_v(alpha: float, beta: float) -> float:
    """cos^2(theta/2) where the first folded wave has fallen to a hundredth of its envelope."""
    # Near that pole it is a Bessel function of order beta, which is that small at this argument.
    argument = max(0.3, 0.8 * beta - 2)
    return math.sin(argument / (2 * _FIRST_FOLDED_DEGREE + alpha + beta + 1)) ** 2


class SumPlan:
    """The arguments of `kernels.sums` for a pass. The first `inputs` cells are coefficients."""

    def __init__(self, one: Pass, inputs: int) -> None:
        self.imaginary, self.memory_size = one.imaginary, inputs
        self._changes: list[Numbers] = [np.empty((0, 3))]
        self._steps: list[Numbers] = [np.empty((0, 3))]
        self._series: list[tuple[int, ...]] = []
        self._lowerings, self._smallest_v, self._column = 0, -np.inf, 0
        # Terms that cancel need the same rounding errors in g and h, which only one region gives.
        is_simple = one.terms.degree == 0 and max(one.alpha, one.beta) <= _LARGEST_INDEX
        is_flipped = is_simple and one.alpha > one.beta
        count = int(one.degrees[-1]) + 1
        signs = recurrences.mirror_factors(one.alpha, one.beta, count) if is_flipped else None
        if not is_simple:
            steps = self._keep(recurrences.general_steps(one.alpha, one.beta, count))
        for term, (owner, basis, on_h) in enumerate(one.terms.indices):
            cells, factors = self._allocate(count), one.coefficients[:, term]
            if signs is not None:
                factors = factors * signs[one.degrees]
            self._add_change((cells[one.degrees], one.targets[:, owner], factors))
            self._column = int(one.columns[owner])
            if is_simple:
                self._add_simple(cells, *sorted((one.alpha, one.beta)))
            else:
                self._add_series(GENERAL, steps, cells, BASIS + basis, on_h)

        entries = np.concatenate(self._changes)
        entries = entries[entries[:, 2] != 0]
        self.entries = entries[:, :2].astype(np.int32, order="C")
        self.factors = entries[:, 2].copy()
        self.scheme = Scheme(
            layout=one.terms.layout,
            series=np.array(self._series, SERIES),
            steps=np.ascontiguousarray(np.concatenate(self._steps)),
            regions=sum({1 << series[0] for series in self._series}),
            largest_cosine=one.largest_cosine,
            sign=-1.0 if is_flipped else 1.0,
            lowerings=self._lowerings,
            smallest_v=self._smallest_v,
        )
        del self._changes, self._steps
        #: Rough work for one angle, in steps.
        self.cost = 10 + count * len(one.terms.indices)

    def _allocate(self, count: int) -> Cells:
        """Cells of memory, and a spare one, since the kernels write them in pairs."""
        self.memory_size += count + 1
        return np.arange(self.memory_size - count - 1, self.memory_size - 1)

    def _add_change(self, *columns: tuple[Cells, Cells, Floats]) -> None:
        """Add (targets, sources, factors): the first entry of each column, then the second, ..."""
        self._changes.append(np.array(columns).transpose(2, 0, 1).reshape(-1, 3))

    def _keep(self, steps: Numbers) -> int:
        start = sum(map(len, self._steps))
        self._steps.append(np.pad(steps, ((0, 0), (0, 3 - steps.shape[1]))))
        return start

    def _add_series(self, region: int, steps: int, weights: Cells, row: int, on_h: int = 0) -> None:
        length, size = len(weights) // (2 if region < NEAR else 1), len(weights) + len(weights) % 2
        self._series.append((region, length, steps, weights[0], size, row, self._column, on_h))

    def _add_simple(self, cells: Cells, alpha: float, beta: float) -> None:
        """The series for sum_n memory[cells[n]] g_n, where beta >= alpha."""
        if alpha == beta:
            self._add_folded(cells, alpha)
            return
        count, lowerings = len(cells), (beta - alpha) / 2
        can_fold = lowerings in range(_MOST_LOWERINGS + 1) and count > _FEWEST_DEGREES
        direct = _FIRST_FOLDED_DEGREE if can_fold else count
        self._add_series(NEAR, *self._from_pole(cells[:direct], alpha, beta), BASIS)
        far_steps, mirrored = self._from_pole(cells, alpha, beta, is_far=True)
        self._add_series(FAR, far_steps, mirrored[:direct], BASIS)
        if can_fold:
            self._add_series(VANISHING, far_steps, mirrored, BASIS)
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
        # In this order, backwards too, the other entries run while each z waits for the last one.
        self._add_change(
            (z[n], cells[n], a * (n >= first)),
            (z[n], z[n + 1], b),
            (lower[n + 1], z[n + 1], np.r_[0.0, e[:-1]]),
            (lower[n + 1], cells[n], f * (n >= first)),
        )
        self._add_change((lower[:1], z[:1], e[-1:]))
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
        self._add_change((weights, cells, np.repeat(factors / scales, each)))
        return self._keep(steps), weights

    def _add_folded(self, cells: Cells, alpha: float) -> None:
        """g_(2k+1) / t is g_k^(alpha, 1/2) of 2 t^2 - 1, and g_(2k) combines two of those."""
        n = np.arange(len(cells))
        up, down = recurrences.neighbours(alpha, n.size)
        folded, even = self._allocate(n.size + n.size % 2), n[2::2]
        self._add_change((folded[n], cells, np.where(n % 2, 1.0, up)))
        self._add_change((folded[even - 2], cells[even], down[even]))
        for region in (POLAR, EQUATORIAL):
            steps, weights = self._from_pole(folded, alpha, 0.5, region == EQUATORIAL, each=2)
            self._add_series(region, steps, weights, FOLDED_BASIS)
