"""Moments in float64, from one set of nodes for all powers. NaN marks what is left to Arb."""

import functools
import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from flint import fmpq, fmpq_poly

from pwnum.family.family_forms import FamilyForms
from pwnum.family.remainders import Remainders, zero_order
from pwnum.quadrature.chebyshev_product import product_nodes, product_weights
from pwnum.support.types import Floats, Ints, Numbers
from pwnum.symbolic.smearing import Kernel, chebyshev_degree
from pwnum.tables.pieces import PieceTable

#: Beyond this many further nodes for a kernel, or this many subtracted powers, Arb is the better.
_MOST_EXTRA_NODES, _MOST_SUBTRACTED = 400, 16
#: How far the terms of a sum may exceed the integral of the absolute value.
_HARMLESS = 8
#: A larger kernel may meet a wave that has lost digits to underflow.
_LARGEST_KERNEL = 1e200
_TABLE_ENTRIES = 1 << 18


@functools.lru_cache(maxsize=8)
def _remainders(table: PieceTable, subtract: int | tuple[fmpq, ...]) -> list[Remainders]:
    """For each piece. A divisor comes as its coefficients, which can be hashed."""
    divisor = subtract if isinstance(subtract, int) else fmpq_poly(list(subtract))
    return [Remainders(table, piece, divisor) for piece in table.pieces]


def _power_in_weights(a: int, spare: int, lowest: Fraction) -> int | None:
    """The power of p that moves from the integrand, where y^spare divides it, into the weights.

    It is as small as leaves a smooth function of y and a convergent weight; None if none does.
    """
    least = max(math.floor((-1 - lowest - a % 2) / 2) + 1, min(spare, 0))
    return a % 2 + 2 * least if least <= spare else None


def _weights(power: Fraction, count: int) -> Floats:
    """For p^power. Its whole powers of p^2 count to the integrand's degree, so that the weights
    stay small near p = 0, where a wave can be far larger than elsewhere.
    """
    even = 2 * max(power // 2, 0)
    return product_weights(power - even, count) * product_nodes(count) ** even


def _kernel_sizes(kernel: Kernel, subtract: int | fmpq_poly, y: Floats) -> tuple[Floats, Floats]:
    """As `Kernel.floats`. A subtraction cancels as much as its divisor does."""
    factors, sizes = kernel.floats(y)
    if not isinstance(subtract, int):
        values, terms = Kernel.of(subtract, fmpq_poly([1]))._replace(order=0).floats(y)
        sizes = sizes + abs(factors) * (terms / abs(values) - 1)
    return np.where(sizes < _LARGEST_KERNEL, factors, np.nan), sizes


def float_moments(
    family: FamilyForms,
    twice_spins: Ints,
    kernel: Kernel,
    subtract: int | fmpq_poly,
    xs: Sequence[Fraction],
    powers: Sequence[Fraction],
) -> Numbers | None:
    """The shape (spins, components, x, powers); None if float64 would be wrong or slower."""
    from pwnum.float64.table import fill_table

    plan, x = family.plan(twice_spins), np.array(xs, float)
    shapes = [piece.shape for piece in plan.table.pieces]
    removed = subtract if isinstance(subtract, int) else subtract.degree()
    found = [
        _power_in_weights(shape.a, zero_order(shape.a, subtract) - kernel.order, min(powers))
        for shape in shapes
    ]
    moved = [power for power in found if power is not None]
    roots = [1] * any(shape.b % 2 for shape in shapes)
    extra = chebyshev_degree([*kernel.poles(), *roots], x.max(), 56)
    if (
        family.d == 3
        or len(moved) < len(found)
        or extra > _MOST_EXTRA_NODES
        or removed > _MOST_SUBTRACTED
    ):
        return None
    degree = max(int(twice_spins.max()) // 2, removed) + kernel.numerator.degree()
    degree += max(-kernel.order, 0) + max((max(powers) + max(moved)) // 2, 0)
    count = 8 * ((degree + extra) // 8 + 1)
    p, dtype = product_nodes(count), complex if family.is_complex else float
    key = subtract if isinstance(subtract, int) else tuple(subtract.coeffs())
    remainders = _remainders(plan.table, key) if subtract != 0 else []
    out = np.zeros((*plan.shape, len(x), len(powers)), dtype)
    size = max(1, _TABLE_ENTRIES // (count * math.prod(plan.shape)))
    with np.errstate(all="ignore"):
        weights = [np.array([_weights(n + k, count) / p**k for n in powers]).T for k in moved]
        positive = (product_weights(Fraction(0), count) * p ** np.array(powers, float)[:, None]).T
        for start in range(0, len(x), size):
            y = x[start : start + size, None] * p**2
            table = np.empty((*plan.shape, y.size), dtype)
            fill_table(plan, 2 * np.arcsin(np.sqrt(y.ravel())), False, table, None)
            factors, terms = (one[:, :, None] for one in _kernel_sizes(kernel, subtract, y))
            for side, own in enumerate(weights):
                part, target = (one.imag if side else one.real for one in (table, out))
                rows = np.ascontiguousarray(part).reshape(-1, *y.shape)
                if remainders:
                    remainders[side].take(rows, y)
                rows = rows.swapaxes(0, 1)
                sums = rows @ (factors * own)
                excess = terms * abs(own) - _HARMLESS * abs(factors) * positive
                if (excess > 0).any():
                    sums[abs(rows) @ excess > 0] = np.nan
                target[:, :, start : start + size] = sums.swapaxes(0, 1).reshape(
                    *plan.shape, len(y), -1
                )
    return out
