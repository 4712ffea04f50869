"""Units for the variables, and each block's scale of x, from the sizes of the coefficients."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pwnum.sdp.exact_numbers import NO_EXPONENT
from pwnum.sdp.stack import Stack
from pwnum.support.types import Floats, Ints, Objects


class Balance(NamedTuple):
    """z_k is of size 2^units[k], and x in a block is of size 2^x_scales[stack][block]."""

    units: Ints
    x_scales: list[Ints]


def balance(stacks: Sequence[Stack], vectors: Sequence[Objects]) -> Balance:
    """Least squares on the logarithms of the diagonals, and of `vectors` as further rows.

    Each row of a block has a free factor, and each block a free scale of x. Those are eliminated,
    so the result follows any change of units exactly.
    """
    count = len(vectors[0])
    matrix, right, fits = np.zeros((count, count)), np.zeros(count), []
    for stack in (*stacks, Stack([""] * len(vectors), np.array(vectors)[:, None, None, None])):
        # Axes: block, power, variable, row
        exponents = stack.diagonal_exponents
        present = exponents > NO_EXPONENT
        sizes = np.maximum(present.sum(axis=(1, 2), keepdims=True), 1)
        logs, powers = (
            present * (values - (present * values).sum(axis=(1, 2), keepdims=True) / sizes)
            for values in (exponents, np.arange(stack.degree + 1)[:, None, None])
        )
        members = (present.sum(axis=1) / np.sqrt(sizes[:, 0])).swapaxes(1, 2).reshape(-1, count)
        spread = np.maximum((powers * powers).sum(axis=(1, 2, 3)), 1e-9)
        leverage, tilt = powers.sum(axis=(1, 3)), (powers * logs).sum(axis=(1, 2, 3))
        matrix += np.diag(present.sum(axis=(0, 1, 3))) - members.T @ members
        matrix -= leverage.T @ (leverage / spread[:, None])
        right += leverage.T @ (tilt / spread) - logs.sum(axis=(0, 1, 3))
        fits.append((leverage, tilt, spread))
    units = np.linalg.lstsq(matrix + 1e-9 * np.eye(count), right, rcond=1e-12)[0]
    # Negligible entries can mislead the fit, and then the user's own units show more of the rest.
    units = max(units, 0 * units, key=lambda candidate: _visible_entries(stacks, candidate))
    x_scales = [-(tilt + leverage @ units) / spread for leverage, tilt, spread in fits[:-1]]
    return Balance(np.rint(units).astype(np.int64), [np.rint(x).astype(np.int64) for x in x_scales])


def _visible_entries(stacks: Sequence[Stack], units: Floats) -> int:
    """How many entries float64 can tell from zero, beside the largest of their row."""
    count = 0
    for stack in stacks:
        exponents = stack.diagonal_exponents
        logs = exponents + units[:, None]
        is_visible = logs > logs.max(axis=2, keepdims=True) - 30
        count += int(((exponents > NO_EXPONENT) & is_visible).sum())
    return count
