"""The search for the functional whose constant exceeds its deficit the most.

The blocks are the control points of some pieces of some spins, each standing for its neighbours
too. After each stage of the barrier method, the pieces that hold the optimum back are halved, and
the spins whose deficit the samples miss are added.
"""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pwnum.bootstrap.dispersive.sectors.unitary.integrands import (
    Integrands,
)
from pwnum.bootstrap.dispersive.sectors.unitary.samples import (
    LAST_SPIN,
    SAMPLED_SPINS,
    Samples,
    spin_series,
)
from pwnum.bootstrap.dispersive.sectors.unitary.sector import StateIntegrands
from pwnum.sdp.errors import InfeasibleError, UnboundedError, UnverifiedError
from pwnum.sdp.negative_parts import NegativeParts
from pwnum.sdp.whitening import whitening
from pwnum.support.progress import counter
from pwnum.support.types import Flags, Floats

#: No block weighs more than this many times the objective. That is as good as a hard condition.
_CAP = 1e5
#: mu falls by this factor at each stage.
_FALL, _MOST_STAGES = 8, 400
#: A search that new spins throw back at its end aims less high, by up to this factor.
_LOOSENING = 16
#: An optimum below this much of the objective's own size is found to an absolute error.
_NEGLIGIBLE = 1e-3


class _Sampled(NamedTuple):
    """The problem on the samples; and for each stack, what `Samples.factors` gives."""

    problem: NegativeParts
    factors: list[Floats]
    is_capped: list[Flags]

    def spectrum(self, y: Floats, mu: float) -> list[Floats]:
        """The dual solution, as rho / 2 on each block."""
        pairs = zip(self.problem.fillings(y, mu), self.factors, strict=True)
        return [fillings * factors[:, None, None] for fillings, factors in pairs]

    def capped_cost(self, y: Floats) -> float:
        """That of the blocks which stand for hard conditions."""
        pairs = zip(self.problem.stacks, self.is_capped, strict=True)
        return NegativeParts([stack[flags] for stack, flags in pairs], 0 * y).cost(y)


class BestFunctional(NamedTuple):
    """The result of a search."""

    #: The multipliers, of which the first is 1.
    z: Floats
    #: The absolute error that was aimed at.
    error: float
    #: What the spectrum that nearly saturates it gives for each sum.
    on_spectrum: Floats


class Search:
    """For sums of rules of which the first are given, and the others have free multipliers.

    Like a `Program`, it raises `InfeasibleError` if no functional has a finite deficit, and
    `UnboundedError` if the constant can exceed the deficit by any amount. `z` is then the last try.
    """

    def __init__(self, states: StateIntegrands, inequalities: Floats, constants: Floats) -> None:
        """Each row of `inequalities` times z must not be negative."""
        spins = {tower: spin_series(tower, SAMPLED_SPINS, 1.35) for tower in states.towers}
        self._samples = [Samples.of_tower(*pair) for pair in spins.items() if len(pair[1])]
        self._samples += [Samples.of(window, False) for window in states.shared]
        self._samples += [Samples.of(window, True) for window in states.light]
        for row in inequalities:
            sign = Integrands(np.zeros(1, int), 0, row.reshape(1, 1, 1, 1, -1), *np.ones((2, 1)))
            self._samples.append(Samples.of(sign, True))
        self._constants = constants
        self._sizes = self._sizes_of_sums()

    def _sizes_of_sums(self) -> Floats:
        """Those on the lowest spins; or for a sum that has none there, on any."""
        unit = np.eye(len(self._constants))
        by_limit = []
        for highest in (6, SAMPLED_SPINS, LAST_SPIN):
            sizes = np.zeros(len(unit))
            for samples in self._samples:
                is_low = samples.integrands.spins[samples.pieces.owners] <= highest
                low = dataclasses.replace(samples, pieces=samples.pieces.select(is_low))
                sizes += abs(low.weighted(unit)).sum(axis=(0, 1, 2))
            by_limit.append(sizes)
        return np.select([sizes > 0 for sizes in by_limit], by_limit, 1.0)

    def _first_change(self, start: Floats, free: Sequence[int], scale: float) -> Floats:
        """From (1, y) to all multipliers. Each y then has the objective's size on the blocks."""
        change = np.c_[start, np.diag(scale / self._sizes)[:, free]]
        for _ in range(2 if free else 0):
            rows = []
            for samples in self._samples:
                blocks = samples.weighted(change)
                factors, _ = samples.factors(blocks, scale)
                rows.append((blocks * factors[:, None, None, None]).reshape(-1, len(free) + 1))
            white = whitening(np.concatenate(rows)[:, 1:], 1e-8).change
            change[:, 1:] = change[:, 1:] @ white * scale
        return np.asarray(change)

    def _sampled(self, change: Floats, cap: float) -> _Sampled:
        stacks = [samples.weighted(change) for samples in self._samples]
        pairs = [samples.factors(s, cap) for samples, s in zip(self._samples, stacks, strict=True)]
        for stack, (factors, _) in zip(stacks, pairs, strict=True):
            stack *= factors[:, None, None, None]
        problem = NegativeParts(stacks, self._constants @ change)
        return _Sampled(problem, [pair[0] for pair in pairs], [pair[1] for pair in pairs])

    def _refine(self, spectrum: list[Floats], mu: float, error: float) -> bool:
        """Halve the pieces that lose the most, and add spins. False if the samples suffice."""
        pairs = zip(self._samples, spectrum, strict=True)
        losses = [samples.losses(self.z, fillings, mu) for samples, fillings in pairs]
        every = np.sort(np.concatenate(losses))
        if is_coarse := every.sum() > error:
            kept = np.searchsorted(np.cumsum(every), max(error / 2, every.sum() / 8))
            for samples, loss in zip(self._samples, losses, strict=True):
                samples.halve(loss >= every[kept])
        has_grown = [samples.add_missed_spins(self.z, error / 10) for samples in self._samples]
        return bool(is_coarse or any(has_grown))

    def _on_spectrum(self, spectrum: list[Floats]) -> Floats:
        unit = np.eye(len(self._constants))
        pairs = zip(spectrum, self._samples, strict=True)
        return np.asarray(sum(np.tensordot(r, samples.weighted(unit), 3) for r, samples in pairs))

    def best(self, start: Floats, free: Sequence[int], tolerance: float) -> BestFunctional:
        """From the multipliers `start`, where those at the places `free` may change."""
        scale = float(abs(start) @ self._sizes)
        given = abs(self._constants / self._sizes).max()
        floor = scale * min(_NEGLIGIBLE, given or 1)
        change = self._first_change(start, free, scale)
        cap, loosest = _CAP * scale, _LOOSENING * tolerance
        y, mu, cost = np.eye(len(free) + 1)[0], cap / 10, np.inf
        sampled = self._sampled(change, cap)
        with counter("improving the bound") as show:
            for _ in range(_MOST_STAGES):
                y = sampled.problem.centred(y, mu)
                self.z = change @ y
                last_cost, cost = cost, sampled.problem.cost(y)
                show(f"{-cost:.6g}")
                if cost < -1e3 * cap:
                    raise UnboundedError("the constant exceeds the deficit by any amount")
                size = max(abs(cost), floor)
                error = tolerance * size
                spectrum = sampled.spectrum(y, mu)
                if mu < 1e-4 * size and self._refine(spectrum, mu, max(error, 30 * mu)):
                    sampled = self._sampled(change, cap)
                    # From far outside a new block, Newton's method needs a larger mu.
                    violation = min(sampled.problem.cost(y) - cost, 1e-2 * size)
                    if mu < min(error / 50, violation / 1e4):
                        tolerance = min(2 * tolerance, loosest)
                    mu = max(mu if mu < error / 50 else mu / _FALL, violation / 1e4)
                    cost = np.inf
                elif abs(last_cost - cost) > error or mu > error / 50:
                    mu /= _FALL
                elif sampled.capped_cost(y) > error:
                    raise InfeasibleError("no functional has a finite deficit")
                else:
                    return BestFunctional(self.z, error, self._on_spectrum(spectrum))
        raise UnverifiedError(
            f"the search for a functional did not settle in {_MOST_STAGES} stages"
        )
