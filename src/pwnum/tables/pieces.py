"""Which forms give which entries of a table of spins by components."""

import dataclasses
import functools
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from pwnum.support.types import Ints
from pwnum.tables.form import Form, Shape, differentiate, phase_forms


@dataclasses.dataclass(frozen=True, eq=False)
class Piece:
    """Forms of one shape, and the place of their values in a table of spins by components.

    An entry of the table is the sum of its pieces, times i for those of imaginary shape.
    """

    forms: tuple[tuple[int, Form], ...]  # each with its column
    spin_indices: Ints
    n: Ints  # for each of those spins; ascending
    sign: int = 1

    @property
    def shape(self) -> Shape:
        """The shape of all the forms."""
        return self.forms[0][1].shape


@dataclasses.dataclass(frozen=True, eq=False)
class PieceTable:
    """The pieces that make up a table of `shape` = (spins, components)."""

    pieces: Sequence[Piece]
    shape: tuple[int, int]

    @functools.cached_property
    def odd_powers(self) -> tuple[bool, ...]:
        """Whether sin(theta/2), and whether cos(theta/2), comes to an odd power."""
        return odd_powers([piece.shape for piece in self.pieces])


def odd_powers(shapes: Sequence[Shape]) -> tuple[bool, bool]:
    """Whether some a is odd, and whether some b is."""
    return any(shape.a % 2 for shape in shapes), any(shape.b % 2 for shape in shapes)


def check_roots(odd: Sequence[bool], lowest: Fraction | float, highest: Fraction | float) -> None:
    """Refuse real values of cos(theta) that would give an imaginary root to an odd power."""
    if (odd[0] and highest > 1) or (odd[1] and lowest < -1):
        raise ValueError(
            "this wave holds an odd power of sin(theta/2) or cos(theta/2), which is imaginary "
            f"at cos_theta = {highest if odd[0] and highest > 1 else lowest}; "
            "pass complex input, such as cos_theta + 0j"
        )


@functools.lru_cache(maxsize=4096)
def _derivative(form: Form, order: int, drop: int, in_cosine: bool) -> Form:
    """The derivative for the spins whose Jacobi degree can fall by `drop` and no further."""
    if order == 0:
        return form
    previous = _derivative(form, order - 1, min(drop, order - 1), in_cosine)
    return differentiate(previous, in_cosine=in_cosine, constant_jacobi=drop < order)


def _pieces(
    forms: Sequence[tuple[int, Form]],
    indices: Ints,
    twice_spins: Ints,
    order: int,
    in_cosine: bool,
    sign: int = 1,
) -> Iterator[Piece]:
    n = (twice_spins - int(2 * forms[0][1].shape.lowest)) // 2
    ascending = np.argsort(n, kind="stable")
    indices, n = indices[ascending], n[ascending]
    for drop in range(order + 1):
        chosen = np.minimum(n, order) == drop
        if chosen.any():
            for step in range(0, order, 100):  # fills the cache, so the recursion stays shallow
                for _, form in forms:
                    _derivative(form, step, min(drop, step), in_cosine)
            derived = tuple((c, _derivative(form, order, drop, in_cosine)) for c, form in forms)
            yield Piece(derived, indices[chosen], n[chosen], sign)


def table_pieces(
    components: Sequence[tuple[Form, ...]],
    twice_spins: Ints,
    order: int,
    in_cosine: bool,
) -> list[Piece]:
    """The pieces of the table of `order`-th derivatives, for d >= 4."""
    indices = np.arange(len(twice_spins))
    pieces: list[Piece] = []
    for part in range(2):
        forms = [(c, parts[part]) for c, parts in enumerate(components) if part < len(parts)]
        if forms:
            pieces += _pieces(forms, indices, twice_spins, order, in_cosine)
    return pieces


def phase_pieces(twice_spins: Ints, order: int, in_cosine: bool) -> list[Piece]:
    """The same for exp(i J theta), in d = 3, where J may be negative or a half-integer."""
    pieces: list[Piece] = []
    for half_integer in (False, True):
        for form in phase_forms(half_integer=half_integer):
            for negative in (False, True):
                chosen = (twice_spins % 2 == half_integer) & ((twice_spins < 0) == negative)
                indices = np.flatnonzero(chosen)
                sign = -1 if negative and form.shape.imaginary else 1
                pieces += _pieces(
                    [(0, form)], indices, abs(twice_spins[indices]), order, in_cosine, sign
                )
    return pieces
