"""Vertices by their helicities, in d = 4."""

from collections.abc import Sequence, Sized

import numpy as np

from pwnum.irreps.labels import Row, RowLike, first_row, parse_label
from pwnum.scattering.exchanges.vertices import Vertex, channel_weights
from pwnum.scattering.particles import helicity_letters, transverse_irreps
from pwnum.scattering.process_labels import ProcessLabels
from pwnum.support.types import Floats


def read_helicities(process: ProcessLabels, given: str | Sequence[RowLike]) -> list[Row]:
    """Four numbers, or letters: + and - are the extreme helicities, and 0 or L is zero."""
    if process.d != 4:
        raise ValueError(f"helicities need d = 4, not d = {process.d}")
    entries = helicity_letters(given) if isinstance(given, str) else given
    if not isinstance(entries, Sized) or len(entries) != 4:
        raise ValueError(f"{given!r} must have a helicity for each of the four particles")
    helicities = []
    for i, (particle, entry) in enumerate(zip(process.particles, entries, strict=True)):
        spin = first_row(particle.spin)
        letters = {"L": 0} | ({"+": spin, "-": -spin} if spin else {})
        if entry in ("+", "-") and not spin:
            raise ValueError(f"particle {i + 1} has no helicity {entry}; a scalar's is 0")
        value = letters.get(entry, entry) if isinstance(entry, str) else entry
        label = parse_label(value, "a helicity")
        if label not in transverse_irreps(4, particle, backwards=False):
            raise ValueError(f"particle {i + 1} has no helicity {entry}")
        helicities.append(label[0] if label else 0)
    return helicities


def to_letters(process: ProcessLabels, given: Sequence[RowLike]) -> str:
    """The letters of the spin vectors w whose powers w^k have four bosons' helicities."""
    letters = ""
    for leg, helicity in enumerate(read_helicities(process, given)):
        spin = first_row(process.particles[leg].spin)
        if not spin:
            letters += "0"
        elif abs(float(helicity)) == spin:
            letters += "+" if helicity > 0 else "-"
        elif spin == 1:
            letters += "L"
        else:
            raise ValueError(
                f"particle {leg + 1} has no spin vector of helicity {helicity}: the power of one "
                f"vector has only +-{spin}. at_helicities and resum_helicities take every helicity"
            )
    return letters


def helicity_weights(vertices: Sequence[Vertex], pair: Sequence[Row]) -> Floats:
    """The overlap of each vertex with one pair of helicities."""
    return np.array(
        [
            sum(
                weight
                for channel, weight in channel_weights(vertex)
                if channel.helicities == tuple(pair)
            )
            for vertex in vertices
        ],
        float,
    )
