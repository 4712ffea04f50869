"""The matrices a^pi of an amplitude, and their unitarity."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from flint import acb, arb

from pwnum.arguments.results import to_digits
from pwnum.arithmetic.conversions import each
from pwnum.arithmetic.exact import exact_number
from pwnum.arithmetic.precision import bits_for, working_precision
from pwnum.irreps.labels import Label, RowLike, show
from pwnum.scattering.exchanges.helicities import helicity_weights, read_helicities
from pwnum.scattering.exchanges.mappings import ByExchange, Vertices
from pwnum.scattering.exchanges.wave_blocks import are_equal
from pwnum.scattering.kinematics.energies import ball_phase_space, split_phase_space
from pwnum.scattering.particles import needs_tensors
from pwnum.scattering.process_labels import ProcessLabels
from pwnum.support.optional import optional
from pwnum.support.overflow import overflow
from pwnum.support.text_table import energies_text, number_text, text_table
from pwnum.support.types import Flags, NumberLike, Numbers, Objects


class SymmetryError(ValueError):
    """An amplitude lacks a symmetry of its process, so its waves would hold only a part of it.

    >>> try:
    ...     Process(4, "scalar").project(lambda p, e: p[..., 2, 1], 1.0, 2)
    ... except SymmetryError as error:
    ...     print(error)
    the amplitude is not Bose symmetric (identical=False lifts that), by ...
    """


class Unitarity(NamedTuple):
    """The worst value, which unitarity bounds by 1, and the exchange and the s that have it.

    >>> import pwnum
    >>> pwnum.Process(4, "scalar").project(lambda p, e: 1.0, 2.0, 2).unitarity()[1:]
    ((), 2.0)
    """

    value: float
    pi: Label
    s: float


class Expansion(ByExchange[Numbers]):
    """A mapping from pi to the matrix a^pi, of shape (..., *s.shape, outgoing, incoming).

    The leading axes are those of the amplitude, or the terms of an ansatz.

    Attributes:
        process, s: what was projected.
        exchanges: the vertices of each matrix.
        errors: for each pi, an estimate of the absolute error of each entry.
        error: the largest of those.
        digits: None for complex128, or the digits of the mpmath numbers.

    >>> import pwnum
    >>> a = pwnum.Process(4, "scalar").project(lambda p, e: 16 * np.pi, 1.0, 2)
    >>> a[0].real.round(12), a.error < 1e-12
    (array([[1.]]), True)
    """

    def __init__(
        self,
        process: ProcessLabels,
        s: Numbers,
        exchanges: ByExchange[Vertices],
        matrices: dict[Label, Numbers],
        errors: dict[Label, Numbers],
        digits: int | None = None,
    ) -> None:
        super().__init__(matrices)
        self.process = process
        self.s = s
        self.exchanges = exchanges
        self.errors = ByExchange(errors)
        self.digits = digits
        self.error = max((float(error.max(initial=0)) for error in errors.values()), default=0.0)

    def __repr__(self) -> str:
        rows = [["exchange", "shape", "value", "largest |entry|"]]
        for pi, matrix in self.items():
            error = self.errors[pi].max(initial=0)
            if matrix.size == 1:
                rows.append([show(pi), "", self._entry_text(matrix.item(), error), ""])
            else:
                largest = max(map(abs, matrix.flat), default=0)
                shape = " x ".join(map(str, matrix.shape))
                rows.append([show(pi), shape, "", self._entry_text(largest, error)])
        title = f"The waves of an amplitude in d = {self.process.d}, {energies_text(self.s)}:"
        return text_table(title, rows)

    def _entry_text(self, number: NumberLike, error: float) -> str:
        return number_text(number, error)

    @property
    def is_noise(self) -> ByExchange[Flags]:
        """For each pi, which entries are below their own error. A zero is one of them.

        >>> a = pwnum.Process(4, "scalar").project(lambda p, e: 1.0, 2.0, 2)
        >>> a.is_noise[0], a.is_noise[2]
        (array([[False]]), array([[ True]]))
        """
        return ByExchange({pi: (abs(a) < self.errors[pi]).astype(bool) for pi, a in self.items()})

    def at_helicities(self, spin: RowLike, helicities: str | Sequence[RowLike]) -> Numbers:
        """In d = 4, the entry of a^J from the helicities h1, h2 to h3, h4: shape (..., *s.shape).

        They are four numbers, or letters as in "+-00": + and - are a particle's extreme helicities.
        The states are ordered pairs, so an identical pair's vertex holds (h1, h2) with 1/sqrt(2).

        >>> amplitude = lambda s, theta, h: 16 * np.pi * (h == (1, 1, -1, -1))
        >>> a = Process(4, "photon").project_helicities(amplitude, 1.0, 0)
        >>> round(a.at_helicities(0, "++--").real, 12), abs(a.at_helicities(0, "++++"))
        (np.float64(1.0), np.float64(0.0))
        """
        signs, count = self._helicity_signs(spin, helicities)
        if not self.digits:
            return np.asarray(np.tensordot(self[spin], signs.astype(int), 2) / math.sqrt(count))[()]
        with working_precision(2 * bits_for(self.digits)):
            total = np.asarray(np.tensordot(each(acb, self[spin]), signs, 2) / arb(count).sqrt())
            return to_digits(total, self.digits, is_complex=True)[()]

    def _helicity_signs(
        self, spin: RowLike, helicities: str | Sequence[RowLike]
    ) -> tuple[Objects, int]:
        """The share of each entry in four helicities: integers (out, in) over a count's root."""
        given = read_helicities(self.process, helicities)
        vertices = self.exchanges[spin]
        weights = np.outer(
            helicity_weights(vertices.outgoing, given[2:]),
            helicity_weights(vertices.incoming, given[:2]),
        )
        count = round(abs(weights).max() ** -2) if weights.any() else 1
        return np.sign(weights).astype(int).astype(object), count

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Expansion)
            and (self.process, list(self)) == (other.process, list(other))
            and are_equal(self.s, other.s)
            and all(are_equal(self[pi], other[pi]) for pi in self)
        )

    def _float_transitions(self) -> dict[Label, Numbers]:
        """phase_space(s) a^pi for each pi, in complex128."""
        if self.digits:
            return {
                pi: matrix.astype(complex) for pi, matrix in transition_matrices(self, self).items()
            }
        mantissas, exponents = (
            part[..., None, None]
            for part in map(np.asarray, split_phase_space(self.process, self.s))
        )
        with np.errstate(over="ignore", invalid="ignore"):
            return {
                pi: np.ldexp(a.real * mantissas, exponents)
                + 1j * np.ldexp(a.imag * mantissas, exponents)
                for pi, a in self.items()
            }

    def unitarity(self) -> Unitarity:
        """The largest eigenvalue of S^dagger S over all pi and s; S = 1 + i phase_space(s) a^pi.

        For an inelastic process it is the largest singular value of phase_space(s) a^pi.

        >>> import pwnum
        >>> a = pwnum.Process(4, "scalar").project(lambda p, e: 16 * np.pi, 1.0, 2)
        >>> round(a.unitarity().value, 12)  # |1 + i|^2
        2.0
        """
        if not len(self) or not self.s.size:
            raise ValueError("the expansion is empty: it has no exchange or no s")
        candidates = []
        for pi, matrix in self._float_transitions().items():
            is_huge = ~(abs(matrix) < 1e150).all(axis=(-2, -1))
            matrix[is_huge] = 0
            if self.process.is_elastic:
                scattering = np.eye(matrix.shape[-1]) + 1j * matrix
                values = np.linalg.norm(scattering, 2, axis=(-2, -1)) ** 2
            else:
                values = np.linalg.norm(matrix, 2, axis=(-2, -1))
            values = np.where(is_huge, np.inf, values)
            s = np.broadcast_to(self.s, values.shape).flat[values.argmax()]
            candidates.append(Unitarity(float(values.max()), pi, float(s)))
        worst = max(candidates, key=lambda candidate: candidate.value)
        if math.isinf(worst.value):
            raise overflow("the S-matrix", takes_digits=not needs_tensors(self.process.particles))
        return worst


def transition_matrices(a: Expansion, matrices: Mapping[Label, Numbers]) -> dict[Label, Objects]:
    """phase_space(s) times an expansion's matrices or errors, in balls."""
    with working_precision(bits_for(2 * (a.digits or 16) + 20)):
        s = each(lambda x: exact_number(x, 0).ball(), np.asarray(a.s))
        factor = ball_phase_space(a.process, s)[..., None, None]
        return {pi: each(acb, matrix) * factor for pi, matrix in matrices.items()}


class ExactExpansion(Expansion):
    """An `Expansion` whose s and matrices hold SymPy numbers, from `project(..., exact=True)`.

    >>> a = Process(4, "scalar").project(lambda p, e: 1, 1, 0, exact=True)
    >>> a[0], a.error
    (array([[1/(16*pi)]], dtype=object), 0.0)
    """

    @property
    def is_noise(self) -> ByExchange[Flags]:
        """For each pi, which entries are zero.

        >>> Process(4, "scalar").project(lambda p, e: 1, 1, 2, exact=True).is_noise[2]
        array([[ True]])
        """
        return ByExchange({pi: a == 0 for pi, a in self.items()})

    def at_helicities(self, spin: RowLike, helicities: str | Sequence[RowLike]) -> Numbers:
        """`Expansion.at_helicities`, as SymPy numbers.

        >>> Process(4, "scalar").project(lambda p, e: 1, 1, 0, exact=True).at_helicities(0, "0000")
        1/(16*pi)
        """
        sympy = optional("sympy", "sympy")
        signs, count = self._helicity_signs(spin, helicities)
        return each(
            sympy.expand, np.asarray(np.tensordot(self[spin], signs, 2) / sympy.sqrt(count))
        )[()]

    def _entry_text(self, number: NumberLike, error: float) -> str:
        return str(number)

    def rounded(self) -> Expansion:
        """The same expansion in complex128, as `save` and `Program.add_unitarity` take it.

        >>> Process(4, "scalar").project(lambda p, e: 16, 1, 0, exact=True).rounded()[0].real
        array([[0.31830989]])
        """
        matrices = {pi: a.astype(np.complex128) for pi, a in self.items()}
        if not all(np.isfinite(a).all() for a in matrices.values()):
            raise overflow("a partial wave")
        errors = {pi: abs(a) * 2.0**-52 for pi, a in matrices.items()}
        return Expansion(self.process, self.s.astype(np.float64), self.exchanges, matrices, errors)

    def unitarity(self) -> Unitarity:
        """`Expansion.unitarity`, in float64.

        >>> Process(4, "scalar").project(lambda p, e: 1, 2, 2, exact=True).unitarity()[1:]
        ((), 2.0)
        """
        return self.rounded().unitarity()
