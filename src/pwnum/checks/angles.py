"""Reading angles, apart from the library's own reader."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def in_radians(theta: ArrayLike) -> NDArray[np.float64]:
    """An array. A quantity of astropy or of pint is converted."""
    for method in ("to_value", "m_as"):
        if hasattr(theta, method):
            return np.asarray(getattr(theta, method)("rad"))
    return np.asarray(theta)
