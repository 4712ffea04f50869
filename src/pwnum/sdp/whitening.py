"""A change of variables after which some sampled conditions are orthonormal."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from pwnum.support.types import Floats

#: A direction that is this much smaller than the others is lost in float64's rounding.
LOST = 1e-14


class Whitening(NamedTuple):
    """`rows @ change` has orthonormal columns, but for directions that rounding hides."""

    change: Floats
    #: The singular values of the rows, once each column has length 1. They descend.
    singular_values: Floats


def whitening(rows: Floats, floor: float = LOST) -> Whitening:
    """From (samples, variables). A singular value below `floor` is stretched as if it were that.

    A change of variables is exact, however roughly it was chosen. So a caller who has more digits
    can apply it, sample again, and whiten again.
    """
    count = rows.shape[1]
    largest = np.maximum(abs(rows).max(axis=0, initial=0), 1e-200)
    padded = np.zeros((len(rows) + count, count), order="F")  # LAPACK then needs no copy
    np.divide(rows, largest, out=padded[: len(rows)])
    upper = np.asarray(linalg.qr(padded, overwrite_a=True, mode="raw", check_finite=False)[1])
    lengths = np.maximum(np.linalg.norm(upper, axis=0), 1)
    singular_values = linalg.svdvals(upper / lengths)
    # A triangular change stays near the unit matrix where the rows are nearly white already.
    upper = np.asarray(np.linalg.qr(np.r_[upper / lengths, floor * np.eye(count)], mode="r"))
    change = linalg.solve_triangular(upper, np.eye(count)) / (largest * lengths)[:, None]
    return Whitening(change, singular_values)
