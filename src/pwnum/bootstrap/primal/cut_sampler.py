"""Unitarity of an ansatz with centres: all low spins, and a ladder of high ones, in float64."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Self

import numpy as np
from flint import fmpq

from pwnum.arithmetic.conversions import each
from pwnum.arithmetic.executors import run_tasks
from pwnum.bootstrap.primal.centred_terms import CentredTerms
from pwnum.bootstrap.primal.cut_waves import cut_waves
from pwnum.bootstrap.primal.sampler import Excesses, Sampler, Sites, box_stack
from pwnum.bootstrap.unitarity import ComplexBlocks, positivity_stack, unitarity_stack
from pwnum.sdp.exact_numbers import exact
from pwnum.sdp.packed import pack
from pwnum.sdp.stack import Stack, merged, scale
from pwnum.sdp.whitening import whitening
from pwnum.support.types import Floats, Ints, Objects

DEFAULT_LIMIT = 1e9
#: The ratio of the ladder's spins. It ends at the second number times max(k, 2), which is an impact
#: parameter of 60 / m. Two more spins, so many times higher, stand for all the rest.
_RATIO, _TOP, _BEYOND = 1.3, 30, (4, 32)
#: A wave whose terms absorb less than this cannot have a real part that matters.
_WEAK = 1e-22
#: A check reaches this much further than the energies that are imposed.
_CHECK_REACH = 10
#: And so much further again where waves tend to constants: at threshold in d = 3, and with O(n) at
#: infinity in d = 8.
_FURTHER_REACH = 100
_MOMENTA_AT_ONCE = 24
#: Up to this many terms, a bound has six digits by default. A larger ansatz is far from that.
_FEW_TERMS = 100


def ladder(last_dense: int, ratio: float, top: float) -> Ints:
    """All spins up to `last_dense`; then pairs of an even and an odd one, up to just past `top`."""
    start = max(last_dense, 2)
    steps = np.arange(1, max(0, math.log(top / start) / math.log(ratio)) + 1)
    even = 2 * np.ceil(start * ratio**steps / 2).astype(np.int64)
    return np.unique(np.concatenate([np.arange(last_dense + 1), even - 1, even]))


def _exchanged(terms: CentredTerms, flavour: str, spins: Ints) -> Ints:
    """The places of the spins that a representation has."""
    return np.flatnonzero(spins % 2 == (terms.representations[flavour].sign < 0))


def _site_stacks(
    terms: CentredTerms, momentum: float, spins: Ints, is_unitary: bool
) -> list[Stack]:
    """The blocks at one momentum, on the coefficients in their units."""
    stacks = []
    for flavour in terms.representations:
        exchanged = spins[_exchanged(terms, flavour, spins)]
        if not exchanged.size:
            continue
        waves = cut_waves(terms, flavour).rows(momentum, exchanged)
        names = np.array(
            [f"{flavour} ({J}) at {terms.energy_name(momentum)}".strip() for J in exchanged]
        )
        norms = np.maximum(np.linalg.norm(waves.imag, axis=1), 1e-300)
        log_sizes = np.log(norms) + waves.log_scales
        is_weak = (log_sizes < math.log(_WEAK)) & bool(terms.threshold) | (not is_unitary)
        if is_weak.any():
            absorptive = (waves.imag / norms[:, None])[is_weak, None, None]
            stacks.append(positivity_stack(names[is_weak].tolist(), ComplexBlocks(absorptive)))
        if (strong := np.flatnonzero(~is_weak)).size:
            halves = (log_sizes[strong, None] / math.log(4)).astype(np.int64)
            dispersive = scale(waves.real[strong], -halves)
            absorptive = waves.imag[strong] * np.exp(
                waves.log_scales[strong, None] - halves * math.log(4)
            )
            parts = (ComplexBlocks(part[:, None, None]) for part in (dispersive, absorptive))
            stacks.append(unitarity_stack(names[strong].tolist(), next(parts), next(parts), halves))
    return stacks


def _batch_excesses(
    terms: CentredTerms, coefficients: Floats, momenta: Floats, spins: Ints
) -> tuple[Floats, Floats]:
    """The `values` and `strengths` of `Excesses`."""
    values = np.full((len(momenta), len(spins)), -math.inf)
    strengths = np.zeros(len(momenta))
    for flavour in terms.representations:
        places = _exchanged(terms, flavour, spins)
        t = cut_waves(terms, flavour).of_amplitude(coefficients, momenta, spins[places])
        values[:, places] = np.maximum(values[:, places], abs(t) ** 2 - 2 * t.imag)
        strengths = np.maximum(strengths, (abs(t) ** 2 + abs(t.imag)).max(axis=1))
    return values, strengths


@dataclasses.dataclass(frozen=True, eq=False)
class CutSampler(Sampler):
    """It imposes each spin by itself. Its plain variables are the coefficients in their units."""

    terms: CentredTerms
    #: From the variables to 1 and the coefficients in their units; None for no change.
    float_change: Floats | None = None

    @property
    def solver_digits(self) -> int:
        """See `Sampler`."""
        return 6 if len(self.terms.terms) <= _FEW_TERMS else 3

    def can_impose(self, spin: int) -> bool:
        """See `Sampler`."""
        return True

    def _first_spins(self, momentum: float) -> Ints:
        if not self.high_spins:
            return np.arange(self.j_max + 1)
        spins = ladder(self.j_max, _RATIO, _TOP * max(momentum, 2))
        beyond = np.outer(_BEYOND, [spins[-1] + spins[-1] % 2]) - [1, 0]
        return np.concatenate([spins, beyond.ravel()])

    def _changed(self, stack: Stack) -> Stack:
        if self.float_change is None:
            return stack
        rows = stack.coefficients.reshape(-1, len(self.float_change)) @ self.float_change
        return Stack(stack.names, rows.reshape(stack.coefficients.shape))

    def stacks(self, sites: Sites) -> list[Stack]:
        """See `Sampler`."""
        tasks = [(self.terms, k, np.array(spins), k <= self.k_max) for k, spins in sites.items()]
        by_site = run_tasks(_site_stacks, tasks, self.executor, "projecting")
        return list(map(self._changed, merged(stack for site in by_site for stack in site)))

    def _threshold_stacks(self) -> list[Stack]:
        """Bound states at the threshold absorb at no energy, so they need separate conditions."""
        stacks = []
        spins = ladder(2 * self.j_max, _RATIO**0.5, 2 * _TOP * _BEYOND[-1])[1:]
        for flavour in self.terms.representations if self.terms.threshold_spins else ():
            exchanged = spins[_exchanged(self.terms, flavour, spins)]
            rows = cut_waves(self.terms, flavour).threshold_rows(exchanged)
            rows = np.pad(rows / np.linalg.norm(rows, axis=1, keepdims=True), ((0, 0), (1, 0)))
            names = [f"{flavour} ({J}) at the threshold".strip() for J in exchanged]
            stacks.append(positivity_stack(names, ComplexBlocks(rows[:, None, None])))
        return stacks

    def _first_stacks(self, momenta: Floats) -> list[Stack]:
        sites = {k: self._first_spins(k).tolist() for k in momenta.tolist()}
        box = box_stack(np.eye(len(self.terms.units))[1:], self.limit)
        return merged([*self.stacks(sites), *self._threshold_stacks(), box])

    def plain(self, momenta: Floats) -> tuple[Self, list[Stack]]:
        """See `Sampler`."""
        change = np.diag(self.terms.units) + fmpq(0)
        return dataclasses.replace(self, change=change), self._first_stacks(momenta)

    def whitened(self, momenta: Floats) -> tuple[Self, list[Stack]]:
        """See `Sampler`. The limit keeps the terms apart, so one pass in float64 is enough."""
        stacks = self._first_stacks(momenta)
        rows = np.concatenate([pack(stack.coefficients[:, 0]) for stack in stacks])
        matrix = np.eye(rows.shape[1])
        matrix[1:, 1:] = whitening(rows[:, 1:]).change
        change = each(exact, matrix.astype(object)) * self.terms.units[:, None]
        sampler = dataclasses.replace(self, change=change, float_change=matrix)
        return sampler, list(map(sampler._changed, stacks))  # noqa: SLF001

    def check_momenta(self, count: int, offset: float) -> tuple[Floats, tuple[float, float]]:
        """See `Sampler`. No term grows at threshold or at infinity, so any failure is curable."""
        momenta = self.terms.momenta(count, offset, _CHECK_REACH)
        further = np.geomspace(1, _FURTHER_REACH, 9)[1:]
        if self.terms.system.d == 3:
            momenta = np.r_[momenta[0] / further, momenta]
        if self.terms.system.d == 8 and self.terms.has_flavour:
            momenta = np.r_[momenta, momenta[-1] * further]
        return momenta, (0, math.inf)

    def excesses(self, coefficients: Objects, momenta: Floats, highest_spin: int) -> Excesses:
        """See `Sampler`. It takes all spins up to 2 j_max, and a ladder that is twice as fine."""

        def spins_at(momentum: float) -> Ints:
            return ladder(max(2 * self.j_max, 10), _RATIO**0.5, _TOP * max(momentum, 2))

        in_units = (coefficients / self.terms.units)[1:].astype(np.float64)
        starts = range(0, len(momenta), _MOMENTA_AT_ONCE)
        batches: Sequence[Floats] = [momenta[i : i + _MOMENTA_AT_ONCE] for i in starts]
        tasks = [(self.terms, in_units, batch, spins_at(batch[-1])) for batch in batches]
        results = list(run_tasks(_batch_excesses, tasks, self.executor, "checking"))
        spins = spins_at(momenta[-1])
        values = np.full((len(momenta), len(spins)), -math.inf)
        for start, (batch_values, _) in zip(starts, results, strict=True):
            values[start : start + len(batch_values), : batch_values.shape[1]] = batch_values
        return Excesses(spins, values, np.concatenate([strengths for _, strengths in results]))
