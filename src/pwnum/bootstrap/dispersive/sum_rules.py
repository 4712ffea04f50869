"""The class `SumRules`."""

import contextlib
import functools
import math
import os
import pickle
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from fractions import Fraction

import mpmath
import numpy as np
from flint import fmpq

from pwnum.arithmetic.exact import exact_number
from pwnum.arithmetic.executors import run_tasks
from pwnum.arithmetic.precision import bits_for
from pwnum.bootstrap.dispersive.certificate import Certificate, NullConstraint
from pwnum.bootstrap.dispersive.forward_rules import TaylorRule
from pwnum.bootstrap.dispersive.gaps import GapsLike, read_gaps
from pwnum.bootstrap.dispersive.gravity.graviton_pole import cubic_couplings
from pwnum.bootstrap.dispersive.gravity.programs import GravityPrograms
from pwnum.bootstrap.dispersive.gravity.state_grids import StateGrids
from pwnum.bootstrap.dispersive.gravity_options import Gravity
from pwnum.bootstrap.dispersive.heavy_sides import constant, listed
from pwnum.bootstrap.dispersive.ratio import Question, RatioPrograms
from pwnum.bootstrap.dispersive.setting import Setting
from pwnum.bootstrap.dispersive.spectrum import State, states
from pwnum.bootstrap.dispersive.user_basis import ContactAmplitude, basis_coefficients
from pwnum.bootstrap.dispersive.wilson import WilsonCoefficient, taylor_coefficient
from pwnum.bootstrap.program import Program
from pwnum.bootstrap.region import MAX_DIRECTIONS, Region, Support, trace
from pwnum.irreps.labels import parse_count
from pwnum.scattering.process import Process
from pwnum.scattering.system import System
from pwnum.sdp.errors import InfeasibleError, UnverifiedError
from pwnum.sdp.exact_numbers import exact
from pwnum.sdp.recentring.solver import Recentring
from pwnum.sdp.sdpb.solver import Sdpb
from pwnum.sdp.solution import Solution, rounded_down
from pwnum.sdp.solvers import choose_solver
from pwnum.support.types import Floats, NumberLike, NumbersLike

_GRAVITY_DIGITS = 3
Ratios = Mapping[WilsonCoefficient, NumberLike] | None
_Options = str | Sequence[str] | os.PathLike[str]


class SumRules:
    """Dispersive bounds on the low-energy couplings of a `System`, or of four identical particles.

    They assume a gap M = 1, no loops, no massless pole, and growth slower than s^subtractions at
    fixed t. The rules for s^k t^j with k + j <= `order` are used. See docs/bounds.md.

    `gaps` raises the least mass of exchanges: a mapping from pi, or from (flavour, pi), to a mass;
    or a function of pi. `math.inf` leaves an exchange out.

    `gravity` keeps the graviton's pole, and bounds are then over `newton`; see `Gravity`. Its heavy
    states are computed once, on the `executor` if there is one.

    >>> rules = SumRules(Process(4, "scalar"), order=4)
    >>> np.round(rules.bounds(rules.coefficient(2, 1), over=rules.coefficient(2, 0)), 4)
    array([-1.5   ,  5.3062])
    """

    def __init__(
        self,
        process: Process | System,
        order: int,
        subtractions: int = 2,
        *,
        gaps: GapsLike = None,
        gravity: Gravity | None = None,
        executor: Executor | None = None,
    ) -> None:
        self.process, self.system = process, System.of(process)
        self._setting = Setting(
            self.system, order, subtractions, read_gaps(self.system, gaps), gravity
        )
        self.gravity, self._executor = gravity, executor
        self.order, self.subtractions = self._setting.order, self._setting.subtractions
        self._denominators: list[WilsonCoefficient] = []

    @property
    def newton(self) -> WilsonCoefficient:
        """8 pi G, with `gravity`."""
        return WilsonCoefficient(self.system, "8 pi G", {}, self.cubic(0).cubic)

    def cubic(self, i: int) -> WilsonCoefficient:
        """8 pi G g_i, for the coupling g_i to a graviton with 2i more derivatives than Einstein's.

        For gravitons g_1 is Gauss-Bonnet's alpha_2, and g_2 is the alpha_4 of R^3. For photons g_1
        is beta. docs/gravity.md has the vertices.

        >>> print(SumRules(Process(10, "graviton"), 5, gravity=Gravity()).cubic(1))
        8 pi G g1
        """
        if self.gravity is None:
            raise ValueError("newton and cubic need SumRules(..., gravity=Gravity())")
        if parse_count(i, "i") not in (own := cubic_couplings(self.system)):
            raise ValueError(f"this particle has the cubic couplings {own} in d = {self.system.d}")
        form = {(0, int(i)): fmpq(1, 2 if i else 1)}
        return WilsonCoefficient(self.system, f"8 pi G g{i}", {}, form)

    @functools.cached_property
    def _grids(self) -> StateGrids:
        return StateGrids(self._setting, self._executor)

    def __getstate__(self) -> dict[str, object]:
        return {k: v for k, v in vars(self).items() if k != "_grids"} | {"_executor": None}

    def _programs(self, question: Question) -> RatioPrograms:
        return GravityPrograms(question, self._grids) if self.gravity else RatioPrograms(question)

    def _solver(
        self, name: str, digits: int | None, options: Mapping[str, _Options]
    ) -> Recentring | Sdpb:
        if self.gravity and digits and digits > _GRAVITY_DIGITS:
            raise ValueError(
                f"a bound with gravity is sampled, and has at most {_GRAVITY_DIGITS} digits"
            )
        digits = digits or (_GRAVITY_DIGITS if self.gravity else None)
        return choose_solver(name, digits=digits, **options)  # type: ignore[arg-type]

    def null_constraints(self, order: int) -> list[NullConstraint]:
        """The independent ones of an order, among the rules that conserve parity.

        >>> [null.name for null in SumRules(Process(4, "photon"), 4).null_constraints(4)]
        ['n4.1', 'n4.2', 'n4.3', 'n4.4']
        """
        if self.gravity:
            raise ValueError(
                "with gravity, a null constraint holds the cubic couplings; see certificate"
            )
        self._check_order(order := parse_count(order, "order"))
        nulls = (null for null in self._setting.rules(True).nulls if null.order == order)
        return [
            NullConstraint(one.name, order, one.combination, self._setting, True) for one in nulls
        ]

    @property
    def null_counts(self) -> dict[int, int]:
        """The number of `null_constraints` at each order.

        >>> SumRules(Process(4, "photon"), 5).null_counts
        {2: 0, 3: 1, 4: 4, 5: 5}
        """
        return {n: len(self.null_constraints(n)) for n in range(self.subtractions, self.order + 1)}

    def coefficient(
        self,
        k: int,
        j: int,
        spin_vectors: NumbersLike | None = None,
        fields: Sequence[str] | None = None,
        flavour: Sequence[int] | None = None,
    ) -> WilsonCoefficient:
        """The coefficient of s^k t^j in the low-energy amplitude, where t = -(p1 + p3)^2.

        With a mass squared mu, it is that of (s - 2 mu)^k t^j. Whatever is not given is averaged
        over the elastic processes a, b -> a, b.

        Args:
            spin_vectors: of shape (4, d - 1), as in `Process.kinematics`; or helicities, as "++--".
            fields: four names of a system's fields.
            flavour: four indices, or a colour ordering such as (0, 1, 3, 2).

        >>> print(SumRules(Process(6, "photon"), 4).coefficient(2, 1, "++--"))
        [s^2 t](++--)
        """
        if any(isinstance(x, float | Fraction) and x % 1 == 0.5 for x in (k, j)):
            raise ValueError(
                "half-integer powers belong to sqrt(stu), which the sum rules leave out"
            )
        rule = TaylorRule(parse_count(k, "k"), parse_count(j, "j"))
        self._check_order(rule.k + rule.j)
        return taylor_coefficient(self.system, rule, spin_vectors, fields, flavour)

    def couplings(self, amplitudes: Sequence[ContactAmplitude]) -> list[WilsonCoefficient]:
        """The c_i of M = sum_i c_i amplitudes[i](p, e) + ..., one for each of a user's amplitudes.

        Those with one number of derivatives must be a basis of the contact terms of their fields
        and parity. For a system each is a mapping from fields or flavours to their amplitude, and
        crossing gives the rest. Fermions take amplitude(s, theta, helicities).

        >>> process = Process(4, "scalar")
        >>> SumRules(process, 4).couplings(process.contact_terms(6))[0].orders
        [3]
        """
        found = basis_coefficients(self.system, list(amplitudes))
        highest = 1 + 2 * max(cubic_couplings(self.system)) if self.gravity else -1
        if highest > 1 and any(min(one.orders) <= highest for one in found):
            raise ValueError(
                f"up to order {highest} the graviton's exchange holds contact terms by a free "
                "choice, so a term's coefficient has no meaning; use coefficient(k, j)"
            )
        return found

    def _check_order(self, order: int) -> None:
        if order > self.order:
            raise ValueError(f"this coupling has order {order}, beyond order = {self.order}")

    def _reached(self, coupling: WilsonCoefficient) -> WilsonCoefficient:
        """The coupling as a sum of rules that converge."""
        if not isinstance(coupling, WilsonCoefficient) or coupling.system != self.system:
            raise ValueError(
                "a coupling must come from `coefficient` or `couplings` of this process"
            )
        if self.gravity:
            return self._reached_with_gravity(coupling, self.gravity.pole_power)
        if coupling.cubic:
            raise ValueError("newton and cubic need SumRules(..., gravity=Gravity())")
        orders = coupling.orders
        self._check_order(max(orders, default=0))
        terms = {
            rule: own for rule, own in coupling.combination.items() if rule.k + rule.j in orders
        }
        return WilsonCoefficient(self.system, coupling.name, terms).from_powers(self.subtractions)

    def _reached_with_gravity(self, coupling: WilsonCoefficient, lowest: int) -> WilsonCoefficient:
        for rule in coupling.combination:
            self._check_order(rule.k + rule.j)
            if rule.k < lowest:
                raise ValueError(f"no sum rule reaches {coupling}: they start at s^{lowest}")
        if not coupling.conserves_parity():
            raise ValueError(
                f"{coupling} violates parity, which the rules with gravity do not cover"
            )
        return coupling

    def _check_denominator(self, over: WilsonCoefficient) -> None:
        """It must exceed a positive multiple of the total cross section's moment."""
        if self.gravity:
            if over.combination or over.cubic.keys() != {(0, 0)} or over.cubic[0, 0] <= 0:
                raise ValueError(
                    "with gravity only 8 pi G is known to be positive; use over=newton"
                )
            return
        lowest = min(over.orders, default=self.order)
        for n in range(self.subtractions + self.subtractions % 2, lowest + 1, 2):
            if not self.coefficient(n, 0).orders:
                raise ValueError(
                    f"no heavy state is allowed: the forward coefficient of s^{n} is positive on "
                    f"each, but zero for every contact term. Take subtractions = {n + 2} or more"
                )
        if over.orders:
            question = Question(self._setting, [over], over)
            rules = self._setting.rules(question.is_even)
            [trace] = self.coefficient(0, 0).combination.values()
            total = rules.waves.series[0].combined(rules.waves.coordinates(trace).reshape(1, -1))
            shift = listed([rules.heavy([over.combination])])[0] - listed([total])[0]
            programs = RatioPrograms(question, max(over.orders), total.times(constant(-1), shift))
            if (found := programs.solve([1], Recentring(1))) and found.objective > 0:
                return
        raise ValueError(
            "the denominator is not positive on every heavy state. The forward coefficient of an "
            "even power of s is, if it is averaged"
        )

    def _question(
        self, couplings: Sequence[WilsonCoefficient], over: WilsonCoefficient, where: Ratios
    ) -> Question:
        fixed = []
        for one, given in (where or {}).items():
            ratio = exact_number(given, 256)
            if ratio.real is None or ratio.imag:
                raise ValueError(
                    f"where fixes {one} at {given!r}, which is not a finite real number"
                )
            fixed.append((self._reached(one), ratio.real))
        question = Question(
            self._setting, list(map(self._reached, couplings)), self._reached(over), fixed
        )
        if not any(over is known for known in self._denominators):
            self._check_denominator(question.over)
            self._denominators.append(over)
        return question

    def _missing(self, upper: bool) -> InfeasibleError:
        return InfeasibleError(
            f"the rules up to order {self.order} give no {'upper' if upper else 'lower'} bound"
        )

    def _solved(
        self, question: Question, upper: bool, solver: Recentring | Sdpb
    ) -> tuple[RatioPrograms, Solution]:
        programs = self._programs(question)
        if (solution := programs.solve([-1 if upper else 1], solver)) is None:
            raise self._missing(upper)
        return programs, solution

    def bounds(
        self,
        coupling: WilsonCoefficient,
        *,
        over: WilsonCoefficient,
        where: Ratios = None,
        solver: str = "auto",
        digits: int | None = None,
        **options: _Options,
    ) -> tuple[float, float] | tuple[mpmath.mpf, mpmath.mpf]:
        """The least and the greatest coupling / over, in units of the gap. Both are proved.

        They are floats, or with `digits` mpmath numbers, and are rounded outwards. An end that the
        rules do not bound is infinite. `over` must be positive on every state, and `where` fixes
        the ratios of other couplings to it. `solver` and its options are those of `Program.solve`.

        >>> rules = SumRules(Process(4, "scalar"), order=4)
        >>> g2, g3, g4 = (rules.coefficient(*powers) for powers in [(2, 0), (2, 1), (4, 0)])
        >>> np.round(rules.bounds(g3, over=g2, where={g4: 0.25}), 4)
        array([-0.75  ,  2.9826])
        """
        chosen = self._solver(solver, digits, options)
        question = self._question([coupling], over, where)
        is_zero = not (question.couplings[0].combination or coupling.cubic or where)
        programs = None if is_zero else self._programs(question)
        ends = []
        for sign in (1, -1):
            end = (
                mpmath.mpf(0)
                if programs is None
                else _least(programs, programs.solve([sign], chosen), digits)
            )
            ends.append(end if sign > 0 else mpmath.mp.make_mpf(mpmath.libmp.mpf_neg(end._mpf_)))
        return (ends[0], ends[1]) if digits else (float(ends[0]), float(ends[1]))

    def certificate(
        self,
        coupling: WilsonCoefficient,
        *,
        over: WilsonCoefficient,
        upper: bool = False,
        where: Ratios = None,
        solver: str = "auto",
        digits: int | None = None,
        **options: _Options,
    ) -> Certificate:
        """The proof of the lower end of `bounds`, or with `upper` of the upper. See `Certificate`.

        >>> rules = SumRules(Process(4, "scalar"), order=4)
        >>> g3, g2 = rules.coefficient(2, 1), rules.coefficient(2, 0)
        >>> round(float(rules.certificate(g3, over=g2, upper=True).bound), 6)
        5.306244
        """
        chosen = self._solver(solver, digits, options)
        programs, solution = self._solved(self._question([coupling], over, where), upper, chosen)
        return programs.certificate(solution, upper)

    def program(
        self,
        coupling: WilsonCoefficient,
        *,
        over: WilsonCoefficient,
        upper: bool = False,
        where: Ratios = None,
    ) -> Program:
        """The `Program` whose optimum is the lower bound, or with `upper` minus the upper bound.

        Its variables are 1, that bound, and the multipliers. It holds the spins that the default
        solver needed, and the conditions that find more.

        >>> rules = SumRules(Process(4, "scalar"), order=4)
        >>> program = rules.program(rules.coefficient(2, 1), over=rules.coefficient(2, 0))
        >>> round(float(program.solve().objective), 5)
        -1.5
        """
        programs = self._programs(self._question([-coupling if upper else coupling], over, where))
        with contextlib.suppress(RuntimeError):  # another solver may still succeed
            programs.solve([1], self._solver("auto", None, {}))
        return programs.program([1])

    def spectrum(
        self,
        coupling: WilsonCoefficient,
        *,
        over: WilsonCoefficient,
        upper: bool = False,
        where: Ratios = None,
    ) -> list[State]:
        """The states that saturate the lower bound, or with `upper` the upper one. See `State`.

        >>> rules = SumRules(Process(4, "scalar"), order=4)
        >>> g3, g2 = rules.coefficient(2, 1), rules.coefficient(2, 0)
        >>> [state.exchange for state in rules.spectrum(g3, over=g2, upper=True)]
        [(2,), (4,)]
        """
        programs, solution = self._solved(
            self._question([coupling], over, where),
            upper,
            Recentring(_GRAVITY_DIGITS if self.gravity else 14),
        )
        return states(programs.shares(solution), programs.states.places)

    def region(
        self,
        x: WilsonCoefficient,
        y: WilsonCoefficient,
        *,
        over: WilsonCoefficient,
        directions: int = 4,
        tolerance: float = 1e-3,
        where: Ratios = None,
        executor: Executor | None = None,
        solver: str = "auto",
        digits: int | None = None,
        **options: _Options,
    ) -> Region:
        """A polygon that holds every allowed (x, y) / over. See `Region`.

        Its sides are bounds on combinations of x and y. They start in `directions` directions, and
        more are added until no corner is further from an allowed point than `tolerance`, in units
        of the region's width and height. `executor` spreads them. The rest is as in `bounds`.

        >>> rules = SumRules(Process(4, "scalar"), order=4)
        >>> g2, g3, g4 = (rules.coefficient(*powers) for powers in [(2, 0), (2, 1), (4, 0)])
        >>> rules.region(g3, g4, over=g2, tolerance=0.05).max(axis=0).round(3)
        array([5.306, 1.   ])
        """
        if not 1e-6 <= tolerance < 1 or parse_count(directions, "directions", 3) > MAX_DIRECTIONS:
            raise ValueError(
                f"tolerance must be from 1e-6 to 1, and directions at most {MAX_DIRECTIONS}"
            )
        digits = digits or (None if self.gravity else 5 + math.ceil(-math.log10(tolerance)))
        chosen = self._solver(solver, digits, options)
        question = self._question([x, y], over, where)
        shared = None if executor else self._programs(question)

        def supports(normals: list[Floats]) -> list[Support]:
            tasks = [(shared or question, normal, chosen) for normal in normals]
            return list(run_tasks(_support, tasks, executor, "region"))

        return trace(supports, directions, tolerance, (f"{x} / {over}", f"{y} / {over}"))


def _least(programs: RatioPrograms, solution: Solution | None, digits: int | None) -> mpmath.mpf:
    if solution is None:
        return mpmath.mpf("-inf")
    if solution.unchecked and not programs.question.setting.gravity:
        raise UnverifiedError(
            f"the bound {float(solution.objective):.6g} is proved on every state but "
            f"{solution.unchecked}; certificate() returns it with that note"
        )
    return rounded_down(exact(solution.functional[1]), bits_for(digits) if digits else 53)


@functools.lru_cache(maxsize=1)
def _grids_of_worker(setting: bytes) -> StateGrids:
    """An executor's process computes them once, for all the directions that it is given."""
    return StateGrids(pickle.loads(setting), None)


def _support(given: RatioPrograms | Question, normal: Floats, solver: Recentring | Sdpb) -> Support:
    """One side of a region. The dual solution is a spectrum, and so an allowed point."""
    if isinstance(given, RatioPrograms):
        programs = given
    elif given.setting.gravity:
        programs = GravityPrograms(given, _grids_of_worker(pickle.dumps(given.setting)))
    else:
        programs = RatioPrograms(given)
    solution = programs.solve(normal.tolist(), solver)
    if solution is None:
        raise InfeasibleError(
            f"the rules up to order {programs.question.setting.order} leave the region unbounded"
        )
    x, minus_over, y = np.sum([point.terms[:3] for point in solution.active_points], axis=0)
    return Support(normal, float(_least(programs, solution, None)), np.array([x, y]) / -minus_over)
