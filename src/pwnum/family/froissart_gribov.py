"""The Froissart-Gribov formula: overlaps from poles and discontinuities, with no cancellation.

    sum_mu dim(mu) <conj(F_mu) f_mu / (z - cos(theta))>
        = 2 (z - 1)^((d-4)/2) (z + 1)^((d-4)/2) / B(1/2, (d-2)/2) sum_mu dim(mu) Q_mu(z) f_mu(z),

where the imaginary part of the forms in Q has its sign reversed.
"""

import functools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from flint import acb
from scipy import special

from pwnum.arguments import inputs
from pwnum.arguments.exact_inputs import exact_array
from pwnum.arithmetic.exact import exact_number
from pwnum.arithmetic.rationals import to_fmpq
from pwnum.balls.hypergeometric import continued_waves, measure
from pwnum.balls.ladder import with_rising_precision
from pwnum.balls.point import Point
from pwnum.family.continuation import check_poles, continued, read_complex_spins
from pwnum.family.family_forms import FamilyForms
from pwnum.family.projection import overlap_weights
from pwnum.quadrature.features import find_features
from pwnum.quadrature.resolution import ResolutionError
from pwnum.support.types import Complexes, Floats, Ints, Numbers, NumbersLike

#: A cut is sampled at z = start (1 + exp(2y)), between these y and with these steps.
_LOWEST, _HIGHEST, _STEPS = -17.5, 46.0, (0.1, 0.05, 0.025, 0.0125)
_SETTLED, _UNRESOLVED = 1e-12, 1e-6
#: It is scanned for features in these steps of log(z - 1), up to this many times its start.
_SCAN_STEP, _SCAN_REACH = 5e-4, 1e9
#: The step in log y of `scalar_pole_weights`, and the exponent below which it rounds up.
_LOG_STEP, _NEGLIGIBLE_EXPONENT = 0.25, -200.0
#: With these, `logarithmic_nodes` reach 1e-31 of their low end, and 1e17 of their high end.
_LOW_TAIL, _HIGH_TAIL = 4.2, 4.55


class Pole(NamedTuple):
    """The term residue / (position - x), where x is t or u, or +-cos(theta) for a family.

    >>> Pole(2.0).residue
    1.0
    """

    position: float
    residue: NumbersLike | Callable[..., NumbersLike] = 1.0


class Cut(NamedTuple):
    """The term (1/pi) int_start^inf dx' discontinuity(x') / (x' - x), with x as in `Pole`.

    The discontinuity is [f(x + i0) - f(x - i0)] / 2i. Peaks and jumps are found up to 1e9 times
    the start, if they are wider than 1e-3 of their position. `features` lists the x of others.

    >>> Cut(4.0, lambda s, t, u: np.sqrt(t - 4) / t).start
    4.0
    """

    start: float
    discontinuity: Callable[..., NumbersLike]
    features: Sequence[float] = ()


def read_signature(
    family: FamilyForms, spins: Sequence[complex], signature: int | None
) -> Complexes:
    """For each spin, what replaces (-1)^J in the second kind at negative z, over that sign."""
    if signature not in (None, 1, -1):
        raise ValueError(f"signature must be +1 or -1, not {signature!r}")
    whole = np.array(spins) - float(family.lowest_spin % 1)
    if signature is None and (whole != whole.real.round()).any():
        raise ValueError("a u channel at complex spin needs signature=+1 or -1")
    if signature is None:
        return np.ones(len(spins), complex)
    return np.asarray(signature * np.exp(1j * np.pi * whole))


def _front(d: int) -> float:
    return float(2 / special.beta(0.5, (d - 2) / 2))


def _pole_weights(family: FamilyForms, spins: Sequence[complex], z: Floats) -> Complexes:
    """The shape (spins, components, points), to be summed against the residues."""
    q = continued(family.conjugate, spins, z + 0j, None, True, is_weighted=True)
    return np.asarray(q * np.array(overlap_weights(family), float)[:, None] * _front(family.d))


def wave_weights(
    family: FamilyForms, spin: complex, other: FamilyForms, other_spin: int, z: Floats
) -> Complexes:
    """The same, summed against another wave: shape (1, 1, points). It cancels, so Arb sums."""
    check_poles(family, exact_array([spin], 16))
    shares = np.array([to_fmpq(share) for share in overlap_weights(family)])

    def attempt(places: list[float]) -> Iterator[complex | None]:
        for place in places:
            point = Point.at(exact_number(complex(place), 0), by_cosine=True)
            q, f = (
                continued_waves(family.d, parts, acb(j), [0], [point], is_second)[0, :, 0]
                for parts, j, is_second in (
                    (family.conjugate.parts, spin, True),
                    (other.parts, other_spin, False),
                )
            )
            value = (q * shares * measure(family.d, point)) @ f
            yield complex(value) if value.rel_accuracy_bits() > 53 or abs(value) < 1e-300 else None

    return np.asarray(
        np.array(with_rising_precision(attempt, z.tolist(), 128, "the wave")) * _front(family.d)
    )[None, None]


def _residues(components: int, given: object, z: Floats) -> Numbers:
    """The shape (..., components, points)."""
    values = inputs.numeric(
        given(z + 0j) if callable(given) else np.asarray(given)[..., None], "a residue"
    )
    shape = components, z.size
    if shape[0] == 1 and values.ndim < 2:
        values = np.broadcast_to(values, shape)
    if values.shape[-2:] != shape or not np.isfinite(values).all():
        raise ValueError(
            f"a residue or a discontinuity is not finite, or has shape {values.shape} and not "
            f"(..., components, points) = {shape}"
        )
    return values


def overlaps(
    family: FamilyForms, spins: Sequence[complex], term: Pole | Cut, side: int
) -> tuple[Complexes, Floats]:
    """Of one term in side cos(theta), before any signature: values (..., spins) and errors."""
    weights = functools.partial(_pole_weights, family, spins)
    return integrated(weights, spins, term, side, 4 + 2 * int(family.lowest_spin))


def integrated(
    weights_at: Callable[[Floats], Complexes],
    spins: Sequence[complex],
    term: Pole | Cut,
    side: int,
    growth: int,
) -> tuple[Complexes, Floats]:
    """`overlaps` from any weights, whose factors grow no faster than z^growth."""
    if not isinstance(term, Pole | Cut) or not 1 < term[0] < math.inf:
        raise ValueError(f"{term!r} is no Pole or Cut beyond the physical angles")

    def terms(z: Floats) -> Complexes:
        weights = weights_at(side * z) * side
        return np.asarray(
            np.einsum("jcp,...cp->...jp", weights, _residues(weights.shape[1], term[1], side * z))
        )

    # The position's own rounding moves the result this much.
    rounding = 1e-13 + 2e-16 * term[0] / (term[0] - 1)
    if isinstance(term, Pole):
        values = terms(np.array([float(term.position)]))[..., 0]
        return values, np.asarray(abs(values) * rounding)

    def scanned(logs: Floats) -> Numbers:
        values = inputs.numeric(term[1](side * (1 + np.exp(logs)) + 0j), "a discontinuity")
        flat = np.broadcast_to(values, (*values.shape[:-1], len(logs))).reshape(-1, len(logs))
        # A power of z would hide the features at one end.
        sizes = np.maximum(abs(np.nan_to_num(flat[:, [0, -1]])), 1e-100)
        tilts = np.log(sizes[:, 1:] / sizes[:, :1]) * (sizes.min(axis=1, keepdims=True) > 1e-100)
        return np.asarray(flat * np.exp(-tilts * np.linspace(0, 1, len(logs))))

    first = math.log(term.start - 1)
    found = find_features(
        scanned, first + np.arange(0.5, math.log(_SCAN_REACH) / _SCAN_STEP) * _SCAN_STEP
    )
    if not all(term.start < x < math.inf for x in term.features):
        raise ValueError("the features of a cut must lie beyond its start")
    edges = np.unique([term.start, *term.features, *(1 + np.exp(found))])
    for step in _STEPS:
        z, weights = _nodes(edges, min(_HIGHEST, 250 / growth), step)
        parts = terms(z) * (weights / np.pi)
        values, size = parts.sum(axis=-1), abs(parts).sum(axis=-1)
        change = abs(values - 2 * parts[..., ::2].sum(axis=-1))
        if (change <= _SETTLED * size).all():
            break
    ends = abs(parts[..., [0, -1]]) * (4 / step)
    if (ends[..., 1] > _UNRESOLVED * size).any():
        raise ValueError(
            "the integral over the cut diverges for J = "
            f"{spins[np.argwhere(ends[..., 1] > _UNRESOLVED * size)[0, -1]]:g}, or "
            "converges too slowly: the discontinuity grows too fast. Such spins need `project`"
        )
    errors = change + ends.sum(axis=-1) + rounding * size
    if not (errors <= _UNRESOLVED * size).all():
        raise ResolutionError(
            "the integral over a cut did not settle: the discontinuity may be too singular, or "
            "have a narrow peak that the cut's features should name; or s is too far above its "
            "start"
        )
    return values, errors


def _nodes(edges: Floats, highest: float, step: float) -> tuple[Floats, Floats]:
    """Places and weights that crowd at each edge from both sides, and then run to infinity."""
    y = _LOWEST + step * np.arange(2 * round(-_LOWEST / step))
    starts, lengths = edges[:-1, None], np.diff(edges)[:, None]
    between = starts + lengths * special.expit(2 * y), lengths * step / (2 * np.cosh(y) ** 2)
    beyond = edges[-1] * np.exp(2 * np.arange(_LOWEST, highest, step))
    return np.r_[between[0].ravel(), edges[-1] + beyond], np.r_[
        between[1].ravel(), 2 * step * beyond
    ]


def froissart_gribov(
    family: FamilyForms,
    given_spins: object,
    t: Iterable[Pole | Cut],
    u: Iterable[Pole | Cut],
    signature: int | None,
) -> Complexes:
    """See `Family.froissart_gribov`."""
    spins = [complex(spin.ball()) for spin in read_complex_spins(family, given_spins, None)]
    parts = [overlaps(family, spins, term, 1)[0] for term in t]
    for term in u:
        parts.append(
            overlaps(family, spins, term, -1)[0] * read_signature(family, spins, signature)
        )
    if not parts:
        raise ValueError("give a Pole or a Cut in t= or u=")
    return np.asarray(functools.reduce(np.add, parts))


def scalar_pole_weights(d: int, spins: Ints, rapidities: Floats, reference: float) -> Floats:
    """The overlaps <C_J / (z - cos(theta))> exp((J + 1) reference), of shape (spins, points).

    These are the weights of a pole in the family of scalars, at z = cosh(rapidity) > 1. The factor
    keeps them in float64's range, and the rapidity keeps the digits of z - 1. The recurrence in J
    takes millions of steps where both J and 1 / rapidity are large. So this takes
    Euler's integral of the second kind (DLMF 15.6.1), where nothing cancels. At the rapidity r:

        (d - 3) int_0^inf dy exp(-(J + 1) (r + y)) [(1 - e^-y) (1 - e^(-y - 2r))]^((d-5)/2)

    Its limit in d = 3 is exp(-J r) / sinh(r). A rapidity of 0 needs d > 4. A weight that is
    exp(200) times below that at the reference is rounded up.
    """
    orders = spins[:, None] + 1.0
    # Denormal numbers are slow, and what is that small beside the first points does not count.
    decay = np.exp(np.maximum(orders * (reference - rapidities), _NEGLIGIBLE_EXPONENT))
    gaps = -np.expm1(-2 * rapidities)
    if d == 3:
        return np.asarray(2 * decay / gaps)
    # In d = 4 a pole at the forward angle has no waves, so tiny rapidities only come with tiny
    # weights. In higher d they give a finite limit, which the nodes reach to their square root.
    smallest = min(1 / orders.max(), max(rapidities.min(), 1e-6 / orders.max()))
    y, weights = logarithmic_nodes(smallest / 4, 1000, _LOG_STEP * min(1, (6 / d) ** 0.5))
    is_needed = y < (40 + 2 * d) / orders.min()
    y = y[is_needed]
    near = -np.expm1(-y)
    roots = np.sqrt(near[:, None] * (near[:, None] + np.exp(-y)[:, None] * gaps))
    measure = np.exp(np.maximum(-orders * y, _NEGLIGIBLE_EXPONENT)) * weights[is_needed]
    return np.asarray((d - 3) * decay * (measure @ roots ** (d - 5)))


def logarithmic_nodes(low: float, high: float, step: float) -> tuple[Floats, Floats]:
    """Places and weights for an integral from 0 to infinity, with even steps in the logarithm.

    Beyond `low` and `high` the steps grow exponentially (Takahasi and Mori, Publ. RIMS 9 (1974)
    721), for an integrand that is a power there.
    """
    first = math.log(low)
    last = math.log(high)
    u = np.arange(first - _LOW_TAIL, last + _HIGH_TAIL, step)
    below = np.exp(first - u)
    above = np.exp(u - last - 1)
    places = np.exp(u - below + above)
    return places, step * places * (1 + below + above)
