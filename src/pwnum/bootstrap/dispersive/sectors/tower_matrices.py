"""One tower's heavy sides as exact matrices: at each spin, at infinite spin, and on all spins."""

import functools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_poly

from pwnum.arithmetic.conversions import each, from_matrix
from pwnum.arithmetic.rational_matrices import times, to_rational_matrix, zeros
from pwnum.arithmetic.rationals import to_fmpq, to_fraction
from pwnum.bootstrap.dispersive.forward_waves import ForwardWaves
from pwnum.bootstrap.dispersive.gaps import TowerGaps
from pwnum.bootstrap.dispersive.heavy_sides import HeavySides, listed
from pwnum.bootstrap.dispersive.sectors import all_spins
from pwnum.bootstrap.dispersive.sectors.sector import StateLabel
from pwnum.scattering.exchanges.joint_towers import JointTower
from pwnum.sdp.stack import Block, triangle
from pwnum.sdp.verify import leading_minors, signs
from pwnum.support.real_form import real_form
from pwnum.support.types import Flags, Objects

#: A program starts with at least this many consecutive spins of each tower, and then with this many
#: more, each twice as far along.
_DENSE_SPINS, _SPARSE_SPINS = 5, 5
#: If the proof for all spins is out of reach, this many more are checked one by one.
_CHECKED_SPINS = 500


class TowerCheck(NamedTuple):
    """Some spins on which a functional is negative; and the first from which nothing is proved."""

    failed: list[int]
    undecided_from: int | None = None


class TowerMatrices:
    """One tower's real symmetric matrices, as `terms[power of J, power of u, row, column, k]`.

    k runs over a program's variables. u is `unit` / m^2.
    """

    def __init__(self, tower: JointTower, terms: Objects, gaps: TowerGaps, unit: fmpq) -> None:
        self.tower, self.terms, self.gaps, self._unit = tower, terms, gaps, unit
        lowest = [vertex.lowest_spin for vertex in tower.vertices]
        #: For each row, the first spin that has its vertex.
        self._lowest = np.array(lowest * (terms.shape[2] // len(lowest)))
        rows, columns, _ = triangle(terms.shape[2])
        self._by_spin = to_rational_matrix(terms[:, :, rows, columns].reshape(len(terms), -1))

    @functools.cached_property
    def _by_variable(self) -> tuple[Flags, fmpq_mat]:
        is_used = np.asarray(self.terms.any(axis=-1))
        return is_used, to_rational_matrix(self.terms[is_used])

    def functional(self, z: Objects) -> "TowerMatrices":
        """The matrices of one functional, with a single k."""
        is_used, matrix = self._by_variable
        terms = zeros(*is_used.shape, 1)
        terms[is_used] = from_matrix(matrix * to_rational_matrix(z[:, None]))
        return TowerMatrices(self.tower, terms, self.gaps, self._unit)

    def _in_x(self, by_mass: Objects, gap: Fraction) -> Objects:
        """From powers of u to those of x, with m^2 = gap^2 (1 + x), times a power of m."""
        top = len(by_mass) - 1
        mass = fmpq_poly([1, 1]) * (to_fmpq(gap) ** 2 / self._unit)
        powers = [(mass ** (top - n)).coeffs() + [fmpq(0)] * n for n in range(top + 1)]
        flat = times(np.array(powers, object).T, by_mass.reshape(top + 1, -1))
        return flat.reshape(by_mass.shape)

    def at_spins(self, spins: Sequence[int]) -> Iterator[Objects]:
        """The coefficients (power of u, row, column, k), on the vertices that each spin has."""
        exponents = np.arange(len(self.terms)).astype(object)
        powers = each(fmpq, np.array(spins, object)[:, None] ** exponents)
        triangles = from_matrix(to_rational_matrix(powers) * self._by_spin)
        for spin, entries in zip(spins, triangles, strict=True):
            kept = np.flatnonzero(self._lowest <= spin)
            places = triangle(len(self._lowest))[2][np.ix_(kept, kept)]
            yield entries.reshape(self.terms.shape[1], -1, self.terms.shape[-1])[:, places]

    def blocks(self, spins: Sequence[int]) -> Iterator[tuple[Block, StateLabel]]:
        """A block in x for each of some spins, none of which is left out."""
        for spin, by_mass in zip(spins, self.at_spins(spins), strict=True):
            gap = self.gaps.at(spin) or Fraction(1)
            block = Block(self.tower.name(spin), self._in_x(by_mass, gap))
            yield block, StateLabel(self.tower, spin, gap)

    def _leading(self, is_present: Flags, slope: int) -> tuple[Objects, Objects]:
        """As J grows at fixed J^slope u, by powers of that. Each row is scaled by its own growth.

        The second array lists the terms that outgrow their diagonal, and so must be absent.
        """
        of_spin, of_mass = map(np.arange, is_present.shape[:2])
        growth = np.subtract.outer(of_spin, slope * of_mass)
        rows = range(is_present.shape[2])
        diagonal = np.array([growth[is_present[:, :, i, i]].max(initial=-(10**6)) for i in rows])
        excess = 2 * growth[..., None, None] - (diagonal[:, None] + diagonal)
        leading = zeros(*self.terms.shape[1:])
        p, n, i, k = np.nonzero(is_present & (excess == 0))
        leading[n, i, k] = self.terms[p, n, i, k]
        return leading, self.terms[is_present & (excess > 0)]

    def limits(self, probe: Objects, mark: str) -> Iterator[tuple[Block, StateLabel]]:
        """Infinite spin at fixed x = (J/m)^2, and at fixed mass, for functionals like `probe`."""
        if not (gap := self.gaps.gaps[-1]):
            return
        name = self.tower.name(f"{self.tower.first} + 2 infinity") + mark
        label = StateLabel(self.tower, None, gap)
        is_present = self.functional(probe).terms[..., 0] != 0
        at_ratio, absent_at_ratio = self._leading(is_present, 2)
        at_mass, absent_at_mass = self._leading(is_present, 0)
        yield Block(name, at_ratio), label._replace(unit=float(to_fraction(self._unit)))
        if at_mass.any(axis=(1, 2, 3)).sum() > 1:
            yield Block(f"{name} at fixed mass", self._in_x(at_mass, gap)), label
        if len(absent := np.concatenate([absent_at_ratio, absent_at_mass])):
            off_diagonal = np.array([[0, 1], [1, 0]], object)[..., None]
            yield Block(f"{name} off the diagonal", absent[:, None, None] * off_diagonal), label

    def first_spins(self) -> list[int]:
        """The spins that a program starts with."""
        dense = max(_DENSE_SPINS, math.ceil(self.terms.shape[1] / 2))
        end = self.gaps.starts[-1]
        if self.gaps.gaps[-1]:
            end += 2 * (dense << _SPARSE_SPINS) + self.tower.first
        spins = self.gaps.allowed(self.tower.first, end)
        sparse = (dense << k for k in range(1, _SPARSE_SPINS))
        return sorted({*spins[:dense], *(spins[k] for k in sparse if k < len(spins)), *spins[-1:]})

    def check(self, d: int, known: set[int]) -> TowerCheck:
        """One functional on every spin but the `known` ones, and at every mass."""

        @functools.cache
        def holds(spin: int) -> bool:
            if spin in known or not self.gaps.at(spin):
                return True
            [(block, _)] = self.blocks([spin])
            return not signs(block.coefficients[..., 0]).dips

        first = self.tower.first
        while first in known or first < max(self._lowest.max(), 2 * _DENSE_SPINS):
            first += 2
        if failed := [spin for spin in range(self.tower.first, first, 2) if not holds(spin)]:
            return TowerCheck(failed)
        symmetric_d = d + self.tower.is_fermionic  # so that y = J + (d-3)/2 for a fermion too
        ring = all_spins.SPIN_AND_MASS
        matrix = [
            [ring.from_dict({key: c for key, c in np.ndenumerate(entry) if c}) for entry in row]
            for row in np.moveaxis(self.terms[..., 0], (2, 3), (0, 1))
        ]
        for minor in filter(None, leading_minors(matrix)):
            failed, is_decided = all_spins.prove(
                minor, symmetric_d, first, self.gaps, self._unit, holds
            )
            if failed:  # a few for each range in which it fails
                return TowerCheck(list({int(4 * math.log2(J)): J for J in failed}.values()))
            if not is_decided:
                spins = range(first, first + 2 * _CHECKED_SPINS, 2)
                return TowerCheck([spin for spin in spins if not holds(spin)][:5], spins.stop)
        return TowerCheck([])


def tower_matrices(
    waves: ForwardWaves, sides: Sequence[HeavySides], gaps: Sequence[TowerGaps]
) -> tuple[int, list[TowerMatrices]]:
    """The lowest power of u, and each tower's matrices with a variable for each heavy side."""
    lowest, numerators = listed(sides)
    columns = defaultdict(list)
    for k in np.flatnonzero(numerators.any(axis=(0, 1))).tolist():
        columns[waves.entries[k].tower].append(k)
    towers = []
    for index, tower in enumerate(waves.towers):
        entries = [waves.entries[k] for k in columns[index]]
        powers = 1 + max((entry.power for entry in entries), default=0)
        size = len(tower.vertices)
        real, imag = zeros(2, powers, len(numerators), size, size, numerators.shape[1])
        for k, (_, i, j, is_imaginary, power) in zip(columns[index], entries, strict=True):
            part = imag if is_imaginary else real
            part[power, :, j, i] = -numerators[:, :, k] if is_imaginary else numerators[:, :, k]
            part[power, :, i, j] = numerators[:, :, k]
        if any(entry.is_imaginary for entry in entries):
            real = real_form(real, imag)
        towers.append(TowerMatrices(tower, real, gaps[index], waves.system.frame.unit))
    return lowest, towers
