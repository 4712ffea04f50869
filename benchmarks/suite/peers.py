"""Calls of the other libraries."""

import ducc0
import numpy as np
import wigner


def wigner_table(j_max, m, n, theta):
    """d^J_(m n) for each angle and every J <= j_max. The library takes one angle a call."""
    return [wigner.wigner_dl(0, j_max, m, n, angle) for angle in theta]


def _ducc_options(j_max, m, n, theta):
    return {
        "lmax": j_max,
        "theta": theta,
        "spin": n,
        "nthreads": 1,
        "mval": np.array([m], np.uintp),
        "mstart": np.array([0], np.uintp),
        "mode": "GRAD_ONLY" if n else "STANDARD",
    }


def ducc_synthesis(coefficients, m, n, theta):
    """Sums over J of d^J_(m n) and, if n is not zero, of d^J_(m, -n), in ducc0's own basis."""
    return ducc0.sht.alm2leg(
        alm=coefficients[None], **_ducc_options(len(coefficients) - 1, m, n, theta)
    )


def ducc_adjoint(values, j_max, m, n, theta):
    return ducc0.sht.leg2alm(leg=values, **_ducc_options(j_max, m, n, theta))


def ducc_legendre(spin, theta):
    """P_J(cos(theta)) through the same sum."""
    coefficients = np.zeros(spin + 1, complex)
    coefficients[spin] = np.sqrt(4 * np.pi / (2 * spin + 1))
    return ducc_synthesis(coefficients, 0, 0, theta)[0, :, 0].real
