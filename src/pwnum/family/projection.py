"""The projection of functions on a family."""

import contextlib
import functools
import math
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from fractions import Fraction

import numpy as np
from flint import acb, arb

from pwnum.arguments import inputs
from pwnum.arguments.results import as_balls, to_digits
from pwnum.arguments.user_functions import for_user
from pwnum.arithmetic.conversions import each, rational_ball, to_mpmath
from pwnum.arithmetic.precision import bits_for, mpmath_precision, working_precision
from pwnum.family.family_forms import FamilyForms
from pwnum.family.nodes import read_nodes
from pwnum.family.overlaps import WaveSums
from pwnum.irreps.branching import dimension
from pwnum.irreps.labels import Label, halve
from pwnum.quadrature.angular import Quadrature
from pwnum.quadrature.features import breakpoints, read_features
from pwnum.quadrature.refinement import QuadratureSums, finite_values, overlap_bounds, refine
from pwnum.quadrature.resolution import unresolved
from pwnum.support.types import Floats, Ints, NumberLike, Numbers, NumbersLike


def overlap_weights(family: FamilyForms) -> list[Fraction]:
    """dim(mu) / (dim(rho) dim(sigma)) for each component."""
    vertices = dimension(family.rho, family.d - 2) * dimension(family.sigma, family.d - 2)
    return [Fraction(dimension(mu, family.d - 3), vertices) for mu in family.labels]


def wave_norms(d: int, rows: Label, twice_spins: Ints) -> Floats:
    """The logarithm of each wave's norm, 1 / sqrt(dim(pi))."""
    sizes = (dimension((halve(twice), *rows), d - 1) for twice in twice_spins.tolist())
    return np.array([-math.log10(size) / 2 for size in sizes])


class _Functions:
    """A user's functions of theta, as the refinement loop integrates them."""

    def __init__(
        self,
        family: FamilyForms,
        function: Callable[..., NumbersLike],
        twice_spins: Ints,
        executor: Executor | None,
        is_vectorized: bool,
    ) -> None:
        self._family, self._function, self._is_vectorized = family, function, is_vectorized
        self._sums = WaveSums(family, twice_spins, executor)
        self._norms = wave_norms(family.d, family.rows, twice_spins)
        self.shape: tuple[int, ...] = ()

    def _call(self, theta: Numbers, digits: int | None) -> Numbers:
        if not digits:
            values = inputs.numeric(self._function(theta.copy()), "the function's result")
        elif self._is_vectorized:
            values = as_balls(self._function(for_user(theta)), "the function")
        else:
            with mpmath_precision(digits):
                results = [self._function(to_mpmath(x, bits_for(digits))) for x in theta]
            values = np.moveaxis(as_balls(results, "the function"), 0, -1)
        shape = (len(self._family.labels), theta.size)
        if shape[0] == 1 and values.shape in ((), shape[1:]):
            values = np.broadcast_to(values, shape)
        if values.shape[-2:] != shape:
            raise ValueError(
                f"the function gave shape {values.shape}, not (..., components, angles) = {shape}"
            )
        self.shape = values.shape[:-2]
        return values.reshape(-1, *shape)

    def probe(self, digits: int | None, theta: Numbers) -> Numbers:
        """The functions at floats or at balls, for the search for features."""
        precision = 16 if theta.dtype == object or (digits and not self._is_vectorized) else None
        with working_precision(53) if precision else contextlib.nullcontext():
            angles = each(arb, theta) if precision else theta
            senses = [angles, -angles] if self._family.d == 3 else [angles]
            values = np.concatenate([self._call(one, precision) for one in senses]).reshape(
                -1, len(theta)
            )
        return values if theta.dtype == object else values.astype(complex)

    def __call__(self, quadrature: Quadrature, which: Ints | None) -> QuadratureSums:
        shares, chosen = overlap_weights(self._family), slice(None) if which is None else which
        floats = np.array(shares, np.float64)
        factors = (
            np.array([rational_ball(share) for share in shares]) if quadrature.digits else floats
        )
        values = finite_values(
            self._call(quadrature.theta, quadrature.digits), quadrature, "the function"
        )[chosen]
        sums = self._sums(quadrature, values * factors[:, None])
        if self._family.d == 3:  # both senses of rotation are distinct, and F(-theta) = conj(F)
            others = finite_values(
                self._call(-quadrature.theta, quadrature.digits), quadrature, "the function"
            )[chosen]
            sums = (sums + _conjugate(self._sums(quadrature, _conjugate(others)))) / 2
            values = abs(values) + abs(others)
        return QuadratureSums(
            sums[0], sums[1], overlap_bounds(values, floats, quadrature, self._norms)
        )


def _conjugate(values: Numbers) -> Numbers:
    return np.conj(each(acb, values) if values.dtype == object else values)


def project(
    family: FamilyForms,
    function: Callable[..., NumbersLike],
    spins: object,
    nodes: int | None,
    digits: int | None,
    executor: Executor | None,
    is_vectorized: bool,
    features: Sequence[NumberLike],
) -> Numbers:
    """See `Family.project`."""
    twice_spins, digits = inputs.read_spins(spins), inputs.optional_digits(digits, executor)
    top = -(-int(abs(twice_spins).max(initial=0)) // 2)
    functions = _Functions(family, function, twice_spins, executor, is_vectorized)
    count, named = read_nodes(nodes, 1), read_features(features, digits)
    if count and named:
        raise ValueError("nodes= fixes the rule, so it takes no features=")
    cuts = () if count else breakpoints(functools.partial(functions.probe, digits), digits, named)
    found = refine(functions, family.d, top, digits, count, cuts)
    if not found.is_resolved:
        raise unresolved("the function")
    values = found.values.reshape(*functions.shape, len(twice_spins))
    return to_digits(values, digits) if digits else values
