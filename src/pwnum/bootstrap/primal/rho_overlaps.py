"""The overlaps of an ansatz's functions with the scalar waves C_l, in balls.

At one s only the products of a factor of t and one of u are integrated, once for all terms. Their
singularities are known, so the rule and the precision are chosen in advance.
"""

import cmath
import functools
import math
from collections import defaultdict

import numpy as np
from flint import acb, acb_mat, arb, fmpq

from pwnum.arguments.user_functions import above_the_cut
from pwnum.arithmetic.conversions import Ball, BallMatrix, each, from_matrix, to_matrix
from pwnum.arithmetic.precision import bits_for
from pwnum.arithmetic.rationals import to_fmpq
from pwnum.bootstrap.primal.rho_terms import RhoTerms
from pwnum.quadrature.gauss import ball_nodes
from pwnum.scattering.projection.bands import scalar_family
from pwnum.support.types import Objects

#: Gauss's rule in cos(theta) is taken up to the first number of nodes, and if it must, the second.
_FEW_NODES, _MOST_NODES = 240, 6000
#: Each panel in theta is this many times nearer to the pole, and gains 0.9 digits with each node.
_PANEL_RATIO = 4


def _rounded_up(value: float, step: int) -> int:
    return step * math.ceil(value / step)


def _with_waves(
    d: int, top: int, theta: Objects, weights: Objects, digits: int
) -> tuple[Objects, Objects]:
    """sin(theta/2)^2 at the nodes, and the weights times C_l: shape (nodes, l)."""
    waves = scalar_family(d).evaluate(range(top + 1), theta, digits=digits, balls=True)
    return np.sin(theta / 2) ** 2, each(lambda x: x.real, waves[:, 0].T) * weights[:, None]


@functools.lru_cache(maxsize=64)
def _gauss_half(d: int, top: int, count: int, digits: int) -> tuple[Objects, Objects]:
    theta, weights = (one[: count // 2] for one in ball_nodes(d, count, bits_for(digits)))
    return _with_waves(d, top, theta, weights, digits)


@functools.lru_cache(maxsize=64)
def _panel(d: int, top: int, level: int, is_last: bool, digits: int) -> tuple[Objects, Objects]:
    high = arb.pi() / 2 / _PANEL_RATIO**level
    low = high * 0 if is_last else high / _PANEL_RATIO
    count = _rounded_up(digits / 0.9 + (top + d) * float(high - low) / 2, 2)
    angles, shares = ball_nodes(4, count, bits_for(digits))
    theta = each(arb.mid, np.sin(angles / 2) ** 2 * (high - low) + low)
    norm = arb(fmpq(d - 1, 2)).gamma() / arb(fmpq(d - 2, 2)).gamma() / arb.pi().sqrt()
    return _with_waves(
        d, top, theta, shares * np.sin(theta) ** (d - 3) * (norm * (high - low)), digits
    )


class Rule:
    """Nodes in the half theta < pi/2, and the digits at which to use them, for one s."""

    def __init__(self, terms: RhoTerms, s: complex, excess: complex, top: int, digits: int) -> None:
        """`excess` is s minus the threshold, which may be too small to show in s."""
        self._d, self._top = terms.system.d, top
        if terms.threshold:
            places = [1 + 2 * float(t) / excess for t in (terms.threshold, *terms.poles)]
            angles = [cmath.acos(z if z.real > 0 else -z) for z in places]
            decay = min(abs(angle.imag) for angle in angles) / math.log(10)
        else:  # the functions are analytic in theta, up to a pole at an angle below zero
            angles, decay = [1j * min(1.0, abs(float(terms.centre) / s) ** 0.5 / 2)], 0.0
        self.digits = _rounded_up(digits + (top + 2) * decay + 8, 16)
        count = top + 2 + (digits + 6) / max(2 * decay, 1e-9)
        is_steep = all(abs(angle.imag) > abs(angle.real) for angle in angles)
        self._count = 0 if is_steep and count > _FEW_NODES + top else _rounded_up(count, 16)
        self._levels = (
            math.ceil(math.log(math.pi / min(map(abs, angles)), _PANEL_RATIO)) if is_steep else 0
        )
        if self._count > _MOST_NODES or (
            not terms.threshold and s.real < 0 and abs(s.imag) < -s.real
        ):
            raise ValueError(f"s = {s} lies on the waves' left-hand cut, or too near it")

    def nodes(self) -> tuple[Objects, Objects]:
        """See `_with_waves`. It needs the working precision of `digits`."""
        if self._count:
            return _gauss_half(self._d, self._top, self._count, self.digits)
        last = max(self._levels, 0)
        parts = [_panel(self._d, self._top, k, k == last, self.digits) for k in range(last + 1)]
        return np.concatenate([one[0] for one in parts]), np.concatenate([one[1] for one in parts])


@functools.lru_cache(maxsize=32)
def _recipe(
    terms: RhoTerms, name: str
) -> tuple[list[tuple[int, int, int]], list[tuple[int, int, int, int, fmpq]], list[int]]:
    """The products (damping, b, c) with b >= c; (function, product, damping, a, share) for each of
    a function's monomials; and each term's function.
    """
    sign, shares = terms.representations[name]
    functions = {own: k for k, own in enumerate(dict.fromkeys(term[1:] for term in terms.terms))}
    products: dict[tuple[int, int, int], int] = {}
    entries: dict[tuple[int, int, int, int], fmpq] = defaultdict(fmpq)
    for (damping, factors), k in functions.items():
        for (a, b, c), share in terms.monomials(factors, shares).items():
            place = products.setdefault((damping, max(b, c), min(b, c)), len(products))
            entries[k, place, damping, a] += share * (sign if b < c else 1)
    return (
        list(products),
        [(*key, x) for key, x in entries.items()],
        [functions[one[1:]] for one in terms.terms],
    )


def _fixed_overlaps(terms: RhoTerms, name: str, s: Ball, spins: range, digits: int) -> Objects:
    """Nothing is known of its singularities, so this takes the checked projection."""
    if not terms.fixed:
        return np.full(len(spins) + 1, acb(0), object)
    fixed, shares = terms.fixed, terms.representations[name][1]

    def values(theta: Objects) -> Objects:
        t, u = (own(theta / 2) ** 2 * (to_fmpq(terms.threshold) - s) for own in (np.sin, np.cos))
        energy = theta * 0 + (above_the_cut(np.array([s.real]))[0] if s.imag == 0 else s)
        return fixed.values(shares, energy, t, u)

    found = scalar_family(terms.system.d).project(values, spins, digits=digits, vectorized=True)
    # Only its imaginary part counts in the forward direction, where it may have a pole.
    forward = values(np.array([acb(arb((1, -bits_for(digits) // 4)))]))[0].imag
    is_zero = abs(forward.mid()) < abs(values(np.array([acb(1)]))[0]).mid() * arb(
        (1, -bits_for(digits) // 2)
    )
    return np.array([*each(acb, found), acb(0, 0 if is_zero else forward)])


def overlaps(terms: RhoTerms, s: Ball, rule: Rule, top: int, digits: int) -> dict[str, Objects]:
    """For each representation, the shape (1 + terms, l + 1). The first row is the fixed term's.

    The l run up to `top` in steps of 2, and the last column is the value at theta = 0.
    """
    squares, weights = rule.nodes()
    squares, is_real = np.r_[squares, [arb(0)]], s.imag == 0 and s.real > 0
    excess = to_fmpq(terms.threshold) - (s.real if is_real else s)
    roots = [terms.root(x * excess) for x in (squares, 1 - squares)]
    t, u = (
        terms.factors_at(each(lambda x: x.real, q), arb) if is_real else terms.factors_at(q)
        for q in roots
    )
    own = [one[0] for one in terms.factors_at(terms.root(np.array([s])))]
    damped = functools.cache(lambda k: ((1 + t[1]) * (1 + u[1])) ** k)
    of_s = functools.cache(lambda k, a: own[a] * (1 + own[1]) ** k)

    @functools.cache
    def integrals(sign: int, products: tuple[tuple[int, int, int], ...]) -> BallMatrix:
        spins = np.arange(sign < 0, top + 1, 2)
        columns = np.full((len(squares), len(spins) + 1), arb(0), object)
        columns[:-1, :-1], columns[-1, -1] = weights[:, spins], arb(0.5)
        rows = []
        for k, b, c in products:
            first, second = (t[b] * u[c], t[c] * u[b]) if c else (t[b], u[b])
            row = first + second if sign > 0 else first - second
            rows.append(row * damped(k) if k else row)
        found = to_matrix(np.array(rows)) * to_matrix(columns)
        for column in range(1, len(spins)) if (0, 0, 0) in products else ():
            found[products.index((0, 0, 0)), column] = 0  # exactly, since it may be all there is
        return acb_mat(found)

    found = {}
    for name, (sign, _) in terms.representations.items():
        products, entries, places = _recipe(terms, name)
        left = acb_mat(max(places) + 1, len(products))
        for function, product, damping, a, share in entries:
            left[function, product] += of_s(damping, a) * share
        fixed = _fixed_overlaps(terms, name, s, range(sign < 0, top + 1, 2), digits)
        found[name] = np.r_[
            fixed[None], from_matrix(left * integrals(sign, tuple(products)))[places]
        ]
    return found
