"""A contact term as a polynomial in the dot products of momenta and polarisations.

In low d those obey relations, so no substitution in the structures gives a polynomial. Instead all
monomials are fitted on integer points: modulo a prime to find those that occur, and then exactly.
"""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import TypeAlias

import numpy as np
from flint import fmpq_mat, fmpq_mpoly, fmpq_mpoly_ctx, fmpz_mat, nmod_mat

from pwnum.arithmetic.conversions import from_matrix
from pwnum.arithmetic.rational_matrices import to_rational_matrix
from pwnum.scattering.amplitudes.crossing import Ranks, structures_of
from pwnum.scattering.amplitudes.polynomial_amplitude import PolynomialAmplitude
from pwnum.scattering.kinematics.angle_polynomials import exact_value
from pwnum.scattering.kinematics.frames import minkowski_dot
from pwnum.scattering.particles import Particle
from pwnum.scattering.structures.formulas import Epsilon, Term, epsilon_name, named_monomials
from pwnum.scattering.structures.rational_points import (
    integer_spin_vectors,
    squared_units,
    transverse_surds,
)
from pwnum.scattering.structures.rings import determinant
from pwnum.support.types import Ints, Objects
from pwnum.symbolic.polynomial import Polynomial

MAX_MONOMIALS = 20_000
#: A fit of this many monomials takes under a second.
_QUICK_MONOMIALS = 400
_PRIME = 2**31 - 1
#: Points that only check a fit. In d = 4 a point has one of up to 16 sets of helicities.
_SPARE_POINTS = 200
_PAIRS = list(itertools.combinations(range(4), 2))
#: Momentum is conserved, so each polarisation needs two of the other momenta.
_PARTNERS = [(0, 1), (0, 2), (1, 0), (1, 2), (2, 0), (2, 1), (3, 0), (3, 1)]
_PRODUCTS = [
    *((f"e{i + 1}", f"e{j + 1}") for i, j in _PAIRS),
    *((f"e{i + 1}", f"p{j + 1}") for i, j in _PARTNERS),
]
_RING = fmpq_mpoly_ctx.get([*map(".".join, _PRODUCTS), "s", "t"], "lex")
#: The vectors inside an epsilon tensor, and the power of each of the ring's variables.
_Monomial: TypeAlias = tuple[Epsilon, tuple[int, ...]]


def _exponents(ranks: Sequence[int], momenta: int) -> Iterator[tuple[int, ...]]:
    """The monomials with these degrees in each e and in all momenta. The fewest e.p come first."""
    counts = itertools.product(*(range(min(ranks[i], ranks[j]) + 1) for i, j in _PAIRS))
    for links in sorted(counts, key=sum, reverse=True):
        free = [
            rank - sum(count for count, pair in zip(links, _PAIRS, strict=True) if leg in pair)
            for leg, rank in enumerate(ranks)
        ]
        degree, is_odd = divmod(momenta - sum(free), 2)
        if min(free) >= 0 and degree >= 0 and not is_odd:
            shares = ([(k, total - k) for k in range(total + 1)] for total in [*free, degree])
            for split in itertools.product(*shares):
                yield (*links, *itertools.chain(*split))


def _candidates(d: int, ranks: Ranks, derivatives: int, has_epsilon: bool) -> Iterator[_Monomial]:
    vectors = [*(f"e{leg + 1}" for leg in range(4) if ranks[leg]), "p1", "p2", "p3"]
    return (
        (epsilon, exponents)
        for epsilon in (itertools.combinations(vectors, d) if has_epsilon else [()])
        for exponents in _exponents(
            [int(rank) - (f"e{leg + 1}" in epsilon) for leg, rank in enumerate(ranks)],
            derivatives - sum(name[0] == "p" for name in epsilon),
        )
    )


def is_quick_to_fit(d: int, ranks: Ranks, derivatives: int, reflection: int) -> bool:
    """Whether `contact_formula` has few monomials to try."""
    candidates = _candidates(d, ranks, derivatives, reflection < 0)
    return len(list(itertools.islice(candidates, _QUICK_MONOMIALS + 1))) <= _QUICK_MONOMIALS


def _monomials(d: int, ranks: Ranks, derivatives: int, has_epsilon: bool) -> list[_Monomial]:
    candidates = _candidates(d, ranks, derivatives, has_epsilon)
    listed = list(itertools.islice(candidates, MAX_MONOMIALS + 1))
    if len(listed) > MAX_MONOMIALS:
        raise ValueError(f"this term's formula is past the limit of {MAX_MONOMIALS} monomials")
    return listed


class _Points:
    """Integer momenta and polarisations in a random gauge, and a term's values there.

    As in `rational_points`, the last components count as imaginary.
    """

    def __init__(self, d: int, ranks: Ranks, term: PolynomialAmplitude, count: int) -> None:
        w = integer_spin_vectors(d, [Particle(rank) for rank in ranks], count)
        generator = np.random.default_rng(1)
        # The cosine and the sine of theta / 2, times sqrt(energy)
        cosine, sine = generator.integers(1, 40, (2, count)).astype(object)
        energy = cosine**2 + sine**2
        p, e = np.zeros((2, 4, w.shape[1] + 1, count), object)
        p[:, 0] = 1
        p[:, 1] = [[1], [-1], [1], [-1]]
        e[:, 1:] = w
        for array in (p, e):
            x, y = array[2:, 1].copy(), array[2:, 2].copy()
            array *= energy
            array[2:, 1] = (cosine**2 - sine**2) * x - 2 * sine * cosine * y
            array[2:, 2] = 2 * sine * cosine * x + (cosine**2 - sine**2) * y
        p[2:] *= -1
        e += p * generator.integers(-99, 100, (4, 1, count))
        self._vectors = {f"p{leg + 1}": p[leg] for leg in range(4)}
        self._vectors |= {f"e{leg + 1}": e[leg] for leg in range(4)}
        metric = np.r_[-1, 1, squared_units(w.shape[1] - 1)]
        s = 4 * energy**2
        t = -4 * energy * sine**2
        products = (metric @ (self._vectors[a] * self._vectors[b]) for a, b in _PRODUCTS)
        self._variables = [*products, s, t]

        used = np.flatnonzero(term.rational.any(axis=1))
        surds = transverse_surds(d, [structures_of(d, ranks)[a] for a in used], w[:, 1:])
        degree = term.rational.shape[1] - 1
        powers = np.array([s ** (degree - j) * t**j for j in range(degree + 1)])
        coefficients = term.rational[used] @ powers
        root = 8 * energy**2 * sine * cosine if term.derivatives % 2 else 1
        on_structures = (f * surd.value for f, surd in zip(coefficients, surds, strict=True))
        self.term_values: Objects = sum(on_structures) * root * energy ** int(sum(ranks))

    def values(self, monomials: Sequence[_Monomial], points: Ints, is_modular: bool) -> Objects:
        """The monomials (monomials, points) on some of the points."""

        def reduced(values: Objects) -> Objects:
            return (values % _PRIME).astype(np.int64) if is_modular else values

        epsilons = {
            epsilon: reduced(determinant([self._vectors[name][:, points] for name in epsilon]))
            for epsilon in {epsilon for epsilon, _ in monomials if epsilon}
        }
        epsilons[()] = reduced(np.ones(len(points), object))
        values = np.array([epsilons[epsilon] for epsilon, _ in monomials])
        exponents = np.array([powers for _, powers in monomials]).T
        for base, powers in zip(self._variables, exponents, strict=True):
            factor = reduced(base[points])
            for step in range(powers.max()):
                values[powers > step] = reduced(values[powers > step] * factor)
        return values


def _last_column(matrix: Ints) -> dict[int, int]:
    """Modulo the prime: each pivot column, with the last entry of its reduced row."""
    reduced, rank = nmod_mat(matrix.tolist(), _PRIME).rref()
    entries = {}
    column = 0
    for row in range(rank):
        while not int(reduced[row, column]):
            column += 1
        entries[column] = int(reduced[row, matrix.shape[1] - 1])
    return entries


def _support(values: Ints, wanted: Objects) -> list[int] | None:
    """The earliest monomials that give the term modulo the prime; None if points are too few."""
    residues = [int(value.p) * pow(int(value.q), -1, _PRIME) % _PRIME for value in wanted]
    system = np.vstack([values, residues]).T
    solution = {k: entry for k, entry in _last_column(system[:-_SPARE_POINTS]).items() if entry}
    if len(values) in solution:
        raise ArithmeticError("the contact term is no polynomial")
    spare = system[-_SPARE_POINTS:]
    fitted = (spare[:, list(solution)] * list(solution.values()) % _PRIME).sum(axis=1) % _PRIME
    return list(solution) if (fitted == spare[:, -1]).all() else None


def _exact_weights(points: _Points, used: Sequence[_Monomial], residues: Ints) -> Objects:
    """The coefficients of the monomials that occur, whose `residues` show which points fix them."""
    fixing = np.array(list(_last_column(residues)))
    square = fmpq_mat(fmpz_mat(points.values(used, fixing, False).T.tolist()))
    solution = square.solve(to_rational_matrix(points.term_values[fixing, None]))
    weights = from_matrix(solution)[:, 0]
    spare = np.arange(-_SPARE_POINTS, 0)
    if (weights @ points.values(used, spare, False) != points.term_values[spare]).any():
        raise ArithmeticError("the contact term is no polynomial")
    return weights


@functools.lru_cache(maxsize=64)
def contact_formula(d: int, ranks: Ranks, term: PolynomialAmplitude, reflection: int) -> list[Term]:
    """The term, which has the sign `reflection` under one, as a sum of monomials."""
    monomials = _monomials(d, ranks, term.derivatives, reflection < 0)
    count = min(len(monomials), 500)
    while True:
        points = _Points(d, ranks, term, count + _SPARE_POINTS)
        residues = points.values(monomials, np.arange(count + _SPARE_POINTS), True)
        if (support := _support(residues, points.term_values)) is not None:
            break
        count *= 2
    used = [monomials[k] for k in support]
    weights = _exact_weights(points, used, residues[support])
    by_epsilon: dict[Epsilon, fmpq_mpoly] = {}
    for (epsilon, exponents), weight in zip(used, weights, strict=True):
        by_epsilon[epsilon] = by_epsilon.get(epsilon, 0) + _RING.term(weight, exponents)
    # An epsilon has a factor i for each imaginary component, and so has a term in d = 4 and 5.
    sign = -1 if reflection < 0 and d > 5 else 1
    return [Term(Polynomial([sign]), *item) for item in by_epsilon.items()]


def exact_values(formula: Sequence[Term], p: Objects, e: Objects) -> Objects:
    """A formula at the momenta and polarisations (..., 4, d) of an exact projection."""
    vectors = {f"{kind}{k + 1}": x[..., k, :] for kind, x in (("p", p), ("e", e)) for k in range(4)}
    values = {f"{a}.{b}": minkowski_dot(vectors[a], vectors[b]) for a, b in _PRODUCTS}
    values["s"] = minkowski_dot(vectors["p1"], vectors["p2"]) * -2
    values["t"] = minkowski_dot(vectors["p1"], vectors["p3"]) * -2
    for term in formula:
        if term.epsilon:
            rows = [list(np.moveaxis(vectors[name], -1, 0)) for name in term.epsilon]
            values[epsilon_name(term.epsilon)] = determinant(rows)
    products = (
        math.prod((values[name] ** k for name, k in powers.items()), start=exact_value(number))
        for number, powers in named_monomials(formula)
    )
    return np.asarray(sum(products) + values["s"] * 0)
