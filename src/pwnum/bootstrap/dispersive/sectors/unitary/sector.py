"""The heavy states, when unitarity also limits each of them from above."""

import contextlib
from typing import NamedTuple

from pwnum.bootstrap.dispersive.rules.sum_rule import RuleSums
from pwnum.bootstrap.dispersive.sectors.exact_windows import ExactWindows
from pwnum.bootstrap.dispersive.sectors.polynomial import PolynomialSector
from pwnum.bootstrap.dispersive.sectors.tower_matrices import tower_matrices
from pwnum.bootstrap.dispersive.sectors.unitary.deficit import deficit
from pwnum.bootstrap.dispersive.sectors.unitary.integrands import (
    Integrands,
    TowerIntegrands,
    window_integrands,
)
from pwnum.bootstrap.dispersive.sectors.windows import shared_windows
from pwnum.sdp.errors import UnverifiedError
from pwnum.sdp.exact_numbers import exact

#: A proof is tried with each of these errors in the deficit, against what the functional allows.
_ERRORS = (1e-5, 1e-6, 1e-7, 1e-8)


class StateIntegrands(NamedTuple):
    """Some sums of rules on every state."""

    towers: list[TowerIntegrands]
    #: The exchanges that shares name, which the towers lack.
    shared: list[Integrands]
    #: These are narrow, so unitarity does not limit them.
    light: list[Integrands]


class UnitarySector(PolynomialSector):
    """A functional may be negative on states above the gap, if its constant covers the deficit."""

    def integrands(self, sums: RuleSums) -> StateIntegrands:
        """With a k for each sum."""
        shared, gaps = shared_windows(self.towers, self.gaps, sums.parts)
        sides = [self.functionals.heavy(sums)]
        lowest, matrices = tower_matrices(self.waves, sides, gaps)
        towers = [
            TowerIntegrands(self.waves, place, lowest, tower)
            for place, tower in enumerate(matrices)
            if tower.terms.any()
        ]
        if not (shared or self.light):
            return StateIntegrands(towers, [], [])
        on_windows = ExactWindows(self.functionals, sides, sums.parts)
        return StateIntegrands(
            towers,
            [window_integrands(self.waves, on_windows, window) for window in shared],
            [window_integrands(self.waves, on_windows, window) for window in self.light],
        )

    def deficit(self, functional: RuleSums, error: float) -> float:
        """One sum is at least minus this, without its constant, on every unitary spectrum."""
        self.prove_windows(functional, self.light)
        towers, shared, _ = self.integrands(functional)
        return deficit(towers, shared, error)

    def prove(self, functional: RuleSums) -> None:
        """See `Sector`."""
        [constant] = functional.constants
        with contextlib.suppress(UnverifiedError) if constant > 0 else contextlib.nullcontext():
            return super().prove(functional)
        for error in _ERRORS:
            excess = exact(self.deficit(functional, error * float(constant))) / constant - 1
            if excess <= 0:
                return
            if excess > exact(100 * error):
                break
        raise UnverifiedError("unitarity lets the functional go lower than the bound needs")
