"""Tensor products and squares of Spin(n) irreps, from their weights.

A character is a dict from irreps to integer multiplicities, which may be negative. Weights are
doubled here, so that spinors stay in integers.
"""

import functools
import itertools
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import TypeAlias

from pwnum.irreps.branching import dimension, mirror, restrict
from pwnum.irreps.labels import Label, halve, pad, strip

Character: TypeAlias = dict[Label, int]
Weight: TypeAlias = tuple[int, ...]


def collect(terms: Iterable[tuple[Label, int]]) -> Character:
    """Add up multiplicities, and drop those that cancel."""
    total: Character = defaultdict(int)
    for label, count in terms:
        total[label] += count
    return {label: count for label, count in sorted(total.items()) if count}


def _doubled(label: Label, n: int) -> Weight:
    return tuple(int(2 * row) for row in pad(label, n // 2))


def _weyl_vector(n: int) -> Weight:
    return tuple(n - 2 * i for i in range(1, n // 2 + 1))


def _dominant(weight: Iterable[int], n: int) -> Weight:
    """The highest weight in the orbit of the Weyl group."""
    entries = list(weight)
    ordered = sorted(map(abs, entries), reverse=True)
    if n % 2 == 0 and sum(entry < 0 for entry in entries) % 2:
        ordered[-1] = -ordered[-1]
    return tuple(ordered)


def _positive_roots(n: int) -> list[dict[int, int]]:
    pairs = itertools.combinations(range(n // 2), 2)
    roots = [{i: 2, k: sign} for i, k in pairs for sign in (2, -2)]
    return roots + [{i: 2} for i in range(n // 2) if n % 2]


def _along(weight: Weight, root: dict[int, int], steps: int) -> Weight:
    entries = list(weight)
    for i, entry in root.items():
        entries[i] += steps * entry
    return tuple(entries)


@functools.lru_cache(maxsize=256)
def _dominant_weights(label: Label, n: int) -> dict[Weight, int]:
    """Freudenthal's recursion for the multiplicities of the dominant weights."""
    roots, top = _positive_roots(n), _doubled(label, n)
    found, pending = {top}, [top]
    while pending:
        weight = pending.pop()
        lowered = {_along(weight, root, -1) for root in roots} - found
        new = [entry for entry in lowered if entry == _dominant(entry, n)]
        found.update(new)
        pending += new

    def height(weight: Weight) -> int:
        return sum((x + y) ** 2 for x, y in zip(weight, _weyl_vector(n), strict=True))

    multiplicities = {top: 1}
    for weight in sorted(found - {top}, key=height, reverse=True):
        total = 0
        for root in roots:
            raised = _along(weight, root, 1)
            while count := multiplicities.get(_dominant(raised, n), 0):
                total += count * sum(raised[i] * entry for i, entry in root.items())
                raised = _along(raised, root, 1)
        multiplicities[weight] = 2 * total // (height(top) - height(weight))
    return multiplicities


def _regular_sums(base: Weight, weight: Weight, n: int) -> Iterator[Weight]:
    """base + w for the w in the orbit of `weight`, where no reflection fixes the sum.

    Collisions are cut as they arise: that keeps the 2^rank weights of a spinor affordable.
    """
    remaining = Counter(map(abs, weight))
    signs_matter = n % 2 == 0 and weight[-1] != 0
    taken = {0} if n % 2 else set()

    def extend(entries: Weight, flips: int) -> Iterator[Weight]:
        if len(entries) == len(base):
            if not signs_matter or flips % 2 == (weight[-1] < 0):
                yield entries
            return
        for size in [size for size, count in remaining.items() if count]:
            for step in {size, -size}:
                entry = base[len(entries)] + step
                if abs(entry) not in taken:
                    taken.add(abs(entry))
                    remaining[size] -= 1
                    yield from extend((*entries, entry), flips + (step < 0))
                    remaining[size] += 1
                    taken.remove(abs(entry))

    return extend((), 0)


def _klimyk(highest: Label, label: Label, n: int, stretch: int) -> Character:
    """`highest` times the character whose weights are `stretch` times those of `label`."""
    if n < 2:
        return {(): 1}
    # Tensors with few rows multiply alike in every n that has a row to spare.
    n = min(n, 2 * (len(highest) + stretch * len(label)) + 2)
    vacuum = _weyl_vector(n)
    base = tuple(x + y for x, y in zip(_doubled(highest, n), vacuum, strict=True))
    terms = []
    for weight, count in _dominant_weights(label, n).items():
        for entries in _regular_sums(base, tuple(stretch * x for x in weight), n):
            flips = sum(abs(x) < abs(y) for x, y in itertools.combinations(entries, 2))
            flips += n % 2 * sum(x < 0 for x in entries)
            rows = (halve(x - y) for x, y in zip(_dominant(entries, n), vacuum, strict=True))
            terms.append((strip(rows), -count if flips % 2 else count))
    return collect(terms)


@functools.lru_cache(maxsize=4096)
def tensor_product(first: Label, second: Label, n: int) -> Character:
    """The irreps in first x second."""
    if dimension(first, n) < dimension(second, n):
        first, second = second, first
    return _klimyk(first, second, n, 1)


@functools.lru_cache(maxsize=4096)
def square_difference(label: Label, n: int) -> Character:
    """The symmetric square minus the antisymmetric one: the character g -> chi(g^2)."""
    return _klimyk((), label, n, 2)


def multiply(first: Character, second: Character, n: int) -> Character:
    """The product of two characters."""
    return collect(
        (label, left_count * right_count * count)
        for left, left_count in first.items()
        for right, right_count in second.items()
        for label, count in tensor_product(left, right, n).items()
    )


def restricted(character: Character, n: int) -> Character:
    """A character of Spin(n) on Spin(n-1)."""
    return collect((mu, count) for label, count in character.items() for mu in restrict(n, label))


def reflected(character: Character, n: int) -> Character:
    """The trace of r g over g in Spin(n-1), where r reflects the remaining axis of true tensors."""
    return collect(
        (mu, -count if (sum(label) - sum(mu)) % 2 else count)
        for label, count in character.items()
        if label == mirror(label, n)
        for mu in restrict(n, label)
    )


def unreflected(trace: Character, n: int) -> Character:
    """The inverse of `reflected`, on the irreps that are their own mirror images."""
    found: Character = {}
    while trace:
        top = max(trace, key=lambda label: pad(label, n))
        found[top] = trace[top]
        trace = collect([*trace.items(), *reflected({top: -trace[top]}, n).items()])
    return found


def overlap(first: Character, second: Character) -> int:
    """The number of invariant maps between two representations."""
    return sum(count * second.get(label, 0) for label, count in first.items())
