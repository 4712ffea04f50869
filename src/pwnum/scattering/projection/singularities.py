"""Partial waves of a process from poles and cuts in t and u, each times a polynomial structure."""

import cmath
import functools
import math
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple, TypeAlias

import numpy as np

from pwnum.arithmetic.conversions import log_sizes
from pwnum.family.family import Family
from pwnum.family.froissart_gribov import Cut, Pole, integrated, overlaps, wave_weights
from pwnum.irreps.branching import dimension
from pwnum.irreps.labels import MAX_SPIN, Label, first_row
from pwnum.quadrature.refinement import QuadratureSums
from pwnum.scattering.amplitudes.polynomial_amplitude import Amplitude
from pwnum.scattering.exchanges.channels import PairChannel
from pwnum.scattering.exchanges.vertex_pairs import VertexPair, vertex_pairs_at
from pwnum.scattering.exchanges.weights import common_weight, weight
from pwnum.scattering.kinematics.energies import read_s, transfers
from pwnum.scattering.particles import tensor_rank
from pwnum.scattering.process_labels import ProcessLabels
from pwnum.scattering.projection.bands import PolynomialStructure, scalar_family
from pwnum.scattering.projection.entries import Entries
from pwnum.scattering.projection.expansion import Expansion, SymmetryError
from pwnum.scattering.structures.rings import total
from pwnum.scattering.structures.terms import structure_terms
from pwnum.support.progress import progress
from pwnum.support.types import Complexes, Floats, Ints, Numbers

#: A polynomial amplitude, or None for 1, and the singularity that it multiplies.
Term: TypeAlias = tuple[Amplitude | None, Pole | Cut]
#: Terms with their side: +1 for a singularity in t, and -1 for one in u.
Sides: TypeAlias = list[tuple[Amplitude | None, Pole | Cut, int]]


def _in_cosine(process: ProcessLabels, s: float, term: Pole | Cut, side: int) -> Pole | Cut:
    """A pole or a cut in t (side +1) or in u (side -1), as one in side cos(theta)."""
    if not isinstance(term, Pole | Cut):
        raise ValueError(f"{term!r} is no Pole or Cut")
    ends = transfers(process.particles, np.array(s), np.array([0.0, 1.0]), np.array([0.0, 1.0]))
    nearest = float(ends[side < 0][0])
    slope = float(ends[0][0] - ends[0][1]) / 2
    if not term[0] > nearest:
        raise ValueError(f"{term!r} reaches the physical angles at s = {s:g}")

    def function(z: Complexes) -> Numbers:
        """The residue or the discontinuity in z, of shape (..., one component, points)."""
        transfer = nearest + slope * (side * z - 1)
        other = sum(particle.mass**2 for particle in process.particles) - s - transfer
        t, u = (transfer, other) if side > 0 else (other, transfer)
        strength = term[1]
        values = (
            strength(z * 0 + s, t, u) if callable(strength) else np.asarray(strength)[..., None]
        )
        jacobian = slope if isinstance(term, Pole) else 1
        return np.asarray((np.asarray(values) + z * 0)[..., None, :] / jacobian)

    start = 1 + (term[0] - nearest) / slope
    if isinstance(term, Pole):
        return Pole(start, function)
    return Cut(start, function, tuple(1 + (x - nearest) / slope for x in term.features))


def _sides(t: Iterable[Term], u: Iterable[Term]) -> Sides:
    """The user's terms in one list, each with its side."""
    given = [(pair, side) for pairs, side in ((t, 1), (u, -1)) for pair in pairs]
    if not given or any(isinstance(pair, Pole | Cut) or len(pair) != 2 for pair, _ in given):
        raise ValueError("t= and u= list pairs (structure, Pole or Cut), and one at least")
    return [(*pair, side) for pair, side in given]


def _expansion(process: ProcessLabels, s: Floats, twice_spins: Ints, sides: Sides) -> Expansion:
    """The partial waves: scalar overlaps from Legendre's Q, taken through each structure's band."""
    entries = Entries(process, twice_spins)
    scalars = scalar_family(process.d).forms
    values: list[Numbers] = []
    errors: list[Numbers] = []
    for amplitude, term, side in sides:
        structure = PolynomialStructure(entries, amplitude, None)
        by_energy = []
        for energy in progress(s.ravel().tolist(), "Froissart-Gribov"):
            in_cosine = _in_cosine(process, energy, term, side)
            waves, noise = overlaps(scalars, structure.spins.tolist(), in_cosine, side)
            leading_shape = waves.shape[:-1]
            waves = waves.reshape(math.prod(leading_shape), -1)
            noise = noise.reshape(waves.shape)
            scalar_sums = QuadratureSums(waves, waves, log_sizes(noise))
            by_energy.append(structure.apply([energy], structure.spins, scalar_sums))
        shape = *leading_shape, *s.shape, -1
        values.append(np.stack([sums.values for sums in by_energy], axis=1).reshape(shape))
        term_errors = [10**sums.bounds + 10**sums.noise for sums in by_energy]
        errors.append(np.stack(term_errors, axis=1).reshape(shape))
    return entries.expansion(s, total(values), log_sizes(total(errors)), None)


def _require_symmetries(process: ProcessLabels, s: Floats, spin: int, sides: Sides) -> None:
    """The waves that a symmetry keeps must hold all that there is at two neighbouring spins."""
    pairs = sum(
        process.identical and first == second
        for first, second in (process.particles[:2], process.particles[2:])
    )
    if not (pairs or process.parity) or not s.size:
        return

    def wave_sizes(labels: ProcessLabels) -> Numbers:
        a = _expansion(labels, np.array(s.max()), 2 * np.array([spin, spin + 1]), sides)
        return np.concatenate([np.zeros(1), *(abs(matrix).ravel() for matrix in a.values())])

    kept = wave_sizes(process)
    unconstrained = wave_sizes(ProcessLabels(process.d, process.particles, identical=False))
    size = unconstrained.max()
    if not size > 1e-290:
        return
    missing = 1 - 2**pairs * ((kept / size) ** 2).sum() / ((unconstrained / size) ** 2).sum()
    if missing > 1e-9:
        broken = ["Bose symmetry (identical=False lifts that)"] if pairs else []
        if process.parity:
            broken.append("parity")
        raise SymmetryError(
            f"the poles and cuts break {' or '.join(broken)}, by {missing**0.5:.1e} of their size; "
            "identical particles need matching terms in t= and u="
        )


def at_whole_spins(
    process: ProcessLabels, given_s: object, twice_spins: Ints, t: Iterable[Term], u: Iterable[Term]
) -> Expansion:
    """The matrices a^pi from poles and cuts, as `Process.froissart_gribov` gives them."""
    s = read_s(process.particles, given_s)
    sides = _sides(t, u)
    expansion = _expansion(process, s, twice_spins, sides)
    _require_symmetries(
        process, s, min(int(twice_spins.min(initial=2 * MAX_SPIN)) // 2 + 4, MAX_SPIN - 41), sides
    )
    return expansion


def at_complex_spin(
    process: ProcessLabels,
    given_s: object,
    spin: complex,
    signature: int,
    t: Iterable[Term],
    u: Iterable[Term],
) -> dict[Label, Complexes]:
    """The matrices at one complex J, by the lower rows of pi. See docs/complex_spin.md.

    Each structure is a finite sum of waves, and each of those is continued exactly.
    """
    s = read_s(process.particles, given_s)
    if signature not in (1, -1) or s.ndim:
        raise ValueError("a complex spin needs signature=+1 or -1, and a single s")
    # Any spin of this signature that has all the vertices shows which of them meet.
    stand_in = 2 * sum(tensor_rank(process.d, particle) for particle in process.particles) + (
        signature < 0
    )
    entries = Entries(process, np.array([2 * stand_in]))
    parts = []
    sides = _sides(t, u)
    for amplitude, term, side in sides:
        waves = _finite_sum(process, amplitude, float(s), spin)
        in_cosine = _in_cosine(process, float(s), term, side)
        by_vertex_pair = [
            _entry(vertex_pair, waves, in_cosine, side, spin)
            for vertex_pair, _ in vertex_pairs_at(process, np.array([2 * stand_in]))
        ]
        phase = 1 if side > 0 else signature * cmath.exp(1j * math.pi * spin)
        parts.append(np.stack(np.broadcast_arrays(*by_vertex_pair), axis=-1) * phase)
    _require_symmetries(process, s, min(math.ceil(spin.real) + 4, MAX_SPIN - 41), sides)
    values = total(parts) / common_weight(process).rounded()
    return {pi[1:]: matrix for pi, matrix in entries.matrices(values, 0).items()}


class _Wave(NamedTuple):
    """One wave between two channels, and its coefficient."""

    family: Family
    spin: int
    coefficient: complex


def _finite_sum(
    process: ProcessLabels, amplitude: Amplitude | None, s: float, spin: complex
) -> dict[tuple[PairChannel, PairChannel], list[_Wave]]:
    """A polynomial structure as waves, for each pair of channels."""
    free = ProcessLabels(process.d, process.particles, identical=False)
    degree = PolynomialStructure(Entries(free, np.array([0])), amplitude, None).degree
    if spin.real < degree:
        raise ValueError(f"the formula needs Re J >= {degree}, the spin of the structure")
    twice_spins = 2 * np.arange(degree + 1)
    structure = PolynomialStructure(Entries(free, twice_spins), amplitude, None)
    constant = np.eye(1, 2 * degree + 1)  # the scalar overlaps of f = 1
    sums = structure.apply([s], structure.spins, QuadratureSums(constant, constant, constant))
    entries = iter(sums.values[0])
    common = common_weight(free).rounded()
    by_channels = defaultdict(list)
    for vertex_pair, twice in vertex_pairs_at(free, twice_spins):
        for pi, entry in zip(vertex_pair.exchanges(twice), entries, strict=False):
            if not entry:
                continue
            wave_weight = weight(free, pi, vertex_pair.outgoing, vertex_pair.incoming).rounded()
            coefficient = entry * wave_weight / common
            for family, terms in structure_terms(vertex_pair):
                for structures, factor in terms:
                    wave = _Wave(family, int(first_row(pi)), coefficient * factor)
                    by_channels[structures[0].outgoing, structures[0].incoming].append(wave)
    return by_channels


def _entry(
    vertex_pair: VertexPair,
    waves: dict[tuple[PairChannel, PairChannel], list[_Wave]],
    term: Pole | Cut,
    side: int,
    spin: complex,
) -> Complexes:
    """One entry, before its signature and the common weight."""
    entry = np.zeros((), complex)
    for family, terms in structure_terms(vertex_pair):
        size = math.sqrt(math.prod(dimension(x, family.d - 2) for x in (family.rho, family.sigma)))
        for structures, factor in terms:
            for wave in waves.get((structures[0].outgoing, structures[0].incoming), []):
                weights = functools.partial(
                    wave_weights, family.forms, spin, wave.family.forms, wave.spin
                )
                value = integrated(weights, [spin], term, side, 4 + 2 * wave.spin)[0][..., 0]
                entry = entry + value * (size * factor * wave.coefficient)
    return entry
