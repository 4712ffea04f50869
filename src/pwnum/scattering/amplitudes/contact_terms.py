"""Contact terms as amplitudes, and a user's amplitude on them."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, overload

import numpy as np
from flint import acb_mat
from numpy.typing import ArrayLike

from pwnum.arithmetic.conversions import each, from_matrix, to_matrix
from pwnum.irreps.labels import parse_count
from pwnum.scattering.amplitudes.contact_formulas import (
    contact_formula,
    exact_values,
    is_quick_to_fit,
)
from pwnum.scattering.amplitudes.crossing import (
    IDENTITY,
    S_WITH_T,
    S_WITH_U,
    Permutation,
    Ranks,
    crossed,
    massless_ranks,
    roots,
    structures_of,
)
from pwnum.scattering.amplitudes.locality import (
    MAX_DERIVATIVES,
    last_generator,
    local_amplitudes,
    new_generators,
    permuted,
)
from pwnum.scattering.amplitudes.polynomial_amplitude import (
    Amplitude,
    PolynomialAmplitude,
    fitted,
    is_imaginary,
    sample_points,
    sampled,
)
from pwnum.scattering.exchanges.counting import structure_count
from pwnum.scattering.kinematics.angle_polynomials import are_exact
from pwnum.scattering.kinematics.centre_of_mass import read_on_shell, resolve
from pwnum.scattering.kinematics.frames import minkowski_dot
from pwnum.scattering.particles import Particle
from pwnum.scattering.process_labels import ProcessLabels
from pwnum.scattering.structures import values as structure_values
from pwnum.scattering.structures.formulas import Term, printed, to_expression
from pwnum.scattering.structures.rings import ball_root, float_root
from pwnum.support.progress import progress
from pwnum.support.types import Complexes, Numbers, Objects
from pwnum.symbolic.polynomial import Polynomial

if TYPE_CHECKING:
    from sympy import Expr


@dataclasses.dataclass(frozen=True, eq=False)
class ContactTerm:
    """A local amplitude with N derivatives: a polynomial in p and e with real coefficients.

        M = sum_(a, j) coefficients[a, j] s^(m-j) t^j E_a(w)

    on `Process.structures`, with m = N/2; for odd N, m = (N-3)/2 and M has a factor sqrt(stu).
    `term(p, e)` takes arrays (..., 4, d) of floats or balls, on shell in any frame or channel.

    >>> Process(4, "scalar").contact_terms(4)[0].coefficients
    array([[1, 1, 1]], dtype=object)
    """

    process: ProcessLabels
    polynomial: PolynomialAmplitude

    @property
    def derivatives(self) -> int:
        """The number N of derivatives."""
        return self.polynomial.derivatives

    @property
    def parity(self) -> int:
        """+1 if it conserves parity, given the particles' own, and otherwise -1."""
        return self.polynomial.parity

    @functools.cached_property
    def coefficients(self) -> Objects:
        """Constant `Polynomial`s, of shape (structures, m + 1)."""
        return _coefficients(
            self.process.d, massless_ranks(self.process, "a contact term"), self.polynomial
        )

    def expression(self) -> Expr:
        """The term as a SymPy polynomial in s, t, and symbols such as e1.e2, e1.p2 and eps(...).

        It holds on shell, with e null from spin 2 on. `print(term)` shows it if it is short.
        For gravitons it takes seconds to minutes; see docs/performance.md.

        >>> Process(6, ["photon", "photon", "scalar", "scalar"]).contact_terms(2)[0].expression()
        e1.e2*s/2 + e1.p2*e2.p1
        """
        return to_expression(self._formula())

    @property
    def _reflection(self) -> int:
        return self.parity * math.prod(leg.parity for leg in self.process.particles)

    def _formula(self) -> list[Term]:
        ranks = massless_ranks(self.process, "a contact term")
        return contact_formula(self.process.d, ranks, self.polynomial, self._reflection)

    def __str__(self) -> str:
        ranks = massless_ranks(self.process, "a contact term")
        return printed(
            self._formula,
            f"<contact term with {self.derivatives} derivatives and parity {self.parity:+d}>",
            is_quick=is_quick_to_fit(self.process.d, ranks, self.derivatives, self._reflection),
        )

    def __call__(self, p: ArrayLike, e: ArrayLike) -> Numbers:
        """The value, of shape (...)."""
        if are_exact(momenta := np.asarray(p)):
            return exact_values(self._formula(), momenta, np.asarray(e))
        ranks = massless_ranks(self.process, "a contact term")
        return amplitude_values(self.process.d, ranks, [self.polynomial], p, e)[0, ...][()]

    def on_structures(self, s: Numbers, t: Numbers, root: Numbers) -> Numbers:
        """The f_a, of shape (structures, points), at arrays of s, t and sqrt(stu).

        >>> Process(4, "scalar").contact_terms(4)[0].on_structures(*np.ones((3, 1))).real
        array([[3.]])
        """
        ranks = massless_ranks(self.process, "a contact term")
        return _on_structures(self.process.d, ranks, self.polynomial, s, t, root)


@functools.lru_cache(maxsize=1024)
def _coefficients(d: int, ranks: Ranks, term: PolynomialAmplitude) -> Objects:
    """A term's coefficients on the structures E_a: constant `Polynomial`s (structures, m + 1)."""
    coefficients = np.full(term.rational.shape, Polynomial(), object)
    unit = 1j if term.is_imaginary else 1
    for a, j in np.argwhere(term.rational != 0):
        coefficients[a, j] = unit / roots(d, ranks)[a] * term.rational[a, j]
    return coefficients


@functools.lru_cache(maxsize=1024)
def _float_coefficients(d: int, ranks: Ranks, term: PolynomialAmplitude) -> Complexes:
    return each(lambda x: complex(x) if x else 0, _coefficients(d, ranks, term)).astype(
        np.complex128
    )


@functools.lru_cache(maxsize=1024)
def _in_channel(
    d: int, ranks: Ranks, term: PolynomialAmplitude, swap: Permutation
) -> PolynomialAmplitude:
    """The same term, written for the particles in the order `swap`."""
    return dataclasses.replace(term, rational=permuted(d, ranks, swap, term.rational[None])[0])


def _on_structures(
    d: int, ranks: Ranks, term: PolynomialAmplitude, s: Numbers, t: Numbers, root: Numbers
) -> Numbers:
    """A term's f_a (structures, points), at s, t and root = sqrt(stu)."""
    degree = term.rational.shape[1] - 1
    monomials = np.array([s ** (degree - j) * t**j for j in range(degree + 1)])
    monomials = monomials * root if term.derivatives % 2 else monomials
    if monomials.dtype != object:
        return np.asarray(_float_coefficients(d, ranks, term) @ monomials)
    balls = each(lambda x: x.to_balls()[0], _coefficients(d, ranks, term))
    return from_matrix(to_matrix(balls) * acb_mat(to_matrix(monomials)))


def _in_s_channel(
    d: int, ranks: Ranks, terms: Sequence[PolynomialAmplitude], p: Numbers, e: Numbers
) -> Numbers:
    """The values (terms, points), from the rest frame of particles 1 and 2."""
    particles = [Particle(rank) for rank in ranks]
    _, sine, energy, w = resolve(particles, p, e)
    s, t = (minkowski_dot(p[:, 0], p[:, i]) * -2 for i in (1, 2))
    used = np.flatnonzero(sum(term.rational.any(axis=1) for term in terms))
    basis = [structures_of(d, ranks)[index] for index in used]
    values = structure_values.evaluate(
        d, particles, basis, w, ball_root if w.dtype == object else float_root
    )
    root = energy**3 * sine * 4
    return np.array(
        [(_on_structures(d, ranks, term, s, t, root)[used] * values).sum(axis=0) for term in terms]
    )


def amplitude_values(
    d: int, ranks: Ranks, terms: Sequence[PolynomialAmplitude], given_p: object, given_e: object
) -> Numbers:
    """The values (terms, ...) of contact terms, each point in the channel of its largest invariant.

    A small s has a centre-of-mass frame that is boosted far, where the terms would cancel.
    """
    whole_p, whole_e = read_on_shell(d, ranks, given_p, given_e)
    p, e = whole_p.reshape(-1, 4, d), whole_e.reshape(-1, 4, d)
    sizes = abs(minkowski_dot(p[:, :1], p[:, 1:]).astype(complex))
    if not sizes.any(axis=1).all():
        raise ValueError("s = t = u = 0 has no centre-of-mass frame")
    channels = (sizes * [2, 1, 1]).argmax(axis=1)
    values = np.empty((len(terms), len(p)), p.dtype)
    for channel, swap in enumerate((IDENTITY, S_WITH_T, S_WITH_U)):
        if (points := np.flatnonzero(channels == channel)).size:
            crossed_terms = [_in_channel(d, ranks, term, swap) for term in terms]
            legs = points[:, None], swap
            values[:, points] = _in_s_channel(
                d, crossed(ranks, swap), crossed_terms, p[legs], e[legs]
            )
    return values.reshape(len(terms), *whole_p.shape[:-2])


class ContactTerms(Sequence[ContactTerm]):
    """A basis of the local amplitudes with one number of derivatives; even parity comes first.

    >>> [term.parity for term in Process(4, "photon").contact_terms(4)]
    [1, 1, -1]
    """

    def __init__(self, process: ProcessLabels, derivatives: int) -> None:
        self._process = process
        self.derivatives = parse_count(derivatives, "derivatives")
        if self.derivatives > MAX_DERIVATIVES:
            raise ValueError(f"derivatives = {derivatives} is past the limit of {MAX_DERIVATIVES}")
        self._terms = [
            ContactTerm(
                process,
                PolynomialAmplitude(
                    self.derivatives, parity, is_imaginary(process.d, sign), rational
                ),
            )
            for parity, sign in parity_sectors(process)
            for rational in local_amplitudes(process, self.derivatives, sign)
        ]

    def __len__(self) -> int:
        return len(self._terms)

    @overload
    def __getitem__(self, index: int) -> ContactTerm: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[ContactTerm]: ...
    def __getitem__(self, index: int | slice) -> ContactTerm | Sequence[ContactTerm]:
        return self._terms[index]

    def __repr__(self) -> str:
        return f"<{len(self)} contact terms with {self.derivatives} derivatives>"

    def expand(self, amplitude: Amplitude) -> Complexes:
        """The c with amplitude(p, e) = sum_i c_i self[i](p, e), of shape (terms,).

        It is a fit on random momenta, and raises unless that is exact to rounding.

        >>> Process(4, "scalar").contact_terms(0).expand(lambda p, e: 3.0).real.round(12)
        array([3.])
        """
        p, e = sample_points(self._process, 4 * len(self) + 300)
        ranks = massless_ranks(self._process, "a contact term")
        if len(self):
            terms = [term.polynomial for term in self]
            columns = amplitude_values(self._process.d, ranks, terms, p, e)
        else:
            columns = np.zeros((0, len(p)), complex)
        return fitted(columns.T, sampled(amplitude, p, e), self.derivatives)


def parity_sectors(process: ProcessLabels) -> list[tuple[int, int]]:
    """Each allowed parity, and its sign under a reflection."""
    intrinsic = math.prod(particle.parity for particle in process.particles)
    parities = (1,) if process.parity else (1, -1)
    return [(parity, parity * intrinsic) for parity in parities]


def _generators_at(process: ProcessLabels, derivatives: int) -> list[ContactTerm]:
    """The contact terms with this many derivatives that the lower ones do not generate."""
    indices = []
    offset = 0
    for _, reflection in parity_sectors(process):
        indices += [offset + k for k in new_generators(process, derivatives, reflection)]
        offset += len(local_amplitudes(process, derivatives, reflection))
    terms = ContactTerms(process, derivatives)
    return [terms[index] for index in indices]


def contact_generators(process: ProcessLabels) -> list[ContactTerm]:
    """The fewest contact terms that give all others, times symmetric polynomials in s, t and u.

    In d > 4 locality is a condition on each of the lines s, t, u = 0 alone. So the terms are a
    reflexive module over polynomials in two variables, which is free: it has as many generators as
    there are structures. In d = 4 they obey relations, and their degree has a bound.
    """
    rank = structure_count(process.d, process.particles, process.identical, process.parity)
    last = last_generator(process) if process.d == 4 else MAX_DERIVATIVES
    too_many = ValueError(
        f"some generators may have more than the limit of {MAX_DERIVATIVES} derivatives"
    )
    if last > MAX_DERIVATIVES:
        raise too_many
    generators: list[ContactTerm] = []
    for derivatives in progress(range(last + 1), "contact terms"):
        generators += _generators_at(process, derivatives)
        if process.d > 4 and len(generators) >= rank:
            return generators
    if process.d > 4:
        raise too_many
    return generators
