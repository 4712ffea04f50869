"""The class `Family`."""

import functools
import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pwnum._support import progress, require_memory
from pwnum.family import inputs
from pwnum.family.inputs import COMPLEX, FLOAT
from pwnum.family.pieces import phase_pieces, table_pieces
from pwnum.family.plan import Plan
from pwnum.irreps import labels
from pwnum.irreps.branching import restrict
from pwnum.irreps.generator import Generator
from pwnum.irreps.labels import Label, LabelLike, Row, parse_count, parse_label
from pwnum.tables.form import Form
from pwnum.tables.store import component_forms

if TYPE_CHECKING:
    from pwnum.exact.forward import ForwardSeries

_PLANS_KEPT = 4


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

    def __init__(
        self,
        d: int,
        rho: LabelLike,
        sigma: LabelLike,
        rows: LabelLike = (),
        *,
        components: Any = None,
    ) -> None:
        self.d = labels.parse_dimension(d)
        self.rho, self.sigma = parse_label(rho, "rho"), parse_label(sigma, "sigma")
        self.rows = parse_label(rows, "rows")
        self.lowest_spin: Row = max(labels.first_row(self.rho), labels.first_row(self.sigma))
        for label, name in ((self.rho, "rho"), (self.sigma, "sigma")):
            labels.check_irrep(label, self.d - 2, name)
            labels.check_vertex_limits(label, self.d, name)
        spin = self.lowest_spin + math.ceil(max(0, labels.first_row(self.rows) - self.lowest_spin))
        pi = labels.strip((spin, *self.rows))
        labels.check_wave(self.d, pi, self.rho, self.sigma)
        if components is None:
            self.components: tuple[Label, ...] = tuple(restrict(self.d - 2, self.rho, self.sigma))
        else:
            self.components = tuple(parse_label(mu, "mu") for mu in components)
            if not self.components:
                raise ValueError("components is empty")
            for mu in self.components:
                labels.check_wave(self.d, pi, self.rho, self.sigma, mu)
        self._plans: dict[Any, Plan] = {}
        self._last_sum: tuple[Any, Plan | None] = None, None

    def __repr__(self) -> str:
        return f"Family({self.d}, {self.rho}, {self.sigma}, rows={self.rows})"

    def __reduce__(self) -> Any:
        restore = functools.partial(Family, components=self.components)
        return restore, (self.d, self.rho, self.sigma, self.rows)

    @functools.cached_property
    def is_complex(self) -> bool:
        """Whether the waves are complex at real angles."""
        if self.d % 2 == 0 or self.d == 3:
            return self.d == 3
        state = labels.pad(self.rho, (self.d - 2) // 2)
        return any(
            Generator(self.d, self.rows, mu).diagonal_factor(state) for mu in self.components
        )

    @functools.cached_property
    def _forms(self) -> list[tuple[Form, ...]]:
        return [
            component_forms(self.d, self.rho, self.sigma, self.rows, mu)
            for mu in progress(self.components, "deriving waves")
        ]

    def _plan(self, spins: Any, order: int = 0, in_cosine: bool = False) -> Plan:
        return self._plan_for(inputs.read_spins(spins), order, in_cosine)

    def _plan_of_sum(self, spins: Any) -> Plan:
        """`_plan`, at once if the spins are the last sum's: reading them is a tenth of a sum."""
        key, (last_key, plan) = inputs.fingerprint(spins), self._last_sum
        if plan is None or key is None or key != last_key:
            plan = self._plan(spins)
            self._last_sum = key, plan
        return plan

    def _plan_for(self, twice: NDArray[np.int64], order: int, in_cosine: bool) -> Plan:
        key = (twice.tobytes(), order, in_cosine)
        plan = self._plans.get(key)
        if plan is None:
            if self.d == 3:
                pieces = phase_pieces(twice, order, in_cosine)
            else:
                self._check_spins(twice)
                pieces = table_pieces(self._forms, twice, order, in_cosine)
            plan = Plan(self.d, pieces, (len(twice), len(self.components)), order > 0)
            # Replacing the dict, not changing it, keeps this safe for threads.
            self._plans = dict([*self._plans.items(), (key, plan)][-_PLANS_KEPT:])
        return plan

    def _check_spins(self, twice: NDArray[np.int64]) -> None:
        steps = twice - int(2 * self.lowest_spin)
        for wrong in twice[(steps < 0) | (steps % 2 == 1)][:1].tolist():
            spin = labels.halve(wrong)
            rule = (
                "J >= max(|rho_1|, |sigma_1|)" if spin < self.lowest_spin else "J - rho_1 integer"
            )
            raise ValueError(
                f"J = {spin} breaks {rule}, for rho = {labels.show(self.rho)} and "
                f"sigma = {labels.show(self.sigma)}"
            )

    def _dtype(self, angles: np.dtype[Any], data: np.dtype[Any] = FLOAT) -> np.dtype[Any]:
        return COMPLEX if self.is_complex or "c" in (angles.kind, data.kind) else FLOAT

    def spins(self, j_max: Any) -> NDArray[Any]:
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
        spins: Any,
        theta: Any = None,
        out: NDArray[Any] | None = None,
        threads: int | None = None,
        *,
        cos_theta: Any = None,
        derivative: int = 0,
        wrt: str | None = None,
        digits: int | None = None,
        executor: Any = None,
    ) -> NDArray[Any]:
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

        The dtype is complex128 if the angles or the waves are complex, else float64.

        >>> Family(4, 0, 0).evaluate([1, 2], cos_theta=[0.5, 2.0])[:, 0]
        array([[ 0.5  ,  2.   ],
               [-0.125,  5.5  ]])
        >>> Family(4, 0, 0).evaluate([2], cos_theta=0.5, derivative=1)
        array([[1.5]])
        """
        threads = inputs.read_threads(threads)
        if wrt not in (None, "theta", "cos_theta"):
            raise ValueError(f'wrt must be "theta" or "cos_theta", not {wrt!r}')
        order = parse_count(derivative, "derivative")
        in_cosine = order > 0 and (wrt == "cos_theta" if wrt else theta is None)
        if digits is not None:
            from pwnum.family import precise

            if out is not None:
                raise ValueError("out= cannot be combined with digits=")
            digits = parse_count(digits, "digits", 1)
            given, by_cosine = inputs.one_of(theta, cos_theta)
            plan = self._plan(spins, order, in_cosine)
            return precise.tabulate(plan, given, by_cosine, digits, self.is_complex, executor)
        if executor is not None:
            raise ValueError("executor= needs digits=; float64 tables take threads=")

        angles = inputs.read_angles(theta, cos_theta)
        twice_spins = inputs.read_spins(spins)
        plan = self._plan_for(twice_spins, order, in_cosine)
        shape, dtype = plan.shape + angles.given.shape, self._dtype(angles.dtype)
        if out is None:
            require_memory(math.prod(shape) * dtype.itemsize)
            out = np.empty(shape, dtype)
        else:
            inputs.check_out(out, shape, dtype, angles.given, spins)
        if self.d == 3 and angles.dtype == COMPLEX and not in_cosine:
            from pwnum.family import phases

            phases.tabulate(twice_spins / 2, order, angles, out)
        else:
            _float64().tabulate(plan, angles, out, threads)
        return out

    def synthesize(
        self,
        spins: Any,
        coefficients: Any,
        theta: Any = None,
        *,
        cos_theta: Any = None,
        threads: int | None = None,
    ) -> NDArray[Any]:
        """sum_J c_(J, mu) F_(J, mu)(theta), of shape (len(components), *theta.shape).

        `coefficients` has shape (len(spins),) or (len(spins), len(components)), and carries no
        weight. The table of waves is never stored.

        >>> Family(4, 0, 0).synthesize([0, 2], [1 / 3, 2 / 3], cos_theta=0.5).round(14)
        array([0.25])
        """
        from pwnum.family import sums

        threads = inputs.read_threads(threads)
        angles, plan = inputs.read_angles(theta, cos_theta), self._plan_of_sum(spins)
        weights = inputs.numeric(coefficients, "coefficients")
        if weights.shape not in (plan.shape[:1], plan.shape):
            raise ValueError(
                f"coefficients has shape {weights.shape}, not {plan.shape[:1]} or {plan.shape}"
            )
        require_memory(plan.shape[1] * angles.given.size * COMPLEX.itemsize)
        columns = weights if weights.ndim == 2 else weights[:, None]
        total = sums.synthesize(plan, columns, angles.flat(), angles.by_cosine, threads)
        total = total.reshape(plan.shape[1], *angles.given.shape)
        return total if self._dtype(angles.dtype, weights.dtype) == COMPLEX else total.real.copy()

    def adjoint(
        self,
        spins: Any,
        values: Any,
        theta: Any = None,
        *,
        cos_theta: Any = None,
        threads: int | None = None,
    ) -> NDArray[Any]:
        """The adjoint of `synthesize`: sum_i conj(F_(J, mu)(theta_i)) values[mu, i].

        `values` has shape (len(components), *theta.shape), and the result has shape
        (len(spins), len(components)). No quadrature weight is applied.

        >>> Family(4, 0, 0).adjoint([1, 2], [[1.0, 1.0]], cos_theta=[0.0, 1.0])
        array([[1. ],
               [0.5]])
        """
        from pwnum.family import sums

        threads = inputs.read_threads(threads)
        angles, plan = inputs.read_angles(theta, cos_theta), self._plan_of_sum(spins)
        data, shape = inputs.numeric(values, "values"), (plan.shape[1], *angles.given.shape)
        if data.shape != shape:
            raise ValueError(f"values has shape {data.shape}, not {shape}")
        flat = data.reshape(shape[0], angles.given.size)
        total = sums.adjoint(plan, flat, angles.flat(), angles.by_cosine, threads)
        return total if self._dtype(angles.dtype, data.dtype) == COMPLEX else total.real.copy()

    def project(
        self,
        function: Any,
        spins: Any,
        *,
        nodes: int | None = None,
        digits: int | None = None,
        executor: Any = None,
    ) -> NDArray[Any]:
        """The overlap of a function of theta with each wave, by Gauss quadrature: shape (spins,).

            c_J = sum_mu dim(mu) / (dim(rho) dim(sigma)) <conj(F_(J, mu)) f_mu>

        where <.> averages with the weight sin(theta)^(d-3) over [0, pi]. A sum of this family's
        waves is then f = sum_J dim(pi) c_J F_J. In d = 3 the average is over the whole circle.

        `function` takes an array of angles and returns shape (len(components), angles), or
        (angles,) for a single component. With `digits` it takes one mpmath angle at a time, under
        a raised mpmath precision. Nodes are doubled until the result settles, with a warning if it
        does not; `nodes` fixes their number instead.

        >>> Family(4, 0, 0).project(lambda theta: np.cos(theta) ** 2, [0, 2]).round(14) * 15
        array([5., 2.])
        """
        from pwnum.family.quadrature import project

        return project(self, function, spins, nodes, digits, executor)

    def forward_limit(
        self, order: int, *, symbolic_d: bool = False
    ) -> "dict[Label, ForwardSeries]":
        """For each mu, the exact expansion about theta = 0, up to (1 - cos(theta))^order.

            F = sqrt(root_squared(J)) sin(theta/2)^power sum_k coefficients[k](J) (1 - cos(theta))^k

        See `ForwardSeries`. With `symbolic_d` the polynomials are SymPy expressions in J and d,
        which needs d >= 8 and at most two rows.

        >>> Family(4, 0, 0).forward_limit(1)[()].coefficients
        (1, -1/2*J^2 - 1/2*J)
        """
        from pwnum.exact import forward

        order = parse_count(order, "order")
        if symbolic_d:
            return {
                mu: forward.generic_series(self.d, self.rho, self.sigma, self.rows, mu, order)
                for mu in self.components
            }
        return {
            mu: forward.series(forms, order)
            for mu, forms in zip(self.components, self._forms, strict=True)
        }

    def impact_limit(self, x: Any, *, digits: int | None = None) -> NDArray[Any]:
        """The limit of F as J -> infinity at fixed x = J theta: shape (len(components), *x.shape).

        It is a combination of two Bessel functions with polynomial coefficients; for scalars,
        Gamma(nu + 1) (2/x)^nu J_nu(x) with nu = (d-4)/2. Physically, x is the impact parameter
        times the momentum transfer. `digits` works as in `evaluate`.

        >>> Family(4, 0, 0).impact_limit([0.0, 1.0]).round(10)
        array([[1.        , 0.76519769]])
        """
        from pwnum.exact.impact import tabulate

        digits = None if digits is None else parse_count(digits, "digits", 1)
        return tabulate(
            self._forms, x if digits else inputs.numeric(x, "x"), digits, self.is_complex
        )


@functools.cache
def _float64() -> Any:
    """The float64 evaluator. Importing numba is slow, so exact work and label algebra skip it."""
    from pwnum.family import tabulate

    return tabulate


@functools.lru_cache(maxsize=1024)
def shared_family(
    d: int, rho: Label, sigma: Label, rows: Label, components: tuple[Label, ...] | None = None
) -> Family:
    """A family that is reused, with the coefficients that it has prepared."""
    return Family(d, rho, sigma, rows, components=components)
