"""From the seed to the reduced function of any pi = (J, q, s), with J and d symbolic.

See sections 3.4.2 and 3.5 and appendix C of the paper.
"""

import functools

from flint import fmpq_mpoly

from pwnum.derive import ring
from pwnum.derive.operators import laplacian, ordered_rows, qbar, raise_second_row, two_rows
from pwnum.derive.reduced import Reduced
from pwnum.derive.ring import J, d, t
from pwnum.irreps.labels import LabelLike


def _eigenvalue(spin: fmpq_mpoly, q: int, s: int) -> fmpq_mpoly:
    return -spin * (spin + d - 3) - q * (q + d - 5) - s * (s + d - 7)


def casimir(rows: LabelLike = ()) -> fmpq_mpoly:
    """C2 = -J(J+d-3) - q(q+d-5) - s(s+d-7) for rows = (q, s), as a flint polynomial.

    >>> casimir((1,))
    -J^2 - J*d + 3*J - d + 4
    """
    return _eigenvalue(J, *two_rows(rows, "rows"))


def _exists(rho: LabelLike, sigma: LabelLike, q: int, s: int) -> bool:
    l, ell, l_prime, ell_prime = ordered_rows(rho, sigma)
    return bool(min(l, l_prime) >= q >= ell_prime and ell >= s >= 0)


def checked_rows(rho: LabelLike, sigma: LabelLike, rows: LabelLike) -> tuple[int, int]:
    """(q, s), if such a wave exists."""
    q, s = two_rows(rows, "rows")
    if not _exists(rho, sigma, q, s):
        raise ValueError(
            f"rows = ({q},{s}) with rho = {rho} and sigma = {sigma} break "
            "min(l, l') >= q >= max(ell, ell') or min(ell, ell') >= s"
        )
    return q, s


def seed(rho: LabelLike, sigma: LabelLike) -> Reduced:
    """sin^l C_(J-l)^(l + (d-3)/2)(t), up to a constant: the start for the pair (rho, sigma).

    It is the wave of pi = (J, ell') between (l, 0) and (ell', ell'). For two scalars it is the
    zonal spherical function.

    >>> seed(0, 0).to_sympy(J=2, d=4)
    (3*t**2 - 1)/2
    """
    l, _, l_prime, ell_prime = ordered_rows(rho, sigma)
    checked_rows(rho, sigma, ell_prime)
    lowest = max(l, l_prime)
    f = Reduced(lowest, 0, ring.ONE, ring.ZERO)
    for k in range(lowest, l, -1):
        slope = f.derivative("theta")  # -(1 - t^2) f' / sin
        f = f * ((d - 4 + 2 * k) * t) + Reduced(lowest, 0, slope.on_g, slope.on_slope)
    return Reduced(lowest, l, f.on_g, f.on_slope)


def shift_external(rho: LabelLike, sigma: LabelLike) -> Reduced:
    """The seed, raised to the vertices rho and sigma. Its irrep is pi = (J, max(ell, ell')).

    >>> shift_external(1, 1).to_sympy(J=1, d=8)
    t - y
    """
    l, ell, l_prime, ell_prime = ordered_rows(rho, sigma)
    f = seed(rho, sigma)
    for row in range(ell):
        f = raise_second_row(f, (l, row)).primitive()
    for row in range(ell_prime, l_prime):
        f = qbar(f, (l, ell), (row, ell_prime)).primitive()
    return _tidy(f)


def shift_internal(
    f: Reduced, rho: LabelLike, sigma: LabelLike, rows: LabelLike, target: LabelLike
) -> Reduced:
    """Take the wave of pi = (J, *rows) to that of (J, *target), one box away.

    It multiplies by t and applies Delta - C2 for every other neighbour of pi. With J and d
    symbolic no two of those Casimirs coincide, so the result never vanishes.

    >>> shift_internal(shift_external(1, 1), 1, 1, (0,), (1,)).to_sympy(J=1, d=8)
    5*(t*y - 1)
    """
    q, s = checked_rows(rho, sigma, rows)
    goal = checked_rows(rho, sigma, target)
    neighbours = [(q + 1, s), (q - 1, s), (q, s + 1), (q, s - 1)]
    if goal not in neighbours:
        raise ValueError(f"target = {goal} is not one box away from rows = {(q, s)}")
    unwanted = [_eigenvalue(J + step, q, s) for step in (1, -1)]
    unwanted += [
        _eigenvalue(J, *other)
        for other in neighbours
        if other != goal and _exists(rho, sigma, *other)
    ]
    f = f * t
    for eigenvalue in unwanted:
        f = (laplacian(f, rho, sigma) - f * eigenvalue).with_power(f.power)
    return _tidy(f.primitive())


def _tidy(f: Reduced) -> Reduced:
    scale = f.on_g.leading_coefficient()
    return Reduced(f.lowest, f.power, f.on_g / scale, f.on_slope / scale)


def solve(rho: LabelLike, sigma: LabelLike, rows: LabelLike = ()) -> Reduced:
    """The reduced function f(t, y, x) of pi = (J, *rows), up to a factor in J and d.

    >>> solve((3, 1), (2, 2), (2, 1)).to_sympy(J=3, d=9)
    7*(1 - t**2)*(t*x - 1)
    """
    l, ell, l_prime, ell_prime = ordered_rows(rho, sigma)
    return _solve((l, ell), (l_prime, ell_prime), *checked_rows(rho, sigma, rows))


@functools.lru_cache(maxsize=64)
def _solve(rho: tuple[int, int], sigma: tuple[int, int], q: int, s: int) -> Reduced:
    if (q, s) == (sigma[1], 0):
        return shift_external(rho, sigma)
    previous = (q, s - 1) if s else (q - 1, s)
    return shift_internal(_solve(rho, sigma, *previous), rho, sigma, previous, (q, s))
