"""Branching between Spin(n) and Spin(n-1), mirror images and dimensions.

The rules are those of appendix A.2 of the paper.
"""

import functools
import itertools
from collections.abc import Sequence

from pwnum.irreps.labels import Label, Row, magnitude, pad, strip


def between(low: Row, high: Row) -> list[Row]:
    """low, low + 1, ..., up to high."""
    return [low + step for step in range(int((high - low) // 1) + 1)]


def mirror(label: Label, n: int) -> Label:
    """The irrep of Spin(n) that a reflection turns `label` into."""
    if n % 2 == 0 and label and len(label) == n // 2:
        return (*label[:-1], -label[-1])
    return label


def distance(first: Label, second: Label) -> int:
    """The number of one-box steps between two irreps."""
    return int(sum(magnitude(x - y) for x, y in itertools.zip_longest(first, second, fillvalue=0)))


def _interlaced(labels: Sequence[Label], rank: int, count: int) -> list[Label]:
    """All `count` rows that lie between consecutive rows of each label, in ascending order."""
    padded = [pad(label, rank) for label in labels]
    ranges = []
    for i in range(count):
        high = min(rows[i] for rows in padded)
        low = max(magnitude(rows[i + 1]) for rows in padded) if i + 1 < rank else -high
        ranges.append(between(low, high))
    return [strip(rows) for rows in itertools.product(*ranges)]


def restrict(n: int, *labels: Label) -> list[Label]:
    """The irreps of Spin(n-1) that all the given irreps of Spin(n) contain."""
    return _interlaced(labels, n // 2, (n - 1) // 2)


def lower_rows(n: int, *labels: Label) -> list[Label]:
    """Rows below the first, of the Spin(n+1) irreps that contain all these Spin(n) irreps."""
    return _interlaced(labels, n // 2, (n + 1) // 2 - 1)


@functools.lru_cache(maxsize=4096)
def dimension(label: Label, n: int) -> int:
    """Weyl's formula for the dimension of an irrep of Spin(n)."""
    rank = n // 2
    vacuum = [n - 2 * i for i in range(1, rank + 1)]
    shifted = [int(2 * row) + offset for row, offset in zip(pad(label, rank), vacuum, strict=True)]
    numerator = denominator = 1
    for i in range(len(label)):
        if n % 2:
            numerator *= shifted[i]
            denominator *= vacuum[i]
        for k in range(i + 1, rank):
            numerator *= shifted[i] ** 2 - shifted[k] ** 2
            denominator *= vacuum[i] ** 2 - vacuum[k] ** 2
    return numerator // denominator
