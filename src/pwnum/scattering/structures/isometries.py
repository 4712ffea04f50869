"""The states of a channel inside the product of its two particles' irreps of Spin(d-2).

Their phases obey the symmetries of `channels`. For symmetric bosons they are those of the
polynomial structures. See "Method" in docs/particles.md.
"""

import functools
from collections.abc import Callable, Iterator

import numpy as np

from pwnum.irreps.branching import mirror
from pwnum.irreps.characters import tensor_product
from pwnum.irreps.labels import Label, is_spinor, magnitude
from pwnum.irreps.weight_bases import (
    Sparse,
    decompose,
    on_product,
    reflection,
    tops,
    twice_weight,
    weight_basis,
)
from pwnum.scattering.exchanges.channels import PairChannel, signs
from pwnum.scattering.kinematics.spin_tensors import tensor_basis
from pwnum.support.types import Floats

#: A projection of a unit vector is zero, or far larger than this.
_VANISHES = 1e-7


@functools.lru_cache(maxsize=16)
def _lowering(n: int, first: Label, second: Label) -> list[Sparse]:
    pairs = zip(weight_basis(n, first).lowering, weight_basis(n, second).lowering, strict=True)
    return [on_product(pair) for pair in pairs]


def _mirrored(n: int, channel: PairChannel, top: Floats) -> Floats:
    """Parity on a top of shape (states of first, states of second)."""
    image = reflection(n, channel.first) @ top @ reflection(n, channel.second).T
    # In odd d, the reflection of a massless spinor has the sign of its direction.
    return np.asarray(-image if n % 2 and is_spinor(channel.second) else image)


def _exchanged(n: int, channel: PairChannel, top: Floats) -> Floats:
    """Exchange on a top: a half turn of both particles, a swap, and Fermi's sign."""
    image = reflection(n, channel.second) @ top.T @ reflection(n, channel.first).T
    boxes = sum(channel.irrep) + sum(channel.second) - sum(mirror(channel.first, n))
    return np.asarray(-image if boxes % 2 else image)


def _size(label: Label) -> Label:
    return tuple(map(magnitude, label))


def _seeds(d: int, channel: PairChannel) -> Iterator[Floats]:
    """The larger particle's top times each tensor component of the other that fits the weight."""
    n = d - 2
    is_swapped = _size(channel.first) < _size(channel.second)
    larger, smaller = (channel.first, channel.second)[:: -1 if is_swapped else 1]
    missing = np.subtract(twice_weight(channel.irrep, n), twice_weight(larger, n))
    has_weight = (weight_basis(n, smaller).twice_weights == missing).all(axis=1)
    components = tensor_basis(d, n, smaller).matrix
    leading = components[:, [0]].toarray().ravel()
    phase = np.sign(leading[abs(leading) > _VANISHES][0])
    rows = (components[:, has_weight] / phase).real.tocsr()
    for row in np.flatnonzero(np.diff(rows.indptr)):
        other = np.zeros(len(has_weight))
        other[has_weight] = rows[[row]].toarray()[0]
        seed = np.outer(weight_basis(n, larger).top, other)
        yield seed.T if is_swapped else seed


def _symmetries(
    n: int, channel: PairChannel
) -> Iterator[tuple[PairChannel, Callable[[Floats], Floats]]]:
    """Each image of a channel, and the map from the channel's top to that of the image."""
    exchange, parity = signs(channel, n)
    mirrored = channel.mirrored(n)

    def reflect(top: Floats) -> Floats:
        return _mirrored(n, channel, top) * parity

    yield channel, lambda top: top
    yield mirrored, reflect
    if is_spinor(channel.first) == is_spinor(channel.second):
        yield channel.exchanged(n), lambda top: _exchanged(n, channel, top) * exchange
        yield (
            mirrored.exchanged(n),
            lambda top: _exchanged(n, mirrored, reflect(top)) * signs(mirrored, n).exchange,
        )


@functools.lru_cache(maxsize=1024)
def _real_top(d: int, channel: PairChannel) -> Floats:
    """A channel's top (states of first, states of second), without its `_phase`."""
    n = d - 2
    symmetries = list(_symmetries(n, channel))
    source = max((image for image, _ in symmetries), key=_precedence)
    if source != channel:
        move = next(move for image, move in _symmetries(n, source) if image == channel)
        return move(_real_top(d, source))
    left, right = (weight_basis(n, label).twice_weights for label in channel[1:3])
    has_weight = (left[:, None] + right == twice_weight(channel.irrep, n)).all(axis=-1)
    allowed = tops(_lowering(n, channel.first, channel.second), has_weight.ravel())
    earlier = [_real_top(d, channel._replace(copy=copy)) for copy in range(channel.copy)]
    for seed in _seeds(d, channel):
        projected = (allowed @ (allowed.T @ seed.ravel())).reshape(seed.shape)
        top = np.sum([move(projected) for image, move in symmetries if image == channel], axis=0)
        for other in earlier:
            top -= other * np.vdot(other, top)
        if (norm := np.linalg.norm(top)) > _VANISHES:
            even_rows = sum(int(magnitude(row)) for row in channel.irrep[1::2])
            return np.asarray(top / norm * (-1) ** even_rows)
    raise ArithmeticError(f"no state of {channel} has its symmetries")


def _precedence(channel: PairChannel) -> tuple[bool, Label, Label, Label]:
    """Of the channels that symmetries relate, the greatest by this is built, and gives the rest."""
    return _size(channel.first) >= _size(channel.second), *channel[:3]


def _phase(d: int, channel: PairChannel) -> complex:
    """In odd d, the factor that makes the matrices of an amplitude with time reversal symmetric."""
    if d % 2 == 0:
        return 1
    lost_boxes = int(sum(channel.first) + sum(channel.second) - sum(channel.irrep))
    return (-1j) ** (lost_boxes if d == 5 else lost_boxes % 2)


@functools.lru_cache(maxsize=128)
def _real_isometries(d: int, first: Label, second: Label) -> dict[PairChannel, Sparse]:
    """The weight basis (first x second, states) of each channel of two irreps."""
    inside = [
        PairChannel(irrep, first, second, copy)
        for irrep, count in tensor_product(first, second, d - 2).items()
        for copy in range(count)
    ]
    irreps = [(channel.irrep, _real_top(d, channel).ravel()) for channel in inside]
    bases = decompose(d - 2, irreps, _lowering(d - 2, first, second))
    return dict(zip(inside, bases, strict=True))


def isometry(d: int, channel: PairChannel) -> tuple[Sparse, complex]:
    """The channel's weight basis: a real matrix (first x second, states), and a common phase."""
    return _real_isometries(d, channel.first, channel.second)[channel], _phase(d, channel)
