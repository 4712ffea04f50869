"""The exact expansion of a massless ansatz at low energy, in the roots q = sqrt(-x) / c."""

import functools
import math
from collections import defaultdict

import numpy as np
from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from pwnum.arithmetic.rational_matrices import unit_matrix, zeros
from pwnum.arithmetic.rationals import to_fmpq
from pwnum.bootstrap.primal.rho_terms import RhoTerms
from pwnum.support.types import Objects

_ROOTS = fmpq_mpoly_ctx.get(("s", "t", "u"), "lex")


def _truncated(polynomial: fmpq_mpoly, top: int) -> fmpq_mpoly:
    return _ROOTS.from_dict({key: c for key, c in polynomial.terms() if sum(key) <= top})


@functools.lru_cache(maxsize=8)
def _series(
    terms: RhoTerms, shares: tuple[fmpq, ...], order: int
) -> dict[tuple[int, ...], Objects]:
    """The coefficients up to an order in s and t, as (terms, real or imaginary, components).

    A key is the powers of the three roots. The last is 0 or 1, since q_u^2 = -q_s^2 - q_t^2.
    """
    roots = _ROOTS.gens()
    zero = 0 * roots[0]
    top = 2 * max(order - terms.power_of_s, 0)  # of the functions, which s^power_of_s multiplies
    of_s, of_t, of_u = (
        [
            sum((c * root**n for n, c in enumerate(series.coeffs())), zero)
            for series in terms.factor_series(top)
        ]
        for root in roots
    )
    damping = _truncated((1 + of_s[1]) * (1 + of_t[1]) * (1 + of_u[1]), top)
    damped = functools.cache(lambda n: _truncated(damped(n - 1) * damping, top) if n else zero + 1)
    s, t = (root * root * to_fmpq(terms.centre) for root in roots[:2])
    size = len(terms.system.components) if terms.process else 1
    series: dict[tuple[int, ...], Objects] = defaultdict(lambda: zeros(len(terms.terms), 2, size))
    for index, term in enumerate(terms.terms):
        generator = terms.generators[term.generator]
        if generator and generator.derivatives > top:
            continue
        function = zero
        for (a, b, c), weight in terms.monomials(term.factors, np.array(shares)).items():
            function = function + _truncated(of_s[a] * of_t[b], top) * of_u[c] * weight
        function = _truncated(_truncated(function, top) * damped(term.damping), top)
        function = function * s**terms.power_of_s
        if generator and generator.derivatives % 2:  # sqrt(stu), but for a constant
            function = function * math.prod(roots)
        polynomial = generator.polynomial.rational if generator else np.array([[fmpq(1)]])
        part = int(bool(generator and generator.polynomial.is_imaginary))
        for j, components in enumerate(polynomial.T):
            product = function * s ** (polynomial.shape[1] - 1 - j) * t**j
            for (a, b, c), weight in _truncated(product, 2 * order).terms():
                squares = int(c // 2)
                for n in range(squares + 1):
                    key = int(a) + 2 * (squares - n), int(b) + 2 * n, int(c % 2)
                    binomial = math.comb(squares, n) * (-1) ** squares
                    series[key][index, part] += components * (weight * binomial)
    return dict(series)


def massless_coefficients(terms: RhoTerms, shares: tuple[fmpq, ...], k: int, j: int) -> Objects:
    """Those of s^k t^j, as fractions (terms, real or imaginary, components)."""
    on_roots = _series(terms, shares, k + j).get((2 * k, 2 * j, 0), zeros(len(terms.terms), 2, 1))
    return np.asarray(on_roots / to_fmpq(terms.centre) ** (k + j))


def nonanalytic_rows(terms: RhoTerms, order: int) -> Objects:
    """Fractions (rows, 1 + terms) that vanish if the amplitude has no root below this order."""
    rows = [zeros(0, len(terms.terms))]
    if order and not terms.threshold:
        shares = tuple(unit_matrix(len(terms.system.flavour.names))[0])
        for powers, coefficients in _series(terms, shares, order).items():
            if sum(powers) < 2 * order and any(power % 2 for power in powers):
                rows.append(coefficients.reshape(len(coefficients), -1).T)
    on_terms = np.concatenate(rows)
    return np.concatenate([zeros(len(on_terms), 1), on_terms], axis=1)
