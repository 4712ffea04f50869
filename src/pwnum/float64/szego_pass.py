"""Complex waves of odd d at complex angles: the arrays for one run of Szegő's recurrence."""

import functools
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from pwnum.float64.coefficients import norms
from pwnum.float64.kernels import END
from pwnum.support.types import Ints
from pwnum.tables.bivariate import ZERO, Bivariate
from pwnum.tables.form import Form, lifted
from pwnum.tables.pieces import PieceTable
from pwnum.tables.szego import AngularFactor, SzegoForm, angular_factors, szego_form

#: Unlifted, the terms of long rows cancel by up to 50 times the promised error in d = 25.
_LIFTS = 2


@functools.lru_cache(maxsize=1024)
def _form(parts: tuple[Form, ...], degree: int) -> SzegoForm:
    """The wave on Szegő's pair, at one Jacobi degree, or at `_LIFTS` for all from there on."""
    n = degree + parts[0].shape.drop
    for _ in range(degree):
        parts = tuple(map(lifted, parts))
    form = szego_form(parts)
    if degree == _LIFTS:
        return form
    terms = (form.on_p + form.on_q).terms.items()  # at degree 0, p = q = 1
    return form._replace(on_p=Bivariate(((i, 0), x * n**k) for (i, k), x in terms), on_q=ZERO)


class SzegoPass:
    """One component at the ascending `n`, whose Jacobi degrees n - drop are all `lifts`, or all
    from `_LIFTS` on.
    """

    def __init__(self, parts: tuple[Form, ...], lifts: int, n: Ints, targets: Ints) -> None:
        form = _form(parts, lifts)
        on_p, on_q = (list(angular_factors(terms)) for terms in (form.on_p, form.on_q))
        if not on_p and not on_q:  # the derivative of a constant
            on_p = [(0, AngularFactor(0, 0, 0, [Fraction(0)]))]
        exponents, factors = zip(*on_p, *on_q, strict=True)
        self.degrees = n - parts[0].shape.drop - lifts
        self.targets = targets[:, None]
        self.parameters = float(form.parameters[0]), float(form.parameters[1])
        self.unit = 1j**form.turns
        self.powers = np.array(
            [(form.a + f.a, form.b + f.b, f.lowest, len(f.coefficients)) for f in factors]
        )
        self.polynomials = np.zeros((len(factors), self.powers[:, 3].max()))
        for row, factor in zip(self.polynomials, factors, strict=True):
            row[: len(factor.coefficients)] = factor.coefficients
        count, spins = len(factors), n.astype(float)[:, None]
        terms = [*range(len(on_p)), END, *range(len(on_p), count), END]
        self.layout = np.array([0, 0, 0, count, 1, *[0, 0] * count, *terms], np.int64)
        denominator = sum(float(x) * spins**k for (_, k), x in form.denominator.terms.items())
        front = np.ldexp(*norms(parts[0].shape, [parts[0].signed_square], n)) / denominator
        self.coefficients = front * spins ** np.array(exponents)
        #: The basis functions pass through powers of exp(i theta) up to this one.
        self.reach = int(self.powers[:, 3].max() + abs(self.powers[:, :3]).sum(axis=1).max() // 2)


def szego_passes(table: PieceTable) -> Iterator[SzegoPass]:
    """The passes of a table of waves or derivatives, whose pieces are real and imaginary parts."""
    real_pieces = [piece for piece in table.pieces if not piece.shape.imaginary]
    imaginary_pieces = [piece for piece in table.pieces if piece.shape.imaginary]
    for real, imaginary in zip(real_pieces, imaginary_pieces, strict=True):
        imaginary_forms = dict(imaginary.forms)
        degrees = real.n - real.shape.drop
        for column, form in real.forms:
            parts = (form, imaginary_forms[column]) if column in imaginary_forms else (form,)
            for lifts in range(_LIFTS + 1):
                if (chosen := np.minimum(degrees, _LIFTS) == lifts).any():
                    targets = real.spin_indices[chosen] * table.shape[1] + column
                    yield SzegoPass(parts, lifts, real.n[chosen], targets)
