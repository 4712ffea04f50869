"""Contact terms as amplitudes, and a user's amplitude on them."""

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from typing import TypeAlias, overload

import numpy as np
from flint import acb_mat
from numpy.typing import ArrayLike

from pwnum.arguments.inputs import numeric
from pwnum.arithmetic.conversions import each, from_matrix, to_matrix
from pwnum.irreps.labels import parse_count
from pwnum.scattering.amplitudes.crossing import massless_ranks, roots, structures_of
from pwnum.scattering.amplitudes.locality import MAX_DERIVATIVES, local_amplitudes, new_generators
from pwnum.scattering.exchanges.counting import structure_count
from pwnum.scattering.kinematics import frames
from pwnum.scattering.kinematics.centre_of_mass import invariants, read_on_shell
from pwnum.scattering.process_labels import ProcessLabels
from pwnum.scattering.structures import values as structure_values
from pwnum.scattering.structures.rings import ball_root, float_root
from pwnum.support.progress import progress
from pwnum.support.types import Complexes, Numbers, NumbersLike, Objects
from pwnum.symbolic.polynomial import Polynomial

#: A function of momenta and polarisations (..., 4, d), with values of shape (...).
Amplitude: TypeAlias = Callable[[Numbers, Numbers], NumbersLike]
#: Relative to an amplitude's size: a misfit that is more than rounding, and a term that is less.
_MISFIT, _ROUNDING = 1e-9, 1e-11
#: The search for generators ends after this many numbers of derivatives without a new one.
_QUIET_STEPS = 4


@dataclasses.dataclass(frozen=True, eq=False)
class ContactTerm:
    """A local amplitude with N derivatives: a polynomial in p and e with real coefficients.

        M = sum_(a, j) coefficients[a, j] s^(m-j) t^j E_a(w)

    on `Process.structures`, with m = N/2; for odd N, m = (N-3)/2 and M has a factor sqrt(stu).
    `term(p, e)` takes arrays (..., 4, d) of floats or balls, on shell in any frame or channel.

    Attributes:
        derivatives: N.
        parity: +1 if it conserves parity, given the particles' own, and otherwise -1.
        coefficients: constant `Polynomial`s, of shape (structures, m + 1).

    >>> Process(4, "scalar").contact_terms(4)[0].coefficients
    array([[1, 1, 1]], dtype=object)
    """

    process: ProcessLabels
    derivatives: int
    parity: int
    coefficients: Objects = dataclasses.field(repr=False)

    def __call__(self, p: ArrayLike, e: ArrayLike) -> Numbers:
        """The value, of shape (...)."""
        return _values([self], p, e)[0, ...][()]

    def on_structures(self, s: Numbers, t: Numbers, root: Numbers) -> Numbers:
        """The f_a, of shape (structures, points), at arrays of s, t and sqrt(stu).

        >>> Process(4, "scalar").contact_terms(4)[0].on_structures(*np.ones((3, 1))).real
        array([[3.]])
        """
        degree = self.coefficients.shape[1] - 1
        monomials = np.array([s ** (degree - j) * t**j for j in range(degree + 1)])
        monomials = monomials * root if self.derivatives % 2 else monomials
        if monomials.dtype != object:
            return np.asarray(self._floats @ monomials)
        balls = each(lambda x: x.to_balls()[0], self.coefficients)
        return from_matrix(to_matrix(balls) * acb_mat(to_matrix(monomials)))

    @functools.cached_property
    def _floats(self) -> Complexes:
        return each(lambda x: complex(x) if x else 0, self.coefficients).astype(np.complex128)


def _values(terms: Sequence[ContactTerm], given_p: object, given_e: object) -> Numbers:
    d, particles = terms[0].process.d, terms[0].process.particles
    ranks = massless_ranks(terms[0].process, "a contact term")
    p, e = read_on_shell(d, ranks, given_p, given_e)
    s, t, root, w = invariants(p.reshape(-1, 4, d), e.reshape(-1, 4, d))
    used = np.flatnonzero(sum(term.coefficients.astype(bool).any(axis=1) for term in terms))
    basis = [structures_of(d, ranks)[index] for index in used]
    values = structure_values.evaluate(
        d, particles, basis, w, ball_root if w.dtype == object else float_root
    )
    sums = [(term.on_structures(s, t, root)[used] * values).sum(axis=0) for term in terms]
    return np.array(sums).reshape(len(terms), *p.shape[:-2])


def sample_points(process: ProcessLabels, count: int) -> tuple[Numbers, Numbers]:
    """Random momenta near s = 1, with polarisations in a random gauge."""
    chance = np.random.default_rng(0)
    s, theta = chance.uniform(0.8, 1.25, count), chance.uniform(0.1, 3.04, count)
    p, e = frames.kinematics(process, s, theta, None, chance)
    has_spin = np.array([[bool(particle.spin)] for particle in process.particles])
    return p, e + p * has_spin * chance.normal(size=(count, 4, 1))


def _sampled(amplitude: Amplitude, p: Numbers, e: Numbers) -> Numbers:
    values = numeric(amplitude(p, e), "the amplitude's result")
    if values.shape not in ((), p.shape[:1]) or not np.isfinite(values).all():
        raise ValueError("the amplitude must give one finite number at each point")
    return np.broadcast_to(values, len(p)).astype(np.complex128)


def count_derivatives(process: ProcessLabels, amplitude: Amplitude) -> int:
    """The degree of a homogeneous amplitude in the momenta."""
    p, e = sample_points(process, 200)
    one, two = (_sampled(amplitude, p * k, e) for k in (1, 2))
    if not one.any():
        raise ValueError("the amplitude is zero")
    degree = round(math.log2(np.linalg.norm(two) / np.linalg.norm(one)))
    if degree < 0 or np.linalg.norm(two / 2.0**degree - one) > _MISFIT * np.linalg.norm(one):
        raise ValueError("the amplitude is not local with one number of derivatives")
    return degree


class ContactTerms(Sequence[ContactTerm]):
    """A basis of the local amplitudes with one number of derivatives; even parity comes first.

    >>> [term.parity for term in Process(4, "photon").contact_terms(4)]
    [1, 1, -1]
    """

    def __init__(self, process: ProcessLabels, derivatives: int) -> None:
        self._reaction, self.derivatives = process, parse_count(derivatives, "derivatives")
        if self.derivatives > MAX_DERIVATIVES:
            raise ValueError(f"derivatives = {derivatives} is past the limit of {MAX_DERIVATIVES}")
        inverses = 1 / roots(process.d, massless_ranks(process, "a contact term"))
        self._terms = []
        for parity, reflection, unit in parity_sectors(process):
            for rational in local_amplitudes(process, self.derivatives, reflection):
                exact = np.full(rational.shape, Polynomial(), object)
                for a, j in np.argwhere(rational != 0):
                    exact[a, j] = inverses[a] * rational[a, j] * unit
                self._terms.append(ContactTerm(process, self.derivatives, parity, exact))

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
        p, e = sample_points(self._reaction, 4 * len(self) + 300)
        given = _sampled(amplitude, p, e)
        columns = _values(self, p, e).T if len(self) else np.zeros((len(p), 0))
        sizes = np.linalg.norm(columns, axis=0)
        found = np.linalg.lstsq(columns / sizes, given, rcond=None)[0]
        size = np.linalg.norm(given)
        if (misfit := np.linalg.norm(columns / sizes @ found - given)) > _MISFIT * size:
            raise ValueError(
                f"the amplitude is not local with {self.derivatives} derivatives: contact terms "
                f"miss {misfit / size:.1e} of it. It must be a gauge-invariant polynomial of that "
                "degree in p, with the symmetries that `identical` and `parity` impose, and more "
                "than the rounding of zero"
            )
        real, imag = (part * (abs(part) > _ROUNDING * size) for part in (found.real, found.imag))
        return np.asarray((real + 1j * imag) / sizes)


def parity_sectors(process: ProcessLabels) -> list[tuple[int, int, complex]]:
    """Each allowed parity, its sign under a reflection, and the unit that makes its terms real."""
    intrinsic = math.prod(particle.parity for particle in process.particles)
    return [
        (parity, parity * intrinsic, 1j if parity != intrinsic and process.d < 6 else 1)
        for parity in ((1,) if process.parity else (1, -1))
    ]


def contact_generators(process: ProcessLabels) -> list[ContactTerm]:
    """See `Process.contact_generators`."""
    rank = structure_count(process.d, process.particles, process.identical, process.parity)
    found: list[ContactTerm] = []
    for derivatives in progress(range(MAX_DERIVATIVES), "contact terms"):
        if len(found) >= rank and derivatives > _QUIET_STEPS + (
            found[-1].derivatives if found else 0
        ):
            break
        new, offset = [], 0
        for _, reflection, _ in parity_sectors(process):
            new += [offset + k for k in new_generators(process, derivatives, reflection)]
            offset += len(local_amplitudes(process, derivatives, reflection))
        found += map(ContactTerms(process, derivatives).__getitem__, new) if new else []
    return found
