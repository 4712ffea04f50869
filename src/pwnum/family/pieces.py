"""Which forms give which entries of a table of spins by components."""

import functools
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from pwnum.tables.form import Form, Piece, differentiate, phase_forms


@functools.lru_cache(maxsize=4096)
def _derivative(form: Form, order: int, drop: int, in_cosine: bool) -> Form:
    """The derivative for the spins whose Jacobi degree can fall by `drop` and no further."""
    if order == 0:
        return form
    previous = _derivative(form, order - 1, min(drop, order - 1), in_cosine)
    return differentiate(previous, in_cosine=in_cosine, constant_jacobi=drop < order)


def _pieces(
    forms: Sequence[tuple[int, Form]],
    rows: NDArray[np.int64],
    twice_spins: NDArray[np.int64],
    order: int,
    in_cosine: bool,
    sign: int = 1,
) -> Iterator[Piece]:
    n = (twice_spins - int(2 * forms[0][1].shape.lowest)) // 2
    ascending = np.argsort(n, kind="stable")
    rows, n = rows[ascending], n[ascending]
    for drop in range(order + 1):
        chosen = np.minimum(n, order) == drop
        if chosen.any():
            for step in range(0, order, 100):  # fills the cache, so the recursion stays shallow
                for _, form in forms:
                    _derivative(form, step, min(drop, step), in_cosine)
            derived = tuple((c, _derivative(form, order, drop, in_cosine)) for c, form in forms)
            yield Piece(derived, rows[chosen], n[chosen], sign)


def table_pieces(
    components: Sequence[tuple[Form, ...]],
    twice_spins: NDArray[np.int64],
    order: int,
    in_cosine: bool,
) -> list[Piece]:
    """The pieces of the table of `order`-th derivatives, for d >= 4."""
    rows = np.arange(len(twice_spins))
    pieces: list[Piece] = []
    for part in range(2):
        forms = [(c, parts[part]) for c, parts in enumerate(components) if part < len(parts)]
        if forms:
            pieces += _pieces(forms, rows, twice_spins, order, in_cosine)
    return pieces


def phase_pieces(twice_spins: NDArray[np.int64], order: int, in_cosine: bool) -> list[Piece]:
    """The same for exp(i J theta), in d = 3, where J may be negative or a half-integer."""
    pieces: list[Piece] = []
    for half_integer in (False, True):
        for form in phase_forms(half_integer=half_integer):
            for negative in (False, True):
                chosen = (twice_spins % 2 == half_integer) & ((twice_spins < 0) == negative)
                rows = np.flatnonzero(chosen)
                sign = -1 if negative and form.shape.imaginary else 1
                pieces += _pieces([(0, form)], rows, abs(twice_spins[rows]), order, in_cosine, sign)
    return pieces
