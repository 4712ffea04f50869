"""The class `Primal`."""

import copy
import dataclasses
import functools
import math
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np
from flint import arb

from pwnum.arguments import inputs
from pwnum.arithmetic.conversions import each, log_sizes, to_matrix
from pwnum.arithmetic.precision import bits_for, working_precision
from pwnum.arithmetic.rational_matrices import echelon, times, unit_matrix
from pwnum.arithmetic.rationals import to_fraction
from pwnum.bootstrap.primal.extremal import ExtremalAmplitude, default_digits
from pwnum.bootstrap.primal.quantities import Quantity, check_ansatz, nonanalytic_rows
from pwnum.bootstrap.primal.rho_ansatz import RhoAnsatz, check_terms
from pwnum.bootstrap.primal.rho_terms import RhoTerms
from pwnum.bootstrap.primal.rho_waves import ansatz_waves
from pwnum.bootstrap.primal.unitarity_samples import (
    UnitarySamples,
    excesses,
    is_low,
    project,
    unitarity_stack,
)
from pwnum.bootstrap.program import Program
from pwnum.bootstrap.region import Region, Support, trace
from pwnum.irreps.labels import parse_count
from pwnum.sdp.errors import UnboundedError
from pwnum.sdp.exact_numbers import exact
from pwnum.sdp.stack import scale
from pwnum.support.optional import optional
from pwnum.support.progress import progress
from pwnum.support.types import Floats, NumberLike, NumbersLike, Objects

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_SPIN, MAX_ENERGIES = 500, 5000
_SOLVER_DIGITS, _CHECKED_ENERGIES = 7, 12
#: A value for each quantity, or a range (low, high) with None for an open end.
Where: TypeAlias = (
    Mapping[Quantity, NumberLike | tuple[NumberLike | None, NumberLike | None]] | None
)


class Convergence(NamedTuple):
    """A bound against the degree and j_max. `values` has shape (degrees, j_maxes). It prints as a
    table.

    >>> print(Convergence("g", [2, 4], [8], np.array([[1.5], [1.75]])))
    degree  j_max = 8
         2        1.5
         4       1.75
    """

    name: str
    degrees: Sequence[int]
    j_maxes: Sequence[int]
    values: Floats

    def __str__(self) -> str:
        rows = [
            f"{n:6}" + "".join(f"{x:14.7g}" for x in row)
            for n, row in zip(self.degrees, self.values, strict=True)
        ]
        return "\n".join(["degree" + "".join(f"{f'j_max = {J}':>14}" for J in self.j_maxes), *rows])

    def plot(self, axes: "Axes | None" = None) -> "Axes":
        """A line against j_max for each degree, on the current axes by default.

        >>> from matplotlib.figure import Figure
        >>> Convergence("g", [2], [8], np.ones((1, 1))).plot(Figure().subplots()).get_ylabel()
        'g'
        """
        own: Axes = axes or optional("matplotlib.pyplot", "plot").gca()
        for degree, row in zip(self.degrees, self.values, strict=True):
            own.plot(self.j_maxes, row, "o-", label=f"degree {degree}")
        own.set(xlabel="j_max", ylabel=self.name)
        own.legend()
        return own


def _read_energies(terms: RhoTerms, given: int | NumbersLike) -> list[float]:
    threshold, values = float(terms.threshold), inputs.numeric(given, "energies")
    if values.size > MAX_ENERGIES or (not values.ndim and values > MAX_ENERGIES):
        raise ValueError(f"energies is past the limit of {MAX_ENERGIES}")
    if not values.ndim:
        count = parse_count(given, "energies", 1)
        values = terms.energy_at(np.pi * (np.arange(count) + 0.5) / (2 * count))
    if (
        not values.size
        or values.dtype.kind == "c"
        or not (np.isfinite(values) & (values > threshold)).all()
    ):
        raise ValueError(
            f"energies must be a number, or values of s above the threshold {threshold:g}"
        )
    return np.unique(values.astype(np.float64)).tolist()  # type: ignore[no-any-return]


class Primal:
    """The amplitudes of a `RhoAnsatz` with S^dagger S <= 1, for every exchange and flavour.

    Args:
        j_max: the highest spin that is imposed by itself.
        energies: the values of s, or their number n for s = x0 + c^2 tan(pi (k + 1/2) / 2n)^2.
        high_spins: also demand that the spins beyond j_max add a positive Im M(s, 0).
        tolerance: an energy between those is added if unitarity fails there by more than this.
            With `math.inf` none is.
        executor: spreads the energies.

    In each method, `where` maps quantities to a value, or to a range (low, high) with None for an
    open end. `over` is a positive quantity by which the bound is divided.

    >>> ansatz = RhoAnsatz(Process(4, Particle(0, mass=1)), 4, threshold_poles=1)
    >>> np.round(Primal(ansatz, 4, 20).bounds(ansatz.at(4 / 3, 4 / 3) / (32 * np.pi))[1], 2)
    np.float64(2.66)
    """

    def __init__(
        self,
        ansatz: RhoAnsatz,
        j_max: int,
        energies: int | NumbersLike,
        *,
        high_spins: bool = True,
        tolerance: float = 1e-3,
        executor: Executor | None = None,
    ) -> None:
        if not isinstance(ansatz, RhoAnsatz):
            raise TypeError(f"give a RhoAnsatz, not {type(ansatz).__name__}")
        self.ansatz, self.j_max, self._terms = ansatz, parse_count(j_max, "j_max"), ansatz.terms
        if self.j_max > MAX_SPIN or not tolerance >= 1e-6:
            raise ValueError(
                f"j_max must be within the limit of {MAX_SPIN}, and tolerance at least 1e-6"
            )
        self.energies = _read_energies(self._terms, energies)
        self._high_spins, self._tolerance, self._executor = high_spins, tolerance, executor

    @functools.cached_property
    def _samples(self) -> UnitarySamples:
        digits = default_digits(self._terms)
        return UnitarySamples(
            self._terms,
            self.j_max,
            digits,
            self.energies,
            self._high_spins,
            self._tolerance,
            self._executor,
        )

    def _parts(self, quantity: Quantity, digits: int) -> list[Objects]:
        """Its real row, and its imaginary one if that is more than rounding."""
        check_ansatz(quantity, self._terms)
        with working_precision(bits_for(digits)):
            row = quantity.row(self._terms, digits)
            if not all(x.is_finite() for x in row):
                raise ValueError(f"{quantity} is singular")
            parts, size = (
                [each(lambda x: x.real, row), each(lambda x: x.imag, row)],
                log_sizes(row).max(),
            )
            parts = [
                np.where(log_sizes(part) > size - digits + 4, part, part * 0) for part in parts
            ]
            return [
                each(lambda x: x.mid().fmpq(), one)
                for one in parts[: 1 + bool((parts[1] != 0).any())]
            ]

    def _real(self, quantity: Quantity, digits: int) -> Objects:
        real, *imag = self._parts(quantity, digits)
        if imag:
            raise ValueError(f"{quantity} is complex; bound its .real or its .imag")
        return real

    def _program(
        self, quantity: Quantity, over: Quantity | None, where: Where, change: Objects, digits: int
    ) -> Program:
        """Without unitarity, on variables y with z = change y."""

        def moved(row: Objects) -> Objects:
            return np.asarray(times(row[None], change)[0])

        unit = unit_matrix(len(change))
        program = Program(
            moved(self._real(quantity, digits)),
            moved(unit[0] if over is None else self._real(over, digits)),
        )
        limits = list(unit[: 1 + len(self._terms.poles)])
        for one, given in (where or {}).items():
            if isinstance(given, tuple):
                ends = zip(given, (1, -1), strict=True)
                limits += [
                    self._real(one - end, digits) * sign
                    for end, sign in ends
                    if end is not None and end != -sign * math.inf
                ]
            else:
                for row in self._parts(one - given, digits):
                    program.add_equality(moved(row), 0)
        order = max(one.analytic_order for one in (quantity, over or quantity, *(where or {})))
        for row in echelon(nonanalytic_rows(self._terms, order))[0]:
            program.add_equality(moved(row), 0)
        program.add_blocks(list(map(moved, limits)), name="a limit")
        return program

    def program(
        self,
        quantity: Quantity,
        *,
        over: Quantity | None = None,
        where: Where = None,
        digits: int | None = None,
    ) -> Program:
        """The `Program` that maximises a quantity, with blocks of so many digits, as SDPB needs
        them.

        Its variables are 1 and the terms' coefficients. It has the given energies, and adds none.

        >>> ansatz = RhoAnsatz(Process(4, Particle(0, mass=1)), 0)
        >>> program = Primal(ansatz, 0, 5).program(ansatz.at(1, 1), digits=50)
        >>> float(program.solve().objective)  # a real constant is not unitary
        0.0
        """
        digits = max(inputs.optional_digits(digits) or 0, default_digits(self._terms))
        program = self._program(
            quantity, over, where, unit_matrix(1 + len(self._terms.terms)), digits
        )
        rows, exponents = project(self._terms, self.j_max, digits, self.energies, self._executor)
        rows = each(lambda x: x.mid().fmpq(), rows)
        for block in ansatz_waves(self._terms, self.j_max, digits).blocks:
            if self._high_spins or block.exchange is not None:
                names = [f"{block.name} at s = {s!r}" for s in self.energies]
                program.core.add_stacks([unitarity_stack(block, names, rows, exponents)])
        return program

    def _solved(
        self, quantity: Quantity, over: Quantity | None, where: Where
    ) -> tuple[float, Floats, Objects]:
        """The maximum, the solver's variables, and 1 with the terms' coefficients."""
        check_ansatz(quantity, self._terms)
        change = each(arb.fmpq, self._samples.change)
        program = self._program(quantity, over, where, change, default_digits(self._terms))
        program.add_conditions(self._samples)
        solution = program.solve(digits=_SOLVER_DIGITS)
        z = times(change, each(exact, np.array(solution.functional, object))[:, None])[:, 0]
        if not z[0]:
            raise UnboundedError("no finite amplitude reaches this ratio; take more energies")
        return float(solution.objective), np.array(solution.z, float), z / z[0]

    def _excess_above(self, z: Objects) -> float:
        imposed, top, digits = (
            self._samples.imposed,
            2 * self.j_max + 10,
            default_digits(self._terms),
        )
        energies = imposed[:: math.ceil(len(imposed) / _CHECKED_ENERGIES)]
        rows, exponents = project(self._terms, top, digits, energies, self._executor)
        with working_precision(bits_for(digits)):
            values = to_matrix(rows.reshape(-1, len(z))) * to_matrix(each(arb, z[:, None]))
        blocks = [
            one for one in ansatz_waves(self._terms, top, digits).blocks if one.exchange is not None
        ]
        floats = np.array(values.entries(), float).reshape(exponents.shape)
        return float(
            excesses(
                blocks, scale(floats, exponents), is_low(self._terms, np.array(energies))
            ).max()
        )

    def _extremal(
        self, sign: int, quantity: Quantity, over: Quantity | None, where: Where
    ) -> ExtremalAmplitude:
        value, variables, z = self._solved(quantity * sign, over, where)
        return ExtremalAmplitude(
            f"{quantity}" if over is None else f"({quantity}) / ({over})",
            value * sign,
            self._terms,
            tuple(map(to_fraction, z[1:])),
            self.j_max,
            tuple(self._samples.imposed),
            float(self._samples.between(variables)[2].max()),
            self._excess_above(z),
        )

    def maximise(
        self, quantity: Quantity, *, over: Quantity | None = None, where: Where = None
    ) -> ExtremalAmplitude:
        """The amplitude with the greatest value of a real quantity. See `ExtremalAmplitude`.

        >>> ansatz = RhoAnsatz(Process(4, Particle(0, mass=1)), 2, threshold_poles=1)
        >>> 200 < Primal(ansatz, 0, 8).maximise(ansatz.at(1, 1)).value < 300
        True
        """
        return self._extremal(1, quantity, over, where)

    def minimise(
        self, quantity: Quantity, *, over: Quantity | None = None, where: Where = None
    ) -> ExtremalAmplitude:
        """The amplitude with the least value. See `maximise`.

        >>> ansatz = RhoAnsatz(Process(4, Particle(0, mass=1)), 2, threshold_poles=1)
        >>> value = ansatz.at(1, 1)
        >>> round(Primal(ansatz, 0, 8).minimise(value, where={value: (7, None)}).value, 4)
        7.0
        """
        return self._extremal(-1, quantity, over, where)

    def bounds(
        self, quantity: Quantity, *, over: Quantity | None = None, where: Where = None
    ) -> tuple[float, float]:
        """The least and the greatest value. See `Primal`.

        >>> ansatz = RhoAnsatz(Process(4, Particle(0, mass=1)), 2, threshold_poles=1)
        >>> value = ansatz.at(1, 1)
        >>> np.round(Primal(ansatz, 0, 8).bounds(value / 2, where={value: (2, 6)}), 4)
        array([1., 3.])
        """
        return -self._solved(-quantity, over, where)[0], self._solved(quantity, over, where)[0]

    def region(
        self,
        x: Quantity,
        y: Quantity,
        *,
        over: Quantity | None = None,
        where: Where = None,
        tolerance: float = 1e-2,
    ) -> Region:
        """The allowed (x, y), as a `Region` whose polygons agree to `tolerance` of its size.

        >>> ansatz = RhoAnsatz(Process(4, Particle(0, mass=1)), 3)
        >>> region = Primal(ansatz, 2, 10).region(ansatz.at(1, 1), ansatz.at(2, 0), tolerance=0.2)
        >>> region.contains((1, 1)), region.contains((1000, 0))
        (True, False)
        """
        if not 1e-5 <= tolerance < 1:
            raise ValueError("tolerance must be from 1e-5 to 1")
        rows = np.array(
            [self._real(one, default_digits(self._terms)) for one in (x, y, over or x * 0 + 1)]
        )

        def support(normal: Floats) -> Support:
            value, _, z = self._solved(-(x * normal[0] + y * normal[1]), over, where)
            *point, unit = times(rows, z[:, None])[:, 0]
            return Support(
                normal, -value, np.array([float(to_fraction(one / unit)) for one in point])
            )

        return trace(
            lambda normals: list(map(support, progress(normals, "region"))),
            4,
            tolerance,
            (f"{x}", f"{y}"),
        )

    def convergence(
        self,
        quantity: Quantity,
        degrees: Sequence[int],
        j_maxes: Sequence[int],
        *,
        upper: bool = True,
        over: Quantity | None = None,
        where: Where = None,
    ) -> Convergence:
        """One bound for the same ansatz at other degrees, and other j_max. See `Convergence`.

        >>> ansatz = RhoAnsatz(Process(4, Particle(0, mass=1)), 2)
        >>> Primal(ansatz, 2, 10).convergence(ansatz.at(1, 1), [2, 3], [0, 2, 4]).values.shape
        (2, 3)
        """
        values, sign = np.zeros((len(degrees), len(j_maxes))), 1 if upper else -1
        for i, k in progress(list(np.ndindex(values.shape)), "sizes"):
            ansatz = copy.copy(self.ansatz)
            ansatz.terms = dataclasses.replace(
                self._terms, degree=parse_count(degrees[i], "degree")
            )
            check_terms(ansatz.terms)
            other = Primal(
                ansatz,
                j_maxes[k],
                self.energies,
                high_spins=self._high_spins,
                tolerance=self._tolerance,
                executor=self._executor,
            )
            values[i, k] = sign * other._solved(quantity * sign, over, where)[0]
        return Convergence(str(quantity), list(degrees), list(j_maxes), values)
