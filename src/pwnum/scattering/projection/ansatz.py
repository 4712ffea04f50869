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
        self._entries = entries
        self._functions = [functions for _, functions in given]
        self._structures = [
            PolynomialStructure(entries, structure, digits) for structure, _ in given
        ]
        self.top = max(structure.top for structure in self._structures)
        self.shape: tuple[int, ...] = ()
        self._edges = np.zeros(1, np.int64)
        self._spins = np.unique(np.concatenate([structure.spins for structure in self._structures]))

    def _call(self, functions: Functions, energies: Sequence[Ball], squares: Numbers) -> Numbers:
        """The values (terms, energies, angles), from sin(theta/2)^2 and cos(theta/2)^2."""
        s = np.array(energies)[:, None]
        is_ball = squares.dtype == object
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
        """The values (energies, terms, angles) at a rule's angles, checked to be finite."""
        values = self._call(functions, energies, _squares_of(quadrature))
        return finite_values(values, quadrature, "a function of the ansatz").swapaxes(0, 1)

    def probe(self, s: Ball, theta: Numbers) -> Numbers:
        """The values (terms, angles) of each distinct function at one s, to show their features."""
        squares = half_angle_squares(theta, False)
        distinct = {id(functions): functions for functions in self._functions}.values()
        return np.concatenate([self._call(functions, [s], squares)[:, 0] for functions in distinct])

    def _inspect(self, s: Ball, digits: int | None) -> None:
        """Raise unless each term has the symmetries of the process, at one s."""
        quadrature = plain_quadrature(self._entries.process.d, 4, digits)
        defects = Defects()
        for structure, functions in zip(self._structures, self._functions, strict=True):
            samples = structure.sampler.sample(s, quadrature)
            products = self._values(functions, [s], quadrature)[0][:, None] * samples.coefficients
            defects.inspect(self._entries, samples._replace(coefficients=products), quadrature)
        defects.refuse()

    def estimate(
        self, energies: Sequence[Ball], quadrature: Quadrature, which: Ints | None
    ) -> QuadratureSums:
        """The sums (functions, entries) of one rule, for `which` of the (energies, terms), or all.

        Pairs that share their functions call them once.
        """
        d = self._entries.process.d
        spins = 2 * self._spins
        if which is None:
            self._inspect(energies[len(energies) // 2], quadrature.digits)
        size = math.prod(self.shape)
        active = np.arange(len(energies)) if which is None else np.unique(which // size)
        values_of = functools.cache(
            lambda k: self._values(self._functions[k], [energies[i] for i in active], quadrature)
        )
        first_equal = [self._functions.index(functions) for functions in self._functions]
        if which is None:
            self._edges = np.cumsum([0, *(values_of(k).shape[1] for k in first_equal)])
            size = int(self._edges[-1])
            self.shape = (size,)
            which = np.arange(len(energies) * size)
        places = []
        parts = []
        norms = wave_norms(d, (), spins)
        scalars: dict[tuple[int, bytes], QuadratureSums] = {}
        for k, structure in enumerate(self._structures):
            selected = np.flatnonzero(
                (self._edges[k] <= which % size) & (which % size < self._edges[k + 1])
            )
            energy_indices = which[selected] // size
            terms = which[selected] % size - self._edges[k]
            if (
                selected.size
                and (key := (first_equal[k], energy_indices.tobytes() + terms.tobytes()))
                not in scalars
            ):
                values = values_of(first_equal[k])[np.searchsorted(active, energy_indices), terms][
                    :, None
                ]
                sums = _scalar_sums(d, spins.tobytes())(quadrature, values)
                scalars[key] = QuadratureSums(
                    sums[0], sums[1], overlap_bounds(values, np.ones(1), quadrature, norms)
                )
            for rows in structure.groups(energy_indices):
                group_sums = QuadratureSums(*(field[rows] for field in scalars[key][:3]))
                places.append(selected[rows])
                parts.append(
                    structure.apply(
                        [energies[i] for i in energy_indices[rows]], self._spins, group_sums
                    )
                )
        order = np.argsort(np.concatenate(places))
        return QuadratureSums(
            *(np.concatenate(fields)[order] for fields in zip(*parts, strict=True))
        )


@functools.lru_cache(maxsize=2)
def _scalar_sums(d: int, twice_spins: bytes) -> WaveSums:
    """The sums against scalar waves. Their tables serve all energies, also in each process of an
    executor.
    """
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
    """The matrices a^pi of each term of an ansatz, with the options of `Process.project_ansatz`."""
    digits = optional_digits(digits)
    entries = Entries(process, twice_spins)
    energies = read_energies(process, s, digits)
    return project(
        entries, Ansatz(entries, pairs, digits), energies, digits, features, None, executor
    )
