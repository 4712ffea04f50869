"""Complex waves of odd d at complex angles: the arrays for one run of Szegő's recurrence."""

import functools
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from pwnum.float64.coefficients import norms
from pwnum.float64.kernels import END
from pwnum.support.types import Flags, Ints
from pwnum.tables.bivariate import ZERO, Bivariate
from pwnum.tables.form import Form, lifted
from pwnum.tables.pieces import PieceTable
from pwnum.tables.szego import AngularFactor, SzegoForm, angular_factors, szego_form

#: Unlifted, the terms of long rows cancel by up to 50 times the promised error in d = 25.
_LIFTS = 2


@functools.lru_cache(maxsize=1024)
def _form(parts: tuple[Form, ...], degree: int | None) -> SzegoForm:
    """The wave on Szegő's pair at one Jacobi degree, or for None at all from `_LIFTS` on."""
    lifted_parts = parts
    for _ in range(_LIFTS if degree is None else degree):
        lifted_parts = tuple(map(lifted, lifted_parts))
    form = szego_form(lifted_parts)
    if degree is None:
        return form
    n = degree + parts[0].shape.drop
    terms = (form.on_p + form.on_q).terms.items()  # at degree 0, p = q = 1
    return form._replace(on_p=Bivariate(((i, 0), x * n**k) for (i, k), x in terms), on_q=ZERO)


class SzegoPass:
    """One component at the ascending `n`. Their Jacobi degrees n - drop are all `degree`, or for
    None at least `_LIFTS`.
    """

    def __init__(self, parts: tuple[Form, ...], degree: int | None, n: Ints, targets: Ints) -> None:
        form = _form(parts, degree)
        on_p, on_q = (list(angular_factors(terms)) for terms in (form.on_p, form.on_q))
        if not on_p and not on_q:  # the derivative of a constant
            on_p = [(0, AngularFactor(0, 0, 0, [Fraction(0)]))]
        exponents, factors = zip(*on_p, *on_q, strict=True)
        self.degrees = n - parts[0].shape.drop - (_LIFTS if degree is None else degree)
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
        # The leading exponential of a wave can be a constant at J <= 2 lowest. Its derivative then
        # vanishes, which it does exactly only in a pass for that one degree.
        generic = max(_LIFTS, int(real.shape.lowest)) if real.shape.drop else _LIFTS
        groups: dict[int | None, Flags] = {degree: degrees == degree for degree in range(generic)}
        groups[None] = degrees >= generic
        for column, form in real.forms:
            parts = (form, imaginary_forms[column]) if column in imaginary_forms else (form,)
            for degree, chosen in groups.items():
                if chosen.any():
                    targets = real.spin_indices[chosen] * table.shape[1] + column
                    yield SzegoPass(parts, degree, real.n[chosen], targets)
