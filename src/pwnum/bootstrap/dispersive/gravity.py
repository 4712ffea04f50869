"""The class `Gravity`."""

import dataclasses
from collections.abc import Sequence

from pwnum.bootstrap.dispersive.light import Light
from pwnum.irreps.labels import parse_count
from pwnum.scattering.flavour import ColourOrdered, InvariantTensors
from pwnum.scattering.system import System

#: Beyond these, float64 cannot tell the rules apart.
MAX_WEIGHTS, MAX_POWER, MAX_ORDER = 20, 8, 12
#: A light state's range of masses is sampled, and its wave is expanded to its full degree.
MAX_LIGHT_RANGE, MAX_LIGHT_SPIN = 100, 12
#: Above spin 2 the wave grows as 1 / m^(2J) at t = -1, and the search in floats loses its digits.
MIN_MASS_TO_THE_SPIN = 1e-4


@dataclasses.dataclass(frozen=True)
class Gravity:
    """Tells `SumRules` to keep the graviton's pole, by smearing the rules over p = sqrt(-t) <= 1.

    Args:
        weights: the number of functions of p for each rule. More give a stronger bound.
        ir_cutoff: in d = 4, a mass mu that the graviton's pole is given, in units of the gap.
        powers: the k whose rules for s^k are smeared, beyond the one that has the pole. By default
            4 and 6 for scalars, 0 and 2 with supersymmetry, and otherwise none.
        maximal_supersymmetry: for scalars, take the amplitude to be the factor
            8 pi G / (stu) + ... of maximal supergravity, which falls faster than 1/s^2.

    >>> rules = SumRules(Process(10, "scalar"), 4, gravity=Gravity(weights=4, powers=()))
    >>> low, _ = rules.bounds(rules.coefficient(2, 0), over=rules.newton)
    >>> round(low, 1)
    -26.3
    """

    weights: int = 6
    ir_cutoff: float | None = None
    _: dataclasses.KW_ONLY
    powers: Sequence[int] | None = None
    maximal_supersymmetry: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "weights", parse_count(self.weights, "weights", 1))
        if self.weights > MAX_WEIGHTS:
            raise ValueError(f"weights = {self.weights} is past the limit of {MAX_WEIGHTS}")
        if self.ir_cutoff is not None and not 0 < self.ir_cutoff < 1:
            raise ValueError(f"ir_cutoff = {self.ir_cutoff} must lie between 0 and the gap, 1")
        if self.powers is not None:
            powers = sorted({parse_count(k, "a power", self.first_forward) for k in self.powers})
            if max(powers, default=0) > MAX_POWER:
                raise ValueError(f"powers goes past the limit of {MAX_POWER}")
            object.__setattr__(self, "powers", tuple(powers))

    @property
    def pole_power(self) -> int:
        """The k whose rule for s^k has the pole in t."""
        return -2 if self.maximal_supersymmetry else 2

    @property
    def first_forward(self) -> int:
        """The lowest k whose rule has a forward limit."""
        return 0 if self.maximal_supersymmetry else 3


def check_gravity(gravity: Gravity, system: System, order: int, subtractions: int) -> None:
    """Raise unless the rules with gravity cover this setting."""
    if not isinstance(gravity, Gravity):
        raise TypeError(f"gravity must be a Gravity, not {type(gravity).__name__}")
    spins = set(system.ranks(range(len(system.fields))))
    has_flavour = len(system.flavour.names) > 1
    is_alone = len(system.fields) == 1 and not has_flavour
    uncovered = {
        "massive fields": bool(system.mass),
        "fermions": any(spin % 1 for spin in spins),
        "complex fields or their representations": system.has_representations,
        "spins above 2": max(spins) > 2,
        "colour ordering, since a graviton's exchange has two traces": isinstance(
            system.flavour, ColourOrdered
        ),
        "several species with spin": len(system.fields) > 1 and any(spins),
        "flavour for gravitons": has_flavour and 2 in spins,
        "flavour of InvariantTensors for photons": isinstance(system.flavour, InvariantTensors)
        and 1 in spins,
    }
    for feature, is_present in uncovered.items():
        if is_present:
            raise ValueError(f"gravity does not combine with {feature}")
    if system.d == 4 and gravity.ir_cutoff is None:
        raise ValueError("in d = 4 the graviton pole diverges; give Gravity an ir_cutoff")
    if system.d > 4 and gravity.ir_cutoff is not None:
        raise ValueError("ir_cutoff is for d = 4 only; above that the pole is integrable")
    if gravity.maximal_supersymmetry and (any(spins) or not is_alone):
        raise ValueError(
            "maximal_supersymmetry does not combine with spin, flavour or several species: one "
            "scalar stands for the whole multiplet"
        )
    if subtractions != 2:
        raise ValueError("gravity sets the growth of the amplitude itself; leave out subtractions")
    if order > MAX_ORDER:
        raise ValueError(f"order = {order} is past the limit of {MAX_ORDER} with gravity")


def check_light_with_gravity(states: Sequence[Light]) -> None:
    """Raise unless the smeared rules reach these light states."""
    for state in states:
        spin = state.exchange.spin
        is_narrow = state.heaviest and state.heaviest <= MAX_LIGHT_RANGE * state.lightest
        if not is_narrow or spin > MAX_LIGHT_SPIN:
            raise ValueError(
                f"the light state {state} is past the limits with gravity: a spin of "
                f"{MAX_LIGHT_SPIN}, and masses within a factor of {MAX_LIGHT_RANGE}"
            )
        if spin > 2 and float(state.lightest) ** float(spin) < MIN_MASS_TO_THE_SPIN:
            raise ValueError(
                f"the light state {state} is past the limit with gravity: above spin 2, "
                f"mass^spin must be at least {MIN_MASS_TO_THE_SPIN:g}"
            )
