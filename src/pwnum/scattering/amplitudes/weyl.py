"""Crossing and parity of four massless fermions of helicity 1/2 in d = 4.

In the centre-of-mass frame a product of two spinor brackets is -s, -t or -u times the sign of its
pairing, and that sign cancels Fermi's. So only the phase of Jacob and Wick's second particle is
left. Components with three equal incoming helicities hold sqrt(stu). They are mapped to zero.
"""

from collections.abc import Sequence
from fractions import Fraction

from flint import fmpq

from pwnum.arithmetic.rational_matrices import zeros
from pwnum.scattering.structures.values import Structure, helicities
from pwnum.support.types import Objects

HALF = Fraction(1, 2)


def _all_incoming(structures: Sequence[Structure]) -> list[tuple[int, ...]]:
    return [
        tuple(
            int(2 * h) * sign for h, sign in zip(helicities(structure), (1, 1, -1, -1), strict=True)
        )
        for structure in structures
    ]


def _phase(signs: tuple[int, ...]) -> int:
    return -signs[1] * signs[3]


def weyl_matrix(structures: Sequence[Structure], permutation: Sequence[int], flip: int) -> Objects:
    """A permutation of the particles, with all helicities times `flip`."""
    legs = _all_incoming(structures)
    matrix = zeros(len(structures), len(structures))
    for column, signs in enumerate(legs):
        if sum(signs) % 4 == 0:
            moved = tuple(flip * signs[permutation.index(leg)] for leg in range(4))
            matrix[legs.index(moved), column] = fmpq(_phase(signs) * _phase(moved))
    return matrix
