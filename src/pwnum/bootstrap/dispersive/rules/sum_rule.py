"""What a sum rule is. Each is a kernel K(s), integrated over a large circle at fixed t.

A state of mass m adds A/(m^2 - s) + X A/(m^2 - u) to the amplitude, where X crosses s with u. So

    Res K(s) f(s, t) = < K(m^2) A - K(u = m^2) X A >,

with the residue at the kernel's own poles. The left is the *low side* and the right the *heavy
side*. See section 2 of Caron-Huot and Van Duong, JHEP 05 (2021) 280, arXiv:2011.02957.
"""

import dataclasses
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Protocol, runtime_checkable

import numpy as np

from pwnum.arithmetic.rational_matrices import times, zeros
from pwnum.bootstrap.dispersive.forward_waves import ForwardWaves
from pwnum.bootstrap.dispersive.heavy_sides import HeavySides
from pwnum.bootstrap.dispersive.low_terms.low_term import LowTerm
from pwnum.bootstrap.dispersive.rules.state_sums import Constant, StateSum
from pwnum.support.types import Objects


class SumRule(Protocol):
    """A frozen dataclass. Its fields are its entry in a certificate's file."""

    def covectors(self, waves: ForwardWaves, subtractions: int) -> Objects:
        """The coordinates, as rows, of the covectors on which the rule converges."""

    def low(self, term: LowTerm, waves: ForwardWaves) -> Objects:
        """The exact low side, of shape (covectors, amplitudes)."""


@runtime_checkable
class ExactRule(SumRule, Protocol):
    """A rule whose heavy side is a polynomial in the spin."""

    def heavy(self, waves: ForwardWaves) -> HeavySides:
        """The Hermitian parts for each covector, and then those for i times each."""


class Combination(Protocol):
    """The real part of a sum of rules: a mapping to complex covectors, of shape (2, components)."""

    def items(self) -> Iterable[tuple[SumRule, Objects]]:
        """As a dict's."""


@dataclasses.dataclass(frozen=True)
class RuleSums:
    """Several combinations at once, in coordinates."""

    count: int
    #: For each rule, the real and the imaginary weights, of shape (count, 2, covectors).
    weights: dict[SumRule, Objects]
    #: For each sum over named states, its weights, of shape (count,).
    parts: dict[StateSum, Objects] = dataclasses.field(default_factory=dict)

    @classmethod
    def of(cls, combinations: Sequence[Combination], waves: ForwardWaves) -> "RuleSums":
        """Each covector is replaced by its average."""
        shape = len(combinations), 2, len(waves.system.components)
        covectors: dict[SumRule, Objects] = defaultdict(lambda: zeros(*shape))
        for row, combination in enumerate(combinations):
            for rule, covector in combination.items():
                covectors[rule][row] = covector
        weights = {rule: waves.coordinates(rows) for rule, rows in covectors.items()}
        return cls(len(combinations), weights)

    @classmethod
    def joined(cls, groups: Sequence["RuleSums"]) -> "RuleSums":
        """One after another."""
        edges = np.cumsum([0, *(group.count for group in groups)]).tolist()
        weights: dict[SumRule, Objects] = {}
        parts: dict[StateSum, Objects] = {}
        for group, start, end in zip(groups, edges, edges[1:], strict=False):
            for rule, rows in group.weights.items():
                if rule not in weights:
                    weights[rule] = zeros(edges[-1], *rows.shape[1:])
                weights[rule][start:end] = rows
            for part, values in group.parts.items():
                parts.setdefault(part, zeros(edges[-1]))[start:end] = values
        return cls(edges[-1], weights, parts)

    def __getitem__(self, indices: Sequence[int]) -> "RuleSums":
        chosen = {rule: rows[list(indices)] for rule, rows in self.weights.items()}
        weights = {rule: rows for rule, rows in chosen.items() if rows.any()}
        parts = {part: values[list(indices)] for part, values in self.parts.items()}
        return RuleSums(len(indices), weights, parts)

    def combined(self, matrix: Objects) -> "RuleSums":
        """One sum for each row of a rational matrix."""
        weights = {
            rule: times(matrix, rows.reshape(self.count, -1)).reshape(len(matrix), *rows.shape[1:])
            for rule, rows in self.weights.items()
        }
        parts = {part: times(matrix, values[:, None])[:, 0] for part, values in self.parts.items()}
        return RuleSums(len(matrix), weights, parts)

    @property
    def constants(self) -> Objects:
        """The number that each sum holds: shape (count,)."""
        return self.parts.get(Constant(), zeros(self.count))

    def combination(self, index: int, waves: ForwardWaves) -> dict[SumRule, Objects]:
        """One of them, on the system's components."""
        weights = self[[index]].weights
        return {rule: times(rows[0], waves.covectors) for rule, rows in weights.items()}
