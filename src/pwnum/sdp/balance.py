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


class _Fit(NamedTuple):
    """One stack's share of the normal equations for the units.

    It minimises the sum of (log2 |entry| + units[k] + power x_scale - row's factor)^2 over the
    diagonal entries that are not zero. Logarithms and powers count from their means in each row.
    """

    matrix: Floats  # (variables, variables)
    right_side: Floats  # (variables,)
    leverage: Floats  # (blocks, variables): the sum of the powers
    tilt: Floats  # (blocks,): the sum of power times logarithm
    spread: Floats  # (blocks,): the sum of the squares of the powers


def _fit(stack: Stack) -> _Fit:
    """The normal equations of a stack, with its rows' factors and scales of x eliminated."""
    exponents = stack.diagonal_exponents  # (block, power, variable, row)
    is_present = exponents > NO_EXPONENT
    entries_in_row = np.maximum(is_present.sum(axis=(1, 2), keepdims=True), 1)

    def about_row_mean(values: Ints) -> Floats:
        mean = (is_present * values).sum(axis=(1, 2), keepdims=True) / entries_in_row
        return np.asarray(is_present * (values - mean))

    logs = about_row_mean(exponents)
    powers = about_row_mean(np.arange(stack.degree + 1)[:, None, None])
    leverage = powers.sum(axis=(1, 3))
    tilt = (powers * logs).sum(axis=(1, 2, 3))
    spread = np.maximum((powers * powers).sum(axis=(1, 2, 3)), 1e-9)
    # How much of each row of each block a variable makes up: shape (rows, variables)
    shares = is_present.sum(axis=1) / np.sqrt(entries_in_row[:, 0])
    shares = shares.swapaxes(1, 2).reshape(-1, exponents.shape[2])
    matrix = np.diag(is_present.sum(axis=(0, 1, 3))) - shares.T @ shares
    matrix -= leverage.T @ (leverage / spread[:, None])
    right_side = leverage.T @ (tilt / spread) - logs.sum(axis=(0, 1, 3))
    return _Fit(matrix, right_side, leverage, tilt, spread)


def balance(stacks: Sequence[Stack], vectors: Sequence[Objects]) -> Balance:
    """Least squares on the logarithms of the diagonals, and of `vectors` as further rows.

    Each row of a block has a free factor, and each block a free scale of x. Those are eliminated,
    so the result follows any change of units exactly.
    """
    count = len(vectors[0])
    vector_rows = Stack([""] * len(vectors), np.array(vectors)[:, None, None, None])
    fits = [_fit(stack) for stack in stacks]
    matrix = np.zeros((count, count))
    right_side = np.zeros(count)
    for fit in [*fits, _fit(vector_rows)]:
        matrix += fit.matrix
        right_side += fit.right_side
    fitted = np.linalg.lstsq(matrix + 1e-9 * np.eye(count), right_side, rcond=1e-12)[0]
    # Negligible entries can mislead the fit, and then the user's own units show more of the rest.
    units = max(fitted, 0 * fitted, key=lambda candidate: _visible_entries(stacks, candidate))
    x_scales = [-(fit.tilt + fit.leverage @ units) / fit.spread for fit in fits]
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
