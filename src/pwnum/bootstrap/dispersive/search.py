"""The best functional on all heavy states: solve, check unseen spins, and add those that fail."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from flint import arb

from pwnum.arithmetic.conversions import each
from pwnum.arithmetic.precision import working_precision
from pwnum.bootstrap.dispersive.rules import Rules
from pwnum.bootstrap.dispersive.states import BITS, Gap, TowerBlocks, Variable
from pwnum.bootstrap.program import Program, add_stacks, solve_in_detail
from pwnum.irreps.labels import Label
from pwnum.sdp.default_solver import Optimum
from pwnum.sdp.search import MARGIN_TOLERANCE
from pwnum.sdp.solution import Solution
from pwnum.support.progress import progress

_MOST_ROUNDS = 30


class State(NamedTuple):
    """A heavy state: its irrep, its parity or None, its mass, and its share of the denominator.

    >>> from pwnum.bootstrap import SumRules
    >>> rules = SumRules(Process(4, "scalar"), 4)
    >>> [state] = rules.spectrum(rules.coefficient(2, 1), over=rules.coefficient(2, 0))
    >>> state.exchange, round(state.mass, 3), round(state.share, 3)
    ((), 1.0, 1.0)
    """

    exchange: Label
    parity: int | None
    mass: float
    share: float


class SpinSearch:
    """Maximise z_1 with z_0 = 1, so that sum_k z_k variables[k] is positive on every state."""

    def __init__(self, rules: Rules, variables: Sequence[Variable], gap: Gap) -> None:
        self._gap, rest = gap, [0] * (len(variables) - 2)
        self.program = Program([0, 1, *rest], [1, 0, *rest])
        with working_precision(BITS):
            self._towers = [TowerBlocks(rules, i, variables, gap) for i in range(len(rules.towers))]
            self._spins = [tower.first_spins() for tower in self._towers]
            if not any(self._spins):
                raise ValueError("gaps leaves out every exchange")
            for tower, spins in zip(self._towers, self._spins, strict=True):
                add_stacks(self.program, tower.at(spins) + tower.at_infinity())
        self._optimum: Optimum | None = None

    def solve(self, solver: str = "auto", options: Mapping[str, Any] | None = None) -> Solution:
        """The optimum, once no unseen spin fails."""
        for _ in progress(range(_MOST_ROUNDS), "adding spins"):
            if solver == "auto":
                solution, self._optimum = solve_in_detail(self.program)
            else:
                solution, self._optimum = self.program.solve(solver, **(options or {})), None
            if not self._add_failures(solution):
                return solution
        raise RuntimeError(f"unseen spins still fail after {_MOST_ROUNDS} rounds of new ones")

    def _add_failures(self, solution: Solution) -> bool:
        before = sum(map(len, self._spins))
        with working_precision(BITS):
            z = each(arb, np.array(solution.z, object))
            pairs = list(zip(self._towers, self._spins, strict=True))
            for tower, spins in progress(pairs, "checking spins"):
                new = [spin for spin in tower.failures(z, spins) if self._fails(tower, spin)]
                add_stacks(self.program, tower.at(new))
                spins += new
        return sum(map(len, self._spins)) > before

    def _fails(self, tower: TowerBlocks, spin: int) -> bool:
        """A multiplier that should vanish is rounding, and must not count at huge spin."""
        optimum = self._optimum
        return optimum is None or optimum.margins(tower.at([spin])[0])[0] < -MARGIN_TOLERANCE

    def spectrum(self) -> list[State]:
        """The states that carry the last dual solution, by mass."""
        places = {
            tower.name(spin): (tower.exchange(spin), tower.block.vertices[0].parity)
            for tower, spins in zip(self._towers, self._spins, strict=True)
            for spin in spins
        }
        contacts = self._optimum.contacts if self._optimum else []
        total = sum(contact.terms[1] for contact in contacts)
        states: list[State] = []
        for contact in sorted(contacts):
            if contact.block in places and (share := float(contact.terms[1] / total)) > 1e-9:
                pi, parity = places[contact.block]
                mass = self._gap(pi) * math.sqrt(1 + contact.x)
                # Samples on both sides of a zero of the functional are one state.
                if states and states[-1][:2] == (pi, parity) and mass < 1.02 * states[-1].mass:
                    last = states.pop()
                    mass = (mass * share + last.mass * last.share) / (share + last.share)
                    share += last.share
                states.append(State(pi, parity, mass, share))
        return sorted((one for one in states if one.share > 1e-5), key=lambda one: one.mass)
