"""The first centre: add t times a positive block to each block, and lower t until it is
negative.
"""

from collections.abc import Sequence

import numpy as np
from flint import arb, fmpq

from pwnum.arithmetic.conversions import each
from pwnum.arithmetic.rational_matrices import unit_matrix, zeros
from pwnum.sdp.errors import UnverifiedError, infeasible, quoted
from pwnum.sdp.exact_numbers import (
    NO_EXPONENT,
    RootMatrix,
    exact,
    power_of_two,
    product,
    without_direction,
)
from pwnum.sdp.presolve import Presolved, largest_term
from pwnum.sdp.recentring.centre import Centre, holds_strictly
from pwnum.sdp.stack import Stack, exponents, merged, scale
from pwnum.support.progress import progress
from pwnum.support.types import Ints, Objects

#: With no dual proof, a limit counts once it has stood for this many bits of magnification, and
#: twice as many again as the program's numbers span.
_HORIZON = 160
MOST_ROUNDS = 2000


def horizon(problem: Presolved) -> int:
    """How many bits a quantity must shrink or grow by, before its limit is taken as reached."""
    spans = [0]
    for stack in problem.stacks:
        logs = stack.diagonal_exponents
        present = logs > NO_EXPONENT
        highest = logs.max(axis=2)
        spans.append(
            int((highest - np.where(present, logs, highest[:, :, None]).min(axis=2)).max())
        )
    return _HORIZON + max(spans)


def normalised_basis(problem: Presolved) -> Objects:
    """Columns of the size of the units: the first has the normalization 1, and the others 0."""
    basis, values = problem.basis, product(problem.normalization, problem.basis)
    pivot = largest_term(basis, values, problem.units)
    rest = without_direction(basis, values, pivot)
    sizes = (exponents(rest) - problem.units[:, None]).max(axis=0)
    rest = rest * np.array([power_of_two(-size) for size in sizes.tolist()], object)
    return each(exact, np.c_[basis[:, pivot] / values[pivot], rest])


def _with_column(stack: Stack, diagonal: Ints) -> Stack:
    """A last variable, whose matrices are diagonal with these exponents (block, power, row)."""
    is_present, unit = diagonal > NO_EXPONENT // 2, np.eye(stack.size, dtype=int)
    if stack.is_float:
        column = scale(is_present.astype(np.float64), diagonal.clip(-1000, 1000))[..., None] * unit
    else:
        sizes = each(power_of_two, np.where(is_present, diagonal, 0))
        column = (sizes * is_present.astype(int))[..., None] * unit.astype(object)
    return Stack(stack.names, np.concatenate([stack.coefficients, column[..., None]], axis=-1))


def _shifted(stacks: Sequence[Stack], units: Ints, near: Objects | None = None) -> list[Stack]:
    """The stacks with the variable t. Its blocks have the size of the terms, or of `near` there."""
    found, column = [], None if near is None else RootMatrix.of(near)
    for stack in merged(stacks):
        diagonal = (stack.diagonal_exponents + units[:, None]).max(axis=2)
        if near is not None:
            terms = (stack.diagonal_exponents + exponents(near)[:, None]).max(axis=2)
            diagonal = np.where(terms > NO_EXPONENT // 2, terms, diagonal)
        if column is not None and not stack.is_float:
            totals = np.array([block.times(column)[..., 0] for block in stack.blocks()])
            own = exponents(np.diagonal(totals, axis1=2, axis2=3))
            diagonal = np.where(own > NO_EXPONENT, own, diagonal)
        found.append(_with_column(stack, diagonal))
    return found


def _unit_axes(count: int) -> Objects:
    """Axes along each variable but the first."""
    return each(arb, unit_matrix(count)[:, 1:])


def _shifted_centre(
    stacks: list[Stack], normalization: Objects, basis: Objects, y: Objects, axes: Objects
) -> Centre:
    """A centre of the shifted stacks at y, with a t that is large enough. It maximises -t."""
    wider = zeros(basis.shape[0] + 1, basis.shape[1] + 1)
    wider[:-1, :-1], wider[-1, -1] = basis, fmpq(1)
    z, size = product(basis, y), 2
    while not holds_strictly(stacks, np.r_[z, [power_of_two(size)]]):
        size += 1 + size // 2
    more = np.full((len(wider.T), len(wider.T) - 1), arb(0), object)
    more[:-1, :-1], more[-1, -1] = axes, arb((1, size))
    # t needs a block of its own, since other variables may be able to make up for it.
    floor = Stack(
        [""], np.r_[normalization * power_of_two(size), [fmpq(1)]][None, None, None, None]
    )
    return Centre([*stacks, floor], -wider[:, -1], wider, np.r_[y, [power_of_two(size + 1)]], more)


def _towards_origin(stacks: Sequence[Stack], basis: Objects, y: Objects, start: Objects) -> Objects:
    """Lowering t drifts along directions that nothing bounds, and this takes that drift back."""

    def scaled(power: int) -> Objects:
        return np.concatenate([y[:1], y[1:] * power_of_two(-power)])

    low, high = 0, int(exponents(y).max() - exponents(start).max())
    while high - low > 2:
        power = (low + high) // 2
        is_inside = holds_strictly(stacks, product(basis, scaled(power)))
        low, high = (power, high) if is_inside else (low, power)
    return scaled(max(low - 1, 0))


def first_centre(problem: Presolved, near: Objects | None, start: Centre | None) -> Centre:
    """A centre, from the origin or from an earlier one. `near` is a functional of like size."""
    basis, count = normalised_basis(problem), problem.basis.shape[1]
    y, axes = (start.y, start.axes) if start else (unit_matrix(count)[0], _unit_axes(count))
    if holds_strictly(problem.stacks, product(basis, y)):
        return Centre(problem.stacks, problem.objective, basis, y, axes)
    stacks = _shifted(problem.stacks, problem.units, start.z if start else near)
    centre, reach = (
        _shifted_centre(stacks, problem.normalization, basis, y, axes),
        power_of_two(-horizon(problem)),
    )
    first = centre.y[-1]
    for _ in progress(range(MOST_ROUNDS), "finding a positive functional", 0):
        found, t = centre.advance(), centre.y[-1]
        if t < 0:
            y = _towards_origin(problem.stacks, basis, centre.y[:-1], y)
            # Of the axes, one must go with t. Take the one that moves t most.
            pivot = int(np.argmax(each(lambda x: abs(x).mid(), centre.axes[-1])))
            axes = np.delete(centre.axes[:-1], pivot, axis=1)
            inside = Centre(problem.stacks, problem.objective, basis, y, axes)
            inside.bits = centre.bits
            return inside
        if found.gain < t * reach or centre.ceiling(t / 2) is not None:
            raise infeasible(centre.blocking())
        if t < first * reach * reach:
            break
    raise UnverifiedError(
        "the program has no interior: no functional is strictly positive on all of "
        f"{quoted(centre.blocking())}. State the equalities that they imply with add_equality, or "
        "divide out the factor that vanishes"
    )
