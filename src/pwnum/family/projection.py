"""The projection of a function on a family."""

import math
import warnings
from collections.abc import Callable
from concurrent.futures import Executor
from fractions import Fraction
from typing import Any

import numpy as np

from pwnum.arithmetic.precision import mpmath_precision
from pwnum.family import inputs
from pwnum.family.components import Components
from pwnum.family.inputs import read_angles, read_digits, read_spins
from pwnum.family.nodes import gauss_angles
from pwnum.family.precise import evaluate
from pwnum.family.sums import adjoint
from pwnum.irreps.branching import dimension
from pwnum.irreps.labels import MAX_SPIN, parse_count
from pwnum.quadrature.resolution import DOUBLINGS, ResolutionWarning
from pwnum.support.types import Numbers

_SPARE_NODES = 24


def overlap_weights(family: Components) -> list[Fraction]:
    """dim(mu) / (dim(rho) dim(sigma)) for each component."""
    vertices = dimension(family.rho, family.d - 2) * dimension(family.sigma, family.d - 2)
    return [Fraction(dimension(mu, family.d - 3), vertices) for mu in family.labels]


def _rule(family: Components, count: int, digits: int | None) -> tuple[Numbers, Numbers]:
    theta, weights = gauss_angles(family.d, count, digits=digits)
    if family.d == 3:  # both senses of rotation are distinct
        return np.concatenate([-theta, theta]), np.concatenate([weights, weights]) / 2
    return theta, weights


def _per_component(family: Components, values: Numbers, count: int) -> Numbers:
    shape = (len(family.labels), count)
    if shape[0] == 1 and values.shape in ((), (count,)):
        values = np.broadcast_to(values, shape)
    if values.shape != shape:
        raise ValueError(
            f"the function gave shape {values.shape}, not (components, angles) = {shape}"
        )
    return values


def _float_overlaps(
    family: Components, function: Any, spins: Any, count: int
) -> tuple[Numbers, Numbers]:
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
    return adjoint(
        family, spins, values * weights, read_angles(theta, None), None
    ) @ shares, 1e-14 * (100 + count) * np.array(scales)


def _pi_dimension(family: Components, spin: Any) -> int:
    return dimension((Fraction(spin), *family.rows), family.d - 1)


def _precise_overlaps(
    family: Components,
    function: Any,
    spins: Any,
    count: int,
    digits: int,
    executor: Executor | None,
) -> tuple[Any, Any]:
    import mpmath

    with mpmath_precision(digits + 5):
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
        table = evaluate(
            family.plan(read_spins(spins)).table,
            theta,
            False,
            digits + 5,
            executor,
            False,
            family.is_complex,
        )
        overlaps = [mpmath.fdot(weighted, waves.ravel(), conjugate=True) for waves in table]
        noise = mpmath.fsum(weighted, absolute=True) * mpmath.mpf(10) ** -digits
        return np.array(overlaps, object), np.full(len(overlaps), noise, object)


def project(
    family: Components,
    function: Callable[[Any], Any],
    spins: Any,
    nodes: Any,
    digits: Any,
    executor: Executor | None,
) -> Numbers:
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
            read_digits(digits),
            executor,
        )
    if executor is not None:
        raise ValueError("executor= needs digits=")
    overlaps: Numbers = _float_overlaps(family, function, spins, count)[0]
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
    family: Components,
    function: Any,
    spins: Any,
    count: int,
    refine: bool,
    digits: int,
    executor: Executor | None,
) -> Numbers:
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
        with mpmath_precision(working):
            tolerance = mpmath.mpf(10) ** -digits
            is_short = any(n > tolerance * abs(c) for c, n in zip(overlaps, noise, strict=True))
        at_ceiling = working >= ceiling
        working = working + 10 if at_ceiling or not is_short else min(2 * working, ceiling)
        overlaps, noise = _precise_overlaps(family, function, spins, count, working, executor)
        with mpmath_precision(working):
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
