"""Four-point structures, evaluated on the particles' spin vectors."""

import functools
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from pwnum.arithmetic.rationals import to_fraction
from pwnum.irreps.branching import dimension, mirror, restrict
from pwnum.irreps.labels import Label, first_row, magnitude, pad, strip
from pwnum.scattering.exchanges.channels import Channel, channels
from pwnum.scattering.particles import Particle, tensor_rank
from pwnum.scattering.polarisations import gram, spherical
from pwnum.support.types import Complexes, Floats, Ints, Numbers

_POINTS_AT_ONCE = 1024


class Structure(NamedTuple):
    """sum_(m in mu) <w3 w4 | outgoing, mu, m> <incoming, mu, m | w1 w2>."""

    outgoing: Channel
    incoming: Channel
    mu: Label


def all_structures(d: int, particles: Sequence[Particle]) -> list[Structure]:
    """A basis of the SO(d-3) invariants, with no symmetry imposed."""
    return [
        Structure(outgoing, incoming, mu)
        for outgoing in channels(d, *particles[2:])
        for incoming in channels(d, *particles[:2])
        for mu in restrict(d - 2, outgoing.irrep, incoming.irrep)
    ]


@functools.cache
def _longitudinal_weights(rank: int, n: int) -> list[float]:
    """A null w = (a, v) has w^rank = sum_l weight_l a^(rank - l) (the traceless part of v^l).

    Contracting two gives (1 + c)^rank = sum_l weight_l^2 (monic Gegenbauer polynomial)_l(c).
    """
    remainder = [Fraction(math.comb(rank, k)) for k in range(rank + 1)]
    for l in range(rank, 1, -1):
        term = remainder[l]
        for k in range(1, l // 2 + 1):
            term *= Fraction(-(l - 2 * k + 2) * (l - 2 * k + 1), 2 * k * (n + 2 * l - 2 - 2 * k))
            remainder[l - 2 * k] -= term
    return [math.sqrt(square) for square in remainder]


def _two_rows(label: Label) -> gram.Rows:
    first, second = pad(label, 2)
    return int(first), int(magnitude(second))


class _Term(NamedTuple):
    """A polynomial in the dot products, times epsilon of the listed vectors if there are any."""

    epsilon: tuple[int, ...]
    exponents: Ints
    coefficients: Floats


@functools.lru_cache(maxsize=8192)
def _terms(d: int, structure: Structure) -> list[_Term]:
    n, pair = d - 2, (structure.outgoing, structure.incoming)
    outgoing, incoming = (
        gram.Side((_two_rows(c.first)[0], _two_rows(c.second)[0]), _two_rows(c.irrep)) for c in pair
    )
    # Exchanging unequal ranks gives +1, as `channels` assumes.
    factor = math.prod((-1.0) ** s.rows[1] for s in (outgoing, incoming) if s.ranks[0] < s.ranks[1])
    is_split = structure.mu != mirror(structure.mu, n - 1)
    states = dimension(strip(_two_rows(structure.mu)[: (n - 1) // 2]), n - 1) * (1 + is_split)

    def normalised(mu: gram.Rows) -> tuple[Any, float]:
        traces = to_fraction(gram.trace(n, outgoing, mu) * gram.trace(n, incoming, mu))
        return gram.unnormalised(n, outgoing, incoming, mu), states / math.sqrt(traces)

    mu = _two_rows(structure.mu)
    f, scale = normalised(mu)
    parts: list[tuple[tuple[int, ...], Any, float]] = [((), f, scale)]
    if d == 7 and is_split:  # project on one sign of mu's last row
        factor /= 2
        eigenvalue = (mu[0] + 1) * int(structure.mu[1])
        for vectors, g in gram.pfaffian(f, gram.INCOMING, gram.OUTGOING).items():
            parts.append(((gram.AXIS, *vectors), g, scale / eigenvalue))
    if d == 6:  # project each side on one sign of its last row
        lasts = [int(pad(channel.irrep, 2)[1]) for channel in pair]
        sides = (gram.OUTGOING, gram.INCOMING), (gram.INCOMING, gram.OUTGOING)
        for last, side, (own, other) in zip(lasts, (outgoing, incoming), sides, strict=True):
            if last:
                factor *= (-1) ** min(last, 0) / math.sqrt(2)  # so that parity gives +1
                for vectors, g in gram.pfaffian(f, own, (*other, gram.AXIS)).items():
                    parts.append((vectors, g, scale / ((side.rows[0] + 1) * last)))
        if all(lasts):  # two epsilons turn the O(3) irrep (j) into (j, 1)
            g, dual_scale = normalised((mu[0], 1))
            parts.append(((), g, math.copysign(dual_scale, lasts[0] * lasts[1])))
    return [
        _Term(
            vectors,
            np.array([list(map(int, powers)) for powers in g.monoms()], np.int64),
            factor * weight * np.array([float(to_fraction(c)) for c in g.coeffs()]),
        )
        for vectors, g, weight in parts
        if not g.is_zero()
    ]


def _from_dot_products(d: int, structures: Sequence[Structure], w: Numbers) -> Numbers:
    axis = np.zeros((len(w), 1, d - 2))
    axis[..., 0] = 1
    vectors = np.concatenate([w, axis], axis=1)
    dots = np.array([np.einsum("pa,pa->p", vectors[:, i], vectors[:, j]) for i, j in gram.PAIRS])
    top = max(int(term.exponents.max()) for s in structures for term in _terms(d, s))
    powers = dots[:, None] ** np.arange(top + 1)[:, None]

    @functools.cache
    def epsilon(indices: tuple[int, ...]) -> Any:
        return np.linalg.det(vectors[:, indices]) if indices else 1.0

    values = np.zeros((len(structures), len(w)), np.complex128)
    for row, structure in zip(values, structures, strict=True):
        for term in _terms(d, structure):
            monomials = np.ones((len(term.coefficients), len(w)), np.complex128)
            for variable in np.flatnonzero(term.exponents.any(axis=0)):
                monomials *= powers[variable, term.exponents[:, variable]]
            row += epsilon(term.epsilon) * (term.coefficients @ monomials)
    return values


def _from_components(d: int, structures: Sequence[Structure], w: Numbers) -> Numbers:
    @functools.cache
    def incoming(channel: Channel, mu: Label) -> Numbers:
        return spherical.overlap(d, channel, mu, w[:, 0], w[:, 1])

    @functools.cache
    def outgoing(channel: Channel, mu: Label) -> Numbers:
        return spherical.overlap(d, channel, mu, w[:, 2].conj(), w[:, 3].conj()).conj()

    return np.array([outgoing(s.outgoing, s.mu) * incoming(s.incoming, s.mu) for s in structures])


def evaluate(
    d: int, particles: Sequence[Particle], structures: Sequence[Structure], w: Numbers
) -> Complexes:
    """The values (structures, points) on spin vectors (points, 4, d - 1), outgoing conjugated."""
    values = np.empty((len(structures), len(w)), np.complex128)
    transverse = _from_dot_products if d > 5 else _from_components
    size = _POINTS_AT_ONCE
    for start in range(0, len(w) if structures else 0, size):
        values[:, start : start + size] = transverse(d, structures, w[start : start + size, :, 1:])
    for i, particle in enumerate(particles):
        rank = tensor_rank(d, particle)
        if particle.mass:
            weights = _longitudinal_weights(rank, d - 2)
            factors = [weight * w[:, i, 0] ** (rank - l) for l, weight in enumerate(weights)]
            for row, structure in zip(values, structures, strict=True):
                channel = structure.outgoing if i > 1 else structure.incoming
                row *= factors[int(first_row(channel.second if i % 2 else channel.first))]
    return values
