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
from pwnum.arithmetic.rational_matrices import echelon, unit_matrix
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
        """With further blocks; None if those need another basis."""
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
    """The limit of large x, once each row and column is over x^(degree / 2)."""
    twice, (rows, columns) = degrees[:, None] + degrees, np.indices(degrees.shape * 2)
    found = coefficients[np.maximum(twice // 2, 0), rows, columns]
    found[(twice % 2 == 1) | (twice < 0)] = fmpq(0)
    return np.asarray(found)


def at_infinity(coefficients: Objects) -> Objects:
    """The same for a block's coefficients, at their own degrees."""
    return _leading_entries(coefficients, _degrees(np.asarray(coefficients.any(axis=-1))))


def _with_lower_row(coefficients: Objects, values: Objects, degrees: Ints) -> Objects | None:
    """A congruence that lowers the degree of a row, if all leading matrices share a null vector."""
    leading, size = _leading_entries(values, degrees), len(degrees)
    for parity in (0, 1):
        rows = np.flatnonzero(degrees % 2 == parity)
        if len(rows) < 2:
            continue
        own = leading[np.ix_(rows, rows)]
        first = RootMatrix.of(own[..., 0]).parts
        if len(first) == 1 and first[1].det():
            continue
        nulls = kernel(np.moveaxis(own, 2, 0).reshape(-1, len(rows)), len(rows))
        if nulls.size:
            weights = {row: w for row, w in zip(rows.tolist(), nulls[:, 0], strict=True) if w}
            last = max(weights, key=degrees.__getitem__)
            room = np.full((int(np.ptp(degrees)), *coefficients.shape[1:]), fmpq(0), object)
            found = np.concatenate([coefficients, room])
            for _ in range(2):
                found[:, last] = sum(
                    np.roll(found[:, row], (degrees[last] - degrees[row]) // 2, axis=0) * weight
                    for row, weight in weights.items()
                )
                found = found.swapaxes(1, 2)
            return each(exact, found).reshape(-1, size, size, found.shape[-1])
    return None


class _Subspace:
    """Random functionals in the span of a basis, and what they show of the blocks."""

    def __init__(self, basis: Objects, units: Ints) -> None:
        self._basis, self._units = basis, units
        self._probes: dict[int, RootMatrix] = {}

    def probes(self, count: int) -> RootMatrix:
        if count not in self._probes:
            draws = np.random.default_rng(0).integers(
                -(2**52), 2**52, (count, self._basis.shape[1])
            )
            shifts = -(exponents(self._basis) - self._units[:, None]).max(axis=0) - 52
            sizes = np.array([fmpq(2) ** shift for shift in shifts.tolist()])
            self._probes[count] = RootMatrix.of(self._basis) @ RootMatrix.of(
                (draws.astype(object) * sizes).T
            )
        return self._probes[count]

    def _reduced(self, block: Block, forced: list[Objects], edges: list[Objects]) -> Block | None:
        """The block without its zeros. This lists the entries that must vanish, or be positive."""
        values = block.times(self.probes(block.size + 1))
        is_present = values[..., 0] != 0
        if not is_present.any():
            return None
        for way in (slice(None), slice(None, None, -1)):  # x -> infinity, and x -> 0
            degrees = _degrees(is_present[way])
            powers = 2 * np.arange(len(values))[:, None, None]
            too_high = is_present[way] & (powers > degrees[:, None] + degrees)
            if too_high.any():
                forced += list(block.coefficients[way][too_high])
                return block
        rows = np.flatnonzero(is_present.any(axis=(0, 1)))
        used = np.flatnonzero(is_present.any(axis=(1, 2)))
        pick = slice(used[0], used[-1] + 1), rows[:, None], rows
        is_whole = values[pick].shape == values.shape
        values, is_present = values[pick], is_present[pick]
        coefficients = block.coefficients[pick]
        if coefficients[~is_present].any():
            coefficients[~is_present], is_whole = fmpq(0), False
        for way in (slice(None), slice(None, None, -1))[: 1 + (len(values) > 1)]:
            degrees = _degrees(is_present[way])
            lowered = _with_lower_row(coefficients[way], values[way], degrees)
            if lowered is not None:
                return self._reduced(Block(block.name, lowered[way]), forced, edges)
            edges += [coefficients[way][power, i, i] for i, power in enumerate(degrees)]
        return block if is_whole else Block(block.name, coefficients)

    def _plain_floats(self, stacks: Sequence[Stack], others: Objects) -> list[Flags]:
        """Which blocks of floats are clearly regular, with no entry that is minus another one."""
        probes, regular = as_floats(self.probes(2).entries()), []
        with np.errstate(all="ignore"):
            pairs = [as_floats(product(others, self.probes(2).entries()))]
            for stack in stacks:
                entries = stack.coefficients[:, 0]
                totals = entries @ probes
                sides = np.sqrt(np.diagonal(abs(entries) @ abs(probes[:, 0]), axis1=1, axis2=2))
                scaled = np.nan_to_num(
                    totals[..., 0] / sides[:, :, None] / sides[:, None], posinf=0, neginf=0
                )
                regular.append(
                    (abs(np.linalg.eigvalsh(scaled)).min(axis=1) > _CLEAR)
                    & (abs(np.diagonal(scaled, axis1=1, axis2=2)).min(axis=1) > _CLEAR)
                )
                pairs.append(np.einsum("biik->bik", totals).reshape(-1, 2))
            angles = np.arctan2(*np.concatenate(pairs).T)
        ordered, opposite = np.sort(angles), angles - np.copysign(np.pi, angles)
        is_paired = np.searchsorted(ordered, opposite - 1e-11) < np.searchsorted(
            ordered, opposite + 1e-11
        )
        parts = np.split(is_paired, np.cumsum([len(one) for one in pairs]))[1:-1]
        return [
            own & ~part.reshape(len(own), -1).any(axis=1)
            for own, part in zip(regular, parts, strict=True)
        ]

    def inspect(
        self, stacks: Sequence[Stack], positive: list[Objects]
    ) -> tuple[list[Stack], dict[str, list[Objects]]]:
        """The reduced stacks, and by block the entries that must vanish."""
        kept: list[Stack] = []
        forced: dict[str, list[Objects]] = {}
        edges = [("", row) for row in positive]

        def take(blocks: list[Block]) -> None:
            for block in blocks:
                zeros, own = list[Objects](), list[Objects]()
                if reduced := self._reduced(block, zeros, own):
                    kept.append(Stack.of(reduced))
                edges.extend((block.name, row) for row in own)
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
                for one in {name, directions[ratio, not is_positive]} - {""}:
                    forced.setdefault(one, []).append(row)
        return kept, forced

    def _direction(self, row: Objects) -> tuple[Exact, bool]:
        """Equal for linear functions that are positive multiples of each other."""
        [[first, second]] = (RootMatrix.of(row[None]) @ self.probes(2)).entries()
        return exact(second / first) if first else fmpq(0), bool(approximation(first) > 0)


def _rows(stacks: Sequence[Stack], vectors: Sequence[Objects]) -> Iterator[RootMatrix]:
    yield from (RootMatrix.of(vector[None]) for vector in vectors)
    yield from (one.block(k).matrix for one in stacks for k in range(len(one.names)))


def _are_plainly_independent(stacks: Sequence[Stack], units: Ints) -> bool:
    rows: list[Floats] = []
    for stack in (one for one in stacks if one.is_float):
        entries = stack.coefficients.reshape(-1, len(units))
        rows.append(scale(entries, units - (exponents(entries) + units).max(axis=1, keepdims=True)))
    if not rows:
        return False
    whole = np.concatenate([*rows, np.zeros((len(units),) * 2)])
    whole /= np.maximum(np.linalg.norm(whole, axis=0), 1e-100)
    sizes = np.linalg.eigvalsh(whole.T @ whole)
    return bool(sizes[0] > 1e-11)


def _unseen(stacks: Sequence[Stack], vectors: Sequence[Objects], basis: Objects) -> Objects:
    """The combinations of the basis on which all blocks and vectors vanish, as columns."""
    count, columns = basis.shape[1], RootMatrix.of(basis)
    if len(columns.parts) == 1:
        # Full rank modulo a prime is full rank, and a few blocks mostly show it.
        def modular(matrix: fmpq_mat) -> nmod_mat:
            return nmod_mat(fmpz_mat(matrix.numer_denom()[0]), _PRIME)

        gram, right = nmod_mat(count, count, _PRIME), modular(columns.parts[1])
        for number, rows in enumerate(_rows(stacks, vectors), 1):
            if len(rows.parts) == 1:
                reduced = modular(rows.parts[1]) * right
                gram += reduced.transpose() * reduced
            if number % 8 == 0 and gram.rank() == count:
                break
        if gram.rank() == count:
            return unit_matrix(count)[:, :0]
    total = np.zeros((count, count), object)
    for rows in _rows(stacks, vectors):
        own = rows @ columns
        total = (
            total + (RootMatrix({r: p.transpose() for r, p in own.parts.items()}) @ own).entries()
        )
    whole = RootMatrix.of(total)
    if len(whole.parts) == 1:
        return kernel(echelon(whole.entries())[0], count)
    with working_precision(4096):
        is_regular = not whole.balls().det().contains(0)
    return unit_matrix(count)[:, :0] if is_regular else kernel(total, count)


def forced_subspace(stacks: Sequence[Stack], count: int) -> Objects:
    """Columns that span the functionals on which the entries that positivity forces vanish."""
    basis, forced = unit_matrix(count), True
    while forced and basis.size:
        stacks, rows = _Subspace(basis, np.zeros(count, np.int64)).inspect(stacks, [])
        if forced := bool(rows):
            basis = product(
                basis,
                kernel(
                    product(np.array(list(itertools.chain(*rows.values()))), basis), basis.shape[1]
                ),
            )
    return basis


def presolve(problem: Problem) -> Presolved:
    """The problem on independent variables, with an interior if simple steps can give it one."""
    objective, normalization = problem.objective, problem.normalization
    if not any(stack.coefficients.any() for stack in problem.stacks):
        raise ValueError("the program has no block, or only zeros")
    units, basis = (
        balance(problem.stacks, [normalization, objective]).units,
        unit_matrix(len(objective)),
    )
    units = units - (exponents(normalization) + units).max()

    def impose(row: Objects) -> bool:
        """Whether the normalization survives."""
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
    stacks, causes = list(problem.stacks), []
    while True:
        stacks, forced = _Subspace(basis, units).inspect(stacks, [normalization])
        causes += list(forced)
        if not forced:
            break
        if not all(map(impose, itertools.chain(*forced.values()))):
            raise infeasible(causes)
    unseen, ray = basis[:, :0], None
    if not _are_plainly_independent(stacks, units):
        unseen = _unseen(stacks, [normalization], basis)
    if unseen.size:
        for direction in product(basis, unseen).T:
            if slope := product(objective, direction)[()]:
                ray = each(exact, direction / slope)
        # Each unseen direction makes one variable redundant.
        dropped = []
        while unseen.size:
            dropped.append(int(np.flatnonzero(unseen[:, 0])[-1]))
            unseen = without_direction(unseen, unseen[dropped[-1]], 0)
        basis = np.delete(basis, dropped, axis=1)
        return Presolved(objective, normalization, stacks, basis, units, True, ray)
    return Presolved(objective, normalization, stacks, basis, units, False, None)


def at_points(stack: Stack, points: Floats) -> Stack:
    """Constant blocks in place of polynomial ones. At infinity that is their leading part."""
    if not stack.degree:
        return stack
    found = [
        at_infinity(own)
        if np.isinf(x)
        else sum(term * exact(x) ** power for power, term in enumerate(own))
        for own in stack.coefficients
        for x in points.tolist()
    ]
    names = [f"{name} at x = {x:g}" for name in stack.names for x in points]
    return Stack(names, each(exact, np.array(found, object)[:, None]))
