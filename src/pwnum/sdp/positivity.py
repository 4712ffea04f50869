"""Where a functional may be negative, found from the exact entries for all x >= 0."""

import itertools
from typing import Any

import mpmath
import numpy as np
from flint import arb, ctx, fmpq_poly

from pwnum.arithmetic.conversions import each, from_matrix, to_matrix, to_mpmath
from pwnum.arithmetic.precision import working_precision
from pwnum.sdp.sampling import LIMIT
from pwnum.sdp.stack import Stack
from pwnum.support.horner import horner
from pwnum.support.types import Floats, Objects

#: Bits of each coefficient that enter the determinant, where a float64 solver is checked.
_BITS = 200
_POINTS_BETWEEN = (1, 2, 3, 4, 5)


def _determinant(matrix: list[list[fmpq_poly]]) -> fmpq_poly:
    """By Bareiss's elimination. The lift keeps every pivot from vanishing."""
    previous = fmpq_poly([1])
    while len(matrix) > 1:
        (pivot, *top), rest = matrix[0], matrix[1:]
        matrix = [
            [(pivot * x - row[0] * y) // previous for x, y in zip(row[1:], top, strict=True)]
            for row in rest
        ]
        previous = pivot
    return matrix[0][0]


def between_roots(block: Objects, bits: int) -> list[arb]:
    """Points in each interval of x > 0 on which no eigenvalue changes sign; none if that is all x.

    `block` holds balls (power, row, column).
    """
    with working_precision(bits):
        exact = each(lambda ball: (+ball).mid().fmpq(), block)
    used = np.flatnonzero((exact != 0).any(axis=(0, 1))).tolist()
    if not used:
        return []
    matrix = [[fmpq_poly(exact[:, i, j].tolist()) for j in used] for i in used]
    # A lift of the order of the rounding keeps the determinant from vanishing identically.
    for k, i in enumerate(used):
        own = exact[:, i, i] if (exact[:, i, i] != 0).any() else abs(exact[:, i]).sum(axis=1)
        matrix[k][k] += fmpq_poly(abs(own).tolist()) / 2 ** (bits - 8)
    determinant = _determinant(matrix)
    if len({c > 0 for c in determinant.coeffs() if c != 0}) < 2:  # Descartes's rule
        return []
    with working_precision(bits // 2):
        found: Any = determinant.numer().complex_roots()
    roots = sorted(root.real.mid() for root, _ in found if root.imag == 0 and root.real > 0)
    edges = [roots[0] / 64, *roots, roots[-1] * 64] if roots else []
    steps = len(_POINTS_BETWEEN) + 1
    return [
        (low * (high / low) ** (arb(k) / steps)).mid()
        for low, high in itertools.pairwise(edges)
        for k in _POINTS_BETWEEN
    ]


def suspects(stack: Stack, z: Objects) -> list[tuple[int, arb]]:
    """(block, x) in every interval between the sign changes of the functional z."""
    if stack.degree == 0:
        return []
    totals = stack.times(to_matrix(z[:, None])).coefficients[..., 0]
    return [(block, x) for block, total in enumerate(totals) for x in between_roots(total, _BITS)]


def margins(stack: Stack, z: Objects, sizes: Objects) -> Floats:
    """For each block, the lowest eigenvalue found, with each row over the size of its terms.

    `sizes` stands for |z| in those.
    """
    totals = stack.times(to_matrix(z[:, None])).coefficients[..., 0]
    diagonals = abs(np.moveaxis(np.diagonal(stack.coefficients, axis1=2, axis2=3), 2, 3))
    terms = from_matrix(to_matrix(diagonals.reshape(-1, len(z))) * to_matrix(sizes[:, None]))
    grid = [arb(0), *(arb((1, 2 * k)) for k in (-LIMIT, *range(-6, 21), LIMIT) if stack.degree)]
    found = []
    for total, term in zip(totals, terms.reshape(diagonals.shape[:-1]), strict=True):
        x = np.array([*grid, *(between_roots(total, ctx.prec) if stack.degree else [])])
        sides = each(lambda size: size.rsqrt() if size > 0 else arb(1), horner(term, x[:, None]))
        scaled = horner(total, x[:, None, None]) * sides[:, :, None] * sides[:, None, :]
        found.append(_lowest_eigenvalue(scaled))
    return np.array(found)


def _lowest_eigenvalue(matrices: Objects) -> float:
    lowest = np.linalg.eigvalsh(matrices.astype(np.float64).clip(-1e100, 1e100))[:, 0]
    if matrices.shape[1] > 1:
        for i in np.flatnonzero(abs(lowest) < 1e-13).tolist():  # float64 cannot tell the sign
            exact = each(lambda ball: to_mpmath(ball, ctx.prec), matrices[i])
            context = mpmath.mp.clone()
            context.prec = ctx.prec
            lowest[i] = min(context.eigsy(context.matrix(exact.tolist()), eigvals_only=True))
    return float(lowest.min())


def negative_blocks(stack: Stack, tolerance: float) -> list[int]:
    """The blocks of a single variable whose margin is below -tolerance."""
    one, found = np.array([arb(1)]), []
    for block, total in enumerate(stack.coefficients[..., 0]):
        sizes = each(
            lambda size: size.rsqrt() if size > 0 else arb(1),
            abs(total.diagonal(0, 1, 2)).sum(axis=0),
        )
        at_one = (total.sum(axis=0) * np.outer(sizes, sizes)).astype(np.float64)
        # Most blocks are positive at x = 1, and their determinant has no root.
        if np.linalg.eigvalsh(at_one)[0] < 1e-12 or between_roots(total, _BITS):
            found += [block] * bool(
                margins(stack.select(np.array([block])), one, one)[0] < -tolerance
            )
    return found
