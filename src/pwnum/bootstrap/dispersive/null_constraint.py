"""The class `NullConstraint`."""

import dataclasses
import functools

from pwnum.bootstrap.dispersive.printing import formula
from pwnum.bootstrap.dispersive.rules.sum_rule import Combination, RuleSums
from pwnum.bootstrap.dispersive.sectors.sector import StateMatrices
from pwnum.bootstrap.dispersive.setting import Setting
from pwnum.irreps.labels import LabelLike
from pwnum.support.pickling import WithoutCaches
from pwnum.support.types import NumberLike, Numbers


@dataclasses.dataclass(frozen=True, eq=False)
class NullConstraint(WithoutCaches):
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

    @classmethod
    def of(cls, setting: Setting, is_even: bool, index: int) -> "NullConstraint":
        """One of those that the elimination found."""
        functionals = setting.functionals(is_even)
        nulls = functionals.nulls
        combination = nulls.sums.combination(index, functionals.waves)
        return cls(nulls.names[index], nulls.orders[index], combination, setting, is_even)

    def __call__(
        self,
        exchange: LabelLike,
        mass: NumberLike,
        parity: int | None = None,
        flavour: str | None = None,
    ) -> Numbers:
        """See `NullConstraint`."""
        return self._matrices(exchange, mass, parity, flavour)

    @functools.cached_property
    def _matrices(self) -> StateMatrices:
        sector = self.setting.sector(self.is_even)
        return StateMatrices(sector, RuleSums.of([self.combination], sector.waves))

    def __str__(self) -> str:
        return f"{self.name} = {formula(self.combination, self.setting.system)}"
