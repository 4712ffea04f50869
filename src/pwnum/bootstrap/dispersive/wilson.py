"""Low-energy couplings, as linear functions of the contact terms."""

import dataclasses
from collections.abc import Sequence
from fractions import Fraction
from typing import Literal

import numpy as np
from flint import fmpq, fmpq_poly

from pwnum.arithmetic.precision import working_precision
from pwnum.arithmetic.rational_matrices import zeros
from pwnum.arithmetic.rationals import to_fmpq
from pwnum.irreps.branching import dimension
from pwnum.scattering.amplitudes.contact_terms import Amplitude, count_derivatives
from pwnum.scattering.process import Process
from pwnum.scattering.process_labels import ProcessLabels
from pwnum.support.types import Floats, NumberLike, NumbersLike, Objects
from pwnum.symbolic.polynomial import Polynomial

#: A float this close to a short fraction stands for it.
_ROUNDING, _LARGEST_DENOMINATOR = 1e-11, 10_000


@dataclasses.dataclass(frozen=True, eq=False)
class WilsonCoefficient:
    """A linear function of the low-energy amplitude. These add, and scale by numbers.

    The amplitude is a real sum of `Process.contact_terms`. A complex coefficient enters a bound by
    its real part, and `imag` is the other part.

    >>> from pwnum.bootstrap import SumRules
    >>> rules = SumRules(Process(4, "scalar"), 3)
    >>> (2 * rules.coefficient(2, 0) - rules.coefficient(2, 1)).orders
    [2, 3]
    """

    process: ProcessLabels
    #: For each order n, the real and imaginary values on the contact terms of 2n derivatives.
    _values: dict[int, Objects] = dataclasses.field(repr=False)

    @property
    def orders(self) -> list[int]:
        """The orders n = k + j at which its real part is not zero."""
        return sorted(real_values(self))

    @property
    def real(self) -> "WilsonCoefficient":
        """The real part."""
        return self._mapped(np.array([[1, 0], [0, 0]], object))

    @property
    def imag(self) -> "WilsonCoefficient":
        """The imaginary part."""
        return self._mapped(np.array([[0, 1], [0, 0]], object))

    def _mapped(self, matrix: Objects) -> "WilsonCoefficient":
        return WilsonCoefficient(self.process, {n: matrix @ v for n, v in self._values.items()})

    def __mul__(self, factor: NumberLike) -> "WilsonCoefficient":
        real, imag = _rational_parts(Polynomial([factor]))
        return self._mapped(np.array([[real, -imag], [imag, real]], object))

    def __add__(self, other: "WilsonCoefficient | Literal[0]") -> "WilsonCoefficient":
        if not isinstance(other, WilsonCoefficient):
            return self if other == 0 else NotImplemented
        if other.process != self.process:
            raise ValueError("these coefficients belong to different processes")
        first, second = self._values, other._values
        shared = {n: first[n] + second[n] for n in first.keys() & second.keys()}
        return WilsonCoefficient(self.process, first | second | shared)

    __rmul__, __radd__ = __mul__, __add__
    __array_ufunc__ = None  # so that NumPy's scalars scale it too

    def __neg__(self) -> "WilsonCoefficient":
        return self * -1

    def __sub__(self, other: "WilsonCoefficient") -> "WilsonCoefficient":
        return self + -other

    def __truediv__(self, divisor: NumberLike) -> "WilsonCoefficient":
        return self * (1 / Polynomial([divisor]))


def real_values(coefficient: WilsonCoefficient) -> dict[int, Objects]:
    """For each order, the real part's values on the contact terms, unless all are zero."""
    return {n: values[0] for n, values in coefficient._values.items() if values[0].any()}


def _rational_parts(constant: Polynomial) -> list[fmpq]:
    """Exactly where they are rational, and otherwise to far more digits than a solver has."""
    with working_precision(2048):
        return [
            part.parts.get(1, fmpq_poly())[0]
            if part.is_rational
            else part.to_balls()[0].real.mid().fmpq()
            for part in (constant.real, constant.imag)
        ]


def taylor_coefficient(
    process: Process, k: int, j: int, spin_vectors: NumbersLike | None
) -> WilsonCoefficient:
    """See `SumRules.coefficient`."""
    if spin_vectors is None:
        traces = [
            dimension(one.mu, process.d - 3) * (one.outgoing == one.incoming)
            for one in process.structures
        ]
        values = np.array([Fraction(trace, sum(traces)) for trace in traces], object)
    else:
        if (shape := np.asarray(spin_vectors, object).shape) != (4, process.d - 1):
            raise ValueError(f"spin_vectors has shape {shape}, not (4, {process.d - 1})")
        process.kinematics(1.0, 1.0, np.asarray(spin_vectors, np.complex128))  # this checks them
        values = process.structures.values(spin_vectors, exact=True)
    terms = process.contact_terms(2 * (k + j))
    parts = [_rational_parts(term.coefficients[:, j] @ values) for term in terms]
    return WilsonCoefficient(process, {k + j: np.array(parts, object).reshape(-1, 2).T})


def _recognised(values: Floats) -> list[fmpq]:
    """Rounding must not make a coupling negative on a state that does not feed it."""
    size = abs(values).max() or 1.0
    near = [Fraction(value / size).limit_denominator(_LARGEST_DENOMINATOR) for value in values]
    is_short = abs(np.array(near, float) - values / size).max() < _ROUNDING
    pairs = zip(near, values, strict=True)
    return [to_fmpq(short * Fraction(size) if is_short else Fraction(x)) for short, x in pairs]


def basis_coefficients(
    process: Process, amplitudes: Sequence[Amplitude]
) -> list[WilsonCoefficient]:
    """See `SumRules.couplings`."""
    degrees, found = [count_derivatives(process, one) for one in amplitudes], {}
    for derivatives in sorted(set(degrees)):
        members = [i for i, degree in enumerate(degrees) if degree == derivatives]
        if derivatives % 2:
            raise ValueError(
                f"amplitude {members[0]} has {derivatives} derivatives, and so a factor sqrt(stu); "
                "the sum rules leave such terms out"
            )
        terms = process.contact_terms(derivatives)
        rows = np.array([terms.expand(amplitudes[i]) for i in members])
        parities = np.array([term.parity for term in terms])
        used = np.isin(parities, parities[rows.any(axis=0)])
        matrix = rows[:, used]
        rank = np.linalg.matrix_rank(matrix / abs(matrix).max(axis=1, keepdims=True), 1e-9)
        if not rank == len(members) == used.sum():
            raise ValueError(
                f"a coupling needs a basis: there are {used.sum()} contact terms of this parity "
                f"with {derivatives} derivatives, but {len(members)} amplitudes of rank {rank}"
            )
        for i, column in zip(members, np.linalg.inv(matrix).T, strict=True):
            values = zeros(2, len(terms))
            values[:, used] = np.array(_recognised(np.r_[column.real, column.imag])).reshape(2, -1)
            found[i] = WilsonCoefficient(process, {derivatives // 2: values})
    return [found[i] for i in range(len(amplitudes))]
