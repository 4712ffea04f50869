"""Scalar waves on [-1, 1] in fixed-point integers, which become mpmath numbers faster than balls.

A step is g_(m+1) - t g_m = r (t g_m - g_(m-1)) with r < 1. It cannot raise
(g_(m+1) - t g_m)^2 + (1 - t^2) g_m^2, so one rounding grows at most linearly, and after n steps
the error is below 8 n^2 units.
"""

import itertools
from fractions import Fraction

import mpmath

from pwnum.arithmetic.conversions import raw_mpfs
from pwnum.arithmetic.exact import ExactNumber
from pwnum.arithmetic.precision import working_precision
from pwnum.tables.bivariate import ONE, ZERO
from pwnum.tables.pieces import Piece, PieceTable

#: Bits that stay certain beyond the result's, and bits for values near a zero of the wave.
_SPARE_BITS, _NEAR_ZERO_BITS = 32, 20
#: A few spins among many are left to Arb, which has a formula for each.
_SPARSEST = 8


def suits(table: PieceTable) -> bool:
    """Whether the table is just g, for alpha = beta >= 0, at enough of the spins up to its last."""
    if len(table.pieces) != 1 or table.shape[1] != 1:
        return False
    piece = table.pieces[0]
    form, shape = piece.forms[0][1], piece.shape
    return (
        (form.on_g, form.on_h, form.signed_square * piece.sign) == (ONE, ZERO, Fraction(1))
        and not (shape.a or shape.b or shape.drop or shape.binomials)
        and shape.alpha == shape.beta >= 0
        and piece.n[-1] < _SPARSEST * len(piece.n)
    )


def scalar_waves(
    piece: Piece, angle: ExactNumber, by_cosine: bool, bits: int
) -> list[mpmath.mpf] | None:
    """The values at the piece's degrees; None at an unphysical angle, or if one is too small."""
    if angle.real is None or angle.imag is not None or abs(angle.real) > (1 if by_cosine else 1e6):
        return None
    top, offset = int(piece.n[-1]), int(2 * piece.shape.alpha + 1)
    certain = bits + _SPARE_BITS + 2 * top.bit_length() + 3
    scale = certain + _NEAR_ZERO_BITS + offset * top.bit_length() // 2
    with working_precision(scale + 32):
        cosine = angle.ball() if by_cosine else angle.ball().cos()
        mantissa, exponent = map(int, cosine.mid().man_exp())
    t = (mantissa << scale + 32 + max(exponent, 0)) >> 32 + max(-exponent, 0)
    previous, g = 1 << scale, t
    values = [previous, g]
    for m in range(1, top):
        product = t * g >> scale
        previous, g = g, product + (product - previous) * m // (m + offset)
        values.append(g)
    wanted = [values[degree] for degree in piece.n.tolist()]
    if min(map(int.bit_length, wanted)) <= certain:
        return None
    return list(map(mpmath.mp.make_mpf, raw_mpfs(zip(wanted, itertools.repeat(-scale)), bits)))
