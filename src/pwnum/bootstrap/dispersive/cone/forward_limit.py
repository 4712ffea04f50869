"""The coefficients of s^2 in forward amplitudes: from heavy states, operators and contact terms.

Eight permutations of the particles leave t alone. So one process stands for each of their orbits.
"""

import dataclasses
import functools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import fmpq

from pwnum.arithmetic.rational_matrices import zeros
from pwnum.irreps.labels import Row, is_spinor
from pwnum.scattering.amplitudes import weyl
from pwnum.scattering.amplitudes.crossing import crossed
from pwnum.scattering.exchanges.joint_towers import JointTower, JointVertex
from pwnum.scattering.operators import lorentz
from pwnum.scattering.operators.algebra import Operator
from pwnum.scattering.operators.amplitudes import assignments
from pwnum.scattering.symmetries.multiplets import groups_of
from pwnum.scattering.system import Quadruple, System
from pwnum.scattering.towers import tower_terms
from pwnum.sdp.exact_numbers import exact
from pwnum.support.types import Objects
from pwnum.symbolic.polynomial import Polynomial

#: Those that leave s and t alone, and those that also swap s with u.
_DIRECT = (0, 1, 2, 3), (1, 0, 3, 2), (2, 3, 0, 1), (3, 2, 1, 0)
_CROSSED = (0, 3, 2, 1), (3, 0, 1, 2), (2, 1, 0, 3), (1, 2, 3, 0)


class ForwardProcess(NamedTuple):
    """Four incoming multiplets, and their helicities."""

    fields: Quadruple
    helicities: weyl.Helicities


class ForwardExchange(NamedTuple):
    """The vertices of one flavour that share J_z, at the least spin that has it.

    No forward amplitude turns a fermion into a boson, so that splits them further.
    """

    #: With those vertices only.
    tower: JointTower
    spin: int


def _first_is_fermion(system: System, vertex: JointVertex) -> bool:
    """In the vertex's term with J_z >= 0."""
    fields, _, _ = max(vertex.terms, key=lambda term: sum(term[1].irrep))
    return is_spinor(system.particles[fields[0]].spin)


def _exchanges(system: System) -> Iterator[ForwardExchange]:
    for tower in system.towers(parity=False):
        groups = defaultdict(list)
        for vertex in tower.vertices:
            groups[vertex.vertex.lowest_spin, _first_is_fermion(system, vertex)].append(vertex)
        for (along_beam, _), vertices in sorted(groups.items()):
            if not along_beam or tower.has_spin(int(along_beam)):
                spin = max(int(along_beam), tower.first)
                yield ForwardExchange(dataclasses.replace(tower, vertices=tuple(vertices)), spin)


def _vector_root(system: System, fields: Sequence[int]) -> Polynomial:
    return weyl.vector_root(system.ranks(fields))


class ForwardLimit:
    """A *row* is one flavour tensor of one process, times its `weyl.vector_root`.

    Attributes:
        rows: for each process that stands for its orbit, its rows.
        on_states: for each exchange, what its entry [outgoing, incoming] adds to some rows.
    """

    def __init__(self, system: System) -> None:
        self.system = system
        self.exchanges = list(_exchanges(system))
        self.rows: dict[ForwardProcess, slice] = {}
        self.count = 0
        self._averaged = functools.cache(self._average)
        self.on_states = [self._on_exchange(exchange) for exchange in self.exchanges]

    def _average(self, process: ForwardProcess) -> tuple[slice, Objects]:
        """The rows of its orbit, and the matrix from its own tensors to what a state adds there.

        That is the pole in s plus the pole in u, each averaged over the four direct permutations.
        """
        # Between a fermion and a boson the forward amplitude is s f, with f odd under crossing.
        is_mixed = any(weyl.fermionic_channels(process.helicities))
        images = []
        for order in (*_DIRECT, *_CROSSED):
            helicities, sign = weyl.crossed_helicities(process.helicities, order)
            sign *= -1 if is_mixed and order in _CROSSED else 1
            images.append((ForwardProcess(crossed(process.fields, order), helicities), order, sign))
        least = min(image for image, _, _ in images)
        matrix = sum(
            self.system.symmetry.crossing(process.fields, order) * fmpq(sign, 4)
            for image, order, sign in images
            if image == least
        )
        if least not in self.rows:
            self.rows[least] = slice(self.count, self.count + len(np.asarray(matrix)))
            self.count = self.rows[least].stop
        return self.rows[least], np.asarray(matrix)

    def vertex_norms(self, exchange: ForwardExchange) -> list[fmpq]:
        """The squared lengths of its vertices. One with an odd number of vectors has a sqrt(2)."""
        return [
            self.system.vertex_norm(exchange.tower, vertex)
            * (1 + (_vector_root(self.system, vertex.fields) != 1))
            for vertex in exchange.tower.vertices
        ]

    def _on_exchange(self, exchange: ForwardExchange) -> dict[tuple[int, int, int], fmpq]:
        """By (row, outgoing, incoming)."""
        system, vertices = self.system, exchange.tower.vertices
        has_root = [_vector_root(system, vertex.fields) != 1 for vertex in vertices]
        entries: dict[tuple[int, int, int], fmpq] = defaultdict(fmpq)
        for term in tower_terms(system, exchange.tower):
            helicities = weyl.all_incoming(system.structures(term.fields)[term.structure])
            if term.family.rho != term.family.sigma or weyl.fermionic_channels(helicities)[1]:
                continue
            rows, matrix = self._averaged(ForwardProcess(term.fields, helicities))
            roots = 2 if has_root[term.outgoing] or has_root[term.incoming] else 1
            for row, value in enumerate(matrix @ term.flavour_weights, rows.start):
                entries[row, term.outgoing, term.incoming] += value * roots
        return entries

    @functools.cached_property
    def _by_fields(self) -> dict[Quadruple, list[ForwardProcess]]:
        processes = defaultdict(list)
        for process in self.rows:
            processes[process.fields].append(process)
        return processes

    def of_operator(
        self, operator: Operator, contents: Sequence[Quadruple], signature: str | None
    ) -> Objects:
        """Its real and its imaginary part on each row: shape (2, rows).

        The wave functions are small Gaussian integers here, so float64 is exact.
        """
        system, total = self.system, np.full(self.count, Polynomial(), object)
        for fields, processes in self._by_fields.items():
            if tuple(sorted(fields)) not in contents:
                continue
            legs = [system.multiplets[i] for i in fields]
            forward = np.ones(1, complex), np.zeros(1, complex)
            by_process = [lorentz.helicity_legs(legs, p.helicities, *forward) for p in processes]
            points = lorentz.Legs(*map(np.concatenate, zip(*by_process, strict=True)))
            units = [_normalisation(process.helicities) for process in processes]
            groups = groups_of(system.listed_fields)
            for term, order, factor, flavours in assignments(
                operator.terms, legs, groups, signature
            ):
                values = lorentz.contraction(term.tensors, order, points).tolist()
                for process, unit, value in zip(processes, units, values, strict=True):
                    if value:
                        total[self.rows[process]] += flavours * (factor * unit * value)
        parts = np.array([[exact(x.real), exact(x.imag)] for x in total], object).T
        if any(isinstance(x, Polynomial) for x in parts.flat):
            raise ValueError(
                f"{operator} has an irrational coefficient; scale its coupling instead"
            )
        return parts

    def of_contact_terms(self) -> dict[Quadruple, Objects]:
        """For each sorted four fields, those with complex coefficients: shape (terms, rows)."""
        by_content: dict[Quadruple, list[Quadruple]] = defaultdict(list)
        for fields in self._by_fields:
            by_content[tuple(sorted(fields))].append(fields)
        return {
            content: np.concatenate(
                [self._terms(orders, parity) for parity in self.system.parities]
            )
            for content, orders in by_content.items()
        }

    def _terms(self, orders: Sequence[Quadruple], parity: int) -> Objects:
        by_order = self.system.terms_on(orders, 4, parity)
        columns = zeros(max(map(len, by_order.values()), default=0), self.count)
        for fields, terms in by_order.items():
            every = list(map(weyl.all_incoming, self.system.structures(fields)))
            by_tensor = terms.reshape(len(terms), -1, len(every), terms.shape[2])
            [(_, power)] = self.system.frame.taylor_weights(self.system.ranks(fields), 2, 0)
            for process in self._by_fields[fields]:
                columns[:, self.rows[process]] = by_tensor[
                    :, :, every.index(process.helicities), power
                ]
        return columns


def _normalisation(helicities: Sequence[Row]) -> Polynomial:
    """From a contraction at s = 4 to a row."""
    sign, power = lorentz.helicity_factor(helicities)
    return Polynomial.root(Fraction(2) ** power) * weyl.vector_root(helicities) * Fraction(sign, 16)
