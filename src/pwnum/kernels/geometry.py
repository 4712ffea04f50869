"""What the float64 kernels need of each angle, and the step of the Jacobi recurrence.

A wave is sum_k coefficient_k(J) basis_k(theta) (g or h). The basis functions hold the sines times
t^i w^j, with w = sin^2(theta), or times u^i v^j, with u = sin^2(theta/2) and v = cos^2(theta/2).
"""

from typing import Any

import numpy as np
from numba import types

from pwnum.kernels.jit import by_type, helper

#: Positions in the `layout` array of integers that every kernel takes.
POWER_A, POWER_B, USES_PARITY, BASIS_COUNT, COMPONENT_COUNT, HEADER = range(6)
#: Rows of a kernel's workspace.
T, W, G, H, SCRATCH, BASIS = range(6)

_SMALLEST_PREFACTOR = 2.0**-900


@by_type
def half_root(value: Any) -> Any:
    """The principal root, which is +i|...| on the negative axis whatever the sign of zero."""
    if isinstance(value, types.Complex):
        return lambda value: np.sqrt(complex(value.real, value.imag + 0.0))
    return lambda value: np.sqrt(value)


@helper
def _power(base: Any, exponent: int) -> Any:
    result = base * 0.0 + 1.0
    while exponent:
        if exponent & 1:
            result *= base
        base *= base
        exponent >>= 1
    return result


@helper
def prepare(
    angle: Any, by_cosine: bool, largest_cosine: float, layout: Any, work: Any, at: int, stride: int
) -> bool:
    """Fill one column of the workspace. False if the angle needs the careful kernel."""
    a, b = layout[POWER_A], layout[POWER_B]
    if by_cosine:
        t, w = angle, (1.0 - angle) * (1.0 + angle)
        u, v = 0.5 - 0.5 * angle, 0.5 + 0.5 * angle
        prefactor = _power(u, a >> 1) * _power(v, b >> 1)
        if a & 1:
            prefactor *= half_root(u)
        if b & 1:
            prefactor *= half_root(v)
        at_pole = w == 0.0
    else:
        # w comes from the sine: 1 - t^2 would lose the digits that matter near the poles.
        t, sine = np.cos(angle), np.sin(angle)
        w = u = v = sine * sine
        if a == b and layout[USES_PARITY]:
            prefactor = _power(0.5 * sine, a)
        else:
            s, c = np.sin(0.5 * angle), np.cos(0.5 * angle)
            u, v = s * s, c * c
            prefactor = _power(s, a) * _power(c, b)
        at_pole = sine == 0.0
    is_safe = abs(t) <= largest_cosine and (at_pole or abs(prefactor) >= _SMALLEST_PREFACTOR)
    if not is_safe:  # keep infinities and slow subnormal numbers out of the batch
        t = w = u = v = prefactor = 0.0
    work[at + T * stride], work[at + W * stride] = t, w
    x, y = (t, w) if layout[USES_PARITY] else (u, v)
    for k in range(layout[BASIS_COUNT]):
        monomial = _power(x, layout[HEADER + 2 * k]) * _power(y, layout[HEADER + 2 * k + 1])
        work[at + (BASIS + k) * stride] = prefactor * monomial
    return bool(is_safe)


@helper
def term_tables(layout: Any) -> tuple[int, int]:
    """Where `layout` lists the terms' bounds, and where it lists their basis functions.

    Component c has its terms on g from bounds[2c], and those on h from bounds[2c+1] to bounds[2c+2].
    """
    bounds = HEADER + 2 * layout[BASIS_COUNT]
    return bounds, bounds + 2 * layout[COMPONENT_COUNT] + 1


@helper
def step_factors(m: Any, alpha: float, beta: float) -> tuple[Any, Any, Any]:
    """(eps, k, r) of the step to degree m. With r relative to k, it reads

    g <- k ((t + eps) g - h),    h <- k r (w g + (t - eps) h).
    """
    s = 2.0 * m + alpha + beta
    return (alpha - beta) / s, s / (2.0 * (m + alpha)), m / (m + alpha + beta + 1.0)
