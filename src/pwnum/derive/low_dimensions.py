"""The operators that are special to d = 4 and d = 5. They act on SymPy expressions.

See sections 3.1 and 4.2 of the paper.
"""

from __future__ import annotations

from types import ModuleType
from typing import TYPE_CHECKING

from pwnum.support.optional import optional

if TYPE_CHECKING:
    from sympy import Expr


def _angle() -> tuple[ModuleType, Expr]:
    sympy = optional("sympy", "sympy")
    return sympy, sympy.Symbol("theta")


def wigner_laplacian(f: Expr, m: int | Expr, m_prime: int | Expr) -> Expr:
    """The Laplacian of d = 4 on an expression in theta.

    Dtheta^2 + cot Dtheta - (m^2 - 2 m m' cos + m'^2) / sin^2 has the eigenvalue -J(J+1) on the
    Condon-Shortley d^J_(m m').

    >>> import sympy
    >>> wigner_laplacian(sympy.cos(sympy.Symbol("theta")), 0, 0)
    -2*cos(theta)
    """
    sympy, theta = _angle()
    sine, cosine = sympy.sin(theta), sympy.cos(theta)
    barrier = (m**2 - 2 * m * m_prime * cosine + m_prime**2) / sine**2
    return sympy.diff(f, theta, 2) + cosine / sine * sympy.diff(f, theta) - barrier * f


def wigner_q(f: Expr, m: int | Expr, m_prime: int | Expr) -> Expr:
    """(Dtheta - m' cot + m / sin) on an expression in theta.

    It takes the Condon-Shortley d^J_(m m') to -sqrt((J-m')(J+m'+1)) d^J_(m, m'+1).

    >>> import sympy
    >>> wigner_q(sympy.cos(sympy.Symbol("theta")), 0, 0)
    -sin(theta)
    """
    sympy, theta = _angle()
    return sympy.diff(f, theta) + (m - m_prime * sympy.cos(theta)) / sympy.sin(theta) * f


def wigner_qbar(f: Expr, m: int | Expr, m_prime: int | Expr) -> Expr:
    """(Dtheta + m' cot - m / sin) on an expression in theta.

    It takes the Condon-Shortley d^J_(m m') to +sqrt((J+m')(J-m'+1)) d^J_(m, m'-1).

    >>> import sympy
    >>> wigner_qbar(sympy.sin(sympy.Symbol("theta")), 0, 1)
    2*cos(theta)
    """
    return wigner_q(f, -m, -m_prime)


def second_casimir(f: Expr, l: int | Expr, l_prime: int | Expr) -> Expr:
    """The second Casimir of d = 5 on an expression in theta and phi, where y = cos(phi).

    Dtheta Dphi + [sin(phi) Dphi^2 + (cos(theta) - (l+l') cos(phi)) Dphi - l l' sin(phi)]
    / sin(theta) has the eigenvalue -q(J+1) on the reduced function of pi = (J, q).

    >>> import sympy
    >>> theta, phi = sympy.symbols("theta phi")
    >>> f = 1 - sympy.cos(theta) * sympy.cos(phi) + sympy.sin(theta) * sympy.sin(phi)
    >>> sympy.simplify(second_casimir(f, 1, 1) / f)
    -2
    """
    sympy, theta = _angle()
    phi = sympy.Symbol("phi")
    slope = sympy.diff(f, phi)
    singular = sympy.sin(phi) * (sympy.diff(slope, phi) - l * l_prime * f)
    singular += (sympy.cos(theta) - (l + l_prime) * sympy.cos(phi)) * slope
    return sympy.diff(slope, theta) + singular / sympy.sin(theta)
