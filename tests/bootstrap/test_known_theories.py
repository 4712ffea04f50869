"""Amplitudes that are known to be unitary lie inside every bound.

A coupling's value comes from `of`, which only calls the amplitude at momenta. So these tests see
the step from a question to a program from outside.
"""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from amplitudes import dot, field_strengths, invariants, legs, of_invariants, t8f4, trace
from scipy.special import gamma, rgamma, zeta

from pwnum import Particle, Process, mandelstam
from pwnum.bootstrap import Charges, ColourOrdered, Gravity, Orthogonal, SumRules, System

slow = pytest.mark.slow
PION, PAIR = {"pi": "scalar"}, {"a": "scalar", "b": "scalar"}
CHANNELS = [(0, 1, 2, 3), (0, 2, 1, 3), (0, 3, 1, 2)]


def exchange(vertex):
    """A scalar of mass m in all three channels, with this vertex(p, e, i, j)."""

    def of_mass(m):
        return lambda p, e: sum(
            vertex(p, e, i, j) * vertex(p, e, k, l) / (m * m - x)
            for (i, j, k, l), x in zip(CHANNELS, invariants(p), strict=True)
        )

    return of_mass


def strengths(p, e, i, j):
    f = field_strengths(p, e)
    return trace(f[i], f[j])


to_scalars = exchange(lambda p, e, i, j: 1)
to_photons = exchange(strengths)
to_gravitons = exchange(lambda p, e, i, j: strengths(p, e, i, j) ** 2)
to_vectors = exchange(lambda p, e, i, j: dot(legs(e)[i], legs(e)[j]))


def stu_pole(m):
    return of_invariants(lambda s, t, u: 1 / ((m * m - s) * (m * m - t) * (m * m - u)))


def open_string(m):
    def amplitude(p, e):
        pairs = itertools.combinations([x / m**2 for x in invariants(p)], 2)
        return -t8f4(p, e) * sum(gamma(-x) * gamma(-y) * rgamma(1 - x - y) for x, y in pairs)

    return amplitude


def lovelace_shapiro(m):
    def ordered(s, t, u):
        x, y = s / (2 * m * m), t / (2 * m * m)
        return -gamma(0.5 - x) * gamma(0.5 - y) * rgamma(-x - y)

    return {(0, 1, 3, 2): of_invariants(ordered)}


def singlet(m):
    return {(0, 0, 1, 1): of_invariants(lambda s, t, u: 1 / (m * m - s))}


def charged_scalar(m):
    return {tuple("aabb"): of_invariants(lambda s, t, u: 1 / (m * m - t) + 1 / (m * m - u))}


def yukawa(m):
    def elastic(s, theta, helicities):
        x = s + 0 * theta if helicities[0] == helicities[1] else -s * np.cos(theta / 2) ** 2
        return x / (m * m - x)

    return elastic


def closed_string_factor(s, t, u):
    """Of the type II string, over its value in supergravity."""
    return math.prod(gamma(1 - x) * rgamma(1 + x) for x in (s, t, u))


def moduli(s, t, u):
    """For metric components g_(a,9) on a torus: the part with delta_ab delta_cd, over 8 pi G."""
    return (s * t + t * u + u * s) / s * closed_string_factor(s, t, u)


def dilaton(s, t, u):
    return moduli(s, t, u) + moduli(t, u, s) + moduli(u, s, t)


def assert_inside(rules, coupling, over, amplitudes, slack=1e-7, denominators=None):
    low, high = rules.bounds(coupling, over=over)
    for amplitude, denominator in zip(
        amplitudes, denominators or map(over.of, amplitudes), strict=True
    ):
        ratio = coupling.of(amplitude) / denominator
        assert low - slack <= ratio <= high + slack, (str(coupling), low, ratio, high)


NORMAL = [[0, 0, 1]] * 4
MASSIVE_VECTOR = Process(4, Particle(1, 0.25))


@pytest.mark.parametrize(
    ("system", "order", "subtractions", "theories", "choices"),
    [
        (Process(4, "scalar"), 5, 2, [to_scalars, stu_pole], [{}]),
        pytest.param(Process(7, "scalar"), 8, 2, [to_scalars, stu_pole], [{}], marks=slow),
        (Process(4, Particle(0, 0.3)), 4, 2, [to_scalars, stu_pole], [{}]),
        (Process(4, "photon"), 3, 2, [to_photons, open_string], [{"spin_vectors": "++--"}]),
        pytest.param(
            Process(6, "photon"),
            4,
            2,
            [to_photons, open_string],
            [{"spin_vectors": "++++"}, {"spin_vectors": "+-+-"}],
            marks=slow,
        ),
        pytest.param(
            Process(4, "graviton"), 6, 4, [to_gravitons], [{"spin_vectors": "++--"}], marks=slow
        ),
        (System(4, PION, ColourOrdered()), 3, 1, [lovelace_shapiro], [{}]),
        (System(4, PION, Orthogonal(3)), 3, 2, [singlet], [{"flavour": (0, 0, 1, 1)}]),
        (System(4, PAIR, Charges({"a": 0, "b": 1})), 3, 2, [charged_scalar], [{"fields": "aabb"}]),
        (Process(4, Particle("1/2")), 4, 2, [yukawa], [{}, {"spin_vectors": "++++"}]),
        pytest.param(MASSIVE_VECTOR, 3, 2, [to_vectors], [{"spin_vectors": NORMAL}], marks=slow),
    ],
)
def test_every_coupling_of_every_kind_of_system(system, order, subtractions, theories, choices):
    rules = SumRules(system, order, subtractions)
    masses = [1, *np.random.default_rng(order).uniform(1, 1.6, 1)]
    amplitudes = [theory(m) for theory in theories for m in masses]
    over = rules.coefficient(subtractions, 0)
    if subtractions == 1:  # an odd power is positive only for one ordering
        over = rules.coefficient(1, 0, flavour=(0, 1, 3, 2))
    denominators = list(map(over.of, amplitudes))
    for choice in choices:
        choice = choice | ({"fields": list(choice["fields"])} if "fields" in choice else {})
        for k in range(subtractions, order + 1):
            for j in range(order - k + 1):
                coupling = rules.coefficient(k, j, **choice)
                assert_inside(rules, coupling, over, amplitudes, denominators=denominators)


@pytest.mark.parametrize("polarisations", ["LLLL", "++++", "+L+L", None])
def test_massive_vectors_in_the_forward_limit(polarisations):
    rules = SumRules(MASSIVE_VECTOR, 3)
    over = rules.coefficient(2, 0)
    assert_inside(rules, rules.coefficient(2, 0, polarisations), over, [to_vectors(1)])
    # Away from t = 0 their helicities have a pole at threshold, which no sum rule gives.
    with pytest.raises(ValueError, match="normal to that plane"):
        rules.coefficient(2, 1, polarisations)


def test_couplings_in_closed_form():
    rules = SumRules(Process(5, "scalar"), 16)
    assert rules.coefficient(2, 0).of(to_scalars(2)) == pytest.approx(2 / 2**6, rel=1e-9)
    # 1/(1 - u) gives s^k t^j with the weight (-1)^(k+j) binomial(k + j, j).
    expected = math.comb(16, 3)
    assert rules.coefficient(13, 3).of(to_scalars(1)) == pytest.approx(expected, rel=1e-9)
    g2, g3 = rules.couplings(
        [mandelstam(lambda s, t, u: s**2 + t**2 + u**2), mandelstam(lambda s, t, u: s * t * u)]
    )
    assert (g2.of(stu_pole(1)), g3.of(stu_pole(1))) == pytest.approx((0.5, 1), rel=1e-9)
    with pytest.raises(ValueError, match="below the gap"):
        g2.of(to_scalars(0.3))


@pytest.mark.parametrize(
    ("particle", "amplitude", "message"),
    [
        ("scalar", of_invariants(lambda s, t, u: np.real(s * s + t * t + u * u)), "not analytic"),
        (
            "scalar",
            of_invariants(lambda s, t, u: abs(s * t * u) ** 2),
            "not analytic|below the gap",
        ),
        ("photon", of_invariants(lambda s, t, u: s * s + t * t + u * u), "not of degree 1"),
        ("photon", to_vectors(1), "not gauge invariant"),
    ],
)
def test_what_is_no_amplitude_has_no_couplings(particle, amplitude, message):
    with pytest.raises(ValueError, match=message):
        SumRules(Process(5, particle), 2).coefficient(2, 0).of(amplitude)


@pytest.mark.parametrize("mass", [10, 1e4])
def test_couplings_of_states_far_above_the_gap(mass):
    rules = SumRules(Process(4, "scalar"), 16)
    for k in (2, 6, 16):
        value = rules.coefficient(k, 0).of(to_scalars(mass))
        assert value * mass ** (2 * k + 2) == pytest.approx(2, rel=1e-8)
    [g4] = rules.couplings([mandelstam(lambda s, t, u: (s**2 + t**2 + u**2) ** 2)])
    assert g4.of(to_scalars(mass)) * mass**10 == pytest.approx(0.5, rel=1e-8)


@pytest.mark.parametrize(("k", "j"), [(2, 0), (2, 1), (3, 2)])
@pytest.mark.parametrize("mass", [0, 0.25])
def test_one_state_adds_what_its_exchange_has(k, j, mass):
    coupling = SumRules(Process(6, Particle(0, mass)), 5).coefficient(k, j)
    assert coupling.on(0, 1.5).item() == pytest.approx(coupling.of(to_scalars(1.5)), rel=1e-8)


def test_a_theory_on_the_boundary_is_allowed():
    rules = SumRules(Process(4, "scalar"), 4)
    terms = {
        "g2": lambda s, t, u: s**2 + t**2 + u**2,
        "g3": lambda s, t, u: s * t * u,
        "g4": lambda s, t, u: (s**2 + t**2 + u**2) ** 2,
    }
    g = rules.couplings({name: mandelstam(term) for name, term in terms.items()})
    low, high = rules.bounds(g["g3"], over=g["g2"], where={g["g4"]: 0.5})
    assert (low, high) == pytest.approx((-31 / 3, 3), abs=1e-8) and high >= 3
    assert rules.certificate(g["g4"], over=g["g2"]).bound == 0
    assert rules.certificate(g["g4"], over=g["g2"], upper=True).bound == Fraction(1, 2)


def test_no_bound_depends_on_earlier_calls():
    def ask(rules, k, j, **options):
        return rules.bounds(rules.coefficient(k, j), over=rules.coefficient(2, 0), **options)

    used = SumRules(Process(5, "scalar"), 7)
    questions = [(2, 1), (4, 1), (3, 3), (2, 4)]
    np.random.default_rng(0).shuffle(questions)
    ask(used, 2, 1, where={used.coefficient(4, 0): 0.3}, digits=3)
    for k, j in questions:
        assert ask(used, k, j) == ask(SumRules(Process(5, "scalar"), 7), k, j)


def test_no_bound_with_gravity_depends_on_earlier_calls():
    def ask(rules, j):
        return rules.certificate(rules.coefficient(2, j), over=rules.newton).bound

    used, fresh = (SumRules(Process(7, "scalar"), 4, gravity=Gravity(3, powers=())) for _ in "ab")
    used.bounds(used.coefficient(2, 0) - used.coefficient(2, 1) / 9, over=used.newton)
    assert ask(used, 0) == ask(fresh, 0)


def test_the_couplings_of_a_string():
    rules = SumRules(Process(10, "scalar"), 6, gravity=Gravity())
    string = of_invariants(dilaton)
    assert rules.newton.of(string) == pytest.approx(1, rel=1e-9)
    assert rules.coefficient(2, 0).of(string) == pytest.approx(0, abs=1e-9)
    assert rules.coefficient(4, 0).of(string) == pytest.approx(2 * zeta(3), rel=1e-8)


@pytest.mark.parametrize(
    ("d", "weights", "cutoff"),
    [
        (4, 4, 0.1),
        (8, 2, None),
        pytest.param(4, 20, 0.01, marks=slow),
        pytest.param(4, 8, 0.9, marks=slow),
        pytest.param(4, 3, 1e-9, marks=slow),
        pytest.param(5, 12, None, marks=slow),
    ],
)
def test_a_string_lies_inside_the_bounds_with_gravity(d, weights, cutoff):
    rules = SumRules(Process(d, "scalar"), 4, gravity=Gravity(weights, cutoff))
    for k, j in [(2, 0), (4, 0)]:
        assert_inside(rules, rules.coefficient(k, j), rules.newton, [of_invariants(dilaton)])


@pytest.mark.parametrize(
    ("system", "first", "mixed", "string"),
    [
        (
            System(6, PION, Orthogonal(3)),
            {"flavour": (0, 0, 0, 0)},
            {"flavour": (0, 1, 0, 1)},
            {(0, 0, 1, 1): of_invariants(moduli)},
        ),
        pytest.param(
            System(6, PAIR, Charges({"a": (1, 0), "b": (0, 1)})),
            {"fields": list("aaaa")},
            {"fields": list("abab")},
            {
                tuple("aaaa"): of_invariants(dilaton),
                tuple("bbbb"): of_invariants(dilaton),
                tuple("aabb"): of_invariants(moduli),
            },
            marks=slow,
        ),
    ],
)
def test_gravity_with_flavour(system, first, mixed, string):
    gravity = Gravity(4, powers=())
    rules, alone = (SumRules(x, 4, gravity=gravity) for x in (system, Process(6, "scalar")))
    single = alone.certificate(alone.coefficient(2, 0), over=alone.newton).bound
    component = rules.certificate(rules.coefficient(2, 0, **first), over=rules.newton).bound
    assert 1.01 * single <= component < 0
    coupling = rules.coefficient(2, 0) + rules.coefficient(2, 0, **mixed)
    assert -100 < rules.certificate(coupling, over=rules.newton).bound <= coupling.of(string)
    assert_inside(rules, rules.coefficient(4, 0, **mixed), rules.newton, [string])


@slow
def test_gravitons_of_a_string():
    process = Process(4, "graviton")
    rules = SumRules(process, 5, gravity=Gravity(4, 0.1))

    def string(p, e):
        s, t, u = invariants(p)
        return 4 * t8f4(p, e) ** 2 / (s * t * u) * closed_string_factor(s, t, u)

    assert rules.newton.of(string) == pytest.approx(1, rel=1e-8)
    quartic = rules.coefficient(4, 0, "++++")
    assert quartic.of(string) == pytest.approx(2 * zeta(3), rel=1e-8)
    assert_inside(rules, quartic, rules.newton, [string])
    assert_inside(rules, rules.cubic(2, 2), rules.newton, [string], slack=1e-3)
