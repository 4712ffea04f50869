"""The structures that a vertex pair holds."""

import functools
import itertools
from collections.abc import Iterator
from fractions import Fraction

from pwnum.family.family import Family
from pwnum.scattering.exchanges.forward_blocks import ForwardBlock
from pwnum.scattering.exchanges.vertex_pairs import VertexPair
from pwnum.scattering.exchanges.vertices import channel_weights
from pwnum.scattering.structures.values import Structure
from pwnum.store import component_forms
from pwnum.symbolic.forward import exact_wave
from pwnum.symbolic.polynomial import Polynomial


def structure_terms(
    vertex_pair: VertexPair,
) -> list[tuple[Family, list[tuple[list[Structure], float]]]]:
    """For each family: every pair of channels, as its structure for each mu and its weight."""
    return [
        (
            family,
            [
                ([Structure(outgoing, incoming, mu) for mu in family.components], x * y)
                for outgoing, x in channel_weights(vertex_pair.outgoing)
                for incoming, y in channel_weights(vertex_pair.incoming)
                if (outgoing.irrep, incoming.irrep) == (family.rho, family.sigma)
            ],
        )
        for family, _ in vertex_pair.parts
    ]


def exact_terms(vertex_pair: VertexPair) -> Iterator[tuple[Structure, Family, int, Polynomial]]:
    """Each structure, with the family and the component that multiply it, and an exact weight."""
    size = Polynomial.root(
        Fraction(1, len(vertex_pair.outgoing.terms) * len(vertex_pair.incoming.terms))
    )
    for family, terms in structure_terms(vertex_pair):
        for structures, weight in terms:
            for component, structure in enumerate(structures):
                yield structure, family, component, size if weight > 0 else -size


@functools.lru_cache(maxsize=4096)
def exact_component(family: Family, component: int, spin: int) -> tuple[Polynomial, Polynomial]:
    """One component of a wave, as P(u) + sin(theta) Q(u) / 2 with u = sin(theta/2)^2: (P, Q)."""
    labels = family.d, family.rho, family.sigma, family.rows, family.components[component]
    return exact_wave(component_forms(*labels), spin)


def forward_terms(
    d: int, block: ForwardBlock, order: int
) -> Iterator[tuple[Structure, int, int, int, Polynomial]]:
    """The terms of a block's waves about theta = 0, up to sin(theta/2)^(2 order + 1).

    Each is (structure, outgoing vertex, incoming vertex, power of sin(theta/2), coefficient).
    """
    pairs = itertools.product(
        enumerate(block.vertices.outgoing), enumerate(block.vertices.incoming)
    )
    for (row, outgoing), (column, incoming) in pairs:
        if not (series := block.series(row, column, order)):
            continue
        vertex_pair = VertexPair(d, block.rows, outgoing, incoming, block.first, 1)
        # A block's series already hold the weight of their family in the vertices.
        inverse_weights = {
            family: Polynomial.root(len(vertex_pair.parts)) * sign
            for family, sign in vertex_pair.parts
        }
        for structure, family, _, weight in exact_terms(vertex_pair):
            expansion = series[family.rho, family.sigma, structure.mu]
            for part, unit in ((expansion, 1), (expansion.imaginary, 1j)):
                if part:
                    front = weight * inverse_weights[family] * unit
                    for k, term in enumerate(
                        part.coefficients[: max(0, order + 1 - part.power // 2)]
                    ):
                        yield structure, row, column, part.power + 2 * k, term * (front * 2**k)
