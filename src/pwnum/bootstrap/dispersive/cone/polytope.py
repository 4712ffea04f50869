"""The rays of a cone that some inequalities cut out, exactly.

This is the double description method: Fukuda and Prodon, Lecture Notes in Computer Science 1120
(1996) 91.
"""

import itertools
import math
import operator
from typing import TypeAlias

Vector: TypeAlias = tuple[int, ...]


def _dot(first: Vector, second: Vector) -> int:
    return sum(map(operator.mul, first, second))


def _on_plane(normal: Vector, inside: Vector, other: Vector) -> Vector:
    """`other` plus the multiple of `inside` that makes it orthogonal to the normal."""
    height, excess = _dot(normal, inside), _dot(normal, other)
    vector = [height * b - excess * a for a, b in zip(inside, other, strict=True)]
    return tuple(x // math.gcd(*vector) for x in vector)


class Polytope:
    """All sums of positive multiples of the `rays`, and of any multiples of the `lines`."""

    def __init__(self, dimension: int) -> None:
        self.normals: list[Vector] = []
        self.rays: list[Vector] = []
        self.lines = [tuple(int(i == k) for i in range(dimension)) for k in range(dimension)]

    @property
    def generators(self) -> list[Vector]:
        """The rays, and each line in both directions."""
        return [*self.rays, *self.lines, *(tuple(-x for x in line) for line in self.lines)]

    def _touched(self, ray: Vector) -> frozenset[int]:
        return frozenset(k for k, normal in enumerate(self.normals) if not _dot(normal, ray))

    def cut(self, normal: Vector) -> None:
        """Keep the part on which normal . x >= 0."""
        if line := next((line for line in self.lines if _dot(normal, line)), None):
            self.lines.remove(line)
            ray = line if _dot(normal, line) > 0 else tuple(-x for x in line)
            self.lines = [_on_plane(normal, ray, other) for other in self.lines]
            self.rays = [*(_on_plane(normal, ray, other) for other in self.rays), ray]
        else:
            touched = {ray: self._touched(ray) for ray in self.rays}
            inside = [ray for ray in self.rays if _dot(normal, ray) > 0]
            outside = [ray for ray in self.rays if _dot(normal, ray) < 0]
            self.rays = [ray for ray in self.rays if ray not in outside]
            for first, second in itertools.product(inside, outside):
                common = touched[first] & touched[second]
                if sum(common <= planes for planes in touched.values()) == 2:  # they share an edge
                    self.rays.append(_on_plane(normal, first, second))
        self.normals.append(normal)

    def facets(self) -> list[Vector]:
        """The normals that no others imply."""
        rays = {n: frozenset(ray for ray in self.rays if not _dot(n, ray)) for n in self.normals}
        equations = [normal for normal, on in rays.items() if len(on) == len(self.rays)]
        sides = {on: normal for normal, on in rays.items() if normal not in equations}
        return [
            *equations,
            *(n for on, n in sides.items() if not any(on < other for other in sides)),
        ]
