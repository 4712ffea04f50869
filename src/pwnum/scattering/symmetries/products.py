"""The irreps in the product of two representations of one group.

The raising operators annihilate one highest vector of each copy. Lowering those by the same steps
gives bases that match between all copies of an irrep, in any product.
"""

import dataclasses
import functools
from collections import defaultdict
from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
from flint import fmpq

from pwnum.arithmetic.rational_matrices import orthogonalised, restricted, unit_matrix, zeros
from pwnum.scattering.symmetries.groups import FieldRepresentation, LieGroup, Weight
from pwnum.support.types import Objects

#: The coefficient of each product of two weight vectors, by their places. Others are zero.
PairVector: TypeAlias = dict[tuple[int, int], fmpq]
#: For each of two representations and each of its vectors, the vectors and weights of its image.
_Action: TypeAlias = list[list[list[tuple[int, fmpq]]]]


@dataclasses.dataclass(frozen=True, eq=False)
class Copy:
    """One irrep in a product."""

    highest: Weight
    #: The highest weight of the conjugate irrep.
    conjugate: Weight
    #: Swapping the two particles gives this times the same copy of the opposite product.
    sign: int
    #: An orthogonal basis, from the highest vector down, and its squared lengths.
    vectors: list[PairVector]
    norms: list[fmpq]


def irrep_name(group: LieGroup, highest: Weight) -> str:
    """The dimension for SU(2) and SU(3), and otherwise the highest weight."""
    if group.series == "SO" or group.n > 3:
        return f"({','.join(map(str, highest))})"
    if group.n == 2:
        return str(highest[0] + 1)
    p, q = highest
    return str((p + 1) * (q + 1) * (p + q + 2) // 2) + "bar" * (q > p)


def _action(first: Objects, second: Objects) -> _Action:
    return [
        [[(int(row), column[row]) for row in np.flatnonzero(column)] for column in matrix.T]
        for matrix in (first, second)
    ]


def _image(action: _Action, vector: PairVector) -> PairVector:
    image: PairVector = defaultdict(fmpq)
    for (a, b), coefficient in vector.items():
        for row, entry in action[0][a]:
            image[row, b] += coefficient * entry
        for row, entry in action[1][b]:
            image[a, row] += coefficient * entry
    return {pair: coefficient for pair, coefficient in image.items() if coefficient}


class _Product:
    def __init__(self, first: FieldRepresentation, second: FieldRepresentation) -> None:
        self._left, self._right = left, right = first.basis, second.basis
        self._signs = (1, -1) if first == second else (None,)
        self._raising = list(map(_action, left.raising, right.raising))
        self._lowering = list(map(_action, left.lowering, right.lowering))
        self._norms = np.outer(left.norms, right.norms)

    def _weight(self, pair: tuple[int, int]) -> Weight:
        return tuple(map(int.__add__, self._left.weights[pair[0]], self._right.weights[pair[1]]))

    def _overlap(self, first: PairVector, second: PairVector) -> fmpq:
        terms = (
            c * second[pair] * self._norms[pair] for pair, c in first.items() if pair in second
        )
        return sum(terms, fmpq(0))

    def _highest_vectors(self, pairs: list[tuple[int, int]]) -> Iterator[tuple[int, PairVector]]:
        """Those in the span of some products of one weight, each with its sign."""
        kernel = unit_matrix(len(pairs))
        for action in self._raising:
            images = [_image(action, {pair: fmpq(1)}) for pair in pairs]
            targets = sorted(set().union(*images))
            matrix = [[image.get(target, fmpq(0)) for target in targets] for image in images]
            kernel = restricted(kernel, kernel @ np.array(matrix, object))
        metric = zeros(len(pairs), len(pairs))
        np.fill_diagonal(metric, [self._norms[pair] for pair in pairs])
        for sign in self._signs:
            rows = kernel
            if sign:
                swapped = [pairs.index((b, a)) for a, b in pairs]
                rows = restricted(kernel, kernel[:, swapped] - kernel * sign)
            for row in orthogonalised(rows, metric)[0]:
                yield sign or 1, {pair: c for pair, c in zip(pairs, row, strict=True) if c}

    def _lowered(self, sign: int, top: PairVector) -> Copy:
        vectors, norms = [top], [self._overlap(top, top)]
        by_weight: dict[Weight, list[int]] = defaultdict(list)
        for vector in vectors:  # it grows as it is read
            for action in self._lowering:
                if not (image := _image(action, vector)):
                    continue
                peers = by_weight[self._weight(next(iter(image)))]
                for k in peers:
                    share = self._overlap(image, vectors[k]) / norms[k]
                    for pair, coefficient in vectors[k].items():
                        image[pair] = image.get(pair, fmpq(0)) - share * coefficient
                if image := {pair: c for pair, c in image.items() if c}:
                    peers.append(len(vectors))
                    vectors.append(image)
                    norms.append(self._overlap(image, image))
        highest, lowest = (self._weight(next(iter(vectors[k]))) for k in (0, -1))
        return Copy(highest, tuple(-x for x in lowest), sign, vectors, norms)

    def copies(self) -> list[Copy]:
        by_weight = defaultdict(list)
        for a, b in np.ndindex(self._norms.shape):
            by_weight[self._weight((a, b))].append((a, b))
        weights = sorted(by_weight, key=lambda weight: (sum(map(abs, weight)), weight))
        tops = (top for weight in weights for top in self._highest_vectors(by_weight[weight]))
        return [self._lowered(*top) for top in tops]


@functools.lru_cache(maxsize=256)
def copies(first: FieldRepresentation, second: FieldRepresentation) -> list[Copy]:
    """Those in first x second. The opposite product has the same ones, in the same order."""
    if first.kind <= second.kind:
        return _Product(first, second).copies()
    return [
        dataclasses.replace(
            copy, vectors=[{p[::-1]: c for p, c in v.items()} for v in copy.vectors]
        )
        for copy in copies(second, first)
    ]
