"""What a round's dual solution gives: a proved upper bound on the objective, and the active points.

Positive matrices X with sum tr(X A_k) = -c_k prove c . y <= sum tr(X C), for every feasible y.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from flint import arb, fmpq
from scipy import linalg

from pwnum.arithmetic.conversions import each
from pwnum.arithmetic.precision import working_precision
from pwnum.arithmetic.rational_matrices import echelon
from pwnum.float64.kernels.symmetric_blocks import nesterov_todd
from pwnum.sdp.exact_numbers import Exact, RootMatrix, approximation, exact
from pwnum.sdp.interior_point import Iterate
from pwnum.sdp.packed import Layout
from pwnum.sdp.presolve import at_infinity
from pwnum.sdp.recentring.round import ACTIVE, Round
from pwnum.sdp.recentring.samples import ENDS, BallSampler, Samples
from pwnum.sdp.solution import ActivePoint
from pwnum.sdp.stack import Block, Stack, triangle
from pwnum.sdp.verify import signs
from pwnum.support.horner import horner
from pwnum.support.types import Floats

#: Exact elimination on more entries of a dual than this takes longer than it saves.
_MOST_WEIGHTS = 100
#: A sample with this much of the largest dual weight is reported, at this inner gap.
_REPORTED, _SHARP_GAP = 1e-9, 1e-6


def _float_ceiling(round_: Round, at: Iterate) -> float | None:
    """A bound on c . y from a dual that is definite on every sample; None if it has no such room.

    In the frames of Nesterov and Todd, X is moved by the least amount that solves its equations.
    It must stay positive under any further move that the errors of the samples could need.
    """
    inner = round_.inner
    layout = Layout(inner.layout.sizes[1:])  # the limit on the step is no part of the program
    frames, dual = nesterov_todd(layout.sizes, at.slack[1:], at.dual[1:])
    rows = layout.congruence(frames, inner.rows[1:])
    slack = layout.congruence(frames, (inner.constant + inner.rows @ at.y)[1:])
    upper = np.linalg.qr(rows, mode="r")
    lowest = linalg.svdvals(upper)[-1] if len(upper) == len(inner.c) else 0
    errors = np.concatenate([part.errors for part in round_.samples])
    weights = layout.traces(at.dual[1:])
    doubt = 4 * weights @ errors + 1e-15 * len(inner.c)
    if not doubt < lowest * dual.max():
        return None
    original = dual
    for _ in range(2):
        dual = dual - rows @ linalg.cho_solve((upper, False), inner.c + dual @ rows)
    room = (doubt + np.linalg.norm(inner.c + dual @ rows)) / lowest
    margins = dual - room * layout.unit, 4 * original - dual - room * layout.unit
    if not all(layout.are_definite(margin).all() for margin in margins):
        return None
    rounding = room * np.linalg.norm(slack) + doubt * (
        1 + abs(at.y).sum() * 1e-15 + abs(at.y).max()
    )
    return float(inner.c @ at.y + slack @ dual + rounding)


class _Active(NamedTuple):
    """One sample, and its packed dual matrix."""

    part: Samples
    place: int
    dual: Floats

    @property
    def is_at_an_end(self) -> bool:
        return any(self.part.points[self.place] == end for end in ENDS)

    def constant_block(self) -> Block:
        """The block at the sample's x, or its limit at either end."""
        block, x = self.part.stack.block(self.part.blocks[self.place]), self.part.points[self.place]
        if not block.degree:
            return block
        if self.is_at_an_end:
            way = -1 if x == ENDS[0] else 1
            return Block(block.name, at_infinity(block.coefficients[::way])[None])
        return Block(block.name, horner(block.coefficients, x.fmpq())[None])


def _active_samples(round_: Round) -> list[_Active]:
    """Those that carry the dual solution, the most independent ones first."""
    active = [
        _Active(part, place, dual)
        for part, chosen, duals in round_.duals(ACTIVE)
        for place, dual in zip(chosen.tolist(), duals, strict=True)
    ]
    rows = [
        part.rows[place * len(dual) : (place + 1) * len(dual), 1:] * np.linalg.norm(dual)
        for part, place, dual in active
    ]
    order = linalg.qr(np.concatenate(rows).T, mode="r", pivoting=True)[1]
    owners = np.repeat(np.arange(len(rows)), list(map(len, rows)))[order]
    return [active[k] for k in dict.fromkeys(owners.tolist())]


def _exact_ceiling(round_: Round, active: Sequence[_Active]) -> fmpq | None:
    """From a few samples, in rational arithmetic.

    Where they leave some axes free, no dual is definite, and those axes must drop out exactly.
    """
    if not round_.centre.is_inside or sum(len(sample.dual) for sample in active) > _MOST_WEIGHTS:
        return None
    blocks = [sample.constant_block() for sample in active]
    matrices = [*(block.matrix for block in blocks), RootMatrix.of(round_.objective[None])]
    parts = [matrix @ round_.centre.basis for matrix in matrices]
    if any(len(part.parts) > 1 for part in parts):
        return None
    *entries, objective = np.concatenate([part.entries() for part in parts])
    rows, guesses = np.array(entries), []
    with working_precision(round_.centre.bits):
        for block, sample in zip(blocks, active, strict=True):
            scaled = BallSampler(Stack.of(block), 0, round_.frame, True).at([arb(1)])
            guesses += list(scaled.unscaled(scaled.blocks, sample.dual[None])[0] * round_.slope)
    with working_precision(64):
        weights = each(lambda ball: (+ball).mid().fmpq(), np.array(guesses, object))
    reduced, pivots = echelon(np.c_[rows[:, 1:].T, weights @ rows[:, 1:] + objective[1:]])
    if pivots and pivots[-1] == len(weights):
        return None
    weights[pivots] -= reduced[:, -1]
    edges = np.cumsum([len(sample.dual) for sample in active])
    for block, lower in zip(blocks, np.split(weights, edges), strict=False):
        matrix = lower[triangle(block.size)[2]]
        if signs((matrix + np.diag(matrix.diagonal()))[None]).dips:
            return None
    bound: fmpq = weights @ rows[:, 0] + objective[0]
    return bound


def ceiling(round_: Round, highest: Exact) -> Exact | None:
    """A proved upper bound on the objective that is at most `highest`, if the round gives one."""
    far = fmpq(10**99)
    allowed = float(max(min(approximation(highest - round_.value) / round_.slope, far), -far))
    inner = round_.inner
    near = [
        at for at in inner.path if at.is_feasible and inner.c @ at.y + 1.1 * inner.gap(at) < allowed
    ]
    if not near:
        return None
    for at in near[:1] + near[1:][-1:]:  # the first has the most room, and the last is the lowest
        with np.errstate(all="ignore"):
            gain = _float_ceiling(round_, at)
        if gain is not None and gain <= allowed:
            return round_.value + round_.slope * exact(gain)
    bound = _exact_ceiling(round_, _active_samples(round_))
    return bound if bound is not None and approximation(highest - bound) >= 0 else None


def estimated_ceiling(round_: Round, highest: Exact) -> Exact | None:
    """The same without a proof: from the inner gap, and the dual weight of the limit on a step."""
    inner = round_.inner
    last = inner.path[-1]
    gain = float(inner.c @ last.y + inner.gap(last) + last.dual[0])
    top = round_.value + round_.slope * exact(gain)
    return top if last.is_feasible and approximation(highest - top) >= 0 else None


def is_at_most_zero(round_: Round) -> bool:
    """Whether the active samples prove that exactly: together, or one end of a block alone."""
    active = _active_samples(round_)
    ends = [[sample] for sample in active if sample.is_at_an_end]
    return any(_exact_ceiling(round_, some) == 0 for some in [active, *ends[:_MOST_WEIGHTS]])


def active_points(round_: Round) -> tuple[ActivePoint, ...]:
    """The dual solution, in the user's variables."""
    if not round_.inner.stays_inside:  # a round ends before its dual obeys the equations
        round_.inner.run(lambda gain: _SHARP_GAP * (1 + abs(gain)))
    points = []
    with working_precision(round_.centre.bits):
        for part, chosen, duals in round_.duals(_REPORTED):
            slope = float(round_.slope) if part.stack.is_float else arb(round_.slope)
            terms = (part.terms(chosen, duals) * slope).astype(np.float64).tolist()
            for place, row in zip(chosen.tolist(), terms, strict=True):
                x = float(part.points[place]) if part.stack.degree else 0.0
                points.append(ActivePoint(part.stack.names[part.blocks[place]], x, tuple(row)))
    return tuple(points)
