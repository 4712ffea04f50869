"""Unitarity of a polynomial in rho, from waves that are integrated over the angle in balls."""

import dataclasses
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np
from flint import arb

from pwnum.arithmetic.conversions import each, from_matrix, to_matrix
from pwnum.arithmetic.executors import run_tasks
from pwnum.arithmetic.precision import bits_for, working_precision
from pwnum.arithmetic.rational_matrices import unit_matrix
from pwnum.bootstrap.primal.angular_check import band_excesses
from pwnum.bootstrap.primal.rho_waves import (
    HermitianLayout,
    TransitionRows,
    ansatz_waves,
    transition_rows,
)
from pwnum.bootstrap.primal.sampler import Excesses, Sampler, Sites, box_stack
from pwnum.bootstrap.unitarity import (
    ComplexBlocks,
    positivity_stack,
    times_power_of_two,
    unitarity_stack,
)
from pwnum.sdp.errors import UnverifiedError
from pwnum.sdp.stack import Stack
from pwnum.sdp.whitening import whitening
from pwnum.support.types import Floats, Ints, Objects

_ENERGIES_AT_ONCE = 8
_MOST_PASSES = 8
#: The whitening looks at about this many rows for each variable.
_ROWS_PER_VARIABLE = 30
#: Scalars are checked at least up to this spin.
_LEAST_CHECKED_SPIN = 60
#: A check reaches momenta this many decades from c, with three in each.
_CHECKED_DECADES = 8
#: Float64 follows a wave whose terms have grown by this many decades.
_HELD_DECADES = 6
_FARTHEST_DECADE = 30


@dataclasses.dataclass(frozen=True, eq=False)
class AngularSampler(Sampler):
    """It imposes all spins up to a top, and with `high_spins` the sum of the rest."""

    def _projected(
        self, top: int, momenta: Sequence[float]
    ) -> Iterator[tuple[list[float], TransitionRows]]:
        """A few momenta at a time, with their rows in balls."""
        starts = range(0, len(momenta), _ENERGIES_AT_ONCE)
        batches = [list(momenta[start : start + _ENERGIES_AT_ONCE]) for start in starts]
        tasks = [(self.terms, top, self.digits, batch, top == self.j_max) for batch in batches]
        results = run_tasks(transition_rows, tasks, self.executor, "projecting")
        for batch, result in zip(batches, results, strict=True):
            yield batch, TransitionRows(*result)

    def _rounded(self, waves: TransitionRows) -> TransitionRows:
        """From balls on the coefficients, to fractions or floats on the variables."""
        if self.change is None:
            return waves._replace(rows=each(lambda x: x.mid().fmpq(), waves.rows))
        with working_precision(bits_for(self.digits)):
            flat = to_matrix(waves.rows.reshape(-1, len(self.change)))
            entries = (flat * to_matrix(self.change)).entries()
        floats = np.fromiter(map(float, entries), np.float64)
        return waves._replace(rows=floats.reshape(waves.rows.shape))

    def _stack(
        self, layout: HermitianLayout, momenta: Sequence[float], waves: TransitionRows
    ) -> Stack:
        """One matrix at momenta that all lie on one side of `k_max`."""
        names = [f"{layout.name} at {self.terms.energy_name(k)}" for k in momenta]
        halves = waves.exponents[:, 1, np.diagonal(layout.real)] // 2

        def part(side: int, shifts: Ints) -> ComplexBlocks:
            real, imag = (
                None
                if columns is None
                else times_power_of_two(
                    waves.rows[:, side, columns], waves.exponents[:, side, columns] - shifts
                )
                for columns in (layout.real, layout.imag)
            )
            assert real is not None
            signs = layout.signs[..., None].astype(real.dtype)
            return ComplexBlocks(real, None if imag is None else imag * signs)

        absorptive = part(1, halves[:, None] + halves[:, :, None])
        if layout.exchange is None or momenta[0] > self.k_max:
            return positivity_stack(names, absorptive)
        return unitarity_stack(names, part(0, halves[:, None]), absorptive, halves)

    def _stacks(self, top: int, momenta: Sequence[float], balls: TransitionRows) -> list[Stack]:
        """The blocks at ascending momenta, from their rows."""
        waves = self._rounded(balls)
        layouts = ansatz_waves(self.terms, top, self.digits, top == self.j_max).layouts
        edge = int(np.searchsorted(momenta, self.k_max, "right"))
        return [
            self._stack(layout, momenta[side], TransitionRows(*(array[side] for array in waves)))
            for side in (slice(edge), slice(edge, None))
            for layout in layouts
            if momenta[side] and (self.high_spins or layout.exchange is not None)
        ]

    def _box(self) -> list[Stack]:
        if self.limit == math.inf:
            return []
        in_units = self.on_variables(np.diag(1 / self.terms.units)[1:])
        return [box_stack(in_units.astype(np.float64), self.limit)]

    def _whitening(self, rows: Objects) -> Objects:
        """The `change`, from balls (rows, 1 + terms). It keeps the first variable."""
        count = len(self.terms.terms)
        on_terms = rows[:, 1:]
        with working_precision(bits_for(self.digits)):
            samples = to_matrix(on_terms)
            change = to_matrix(each(arb, np.diag(self.terms.units[1:]))).mid()
            for _ in range(_MOST_PASSES):
                step = whitening(from_matrix(samples * change).astype(np.float64), floor=1e-12)
                change = (change * to_matrix(step.change)).mid()
                if step.singular_values[-1] > 1e-6:
                    break
            largest = each(lambda x: abs(x).mid(), on_terms).max(axis=0)
            stretch = (largest @ abs(from_matrix(change))).astype(np.float64).max()
        if stretch > 10.0 ** (self.digits - 14):
            raise UnverifiedError(
                "unitarity at these energies and spins cannot tell the ansatz's terms apart; take "
                "more of those, or a lower degree"
            )
        whole = unit_matrix(1 + count)
        whole[1:, 1:] = each(arb.fmpq, from_matrix(change))
        return whole

    def plain(self, momenta: Floats) -> tuple[Self, list[Stack]]:
        """See `Sampler`. The variables are the coefficients, and the blocks are fractions."""
        sites = {momentum: [self.j_max] for momentum in momenta.tolist()}
        return self, self.stacks(sites) + self._box()

    def whitened(self, momenta: Floats) -> tuple[Self, list[Stack]]:
        """See `Sampler`."""
        batches = list(self._projected(self.j_max, momenta.tolist()))
        rows = np.concatenate([waves.rows for _, waves in batches])
        count = rows.shape[-1]
        stride = max(1, rows[..., 0].size // (_ROWS_PER_VARIABLE * count))
        change = self._whitening(rows[::stride].reshape(-1, count))
        sampler = dataclasses.replace(self, change=change)
        stacks = [stack for batch in batches for stack in sampler._stacks(self.j_max, *batch)]  # noqa: SLF001
        return sampler, stacks + sampler._box()  # noqa: SLF001

    def stacks(self, sites: Sites) -> list[Stack]:
        """See `Sampler`."""
        momenta_by_top = defaultdict(list)
        for momentum in sorted(sites):
            momenta_by_top[max(sites[momentum])].append(momentum)
        return [
            stack
            for top, momenta in momenta_by_top.items()
            for batch in self._projected(top, momenta)
            for stack in self._stacks(top, *batch)
        ]

    def check_momenta(self, count: int, offset: float) -> tuple[Floats, tuple[float, float]]:
        """See `Sampler`. Not all terms vanish at threshold or infinity, so it nears both."""
        terms = self.terms
        grid = terms.momenta(count, offset)
        c = terms.smallest_c / float(terms.mass_unit)
        far = c * 10 ** ((np.arange(-3 * _CHECKED_DECADES, 3 * _CHECKED_DECADES) + offset) / 3)
        if terms.system.d > 4 and not (terms.process or terms.damping):
            # The wave of a constant grows as k^(d - 4), and shows here however small it is.
            far = np.r_[far, c * 10 ** (_FARTHEST_DECADE / (terms.system.d - 4))]
        is_beyond = (far > grid[-1]) | ((far < grid[0]) & bool(terms.threshold))
        reach = 10 ** (_HELD_DECADES / max(1, terms.system.d - 4))
        curable = c * 10.0**-_HELD_DECADES, max(c * reach, grid[-1])
        return np.concatenate([grid, far[is_beyond]]), curable

    def excesses(self, coefficients: Objects, momenta: Floats, highest_spin: int) -> Excesses:
        """See `Sampler`. Each band of spins ends at 2 J + 10, if the one before ends at J."""
        tops = [self.j_max]
        while tops[-1] <= max(highest_spin, 0 if self.terms.process else _LEAST_CHECKED_SPIN):
            tops.append(2 * tops[-1] + 10)
        return band_excesses(self.terms, tops, coefficients, momenta.tolist())
