"""The heavy states that saturate a bound, from the dual solution."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from pwnum.bootstrap.dispersive.heavy_states import Place
from pwnum.irreps.labels import Label
from pwnum.sdp.solution import ActivePoint

#: Samples of one spin whose masses agree to this are one state.
_SAME_MASS = 1e-3
#: A state counts if it gives this much of the denominator, or of the bound.
_NEGLIGIBLE = 1e-10
#: This stands for an infinite spin, so that a state at a fixed J/m keeps that ratio.
_LARGE_SPIN = 10**12


class _StateFields(NamedTuple):
    exchange: Label
    parity: int | None
    mass: float
    share: float


class State(_StateFields):
    """A heavy state: its irrep, its parity or None, its mass, and its share of the denominator.

    It also has the attributes `flavour`, the name of its representation, and `contribution`, its
    part of the bound. An infinite spin appears as J = 10^12 or the next, with the right J/m.

    >>> rules = SumRules(Process(4, "scalar"), 4)
    >>> [state] = rules.spectrum(rules.coefficient(2, 1), over=rules.coefficient(2, 0))
    >>> state.exchange, round(state.mass, 6), round(state.share, 6), round(state.contribution, 6)
    ((), 1.0, 1.0, -1.5)
    """

    flavour: str = ""
    contribution: float = math.nan


def _inverse_mass_squared(place: Place, x: float) -> float:
    at_gap = float(place.gap) ** -2
    return at_gap / (1 + x) if place.unit is None else min(x / place.unit / _LARGE_SPIN**2, at_gap)


def states(points: Iterable[ActivePoint], places: Mapping[str, Place]) -> list[State]:
    """By ascending mass. The variables start with the coupling and minus the denominator."""
    points = sorted(points)
    total = sum(point.terms[1] for point in points)
    size = sum(abs(point.terms[0]) for point in points) + abs(total)
    groups: list[list[tuple[ActivePoint, float]]] = []
    for point in points:
        if abs(point.terms[0]) + abs(point.terms[1]) >= _NEGLIGIBLE * size:
            u = _inverse_mass_squared(places[point.block], point.x)
            last, before = groups[-1][-1] if groups else (None, 0.0)
            if not last or last.block != point.block or abs(u - before) > 2 * _SAME_MASS * u:
                groups.append([])
            groups[-1].append((point, u))
    found = []
    for group in groups:
        tower, spin, *_ = places[group[0][0].block]
        weight = sum(point.terms[1] for point, _ in group)
        u = sum(point.terms[1] * u for point, u in group) / weight if weight else group[0][1]
        pi = tower.exchange(_LARGE_SPIN + tower.first % 2 if spin is None else spin)
        state = State(pi, tower.parity, u**-0.5 if u > 0 else math.inf, weight / total)
        state.flavour = tower.flavour
        state.contribution = -sum(point.terms[0] for point, _ in group) / total
        found.append(state)
    return sorted(found, key=lambda state: state.mass)
