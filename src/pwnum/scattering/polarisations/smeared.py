"""A family's moments, arranged by structure and by the vertices of each exchange."""

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable

import mpmath
import numpy as np

from pwnum.arithmetic.precision import bits_for, working_precision
from pwnum.family.family import Family
from pwnum.family.inputs import spin_array
from pwnum.family.overlaps import as_balls
from pwnum.family.precise import finish
from pwnum.scattering.exchanges.couplings import Coupling, couplings_at, exchange_table, towers
from pwnum.scattering.exchanges.forward import ForwardBlock
from pwnum.scattering.exchanges.mappings import ByExchange, Vertices
from pwnum.scattering.polarisations.structures import all_structures
from pwnum.scattering.polarisations.terms import exact_terms
from pwnum.scattering.reaction import Reaction
from pwnum.support.memory import require_memory
from pwnum.support.progress import progress
from pwnum.support.types import Ints, Numbers


def _placed(
    reaction: Reaction,
    shape: tuple[int, ...],
    vertices: Vertices,
    entries: Iterable[tuple[Coupling, Callable[[Family], Numbers]]],
    digits: int | None,
) -> Numbers:
    """(structures, *shape, out, in), from each coupling's tables (components, *shape)."""
    structures = all_structures(reaction.d, reaction.particles)
    whole = len(structures), *shape, len(vertices.outgoing), len(vertices.incoming)
    require_memory(math.prod(whole) * 16)
    out = np.full(whole, mpmath.mpf(0), object) if digits else np.zeros(whole, complex)
    index = {structure: a for a, structure in enumerate(structures)}
    for coupling, table_of in entries:
        row, column = (
            vertices.outgoing.index(coupling.outgoing),
            vertices.incoming.index(coupling.incoming),
        )
        for structure, family, component, weight in exact_terms(coupling):
            values = table_of(family)[component]
            if digits:
                with working_precision(bits_for(digits) + 32):
                    values = finish(
                        as_balls(values, "a moment") * weight.to_balls()[0].real, digits
                    )
            out[index[structure], ..., row, column] = values if digits else values * float(weight)
    return out if digits or out.imag.any() else out.real.copy()


def exchange_moments(
    reaction: Reaction,
    twice_spins: Ints,
    shape: tuple[int, ...],
    moments: Callable[[Family, Numbers], Numbers],
    digits: int | None,
) -> ByExchange[Numbers]:
    """See `Process.moments`. Couplings of one family and one set of spins share a table."""
    tables = functools.cache(lambda family, twice: moments(family, spin_array(np.array(twice))))
    entries = defaultdict(list)
    for coupling, twice in couplings_at(reaction, twice_spins):
        for k, pi in enumerate(coupling.exchanges(twice)):
            key = tuple(twice.tolist())
            entries[pi].append((coupling, lambda family, key=key, k=k: tables(family, key)[k]))
    exchanges = progress(exchange_table(reaction, twice_spins).items(), "moments")
    return ByExchange(
        {pi: _placed(reaction, shape, vertices, entries[pi], digits) for pi, vertices in exchanges}
    )


def tower_moments(
    reaction: Reaction,
    shape: tuple[int, ...],
    moments: Callable[[Family], Numbers],
    digits: int | None,
) -> dict[ForwardBlock, Numbers]:
    """See `Process.impact_moments`."""
    found, tables = {}, functools.cache(moments)
    for tower in progress([one for one in towers(reaction, by_parity=True) if one.step], "moments"):
        entries = [
            (Coupling(reaction.d, tower.rows, *pair, tower.first, tower.step), tables)
            for pair in itertools.product(tower.vertices.outgoing, tower.vertices.incoming)
        ]
        found[ForwardBlock(reaction, tower)] = _placed(
            reaction, shape, tower.vertices, entries, digits
        )
    return found


def grid_shape(points: object, powers: object) -> tuple[int, ...]:
    """The axes that moments add to a matrix."""
    return np.asarray(points, object).shape + np.asarray(powers, object).shape
