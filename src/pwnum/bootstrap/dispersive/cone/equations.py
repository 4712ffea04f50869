"""The exact equations of a cone: heavy @ rho = given @ c + free @ anything, with rho positive."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence

import numpy as np

from pwnum.arithmetic.rational_matrices import (
    independent_rows,
    times,
    to_rational_matrix,
    unit_matrix,
    zeros,
)
from pwnum.bootstrap.dispersive.cone.forward_limit import ForwardLimit
from pwnum.bootstrap.dispersive.operator_amplitude import contents
from pwnum.scattering.operators.algebra import Operator, checked_amplitudes
from pwnum.scattering.operators.amplitudes import mass_dimension
from pwnum.scattering.operators.samples import check_are_independent, check_is_hermitian
from pwnum.scattering.operators.states import fields_of
from pwnum.scattering.system import Quadruple, System
from pwnum.sdp.pencil import Pencil
from pwnum.support.pickling import WithoutCaches
from pwnum.support.real_form import real_form
from pwnum.support.types import Objects


@dataclasses.dataclass(frozen=True, eq=False)
class ConeQuestion(WithoutCaches):
    """The arguments of `SumRules.cone`, checked."""

    system: System
    operators: Mapping[str, Operator]
    free: Sequence[Operator]
    others: str
    signature: str | None

    def __post_init__(self) -> None:
        if self.system.d != 4 or not self.system.multiplets:
            raise ValueError("a cone needs System(4, [fields]), with a list of Fields in d = 4")
        if self.system.parity:
            raise ValueError(
                "cone does not combine with parity=True; list the even operators instead"
            )
        if self.others not in ("zero", "free"):
            raise ValueError(f'others must be "zero" or "free", not {self.others!r}')
        if not self.operators or not all(isinstance(name, str) for name in self.operators):
            raise ValueError("a cone needs a list of operators, or a mapping from names to them")
        for operator in self.every:
            if not isinstance(operator, Operator):
                raise TypeError(f"a cone takes operators, and not {operator!r}")
            checked_amplitudes(operator, 4, self.signature)
            contents(self.system, operator)
            for term in operator.terms:
                if mass_dimension(term) != 4:
                    raise ValueError(f"{term} has dimension {mass_dimension(term) + 4}, not 8")
            check_is_hermitian(operator, 4, self.signature)
        check_are_independent(self.every, 4, self.signature)

    @property
    def every(self) -> list[Operator]:
        """The operators, and then the free ones."""
        return [*self.operators.values(), *self.free]

    @property
    def equations(self) -> "ConeEquations":
        """They have only the operators' fields, since the states of others cannot help."""
        return self._equations

    @functools.cached_property
    def _equations(self) -> "ConeEquations":
        fields = fields_of([term for operator in self.every for term in operator.terms])
        return ConeEquations(self, self.system.with_fields([field.name for field in fields]))


class ConeEquations:
    """rho lists each exchange's lower triangle, and then its imaginary part if an operator has one.

    Without such an operator, a spectrum can be averaged with its CP image, and so is real.
    """

    def __init__(self, question: ConeQuestion, system: System) -> None:
        self.forward = forward = ForwardLimit(system)
        named = [contents(system, operator) for operator in question.every]
        pairs = zip(question.every, named, strict=True)
        values = np.array([forward.of_operator(*pair, question.signature) for pair in pairs])
        self._parts = 2 if values[:, 1].any() else 1
        self.sizes = [len(exchange.tower.vertices) for exchange in forward.exchanges]
        #: For each entry of rho: its exchange, whether it is imaginary, its row and its column.
        self._entries = [
            (k, part, row, column)
            for k, size in enumerate(self.sizes)
            for part in range(self._parts)
            for row in range(size)
            for column in range(row + 1 - part)
        ]
        self.heavy = self._heavy()
        columns = values[:, : self._parts].reshape(len(values), -1).T
        self.given, self.free = np.split(columns, [len(question.operators)], axis=1)
        if question.others == "free":
            others = self._other_terms({fields for some in named for fields in some}, columns)
            self.free = np.concatenate([self.free, others], axis=1)
        #: The rows that the others follow from.
        self.rows = independent_rows(np.concatenate([self.heavy, self.given, self.free], axis=1))

    def _heavy(self) -> Objects:
        places = {entry: k for k, entry in enumerate(self._entries)}
        heavy = zeros(self._parts, self.forward.count, len(places))
        for k, on_exchange in enumerate(self.forward.on_states):
            for (row, outgoing, incoming), value in on_exchange.items():
                lower = max(outgoing, incoming), min(outgoing, incoming)
                heavy[0, row, places[k, 0, *lower]] += value
                if self._parts > 1 and outgoing != incoming:
                    heavy[1, row, places[k, 1, *lower]] += value if outgoing > incoming else -value
        return heavy.reshape(-1, len(places))

    def _other_terms(self, named: set[Quadruple], listed: Objects) -> Objects:
        """The contact terms of other fields, as columns. Those of named fields must be listed."""
        by_kind = {is_named: [zeros(len(self.heavy), 0)] for is_named in (True, False)}
        for fields, terms in self.forward.of_contact_terms().items():
            by_kind[fields in named].append(np.kron(unit_matrix(self._parts), terms.T))
        of_named, of_others = (np.concatenate(columns, axis=1) for columns in by_kind.values())
        # Hermitian terms are those that some rho can give.
        hermitian = _rank(of_named) + _rank(self.heavy) - _rank(np.c_[of_named, self.heavy])
        if hermitian > _rank(listed):
            raise ValueError(
                f'with others="free", a coefficient has a meaning only in a whole basis, but the '
                f"operators' fields have {hermitian - _rank(listed)} further terms with a forward "
                "limit. List those in free="
            )
        return of_others

    def matrices(self, columns: Objects, is_dual: bool = False) -> list[Objects]:
        """From (entries of rho, k) to each exchange's (real or imaginary, row, column, k).

        A dual H has tr(H rho) = column . rho, so it halves what is off the diagonal.
        """
        matrices = [zeros(2, size, size, columns.shape[1]) for size in self.sizes]
        for (k, part, row, column), values in zip(self._entries, columns, strict=True):
            values = values / 2 if is_dual and row != column else values
            matrices[k][part, column, row] = -values if part else values
            matrices[k][part, row, column] = values
        return matrices

    def pencil(self, columns: Objects, is_dual: bool = False) -> Pencil:
        """The same as real blocks."""
        blocks = [
            real_form(*matrix) if matrix[1].any() else matrix[0]
            for matrix in self.matrices(columns, is_dual)
        ]
        return Pencil.of(blocks, columns.shape[1])

    def is_spectrum(self, point: Objects, rho: Objects) -> bool:
        """Whether it is positive, and gives the point up to the free terms."""
        missing = times(self.heavy, rho[:, None]) - times(self.given, point[:, None])
        is_free = not missing.any() or _rank(np.c_[self.free, missing]) == _rank(self.free)
        return is_free and self.pencil(rho[:, None]).is_positive(zeros(1) + 1)

    def inequality(self, y: Objects) -> Objects | None:
        """The weight of each coefficient in y . rows; None unless that is never negative."""
        on_states = times(y[None], self.heavy).T
        if times(y[None], self.free).any() or not self.pencil(on_states, True).is_positive(
            zeros(1) + 1
        ):
            return None
        return np.asarray(times(y[None], self.given)[0])


def _rank(columns: Objects) -> int:
    return int(to_rational_matrix(columns).rank())
