"""The class `SumRules`."""

import contextlib
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction

import numpy as np

from pwnum.bootstrap.dispersive.rules import Rules
from pwnum.bootstrap.dispersive.search import SpinSearch, State
from pwnum.bootstrap.dispersive.wilson import (
    WilsonCoefficient,
    basis_coefficients,
    real_values,
    taylor_coefficient,
)
from pwnum.bootstrap.program import Program
from pwnum.irreps.labels import Label, LabelLike, first_row, parse_count, parse_label, show
from pwnum.scattering.amplitudes.contact_terms import Amplitude
from pwnum.scattering.amplitudes.crossing import massless_ranks
from pwnum.scattering.process import Process
from pwnum.sdp.errors import InfeasibleError, UnboundedError, UnverifiedError
from pwnum.support.progress import progress
from pwnum.support.types import Floats, NumbersLike

MAX_ORDER = 30
#: A denominator must exceed this much of its own size on every state.
_POSITIVE = 1e-6


class SumRules:
    """Dispersive bounds on the couplings of four identical massless bosons, in d >= 4.

    They assume a gap M = 1, no loops, no massless pole, and growth slower than s^subtractions at
    fixed t. The rules for s^k t^j with k + j <= `order` are used. See docs/bounds.md.

    `gaps` raises the least mass of exchanges: a mapping from pi to a mass, or a function of pi.
    `math.inf` leaves an exchange out.

    >>> rules = SumRules(Process(4, "scalar"), order=4)
    >>> np.round(rules.bounds(rules.coefficient(2, 1), over=rules.coefficient(2, 0)), 4)
    array([-1.5   ,  5.3062])
    """

    def __init__(
        self,
        process: Process,
        order: int,
        subtractions: int = 2,
        *,
        gaps: Mapping[LabelLike, float] | Callable[[Label], float] | None = None,
    ) -> None:
        massless_ranks(process, "SumRules")
        if len(set(process.particles)) > 1 or not process.identical:
            raise ValueError("SumRules needs four identical particles, with identical=True")
        self.process, self.subtractions = process, parse_count(subtractions, "subtractions")
        self.order = parse_count(order, "order")
        if not self.subtractions <= self.order <= MAX_ORDER:
            raise ValueError(
                f"order = {order} must be at least subtractions = {subtractions}, and at most the "
                f"limit of {MAX_ORDER}"
            )
        self._gaps = gaps if callable(gaps) else self._read_gaps(gaps or {})
        self._by_parity: dict[bool, Rules] = {}

    def _read_gaps(self, given: Mapping[LabelLike, float]) -> Callable[[Label], float]:
        gaps = {parse_label(pi, "pi"): mass for pi, mass in given.items()}
        for pi in gaps:
            if pi not in self.process.exchanges(spins=[first_row(pi)]):
                raise ValueError(f"gaps names pi = {show(pi)}, which is not exchanged")
        return lambda pi: gaps.get(pi, 1.0)

    def _gap(self, pi: Label) -> float:
        if not (mass := float(self._gaps(pi))) >= 1:
            raise ValueError(f"the gap of pi = {show(pi)} is {mass}, not a mass of at least 1")
        return mass

    def _rules(self, is_even: bool) -> Rules:
        if is_even not in self._by_parity:
            self._by_parity[is_even] = Rules(self.process, self.order, self.subtractions, is_even)
        return self._by_parity[is_even]

    @property
    def null_counts(self) -> dict[int, int]:
        """The independent null constraints at each order, for couplings that conserve parity.

        >>> SumRules(Process(4, "photon"), 5).null_counts
        {2: 0, 3: 1, 4: 4, 5: 5}
        """
        return {
            n: len(self._rules(True).nulls(n)) for n in range(self.subtractions, self.order + 1)
        }

    def coefficient(
        self, k: int, j: int, spin_vectors: NumbersLike | None = None
    ) -> WilsonCoefficient:
        """The coefficient of s^k t^j in the low-energy amplitude, where t = -(p1 + p3)^2.

        `spin_vectors` has shape (4, d - 1), as in `Process.kinematics`. Without it, the amplitude
        is the elastic one, averaged over all polarisations.

        >>> SumRules(Process(6, "photon"), 4).coefficient(2, 1).orders
        [3]
        """
        if any(isinstance(x, float | Fraction) and x % 1 == 0.5 for x in (k, j)):
            raise ValueError(
                "half-integer powers belong to sqrt(stu), which the sum rules leave out"
            )
        k, j = parse_count(k, "k"), parse_count(j, "j")
        self._check_order(k + j)
        return taylor_coefficient(self.process, k, j, spin_vectors)

    def couplings(self, amplitudes: Sequence[Amplitude]) -> list[WilsonCoefficient]:
        """The c_i of M = sum_i c_i amplitudes[i](p, e) + ..., one for each of a user's amplitudes.

        Those with one number of derivatives must be a basis of the contact terms of their parity.

        >>> process = Process(4, "scalar")
        >>> SumRules(process, 4).couplings(process.contact_terms(6))[0].orders
        [3]
        """
        return basis_coefficients(self.process, list(amplitudes))

    def _check_order(self, order: int) -> None:
        if order > self.order:
            raise ValueError(f"this coupling has order {order}, beyond order = {self.order}")

    def _is_even(self, coupling: WilsonCoefficient) -> bool:
        if not isinstance(coupling, WilsonCoefficient) or coupling.process != self.process:
            raise ValueError(
                "a coupling must come from `coefficient` or `couplings` of this process"
            )
        self._check_order(max(coupling.orders, default=0))
        return not any(
            value and term.parity < 0
            for n, values in real_values(coupling).items()
            for value, term in zip(values, self.process.contact_terms(2 * n), strict=True)
        )

    def _search(self, top: WilsonCoefficient, bottom: WilsonCoefficient, order: int) -> SpinSearch:
        """For the largest A with top - A bottom >= 0."""
        rules = self._rules(self._is_even(top) & self._is_even(bottom))
        variables = [
            {n: rules.heavy(n, v) for n, v in real_values(g).items()} for g in (top, -bottom)
        ]
        # Null constraints of lower order dominate at large mass, so their multipliers must vanish.
        for n in range(min(top.orders + bottom.orders), order + 1):
            variables += [{n: null} for null in rules.nulls(n)]
        return SpinSearch(rules, variables, self._gap)

    def _check_denominator(self, over: WilsonCoefficient) -> None:
        self._is_even(over)
        lowest = min(over.orders, default=self.order)
        for n in range(self.subtractions + self.subtractions % 2, lowest + 1, 2):
            if not self.coefficient(n, 0).orders:
                raise ValueError(
                    f"no heavy state is allowed: the forward coefficient of s^{n} is positive on "
                    f"each, but zero for every contact term. Take subtractions = {n + 2} or more"
                )
        size = max((abs(v).max() for v in real_values(over).values()), default=0)
        if size and lowest >= self.subtractions + lowest % 2:
            forward = self.coefficient(lowest - lowest % 2, 0)
            scale = size / abs(real_values(forward)[lowest - lowest % 2]).max()
            with contextlib.suppress(InfeasibleError):
                search = self._search(over, forward * scale, max(over.orders))
                if search.solve().objective > _POSITIVE:
                    return
        raise ValueError(
            "the denominator is not positive on every heavy state. The forward coefficient of an "
            "even power of s is, averaged or for ++ -> ++"
        )

    def _solved(
        self, coupling: WilsonCoefficient, over: WilsonCoefficient, upper: bool
    ) -> SpinSearch:
        self._check_denominator(over)
        search = self._search(-coupling if upper else coupling, over, self.order)
        try:
            search.solve()
        except InfeasibleError:
            raise RuntimeError(self._missing(upper)) from None
        return search

    def _missing(self, upper: bool) -> str:
        return f"the rules up to order {self.order} give no {'upper' if upper else 'lower'} bound"

    def _least(
        self,
        coupling: WilsonCoefficient,
        over: WilsonCoefficient,
        solver: str = "auto",
        options: Mapping[str, object] | None = None,
    ) -> float:
        if self._is_even(coupling) and not coupling.orders:
            return 0.0
        search = self._search(coupling, over, self.order)
        try:
            if solver != "auto":  # the default solver finds the spins at a fraction of the cost
                with contextlib.suppress(RuntimeError if solver == "scipy" else UnverifiedError):
                    search.solve()
            return float(search.solve(solver, options).objective)
        except InfeasibleError:
            return -math.inf
        except UnboundedError:
            raise RuntimeError("no spectrum with these gaps obeys the null constraints") from None

    def bounds(
        self,
        coupling: WilsonCoefficient,
        *,
        over: WilsonCoefficient,
        solver: str = "auto",
        **options: object,
    ) -> tuple[float, float]:
        """The least and the greatest coupling / over, in units of the gap.

        `over` must be positive on every state. `solver` and its options are those of
        `Program.solve`. An end that the rules do not bound is infinite, with a warning.

        >>> rules = SumRules(Process(10, "photon"), order=4)
        >>> np.round(rules.bounds(rules.coefficient(2, 1), over=rules.coefficient(2, 0)), 4)
        array([-1.5   ,  0.8564])
        """
        if solver not in ("auto", "scipy", "sdpb") or (options and solver == "auto"):
            raise ValueError('solver must be "auto" without options, "scipy" or "sdpb"')
        self._is_even(coupling)
        self._check_denominator(over)
        ends = [self._least(one, over, solver, options) for one in (coupling, -coupling)]
        for upper, end in zip((False, True), ends, strict=True):
            if math.isinf(end):
                warnings.warn(self._missing(upper), RuntimeWarning, stacklevel=2)
        return ends[0], 0 - ends[1]

    def program(
        self, coupling: WilsonCoefficient, *, over: WilsonCoefficient, upper: bool = False
    ) -> Program:
        """The `Program` whose optimum is the lower bound, or with `upper` minus the upper bound.

        Its variables are 1, that bound, and the multipliers of the null constraints. It holds the
        spins that the default solver needed.

        >>> rules = SumRules(Process(4, "scalar"), order=4)
        >>> program = rules.program(rules.coefficient(2, 1), over=rules.coefficient(2, 0))
        >>> round(float(program.solve().objective), 5)
        -1.5
        """
        self._check_denominator(over)
        search = self._search(-coupling if upper else coupling, over, self.order)
        with contextlib.suppress(RuntimeError):  # another solver may still succeed
            search.solve()
        return search.program

    def spectrum(
        self, coupling: WilsonCoefficient, *, over: WilsonCoefficient, upper: bool = False
    ) -> list[State]:
        """The states that saturate the lower bound, or with `upper` the upper one. See `State`.

        Shares that add up to less than 1 leave the rest at infinite spin.

        >>> rules = SumRules(Process(4, "scalar"), order=4)
        >>> g3, g2 = rules.coefficient(2, 1), rules.coefficient(2, 0)
        >>> [state.exchange for state in rules.spectrum(g3, over=g2, upper=True)]
        [(2,), (4,)]
        """
        return self._solved(coupling, over, upper).spectrum()

    def region(
        self,
        x: WilsonCoefficient,
        y: WilsonCoefficient,
        *,
        over: WilsonCoefficient,
        directions: int = 24,
    ) -> Floats:
        """The corners (directions, 2) of a polygon that holds every allowed (x, y) / over.

        Its sides are bounds on combinations of x and y, and its corners run anticlockwise.

        >>> rules = SumRules(Process(4, "scalar"), order=4)
        >>> g2, g3, g4 = (rules.coefficient(*powers) for powers in [(2, 0), (2, 1), (4, 0)])
        >>> rules.region(g3, g4, over=g2, directions=4).max(axis=0).round(3)
        array([5.306, 1.   ])
        """
        angles = np.linspace(0, 2 * np.pi, parse_count(directions, "directions", 3), endpoint=False)
        widths = np.ptp([self.bounds(one, over=over) for one in (x, y)], axis=1)
        if not np.isfinite(widths).all():
            raise RuntimeError(f"the rules up to order {self.order} leave the region unbounded")
        normals = np.c_[np.cos(angles), np.sin(angles)].round(12) / np.where(widths, widths, 1)
        offsets = np.array(
            [self._least(x * a + y * b, over) for a, b in progress(normals, "region")]
        )
        sides = np.c_[np.arange(len(angles)), np.roll(np.arange(len(angles)), -1)]
        return np.asarray(np.linalg.solve(normals[sides], offsets[sides, None])[..., 0])
