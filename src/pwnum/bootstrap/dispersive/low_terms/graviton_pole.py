"""The exchange of a graviton, M = 8 pi G sum_ij g_i g_j N_ij / (stu), exactly.

N_ij is a contact term, which its value at t = 0 fixes up to stu times another. That value needs
complex momenta. They are the limit of theta = epsilon -> 0, boosted by 1/epsilon in the plane of e2
and the last direction, which is imaginary. There the spin vectors are Laurent polynomials in
epsilon. docs/gravity.md has the vertices.
"""

import dataclasses
import functools
import itertools
from collections.abc import Mapping, Sequence

import numpy as np
from flint import fmpq

from pwnum.arithmetic.conversions import each
from pwnum.arithmetic.rational_matrices import combination, echelon, times, unit_matrix, zeros
from pwnum.bootstrap.dispersive.forward_waves import ForwardWaves
from pwnum.bootstrap.dispersive.gravity import Gravity
from pwnum.bootstrap.dispersive.low_terms.low_term import LowTerm
from pwnum.scattering.amplitudes.crossing import rational_values
from pwnum.scattering.system import System
from pwnum.support.types import Objects

_SPARE_POINTS = 40
#: The indices i <= j of g_i g_j.
Pair = tuple[int, int]


def cubic_couplings(system: System) -> list[int]:
    """The i of the vertices with 2i more derivatives than Einstein's. Gauss-Bonnet needs d > 4."""
    spin = int(system.ranks([0])[0])
    return [i for i in range(spin + 1) if (system.d, spin, i) != (4, 2, 1)]


class _Points:
    """Rational points with s = 4 and t = 0.

    A spin vector is a n + b n' + the rest, where n and n' are null.
    """

    def __init__(self, d: int, count: int) -> None:
        self._d = d
        size = min(d - 2, 6)
        chance = np.random.default_rng(0)
        self._metric = np.array([-1, 1] + [1] * (size - size // 2) + [-1] * (size // 2))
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
        w = self._rest.copy()
        a, b = self._a / (2 * epsilon), self._b * epsilon / 2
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
        p[0], p[1] = fmpq(1), fmpq(1 - 2 * side)
        q[2], q[-1] = fmpq(-1, 2), fmpq(1, 2)
        second = second + q * self._a[2 + side] / 4  # what the rotation by theta leaves
        second[1] = -self._a[2 + side] / 2
        q = q * (1 - 2 * side)
        y1, y2 = self._dot(first, q), -self._dot(second, q)
        z = self._dot(first, second) * p + y1 * second + y2 * first
        vectors = [p, p, z, z]
        return [((y1 * y2) ** i, *vectors[spin - i : spin - i + 2]) for i in range(spin + 1)]

    def residue(self, spin: int, i: int, j: int) -> Objects:
        """N_ij = 4 s^2 V_i V_j, summed over the graviton's states and symmetrised."""
        dot = self._dot
        left, right = self._vertices(spin, 0), self._vertices(spin, 1)
        total = zeros(1)
        for (x, a, b), (y, c, e) in ((left[i], right[j]), (left[j], right[i])):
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


def _unchanged_flavours(system: System) -> Objects:
    """For all fields and tensors, the weight in delta_ac delta_bd: a graviton has no flavour."""
    is_elastic = [int(fields[:2] == fields[2:]) for fields in system.places]
    return np.outer(np.array(is_elastic, object), system.flavour.unit()).ravel()


@functools.lru_cache(maxsize=8)
def pole_numerators(system: System) -> dict[Pair, Objects]:
    """Each N_ij, of shape (components, power of t), as `PolynomialAmplitude.rational` holds it."""
    bases = {
        (i, j): [term.rational for term in system.contact_terms(8 + 2 * (i + j)) if term.parity > 0]
        for i, j in itertools.combinations_with_replacement(cubic_couplings(system), 2)
    }
    spin = int(system.ranks([0])[0])
    count = (
        max(map(len, bases.values())) + _SPARE_POINTS * (4 if system.d == 4 else 1) if spin else 1
    )
    points = _Points(system.d, count)
    limits = _limits(system, points)
    flavours = _unchanged_flavours(system)
    numerators = {}
    for pair, basis in bases.items():
        terms = np.array(basis)
        degree = 4 + sum(pair)
        powers = min(degree + 1, len(limits))
        scaled = terms[..., :powers] * [fmpq(4) ** (degree - j) for j in range(powers)]
        by_flavour = scaled.reshape(len(terms), len(flavours), -1, powers).swapaxes(2, 3)
        columns = times(
            by_flavour.reshape(len(terms), len(flavours), -1), limits[:powers].reshape(-1, count)
        )
        wanted = np.outer(flavours, np.broadcast_to(points.residue(spin, *pair), count))
        weights = combination(columns.reshape(len(terms), -1), wanted.ravel())
        if weights is None:
            raise ArithmeticError("no contact term has the residue of the graviton's pole")
        numerators[pair] = times(weights[None], terms.reshape(len(terms), -1)).reshape(
            terms.shape[1:]
        )
    return numerators


def _at_large_s(numerator: Objects, lowest: int) -> dict[tuple[int, int], Objects]:
    """The coefficients of s^k t^j in N / (stu) = -N / (s^2 t (1 + t/s)), for k >= lowest."""
    order = numerator.shape[1] - 4
    return {
        (order - j, j): sum(
            (numerator[:, i] * (-1) ** (j - i + 2) for i in range(min(j + 2, order + 4))), zeros(1)
        )
        for j in range(-1, order - lowest + 1)
    }


@dataclasses.dataclass(frozen=True, eq=False)
class GravitonPole(LowTerm):
    """Its amplitudes are the N_ij / (stu). Their couplings 8 pi G g_i g_j are a positive matrix."""

    pairs: Sequence[Pair] = ()

    @classmethod
    def of(cls, waves: ForwardWaves, gravity: Gravity) -> "GravitonPole":
        """With supersymmetry there is one amplitude, 1 / (stu)."""
        is_plain = gravity.maximal_supersymmetry
        numerators = {(0, 0): unit_matrix(1)} if is_plain else pole_numerators(waves.system)
        jets: dict[tuple[int, int], Objects] = {}
        for index, numerator in enumerate(numerators.values()):
            for powers, components in _at_large_s(numerator, gravity.pole_power).items():
                jet = jets.setdefault(powers, zeros(len(waves.covectors), len(numerators)))
                jet[:, index] = times(waves.covectors, components[:, None])[:, 0]
        return cls(
            jets, np.zeros(len(numerators), bool), gravity.ir_cutoff or 0.0, list(numerators)
        )

    def values(self, form: Mapping[Pair, fmpq]) -> Objects:
        """A symmetric form in the g_i, as one value for each amplitude."""
        return np.array([form.get(pair, fmpq(0)) for pair in self.pairs])

    def matrices(self, values: Objects) -> Objects:
        """From (functions, amplitudes) to symmetric matrices in the g_i: (i, j, functions)."""
        indices = sorted({i for pair in self.pairs for i in pair})
        matrices = zeros(len(indices), len(indices), len(values))
        for (i, j), column in zip(self.pairs, values.T, strict=True):
            matrices[indices.index(i), indices.index(j)] = column
            matrices[indices.index(j), indices.index(i)] = column
        return matrices
