"""The paper's f(t, y, x) below d = 8. In d = 5 it is a Fourier series in phi, with y = cos(phi)."""

import dataclasses
import math
from fractions import Fraction

from pwnum import store
from pwnum.irreps.branching import restrict
from pwnum.irreps.labels import Label, first_row, magnitude
from pwnum.symbolic.expressions import GENERIC_DIMENSION
from pwnum.tables import shipped
from pwnum.tables.form import Form


def generic_labels(d: int, rho: Label, sigma: Label, rows: Label) -> tuple[Label, Label]:
    """The vertices whose formula for d >= 8 gives f in this d too. Mirror images share theirs."""
    rho, sigma = (tuple(map(magnitude, one)) for one in (rho, sigma))
    shipped.require_generic(GENERIC_DIMENSION, rho, sigma, "f(t, y, x)")
    if d < 5 or (d == 6 and len(rho) == len(sigma) == 2) or (d == 7 and len(rows) == 2):
        raise ValueError(
            "f(t, y, x) needs d >= 5; in d = 6 a vertex of one row; and in d = 7 an exchange of at "
            "most two rows. Other waves hold an epsilon tensor, and have only their components F_mu"
        )
    return rho, sigma


def fourier_forms(rho: Label, sigma: Label, rows: Label) -> list[tuple[int, Form]]:
    """Each j, with a part of the coefficient of exp(i j phi). That of j = 0 starts as theta^e.

    The coefficient is (-1)^j F_j, over the roots of (l + j)! (l - j)! for both vertices.
    """
    lengths, found = [int(first_row(one)) for one in (rho, sigma)], []
    first = store.component_forms(5, rho, sigma, rows, ())[0]
    for mu in restrict(3, rho, sigma):
        j = int(sum(mu))
        weight = math.prod(
            Fraction(math.factorial(l) ** 2, math.factorial(l + j) * math.factorial(l - j))
            for l in lengths
        )
        for form in store.component_forms(5, rho, sigma, rows, mu):
            square = form.signed_square / first.signed_square * weight * 4**first.shape.a
            shape = dataclasses.replace(form.shape, binomials=())
            found.append((j, Form(shape, square * (-1) ** (j % 2), form.on_g, form.on_h)))
    return found
