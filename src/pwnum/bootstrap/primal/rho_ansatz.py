"""The class `RhoAnsatz`."""

import functools
from collections.abc import Callable, Sequence
from fractions import Fraction

import numpy as np

from pwnum.arithmetic.exact import exact_number
from pwnum.arithmetic.rational_matrices import recognised
from pwnum.arithmetic.rationals import to_fraction
from pwnum.bootstrap.primal import quantities
from pwnum.bootstrap.primal.quantities import Component, Quantity
from pwnum.bootstrap.primal.rho_terms import Fixed, RhoTerms
from pwnum.irreps.labels import LabelLike, parse_count, parse_label, show
from pwnum.scattering.amplitudes.contact_terms import ContactTerm
from pwnum.scattering.flavour import Flavour, Orthogonal
from pwnum.scattering.kinematics.mandelstam import Mandelstam, mandelstam
from pwnum.scattering.process import Process
from pwnum.scattering.structures.basis import exact_helicities
from pwnum.scattering.system import System
from pwnum.support.types import NumberLike, NumbersLike

MAX_DEGREE = 60
FlavourLike = str | Sequence[int] | None
_Function = Callable[..., NumbersLike]


def _rational(value: NumberLike, name: str) -> Fraction:
    """4/3 as a float stands for that fraction, on which a redundancy may depend."""
    number = exact_number(value, 256)
    if number.real is None or number.imag:
        raise ValueError(f"{name} = {value!r} must be a finite real number")
    return (
        to_fraction(recognised(value))
        if isinstance(value, float) and abs(value) > 1e-3
        else number.real
    )


def read_representation(terms: RhoTerms, flavour: FlavourLike) -> str:
    """The name of an exchange's flavour."""
    if (flavour or "") not in list(terms.representations):
        known = [name for name in terms.representations if name]
        raise ValueError(
            f"flavour must be one of {known}" if known else "this ansatz has no flavour"
        )
    return str(flavour or "")


def read_component(
    terms: RhoTerms, spin_vectors: NumbersLike | None, flavour: FlavourLike
) -> Component:
    """One amplitude, as a user names it."""
    shares = (
        terms.representations[read_representation(terms, flavour)][1]
        if flavour is None or isinstance(flavour, str)
        else terms.system.flavour.values(flavour)
    )
    if (spin_vectors is None) != (terms.process is None):
        raise ValueError(
            'particles with spin need spin vectors or helicities, as "++--"; scalars take none'
        )
    if terms.process is None or spin_vectors is None:
        return Component(shares, None)
    given = (
        terms.process.helicities(spin_vectors) if isinstance(spin_vectors, str) else spin_vectors
    )
    terms.process.kinematics(1.0, 1.0, np.asarray(given, complex))  # this checks them
    return Component(shares, exact_helicities(given))


def _label(*parts: object) -> str:
    return ", ".join(
        f"{one:g}" if isinstance(one, float | complex) else str(one)
        for one in parts
        if isinstance(one, str | int | float | complex | Fraction | tuple)
    )


class RhoAnsatz:
    """Crossing-symmetric amplitudes, as polynomials in one variable for each of s, t and u:

        rho(x) = (c - sqrt(x0 - x)) / (c + sqrt(x0 - x)),     x0 = 4 m^2,   c^2 = x0 - centre

    Each of `Process.contact_generators` is multiplied by the symmetric polynomials up to `degree`.
    Terms that others span are left out, and `len` counts the rest. See docs/primal.md.

    Args:
        system: a `Process` of four identical particles, or a `System` of one field. That is a
            scalar,
            which may be a vector of O(n), or a massless boson. A `System` may have d = 3.
        centre: the x with rho = 0; by default 4 m^2 / 3, or -1 without a mass.
        factors: the most different rho's in a product.
        threshold_poles: adds sum_x 1 / (rho(x) - 1)^k, for k up to this, which is at most d - 3.
        poles: the masses squared of scalar bound states, each with the term sum_x g^2 / (pole - x).
        fixed: a term with the coefficient 1: a function of (s, t, u), or with spin a pair of a
            contact term and such a function. With O(n) it is a term of A(s|t,u).
        damping: the power of prod_x (1 + rho(x)); by default half a generator's derivatives.
        power_of_s: the whole amplitude has the factor s to this power, as supersymmetry gives.

    >>> len(RhoAnsatz(Process(4, Particle(0, mass=1)), 5))  # of 16 symmetric polynomials
    15
    """

    def __init__(
        self,
        system: Process | System,
        degree: int,
        centre: NumberLike | None = None,
        factors: int = 3,
        threshold_poles: int = 0,
        poles: Sequence[NumberLike] = (),
        fixed: _Function | tuple[ContactTerm, _Function] | None = None,
        *,
        damping: int | None = None,
        power_of_s: int = 0,
    ) -> None:
        self.system = System.of(system)
        threshold = 4 * Fraction(self.system.mass) ** 2
        structure, function = fixed if isinstance(fixed, tuple) else (None, fixed)
        #: For the layers that build on an ansatz; no part of the public interface.
        self.terms = RhoTerms(
            self.system,
            parse_count(degree, "degree"),
            (threshold / 3 or Fraction(-1)) if centre is None else _rational(centre, "centre"),
            parse_count(factors, "factors", 1),
            parse_count(threshold_poles, "threshold_poles"),
            tuple(_rational(pole, "a pole") for pole in poles),
            None if damping is None else parse_count(damping, "damping"),
            None
            if function is None
            else Fixed(
                structure, function if isinstance(function, Mandelstam) else mandelstam(function)
            ),
            parse_count(power_of_s, "power_of_s"),
        )
        check_terms(self.terms)

    def __len__(self) -> int:
        return len(self.terms.terms)

    def at(
        self,
        s: NumberLike,
        t: NumberLike,
        spin_vectors: NumbersLike | None = None,
        *,
        flavour: FlavourLike = None,
    ) -> Quantity:
        """The value M(s, t), at real or complex points. A point on a cut counts as just above it.

        `spin_vectors` may be helicities, as "++--". `flavour` is four indices, or "singlet",
        "antisymmetric" or "symmetric" for the amplitude of that exchange in s.

        >>> print(RhoAnsatz(Process(4, "photon"), 1).at(-1, 0.5, "++++"))
        M(-1, 0.5, ++++)
        """
        row = functools.partial(
            quantities.value_row, read_component(self.terms, spin_vectors, flavour), s, t
        )
        return Quantity(f"M({_label(s, t, spin_vectors, flavour)})", self.terms, row)

    def coefficient(
        self,
        k: int,
        j: int,
        spin_vectors: NumbersLike | None = None,
        *,
        flavour: FlavourLike = None,
    ) -> Quantity:
        """That of s^k t^j, or with a mass of (s - 2 m^2)^k t^j, in the amplitude less its fixed
        term.

        Without a mass, a bound that uses it also demands that no root such as sqrt(-s) appears at
        a lower order. The rest is as in `at`.

        >>> print(RhoAnsatz(Process(4, "photon"), 1).coefficient(2, 0, "++--"))
        [s^2 t^0](++--)
        """
        k, j, where = parse_count(k, "k"), parse_count(j, "j"), _label(spin_vectors, flavour)
        row = functools.partial(
            quantities.coefficient_row, read_component(self.terms, spin_vectors, flavour), k, j
        )
        return Quantity(f"[s^{k} t^{j}]" + f"({where})" * bool(where), self.terms, row, k + j)

    def residue(self, index: int) -> Quantity:
        """The g^2 of one of `poles`. It is never negative.

        >>> print(RhoAnsatz(Process(4, Particle(0, mass=1)), 2, poles=[1]).residue(0))
        g^2(1)
        """
        if parse_count(index, "index") >= len(self.terms.poles):
            raise ValueError(
                f"the ansatz has {len(self.terms.poles)} poles, and so no pole {index}"
            )
        row = functools.partial(quantities.unit_row, 1 + index)
        return Quantity(f"g^2({float(self.terms.poles[index]):g})", self.terms, row)

    def _wave(
        self,
        pi: LabelLike,
        s: NumberLike,
        entry: tuple[int, int],
        flavour: str | None,
        is_transition: bool,
    ) -> Quantity:
        label, name = parse_label(pi, "pi"), read_representation(self.terms, flavour)
        row = functools.partial(quantities.wave_row, label, name, entry, s, is_transition)
        return Quantity(
            f"{'S' if is_transition else 'a'}{show(label)}({_label(s, flavour)})", self.terms, row
        )

    def wave(
        self,
        pi: LabelLike,
        s: NumberLike,
        outgoing: int = 0,
        incoming: int = 0,
        *,
        flavour: str | None = None,
    ) -> Quantity:
        """a^pi[outgoing, incoming] as `Process.project` has it, at any s off the left-hand cut.

        >>> print(RhoAnsatz(Process(4, Particle(0, mass=1)), 2).wave(0, 2 + 1j))
        a(0)(2+1j)
        """
        return self._wave(pi, s, (outgoing, incoming), flavour, False)

    def s_matrix(
        self,
        pi: LabelLike,
        s: NumberLike,
        outgoing: int = 0,
        incoming: int = 0,
        *,
        flavour: str | None = None,
    ) -> Quantity:
        """S = 1 + i phase_space(s) a^pi, continued from above the cut. Its zeros are resonances.

        >>> print(RhoAnsatz(Process(4, Particle(0, mass=1)), 2).s_matrix(2, 30 + 5j))
        S(2)(30+5j)
        """
        own = self._wave(pi, s, (outgoing, incoming), flavour, True)
        return Quantity(own.name, self.terms, (own * 1j + int(outgoing == incoming)).row)

    def scattering_length(self, spin: int = 0, *, flavour: str | None = None) -> Quantity:
        """The limit of Re a_J / (2 p^(2J)) at threshold; for J = 0 in d = 4, M(4 m^2, 0) / 32 pi.

        >>> pions = System(4, {"pi": Particle(0, mass=1)}, Orthogonal(3))
        >>> print(RhoAnsatz(pions, 2).scattering_length(1, flavour="antisymmetric"))
        length(1, antisymmetric)
        """
        if self.terms.threshold_poles or not self.terms.threshold:
            raise ValueError("a scattering length needs a mass, and no threshold poles")
        spin, name = parse_count(spin, "spin"), read_representation(self.terms, flavour)
        row = functools.partial(quantities.scattering_length_row, spin, name)
        return Quantity(f"length({_label(spin, flavour)})", self.terms, row)


def check_terms(terms: RhoTerms) -> None:
    """Raise unless they make an ansatz."""
    system, has_spin = terms.system, bool(terms.system.particles[0].spin)
    has_flavour = any(system.sectors) if system.d > 3 else type(system.flavour) is not Flavour
    failures = {
        "an ansatz needs one field: a scalar, which may be a vector of O(n), or a massless boson": (
            len(system.fields) > 1
            or (has_flavour and (has_spin or not isinstance(system.flavour, Orthogonal)))
            or (has_spin and bool(system.mass or system.ranks([0])[0] % 1))
        ),
        f"degree is past the limit of {MAX_DEGREE}, or factors past 3": terms.degree > MAX_DEGREE
        or terms.most_factors > 3,
        f"centre must lie below the threshold {float(terms.threshold):g}": terms.centre
        >= terms.threshold,
        "threshold poles need a mass, and unitarity allows at most d - 3 of them": (
            terms.threshold_poles > (system.d - 3) * bool(system.mass)
        ),
        f"poles must differ, and lie between 0 and the threshold {float(terms.threshold):g}": (
            len(set(terms.poles)) < len(terms.poles)
            or not all(0 < x < terms.threshold for x in terms.poles)
        ),
        "with spin, and only then, fixed is a pair of a contact term and a function": (
            terms.fixed is not None and isinstance(terms.fixed.structure, ContactTerm) != has_spin
        ),
    }
    for message, has_failed in failures.items():
        if has_failed:
            raise ValueError(message)
