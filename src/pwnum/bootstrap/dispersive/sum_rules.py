"""The class `SumRules`."""

import contextlib
import dataclasses
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from fractions import Fraction
from typing import Unpack, overload

from flint import fmpq

from pwnum.bootstrap import optimise
from pwnum.bootstrap.dispersive.absolute import ABSOLUTE_DIGITS, AbsoluteBounds
from pwnum.bootstrap.dispersive.allowed import AllowedInWorker, allowed_by
from pwnum.bootstrap.dispersive.certificate import Certificate
from pwnum.bootstrap.dispersive.cone.cone import Cone
from pwnum.bootstrap.dispersive.cone.equations import ConeQuestion
from pwnum.bootstrap.dispersive.definitions import CubicProduct, TaylorCoefficient
from pwnum.bootstrap.dispersive.gaps import GapsLike, read_gaps
from pwnum.bootstrap.dispersive.gravity import Gravity
from pwnum.bootstrap.dispersive.known_amplitude import AmplitudeLike
from pwnum.bootstrap.dispersive.light import Light
from pwnum.bootstrap.dispersive.low_terms.graviton_pole import cubic_couplings
from pwnum.bootstrap.dispersive.named_couplings import StateLike, residue_coupling, share_coupling
from pwnum.bootstrap.dispersive.null_constraint import NullConstraint
from pwnum.bootstrap.dispersive.question import read_question
from pwnum.bootstrap.dispersive.ratio import RatioPrograms
from pwnum.bootstrap.dispersive.rules.taylor import TaylorRule
from pwnum.bootstrap.dispersive.sectors.sampled import SampledSector
from pwnum.bootstrap.dispersive.sectors.sector import Sector
from pwnum.bootstrap.dispersive.setting import Setting
from pwnum.bootstrap.dispersive.spectrum import Spectrum, states
from pwnum.bootstrap.dispersive.taylor_coefficients import elastic_processes, taylor_coefficient
from pwnum.bootstrap.dispersive.user_basis import basis_coefficients
from pwnum.bootstrap.dispersive.wilson import DefinedTerm, WilsonCoefficient
from pwnum.bootstrap.optimise import AllowedSet, Ends, Where, lists_options
from pwnum.bootstrap.program import Program
from pwnum.bootstrap.region import Region
from pwnum.bootstrap.workers import local_workers
from pwnum.irreps.labels import parse_count
from pwnum.scattering.operators.algebra import Operator
from pwnum.scattering.process import Process
from pwnum.scattering.symmetries.factors import Indices
from pwnum.scattering.system import System
from pwnum.sdp.solution import Solver
from pwnum.sdp.solvers import SolverOptions
from pwnum.support.types import NumbersLike

#: With these digits, samples beside a state's mass are lost below its share.
_SPECTRUM_DIGITS = 14


class SumRules:
    """Dispersive bounds on the low-energy couplings of a `System`, or of four identical particles.

    They assume a gap M = 1, no loops, no massless pole, and growth slower than s^subtractions at
    fixed t. The rules for s^k t^j with k + j <= `order` are used. See docs/bounds.md.

    `gaps` raises the least mass of exchanges: a mapping from pi, or from (flavour, pi), to a mass;
    or a function of pi. `math.inf` leaves an exchange out.

    `light` lists resonances that may lie below the gap; see `Light` and `residue`.

    `full_unitarity` also limits each state from above, so that a bound needs no `over`.

    `gravity` keeps the graviton's pole, and bounds are then over `newton`; see `Gravity`. Its heavy
    states are computed once, on the `executor` if there is one.

    >>> rules = SumRules(Process(4, "scalar"), order=4)
    >>> np.round(rules.bounds(rules.coefficient(2, 1), over=rules.coefficient(2, 0)), 4)
    array([-1.5   ,  5.3062])
    """

    @lists_options
    def __init__(
        self,
        process: Process | System,
        order: int,
        subtractions: int = 2,
        *,
        gaps: GapsLike = None,
        light: Sequence[Light] = (),
        full_unitarity: bool = False,
        gravity: Gravity | None = None,
        executor: Executor | None = None,
    ) -> None:
        self.process, self.gravity = process, gravity
        self.system = System.of(process)
        tower_gaps = read_gaps(self.system, gaps)
        self.light = (light,) if isinstance(light, Light) else tuple(light)
        self._setting = Setting(
            self.system, order, subtractions, tower_gaps, gravity, self.light, bool(full_unitarity)
        )
        self.order, self.subtractions = self._setting.order, self._setting.subtractions
        self._executor = executor
        self._sectors: dict[tuple[System, bool], Sector] = {}

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_executor": None, "_sectors": {}}

    @property
    def newton(self) -> WilsonCoefficient:
        """8 pi G, with `gravity`."""
        return dataclasses.replace(self.cubic(0), name="8 pi G")

    def cubic(self, i: int, j: int = 0) -> WilsonCoefficient:
        """8 pi G g_i g_j. The coupling g_i to a graviton has 2i more derivatives than g_0 = 1.

        For gravitons g_1 is Gauss-Bonnet's alpha_2, and g_2 is the alpha_4 of R^3. For photons g_1
        is beta. docs/gravity.md has the vertices.

        >>> rules = SumRules(Process(10, "graviton"), 5, gravity=Gravity())
        >>> print(rules.cubic(1), "and", rules.cubic(1, 2))
        8 pi G g1 and 8 pi G g1 g2
        """
        if self.gravity is None:
            raise ValueError("newton and cubic need SumRules(..., gravity=Gravity())")
        low, high = sorted([parse_count(i, "i"), parse_count(j, "j")])
        if not {low, high} <= set(present := cubic_couplings(self.system)):
            raise ValueError(
                f"this particle has the cubic couplings {present} in d = {self.system.d}"
            )
        defined = DefinedTerm(CubicProduct((low, high)))
        if not high:  # every elastic amplitude has the same pole
            processes = elastic_processes(self.system)
            tensors = [self.system.flavour.values(None)] * len(processes)
            pole = TaylorCoefficient(self.gravity.pole_power, -1, processes, tensors, None)
            defined = DefinedTerm(pole, -1)
        name = f"8 pi G g{low} g{high}" if low else f"8 pi G g{high}"
        form = {(low, high): fmpq(1, len({low, high}))}
        return WilsonCoefficient(self._setting, name, {}, form, (defined,))

    def null_constraints(self, order: int) -> list[NullConstraint]:
        """The independent ones of an order, among the rules that conserve parity.

        >>> [null.name for null in SumRules(Process(4, "photon"), 4).null_constraints(4)]
        ['n4.1', 'n4.2', 'n4.3', 'n4.4']
        """
        if self.gravity:
            raise ValueError(
                "null_constraints does not combine with gravity, where they hold the cubic "
                "couplings; a certificate lists its rules"
            )
        self._setting.check_order(parse_count(order, "order"))
        orders = self._setting.functionals(True).nulls.orders
        return [
            NullConstraint.of(self._setting, True, k) for k, n in enumerate(orders) if n == order
        ]

    @property
    def null_counts(self) -> dict[int, int]:
        """The number of `null_constraints` at each order.

        >>> SumRules(Process(4, "photon"), 5).null_counts
        {2: 0, 3: 1, 4: 4, 5: 5}
        """
        return {n: len(self.null_constraints(n)) for n in range(self.subtractions, self.order + 1)}

    @lists_options
    def coefficient(
        self,
        k: int,
        j: int,
        spin_vectors: NumbersLike | None = None,
        fields: Sequence[str] | None = None,
        flavour: Indices = None,
    ) -> WilsonCoefficient:
        """The coefficient of s^k t^j in the low-energy amplitude, where t = -(p1 + p3)^2.

        With a mass squared mu, it is that of (s - 2 mu)^k t^j. Whatever is not given is averaged
        over the elastic processes a, b -> a, b. Polarisations are those of `Process.kinematics`,
        so for j > 0 a massive particle must be polarised normal to the plane of scattering.

        Args:
            spin_vectors: of shape (4, d - 1), as in `Process.kinematics`; or helicities, as "++--".
            fields: four names of a system's fields.
            flavour: four indices, or a colour ordering such as (0, 1, 3, 2). A `Field` with several
                representations takes a tuple of indices, and one with none takes 0.

        >>> print(SumRules(Process(6, "photon"), 4).coefficient(2, 1, "++--"))
        [s^2 t](++--)
        """
        if any(isinstance(x, float | Fraction) and x % 1 == 0.5 for x in (k, j)):
            raise ValueError(
                "half-integer powers belong to sqrt(stu), which the sum rules leave out"
            )
        rule = TaylorRule(parse_count(k, "k"), parse_count(j, "j"))
        self._setting.check_order(rule.k + rule.j)
        return taylor_coefficient(self._setting, rule, spin_vectors, fields, flavour)

    @lists_options
    def residue(
        self, state: Light, *, matrix: NumbersLike | None = None, power: int = 0
    ) -> WilsonCoefficient:
        """tr(matrix G) / m^(2 power), for the residue G of a light state; see `Light`.

        For a range of masses it sums over all states there. `matrix` is Hermitian, over the
        vertices of `WilsonCoefficient.on`, and is the unit matrix by default.

        >>> state = Light(0, mass=0.5)
        >>> rules = SumRules(Process(4, "scalar"), 4, light=[state])
        >>> np.round(rules.bounds(rules.residue(state), over=rules.coefficient(2, 0)), 9)  # m^6 / 2
        array([0.       , 0.0078125])
        """
        return residue_coupling(self._setting, state, matrix, power)

    @lists_options
    def share(
        self, coupling: WilsonCoefficient, exchanges: Iterable[StateLike]
    ) -> WilsonCoefficient:
        """The part of a forward coupling that some exchanges carry: the sum of their `coupling.on`.

        The coupling is a sum of `coefficient(k, 0)`. Each exchange is an irrep pi or a pair
        (flavour, pi), with all its states, light ones too; or one of the `light` states.

        >>> rules = SumRules(Process(4, "scalar"), 8)
        >>> g4 = rules.coefficient(4, 0)
        >>> np.round(rules.bounds(rules.share(g4, exchanges=[0, 2]), over=g4), 6)  # from 20/21
        array([0.952381, 1.      ])
        """
        return share_coupling(self._setting, coupling, exchanges)

    @overload
    def couplings(
        self, amplitudes: Mapping[str, AmplitudeLike], *, signature: str | None = None
    ) -> dict[str, WilsonCoefficient]: ...
    @overload
    def couplings(
        self, amplitudes: Sequence[AmplitudeLike], *, signature: str | None = None
    ) -> list[WilsonCoefficient]: ...
    def couplings(
        self,
        amplitudes: Mapping[str, AmplitudeLike] | Sequence[AmplitudeLike],
        *,
        signature: str | None = None,
    ) -> dict[str, WilsonCoefficient] | list[WilsonCoefficient]:
        """The c_i of M = sum_i c_i amplitudes[i](p, e) + ..., as a list, or by name as a dict.

        Those with one number of derivatives must be a basis of the contact terms of their fields
        and parity. For a system each is a mapping from fields or flavours to their amplitude, and
        crossing gives the rest. Fermions take amplitude(s, theta, helicities). An amplitude with
        rational coefficients gives exact couplings. So does an `Operator`, a term of the Lagrangian
        in a metric of the given `signature`.

        >>> rules = SumRules(Process(4, "scalar"), 4)
        >>> g = rules.couplings({"g2": mandelstam(lambda s, t, u: s**2 + t**2 + u**2)})
        >>> rules.bounds(g["g2"], over=rules.coefficient(2, 0))
        (0.5, 0.5)
        """
        if not isinstance(amplitudes, Mapping):
            named = {f"c{i}": amplitude for i, amplitude in enumerate(amplitudes)}
            return list(self.couplings(named, signature=signature).values())
        if not all(isinstance(name, str) for name in amplitudes):
            raise ValueError(
                "couplings takes a list of amplitudes, or a mapping from names to them"
            )
        couplings = basis_coefficients(self._setting, amplitudes, signature)
        highest = 1 + 2 * max(cubic_couplings(self.system)) if self.gravity else 0
        if highest > 1 and any(min(coupling.orders) <= highest for coupling in couplings.values()):
            raise ValueError(
                f"with gravity, up to order {highest} the graviton's exchange holds contact terms "
                "by a free choice, so couplings has no meaning there; use coefficient(k, j)"
            )
        return couplings

    @lists_options
    def cone(
        self,
        operators: Mapping[str, Operator] | Sequence[Operator] | Operator,
        *,
        signature: str | None = None,
        others: str = "zero",
        free: Sequence[Operator] = (),
    ) -> Cone:
        """The c_i that positivity allows in L = sum_i c_i operators[i], at dimension 8 in d = 4.

        `signature` is that of the operators' metric. The operators in `free` have any coefficients.
        `others` says if the terms of all other fields are "zero" or "free". See `Cone`.

        >>> phi = Field("phi", "scalar")
        >>> rules = SumRules(System(4, [phi]), 2)
        >>> rules.cone([(D("m", phi) * D("m", phi)) ** 2], signature="+---").facets()
        [<c0 >= 0>]
        """
        setting = self._setting
        if setting.gaps or setting.gravity or setting.subtractions != 2:
            raise ValueError(
                "cone does not combine with gaps, gravity or other subtractions than 2"
            )
        if isinstance(operators, Operator):
            operators = [operators]
        if not isinstance(operators, Mapping):
            operators = {f"c{i}": operator for i, operator in enumerate(operators)}
        return Cone(ConeQuestion(self.system, dict(operators), tuple(free), others, signature))

    def _allowed_here(
        self,
        couplings: Sequence[WilsonCoefficient],
        over: WilsonCoefficient | None,
        where: Where[WilsonCoefficient],
    ) -> RatioPrograms | AbsoluteBounds:
        question = read_question(self._setting, couplings, over, where)
        key = question.setting.system, question.is_even
        if key not in self._sectors:
            self._sectors[key] = question.setting.sector(question.is_even, self._executor)
        return allowed_by(question, self._sectors[key])

    def _programs(
        self,
        coupling: WilsonCoefficient,
        over: WilsonCoefficient | None,
        where: Where[WilsonCoefficient],
    ) -> RatioPrograms:
        programs = self._allowed_here([coupling], over, where)
        if not isinstance(programs, RatioPrograms):
            raise ValueError(
                "full unitarity does not combine with spectrum or program, since its states form "
                "a continuum; give over= for a ratio"
            )
        return programs

    @contextlib.contextmanager
    def _allowed(
        self,
        couplings: Sequence[WilsonCoefficient],
        over: WilsonCoefficient | None,
        where: Where[WilsonCoefficient],
        options: SolverOptions,
        executor: Executor | None = None,
    ) -> Iterator[tuple[AllowedSet, Executor | None]]:
        """The ratios, and where they are solved. A long job spreads over this machine's cores."""
        has_own_way = executor or self._executor or options.get("solver", "auto") != "auto"
        with local_workers(self._setting.is_long and not has_own_way) as workers:
            if executor := executor or workers:
                yield AllowedInWorker(self._setting, couplings, over, where), executor
            else:
                yield self._allowed_here(couplings, over, where), None

    def _solver(
        self, options: SolverOptions, over: WilsonCoefficient | None, digits: int | None = None
    ) -> Solver:
        """By default it has the given digits, or as many as the bound can have."""
        asked = options.get("digits") or 0
        if self.gravity:
            digits = SampledSector.digits
            if asked > digits:
                raise ValueError(
                    f"a bound with gravity is sampled, and has at most {digits} digits"
                )
        if self._setting.full_unitarity and over is None:
            digits = min(digits or ABSOLUTE_DIGITS, ABSOLUTE_DIGITS)
            if asked > ABSOLUTE_DIGITS or options.get("solver", "auto") != "auto":
                raise ValueError(
                    f"full unitarity does not combine with SDPB, or with more than "
                    f"{ABSOLUTE_DIGITS} digits"
                )
        return optimise.read_solver(options, digits)

    @lists_options
    def bounds(
        self,
        coupling: WilsonCoefficient,
        *,
        over: WilsonCoefficient | None = None,
        where: Where[WilsonCoefficient] = None,
        **options: Unpack[SolverOptions],
    ) -> Ends:
        """The least and the greatest coupling / over, in units of the gap. Both are proved.

        They are floats, or with `digits` mpmath numbers, and are rounded outwards. An end that the
        rules do not bound is infinite. `over` must be positive on every state. `where` maps other
        couplings to their ratio to it, or to a range (low, high) with None for an open end. If no
        theory has those, it raises `ExcludedError`. The solver's options are `solver`, `digits`,
        `options`, `launcher` and `folder`, as in `Program.solve`.

        With `full_unitarity` and no `over`, it bounds the coupling itself, to five digits, and
        `where` gives values in place of ratios.

        >>> rules = SumRules(Process(4, "scalar"), order=4)
        >>> g2, g3, g4 = (rules.coefficient(*powers) for powers in [(2, 0), (2, 1), (4, 0)])
        >>> np.round(rules.bounds(g3, over=g2, where={g4: (None, 0.25)}), 4)
        array([-0.75  ,  2.9826])
        """
        solver = self._solver(options, over)
        with self._allowed([coupling], over, where, options) as (allowed, workers):
            return optimise.bounds(allowed, solver, options.get("digits"), workers)

    @lists_options
    def certificate(
        self,
        coupling: WilsonCoefficient,
        *,
        over: WilsonCoefficient | None = None,
        upper: bool = False,
        where: Where[WilsonCoefficient] = None,
        **options: Unpack[SolverOptions],
    ) -> Certificate:
        """The proof of the lower end of `bounds`, or with `upper` of the upper. See `Certificate`.

        If that end is infinite, it raises `UnboundedError`.

        >>> rules = SumRules(Process(4, "scalar"), order=4)
        >>> g3, g2 = rules.coefficient(2, 1), rules.coefficient(2, 0)
        >>> round(float(rules.certificate(g3, over=g2, upper=True).bound), 6)
        5.306244
        """
        solver = self._solver(options, over)
        return self._allowed_here([coupling], over, where).certificate(upper, solver)

    @lists_options
    def program(
        self,
        coupling: WilsonCoefficient,
        *,
        over: WilsonCoefficient | None = None,
        upper: bool = False,
        where: Where[WilsonCoefficient] = None,
        **options: Unpack[SolverOptions],
    ) -> Program:
        """The `Program` whose optimum is the lower bound, or with `upper` minus the upper bound.

        Its variables are 1, that bound, and the multipliers. It holds the spins that the solver
        needed, and the conditions that find more.

        >>> rules = SumRules(Process(4, "scalar"), order=4)
        >>> program = rules.program(rules.coefficient(2, 1), over=rules.coefficient(2, 0))
        >>> round(float(program.solve().objective), 5)
        -1.5
        """
        solver = self._solver(options, over)
        programs = self._programs(coupling * (-1 if upper else 1), over, where)
        with contextlib.suppress(RuntimeError):  # another solver may still succeed
            programs.solve([1], solver)
        return programs.program([1])

    @lists_options
    def spectrum(
        self,
        coupling: WilsonCoefficient,
        *,
        over: WilsonCoefficient | None = None,
        upper: bool = False,
        where: Where[WilsonCoefficient] = None,
        **options: Unpack[SolverOptions],
    ) -> Spectrum:
        """The states that saturate the lower bound, or with `upper` the upper one. See `Spectrum`.

        >>> rules = SumRules(Process(4, "scalar"), order=4)
        >>> g3, g2 = rules.coefficient(2, 1), rules.coefficient(2, 0)
        >>> [state.exchange for state in rules.spectrum(g3, over=g2, upper=True)]
        [(2,), (4,)]
        """
        solver = self._solver(options, over, _SPECTRUM_DIGITS)
        programs = self._programs(coupling, over, where)
        solution = programs.solve([-1 if upper else 1], solver)
        return states(programs.states.shares(solution.active_points), programs.states.labels)

    @lists_options
    def region(
        self,
        x: WilsonCoefficient,
        y: WilsonCoefficient,
        *,
        over: WilsonCoefficient | None = None,
        directions: int = 4,
        tolerance: float = 1e-3,
        where: Where[WilsonCoefficient] = None,
        executor: Executor | None = None,
        **options: Unpack[SolverOptions],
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
        optimise.check_region(directions, tolerance)
        if over is None and tolerance < 10.0 ** (1 - ABSOLUTE_DIGITS):
            raise ValueError("with full unitarity a region's tolerance must be at least 1e-4")
        spare_digits = 1 if over is None else 5
        solver = self._solver(options, over, spare_digits + math.ceil(-math.log10(tolerance)))
        labels = optimise.ratio_text(x, over), optimise.ratio_text(y, over)
        with self._allowed([x, y], over, where, options, executor) as (allowed, workers):
            title = f"The bounds of order {self._setting.order}{optimise.where_text(where, over)}"
            return optimise.region(allowed, solver, labels, title, directions, tolerance, workers)
