"""exp(i J theta) at complex angles, where its cosine and sine would cancel."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pwnum.family.inputs import Angles
from pwnum.family.tabulate import warn_of_overflow


def _theta(cosine: NDArray[Any]) -> NDArray[Any]:
    """The angle whose half-angle sines are the principal roots."""
    # arccos picks its side of the cuts by the sign of zero; ours is +i|...| for both roots.
    side = np.where(cosine.imag == 0, np.copysign(0.0, -cosine.real), cosine.imag)
    cosine = cosine.copy()
    cosine.imag = side
    return np.asarray(np.arccos(cosine))


def tabulate(spins: NDArray[Any], order: int, angles: Angles, out: NDArray[Any]) -> None:
    """Write the `order`-th derivatives in theta into `out`, of shape (spins, 1, *angles.shape)."""
    given = angles.flat()
    with np.errstate(all="ignore"):
        theta = _theta(given) if angles.by_cosine else given
        theta = np.where(np.isfinite(given), theta, np.nan).reshape(angles.given.shape)
        for row, spin in zip(out, spins.tolist(), strict=True):
            # The factor (i J)^order joins the exponent, since inf times a complex number is NaN.
            factor = order * np.log(1j * spin) if order and spin else 0
            row[0] = 0 * theta if order and not spin else np.exp(1j * spin * theta + factor)
    if any(np.isinf(row).any() for row in out):
        warn_of_overflow()
