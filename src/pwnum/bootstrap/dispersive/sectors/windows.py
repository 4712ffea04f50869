"""The states that have a block of their own: light ones, and the exchanges that a share names."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

from pwnum.bootstrap.dispersive.gaps import TowerGaps
from pwnum.bootstrap.dispersive.light import Exchange, Light
from pwnum.bootstrap.dispersive.rules.state_sums import Residue, Share, StateSum
from pwnum.scattering.exchanges.joint_towers import JointTower


class Window(NamedTuple):
    """One spin of the tower at some place, in a range of masses that may have no end."""

    place: int
    tower: JointTower
    spin: int
    lightest: Fraction
    heaviest: Fraction | None
    #: None for states above the gap.
    light: Light | None

    @property
    def name(self) -> str:
        """That of its block."""
        return f"{self.tower.name(self.spin)} in {self.light or 'a share'}"

    def adds_to(self, part: StateSum) -> bool:
        """Whether a sum runs over these states."""
        if isinstance(part, Residue):
            return part.state == self.light
        return isinstance(part, Share) and any(map(self._is_named_by, part.states))

    def _is_named_by(self, state: Exchange | Light) -> bool:
        if isinstance(state, Light):
            return state == self.light
        return state.spin == self.spin and state.is_in(self.tower)

    def holds(self, place: int, spin: int, mass: Fraction) -> bool:
        """Whether a state is among these."""
        is_in_range = self.lightest <= mass <= (self.heaviest or mass)
        return (place, spin) == (self.place, self.spin) and is_in_range


def light_windows(towers: Sequence[JointTower], states: Iterable[Light]) -> list[Window]:
    """One for each state and each tower that holds it."""
    return [
        Window(place, tower, state.exchange.spin, state.lightest, state.heaviest, state)
        for state in states
        for place, tower in enumerate(towers)
        if state.exchange.is_in(tower)
    ]


def shared_windows(
    towers: Sequence[JointTower], gaps: Sequence[TowerGaps], parts: Iterable[StateSum]
) -> tuple[list[Window], list[TowerGaps]]:
    """The exchanges that shares name, from their gaps on; and the gaps that leave those out."""
    named = [state for part in parts if isinstance(part, Share) for state in part.states]
    exchanges = [state for state in named if isinstance(state, Exchange)]
    windows = []
    other_gaps = list(gaps)
    for place, tower in enumerate(towers):
        for spin in sorted({exchange.spin for exchange in exchanges if exchange.is_in(tower)}):
            if gap := gaps[place].at(spin):
                windows.append(Window(place, tower, spin, gap, None, None))
                other_gaps[place] = other_gaps[place].without(spin, spin + 2)
    return windows, other_gaps
