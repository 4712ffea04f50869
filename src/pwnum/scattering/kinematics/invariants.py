"""Lorentz products, for users' amplitudes."""

import numpy as np

from pwnum.scattering.kinematics.frames import minkowski_dot
from pwnum.support.types import Numbers


def dot(x: Numbers, y: Numbers) -> Numbers:
    """-x_0 y_0 + x_1 y_1 + ..., from arrays (..., d) to (...). Nothing is conjugated.

    >>> int(dot(np.array([2, 1, 0, 0]), np.array([2, 1, 0, 0])))
    -3
    """
    return minkowski_dot(np.asanyarray(x), np.asanyarray(y))


def invariants(p: Numbers) -> tuple[Numbers, Numbers, Numbers]:
    """s, t and u, each of shape (...), from incoming momenta (..., 4, d). s = -(p1 + p2)^2.

    >>> p, e = Process(4, "scalar").kinematics(2.0, np.pi / 2)
    >>> np.round(invariants(p), 12)
    array([ 2., -1., -1.])
    """
    s, t, u = (-dot(total, total) for total in (p[..., 0, :] + p[..., k, :] for k in (1, 2, 3)))
    return s, t, u
