"""How a user writes operators: groups, fields, derivatives, duals and constants."""

import dataclasses

from pwnum.scattering.operators.algebra import Algebra, Operand, Operator, as_operator, sum_of
from pwnum.scattering.operators.flavours import MAX_EPSILON
from pwnum.scattering.operators.symbols import Constant, Index, Space, Symbol, Tensor, index_types
from pwnum.scattering.operators.terms import Term
from pwnum.scattering.symmetries.groups import FieldRepresentation, LieGroup
from pwnum.scattering.symmetries.multiplets import FieldLabels, Multiplet
from pwnum.symbolic.polynomial import Polynomial


def _read_letters(given: object, count: int, owner: str, wanted: str) -> tuple[str, ...]:
    letters = given.replace(" ", "").replace(",", "") if isinstance(given, str) else None
    if letters is None or len(letters) != count or not all(map(str.isalpha, letters)):
        raise ValueError(f"{owner} takes {wanted}, as one letter each, and not {given!r}")
    return tuple(letters)


def tensor_operator(symbol: Symbol, indices: tuple[Index, ...]) -> Operator:
    """One symbol with its indices."""
    return Operator((Term(Polynomial([1]), (Tensor(symbol, indices),)).contracted(),))


@dataclasses.dataclass(frozen=True, repr=False)
class Indexed(Algebra):
    """A field's conjugate, or a constant tensor. Letters in brackets are its indices.

    >>> GAMMA["mab"]
    GAMMA[mab]
    """

    symbol: Symbol

    def __getitem__(self, indices: str) -> Operator:
        types = index_types(self.symbol)
        wanted = ", ".join(map(str, types)) or "no index"
        return tensor_operator(self.symbol, _read_letters(indices, len(types), str(self), wanted))

    def __repr__(self) -> str:
        return self.symbol.name

    @property
    def operator(self) -> Operator:
        """The same, as an `Operator`."""
        return self[""]

    @property
    def bar(self) -> "Indexed":
        """The conjugate."""
        return Indexed(self.symbol.conjugate)


class Field(FieldLabels, Algebra):
    """A massless, canonically normalised field. Letters in brackets are its indices.

    Those are none for a "scalar", F[mn] for a "photon", and Weyl's C[mnrs] for a "graviton". A
    "left" or "right" fermion has one Dirac index. One flavour for each representation follows.

    Args:
        representations: at most one of each group, such as `SU(3).fundamental`.
        charges: by the name of each U(1).
        is_complex: for a field that is complex although no symmetry says so.

    >>> H = Field("H", "scalar", SU(2).fundamental, charges={"Y": "1/2"})
    >>> H.bar["i"] * H["i"]
    Hbar[i] H[i]
    """

    def __getitem__(self, indices: str) -> Operator:
        return Indexed(Multiplet(self, False))[indices]

    def __repr__(self) -> str:
        parts = [repr(self.name), repr(self.kind), *map(repr, self.representations)]
        if self.charges:
            parts.append(f"charges={ {name: str(charge) for name, charge in self.charges} }")
        return f"Field({', '.join(parts)})"

    @property
    def operator(self) -> Operator:
        """The same, as an `Operator`."""
        return self[""]

    @property
    def bar(self) -> Indexed:
        """The conjugate field; for a fermion, Dirac's adjoint."""
        return Indexed(Multiplet(self, False).conjugate)


class Group(LieGroup):
    """What `SU` and `SO` return. Its constants take flavour indices."""

    @property
    def fundamental(self) -> FieldRepresentation:
        """The representation of n components."""
        return FieldRepresentation(self, "fundamental")

    @property
    def antifundamental(self) -> FieldRepresentation:
        """Its conjugate."""
        return self.fundamental.conjugate

    @property
    def adjoint(self) -> FieldRepresentation:
        """The representation of the generators."""
        return FieldRepresentation(self, "adjoint")

    @property
    def T(self) -> Indexed:
        """The Hermitian generators T[Aij], with tr(T^A T^B) = delta^AB / 2."""
        return Indexed(Constant("T", self))

    @property
    def f(self) -> Indexed:
        """f[ABC], with [T^A, T^B] = i f^ABC T^C."""
        return Indexed(Constant("f", self))

    @property
    def d(self) -> Indexed:
        """d[ABC] = 2 tr({T^A, T^B} T^C)."""
        return Indexed(Constant("d", self))

    @property
    def epsilon(self) -> Indexed:
        """It contracts n fundamentals, and is 1 on 0, 1...; `.bar` is its conjugate."""
        if self.n > MAX_EPSILON:
            raise ValueError(f"epsilon is past its limit of n = {MAX_EPSILON}")
        return Indexed(Constant("epsilon", self))


def SU(n: int, name: str = "") -> Group:
    """The group SU(n). Two of the same n need names.

    It has the representations `.fundamental`, `.antifundamental` and `.adjoint`, and the constants
    `.T[Aij]`, `.f[ABC]`, `.d[ABC]` and `.epsilon[ij...]`.

    >>> SU(3, "c").adjoint.dimension
    8
    """
    return Group("SU", n, name)


def SO(n: int, name: str = "") -> Group:
    """The group SO(n), whose `.fundamental` is the real vector. The rest is as for `SU`.

    >>> SO(4).adjoint.dimension
    6
    """
    return Group("SO", n, name)


def D(index: str, operand: Operand) -> Operator:
    """The derivative with a Lorentz index, by Leibniz's rule.

    It stands for a covariant one too, whose further terms have more than four fields.

    >>> phi = Field("phi", "scalar")
    >>> D("m", phi * phi)
    D(m, phi) phi + phi D(m, phi)
    """
    [letter] = _read_letters(index, 1, "D", str(Space.LORENTZ))
    terms = []
    for coefficient, tensors in as_operator(operand).terms:
        for k, tensor in enumerate(tensors):
            if isinstance(tensor.symbol, Multiplet):
                derived = tensor._replace(derivatives=(letter, *tensor.derivatives))
                terms.append(Term(coefficient, (*tensors[:k], derived, *tensors[k + 1 :])))
    return sum_of([term.contracted() for term in terms])


def dual(operand: Operand, indices: str) -> Operator:
    """EPS[mnrs] X[rs] / 2, where the two open Lorentz indices of X are called mn.

    >>> F = Field("F", "photon")
    >>> dual(F["mn"], "mn")
    1/2 EPS[mnrs] F[rs]
    """
    letters = _read_letters(indices, 2, "dual", "two Lorentz indices")
    terms = as_operator(operand).terms
    for term in terms:
        if len(set(letters)) < 2 or any(
            term.open_indices().get(m) != Space.LORENTZ for m in letters
        ):
            raise ValueError(f"{term} has no open Lorentz indices {indices}")
    names: dict[Index, Index] = dict(zip(letters, ("r'", "s'"), strict=True))
    moved = Operator(tuple(term.renamed(names) for term in terms))
    return tensor_operator(Constant("EPS"), (*letters, *names.values())) * moved / 2


#: The imaginary unit.
I = as_operator(1j)
#: GAMMA[mab], with {gamma^m, gamma^n} = 2 diag(1, -1, -1, -1) in either signature.
GAMMA = Indexed(Constant("GAMMA"))
#: EPS[mnrs], with epsilon_0123 = -1.
EPS = Indexed(Constant("EPS"))
#: CHARGE[ab] is the matrix C of psi^T C chi.
CHARGE = Indexed(Constant("CHARGE"))
