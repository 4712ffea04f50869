"""The class `WilsonCoefficient`."""

import dataclasses
from collections import defaultdict
from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import fmpq

from pwnum.arithmetic.rational_matrices import times, unit_matrix, zeros
from pwnum.arithmetic.rationals import to_fraction
from pwnum.bootstrap.dispersive.definitions import Definition, TaylorCoefficient
from pwnum.bootstrap.dispersive.functionals import Functionals
from pwnum.bootstrap.dispersive.known_amplitude import AmplitudeLike
from pwnum.bootstrap.dispersive.low_terms.graviton_pole import Pair
from pwnum.bootstrap.dispersive.operator_amplitude import read_amplitude
from pwnum.bootstrap.dispersive.rules.state_sums import Constant, Share, StateSum
from pwnum.bootstrap.dispersive.rules.sum_rule import RuleSums
from pwnum.bootstrap.dispersive.rules.taylor import TaylorRule
from pwnum.bootstrap.dispersive.sectors.sector import StateMatrices
from pwnum.bootstrap.dispersive.setting import Setting
from pwnum.bootstrap.linear import Linear
from pwnum.irreps.labels import LabelLike
from pwnum.scattering.amplitudes.crossing import DOUBLE_SWAPS
from pwnum.scattering.system import System
from pwnum.sdp.exact_numbers import approximation, exact
from pwnum.support.types import NumberLike, Numbers, Objects
from pwnum.symbolic.polynomial import Polynomial

#: A coefficient that holds a square root is rounded to this many bits.
_BITS = 4096


class DefinedTerm(NamedTuple):
    """factor x + conjugate_factor x*, for the value x of a definition."""

    definition: Definition
    factor: complex = 1
    conjugate_factor: complex = 0


def rational_parts(constant: Polynomial) -> list[fmpq]:
    """The real and the imaginary part: exact if rational, else beyond any solver's digits."""
    return [approximation(exact(part), _BITS) for part in (constant.real, constant.imag)]


def real_jets(system: System, rule: TaylorRule) -> Objects:
    """The real part of a complex covector's value on each contact term.

    The shape is (2 components, terms), with the covector's real part first.
    """
    terms = system.contact_terms(2 * (rule.k + rule.j))
    jets = zeros(2, len(system.components), len(terms))
    for index, term in enumerate(terms):
        sign = -1 if term.is_imaginary else 1
        jets[int(term.is_imaginary), :, index] = term.rational[:, rule.j] * sign
    return jets.reshape(2 * len(system.components), -1)


def _is_even_on_states(share: Share, system: System) -> bool:
    """A null constraint vanishes on every amplitude, but a share of it does not."""
    parity = system.parity_matrix()
    for covector in () if system.parity else share.combination.values():
        odd = covector - times(covector, parity)
        for swap in DOUBLE_SWAPS:
            odd = odd + times(odd, system.crossing(swap))
        if odd.any():
            return False
    return True


@dataclasses.dataclass(frozen=True, eq=False)
class WilsonCoefficient(Linear):
    """A linear function of the low-energy amplitude. These add, and scale by numbers.

    The amplitude is a real sum of contact terms. A complex coefficient enters a bound by its real
    part, and `imag` is the other part.

    >>> rules = SumRules(Process(4, "scalar"), 3)
    >>> g = 2 * rules.coefficient(2, 0) - rules.coefficient(2, 1)
    >>> print(g, g.orders)
    2 [s^2] - [s^2 t] [2, 3]
    """

    #: That of the rules which made it. Any rules of the same system can use it.
    setting: Setting = dataclasses.field(repr=False)
    name: str
    #: For each coefficient s^k t^j, its real and imaginary weights (2, components).
    combination: Mapping[TaylorRule, Objects] = dataclasses.field(repr=False)
    #: The symmetric form in the cubic couplings, 8 pi G g_i g_j, that it also holds: for i <= j.
    cubic: Mapping[Pair, fmpq] = dataclasses.field(default_factory=dict, repr=False)
    #: What `of` evaluates. A file does not hold that.
    defined: tuple[DefinedTerm, ...] | None = dataclasses.field(default=None, repr=False)
    #: The sums over named states that it also holds, each with its real and imaginary weight.
    parts: Mapping[StateSum, Objects] = dataclasses.field(default_factory=dict, repr=False)

    @property
    def is_constant(self) -> bool:
        """Whether it holds a number, as the denominator of an absolute bound does."""
        return Constant() in self.parts

    @property
    def system(self) -> System:
        """The fields whose amplitude it belongs to."""
        return self.setting.system

    def __getstate__(self) -> dict[str, object]:
        """A user's own basis holds functions, which may not pickle."""
        is_plain = all(
            isinstance(term.definition, TaylorCoefficient) for term in self.defined or ()
        )
        return vars(self) | {"defined": self.defined if is_plain else None}

    def _scaled(self, factor: Polynomial, name: str) -> "WilsonCoefficient":
        real, imag = rational_parts(factor)
        matrix = np.array([[real, -imag], [imag, real]], object)
        combination = {rule: times(matrix, covector) for rule, covector in self.combination.items()}
        cubic = {pair: value * real for pair, value in self.cubic.items() if real}
        number = complex(factor)
        defined = self.defined and tuple(
            DefinedTerm(definition, a * number, b * number) for definition, a, b in self.defined
        )
        parts = {part: matrix @ weights for part, weights in self.parts.items()}
        return WilsonCoefficient(self.setting, name, combination, cubic, defined, parts)

    def _added(self, other: "WilsonCoefficient", name: str) -> "WilsonCoefficient":
        if other.system != self.system:
            raise ValueError("these coefficients belong to different processes")
        combination = {
            rule: np.asarray(self.combination.get(rule, 0) + other.combination.get(rule, 0))
            for rule in {**self.combination, **other.combination}
        }
        cubic = {
            pair: self.cubic.get(pair, fmpq(0)) + other.cubic.get(pair, 0)
            for pair in {**self.cubic, **other.cubic}
        }
        defined = (
            None if self.defined is None or other.defined is None else self.defined + other.defined
        )
        setting = max(self.setting, other.setting, key=lambda setting: setting.order)
        parts = {
            part: np.asarray(self.parts.get(part, 0) + other.parts.get(part, 0))
            for part in {**self.parts, **other.parts}
        }
        return WilsonCoefficient(setting, name, combination, cubic, defined, parts)

    def _constant(self, number: NumberLike) -> "WilsonCoefficient":
        raise TypeError(f"{self} is linear in the amplitude, so it cannot take a constant")

    def _real_part(self, name: str) -> "WilsonCoefficient":
        conjugation = self.system.conjugation_matrix()
        combination = {
            rule: (covector + times(covector, conjugation) * [[1], [-1]]) / 2
            for rule, covector in self.combination.items()
        }
        defined = self.defined and tuple(
            DefinedTerm(definition, (a + b.conjugate()) / 2, (b + a.conjugate()) / 2)
            for definition, a, b in self.defined
        )
        parts = {part: weights * [1, 0] for part, weights in self.parts.items()}
        return WilsonCoefficient(self.setting, name, combination, self.cubic, defined, parts)

    def _on_contact_terms(self) -> dict[int, Objects]:
        """For each order n at which it is not zero, its values on the terms of 2n derivatives."""
        parts = defaultdict(list)
        for rule, covector in self.combination.items():
            parts[rule.k + rule.j].append(
                times(covector.reshape(1, -1), real_jets(self.system, rule))
            )
        totals = {order: np.concatenate(rows).sum(axis=0) for order, rows in parts.items()}
        return {order: values for order, values in totals.items() if values.any()}

    @property
    def orders(self) -> list[int]:
        """The orders n = k + j at which its real part is not zero."""
        if self.system.mass:  # no contact term has one order alone
            return sorted({r.k + r.j for r, covector in self.combination.items() if covector.any()})
        return sorted(self._on_contact_terms())

    @property
    def size(self) -> Fraction:
        """Its largest weight on a component or on a cubic coupling: for the engine.

        >>> (3 * SumRules(Process(4, "scalar"), 2).coefficient(2, 0)).size
        Fraction(3, 1)
        """
        arrays = *self.combination.values(), *self.parts.values()
        weights = [weight for array in arrays for weight in array.flat]
        return to_fraction(max(map(abs, [*weights, *self.cubic.values()]), default=fmpq(0)))

    def conserves_parity(self) -> bool:
        """Whether it vanishes on every amplitude that is odd under parity.

        >>> flip = SumRules(Process(4, "photon"), 2).coefficient(2, 0, "++--")
        >>> flip.real.conserves_parity(), flip.imag.conserves_parity()
        (True, False)
        """
        shares = [part for part in self.parts if isinstance(part, Share)]
        if not all(_is_even_on_states(share, self.system) for share in shares):
            return False
        if self.system.mass:
            parity = self.system.parity_matrix()
            covectors = self.combination.values()
            return self.system.parity or all((times(c, parity) == c).all() for c in covectors)
        return not any(
            value and term.parity < 0
            for order, values in self._on_contact_terms().items()
            for value, term in zip(values, self.system.contact_terms(2 * order), strict=True)
        )

    def rule_in(self, functionals: Functionals) -> RuleSums:
        """A sum of rules that converge, and equal it on every contact term: for the engine."""
        orders = self.orders
        terms = {r: c for r, c in self.combination.items() if r.k + r.j in orders}
        rule = functionals.convergent(RuleSums.of([terms], functionals.waves))
        if rule is None:
            raise ValueError(
                f"no sum rule reaches {self}: at the assumed growth, the rules give only higher "
                "powers of s" + (", or need more weights" if self.setting.gravity else "")
            )
        parts = {part: weights[:1] for part, weights in self.parts.items()}
        return dataclasses.replace(rule, parts=parts)

    def of(self, amplitude: AmplitudeLike, *, signature: str | None = None) -> float:
        """Its value in a known amplitude, which is given as `SumRules.couplings` takes one.

        That must be in units of the gap, and take complex momenta: the coefficients come from
        Cauchy's formula, on circles with |t| < |s|. They are good to about 1e-9 of the amplitude's
        size. Beyond order 14 or so it must take balls, as `Process.project` gives with `digits`.

        >>> rules = SumRules(Process(4, "scalar"), 4)
        >>> scalar = mandelstam(lambda s, t, u: 1 / (1 - s) + 1 / (1 - t) + 1 / (1 - u))
        >>> round(rules.coefficient(2, 1).of(scalar), 9)
        -3.0
        """
        if self.parts:
            raise ValueError(
                f"{self} is a sum over states, and no low-energy coefficient; project the "
                "amplitude's residues to find it"
            )
        if self.defined is None:
            raise ValueError(
                f"{self} was stored without its definition; make it again from SumRules"
            )
        known = read_amplitude(self.system, amplitude, signature)
        definitions = {term.definition for term in self.defined}
        values = {definition: definition.of(known) for definition in definitions}
        return float(
            sum(a * values[x] + b * values[x].conjugate() for x, a, b in self.defined).real
        )

    def on(
        self,
        exchange: LabelLike,
        mass: NumberLike,
        parity: int | None = None,
        flavour: str | None = None,
    ) -> Numbers:
        """What one heavy state adds to it: a Hermitian matrix H over the state's vertices.

        A pole sum_(o,i) G[o, i] polarised_wave(pi, o, i) / (m^2 - s), with its image in u, adds
        tr(G H). Without `parity` or `flavour`, H has a block for each. The sum over a whole
        spectrum is the coupling. One state's part is fixed only up to null constraints.

        >>> rules = SumRules(Process(4, "scalar"), 4)
        >>> rules.coefficient(2, 0).on(2, mass=2), rules.coefficient(2, 1).on(2, mass=1)
        (array([[0.03125]]), array([[9.]]))
        """
        sector = self.setting.sector(self.conserves_parity())
        rule = self.rule_in(sector.functionals)
        if self.cubic or not all(isinstance(part, TaylorRule) for part in rule.weights):
            raise ValueError(
                f"with gravity {self} has no forward limit, so no state has a part of it"
            )
        return StateMatrices(sector, rule)(exchange, mass, parity, flavour)


def state_sum_coupling(setting: Setting, name: str, part: StateSum) -> WilsonCoefficient:
    """A residue, a share or the constant alone."""
    return WilsonCoefficient(setting, name, {}, parts={part: unit_matrix(2)[0]})
