"""Three-point vertices of symmetric bosons as polynomials. See "Formulas" in docs/particles.md.

    V = (-1)^(|pi| - |rho|) C . (the columns of r, with n in each box that rho lacks) / sqrt(nu)

C is the unit tensor of rho that the two spin vectors form.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING

from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from pwnum.arithmetic.rationals import to_fraction
from pwnum.irreps.branching import dimension, mirror
from pwnum.irreps.labels import Label, LabelLike, first_row, magnitude, pad, parse_label, show
from pwnum.scattering.exchanges.channels import PairChannel
from pwnum.scattering.exchanges.vertex_pairs import find_vertex
from pwnum.scattering.exchanges.vertices import Vertex, VertexLike
from pwnum.scattering.particles import Particle, needs_tensors, tensor_rank
from pwnum.scattering.process_labels import ProcessLabels
from pwnum.scattering.structures import gram
from pwnum.scattering.structures.formulas import (
    Term,
    planar_product,
    planar_terms,
    to_expression,
    variable,
)
from pwnum.scattering.structures.values import longitudinal_weights
from pwnum.support.optional import optional
from pwnum.symbolic.polynomial import Polynomial

if TYPE_CHECKING:
    from sympy import Expr


class _Pair:
    """The dot products of two spin vectors, their axis n, and the null vectors r of an exchange."""

    def __init__(self, particles: Sequence[Particle], names: tuple[str, str]) -> None:
        self.names = names
        self._is_massive = dict(zip(names, (bool(leg.mass) for leg in particles), strict=True))
        products = [f"{w}.{v}" for w in names for v in ("n", "r1", "r2", "r3")]
        self.ring = fmpq_mpoly_ctx.get([".".join(names), *products, "n.r1", "n.r2", "n.r3"], "lex")
        self.zero = self.ring.constant(0)

    def along_n(self, a: str) -> fmpq_mpoly:
        if a not in self.names:
            return variable(self.ring, f"n.{a}")
        return variable(self.ring, f"{a}.n") if self._is_massive[a] else self.zero

    def across_n(self, a: str, b: str) -> fmpq_mpoly:
        """The product of two vectors' parts that are normal to n."""
        a, b = sorted((a, b), key=lambda name: (name not in self.names, name))
        whole = variable(self.ring, f"{a}.{b}") if a != b and a in self.names else self.zero
        return whole - self.along_n(a) * self.along_n(b)

    def with_column(self, w: str, r: str) -> fmpq_mpoly:
        """w . y, where y = r1 (n.r) - r (n.r1) is what n leaves of the column r1 ^ r."""
        return self.across_n(w, "r1") * self.along_n(r) - self.across_n(w, r) * self.along_n("r1")

    def from_gram(self, polynomial: fmpq_mpoly, degree: int) -> fmpq_mpoly:
        """A result of `gram.coupling`, whose unit axis stands for `degree` factors of r1."""
        values = dict.fromkeys(gram.PAIRS, self.zero)
        for i, w in enumerate(self.names):
            values |= {(i, j): self.across_n(w, self.names[j]) for j in range(i, 2)}
            values |= {(i, 2): self.with_column(w, "r2"), (i, 3): self.with_column(w, "r3")}
            values[i, gram.AXIS] = self.across_n(w, "r1")
        total = self.zero
        for power, part in gram.by_powers_of_the_axis(polynomial).items():
            if composed := part.compose(*values.values(), ctx=self.ring):
                total += composed * self.across_n("r1", "r1") ** ((degree - power) // 2)
        return total


def _by_helicity(pair: _Pair, channel: PairChannel) -> list[Term]:
    """C in d = 4. Condon and Shortley's component +-1 of a vector is -+(x -+ i y) / sqrt(2)."""
    weights = [int(sum(label)) for label in (channel.first, channel.second)]
    weights.append(-sum(weights))
    named = list(zip((*pair.names, "r1"), weights, strict=True))
    plus, minus = ([name for name, k in named for _ in range(sign * k)] for sign in (1, -1))
    product = planar_product(zip(plus, minus, strict=True), pair.across_n, pair.zero + 1)
    return planar_terms(Polynomial([Fraction(-1, 2) ** len(plus)]), ("n",), product)


def _with_epsilon(pair: _Pair, side: gram.Side, second_row: int) -> list[Term]:
    """C in d = 5 for the irrep (l) = (l, 1), whose column of two boxes is the dual of a vector.

    Beside epsilon, a tensor in three dimensions is traceless if it would be so in five.
    """
    length = side.rows[0]
    rest = gram.Side((side.ranks[0] - 1, side.ranks[1] - 1), (length - 1, 0))
    coefficients = {"r1": pair.zero, "r2": pair.zero}
    if length > second_row:
        part = pair.from_gram(gram.coupling(5, rest, (second_row, 0)), length - 1 - second_row)
        coefficients["r1"] += part * fmpq(length - second_row, length)
    if second_row:
        part = pair.from_gram(gram.coupling(5, rest, (second_row - 1, 0)), length - second_row)
        coefficients["r1"] += part * pair.along_n("r2") * fmpq(second_row, length)
        coefficients["r2"] -= part * pair.along_n("r1") * fmpq(second_row, length)
    return [Term(Polynomial([1]), ("n", *pair.names, r), part) for r, part in coefficients.items()]


def _transverse_terms(d: int, pair: _Pair, channel: PairChannel, rows: Label) -> list[Term]:
    """C on the columns of pi = (J, *rows), without its factor (n.r1)^(J - first row of rho)."""
    if d == 4:
        return _by_helicity(pair, channel)
    n = d - 2
    a, b = (int(first_row(label)) for label in (channel.first, channel.second))
    length, signed_columns = map(int, pad(channel.irrep, 2))
    second_row, third_row = (int(magnitude(row)) for row in pad(rows, 2))
    has_epsilon = (a + b - length - signed_columns) % 2 == 1
    columns = abs(signed_columns) + has_epsilon
    side = gram.Side((a, b), (length, columns))
    states = dimension(channel.irrep, n) * (1 + (channel.irrep != mirror(channel.irrep, n)))
    constant = Polynomial.root(states / to_fraction(gram.coupling_trace(n, side)))
    # The phases of `isometries`
    if d == 5:
        constant *= (-1) ** ((a + b - length) // 2)
    elif a >= b:
        constant *= (-1) ** columns
    if has_epsilon:
        return [term._replace(constant=constant) for term in _with_epsilon(pair, side, second_row)]
    polynomial = gram.coupling(n, side, (second_row, third_row))
    degree = columns - third_row + length - second_row
    # `gram.coupling` has y ^ r1 = (n.r1) r1 ^ r2 for each column of two boxes.
    divisor = pair.along_n("r1")
    even = pair.from_gram(polynomial, degree) / divisor**columns
    if d != 6 or not columns:
        return [Term(constant, (), even)]
    [dual] = gram.pfaffian(polynomial, gram.INCOMING, (2, gram.AXIS)).values()
    odd = pair.from_gram(dual, degree - 1) / divisor ** (columns - 1)
    epsilon = ("n", *pair.names, "r1", "r2")
    eigenvalue = (length + 1) * signed_columns
    return [Term(constant / 2, (), even), Term(constant / 2, epsilon, odd / eigenvalue)]


def _channel_terms(
    d: int, particles: Sequence[Particle], pair: _Pair, channel: PairChannel, rows: Label
) -> list[Term]:
    """`_transverse_terms`, times the longitudinal components of massive particles."""
    square = Fraction(1)
    front = pair.zero + 1
    for particle, name, label in zip(particles, pair.names, channel[1:3], strict=True):
        rank = tensor_rank(d, particle)
        transverse_rank = int(first_row(label))
        square *= longitudinal_weights(rank, d - 2)[transverse_rank]
        front *= pair.along_n(name) ** (rank - transverse_rank)
    return [
        Term(constant * Polynomial.root(square), epsilon, polynomial * front)
        for constant, epsilon, polynomial in _transverse_terms(d, pair, channel, rows)
    ]


def branching_norm(d: int, spin: Expr, rows: Label, rho: Label) -> Expr:
    """nu of pi = (spin, *rows) and rho, by the rule of docs/particles.md."""
    sympy = optional("sympy", "sympy")
    half = sympy.S.Half
    pi = [spin, *(int(magnitude(row)) for row in pad(rows, (d - 3) // 2))]
    target = [int(magnitude(row)) for row in pad(rho, (d - 2) // 2)]
    boxes = spin - target[0]
    # The product over the boxes of the first row, in closed form
    norm = 2**boxes * sympy.factorial(boxes) / sympy.rf(spin + target[0] + d - 3, boxes)
    for k in range(1, len(target)):
        norm = norm * (spin - pi[k] + k) / (target[0] - pi[k] + k)
    if d % 2:
        c = target[0] + half * (d - 3)
        norm *= sympy.rf(c, boxes) * sympy.rf(c + half, boxes) / 2 ** pi[-1]
        norm /= sympy.rf(c - pi[-1], boxes) * sympy.rf(c + pi[-1], boxes)
    y = [row + half * (d - 3) - k for k, row in enumerate(pi)]
    x = [row + half * (d - 4) - k for k, row in enumerate([target[0], *pi[1 : len(target)]])]
    for i in range(1, len(target)):
        for _ in range(pi[i] - target[i]):
            c = x[i] - half
            norm *= 2 * math.prod((z - c) / (z + c) for z in y[: i + 1])
            norm *= math.prod((z + x[i]) / (z - x[i] + 1) for z in x[:i])
            norm *= math.prod(x[i] ** 2 - z**2 for z in x[i + 1 :])
            norm /= math.prod(c**2 - z**2 for z in y[i + 1 :])
            norm *= c * x[i] if d % 2 else 1
            x[i] -= 1
    return norm


def _read_vertex(
    process: ProcessLabels, given: LabelLike, key: VertexLike, is_outgoing: bool
) -> tuple[Expr, Label, Vertex]:
    """J, which may be a symbol, the lower rows of pi, and the vertex."""
    sympy = optional("sympy", "sympy")
    listed = given.strip("()[] ").split(",") if isinstance(given, str) else given
    entries: list[Expr] = list(listed) if isinstance(listed, tuple | list) else [listed]
    first, *lower = entries or [0]
    spin = sympy.Symbol("J") if isinstance(first, str) and first.strip() == "J" else first
    if not getattr(spin, "free_symbols", None):
        pi, vertex = find_vertex(process, given, key, is_outgoing)
        return sympy.Integer(first_row(pi)), pi[1:], vertex
    rows = parse_label(lower, "pi")
    # Two spins that have all the vertices, one of each signature
    high = sum(first_row(particle.spin) for particle in process.particles) + first_row(rows)
    vertices = set()
    errors: list[Exception] = []
    for stand_in in (high, high + 1):
        try:
            vertices.add(find_vertex(process, (stand_in, *rows), key, is_outgoing)[1])
        except (LookupError, ValueError) as error:
            errors.append(error)
    if not vertices:
        raise ValueError(
            f"no exchange with the lower rows {show(rows)} has one vertex {key!r}"
        ) from errors[0]
    if len(vertices) > 1:
        raise ValueError(
            f"{key!r} names different vertices at even and at odd J; give the Vertex itself"
        )
    return spin, rows, vertices.pop()


def vertex_expression(
    process: ProcessLabels, pi: LabelLike, key: VertexLike, is_outgoing: bool
) -> Expr:
    """See `Process.vertex_expression`."""
    sympy = optional("sympy", "sympy")
    d = process.d
    particles = process.particles[2:] if is_outgoing else process.particles[:2]
    if needs_tensors(particles):
        raise ValueError(
            "a vertex is a polynomial only for integer spins of one row; Process.vertex evaluates "
            "that of any particles"
        )
    spin, rows, vertex = _read_vertex(process, pi, key, is_outgoing)
    pair = _Pair(particles, ("w3", "w4") if is_outgoing else ("w1", "w2"))
    polynomial = sympy.Add(
        *(
            sign * to_expression(_channel_terms(d, particles, pair, channel, rows))
            for channel, sign in vertex.terms
        )
    )
    number, polynomial = polynomial.as_content_primitive(radical=True)
    if is_outgoing:
        polynomial = polynomial.xreplace({sympy.I: -sympy.I})
    boxes = spin - first_row(vertex.irrep)
    sign = sympy.S.NegativeOne ** (spin + (sum(rows) - sum(vertex.irrep)) % 2)
    root = sympy.sqrt(1 / (len(vertex.terms) * branching_norm(d, spin, rows, vertex.irrep)))
    return sympy.Mul(sign, number, root, sympy.Symbol("n.r1") ** boxes, polynomial)
