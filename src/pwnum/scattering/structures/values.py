"""Four-point structures, evaluated on the particles' spin vectors."""

import functools
import itertools
import math
import operator
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpq_mpoly

from pwnum.arithmetic.rationals import to_fraction
from pwnum.irreps.branching import dimension, mirror, restrict
from pwnum.irreps.labels import Label, Row, first_row, magnitude, pad, strip
from pwnum.scattering.exchanges.channels import PairChannel, channels
from pwnum.scattering.particles import Particle, tensor_rank
from pwnum.scattering.structures import gram
from pwnum.scattering.structures.rings import Root, Values, determinant, float_root, total
from pwnum.scattering.structures.spherical import PairProjections
from pwnum.support.types import Floats, Numbers

_POINTS_AT_ONCE = 1024


class Structure(NamedTuple):
    """sum_(m in mu) <w3 w4 | outgoing, mu, m> <incoming, mu, m | w1 w2>: a `PairChannel` for
    each pair, and the irrep mu of Spin(d-3) that they share.

    >>> Process(8, "photon").structures[0].mu
    ()
    """

    outgoing: PairChannel
    incoming: PairChannel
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
def longitudinal_weights(rank: int, n: int) -> list[Fraction]:
    """A null w = (a, v) has w^rank = sum_l weight_l a^(rank - l) (the traceless part of v^l).

    Contracting two gives (1 + c)^rank = sum_l weight_l^2 (monic Gegenbauer polynomial)_l(c). These
    are the squares.
    """
    remainder = [Fraction(math.comb(rank, k)) for k in range(rank + 1)]
    for l in range(rank, 1, -1):
        term = remainder[l]
        for k in range(1, l // 2 + 1):
            term *= Fraction(-(l - 2 * k + 2) * (l - 2 * k + 1), 2 * k * (n + 2 * l - 2 - 2 * k))
            remainder[l - 2 * k] -= term
    return remainder


def longitudinal_powers(
    d: int, particles: Sequence[Particle], structure: Structure
) -> tuple[Fraction, list[int]]:
    """Beyond its transverse part, a structure is a root times a power of each component along e1.

    The result is that root's square, and the four powers.
    """
    square = Fraction(1)
    powers = []
    labels = (*structure.incoming[1:3], *structure.outgoing[1:3])
    for particle, label in zip(particles, labels, strict=True):
        rank = tensor_rank(d, particle)
        transverse_rank = int(first_row(label))
        square *= longitudinal_weights(rank, d - 2)[transverse_rank]
        powers.append(rank - transverse_rank)
    return square, powers


def _two_rows(label: Label) -> gram.Rows:
    first, second = pad(label, 2)
    return int(first), int(magnitude(second))


class _Term(NamedTuple):
    """A polynomial in the dot products, times epsilon of the listed vectors if there are any."""

    epsilon: tuple[int, ...]
    polynomial: fmpq_mpoly


@functools.lru_cache(maxsize=8192)
def dot_product_terms(d: int, structure: Structure) -> tuple[Fraction, list[_Term]]:
    """(square, terms), for which the structure is sqrt(square) times the sum of the terms."""
    n = d - 2
    pair = (structure.outgoing, structure.incoming)
    outgoing, incoming = (
        gram.Side((_two_rows(c.first)[0], _two_rows(c.second)[0]), _two_rows(c.irrep)) for c in pair
    )
    # Exchanging unequal ranks gives +1, as `channels` assumes.
    sign = math.prod((-1) ** s.rows[1] for s in (outgoing, incoming) if s.ranks[0] < s.ranks[1])
    is_split = structure.mu != mirror(structure.mu, n - 1)
    states = dimension(strip(_two_rows(structure.mu)[: (n - 1) // 2]), n - 1) * (1 + is_split)

    def traces(mu: gram.Rows) -> fmpq:
        return gram.trace(n, outgoing, mu) * gram.trace(n, incoming, mu)

    mu = _two_rows(structure.mu)
    f = gram.unnormalised(n, outgoing, incoming, mu)
    square = states**2 / to_fraction(traces(mu))
    parts: list[tuple[tuple[int, ...], fmpq_mpoly]] = [((), f)]
    if d == 7 and is_split:  # project on one sign of mu's last row
        square /= 4
        eigenvalue = (mu[0] + 1) * int(structure.mu[1])
        for vectors, g in gram.pfaffian(f, gram.INCOMING, gram.OUTGOING).items():
            parts.append(((gram.AXIS, *vectors), g / eigenvalue))
    if d == 6:  # project each side on one sign of its last row
        last_rows = [int(pad(channel.irrep, 2)[1]) for channel in pair]
        sides = (gram.OUTGOING, gram.INCOMING), (gram.INCOMING, gram.OUTGOING)
        for last_row, side, (moving, fixed) in zip(
            last_rows, (outgoing, incoming), sides, strict=True
        ):
            if last_row:
                sign *= (-1) ** max(-last_row, 0)  # so that parity gives +1
                square /= 2
                for vectors, g in gram.pfaffian(f, moving, (*fixed, gram.AXIS)).items():
                    parts.append((vectors, g / ((side.rows[0] + 1) * last_row)))
        if all(last_rows):  # two epsilons turn the O(3) irrep (j) into (j, 1)
            ratio = (traces(mu) / traces((mu[0], 1))).sqrt() * (
                1 if math.prod(last_rows) > 0 else -1
            )
            parts.append(((), gram.unnormalised(n, outgoing, incoming, (mu[0], 1)) * ratio))
    return square, [_Term(vectors, g * sign) for vectors, g in parts if not g.is_zero()]


def _exponents(polynomial: fmpq_mpoly) -> Numbers:
    """One row for each monomial. NumPy reads flint's integers far faster from bytes."""
    flat = bytes(itertools.chain.from_iterable(polynomial.monoms()))
    return np.frombuffer(flat, np.uint8).reshape(-1, len(gram.PAIRS))


@functools.lru_cache(maxsize=8192)
def _float_terms(d: int, structure: Structure) -> list[tuple[tuple[int, ...], Numbers, Floats]]:
    square, terms = dot_product_terms(d, structure)
    return [
        (epsilon, _exponents(g), math.sqrt(square) * np.array([float(c) for c in g.coeffs()]))
        for epsilon, g in terms
    ]


def _from_float_dot_products(d: int, structures: Sequence[Structure], w: Numbers) -> Numbers:
    """The values (structures, points) in d >= 6, on transverse vectors (points, 4, d - 2)."""
    axis = np.zeros((len(w), 1, d - 2))
    axis[..., 0] = 1
    vectors = np.concatenate([w, axis], axis=1)
    dots = np.array([np.einsum("pa,pa->p", vectors[:, i], vectors[:, j]) for i, j in gram.PAIRS])
    # Structures of the same four ranks share their monomials.
    groups = defaultdict(list)
    for row, structure in enumerate(structures):
        for indices, exponents, coefficients in _float_terms(d, structure):
            groups[structure.outgoing[1:3], structure.incoming[1:3], indices].append(
                (row, exponents, coefficients)
            )
    values = np.zeros((len(structures), len(w)), np.complex128)
    for (*_, indices), terms in groups.items():
        rows, exponents_of, coefficients_of = zip(*terms, strict=True)
        all_exponents = np.concatenate(exponents_of)
        keys = np.ravel_multi_index(
            all_exponents.T, all_exponents.max(axis=0) + 1
        )  # sorting rows is far slower
        _, firsts, places = np.unique(keys, return_index=True, return_inverse=True)
        distinct = all_exponents[firsts]
        monomials = np.ones((len(distinct), len(w)), np.complex128)
        for variable, powers in zip(dots, distinct.T, strict=True):
            if powers.any():
                monomials *= (variable ** np.arange(powers.max() + 1)[:, None])[powers]
        matrix = np.zeros((len(rows), len(distinct)))
        owners = np.repeat(np.arange(len(rows)), list(map(len, coefficients_of)))
        matrix[owners, places] = np.concatenate(coefficients_of)
        epsilon = np.linalg.det(vectors[:, indices]) if indices else 1.0
        sums = (matrix @ monomials.view(np.float64)).view(np.complex128) * epsilon
        np.add.at(values, list(rows), sums)
    return values


def transverse_values(
    d: int, structures: Sequence[Structure], w: Sequence[Sequence[Values]], root: Root
) -> list[Values]:
    """The structures on w[particle][component along e2, e3...], in any kind of number."""
    if d <= 5:
        incoming = PairProjections(w[:2], root, 1)
        outgoing = PairProjections(w[2:], root, -1)
        return [outgoing.of(s.outgoing, s.mu) * incoming.of(s.incoming, s.mu) for s in structures]
    dots = [
        w[i][0] if j == gram.AXIS else total(map(operator.mul, w[i], w[j])) for i, j in gram.PAIRS
    ]

    @functools.cache
    def monomial(powers: tuple[int, ...]) -> Values:
        for k, power in enumerate(powers):
            if power:
                return monomial((*powers[:k], power - 1, *powers[k + 1 :])) * dots[k]
        return dots[0] ** 0

    @functools.cache
    def epsilon(indices: tuple[int, ...]) -> Values:
        if gram.AXIS not in indices:
            return determinant([w[i] for i in indices]) if indices else 1
        others = [w[i][1:] for i in indices if i != gram.AXIS]
        return determinant(others) * (-1) ** indices.index(gram.AXIS)

    def term_value(term: _Term) -> Values:
        monomials = (monomial(tuple(map(int, powers))) * c for powers, c in term.polynomial.terms())
        return total(monomials) * epsilon(term.epsilon)

    def structure_value(structure: Structure) -> Values:
        square, terms = dot_product_terms(d, structure)
        return total(map(term_value, terms)) * root(square)

    return [structure_value(structure) for structure in structures]


def evaluate(
    d: int,
    particles: Sequence[Particle],
    structures: Sequence[Structure],
    w: Numbers,
    root: Root = float_root,
) -> Numbers:
    """The values (structures, points) on spin vectors (points, 4, d - 1), outgoing conjugated."""
    values = np.empty((len(structures), len(w)), object if w.dtype == object else np.complex128)
    if not structures:
        return values
    for start in range(0, len(w), _POINTS_AT_ONCE):
        transverse = w[start : start + _POINTS_AT_ONCE, :, 1:]
        values[:, start : start + len(transverse)] = (
            _from_float_dot_products(d, structures, transverse)
            if d > 5 and w.dtype != object
            else transverse_values(d, structures, list(np.moveaxis(transverse, 0, 2)), root)
        )
    for i, particle in enumerate(particles):
        rank = tensor_rank(d, particle)
        if particle.mass:
            squares = longitudinal_weights(rank, d - 2)
            factors = [w[:, i, 0] ** (rank - l) * root(square) for l, square in enumerate(squares)]
            for row, structure in zip(values, structures, strict=True):
                channel = structure.outgoing if i > 1 else structure.incoming
                row *= factors[int(first_row(channel.second if i % 2 else channel.first))]
    return values


def helicities(structure: Structure) -> tuple[Row, ...]:
    """The four helicities of a structure in d = 4. Particles 2 and 4 move backwards."""
    return (*structure.incoming.helicities, *structure.outgoing.helicities)
