"""The invariant tensors of four representations of one group, with all particles incoming.

There is one for each two copies of an irrep: alpha in the initial pair, and beta in the final one.

    T = sum_m |v_(beta m)> <v_(alpha m)| / n_m,

where n_m is the squared length of the vector m, over that of the highest.
"""

import functools
import itertools
from collections import defaultdict
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from flint import fmpq

from pwnum.arithmetic.conversions import from_matrix
from pwnum.arithmetic.rational_matrices import independent_rows, times, to_rational_matrix, zeros
from pwnum.scattering.symmetries.groups import FieldRepresentation
from pwnum.scattering.symmetries.products import Copy, copies, irrep_name
from pwnum.support.types import Objects

Legs: TypeAlias = tuple[FieldRepresentation, ...]
#: A weight vector for each of the four legs.
Entry: TypeAlias = tuple[int, ...]


@functools.lru_cache(maxsize=1024)
def _by_pair(copy: Copy) -> dict[tuple[int, int], dict[int, fmpq]]:
    """For each product of two weight vectors, its coefficient in each vector m."""
    coefficients: dict[tuple[int, int], dict[int, fmpq]] = defaultdict(dict)
    for m, vector in enumerate(copy.vectors):
        for pair, coefficient in vector.items():
            coefficients[pair][m] = coefficient
    return dict(coefficients)


class Invariants:
    """`tensors` lists the places (beta, alpha) of their copies."""

    def __init__(self, legs: Legs) -> None:
        self._legs, self._bases = legs, [leg.basis for leg in legs]
        self._initial = copies(legs[0], legs[1])
        self._final = copies(legs[2].conjugate, legs[3].conjugate)
        self.tensors = [
            (beta, alpha)
            for alpha, before in enumerate(self._initial)
            for beta, after in enumerate(self._final)
            if before.highest == after.highest
        ]

    @property
    def names(self) -> list[str]:
        """Each tensor's irrep, and its copies if those need telling apart."""
        group = self._legs[0].group
        irreps = [irrep_name(group, self._initial[alpha].highest) for _, alpha in self.tensors]
        return [
            irrep + f"[{alpha}>{beta}]" * (irreps.count(irrep) > 1)
            for irrep, (beta, alpha) in zip(irreps, self.tensors, strict=True)
        ]

    def _conjugated(self, entry: Entry, legs: Sequence[int]) -> tuple[Entry, fmpq]:
        """The images of some legs' vectors under CPT, and the factor that they come with."""
        factor = fmpq(1)
        for leg in legs:
            factor *= self._bases[leg].factors[entry[leg]]
        return tuple(self._bases[leg].partners[entry[leg]] for leg in legs), factor

    def at(self, entry: Entry) -> Objects:
        """Every tensor on four weight vectors."""
        outgoing, factor = self._conjugated(entry, (2, 3))
        for basis, vector in zip(self._bases, (*entry[:2], *outgoing), strict=True):
            factor *= basis.norms[vector]
        values = zeros(len(self.tensors))
        for k, (beta, alpha) in enumerate(self.tensors):
            norms = self._initial[alpha].norms
            before = _by_pair(self._initial[alpha]).get((entry[0], entry[1]), {})
            after = _by_pair(self._final[beta]).get((outgoing[0], outgoing[1]), {})
            for m in before.keys() & after.keys():
                values[k] += before[m] * after[m] * factor * norms[0] / norms[m]
        return values

    @functools.cached_property
    def pivots(self) -> list[Entry]:
        """As many entries as there are tensors, which tell those apart."""
        partners = [leg.conjugate.basis.partners for leg in self._legs[2:]]
        candidates = dict.fromkeys(
            (a, b, partners[0][c], partners[1][d])
            for beta, alpha in self.tensors
            for (a, b), (c, d) in itertools.product(
                self._initial[alpha].vectors[0], self._final[beta].vectors[0]
            )
        )
        entries = list(candidates)
        return [entries[k] for k in independent_rows(np.array(list(map(self.at, entries))))]

    @functools.cached_property
    def _inverse(self) -> Objects:
        return from_matrix(to_rational_matrix(np.array(list(map(self.at, self.pivots)))).inv())

    def coefficients(self, values: Objects) -> Objects:
        """Those of some invariant tensors, from their values (pivots, k): shape (tensors, k)."""
        return times(self._inverse, values)

    def elastic_average(self) -> Objects:
        """Each tensor's mean over a, b -> a, b, if that is what the legs are."""
        states = self._legs[0].dimension * self._legs[1].dimension
        traces = [len(copy.vectors) * copy.norms[0] / states for copy in self._initial]
        return np.array([traces[alpha] * (alpha == beta) for beta, alpha in self.tensors], object)

    def on_components(self, indices: Sequence[int]) -> Objects:
        """Every tensor on four of the `FieldRepresentation.components`, as `Polynomial`s."""
        rows = [leg.components[index] for leg, index in zip(self._legs, indices, strict=True)]
        total = zeros(len(self.tensors))
        for entry in itertools.product(*(np.flatnonzero(row).tolist() for row in rows)):
            if (values := self.at(entry)).any():
                weights = [row[vector] for row, vector in zip(rows, entry, strict=True)]
                total = total + values * (weights[0] * weights[1] * weights[2] * weights[3])
        return total

    def conjugation(self) -> Objects:
        """K, with which a real amplitude has conj(f) = K f', where f' is that of the conjugates."""
        conjugates = invariants(tuple(leg.conjugate for leg in self._legs))
        images = (self._conjugated(entry, range(4)) for entry in self.pivots)
        return self.coefficients(np.array([conjugates.at(entry) * c for entry, c in images]))


@functools.lru_cache(maxsize=4096)
def invariants(legs: Legs) -> Invariants:
    """Those of four representations."""
    return Invariants(legs)


@functools.lru_cache(maxsize=16384)
def crossing(legs: Legs, order: tuple[int, ...]) -> Objects:
    """X, for which T(x[order]) has the coefficients X f on the tensors of its new legs."""
    target = invariants(tuple(legs[order.index(leg)] for leg in range(4)))
    moved = [tuple(entry[k] for k in order) for entry in target.pivots]
    return target.coefficients(np.array(list(map(invariants(legs).at, moved))))
