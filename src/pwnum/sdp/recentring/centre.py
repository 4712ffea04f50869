"""A functional that every block holds strictly, and the round that improves it.

A round samples the blocks relative to the centre, whitens the variables, solves in float64, and
moves nearly all the way. Only the exact check decides whether a move is taken, so a poor inner
solve can cost time, but cannot give a wrong bound.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from flint import arb, fmpq

from pwnum.arithmetic.conversions import BallMatrix, each, from_matrix, to_matrix
from pwnum.arithmetic.precision import working_precision
from pwnum.sdp.errors import UnverifiedError
from pwnum.sdp.exact_numbers import Exact, RootMatrix, approximation, exact
from pwnum.sdp.recentring.cones import BOX
from pwnum.sdp.recentring.exact_dual import constant_block, exact_bound
from pwnum.sdp.recentring.pool import Place, Pool
from pwnum.sdp.recentring.samples import ENDS, BallBlocks, BlockSampler, Samples, to_points
from pwnum.sdp.solution import ActivePoint
from pwnum.sdp.stack import Block, Stack, merged
from pwnum.sdp.verify import Signs, middle, signs, uncertain_blocks, value_of
from pwnum.support.types import Floats, Objects

#: The share of the old centre that a step keeps, and those that it falls back on.
_KEPT_SHARES = (*2.0 ** -np.array([11, 11, 9, 7, 5, 3, 1]), *(1 - 2.0 ** -np.array([3, 6, 10, 20])))
#: A step that new blocks fail by less than this is shortened, and not solved again.
_SLIGHT_MISS = 2.0**-7
#: A centre that new blocks fail is mixed with an earlier one, by these shares.
_EARLIER_SHARES = fmpq(1, 2**12), fmpq(1, 2**8), fmpq(1, 2**4), fmpq(1)
_MOST_CUTS, _MOST_PASSES = 4, 200
#: Exact elimination on more entries of a dual than this takes longer than it saves.
_MOST_WEIGHTS = 100
_FIRST_BITS, _MOST_BITS = 192, 1 << 15
#: Whitened samples may err by this much. One pass stretches an axis by at most the second.
_WHITENED_ERROR, _LARGEST_STRETCH = 1e-8, 1e14
#: With this much of the largest dual weight, a sample is kept for the next round, or is reported.
_CARRIED, _REPORTED = 1e-3, 1e-12


class Progress(NamedTuple):
    """The most that the inner solve saw the objective gain, and whether its box held it back."""

    gain: fmpq
    is_held: bool


def block_signs(block: Block, z: RootMatrix, bits: int) -> Signs:
    """The exact check, with any square roots rounded: the final one has them exactly."""
    total = block.times(z)[..., 0]
    if len(block.matrix.parts) + len(z.parts) > 2:
        total = each(lambda entry: approximation(entry, bits), total)
    return signs(total)


def _across(low: fmpq, high: fmpq, depth: int) -> list[fmpq]:
    if not depth:
        return []
    point = middle(low, high)
    return [*_across(low, point, depth - 1), point, *_across(point, high, depth - 1)]


def _telling_points(found: Signs, degree: int) -> list[arb]:
    """Where a functional's ratio to the centre can turn: near each root of the centre."""
    sizes = [abs(c) for c in found.last_minor.coeffs() if c]
    with working_precision(24):
        moduli = [arb(low / high).mid() for low, high in itertools.pairwise(sizes)]
    cuts = sorted(set(found.partitions[-1][1:-1]))
    between = [middle(low, high) for low, high in itertools.pairwise(cuts)]
    stride = max(1, len(moduli) // (2 * degree))
    return [*ENDS, *moduli[::stride], *to_points(cuts + between)]


def _exact_blocks(stacks: Sequence[Stack]) -> Iterator[tuple[Stack, int, Block]]:
    for stack in (one for one in stacks if not one.is_float):
        yield from ((stack, *pair) for pair in enumerate(stack.blocks()))


class _Round:
    """The blocks about one centre, on whitened axes."""

    def __init__(self, frame: BallMatrix, in_z: BallMatrix) -> None:
        #: The centre and the axes, as columns in y and in z. The samples are on them times
        #: `change`.
        self.frame, self.in_z, self.change = frame, in_z, np.eye(frame.ncols())
        self.pool, self.samplers = Pool(), dict[Block, BlockSampler]()
        #: The objective's value, direction and slope, and the inner solve's step.
        self.value: Exact = fmpq(0)
        self.aim = np.zeros(0)  # c, with any reward for slack
        self.c, self.slope, self.step = np.zeros(0), fmpq(0), np.zeros(0)


class Centre:
    """z = basis (1, y) on some stacks, with axes along which y is moved."""

    def __init__(
        self, stacks: Sequence[Stack], objective: Objects, basis: Objects, y: Objects, axes: Objects
    ) -> None:
        """`y` starts with 1, and the columns of `axes` with 0."""
        self.stacks, self.objective = merged(stacks), objective
        self._basis, self.y, self.axes = RootMatrix.of(basis), y, axes
        self.bits, self._balls = _FIRST_BITS, BallBlocks()
        self._signs: dict[Block, Signs] = {}
        self._earlier: list[Objects] = []
        self._carried: dict[Block, list[arb]] = {}
        #: No dual is strictly positive while functionals as good as this one lie beyond the box.
        self._wants_slack = False

    @property
    def z(self) -> Objects:
        """The functional in the user's variables."""
        return (self._basis @ RootMatrix.of(self.y)).entries()[:, 0]

    @property
    def value(self) -> Exact:
        """Its objective."""
        return value_of(self.objective, self.z)

    def _samples(
        self, new: _Round, stacks: Sequence[Stack]
    ) -> Iterator[tuple[list[Place], Samples]]:
        column = RootMatrix.of(self.z)
        for stack, index, block in _exact_blocks(stacks):
            points = [arb(1)]
            if block.degree:
                if block not in self._signs:
                    self._signs[block] = block_signs(block, column, self.bits)
                points = _telling_points(self._signs[block], block.degree) + self._carried.get(
                    block, []
                )
            new.samplers[block] = self._balls.sampler(block, new.in_z)
            yield [Place(stack, index, x) for x in points], new.samplers[block].at(points)
        for stack in (one for one in stacks if one.is_float):
            places = [Place(stack, index, ENDS[0]) for index in range(len(stack.names))]
            yield places, self._balls.of_floats(stack, new.in_z)

    def _sampled(self) -> _Round | None:
        """None if it must be done again: with shorter axes after an overflow, or with more bits."""
        # The next centre and axes are rounded, so the samples must bear that much doubt.
        frame = to_matrix(np.c_[each(arb, self.y), self.axes]) * arb(1, (1, -self.bits))
        new, parts = _Round(frame, self._basis.balls() * frame), []
        for places, samples in self._samples(new, self.stacks):
            if (
                np.isinf(samples.values[..., 1:]).any()
                and np.isfinite(samples.values[..., 0]).all()
            ):
                self.axes = self.axes * arb((1, -512))
                return None
            if not samples.are_accurate().all():
                self.bits += 64 * (1 + self.bits // 256)
                return None
            parts.append((places, samples))
        new.pool.extend(parts)
        return new

    def _whitened(self) -> _Round:
        """Take axes on which the samples are orthonormal."""
        for _ in range(_MOST_PASSES):
            if self.bits > _MOST_BITS:
                break
            with working_precision(self.bits), np.errstate(all="ignore"):
                if (new := self._sampled()) is None:
                    continue
                rows = new.pool.rows()
                lengths, square = (
                    np.maximum(abs(rows).max(axis=0), 1e-200),
                    np.zeros(rows.shape[1:] * 2),
                )
                _, sizes, turn = np.linalg.svd(
                    np.linalg.qr(np.r_[rows / lengths, square], mode="r")
                )
                new.change[1:, 1:] = (
                    turn.T / np.maximum(sizes, 1 / _LARGEST_STRETCH) / lengths[:, None]
                )
                self.axes = each(
                    arb.mid, from_matrix(to_matrix(self.axes) * to_matrix(new.change[1:, 1:]))
                )
                if new.pool.change_axes(new.change) <= _WHITENED_ERROR:
                    return new
        raise UnverifiedError(
            f"the default solver found no well-conditioned variables in {self.bits} bits"
        )

    def _moved(self, step: Floats) -> tuple[Objects, dict[Block, Signs]]:
        """The centre after a step, and its check on the polynomial blocks."""
        own = self._round
        moved = own.frame.mid() * (to_matrix(own.change) * to_matrix(np.r_[1, step][:, None]))
        y = each(lambda ball: ball.mid().fmpq(), from_matrix(moved)[:, 0])
        column = self._basis @ RootMatrix.of(y)
        return y, {
            one: block_signs(one, column, self.bits)
            for *_, one in _exact_blocks(self.stacks)
            if one.degree
        }

    def _add_dips(self, checks: dict[Block, Signs]) -> None:
        own, parts = self._round, []
        for stack, index, block in _exact_blocks(self.stacks):
            dips = checks[block].dips if block.degree else []
            across = {
                point
                for low, x, high in dips
                for point in (*_across(low, x, 3), x, *_across(x, high, 3))
            }
            if points := to_points(sorted(across)):
                places = [Place(stack, index, x) for x in points]
                parts.append((places, own.samplers[block].at(points).on_axes(own.change)))
        own.pool.extend(parts)

    def advance(self) -> Progress:
        """One round."""
        own = self._round = self._whitened()
        self._earlier.append(self.y)
        with working_precision(self.bits):
            row = RootMatrix.of(self.objective[None]).balls() * own.in_z * to_matrix(own.change)
            slopes = each(arb.mid, from_matrix(row)[0, 1:])
            slope = (slopes * slopes).sum().sqrt().mid()
            own.value, own.c, own.slope = (
                self.value,
                (slopes / slope).astype(np.float64),
                slope.fmpq(),
            )
            own.aim, own.step = own.c, own.pool.solve(own.c)
            if self._wants_slack:
                own.aim = own.pool.rewarded(own.c, own.step, float(own.c @ own.step) / 500)[0]
                own.step = own.pool.solve(own.aim, own.step)
            return self._step()

    def _step(self) -> Progress:
        """Where a step dips between the samples, this adds some; and then it shortens the step."""
        own = self._round
        for attempt, share in enumerate(_KEPT_SHARES):
            y, checks = self._moved(own.step * (1 - share))
            if all(found.is_definite for found in checks.values()):
                break
            if attempt < _MOST_CUTS:
                self._add_dips(checks)
                own.step = own.pool.solve(own.aim, own.step)
        else:
            raise UnverifiedError("the default solver found no step that the blocks allow")
        self._before, self.y, self._signs, self._carried = (self.y, self._signs), y, checks, {}
        for (stack, index, x), _ in own.pool.duals(_CARRIED):
            if stack.degree and not any(x == end for end in ENDS):
                self._carried.setdefault(stack.block(index), []).append(x)
        return Progress(
            own.slope * approximation(exact(float(own.c @ own.step))),
            bool(abs(own.step).max() > 0.9 * BOX),
        )

    def retreat(self, stacks: Sequence[Stack]) -> bool:
        """Take back the last step. Returns whether that centre holds on further blocks."""
        self.y, self._signs = self._before
        return holds_strictly(stacks, self.z)

    def repeat(self, stacks: Sequence[Stack]) -> Progress | None:
        """The last round again, with further blocks. None if no earlier centre holds on those."""
        own, is_inside = self._round, self.retreat(stacks)
        self.stacks = merged([*self.stacks, *stacks])
        if not is_inside:
            last, self._signs = self.y, {}
            for earlier, share in itertools.product(self._earlier[-2::-1], _EARLIER_SHARES):
                self.y = last + (earlier - last) * share
                if holds_strictly(stacks, self.z):
                    return self.advance()
            return None
        with working_precision(self.bits), np.errstate(all="ignore"):
            parts = [
                (places, new.on_axes(own.change)) for places, new in self._samples(own, stacks)
            ]
            if all(new.errors.max() <= _WHITENED_ERROR for _, new in parts):
                own.pool.extend(parts)
                miss = own.pool.miss(own.step)
                is_slight = miss < _SLIGHT_MISS
                own.step = own.step / (1 + miss) if is_slight else own.pool.solve(own.aim, own.step)
                return self._step()
        return self.advance()

    def ceiling(self, room: fmpq) -> Exact | None:
        """A proved upper bound that is at most `room` above the centre, if the last round gives
        one.
        """
        own = self._round
        left = approximation(self.value + room - own.value) / own.slope
        gain = float(own.c @ own.step)
        spare = float(min(left, approximation(exact(1.2 * gain)))) - gain
        if spare < gain / 500:
            return None
        if (found := self._exact_ceiling(own.pool.active_duals())) is not None and approximation(
            found - self.value
        ) <= room:
            return found
        bound = own.pool.upper_bound(own.c, own.step, spare / 4)
        self._wants_slack = bound is None
        return (
            own.value + own.slope * exact(bound)
            if bound is not None and approximation(exact(bound)) <= left
            else None
        )

    def _exact_ceiling(self, active: list[tuple[Place, Floats]]) -> Exact | None:
        if not 0 < sum(dual.size for _, dual in active) <= _MOST_WEIGHTS:
            return None
        own = self._round
        with working_precision(self.bits):
            blocks = [constant_block(place) for place, _ in active]
            duals = [
                self._balls.sampler(block, own.in_z).unscaled(arb(1), dual) * own.slope
                for block, (_, dual) in zip(blocks, active, strict=True)
            ]
        return exact_bound(blocks, duals, self.objective, self._basis)

    def is_at_most_zero(self) -> bool:
        """Whether the last round's active samples prove that exactly: together, or one end
        alone.
        """
        active = self._round.pool.active_duals()
        ends = [[one] for one in active if any(one[0].x == end for end in ENDS)]
        return any(self._exact_ceiling(some) == 0 for some in [active, *ends[:_MOST_WEIGHTS]])

    def blocking(self) -> list[str]:
        """The blocks that held the last round back."""
        return [stack.names[index] for (stack, index, _), _ in self._round.pool.duals(_CARRIED)]

    def active_points(self) -> tuple[ActivePoint, ...]:
        """The last round's dual solution, in the user's variables."""
        own, found = self._round, []
        with working_precision(self.bits):
            for (stack, index, x), dual in own.pool.polished_duals(own.c, _REPORTED):
                block = stack.block(index)
                sampler = own.samplers.get(block) or self._balls.sampler(block, own.in_z)
                terms = tuple(map(float, sampler.terms(x, dual) * own.slope))
                found.append(ActivePoint(block.name, float(x) if block.degree else 0.0, terms))
        return tuple(found)


def holds_strictly(stacks: Sequence[Stack], z: Objects) -> bool:
    """Whether z can be a centre: every block is definite, also in the limits x -> 0 and
    infinity.
    """
    column = RootMatrix.of(z)
    bits = 256 + 2 * max(int(approximation(x).height_bits()) for x in z)
    for stack in stacks:
        for index in uncertain_blocks(stack, z):
            block = stack.block(index)
            found = block_signs(block, column, bits)
            if not found.is_definite:
                return False
            diagonal = np.diagonal(block.coefficients, axis1=1, axis2=2).any(axis=1)
            powers = [np.flatnonzero(row) for row in np.transpose(diagonal)]
            own = np.flatnonzero(np.array(found.last_minor.coeffs(), object))
            if any(own[end] != sum(row[end] for row in powers) for end in (0, -1)):
                return False
    return True
