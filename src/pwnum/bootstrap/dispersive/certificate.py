"""The class `Certificate`: a bound, with all that is needed to check it."""

import dataclasses
import decimal
import functools
import re
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import SupportsIndex, overload

import numpy as np
from scipy import linalg

from pwnum.arithmetic.conversions import each
from pwnum.arithmetic.exact import exact_number
from pwnum.arithmetic.rationals import to_fmpq, to_fraction
from pwnum.bootstrap.dispersive.forward_rules import Combination
from pwnum.bootstrap.dispersive.forward_waves import denominator
from pwnum.bootstrap.dispersive.functionals import Rules
from pwnum.bootstrap.dispersive.heavy_sides import HeavySides
from pwnum.bootstrap.dispersive.heavy_states import tower_matrices
from pwnum.bootstrap.dispersive.setting import Setting
from pwnum.bootstrap.dispersive.wilson import WilsonCoefficient
from pwnum.irreps.labels import LabelLike, first_row, parse_label, show
from pwnum.scattering.exchanges.joint_towers import JointTower
from pwnum.scattering.system import System
from pwnum.sdp.errors import UnverifiedError
from pwnum.support.horner import horner
from pwnum.support.names import grouped
from pwnum.support.progress import progress
from pwnum.support.types import Floats, NumberLike, Numbers
from pwnum.symbolic.polynomial import Polynomial


class _Functional:
    """One sum of heavy sides, on each tower."""

    def __init__(self, rules: Rules, side: HeavySides) -> None:
        self.rules, self.poles = rules, side.poles
        self.lowest, self.towers = tower_matrices(rules.waves, [side], {})


def read_state(
    system: System,
    towers: Sequence[JointTower],
    exchange: LabelLike,
    mass: NumberLike,
    parity: int | None,
    flavour: str | None,
) -> tuple[list[int], int, Fraction]:
    """The towers that a user's state belongs to, its spin and its mass."""
    pi, size = parse_label(exchange, "pi"), exact_number(mass, 64).real
    if size is None or not size > 2 * system.mass:
        raise ValueError(f"mass = {mass} must be finite, and above the threshold")
    spin = int(first_row(pi))
    found = [
        index
        for index, tower in enumerate(towers)
        if parity in (None, tower.parity)
        and flavour in (None, tower.flavour)
        and spin >= tower.first
        and (spin - tower.first) % 2 == 0
        and tower.exchange(spin) == pi
    ]
    if not found:
        raise ValueError(f"pi = {show(pi)} is not exchanged, with this parity and flavour")
    return found, spin, size


def hermitian(matrix: Floats, count: int) -> Numbers:
    """H on so many vertices, from itself or from [[Re H, -Im H], [Im H, Re H]]."""
    return matrix if len(matrix) == count else matrix[:count, :count] + 1j * matrix[count:, :count]


def _on_state(
    own: _Functional, exchange: LabelLike, mass: NumberLike, parity: int | None, flavour: str | None
) -> Numbers:
    waves, found = own.rules.waves, []
    indices, spin, size = read_state(waves.system, waves.towers, exchange, mass, parity, flavour)
    u = waves.unit / to_fmpq(size) ** 2
    for index in indices:
        [terms], scales = own.towers[index].at_spins([spin]), waves.state_scales(index, spin, u)
        values = horner(terms[..., 0], u) * (u**own.lowest / denominator(own.poles, u))
        matrix = each(lambda x: float(to_fraction(x)), values).astype(float)
        found.append(hermitian(matrix, len(scales)) * np.outer(scales, scales))
    return np.asarray(linalg.block_diag(*found))


def _fields(holder: object) -> dict[str, object]:
    """What is pickled: flint's matrices in the caches cannot be."""
    return {name: value for name, value in vars(holder).items() if not name.startswith("_")}


def _formula(combination: Combination, system: System) -> str:
    """As a sum of rules on components."""
    terms = []
    for rule, covector in combination.items():
        for k in np.flatnonzero(covector.any(axis=0)).tolist():
            fields, *labels = system.components[k]
            where = ", ".join(
                filter(None, [" ".join(fields) if len(system.fields) > 1 else "", *labels])
            )
            number = Polynomial([covector[0, k]]) + Polynomial([covector[1, k]]) * 1j
            terms.append(f"({number}) {rule}" + (f"({where})" if where else ""))
    return " + ".join(terms)


@dataclasses.dataclass(frozen=True, eq=False)
class NullConstraint:
    """A sum over heavy states that crossing sets to zero.

    `null(exchange, mass, parity=None, flavour=None)` is what one state adds to it, as a matrix over
    the state's vertices. It prints as the sum of Taylor coefficients whose real part it is.

    >>> [null] = SumRules(Process(4, "scalar"), 4).null_constraints(4)
    >>> null.name, [float(null(J, 1).item()) for J in (0, 2, 4)]  # C (C - 8), with C = J (J + 1)
    ('n4.1', [0.0, -12.0, 240.0])
    """

    name: str
    order: int
    combination: Combination = dataclasses.field(repr=False)
    setting: Setting = dataclasses.field(repr=False)
    is_even: bool = dataclasses.field(repr=False)

    def __call__(
        self,
        exchange: LabelLike,
        mass: NumberLike,
        parity: int | None = None,
        flavour: str | None = None,
    ) -> Numbers:
        """See `NullConstraint`."""
        return _on_state(self._functional, exchange, mass, parity, flavour)

    @functools.cached_property
    def _functional(self) -> _Functional:
        rules = self.setting.rules(self.is_even)
        return _Functional(rules, rules.heavy([self.combination]))

    def __getstate__(self) -> dict[str, object]:
        return _fields(self)

    def __str__(self) -> str:
        return f"{self.name} = {_formula(self.combination, self.setting.system)}"


class Multipliers(tuple[Fraction, ...]):
    """Fractions, which can also be looked up by their `keys`."""

    names: tuple[str, ...]

    @classmethod
    def of(cls, names: Iterable[str], values: Iterable[Fraction]) -> "Multipliers":
        """From two lists."""
        found = cls(values)
        found.names = tuple(names)
        return found

    @overload
    def __getitem__(self, key: SupportsIndex | str) -> Fraction: ...
    @overload
    def __getitem__(self, key: slice) -> tuple[Fraction, ...]: ...
    def __getitem__(self, key: SupportsIndex | str | slice) -> Fraction | tuple[Fraction, ...]:
        return dict(self.items())[key] if isinstance(key, str) else tuple(self)[key]

    def keys(self) -> tuple[str, ...]:
        """The names."""
        return self.names

    def values(self) -> tuple[Fraction, ...]:
        """The fractions."""
        return tuple(self)

    def items(self) -> list[tuple[str, Fraction]]:
        """Pairs of both."""
        return list(zip(self.names, self, strict=True))


@dataclasses.dataclass(frozen=True, eq=False)
class Certificate:
    """The proof that coupling >= bound * over, or with `upper` that coupling <= bound * over.

    A sum of these two, of the fixed ratios and of null constraints is positive on every heavy
    state. `certificate(exchange, mass, parity=None, flavour=None)` is its matrix on one state.
    `pwnum.save` writes it as JSON, and `pwnum verify` checks such a file.

    Attributes:
        bound: a `Fraction`.
        functional: the multipliers, as fractions, by position or by name.
        where: pairs of a coupling and the ratio to `over` at which it was fixed.
        null_constraints: the `NullConstraint`s that the functional uses.
        unchecked: the states that the proof does not reach, in words. It is empty if there are
            none.

    >>> rules = SumRules(Process(4, "scalar"), order=4)
    >>> g3, g2 = rules.coefficient(2, 1), rules.coefficient(2, 0)
    >>> certificate = rules.certificate(g3, over=g2, upper=True)
    >>> round(float(certificate.bound), 6), certificate.functional.keys()
    (5.306244, ('[s^2 t]', '[s^2]', 'n4.1'))
    >>> round(certificate(2, 1).item(), 6), certificate(1000, 30).item() > 0
    (0.0, True)
    """

    setting: Setting = dataclasses.field(repr=False)
    coupling: WilsonCoefficient
    over: WilsonCoefficient
    upper: bool
    bound: Fraction
    where: Sequence[tuple[WilsonCoefficient, Fraction]]
    null_constraints: Sequence[NullConstraint] = dataclasses.field(repr=False)
    #: Those of the fixed ratios, and then those of the null constraints.
    multipliers: Sequence[Fraction] = dataclasses.field(repr=False)
    unchecked: str = ""

    @property
    def functional(self) -> Multipliers:
        """See `Certificate`."""
        names = [self.coupling.name, self.over.name, *(one.name for one in self._constraints())]
        sign = Fraction(-1 if self.upper else 1)
        return Multipliers.of(names, [sign, -sign * self.bound, *self.multipliers])

    def _constraints(self) -> list[WilsonCoefficient | NullConstraint]:
        return [*(one - self.over * ratio for one, ratio in self.where), *self.null_constraints]

    def _rules(self) -> Rules:
        couplings = [self.coupling, self.over, *(one for one, _ in self.where)]
        return self.setting.rules(all(one.conserves_parity() for one in couplings))

    def _heavy(self) -> tuple[Rules, HeavySides]:
        rules = self._rules()
        parts = [one.combination for one in (self.coupling, self.over, *self._constraints())]
        return rules, rules.heavy(parts).combined(np.array([list(map(to_fmpq, self.functional))]))

    def __call__(
        self,
        exchange: LabelLike,
        mass: NumberLike,
        parity: int | None = None,
        flavour: str | None = None,
    ) -> Numbers:
        """See `Certificate`."""
        return _on_state(self._functional, exchange, mass, parity, flavour)

    @functools.cached_property
    def _functional(self) -> _Functional:
        return _Functional(*self._heavy())

    def __getstate__(self) -> dict[str, object]:
        return _fields(self)

    def verify(self) -> None:
        """Rebuild the rules, and check the proof in exact arithmetic, with no solver.

        It raises `UnverifiedError` unless the bound holds for every spin and every mass.

        >>> rules = SumRules(Process(4, "scalar"), order=4)
        >>> rules.certificate(rules.coefficient(2, 1), over=rules.coefficient(2, 0)).verify()
        """
        rules = self._rules()
        for null in self.null_constraints:
            if not rules.is_null(null.combination):
                raise UnverifiedError(f"{null.name} does not vanish on every contact term")
        for one in (self.coupling, self.over, *self._constraints()):
            if not rules.converges(one.combination):
                raise UnverifiedError(
                    f"the sum rule of {one.name} needs a slower growth than is assumed"
                )
        side = self._heavy()[1]
        for own in progress(tower_matrices(rules.waves, [side], self.setting.gaps)[1], "proving"):
            failed, undecided = own.check(self.setting.system.d, set())
            if failed:
                raise UnverifiedError(
                    f"the functional is negative on the exchange {own.tower.name(failed[0])}"
                )
            if undecided is not None:
                raise UnverifiedError(
                    f"the functional is not proved on {own.tower.name(f'J >= {undecided}')}"
                )

    def _decimal_bound(self, digits: int = 12) -> str:
        """Rounded so that it still holds."""
        context = decimal.Context(
            digits, decimal.ROUND_CEILING if self.upper else decimal.ROUND_FLOOR
        )
        return str(context.divide(self.bound.numerator, self.bound.denominator)).lower()

    def statement(self) -> str:
        """The bound in one line, rounded outwards.

        >>> rules = SumRules(Process(4, "scalar"), order=4)
        >>> rules.certificate(rules.coefficient(2, 1), over=rules.coefficient(2, 0)).statement()
        '[s^2 t] >= -1.5 [s^2]'
        """
        over = grouped(self.over.name)
        fixed = " and ".join(f"{one} = {float(ratio):.12g} {over}" for one, ratio in self.where)
        claim = f"{self.coupling} {'<=' if self.upper else '>='} {self._decimal_bound()} {over}"
        return f"{claim}, where {fixed}" if fixed else claim

    def assumptions(self) -> str:
        """What scatters, what is assumed, and what each coupling's name stands for.

        >>> rules = SumRules(Process(4, "scalar"), order=4)
        >>> g3, g2 = rules.coefficient(2, 1), rules.coefficient(2, 0)
        >>> print(rules.certificate(-g3, over=g2).assumptions())
        a field of spin (0), of mass 0 in d = 4; order 4 with 2 subtractions
        -[s^2 t] = (-1) [s^2 t^1]
        [s^2] = (1) [s^2 t^0]
        """
        couplings = self.coupling, self.over, *(one for one, _ in self.where)
        names = [f"{one} = {_formula(one.combination, one.system)}" for one in couplings]
        return "\n".join([str(self.setting), *names])

    def __str__(self) -> str:
        states = f"every state but {self.unchecked}" if self.unchecked else "every spin and mass"
        terms = (f"  {float(value):+.10e}  {name}" for name, value in self.functional.items())
        heading = f"This sum is positive on {states}:"
        return "\n".join([self.statement(), str(self.setting), heading, *terms])

    def latex(self) -> str:
        r"""The bound and its functional, as the lines of an `aligned` environment.

        >>> rules = SumRules(Process(4, "scalar"), order=4)
        >>> print(rules.certificate(rules.coefficient(2, 1), over=rules.coefficient(2, 0)).latex())
        \begin{aligned}
        &[s^{2}\,t]\,\geq\,-1.5\,[s^{2}] \\
        0 \leq {}& +1\,[s^{2}\,t] \\
        ...
        """
        lines = [
            f"{value:+.10g} {grouped(name)}"
            for name, value in ((n, float(v)) for n, v in self.functional.items())
        ]
        body = " \\\\\n& ".join(map(_latex, lines))
        head = f"&{_latex(self.statement())} \\\\\n0 \\leq {{}}&"
        return f"\\begin{{aligned}}\n{head} {body}\n\\end{{aligned}}"

    def _repr_latex_(self) -> str:
        return f"$${self.latex()}$$"


_ESCAPES = {"\\": "\\backslash{}", "~": "\\sim{}", "^": "\\wedge{}"}


def _latex(text: str) -> str:
    """A user's names stay text: only what is known to be harmless gets through unescaped."""
    text = re.sub(
        r"[\\{}$&#%_~]|\^(?!\d)", lambda match: _ESCAPES.get(match[0], "\\" + match[0]), text
    )
    text = re.sub(r"(?<=\d)e([+-]\d+)", lambda match: f"\\times10^{{{int(match[1])}}}", text)
    text = re.sub(r"\bn(\d+\.\d+)", r"n_{\1}", re.sub(r"\^(\d+)", r"^{\1}", text))
    text = re.sub(r"(?<![\\a-zA-Z{])[a-zA-Z]{2,}", r"\\mathrm{\g<0>}", text)
    return text.replace(">=", "\\geq").replace("<=", "\\leq").replace(" ", "\\,")
