"""Subtracted waves in float64: the wave less a polynomial in y, or at small y its own series."""

import numpy as np
from flint import arb, fmpq_poly

from pwnum.arithmetic.conversions import rational_ball
from pwnum.arithmetic.precision import working_precision
from pwnum.balls.forms import binomial_root
from pwnum.support.types import Floats
from pwnum.symbolic.smearing import removed_and_left, valuation
from pwnum.tables.pieces import Piece, PieceTable

#: At low spin the series of a root of 1 - y serves far out, and needs more terms.
_TERMS, _TERMS_OF_ROOT, _LOW_DEGREE = 32, 96, 32
#: The places at which a series may hand over to the difference.
_SWITCHES = 2.0 ** np.linspace(-40, 0, 161)
#: How much the difference may cancel there.
_MOST_CANCELLATION = 32


def zero_order(a: int, subtract: int | fmpq_poly) -> int:
    """The whole power of y that divides a subtracted wave, if sin(theta/2)^a divides the wave."""
    return max(a // 2, subtract) if isinstance(subtract, int) else valuation(subtract)


class Remainders:
    """What `take_remainders` needs for the real or the imaginary part of a table's waves."""

    def __init__(self, table: PieceTable, piece: Piece, subtract: int | fmpq_poly) -> None:
        a, is_count = piece.shape.a, isinstance(subtract, int)
        skipped = zero_order(a, subtract) - a // 2 * is_count
        width = skipped if isinstance(subtract, int) else subtract.degree()
        lengths = np.full(table.shape, max(width, a // 2 * (not is_count)) + _TERMS)
        if piece.shape.b % 2:
            lengths[piece.spin_indices[piece.n < _LOW_DEGREE]] += _TERMS_OF_ROOT - _TERMS
        length = int(lengths.max())
        self._exponents = a / 2 * is_count + np.array([0, skipped])[:, None, None]
        coefficients = np.zeros((2, *table.shape, length))
        with working_precision(64):
            for row, n in zip(piece.spin_indices, piece.n.tolist(), strict=True):
                root = binomial_root(piece.shape, n)
                for column, form in piece.forms:
                    norm = root * rational_ball(abs(form.signed_square)).sqrt()
                    norm *= 1 if form.signed_square > 0 else -1
                    for side, one in enumerate(
                        removed_and_left(form, n, subtract, int(lengths[row, 0]))
                    ):
                        values = [float(norm * arb(c)) for c in one.coeffs()]
                        coefficients[side, row, column, : len(values)] = values
        removed, left = coefficients.reshape(2, -1, length)
        with np.errstate(all="ignore"):
            powers = _SWITCHES ** np.arange(length)[:, None]
            direct, series = abs(removed) @ powers, abs(left) @ powers
            last = abs(left) * (np.arange(length) >= lengths.reshape(-1, 1) - 4)
            converges = last @ powers <= 2.0**-56 * series
            count = np.logical_and.accumulate(converges & (2 * series <= direct), axis=1).sum(
                axis=1
            )
            at = np.arange(len(count)), np.minimum(count, len(_SWITCHES) - 1)
            is_sound = (count == len(_SWITCHES)) | (direct[at] <= _MOST_CANCELLATION * series[at])
        is_sound &= np.isfinite(coefficients).all(axis=(0, 3)).ravel()
        self._switches = np.r_[0, _SWITCHES[:-1], np.inf][count * is_sound]
        self._removed = np.where(is_sound[:, None], removed[:, : max(width, 1)], np.nan)
        self._series = left[:, skipped:].copy()

    def take(self, values: Floats, y: Floats) -> None:
        """In place, on values (waves, *y.shape), where rows of y descend. NaN marks what would lose
        digits.
        """
        from pwnum.float64.kernels.remainders import take_remainders

        take_remainders(values, y, y**self._exponents, self._removed, self._series, self._switches)
