"""How far values (functions, structures, angles) are from the symmetries of a process."""

from collections.abc import Callable, Sequence

import numpy as np

from pwnum.irreps.branching import mirror
from pwnum.irreps.labels import Label, Row
from pwnum.scattering.exchanges.channels import signs
from pwnum.scattering.structures.values import Structure
from pwnum.support.types import Numbers


def _signed_last_row(label: Label, n: int) -> Row:
    return label[-1] if label != mirror(label, n) else 0


def _defects(
    structures: Sequence[Structure],
    left: Numbers,
    right: Numbers,
    image: Callable[[Structure], tuple[Structure, int]],
) -> Numbers:
    """`left` less the image of `right`. `image` gives each structure's partner and a sign."""
    index = {structure: i for i, structure in enumerate(structures)}
    images, factors = zip(*map(image, structures), strict=True)
    expected = np.array(factors)[:, None] * right[:, [index[structure] for structure in images]]
    return np.asarray(left - expected)


def exchange_defects(
    d: int, structures: Sequence[Structure], values: Numbers, side: int
) -> Numbers:
    """What the exchange of the outgoing (side 0) or the incoming (side 1) pair changes, in values
    (functions, structures, angles) on angles symmetric about pi/2.

    Exchange acts on the waves through F(pi) = (-1)^(|pi| - |mu| + signed last row) and F(-theta).
    """
    n = d - 2

    def image(structure: Structure) -> tuple[Structure, int]:
        pair = [structure.outgoing, structure.incoming]
        sign = signs(pair[side], n).exchange
        boxes = sum(structure.mu) + _signed_last_row(pair[side].irrep, n)
        pair[side] = pair[side].exchanged(n)
        boxes += sum(pair[0].irrep) - sum(pair[1].irrep)
        exchanged = Structure(pair[0], pair[1], mirror(structure.mu, n - 1))
        return exchanged, -sign if boxes % 2 else sign

    return _defects(structures, values[..., ::-1], values, image)


def parity_defects(
    d: int, structures: Sequence[Structure], values: Numbers, intrinsic: int
) -> Numbers:
    """What a reflection changes, in values (functions, structures, angles).

    `intrinsic` is the product of the four intrinsic parities.
    """
    n = d - 2

    def image(structure: Structure) -> tuple[Structure, int]:
        outgoing, incoming, mu = structure
        sign = intrinsic * signs(outgoing, n).parity * signs(incoming, n).parity
        boxes = _signed_last_row(outgoing.irrep, n) - _signed_last_row(incoming.irrep, n)
        reflected = Structure(outgoing.mirrored(n), incoming.mirrored(n), mirror(mu, n - 1))
        return reflected, -sign if boxes % 2 else sign

    return _defects(structures, values, values, image)
