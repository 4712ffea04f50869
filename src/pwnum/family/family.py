"""The class `Family`."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from pwnum.arguments import inputs
from pwnum.arguments.inputs import COMPLEX
from pwnum.family.family_forms import FamilyForms
from pwnum.float64.phases import fill_phases
from pwnum.irreps import labels
from pwnum.irreps.branching import restrict
from pwnum.irreps.labels import Label, LabelLike, Row, RowLike, parse_count, parse_label
from pwnum.support.memory import require_memory
from pwnum.support.overflow import overflow
from pwnum.support.types import NumberLike, Numbers, NumbersLike

if TYPE_CHECKING:
    from pwnum.family.froissart_gribov import Cut, Pole
    from pwnum.family.large_impact import ImpactExpansion
    from pwnum.family.large_spin import LargeSpinMoments
    from pwnum.family.moments import KernelLike
    from pwnum.symbolic.forward import ForwardSeries
    from pwnum.symbolic.polynomial import Polynomial


class Family:
    """The waves F = <rho,mu| exp(theta L12) |sigma,mu> of pi = (J, *rows), for all J and mu.

    rho is outgoing and sigma incoming. The basis is orthonormal Gelfand-Tsetlin, in which L12 is
    positive where it adds a box (docs/conventions.md). A family is immutable, and threads may
    share it.

    Attributes:
        d, rho, sigma, rows: the labels, as tuples without trailing zeros.
        components: the mu, ascending, in the order of the component axis. `components=` keeps
            only those listed, in that order; the others are then never derived.
        lowest_spin: the longer first row of rho and sigma.
        is_complex: whether the waves are complex at real angles.

    >>> family = Family(10, 2, 2, rows=(1,))
    >>> family.components
    ((), (1,), (2,))
    >>> family.evaluate([7], 0.8)[0, 1].round(13)
    np.float64(-0.0256937566797)
    """

    d: int
    rho: Label
    sigma: Label
    rows: Label
    components: tuple[Label, ...]
    lowest_spin: Row
    is_complex: bool

    def __init__(
        self,
        d: int,
        rho: LabelLike,
        sigma: LabelLike,
        rows: LabelLike = (),
        *,
        components: Iterable[LabelLike] | None = None,
    ) -> None:
        d, rows = labels.parse_dimension(d), parse_label(rows, "rows")
        rho, sigma = parse_label(rho, "rho"), parse_label(sigma, "sigma")
        for label, name in ((rho, "rho"), (sigma, "sigma")):
            labels.check_irrep(label, d - 2, name)
            labels.check_vertex_limits(label, d, name)
        lowest = max(labels.first_row(rho), labels.first_row(sigma))
        pi = labels.strip((lowest + math.ceil(max(0, labels.first_row(rows) - lowest)), *rows))
        labels.check_wave(d, pi, rho, sigma)
        if components is None:
            chosen = tuple(restrict(d - 2, rho, sigma))
        else:
            chosen = tuple(parse_label(mu, "mu") for mu in components)
            if not chosen:
                raise ValueError("components is empty")
            for mu in chosen:
                labels.check_wave(d, pi, rho, sigma, mu)
        #: For the layers that build on a family; no part of the public interface.
        self.forms = FamilyForms(d, rho, sigma, rows, chosen)
        vars(self).update(d=d, rho=rho, sigma=sigma, rows=rows, components=chosen)
        vars(self).update(lowest_spin=lowest, is_complex=self.forms.is_complex)

    def __setattr__(self, name: str, value: object) -> None:
        self._refuse_change(name)
        super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        self._refuse_change(name)
        super().__delattr__(name)

    def _refuse_change(self, name: str) -> None:
        if name in Family.__annotations__:
            raise AttributeError(f"a Family is immutable; make a new one to change {name}")

    def __repr__(self) -> str:
        return f"Family({self.d}, {self.rho}, {self.sigma}, rows={self.rows})"

    def __reduce__(self) -> tuple[Callable[..., Family], tuple[int, Label, Label, Label]]:
        restore = functools.partial(Family, components=self.components)
        return restore, (self.d, self.rho, self.sigma, self.rows)

    def spins(self, j_max: NumbersLike) -> Numbers:
        """The J with lowest_spin <= J <= j_max; in d = 3, the integers from -j_max to j_max.

        The array is int64, or float64 for half-integers.

        >>> Family(10, (3, 1), 2, rows=(1,)).spins(6)
        array([3, 4, 5, 6])
        """
        top = labels.parse_j_max(j_max)
        lowest = -math.floor(top) if self.d == 3 else self.lowest_spin
        return inputs.spin_array(np.arange(int(2 * lowest), int(2 * top) + 1, 2))

    def evaluate(
        self,
        spins: Iterable[RowLike],
        theta: NumbersLike | None = None,
        out: Numbers | None = None,
        threads: int | None = None,
        *,
        cos_theta: NumbersLike | None = None,
        derivative: int = 0,
        wrt: str | None = None,
        digits: int | None = None,
        executor: Executor | None = None,
        balls: bool = False,
    ) -> Numbers:
        """The table F_(J, mu)(theta), of shape (len(spins), len(components), *theta.shape).

        Args:
            spins: the J, in any order.
            theta: real or complex angles. Or give `cos_theta`, which means
                sin(theta/2) = sqrt((1-z)/2) and cos(theta/2) = sqrt((1+z)/2) with principal roots.
            out: an array to write into, of the result's shape and dtype.
            threads: the most threads to use. It never changes a bit of the result.
            derivative: the order of the derivative to return instead.
            wrt: its variable, "theta" or "cos_theta"; by default the one that holds the angles.
            digits: return mpmath numbers with this many certain digits of the local scale. Angles
                may then be mpmath numbers, fractions or decimal strings.
            executor: a `concurrent.futures` executor for the work of `digits`.
            balls: with `digits`, return flint's arb or acb, which is faster.

        The dtype is complex128 if the angles or the waves are complex, else float64.

        >>> Family(4, 0, 0).evaluate([1, 2], cos_theta=[0.5, 2.0])[:, 0]
        array([[ 0.5  ,  2.   ],
               [-0.125,  5.5  ]])
        >>> Family(4, 0, 0).evaluate([2], cos_theta=0.5, derivative=1)
        array([[1.5]])
        """
        threads = inputs.read_threads(threads)
        order, in_cosine = inputs.read_derivative(derivative, wrt, theta is None)
        digits = inputs.optional_digits(digits, executor)
        if digits is not None:
            if out is not None:
                raise ValueError("out= cannot be combined with digits=")
            table = self.forms.plan(inputs.read_spins(spins), order, in_cosine).table
            given, by_cosine = inputs.one_of(theta, cos_theta)
            from pwnum.family.precise import evaluate

            return evaluate(table, given, by_cosine, digits, executor, balls, self.is_complex)
        if balls:
            raise ValueError("balls=True needs digits=")

        angles = inputs.read_angles(theta, cos_theta)
        twice_spins = inputs.read_spins(spins)
        plan = self.forms.plan(twice_spins, order, in_cosine)
        shape, dtype = plan.shape + angles.given.shape, COMPLEX if self.is_complex else angles.dtype
        if out is None:
            require_memory(math.prod(shape) * dtype.itemsize)
            out = np.empty(shape, dtype)
        else:
            inputs.check_out(out, shape, dtype, angles.given, spins)
        if self.d == 3 and angles.dtype == COMPLEX and not in_cosine:
            overflowed = fill_phases(twice_spins / 2, order, angles.flat(), angles.by_cosine, out)
        else:
            overflowed = _float64().fill_table(plan, angles.flat(), angles.by_cosine, out, threads)
        if overflowed:
            raise overflow()
        return out

    def synthesize(
        self,
        spins: Iterable[RowLike],
        coefficients: NumbersLike,
        theta: NumbersLike | None = None,
        *,
        cos_theta: NumbersLike | None = None,
        threads: int | None = None,
    ) -> Numbers:
        """sum_J c_(J, mu) F_(J, mu)(theta), of shape (len(components), *theta.shape).

        `coefficients` has shape (len(spins),) or (len(spins), len(components)), and carries no
        weight. The table of waves is never stored.

        >>> Family(4, 0, 0).synthesize([0, 2], [1 / 3, 2 / 3], cos_theta=0.5).round(14)
        array([0.25])
        """
        angles, threads = inputs.read_angles(theta, cos_theta), inputs.read_threads(threads)
        total: Numbers = _sums().synthesize(self.forms, spins, coefficients, angles, threads)
        return total

    def adjoint(
        self,
        spins: Iterable[RowLike],
        values: NumbersLike,
        theta: NumbersLike | None = None,
        *,
        cos_theta: NumbersLike | None = None,
        threads: int | None = None,
    ) -> Numbers:
        """The adjoint of `synthesize`: sum_i conj(F_(J, mu)(theta_i)) values[mu, i].

        `values` has shape (len(components), *theta.shape), and the result has shape
        (len(spins), len(components)). No quadrature weight is applied.

        >>> Family(4, 0, 0).adjoint([1, 2], [[1.0, 1.0]], cos_theta=[0.0, 1.0])
        array([[1. ],
               [0.5]])
        """
        angles, threads = inputs.read_angles(theta, cos_theta), inputs.read_threads(threads)
        total: Numbers = _sums().adjoint(self.forms, spins, values, angles, threads)
        return total

    def project(
        self,
        function: Callable[..., NumbersLike],
        spins: Iterable[RowLike],
        *,
        nodes: int | None = None,
        digits: int | None = None,
        executor: Executor | None = None,
        vectorized: bool = False,
        features: Sequence[NumberLike] = (),
    ) -> Numbers:
        """The overlap of functions of theta with each wave: shape (..., spins).

            c_J = sum_mu dim(mu) / (dim(rho) dim(sigma)) <conj(F_(J, mu)) f_mu>

        where <.> averages with the weight sin(theta)^(d-3) over [0, pi]. A sum of this family's
        waves is then f = sum_J dim(pi) c_J F_J. In d = 3 the average is over the whole circle.

        `function` takes an array of angles and returns shape (..., len(components), angles), or
        (angles,) for one function of one component. With `digits` it takes one mpmath angle at a
        time, under a raised mpmath precision, or with `vectorized` an array of flint's acb. The
        rule adapts until the result settles (docs/projection.md), or raises `ResolutionError`;
        `nodes` fixes a Gauss rule instead. `features` lists the angles of peaks or jumps that are
        narrower than 1e-3 of the range.

        >>> Family(4, 0, 0).project(lambda theta: np.cos(theta) ** 2, [0, 2]).round(14) * 15
        array([5., 2.])
        """
        from pwnum.family.projection import project

        return project(self.forms, function, spins, nodes, digits, executor, vectorized, features)

    def first_kind(
        self, spins: Iterable[NumberLike], cos_theta: NumbersLike, digits: int | None = None
    ) -> Numbers:
        """The waves at any complex J, in d >= 4: shape (spins, components, *cos_theta.shape).

        The Jacobi polynomial of degree n = J - lowest_spin becomes
        2F1(-n, n + alpha + beta + 1; alpha + 1; (1 - z)/2). Roots are principal, and a real z on a
        cut counts as just above it. docs/complex_spin.md has the conventions and the accuracy.

        >>> Family(4, 0, 0).first_kind([2, 0.5], 3.0).round(8)
        array([[13.        ],
               [ 1.59738661]])
        """
        from pwnum.family.continuation import continued

        return continued(self.forms, spins, cos_theta, inputs.optional_digits(digits), False)

    def second_kind(
        self, spins: Iterable[NumberLike], cos_theta: NumbersLike, digits: int | None = None
    ) -> Numbers:
        """The solutions of the same equation that fall at large z, shaped as in `first_kind`.

        For scalars in d = 4 they are Legendre's Q_J(z). They have a cut below z = 1, and poles in J
        below the lowest spin.

        >>> Family(4, 0, 0).second_kind([0], 3.0).round(12)  # log(2) / 2
        array([[0.34657359]])
        """
        from pwnum.family.continuation import continued

        return continued(self.forms, spins, cos_theta, inputs.optional_digits(digits), True)

    def froissart_gribov(
        self,
        spins: Iterable[NumberLike],
        *,
        t: Iterable[Pole | Cut] = (),
        u: Iterable[Pole | Cut] = (),
        signature: int | None = None,
    ) -> Numbers:
        """The overlaps of `project`, from poles and cuts, to relative accuracy: shape (..., spins).

        Terms in `t` are singular at cos(theta) = position > 1, and those in `u` at -position. A
        residue has shape (..., components). It or a discontinuity may be a function of cos(theta),
        which returns (..., components, points). Each must be a sum of waves of spins up to J, times
        any function. At complex J, `signature` = +-1 stands for (-1)^J in the u channel.

        >>> Family(4, 0, 0).froissart_gribov([0], t=[Pole(3.0)]).real.round(8)
        array([0.34657359])
        """
        from pwnum.family.froissart_gribov import froissart_gribov

        return froissart_gribov(self.forms, spins, t, u, signature)

    def forward_limit(self, order: int, *, symbolic_d: bool = False) -> dict[Label, ForwardSeries]:
        """For each mu, the exact expansion about theta = 0, up to (1 - cos(theta))^order.

            F = sqrt(root_squared(J)) sin(theta/2)^power sum_k coefficients[k](J) (1 - cos(theta))^k

        See `ForwardSeries`. With `symbolic_d` the polynomials are SymPy expressions in J and d,
        which needs d >= 8 and at most two rows.

        >>> Family(4, 0, 0).forward_limit(1)[()].coefficients
        (1, -1/2*J^2 - 1/2*J)
        """
        from pwnum.family.limits import forward_limit

        return forward_limit(self.forms, parse_count(order, "order"), symbolic_d)

    def impact_limit(self, x: NumbersLike, *, digits: int | None = None) -> Numbers:
        """The limit of F as J -> infinity at fixed x = J theta: shape (len(components), *x.shape).

        It is a combination of two Bessel functions with polynomial coefficients; for scalars,
        Gamma(nu + 1) (2/x)^nu J_nu(x) with nu = (d-4)/2. Physically, x is the impact parameter
        times the momentum transfer. `digits` works as in `evaluate`.

        >>> Family(4, 0, 0).impact_limit([0.0, 1.0]).round(10)
        array([[1.        , 0.76519769]])
        """
        from pwnum.family.limits import impact_limit

        return impact_limit(self.forms, x, inputs.optional_digits(digits))

    def moments(
        self,
        spins: Iterable[RowLike],
        x: NumbersLike,
        powers: NumbersLike,
        digits: int | None = None,
        *,
        kernel: KernelLike = None,
        subtract: int | Polynomial = 0,
        executor: Executor | None = None,
    ) -> Numbers:
        """The waves, smeared over the momentum transfer p: shape (spins, components, x, powers).

            int_0^1 dp p^n K(y) F_J(cos(theta) = 1 - 2y),   y = p^2 x,   0 <= x = 1/m^2 <= 1

        `kernel` is K: a `Polynomial` in y, or a pair (numerator, denominator). `subtract` = k takes
        the powers below y^k out of F first; a `Polynomial` takes out F's remainder by it.

        >>> Family(4, 0, 0).moments([1], [0.75], [0, 1]).round(12)  # F = 1 - 2y
        array([[[[0.5  , 0.125]]]])
        """
        from pwnum.family.moments import moments

        return moments(self.forms, spins, x, powers, digits, kernel, subtract, executor)

    def impact_moments(
        self,
        b: NumbersLike,
        powers: NumbersLike,
        digits: int | None = None,
        *,
        kernel: KernelLike = None,
        subtract: int = 0,
        executor: Executor | None = None,
    ) -> Numbers:
        """int_0^1 dp p^n K(p^2) impact_limit(b p), of shape (components, len(b), len(powers)).

        It is the limit of `moments` as J and m grow at fixed b = 2J/m. Here the kernel's variable
        is p^2, and `subtract` = k takes out the powers below p^(2k).

        >>> Family(5, 0, 0).impact_moments([np.pi], [1]).round(12) * np.pi**2  # 1 - cos(b)
        array([[[2.]]])
        """
        from pwnum.family.moments import impact_moments

        return impact_moments(self.forms, b, powers, digits, kernel, subtract, executor)

    def impact_expansion(
        self, powers: NumbersLike, *, terms: int = 10, digits: int | None = None
    ) -> ImpactExpansion:
        """`impact_moments` at large b, with `terms` terms in the series of cos(b) and of sin(b).

        See `ImpactExpansion`, whose `block` imposes positivity for all b beyond a point.

        >>> Family(10, 0, 0).impact_expansion([1.5, 2.5]).cosine.shape
        (1, 2, 10)
        """
        from pwnum.family.large_impact import impact_expansion

        return impact_expansion(self.forms, powers, terms, digits)

    def large_spin_moments(
        self,
        x: NumbersLike,
        powers: NumbersLike,
        *,
        kernel: KernelLike = None,
        subtract: int | Polynomial = 0,
        signature: int = 1,
    ) -> LargeSpinMoments:
        """`moments` as J -> infinity at fixed 0 < x < 1, in float64. See `LargeSpinMoments`.

        `signature` is (-1)^J, which matters only where `subtract` vanishes at y = 1.

        >>> limit = Family(4, 0, 0).large_spin_moments([0.5], [0], subtract=2)
        >>> limit.exponents, limit.smooth.round(6)  # F = 1 - J (J + 1) y + ...
        (array([[2.]]), array([[[0.166667]]]))
        """
        from pwnum.family.large_spin import large_spin_moments

        return large_spin_moments(self.forms, x, powers, kernel, subtract, signature)


@functools.cache
def _float64() -> ModuleType:
    """The float64 evaluator. Importing numba is slow, so exact work and label algebra skip it."""
    from pwnum.float64 import table

    return table


@functools.cache
def _sums() -> ModuleType:

    from pwnum.family import synthesis

    return synthesis


@functools.lru_cache(maxsize=1024)
def shared_family(
    d: int, rho: Label, sigma: Label, rows: Label, components: tuple[Label, ...] | None = None
) -> Family:
    """A family that is reused, with the coefficients that it has prepared."""
    return Family(d, rho, sigma, rows, components=components)
