"""A user's amplitude for a system, on any fields and flavours.

It is only ever called at momenta and polarisations. So what is read from it here shares no table
with the sum rules, and can test them.
"""

import functools
import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple, TypeAlias, cast

import numpy as np

from pwnum.arguments.inputs import numeric
from pwnum.arguments.results import as_balls
from pwnum.arguments.user_functions import for_user
from pwnum.arithmetic.conversions import Ball, each
from pwnum.arithmetic.rational_matrices import unit_matrix, zeros
from pwnum.irreps.labels import Row
from pwnum.scattering.amplitudes.crossing import IDENTITY, Permutation, crossed
from pwnum.scattering.kinematics import frames
from pwnum.scattering.operators.algebra import Operator
from pwnum.scattering.operators.amplitudes import scaled
from pwnum.scattering.system import Quadruple, System
from pwnum.sdp.exact_numbers import Exact, exact
from pwnum.support.types import Numbers, NumbersLike, Objects
from pwnum.symbolic.polynomial import Polynomial

#: Four fields, four flavours, or a pair of both.
Key: TypeAlias = tuple[str, ...] | tuple[int, ...] | tuple[tuple[str, ...], tuple[int, ...]]
#: amplitude(p, e), for fermions amplitude(s, theta, helicities), or a mapping from keys to those.
Functions: TypeAlias = Callable[..., NumbersLike] | Mapping[Key, Callable[..., NumbersLike]]
AmplitudeLike: TypeAlias = Functions | Operator


class GivenProcess(NamedTuple):
    """One entry of a user's mapping."""

    fields: Quadruple
    #: The value of each flavour tensor at its flavours.
    tensors: Objects
    amplitude: Callable[..., NumbersLike]


def _read_key(system: System, key: Key) -> tuple[Quadruple, Objects]:
    parts = cast(list[Sequence[int]], list(key) if len(key) == 2 else [key])
    fields = next((tuple(map(str, p)) for p in parts if p and isinstance(p[0], str)), None)
    indices = next((tuple(p) for p in parts if p and not isinstance(p[0], str)), None)
    quadruple = (
        system.quadruple(fields or system.names * 4) if fields or len(system.fields) == 1 else None
    )
    if quadruple is None or (indices is None and len(system.symmetry.tensors(quadruple)) > 1):
        raise ValueError(
            "for this system an amplitude is a mapping to amplitude(p, e), from four fields, from "
            "four flavours, or from a pair of both"
        )
    if indices is None and any(
        system.multiplets[i].representations for i in quadruple if system.multiplets
    ):
        raise ValueError(
            f"the key {key} needs flavours, as a pair of four fields and four flavours"
        )
    return quadruple, system.symmetry.values(quadruple, indices)


def _checked(values: object, shape: tuple[int, ...], is_ball: bool) -> Numbers:
    name = "the amplitude's result"
    array = as_balls(values, name) if is_ball else numeric(values, name).astype(np.complex128)
    if array.shape not in ((), shape):
        raise ValueError(
            f"the amplitude gave the shape {array.shape}, not one number at each point"
        )
    return np.broadcast_to(array, shape)


def _finite(values: Numbers) -> Numbers:
    if not np.isfinite(values.astype(np.complex128)).all():
        raise ValueError("the amplitude must give one finite number at each point")
    return values


def at_momenta(amplitude: Callable[..., NumbersLike], p: Numbers, e: Numbers) -> Numbers:
    """A user's function at (..., 4, d), in floats or balls."""
    values = frames.call(amplitude, for_user(p), for_user(e))
    return _checked(values, p.shape[:-2], p.dtype == object)


def at_helicities(
    amplitude: Callable[..., NumbersLike], s: Ball, theta: Numbers, helicities: Sequence[Row]
) -> Numbers:
    """A user's function for fermions, at one s."""
    values = amplitude(s, for_user(theta), tuple(helicities))
    return _checked(values, theta.shape, theta.dtype == object)


def _expansion(wanted: Objects, rows: Iterable[Objects]) -> dict[int, Exact] | None:
    """Weights on the earliest rows that add up to the wanted one; None if there are none.

    The entries may hold roots, so this is Gauss's elimination, until nothing is left.
    """
    size = len(wanted)
    units = unit_matrix(size)
    rest = np.r_[wanted, zeros(size)]
    reduced: dict[int, Objects] = {}
    places: list[int] = []
    for place, given in enumerate(rows):
        if not rest[:size].any():
            break
        row = np.r_[given, -units[len(places)]]
        for pivot, earlier in reduced.items():
            row = each(exact, row - earlier * row[pivot])
        if row[:size].any():
            pivot = int(np.flatnonzero(row)[0])
            reduced[pivot] = each(exact, row / row[pivot])
            rest = each(exact, rest - reduced[pivot] * rest[pivot])
            places.append(place)
    return None if rest[:size].any() else dict(zip(places, rest[size:], strict=False))


class KnownAmplitude:
    """Processes that were not given follow by crossing. Fields that were not named are absent."""

    def __init__(self, system: System, given: Functions) -> None:
        self.system = system
        entries: Mapping[Key, Callable[..., NumbersLike]] = (
            given if isinstance(given, Mapping) else {(): given}
        )
        if not entries:
            raise ValueError("an amplitude is an empty mapping")
        self.given = [GivenProcess(*_read_key(system, key), f) for key, f in entries.items()]
        self.has_fermions = system.has_fermions
        self._uncrossed = functools.cache(
            lambda fields, order: system.symmetry.crossing(
                fields, tuple(np.argsort(order).tolist())
            )
        )

    def terms(
        self, fields: Quadruple, tensors: Objects
    ) -> list[tuple[Callable[..., NumbersLike], Permutation, Exact]]:
        """Functions, the order in which each takes the particles, and exact weights."""
        orders = [IDENTITY] if self.has_fermions else list(itertools.permutations(IDENTITY))
        candidates = [
            (process, order)
            for order in orders
            for process in self.given
            if crossed(process.fields, order) == fields
        ]
        is_named = any(sorted(process.fields) == sorted(fields) for process in self.given)
        rows = (p.tensors @ self._uncrossed(fields, order) for p, order in candidates)
        weights = _expansion(tensors, rows)
        if weights is None and is_named:
            raise ValueError("these processes do not fix the amplitude; give it for more of them")
        return [
            (candidates[k][0].amplitude, candidates[k][1], weight)
            for k, weight in (weights or {}).items()
            if weight
        ]

    def values(self, fields: Quadruple, tensors: Objects, p: Numbers, e: Numbers) -> Numbers:
        """That of some bosons and flavours, at momenta and polarisations (..., 4, d)."""
        total = p[..., 0, 0] * 0
        for amplitude, order, weight in self.terms(fields, tensors):
            values = at_momenta(amplitude, p[..., order, :], e[..., order, :])
            total = total + scaled(np.asarray(values), Polynomial([weight]))
        return _finite(np.asarray(total))

    def helicity_values(
        self, fields: Quadruple, tensors: Objects, s: Numbers, theta: Numbers, h: Sequence[Row]
    ) -> Numbers:
        """That of some fermions, at each of the energies s and at the angles (energies, angles)."""
        total = theta * 0
        for amplitude, _, weight in self.terms(fields, tensors):
            rows = [
                at_helicities(amplitude, *point, h) for point in zip(s.tolist(), theta, strict=True)
            ]
            total = total + scaled(np.array(rows), Polynomial([weight]))
        return _finite(np.asarray(total))
