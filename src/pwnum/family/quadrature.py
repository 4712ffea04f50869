"""Gauss quadrature in theta, and the projection of a function on a family."""

import functools
import math
import warnings
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pwnum.family import inputs
from pwnum.family.family import Family, shared_family
from pwnum.irreps.branching import dimension
from pwnum.irreps.labels import MAX_SPIN, parse_count, parse_dimension

#: How often the nodes are doubled before a function counts as unresolved.
DOUBLINGS = 4
_SPARE_NODES = 24


class ResolutionWarning(UserWarning):
    """A quadrature did not converge, so its result may be inaccurate.

    >>> import pwnum, warnings
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     _ = pwnum.Family(4, 0, 0).project(lambda theta: 1 / theta**2, [0])
    >>> caught[0].category is ResolutionWarning
    True
    """


def gauss_angles(
    d: int, count: int, *, digits: int | None = None
) -> tuple[NDArray[Any], NDArray[Any]]:
    """Ascending angles in (0, pi) and weights that add up to 1, each of shape (count,).

    sum_i w_i f(theta_i) is the average of f with the weight sin(theta)^(d-3), exactly when f is a
    polynomial in cos(theta) of degree below 2 count. With `digits` they are mpmath numbers.

    >>> theta, weights = gauss_angles(4, 2)
    >>> float((weights @ np.cos(theta) ** 2).round(14))
    0.33333333333333
    """
    d, count = parse_dimension(d), parse_count(count, "count", 1)
    if count > MAX_SPIN:
        raise ValueError(f"count = {count} is past the limit of {MAX_SPIN} nodes")
    theta, weights = _float_rule(d, count)
    if digits is None:
        return theta.copy(), weights.copy()
    from pwnum.exact.balls import bits_for
    from pwnum.exact.nodes import polish

    precise = polish(d, theta.tolist(), bits_for(parse_count(digits, "digits", 1)))
    return np.array(precise[0], object), np.array(precise[1], object)


@functools.lru_cache(maxsize=32)
def _float_rule(d: int, count: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    if d == 3:
        return (np.arange(count) + 0.5) * np.pi / count, np.full(count, 1 / count)
    from scipy.linalg import eigvalsh_tridiagonal

    k = np.arange(1.0, count)
    off_diagonal = np.sqrt(k * (k + d - 4) / ((2 * k + d - 4) ** 2 - 1))
    cosines = eigvalsh_tridiagonal(np.zeros(count), off_diagonal)
    # The arc cosine loses digits near the pole; Newton's method in theta restores them.
    theta = np.arccos(cosines[::-1][: (count + 1) // 2])
    wave, slope = shared_family(d, (), (), ()), shared_family(d, (1,), (), ())
    to_slope = -math.sqrt(count * (count + d - 3) / (d - 2))
    for _ in range(2):
        theta -= wave.evaluate([count], theta)[0, 0] / (
            to_slope * slope.evaluate([count], theta)[0, 0]
        )
    slopes = abs(slope.evaluate([count], theta)[0, 0])
    weights = (slopes.min() / slopes) ** 2
    theta = np.concatenate([theta, np.pi - theta[: count // 2][::-1]])
    weights = np.concatenate([weights, weights[: count // 2][::-1]])
    return theta, weights / weights.sum()


def overlap_weights(family: Family) -> list[Fraction]:
    """dim(mu) / (dim(rho) dim(sigma)) for each component."""
    vertices = dimension(family.rho, family.d - 2) * dimension(family.sigma, family.d - 2)
    return [Fraction(dimension(mu, family.d - 3), vertices) for mu in family.components]


def _rule(family: Family, count: int, digits: int | None) -> tuple[NDArray[Any], NDArray[Any]]:
    theta, weights = gauss_angles(family.d, count, digits=digits)
    if family.d == 3:  # both senses of rotation are distinct
        return np.concatenate([-theta, theta]), np.concatenate([weights, weights]) / 2
    return theta, weights


def _per_component(family: Family, values: NDArray[Any], count: int) -> NDArray[Any]:
    shape = (len(family.components), count)
    if shape[0] == 1 and values.shape in ((), (count,)):
        values = np.broadcast_to(values, shape)
    if values.shape != shape:
        raise ValueError(
            f"the function gave shape {values.shape}, not (components, angles) = {shape}"
        )
    return values


def _float_overlaps(
    family: Family, function: Any, spins: Any, count: int
) -> tuple[NDArray[Any], NDArray[Any]]:
    """The overlaps, and for each the size below which it is rounding."""
    theta, weights = _rule(family, count, None)
    values = _per_component(
        family, inputs.numeric(function(theta.copy()), "the function's result"), theta.size
    )
    if not np.isfinite(values).all():
        raise ValueError("the function is not finite at every Gauss node")
    shares = np.array([float(share) for share in overlap_weights(family)])
    norm = math.sqrt(shares @ abs(values) ** 2 @ weights)
    scales = [norm * math.exp(-0.5 * math.log(_pi_dimension(family, spin))) for spin in spins]
    return family.adjoint(spins, values * weights, theta) @ shares, 1e-14 * (
        100 + count
    ) * np.array(scales)


def _pi_dimension(family: Family, spin: Any) -> int:
    return dimension((Fraction(spin), *family.rows), family.d - 1)


def _precise_overlaps(
    family: Family, function: Any, spins: Any, count: int, digits: int, executor: Any
) -> tuple[Any, Any]:
    import mpmath

    with mpmath.workdps(digits + 5):
        theta, weights = _rule(family, count, digits + 5)
        results = [function(angle) for angle in theta]
        if any(
            isinstance(x, float | complex) and x != 0
            for row in results
            for x in np.ravel(row).tolist()
        ):
            raise TypeError("with digits=, the function must return mpmath numbers, not floats")
        values = _per_component(family, np.array(results, object).T, theta.size)
        values = np.frompyfunc(mpmath.mpmathify, 1, 1)(values)
        if not all(mpmath.isfinite(value) for value in values.flat):
            raise ValueError("the function is not finite at every Gauss node")
        shares = [
            mpmath.mpf(share.numerator) / share.denominator for share in overlap_weights(family)
        ]
        weighted = (np.array(shares, object)[:, None] * values * weights).ravel()
        table = family.evaluate(spins, theta, digits=digits + 5, executor=executor)
        overlaps = [mpmath.fdot(weighted, waves.ravel(), conjugate=True) for waves in table]
        noise = mpmath.fsum(weighted, absolute=True) * mpmath.mpf(10) ** -digits
        return np.array(overlaps, object), np.full(len(overlaps), noise, object)


def project(
    family: Family,
    function: Callable[[Any], Any],
    spins: Any,
    nodes: Any,
    digits: Any,
    executor: Any,
) -> NDArray[Any]:
    """See `Family.project`."""
    spins = inputs.spin_array(inputs.read_spins(spins))
    top = math.ceil(abs(spins).max(initial=0))
    count = top + _SPARE_NODES if nodes is None else parse_count(nodes, "nodes", 1)
    if digits is not None:
        return _project_precisely(
            family,
            function,
            spins,
            count,
            nodes is None,
            parse_count(digits, "digits", 1),
            executor,
        )
    if executor is not None:
        raise ValueError("executor= needs digits=")
    overlaps: NDArray[Any] = _float_overlaps(family, function, spins, count)[0]
    if nodes is not None:
        return overlaps
    for _ in range(DOUBLINGS):
        if count < MAX_SPIN:
            previous, count = overlaps, min(2 * count, MAX_SPIN)
            overlaps, noise = _float_overlaps(family, function, spins, count)
            if (abs(overlaps - previous) <= noise).all():
                return overlaps
    _warn_unresolved(count)
    return overlaps


def _project_precisely(
    family: Family, function: Any, spins: Any, count: int, refine: bool, digits: int, executor: Any
) -> NDArray[Any]:
    import mpmath

    # An overlap can be far smaller than the function. Precision rises until it has all its digits,
    # or until it is lost in rounding even at `ceiling` digits, which is how a zero shows.
    ceiling = 4 * digits + 2 * math.ceil(abs(spins).max(initial=0)) + 40
    working = digits + 15
    count += digits * refine
    overlaps, noise = _precise_overlaps(family, function, spins, count, working, executor)
    doublings, grow_nodes = 0, refine
    while True:
        previous, previous_noise = overlaps, noise
        if grow_nodes:
            count, doublings = 2 * count, doublings + 1
        with mpmath.workdps(working):
            tolerance = mpmath.mpf(10) ** -digits
            is_short = any(n > tolerance * abs(c) for c, n in zip(overlaps, noise, strict=True))
        at_ceiling = working >= ceiling
        working = working + 10 if at_ceiling or not is_short else min(2 * working, ceiling)
        overlaps, noise = _precise_overlaps(family, function, spins, count, working, executor)
        with mpmath.workdps(working):
            changes = [
                (abs(c - p), tolerance * abs(c), n)
                for c, p, n in zip(overlaps, previous, previous_noise, strict=True)
            ]
        if all(change <= max(wanted, floor * at_ceiling) for change, wanted, floor in changes):
            return np.asarray(overlaps)
        is_unresolved = any(change > max(wanted, floor) for change, wanted, floor in changes)
        if is_unresolved and (not refine or doublings >= DOUBLINGS):
            _warn_unresolved(count)
            return np.asarray(overlaps)
        # A change below the rounding of the coarser run says nothing yet about the nodes.
        grow_nodes = refine and (is_unresolved or doublings < DOUBLINGS)


def _warn_unresolved(count: int) -> None:
    warnings.warn(
        f"the projection did not settle with {count} nodes: the function may be singular, or "
        "less precise than asked; nodes= sets their number",
        ResolutionWarning,
        stacklevel=4,
    )
