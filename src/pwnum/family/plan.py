"""What a table of given spins needs before any angle is known, and the choice of precision."""

import functools
import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pwnum.family.coefficients import Stack
from pwnum.tables.form import Form, Piece, lifted

#: Above this degree the two terms may cancel beyond double-double, so each value is judged.
_JUDGED_DEGREE = 8
_LONGEST_FAST_ROW = 4
#: The binary orders of magnitude that the float64 kernels may span.
_RANGE = 850


def choose_method(form: Form, d: int) -> tuple[bool, int]:
    """Whether float64 meets the promised accuracy, and how often to lift the form first.

    The two terms cancel more as d, the degree and the rows grow. The thresholds are measured, with
    a margin of two: see docs/accuracy.md.
    """
    degree, shape = form.degree, form.shape
    if degree <= 0:
        return True, 0
    if shape.lowest <= _LONGEST_FAST_ROW:
        if degree == 1 or (shape.a == shape.b and d <= {2: 26, 3: 14, 4: 10}[degree]):
            return True, 0
        if degree == 2 or d <= 14:
            return True, 1
    return False, degree // 2 if degree > _JUDGED_DEGREE else 0


@functools.lru_cache(maxsize=1024)
def _lifted(form: Form, times: int) -> Form:
    return lifted(_lifted(form, times - 1)) if times else form


class Pass:
    """One run of the recurrence: a piece whose forms share a precision."""

    def __init__(self, piece: Piece, column_count: int, allow_fast: bool) -> None:
        self.piece = piece
        self.stack = Stack([form for _, form in piece.forms])
        shape = piece.shape
        self.alpha, self.beta = float(shape.alpha), float(shape.beta)
        self.imaginary = shape.imaginary
        self.degrees = piece.n - shape.drop
        self.columns = np.array([column for column, _ in piece.forms])
        #: The row of the flattened table for each spin and form.
        self.targets = piece.rows[:, None] * column_count + self.columns
        self.judged = self.stack.degree > _JUDGED_DEGREE
        self._mantissas, self._exponents = self.stack.norms(piece.n)
        self._mantissas *= piece.sign
        self.coefficients: NDArray[np.float64] = np.empty((0, 0))
        self._growth = 1.0
        #: The float64 kernels take angles with |cos(theta)| up to this; none if it is 0.
        self.largest_cosine = self._prepare_fast() if allow_fast else 0.0

    def _prepare_fast(self) -> float:
        shape, top = self.piece.shape, int(self.degrees[-1])
        if (
            min(shape.a, shape.b) < 0
            or np.abs(self._exponents).max() > _RANGE // 2
            or shape.drop > 8
        ):
            return 0.0
        norms = np.ldexp(self._mantissas, self._exponents)
        self.coefficients = self.stack.floats(self.piece.n)
        self.coefficients *= norms[:, self.stack.owners]
        # On [-1, 1] the envelope of g spans less than binom(top + weight + 1, top), either way.
        weight = max(self.alpha, self.beta) + 1
        spread = (
            math.lgamma(top + weight + 1) - math.lgamma(top + 1) - math.lgamma(weight + 1)
        ) / math.log(2)
        spare = _RANGE - spread - math.log2(np.abs(self.coefficients).max(initial=1.0))
        if spare <= 0:
            return 0.0
        # Outside it, each power of t grows by |t| + |sqrt(t^2 - 1)|.
        self._growth = 2.0 ** min(
            spare / (top + self.stack.degree + (shape.a + shape.b) / 2 + 2), 100
        )
        return float(self._growth + 1 / self._growth) / 2

    def cosine_limit(self, is_complex: bool) -> float:
        """The largest |cos(theta)| for the float64 kernels. Off the real axis g grows sooner."""
        if is_complex and self.largest_cosine:
            return (self._growth - 1 / self._growth) / 2
        return self.largest_cosine

    @functools.cached_property
    def wide(self) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any], NDArray[Any]]:
        """For the careful kernel: pairs, mantissas, exponents, and the spins it cannot take."""
        pairs, exponents, too_wide = self.stack.pairs(self.piece.n)
        return pairs, self._mantissas, self._exponents + exponents, too_wide


class Plan:
    """The pieces of a table, and the passes that evaluate them in float64."""

    def __init__(
        self, d: int, pieces: Sequence[Piece], shape: tuple[int, int], is_derivative: bool
    ) -> None:
        self.pieces = pieces
        self.shape = shape
        self._d = d
        self._is_derivative = is_derivative
        self.has_imaginary_part = any(piece.shape.imaginary for piece in pieces)
        self.odd_a = any(piece.shape.a % 2 for piece in pieces)
        self.odd_b = any(piece.shape.b % 2 for piece in pieces)

    @functools.cached_property
    def passes(self) -> list[Pass]:
        """Each piece, split by method. A spin with n below the number of lifts takes n of them."""
        passes = []
        for piece in self.pieces:
            groups = defaultdict(list)
            for column, form in piece.forms:
                groups[self._method(form)].append((column, form))
            for (fast, lifts), forms in groups.items():
                for times in range(lifts + 1):
                    chosen = np.minimum(piece.n, lifts) == times
                    if chosen.any():
                        moved = tuple((column, _lifted(form, times)) for column, form in forms)
                        part = Piece(moved, piece.rows[chosen], piece.n[chosen], piece.sign)
                        passes.append(Pass(part, self.shape[1], fast))
        return passes

    def _method(self, form: Form) -> tuple[bool, int]:
        return (form.degree <= 0, 0) if self._is_derivative else choose_method(form, self._d)

    @functools.cached_property
    def cost(self) -> int:
        """Rough work for one angle, in float64 steps of the recurrence."""
        return 10 + sum(
            (int(one.degrees[-1]) + len(one.degrees) * (1 + len(one.stack.owners)))
            * (1 if one.largest_cosine else 40)
            for one in self.passes
        )

    def check_roots(self, lowest: Any, highest: Any) -> None:
        """Refuse real values of cos(theta) that would give an imaginary root to an odd power."""
        if (self.odd_a and highest > 1) or (self.odd_b and lowest < -1):
            raise ValueError(
                "this wave holds an odd power of sin(theta/2) or cos(theta/2), which is imaginary "
                f"at cos_theta = {highest if self.odd_a and highest > 1 else lowest}; "
                "pass complex input, such as cos_theta + 0j"
            )
