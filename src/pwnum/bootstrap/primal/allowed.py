"""A user's quantities and `where`, as programs on the unitary amplitudes of an ansatz."""

import contextlib
import dataclasses
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import acb, arb, fmpq

from pwnum.arithmetic.conversions import each, log_sizes
from pwnum.arithmetic.precision import bits_for, working_precision
from pwnum.arithmetic.rational_matrices import echelon, unit_matrix
from pwnum.arithmetic.rationals import to_fmpq
from pwnum.bootstrap.optimise import Optimum, Where, read_where
from pwnum.bootstrap.primal.low_energy import nonanalytic_rows
from pwnum.bootstrap.primal.quantities import Quantity, check_ansatz
from pwnum.bootstrap.primal.rho_terms import RhoTerms
from pwnum.bootstrap.primal.sampler import Sampler
from pwnum.bootstrap.primal.unitarity_check import UnitarityCheck
from pwnum.bootstrap.program import Program
from pwnum.sdp.errors import InfeasibleError, NoInteriorError, UnboundedError, UnverifiedError
from pwnum.sdp.solution import Solution, Solver
from pwnum.sdp.stack import Stack
from pwnum.support.types import Floats, Objects

#: In natural units: a bound that counts as 0, and the floor of a ratio's denominator.
_NEGLIGIBLE = 1e-12
_LEAST_DENOMINATOR = fmpq(1, 2**30)
_FLOOR = "the floor of the denominator"
#: A ratio goes as the floor to some power. Below the first it has settled, and above the second it
#: has no bound. For a ratio that is smaller than the third, the change counts against that.
_FLAT, _POWER_LAW, _SMALL_RATIO = 1e-3, 0.1, 0.1


class AmplitudeQuestion(NamedTuple):
    """Fractions (..., 1 + terms), as linear functions of 1 and the terms' coefficients."""

    #: The quantities, of shape (quantities, 1 + terms), and what they are divided by.
    numerators: Objects
    denominator: Objects
    #: Those that must vanish, and those that must not be negative.
    equalities: list[Objects]
    inequalities: list[Objects]
    #: The names of the quantities, and `where` in words.
    names: list[str]
    assumptions: list[str]

    def values(self, coefficients: Objects) -> Objects:
        """The ratios in one amplitude, as fractions (quantities,)."""
        return np.asarray(self.numerators @ coefficients / (self.denominator @ coefficients))


class _RowReader:
    """The exact rows of some quantities."""

    def __init__(self, terms: RhoTerms, digits: int) -> None:
        self._terms = terms
        self._digits = digits
        #: The variables that `where` sets to zero. Their terms may be singular.
        self.absent = np.zeros(len(terms.units), bool)

    def balls(self, quantity: Quantity) -> Objects:
        check_ansatz(quantity, self._terms)
        with working_precision(bits_for(self._digits)):
            return quantity.row(self._terms, self._digits)

    def parts(self, quantity: Quantity, balls: Objects) -> Objects:
        """The real and the imaginary row, as (2, 1 + terms), without what is only rounding."""
        balls = balls.copy()
        balls[self.absent] = acb(0)
        if not all(ball.is_finite() for ball in balls):
            raise ValueError(f"{quantity} is singular")
        with working_precision(bits_for(self._digits)):
            # Coefficients differ in their dimension, so their sizes are compared in their units.
            log_units = log_sizes(each(arb, self._terms.units))
            noise = np.full(len(balls), (log_sizes(balls) + log_units)[1:].max())
            noise[0] = log_sizes(balls[:1])[0]
            parts = np.array([each(lambda x: x.real, balls), each(lambda x: x.imag, balls)])
            is_kept = log_sizes(parts) + log_units > noise - self._digits + 4
            return np.asarray(each(lambda x: x.mid().fmpq(), parts) * is_kept.astype(int))

    def real(self, quantity: Quantity, balls: Objects | None = None) -> Objects:
        real, imag = self.parts(quantity, self.balls(quantity) if balls is None else balls)
        if imag.any():
            raise ValueError(f"{quantity} is complex; bound its .real or its .imag")
        return np.asarray(real)


def read_question(
    terms: RhoTerms,
    digits: int,
    quantities: Sequence[Quantity],
    over: Quantity | None,
    where: Where[Quantity],
) -> AmplitudeQuestion:
    """The rows of a user's arguments, to so many digits."""
    reader = _RowReader(terms, digits)
    limits = read_where(where)
    limited = [reader.balls(limit.function) for limit in limits]
    unit = unit_matrix(len(terms.units))
    equalities = []
    for limit, balls in zip(limits, limited, strict=True):
        is_present = np.array([not ball.is_zero() for ball in balls])
        is_zero = limit.relation == "=" and not (limit.value.real or limit.value.imag)
        if is_zero and is_present.sum() == 1 and not is_present[0]:
            reader.absent |= is_present
    equalities += list(unit[reader.absent])
    inequalities = list(unit[: 1 + len(terms.poles)])  # the number 1, and the residues
    denominator = unit[0] if over is None else reader.real(over)
    times_over = "" if over is None else f" ({over})"
    assumptions = []
    for (quantity, relation, value), balls in zip(limits, limited, strict=True):
        constants = np.outer(
            [to_fmpq(part or Fraction()) for part in (value.real, value.imag)], denominator
        )
        if relation == "=":
            equalities += [row for row in reader.parts(quantity, balls) - constants if row.any()]
        else:
            row = reader.real(quantity, balls) - constants[0]
            inequalities.append(row if relation == ">=" else -row)
        number = complex(value.real or 0, value.imag or 0)
        text = f"{number if number.imag else number.real:g}"
        assumptions.append(f"{quantity} {relation} {text}{times_over}")
    numerators = np.array([reader.real(quantity) for quantity in quantities])
    used = [*quantities, *(limit.function for limit in limits), over or quantities[0]]
    order = max(quantity.analytic_order for quantity in used)
    equalities += list(echelon(nonanalytic_rows(terms, order))[0])
    names = [
        f"{quantity}" if over is None else f"({quantity}) / ({over})" for quantity in quantities
    ]
    return AmplitudeQuestion(numerators, denominator, equalities, inequalities, names, assumptions)


@dataclasses.dataclass(frozen=True, eq=False)
class AllowedAmplitudes:
    """The `AllowedSet` of a question. Every program starts from the same blocks."""

    question: AmplitudeQuestion
    sampler: Sampler
    momenta: Floats
    stacks: Sequence[Stack]
    tolerance: float

    def size(self, row: Objects) -> fmpq:
        """The natural size of a linear function of 1 and the coefficients."""
        return abs(row * self.sampler.terms.units).max() or fmpq(1)

    def _objective(self, direction: Sequence[float]) -> Objects:
        weights = np.array([to_fmpq(Fraction(weight)) for weight in direction])
        return np.asarray(weights @ self.question.numerators)

    def _in_units(self, row: Objects) -> Objects:
        """So that the solver sees the same numbers in any unit of mass."""
        return np.asarray(row / self.size(row))

    def _program(
        self, objective: Objects, denominator: Objects, floor: Objects | None = None
    ) -> tuple[Program, UnitarityCheck]:
        question = self.question
        floors = [] if floor is None else [floor]
        given = map(self._in_units, [*question.equalities, *question.inequalities, *floors])
        rows = self.sampler.on_variables(np.array([objective, denominator, *given]))
        program = Program(rows[0], rows[1])
        # Within a limit the solver's own gap can be trusted, and its proof would take far longer.
        program.core.is_sampled = self.sampler.limit < math.inf
        program.core.keeps_scale = True
        equalities, inequalities, floor_rows = np.split(
            rows[2:], np.cumsum([len(question.equalities), len(question.inequalities)])
        )
        for row in equalities:
            program.add_equality(row, 0)
        program.add_blocks(inequalities, name="a limit")
        for row in floor_rows:
            program.add_block(row, name=_FLOOR)
        check = UnitarityCheck(self.sampler, self.momenta, self.stacks, self.tolerance)
        program.add_conditions(check)
        return program, check

    def program(self, direction: Sequence[float]) -> Program:
        """The program that maximises direction . quantities, with its conditions."""
        return self._program(self._objective(direction), self.question.denominator)[0]

    def _solved(
        self, objective: Objects, denominator: Objects, floor: Objects | None, solver: Solver
    ) -> tuple[Solution, UnitarityCheck]:
        program, check = self._program(objective, denominator, floor)
        program.core.negligible = _NEGLIGIBLE
        try:
            return program.core.solve(solver), check
        except InfeasibleError as error:
            raise InfeasibleError(self._infeasibility(error)) from None
        except UnboundedError:
            raise self._unbounded() from None
        except NoInteriorError:
            given = " and ".join(self.question.assumptions) or "these terms"
            raise UnverifiedError(
                f"with {given}, the amplitudes of this ansatz are at best on the edge of "
                "unitarity, as the zero amplitude is. Take a higher degree, or other centres"
            ) from None

    def _ratio(self, objective: Objects, solver: Solver) -> tuple[Solution, UnitarityCheck]:
        """A ratio often tends to its bound as the amplitude vanishes, so that no amplitude has it.

        Therefore the denominator gets a floor, far below its greatest value. The dual solution then
        tells whether the ratio has settled, or still grows as a power of the floor.
        """
        denominator = self._in_units(self.question.denominator)
        unit = np.eye(1, len(denominator), dtype=int)[0].astype(object) * fmpq(1)
        greatest = fmpq(1)
        if self.question.assumptions:
            with contextlib.suppress(UnboundedError):
                solution, check = self._solved(denominator, unit, None, solver)
                reached = (denominator * check.coefficients(solution)).sum()
                greatest = min(greatest, abs(reached) or greatest)
        floor = denominator - unit * (greatest * _LEAST_DENOMINATOR)
        solution, check = self._solved(objective, denominator, floor, solver)
        weights = (point.terms[0] for point in solution.active_points if point.block == _FLOOR)
        slope = abs(sum(weights) * solution.z[0]) / (abs(solution.objective) + _SMALL_RATIO)
        if slope > _POWER_LAW and solution.objective > 1:
            raise self._unbounded()
        if slope > _FLAT:
            raise UnverifiedError(
                f"{self.question.names[0]} still changes as its denominator tends to 0. Give that "
                "a least value in where="
            )
        return solution, check

    def greatest(
        self, direction: Sequence[float], solver: Solver
    ) -> tuple[Solution, UnitarityCheck]:
        """The solution with the greatest direction . quantities. It is unitary to the tolerance."""
        objective = self._in_units(self._objective(direction))
        denominator = self.question.denominator
        if denominator[1:].any():
            solution, check = self._ratio(objective, solver)
        else:
            solution, check = self._solved(objective, self._in_units(denominator), None, solver)
        check.require(solution)
        return solution, check

    def _unbounded(self) -> UnboundedError:
        names = " and ".join(self.question.names)
        return UnboundedError(f"unitarity does not bound {names} in this direction")

    def _infeasibility(self, error: InfeasibleError) -> str:
        if self.question.assumptions:
            return (
                "excluded: no unitary amplitude of this ansatz has "
                f"{' and '.join(self.question.assumptions)}. One of a higher degree may"
            )
        return (
            "no amplitude of this ansatz is unitary, with its fixed term, and any over= > 0. "
            f"Take a higher degree, or a lower s_max ({error})"
        )

    def least(self, direction: Sequence[float], solver: Solver) -> Optimum:
        """See `AllowedSet`."""
        solution, check = self.greatest([-weight for weight in direction], solver)
        point = self.question.values(check.coefficients(solution))
        value = sum(
            to_fmpq(Fraction(weight)) * x for weight, x in zip(direction, point, strict=True)
        )
        return Optimum(fmpq(value), point.astype(np.float64))
