"""Both kinds at complex spin: reading their input, and choosing the arithmetic."""

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction

import numpy as np
from flint import acb, arb

from pwnum.arguments import inputs
from pwnum.arguments.exact_inputs import are_complex, exact_array
from pwnum.arguments.results import to_digits
from pwnum.arithmetic.conversions import each, to_floats
from pwnum.arithmetic.exact import ExactNumber, exact_number
from pwnum.arithmetic.precision import bits_for, working_precision
from pwnum.balls.hypergeometric import certain_waves, measure
from pwnum.balls.point import Point
from pwnum.family.family_forms import FamilyForms
from pwnum.family.second_kind_table import second_kind_table
from pwnum.irreps.labels import MAX_SPIN, Row
from pwnum.support.memory import number_bytes, require_memory
from pwnum.support.overflow import overflow
from pwnum.support.progress import progress
from pwnum.support.types import Ints, Numbers, Objects
from pwnum.tables.pieces import check_roots, odd_powers

#: Each step of the recurrence costs bits, so a longer run of spins starts afresh.
_LONGEST_RUN = 64
_POINTS_AT_ONCE = 64


def read_complex_spins(family: FamilyForms, spins: object, digits: int | None) -> Objects:
    """A flat array of `ExactNumber`s."""
    if family.d == 3:
        raise ValueError("waves at complex spin need d >= 4; in d = 3 they are exp(i J theta)")
    if (
        isinstance(spins, str)
        or not isinstance(spins, Iterable)
        or np.ndim(listed := list(spins)) != 1
    ):
        raise TypeError(f"spins must be a flat sequence, such as [2.5 + 1j], not {spins!r}")
    numbers = exact_array(listed, digits or 16)
    for spin in numbers:
        if spin.real is None or max(abs(spin.real), abs(spin.imag or 0)) > MAX_SPIN:
            raise ValueError(f"a spin is not finite, or past the limit of {MAX_SPIN}")
    return numbers


def _whole_degree(family: FamilyForms, spin: ExactNumber) -> int | None:
    n = (spin.real or 0) - family.lowest_spin
    return int(n) if not spin.imag and n >= 0 and n % 1 == 0 else None


def check_poles(family: FamilyForms, spins: Objects) -> None:
    """Raise at a pole of the second kind's Gamma(n + 1) Gamma(n + beta + 1)."""
    offsets = {Fraction(0), *(form.shape.beta for forms in family.parts for form in forms)}
    for spin in spins:
        for offset in offsets if not spin.imag and spin.real < family.lowest_spin else ():
            argument = spin.real - family.lowest_spin + offset + 1
            if argument <= 0 and argument % 1 == 0:
                raise ValueError(
                    f"J = {spin.real} is a pole of the second kind, whose factor "
                    f"Gamma(J - {family.lowest_spin - offset - 1}) is infinite there"
                )


def _refuse_real(z: Fraction | float) -> None:
    raise ValueError(
        f"cos_theta = {z} lies on a cut, where this wave is complex; pass complex input, such as "
        "cos_theta + 0j, for the value just above it"
    )


def _runs(spins: Objects, indices: list[int], lowest: Row) -> Iterator[Ints]:
    """The indices in groups of ascending spins that differ by small whole numbers."""

    def kind(index: int) -> tuple[Fraction, Fraction, Fraction]:
        n, imaginary = spins[index].real - lowest, spins[index].imag or Fraction(0)
        # The recurrence divides by zero at some negative whole and half-integer degrees.
        is_alone = n < 0 and not imaginary and 2 * n % 1 == 0
        return imaginary, n % 1, n * is_alone

    run: list[int] = []
    for index in sorted(indices, key=lambda index: (kind(index), spins[index].real)):
        if run and (
            kind(index) != kind(run[0]) or spins[index].real - spins[run[0]].real > _LONGEST_RUN
        ):
            yield np.array(run)
            run = []
        run.append(index)
    if run:
        yield np.array(run)


def _in_arb(
    family: FamilyForms, run: Objects, z: Numbers, bits: int, is_second: bool, is_weighted: bool
) -> Objects:
    """Balls (spins, components, points)."""
    places = [x if isinstance(x, ExactNumber) else exact_number(x, 0) for x in z]
    offsets, order = np.unique([int(spin.real - run[0].real) for spin in run], return_inverse=True)
    balls = certain_waves(family.d, family.parts, run[0], offsets.tolist(), places, is_second, bits)
    if is_weighted:
        with working_precision(2 * bits):
            balls = balls * [measure(family.d, Point.at(x, by_cosine=True)) for x in places]
    return balls[order]


def continued(
    family: FamilyForms,
    given_spins: object,
    cos_theta: object,
    digits: int | None,
    is_second: bool,
    is_weighted: bool = False,
) -> Numbers:
    """See `Family.first_kind`. `is_weighted` adds the factor (z^2 - 1)^((d-4)/2), before
    rounding.
    """
    spins = read_complex_spins(family, given_spins, digits)
    degrees = [_whole_degree(family, spin) for spin in spins]
    if is_second:
        check_poles(family, spins)
    given = exact_array(cos_theta, digits) if digits else inputs.numeric(cos_theta, "cos_theta")
    z = given.ravel() if digits else given.ravel().astype(np.result_type(given, np.float64))
    is_real_z = not are_complex(z) if digits else z.dtype.kind == "f"
    is_real = is_real_z and not are_complex(spins) and not family.is_complex
    shape = len(spins), len(family.labels), z.size
    require_memory(math.prod(shape) * number_bytes(digits, not is_real))
    places = (
        np.array([x.real if not x.imag and x.real is not None else np.nan for x in z], object)
        if digits
        else z
    )
    if (is_second and np.any(places == 1)) or (
        (is_second or None in degrees) and np.any(places == -1)
    ):
        raise ValueError("cos_theta = 1 or -1 is a singular point of this wave")
    if is_real_z:
        finite = places[places == places]
        check_roots(
            odd_powers([f.shape for forms in family.parts for f in forms]),
            finite.min(initial=0),
            finite.max(initial=0),
        )
        # Below -1 the second kind is real if n + alpha + beta is whole, and the first if n is.
        is_analytic = None not in degrees and (
            not is_second or (2 * family.lowest_spin + family.d) % 2 == 0
        )
        on_cut = finite[(finite < -1) & (not is_analytic) | (abs(finite) < 1) & is_second]
        if is_real and on_cut.size:
            _refuse_real(on_cut[0])
    rows = [i for i, n in enumerate(degrees) if n is not None]
    if is_second and rows and not digits:
        whole, order = np.unique([degrees[i] for i in rows], return_inverse=True)
        out = second_kind_table(family, whole, z, is_real, is_weighted)
        if len(rows) < len(spins) or not np.array_equal(order, np.arange(len(spins))):
            table, out = out, np.full(shape, np.nan, out.dtype)
            out[rows] = table[order]
    else:
        out = np.full(shape, np.nan, object if digits else float if is_real else complex)
    is_left = np.ones(shape[::2], bool) if digits else ~np.isfinite(out.sum(axis=1))
    is_nan = np.array([x.real is None for x in z], bool) if digits else ~np.isfinite(z)
    nan = np.array([arb("nan") if is_real else acb(arb("nan"), arb("nan"))])
    out[..., is_nan] = to_digits(nan, digits) if digits else to_floats(nan, not is_real)
    is_left[:, is_nan] = False
    jobs = [
        (run, columns[start : start + _POINTS_AT_ONCE])
        for run in _runs(spins, np.flatnonzero(is_left.any(axis=1)).tolist(), family.lowest_spin)
        for columns in [np.flatnonzero(is_left[run].any(axis=0))]
        for start in range(0, len(columns), _POINTS_AT_ONCE)
    ]
    for run, columns in progress(jobs, "waves in Arb"):
        balls = _in_arb(
            family, spins[run], z[columns], bits_for(digits or 15), is_second, is_weighted
        )
        balls = each(lambda ball: ball.real, balls) if is_real else balls
        where = np.ix_(run, np.arange(shape[1]), columns)
        values = to_digits(balls, digits) if digits else to_floats(balls, not is_real)
        out[where] = np.where(is_left[np.ix_(run, columns)][:, None], values, out[where])
    if jobs and not digits and np.isinf(out).any():
        raise overflow()
    return out.reshape(*shape[:2], *given.shape)
