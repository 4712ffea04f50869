"""Each route to the partial waves against another, far from s = 1 and d = 4."""

import mpmath
import numpy as np
import pytest
import sympy
from amplitudes import dot, legs, of_invariants
from hypothesis import given, settings
from hypothesis import strategies as st

from pwnum import Cut, Particle, Pole, Process, SymmetryError

SAME, DISTINCT = Process(4, "scalar"), Process(4, "scalar", identical=False)


def one(s, t, u):
    return [0 * s + 1]


@pytest.mark.parametrize("digits", [None, 20])
@pytest.mark.parametrize(
    ("function", "value"),
    [
        (lambda s: np.sqrt(-s), -3j),
        (lambda s: np.sqrt(4 - s), -(5**0.5) * 1j),
        (lambda s: np.log(-s), np.log(9) - np.pi * 1j),
        (lambda s: np.imag(1 + 1j * s), 9),
    ],
)
def test_a_function_means_the_same_in_both_precisions(function, value, digits):
    a = SAME.project_ansatz([(None, lambda s, t, u: [function(s)])], 9, 0, digits=digits)
    assert complex(a[0].item()) * 16 * np.pi == pytest.approx(value, rel=1e-13)


@pytest.mark.parametrize("scale", [1e-20, 1e-6, 1e6, 1e8, 1e20])
def test_a_structure_of_mixed_degrees_at_its_own_scale(scale):
    structure = of_invariants(lambda s, t, u: 1 + (s**2 + t**2 + u**2) / scale**2)
    a = SAME.project_ansatz([(structure, one)], scale, 0)
    assert a[0].item() * 16 * np.pi == pytest.approx(8 / 3, rel=1e-12)


def test_a_structure_of_high_degree():
    a = DISTINCT.project_ansatz([(of_invariants(lambda s, t, u: 1 + t**17), one)], 1, 0)
    assert a[0].item() * 8 * np.pi == pytest.approx(17 / 18, rel=1e-12)


@pytest.mark.parametrize(("centre", "width"), [(-0.5, 0.01), (-0.3, 0.0006)])
def test_a_narrow_step(centre, width):
    a = DISTINCT.project(of_invariants(lambda s, t, u: 1 + (abs(t - centre) < width)), 1, 0)
    assert a[0].item() * 8 * np.pi == pytest.approx(1 + 2 * width, rel=1e-9)


def test_a_gauge_violation_that_needs_two_legs():
    def amplitude(p, e):
        a, b, c, d = legs(e)
        return dot(a, b) * dot(c, d)

    with pytest.raises(SymmetryError, match="gauge"):
        Process(5, "photon", identical=False).project(amplitude, 1, 2)


@pytest.mark.parametrize(
    "amplitude", [sympy.sympify("s * t"), lambda s, t: s * t, lambda s, t, u: s]
)
def test_a_function_of_the_invariants_is_named(amplitude):
    with pytest.raises((TypeError, ValueError), match=r"amplitude\(p, e\).*mandelstam"):
        SAME.project(amplitude, 1.0, 0)


def test_a_narrow_peak_on_a_cut():
    cut = Cut(4.0, lambda s, t, u: 1 / t + np.exp(-(((t - 10) / 0.05) ** 2)) / 0.05)
    a = DISTINCT.froissart_gribov(1.0, 0, t=[(None, cut)])
    assert a[0].item() == pytest.approx(0.0051273, rel=1e-4)


def pole_wave(d, spin, s):
    """a_J of 1 / (1 - t), from the hypergeometric series of Gegenbauer's second kind."""
    with mpmath.workdps(40):
        half, s = mpmath.mpf(d - 2) / 2, mpmath.mpf(s)
        series = mpmath.hyp2f1(spin + 1, spin + half, 2 * spin + 2 * half, -s)
        average = (
            s**spin * mpmath.factorial(spin) * mpmath.rf(half, spin) / mpmath.rf(2 * half, 2 * spin)
        )
        return average * series / Process(d, "scalar", identical=False).weight(0, digits=30)


@given(st.sampled_from([4, 5, 10, 26, 100]), st.integers(0, 6), st.floats(-12, 6))
def test_a_pole_in_any_dimension_and_at_any_energy(d, spin, log_s):
    process, s = Process(d, "scalar", identical=False), 10**log_s
    a = process.froissart_gribov(s, spin, t=[(None, Pole(1.0))])
    assert a[spin].item() == pytest.approx(float(pole_wave(d, spin, s)), rel=1e-10, abs=0)


@pytest.mark.parametrize("d", [4, 34, 100])
def test_a_cut_in_any_dimension(d):
    process = Process(d, "scalar", identical=False)
    cut = process.froissart_gribov(1, 0, t=[(None, Cut(4, lambda s, t, u: 1 / t))])
    direct = process.project(of_invariants(lambda s, t, u: -np.log1p(-t / 4) / (np.pi * t)), 1, 0)
    assert cut[0].item() == pytest.approx(direct[0].item(), rel=1e-9, abs=0)


def test_one_channel_alone_breaks_bose_symmetry():
    with pytest.raises(SymmetryError, match="Bose"):
        SAME.froissart_gribov(1, 2, t=[(None, Pole(1.0))])


def test_one_large_spin_costs_no_table_of_all():
    a = DISTINCT.froissart_gribov(1e9, spins=[30_000], t=[(None, Pole(1.0))])
    limit = 2 * mpmath.besselk(0, 60_001 / 1e9**0.5) / (8 * np.pi * 1e9)
    assert a[30_000].item() == pytest.approx(float(limit), rel=1e-7)
    assert abs(SAME.project_ansatz([(None, one)], 1, spins=[20_000])[20_000].item()) < 1e-12


@settings(max_examples=8)
@given(st.sampled_from([4, 5, 7]), st.floats(-6, 6), st.floats(-3, 3), st.integers(0, 1))
def test_three_routes_for_massive_particles(d, log_mass, log_excess, spin):
    mass = 10**log_mass
    process = Process(d, [Particle(spin, mass), Particle(0, 2 * mass)] * 2)
    s, pole = mass**2 * (9 + 10**log_excess), 3 * mass**2

    def structure(p, e):
        return dot(e[..., 0, :], e[..., 2, :]) if spin else 1 + 0 * p[..., 0, 0]

    propagator = of_invariants(lambda s, t, u: 1 / (pole - t))
    direct = process.project(lambda p, e: structure(p, e) * propagator(p, e), s, 2)
    ansatz = [(structure, lambda s, t, u: [1 / (pole - t)])]
    size = max(abs(one).max() for one in direct.values())
    for other in (
        process.project_ansatz(ansatz, s, 2),
        process.project_ansatz(ansatz, s, 2, digits=20),
        process.froissart_gribov(s, 2, t=[(structure, Pole(pole))]),
    ):
        for pi in direct:
            assert abs(other[pi].astype(complex) - direct[pi]).max() < 1e-9 * size


@pytest.mark.parametrize("theta", [1e-2, 1e-4])
def test_a_contact_term_at_crossed_momenta_near_the_forward_limit(theta):
    process, order = Process(4, "photon"), [0, 2, 1, 3]
    p, e = process.kinematics(1.0, theta, seed=0)
    for term in process.contact_terms(4):
        assert term(p[order], e[order]) == pytest.approx(term(p, e), rel=1e-6)
