"""exp(i J theta) at complex angles, where its cosine and sine would cancel."""

import numpy as np

from pwnum.support.types import Complexes, Floats, Numbers

_HEAD_BITS = 27


def _theta(cosine: Numbers) -> Numbers:
    """The angle whose half-angle sines are the principal roots."""
    # arccos picks its side of the cuts by the sign of zero; ours is +i|...| for both roots.
    side = np.where(cosine.imag == 0, np.copysign(0.0, -cosine.real), cosine.imag)
    cosine = cosine.copy()
    cosine.imag = side
    return np.asarray(np.arccos(cosine))


def fill_phases(
    spins: Floats, order: int, given: Complexes, by_cosine: bool, out: Complexes
) -> bool:
    """Write the `order`-th derivatives in theta into (spins, 1, ...). True if one overflowed."""
    with np.errstate(all="ignore"):
        theta = _theta(given) if by_cosine else given
        theta = np.where(np.isfinite(given), theta, np.nan).reshape(out.shape[2:])
        # J times either part of the real angle is exact, so a large angle keeps its phase.
        mantissa, exponent = np.frexp(theta.real)
        head = np.ldexp(np.rint(mantissa * 2.0**_HEAD_BITS), exponent - _HEAD_BITS)
        for row, spin in zip(out, spins.tolist(), strict=True):
            phase = np.angle(np.exp(1j * spin * head) * np.exp(1j * spin * (theta.real - head)))
            # The factor (i J)^order joins the exponent, since inf times a complex number is NaN.
            factor = order * np.log(1j * spin) if order and spin else 0
            power = 1j * phase - spin * theta.imag + factor
            row[0] = 0 * theta if order and not spin else np.exp(power)
    return any(np.isinf(row).any() for row in out)
