"""From a reduced function to normalised components, with J and d symbolic.

See section 3.6 and appendix D of the paper.
"""

from __future__ import annotations

import functools
import itertools
import math
from typing import TYPE_CHECKING

from flint import fmpq, fmpq_mpoly

from pwnum.derive import ring
from pwnum.derive.operators import ordered_rows, transverse_casimir, two_rows
from pwnum.derive.reduced import Reduced
from pwnum.derive.ring import J, Ratio, d, x, y
from pwnum.derive.weight_shifting import checked_rows, solve
from pwnum.irreps.generator import moved
from pwnum.irreps.labels import Label, LabelLike, magnitude, pad, strip
from pwnum.symbolic.expressions import generic_expression
from pwnum.tables.records import Record, component_key

if TYPE_CHECKING:
    from sympy import Expr


def _components(rho: LabelLike, sigma: LabelLike) -> list[tuple[int, int]]:
    """The (j1, j2), in the order that makes D_xy triangular."""
    l, ell, l_prime, ell_prime = ordered_rows(rho, sigma)
    return list(itertools.product(range(ell_prime, min(l, l_prime) + 1), range(ell + 1)))


def gt_polynomial(rho: LabelLike, sigma: LabelLike, mu: LabelLike) -> Ratio:
    """P_mu(y, x): the eigenfunction of D_xy with leading term y^(j1 - max(ell, ell')) x^j2.

    The result is a quotient of flint polynomials, with a method `to_sympy`.

    >>> gt_polynomial((3, 1), (3, 1), (2, 1)).to_sympy().subs("d", 9)
    x*y - 1/5
    """
    l, ell, l_prime, ell_prime = ordered_rows(rho, sigma)
    component = two_rows(mu, "mu")
    if component not in _components(rho, sigma):
        raise ValueError(
            f"mu = {mu} breaks min(l, l') >= j1 >= max(ell, ell') or min(ell, ell') >= j2"
        )
    return _polynomial((l, ell), (l_prime, ell_prime), component)


@functools.lru_cache(maxsize=1024)
def _polynomial(rho: tuple[int, int], sigma: tuple[int, int], mu: tuple[int, int]) -> Ratio:
    # Each factor D_xy - eigenvalue removes one lower eigenfunction from the leading monomial.
    powers = (mu[0] - sigma[1], mu[1])
    f = Reduced(0, 0, y ** powers[0] * x ** powers[1], ring.ZERO)
    lower = [(j1, j2) for j1, j2 in _components(rho, sigma) if (j1, j2) < mu]
    for j1, j2 in lower:
        f = transverse_casimir(f, rho, sigma) - f * (j1 * (j1 + d - 5) + j2 * (j2 + d - 7))
    return Ratio(f.on_g, ring.coefficient(f.on_g, *powers))


def _split(f: Reduced, rho: LabelLike, sigma: LabelLike) -> dict[Label, tuple[Ratio, Ratio]]:
    """The coefficients of g and of H in each f_mu, by back-substitution."""
    ell_prime = ordered_rows(rho, sigma)[3]
    remainders = [Ratio(f.on_g), Ratio(f.on_slope)]
    found = {}
    for j1, j2 in reversed(_components(rho, sigma)):
        on_g, on_slope = (rest.coefficient(j1 - ell_prime, j2) for rest in remainders)
        polynomial = gt_polynomial(rho, sigma, (j1, j2))
        remainders = [remainders[0] - on_g * polynomial, remainders[1] - on_slope * polynomial]
        found[strip((j1, j2))] = (on_g, on_slope)
    if not all(rest.numerator.is_zero() for rest in remainders):
        raise ValueError("f is not a function of this pair of vertices")
    return dict(sorted(found.items()))


def to_gt_basis(f: Reduced, rho: LabelLike, sigma: LabelLike) -> dict[Label, Reduced]:
    """The f_mu(theta) of f = sum_mu f_mu P_mu(y, x), each times a polynomial in d.

    The factors clear denominators; `normalise` removes them.

    >>> from pwnum.derive import solve
    >>> parts = to_gt_basis(solve(1, 1), 1, 1)
    >>> {mu: part.to_sympy(J=1, d=8) for mu, part in parts.items()}
    {(): t, (1,): -1}
    """
    return {
        mu: Reduced(
            f.lowest,
            f.power,
            on_g.numerator * on_slope.denominator,
            on_slope.numerator * on_g.denominator,
        )
        for mu, (on_g, on_slope) in _split(f, rho, sigma).items()
    }


def _leading_square(rho: Label, sigma: Label, rows: Label, mu: Label) -> Ratio:
    """(<rho| L12^e |sigma> / e!)^2 with its sign, without the hops' J-factors.

    Each hop is split into a factor of its own row and one of the state it leaves, as in
    `series._moments`, so the sum over shortest paths is rational.
    """
    start, end = pad(sigma, 2), pad(rho, 2)
    half = fmpq(1, 2)
    roots = [int(row) + (d - 5) * half - k for k, row in enumerate(pad(rows, 2))]
    roots += [int(row) + (d - 5) * half - k for k, row in enumerate(pad(mu, 2))]

    def repulsion(state: Label) -> Ratio:
        return Ratio(int(state[0] - state[1] + 1) * (int(sum(state)) + d - 5))

    @functools.cache
    def paths(state: Label) -> Ratio:
        if state == end:
            return Ratio(ring.ONE)
        steps = [
            moved(state, i, 1 if end[i] > state[i] else -1) for i in (0, 1) if state[i] != end[i]
        ]
        return sum(map(paths, steps), Ratio(ring.ZERO)) / repulsion(state)

    square = paths(start) * paths(start) * repulsion(start) / repulsion(end)
    for i in (0, 1):
        for length in range(int(min(start[i], end[i])), int(max(start[i], end[i]))):
            c = length + (d - 3) * half - i
            numerator = math.prod((root**2 - c**2 for root in roots), start=ring.ONE)
            square *= Ratio(numerator, (4 * c**2 - 1) * (c**2 - (d - 7) ** 2 / 4))
    steps = [int(end[i] - start[i]) for i in (0, 1)]
    square /= Ratio(ring.ONE * math.factorial(sum(map(abs, steps))) ** 2)
    # No factor changes sign for d >= 8, so large d decides the modulus.
    is_negative = (square.numerator * square.denominator).leading_coefficient() < 0
    removed = sum(-step for step in steps if step < 0)
    return -square if is_negative != bool(removed % 2) else square


def _part(on_g: Ratio, on_slope: Ratio, rho: Label, sigma: Label, rows: Label, mu: Label) -> Record:
    """The stored form of one component, scaled to A(1) = 1."""
    lowest = int(max(pad(rho, 1)[0], pad(sigma, 1)[0]))

    def in_n(polynomial: fmpq_mpoly) -> fmpq_mpoly:
        return polynomial.compose(ring.t, y, x, J + lowest, d)

    steps = [
        int(magnitude(first - second))
        for first, second in zip(pad(rho, 2), pad(sigma, 2), strict=True)
    ]
    scale = 2 ** sum(steps) * math.prod(map(math.factorial, steps))
    square = _leading_square(rho, sigma, rows, mu) * Ratio(ring.ONE * scale**2)
    forward = _forward(on_g)
    a, b = on_g / forward, on_slope * Ratio(J + lowest + d - 3) / forward
    return {
        "square": square.stored(),
        "A": Ratio(in_n(a.numerator), a.denominator).stored("t", "J"),
        "B": Ratio(in_n(b.numerator), b.denominator).stored("t", "J"),
    }


def _forward(on_g: Ratio) -> Ratio:
    return Ratio(on_g.numerator.subs({"t": 1}), on_g.denominator)


def normalise(
    component: Reduced, rho: LabelLike, sigma: LabelLike, rows: LabelLike, mu: LabelLike
) -> Expr:
    """F_mu(theta) from one entry of `to_gt_basis`, as a SymPy expression in theta, J and d.

    The constant makes the leading Taylor coefficient <rho| L12^e |sigma> / e!, where e counts the
    boxes between the two vertices. It holds for d >= 8.

    >>> from pwnum.derive import solve
    >>> part = to_gt_basis(solve(1, 0), 1, 0)[()]
    >>> normalise(part, 1, 0, (), ()).subs({"J": 1, "d": 8})
    sin(theta)
    """
    gt_polynomial(rho, sigma, mu)  # validates mu
    labels = [strip(two_rows(rho, "rho")), strip(two_rows(sigma, "sigma"))]
    labels += [strip(checked_rows(rho, sigma, rows)), strip(two_rows(mu, "mu"))]
    component = component.primitive()
    part = _part(Ratio(component.on_g), Ratio(component.on_slope), *labels)
    return generic_expression(part, labels[0], labels[1])


def derive_family(rho: Label, sigma: Label, rows: Label) -> dict[str, Record]:
    """The records of all components of one family."""
    parts = _split(solve(rho, sigma, rows), rho, sigma)
    first = _forward(next(iter(parts.values()))[0])
    return {
        component_key(rows, mu): {
            "real": _part(on_g, on_slope, rho, sigma, rows, mu),
            "P": gt_polynomial(rho, sigma, mu).stored("y", "x"),
            "weight": (_forward(on_g) / first).stored(),
        }
        for mu, (on_g, on_slope) in parts.items()
    }
