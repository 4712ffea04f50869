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
    padded = np.concatenate([rows / largest, np.zeros((max(0, count - len(rows)), count))])
    upper = np.linalg.qr(padded, mode="r")
    lengths = np.maximum(np.linalg.norm(upper, axis=0), 1)
    _, singular_values, rotation = linalg.svd(upper / lengths, lapack_driver="gesvd")
    change = rotation.T / np.maximum(singular_values, floor) / (largest * lengths)[:, None]
    return Whitening(change, singular_values)
