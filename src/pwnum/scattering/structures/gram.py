"""Exact SO(d-3)-invariant structures for d >= 6, as polynomials in dot products.

Vectors 0 and 1 are the transverse polarisations of the incoming pair, 2 and 3 those of the outgoing
pair, and 4 is the axis e2. For tensors of ranks (a, b) in the two-row irreps rho and sigma,

    T = sum_(m in mu) <w3 w4 | rho, mu, m> <sigma, mu, m | w1 w2>.

T starts from its term without traces, which is fixed by the shapes of the three diagrams and has
the Gelfand-Tsetlin sign. Casimir operators then project out everything of fewer boxes. See the
section "Polarisations" of docs/method.md.
"""

import functools
import itertools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx

Rows: TypeAlias = tuple[int, int]
AXIS = 4
#: The variables: every dot product but AXIS . AXIS = 1.
PAIRS = [(i, j) for i in range(4) for j in range(i, 5)]
_RING = fmpq_mpoly_ctx.get([f"g{i}{j}" for i, j in PAIRS], "lex")
_ZERO, _ONE = _RING.constant(0), _RING.constant(1)
_ON_NULL_VECTORS: dict[str | int, int] = {f"g{i}{i}": 0 for i in range(4)}
INCOMING = (0, 1)
OUTGOING = (2, 3)


class Side(NamedTuple):
    """Two traceless tensors of the given ranks, coupled to a diagram of two rows."""

    ranks: Rows
    rows: Rows


_VARIABLE = {order: k for k, pair in enumerate(PAIRS) for order in (pair, pair[::-1])}


@functools.cache
def _dot(i: int, j: int) -> fmpq_mpoly:
    return _ONE if i == j == AXIS else _RING.gen(_VARIABLE[i, j])


def _partial(f: fmpq_mpoly, i: int, j: int) -> fmpq_mpoly:
    """The coefficient of vector j in the gradient with respect to vector i."""
    slope = f.derivative(_VARIABLE[i, j])
    return slope * 2 if i == j else slope


class _Operator:
    """A differential operator in the dot products, of first and second order."""

    def __init__(self, terms: Iterable[tuple[Sequence[Rows], fmpq_mpoly]]) -> None:
        """Each term lists the pairs (i, j) of one or two `_partial`s, and has a weight."""
        self._weights: dict[int, dict[int | None, fmpq_mpoly]] = {}
        for pairs, weight in terms:
            first, *rest = sorted(_VARIABLE[pair] for pair in pairs)
            row = self._weights.setdefault(first, {})
            second = rest[0] if rest else None
            row[second] = row.get(second, _ZERO) + weight * 2 ** sum(i == j for i, j in pairs)

    def __call__(self, f: fmpq_mpoly) -> fmpq_mpoly:
        total = _ZERO
        for first, row in self._weights.items():
            if slope := f.derivative(first):
                for second, weight in row.items():
                    if term := slope if second is None else slope.derivative(second):
                        total += weight * term
        return total


@functools.cache
def _contraction(i: int, j: int, n: int) -> _Operator:
    """d/dw_i . d/dw_j in n dimensions."""
    pairs = itertools.product(range(AXIS + 1), repeat=2)
    return _Operator([([(i, j)], n * _ONE), *(([(i, a), (j, b)], _dot(a, b)) for a, b in pairs)])


@functools.cache
def _casimir(moving: Rows, fixed: tuple[int, ...], n: int, null: bool) -> _Operator:
    """The Casimir of SO(n), rotating the `moving` vectors against the `fixed` ones."""
    pairs = list(itertools.product(moving, fixed))
    terms = [([pair], (n - 1) * _dot(*pair)) for pair in pairs]
    for (i, a), (j, b) in itertools.product(pairs, pairs):
        weight = _dot(i, b) * _dot(j, a) - _dot(i, j) * _dot(a, b)
        terms.append(([(i, a), (j, b)], weight.subs(_ON_NULL_VECTORS) if null else weight))
    return _Operator(terms)


def _isolate(
    f: fmpq_mpoly, rows: Rows, moving: Rows, fixed: tuple[int, ...], n: int, *, null: bool
) -> fmpq_mpoly:
    """The part of f in the irrep `rows`, given that the rest lies in diagrams inside it."""

    def eigenvalue(first: int, second: int) -> int:
        return first * (first + n - 2) + second * (second + n - 4)

    inside = itertools.product(range(rows[0] + 1), range(rows[1] + 1))
    lower = {eigenvalue(i, j) for i, j in inside if i >= j and (sum(rows) - i - j) % 2 == 0}
    for value in lower - {eigenvalue(*rows)}:
        f = (_casimir(moving, fixed, n, null)(f) - value * f) / (eigenvalue(*rows) - value)
    return f


def _traceless(f: fmpq_mpoly, i: int, rank: int, n: int) -> fmpq_mpoly:
    """The part of f that is harmonic in the vector i, in which it has the degree `rank`."""
    total = term = f
    for k in range(1, rank // 2 + 1):
        term = _contraction(i, i, n)(term) / (-2 * k * (n + 2 * rank - 2 - 2 * k))
        total += _dot(i, i) ** k * term
    return total


def _leading_form(side: Side, mu: Rows, vectors: Rows) -> list[fmpq_mpoly]:
    """Entry p multiplies the mu-tensor that takes p of its free boxes from the first vector."""
    z_first, z_second = _dot(vectors[0], AXIS), _dot(vectors[1], AXIS)
    form = [_ZERO] * (mu[0] - mu[1] + 2)
    columns = side.rows[1] - mu[1]  # columns of two boxes that hold the axis
    for k in range(columns + 1):
        along_axis = z_first ** (side.rows[0] - mu[0] + columns - k) * (-z_second) ** k
        form[mu[0] - side.rows[1] + k] = math.comb(columns, k) * along_axis
    for _ in range(side.rows[0] - side.ranks[0]):  # hand boxes to the second vector
        form = [
            z_second * _partial(form[p], vectors[0], AXIS) + (p + 1) * form[p + 1]
            for p in range(len(form) - 1)
        ] + [_ZERO]
    return form[:-1]


def _traces(side: Side) -> int:
    """How often the two tensors of a side are contracted with each other."""
    return (sum(side.ranks) - sum(side.rows)) // 2


def _pairing(p: int, q: int, free: int, last: int = 3) -> fmpq_mpoly:
    """The contraction of two symmetric tensors with `free` boxes: of the incoming vectors, and of
    the vectors 2 and `last`.
    """
    total = _ZERO
    for k in range(max(0, p + q - free), min(p, q) + 1):
        term = (
            _dot(0, 2) ** k
            * _dot(0, last) ** (p - k)
            * _dot(1, 2) ** (q - k)
            * _dot(1, last) ** (free - p - q + k)
        )
        total += term * fmpq(math.comb(p, k) * math.comb(free - p, q - k), math.comb(free, q))
    return total


@functools.lru_cache(maxsize=4096)
def _mu_projector(n: int, mu: Rows, p: int, q: int) -> fmpq_mpoly:
    """`_pairing` in the irrep mu, which lies across the axis, on null vectors."""
    f = _pairing(p, q, mu[0] - mu[1]) * _wedges(*OUTGOING) ** mu[1]
    # So far the dot products leave out the axis.
    f = _isolate(f, mu, INCOMING, OUTGOING, n - 1, null=False)
    f = f.compose(*(_dot(i, j) - int(j != AXIS) * _dot(i, AXIS) * _dot(j, AXIS) for i, j in PAIRS))
    return f.subs(_ON_NULL_VECTORS)


def _without_traces(side: Side) -> Side:
    return Side((side.ranks[0] - _traces(side), side.ranks[1] - _traces(side)), side.rows)


def _pairs_swapped(f: fmpq_mpoly) -> fmpq_mpoly:
    image = (*OUTGOING, *INCOMING, AXIS)
    return f.compose(*(_dot(image[i], image[j]) for i, j in PAIRS))


@functools.lru_cache(maxsize=4096)
def _on_null_vectors(n: int, outgoing: Side, incoming: Side, mu: Rows) -> fmpq_mpoly:
    """T for sides with no trace between their tensors, and without those of a single vector."""
    forms = _leading_form(incoming, mu, INCOMING), _leading_form(outgoing, mu, OUTGOING)
    f = _ZERO
    for (p, first), (q, second) in itertools.product(*map(enumerate, forms)):
        if first and second:
            f += first * second * _mu_projector(n, mu, p, q)
    for side, moving, fixed in ((incoming, INCOMING, OUTGOING), (outgoing, OUTGOING, INCOMING)):
        f = _isolate(f, side.rows, moving, (*fixed, AXIS), n, null=True)
    return f


@functools.lru_cache(maxsize=4096)
def unnormalised(n: int, outgoing: Side, incoming: Side, mu: Rows) -> fmpq_mpoly:
    """T for irreps of O(n) and O(n-1), times a positive factor for each side."""
    if outgoing < incoming:
        return _pairs_swapped(unnormalised(n, incoming, outgoing, mu))
    f = _on_null_vectors(n, _without_traces(outgoing), _without_traces(incoming), mu)
    return _with_traces(f, n, outgoing, incoming)


def _with_traces(f: fmpq_mpoly, n: int, outgoing: Side, incoming: Side) -> fmpq_mpoly:
    """From null vectors and sides `_without_traces`, to any vectors and the whole sides."""
    f *= _dot(*INCOMING) ** _traces(incoming) * _dot(*OUTGOING) ** _traces(outgoing)
    for i, rank in enumerate(incoming.ranks + outgoing.ranks):
        f = _traceless(f, i, rank, n)
    return f


@functools.lru_cache(maxsize=4096)
def trace(n: int, side: Side, mu: Rows) -> fmpq:
    """The trace of `unnormalised` between equal sides."""
    return _traced(unnormalised(n, side, side, mu), n, side)


def _traced(f: fmpq_mpoly, n: int, side: Side) -> fmpq:
    """Each incoming tensor contracted with its outgoing one."""
    for i, rank in enumerate(side.ranks):
        for _ in range(rank):
            f = _contraction(i, i + 2, n)(f)
        f /= math.factorial(rank) ** 2
    return f.leading_coefficient()


def pfaffian(
    f: fmpq_mpoly, moving: Rows, fixed: Sequence[int]
) -> dict[tuple[int, ...], fmpq_mpoly]:
    """epsilon(w_i, w_j, d/dw_i, d/dw_j) f in four dimensions, by the vectors inside epsilon.

    On the irrep (l, ell) of SO(4) this operator is (l + 1) ell.
    """
    i, j = moving
    return {
        (i, j, first, second): _partial(_partial(f, i, first), j, second)
        - _partial(_partial(f, i, second), j, first)
        for first, second in itertools.combinations(fixed, 2)
    }


def _wedges(first: int, second: int) -> fmpq_mpoly:
    """The unit wedge of the incoming vectors, contracted with that of two others."""
    return _dot(0, first) * _dot(1, second) - _dot(0, second) * _dot(1, first)


def coupling(n: int, side: Side, lower: Rows) -> fmpq_mpoly:
    """The tensor of a side's irrep (l, q), with the coefficient 1 on its term without traces.

    With `lower` = (j, k), it is contracted with k columns of the vectors 2 ^ 3, with q - k columns
    2 ^ AXIS, with j - q vectors 2, and with l - j times the axis.
    """
    length, columns = side.rows
    from_first = side.ranks[0] - _traces(side) - columns
    f = _pairing(from_first, lower[0] - columns, length - columns, AXIS)
    f *= _wedges(2, AXIS) ** (columns - lower[1]) * _wedges(2, 3) ** lower[1]
    f = _isolate(f, side.rows, INCOMING, (*OUTGOING, AXIS), n, null=True)
    f *= _dot(*INCOMING) ** _traces(side)
    for i, rank in enumerate(side.ranks):
        f = _traceless(f, i, rank, n)
    return f


@functools.lru_cache(maxsize=4096)
def coupling_trace(n: int, side: Side) -> fmpq:
    """The squared norm of `coupling` as a map, summed over the states of the irrep of O(n)."""
    length, columns = side.rows
    from_first = side.ranks[0] - _traces(side) - columns
    f = _pairing(from_first, from_first, length - columns) * _wedges(*OUTGOING) ** columns
    f = _isolate(f, side.rows, INCOMING, OUTGOING, n, null=True)
    return _traced(_with_traces(f, n, side, side), n, side)


def by_powers_of_the_axis(f: fmpq_mpoly) -> dict[int, fmpq_mpoly]:
    """The parts of f, by the number of times that they hold the axis."""
    places = [_VARIABLE[i, AXIS] for i in range(AXIS)]
    parts: dict[int, fmpq_mpoly] = {}
    for powers, coefficient in f.terms():
        power = sum(int(powers[place]) for place in places)
        parts[power] = parts.get(power, _ZERO) + _RING.term(coefficient, powers)
    return parts
