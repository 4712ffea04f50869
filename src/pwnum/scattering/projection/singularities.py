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
from pwnum.scattering.exchanges.channels import Channel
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


def _in_cosine(process: ProcessLabels, s: float, term: Pole | Cut, side: int) -> Pole | Cut:
    """The same term for the scalar family, in side cos(theta)."""
    if not isinstance(term, Pole | Cut):
        raise ValueError(f"{term!r} is no Pole or Cut")
    ends = transfers(process.particles, np.array(s), np.array([0.0, 1.0]), np.array([0.0, 1.0]))
    nearest = float(ends[side < 0][0])
    slope = float(ends[0][0] - ends[0][1]) / 2
    if not term[0] > nearest:
        raise ValueError(f"{term!r} reaches the physical angles at s = {s:g}")

    def function(z: Complexes) -> Numbers:
        own = nearest + slope * (side * z - 1)
        other = sum(particle.mass**2 for particle in process.particles) - s - own
        given = (
            term[1](z * 0 + s, *(own, other)[::side])
            if callable(term[1])
            else np.asarray(term[1])[..., None]
        )
        return np.asarray(
            (np.asarray(given) + z * 0)[..., None, :] / (slope if isinstance(term, Pole) else 1)
        )

    start = 1 + (term[0] - nearest) / slope
    if isinstance(term, Pole):
        return Pole(start, function)
    return Cut(start, function, tuple(1 + (x - nearest) / slope for x in term.features))


def _sides(t: Iterable[Term], u: Iterable[Term]) -> list[tuple[Amplitude | None, Pole | Cut, int]]:
    given = [(pair, side) for pairs, side in ((t, 1), (u, -1)) for pair in pairs]
    if not given or any(isinstance(pair, Pole | Cut) or len(pair) != 2 for pair, _ in given):
        raise ValueError("t= and u= list pairs (structure, Pole or Cut), and one at least")
    return [(*pair, side) for pair, side in given]


Sides: TypeAlias = list[tuple[Amplitude | None, Pole | Cut, int]]


def _expansion(process: ProcessLabels, s: Floats, twice_spins: Ints, sides: Sides) -> Expansion:
    """The scalar overlaps from Legendre's Q, taken through each structure's band R."""
    entries, scalars = Entries(process, twice_spins), scalar_family(process.d).forms
    values, errors = list[Numbers](), list[Numbers]()
    for amplitude, term, side in sides:
        structure, found = PolynomialStructure(entries, amplitude, None), []
        for energy in progress(s.ravel().tolist(), "Froissart-Gribov"):
            both = overlaps(
                scalars, structure.spins.tolist(), _in_cosine(process, energy, term, side), side
            )
            lead = both[0].shape[:-1]
            c, noise = (x.reshape(math.prod(lead), -1) for x in both)
            one = structure.apply([energy], structure.spins, QuadratureSums(c, c, log_sizes(noise)))
            found.append((one.values, 10**one.bounds + 10**one.noise))
        for parts, own in zip((values, errors), zip(*found, strict=True), strict=True):
            parts.append(np.stack(own, axis=1).reshape(*lead, *s.shape, -1))
    return entries.expansion(s, total(values), log_sizes(total(errors)), None)


def _require_symmetries(process: ProcessLabels, s: Floats, spin: int, sides: Sides) -> None:
    """The waves that a symmetry keeps must hold all that there is at two neighbouring spins."""
    pairs = sum(
        process.identical and one == two
        for one, two in (process.particles[:2], process.particles[2:])
    )
    if not (pairs or process.parity) or not s.size:
        return
    twice, energy = 2 * np.array([spin, spin + 1]), np.array(s.max())
    free = ProcessLabels(process.d, process.particles, identical=False)
    kept, whole = (
        np.concatenate(
            [abs(x).ravel() for x in _expansion(one, energy, twice, sides).values()]
            or [np.zeros(1)]
        )
        for one in (process, free)
    )
    if (size := whole.max()) > 1e-290 and (
        missing := 1 - 2**pairs * ((kept / size) ** 2).sum() / ((whole / size) ** 2).sum()
    ) > 1e-9:
        broken = ["Bose symmetry (identical=False lifts that)"] if pairs else []
        raise SymmetryError(
            "the poles and cuts break "
            f"{' or '.join([*broken, 'parity'] if process.parity else broken)}, by "
            f"{missing**0.5:.1e} of their size; identical particles need matching terms in t= and "
            "u="
        )


def at_whole_spins(
    process: ProcessLabels, given_s: object, twice_spins: Ints, t: Iterable[Term], u: Iterable[Term]
) -> Expansion:
    """See `Process.froissart_gribov`."""
    s, sides = read_s(process.particles, given_s), _sides(t, u)
    found = _expansion(process, s, twice_spins, sides)
    _require_symmetries(
        process, s, min(int(twice_spins.min(initial=2 * MAX_SPIN)) // 2 + 4, MAX_SPIN - 41), sides
    )
    return found


def at_complex_spin(
    process: ProcessLabels,
    given_s: object,
    spin: complex,
    signature: int,
    t: Iterable[Term],
    u: Iterable[Term],
) -> dict[Label, Complexes]:
    """Each structure is a finite sum of waves, and each of those is continued exactly."""
    s = read_s(process.particles, given_s)
    if signature not in (1, -1) or s.ndim:
        raise ValueError("a complex spin needs signature=+1 or -1, and a single s")
    # Any spin of this signature that has all the vertices shows which of them meet.
    stand_in = 2 * sum(tensor_rank(process.d, one) for one in process.particles) + (signature < 0)
    entries, parts = Entries(process, np.array([2 * stand_in])), []
    for amplitude, term, side in (sides := _sides(t, u)):
        waves = _finite_sum(process, amplitude, float(s), spin)
        own = _in_cosine(process, float(s), term, side)
        found = [
            _entry(vertex_pair, waves, own, side, spin)
            for vertex_pair, _ in vertex_pairs_at(process, np.array([2 * stand_in]))
        ]
        phase = 1 if side > 0 else signature * cmath.exp(1j * math.pi * spin)
        parts.append(np.stack(np.broadcast_arrays(*found), axis=-1) * phase)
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
) -> dict[tuple[Channel, Channel], list[_Wave]]:
    """A polynomial structure as waves, for each pair of channels."""
    whole = ProcessLabels(process.d, process.particles, identical=False)
    degree = PolynomialStructure(Entries(whole, np.array([0])), amplitude, None).degree
    if spin.real < degree:
        raise ValueError(f"the formula needs Re J >= {degree}, the spin of the structure")
    twice, one = 2 * np.arange(degree + 1), np.eye(1, 2 * degree + 1)
    structure = PolynomialStructure(Entries(whole, twice), amplitude, None)
    values = iter(structure.apply([s], structure.spins, QuadratureSums(one, one, one)).values[0])
    found, common = defaultdict(list), common_weight(whole).rounded()
    for vertex_pair, own in vertex_pairs_at(whole, twice):
        for pi, value in zip(vertex_pair.exchanges(own), values, strict=False):
            size = (
                value
                * weight(whole, pi, vertex_pair.outgoing, vertex_pair.incoming).rounded()
                / common
            )
            for family, terms in structure_terms(vertex_pair) if value else ():
                for row, factor in terms:
                    found[row[0][:2]].append(_Wave(family, int(first_row(pi)), size * factor))
    return found


def _entry(
    vertex_pair: VertexPair,
    waves: dict[tuple[Channel, Channel], list[_Wave]],
    term: Pole | Cut,
    side: int,
    spin: complex,
) -> Complexes:
    """One entry, before its signature and the common weight."""
    found = np.zeros((), complex)
    for family, terms in structure_terms(vertex_pair):
        size = math.sqrt(math.prod(dimension(x, family.d - 2) for x in (family.rho, family.sigma)))
        for row, factor in terms:
            for wave in waves.get(row[0][:2], []):
                weights = functools.partial(
                    wave_weights, family.forms, spin, wave.family.forms, wave.spin
                )
                value = integrated(weights, [spin], term, side, 4 + 2 * wave.spin)[0][..., 0]
                found = found + value * (size * factor * wave.coefficient)
    return found
