"""The default solver: whiten, solve on some samples, add those that fail, and verify."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np
from flint import arb

from pwnum.arithmetic.conversions import contract, each, from_matrix, to_matrix
from pwnum.sdp.cones import Answer
from pwnum.sdp.errors import InfeasibleError, UnboundedError, unverified
from pwnum.sdp.positivity import margins
from pwnum.sdp.presolve import Problem
from pwnum.sdp.samples import Contact
from pwnum.sdp.search import BOX, MARGIN_TOLERANCE, Search, infeasible
from pwnum.sdp.stack import Stack, merged
from pwnum.support.progress import progress
from pwnum.support.types import Floats, Objects

#: The largest relative gap that counts as verified, and the one that ends the search.
GAP_TOLERANCE, _GOOD_GAP = 1e-5, 1e-7
#: If a unit step in y changes the objective by more than this many times its size, y is refocused.
_SENSITIVITY = 100.0
#: An objective that keeps rising, yet has shrunk by this factor, tends to zero.
_ZERO = 1e-12
_MOST_ROUNDS, _MOST_ENLARGEMENTS, _MOST_REFINEMENTS = 200, 30, 4


class Optimum(NamedTuple):
    """z in the problem's variables, and how well it is verified."""

    z: Objects
    value: arb
    status: str
    margin: float
    gap: float
    contacts: list[Contact]
    digits: int
    #: The user's z is axes y, where the entries of y are known to like accuracy.
    axes: Objects
    y: Floats

    def margins(self, stack: Stack) -> Floats:
        """The margins of further blocks, on the scale on which the solver's own were verified."""
        sizes = np.full(len(self.y), arb(np.linalg.norm(self.y) / math.sqrt(len(self.y))))
        return margins(stack.times(to_matrix(self.axes)), each(arb, self.y), sizes)


def _size(search: Search, y: Floats) -> float:
    """The size of the objective at y, in units of its slope."""
    value, length = (search.problem.objective * search.functional(y)).sum(), search.objective()[1]
    return float(abs(value) / length) if length > 0 else 1.0


def _within_box(search: Search, may_be_rough: bool) -> tuple[Answer, Floats, bool]:
    """An answer that no further point refutes, and its (1, y); or, flagged, a rough one.

    While the box plainly holds the objective back, polishing the answer would be wasted.
    """
    focusings = searches = 0
    for _ in progress(range(_MOST_ROUNDS), "adding points"):
        answer = search.solve()
        y = np.r_[1.0, answer.y]
        if search.impose_failures(y):
            continue
        size = _size(search, y)
        if focusings < 2 and 10 * search.error(answer, y) < size < 1 / _SENSITIVITY:
            search.focus(answer, y, size)
            focusings += 1
            continue
        is_held = np.linalg.norm(y) > 0.99 * BOX and search.error(answer, y) > _GOOD_GAP * size
        if may_be_rough and is_held and searches:
            return answer, y, True
        if not search.impose_dips(y):
            return answer, y, False
        searches += 1
    raise unverified(f"the functional still dips after {_MOST_ROUNDS} rounds of new points")


def _checked(search: Search, answer: Answer, y: Floats) -> tuple[Optimum, float]:
    """The optimum, and the size against which its gap counts: its own, unless it may be zero."""
    margin, place = search.worst(y)
    if margin < -MARGIN_TOLERANCE:
        if len(y) == 1:
            raise infeasible([place])
        raise unverified(f"its margin is {margin:.1e} on block {place.block!r} at x = {place.x:g}")
    z, size = search.functional(y), _size(search, y)
    error = search.error(answer, y) if search.objective()[1] > 0 else 0.0
    size = size if size > 2 * error else 0.0
    # z needs the digits that the change of variables cancels.
    change = from_matrix(search.variables.change)
    condition = max(
        each(arb.mid, abs(from_matrix(search.variables.change.inv())) @ abs(change)).flat
    )
    digits = 15 + int(float(condition.log()) / math.log(10))
    value, contacts = (search.problem.objective * z).sum(), search.contacts(answer.duals)
    gap = error / (size or float(np.linalg.norm(y)))
    axes = contract(search.problem.basis, from_matrix(search.variables.matrix))
    return Optimum(z, value, answer.status, margin, gap, contacts, digits, axes, y), size


def _unbounded(problem: Problem, first: Optimum, last: Optimum) -> UnboundedError:
    growth = each(arb.mid, problem.objective * (last.z - first.z))
    variable = int(np.argmax(each(arb.mid, abs(problem.basis[:, np.argmax(growth)]))))
    return UnboundedError(
        "the solver found no optimum: the program is unbounded. No block holds variable "
        f"{variable} back, alone or with others"
    )


def optimise(problem: Problem, points: Floats | None) -> Optimum:
    """The verified optimum, for all x >= 0 or at the given points.

    An answer near the edge of the box counts only once a far larger box has gained nothing.
    """
    search = Search(dataclasses.replace(problem, stacks=merged(problem.stacks)), points)
    first = arb(0)  # the objective's size at the start
    verified: Optimum | None = None
    previous: Optimum | None = None
    enlargements, refinements, stalls, is_gaining, ceiling = 0, 0, 0, True, arb(0)
    while refinements <= _MOST_REFINEMENTS:
        try:
            answer, y, is_rough = _within_box(
                search, is_gaining and enlargements < _MOST_ENLARGEMENTS
            )
            # A solver that stalls can miss its own samples. Better variables usually cure that.
            is_stalled = len(y) > 1 and search.worst(y)[0] < -MARGIN_TOLERANCE
            if is_stalled and stalls < _MOST_REFINEMENTS:
                stalls, search.setbacks = stalls + 1, search.setbacks + 1
                search.focus(answer, y, max(_size(search, y), search.error(answer, y)))
                continue
            found, size = _checked(search, answer, y)
        except RuntimeError as error:
            if verified:
                break
            if refinements and isinstance(error, InfeasibleError):
                raise unverified("it lost a functional that it had found") from None
            raise
        unit = search.objective()[1] * (size or float(np.linalg.norm(y)))
        first = first if previous else unit
        gain = float((found.value - previous.value) / unit) if previous and unit > 0 else 0.0
        is_held = np.linalg.norm(y) > BOX / 2 and unit > 0
        is_gaining = previous is None or gain > max(_GOOD_GAP, min(found.gap, GAP_TOLERANCE))
        if is_rough or (is_held and is_gaining):
            # Zooming in on an optimum of zero magnifies gains that are only rounding.
            verified, enlargements = None if found.value > ceiling else verified, enlargements + 1
            if verified and enlargements > _MOST_REFINEMENTS:
                break
            # An optimum of zero may be approached, but never reached.
            if (
                enlargements > _MOST_REFINEMENTS
                and not is_rough
                and abs(found.value) < _ZERO * first
            ):
                return found._replace(gap=float(abs(found.value) / first))
            if previous and enlargements > _MOST_ENLARGEMENTS:
                raise _unbounded(problem, previous, found)
        else:
            refinements += 1
            search.setbacks += found.gap > GAP_TOLERANCE
            if found.gap <= GAP_TOLERANCE:
                verified, ceiling = found, found.value + GAP_TOLERANCE * unit
                if size and found.gap <= _GOOD_GAP:
                    return found
        previous = found
        search.focus(answer, y, size or 1e3 * search.error(answer, y))
    if not verified:
        raise unverified(f"its optimum and its dual bound differ by {found.gap:.1e} of their size")
    return verified
