"""Vilenkin's integral for a symmetric traceless exchange (section 3.6 of the paper)."""

import math
import warnings

import numpy as np
from numpy.typing import NDArray
from scipy import integrate, special

from pwnum.checks.angles import in_radians
from pwnum.checks.estimate import Estimate
from pwnum.irreps.labels import Label, LabelLike, first_row, is_spinor, parse_wave

_EPSILON = float(np.finfo(float).eps)


def has_integral(d: int, pi: Label) -> bool:
    """Whether the integral covers this exchange."""
    return d >= 5 and len(pi) <= 1 and not is_spinor(pi)


def _log_prefactor(d: int, spin: int, l: int, l_prime: int, j: int) -> float:
    total = (2 * j + d - 6) * math.log(2) + 2 * math.lgamma(j + (d - 4) / 2) - math.log(math.pi)
    for row in (l, l_prime):
        total += (
            math.log(2 * row + d - 4) + math.lgamma(row - j + 1) - math.lgamma(row + j + d - 4)
        ) / 2
    for row in range(min(l, l_prime), max(l, l_prime)):
        total += math.copysign(0.5, l - l_prime) * math.log((spin + row + d - 3) / (spin - row))
    return total


def vilenkin(
    d: int, pi: LabelLike, rho: LabelLike, sigma: LabelLike, mu: LabelLike, theta: float
) -> Estimate:
    """F(theta) at one real angle by quadrature, for pi = (J), rho = (l), sigma = (l'), mu = (j).

        F = B int_0^pi dphi sin(phi)^(2j+d-4) z^(J-j) C_(l-j)(cos(phi)) C_(l'-j)(z' / z)

    with z = cos(theta) - i cos(phi) sin(theta), z' = cos(phi) cos(theta) - i sin(theta), Gegenbauer
    polynomials of index j + (d-4)/2, and B as in docs/method.md. The convention is that of
    `matrix_element`, and d >= 5.

    The integrand oscillates and cancels as J grows. The estimate includes that loss, so its
    `verdict` turns "inconclusive" wherever the wave is too small for the integral to see.

    >>> value, error = vilenkin(8, 1, 1, 0, 0, 0.5)  # sin(0.5)
    >>> round(value, 12), error < 1e-12
    (0.479425538604, True)
    """
    d, pi, rho, sigma, mu = parse_wave(d, pi, rho, sigma, mu)
    if not has_integral(d, pi):
        raise ValueError("Vilenkin's integral needs d >= 5, and pi = (J) with an integer J")
    angle = in_radians(theta)
    if angle.ndim or np.iscomplexobj(angle) or not math.isfinite(angle):
        raise ValueError(f"theta must be one finite real angle, not {theta!r}")
    spin, l, l_prime, j = (int(first_row(label)) for label in (pi, rho, sigma, mu))
    index, sine, cosine = j + (d - 4) / 2, math.sin(angle), math.cos(angle)
    prefactor = math.exp(_log_prefactor(d, spin, l, l_prime, j))

    def integrand(phi: float | NDArray[np.float64]) -> NDArray[np.float64]:
        x = np.cos(phi)
        z, z_prime = cosine - 1j * x * sine, x * cosine - 1j * sine
        # z^k C_k(z'/z) by its recurrence, which divides by nothing at z = 0
        previous, current = 0j * x, 1.0 + 0j * x
        for k in range(1, l_prime - j + 1):
            following = (
                2 * (k + index - 1) * z_prime * current - (k + 2 * index - 2) * z * z * previous
            )
            previous, current = current, following / k
        outer = np.sin(phi) ** (2 * j + d - 4) * special.eval_gegenbauer(l - j, index, x)
        value = 1j ** ((l - l_prime) % 4) * prefactor * outer * z ** (spin - l_prime) * current
        return np.asarray(value.real)

    # Panels shorter than an oscillation keep the quadrature's own estimate honest.
    panels = 4 + (spin + l + l_prime + d) // 4
    edges = np.linspace(0, math.pi, panels + 1)
    size = math.pi * float(
        abs(integrand((np.arange(64 * panels) + 0.5) * math.pi / (64 * panels))).mean()
    )
    rounding = _EPSILON * size * (30 + 2 * spin + 4 * d + 8 * (l + l_prime))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", integrate.IntegrationWarning)  # the estimate says the same
        value, error = integrate.quad(
            lambda phi: float(integrand(phi)),
            0,
            math.pi,
            points=edges[1:-1],
            limit=2 * panels + 50,
            epsabs=rounding,
            epsrel=0,
        )
    return Estimate(value, error + rounding + float(np.finfo(float).tiny) * max(1.0, prefactor))
