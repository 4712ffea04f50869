"""The blocks of a program: its variables on the heavy states, as polynomials in the mass."""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import TypeAlias

import numpy as np
from flint import arb

from pwnum.arithmetic.conversions import contract
from pwnum.bootstrap.dispersive.rules import Rules
from pwnum.irreps.labels import Label, strip
from pwnum.sdp.blocks import real_stack
from pwnum.sdp.positivity import negative_blocks
from pwnum.sdp.stack import Stack, snapped
from pwnum.support.types import Objects

#: A variable of the program: its heavy side at each order.
Variable: TypeAlias = Mapping[int, Objects]
#: The least mass of an exchange; infinite if it is left out.
Gap: TypeAlias = Callable[[Label], float]
BITS = 1536
#: The first program has every spin up to here, and then a few up to the last.
_DENSE_SPINS, _SPARSE_SPINS = 14, (20, 30, 50, 150, 1000)
#: A functional is checked on every spin up to here, and then on a geometric series.
_CHECKED_SPINS, _LARGEST_SPIN, _GROWTH = 100, 10**6, 1.5
#: An unseen spin holds if its margin is above minus this.
_TOLERANCE = 1e-9


class TowerBlocks:
    """One tower's matrices: sum_n heavy_n(J) m^(2 (top - n)), with m^2 = gap^2 (1 + x)."""

    def __init__(self, rules: Rules, index: int, variables: Sequence[Variable], gap: Gap) -> None:
        self.block, self._gap = rules.towers[index], gap
        self._columns = [(k, n) for k, variable in enumerate(variables) for n in variable]
        self._count, self._top = len(variables), max(n for _, n in self._columns)
        own = [(k, entry) for k, entry in enumerate(rules.entries) if entry.tower == index]
        size, degree = len(self.block.vertices), max((e.power for _, e in own), default=0)
        #: (real or imaginary, power of J, row, column, variable and order)
        self._terms = np.full((2, degree + 1, size, size, len(self._columns)), arb(0), object)
        for k, (_, row, column, radicand, power) in own:
            root = arb(abs(radicand)).sqrt()
            values = np.array([root * variables[v][n][k] for v, n in self._columns])
            self._terms[int(radicand < 0), power, row, column] += values
            if row != column:
                self._terms[int(radicand < 0), power, column, row] += values * np.sign(radicand)
        if np.all(self._terms[1] == 0):
            self._terms = self._terms[:1]

    def exchange(self, spin: int) -> Label:
        """pi at a spin."""
        return strip((spin, *self.block.rows))

    def name(self, spin: int | str) -> str:
        """The name of a spin's block."""
        sign = {None: "", 1: "+", -1: "-"}[self.block.vertices[0].parity]
        return f"({','.join(map(str, (spin, *self.block.rows)))}){sign}"

    def _among(self, wanted: Iterable[int]) -> list[int]:
        first, step = int(self.block.first), self.block.step
        spins = {max(first, spin + (spin - first) % step) for spin in wanted} if step else {first}
        return [spin for spin in sorted(spins) if self._gap(self.exchange(spin)) < math.inf]

    def first_spins(self) -> list[int]:
        """The spins that a program starts with."""
        return self._among([*range(_DENSE_SPINS), *_SPARSE_SPINS])

    def _stack(self, names: list[str], parts: Objects) -> Stack:
        parts = snapped(parts)
        return real_stack(names, parts[0], parts[1] if len(parts) > 1 else np.zeros(1))

    def at(self, spins: Sequence[int], z: Objects | None = None) -> list[Stack]:
        """The blocks at these spins; with z, those of that functional alone."""
        by_gap = defaultdict(list)
        for spin in spins:
            by_gap[self._gap(self.exchange(spin))].append(spin)
        stacks, degree = [], self._top - min(n for _, n in self._columns)
        for gap, some in by_gap.items():
            masses = np.full((len(self._columns), degree + 1, self._count), arb(0), object)
            for column, (k, n) in enumerate(self._columns):
                for power in range(self._top - n + 1):
                    factor = arb(gap) ** (2 * (self._top - n))
                    masses[column, power, k] = factor * math.comb(self._top - n, power)
            masses = masses if z is None else (masses @ z)[..., None]
            terms = np.moveaxis(contract(self._terms, masses), (1, 4), (0, 2))
            powers = np.array([[arb(spin) ** k for k in range(len(terms))] for spin in some])
            stacks.append(
                self._stack(list(map(self.name, some)), contract(powers, terms).swapaxes(0, 1))
            )
        return stacks

    def at_infinity(self) -> list[Stack]:
        """The limit of large J and m, as a polynomial in x = (J/m)^2."""
        if not self.block.step or not self._among([_LARGEST_SPIN]):
            return []
        sides, powers, size = self._terms.shape[:3]
        roots = [self.block.factors[vertex].degree // 2 for vertex in self.block.vertices]
        # A rule of order n that grows as J^(2 j) leads at large mass if n - j is least.
        lead = min(
            (
                self._columns[c][1] + (roots[i] + roots[j] - power) // 2
                for power, i, j, c in np.argwhere((snapped(self._terms) != 0).any(axis=0)).tolist()
            ),
            default=self._top,
        )
        limit = np.full((sides, 1, self._top - lead + 1, size, size, self._count), arb(0), object)
        for (c, (k, n)), (i, j) in itertools.product(
            enumerate(self._columns), np.ndindex(size, size)
        ):
            if n >= lead and (power := 2 * (n - lead) + roots[i] + roots[j]) < powers:
                limit[:, 0, n - lead, i, j, k] = self._terms[:, power, i, j, c]
        is_used = (snapped(limit) != 0).any(axis=(0, 1, 3, 5))
        kept, rows = np.flatnonzero(is_used.any(axis=1)), np.flatnonzero(is_used.any(axis=0))
        if not kept.size:
            return []
        limit = limit[:, :, kept[0] : kept[-1] + 1, rows][:, :, :, :, rows]
        name = self.name(f"{self.block.first} + {self.block.step} infinity")
        return [self._stack([name], limit)]

    def failures(self, z: Objects, seen: Collection[int]) -> list[int]:
        """Unseen spins on which the functional z is negative."""
        count = math.ceil(math.log(_LARGEST_SPIN / _CHECKED_SPINS, _GROWTH))
        sparse = np.geomspace(_CHECKED_SPINS, _LARGEST_SPIN, count).astype(int).tolist()
        spins = [
            spin for spin in self._among([*range(_CHECKED_SPINS), *sparse]) if spin not in seen
        ]
        by_name = {self.name(spin): spin for spin in spins}
        return sorted(
            by_name[stack.names[block]]
            for stack in self.at(spins, z)
            for block in negative_blocks(stack, _TOLERANCE)
        )
