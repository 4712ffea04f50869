"""Irreps of Spin(n) as sparse matrices, in float64. See "Method" in docs/particles.md.

The rank is r = n // 2. Each of r planes (a, b) has the null vector z = (e_a + i e_b) / sqrt(2), and
L(a, b) v = a (b.v) - b (a.v). The lowering operators F of the simple roots are L(z_(i+1), zbar_i),
and lastly L(zbar_r, zbar_(r-1)) for even n, or L(spare axis, zbar_r) for odd n. A *top* is a vector
of highest weight.
"""

import functools
import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pwnum.irreps.branching import dimension, mirror, restrict
from pwnum.irreps.labels import Label, Row, pad, strip

#: A `scipy.sparse.csc_array`, real or complex. SciPy's stubs lose its type in products.
Sparse: TypeAlias = Any
#: Real or complex components.
Dense: TypeAlias = NDArray[Any]
#: Twice a weight, so that it is whole for spinors too.
_Weight: TypeAlias = tuple[int, ...]
#: The squared norms that arise here are zero, or of order 1.
_NULL = 1e-6
#: A basis that strays further than this from its irrep is corrected.
_ROUNDING = 3e-14


class WeightBasis(NamedTuple):
    """An orthonormal basis of an irrep, whose first state is the top.

    Attributes:
        twice_weights: of shape (states, r).
        lowering: the real matrix of each F.
        steps: for each level and each F, a matrix C. The next level's states are sum F states C.
    """

    twice_weights: NDArray[np.int64]
    lowering: list[Sparse]
    steps: list[list[Sparse]]

    def descend(self, top: Dense, lowering: Sequence[Sparse]) -> Sparse:
        """This basis (components, states) in another space, from a unit top and the F there."""
        levels = [sparse.csc_array(top[:, None])]
        for step in self.steps:
            parts = [f @ (levels[-1] @ c) for f, c in zip(lowering, step, strict=True) if c.nnz]
            levels.append(sum(parts[1:], parts[0]))
        return sparse.hstack(levels, format="csc")

    @property
    def top(self) -> Dense:
        """The top's components in this basis."""
        return np.eye(1, len(self.twice_weights)).ravel()


def twice_weight(label: Label, n: int) -> _Weight:
    """Twice the highest weight of an irrep of Spin(n)."""
    return tuple(int(2 * row) for row in pad(label, n // 2))


def _simple_roots(n: int) -> list[NDArray[np.int64]]:
    units = np.eye(n // 2, dtype=np.int64)
    roots = list(units[:-1] - units[1:])
    if n > 2:
        roots.append(units[-1] if n % 2 else units[-2] + units[-1])
    return roots


def _assembled(blocks: Sequence[tuple[int, int, Dense]], shape: tuple[int, int]) -> Sparse:
    """A sparse matrix from dense blocks, each with the row and the column of its corner."""
    entries = [
        (value, row + i, column + j)
        for row, column, block in blocks
        for i, line in enumerate(block.tolist())
        for j, value in enumerate(line)
    ]
    values, rows, columns = np.array(entries).reshape(-1, 3).T
    return sparse.csc_array((values, (rows.astype(int), columns.astype(int))), shape=shape)


@functools.lru_cache(maxsize=512)
def weight_basis(n: int, label: Label) -> WeightBasis:
    """Lower the top level by level, and orthonormalise within each weight.

    The overlaps of the lowered states follow from [F_i^T, F_j] = delta_ij root_i . weight.
    """
    roots = _simple_roots(n)
    twice_roots = [(2 * root).tolist() for root in roots]

    def shifted(weight: _Weight, i: int, sign: int) -> _Weight:
        return tuple(x + sign * y for x, y in zip(weight, twice_roots[i], strict=True))

    level = [twice_weight(label, n)]
    weights = [level[0]]
    places = {level[0]: range(1)}
    #: F_i on the states of one weight.
    hops: dict[tuple[int, _Weight], Dense] = {}

    def overlaps(i: int, left: _Weight, j: int, right: _Weight) -> Dense:
        """<left| F_i^T F_j |right>, between two weights that F_i and F_j take to the same one."""
        block = np.zeros((len(places[left]), len(places[right])))
        if (above := shifted(left, j, 1)) in places:
            block += hops[j, above] @ hops[i, above].T
        return block + np.eye(len(block)) * (roots[i] @ left) / 2 if i == j else block

    steps = []
    while len(weights) < dimension(label, n):
        parents = defaultdict(list)
        for weight in level:
            for i in range(len(roots)):
                parents[shifted(weight, i, -1)].append((i, weight))
        start = places[level[0]].start
        end = len(weights)
        level = []
        blocks: list[list[tuple[int, int, Dense]]] = [[] for _ in roots]
        for weight, sources in parents.items():
            gram = np.vstack([np.hstack([overlaps(*a, *b) for b in sources]) for a in sources])
            if gram.trace() < _NULL:
                continue
            squares, vectors = np.linalg.eigh(gram)
            vectors = vectors[:, squares > _NULL]
            norms = np.sqrt(squares[squares > _NULL])
            places[weight] = range(len(weights), len(weights) + len(norms))
            level.append(weight)
            weights += [weight] * len(norms)
            for i, parent in sources:
                share, vectors = np.split(vectors, [len(places[parent])])
                hops[i, parent] = (share * norms).T
                corner = places[parent].start - start, places[weight].start - end
                blocks[i].append((*corner, share / norms))
        steps.append([_assembled(part, (end - start, len(weights) - end)) for part in blocks])

    blocks = [[] for _ in roots]
    for (i, parent), hop in hops.items():
        blocks[i].append((places[shifted(parent, i, -1)].start, places[parent].start, hop))
    lowering = [_assembled(part, (len(weights), len(weights))) for part in blocks]
    return WeightBasis(np.array(weights, np.int64), lowering, steps)


def tops(lowering: Sequence[Sparse], has_weight: NDArray[np.bool_]) -> Dense:
    """An orthonormal basis (components, tops) of the tops among the components of one weight."""
    places = np.flatnonzero(has_weight)
    square = np.zeros((len(places), len(places)))
    for operator in lowering:
        rows = operator[places]
        square = square + (rows @ rows.conj().T).toarray()
    squares, vectors = np.linalg.eigh(square)
    basis = np.zeros((len(has_weight), (squares < _NULL).sum()), vectors.dtype)
    basis[places] = vectors[:, squares < _NULL]
    return basis


def _casimir(label: Label, n: int) -> Row:
    return sum(row * (row + n - 2 * k) for k, row in enumerate(label, start=1))


def decompose(
    n: int, irreps: Sequence[tuple[Label, Dense]], lowering: Sequence[Sparse]
) -> list[Sparse]:
    """The weight bases of all irreps in a space, from their labels and their tops.

    Lowering magnifies whatever rounding has put into a larger irrep, so that is taken out again.
    """
    bases: dict[int, Sparse] = {}
    for k in sorted(range(len(irreps)), key=lambda k: -_casimir(irreps[k][0], n)):
        label, top = irreps[k]
        model = weight_basis(n, label)
        basis = model.descend(top, lowering)
        state = np.ones(basis.shape[1])
        pairs = zip(lowering, model.lowering, strict=True)
        if any(abs(f @ (basis @ state) - basis @ (g @ state)).max() > _ROUNDING for f, g in pairs):
            for larger in bases.values():
                basis = basis - larger @ (larger.conj().T @ basis)
        bases[k] = basis
    return [bases[k] for k in range(len(irreps))]


def _subgroup(n: int, lowering: Sequence[Sparse]) -> tuple[list[Sparse], list[Sparse]]:
    """The F of the Spin(n-1) that fixes an axis e, and L(e, zbar_i) for each of its planes.

    e is the spare axis for odd n, and the first axis of the last plane for even n.
    """
    rank = (n - 1) // 2
    if not rank:
        return [], []
    shortening = [lowering[-1] if n % 2 else (lowering[-2] + lowering[-1]) / math.sqrt(2)]
    for operator in reversed(lowering[: rank - 1]):
        shortening.insert(0, shortening[0] @ operator - operator @ shortening[0])
    inner = list(lowering[: rank - 1])
    if n % 2 == 0:
        inner.append((lowering[-2] - lowering[-1]) / (1j * math.sqrt(2)))
    elif rank > 1:
        inner.append(shortening[-2] @ shortening[-1] - shortening[-1] @ shortening[-2])
    return inner, shortening


@functools.lru_cache(maxsize=512)
def branching_matrices(n: int, label: Label) -> dict[Label, Sparse]:
    """For each irrep of Spin(n-1) inside `label`, its weight basis (states of `label`, its states).

    The largest shares the top. Each L(e, zbar_i) then shortens row i, which fixes all phases.
    """
    basis = weight_basis(n, label)
    inner, shortening = _subgroup(n, basis.lowering)
    rank = len(shortening)
    inner_tops: dict[Label, Dense] = {}
    for part in reversed(restrict(n, label)):
        rows = pad(part, rank)
        top = basis.top
        for i in range(rank):
            if (longer := strip((*rows[:i], rows[i] + 1, *rows[i + 1 :]))) in inner_tops:
                has_weight = basis.twice_weights[:, :rank] == twice_weight(part, n - 1)
                allowed = tops(inner, has_weight.all(axis=1))
                top = allowed @ (allowed.conj().T @ (shortening[i] @ inner_tops[longer]))
                break
        inner_tops[part] = top / np.linalg.norm(top)
    return dict(zip(inner_tops, decompose(n - 1, list(inner_tops.items()), inner), strict=True))


@functools.lru_cache(maxsize=512)
def reflection(n: int, label: Label) -> Sparse:
    """The reflection of the axis e, from an irrep to its mirror image. It takes top to top."""
    image = weight_basis(n, mirror(label, n))
    lowering = list(image.lowering)
    changed = 1 if n % 2 else 2
    lowering[-changed:] = [-operator for operator in reversed(lowering[-changed:])]
    return weight_basis(n, label).descend(image.top, lowering)


def on_product(factors: Sequence[Sparse]) -> Sparse:
    """A generator on a tensor product, from its matrix on each factor."""
    total = sparse.csc_array((1, 1))
    for factor in factors:
        total = sparse.kronsum(factor, total, format="csc")
    return total
