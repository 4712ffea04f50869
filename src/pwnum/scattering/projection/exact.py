"""The waves of a polynomial amplitude of symmetric bosons, as exact numbers.

The amplitude is called once, on polarisations whose entries are polynomials in the angle. See
"Exact waves" in docs/projection.md.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from flint import fmpq, fmpq_poly

from pwnum.arithmetic.conversions import each, from_matrix
from pwnum.arithmetic.rational_matrices import independent_rows, times, to_rational_matrix, zeros
from pwnum.irreps.branching import dimension
from pwnum.scattering.exchanges.counting import structure_count
from pwnum.scattering.exchanges.vertex_pairs import VertexPair, vertex_pairs_at
from pwnum.scattering.exchanges.weights import common_weight
from pwnum.scattering.kinematics import frames
from pwnum.scattering.kinematics.angle_polynomials import (
    AnglePolynomial,
    ExactArray,
    exact_mass_squared,
    exact_value,
)
from pwnum.scattering.particles import Particle, require_vectors
from pwnum.scattering.process_labels import ProcessLabels
from pwnum.scattering.projection.defects import MISFIT, NOT_GAUGE_INVARIANT, symmetry_defects
from pwnum.scattering.projection.entries import Entries
from pwnum.scattering.projection.expansion import ExactExpansion, SymmetryError
from pwnum.scattering.structures.rational_points import (
    integer_spin_vectors,
    squared_units,
    structure_surds,
)
from pwnum.scattering.structures.terms import exact_component, exact_terms
from pwnum.scattering.structures.values import Structure, all_structures
from pwnum.support.optional import optional
from pwnum.support.types import Ints, NumbersLike, Objects
from pwnum.symbolic.polynomial import Polynomial

if TYPE_CHECKING:
    from sympy import Expr

MAX_STRUCTURES = 1000
#: Points beyond the fewest, which show a misfit; and points that are repeated in another gauge.
_SPARE_POINTS = 2
_Z = Polynomial([0, 1], "z")
_OPERATIONS = "With exact=True, p and e hold exact numbers that have +, -, *, / and **."


class _Design(NamedTuple):
    """Spin vectors (particle, component, point), and each structure there: the root of one of the
    `radicands`, times the rational `values` (points, structures). The first points fix a fit.
    """

    spin_vectors: Objects
    radicands: list[int]
    values: Objects


def _has_pure_helicities(d: int, particles: Sequence[Particle]) -> bool:
    """A transverse null vector in d = 4 has one helicity, and so shows only some structures."""
    return d == 4 and any(not particle.mass and particle.spin >= (2,) for particle in particles)


@functools.lru_cache(maxsize=8)
def _design(d: int, particles: tuple[Particle, ...]) -> _Design:
    structures = all_structures(d, particles)
    pool = (16 if _has_pure_helicities(d, particles) else 1) * len(structures) + 8
    vectors = integer_spin_vectors(d, particles, pool)
    surds = structure_surds(d, particles, structures, vectors)
    values = np.array([surd.value for surd in surds]).reshape(-1, pool).T
    chosen = independent_rows(values)
    if len(chosen) < len(structures):
        raise ArithmeticError("the points do not tell the structures apart")
    others = np.setdiff1d(np.arange(pool), chosen)
    if _has_pure_helicities(d, particles):
        chosen += others[independent_rows(values[others])].tolist()
    chosen += others[-_SPARE_POINTS:].tolist()
    return _Design(vectors[..., chosen], [surd.radicand for surd in surds], values[chosen])


def _kinematics(
    d: int, particles: Sequence[Particle], s: Fraction, vectors: Objects
) -> tuple[Objects, Objects]:
    """p and e (points, 4, d) as in `frames.build`, at a symbolic angle."""
    p, e = np.full((2, vectors.shape[2], 4, d), exact_value(0), object)
    units = [1, *(1 if square > 0 else 1j for square in squared_units(vectors.shape[1] - 1))]
    e[..., 1 : 1 + len(units)] = each(exact_value, vectors.transpose(2, 0, 1)) * np.array(units)
    squares = [exact_mass_squared(particle.mass) for particle in particles]
    for leg, square in enumerate(squares):
        mass = exact_value(square).sqrt()
        energy = (s + square - squares[leg ^ 1]) / exact_value(4 * s).sqrt()
        along_e1 = (energy * energy - square).sqrt() * (-1) ** leg
        p[:, leg, :2] = energy, along_e1
        if mass:
            e[:, leg, :2] = e[:, leg, 1, None] * [along_e1 / mass, energy / mass]
    cosine = AnglePolynomial(_Z)
    sine = AnglePolynomial(Polynomial([], "z"), Polynomial([1], "z"))
    for array in (p, e):
        array[:, 2:, 1:3] = array[:, 2:, 1:3] @ np.array([[cosine, sine], [-sine, cosine]])
    p[:, 2:] *= -1
    return p, e


def _values(
    process: ProcessLabels, amplitude: Callable[..., NumbersLike], s: Fraction
) -> tuple[Objects, bool]:
    """The amplitude (..., points) on the design, and whether it is gauge invariant."""
    vectors = _design(process.d, process.particles).spin_vectors
    count = vectors.shape[2]
    is_gauged = np.array([[bool(leg.spin) and not leg.mass] for leg in process.particles])
    repeats = count if _has_pure_helicities(process.d, process.particles) else _SPARE_POINTS
    shifted = repeats if is_gauged.any() else 0
    vectors = np.concatenate([vectors, vectors[..., :shifted]], axis=2)
    p, e = _kinematics(process.d, process.particles, s, vectors)
    e[count:] += p[count:] * np.random.default_rng(0).integers(1, 99, (shifted, 4, 1)) * is_gauged
    try:
        given = np.asarray(frames.call(amplitude, p.view(ExactArray), e.view(ExactArray)), object)
    except (TypeError, AttributeError) as error:
        # Python and NumPy name the type that lacks an operation, or the ufunc that refuses it.
        if any(name in str(error) for name in (AnglePolynomial.__name__, "ufunc", "dtype('O')")):
            raise ValueError(
                f"exact=True needs a polynomial amplitude. {_OPERATIONS} For any other function, "
                "such as exp, abs or a comparison, leave out exact=True"
            ) from error
        error.add_note(_OPERATIONS)
        raise
    if given.shape[-1:] not in ((), (len(p),)):
        raise ValueError(
            f"the amplitude gave the shape {given.shape}, not {(len(p),)} after any leading axes"
        )
    values = each(exact_value, np.broadcast_to(given, given.shape or len(p)))
    return values[..., :count], not any((values[..., count:] - values[..., :shifted]).flat)


def _fit(design: _Design, values: Objects) -> tuple[list[AnglePolynomial], bool]:
    """The coefficient of each structure, from values (points,); and whether they fit."""
    parts = [
        {
            (is_odd, radicand): part
            for is_odd, polynomial in enumerate((value.even, value.odd))
            for radicand, part in polynomial.parts.items()
        }
        for value in values
    ]
    keys = sorted({key for by_key in parts for key in by_key})
    length = max((part.length() for by_key in parts for part in by_key.values()), default=0)
    table = zeros(len(values), len(keys), length)
    for row, by_key in zip(table, parts, strict=True):
        for key, part in by_key.items():
            row[keys.index(key), : part.length()] = part.coeffs()
    count = len(design.radicands)
    flat = table.reshape(len(values), len(keys) * length)
    square = to_rational_matrix(design.values[:count])
    solution = from_matrix(square.solve(to_rational_matrix(flat[:count])))
    coefficients = []
    for radicand, row in zip(design.radicands, solution, strict=True):
        rows = zip(keys, row.reshape(len(keys), length).tolist(), strict=True)
        terms = [(is_odd, r, fmpq_poly(part)) for (is_odd, r), part in rows]
        even, odd = (
            Polynomial.from_parts([term[1:] for term in terms if term[0] == k], "z") for k in (0, 1)
        )
        coefficients.append(AnglePolynomial(even, odd) / Polynomial.root(radicand))
    return coefficients, bool((times(design.values[count:], solution) == flat[count:]).all())


def _coefficients(
    process: ProcessLabels, values: Objects, is_gauge_invariant: bool
) -> dict[Structure, AnglePolynomial]:
    """The f_a of one function, which must have the symmetries of the process."""
    coefficients, does_fit = _fit(_design(process.d, process.particles), values)
    # At theta and at pi - theta
    both_angles = np.array([[f, AnglePolynomial(f.even(-_Z), f.odd(-_Z))] for f in coefficients])
    complaints = [NOT_GAUGE_INVARIANT] * (not is_gauge_invariant) + [MISFIT] * (not does_fit)
    defects = symmetry_defects(process, both_angles[None])
    # Both pairs may break the same symmetry.
    complaints += dict.fromkeys(name for name, defect in defects if any(defect.flat))
    if complaints:
        raise SymmetryError(f"the amplitude {'; and it '.join(complaints)}")
    return dict(zip(all_structures(process.d, process.particles), coefficients, strict=True))


def _average(d: int, polynomial: Polynomial) -> Polynomial:
    """The mean over the sphere, where <z^(k+2)> = <z^k> (k + 1) / (k + d - 1)."""
    moments = [fmpq(1)]
    for k in range(0, polynomial.degree, 2):
        moments.append(moments[-1] * (k + 1) / (k + d - 1))
    means = (
        (radicand, fmpq_poly([sum(part[2 * k] * moment for k, moment in enumerate(moments))]))
        for radicand, part in polynomial.parts.items()
    )
    return Polynomial.from_parts(means, "z")


def _entry(
    vertex_pair: VertexPair, spin: int, coefficients: dict[Structure, AnglePolynomial]
) -> Polynomial:
    """One entry of a^pi times the common weight, by the orthogonality of the waves."""
    d = vertex_pair.d
    integrand = exact_value(0)
    for structure, family, component, weight in exact_terms(vertex_pair):
        if coefficients[structure]:
            even, odd = (part((1 - _Z) / 2) for part in exact_component(family, component, spin))
            wave = AnglePolynomial(even, odd / 2) * (weight * dimension(structure.mu, d - 3))
            integrand += wave.conjugate() * coefficients[structure]
    if integrand.odd:
        raise SymmetryError("the amplitude is not Lorentz invariant, or not a polynomial in p")
    sizes = (dimension(side.irrep, d - 2) for side in (vertex_pair.outgoing, vertex_pair.incoming))
    return _average(d, integrand.even) * Polynomial.root(Fraction(1, math.prod(sizes)))


def _read_energies(process: ProcessLabels, s: object) -> Objects:
    """Values of s as fractions, above the thresholds of the exact masses."""
    squares = [exact_mass_squared(particle.mass) for particle in process.particles]
    energies = each(lambda value: exact_value(value).rational("s"), np.array(s, object))
    pairs = squares[:2], squares[2:]
    # s > (m1 + m2)^2, written without roots
    if not all(x > a + b and (x - a - b) ** 2 > 4 * a * b for x in energies.flat for a, b in pairs):
        threshold = max(math.sqrt(a) + math.sqrt(b) for a, b in pairs) ** 2
        raise ValueError(f"s must be real, finite and above the threshold {threshold:g}")
    return energies


def project_exactly(
    process: ProcessLabels,
    amplitude: Callable[..., NumbersLike],
    s: object,
    twice_spins: Ints,
    has_options: bool,
) -> ExactExpansion:
    """See `Process.project`. `has_options` says whether any option of a quadrature was given."""
    if has_options:
        raise ValueError("exact=True has no quadrature: no digits, nodes, features or theta_min")
    require_vectors(process.particles, "exact=True")
    if (count := structure_count(process.d, process.particles, False, False)) > MAX_STRUCTURES:
        raise ValueError(
            f"these particles have {count} four-point structures, past the limit of "
            f"{MAX_STRUCTURES} for exact=True"
        )
    sympy = optional("sympy", "sympy")
    energies = _read_energies(process, s)
    weight = common_weight(process)
    inverse_root = Polynomial.root(1 / weight.square)
    jobs = [
        (vertex_pair, twice // 2)
        for vertex_pair, spins in vertex_pairs_at(process, twice_spins)
        for twice in spins.tolist()
    ]

    def waves(values: Objects, is_gauge_invariant: bool) -> list[Expr]:
        coefficients = _coefficients(process, values, is_gauge_invariant)
        entries = (_entry(*job, coefficients) * inverse_root for job in jobs)
        return [entry.to_sympy() / sympy.pi**weight.power for entry in entries]

    lead: tuple[int, ...] = ()
    by_energy = []
    for energy in energies.flat:
        values, is_gauge_invariant = _values(process, amplitude, energy)
        lead = values.shape[:-1]
        by_energy.append([waves(values[index], is_gauge_invariant) for index in np.ndindex(lead)])
    flat = np.array(by_energy, object).reshape(energies.size, math.prod(lead), len(jobs))
    flat = flat.swapaxes(0, 1).reshape(*lead, *energies.shape, len(jobs))
    entries = Entries(process, twice_spins)
    return ExactExpansion(
        process,
        each(sympy.Rational, energies),
        entries.exchanges,
        entries.matrices(flat, sympy.S.Zero),
        entries.matrices(np.zeros(flat.shape), 0),
    )
