"""The exchange of a graviton, M = 8 pi G sum_ij g_i g_j N_ij / (stu), exactly.

N_ij is a contact term, which its value at t = 0 fixes up to stu times another. That value needs
complex momenta. They are the limit of theta = epsilon -> 0, boosted by 1/epsilon in the plane of e2
and the last direction, which is imaginary. There the spin vectors are Laurent polynomials in
epsilon.
"""

import functools
import itertools

import numpy as np
from flint import fmpq

from pwnum.arithmetic.conversions import each
from pwnum.arithmetic.rational_matrices import echelon, times, zeros
from pwnum.scattering.amplitudes.crossing import rational_values
from pwnum.scattering.system import System
from pwnum.support.types import Objects

_SPARE_POINTS = 40
Pair = tuple[int, int]


def cubic_couplings(system: System) -> list[int]:
    """The i of the vertices with 2i more derivatives than Einstein's. Gauss-Bonnet needs d > 4."""
    spin = int(system.ranks([0])[0])
    return [i for i in range(spin + 1) if (system.d, spin, i) != (4, 2, 1)]


class _Points:
    """Rational points with s = 4 and t = 0. A spin vector is a n + b n' + the rest, with null n,
    n'.
    """

    def __init__(self, d: int, count: int) -> None:
        size, chance = min(d - 2, 6), np.random.default_rng(0)
        self._d, self._metric = d, np.array([-1, 1] + [1] * (size - size // 2) + [-1] * (size // 2))
        draws = chance.integers(1, 12, (4, size, count)) * chance.choice([-1, 1], (4, size, count))
        self._rest = each(fmpq, draws.astype(object))
        self._a, self._b = self._rest[:, 0].copy(), self._rest[:, -1].copy()
        self._rest[:, [0, -1]] = fmpq(0)
        if d == 4:  # a null vector is a helicity
            is_plus = chance.integers(0, 2, (4, count))
            self._a, self._b = self._a * is_plus, self._b * (1 - is_plus)
        else:
            self._b = -(self._rest**2 * self._metric[2:, None]).sum(axis=1) / self._a

    def spin_vectors(self, epsilon: int) -> Objects:
        """(particle, component from e2 on, point), before the boost."""
        w, a, b = self._rest.copy(), self._a / (2 * epsilon), self._b * epsilon / 2
        w[:, 0], w[:, -1] = a + b, a - b
        return w

    def _dot(self, x: Objects, y: Objects) -> Objects:
        return np.asarray((x * y * self._metric[:, None]).sum(axis=0))

    def _vertices(self, spin: int, side: int) -> list[tuple[Objects, Objects, Objects]]:
        """Each V_i of particles 1 and 3, or 2 and 4, as factor (e . a)(e . b) for the graviton."""
        first, second = (
            np.concatenate([zeros(2, w.shape[1]), w]) for w in self.spin_vectors(1)[side::2]
        )
        p, q = zeros(2, len(self._metric), 1)
        p[0], p[1], q[2], q[-1] = fmpq(1), fmpq(1 - 2 * side), fmpq(-1, 2), fmpq(1, 2)
        second = second + q * self._a[2 + side] / 4  # what the rotation by theta leaves
        second[1] = -self._a[2 + side] / 2
        q = q * (1 - 2 * side)
        y1, y2 = self._dot(first, q), -self._dot(second, q)
        z = self._dot(first, second) * p + y1 * second + y2 * first
        vectors = [p, p, z, z]
        return [((y1 * y2) ** i, *vectors[spin - i : spin - i + 2]) for i in range(spin + 1)]

    def residue(self, spin: int, i: int, j: int) -> Objects:
        """N_ij = 4 s^2 V_i V_j, summed over the graviton's states and symmetrised."""
        total, dot, sides = zeros(1), self._dot, [self._vertices(spin, side) for side in (0, 1)]
        for (x, a, b), (y, c, e) in ((sides[0][i], sides[1][j]), (sides[0][j], sides[1][i])):
            symmetric = (dot(a, c) * dot(b, e) + dot(a, e) * dot(b, c)) / 2
            total = total + 32 * x * y * (symmetric - dot(a, b) * dot(c, e) / (self._d - 2))
        return total


def _limits(system: System, points: _Points) -> Objects:
    """The limit of t^j times each structure, with t = -epsilon^2: shape (j, structures, points)."""
    ranks = system.ranks([0] * 4)
    top = 2 * int(ranks[0])
    steps = range(1, 2 * top + 2)
    values = [rational_values(system.d, ranks, points.spin_vectors(k)) for k in steps]
    mirrored = [rational_values(system.d, ranks, points.spin_vectors(-k)) for k in steps]
    powers = np.array([[fmpq(-(k**2)) ** -j for j in range(-top, top + 1)] for k in steps])
    even = (np.array(values) + np.array(mirrored)) / 2
    solved = echelon(np.c_[powers, even.reshape(len(steps), -1)])[0][:, len(steps) :]
    return solved.reshape(even.shape)[top:]


@functools.lru_cache(maxsize=8)
def pole_numerators(system: System) -> dict[Pair, Objects]:
    """N_ij for i <= j, as `PolynomialAmplitude.rational` holds it."""
    bases = {
        (i, j): [one.rational for one in system.contact_terms(8 + 2 * (i + j)) if one.parity > 0]
        for i, j in itertools.combinations_with_replacement(cubic_couplings(system), 2)
    }
    count = max(map(len, bases.values())) + _SPARE_POINTS * (4 if system.d == 4 else 1)
    points, found = _Points(system.d, count), {}
    limits = _limits(system, points)
    for pair, basis in bases.items():
        terms, degree = np.array(basis), 4 + sum(pair)
        powers = min(degree + 1, len(limits))
        scaled = terms[..., :powers] * [fmpq(4) ** (degree - j) for j in range(powers)]
        columns = times(
            scaled.swapaxes(1, 2).reshape(len(terms), -1), limits[:powers].reshape(-1, count)
        )
        wanted = points.residue(int(system.ranks([0])[0]), *pair)
        rows, pivots = echelon(np.c_[columns.T, np.broadcast_to(wanted, count)])
        if len(terms) in pivots:
            raise ArithmeticError("no contact term has the residue of the graviton's pole")
        found[pair] = np.tensordot(rows[:, -1], terms[pivots], 1)
    return found


def large_s_coefficients(numerator: Objects, lowest: int) -> dict[Pair, Objects]:
    """Those of s^k t^j in N / (stu) at large s, for k >= lowest, on the components."""
    order = numerator.shape[1] - 4
    return {
        (order - j, j): sum(
            (numerator[:, i] * (-1) ** (j - i + 2) for i in range(min(j + 2, order + 4))), zeros(1)
        )
        for j in range(-1, order - lowest + 1)
    }
