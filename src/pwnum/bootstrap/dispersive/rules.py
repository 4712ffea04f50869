"""The sum rules and their null constraints, exactly.

With A(t/m^2) the wave of a heavy state and X the crossing of s and u, for k >= `subtractions`,

    [s^k] f(s, t) = < A / m^(2k+2) + (-1)^k X A / (m^2 + t)^(k+1) >.

The heavy side of a rule at m = 1 is a Hermitian matrix for each tower. It is held as a row of
rationals, one for each `Entry`.
"""

import itertools
import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpq_mat

from pwnum.arithmetic.conversions import from_matrix
from pwnum.arithmetic.rational_matrices import (
    echelon,
    restricted,
    times,
    to_rational_matrix,
    unit_matrix,
    zeros,
)
from pwnum.scattering.amplitudes.contact_terms import parity_sectors
from pwnum.scattering.amplitudes.crossing import (
    DOUBLE_SWAPS,
    S_WITH_U,
    Ranks,
    crossing_matrix,
    massless_ranks,
    reflection_matrix,
    roots,
    structures_of,
)
from pwnum.scattering.amplitudes.locality import local_amplitudes
from pwnum.scattering.process import Process
from pwnum.scattering.process_labels import ProcessLabels
from pwnum.scattering.structures.terms import forward_terms
from pwnum.support.progress import progress
from pwnum.support.types import Objects


class Entry(NamedTuple):
    """sqrt(radicand) J^power, at [row, column] of a tower's matrix, with row <= column."""

    tower: int
    row: int
    column: int
    radicand: int
    power: int


class _Order(NamedTuple):
    """Rules whose low sides are reduced, with their pivots, and the independent null rules."""

    low: Objects
    pivots: list[int]
    heavy: Objects
    nulls: Objects


class Rules:
    """The rules that are invariant under the double swaps, and under parity if `is_even`."""

    def __init__(
        self, reaction: ProcessLabels, order: int, subtractions: int, is_even: bool
    ) -> None:
        self._reaction, self.subtractions = reaction, subtractions
        d, ranks = reaction.d, massless_ranks(reaction, "a sum rule")
        self._size = len(structures_of(d, ranks))
        covectors = unit_matrix(self._size)
        fixed = [crossing_matrix(d, ranks, swap) for swap in DOUBLE_SWAPS]
        for matrix in fixed + [reflection_matrix(d, ranks)] * is_even:
            covectors = restricted(covectors, times(covectors, matrix) - covectors)
        self._covectors = covectors
        self._crossed = times(covectors, crossing_matrix(d, ranks, S_WITH_U))
        self.towers = Process(d, reaction.particles, parity=is_even).forward_blocks()
        self.entries, self._waves = self._hermitian_waves(ranks, order - subtractions)
        orders = progress(range(subtractions, order + 1), "null constraints")
        self._orders = {n: self._solve(n) for n in orders}

    def _hermitian_waves(self, ranks: Ranks, top: int) -> tuple[list[Entry], fmpq_mat]:
        """The Hermitian parts of A and of -i A, in rows (which, power of t, structure)."""
        d = self._reaction.d
        index = {structure: a for a, structure in enumerate(structures_of(d, ranks))}
        found: dict[tuple[int, Entry], fmpq] = defaultdict(fmpq)
        for tower, block in enumerate(progress(self.towers, "forward limits")):
            for structure, o, i, power, term in forward_terms(d, block, top):
                if power % 2:  # odd in theta
                    continue
                a, j = index[structure], power // 2
                for r, part in (term * roots(d, ranks)[a]).parts.items():
                    for which, (radicand, sign) in enumerate([(r, 1), (-r, -1 if r > 0 else 1)]):
                        share = (1 + (o == i)) if radicand > 0 else (o < i) - (o > i)
                        row = (which * (top + 1) + j) * self._size + a
                        for k, c in enumerate(part.coeffs() if share else []):
                            entry = Entry(tower, min(o, i), max(o, i), radicand, k)
                            found[row, entry] += c * (sign * share * (-1) ** j) / 2
        entries = sorted({entry for (_, entry), value in found.items() if value})
        columns = {entry: k for k, entry in enumerate(entries)}
        matrix = fmpq_mat(2 * (top + 1) * self._size, len(entries))
        for (row, entry), value in found.items():
            if value:
                matrix[row, columns[entry]] = value
        return entries, matrix

    def _solve(self, n: int) -> _Order:
        sectors = [
            (local_amplitudes(self._reaction, 2 * n, reflection), int(unit != 1))
            for _, reflection, unit in parity_sectors(self._reaction)
        ]
        lows, weights, count = [], [], len(self._covectors)
        for which, k in itertools.product((0, 1), range(self.subtractions, n + 1)):
            parts = [
                times(self._covectors, terms[:, :, n - k].T) * int(is_imaginary == which)
                for terms, is_imaginary in sectors
            ]
            lows.append(np.concatenate(parts, axis=1))
            weight = zeros(count, 2, self._waves.nrows() // (2 * self._size), self._size)
            weight[:, which, n - k] = self._covectors
            for i in range(n - k + 1):
                weight[:, which, n - k - i] += self._crossed * (-1) ** (k + i) * math.comb(k + i, i)
            weights.append(weight.reshape(count, -1))
        width = lows[0].shape[1]
        rows, pivots = echelon(np.concatenate([np.concatenate(lows), np.concatenate(weights)], 1))
        pivots = [pivot for pivot in pivots if pivot < width]
        heavy = from_matrix(to_rational_matrix(rows[:, width:]) * self._waves)
        # Null rules that vanish or repeat others on every state would make the program singular.
        nulls = echelon(heavy[len(pivots) :])[0]
        return _Order(rows[: len(pivots), :width], pivots, heavy[: len(pivots)], nulls)

    def nulls(self, order: int) -> Objects:
        """The heavy sides whose average vanishes."""
        return self._orders[order].nulls

    def heavy(self, order: int, values: Objects) -> Objects:
        """A heavy side for the coupling that has these values on the contact terms."""
        if order in self._orders:
            low, pivots, heavy, _ = self._orders[order]
            weights = values[None, pivots]
            if abs(times(weights, low) - values).max() <= abs(values).max() / 10**9:
                return times(weights[0], heavy)
        raise ValueError(
            f"no sum rule reaches this coupling of order {order} with subtractions = "
            f"{self.subtractions}: the rules give only the powers of s from there on"
        )
