"""From amplitudes to their matrices a^pi, at many energies."""

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Protocol

import numpy as np

from pwnum.arguments import inputs
from pwnum.arithmetic.conversions import Ball, each, pack, rational_ball, unpack
from pwnum.family.nodes import read_nodes
from pwnum.quadrature.angular import Quadrature
from pwnum.quadrature.refinement import QuadratureSums, checked_quadrature, overlap_bounds, refine
from pwnum.scattering.kinematics.energies import read_exact_s, read_s
from pwnum.scattering.process_labels import ProcessLabels
from pwnum.scattering.projection.defects import Defects
from pwnum.scattering.projection.entries import Entries
from pwnum.scattering.projection.expansion import Expansion
from pwnum.scattering.projection.samplers import AmplitudeSampler
from pwnum.support.executors import run_tasks
from pwnum.support.memory import number_bytes, require_memory
from pwnum.support.types import Floats, Ints, Numbers

_S_AT_ONCE, _MOST_TASKS = 16, 64


class Source(Protocol):
    """Functions of s and theta, whose leading axes have `shape` once they have been called."""

    shape: tuple[int, ...]
    #: The highest spin that the quadrature meets.
    top: int

    def estimate(
        self, energies: Sequence[Ball], quadrature: Quadrature, which: Ints | None, defects: Defects
    ) -> QuadratureSums:
        """For the listed functions, which run over (energies, *shape). The first call has all."""


class Amplitudes:
    """A sampler as a `Source`."""

    def __init__(self, entries: Entries, sampler: AmplitudeSampler) -> None:
        self._entries, self._sampler, self.top = entries, sampler, entries.top
        self.shape: tuple[int, ...] = ()

    def estimate(
        self, energies: Sequence[Ball], quadrature: Quadrature, which: Ints | None, defects: Defects
    ) -> QuadratureSums:
        """See `Source`."""
        entries, size = self._entries, math.prod(self.shape)
        require_memory(
            48 * len(energies) * size * entries.states.size * quadrature.theta.size,
            "the sampled amplitude",
        )
        values, misfits = [], []
        for index in range(len(energies)) if which is None else np.unique(which // size).tolist():
            samples = self._sampler.sample(energies[index], quadrature)
            own = slice(None) if which is None else which[which // size == index] % size
            values.append(samples.coefficients[own])
            misfits += [samples.misfit] * len(values[-1])
            if which is None:
                defects.inspect(entries, samples, quadrature)
                defects.look_for_poles(samples.coefficients, quadrature)
        self.shape, joined = self._sampler.shape, np.concatenate(values)
        sums = entries.sums(quadrature, joined)
        bounds = overlap_bounds(joined, entries.states, quadrature, entries.norms)
        return QuadratureSums(sums[0], sums[1], bounds, bounds + np.log10(misfits)[:, None])


def _project_energies(
    source: Source, d: int, energies: Numbers, digits: int | None, nodes: int | None, packs: bool
) -> tuple[Numbers, Floats, Defects]:
    """Entries and errors of shape (energies, *shape, entries)."""
    defects, found = Defects(), []
    # With digits, each energy takes the precision that it needs.
    for some in np.split(energies, len(energies)) if digits else [energies]:

        def integrate(
            quadrature: Quadrature, which: Ints | None, some: Numbers = some
        ) -> QuadratureSums:
            values = [rational_ball(s) for s in some] if digits else some.tolist()
            return source.estimate(values, quadrature, which, defects)

        found.append(
            checked_quadrature(integrate, d, source.top, digits, nodes)
            if nodes
            else refine(integrate, d, source.top, digits)
        )
    if not all(overlaps.is_resolved for overlaps in found):
        defects.reasons.add("its waves still change from one rule to the next")
    shape = len(energies), *source.shape, found[0].values.shape[1]
    values = np.concatenate([overlaps.values for overlaps in found]).reshape(shape)
    errors = np.concatenate([overlaps.errors for overlaps in found]).reshape(shape)
    return each(pack, values) if packs else values, errors, defects


def read_energies(process: ProcessLabels, s: object, digits: int | None) -> Numbers:
    """Floats, or with digits fractions."""
    particles = process.particles
    return read_exact_s(particles, s, digits) if digits else read_s(particles, s)


def project(
    entries: Entries,
    source: Source,
    s: Numbers,
    digits: int | None,
    nodes: int | None = None,
    executor: Executor | None = None,
) -> Expansion:
    """The expansion at the result of `read_energies`."""
    require_memory(3 * s.size * entries.spins.size * number_bytes(digits))
    size = -(-s.size // _MOST_TASKS) if executor else 1 if digits else _S_AT_ONCE
    packs, defects = bool(executor and digits), Defects()
    tasks = [
        (source, entries.process.d, s.ravel()[start : start + size], digits, nodes, packs)
        for start in range(0, s.size, max(size, 1))
    ]
    values, errors = [], []
    for some, their_errors, found in run_tasks(_project_energies, tasks, executor, "projecting"):
        values.append(each(unpack, some) if packs else some)
        errors.append(their_errors)
        defects.include(found)
    defects.warn()

    def joined(parts: list[Numbers]) -> Numbers:
        whole = np.moveaxis(np.concatenate(parts or [np.zeros((0, entries.spins.size))]), 0, -2)
        return whole.reshape(*whole.shape[:-2], *s.shape, whole.shape[-1])

    return entries.expansion(s, joined(values), joined(errors), digits)


def project_sampler(
    process: ProcessLabels,
    sampler: AmplitudeSampler,
    s: object,
    twice_spins: Ints,
    nodes: int | None,
    digits: int | None,
) -> Expansion:
    """See `Process.project`."""
    digits, entries = inputs.optional_digits(digits), Entries(process, twice_spins)
    energies = read_energies(process, s, digits)
    return project(entries, Amplitudes(entries, sampler), energies, digits, read_nodes(nodes, 2))
