"""int_0^1 dp p^n K(p^2) F(b p) for the impact-parameter limit F: a series in b, or in 1/b."""

import functools
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from flint import acb, arb, ctx, fmpq_poly

from pwnum.arithmetic.conversions import Ball, contract, each, rational_ball
from pwnum.arithmetic.precision import working_precision
from pwnum.arithmetic.rationals import to_fmpq
from pwnum.balls.ladder import certain_integrals
from pwnum.balls.moment_matrices import BITS_PER_DEGREE, off_poles, with_enough_guard
from pwnum.support.types import Objects
from pwnum.symbolic.impact import Limit
from pwnum.symbolic.smearing import Kernel, check_convergence, valuation


def _terms(part: Limit) -> list[tuple[Fraction, int, Fraction]]:
    """Each (coefficient, k, c) stands for (x/2)^(a + 2k) 0F1(c; -x^2/4)."""
    return [
        (coefficient, k, part.alpha + 1 + i)
        for i, polynomial in enumerate(part.polynomials)
        for k, coefficient in enumerate(polynomial)
        if coefficient
    ]


def taylor_series(part: Limit, count: int) -> fmpq_poly:
    """The coefficients of (x/2)^(a + 2j), without the constant root."""
    total = fmpq_poly()
    for coefficient, k, c in _terms(part):
        terms = [to_fmpq(coefficient)]
        for j in range(count):
            terms.append(terms[-1] / (-(j + 1) * (j + to_fmpq(c))))
        total += fmpq_poly(terms).left_shift(k)
    return total.truncate(count)


def mellin(part: Limit, power: Fraction) -> Ball:
    """int_0^inf dx x^power F(x), continued analytically (DLMF 10.22.43), without the root."""
    total = arb(0)
    for coefficient, k, c in _terms(part):
        g = (power + part.power + 1) / 2 + k
        gammas = rational_ball(g).gamma() * rational_ball(c).gamma() * rational_ball(c - g).rgamma()
        total += gammas * rational_ball(coefficient)
    return total * arb(2) ** rational_ball(power)


def asymptotic_series(d: int, part: Limit, count: int) -> list[acb]:
    """The phi in F = x^((3-d)/2) Re sum_m phi_m exp(i x) / x^m, without the root (DLMF 10.17.3)."""
    wave, decay = [acb(0)] * count, Fraction(3 - d, 2)
    for coefficient, k, c in _terms(part):
        nu, exponent = rational_ball(c - 1), part.power + 2 * k - c + Fraction(1, 2)
        term = (
            acb(-nu / 2 - 0.25).exp_pi_i() * rational_ball(c).gamma() * rational_ball(coefficient)
        )
        term /= arb.pi().sqrt() * arb(2) ** rational_ball(exponent)
        lead = int(exponent - decay)  # slower powers cancel among the terms
        for m in range(count + lead):
            if m >= lead:
                wave[m - lead] += term
            term *= acb(0, (4 * nu * nu - (2 * m + 1) ** 2) / (8 * m + 8))
    return wave


def oscillation(d: int, part: Limit, powers: Sequence[Fraction], count: int) -> Objects:
    """The psi (powers, count) in a moment's b^((1-d)/2) Re sum_m psi_m exp(i b) / b^m."""
    shifted = np.array([rational_ball(power + Fraction(5 - d, 2)) for power in powers])
    found = [shifted * acb(0)]
    for m, term in enumerate(asymptotic_series(d, part, count)):
        found.append(((shifted - m) * found[-1] - term) * acb(0, 1))
    return np.array(found[1:], object).reshape(count, len(powers)).T


def _part_moments(
    d: int,
    part: Limit,
    kernel: Kernel,
    subtract: int,
    bs: Sequence[Fraction],
    powers: Sequence[Fraction],
    bits: int,
    kernel_bits: int,
) -> Objects:
    """The shape (b, powers)."""
    dropped, offset = max(0, subtract - part.power // 2), Fraction(part.power, 2) - kernel.order
    first = taylor_series(part, dropped + 16)
    if not (kept := first - first.truncate(dropped)):
        return np.full((len(bs), len(powers)), arb(0), object)
    check_convergence(powers, offset + valuation(kept))
    factor = kernel.as_polynomial(Fraction(1), kernel_bits).coeffs()
    moved = [off_poles(power, offset, bits) for power in powers]
    shifted = np.array([[n + 2 * (l - kernel.order) for l in range(len(factor))] for n in moved])
    edge = int(1.3 * bits + 2 * abs(shifted).max() + 3 * part.alpha + 60)

    def series(b: Objects, terms: fmpq_poly) -> Objects:
        count = max(1, terms.length())
        steps = np.cumprod([(b / 2) ** part.power, *[b * b / 4] * (count - 1)], axis=0).T
        exponents = each(rational_ball, shifted + part.power + 1)
        weights = [(1 / (exponents + 2 * j)) @ factor * terms[j] for j in range(count)]
        return contract(steps, np.array(weights))

    def small(some: list[Fraction]) -> Objects:
        whole = taylor_series(part, int(1.4 * max(some)) + ctx.prec // 3 + dropped)
        return series(each(rational_ball, np.array(some)), whole - whole.truncate(dropped))

    def large(some: list[Fraction]) -> Objects:
        b, count = each(rational_ball, np.array(some)), bits // 2 + 30
        psi = oscillation(d, part, shifted.ravel().tolist(), count).reshape(*shifted.shape, count)
        inverses = np.cumprod([b * 0 + 1, *[1 / b] * (max(count, 2 * len(factor)) - 1)], axis=0).T
        waves = contract(inverses[:, :count], (psi.swapaxes(1, 2) @ factor).T)
        waves = each(
            lambda x: x.real, waves * (np.exp(b * acb(0, 1)) * np.sqrt(b) ** (1 - d))[:, None]
        )
        constants = (each(functools.partial(mellin, part), shifted) * factor).T
        smooth = contract(inverses[:, : 2 * len(factor) : 2], constants)
        smooth *= b[:, None] ** each(rational_ball, -1 - shifted[:, 0])
        return np.asarray(waves + smooth - series(b, first.truncate(dropped)))

    out = np.empty((len(bs), len(powers)), object)
    start = bits * (1 + (moved != list(powers))) + 96 + int(BITS_PER_DEGREE * len(factor))
    for compute, is_large in ((small, False), (large, True)):
        if own := [i for i, b in enumerate(bs) if (b > edge) == is_large]:
            some = [bs[i] for i in own]
            out[own] = certain_integrals(
                compute, some, start + int(1.5 * max(some)) * (not is_large), bits
            )
    return out


def certain_impact_moments(
    d: int,
    limits: Sequence[Sequence[Limit]],
    kernel: Kernel,
    subtract: int,
    bs: Sequence[Fraction],
    powers: Sequence[Fraction],
    bits: int,
) -> Objects:
    """Balls of shape (components, b, powers)."""

    def compute(kernel_bits: int) -> Objects:
        own = functools.partial(
            _part_moments,
            d,
            kernel=kernel,
            subtract=subtract,
            bs=bs,
            powers=powers,
            bits=bits,
            kernel_bits=kernel_bits,
        )
        return np.array([sum(own(part) * unit(part) for part in parts) for parts in limits])

    with working_precision(bits + 32):
        return with_enough_guard(compute, kernel, bits)


def unit(part: Limit) -> Ball:
    """The constant root of a part, with its i."""
    root = rational_ball(part.square).sqrt()
    return acb(0, root) if part.imaginary else root
