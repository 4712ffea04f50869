"""The overlaps of an ansatz's functions with the scalar waves C_l, by quadrature in balls.

At one s only the products of a factor of t and one of u are integrated, once for all terms. Their
singularities are known, so the rule and the precision are chosen in advance.
"""

import cmath
import functools
import math
from collections import defaultdict
from typing import NamedTuple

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

#: Gauss's rule in cos(theta) is preferred up to this many nodes.
_FEW_NODES = 240
_MOST_NODES = 6000
#: Each panel in theta is this many times nearer to the pole, and gains 0.9 digits with each node.
PANEL_RATIO = 4


class AngularNodes(NamedTuple):
    """Nodes in the half theta < pi/2."""

    #: sin(theta/2)^2, of shape (nodes,).
    sines_squared: Objects
    #: The weights of the average over all angles, times C_l: shape (nodes, l).
    weighted_waves: Objects


def _rounded_up(value: float, step: int) -> int:
    return step * math.ceil(value / step)


def _with_waves(d: int, top: int, theta: Objects, weights: Objects, digits: int) -> AngularNodes:
    waves = scalar_family(d).evaluate(range(top + 1), theta, digits=digits, balls=True)
    real_waves = each(lambda x: x.real, waves[:, 0].T)
    return AngularNodes(np.sin(theta / 2) ** 2, real_waves * weights[:, None])


@functools.lru_cache(maxsize=64)
def gauss_half(d: int, top: int, count: int, digits: int) -> AngularNodes:
    """Half of Gauss's rule of `count` nodes in cos(theta)."""
    theta, weights = ball_nodes(d, count, bits_for(digits))
    return _with_waves(d, top, theta[: count // 2], weights[: count // 2], digits)


@functools.lru_cache(maxsize=64)
def panel(d: int, top: int, level: int, is_last: bool, digits: int) -> AngularNodes:
    """Gauss and Legendre's rule below theta = pi / (2 ratio^level). The last one reaches 0."""
    high = arb.pi() / 2 / PANEL_RATIO**level
    low = high * 0 if is_last else high / PANEL_RATIO
    count = _rounded_up(digits / 0.9 + (top + d) * float(high - low) / 2, 2)
    angles, shares = ball_nodes(4, count, bits_for(digits))
    theta = each(arb.mid, np.sin(angles / 2) ** 2 * (high - low) + low)
    norm = arb(fmpq(d - 1, 2)).gamma() / arb(fmpq(d - 2, 2)).gamma() / arb.pi().sqrt()
    weights = shares * np.sin(theta) ** (d - 3) * (norm * (high - low))
    return _with_waves(d, top, theta, weights, digits)


def singular_angles(terms: RhoTerms, s: complex, excess: complex) -> list[complex]:
    """The complex theta nearest to 0 at which the terms are singular. `excess` is s - x0."""
    if not terms.threshold:  # the terms are analytic in theta, up to a pole at an angle below zero
        return [1j * min(1.0, terms.smallest_c / abs(s) ** 0.5 / 2)]
    half_angles = (
        cmath.asin(cmath.sqrt(-float(t) / excess)) for t in (terms.threshold, *terms.poles)
    )
    return [min(2 * half, math.pi - 2 * half, math.pi + 2 * half, key=abs) for half in half_angles]


def last_panel(angles: list[complex]) -> int:
    """The level of the panel that is shorter than the distance to the nearest singularity."""
    return max(0, math.ceil(math.log(math.pi / min(map(abs, angles)), PANEL_RATIO)))


class AngularRule:
    """The nodes for one s, and the digits at which to use them."""

    def __init__(self, terms: RhoTerms, s: complex, excess: complex, top: int, digits: int) -> None:
        """`excess` is s minus the threshold, which may be too small to show in s."""
        self._d = terms.system.d
        self._top = top
        angles = singular_angles(terms, s, excess)
        # With a mass, each spin is smaller than the one before by this many digits.
        decay = min(abs(angle.imag) for angle in angles) / math.log(10) if terms.threshold else 0
        self.digits = _rounded_up(digits + (top + 2) * decay + 8, 16)
        count = top + 2 + (digits + 6) / max(2 * decay, 1e-9)
        is_steep = all(abs(angle.imag) > abs(angle.real) for angle in angles)
        takes_panels = is_steep and count > _FEW_NODES + top
        self._gauss_count = 0 if takes_panels else _rounded_up(count, 16)
        self._last_panel = last_panel(angles) if takes_panels else 0
        is_far_left = not terms.threshold and s.real < 0 and abs(s.imag) < -s.real
        if self._gauss_count > _MOST_NODES or is_far_left:
            raise ValueError(f"s = {s} lies on the waves' left-hand cut, or too near it")

    def nodes(self) -> AngularNodes:
        """It needs the working precision of `digits`."""
        if self._gauss_count:
            return gauss_half(self._d, self._top, self._gauss_count, self.digits)
        panels = [
            panel(self._d, self._top, level, level == self._last_panel, self.digits)
            for level in range(self._last_panel + 1)
        ]
        return AngularNodes(*map(np.concatenate, zip(*panels, strict=True)))


class _Recipe(NamedTuple):
    """How the terms' functions are made from products of a factor of t and one of u."""

    #: (damping, factor of t, factor of u), with the first factor not below the second.
    products: tuple[tuple[int, int, int], ...]
    #: The weight of each (function, product, factor of s).
    weights: dict[tuple[int, int, int], fmpq]
    #: The function of each term. Generators share them.
    functions: list[int]


@functools.lru_cache(maxsize=32)
def _recipe(terms: RhoTerms, flavour: str) -> _Recipe:
    sign, shares = terms.representations[flavour]
    keys = [(term.damping, term.factors) for term in terms.terms]
    functions = {key: index for index, key in enumerate(dict.fromkeys(keys))}
    products: dict[tuple[int, int, int], int] = {}
    weights: dict[tuple[int, int, int], fmpq] = defaultdict(fmpq)
    for (damping, factors), function in functions.items():
        for (a, b, c), weight in terms.monomials(factors, shares).items():
            product = products.setdefault((damping, max(b, c), min(b, c)), len(products))
            weights[function, product, a] += weight * (sign if b < c else 1)
    return _Recipe(tuple(products), dict(weights), [functions[key] for key in keys])


def fixed_values(terms: RhoTerms, flavour: str, s: Ball, sines_squared: Objects) -> Objects:
    """The fixed term's function, at one s and at balls sin(theta/2)^2."""
    assert terms.fixed is not None
    t_plus_u = to_fmpq(terms.threshold) - s
    energy = above_the_cut(np.array([s.real]))[0] if s.imag == 0 else s
    return terms.fixed.values(
        terms.representations[flavour].shares,
        sines_squared * 0 + energy,
        sines_squared * t_plus_u,
        (1 - sines_squared) * t_plus_u,
    )


def _fixed_overlaps(terms: RhoTerms, flavour: str, s: Ball, spins: range, digits: int) -> Objects:
    """Nothing is known of its singularities, so this takes the checked projection."""
    if not terms.fixed:
        return np.full(len(spins) + 1, acb(0), object)

    def values(theta: Objects) -> Objects:
        return fixed_values(terms, flavour, s, np.sin(theta / 2) ** 2)

    waves = scalar_family(terms.system.d).project(values, spins, digits=digits, vectorized=True)
    # Only its imaginary part counts in the forward direction, where it may have a pole.
    forward = values(np.array([acb(arb((1, -bits_for(digits) // 4)))]))[0].imag
    noise = abs(values(np.array([acb(1)]))[0]).mid() * arb((1, -bits_for(digits) // 2))
    return np.array([*each(acb, waves), acb(0, 0 if abs(forward.mid()) < noise else forward)])


def overlaps(
    terms: RhoTerms, s: Ball, rule: AngularRule, top: int, digits: int
) -> dict[str, Objects]:
    """For each representation, the shape (1 + terms, l + 1). The first row is the fixed term's.

    The l run up to `top` in steps of 2, and the last column is the value at theta = 0.
    """
    nodes = rule.nodes()
    sines_squared = np.r_[nodes.sines_squared, [arb(0)]]
    is_physical = s.imag == 0 and s.real > 0
    t_plus_u = to_fmpq(terms.threshold) - (s.real if is_physical else s)

    def factors_of(x: Objects) -> list[Objects]:
        q = terms.root(x)
        return (
            terms.factors_at(each(lambda y: y.real, q), arb) if is_physical else terms.factors_at(q)
        )

    t = factors_of(sines_squared * t_plus_u)
    u = factors_of((1 - sines_squared) * t_plus_u)
    of_s = [factor[0] for factor in terms.factors_at(terms.root(np.array([s])))]
    damping_of_t_and_u = functools.cache(lambda power: ((1 + t[1]) * (1 + u[1])) ** power)
    damped_of_s = functools.cache(lambda power, a: of_s[a] * (1 + of_s[1]) ** power)

    @functools.cache
    def integrals(sign: int, products: tuple[tuple[int, int, int], ...]) -> BallMatrix:
        """Of shape (products, l + 1)."""
        spins = np.arange(sign < 0, top + 1, 2)
        weights = np.full((len(sines_squared), len(spins) + 1), arb(0), object)
        weights[:-1, :-1] = nodes.weighted_waves[:, spins]
        weights[-1, -1] = arb(0.5)
        integrands = []
        for damping, b, c in products:
            direct = t[b] * u[c] if c else t[b]
            crossed = t[c] * u[b] if c else u[b]
            both = direct + crossed if sign > 0 else direct - crossed
            integrands.append(both * damping_of_t_and_u(damping) if damping else both)
        matrix = to_matrix(np.array(integrands)) * to_matrix(weights)
        if (0, 0, 0) in products:  # a constant has exactly no higher waves, and may be all there is
            for column in range(1, len(spins)):
                matrix[products.index((0, 0, 0)), column] = 0
        return acb_mat(matrix)

    by_flavour = {}
    for flavour, exchange in terms.representations.items():
        recipe = _recipe(terms, flavour)
        on_products = acb_mat(max(recipe.functions) + 1, len(recipe.products))
        for (function, product, a), weight in recipe.weights.items():
            on_products[function, product] += damped_of_s(recipe.products[product][0], a) * weight
        functions = from_matrix(on_products * integrals(exchange.sign, recipe.products))
        fixed = _fixed_overlaps(terms, flavour, s, exchange.spins(top), digits)
        by_flavour[flavour] = np.r_[fixed[None], functions[recipe.functions]]
    return by_flavour
