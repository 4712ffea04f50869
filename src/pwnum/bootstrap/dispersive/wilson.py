"""Low-energy couplings, as linear functions of the amplitude's Taylor coefficients."""

import dataclasses
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from typing import Literal

import numpy as np
from flint import fmpq

from pwnum.arithmetic.conversions import each
from pwnum.arithmetic.rational_matrices import echelon, relations, times, zeros
from pwnum.bootstrap.dispersive.forward_rules import TaylorRule
from pwnum.irreps.branching import dimension
from pwnum.scattering.amplitudes import crossing, massive
from pwnum.scattering.kinematics import frames
from pwnum.scattering.process import Process
from pwnum.scattering.structures import values as structure_values
from pwnum.scattering.structures.basis import exact_helicities, exact_spin_vectors
from pwnum.scattering.system import Quadruple, System
from pwnum.sdp.exact_numbers import approximation, exact
from pwnum.support.names import grouped, sum_name
from pwnum.support.types import NumberLike, NumbersLike, Objects
from pwnum.symbolic.polynomial import Polynomial

#: A coefficient that holds a square root is rounded to this many bits.
_BITS = 4096


@dataclasses.dataclass(frozen=True, eq=False)
class WilsonCoefficient:
    """A linear function of the low-energy amplitude. These add, and scale by numbers.

    The amplitude is a real sum of contact terms. A complex coefficient enters a bound by its real
    part, and `imag` is the other part.

    >>> rules = SumRules(Process(4, "scalar"), 3)
    >>> g = 2 * rules.coefficient(2, 0) - rules.coefficient(2, 1)
    >>> print(g, g.orders)
    2 [s^2] - [s^2 t] [2, 3]
    """

    system: System = dataclasses.field(repr=False)
    name: str
    #: For each coefficient s^k t^j, its real and imaginary weights (2, components).
    combination: dict[TaylorRule, Objects] = dataclasses.field(repr=False)
    #: The symmetric form in the cubic couplings, 8 pi G g_i g_j, that it also holds: for i <= j.
    cubic: dict[tuple[int, int], fmpq] = dataclasses.field(default_factory=dict, repr=False)

    def __str__(self) -> str:
        return self.name

    @property
    def orders(self) -> list[int]:
        """The orders n = k + j at which its real part is not zero."""
        if self.system.mass:
            return sorted({rule.k + rule.j for rule, own in self.combination.items() if own.any()})
        return sorted(self.on_contact_terms())

    def on_contact_terms(self) -> dict[int, Objects]:
        """For each order n, its values on the system's contact terms of 2n derivatives, if any."""
        found: dict[int, Objects | int] = defaultdict(int)
        for rule, covector in self.combination.items():
            order = rule.k + rule.j
            found[order] = (
                found[order] + times(covector.reshape(1, -1), real_jets(self.system, rule))[0]
            )
        return {
            n: values
            for n, values in found.items()
            if isinstance(values, np.ndarray) and values.any()
        }

    @property
    def real(self) -> "WilsonCoefficient":
        """The real part."""
        return self._hermitian_part(1, f"Re({self})")

    @property
    def imag(self) -> "WilsonCoefficient":
        """The imaginary part."""
        return self._hermitian_part(-1j, f"Im({self})")

    def _hermitian_part(self, factor: complex, name: str) -> "WilsonCoefficient":
        # The amplitude is Hermitian, so the conjugate of a coefficient is that of its transpose.
        scaled, transposed = (self * factor).combination, transposition(self.system)
        terms = {
            rule: (own + times(own, transposed) * [[1], [-1]]) / 2 for rule, own in scaled.items()
        }
        return WilsonCoefficient(self.system, name, terms, (self * factor).cubic)

    def __mul__(self, factor: NumberLike) -> "WilsonCoefficient":
        real, imag = rational_parts(Polynomial([factor]))
        matrix = np.array([[real, -imag], [imag, real]], object)
        own = grouped(self.name)
        number = complex(Polynomial([factor]))
        text = (
            f"({number:g}) "
            if number.imag
            else {1.0: "", -1.0: "-"}.get(number.real, f"{number.real:g} ")
        )
        terms = {rule: times(matrix, covector) for rule, covector in self.combination.items()}
        cubic = {pair: value * real for pair, value in self.cubic.items() if real}
        return WilsonCoefficient(self.system, (text + own).removeprefix("--"), terms, cubic)

    def __add__(self, other: "WilsonCoefficient | Literal[0]") -> "WilsonCoefficient":
        if not isinstance(other, WilsonCoefficient):
            return self if other == 0 else NotImplemented
        if other.system != self.system:
            raise ValueError("these coefficients belong to different processes")
        first, second = self.combination, other.combination
        shared = {rule: first[rule] + second[rule] for rule in first.keys() & second.keys()}
        name = sum_name(self.name, other.name)
        cubic = {
            pair: self.cubic.get(pair, fmpq(0)) + other.cubic.get(pair, 0)
            for pair in self.cubic | other.cubic
        }
        return WilsonCoefficient(self.system, name, first | second | shared, cubic)

    __rmul__, __radd__ = __mul__, __add__
    __array_ufunc__ = None  # so that NumPy's scalars scale it too

    def __neg__(self) -> "WilsonCoefficient":
        return self * -1

    def __sub__(self, other: "WilsonCoefficient") -> "WilsonCoefficient":
        return self + -other

    def __truediv__(self, divisor: NumberLike) -> "WilsonCoefficient":
        return self * (1 / Polynomial([divisor]))

    def conserves_parity(self) -> bool:
        """Whether it vanishes on every amplitude that is odd under parity."""
        if self.system.mass:
            parity = self.system.parity_matrix()
            return self.system.parity or all(
                (times(own, parity) == own).all() for own in self.combination.values()
            )
        return not any(
            value and term.parity < 0
            for n, values in self.on_contact_terms().items()
            for value, term in zip(values, self.system.contact_terms(2 * n), strict=True)
        )

    def from_powers(self, lowest: int) -> "WilsonCoefficient":
        """The same real part, from the coefficients of s^lowest and higher powers alone."""
        if all(rule.k >= lowest for rule in self.combination):
            return self
        if self.system.mass:
            raise _unreachable(min(self.orders), lowest)
        terms: dict[TaylorRule, Objects] = {}
        for order, values in self.on_contact_terms().items():
            terms |= with_values(self.system, order, values, lowest)
        return WilsonCoefficient(self.system, self.name, terms)


def _unreachable(order: int, lowest: int) -> ValueError:
    return ValueError(
        f"no sum rule reaches this coupling of order {order} with subtractions = {lowest}: the "
        "rules give only the powers of s from there on"
    )


def rational_parts(constant: Polynomial) -> list[fmpq]:
    """Exactly where they are rational, and otherwise to more digits than a solver has."""
    return [approximation(exact(part), _BITS) for part in (constant.real, constant.imag)]


def real_jets(system: System, rule: TaylorRule) -> Objects:
    """The real part of a complex covector's value on each contact term: shape (2 components,
    terms).
    """
    terms = system.contact_terms(2 * (rule.k + rule.j))
    found = zeros(2, len(system.components), len(terms))
    for index, term in enumerate(terms):
        found[int(term.is_imaginary), :, index] = (
            term.rational[:, rule.j] * (-1) ** term.is_imaginary
        )
    return found.reshape(2 * len(system.components), -1)


def transposition(system: System) -> Objects:
    """The matrix that takes a real amplitude's components to their conjugates."""
    if not system.mass:
        intrinsic = [
            system.intrinsic_parity(q)
            for q, place in system.places.items()
            for _ in range(place.start, place.stop)
        ]
        return (
            system.parity_matrix() * intrinsic
            if system.d < 6
            else np.diag([fmpq(1)] * len(intrinsic))
        )
    ranks = (
        sum(system.ranks(q))
        for q, place in system.places.items()
        for _ in range(place.start, place.stop)
    )
    return np.diag([fmpq((-1) ** int(rank)) for rank in ranks])


def with_values(
    system: System, order: int, values: Objects, lowest: int = 0
) -> dict[TaylorRule, Objects]:
    """A coupling with these values on the contact terms of an order, from s^lowest on."""
    rules = [TaylorRule(k, order - k) for k in range(order, lowest - 1, -1)]
    columns = np.concatenate([*(real_jets(system, rule) for rule in rules), values[None]]).T
    rows, pivots = echelon(columns)
    if pivots and pivots[-1] == columns.shape[1] - 1:
        raise _unreachable(order, lowest)
    weights = zeros(columns.shape[1] - 1)
    weights[pivots] = rows[:, -1]
    pairs = zip(rules, weights.reshape(len(rules), 2, -1), strict=True)
    return {rule: covector for rule, covector in pairs if covector.any()}


def _elastic_average(system: System, quadruple: Quadruple) -> Objects:
    """The weights of the polarisations' components in the average of a, b -> a, b."""
    d, ranks = system.d, system.ranks(quadruple)
    structures = (massive if system.mass else crossing).structures_of(d, ranks)
    traces = [dimension(one.mu, d - 3) * (one.outgoing == one.incoming) for one in structures]
    shares = [Fraction(trace, sum(traces)) for trace in traces]
    if not system.mass:
        return np.asarray(np.array(shares, object) / crossing.roots(d, ranks))
    # In the forward limit, x and y are the longitudinal and the transverse polarisation.
    legs, forward = (
        massive.components(d, ranks),
        zeros(len(structures), len(massive.components(d, ranks)) + 1),
    )
    for index, share in enumerate(shares):
        root, own = massive.on_structure(d, ranks, index)
        forward[index, -1] = exact(-share / root)
        for k, polynomial in own.items():
            forward[index, k] = fmpq(0) if massive.is_odd(legs[k]) else polynomial(0, 1, 0, 0)
    weights = relations(forward.T)[-1]
    return each(lambda x: Polynomial([x]), weights[:-1])


def _at_polarisations(system: System, quadruple: Quadruple, given: NumbersLike) -> Objects:
    d, ranks, particles = (
        system.d,
        system.ranks(quadruple),
        [system.particles[i] for i in quadruple],
    )
    if any(rank % 1 for rank in ranks):
        if not isinstance(given, str):
            raise ValueError('fermions have no spin vectors; give their helicities, such as "++++"')
        wanted = [1 if letter == "+" else -1 for letter in frames.read_helicities(particles, given)]
        found = [
            [int(2 * h) for h in structure_values.helicities(one)] == wanted
            for one in crossing.structures_of(d, ranks)
        ]
        return np.array([Polynomial([int(one)]) for one in found])
    process = Process(d, particles, identical=False)
    given = process.helicities(given) if isinstance(given, str) else given
    if (shape := np.asarray(given, object).shape) != (4, d - 1):
        raise ValueError(f"spin_vectors has shape {shape}, not (4, {d - 1})")
    w = exact_helicities(given)
    process.kinematics(1 + 8 * system.mass**2, 1.0, w.astype(np.complex128))  # this checks them
    if system.mass:
        return massive.at_spin_vectors(d, ranks, exact_spin_vectors(d, w))
    return np.asarray(process.structures.values(w, exact=True) / crossing.roots(d, ranks))


def taylor_coefficient(
    system: System,
    rule: TaylorRule,
    spin_vectors: NumbersLike | None,
    fields: Sequence[str] | None,
    flavour: Sequence[int] | None,
) -> WilsonCoefficient:
    """See `SumRules.coefficient`."""
    count, covector = len(system.fields), zeros(2, len(system.components))
    if fields is None and spin_vectors is not None and count > 1:
        raise ValueError("spin vectors need fields=, the four fields that they belong to")
    elastic = [(i, j, i, j) for i, j in np.ndindex(count, count)]
    quadruples = elastic if fields is None else [system.quadruple(fields)]
    for quadruple in quadruples:
        ranks = system.ranks(quadruple)
        if spin_vectors is None and ranks[:2] != ranks[2:]:
            raise ValueError(
                f"{fields} have no elastic average; give their spin vectors or helicities"
            )
        spins = (
            _elastic_average(system, quadruple)
            if spin_vectors is None
            else _at_polarisations(system, quadruple, spin_vectors)
        )
        values = np.outer(system.flavour.values(flavour), spins).ravel() / len(quadruples)
        covector[:, system.places[quadruple]] = np.array(
            [rational_parts(Polynomial([x])) for x in values]
        ).T
    powers = [
        f"{x}^{n}" if n > 1 else x
        for x, n in (("v" if system.mass else "s", rule.k), ("t", rule.j))
        if n
    ]
    labels = [
        " ".join(fields or ()),
        "".join(map(str, () if flavour is None else flavour)),
        _spin_label(system, quadruples[0], spin_vectors),
    ]
    where = ", ".join(filter(None, labels))
    return WilsonCoefficient(
        system, f"[{' '.join(powers) or 1}]" + (f"({where})" if where else ""), {rule: covector}
    )


def _spin_label(system: System, quadruple: Quadruple, given: NumbersLike | None) -> str:
    if given is None or isinstance(given, str):
        return given or ""
    w, letters = np.asarray(given, object).astype(complex), ""
    for i, one in enumerate(w):
        turn = (one[1].conjugate() * one[2]).imag * (-1) ** i / (np.vdot(one, one).real or 1)
        is_scalar = not system.particles[quadruple[i]].spin
        letters += (
            "0"
            if is_scalar
            else "+"
            if turn > 0.4999
            else "-"
            if turn < -0.4999
            else "L"
            if not one[1:].any()
            else "w"
        )
    return letters
