"""The Spin(d-2) irreps of a two-particle state, and how exchange and parity act on them.

A channel of pi carries the two symmetries as signed permutations:

    exchange |channel> = (-1)^|pi| exchange_sign |channel.exchanged>
    parity   |channel> = eta_1 eta_2 parity_sign |channel.mirrored>

Exchange includes the sign of Fermi statistics, and parity is measured against a true tensor pi.
Where a symmetry fixes a channel, its sign follows from a character. Where it moves one, the sign is
a choice of phase, which is +1 for parity and for the product of the two. `structures` and
`spherical` build their states to match.
"""

import functools
import itertools
import math
from typing import NamedTuple

from pwnum.irreps import characters
from pwnum.irreps.branching import mirror
from pwnum.irreps.labels import Label, Row, first_row, is_spinor, magnitude
from pwnum.scattering.particles import Particle, transverse_irreps


class PairChannel(NamedTuple):
    """One copy of `irrep` in `first` x `second`, the particles' own Spin(d-2) irreps."""

    irrep: Label
    first: Label
    second: Label
    copy: int = 0

    @property
    def helicities(self) -> tuple[Row, Row]:
        """The helicities of the two particles in d = 4. The second moves backwards."""
        return sum(self.first), -sum(self.second)

    def mirrored(self, n: int) -> "PairChannel":
        """The image under a reflection."""
        return PairChannel(
            mirror(self.irrep, n), mirror(self.first, n), mirror(self.second, n), self.copy
        )

    def exchanged(self, n: int) -> "PairChannel":
        """The image under the exchange of the particles, which also turns each one around."""
        return PairChannel(self.irrep, self.second, self.first, self.copy).mirrored(n)


class ChannelSigns(NamedTuple):
    """The signs that a channel takes under the two symmetries."""

    exchange: int
    parity: int


@functools.lru_cache(maxsize=256)
def channels(
    d: int, first: Particle, second: Particle, top: Row | None = None
) -> tuple[PairChannel, ...]:
    """The channels of a pair, with a first row up to `top`. The second particle moves along -e1."""
    limit = math.inf if top is None else top
    lefts = transverse_irreps(d, first, backwards=False)
    rights = transverse_irreps(d, second, backwards=True)
    return tuple(
        PairChannel(irrep, left, right, copy)
        for left, right in itertools.product(lefts, rights)
        if magnitude(first_row(left) - first_row(right)) <= limit
        for irrep, count in characters.tensor_product(left, right, d - 2).items()
        if first_row(irrep) <= limit
        for copy in range(count)
    )


def signs(channel: PairChannel, n: int) -> ChannelSigns:
    """The signs of a channel of Spin(n)."""
    return _signs(channel.first, channel.second, n)[channel.irrep][channel.copy]


@functools.lru_cache(maxsize=4096)
def _signs(first: Label, second: Label, n: int) -> dict[Label, list[ChannelSigns]]:
    """For each irrep in first x second, the signs of each of its copies."""
    # Exchange and parity commute and square to 1, so their traces over the copies of an irrep,
    # and that of their product, count the copies with each pair of signs.
    square = characters.square_difference(first, n) if second in (first, mirror(first, n)) else {}
    exchange_traces = characters.unreflected(characters.restricted(square, n), n)
    left, right = (characters.reflected({label: 1}, n) for label in (first, second))
    parity_traces = characters.unreflected(characters.multiply(left, right, n - 1), n)

    by_irrep = {}
    for irrep, count in characters.tensor_product(first, second, n).items():
        channel = PairChannel(irrep, first, second)
        alternation = -1 if sum(irrep) % 2 else 1
        exchange = alternation * exchange_traces.get(irrep, 0)
        parity = parity_traces.get(irrep, 0)
        if is_spinor(second):
            # On spinors a reflection anticommutes with turning the particle around.
            parity = -parity
        product = alternation * square.get(irrep, 0) * (-1 if is_spinor(first) else 1)
        keeps_exchange = channel.exchanged(n) == channel
        keeps_parity = channel.mirrored(n) == channel
        if keeps_exchange and keeps_parity:
            counts = {
                ChannelSigns(e, p): (count + e * exchange + p * parity + e * p * product) // 4
                for e in (1, -1)
                for p in (1, -1)
            }
        elif keeps_parity:
            counts = {ChannelSigns(p, p): (count + p * parity) // 2 for p in (1, -1)}
        else:
            trace = exchange if keeps_exchange else product if first == second else count
            counts = {ChannelSigns(e, 1): (count + e * trace) // 2 for e in (1, -1)}
        by_irrep[irrep] = [pair for pair, copies in counts.items() for _ in range(copies)]
        if len(by_irrep[irrep]) != count:
            raise ArithmeticError(f"the symmetries of {first} x {second} do not add up")
    return by_irrep
