"""Helicity amplitudes of massless fermions and bosons in d = 4, with the phases of Jacob and Wick.

Let F_s, F_t and F_u be 1 where that channel holds a fermion. Either none or two of them are. Then

    M = sqrt(s)^F_s sqrt(-t)^F_t sqrt(-u)^F_u f(s, t),

with a polynomial f. A *component* is f, times the invariant of the bosonic channel if there is just
one, so that it has the dimension of M. Amplitudes of odd total helicity hold a further sqrt(stu),
and are left out. See "Fermions on bosons" in docs/method.md. Helicities here are all incoming.
"""

import functools
from collections.abc import Sequence
from fractions import Fraction
from typing import TypeAlias

import numpy as np
from flint import fmpq_poly

from pwnum.arithmetic.rational_matrices import zeros
from pwnum.irreps.labels import Row
from pwnum.scattering.structures.values import Structure, helicities
from pwnum.support.types import Objects
from pwnum.symbolic.polynomial import Polynomial

HALF = Fraction(1, 2)
Helicities: TypeAlias = tuple[Row, ...]


def all_incoming(structure: Structure) -> Helicities:
    """Those of a structure, with the outgoing two reversed."""
    first, second, third, fourth = helicities(structure)
    return first, second, -third, -fourth


def _fermions(spins: Sequence[Row]) -> list[int]:
    return [int(2 * spin) % 2 for spin in spins]


def fermionic_channels(spins: Sequence[Row]) -> tuple[int, ...]:
    """F_s, F_t and F_u."""
    first, *others = _fermions(spins)
    return tuple(first ^ other for other in others)


def vector_root(spins: Sequence[Row]) -> Polynomial:
    """sqrt(2) for an odd number of vectors, or else 1. It makes a Lagrangian's terms rational."""
    return Polynomial.root(1 + sum(spin % 2 == 1 for spin in spins) % 2)


def phase(h: Helicities) -> int:
    """The amplitude over that on the spinors (1, 0), (0, 1), (C, S) and (-S, C) of the four legs.

    C and S are the cosine and the sine of theta/2. Particles 2 and 4 have (-1)^(spin - helicity),
    and a vector of positive helicity has Condon and Shortley's sign.
    """
    physical = h[0], h[1], -h[2], -h[3]
    turned = sum(helicity < 0 for helicity in physical[1::2] if helicity % 1)
    vectors = sum(helicity > 0 and helicity % 2 == 1 for helicity in physical)
    return -1 if (turned + vectors) % 2 else 1


def _swap_sign(spins: Sequence[Row], legs: tuple[int, int]) -> int:
    """f over f with two legs swapped, on the spinors of `phase`."""
    a, b, c, d = _fermions(spins)
    in_s, in_t, in_u = fermionic_channels(spins)
    powers = {(1, 3): in_s * in_u, (2, 3): c * d + c + in_t, (0, 1): a * b + b + in_t}
    return -1 if powers[legs] % 2 else 1


@functools.cache
def _permutation_signs(fermions: tuple[Row, ...]) -> dict[tuple[int, ...], int]:
    """For each order of the legs, f over the f of that order."""
    signs: dict[tuple[int, ...], int] = {(0, 1, 2, 3): 1}
    pending = list(signs)
    for order in pending:  # it grows as it is read
        for i, k in ((1, 3), (2, 3), (0, 1)):
            swapped = list(order)
            swapped[i], swapped[k] = order[k], order[i]
            if tuple(swapped) not in signs:
                sign = _swap_sign([fermions[leg] for leg in order], (i, k))
                signs[tuple(swapped)] = signs[order] * sign
                pending.append(tuple(swapped))
    return signs


def crossed_helicities(h: Helicities, permutation: Sequence[int]) -> tuple[Helicities, int]:
    """The helicities of M(p[order]), and the sign that a component takes there."""
    order = tuple(permutation.index(leg) for leg in range(4))
    moved = tuple(h[leg] for leg in order)
    sign = _permutation_signs(tuple(helicity % 1 for helicity in h))[order]
    return moved, sign * phase(h) * phase(moved)


def crossing(
    source: Sequence[Structure], target: Sequence[Structure], order: Sequence[int]
) -> Objects:
    """The matrix (target, source) of a permutation of the particles."""
    rows = list(map(all_incoming, target))
    matrix = zeros(len(target), len(source))
    for column, h in enumerate(map(all_incoming, source)):
        if sum(h) % 2 == 0:
            moved, sign = crossed_helicities(h, order)
            matrix[rows.index(moved), column] += sign
    return matrix


def conjugation(structures: Sequence[Structure]) -> Objects:
    """The matrix that gives a real amplitude's conjugates from those of the opposite helicities.

    Its matrices over vertices are Hermitian, and Wigner's d_mn is (-1)^(m - n) d_nm.
    """
    every = list(map(all_incoming, structures))
    matrix = zeros(len(every), len(every))
    for row, h in enumerate(every):
        if sum(h) % 2 == 0:
            opposite = tuple(-helicity for helicity in h)
            _, sign = crossed_helicities(opposite, (2, 3, 0, 1))
            turns = h[0] - h[1] + h[2] - h[3]
            matrix[row, every.index(opposite)] += -sign if turns % 2 else sign
    return matrix


def local_terms(structures: Sequence[Structure], order: int) -> Objects:
    """The contact terms of one degree in s and t: shape (terms, structures, power of t).

    Angular momentum makes M vanish as sqrt(s)^|h1 + h2 - h3 - h4|, and likewise in t and u. Each
    unit of the total helicity needs a spinor bracket.
    """
    invariants = fmpq_poly([1]), fmpq_poly([0, 1]), fmpq_poly([-1, -1])
    terms = []
    for index, h in enumerate(map(all_incoming, structures)):
        if sum(h) % 2 or abs(int(sum(h))) > 2 * order:
            continue
        channels = fermionic_channels(h)
        zeros_of_m = [abs(int(2 * (h[0] + h[k]) - sum(h))) for k in (1, 2, 3)]
        powers = [
            n // 2 + (any(channels) and not F) for n, F in zip(zeros_of_m, channels, strict=True)
        ]
        factor = functools.reduce(fmpq_poly.__mul__, map(pow, invariants, powers))
        for j in range(order - sum(powers) + 1):
            term = zeros(len(structures), order + 1)
            term[index] = [factor.left_shift(j)[k] for k in range(order + 1)]
            terms.append(term)
    return np.array(terms, object).reshape(-1, len(structures), order + 1)
