"""What couplings mean in a known amplitude, by Cauchy's formula."""

import dataclasses
import functools
import itertools
import math
import operator
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from flint import acb, arb

from pwnum.arithmetic.conversions import each
from pwnum.arithmetic.precision import bits_for, working_precision
from pwnum.bootstrap.dispersive.known_amplitude import KnownAmplitude
from pwnum.bootstrap.dispersive.low_terms.graviton_pole import Pair, pole_numerators
from pwnum.irreps.branching import dimension
from pwnum.scattering.amplitudes.contact_terms import amplitude_values
from pwnum.scattering.amplitudes.polynomial_amplitude import (
    PolynomialAmplitude,
    sample_points,
)
from pwnum.scattering.kinematics import frames
from pwnum.scattering.process_labels import ProcessLabels
from pwnum.scattering.structures.fit import ball_design, float_design
from pwnum.scattering.structures.values import all_structures, helicities
from pwnum.scattering.system import Quadruple, System
from pwnum.support.types import Complexes, Numbers, Objects

#: In float64: the points of a circle, and the radii of s over the gap and of t/s.
_POINTS, _ENERGY_RADIUS, _ANGLE_RADIUS = 44, 1 / 3, 1 / 2
#: A coefficient whose circles magnify rounding by more than this is taken in balls, on small ones.
_HARMLESS, _BALL_RADIUS, _SPARE_POINTS = 1e7, 2.0**-12, 9
#: No massless pole gives a power of the energy squared below this.
_LOWEST_POWER = -3
#: A circle grows by this factor, up to this many times, until this relative error is reached.
_WIDENING, _MOST_WIDENINGS, _ACCURACY = 4.0, 40, 1e-10


class Definition(Protocol):
    """One linear function of an amplitude."""

    def of(self, amplitude: KnownAmplitude) -> complex:
        """Its value."""


def _circle(radius: float, count: int, is_ball: bool) -> Numbers:
    """It avoids the real axis, where the thresholds are."""
    if is_ball:
        return np.array([(acb(4 * k + 1) / (2 * count)).exp_pi_i() * radius for k in range(count)])
    return radius * np.exp(1j * np.pi * (4 * np.arange(count) + 1) / (2 * count))


class _Circle(NamedTuple):
    """An amplitude on a circle of energies, which is the first axis of its values."""

    energies: Numbers
    values: Numbers
    #: That of any terms which cancel in the values.
    size: float = 0.0
    #: They sum the last axis of the values, if only that sum is wanted.
    weights: Numbers | None = None

    def wanted(self, power: int) -> Numbers:
        return self.term(power) if self.weights is None else self.term(power) @ self.weights

    def term(self, power: int) -> Numbers:
        """A Laurent coefficient, times the radius to its power."""
        phases = self.energies / abs(self.energies[0])
        return np.asarray(np.tensordot(phases**-power, self.values, 1) / len(self.values))

    @property
    def largest(self) -> float:
        return float(abs(self.values.astype(complex)).max())

    @property
    def misfit(self) -> float:
        """Powers that no amplitude has. They show rounding, and poles in or near the circle."""
        terms = (self.term(_LOWEST_POWER - n) for n in (1, 2))
        return max(float(abs(term.astype(complex)).max()) for term in terms)


def _check_analytic(circle: _Circle, inside: _Circle) -> None:
    """The Laurent series from a circle must give back the amplitude at one energy inside it."""
    noise = 1e-7 * circle.largest + 1e-12 * circle.size
    if circle.misfit > noise:
        raise ValueError(
            "the amplitude has a pole or a cut below the gap; give it in units where the lightest "
            "heavy state has a mass of at least 1"
        )
    ratio = inside.energies[0] / abs(circle.energies[0])
    powers = range(_LOWEST_POWER, _LOWEST_POWER + len(circle.energies) - 2)
    series = sum(circle.term(power) * ratio**power for power in powers)
    if abs(np.asarray(series - inside.values[0], complex)).max() > 100 * noise:
        raise ValueError(
            "the amplitude is not analytic in the momenta; write it without abs, real or conjugate"
        )


def _power_of_energy(
    on_circle: Callable[[Numbers], _Circle], energies: Numbers, power: int, digits: int = 15
) -> Numbers:
    """A Laurent coefficient, from a first circle of energies.

    States far above the gap hardly show on that one. So it grows for as long as the error falls.
    """
    best = on_circle(energies)
    _check_analytic(best, on_circle(energies[:1] * 0.75))

    def error(circle: _Circle) -> float:
        rounding = 10.0 ** -min(digits, 300) * max(circle.largest, circle.size)
        gain = 1 if circle.weights is None else abs(circle.weights.astype(complex)).sum()
        return float((circle.misfit + rounding) * gain)

    for step in range(1, _MOST_WIDENINGS):
        if error(best) <= _ACCURACY * abs(np.asarray(best.wanted(power), complex)).max():
            break
        try:
            with np.errstate(all="ignore"):
                wider = on_circle(energies * _WIDENING**step)
        except (ValueError, OverflowError):  # it is not finite there
            break
        if not error(wider) < error(best) * _WIDENING**power / 2:
            break
        best = wider
    return np.asarray(best.wanted(power) / abs(best.energies[0]) ** power)


def homogeneous_part(scaled: Callable[[complex], Complexes], order: int) -> Complexes:
    """The part of degree 2 `order`, from an amplitude's values when all momenta are scaled."""
    energies = _circle(_ENERGY_RADIUS * 0.8, _POINTS, False)  # samples have s up to 1.25
    if abs(energies[0]) ** -order > 100 * _HARMLESS:
        raise ValueError(f"float64 cannot separate the order {order}; use coefficient(k, j).of")

    def on_circle(squares: Numbers) -> _Circle:
        roots = np.sqrt(squares).tolist()
        return _Circle(squares, np.array([(scaled(x) + scaled(-x)) / 2 for x in roots]))

    return _power_of_energy(on_circle, energies, order)


def _generic_size(
    amplitude: KnownAmplitude, fields: Quadruple, tensors: Objects, s: complex, theta: complex
) -> float:
    """At random polarisations. Given ones may make the amplitude vanish, but for its rounding.

    It also checks how the amplitude depends on them.
    """
    if amplitude.has_fermions:
        return 0
    particles = tuple(amplitude.system.particles[i] for i in fields)
    w = frames.random_spin_vectors(amplitude.system.d, particles, 1, 0)
    w = each(acb, w) if isinstance(s, acb) else w
    p, e = frames.build(particles, np.array([s]), np.array([theta]), w)
    value = amplitude.values(fields, tensors, p, e)
    size = float(abs(value.astype(complex)).max())
    for leg, rank in enumerate(amplitude.system.ranks(fields)):
        moved = e.copy()
        moved[:, leg] = 2 * e[:, leg]
        if not amplitude.system.mass:
            moved[:, leg] += p[:, leg] / abs(p[0, leg, 0])
        change = amplitude.values(fields, tensors, p, moved) - value * 2 ** int(rank)
        if abs(change.astype(complex)).max() > 1e-6 * size:
            raise ValueError(
                f"the amplitude is not gauge invariant, or not of degree {rank}, in the "
                f"polarisation of particle {leg + 1}"
            )
    return size


@dataclasses.dataclass(frozen=True, eq=False)
class TaylorCoefficient:
    """That of v^k t^j at |t| < |v|, with v = s - 2 m^2, averaged over some processes."""

    k: int
    j: int
    processes: Sequence[Quadruple]
    #: For each process, the value of each flavour tensor.
    tensors: Sequence[Objects]
    #: Spin vectors (4, d - 1), or helicities as letters; None for the elastic average.
    polarisations: Complexes | str | None

    def _of_fermions(
        self, amplitude: KnownAmplitude, process: int, s: Numbers, theta: Numbers
    ) -> Numbers:
        system, fields = amplitude.system, self.processes[process]
        sets = [h for h in map(helicities, system.structures(fields)) if h[:2] == h[2:]]
        if isinstance(self.polarisations, str):
            signs = ("-0+".index(letter) - 1 for letter in self.polarisations)
            sets = [tuple(map(operator.mul, signs, system.ranks(fields)))]
        total = sum(
            amplitude.helicity_values(fields, self.tensors[process], s, theta, h) for h in sets
        )
        sines, cosines = system.frame.half_angles(system.ranks(fields), "")
        return np.asarray(
            total / np.sin(theta / 2) ** sines / np.cos(theta / 2) ** cosines / len(sets)
        )

    def _of_bosons(
        self, amplitude: KnownAmplitude, process: int, s: Numbers, theta: Numbers, digits: int
    ) -> Numbers:
        fields, tensors = self.processes[process], self.tensors[process]
        d = amplitude.system.d
        particles = tuple(amplitude.system.particles[i] for i in fields)

        def at(w: Numbers) -> Numbers:
            w = each(acb, w) if digits else w
            p, e = frames.build(particles, s[:, None], theta, w)
            return amplitude.values(fields, tensors, p, e)

        if self.polarisations is not None:
            return at(frames.read_spin_vectors(d, self.polarisations))
        design = ball_design(d, particles, digits) if digits else float_design(d, particles)
        on_structures, _ = design.fit(np.array([at(w) for w in design.all_vectors()]))
        # A structure between equal states is the projector on the irrep mu of their rotations.
        states = [
            dimension(structure.mu, d - 3) * (structure.outgoing == structure.incoming)
            for structure in all_structures(d, particles)
        ]
        return np.asarray(
            sum(n * part for n, part in zip(states, on_structures, strict=True)) / sum(states)
        )

    def _on_torus(
        self, amplitude: KnownAmplitude, v: Numbers, ratios: Numbers, digits: int
    ) -> _Circle:
        """The coefficient of (t/v)^j on a circle of v, from circles of t/v."""
        mass = amplitude.system.mass
        threshold = np.array(4 * (arb(mass) * mass if digits else mass**2))
        s = v + threshold / 2
        sines = np.sqrt(-np.outer(v / (s - threshold), ratios))
        theta = 2 * (each(acb.asin, sines) if digits else np.arcsin(sines))
        values = theta * 0
        for k, sign in itertools.product(
            range(len(self.processes)), (1, -1)
        ):  # odd parts hold sqrt(t)
            if amplitude.has_fermions:
                values = values + self._of_fermions(amplitude, k, s, theta * sign)
            else:
                values = values + self._of_bosons(amplitude, k, s, theta * sign, digits)
        values = values / (2 * len(self.processes))
        size = _generic_size(amplitude, self.processes[0], self.tensors[0], s[0], theta[0, 0])
        return _Circle(v, values, size, ratios**-self.j / len(ratios))

    def of(self, amplitude: KnownAmplitude) -> complex:
        """See `Definition`."""
        mass, order = amplitude.system.mass, self.k + self.j
        to_gap = 1 - 2 * mass**2
        is_ball = (_ENERGY_RADIUS * to_gap) ** -order * _ANGLE_RADIUS**-self.j > _HARMLESS
        radii = (_BALL_RADIUS, _BALL_RADIUS) if is_ball else (_ENERGY_RADIUS, _ANGLE_RADIUS)
        counts = (order + _SPARE_POINTS, self.j + _SPARE_POINTS) if is_ball else (_POINTS, _POINTS)
        digits = is_ball * (30 + math.ceil(-math.log10(_BALL_RADIUS * to_gap) * (order + self.j)))
        with working_precision(bits_for(digits + 20)):
            v = _circle(radii[0] * to_gap, counts[0], is_ball)
            ratios = _circle(radii[1], counts[1], is_ball)
            if mass and not self.j:  # with no massless pole, t can be 0
                ratios = ratios[:1] * 0
            on_circle = functools.partial(self._on_torus, amplitude, ratios=ratios, digits=digits)
            return complex(_power_of_energy(on_circle, v, order, digits or 15).item())


@dataclasses.dataclass(frozen=True)
class CubicProduct:
    """8 pi G g_i g_j, by a fit to the graviton's exchange and to the contact terms of its order."""

    pair: Pair

    def of(self, amplitude: KnownAmplitude) -> complex:
        """See `Definition`."""
        system, order = amplitude.system, 1 + sum(self.pair)
        alone = System(system.d, {"": system.particles[0]})
        numerators = {k: n for k, n in pole_numerators(alone).items() if 1 + sum(k) == order}
        poles = [PolynomialAmplitude(2 * order + 6, 1, False, n) for n in numerators.values()]
        contact = alone.contact_terms(2 * order)
        p, e = sample_points(ProcessLabels(system.d, system.particles[0]), 4 * len(contact) + 60)
        stu = math.prod(-2 * frames.minkowski_dot(p[:, 0], p[:, k]) for k in (1, 2, 3))
        columns = amplitude_values(system.d, system.ranks([0] * 4), [*poles, *contact], p, e)
        columns[: len(poles)] /= stu
        tensors = system.flavour.values((0,) * 4 if len(system.flavour.names) > 1 else None)
        part = homogeneous_part(lambda x: amplitude.values((0,) * 4, tensors, p * x, e), order)
        weights = np.linalg.lstsq(columns.T, part, rcond=None)[0]
        size = abs(amplitude.values((0,) * 4, tensors, p / 2, e)).max()
        if abs(columns.T @ weights - part).max() > 1e-7 * size:
            raise ValueError(
                f"at order {order} the amplitude is no graviton's exchange plus contact terms"
            )
        return complex(weights[list(numerators).index(self.pair)]) / len(set(self.pair))
