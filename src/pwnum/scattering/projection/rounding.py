"""How much of an amplitude in float64 is its own rounding, as when large terms cancel."""

import math

import numpy as np
from flint import arb

from pwnum.arithmetic.conversions import each
from pwnum.arithmetic.precision import working_precision
from pwnum.quadrature.resolution import ResolutionError
from pwnum.scattering.projection.samplers import AmplitudeSampler

_ANGLES = np.linspace(0.11, 3.02, 24)
#: Against the amplitude's size: more rounding than the first is refused, and less than the second
#: is no more than a projection's own.
_MOST = 1e-4
_LEAST = 1e-12
#: A scatter this large is that of rounding alone.
_NOTHING_LEFT = 0.03


def _is_zero(sampler: AmplitudeSampler, s: float, size: float) -> bool:
    try:
        with working_precision(256):
            return bool(
                abs(sampler.probe(arb(s), each(arb, _ANGLES)).astype(complex)).max() < 1e-40 * size
            )
    except Exception:  # it takes no balls
        return False


def relative_rounding(sampler: AmplitudeSampler, s: float) -> float:
    """An amplitude's rounding over its size, from its scatter when the angles move in their last
    digits. It is infinite for a zero, such as s + t + u of massless particles.
    """
    with np.errstate(all="ignore"):
        values, moved = (sampler.probe(s, _ANGLES * (1 + k * 2.0**-48)) for k in (0, 1))
        size = max(abs(values).max(initial=0), abs(moved).max(initial=0))
        # A quantile, since the amplitude may be steep at a few angles.
        scatter = np.quantile(abs(values - moved).max(axis=0, initial=0), 0.8) / size
    if not scatter > _LEAST:
        return 0.0
    if scatter < _MOST:
        return float(scatter)
    if _is_zero(sampler, s, size):
        return math.inf
    refuse_if_only_rounding(sampler, s)
    raise _lost_in_rounding(sampler, s, scatter)


def refuse_if_only_rounding(sampler: AmplitudeSampler, s: float) -> None:
    """Raise if the last digits of s change the whole amplitude.

    The rounding of a factor that vanishes on the incoming pair, as in Dirac's equation, is the
    same at all angles. So `relative_rounding` misses it, and it looks like a broken symmetry.
    """
    with np.errstate(all="ignore"):
        values = np.array([sampler.probe(s * (1 + k * 2.0**-48), _ANGLES) for k in range(5)])
        scatter = abs(values - values[0]).max(initial=0) / abs(values).max(initial=0)
    if scatter > _NOTHING_LEFT:
        raise _lost_in_rounding(sampler, s, scatter) from None


def _lost_in_rounding(sampler: AmplitudeSampler, s: float, scatter: float) -> ResolutionError:
    if scatter > _NOTHING_LEFT:
        cause = "the amplitude seems to vanish: its terms cancel, and only rounding is left"
        advice = "leave it out if it is zero on shell, or else simplify it"
    else:
        cause = f"the amplitude's terms cancel, and rounding is {scatter:.0e} of the rest"
        advice = "simplify it"
    if sampler.method_with_digits:
        advice += f", or give digits= to {sampler.method_with_digits}"
    return ResolutionError(f"at s = {s:g} {cause}; {advice}")
