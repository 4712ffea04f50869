"""A user's amplitude for a system, on any fields and flavours.

It is only ever called at momenta and polarisations. So what is read from it here shares no table
with the sum rules, and can test them.
"""

import functools
import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeAlias, cast

import numpy as np

from pwnum.arguments.inputs import numeric
from pwnum.arguments.results import as_balls
from pwnum.arguments.user_functions import for_user
from pwnum.arithmetic.conversions import Ball
from pwnum.arithmetic.rational_matrices import echelon, times
from pwnum.irreps.labels import Row
from pwnum.scattering.amplitudes.crossing import IDENTITY, Permutation, crossed
from pwnum.scattering.kinematics import frames
from pwnum.scattering.system import Quadruple, System
from pwnum.support.types import Numbers, NumbersLike, Objects

#: Four fields, four flavours, or a pair of both.
Key: TypeAlias = tuple[str, ...] | tuple[int, ...] | tuple[tuple[str, ...], tuple[int, ...]]
#: amplitude(p, e), for fermions amplitude(s, theta, helicities), or a mapping from keys to those.
AmplitudeLike: TypeAlias = Callable[..., NumbersLike] | Mapping[Key, Callable[..., NumbersLike]]


class GivenProcess(NamedTuple):
    """One entry of a user's mapping."""

    fields: Quadruple
    #: The value of each flavour tensor at its flavours.
    tensors: Objects
    amplitude: Callable[..., NumbersLike]


def _read_key(system: System, key: Key) -> tuple[Quadruple, Objects]:
    parts = cast(list[Sequence[str | int]], list(key) if len(key) == 2 else [key])
    fields = next((tuple(map(str, p)) for p in parts if p and isinstance(p[0], str)), None)
    indices = next((tuple(map(int, p)) for p in parts if p and not isinstance(p[0], str)), None)
    lacks_fields = fields is None and len(system.fields) > 1
    if lacks_fields or (indices is None and len(system.flavour.names) > 1):
        raise ValueError(
            "for this system an amplitude is a mapping to amplitude(p, e), from four fields, from "
            "four flavours, or from a pair of both"
        )
    return system.quadruple(fields or system.names * 4), system.flavour.values(indices)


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


class KnownAmplitude:
    """Processes that were not given follow by crossing. Fields that were not named are absent."""

    def __init__(self, system: System, given: AmplitudeLike) -> None:
        self.system = system
        entries: Mapping[Key, Callable[..., NumbersLike]] = (
            given if isinstance(given, Mapping) else {(): given}
        )
        if not entries:
            raise ValueError("an amplitude is an empty mapping")
        self.given = [GivenProcess(*_read_key(system, key), f) for key, f in entries.items()]
        self.has_fermions = bool(system.ranks([0])[0] % 1)
        self._uncrossed = functools.cache(
            lambda order: system.flavour.crossing(tuple(np.argsort(order).tolist()))
        )

    def _terms(
        self, fields: Quadruple, tensors: Objects
    ) -> list[tuple[Callable[..., NumbersLike], Permutation, Ball]]:
        """Functions, the order in which each takes the particles, and rational weights."""
        orders = [IDENTITY] if self.has_fermions else list(itertools.permutations(IDENTITY))
        candidates = [
            (process, order)
            for order in orders
            for process in self.given
            if crossed(process.fields, order) == fields
        ]
        is_named = any(sorted(process.fields) == sorted(fields) for process in self.given)
        rows = [times(p.tensors[None], self._uncrossed(order))[0] for p, order in candidates]
        reduced, pivots = echelon(np.array([*rows, tensors]).T)
        if len(rows) in pivots and is_named:
            raise ValueError("these processes do not fix the amplitude; give it for more of them")
        return [
            (candidates[k][0].amplitude, candidates[k][1], weight)
            for k, weight in zip(pivots, reduced[:, -1], strict=True)
            if k < len(rows) and weight
        ]

    def values(self, fields: Quadruple, tensors: Objects, p: Numbers, e: Numbers) -> Numbers:
        """That of some bosons and flavours, at momenta and polarisations (..., 4, d)."""
        total = p[..., 0, 0] * 0
        for amplitude, order, weight in self._terms(fields, tensors):
            values = at_momenta(amplitude, p[..., order, :], e[..., order, :])
            total = total + values * int(weight.p) / int(weight.q)
        return _finite(np.asarray(total))

    def helicity_values(
        self, fields: Quadruple, tensors: Objects, s: Numbers, theta: Numbers, h: Sequence[Row]
    ) -> Numbers:
        """That of some fermions, at each of the energies s and at the angles (energies, angles)."""
        total = theta * 0
        for amplitude, _, weight in self._terms(fields, tensors):
            rows = [
                at_helicities(amplitude, *point, h) for point in zip(s.tolist(), theta, strict=True)
            ]
            total = total + np.array(rows) * int(weight.p) / int(weight.q)
        return _finite(np.asarray(total))
