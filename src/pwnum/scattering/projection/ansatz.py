"""A whole ansatz at once: polynomial structures times families of functions of s, t and u."""

import functools
import math
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from typing import TypeAlias

import numpy as np
from flint import acb

from pwnum.arguments.inputs import optional_digits
from pwnum.arithmetic.conversions import Ball, each
from pwnum.family.overlaps import WaveSums
from pwnum.family.projection import wave_norms
from pwnum.quadrature.angular import Quadrature, plain_quadrature
from pwnum.quadrature.refinement import QuadratureSums, finite_values, overlap_bounds
from pwnum.scattering.amplitudes.polynomial_amplitude import Amplitude
from pwnum.scattering.kinematics.energies import transfers
from pwnum.scattering.process_labels import ProcessLabels
from pwnum.scattering.projection.bands import PolynomialStructure, scalar_family
from pwnum.scattering.projection.defects import Defects
from pwnum.scattering.projection.entries import Entries
from pwnum.scattering.projection.expansion import Expansion
from pwnum.scattering.projection.projector import project, read_energies
from pwnum.scattering.projection.samplers import checked_values
from pwnum.support.types import Ints, Numbers, NumbersLike

#: Arrays of s, t and u to values with a leading axis of terms.
Functions: TypeAlias = Callable[[Numbers, Numbers, Numbers], NumbersLike]


class Ansatz:
    """Pairs (structure, functions), as a `Source` of the projector."""

    def __init__(
        self,
        entries: Entries,
        pairs: Iterable[tuple[Amplitude | None, Functions]],
        digits: int | None,
    ) -> None:
        given = list(pairs)
        if not given or not all(
            isinstance(pair, Sequence) and len(pair) == 2 and callable(pair[1]) for pair in given
        ):
            raise ValueError("the ansatz must be a list of pairs (structure, functions)")
        self._entries, self._functions = entries, [functions for _, functions in given]
        self._structures = [PolynomialStructure(entries, one, digits) for one, _ in given]
        self.top = max(structure.top for structure in self._structures)
        self.shape: tuple[int, ...] = ()
        self._edges, self._is_inspected = np.zeros(1, np.int64), False
        self._sums: WaveSums | None = None

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_sums": None}

    def _values(
        self, functions: Functions, energies: Sequence[Ball], quadrature: Quadrature
    ) -> Numbers:
        """The shape (energies, terms, angles)."""
        s, squares = np.array(energies)[:, None], _half_angle_squares(quadrature)
        t, u = transfers(self._entries.process.particles, s, squares, squares[::-1])
        arrays = np.broadcast_arrays(s, t, u)
        given = functions(
            *(each(acb, x) if quadrature.digits else x.astype(complex) for x in arrays)
        )
        values = checked_values(given, t.shape, quadrature.digits)
        if values.ndim != 3:
            raise ValueError(f"the functions gave shape {values.shape}, not (terms, *{t.shape})")
        return finite_values(values, quadrature, "a function of the ansatz").swapaxes(0, 1)

    def _inspect(self, s: Ball, digits: int | None, defects: Defects) -> None:
        for structure, functions in zip(self._structures, self._functions, strict=True):
            quadrature = plain_quadrature(self._entries.process.d, 4, digits)
            samples = structure.sampler.sample(s, quadrature)
            products = self._values(functions, [s], quadrature)[0][:, None] * samples.coefficients
            defects.inspect(self._entries, samples._replace(coefficients=products), quadrature)

    def estimate(
        self, energies: Sequence[Ball], quadrature: Quadrature, which: Ints | None, defects: Defects
    ) -> QuadratureSums:
        """See `Source`. Pairs that share their functions call them once."""
        d, spins = self._entries.process.d, 2 * np.arange(self.top + 1)
        self._sums = self._sums or WaveSums(scalar_family(d).forms, spins)
        if not self._is_inspected:
            self._inspect(energies[len(energies) // 2], quadrature.digits, defects)
            self._is_inspected = True
        size = math.prod(self.shape)
        active = np.arange(len(energies)) if which is None else np.unique(which // size)
        values_of = functools.cache(
            lambda k: self._values(self._functions[k], [energies[i] for i in active], quadrature)
        )
        firsts = [self._functions.index(functions) for functions in self._functions]
        if which is None:
            self._edges = np.cumsum([0, *(values_of(k).shape[1] for k in firsts)])
            self.shape = (size := int(self._edges[-1]),)
            which = np.arange(len(energies) * size)
        places, parts, norms = [], [], wave_norms(d, (), spins)
        scalars: dict[tuple[int, bytes], QuadratureSums] = {}
        for k, structure in enumerate(self._structures):
            own = np.flatnonzero(
                (self._edges[k] <= which % size) & (which % size < self._edges[k + 1])
            )
            at, terms = which[own] // size, which[own] % size - self._edges[k]
            if own.size and (key := (firsts[k], at.tobytes() + terms.tobytes())) not in scalars:
                values = values_of(firsts[k])[np.searchsorted(active, at), terms][:, None]
                sums = self._sums(quadrature, values)
                scalars[key] = QuadratureSums(
                    sums[0], sums[1], overlap_bounds(values, np.ones(1), quadrature, norms)
                )
            for rows in structure.groups(at):
                some = QuadratureSums(*(field[rows] for field in scalars[key][:3]))
                places.append(own[rows])
                parts.append(structure.apply([energies[i] for i in at[rows]], some))
        order = np.argsort(np.concatenate(places))
        return QuadratureSums(
            *(np.concatenate(fields)[order] for fields in zip(*parts, strict=True))
        )


@functools.lru_cache(maxsize=16)
def _half_angle_squares(quadrature: Quadrature) -> Numbers:
    return np.asarray(np.sin(quadrature.theta / 2) ** 2)


def project_ansatz(
    process: ProcessLabels,
    pairs: Iterable[tuple[Amplitude | None, Functions]],
    s: object,
    twice_spins: Ints,
    digits: int | None,
    executor: Executor | None,
) -> Expansion:
    """See `Process.project_ansatz`."""
    digits, entries = optional_digits(digits), Entries(process, twice_spins)
    energies = read_energies(process, s, digits)
    return project(entries, Ansatz(entries, pairs, digits), energies, digits, None, executor)
