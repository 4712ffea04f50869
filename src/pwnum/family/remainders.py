"""Subtracted waves in float64: the wave less a polynomial in y, or at small y its own series."""

import numpy as np
from flint import arb, fmpq_poly

from pwnum.arithmetic.precision import working_precision
from pwnum.balls.forms import binomial_root, signed_root
from pwnum.support.types import Floats, Ints
from pwnum.symbolic.smearing import removed_and_left, valuation
from pwnum.tables.pieces import Piece, PieceTable

#: At low spin the series of a root of 1 - y serves far out, and needs more terms.
_TERMS, _TERMS_OF_ROOT, _LOW_DEGREE = 32, 96, 32
#: The places at which a series may hand over to the difference.
_SWITCHES = 2.0 ** np.linspace(-40, 0, 161)
#: How much the difference may cancel there.
_MOST_CANCELLATION = 32
#: A smaller power of y is about to underflow, though its coefficient may be huge.
_SMALLEST_FRONT = 1e-290


def zero_order(a: int, subtract: int | fmpq_poly) -> int:
    """The whole power of y that divides a subtracted wave, if sin(theta/2)^a divides the wave."""
    return max(a // 2, subtract) if isinstance(subtract, int) else valuation(subtract)


def _coefficients(piece: Piece, subtract: int | fmpq_poly, lengths: Ints) -> Floats:
    """N times `removed_and_left`, for each entry of the table: shape (2, entries, powers of y)."""
    found = np.zeros((2, *lengths.shape, lengths.max()))
    with working_precision(64):
        for row, n in zip(piece.spin_indices, piece.n.tolist(), strict=True):
            root = binomial_root(piece.shape, n)
            for column, form in piece.forms:
                norm = root * signed_root(form)
                both = removed_and_left(form, n, subtract, int(lengths[row, column]))
                for target, one in zip(found[:, row, column], both, strict=True):
                    target[: one.length()] = [float(norm * arb(c)) for c in one.coeffs()]
    return found.reshape(2, lengths.size, -1)


def _switches(removed: Floats, left: Floats, lengths: Ints) -> Floats:
    """The y up to which each series converges and has the smaller terms; 0 if neither way works."""
    exponents = np.arange(left.shape[1])
    with np.errstate(all="ignore"):
        powers = _SWITCHES ** exponents[:, None]
        direct, series = abs(removed) @ powers, abs(left) @ powers
        last = (abs(left) * (exponents >= lengths[:, None] - 4)) @ powers
        is_better = (last <= 2.0**-56 * series) & (2 * series <= direct)
        count = np.logical_and.accumulate(is_better, axis=1).sum(axis=1)
        at = np.arange(len(count)), np.minimum(count, len(_SWITCHES) - 1)
        is_sound = (count == len(_SWITCHES)) | (direct[at] <= _MOST_CANCELLATION * series[at])
    is_sound &= np.isfinite(direct + series).all(axis=1)
    return np.where(is_sound, np.r_[_SWITCHES[0], _SWITCHES[:-1], np.inf][count], 0)


class Remainders:
    """What `take_remainders` needs for the real or the imaginary part of a table's waves."""

    def __init__(self, table: PieceTable, piece: Piece, subtract: int | fmpq_poly) -> None:
        a, is_count = piece.shape.a, isinstance(subtract, int)
        skipped = zero_order(a, subtract) - a // 2 * is_count
        width = skipped if isinstance(subtract, int) else subtract.degree()
        lengths = np.full(table.shape, max(width, a // 2 * (not is_count)) + _TERMS)
        if piece.shape.b % 2:
            lengths[piece.spin_indices[piece.n < _LOW_DEGREE]] += _TERMS_OF_ROOT - _TERMS
        self._exponents = a / 2 * is_count + np.array([0, skipped])[:, None, None]
        removed, left = _coefficients(piece, subtract, lengths)
        self._switches = _switches(removed, left, lengths.ravel())
        self._removed = np.where(self._switches[:, None], removed[:, : max(width, 1)], np.nan)
        self._series = left[:, skipped:].copy()

    def take(self, values: Floats, y: Floats) -> None:
        """In place, on values (waves, *y.shape). Rows of y descend. NaN marks a loss of digits."""
        from pwnum.float64.kernels.remainders import take_remainders

        fronts = y**self._exponents
        fronts[(fronts < _SMALLEST_FRONT) & (y > 0)] = np.nan
        take_remainders(values, y, fronts, self._removed, self._series, self._switches)
