"""What is removed exactly, before any solver runs.

That is the user's equalities, those that positivity forces, rows of blocks that repeat others, and
variables that no block sees. Zeros are found on random functionals. A chance zero could only cost
the optimum its proof, since the final check uses the blocks as they were given.
"""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from flint import fmpq, fmpq_mat, fmpz_mat, nmod_mat

from pwnum.arithmetic.conversions import each
from pwnum.arithmetic.precision import working_precision
from pwnum.arithmetic.rational_matrices import unit_matrix
from pwnum.sdp.balance import balance
from pwnum.sdp.errors import InfeasibleError, infeasible
from pwnum.sdp.exact_numbers import (
    Exact,
    RootMatrix,
    approximation,
    exact,
    kernel,
    product,
    without_direction,
)
from pwnum.sdp.stack import Block, Stack, exponents, merged, scale
from pwnum.sdp.verify import as_floats
from pwnum.support.types import Flags, Floats, Ints, Objects

_PRIME = 2**61 - 1
#: In float64, what is larger than this against its terms is not zero.
_CLEAR = 1e-9
#: A block's powers of x, in the order that ends with the leading one: at infinity, and at 0.
_ENDS = slice(None), slice(None, None, -1)


@dataclasses.dataclass
class WarmStart:
    """Where a solver found an interior. Programs that differ only in their normalization and
    equalities can share one, and then each starts from the one before it.
    """

    #: The functionals with the normalization 0, as columns; a point and axes on those columns.
    basis: Objects | None = None
    point: Objects = dataclasses.field(default_factory=lambda: np.zeros(0, object))
    axes: Objects = dataclasses.field(default_factory=lambda: np.zeros((0, 0), object))
    bits: int = 0

    def __reduce__(self) -> tuple[type["WarmStart"], tuple[()]]:
        return WarmStart, ()  # balls do not pickle


@dataclasses.dataclass(frozen=True)
class Problem:
    """Maximise objective . z, with normalization . z = 1, row . z = 0, and positive stacks."""

    objective: Objects
    normalization: Objects
    equalities: Sequence[Objects]
    stacks: Sequence[Stack]
    warm_start: WarmStart = dataclasses.field(default_factory=WarmStart)
    #: Whether the blocks are only samples of the true ones. Then the gap needs no proof.
    is_sampled: bool = False
    #: Whether the variables and the blocks of floats are scaled as a first round should take them.
    keeps_scale: bool = False
    #: For an objective below this size, the digits are counted from it.
    negligible: float = 0.0


@dataclasses.dataclass(frozen=True)
class Presolved:
    """The same optimum on z = basis y, for independent y. The stacks are still functions of z."""

    objective: Objects
    normalization: Objects
    stacks: list[Stack]
    basis: Objects
    #: z_k is of size 2^units[k].
    units: Ints
    #: Whether directions that no block sees were left out; and one in which the objective rises.
    is_partial: bool
    ray: Objects | None

    def with_stacks(self, stacks: Sequence[Stack]) -> "Presolved | None":
        """This problem with further blocks; None if those need another basis."""
        if self.is_partial:
            return None
        kept, forced = _Subspace(self.basis, self.units).inspect(stacks, [])
        return None if forced else dataclasses.replace(self, stacks=[*self.stacks, *kept])


def largest_term(basis: Objects, row: Objects, units: Ints) -> int:
    """The column on which a linear function is largest, in the units of z."""
    return int(np.argmax(exponents(row) - (exponents(basis) - units[:, None]).max(axis=0)))


def _degrees(is_present: Flags) -> Ints:
    """The degree of each diagonal entry, from (power, row, column); very negative for zero."""
    powers = np.arange(len(is_present))[:, None]
    diagonal = np.diagonal(is_present, axis1=1, axis2=2)
    return np.asarray(np.where(diagonal, powers, -2 * len(powers) - 9).max(axis=0))


def _leading_entries(coefficients: Objects, degrees: Ints) -> Objects:
    """A block's limit at large x, once each row and column is divided by x^(degree / 2).

    `coefficients` has the shape (power, row, column, variable), and the result (row, ...).
    """
    twice_power = degrees[:, None] + degrees
    rows, columns = np.indices(twice_power.shape)
    leading = coefficients[np.maximum(twice_power // 2, 0), rows, columns]
    leading[(twice_power % 2 == 1) | (twice_power < 0)] = fmpq(0)
    return np.asarray(leading)


def at_infinity(coefficients: Objects) -> Objects:
    """A block (power, row, column, variable) at x = infinity: shape (row, column, variable).

    Each row and column is divided by the root of its diagonal entry's highest power of x.
    """
    return _leading_entries(coefficients, _degrees(np.asarray(coefficients.any(axis=-1))))


def _with_lower_row(coefficients: Objects, values: Objects, degrees: Ints) -> Objects | None:
    """The block after a congruence that lowers the degree of a row; None if there is none.

    There is one if the leading matrices of all functionals share a null vector. `values` is the
    block on some random functionals, of shape (power, row, column, functional).
    """
    leading = _leading_entries(values, degrees)
    for parity in (0, 1):  # only rows whose degrees differ by an even number can be combined
        rows = np.flatnonzero(degrees % 2 == parity)
        if len(rows) < 2:
            continue
        corner = leading[np.ix_(rows, rows)]
        on_first = RootMatrix.of(corner[..., 0]).parts
        if len(on_first) == 1 and on_first[1].det():
            continue
        null_vectors = kernel(np.moveaxis(corner, 2, 0).reshape(-1, len(rows)), len(rows))
        if null_vectors.size:
            pairs = zip(rows.tolist(), null_vectors[:, 0], strict=True)
            return _combine_rows(coefficients, degrees, {row: w for row, w in pairs if w})
    return None


def _combine_rows(coefficients: Objects, degrees: Ints, weights: dict[int, Exact]) -> Objects:
    """Replace the highest of some rows by their weighted sum, each raised to that degree by a power
    of x; and likewise its column.
    """
    highest = max(weights, key=degrees.__getitem__)
    room = np.full((int(np.ptp(degrees)), *coefficients.shape[1:]), fmpq(0), object)
    combined = np.concatenate([coefficients, room])
    for _ in ("rows", "columns"):
        combined[:, highest] = sum(
            np.roll(combined[:, row], (degrees[highest] - degrees[row]) // 2, axis=0) * weight
            for row, weight in weights.items()
        )
        combined = combined.swapaxes(1, 2)
    return each(exact, combined)


class _Subspace:
    """Random functionals in the span of a basis, and what they show of the blocks."""

    def __init__(self, basis: Objects, units: Ints) -> None:
        self._basis = basis
        self._units = units
        self._probes: dict[int, RootMatrix] = {}

    def probes(self, count: int) -> RootMatrix:
        """`count` random functionals of the subspace, as the columns of a matrix (variables,
        count).
        """
        if count not in self._probes:
            draws = np.random.default_rng(0).integers(
                -(2**52), 2**52, (count, self._basis.shape[1])
            )
            shifts = -(exponents(self._basis) - self._units[:, None]).max(axis=0) - 52
            sizes = np.array([fmpq(2) ** shift for shift in shifts.tolist()])
            combinations = (draws.astype(object) * sizes).T
            self._probes[count] = RootMatrix.of(self._basis) @ RootMatrix.of(combinations)
        return self._probes[count]

    def _reduced(self, block: Block, forced: list[Objects], edges: list[Objects]) -> Block | None:
        """The block without the rows and powers of x that vanish on the subspace; None if all do.

        It appends to `forced` the entries that must vanish for the block to be positive. It appends
        to `edges` the leading terms of the diagonal at both ends of x, which must not be negative.
        """
        values = block.times(self.probes(block.size + 1))
        is_present = values[..., 0] != 0
        if not is_present.any():
            return None
        for end in _ENDS:
            degrees = _degrees(is_present[end])
            powers = 2 * np.arange(len(values))[:, None, None]
            # Positivity bounds each entry by the geometric mean of two diagonal ones.
            too_high = is_present[end] & (powers > degrees[:, None] + degrees)
            if too_high.any():
                forced += list(block.coefficients[end][too_high])
                return block
        rows = np.flatnonzero(is_present.any(axis=(0, 1)))
        used_powers = np.flatnonzero(is_present.any(axis=(1, 2)))
        occupied = slice(used_powers[0], used_powers[-1] + 1), rows[:, None], rows
        is_whole = values[occupied].shape == values.shape
        values, is_present = values[occupied], is_present[occupied]
        coefficients = block.coefficients[occupied]
        if coefficients[~is_present].any():
            coefficients[~is_present] = fmpq(0)
            is_whole = False
        for end in _ENDS:
            degrees = _degrees(is_present[end])
            lowered = _with_lower_row(coefficients[end], values[end], degrees)
            if lowered is not None:
                return self._reduced(Block(block.name, lowered[end]), forced, edges)
            edges += [coefficients[end][power, i, i] for i, power in enumerate(degrees)]
            if len(values) == 1:  # a constant block is the same at both ends
                break
        return block if is_whole else Block(block.name, coefficients)

    def _plain_floats(self, stacks: Sequence[Stack], others: Objects) -> list[Flags]:
        """Which blocks of floats are clearly regular, with no entry that is minus another one."""
        probes = as_floats(self.probes(2).entries())
        regular = []
        with np.errstate(all="ignore"):
            pairs = [as_floats(product(others, self.probes(2).entries()))]
            for stack in stacks:
                entries = stack.coefficients[:, 0]
                totals = entries @ probes
                row_sizes = np.sqrt(np.diagonal(abs(entries) @ abs(probes[:, 0]), axis1=1, axis2=2))
                scaled = np.nan_to_num(
                    totals[..., 0] / row_sizes[:, :, None] / row_sizes[:, None], posinf=0, neginf=0
                )
                regular.append(
                    (abs(np.linalg.eigvalsh(scaled)).min(axis=1) > _CLEAR)
                    & (abs(np.diagonal(scaled, axis1=1, axis2=2)).min(axis=1) > _CLEAR)
                )
                pairs.append(np.einsum("biik->bik", totals).reshape(-1, 2))
            angles = np.arctan2(*np.concatenate(pairs).T)
        # Two linear functions are opposite if their values on the two probes point opposite ways.
        ordered = np.sort(angles)
        opposite = angles - np.copysign(np.pi, angles)
        first_match, past_matches = np.searchsorted(ordered, [opposite - 1e-11, opposite + 1e-11])
        is_paired = first_match < past_matches
        parts = np.split(is_paired, np.cumsum([len(values) for values in pairs]))[1:-1]
        return [
            is_regular & ~has_opposite.reshape(len(is_regular), -1).any(axis=1)
            for is_regular, has_opposite in zip(regular, parts, strict=True)
        ]

    def inspect(
        self, stacks: Sequence[Stack], positive: list[Objects]
    ) -> tuple[list[Stack], dict[str, list[Objects]]]:
        """The reduced stacks; and for each block's name, the linear functions that must vanish.

        `positive` lists further linear functions that cannot be negative. If two such functions are
        opposite, both vanish.
        """
        kept: list[Stack] = []
        forced: dict[str, list[Objects]] = {}
        edges = [("", row) for row in positive]

        def take(blocks: list[Block]) -> None:
            for block in blocks:
                zeros: list[Objects] = []
                block_edges: list[Objects] = []
                if reduced := self._reduced(block, zeros, block_edges):
                    kept.append(Stack.of(reduced))
                edges.extend((block.name, row) for row in block_edges)
                if zeros:
                    forced[block.name] = zeros

        take([block for stack in stacks if not stack.is_float for block in stack.blocks()])
        if floats := merged(stack for stack in stacks if stack.is_float):
            others = np.array([row for _, row in edges], object).reshape(-1, len(self._basis))
            for stack, is_plain in zip(floats, self._plain_floats(floats, others), strict=True):
                if is_plain.any():
                    kept.append(stack.select(np.flatnonzero(is_plain)))
                take([stack.block(index) for index in np.flatnonzero(~is_plain).tolist()])
        directions: dict[tuple[Exact, bool], str] = {}
        for name, row in edges:
            ratio, is_positive = self._direction(row)
            directions[ratio, is_positive] = name
            if (ratio, not is_positive) in directions:
                for culprit in {name, directions[ratio, not is_positive]} - {""}:
                    forced.setdefault(culprit, []).append(row)
        return kept, forced

    def _direction(self, row: Objects) -> tuple[Exact, bool]:
        """A key that is equal for linear functions that are positive multiples of each other."""
        [[first, second]] = (RootMatrix.of(row[None]) @ self.probes(2)).entries()
        return exact(second / first) if first else fmpq(0), bool(approximation(first) > 0)


def _rows(stacks: Sequence[Stack], vectors: Sequence[Objects]) -> Iterator[RootMatrix]:
    """The vectors and each block's entries, as matrices (linear functions, variables)."""
    yield from (RootMatrix.of(vector[None]) for vector in vectors)
    yield from (stack.block(k).matrix for stack in stacks for k in range(len(stack.names)))


def _are_plainly_independent(stacks: Sequence[Stack], units: Ints) -> bool:
    """Whether the blocks of floats alone clearly see every direction of z."""
    rows: list[Floats] = []
    for stack in (stack for stack in stacks if stack.is_float):
        entries = stack.coefficients.reshape(-1, len(units))
        rows.append(scale(entries, units - (exponents(entries) + units).max(axis=1, keepdims=True)))
    if not rows:
        return False
    matrix = np.concatenate([*rows, np.zeros((len(units),) * 2)])
    matrix /= np.maximum(np.linalg.norm(matrix, axis=0), 1e-100)
    eigenvalues = np.linalg.eigvalsh(matrix.T @ matrix)
    return bool(eigenvalues[0] > 1e-11)


def _unseen(stacks: Sequence[Stack], vectors: Sequence[Objects], basis: Objects) -> Objects:
    """The combinations of the basis on which all blocks and vectors vanish, as columns."""
    count = basis.shape[1]
    columns = RootMatrix.of(basis)
    if len(columns.parts) == 1:
        # Full rank modulo a prime is full rank, and a few blocks mostly show it.
        def modular(matrix: fmpq_mat) -> nmod_mat:
            return nmod_mat(fmpz_mat(matrix.numer_denom()[0]), _PRIME)

        gram = nmod_mat(count, count, _PRIME)
        right = modular(columns.parts[1])
        for number, rows in enumerate(_rows(stacks, vectors), 1):
            if len(rows.parts) == 1:
                reduced = modular(rows.parts[1]) * right
                gram += reduced.transpose() * reduced
            if number % 8 == 0 and gram.rank() == count:
                break
        if gram.rank() == count:
            return unit_matrix(count)[:, :0]
    square = np.zeros((count, count), object)
    for rows in _rows(stacks, vectors):
        on_basis = rows @ columns
        transposed = RootMatrix({r: part.transpose() for r, part in on_basis.parts.items()})
        square = square + (transposed @ on_basis).entries()
    exact_square = RootMatrix.of(square)
    if len(exact_square.parts) == 1:
        return kernel(exact_square.entries(), count)
    with working_precision(4096):
        is_regular = not exact_square.balls().det().contains(0)
    return unit_matrix(count)[:, :0] if is_regular else kernel(square, count)


def forced_subspace(stacks: Sequence[Stack], count: int) -> Objects:
    """Columns that span the functionals on which the entries that positivity forces vanish."""
    basis = unit_matrix(count)
    while basis.size:
        stacks, forced = _Subspace(basis, np.zeros(count, np.int64)).inspect(stacks, [])
        if not forced:
            break
        rows = np.array(list(itertools.chain(*forced.values())))
        basis = product(basis, kernel(product(rows, basis), basis.shape[1]))
    return basis


def _rising_direction(objective: Objects, directions: Objects) -> Objects | None:
    """One of the columns, scaled so that the objective is 1 on it; None if it is 0 on all."""
    for direction in directions.T[::-1]:
        if slope := product(objective, direction)[()]:
            return each(exact, direction / slope)
    return None


def _redundant_variables(unseen: Objects) -> list[int]:
    """One variable for each column of `unseen`, which those directions together can set to 0."""
    redundant = []
    while unseen.size:
        variable = int(np.flatnonzero(unseen[:, 0])[-1])
        redundant.append(variable)
        unseen = without_direction(unseen, unseen[variable], 0)
    return redundant


def presolve(problem: Problem) -> Presolved:
    """The problem on independent variables, with an interior if simple steps can give it one."""
    objective = problem.objective
    normalization = problem.normalization
    if not any(stack.coefficients.any() for stack in problem.stacks):
        raise ValueError("the program has no block, or only zeros")
    if problem.keeps_scale:
        units = np.zeros(len(objective), np.int64)
    else:
        units = balance(problem.stacks, [normalization, objective]).units
    basis = unit_matrix(len(objective))
    units = units - (exponents(normalization) + units).max()

    def impose(row: Objects) -> bool:
        """Restrict the basis to row . z = 0, and say whether the normalization can still be 1."""
        nonlocal basis
        if (values := product(row, basis)).any():
            basis = without_direction(basis, values, largest_term(basis, values, units))
        return bool(basis.size and product(normalization, basis).any())

    for number, row in enumerate(problem.equalities):
        if not impose(row):
            raise InfeasibleError(
                f"the program is infeasible: equality {number} contradicts the normalization, or "
                "the equalities before it"
            )
    stacks = list(problem.stacks)
    causes = []
    while True:
        stacks, forced = _Subspace(basis, units).inspect(stacks, [normalization])
        causes += list(forced)
        if not forced:
            break
        if not all(map(impose, itertools.chain(*forced.values()))):
            raise infeasible(causes)
    if _are_plainly_independent(stacks, units):
        return Presolved(objective, normalization, stacks, basis, units, False, None)
    unseen = _unseen(stacks, [normalization], basis)
    if not unseen.size:
        return Presolved(objective, normalization, stacks, basis, units, False, None)
    ray = _rising_direction(objective, product(basis, unseen))
    basis = np.delete(basis, _redundant_variables(unseen), axis=1)
    return Presolved(objective, normalization, stacks, basis, units, True, ray)


def at_points(stack: Stack, points: Floats) -> Stack:
    """Constant blocks in place of polynomial ones. At infinity that is their leading part."""
    if not stack.degree:
        return stack
    matrices = [
        at_infinity(block)
        if np.isinf(x)
        else sum(term * exact(x) ** power for power, term in enumerate(block))
        for block in stack.coefficients
        for x in points.tolist()
    ]
    names = [f"{name} at x = {x:g}" for name in stack.names for x in points]
    return Stack(names, each(exact, np.array(matrices, object)[:, None]))
