"""All entries of the matrices a^pi in one flat list, and a quadrature rule's sums for them."""

import functools
import math
from fractions import Fraction

import mpmath
import numpy as np
from flint import acb

from pwnum.arguments.results import to_digits
from pwnum.arguments.user_functions import without_infinitesimals
from pwnum.arithmetic.conversions import each, log_sizes, rational_ball, to_mpmath
from pwnum.arithmetic.precision import bits_for, working_precision
from pwnum.family.family import Family
from pwnum.family.overlaps import WaveSums
from pwnum.family.projection import wave_norms
from pwnum.irreps.branching import dimension
from pwnum.irreps.labels import Label
from pwnum.quadrature.angular import Quadrature
from pwnum.scattering.exchanges.vertex_pairs import exchange_table, vertex_pairs_at
from pwnum.scattering.exchanges.weights import common_weight
from pwnum.scattering.particles import needs_tensors
from pwnum.scattering.process_labels import ProcessLabels
from pwnum.scattering.projection.expansion import Expansion
from pwnum.scattering.structures.rings import ball_root, float_root, total
from pwnum.scattering.structures.terms import structure_terms
from pwnum.scattering.structures.values import all_structures
from pwnum.support.overflow import overflow
from pwnum.support.types import Floats, Ints, Numbers


class Entries:
    """The entries of every vertex pair at each of its spins: a^pi times the common weight."""

    def __init__(self, process: ProcessLabels, twice_spins: Ints) -> None:
        self.process = process
        self.exchanges = exchange_table(process, twice_spins)
        self._jobs = vertex_pairs_at(process, twice_spins)
        self.top = -(-int(twice_spins.max(initial=0)) // 2)
        self.spins = np.concatenate([np.zeros(0), *(twice / 2 for _, twice in self._jobs)])
        norms = [
            wave_norms(process.d, vertex_pair.rows, twice) for vertex_pair, twice in self._jobs
        ]
        #: By Parseval's identity no entry exceeds the amplitude's norm times 10 to these.
        self.norms = np.concatenate([np.zeros(0), *norms])
        structures = all_structures(process.d, process.particles)
        self._index = {structure: i for i, structure in enumerate(structures)}
        self.states = np.array(
            [float(dimension(structure.mu, process.d - 3)) for structure in structures]
        )
        self._sums: dict[tuple[Family, bytes], WaveSums] = {}

    def __reduce__(self) -> tuple[type["Entries"], tuple[ProcessLabels, Ints]]:
        return Entries, (self.process, np.unique(2 * self.spins).astype(np.int64))

    def sums(self, quadrature: Quadrature, values: Numbers) -> Numbers:
        """The quadrature's sum and its check, (2, functions, entries), from an amplitude's
        coefficients (functions, structures, angles).
        """
        d = self.process.d
        by_vertex_pair = [np.zeros((2, len(values), 0), values.dtype)]
        root = ball_root if quadrature.digits else float_root
        for vertex_pair, twice in self._jobs:
            count = len(vertex_pair.outgoing.terms) * len(vertex_pair.incoming.terms)
            parts = []
            for family, terms in structure_terms(vertex_pair):
                combined = total(
                    values[:, [self._index[structure] for structure in structures]]
                    * (1 if weight > 0 else -1)
                    for structures, weight in terms
                )
                vertices = dimension(family.rho, d - 2) * dimension(family.sigma, d - 2) * count
                shares = [
                    root(Fraction(dimension(mu, d - 3) ** 2, vertices)) for mu in family.components
                ]
                if (key := (family, twice.tobytes())) not in self._sums:
                    self._sums[key] = WaveSums(family.forms, twice)
                parts.append(self._sums[key](quadrature, combined * np.array(shares)[:, None]))
            by_vertex_pair.append(total(parts))
        return np.concatenate(by_vertex_pair, axis=2)

    @functools.cached_property
    def _places(self) -> list[tuple[Label, int, int]]:
        """The exchange, the row and the column of each entry."""
        positions = {
            pi: [{vertex: i for i, vertex in enumerate(side)} for side in (v.outgoing, v.incoming)]
            for pi, v in self.exchanges.items()
        }
        return [
            (pi, positions[pi][0][pair.outgoing], positions[pi][1][pair.incoming])
            for pair, twice in self._jobs
            for pi in pair.exchanges(twice)
        ]

    def matrices(self, flat: Numbers, absent: object) -> dict[Label, Numbers]:
        """For each pi the matrix (..., outgoing, incoming), from an array (..., entries).

        `absent` stands where parity forbids a wave.
        """
        by_exchange = {
            pi: np.full((*flat.shape[:-1], len(v.outgoing), len(v.incoming)), absent, flat.dtype)
            for pi, v in self.exchanges.items()
        }
        for k, (pi, row, column) in enumerate(self._places):
            by_exchange[pi][..., row, column] = flat[..., k]
        return by_exchange

    def expansion(
        self, s: Numbers, values: Numbers, errors: Floats, digits: int | None
    ) -> Expansion:
        """The result, from entries (..., *s.shape, entries) and the logarithms of their errors."""
        weight = common_weight(self.process)
        mantissa, exponent = weight.split()
        errors = errors - math.log10(mantissa) - exponent * math.log10(2)
        if not digits:
            values = values / mantissa * 2.0 ** (-exponent // 2) * 2.0 ** -(exponent // 2)
            if not np.isfinite(values).all():
                raise overflow(
                    "a partial wave", takes_digits=not needs_tensors(self.process.particles)
                )
            sizes = self.matrices(10**errors + np.isfinite(errors) * 5e-324, 0)
            return Expansion(
                self.process,
                s,
                self.exchanges,
                self.matrices(without_infinitesimals(values + 0j, None), 0),
                sizes,
            )
        with working_precision(bits_for(2 * digits + 20)):
            values = to_digits(
                without_infinitesimals(values * acb(1 / weight.ball()), digits), digits
            )
        largest = max((max(x.numerator, x.denominator).bit_length() for x in s.flat), default=0)
        with working_precision(bits := bits_for(2 * digits + 20) + largest):
            energies = each(lambda x: to_mpmath(rational_ball(x), bits), s)
        errors = np.maximum(errors, log_sizes(values) - digits - 1)
        levels, places = np.unique(np.ceil(errors * math.log2(10)), return_inverse=True)
        powers = each(lambda k: mpmath.ldexp(1, int(k)) if k > -math.inf else mpmath.mpf(0), levels)
        sizes = self.matrices(powers[places].reshape(errors.shape), mpmath.mpf(0))
        matrices = self.matrices(values, mpmath.mpc(0))
        return Expansion(self.process, energies, self.exchanges, matrices, sizes, digits)
