"""Removing equalities, and variables that no block needs, before any solver sees a program."""

import dataclasses
import math
from collections.abc import Iterable, Sequence

import numpy as np
from flint import arb, arb_mat, ctx

from pwnum.arithmetic.conversions import BallMatrix, each, from_matrix, to_matrix
from pwnum.sdp.balance import balance, unit_rows
from pwnum.sdp.errors import InfeasibleError, UnboundedError
from pwnum.sdp.stack import Stack, merged, snapped, to_ball
from pwnum.support.types import Objects

#: The working precision for float64 solvers.
BITS = 768
#: Blocks whose Gram matrix is better conditioned than this in float64 need no check in Arb.
_WELL_CONDITIONED = 1e-11


@dataclasses.dataclass(frozen=True)
class Problem:
    """Maximise objective . y with normalization . y = 1, where the user's z is basis y.

    Vectors hold balls, and stacks floats or balls.
    """

    objective: Objects
    normalization: Objects
    stacks: list[Stack]
    basis: Objects
    #: Digits by which the variables' columns fall short of being independent.
    lost_digits: int = 0

    def substituted(self, matrix: Objects) -> "Problem":
        """The program in new variables, where y = matrix (the new ones)."""
        change = to_matrix(matrix)
        stacks = [Stack(one.names, snapped(one.times(change).coefficients)) for one in self.stacks]
        objective, normalization = (
            snapped(v @ matrix) for v in (self.objective, self.normalization)
        )
        return Problem(objective, normalization, _without_zeros(stacks), self.basis @ matrix)

    def keeping(self, variables: list[int]) -> "Problem":
        """The program with the other variables set to zero."""
        stacks = [Stack(stack.names, stack.coefficients[..., variables]) for stack in self.stacks]
        vectors = self.objective[variables], self.normalization[variables]
        return Problem(*vectors, stacks, self.basis[:, variables], self.lost_digits)


def _without_zeros(stacks: Iterable[Stack]) -> list[Stack]:
    """A block of zeros holds trivially, but leaves an interior-point solver no interior."""
    kept = []
    for stack in stacks:
        is_used = (stack.coefficients != 0).any(axis=(1, 2, 3, 4))
        if is_used.any():
            kept.append(stack if is_used.all() else stack.select(np.flatnonzero(is_used)))
    return kept


def identity(count: int) -> Objects:
    """The unit matrix in balls."""
    return each(arb, np.eye(count, dtype=np.int64).astype(object))


def as_given(objective: Objects, normalization: Objects, stacks: Iterable[Stack]) -> Problem:
    """The program in the user's variables, at the working precision."""
    kept = _without_zeros(stack.numeric() for stack in stacks)
    if not kept:
        raise ValueError("the program has no block, or only zeros")
    return Problem(
        each(to_ball, objective), each(to_ball, normalization), kept, identity(len(objective))
    )


def _solve_equalities(problem: Problem, equalities: Sequence[Objects]) -> Problem:
    """Each equality is its row followed by its value."""
    basis = identity(len(problem.objective))
    for number, equality in enumerate(equalities):
        *row, value = map(to_ball, equality)
        homogeneous = (np.array(row) - problem.normalization * value) @ basis
        if sizes := {k: abs(x).mid() for k, x in enumerate(homogeneous) if not x.contains(0)}:
            pivot = max(sizes, key=sizes.__getitem__)
            basis = basis - np.outer(basis[:, pivot], homogeneous / homogeneous[pivot])
            basis = np.delete(basis, pivot, axis=1)
        if not basis.size or all(x.contains(0) for x in problem.normalization @ basis):
            raise InfeasibleError(
                f"the program is infeasible: equality {number} contradicts the normalization, or "
                "the equalities before it"
            )
    return problem.substituted(basis)


def _gram_matrix(problem: Problem) -> Objects | None:
    """That of the variables' columns, with rows scaled; None if they are plainly independent."""
    stacks = [*merged(problem.stacks), Stack([""], problem.normalization[None, None, None, None])]
    units, count = balance(stacks[:-1], [problem.normalization]).units, len(problem.objective)
    scaled = [unit_rows(stack.split[0], stack.split[1] + units) for stack in stacks]
    gram = sum(rows.reshape(-1, count).T @ rows.reshape(-1, count) for rows, _ in scaled)
    lengths = np.sqrt(np.diagonal(gram))
    if (
        lengths.all()
        and np.linalg.eigvalsh(gram / np.outer(lengths, lengths))[0] > _WELL_CONDITIONED
    ):
        return None
    total: BallMatrix = arb_mat(count, count)
    for stack, (rows, exponents) in zip(stacks, scaled, strict=True):
        used = rows.any(axis=-1) & np.tri(stack.size, dtype=bool)
        factors = each(lambda exponent: arb((1, -int(exponent))), exponents[used])
        matrix = to_matrix(stack.coefficients[used].astype(object) * factors[:, None])
        total += matrix.transpose() * matrix
    return from_matrix(total)


def _drop_dependent(problem: Problem) -> Problem:
    gram = _gram_matrix(problem)
    if gram is None:
        return problem
    lengths, objective, kept, lost = gram.diagonal().copy(), problem.objective.copy(), [], 0.0
    # Rounding has left a quarter of the bits in doubt, and a Gram matrix squares them.
    tolerance = arb((1, -3 * ctx.prec // 4))
    sizes = abs(objective)
    for k in range(len(gram)):
        if gram[k, k] > tolerance * lengths[k]:
            kept.append(k)
            lost = max(lost, float((lengths[k] / gram[k, k]).log()) / math.log(100))
            factors = each(arb.mid, gram[k] / gram[k, k])
            gram = each(arb.mid, gram - np.outer(gram[:, k], factors))
            objective, sizes = objective - factors * objective[k], sizes + abs(factors) * sizes[k]
        elif abs(objective[k]) > tolerance.root(3) * sizes[k]:
            variable = max(i for i, x in enumerate(problem.basis[:, k]) if x == 1)
            reason = "is zero" if lengths[k] == 0 else "can be made up for by others"
            raise UnboundedError(
                "the solver found no optimum: the program is unbounded, if it is feasible at all. "
                f"Variable {variable} is in the objective, but {reason} in every block"
            )
    return dataclasses.replace(problem.keeping(kept), lost_digits=math.ceil(lost))


def presolve(problem: Problem, equalities: Sequence[Objects]) -> Problem:
    """The program on independent variables that obey the equalities."""
    return _drop_dependent(_solve_equalities(problem, equalities) if equalities else problem)
