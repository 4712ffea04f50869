"""An `Expansion` as named arrays and metadata. docs/formats.md defines the format."""

from collections.abc import Callable
from typing import Any

import numpy as np
from flint import acb

from pwnum.arguments.results import to_digits
from pwnum.arithmetic.conversions import each
from pwnum.arithmetic.precision import bits_for, working_precision
from pwnum.io.decimals import as_text, from_text
from pwnum.io.descriptions import describe_label, describe_vertex, read_label, read_vertex
from pwnum.scattering.exchanges.mappings import ByExchange, exchange_vertices
from pwnum.scattering.particles import Particle
from pwnum.scattering.process import Process
from pwnum.scattering.projection.expansion import ExactExpansion, Expansion
from pwnum.support.types import Numbers

CONVENTION = (
    "M = sum_pi sum_(out, in) weight(pi, out, in) a^pi[out, in](s) W(pi, out, in), so that "
    "S = 1 + i phase_space(s) a^pi. A matrix has shape (..., *s.shape, outgoing, incoming)."
)


def store_expansion(store: Callable[[str, Numbers], None], a: Expansion) -> dict[str, object]:
    """Store the arrays, and return the metadata that is the expansion's own."""
    if isinstance(a, ExactExpansion):
        raise TypeError("a file holds no SymPy numbers; save a.rounded(), or project with digits=")

    def put(name: str, values: Numbers, digits: int) -> str:
        store(name, as_text(values, digits) if a.digits else values)
        return name

    put("s", np.asarray(a.s), 2 * (a.digits or 0) + 20)
    exchanges = [
        {
            "pi": describe_label(pi),
            "values": put(f"values_{index:04d}", a[pi], (a.digits or 0) + 5),
            "errors": put(f"errors_{index:04d}", a.errors[pi], 17),
            "outgoing": [describe_vertex(vertex) for vertex in a.exchanges[pi].outgoing],
            "incoming": [describe_vertex(vertex) for vertex in a.exchanges[pi].incoming],
        }
        for index, pi in enumerate(a)
    ]
    return {"convention": CONVENTION, "exchanges": exchanges}


def read_expansion(arrays: dict[str, Numbers], metadata: dict[str, Any]) -> Expansion:
    """The inverse of `store_expansion`."""
    digits, particles = metadata["digits"], [Particle(**one) for one in metadata["particles"]]
    process = Process(
        metadata["d"], particles, identical=metadata["identical"], parity=metadata["parity"]
    )

    def numbers(name: str) -> Numbers:
        return from_text(arrays[name], digits) if digits else arrays[name]

    s, exchanges, matrices, errors = numbers("s"), {}, {}, {}
    for one in metadata["exchanges"]:
        pi, sides = (
            read_label(one["pi"]),
            [map(read_vertex, one[side]) for side in ("outgoing", "incoming")],
        )
        exchanges[pi] = exchange_vertices(sides[0], sides[1], process.is_elastic)
        matrices[pi], errors[pi] = numbers(one["values"]), numbers(one["errors"])
        shape = (*s.shape, len(exchanges[pi].outgoing), len(exchanges[pi].incoming))
        if matrices[pi].shape[-len(shape) :] != shape or errors[pi].shape != matrices[pi].shape:
            raise ValueError(f"a matrix has shape {matrices[pi].shape}, against its labels")
        if digits:  # back to the very bits that were stored
            with working_precision(bits_for(2 * digits + 20)):
                matrices[pi] = to_digits(each(acb, matrices[pi]), digits)
    return Expansion(process, s, ByExchange(exchanges), matrices, errors, digits)
