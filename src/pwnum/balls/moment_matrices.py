"""int_0^1 dp p^n K(y) F(y) at y = p^2 x, as a product of two matrices of balls.

The rows are the coefficients of polynomials in y, and the columns the integrals of their powers.
"""

import itertools
from collections.abc import Callable, Sequence
from fractions import Fraction

import numpy as np
from flint import acb, arb, arb_mat, arb_poly, fmpq_poly

from pwnum.arithmetic.conversions import from_matrix, rational_ball, to_matrix
from pwnum.arithmetic.precision import working_precision
from pwnum.balls.forms import binomial_root, signed_root
from pwnum.balls.ladder import certain_integrals
from pwnum.support.types import Objects
from pwnum.symbolic.smearing import Kernel, check_convergence, subtracted
from pwnum.tables.pieces import Piece, PieceTable

#: The coefficients of a polynomial that is bounded on [0, 1] grow by this many bits a degree.
BITS_PER_DEGREE = 2.6
#: A kernel is approximated this far beyond the result, which may be much smaller than its terms.
_GUARD_BITS = (16, 80, 256, 768)
_SPINS_AT_ONCE = 32


def with_enough_guard(compute: Callable[[int], Objects], kernel: Kernel, bits: int) -> Objects:
    """compute(b), with the kernel to b bits. How far the last two results differ shows the
    error.
    """
    found = compute(bits + _GUARD_BITS[0])
    for before, guard in itertools.pairwise(_GUARD_BITS if kernel.denominator.degree() else ()):
        rough, found = found, compute(bits + guard)
        with working_precision(2 * bits):
            allowed = arb((1, guard - before - bits - 4))
            pairs = zip(rough.flat, found.flat, strict=True)
            is_lost = [abs(x - y) > allowed * abs(y) for x, y in pairs]
        if not any(is_lost):
            return found
    if kernel.denominator.degree():  # what still shrinks with the kernel's error is zero
        found[np.reshape(is_lost, found.shape)] = arb(0)
    return found


def off_poles(power: Fraction, offset: Fraction, bits: int) -> Fraction:
    """Terms that diverge one by one cancel, so the power is moved off their poles, negligibly."""
    g = (power + 1) / 2 + offset
    return power + Fraction(1, 1 << bits + 32) if g <= 0 and 2 * g % 1 == 0 else power


def _root_integrals(g: arb, x: arb, count: int) -> list[arb]:
    """x^j int_0^1 dp p^(2g + 2j - 1) sqrt(1 - p^2 x), by the recurrence DLMF 8.17.20."""
    if x == 1:
        found, edge = [g.gamma() * arb(1.5).gamma() * (g + 1.5).rgamma() / 2], arb(0)
    else:
        found, edge = [x.hypgeom_2f1(-0.5, g, g + 1, bc=True) / (2 * g)], (1 - x) ** 1.5 / 2
    for j in range(count - 1):
        found.append(((g + j) * found[-1] - edge) / (g + j + 1.5))
        edge *= x
    return found


def polynomial_moments(
    polynomials: Sequence[arb_poly],
    offset: Fraction,
    has_root: bool,
    xs: Sequence[Fraction],
    powers: Sequence[Fraction],
) -> Objects:
    """Of y^offset P(y), times sqrt(1 - y) with `has_root`: the shape (polynomials, x, powers)."""
    count = max(1, *(one.length() for one in polynomials))
    rows = [one.coeffs() + [0] * (count - one.length()) for one in polynomials]
    x = np.array([rational_ball(one) for one in xs])
    starts = [rational_ball((power + 1) / 2 + offset) for power in powers]
    if has_root:
        columns = np.array([[_root_integrals(g, one, count) for g in starts] for one in x])
        columns = np.moveaxis(columns * _powers(x, offset)[:, None, None], 2, 0)
    else:
        steps = np.cumprod([_powers(x, offset), *[x] * (count - 1)], axis=0)
        inverses = np.array([[1 / (2 * (g + j)) for g in starts] for j in range(count)])
        columns = steps[:, :, None] * inverses[:, None]
    product = arb_mat(rows) * to_matrix(columns.reshape(count, -1))
    return from_matrix(product).reshape(len(rows), len(xs), len(powers))


def _powers(x: Objects, exponent: Fraction) -> Objects:
    return np.asarray(np.sqrt(x) ** int(2 * exponent))


def _piece_moments(
    piece: Piece,
    spins: slice,
    kernel: Kernel,
    factor: fmpq_poly,
    subtract: int | fmpq_poly,
    xs: Sequence[Fraction],
    powers: Sequence[Fraction],
    bits: int,
) -> Objects:
    """The shape (spins, forms, x, powers)."""
    pairs = list(itertools.product(piece.n[spins].tolist(), (form for _, form in piece.forms)))
    waves = [subtracted(form, n, subtract) for n, form in pairs]
    offset = Fraction(waves[0].a, 2) - kernel.order
    for wave in waves:
        if wave.lowest is not None:
            check_convergence(powers, offset + wave.lowest)
    has_root = piece.shape.b % 2
    skipped = 0 if has_root else min((w.lowest for w in waves if w.lowest is not None), default=0)
    if offset + skipped < 0 and 0 in xs and any(wave.lowest is not None for wave in waves):
        raise ValueError("this kernel has a pole at y = 0, so x must be positive")
    moved = [off_poles(power, offset + skipped, bits) for power in powers]

    def compute(some: list[Fraction]) -> Objects:
        stand_in = arb_poly(factor)
        fronts = [
            stand_in * binomial_root(piece.shape, n) * signed_root(form) * piece.sign
            for n, form in pairs
        ]
        parts = [
            polynomial_moments(
                [
                    arb_poly(one.right_shift(skipped)) * front
                    for one, front in zip(side, fronts, strict=True)
                ],
                offset + skipped,
                is_root,
                some,
                moved,
            )
            for side, is_root in (
                ([w.plain for w in waves], False),
                ([w.on_root for w in waves], True),
            )
            if any(side) or not (is_root or has_root)
        ]
        return np.asarray(sum(parts[1:], parts[0])).swapaxes(0, 1)

    degree = factor.degree() + max(max(w.plain.degree(), w.on_root.degree(), 0) for w in waves)
    start = bits * (1 + (moved != list(powers))) + 96 + int(BITS_PER_DEGREE * degree)
    found = np.array(certain_integrals(compute, xs, start, bits)).swapaxes(0, 1)
    return found.reshape(-1, len(piece.forms), len(xs), len(powers))


def certain_moments(
    table: PieceTable,
    kernel: Kernel,
    subtract: int | fmpq_poly,
    xs: Sequence[Fraction],
    powers: Sequence[Fraction],
    bits: int,
) -> Objects:
    """Balls of shape (spins, components, x, powers)."""
    kernel = kernel if isinstance(subtract, int) else kernel.times(subtract)

    def compute(kernel_bits: int) -> Objects:
        factor = kernel.as_polynomial(max(xs) or Fraction(1, 4096), kernel_bits)
        out = np.full((*table.shape, len(xs), len(powers)), arb(0), object)
        for piece in table.pieces:
            for start in range(0, len(piece.n), _SPINS_AT_ONCE):
                spins = slice(start, start + _SPINS_AT_ONCE)
                found = _piece_moments(piece, spins, kernel, factor, subtract, xs, powers, bits)
                place = np.ix_(piece.spin_indices[spins], np.array([c for c, _ in piece.forms]))
                with working_precision(bits + 32):
                    out[place] = out[place] + found * acb(0, 1) if piece.shape.imaginary else found
        return out

    return with_enough_guard(compute, kernel, bits)
