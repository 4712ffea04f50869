"""The class `StructureBasis`."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from flint import acb, acb_mat, arb, fmpq

from pwnum.arguments import inputs
from pwnum.arithmetic.conversions import each, from_matrix
from pwnum.arithmetic.precision import bits_for, working_precision
from pwnum.arithmetic.rational_matrices import echelon, recognised, times, unit_matrix
from pwnum.irreps.labels import LabelLike
from pwnum.scattering.amplitudes import crossing
from pwnum.scattering.amplitudes.contact_terms import ContactTerm, ContactTerms
from pwnum.scattering.amplitudes.locality import symmetries
from pwnum.scattering.amplitudes.polynomial_amplitude import (
    Amplitude,
    count_derivatives,
    sample_points,
    sampled,
)
from pwnum.scattering.exchanges.vertices import VertexLike
from pwnum.scattering.process_labels import ProcessLabels
from pwnum.scattering.structures.basis import Structures
from pwnum.support.optional import optional
from pwnum.support.types import Complexes, NumbersLike, Objects
from pwnum.symbolic.polynomial import Polynomial

if TYPE_CHECKING:
    from sympy import Expr, Matrix

#: A value of t/s at which no basis is special.
_GENERIC = fmpq(-1000003, 2718281)


def _exact_terms(process: ProcessLabels, amplitude: Amplitude) -> tuple[int, Objects]:
    """An amplitude's number of derivatives, and its rational coefficients, of shape (real and
    imaginary, structure, power of t).
    """
    free = ProcessLabels(process.d, process.particles, identical=False)
    if isinstance(amplitude, ContactTerm) and (
        amplitude.process.d == process.d and amplitude.process.particles == process.particles
    ):
        terms: Sequence[ContactTerm] = [amplitude]
        values = np.ones(1, complex)
    else:
        p, e = sample_points(free, 8)
        terms = ContactTerms(free, count_derivatives(lambda k: sampled(amplitude, p * k, e)))
        values = terms.expand(amplitude)
    values = values * [1j if term.polynomial.is_imaginary else 1 for term in terms]
    size = abs(np.r_[values.real, values.imag]).max()
    shares = each(recognised, np.array([values.real, values.imag]) / size) * recognised(size)
    return terms[0].derivatives, np.tensordot(
        shares, [term.polynomial.rational for term in terms], 1
    )


def _rank(parts: Objects) -> tuple[int, list[int]]:
    """The rank of a matrix (real and imaginary, rows, columns), and columns that have it."""
    real, imag = parts
    columns = np.stack([np.r_[real, imag], np.r_[-imag, real]], axis=2).reshape(2 * len(real), -1)
    pivots = echelon(columns)[1]
    return len(pivots) // 2, [k // 2 for k in pivots[::2]]


class StructureBasis:
    """The waves on a user's own four-point structures T_I(p, e), for massless bosons.

        polarised_wave(pi, out, in) = sum_I g_I(theta) T_I(p, e)

    Each T_I is a gauge-invariant polynomial with one number of derivatives. They must be a basis of
    all structures, or of those with the process's symmetries. In the second case each wave is
    averaged over those: for identical particles that is (wave[out, in] + wave[in, out]) / 2.

    >>> photons = Process(5, "photon")
    >>> basis = StructureBasis(photons, photons.contact_generators())
    >>> len(basis.wave_expressions(2, 0, 0)), basis.wave(2, 0, 0, [0.3, 1.0]).shape
    (7, (7, 2))
    """

    def __init__(self, process: ProcessLabels, structures: Sequence[Amplitude]) -> None:
        self._process = process
        self._ranks = crossing.massless_ranks(process, "a basis of structures")
        if not len(structures):
            raise ValueError("the basis is incomplete: it is empty")
        self._terms = [_exact_terms(process, structure) for structure in structures]
        generic = [
            rational @ [_GENERIC**j for j in range(rational.shape[2])]
            for _, rational in self._terms
        ]
        values = np.array(generic).swapaxes(0, 1)
        rank, self._pivots = _rank(values)
        if rank < len(structures):
            first = next(k for k in range(1, rank + 2) if _rank(values[:, :k])[0] < k) - 1
            raise ValueError(
                f"the basis is dependent: structure {first} is a combination of those before it, "
                "with functions of s and t"
            )
        self._average = unit_matrix(values.shape[2])
        for matrix in self._symmetries():
            if (times(values, matrix.T) == values).all():
                self._average = (self._average + times(self._average, matrix)) / 2
        if rank < (needed := int(np.trace(self._average))):
            raise ValueError(
                f"the basis is incomplete: it has {rank} structures, and the process has {needed} "
                "with their symmetries"
            )

    def _symmetries(self) -> list[Objects]:
        """The matrices on the structures of those symmetries that leave s, t and u alone."""
        process = self._process
        swaps = set(symmetries(process)) & {*crossing.DOUBLE_SWAPS, (3, 2, 1, 0)}
        matrices = [crossing.crossing_matrix(process.d, self._ranks, swap) for swap in swaps]
        if process.parity:
            sign = int(np.prod([particle.parity for particle in process.particles]))
            matrices.append(crossing.reflection_matrix(process.d, self._ranks) * sign)
        return matrices

    @functools.cached_property
    def _inverse(self) -> Matrix:
        """The matrix from the pivots' components to the user's structures, at s = 1 and without
        their sqrt(stu).
        """
        sympy = optional("sympy", "sympy")
        t = (sympy.Symbol("z") - 1) / 2

        def in_t(coefficients: Objects) -> Expr:
            """The polynomial whose coefficients have the shape (real and imaginary, power)."""
            terms = (
                (sympy.Rational(str(real)) + sympy.I * sympy.Rational(str(imag))) * t**power
                for power, (real, imag) in enumerate(coefficients.T)
            )
            return sympy.expand(sum(terms))

        columns = [[in_t(rational[:, a]) for a in self._pivots] for _, rational in self._terms]
        return sympy.Matrix(columns).T.to_DM().to_field().inv().to_Matrix()

    def _rows(self) -> Objects:
        """The matrix from the coefficients on `Process.structures` to the pivots' averaged
        components.
        """
        return np.asarray(
            self._average[self._pivots] * crossing.roots(self._process.d, self._ranks)
        )

    def wave_expressions(
        self, pi: LabelLike, outgoing: VertexLike, incoming: VertexLike
    ) -> list[Expr]:
        """The g_I, as exact SymPy expressions in the symbols theta and s.

        >>> scalars = Process(4, "scalar")
        >>> StructureBasis(scalars, scalars.contact_terms(0)).wave_expressions(2, 0, 0)
        [(3*cos(theta)**2 - 1)/2]
        """
        sympy = optional("sympy", "sympy")
        theta, s, z = sympy.symbols("theta s z")

        def expression(polynomial: Polynomial) -> Expr:
            return sum(
                (
                    sympy.sqrt(radicand) * sympy.Rational(str(c)) * z**k
                    for radicand, part in polynomial.parts.items()
                    for k, c in enumerate(part.coeffs())
                ),
                sympy.S.Zero,
            )

        waves = Structures(self._process).exact_wave(pi, outgoing, incoming) @ self._rows().T
        even, odd = (
            self._inverse * sympy.Matrix(list(map(expression, polynomials)))
            for polynomials in waves
        )
        expressions = []
        for (derivatives, _), even_part, odd_part in zip(self._terms, even, odd, strict=True):
            total = sympy.factor(even_part) + sympy.factor(odd_part) * sympy.sin(theta)
            total *= (2 / sympy.sin(theta)) ** (derivatives % 2) / sympy.sqrt(s) ** derivatives
            in_theta = total.xreplace({z: sympy.cos(theta)})
            expressions.append(in_theta if total.has(sympy.sin) else sympy.factor(in_theta))
        return expressions

    def wave(
        self,
        pi: LabelLike,
        outgoing: VertexLike,
        incoming: VertexLike,
        theta: NumbersLike,
        s: float = 1.0,
    ) -> Complexes:
        """The g_I, of shape (structures, *theta.shape). They may have poles at theta = 0 and pi.

        >>> scalars = Process(4, "scalar")
        >>> StructureBasis(scalars, scalars.contact_terms(0)).wave(2, 0, 0, np.pi / 2).real
        array([-0.5])
        """
        angles = inputs.numeric(theta, "theta", is_angle=True)
        if (
            not 0 < s < np.inf
            or angles.dtype.kind == "c"
            or not ((angles > 0) & (angles < np.pi)).all()
        ):
            raise ValueError("s must be positive, and theta strictly between 0 and pi")
        # The structures become parallel near the poles, so this runs in balls.
        digits = 20 + int(
            -2 * max(n for n, _ in self._terms) * np.log10(np.sin(angles).min(initial=1))
        )
        waves = Structures(self._process).wave(
            pi, outgoing, incoming, angles.ravel(), digits=digits
        )
        coefficients = np.zeros((len(self._terms), angles.size), complex)
        with working_precision(2 * bits_for(digits)):
            rows = each(lambda x: acb(Polynomial([x]).to_balls()[0]), self._rows())
            right_sides = from_matrix(acb_mat(rows.tolist()) * acb_mat(each(acb, waves).tolist()))
            for k, angle in enumerate(map(arb, angles.ravel().tolist())):
                t = -((angle / 2).sin() ** 2)
                columns = []
                for derivatives, rational in self._terms:
                    real, imag = rational[:, self._pivots] @ [
                        t**j for j in range(rational.shape[2])
                    ]
                    factor = arb(s).sqrt() ** derivatives * (angle.sin() / 2) ** (derivatives % 2)
                    columns.append([acb(x, y) * factor for x, y in zip(real, imag, strict=True)])
                solved = (
                    acb_mat(columns).transpose().solve(acb_mat(right_sides[:, k, None].tolist()))
                )
                coefficients[:, k] = list(map(complex, solved.entries()))
        return coefficients.reshape(-1, *angles.shape)
