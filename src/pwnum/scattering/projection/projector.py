"""From amplitudes to their matrices a^pi, at many energies (docs/projection.md, "Method")."""

import copy
import functools
import itertools
import math
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from fractions import Fraction
from typing import Protocol

import numpy as np

from pwnum.arguments import inputs
from pwnum.arguments.exact_inputs import exact_array
from pwnum.arithmetic.conversions import Ball, rational_ball
from pwnum.arithmetic.executors import run_tasks
from pwnum.family.nodes import read_nodes
from pwnum.quadrature.angular import Quadrature
from pwnum.quadrature.features import breakpoints, is_pole, read_features
from pwnum.quadrature.refinement import QuadratureSums, checked_quadrature, overlap_bounds, refine
from pwnum.quadrature.resolution import ResolutionError, unresolved
from pwnum.scattering.kinematics.energies import read_exact_s, read_s, transfers
from pwnum.scattering.kinematics.mandelstam import Mandelstam
from pwnum.scattering.particles import needs_tensors, require_vectors
from pwnum.scattering.process_labels import ProcessLabels
from pwnum.scattering.projection.defects import Defects
from pwnum.scattering.projection.entries import Entries
from pwnum.scattering.projection.expansion import Expansion, SymmetryError
from pwnum.scattering.projection.rounding import refuse_if_only_rounding, relative_rounding
from pwnum.scattering.projection.samplers import (
    AmplitudeSampler,
    CutSampler,
    MandelstamSampler,
    PolarisationSampler,
    StructureSamples,
    half_angle_squares,
)
from pwnum.scattering.projection.tensor_sampler import TensorSampler
from pwnum.support.memory import number_bytes, require_memory
from pwnum.support.types import Floats, Ints, NumberLike, Numbers, NumbersLike

_S_AT_ONCE = 16


class Source(Protocol):
    """Functions of s and theta, whose leading axes have `shape` once they have been called."""

    shape: tuple[int, ...]
    #: The highest spin that the quadrature meets.
    top: int

    def estimate(
        self, energies: Sequence[Ball], quadrature: Quadrature, which: Ints | None
    ) -> QuadratureSums:
        """The sums (functions, entries) of one rule. `which` lists some of the functions, which run
        over (energies, *shape); the first call has None, for all.
        """

    def probe(self, s: Ball, theta: Numbers) -> Numbers:
        """Enough values (any, angles) to show the features of the functions at one s."""


class Amplitudes:
    """A sampler as a `Source`."""

    def __init__(self, entries: Entries, sampler: AmplitudeSampler, has_digits: bool) -> None:
        self._has_digits = has_digits
        self._entries = entries
        self._sampler = sampler
        self.top = entries.top
        self.shape: tuple[int, ...] = ()
        self._roundings: dict[float, float] = {}

    def _rounding(self, s: Ball) -> float:
        if self._has_digits or not isinstance(s, float):
            return 0.0
        if s not in self._roundings:
            self._roundings[s] = relative_rounding(self._sampler, s)
        return self._roundings[s]

    def probe(self, s: Ball, theta: Numbers) -> Numbers:
        """Enough values (any, angles) to show the amplitude's features at one s."""
        values = self._sampler.probe(s, theta)
        return values * 0 if self._rounding(s) == math.inf else values

    def estimate(
        self, energies: Sequence[Ball], quadrature: Quadrature, which: Ints | None
    ) -> QuadratureSums:
        """The sums (functions, entries) of one rule. The first call also checks the symmetries."""
        entries = self._entries
        size = math.prod(self.shape)
        require_memory(
            48 * len(energies) * size * entries.states.size * quadrature.theta.size,
            "the sampled amplitude",
        )
        values = []
        misfits = []
        active = np.arange(len(energies)) if which is None else np.unique(which // size)
        for index in active.tolist():
            samples = self._sampler.sample(energies[index], quadrature)
            if (rounding := self._rounding(energies[index])) == math.inf:
                samples = StructureSamples(samples.coefficients * 0)
                rounding = 0.0
            wanted = slice(None) if which is None else which[which // size == index] % size
            values.append(samples.coefficients[wanted])
            misfits += [max(samples.misfit, 10 * rounding)] * len(values[-1])
            if which is None:
                defects = Defects()
                defects.inspect(entries, samples, quadrature)
                try:
                    defects.refuse(rounding)
                except SymmetryError:
                    if not self._has_digits:
                        refuse_if_only_rounding(self._sampler, float(energies[index]))
                    raise
        self.shape = self._sampler.shape
        joined = np.concatenate(values)
        sums = entries.sums(quadrature, joined)
        bounds = overlap_bounds(joined, entries.states, quadrature, entries.norms)
        return QuadratureSums(sums[0], sums[1], bounds, bounds + np.log10(misfits)[:, None])


def _physical_pole(process: ProcessLabels, s: float, theta: float) -> ResolutionError:
    t, u = transfers(process.particles, np.array(s), *half_angle_squares(np.array(theta), False))
    return ResolutionError(
        f"at s = {s:g} the amplitude has a pole at the physical angle theta = {theta:.6g}, where "
        f"t = {t:.6g} and u = {u:.6g}, so its partial waves diverge; give the pole a width"
    )


def _project_energies(
    given: Source,
    process: ProcessLabels,
    energies: Numbers,
    digits: int | None,
    nodes: int | None,
    named: list[Fraction],
) -> tuple[Numbers, Floats]:
    """Entries and errors of shape (energies, *shape, entries)."""
    # threads must not share what a source remembers
    source = copy.copy(given)
    by_group = []

    def probe(s: float | Fraction, theta: Numbers) -> Numbers:
        return source.probe(
            rational_ball(Fraction(s)) if theta.dtype == object else float(s), theta
        )

    def cuts_at(s: float | Fraction) -> tuple[Fraction, ...]:
        return () if nodes else breakpoints(functools.partial(probe, s), digits, named)

    for cuts, group in itertools.groupby(energies.tolist(), cuts_at):
        same_cuts = tuple(group)

        def integrate(
            quadrature: Quadrature, which: Ints | None, group_energies: tuple[Ball, ...] = same_cuts
        ) -> QuadratureSums:
            return source.estimate(
                [rational_ball(s) for s in group_energies] if digits else group_energies,
                quadrature,
                which,
            )

        try:
            by_group.append(
                checked_quadrature(integrate, process.d, source.top, digits, nodes)
                if nodes
                else refine(integrate, process.d, source.top, digits, None, cuts)
            )
            if not by_group[-1].is_resolved:
                raise unresolved("the amplitude")
        except ValueError:
            for theta in map(float, cuts):
                if is_pole(functools.partial(probe, same_cuts[0]), theta, digits):
                    raise _physical_pole(process, float(same_cuts[0]), theta) from None
            raise
    shape = len(energies), *source.shape, by_group[0].values.shape[1]
    values = np.concatenate([overlaps.values for overlaps in by_group]).reshape(shape)
    return values, np.concatenate([overlaps.errors for overlaps in by_group]).reshape(shape)


def read_energies(process: ProcessLabels, s: object, digits: int | None) -> Numbers:
    """A user's values of s, checked: floats, or with `digits` fractions."""
    particles = process.particles
    return read_exact_s(particles, s, digits) if digits else read_s(particles, s)


def project(
    entries: Entries,
    source: Source,
    s: Numbers,
    digits: int | None,
    features: Sequence[NumberLike],
    nodes: int | None = None,
    executor: Executor | None = None,
) -> Expansion:
    """The expansion at the result of `read_energies`."""
    require_memory(3 * s.size * entries.spins.size * number_bytes(digits))
    named = read_features(features, digits)
    if nodes and named:
        raise ValueError("nodes= fixes the rule, so it takes no features=")
    # With digits, each energy takes the precision that it needs.
    size = 1 if digits else _S_AT_ONCE
    tasks = [
        (source, entries.process, s.ravel()[start : start + size], digits, nodes, named)
        for start in range(0, s.size, size)
    ]
    results = list(run_tasks(_project_energies, tasks, executor, "projecting"))
    values = [part for part, _ in results]
    errors = [part for _, part in results]

    def joined(parts: list[Numbers]) -> Numbers:
        stacked = np.moveaxis(np.concatenate(parts or [np.zeros((0, entries.spins.size))]), 0, -2)
        return stacked.reshape(*stacked.shape[:-2], *s.shape, stacked.shape[-1])

    return entries.expansion(s, joined(values), joined(errors), digits)


def amplitude_sampler(
    process: ProcessLabels, amplitude: Callable[..., NumbersLike], digits: int | None
) -> AmplitudeSampler:
    """The sampler that suits a user's amplitude(p, e)."""
    particles = process.particles
    if digits is not None:
        require_vectors(particles, "digits=")
    if needs_tensors(particles):
        return TensorSampler(process.d, particles, amplitude)
    if isinstance(amplitude, Mandelstam) and not any(particle.spin for particle in particles):
        return MandelstamSampler(particles, amplitude)
    return PolarisationSampler(process.d, particles, amplitude)


def project_sampler(
    process: ProcessLabels,
    sampler: AmplitudeSampler,
    s: object,
    twice_spins: Ints,
    nodes: int | None,
    digits: int | None,
    features: Sequence[NumberLike],
    theta_min: NumberLike,
) -> Expansion:
    """The matrices a^pi of a sampled amplitude, with the options of `Process.project`."""
    digits = inputs.optional_digits(digits)
    entries = Entries(process, twice_spins)
    energies = read_energies(process, s, digits)
    angle = exact_array(theta_min, digits or 16, is_angle=True).item()
    if angle.imag or angle.real is None or not 0 <= angle.real < math.pi / 2:
        raise ValueError(f"theta_min = {theta_min} must be an angle from 0 to below pi/2")
    if angle.real:
        sampler = CutSampler(sampler, angle.real)
        features = [*features, angle.real]
    return project(
        entries,
        Amplitudes(entries, sampler, bool(digits)),
        energies,
        digits,
        features,
        read_nodes(nodes, 2),
    )
