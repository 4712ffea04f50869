"""Every heavy state as `Conditions`: a block for each spin, as a polynomial in the mass."""

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_poly

from pwnum.arithmetic.conversions import each, from_matrix
from pwnum.arithmetic.rational_matrices import times, to_rational_matrix, unit_matrix, zeros
from pwnum.arithmetic.rationals import to_fmpq, to_fraction
from pwnum.bootstrap.dispersive.all_spins import SPIN_AND_MASS, prove
from pwnum.bootstrap.dispersive.forward_waves import ForwardWaves
from pwnum.bootstrap.dispersive.gaps import TowerGaps, TowerKey, key_of
from pwnum.bootstrap.dispersive.heavy_sides import HeavySides, listed
from pwnum.scattering.exchanges.joint_towers import JointTower
from pwnum.sdp.core import Conditions
from pwnum.sdp.exact_numbers import exact
from pwnum.sdp.presolve import forced_subspace
from pwnum.sdp.solution import Solution
from pwnum.sdp.stack import Block, Stack, triangle
from pwnum.sdp.verify import leading_minors, signs
from pwnum.support.progress import progress
from pwnum.support.real_form import real_form
from pwnum.support.types import Flags, Objects

#: A program starts with at least this many consecutive spins of each tower, and then with this many
#: more in a geometric series.
_DENSE_SPINS, _SPARSE_SPINS, _GROWTH = 5, 5, 2.0
#: If the proof for all spins is out of reach, this many more are checked one by one.
_CHECKED_SPINS = 500


class Place(NamedTuple):
    """Where a block is from. A limit of large spin has no spin."""

    tower: JointTower
    spin: int | None
    gap: Fraction | float
    #: In the limit at fixed x = unit (J/m)^2. Elsewhere m^2 = gap^2 (1 + x).
    unit: float | None = None


class StateConditions(Conditions):
    """Blocks that each belong to a heavy state."""

    places: dict[str, Place]


class TowerMatrices:
    """One tower's real symmetric matrices, as `terms[power of J, power of u, row, column, k]`."""

    def __init__(self, tower: JointTower, terms: Objects, gaps: TowerGaps, unit: fmpq) -> None:
        self.tower, self.terms, self.gaps, self._unit = tower, terms, gaps, unit
        lowest = [one.vertex.lowest_spin for one in tower.vertices]
        self._lowest = np.array(lowest * (terms.shape[2] // len(lowest)))
        rows, columns, _ = triangle(terms.shape[2])
        self._by_spin = to_rational_matrix(terms[:, :, rows, columns].reshape(len(terms), -1))

    @functools.cached_property
    def _by_variable(self) -> tuple[Flags, fmpq_mat]:
        is_used = np.asarray(self.terms.any(axis=-1))
        return is_used, to_rational_matrix(self.terms[is_used])

    def functional(self, z: Objects) -> "TowerMatrices":
        """Those of one functional alone."""
        is_used, matrix = self._by_variable
        terms = zeros(*is_used.shape, 1)
        terms[is_used] = from_matrix(matrix * to_rational_matrix(z[:, None]))
        return TowerMatrices(self.tower, terms, self.gaps, self._unit)

    def _in_x(self, by_mass: Objects, gap: Fraction) -> Objects:
        """From powers of u to those of x, with m^2 = gap^2 (1 + x), times a power of m."""
        top, mass = len(by_mass) - 1, fmpq_poly([1, 1]) * (to_fmpq(gap) ** 2 / self._unit)
        powers = [(mass ** (top - n)).coeffs() + [fmpq(0)] * n for n in range(top + 1)]
        return times(np.array(powers, object).T, by_mass.reshape(top + 1, -1)).reshape(
            by_mass.shape
        )

    def at_spins(self, spins: Sequence[int]) -> Iterator[Objects]:
        """The coefficients (power of u, row, column, k), on the vertices that each spin has."""
        powers = each(
            fmpq, np.array(spins, object)[:, None] ** np.arange(len(self.terms)).astype(object)
        )
        whole = from_matrix(to_rational_matrix(powers) * self._by_spin)
        for spin, own in zip(spins, whole, strict=True):
            kept = np.flatnonzero(self._lowest <= spin)
            places = triangle(len(self._lowest))[2][np.ix_(kept, kept)]
            yield own.reshape(self.terms.shape[1], -1, self.terms.shape[-1])[:, places]

    def blocks(self, spins: Sequence[int]) -> Iterator[tuple[Block, Place]]:
        """For spins that are not left out."""
        for spin, own in zip(spins, self.at_spins(spins), strict=True):
            gap = self.gaps.at(spin) or Fraction(1)
            yield Block(self.tower.name(spin), self._in_x(own, gap)), Place(self.tower, spin, gap)

    def _leading(self, is_present: Flags, slope: int) -> tuple[Objects, Objects]:
        """As J grows at fixed J^slope u, by powers of that. Each row is scaled by its own growth.

        The second array lists the terms that outgrow their diagonal, and so must be absent.
        """
        powers, size = np.indices(is_present.shape[:2]), is_present.shape[2]
        growth = powers[0] - slope * powers[1]
        own = np.array([growth[is_present[:, :, i, i]].max(initial=-(10**6)) for i in range(size)])
        excess, found = (
            2 * growth[..., None, None] - (own[:, None] + own),
            zeros(*self.terms.shape[1:]),
        )
        p, n, i, k = np.nonzero(is_present & (excess == 0))
        found[n, i, k] = self.terms[p, n, i, k]
        return found, self.terms[is_present & (excess > 0)]

    def limits(self, probe: Objects, mark: str) -> Iterator[tuple[Block, Place]]:
        """Infinite spin at fixed x = (J/m)^2, and at fixed mass, for functionals like `probe`."""
        if gap := self.gaps.gaps[-1]:
            name, place = (
                self.tower.name(f"{self.tower.first} + 2 infinity") + mark,
                Place(self.tower, None, gap),
            )
            is_present = self.functional(probe).terms[..., 0] != 0
            (at_ratio, first), (at_mass, second) = (
                self._leading(is_present, slope) for slope in (2, 0)
            )
            yield Block(name, at_ratio), place._replace(unit=float(to_fraction(self._unit)))
            if at_mass.any(axis=(1, 2, 3)).sum() > 1:
                yield Block(f"{name} at fixed mass", self._in_x(at_mass, gap)), place
            if len(absent := np.concatenate([first, second])):
                off_diagonal = np.array([[0, 1], [1, 0]], object)[..., None]
                yield Block(f"{name} off the diagonal", absent[:, None, None] * off_diagonal), place

    def first_spins(self, dense: int) -> list[int]:
        """The spins that a program starts with."""
        end = self.gaps.starts[-1] + (
            2 * int(dense * _GROWTH**_SPARSE_SPINS) + self.tower.first if self.gaps.gaps[-1] else 0
        )
        spins = self.gaps.allowed(self.tower.first, end)
        sparse = (int(dense * _GROWTH**k) for k in range(1, _SPARSE_SPINS))
        return sorted({*spins[:dense], *(spins[k] for k in sparse if k < len(spins)), *spins[-1:]})

    def check(self, d: int, known: set[int]) -> tuple[list[int], int | None]:
        """For one functional: spins that fail, and the first from which none could be proved."""

        @functools.cache
        def holds(spin: int) -> bool:
            if spin in known or not self.gaps.at(spin):
                return True
            [(block, _)] = self.blocks([spin])
            return not signs(block.coefficients[..., 0]).dips

        first, failed = self.tower.first, list[int]()
        while first in known or first < max(self._lowest.max(), 2 * _DENSE_SPINS):
            failed, first = failed + ([] if holds(first) else [first]), first + 2
        matrix = [
            [
                SPIN_AND_MASS.from_dict({key: c for key, c in np.ndenumerate(entry) if c})
                for entry in row
            ]
            for row in np.moveaxis(self.terms[..., 0], (2, 3), (0, 1))
        ]
        for minor in filter(None, [] if failed else leading_minors(matrix)):
            found, is_decided = prove(minor, d, first, self.gaps, self._unit, holds)
            if found:  # a few for each range in which it fails
                return list({int(4 * math.log2(spin)): spin for spin in found}.values()), None
            if not is_decided:
                spins = range(first, first + 2 * _CHECKED_SPINS, 2)
                return [spin for spin in spins if not holds(spin)][:5], spins.stop
        return failed, None


def tower_matrices(
    waves: ForwardWaves, sides: Sequence[HeavySides], gaps: Mapping[TowerKey, TowerGaps]
) -> tuple[int, list[TowerMatrices]]:
    """The lowest power of u, and each tower's matrices with a variable for each heavy side."""
    (lowest, rows), columns, found = listed(sides), defaultdict(list), []
    for k in np.flatnonzero(rows.any(axis=(0, 1))).tolist():
        columns[waves.entries[k].tower].append(k)
    for index, tower in enumerate(waves.towers):
        entries, size = [waves.entries[k] for k in columns[index]], len(tower.vertices)
        real, imag = zeros(
            2, 1 + max((e.power for e in entries), default=0), len(rows), size, size, rows.shape[1]
        )
        for k, (_, i, j, is_imaginary, power) in zip(columns[index], entries, strict=True):
            part = imag if is_imaginary else real
            part[power, :, j, i] = -rows[:, :, k] if is_imaginary else rows[:, :, k]
            part[power, :, i, j] = rows[:, :, k]
        if any(entry.is_imaginary for entry in entries):
            real = real_form(real, imag)
        found.append(TowerMatrices(tower, real, gaps.get(key_of(tower), TowerGaps()), waves.unit))
    return lowest, found


class HeavyStates(StateConditions):
    """A sum of heavy sides is positive on every state. Programs that share these share their
    blocks.
    """

    def __init__(
        self, waves: ForwardWaves, sides: Sequence[HeavySides], gaps: Mapping[TowerKey, TowerGaps]
    ) -> None:
        self._d, self._towers = waves.system.d, tower_matrices(waves, sides, gaps)[1]
        self.places = {}
        self._stacks: dict[str, Stack] = {}
        self._spins: list[set[int]] = [set() for _ in self._towers]
        self._last: tuple[tuple[object, ...], str] = (), ""
        for index, own in enumerate(self._towers):
            spins = own.first_spins(max(_DENSE_SPINS, math.ceil(own.terms.shape[1] / 2)))
            if spins:
                self._add(index, own.blocks(spins))
        if not self._stacks:
            raise ValueError("gaps leaves out every exchange")
        # The limits can force some multipliers to vanish, and then other terms lead.
        basis, limits = unit_matrix(sum(one.shape[0] for one in sides)), list[Stack]()
        for step in itertools.count():
            probe = times(
                basis,
                each(
                    fmpq,
                    np.random.default_rng(0).integers(1, 2**52, (basis.shape[1], 1)).astype(object),
                ),
            )[:, 0]
            for index, own in enumerate(self._towers):
                limits += self._add(index, own.limits(probe, "'" * step)).values()
            basis, before = forced_subspace(limits, len(basis)), basis
            if basis.shape == before.shape or not basis.size:
                break

    def _add(self, index: int, blocks: Iterable[tuple[Block, Place]]) -> dict[str, Stack]:
        new = {}
        for block, place in blocks:
            new[block.name], self.places[block.name] = Stack.of(block), place
            self._spins[index] |= set() if place.spin is None else {place.spin}
        self._stacks |= new
        return new

    def first(self) -> dict[str, Stack]:
        """See `Conditions`."""
        return dict(self._stacks)

    def violated(self, solution: Solution) -> dict[str, Stack]:
        """See `Conditions`. The solver answers for the spins that it has."""
        z, new, open_ends = (
            each(exact, np.array(solution.functional, object)),
            dict[str, Stack](),
            [],
        )
        for index, own in enumerate(progress(self._towers, "proving all spins")):
            failed, undecided = own.functional(z).check(self._d, self._spins[index])
            if failed:
                new |= self._add(index, own.blocks(failed))
            open_ends += [] if undecided is None else [own.tower.name(f"J >= {undecided}")]
        self._last = solution.functional, ", ".join(open_ends)
        return new

    def unchecked(self, solution: Solution) -> str:
        """See `Conditions`."""
        if self._last[0] != solution.functional:
            self.violated(solution)
        return self._last[1]
