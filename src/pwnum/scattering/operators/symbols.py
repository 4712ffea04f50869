"""What an operator is a product of: fields and constant tensors, each with typed indices."""

import enum
from typing import NamedTuple, TypeAlias

from pwnum.scattering.symmetries.groups import FieldRepresentation, LieGroup
from pwnum.scattering.symmetries.multiplets import Multiplet


class Space(enum.Enum):
    """The types of an index that is no flavour. A fermion is a column, and its conjugate a row."""

    LORENTZ = "a Lorentz index"
    COLUMN = "a Dirac index"
    ROW = "a conjugate Dirac index"

    def __str__(self) -> str:
        return self.value

    @property
    def conjugate(self) -> "Space":
        """The type that it contracts with."""
        return {Space.COLUMN: Space.ROW, Space.ROW: Space.COLUMN}.get(self, self)


IndexType: TypeAlias = Space | FieldRepresentation
#: A user's letter while it is open, and a letter with a serial number once it is contracted.
Index: TypeAlias = str | tuple[str, int]
_LORENTZ_RANKS = {"scalar": 0, "photon": 2, "graviton": 4}


class Constant(NamedTuple):
    """GAMMA, EPS or CHARGE; or the T, f, d or epsilon of a group. `is_bar` is the conjugate."""

    symbol: str
    group: LieGroup | None = None
    is_bar: bool = False

    @property
    def name(self) -> str:
        """As it prints."""
        return self.symbol + "bar" * self.is_bar

    @property
    def conjugate(self) -> "Constant":
        """That of epsilon or CHARGE. The others are Hermitian."""
        return self._replace(is_bar=self.symbol in ("epsilon", "CHARGE") and not self.is_bar)


Symbol: TypeAlias = Multiplet | Constant


def _constant_types(constant: Constant) -> list[IndexType]:
    if constant.group is None:
        dirac = {"GAMMA": [Space.LORENTZ, Space.COLUMN, Space.ROW], "CHARGE": [Space.ROW] * 2}
        return list(dirac.get(constant.symbol, [Space.LORENTZ] * 4))
    vector = FieldRepresentation(constant.group, "fundamental")
    if constant.symbol == "epsilon":
        return [vector.conjugate] * constant.group.n
    adjoint = FieldRepresentation(constant.group, "adjoint")
    return [adjoint, vector, vector.conjugate] if constant.symbol == "T" else [adjoint] * 3


def index_types(symbol: Symbol) -> list[IndexType]:
    """A field has its Lorentz indices or its Dirac index, and then its flavours."""
    if isinstance(symbol, Constant):
        return [kind.conjugate if symbol.is_bar else kind for kind in _constant_types(symbol)]
    dirac = Space.ROW if symbol.is_bar else Space.COLUMN
    rank = _LORENTZ_RANKS.get(symbol.field.kind)
    return [*([dirac] if rank is None else [Space.LORENTZ] * rank), *symbol.representations]


class Tensor(NamedTuple):
    """One factor of a term: a symbol with its indices, and those of the derivatives on it."""

    symbol: Symbol
    indices: tuple[Index, ...]
    derivatives: tuple[Index, ...] = ()

    def typed_indices(self) -> list[tuple[Index, IndexType]]:
        """The derivatives come first."""
        types = [Space.LORENTZ] * len(self.derivatives) + index_types(self.symbol)
        return list(zip((*self.derivatives, *self.indices), types, strict=True))

    def renamed(self, names: dict[Index, Index]) -> "Tensor":
        """With some indices replaced."""
        indices = tuple(names.get(index, index) for index in self.indices)
        return Tensor(self.symbol, indices, tuple(names.get(m, m) for m in self.derivatives))

    @property
    def conjugate(self) -> "Tensor":
        """The Hermitian conjugate, which transposes a matrix."""
        is_matrix = isinstance(self.symbol, Constant) and self.symbol.symbol in ("GAMMA", "T")
        indices = (self.indices[0], *self.indices[:0:-1]) if is_matrix else self.indices
        return Tensor(self.symbol.conjugate, indices, self.derivatives)
