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
_NEGLIGIBLE = 1e-9


class _StateFields(NamedTuple):
    exchange: Label
    parity: int | None
    mass: float
    share: float


class State(_StateFields):
    """A heavy state: its irrep, its parity or None, its mass, and its share of the denominator.

    It also has the attributes `flavour`, the name of its representation, and `contribution`, its
    part of the bound.

    >>> rules = SumRules(Process(4, "scalar"), 4)
    >>> [state] = rules.spectrum(rules.coefficient(2, 1), over=rules.coefficient(2, 0))
    >>> state.exchange, round(state.mass, 6), round(state.share, 6), round(state.contribution, 6)
    ((), 1.0, 1.0, -1.5)
    """

    flavour: str = ""
    contribution: float = math.nan


def states(points: Iterable[ActivePoint], places: Mapping[str, Place]) -> list[State]:
    """By ascending mass. The variables start with the coupling and minus the denominator."""
    points = sorted(points)
    total = sum(point.terms[1] for point in points)
    size = sum(abs(point.terms[0]) for point in points) + abs(total)
    groups: list[list[ActivePoint]] = []
    for point in points:
        is_negligible = abs(point.terms[0]) + abs(point.terms[1]) < _NEGLIGIBLE * size
        if places[point.block].spin is None or is_negligible:
            continue
        last = groups[-1][-1] if groups else None
        if (
            last
            and last.block == point.block
            and 1 + point.x <= (1 + last.x) * (1 + 2 * _SAME_MASS)
        ):
            groups[-1].append(point)
        else:
            groups.append([point])
    found = []
    for group in groups:
        (tower, spin, gap), weight = places[group[0].block], sum(point.terms[1] for point in group)
        inverse = sum(point.terms[1] / (1 + point.x) for point in group) / weight if weight else 0
        mass = gap / math.sqrt(inverse) if inverse > 0 else math.inf
        state = State(tower.exchange(spin or 0), tower.parity, mass, weight / total)
        state.flavour, state.contribution = (
            tower.flavour,
            -sum(point.terms[0] for point in group) / total,
        )
        found.append(state)
    return sorted(found, key=lambda state: state.mass)
