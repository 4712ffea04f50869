"""What `Primal` needs of a way to compute waves: blocks to impose, and a check of an amplitude."""

import abc
import dataclasses
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import NamedTuple, Self, TypeAlias

import numpy as np

from pwnum.arithmetic.rational_matrices import times
from pwnum.bootstrap.primal.rho_terms import RhoTerms
from pwnum.sdp.stack import Stack
from pwnum.support.types import Floats, Ints, Objects

MAX_SPIN = 200
#: For each momentum, the spins at which unitarity is imposed.
Sites: TypeAlias = Mapping[float, Sequence[int]]


class Excesses(NamedTuple):
    """How far an amplitude is from unitarity."""

    #: Of shape (spins,). Each may stand for all the spins above the one before it.
    spins: Ints
    #: The largest eigenvalue of S^dagger S - 1, of shape (momenta, spins).
    values: Floats
    #: The largest |Im T| + |T|^2 of any wave, of shape (momenta,).
    strengths: Floats


@dataclasses.dataclass(frozen=True, eq=False)
class Sampler(abc.ABC):
    """Unitarity of one ansatz, in one set of variables. It remembers nothing of any solution."""

    terms: RhoTerms
    j_max: int
    #: Whether the spins beyond j_max are limited from the start.
    high_spins: bool
    #: Above this momentum only Im T >= 0 is imposed, and nothing is checked.
    k_max: float
    #: The most that a coefficient may be, in its unit.
    limit: float
    digits: int
    executor: Executor | None
    #: Fractions that take the variables to 1 and the terms' coefficients; None for no change.
    change: Objects | None = None

    @property
    def solver_digits(self) -> int:
        """The digits of a bound, by default."""
        return 7

    def on_variables(self, rows: Objects) -> Objects:
        """Fractions (rows, 1 + terms) on the coefficients, as linear functions of the variables."""
        return rows if self.change is None else times(rows, self.change)

    def coefficients(self, variables: Objects) -> Objects:
        """The factor of the fixed term and the other terms' coefficients, as fractions."""
        return variables if self.change is None else times(self.change, variables[:, None])[:, 0]

    def can_impose(self, spin: int) -> bool:
        """Whether `stacks` takes this spin."""
        return spin <= MAX_SPIN

    @abc.abstractmethod
    def plain(self, momenta: Floats) -> tuple[Self, list[Stack]]:
        """The sampler on variables that each belong to one term, and its first blocks."""

    @abc.abstractmethod
    def whitened(self, momenta: Floats) -> tuple[Self, list[Stack]]:
        """The sampler on variables in which float64 holds the first blocks, and those blocks."""

    @abc.abstractmethod
    def stacks(self, sites: Sites) -> list[Stack]:
        """Further blocks, at new momenta."""

    @abc.abstractmethod
    def check_momenta(self, count: int, offset: float) -> tuple[Floats, tuple[float, float]]:
        """At least `count` momenta for a check, and the range in which a failure can be cured."""

    @abc.abstractmethod
    def excesses(self, coefficients: Objects, momenta: Floats, highest_spin: int) -> Excesses:
        """Of one amplitude at ascending momenta, well beyond the highest spin that was imposed."""


def box_stack(on_coefficients: Floats, limit: float) -> Stack:
    """|x_i| <= limit, from the x_i as functions (terms, variables) of the variables."""
    rows = np.concatenate([on_coefficients, -on_coefficients]) / limit
    rows[:, 0] += 1
    names = [
        f"the limit on term {i}, from {side}"
        for side in ("below", "above")
        for i in range(len(on_coefficients))
    ]
    return Stack(names, rows[:, None, None, None])
