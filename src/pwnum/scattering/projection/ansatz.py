"""A whole ansatz at once: polynomial structures times families of functions of s, t and u."""

import functools
import math
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from typing import TypeAlias

import numpy as np

from pwnum.arguments.inputs import optional_digits
from pwnum.arguments.user_functions import above_the_cut, for_user
from pwnum.arithmetic.conversions import Ball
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
from pwnum.scattering.projection.samplers import checked_values, half_angle_squares
from pwnum.support.types import Ints, NumberLike, Numbers, NumbersLike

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
        self._edges = np.zeros(1, np.int64)
        self._spins = np.unique(np.concatenate([structure.spins for structure in self._structures]))

    def _call(self, functions: Functions, energies: Sequence[Ball], squares: Numbers) -> Numbers:
        """The shape (terms, energies, angles), from sin(theta/2)^2 and cos(theta/2)^2."""
        s, is_ball = np.array(energies)[:, None], squares.dtype == object
        t, u = transfers(self._entries.process.particles, s, *squares)
        arrays = np.broadcast_arrays(above_the_cut(s), t, u)
        given = functions(*(for_user(x) if is_ball else x.astype(complex) for x in arrays))
        values = checked_values(given, t.shape, is_ball)
        if values.ndim != 3:
            raise ValueError(f"the functions gave shape {values.shape}, not (terms, *{t.shape})")
        return values

    def _values(
        self, functions: Functions, energies: Sequence[Ball], quadrature: Quadrature
    ) -> Numbers:
        """The shape (energies, terms, angles)."""
        values = self._call(functions, energies, _squares_of(quadrature))
        return finite_values(values, quadrature, "a function of the ansatz").swapaxes(0, 1)

    def probe(self, s: Ball, theta: Numbers) -> Numbers:
        """See `Source`."""
        squares = half_angle_squares(theta, False)
        distinct = {id(functions): functions for functions in self._functions}.values()
        return np.concatenate([self._call(functions, [s], squares)[:, 0] for functions in distinct])

    def _inspect(self, s: Ball, digits: int | None) -> None:
        quadrature, defects = plain_quadrature(self._entries.process.d, 4, digits), Defects()
        for structure, functions in zip(self._structures, self._functions, strict=True):
            samples = structure.sampler.sample(s, quadrature)
            products = self._values(functions, [s], quadrature)[0][:, None] * samples.coefficients
            defects.inspect(self._entries, samples._replace(coefficients=products), quadrature)
        defects.refuse()

    def estimate(
        self, energies: Sequence[Ball], quadrature: Quadrature, which: Ints | None
    ) -> QuadratureSums:
        """See `Source`. Pairs that share their functions call them once."""
        d, spins = self._entries.process.d, 2 * self._spins
        if which is None:
            self._inspect(energies[len(energies) // 2], quadrature.digits)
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
                sums = _scalar_sums(d, spins.tobytes())(quadrature, values)
                scalars[key] = QuadratureSums(
                    sums[0], sums[1], overlap_bounds(values, np.ones(1), quadrature, norms)
                )
            for rows in structure.groups(at):
                some = QuadratureSums(*(field[rows] for field in scalars[key][:3]))
                places.append(own[rows])
                parts.append(structure.apply([energies[i] for i in at[rows]], self._spins, some))
        order = np.argsort(np.concatenate(places))
        return QuadratureSums(
            *(np.concatenate(fields)[order] for fields in zip(*parts, strict=True))
        )


@functools.lru_cache(maxsize=2)
def _scalar_sums(d: int, twice_spins: bytes) -> WaveSums:
    """Its tables serve all energies, also in each process of an executor."""
    return WaveSums(scalar_family(d).forms, np.frombuffer(twice_spins, np.int64))


@functools.lru_cache(maxsize=16)
def _squares_of(quadrature: Quadrature) -> Numbers:
    return half_angle_squares(quadrature.theta, True)


def project_ansatz(
    process: ProcessLabels,
    pairs: Iterable[tuple[Amplitude | None, Functions]],
    s: object,
    twice_spins: Ints,
    digits: int | None,
    executor: Executor | None,
    features: Sequence[NumberLike],
) -> Expansion:
    """See `Process.project_ansatz`."""
    digits, entries = optional_digits(digits), Entries(process, twice_spins)
    energies = read_energies(process, s, digits)
    return project(
        entries, Ansatz(entries, pairs, digits), energies, digits, features, None, executor
    )
