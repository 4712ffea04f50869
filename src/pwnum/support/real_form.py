"""Hermitian matrices as real symmetric ones, which are positive exactly when those are."""

import numpy as np

from pwnum.support.types import Numbers


def real_form(real: Numbers, imag: Numbers) -> Numbers:
    """[[Re H, -Im H], [Im H, Re H]], for arrays of shape (..., row, column, k)."""
    halves = [np.concatenate(pair, axis=-2) for pair in ((real, -imag), (imag, real))]
    return np.concatenate(halves, axis=-3)
