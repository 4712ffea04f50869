"""The reduced Laplacians and the external weight-shifting operators.

Each acts on a `Reduced` function, or on a SymPy expression in the plain symbols t, y and x. With
SymPy the labels may be symbols too. Pairs are rho = (l, ell) and sigma = (l', ell'), in either
order; the formulas are those for ell <= ell', and otherwise the two swap roles. They are those of
sections 3.3 and 3.4.1 and appendix C of the paper, corrected as in docs/method.md.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from pwnum.derive import ring
from pwnum.derive.reduced import Reduced
from pwnum.irreps.labels import LabelLike, parse_label
from pwnum.support.optional import optional

if TYPE_CHECKING:
    from sympy import Expr


class Calculus:
    """One spelling of the variables and the derivatives, for both kinds of function."""

    def __init__(self, f: Reduced | Expr) -> None:
        self.is_reduced = isinstance(f, Reduced)
        if self.is_reduced:
            self.t, self.y, self.x, self.d = ring.t, ring.y, ring.x, ring.d
        else:
            self._sympy = optional("sympy", "sympy")
            self.t, self.y, self.x, self.d = self._sympy.symbols("t y x d")
            self._sine = self._sympy.sqrt(1 - self.t**2)

    def diff(self, f: Expr, variable: str) -> Expr:
        """The derivative in "theta" or in a named variable."""
        if self.is_reduced:
            return f.derivative(variable)
        if variable == "theta":
            return -self._sine * self._sympy.diff(f, self.t)
        return self._sympy.diff(f, self._sympy.Symbol(variable))

    def over_sine(self, f: Expr) -> Expr:
        """f / sin(theta)."""
        return f.over_sine() if self.is_reduced else f / self._sine

    def dimension(self, d: Expr) -> Expr:
        """The dimension to use: the symbol, unless a SymPy caller gave a value."""
        if d is not None and self.is_reduced:
            raise ValueError("d is symbolic in a Reduced function; give it to to_sympy instead")
        return self.d if d is None else d

    def gegenbauer(self, f: Expr, variable: str, n: Expr) -> Expr:
        """(z^2 - 1) f'' + (n - 4) z f'."""
        z, slope = getattr(self, variable), self.diff(f, variable)
        return self.diff(slope, variable) * (z * z - 1) + slope * ((n - 4) * z)


def two_rows(label: LabelLike, name: str) -> tuple[Expr, Expr]:
    """(l, ell) from a label of at most two integer rows, which may be SymPy symbols."""
    rows = tuple(label) if isinstance(label, tuple | list) else (label,)
    if not any(getattr(row, "free_symbols", None) for row in rows):
        rows = parse_label(label, name)
        ordered = list(rows) == sorted(rows, reverse=True)
        if not ordered or not all(isinstance(row, int) and row >= 0 for row in rows):
            raise ValueError(f"{name} = {label} needs integer rows with l >= ell >= 0")
    if len(rows) > 2:
        raise ValueError(f"{name} = {label} has more than the two rows that weight shifting covers")
    first, second = (*rows, 0, 0)[:2]
    return first, second


def ordered_rows(rho: LabelLike, sigma: LabelLike) -> tuple[Expr, Expr, Expr, Expr]:
    """(l, ell, l', ell'), with the pair swapped where that makes ell <= ell'."""
    first, second = two_rows(rho, "rho"), two_rows(sigma, "sigma")
    if isinstance(first[1], int) and isinstance(second[1], int) and first[1] > second[1]:
        first, second = second, first
    return *first, *second


def transverse_casimir(
    f: Reduced | Expr, rho: LabelLike, sigma: LabelLike, *, d: int | Expr | None = None
) -> Reduced | Expr:
    """D_xy f: the Casimir of SO(d-3), which is j1 (j1+d-5) + j2 (j2+d-7) on P_mu(y, x).

    D_xy = G_x(d-2) + G_y(d + 2 ell') + 2 (x^2-1) Dx Dy - 2 ell x Dy + ell' (ell'+d-5), where
    G_z(n) = (z^2-1) Dz^2 + (n-4) z Dz. Returns the same kind of function as f.

    >>> import sympy
    >>> transverse_casimir(sympy.Symbol("y"), 1, 1)
    y*(d - 4)
    """
    on = Calculus(f)
    d = on.dimension(d)
    _, ell, _, ell_prime = ordered_rows(rho, sigma)
    in_y = on.diff(f, "y")
    return (
        on.gegenbauer(f, "x", d - 2)
        + on.gegenbauer(f, "y", d + 2 * ell_prime)
        + on.diff(in_y, "x") * (2 * (on.x**2 - 1))
        - in_y * (2 * ell * on.x)
        + f * (ell_prime * (ell_prime + d - 5))
    )


def laplacian(
    f: Reduced | Expr, rho: LabelLike, sigma: LabelLike, *, d: int | Expr | None = None
) -> Reduced | Expr:
    """Delta f, whose eigenvalue on a wave of pi is `casimir(pi)`.

    Delta = Dtheta^2 + (d-3) cot Dtheta - D_xy + (2 D_xy - c(rho) - c(sigma) - 2 t N) / sin^2, with
    c(l, ell) = l (l+d-4) + ell (ell+d-6) and N as in docs/method.md. One formula covers STT-STT,
    MST-STT and MST-MST. Returns the same kind of function as f.

    >>> import sympy
    >>> sympy.simplify(laplacian(sympy.Symbol("t"), 0, 0, d=4))
    -2*t
    """
    transverse = transverse_casimir(f, rho, sigma, d=d)
    on = Calculus(f)
    t, y, x, d = on.t, on.y, on.x, on.dimension(d)
    l, ell, l_prime, ell_prime = ordered_rows(rho, sigma)
    in_x, in_y, in_theta = (on.diff(f, variable) for variable in ("x", "y", "theta"))
    mixed = (
        on.gegenbauer(f, "x", d - 2) * x
        + on.gegenbauer(f, "y", d + 2 * ell_prime) * y
        - in_x * ((l + ell + l_prime - ell_prime + d - 6) * (x**2 - 1))
        - in_y * ((l + l_prime + d - 5) * (y**2 - 1) + 2 * ell * x * y)
        + on.diff(in_y, "x") * (2 * (x**2 - 1) * y)
        + f
        * (ell * (l + l_prime - ell_prime + 1) * x + (l - ell_prime) * (l_prime - ell_prime) * y)
    )
    external = sum(row * (row + d - 4) for row in (l, l_prime))
    external += sum(row * (row + d - 6) for row in (ell, ell_prime))
    singular = transverse * 2 - f * external - mixed * (2 * t)
    return (
        on.diff(in_theta, "theta")
        + on.over_sine(in_theta * ((d - 3) * t) + on.over_sine(singular))
        - transverse
    )


def _raise_first_row(
    f: Reduced | Expr, rho: LabelLike, sigma: LabelLike, *, of_sigma: bool
) -> Reduced | Expr:
    on = Calculus(f)
    _, ell, _, ell_prime = ordered_rows(rho, sigma)
    own_row, other_row = two_rows(rho, "rho")[0], two_rows(sigma, "sigma")[0]
    if of_sigma:
        own_row, other_row = other_row, own_row
    singular = on.diff(f, "x") * (on.x**2 - 1) + on.diff(f, "y") * (on.y**2 - 1)
    singular += f * ((ell_prime - other_row) * on.y - ell * on.x - own_row * on.t)
    return on.diff(f, "theta") + on.over_sine(singular)


def q(f: Reduced | Expr, rho: LabelLike, sigma: LabelLike) -> Reduced | Expr:
    """Raise the first row of rho by one box, keeping pi. Returns the same kind of function as f.

    q = Dtheta - l cot + [(x^2-1) Dx + (y^2-1) Dy - ell x + (ell' - l') y] / sin

    >>> import sympy
    >>> q(sympy.Symbol("t"), 0, 0)
    -sqrt(1 - t**2)
    """
    return _raise_first_row(f, rho, sigma, of_sigma=False)


def qbar(f: Reduced | Expr, rho: LabelLike, sigma: LabelLike) -> Reduced | Expr:
    """Raise the first row of sigma by one box, keeping pi. Returns the same kind of function as f.

    qbar = Dtheta - l' cot + [(x^2-1) Dx + (y^2-1) Dy - ell x + (ell' - l) y] / sin

    >>> import sympy
    >>> t = sympy.Symbol("t")
    >>> sympy.simplify(qbar(q(t, 0, 0), 1, 0))
    -t + y
    """
    return _raise_first_row(f, rho, sigma, of_sigma=True)


def raise_second_row(f: Reduced | Expr, rho: LabelLike) -> Reduced | Expr:
    """Take rho = (l, ell) to (l, ell + 1), while sigma = (ell', ell') has equal rows.

    The operator is Dtheta - (ell - 1) cot + [(x^2-1) Dx - (l+1) x] / sin. Returns the same kind of
    function as f.

    >>> import sympy
    >>> sympy.simplify(raise_second_row(sympy.sqrt(1 - sympy.Symbol("t") ** 2), 1))
    2*t - 2*x
    """
    on = Calculus(f)
    l, ell = two_rows(rho, "rho")
    singular = on.diff(f, "x") * (on.x**2 - 1) - f * ((l + 1) * on.x + (ell - 1) * on.t)
    return on.diff(f, "theta") + on.over_sine(singular)
