"""Complex waves of odd d at complex angles: the arrays for one run of Szegő's recurrence."""

import functools
from collections.abc import Iterator

import numpy as np

from pwnum.float64.coefficients import norms
from pwnum.float64.kernels import END
from pwnum.support.types import Ints
from pwnum.tables.bivariate import ZERO, Bivariate
from pwnum.tables.form import Form, lifted
from pwnum.tables.pieces import PieceTable
from pwnum.tables.szego import SzegoForm, angular_factors, szego_form

#: Unlifted, the terms of long rows cancel by up to 50 times the promised error in d = 25.
_LIFTS = 2


@functools.lru_cache(maxsize=1024)
def _form(parts: tuple[Form, ...], n: int) -> SzegoForm:
    """For the Jacobi degree n, or at `_LIFTS` for all from there on."""
    for _ in range(n):
        parts = tuple(map(lifted, parts))
    form = szego_form(parts)
    if n == _LIFTS:
        return form
    terms = (form.on_p + form.on_q).terms.items()  # at degree 0, p = q = 1
    return form._replace(on_p=Bivariate(((i, 0), x * n**k) for (i, k), x in terms), on_q=ZERO)


class SzegoPass:
    """One component at the ascending `n`, which are all `lifts`, or all from `_LIFTS` on."""

    def __init__(self, parts: tuple[Form, ...], lifts: int, n: Ints, targets: Ints) -> None:
        form = _form(parts, lifts)
        on_p, on_q = (list(angular_factors(one)) for one in (form.on_p, form.on_q))
        exponents, factors = zip(*on_p, *on_q, strict=True)
        self.degrees, self.targets = n - lifts, targets[:, None]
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
    """For a table of waves, whose pieces are their real parts and their imaginary parts."""
    real, imaginary = table.pieces
    others = dict(imaginary.forms)
    for column, form in real.forms:
        parts = (form, others[column]) if column in others else (form,)
        for lifts in range(_LIFTS + 1):
            if (chosen := np.minimum(real.n, _LIFTS) == lifts).any():
                targets = real.spin_indices[chosen] * table.shape[1] + column
                yield SzegoPass(parts, lifts, real.n[chosen], targets)
