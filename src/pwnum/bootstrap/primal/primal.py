"""The class `Primal`."""

import copy
import dataclasses
import functools
import math
from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Literal, Unpack

import numpy as np
from flint import acb

from pwnum.arguments import inputs
from pwnum.arithmetic.conversions import log_sizes
from pwnum.arithmetic.precision import working_precision
from pwnum.arithmetic.rationals import to_fraction
from pwnum.bootstrap import optimise
from pwnum.bootstrap.optimise import Ends, Where, lists_options
from pwnum.bootstrap.primal.allowed import AllowedAmplitudes, read_question
from pwnum.bootstrap.primal.angular_sampler import AngularSampler
from pwnum.bootstrap.primal.centred_terms import CentredTerms
from pwnum.bootstrap.primal.convergence import Convergence
from pwnum.bootstrap.primal.cut_sampler import DEFAULT_LIMIT, CutSampler
from pwnum.bootstrap.primal.extremal import ExtremalAmplitude
from pwnum.bootstrap.primal.quantities import Quantity
from pwnum.bootstrap.primal.rho_ansatz import RhoAnsatz, check_terms
from pwnum.bootstrap.primal.rho_overlaps import fixed_values
from pwnum.bootstrap.primal.rho_terms import RhoTerms
from pwnum.bootstrap.primal.sampler import MAX_SPIN, Sampler
from pwnum.bootstrap.primal.unitarity_check import UnitarityCheck
from pwnum.bootstrap.program import Program
from pwnum.bootstrap.region import Region
from pwnum.irreps.labels import parse_count
from pwnum.sdp.solution import Solution, Solver
from pwnum.sdp.solvers import SolverOptions
from pwnum.sdp.stack import Stack
from pwnum.support.progress import progress
from pwnum.support.types import Floats, NumbersLike

MAX_ENERGIES = 1000
#: The most of terms x energies x (j_max + 10) x channels, with centres and without.
_MAX_SIZE_WITH_CENTRES, _MAX_SIZE = 2e7, 5e6
_LOWEST_TOLERANCE = 1e-6


def _read_momenta(terms: RhoTerms, energies: int | NumbersLike) -> Floats:
    """Ascending and distinct, from their number or from values of s."""
    values = inputs.numeric(energies, "energies")
    if values.size > MAX_ENERGIES or (not values.ndim and values > MAX_ENERGIES):
        raise ValueError(f"energies is past the limit of {MAX_ENERGIES}")
    if not values.ndim:
        return terms.momenta(parse_count(energies, "energies", 1))
    threshold = float(terms.threshold)
    is_real = values.size and values.dtype.kind != "c"
    if not (is_real and (np.isfinite(values) & (values > threshold)).all()):
        raise ValueError(
            f"energies must be a number, or values of s above the threshold {threshold:g}"
        )
    return np.unique([terms.momentum(s) for s in values.astype(np.float64).ravel().tolist()])


def _check_size(terms: RhoTerms, j_max: int, energies: int) -> None:
    """Raise if the blocks would need more than a few GB."""
    channels = len(terms.representations) * len(terms.generators)
    size = len(terms.terms) * energies * (j_max + 10) * channels
    limit = _MAX_SIZE_WITH_CENTRES if isinstance(terms, CentredTerms) else _MAX_SIZE
    if size > limit:
        raise ValueError(
            f"{len(terms.terms)} terms at {energies} energies with j_max = {j_max} have the size "
            f"{size:.1e}, which is past the limit of {limit:.0e}"
        )


def _outgrows_every_ansatz(terms: RhoTerms) -> bool:
    """Whether the fixed term grows faster than s at fixed t, and so its waves at fixed impact."""
    if not terms.fixed:
        return False
    momenta = 1e5, 1e6
    derivatives = terms.fixed.structure.derivatives if terms.fixed.structure else 0
    for flavour in terms.representations:
        with working_precision(256):
            values = [
                fixed_values(terms, flavour, terms.exact_energy(k), np.array([acb(k**-2)]))[0]
                for k in momenta
            ]
        lower, higher = log_sizes(np.array(values)).tolist()
        if higher - lower + derivatives + 2 * terms.power_of_s > 2.5:
            return True
    return False


class Primal:
    """The amplitudes of a `RhoAnsatz` with S^dagger S <= 1, for every exchange and flavour.

    Each result is checked at ten times as many new energies, and far above j_max. The energies and
    spins that fail are added. What that cannot cure is an `UnverifiedError`. See docs/primal.md.

    Args:
        j_max: all spins up to this are imposed from the start.
        energies: the values of s that are imposed from the start, or their number.
        high_spins: whether the spins beyond j_max are limited from the start too. They must add a
            positive Im M(s, 0), or with `centres` a ladder of them is imposed. "ladder" insists on
            the second.
        tolerance: the most by which S^dagger S may exceed 1. With `math.inf` nothing is added, and
            the result is that of the truncated problem.
        s_max: unitarity is imposed below this s, and above it only Im T >= 0. A fixed term that
            grows as gravity's does needs one.
        limit: the most that a coefficient may be, in its natural unit. With `centres` it is 1e9 by
            default, since float64 cannot sum larger ones; otherwise there is none.
        executor: spreads the energies.

    In each method, `where` maps quantities, over any `over`, to a value or to a range (low, high)
    with None for an open end. If no amplitude has those, it raises `InfeasibleError`. `over` is a
    positive quantity by which the bound is divided. The solver's options are `solver`, `digits`,
    `options`, `launcher` and `folder`, as in `Program.solve`.

    >>> ansatz = RhoAnsatz(Process(4, Particle(0, mass=1)), 4, threshold_poles=1)
    >>> round(Primal(ansatz, 4, 20).maximise(ansatz.at(4 / 3, 4 / 3) / (32 * np.pi)).value, 2)
    2.66
    """

    @lists_options
    def __init__(
        self,
        ansatz: RhoAnsatz,
        j_max: int,
        energies: int | NumbersLike,
        *,
        high_spins: bool | Literal["ladder"] = True,
        tolerance: float = 1e-3,
        s_max: float | None = None,
        limit: float | None = None,
        executor: Executor | None = None,
    ) -> None:
        if not isinstance(ansatz, RhoAnsatz):
            raise TypeError(f"give a RhoAnsatz, not {type(ansatz).__name__}")
        terms = ansatz.terms
        self.ansatz = ansatz
        self.j_max = parse_count(j_max, "j_max")
        if self.j_max > MAX_SPIN:
            raise ValueError(f"j_max = {j_max} is past the limit of {MAX_SPIN}")
        if not tolerance >= _LOWEST_TOLERANCE:
            raise ValueError(f"tolerance must be at least {_LOWEST_TOLERANCE:g}")
        if s_max is not None and not terms.threshold < s_max < math.inf:
            raise ValueError(f"s_max must be finite, and above {float(terms.threshold):g}")
        if limit is not None and not limit > 0:
            raise ValueError("limit must be positive")
        if s_max is None and tolerance < math.inf and _outgrows_every_ansatz(terms):
            raise ValueError(
                "the waves of the fixed term grow with s at a fixed impact parameter, as gravity's "
                "do, and no ansatz cancels that. Give s_max=, the s up to which unitarity holds"
            )
        self._tolerance = tolerance
        self._s_max = None if s_max is None else float(s_max)
        k_max = math.inf if self._s_max is None else terms.momentum(self._s_max)
        self._momenta = _read_momenta(terms, energies)
        if s_max is not None:
            self._momenta = np.union1d(self._momenta, [k_max])
        #: The values of s that are imposed from the start.
        self.energies = self._energies_at(self._momenta)
        self._sampler = _choose_sampler(terms, self.j_max, high_spins, k_max, limit, executor)
        _check_size(terms, self.j_max, len(self._momenta))

    def _energies_at(self, momenta: Floats) -> list[float]:
        """Without those that float64 cannot tell from the threshold."""
        terms = self.ansatz.terms
        energies = np.unique(float(terms.threshold) + (momenta * float(terms.mass_unit)) ** 2)
        return [s for s in energies.tolist() if s > terms.threshold]

    @functools.cached_property
    def _whitened(self) -> tuple[Sampler, list[Stack]]:
        return self._sampler.whitened(self._momenta)

    def _allowed(
        self, quantities: Sequence[Quantity], over: Quantity | None, where: Where[Quantity]
    ) -> AllowedAmplitudes:
        terms = self._sampler.terms
        question = read_question(terms, terms.digits, quantities, over, where)
        sampler, stacks = self._whitened
        return AllowedAmplitudes(question, sampler, self._momenta, stacks, self._tolerance)

    def _solver(self, options: SolverOptions) -> Solver:
        return optimise.read_solver(options, self._sampler.solver_digits)

    def _extremal(
        self, name: str, value: float, solution: Solution, check: UnitarityCheck
    ) -> ExtremalAmplitude:
        terms = self._sampler.terms
        coefficients = check.coefficients(solution)
        report = check.report(solution)
        largest = float(abs(coefficients / terms.units)[1:].max())
        return ExtremalAmplitude(
            name,
            value,
            terms,
            tuple(map(to_fraction, coefficients[1:])),
            self.j_max,
            tuple(self._energies_at(check.momenta)),
            excess_between=report.largest(report.spins <= self.j_max),
            excess_above=report.largest(report.spins > self.j_max),
            s_max=self._s_max,
            limit_binds=largest > self._sampler.limit / 2,
        )

    def _optimised(
        self,
        sign: int,
        quantity: Quantity,
        over: Quantity | None,
        where: Where[Quantity],
        options: SolverOptions,
    ) -> ExtremalAmplitude:
        solver = self._solver(options)
        allowed = self._allowed([quantity], over, where)
        solution, check = allowed.greatest([sign], solver)
        value = float(allowed.question.values(check.coefficients(solution))[0])
        return self._extremal(allowed.question.names[0], value, solution, check)

    @lists_options
    def maximise(
        self,
        quantity: Quantity,
        *,
        over: Quantity | None = None,
        where: Where[Quantity] = None,
        **options: Unpack[SolverOptions],
    ) -> ExtremalAmplitude:
        """The amplitude with the greatest value of a real quantity. See `ExtremalAmplitude`.

        It raises `UnboundedError` if there is no greatest value.

        >>> ansatz = RhoAnsatz(Process(4, Particle(0, mass=1)), 2, threshold_poles=1)
        >>> 200 < Primal(ansatz, 4, 12).maximise(ansatz.at(1, 1)).value < 300
        True
        """
        return self._optimised(1, quantity, over, where, options)

    @lists_options
    def minimise(
        self,
        quantity: Quantity,
        *,
        over: Quantity | None = None,
        where: Where[Quantity] = None,
        **options: Unpack[SolverOptions],
    ) -> ExtremalAmplitude:
        """The amplitude with the least value. See `maximise`.

        >>> ansatz = RhoAnsatz(Process(4, Particle(0, mass=1)), 2, threshold_poles=1)
        >>> value = ansatz.at(1, 1)
        >>> round(Primal(ansatz, 4, 12).minimise(value, where={value: (7, None)}).value, 4)
        7.0
        """
        return self._optimised(-1, quantity, over, where, options)

    @lists_options
    def bounds(
        self,
        quantity: Quantity,
        *,
        over: Quantity | None = None,
        where: Where[Quantity] = None,
        **options: Unpack[SolverOptions],
    ) -> Ends:
        """The least and the greatest value: floats, or with `digits` mpmath numbers.

        An end that unitarity does not bound is infinite.

        >>> ansatz = RhoAnsatz(Process(4, Particle(0, mass=1)), 2, threshold_poles=1)
        >>> value = ansatz.at(1, 1)
        >>> np.round(Primal(ansatz, 4, 12).bounds(value / 2, where={value: (2, 6)}), 4)
        array([1., 3.])
        """
        solver = self._solver(options)
        allowed = self._allowed([quantity], over, where)
        return optimise.bounds(allowed, solver, options.get("digits"))

    @lists_options
    def region(
        self,
        x: Quantity,
        y: Quantity,
        *,
        over: Quantity | None = None,
        directions: int = 4,
        tolerance: float = 1e-2,
        where: Where[Quantity] = None,
        executor: Executor | None = None,
        **options: Unpack[SolverOptions],
    ) -> Region:
        """The allowed (x, y), as a `Region` whose polygons agree to `tolerance` of its size.

        Its sides start in `directions` directions, and `executor` spreads them.

        >>> ansatz = RhoAnsatz(Process(4, Particle(0, mass=1)), 2)
        >>> region = Primal(ansatz, 4, 12).region(ansatz.at(1, 1), ansatz.at(2, 0), tolerance=0.2)
        >>> region.contains((1, 1)), region.contains((1000, 0))
        (True, False)
        """
        optimise.check_region(directions, tolerance)
        solver = self._solver(options)
        allowed = self._allowed([x, y], over, where)
        # The polygons are traced in natural units, whatever the unit of mass.
        question = allowed.question
        sizes = np.array([allowed.size(row) for row in question.numerators])
        sizes = sizes / allowed.size(question.denominator)
        question = question._replace(numerators=question.numerators / sizes[:, None])
        sampler = (
            dataclasses.replace(allowed.sampler, executor=None) if executor else allowed.sampler
        )
        allowed = dataclasses.replace(allowed, question=question, sampler=sampler)
        labels = optimise.ratio_text(x, over), optimise.ratio_text(y, over)
        title = (
            f"What an ansatz of {len(self.ansatz)} terms reaches{optimise.where_text(where, over)}"
        )
        region = optimise.region(allowed, solver, labels, title, directions, tolerance, executor)
        factors = sizes.astype(np.float64)
        return Region.of(region * factors, region.inner * factors, labels, title)

    @lists_options
    def program(
        self,
        quantity: Quantity,
        *,
        over: Quantity | None = None,
        upper: bool = True,
        where: Where[Quantity] = None,
        digits: int | None = None,
    ) -> Program:
        """The `Program` whose optimum is the greatest value, or without `upper` minus the least.

        Its blocks have `digits` digits, as SDPB needs them; with `centres` they are floats. Its
        variables are 1 and the terms' coefficients. It holds the given energies, and the conditions
        that find more. `amplitude` takes its solution.

        >>> ansatz = RhoAnsatz(Process(4, Particle(0, mass=1)), 0)
        >>> program = Primal(ansatz, 0, 5).program(ansatz.at(1, 1), digits=50)
        >>> float(program.solve().objective)  # a real constant is not unitary
        0.0
        """
        terms = self._sampler.terms
        digits = max(inputs.optional_digits(digits) or 0, terms.digits)
        question = read_question(terms, digits, [quantity], over, where)
        sampler, stacks = dataclasses.replace(self._sampler, digits=digits).plain(self._momenta)
        allowed = AllowedAmplitudes(question, sampler, self._momenta, stacks, self._tolerance)
        return allowed.program([1 if upper else -1])

    @lists_options
    def amplitude(
        self, solution: Solution, quantity: Quantity | None = None, *, over: Quantity | None = None
    ) -> ExtremalAmplitude:
        """The amplitude of a solution of `program`, such as one that `read_sdpb` gives.

        It must pass the check of unitarity. Its name and value are those of `quantity` over `over`,
        or else of the program's objective.

        >>> ansatz = RhoAnsatz(Process(4, Particle(0, mass=1)), 2, threshold_poles=1)
        >>> primal, value = Primal(ansatz, 4, 12), ansatz.at(1, 1)
        >>> best = primal.amplitude(primal.program(value).solve(digits=6), value)
        >>> best.name, round(best.value / primal.maximise(value).value, 2)
        ('M(1, 1)', 1.0)
        """
        if not isinstance(solution, Solution):
            raise TypeError(f"give the Solution of a program, not {type(solution).__name__}")
        sampler = self._sampler.plain(self._momenta[:0])[0]
        check = UnitarityCheck(sampler, self._momenta, [], self._tolerance)
        check.require(solution)
        if quantity is None:
            return self._extremal("the objective", float(solution.objective), solution, check)
        question = read_question(sampler.terms, sampler.digits, [quantity], over, None)
        value = question.values(check.coefficients(solution))[0]
        return self._extremal(question.names[0], float(value), solution, check)

    @lists_options
    def convergence(
        self,
        quantity: Quantity,
        degrees: Sequence[int],
        j_maxes: Sequence[int],
        *,
        upper: bool = True,
        over: Quantity | None = None,
        where: Where[Quantity] = None,
        **options: Unpack[SolverOptions],
    ) -> Convergence:
        """One bound for the same ansatz at other degrees, and other j_max. See `Convergence`.

        >>> ansatz = RhoAnsatz(Process(4, Particle(0, mass=1)), 2)
        >>> Primal(ansatz, 2, 10).convergence(ansatz.at(1, 1), [1, 2], [4]).values.shape
        (2, 1)
        """
        values = np.zeros((len(degrees), len(j_maxes)))
        for row, column in progress(list(np.ndindex(values.shape)), "sizes"):
            other = self._resized(degrees[row], j_maxes[column])
            optimum = other.maximise if upper else other.minimise
            values[row, column] = optimum(quantity, over=over, where=where, **options).value
        return Convergence(str(quantity), list(degrees), list(j_maxes), values)

    def _resized(self, degree: int, j_max: int) -> "Primal":
        """The same problem, at the same energies."""
        ansatz = copy.copy(self.ansatz)
        ansatz.terms = dataclasses.replace(ansatz.terms, degree=parse_count(degree, "degree"))
        check_terms(ansatz.terms)
        other = Primal(
            ansatz,
            j_max,
            1,
            high_spins=self._sampler.high_spins,
            tolerance=self._tolerance,
            s_max=self._s_max,
            limit=self._sampler.limit,
            executor=self._sampler.executor,
        )
        _check_size(ansatz.terms, other.j_max, len(self._momenta))
        other._momenta = self._momenta
        return other


def _choose_sampler(
    terms: RhoTerms,
    j_max: int,
    high_spins: bool | str,
    k_max: float,
    limit: float | None,
    executor: Executor | None,
) -> Sampler:
    if high_spins not in (True, False, "ladder"):
        raise ValueError(f'high_spins must be True, False or "ladder", not {high_spins!r}')
    if isinstance(terms, CentredTerms):
        if limit == math.inf:
            raise ValueError("with centres the limit must be finite, since the terms are so alike")
        box = limit or DEFAULT_LIMIT
        return CutSampler(terms, j_max, bool(high_spins), k_max, box, terms.digits, executor)
    if high_spins == "ladder":
        raise ValueError('high_spins="ladder" needs an ansatz with centres=')
    return AngularSampler(
        terms, j_max, bool(high_spins), k_max, limit or math.inf, terms.digits, executor
    )
