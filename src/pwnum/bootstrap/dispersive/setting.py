"""What scatters, and what is assumed."""

import dataclasses
from collections.abc import Mapping

from pwnum.bootstrap.dispersive.functionals import Rules, rules_of
from pwnum.bootstrap.dispersive.gaps import TowerGaps, TowerKey
from pwnum.bootstrap.dispersive.gravity_options import Gravity, check_gravity
from pwnum.irreps.labels import parse_count, show
from pwnum.scattering.system import System

MAX_ORDER = 30


@dataclasses.dataclass(frozen=True)
class Setting:
    """The arguments of `SumRules`, as a proof uses them."""

    system: System
    order: int
    subtractions: int
    gaps: Mapping[TowerKey, TowerGaps]
    gravity: Gravity | None = None

    def __post_init__(self) -> None:
        for name in ("order", "subtractions"):
            object.__setattr__(self, name, parse_count(getattr(self, name), name))
        if not self.subtractions <= self.order <= MAX_ORDER:
            raise ValueError(
                f"order = {self.order} must be at least subtractions = {self.subtractions}, and "
                f"at most the limit of {MAX_ORDER}"
            )
        if self.system.d < 4:
            raise ValueError("sum rules need d >= 4")
        if self.gravity is not None:
            check_gravity(self.gravity, self.system, self.order, self.subtractions)
        if not self.system.mass < 0.5:
            raise ValueError(
                f"the mass {self.system.mass:g} is in units of the gap, and must be below 1/2, or "
                "a heavy state could lie below threshold"
            )

    def rules(self, is_even: bool) -> Rules:
        """All of them, or those that conserve parity."""
        return rules_of(self.system, self.order, self.subtractions, is_even)

    def __str__(self) -> str:
        system = self.system
        fields = ", ".join(
            f"{name or 'a field'} of spin {show(one.spin)}" + " and odd parity" * (one.parity < 0)
            for name, one in system.fields
        )
        parts = [f"{fields}, of mass {system.mass:g} in d = {system.d}"]
        parts += [repr(system.flavour)] * any(system.sectors)
        parts += ["parity is conserved"] * system.parity
        parts += [f"order {self.order} with {self.gravity or f'{self.subtractions} subtractions'}"]
        lines = ["; ".join(parts)]
        for (flavour, rows, odd), own in self.gaps.items():
            tower = f"{flavour} ({', '.join(['J', *map(str, rows)])})".strip()
            lines.append(f"the gaps of {tower} at {'odd' if odd else 'even'} J are {own}")
        return "\n".join(lines)
