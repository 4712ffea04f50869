"""The check of an amplitude between its energies and above its spins, as `Conditions`."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pwnum.arithmetic.conversions import each
from pwnum.bootstrap.primal.sampler import Sampler, Sites
from pwnum.sdp.core import Conditions
from pwnum.sdp.errors import UnboundedError, UnverifiedError
from pwnum.sdp.exact_numbers import approximation, exact
from pwnum.sdp.solution import Solution
from pwnum.sdp.stack import Stack
from pwnum.support.types import Flags, Floats, Ints, Objects

#: A check takes this many energies for each one that was given, and at least the second number
#: for each degree.
_FINER, _PER_DEGREE = 10, 50
#: In units of the tolerance: a check passes below the first, which leaves room for what lies
#: between its energies. If it fails, every peak above the second is imposed.
_PASSES, _IMPOSED = 0.8, 0.1
_MOST_CHECKS = 40
_GOLDEN = (math.sqrt(5) - 1) / 2


class CheckReport(NamedTuple):
    """The outcome of one check."""

    momenta: Floats
    spins: Ints
    #: Of shape (momenta, spins): how far S^dagger S exceeds 1, relative where the waves are weak.
    excesses: Floats
    #: Of shape (momenta,): whether further blocks can be imposed there.
    is_curable: Flags

    def largest(self, is_counted: Flags) -> float:
        """The largest excess at some of the spins, or 0."""
        return float(self.excesses[:, is_counted].max(initial=0))


def _peaks(report: CheckReport, least: float) -> Sites:
    """Where a spin's excess is above `least`, and above that at the neighbouring momenta."""
    excesses = report.excesses[report.is_curable]
    padded = np.pad(excesses, ((1, 1), (0, 0)), constant_values=-np.inf)
    is_peak = (excesses > least) & (excesses > padded[:-2]) & (excesses >= padded[2:])
    momenta = report.momenta[report.is_curable].tolist()
    sites = defaultdict(list)
    for row, column in np.argwhere(is_peak).tolist():
        sites[momenta[row]].append(int(report.spins[column]))
    return sites


class UnitarityCheck(Conditions):
    """For one program. Each check takes energies that no earlier one has seen."""

    def __init__(
        self, sampler: Sampler, momenta: Floats, stacks: Sequence[Stack], tolerance: float
    ) -> None:
        """`stacks` are the blocks at the given `momenta`."""
        self.sampler = sampler
        self.tolerance = tolerance
        self._first_stacks = stacks
        self._count = max(_FINER * len(momenta), _PER_DEGREE * (sampler.terms.degree + 2))
        #: Those that were given, and those that were added.
        self.momenta = momenta
        self._highest_spin = sampler.j_max
        self._failures = 0
        #: Those of the solutions that have passed since blocks were last added.
        self._reports: dict[object, CheckReport] = {}

    def coefficients(self, solution: Solution) -> Objects:
        """1 and the terms' coefficients, as fractions."""
        variables = np.array(solution.functional or solution.z, object)
        if variables.shape != self.sampler.terms.units.shape:
            raise ValueError(
                f"the solution has {len(variables)} variables, and the programs of this ansatz "
                f"have {len(self.sampler.terms.units)}"
            )
        scaled = self.sampler.coefficients(each(lambda x: approximation(exact(x)), variables))
        if not scaled[0] > 0:
            raise UnboundedError("no finite amplitude reaches this ratio; take more energies")
        return np.asarray(scaled / scaled[0])

    def _new_momenta(self) -> tuple[Floats, Flags]:
        """A fine grid, and the middles between those imposed; and which of them are curable."""
        offset = 0.25 + (_GOLDEN * (1 + self._failures) % 1) / 2
        grid, (lowest, highest) = self.sampler.check_momenta(self._count, offset)
        middles = np.sqrt(self.momenta[1:] * self.momenta[:-1])
        momenta = np.setdiff1d(np.concatenate([grid, middles]), self.momenta)
        momenta = momenta[momenta < self.sampler.k_max]
        return momenta, (lowest <= momenta) & (momenta <= highest)

    def report(self, solution: Solution) -> CheckReport:
        """Check a solution.

        Weak waves pass any absolute check, and yet decide a ratio or a low-energy coefficient. So
        an excess counts in units of the amplitude's strongest wave, if that is below 1. Without a
        mass and below s = c^2, that is the strongest wave at the same energy.
        """
        if solution.z in self._reports:
            return self._reports[solution.z]
        momenta, is_curable = self._new_momenta()
        spins, values, strengths = self.sampler.excesses(
            self.coefficients(solution), momenta, self._highest_spin
        )
        is_low = (momenta < 1) & (not self.sampler.terms.threshold)
        units = np.where(is_low, strengths, strengths[is_curable].max()).clip(1e-300, 1)
        excesses = np.nan_to_num(values / units[:, None], nan=np.inf, posinf=np.inf)
        self._reports[solution.z] = CheckReport(momenta, spins, excesses, is_curable)
        return self._reports[solution.z]

    def first(self) -> dict[str, Stack]:
        """See `Conditions`."""
        return {stack.names[0]: stack for stack in self._first_stacks}

    def violated(self, solution: Solution) -> dict[str, Stack]:
        """See `Conditions`. What it gives up on, `require` refuses."""
        if self.tolerance == math.inf or self._failures == _MOST_CHECKS:
            return {}
        report = self.report(solution)
        if report.excesses[report.is_curable].max() <= _PASSES * self.tolerance:
            return {}
        sites = _peaks(report, _IMPOSED * self.tolerance)
        highest_spin = max(map(max, sites.values()))
        if not self.sampler.can_impose(highest_spin):
            return {}
        self._failures += 1
        self._reports.clear()
        self._highest_spin = max(self._highest_spin, highest_spin)
        self.momenta = np.union1d(self.momenta, list(sites))
        return {stack.names[0]: stack for stack in self.sampler.stacks(sites)}

    def unchecked(self, solution: Solution) -> str:
        """See `Conditions`. It says where unitarity still fails, and what to change."""
        if self.tolerance == math.inf:
            return ""
        report = self.report(solution)
        if report.excesses.max() <= self.tolerance:
            return ""
        row, column = np.unravel_index(report.excesses.argmax(), report.excesses.shape)
        momentum = float(report.momenta[row])
        terms = self.sampler.terms
        excess = f"{(momentum * float(terms.mass_unit)) ** 2:.3g}"
        s = f"{float(terms.threshold):g} + {excess}" if terms.threshold else excess
        return (
            f"unitarity fails by {report.excesses.max():.1e} at s = {s}, for a spin up to "
            f"{report.spins[column]}. {self._advice(momentum, bool(report.is_curable[row]))}. With "
            "tolerance=math.inf you get the truncated problem, which is not unitary"
        )

    def _advice(self, momentum: float, is_curable: bool) -> str:
        if is_curable:
            return "Take more energies, a higher j_max, a lower degree or a lower limit="
        if momentum < 1:
            return (
                "The wave of the highest threshold pole breaks it too near the threshold for any "
                "energy to hold it back. Take fewer threshold_poles, or an ansatz with centres="
            )
        return (
            "The terms that fall most slowly at infinite energy, such as the constant, have waves "
            "that grow with s. Take an ansatz with centres= or more damping, or give s_max="
        )

    def require(self, solution: Solution) -> None:
        """Raise unless the solution is unitary to the tolerance."""
        if failure := self.unchecked(solution):
            raise UnverifiedError(failure)
