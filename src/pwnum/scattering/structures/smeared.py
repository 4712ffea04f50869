"""A family's moments, arranged by structure and by the vertices of each exchange."""

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable

import mpmath
import numpy as np

from pwnum.arguments.inputs import spin_array
from pwnum.arguments.results import as_balls, to_digits
from pwnum.arithmetic.precision import bits_for, working_precision
from pwnum.family.family import Family
from pwnum.scattering.exchanges.forward_blocks import ForwardBlock
from pwnum.scattering.exchanges.mappings import ByExchange, Vertices
from pwnum.scattering.exchanges.vertex_pairs import (
    VertexPair,
    exchange_table,
    towers,
    vertex_pairs_at,
)
from pwnum.scattering.process_labels import ProcessLabels
from pwnum.scattering.structures.terms import exact_terms
from pwnum.scattering.structures.values import all_structures
from pwnum.support.memory import require_memory
from pwnum.support.progress import progress
from pwnum.support.types import Ints, Numbers


def _placed(
    process: ProcessLabels,
    shape: tuple[int, ...],
    vertices: Vertices,
    entries: Iterable[tuple[VertexPair, Callable[[Family], Numbers]]],
    digits: int | None,
) -> Numbers:
    """The moments (structures, *shape, out, in) of one exchange, from each vertex pair's tables
    (components, *shape).
    """
    structures = all_structures(process.d, process.particles)
    full_shape = len(structures), *shape, len(vertices.outgoing), len(vertices.incoming)
    require_memory(math.prod(full_shape) * 16)
    out = np.full(full_shape, mpmath.mpf(0), object) if digits else np.zeros(full_shape, complex)
    index = {structure: a for a, structure in enumerate(structures)}
    for vertex_pair, table_of in entries:
        row = vertices.outgoing.index(vertex_pair.outgoing)
        column = vertices.incoming.index(vertex_pair.incoming)
        for structure, family, component, weight in exact_terms(vertex_pair):
            values = table_of(family)[component]
            if digits:
                with working_precision(bits_for(digits) + 32):
                    values = to_digits(
                        as_balls(values, "a moment") * weight.to_balls()[0].real, digits
                    )
            out[index[structure], ..., row, column] = values if digits else values * float(weight)
    return out if digits or out.imag.any() else out.real.copy()


def exchange_moments(
    process: ProcessLabels,
    twice_spins: Ints,
    shape: tuple[int, ...],
    moments: Callable[[Family, Numbers], Numbers],
    digits: int | None,
) -> ByExchange[Numbers]:
    """For each exchange, its moments (structures, *shape, out, in), as `Process.moments` gives
    them.

    Vertex pairs of one family and one set of spins share a table.
    """
    tables = functools.cache(lambda family, twice: moments(family, spin_array(np.array(twice))))
    entries = defaultdict(list)
    for vertex_pair, twice in vertex_pairs_at(process, twice_spins):
        for k, pi in enumerate(vertex_pair.exchanges(twice)):
            key = tuple(twice.tolist())
            entries[pi].append((vertex_pair, lambda family, key=key, k=k: tables(family, key)[k]))
    exchanges = progress(exchange_table(process, twice_spins).items(), "moments")
    return ByExchange(
        {pi: _placed(process, shape, vertices, entries[pi], digits) for pi, vertices in exchanges}
    )


def tower_moments(
    process: ProcessLabels,
    shape: tuple[int, ...],
    moments: Callable[[Family], Numbers],
    digits: int | None,
) -> dict[ForwardBlock, Numbers]:
    """For each infinite tower, its moments (structures, *shape, out, in) at large spin."""
    by_tower = {}
    tables = functools.cache(moments)
    infinite_towers = [tower for tower in towers(process, by_parity=True) if tower.step]
    for tower in progress(infinite_towers, "moments"):
        entries = [
            (VertexPair(process.d, tower.rows, *pair, tower.first, tower.step), tables)
            for pair in itertools.product(tower.vertices.outgoing, tower.vertices.incoming)
        ]
        by_tower[ForwardBlock(process, tower)] = _placed(
            process, shape, tower.vertices, entries, digits
        )
    return by_tower


def grid_shape(points: object, powers: object) -> tuple[int, ...]:
    """The axes that moments add to a matrix."""
    return np.asarray(points, object).shape + np.asarray(powers, object).shape
