"""Polynomials in named dot products, and the structures of symmetric bosons as such.

The names are those of "Formulas" in docs/particles.md.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from flint import fmpq_mpoly, fmpq_mpoly_ctx

from pwnum.scattering.particles import Particle, tensor_rank
from pwnum.scattering.structures import gram
from pwnum.scattering.structures.values import (
    Structure,
    dot_product_terms,
    longitudinal_powers,
    transverse_values,
)
from pwnum.support.optional import optional
from pwnum.symbolic.polynomial import Polynomial
from pwnum.symbolic.surds import Surd

if TYPE_CHECKING:
    from sympy import Expr

#: The names of the vectors inside an epsilon tensor; empty where there is none.
Epsilon: TypeAlias = tuple[str, ...]
#: A formula with more monomials than this is not printed.
_MOST_PRINTED = 200
_SPIN_VECTORS = ("w1", "w2", "w3", "w4")
_NAMES = (*_SPIN_VECTORS, "m")
_RING = fmpq_mpoly_ctx.get(
    [f"{a}.{b}" for a, b in itertools.combinations((*_NAMES, "n"), 2) if a != "m"], "lex"
)
#: For each spin vector, its component along m in d = 5, and x -+ i y in the last plane.
_CIRCULAR = fmpq_mpoly_ctx.get([f"{kind}{leg}" for kind in "zPM" for leg in range(4)], "lex")


class Term(NamedTuple):
    """A constant, times an epsilon tensor, times a polynomial whose variables have their names."""

    constant: Polynomial
    epsilon: Epsilon
    polynomial: fmpq_mpoly


def variable(ring: fmpq_mpoly_ctx, name: str) -> fmpq_mpoly:
    """A ring's generator of that name."""
    return ring.gen(ring.variable_to_index(name))


def epsilon_name(vectors: Epsilon) -> str:
    """The name of the determinant of some vectors."""
    return f"eps({','.join(vectors)})"


def named_monomials(terms: Iterable[Term]) -> Iterator[tuple[Polynomial, dict[str, int]]]:
    """Each coefficient, with the power of each name."""
    for constant, epsilon, polynomial in terms:
        names = polynomial.context().names()
        front = {epsilon_name(epsilon): 1} if epsilon else {}
        for powers, coefficient in polynomial.terms():
            named = {name: int(power) for name, power in zip(names, powers, strict=True) if power}
            yield constant * coefficient, front | named


def to_expression(terms: Iterable[Term]) -> Expr:
    """The sum for SymPy, with a symbol for each name."""
    sympy = optional("sympy", "sympy")
    products = (
        sympy.Mul(constant.to_sympy(), *(sympy.Symbol(name) ** k for name, k in powers.items()))
        for constant, powers in named_monomials(terms)
    )
    return sympy.Add(*products)


def printed(formula: Callable[[], Sequence[Term]], description: str, *, is_quick: bool) -> str:
    """A formula as text if it is quick to find and short, and otherwise the description."""
    if is_quick:
        terms = formula()
        if sum(len(term.polynomial) for term in terms) <= _MOST_PRINTED:
            try:
                return str(to_expression(terms))
            except ImportError:
                return description
    return f"{description} (too long to print; expression() gives the formula)"


def planar_product(
    pairs: Iterable[tuple[str, str]], dot: Callable[[str, str], fmpq_mpoly], front: fmpq_mpoly
) -> dict[Epsilon, fmpq_mpoly]:
    """`front` times a.b + i eps(a, b) for each pair of vectors in a plane.

    The result has the coefficient of 1 and of each i eps. Two epsilons give dot products.
    """
    product: dict[Epsilon, fmpq_mpoly] = {(): front}
    for a, b in pairs:
        previous = product
        product = {epsilon: part * dot(a, b) for epsilon, part in previous.items()}
        for (c, e), part in list(previous.items())[1:]:
            product[()] -= part * (dot(c, a) * dot(e, b) - dot(c, b) * dot(e, a))
        if a != b:
            ordered = min(a, b), max(a, b)
            product[ordered] = product.get(ordered, 0) + previous[()] * (1 if a < b else -1)
    return product


def planar_terms(
    constant: Polynomial, normals: Epsilon, product: dict[Epsilon, fmpq_mpoly]
) -> list[Term]:
    """The result of `planar_product`, in the plane that is normal to some unit vectors."""
    return [
        Term(constant * 1j, (*normals, *pair), part) if pair else Term(constant, (), part)
        for pair, part in product.items()
    ]


def structure_formula(d: int, particles: Sequence[Particle], structure: Structure) -> list[Term]:
    """E(w) on spin vectors that are null from spin 2 on."""
    zero = _RING.constant(0)
    for particle in particles:
        tensor_rank(d, particle)
    along_n = {"m": zero} | {
        name: variable(_RING, f"{name}.n") if particle.mass else zero
        for name, particle in zip(_SPIN_VECTORS, particles, strict=True)
    }

    def across_n(a: str, b: str) -> fmpq_mpoly:
        if a == b:
            return zero + int(a == "m") - along_n[a] ** 2
        name = ".".join(sorted((a, b), key=_NAMES.index))
        return variable(_RING, name) - along_n[a] * along_n[b]

    square, powers = longitudinal_powers(d, particles, structure)
    front = zero + 1
    for name, power in zip(_SPIN_VECTORS, powers, strict=True):
        front *= along_n[name] ** power
    if d <= 5:
        return _spherical_formula(d, structure, across_n, Polynomial.root(square), front)
    transverse_square, terms = dot_product_terms(d, structure)
    dots = [across_n(_NAMES[i], _NAMES[j]) for i, j in gram.PAIRS]
    return [
        Term(
            Polynomial.root(square * transverse_square),
            ("n", *(_NAMES[i] for i in indices)) if indices else (),
            polynomial.compose(*dots, ctx=_RING) * front,
        )
        for indices, polynomial in terms
    ]


def _spherical_formula(
    d: int,
    structure: Structure,
    across_n: Callable[[str, str], fmpq_mpoly],
    constant: Polynomial,
    front: fmpq_mpoly,
) -> list[Term]:
    """In d = 4 and 5, where P_a M_b = a.b + i eps(a, b) in the last plane."""

    def in_plane(a: str, b: str) -> fmpq_mpoly:
        return across_n(a, b) - (d - 4) * across_n(a, "m") * across_n(b, "m")

    generators = _CIRCULAR.gens()
    w = [
        [Surd(1, z), Surd(1, (plus + minus) / 2), Surd(-1, (plus - minus) / 2)][5 - d :]
        for z, plus, minus in zip(generators[:4], generators[4:8], generators[8:], strict=True)
    ]
    [surd] = transverse_values(d, [structure], w, Surd.root)
    assert isinstance(surd.value, fmpq_mpoly)
    total: dict[Epsilon, fmpq_mpoly] = defaultdict(lambda: _RING.constant(0))
    for exponents, coefficient in surd.value.terms():
        along_m, plus, minus = (
            [name for k, name in enumerate(_SPIN_VECTORS) for _ in range(exponents[start + k])]
            for start in (0, 4, 8)
        )
        monomial = front * coefficient
        for name in along_m:
            monomial *= across_n(name, "m")
        # In d = 4, m lies in the plane, and has P = M = 1.
        pairs = itertools.zip_longest(plus, minus, fillvalue="m")
        for epsilon, part in planar_product(pairs, in_plane, monomial).items():
            total[epsilon] += part
    root = Polynomial.root(Fraction(surd.radicand))
    return planar_terms(constant * root, ("n", "m")[: d - 3], total)
