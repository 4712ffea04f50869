"""The proof that a polynomial in J and u is not negative, for all spins from some spin on.

With y a power of J + (d-3)/2, the states fill the unit square in y0/y and u. Where the polynomial
vanishes at the corner of infinite spin and mass, the square is cut along its diagonal into two
squares, until it does not. On a box, it is not negative if its Bernstein coefficients are not.
Other boxes are halved, until so few spins cross them that those can be checked one by one.
"""

import functools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx, fmpz_mat

from pwnum.arithmetic.rationals import to_fmpq
from pwnum.bootstrap.dispersive.gaps import TowerGaps

SPIN_AND_MASS = fmpq_mpoly_ctx.get(["J", "u"], "lex")
_FEW_SPINS, _MOST_BOXES, _DEEPEST = 3, 50_000, 600
#: Once a spin has failed, the search goes on this far for others.
_BOXES_AFTER_FAILURE, _MOST_FAILURES = 300, 12
_Terms = dict[tuple[int, int], fmpq]
_Powers = tuple[int, int]


class Outcome(NamedTuple):
    """Some spins that fail; and whether, with none of those, the proof is complete."""

    failed: list[int]
    is_decided: bool


class _Box(NamedTuple):
    """Along each axis, the interval from index to index + 1, over 2^level."""

    coefficients: fmpz_mat
    indices: _Powers
    levels: _Powers

    def corner(self, powers: _Powers, steps: _Powers) -> fmpq:
        """A monomial in the two coordinates, at one corner."""
        parts = zip(self.indices, steps, self.levels, powers, strict=True)
        return math.prod(
            (fmpq(i + step, 1 << level) ** power for i, step, level, power in parts), start=fmpq(1)
        )


@functools.cache
def _halves(degree: int) -> tuple[fmpz_mat, fmpz_mat]:
    """De Casteljau's steps, on the coefficients of a^k (1 - a)^(degree - k), times 2^degree."""
    size = range(degree + 1)
    lower = [
        [math.comb(degree - k, i - k) << degree - i if i >= k else 0 for k in size] for i in size
    ]
    return fmpz_mat(lower), fmpz_mat([row[::-1] for row in lower[::-1]])


@functools.cache
def _to_bernstein(degree: int) -> fmpz_mat:
    size = range(degree + 1)
    return fmpz_mat([[math.comb(degree - k, i - k) if i >= k else 0 for k in size] for i in size])


def _charts(
    terms: _Terms, spin: _Powers, mass: _Powers
) -> Iterator[tuple[fmpz_mat, _Powers, _Powers]]:
    """Squares in (a, b), with y0/y and u as monomials, at whose origin the polynomial is not
    zero.
    """
    low = [min(key[axis] for key in terms) for axis in (0, 1)]
    terms = {(i - low[0], k - low[1]): c for (i, k), c in terms.items()}
    if (0, 0) not in terms:
        moves: list[Callable[[int, int], tuple[int, int]]] = [
            lambda i, k: (i + k, k),
            lambda i, k: (i, i + k),
        ]
        for moved in moves:
            yield from _charts(
                {moved(*key): c for key, c in terms.items()}, moved(*spin), moved(*mass)
            )
        return
    degrees = [max(key[axis] for key in terms) for axis in (0, 1)]
    common, matrix = (
        math.lcm(*(int(c.q) for c in terms.values())),
        fmpz_mat(degrees[0] + 1, degrees[1] + 1),
    )
    for key, c in terms.items():
        matrix[key] = (c * common).p
    yield _to_bernstein(degrees[0]) * matrix * _to_bernstein(degrees[1]).transpose(), spin, mass


def _axis_to_halve(box: _Box, is_negative: np.typing.NDArray[np.bool_]) -> int:
    """The one along which the signs change, on the box's own edges; or else the longer one."""
    changes = [
        any(edge.any() and not edge.all() for edge in (side[:, 0], side[:, -1]))
        for side in (is_negative, is_negative.T)
    ]
    if changes[0] != changes[1]:
        return changes.index(True)
    return min((0, 1), key=lambda axis: (is_negative.shape[axis] == 1, box.levels[axis]))


def prove(
    polynomial: fmpq_mpoly,
    d: int,
    first: int,
    gaps: TowerGaps,
    unit: fmpq,
    holds: Callable[[int], bool],
) -> Outcome:
    """For J = first, first + 2... and u <= unit / gap^2. `holds` is the check of a single spin."""
    spin, u = SPIN_AND_MASS.gens()
    shift = fmpq(d - 3, 2)
    terms = {
        (int(p), int(n)): c for (p, n), c in polynomial.compose(spin - shift, u * unit).terms()
    }
    power = 1 if any(p % 2 for p, _ in terms) else 2
    start, top = (first + shift) ** power, max(p for p, _ in terms) // power
    square = {(top - p // power, n): c * start ** (p // power) for (p, n), c in terms.items()}

    def spin_at(ratio: fmpq, is_lower_end: bool) -> int:
        """The nearest spin of the tower inside a range that ends where y0/y = ratio."""
        scaled = start / ratio * 2**power
        whole = int(scaled.ceil() if is_lower_end else scaled.floor())
        twice = whole if power == 1 else math.isqrt(whole - is_lower_end) + is_lower_end
        steps = twice - (d - 3) - 2 * first
        return first + 2 * (-(-steps // 4) if is_lower_end else steps // 4)

    found: set[int] = set()
    for coefficients, in_spin, in_mass in _charts(square, (1, 0), (0, 1)):
        pending, count = [_Box(coefficients, (0, 0), (0, 0))], 0
        while pending:
            box, count = pending.pop(), count + 1
            shape = box.coefficients.nrows(), box.coefficients.ncols()
            is_negative = np.array([c < 0 for c in box.coefficients.entries()]).reshape(shape)
            if not is_negative.any():
                continue
            low, least = spin_at(box.corner(in_spin, (1, 1)), True), box.corner(in_spin, (0, 0))
            high = spin_at(least, False) if least else None
            gap = gaps.least(low, high) if high is None or low <= high else None
            if gap is None or box.corner(in_mass, (0, 0)) * to_fmpq(gap) ** 2 > 1:
                continue
            if high is not None and high - low < 2 * _FEW_SPINS:
                suspects, halves = list(range(low, high + 1, 2)), False
            else:
                corners = [(i, k) for i in (0, 1) for k in (0, 1) if is_negative[-i, -k]]
                ratios = [box.corner(in_spin, corner) for corner in corners]
                suspects, halves = [spin_at(ratio, True) for ratio in ratios if ratio], True
            failed = [one for one in suspects if not holds(one)]
            if found and (count > _BOXES_AFTER_FAILURE or len(found) > _MOST_FAILURES):
                return Outcome(sorted(found), True)
            found.update(failed[:1])
            if halves and not (failed and high and high < 2 * low):
                if count > _MOST_BOXES or sum(box.levels) > _DEEPEST:
                    return Outcome(sorted(found), False)
                pending += _halved(box, _axis_to_halve(box, is_negative))
    return Outcome(sorted(found), True)


def _halved(box: _Box, axis: int) -> list[_Box]:
    matrix, found = box.coefficients, []
    for step, half in enumerate(_halves((matrix.ncols() if axis else matrix.nrows()) - 1)):
        indices, levels = list(box.indices), list(box.levels)
        indices[axis], levels[axis] = 2 * indices[axis] + step, levels[axis] + 1
        own = matrix * half.transpose() if axis else half * matrix
        found.append(_Box(own, (indices[0], indices[1]), (levels[0], levels[1])))
    return found
