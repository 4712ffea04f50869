"""The second kind at a family's own spins, in float64. NaN marks what is left to Arb."""

import functools
import itertools
import math

import numpy as np
from scipy import special

from pwnum.balls.hypergeometric import second_kind_sign
from pwnum.family.family_forms import FamilyForms
from pwnum.support.types import Complexes, Floats, Ints, Numbers
from pwnum.symbolic.neighbours import neighbour_coefficients, powers_of_u
from pwnum.tables.form import Form, Shape

#: The recurrence starts this many e-folds of the unwanted solution above the highest spin.
_E_FOLDS = 20
#: The most extra steps where the functions oscillate, and where they do not.
_MOST_STEPS, _MOST_STEPS_NEAR_ONE = 3000, 1_000_000
#: How much may cancel within a real or an imaginary part, and between the two.
_WITHIN_PART, _BETWEEN_PARTS = 300.0, 20.0


@functools.lru_cache(maxsize=32)
def _coefficients(forms: tuple[Form, ...], degrees: tuple[int, ...]) -> tuple[Floats, Floats]:
    """N times the coefficients by powers of u, and by neighbours."""
    reach = max(0, *(form.degree for form in forms))
    powers = np.zeros((len(degrees), len(forms), 2, reach + 1))
    shifts = np.zeros((len(degrees), len(forms), 2 * reach + 1))
    for (row, n), (c, form) in itertools.product(enumerate(degrees), enumerate(forms)):
        square = form.signed_square * math.prod(
            math.comb(n + top, k) for top, k in form.shape.binomials
        )
        norm = math.copysign(math.sqrt(abs(square)), square)
        for side, polynomial in enumerate(powers_of_u(form)):
            powers[row, c, side, : len(polynomial)] = [norm * float(term(n)) for term in polynomial]
        try:
            shifts[row, c] = [norm * float(x) for x in neighbour_coefficients(form, n, reach)]
        except ZeroDivisionError:  # the recurrence does not reach that far below n = 0
            shifts[row, c] = np.nan
    return powers, shifts


def _fronts(d: int, shape: Shape, z: Complexes, is_weighted: bool) -> Complexes:
    """sin^a cos^b C_0 (z - 1)^-alpha (z + 1)^-beta, by logarithms so that no factor overflows."""
    alpha, beta = float(shape.alpha), float(shape.beta)
    power = (d - 4) / 2 * is_weighted
    logs = (power - alpha) * np.log(z - 1) + (power - beta) * np.log(z + 1)
    logs += (alpha + beta) * math.log(2) + special.betaln(alpha + 1, beta + 1)
    # Adding zero turns -0 into +0, which is the side of the principal root.
    logs += shape.a / 2 * np.log((1 - z) / 2 + 0j) + shape.b / 2 * np.log((1 + z) / 2)
    return np.asarray(np.exp(logs) * second_kind_sign(d, shape) * (1j if shape.imaginary else 1))


def _extra_steps(z: Complexes) -> Ints:
    """Negative where the recurrence would be too slow or too inaccurate."""
    steps = _E_FOLDS / abs(np.arccosh(z).real) + 10
    most = np.where(z.real >= 1, _MOST_STEPS_NEAR_ONE, _MOST_STEPS)
    return np.where((steps < most) & (abs(z + 1) > 1e-2), steps, -1).astype(np.int64)


def second_kind_table(
    family: FamilyForms, degrees: Ints, given: Numbers, is_real: bool, is_weighted: bool
) -> Numbers:
    """The shape (degrees, components, points), for ascending and distinct n = J - lowest_spin."""
    from pwnum.float64.kernels.second_kind import fill_second_kind

    z = given + 0j
    parts: list[tuple[list[int], Numbers]] = []
    with np.errstate(all="ignore"):
        steps = _extra_steps(z)
        for part in range(2):
            columns = [c for c, forms in enumerate(family.parts) if part < len(forms)]
            if forms := tuple(family.parts[c][part] for c in columns):
                shape = forms[0].shape
                fronts = np.where(steps < 0, np.nan, _fronts(family.d, shape, z, is_weighted))
                fronts[~(abs(np.log(abs(fronts))) < 600)] = np.nan
                # Points of the real axis share a real recurrence, and a phase for all spins.
                phases = None if is_real or z.imag.any() else fronts / abs(fronts)
                w = z - 1 if z.imag.any() else z.real - 1
                start = fronts if z.imag.any() else fronts.real.copy() if is_real else abs(fronts)
                out = np.empty((len(degrees), len(forms), len(z)), w.dtype)
                powers, shifts = _coefficients(forms, tuple(degrees.tolist()))
                exponents = float(shape.alpha), float(shape.beta)
                fill_second_kind(
                    w, start, steps, degrees, *exponents, powers, shifts, _WITHIN_PART, out
                )
                parts.append((columns, out if phases is None else out * phases))
        total = parts[0][1]
        for columns, imaginary in parts[1:]:
            both = total[:, columns] + imaginary
            total[:, columns] = np.where(_BETWEEN_PARTS * abs(both) < abs(imaginary), np.nan, both)
    return total
