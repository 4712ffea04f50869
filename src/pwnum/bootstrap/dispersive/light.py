"""The class `Light`, and the towers that hold a named exchange."""

import dataclasses
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from pwnum.arithmetic.exact import exact_number
from pwnum.arithmetic.rationals import exact_text
from pwnum.irreps.labels import Label, LabelLike, first_row, parse_label, show
from pwnum.scattering.exchanges.joint_towers import JointTower
from pwnum.scattering.system import System
from pwnum.support.types import NumberLike

#: A light state's mass lies within this factor of the unit.
MAX_MASS_RATIO = 10**6


class Exchange(NamedTuple):
    """An irrep pi. A parity or a flavour that is None stands for all of them."""

    pi: Label
    parity: int | None = None
    flavour: str | None = None

    @property
    def spin(self) -> int:
        """J, rounded down."""
        return int(first_row(self.pi))

    def is_in(self, tower: JointTower) -> bool:
        """Whether a tower holds it. A tower of both parities holds either."""
        has_parity = None in (self.parity, tower.parity) or self.parity == tower.parity
        is_named = has_parity and self.flavour in (None, tower.flavour)
        return is_named and tower.has_spin(self.spin) and tower.exchange(self.spin) == self.pi

    def towers(self, system: System) -> list[JointTower]:
        """Those of a definite parity that hold it."""
        return [tower for tower in system.towers(parity=True) if self.is_in(tower)]

    def __str__(self) -> str:
        sign = {None: "", 1: "+", -1: "-"}[self.parity]
        flavour = self.flavour or ""
        return (
            f"{flavour if flavour.isprintable() else ascii(flavour)} {show(self.pi)}{sign}".strip()
        )


def _read_mass(given: NumberLike) -> Fraction:
    mass = exact_number(given, 64)
    if mass.real is None or mass.imag or not 1 / MAX_MASS_RATIO <= mass.real <= MAX_MASS_RATIO:
        raise ValueError(
            f"a light state has the mass {given}, but needs one from {1 / MAX_MASS_RATIO:g} to "
            f"{MAX_MASS_RATIO:g}, in the unit in which gaps are at least 1"
        )
    return mass.real


@dataclasses.dataclass(frozen=True, init=False)
class Light:
    """A resonance that `SumRules` allows beside the states above the gap.

    It adds sum_(o,i) G[o, i] polarised_wave(pi, o, i) / (m^2 - s) to the amplitude, where its
    *residue* G is an unknown positive matrix over its vertices. For scalars that is
    G P_J(1 + 2t/m^2) / (m^2 - s), with P_J(1) = 1.

    Args:
        exchange: its irrep pi, such as 2 or (2, 1).
        mass: a number, below the gap or above it. A range (low, high) allows any number of such
            states there, and None leaves it open above.
        parity, flavour: by default it may have any that the particles can form.

    >>> Light(2, mass=(0.5, 0.8), parity=1)
    Light((2)+ of mass 0.5 to 0.8)
    """

    exchange: Exchange
    lightest: Fraction
    heaviest: Fraction | None

    def __init__(
        self,
        exchange: LabelLike,
        mass: NumberLike | Sequence[NumberLike | None],
        *,
        parity: int | str | None = None,
        flavour: str | None = None,
    ) -> None:
        if parity not in (None, 1, -1, "+", "-"):
            raise ValueError(f"parity = {parity!r} must be +1, -1 or None")
        if not isinstance(flavour, str | None):
            raise ValueError(f'flavour = {flavour!r} must be a name, such as "singlet"')
        ends = np.asarray(mass, object).ravel().tolist()
        if len(ends) not in (1, 2) or ends[0] is None:
            raise ValueError(f"mass = {mass!r} is neither a number nor a range (low, high)")
        lightest = _read_mass(ends[0])
        heaviest = None if ends[-1] in (None, math.inf) else _read_mass(ends[-1])
        if heaviest is not None and heaviest < lightest:
            raise ValueError(f"the range of masses {mass!r} must ascend")
        sign = None if parity is None else 1 if parity in (1, "+") else -1
        object.__setattr__(self, "exchange", Exchange(parse_label(exchange, "pi"), sign, flavour))
        object.__setattr__(self, "lightest", lightest)
        object.__setattr__(self, "heaviest", heaviest)

    def __str__(self) -> str:
        masses = exact_text(self.lightest)
        if self.heaviest != self.lightest:
            masses += f" to {exact_text(self.heaviest) if self.heaviest else 'inf'}"
        return f"{self.exchange} of mass {masses}"

    def __repr__(self) -> str:
        return f"Light({self})"


def check_light(states: Sequence[Light], system: System) -> None:
    """Raise unless two of the system's particles can form each state."""
    for state in states:
        if not isinstance(state, Light):
            raise TypeError(f"light must list Light(exchange, mass), and not {state!r}")
        if states.count(state) > 1:
            raise ValueError(f"light has the state {state} twice; its residue already sums copies")
        if not state.exchange.towers(system):
            flavours = f"; the flavours are {list(system.sectors)}" * any(system.sectors)
            raise ValueError(f"these particles cannot form the light state {state}{flavours}")
        if state.lightest <= 2 * system.mass:
            raise ValueError(
                f"the light state {state} must lie above the threshold, {2 * system.mass:g}"
            )
