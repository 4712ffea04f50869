"""The class `Operator`."""

import abc
import dataclasses
from collections.abc import Callable, Hashable, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from pwnum.arithmetic.rationals import simplest_near
from pwnum.irreps.labels import RowLike, parse_count
from pwnum.scattering.exchanges.helicities import read_helicities
from pwnum.scattering.operators.amplitudes import check_terms
from pwnum.scattering.operators.closed_form import closed_form
from pwnum.scattering.operators.states import FieldState, StateAmplitudes
from pwnum.scattering.operators.terms import Term
from pwnum.scattering.process_labels import ProcessLabels
from pwnum.support.types import NumberLike, Numbers, NumbersLike
from pwnum.symbolic.polynomial import Polynomial

if TYPE_CHECKING:
    from sympy import Expr

MAX_TERMS = 10_000
Operand: TypeAlias = "Algebra | NumberLike"


def _read_coefficient(given: NumberLike) -> Polynomial:
    """A float such as 1/3 stands for its fraction, if that is short."""
    if isinstance(given, float) and np.isfinite(given):
        near = simplest_near(Fraction(given), abs(Fraction(given)) / 10**15)
        given = near if abs(near.numerator * near.denominator) < 10**9 else given
    return Polynomial([given])


def sum_of(terms: Sequence[Term]) -> "Operator":
    """Terms with the same open indices. Like ones are collected."""
    by_shape: dict[Hashable, Term] = {}
    for term in terms:
        if like := by_shape.get(shape := term.shape()):
            by_shape[shape] = like._replace(coefficient=like.coefficient + term.coefficient)
        else:
            by_shape[shape] = term
    present = tuple(term for term in by_shape.values() if term.coefficient)
    indices = [term.open_indices() for term in present]
    for term, of_term in zip(present, indices, strict=True):
        if of_term != indices[0]:
            raise ValueError(f"{present[0]} and {term} have mismatched open indices")
    return Operator(present)


def as_operator(given: Operand) -> "Operator":
    """A field with no index, or a number, as an operator."""
    if isinstance(given, Algebra):
        return given.operator
    return sum_of([Term(_read_coefficient(given), ())])


class Algebra(abc.ABC):
    """What adds and multiplies to an `Operator`."""

    __array_ufunc__ = None  # so that NumPy's scalars scale it too

    @property
    @abc.abstractmethod
    def operator(self) -> "Operator":
        """The same, as an operator."""

    def __add__(self, other: Operand) -> "Operator":
        return sum_of([*self.operator.terms, *as_operator(other).terms])

    def __radd__(self, other: Operand) -> "Operator":
        return as_operator(other) + self

    def __mul__(self, other: Operand) -> "Operator":
        left, right = self.operator.terms, as_operator(other).terms
        if len(left) * len(right) > MAX_TERMS:
            raise ValueError(f"the product has more terms than the limit of {MAX_TERMS}")
        return sum_of([first.times(second) for first in left for second in right])

    def __rmul__(self, other: Operand) -> "Operator":
        return as_operator(other) * self

    def __neg__(self) -> "Operator":
        return self * -1

    def __sub__(self, other: Operand) -> "Operator":
        return self + -as_operator(other)

    def __rsub__(self, other: Operand) -> "Operator":
        return -self + other

    def __truediv__(self, divisor: NumberLike) -> "Operator":
        return self * (1 / _read_coefficient(divisor))

    def __pow__(self, power: int) -> "Operator":
        product = as_operator(1)
        for _ in range(parse_count(power, "the power of an operator")):
            product = product * self
        return product


@dataclasses.dataclass(frozen=True, repr=False)
class Operator(Algebra):
    """A sum of products of fields and constants. One with four fields is a term of a Lagrangian.

    An index that stands twice is summed over, and is free again for the next product. At tree
    level the amplitude M is the term itself, summed over the ways to give its fields the particles.

    >>> phi = Field("phi", "scalar")
    >>> (D("m", phi) * D("m", phi)) ** 2 / 2
    1/2 D(m, phi) D(m, phi) D(n, phi) D(n, phi)
    """

    terms: tuple[Term, ...]

    @property
    def operator(self) -> "Operator":
        """The same, as an `Operator`."""
        return self

    @property
    def hc(self) -> "Operator":
        """The Hermitian conjugate."""
        return Operator(
            tuple(
                Term(c.real - c.imag * 1j, tuple(tensor.conjugate for tensor in reversed(tensors)))
                for c, tensors in self.terms
            )
        )

    def __repr__(self) -> str:
        return " + ".join(map(str, self.terms)).replace("+ -", "- ") or "0"

    def latex(self) -> str:
        r"""As a formula.

        >>> H = Field("H", "scalar", SU(2).fundamental)
        >>> print((D("m", H.bar["i"]) * H["i"] * I).latex())
        i\,\partial_{m} \bar{H}_{i} H_{i}
        """
        return " + ".join(term.latex() for term in self.terms).replace("+ -", "- ") or "0"

    def _repr_latex_(self) -> str:
        return f"${self.latex()}$"

    def amplitude(
        self, states: Sequence[str] | None = None, *, signature: str | None = None
    ) -> Callable[..., Numbers]:
        """Its amplitude(p, e) in any d, or with fermions its amplitude(s, theta, helicities).

        `states` names the particles of a, b -> c, d, as in "H[0]" or "Hbar[1]". One field with no
        flavour needs none. `signature` is that of the operator's metric; p and e are mostly plus.

        >>> phi = Field("phi", "scalar")
        >>> p, e = Process(6, "scalar").kinematics(2.0, 0.5)
        >>> float((phi**4 / 24).amplitude()(p, e).real.round(12))
        1.0
        """
        amplitudes = checked_amplitudes(self, 4, signature)
        return _between(amplitudes, _named_states(amplitudes, states))

    def helicity_amplitude(
        self,
        helicities: str | Sequence[RowLike],
        states: Sequence[str] | None = None,
        *,
        signature: str | None = None,
    ) -> "Expr":
        """In d = 4, its exact amplitude as a SymPy expression in s and t, with u = -s - t.

        The helicities are those of a, b -> c, d, with the phases of `Process.project_helicities`.
        The rest is as in `amplitude`.

        >>> F = Field("F", "photon")
        >>> ((F["mn"] * F["mn"]) ** 2).helicity_amplitude("++++", signature="-+++")
        8*s**2
        """
        amplitudes = checked_amplitudes(self, 4, signature)
        chosen = _named_states(amplitudes, states)
        process = ProcessLabels(4, [state.particle for state in chosen])
        return closed_form(amplitudes.parts(chosen), read_helicities(process, helicities))


def checked_amplitudes(operator: Operator, d: int, signature: str | None) -> StateAmplitudes:
    """Those between any of its states, if it is a four-field term of a Lagrangian."""
    if not operator.terms:
        raise ValueError("the operator is zero")
    check_terms(operator.terms, d, signature)
    return StateAmplitudes(operator.terms, signature)


def _named_states(amplitudes: StateAmplitudes, names: Sequence[str] | None) -> list[FieldState]:
    by_name = {state.name: state for state in amplitudes.states}
    given = list(by_name) * 4 if names is None and len(by_name) == 1 else names
    if given is None or isinstance(given, str) or len(given) != 4 or not set(given) <= set(by_name):
        raise ValueError(f"states must name a, b -> c, d, from among {', '.join(by_name)}")
    return [by_name[name] for name in given]


def _between(amplitudes: StateAmplitudes, states: Sequence[FieldState]) -> Callable[..., Numbers]:
    if (function := amplitudes.function(states)) is None:
        a, b, c, d = (state.name for state in states)
        raise ValueError(f"the operator has no term for {a}, {b} -> {c}, {d}")
    return function


def as_function(
    given: Callable[..., NumbersLike] | Operator, process: ProcessLabels, signature: str | None
) -> tuple[Callable[..., NumbersLike], bool]:
    """A user's amplitude or operator as a function; and whether it is an operator's by helicity."""
    if not isinstance(given, Operator):
        check_has_no_signature(signature)
        return given, False
    amplitudes = checked_amplitudes(given, process.d, signature)
    states = list(map(amplitudes.state_of, process.particles))
    return _between(amplitudes, states), any(state.multiplet.helicity for state in states)


def check_has_no_signature(signature: str | None) -> None:
    """For an amplitude that is a function."""
    if signature not in (None, "-+++"):
        raise ValueError("signature is for operators; a function's momenta are always mostly plus")
