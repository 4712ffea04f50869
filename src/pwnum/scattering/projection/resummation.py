"""From matrices a^pi back to an amplitude."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from pwnum.arguments import inputs
from pwnum.family.projection import wave_norms
from pwnum.irreps.labels import Label, LabelLike, RowLike, first_row, parse_label, parse_row, show
from pwnum.quadrature.resolution import ResolutionError
from pwnum.scattering.exchanges.vertex_pairs import VertexPair, exchange_table, vertex_pairs_at
from pwnum.scattering.exchanges.weights import weight
from pwnum.scattering.particles import needs_tensors
from pwnum.scattering.process_labels import ProcessLabels, read_twice_spins
from pwnum.scattering.projection.expansion import Expansion
from pwnum.scattering.structures.points import Points, read_points, structure_values
from pwnum.scattering.structures.terms import structure_terms
from pwnum.scattering.structures.values import Structure, all_structures, helicities
from pwnum.support.types import Complexes, Floats, Numbers


class Series(NamedTuple):
    """A vertex pair, its spins, and weighted coefficients of shape (values of s, spins)."""

    vertex_pair: VertexPair
    spins: Numbers
    coefficients: Numbers


#: A sum is refused once its error is this much of its size, or of the amplitude's typical size.
_SWAMPED = 1e-6
_POINTS_AT_ONCE = 4096
Matrices: TypeAlias = Mapping[LabelLike, ArrayLike] | Mapping[Label, Numbers]


def _series(process: ProcessLabels, a: Matrices) -> tuple[list[Series], tuple[int, ...]]:
    """The series of each vertex pair, and the shape of the matrices' leading axes."""
    if isinstance(a, Expansion) and a.process != process:
        raise ValueError(f"these matrices belong to {a.process}, not to {process}")
    matrices = {parse_label(pi, "pi"): inputs.numeric(matrix, "a[pi]") for pi, matrix in a.items()}
    twice_spins = np.unique(inputs.read_spins([first_row(pi) for pi in matrices]))
    exchanges = exchange_table(
        process, read_twice_spins(process, None, inputs.spin_array(twice_spins))
    )
    batch = next(iter(matrices.values())).shape[:-2] if matrices else ()
    for pi, matrix in matrices.items():
        if pi not in exchanges:
            raise ValueError(f"pi = {show(pi)} is not exchanged in this process")
        outgoing = exchanges[pi].outgoing
        incoming = exchanges[pi].incoming
        if matrix.shape != (*batch, len(outgoing), len(incoming)):
            raise ValueError(
                f"a[{show(pi)}] has shape {matrix.shape}, "
                f"not {(*batch, len(outgoing), len(incoming))}"
            )
        is_forbidden = np.array([[o.parity != i.parity for i in incoming] for o in outgoing])
        if matrix[..., is_forbidden].any():
            raise ValueError(f"a[{show(pi)}] joins vertices of opposite parity")

    def coefficient(vertex_pair: VertexPair, pi: Label) -> Complexes:
        row = exchanges[pi].outgoing.index(vertex_pair.outgoing)
        column = exchanges[pi].incoming.index(vertex_pair.incoming)
        mantissa, exponent = weight(process, pi, vertex_pair.outgoing, vertex_pair.incoming).split()
        given = matrices[pi][..., row, column].ravel().astype(np.complex128) * mantissa
        with np.errstate(over="ignore"):
            parts = np.ldexp(given.view(np.float64), exponent)
        if np.isinf(parts).any():
            raise OverflowError(f"a[{show(pi)}] times its weight overflows float64's range")
        return np.asarray(parts).view(np.complex128)

    series = []
    for vertex_pair, twice in vertex_pairs_at(process, twice_spins):
        if present := [pi for pi in vertex_pair.exchanges(twice) if pi in matrices]:
            spins = np.array([float(first_row(pi)) for pi in present])
            columns = np.array([coefficient(vertex_pair, pi) for pi in present]).T
            series.append(Series(vertex_pair, spins, columns))
    return series, batch


def _coefficients(
    series: Sequence[Series], index: int, theta: Numbers, is_bound: bool = False
) -> dict[Structure, Numbers]:
    """The coefficient of each structure at one value of s; or a sum of its terms' sizes."""
    by_structure: dict[Structure, Numbers] = defaultdict(lambda: np.zeros(theta.shape))
    for vertex_pair, spins, coefficients in series:
        for family, terms in structure_terms(vertex_pair):
            if is_bound:
                sums = np.tensordot(abs(coefficients[index]), abs(family.evaluate(spins, theta)), 1)
            else:
                sums = family.synthesize(spins, coefficients[index], theta)
            for structures, factor in terms:
                scale = abs(factor) if is_bound else factor
                for structure, values in zip(structures, sums, strict=True):
                    by_structure[structure] = by_structure[structure] + values * scale
    return by_structure


def at_points(
    process: ProcessLabels,
    series: Sequence[Series],
    points: Points,
    index: Numbers,
    is_bound: bool = False,
) -> Numbers:
    """The sum of the series at the points; `index` picks each point's s."""
    shape = np.broadcast_shapes(points.theta.shape, index.shape)
    theta = np.broadcast_to(points.theta, shape).ravel()
    spins = [
        np.broadcast_to(w, (*shape, w.shape[-1])).reshape(-1, w.shape[-1]) for w in points.spins
    ]
    index = np.broadcast_to(index, shape).ravel()
    total = np.empty(index.size, np.float64 if is_bound else np.complex128)
    for which in np.unique(index).tolist():
        places = np.flatnonzero(index == which)
        for chunk in np.split(places, range(_POINTS_AT_ONCE, places.size, _POINTS_AT_ONCE)):
            coefficients = _coefficients(series, which, theta[chunk], is_bound)
            values = structure_values(
                process.d, process.particles, list(coefficients), tuple(w[chunk] for w in spins)
            )
            pairs = zip(coefficients.values(), abs(values) if is_bound else values, strict=True)
            total[chunk] = sum(c * value for c, value in pairs)
    return total.reshape(shape)[()]


def _typical_sizes(
    process: ProcessLabels, series: Sequence[Series], batch: tuple[int, ...]
) -> Floats:
    """Roughly the amplitude's mean size over the angles, for each s."""
    sizes = np.zeros(math.prod(batch))
    for vertex_pair, spins, coefficients in series:
        norms = 10 ** wave_norms(process.d, vertex_pair.rows, (2 * spins).astype(np.int64))
        sizes = np.maximum(sizes, (abs(coefficients) * norms).max(axis=1))
    return sizes.reshape(batch)


def _refuse_if_swamped(
    process: ProcessLabels, values: Numbers, errors: Numbers, typical: Numbers
) -> None:
    if np.any(is_swamped := errors > _SWAMPED * np.maximum(abs(values), typical)):
        with_digits = "" if needs_tensors(process.particles) else "with digits=, or "
        raise ResolutionError(
            f"the errors of the partial waves add up to {np.max(errors * is_swamped):.1e} in this "
            f"sum, and may swamp it; project {with_digits}to a lower j_max"
        )


def resum(
    process: ProcessLabels, a: Matrices, given_p: object, given_e: object, is_checked: bool
) -> tuple[Numbers, Numbers]:
    """The amplitude and a bound on its error, at momenta and polarisations."""
    points = read_points(process.d, process.particles, given_p, given_e)
    series, batch = _series(process, a)
    try:
        np.broadcast_shapes(batch, points.s.shape)
    except ValueError:
        raise ValueError(
            f"s has shape {batch}, which does not broadcast with the momenta's {points.s.shape}"
        ) from None
    if isinstance(a, Expansion) and not np.allclose(
        points.s, np.asarray(a.s, float), rtol=1e-7, atol=0
    ):
        raise ValueError(
            "the momenta have another s than the one at which the amplitude was projected"
        )
    index = np.arange(math.prod(batch)).reshape(batch)
    values = at_points(process, series, points, index)
    if not isinstance(a, Expansion):
        return values, abs(values) * 0
    errors = at_points(process, _series(process, _float_errors(a))[0], points, index, True)
    if is_checked:
        _refuse_if_swamped(
            process, values, errors, _typical_sizes(process, series, batch) * points.lengths
        )
    return values, errors


def _float_errors(a: Expansion) -> dict[Label, Numbers]:
    """An expansion's errors, with the rounding to float64 in which it is summed."""
    return {pi: (a.errors[pi] + abs(a[pi]) * 1e-15).astype(np.float64) for pi in a}


def resum_helicities(
    process: ProcessLabels, a: Matrices, theta: object, given: Sequence[RowLike]
) -> tuple[Numbers, Numbers]:
    """One helicity amplitude and a bound on its error, each (*s.shape, *theta.shape)."""
    wanted = tuple(parse_row(helicity, "a helicity") for helicity in given)
    known = {helicities(candidate): candidate for candidate in all_structures(4, process.particles)}
    if wanted not in known:
        raise ValueError(f"the four particles have no helicities {show(wanted)}")
    structure = known[wanted]
    angles = inputs.numeric(theta, "theta", is_angle=True)
    series, batch = _series(process, a)

    def holds_structure(vertex_pair: VertexPair) -> bool:
        terms = (term for _, terms in structure_terms(vertex_pair) for term in terms)
        return any(structure in structures for structures, _ in terms)

    def summed(all_series: list[Series], is_bound: bool) -> Numbers:
        relevant = [series for series in all_series if holds_structure(series.vertex_pair)]
        total = np.zeros((math.prod(batch), *angles.shape), float if is_bound else complex)
        for index in range(len(total)):
            total[index] = _coefficients(relevant, index, angles, is_bound)[structure]
        return total.reshape(batch + angles.shape)[()]

    values = summed(series, False)
    if not isinstance(a, Expansion):
        return values, abs(values) * 0
    errors = summed(_series(process, _float_errors(a))[0], True)
    typical = _typical_sizes(process, series, batch).reshape(batch + (1,) * angles.ndim)
    _refuse_if_swamped(process, values, errors, typical)
    return values, errors
