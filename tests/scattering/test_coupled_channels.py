"""Coupled channels, and amplitudes in s, t and u."""

import math

import mpmath
import numpy as np
import pytest
import sympy
from amplitudes import dot, invariants, legs
from scipy import special

from pwnum import Channels, Particle, Process, ResolutionError, SymmetryError, mandelstam

LIGHT, HEAVY = Particle(0, 1), Particle(0, 3)


def test_a_closed_channel_has_no_row():
    channels = Channels(4, {"light": (LIGHT, LIGHT), "heavy": (HEAVY, HEAVY)})
    amplitudes = {("light", "heavy"): mandelstam(lambda s, t, u: 32 * np.pi)}
    assert channels.project(amplitudes, 20.0, 0)[0].tolist() == [[0]]
    mixing = ((1 - 4 / 100) * (1 - 36 / 100)) ** 0.25
    expected = np.array([np.zeros((2, 2)), [[0, mixing], [mixing, 0]]])
    assert channels.project(amplitudes, [20, 100], 0)[0] == pytest.approx(expected)


@pytest.mark.parametrize("d", [4, 5, 6, 7])
@pytest.mark.parametrize("last", [0, 1])
def test_the_adjoint_is_the_time_reverse_of_a_real_amplitude(d, last):
    vector, scalar = Particle(1, 1), Particle(0, 0.5)
    channels = Channels(d, {"in": (vector, Particle(1, 0.7)), "out": (Particle(last, 2), scalar)})

    def amplitude(p, e):
        k, w = legs(p), legs(e)
        first = dot(w[0], k[2]) * dot(w[1], k[0]) + dot(w[0], w[1]) * dot(k[0], k[2])
        return first * dot(w[2], k[1]) + dot(w[0], w[2]) * dot(w[1], k[2]) if last else first

    def reverse(p, e):
        signs = np.r_[-1, np.ones(d - 1)]
        return amplitude(p[..., [2, 3, 0, 1], :] * signs, e[..., [2, 3, 0, 1], :] * -signs)

    both = channels.project({("in", "out"): amplitude, ("out", "in"): reverse}, 9.0, 3)
    for pi, matrix in channels.project({("in", "out"): amplitude}, 9.0, 3).items():
        assert matrix == pytest.approx(both[pi], abs=1e-14)
    assert abs(channels.project({("in", "out"): amplitude}, 9.0, 1)[1]).max() > 1e-6


def test_fermions_by_helicity():
    pair = Particle("1/2", name="f"), Particle("1/2", name="g")
    channels = Channels(4, {"ff": pair, "pp": (Particle(0, name="+"), Particle(0, name="-"))})

    def amplitude(s, theta, h):
        return 16 * np.pi * np.sin(theta) * (h[0] > 0 > h[1])

    a = channels.project({("ff", "pp"): amplitude}, 1.0, 1)
    assert a[1] == pytest.approx(a[1].T)
    assert abs(a.at_helicities(1, ("ff", "pp"), "+-00")) == pytest.approx(2**0.5 / 3)
    assert a.at_helicities(1, ("ff", "pp"), (-0.5, 0.5, 0, 0)) == 0
    assert "ff (1/2,-1/2)" in map(str, a.states[1])


@pytest.mark.parametrize("digits", [None, 30])
def test_a_cut_in_angle(digits):
    process, pole = Process(4, "scalar", identical=False), mandelstam(lambda s, t, u: -s / t)
    with pytest.raises(ResolutionError, match="diverge"):
        process.project(pole, 1, 0)
    found = process.project(pole, 1, 0, theta_min="0.1", digits=digits)[0].item()
    with mpmath.workdps(40):
        exact = 2 * mpmath.log(mpmath.cot(mpmath.mpf("0.05"))) / (8 * mpmath.pi)
        assert abs(found / exact - 1) < 10.0 ** -(digits or 12)


def test_waves_by_their_helicities():
    process = Process(4, [Particle(1, 1, name="+"), Particle(1, 1, name="-")] * 2)
    a = process.project(lambda p, e: dot(*legs(e)[:2]) * dot(*legs(e)[2:]), 6.0, 0, digits=20)
    # e1 . e2 is 1 for equal helicities, and (s - 2) / 2 for longitudinal ones.
    found = [abs(a.at_helicities(0, h)) * 8 * np.pi for h in ("++++", "++ -> 00", "LLLL", "+-++")]
    assert found == pytest.approx([1, 2, 4, 0])
    with pytest.raises(ValueError, match="no helicity 2"):
        a.at_helicities(0, (2, 0, 0, 0))


def test_a_range_of_integers():
    channels = Channels(4, {"pp": ("scalar", "scalar")})
    growing = {("pp", "pp"): mandelstam(lambda s, t, u: s**2 + t**2 + u**2)}
    scales = [channels.unitarity_scale(growing, 0, above=x, below=3 * x).energy for x in (1, 1.0)]
    assert scales[0] == scales[1] and 1 < scales[0] < 3
    assert channels.unitarity_scale(growing, 0, below=2).energy == math.inf


def test_a_narrow_resonance_sets_the_scale():
    channels = Channels(4, {"pp": ("scalar", "scalar")})
    pole = mandelstam(lambda s, t, u: 16 * np.pi * 1e-4 / (7 - s))
    scale = channels.unitarity_scale({("pp", "pp"): pole}, 0, above=0.1, below=100)
    assert scale.energy**2 == pytest.approx(7 - 1e-4, rel=1e-10)


def test_bad_channels():
    channels = Channels(4, {"pp": (LIGHT, LIGHT)})
    for amplitudes, s, message in [
        ({("pp", "qq"): None}, 9, "none of the channels"),
        ({"pp": None}, 9, "no pair of channels"),
        ({}, 3, "lowest threshold 4"),
    ]:
        with pytest.raises(ValueError, match=message):
            channels.project(amplitudes, s, 0)
    with pytest.raises(ValueError, match="two particles"):
        Channels(4, {"p": "scalar"})
    with pytest.raises(ValueError, match="broken already"):
        Channels(4, {"p": ["scalar"] * 2}).unitarity_scale({("p", "p"): lambda p, e: 99}, 0)


@pytest.mark.parametrize("digits", [None, 30])
def test_a_sympy_expression(digits):
    s, t = sympy.symbols("s t", real=True)
    amplitude = mandelstam(sympy.pi / 3 * sympy.sqrt(-s) / (sympy.Rational(1, 3) - t))
    found = Process(4, "scalar", identical=False).project(amplitude, 4, 0, digits=digits)[0].item()
    with mpmath.workdps(40):
        assert abs(found * 48j / mpmath.log(13) - 1) < 10.0 ** -(digits or 12)
    with pytest.raises(ValueError, match="holds g"):
        mandelstam(s * sympy.Symbol("g"))


S, T = sympy.symbols("s t")


@pytest.mark.parametrize(
    "expression",
    [
        sympy.factorial(-S),
        sympy.exp(sympy.loggamma(-S)),
        sympy.gamma(-S) * sympy.gamma(-T) / sympy.gamma(1 - S - T),
        sympy.Ei(-S),
        sympy.LambertW(-S),
        sympy.polylog(2, S) + sympy.polylog(3, T),
        sympy.hyper([1, 1], [3], S),
        sympy.expint(2, -S),
        sympy.elliptic_k(S),
        sympy.log(10**32) * S + 10**40 * T / (10**40 + S),
        sympy.log(-S) * (-S) ** T * sympy.sqrt(T),
        sympy.asin(S) + sympy.atanh(S) + sympy.acosh(-S) + sympy.acot(S),
        sympy.besselk(1, -S) + sympy.Ci(-S),
        sympy.binomial(-S, T) + sympy.zeta(S),
    ],
    ids=str,
)
def test_an_expression_has_its_value_above_the_cut(expression):
    s, t = np.array([0.5, 1.5]), np.array([-0.25, -0.375])
    with mpmath.workdps(40):
        function = sympy.lambdify((S, T), expression, "mpmath")
        exact = [complex(function(mpmath.mpc(x, 1e-25), mpmath.mpf(y))) for x, y in np.c_[s, t]]
    assert mandelstam(expression).at(s, t, -s - t) == pytest.approx(exact, rel=1e-13)


def test_expressions_that_compare_and_that_are_unknown():
    s = np.array([0.5, 4.0])
    steps = sympy.Piecewise((sympy.sqrt(-S), S > 1), (7, True)) + sympy.Max(S, 1)
    assert mandelstam(steps).at(s, -s, 0 * s).tolist() == [8, 4 - 2j]
    with pytest.raises(ValueError, match=r"no value for f\(s\)"):
        mandelstam(sympy.Function("f")(S)).at(s, -s, 0 * s)


def test_a_function_with_a_side_of_its_own():
    p, e = Process(4, "scalar").kinematics(2.0, 1.0)
    assert mandelstam(lambda s, t, u: np.emath.sqrt(-s))(p, e) == pytest.approx(-1j * 2**0.5)
    assert mandelstam(lambda s, t, u: 1j * special.beta(s, 1))(p, e) == pytest.approx(0.5j)


def test_a_pole_hides_no_broken_symmetry():
    def not_gauge_invariant(p, e):
        w = legs(e)
        return dot(w[0], w[2]) * dot(w[1], w[3]) / invariants(p)[1]

    with pytest.raises(SymmetryError, match="gauge"):
        Process(8, "photon", identical=False).project(not_gauge_invariant, 9.0, 2)
    for function in (lambda s, t, u: 1 / t, lambda s, t, u: t**-2 + u**-2 + 1e-4 * t):
        with pytest.raises(SymmetryError, match="Bose"):
            Process(10, "scalar").project(mandelstam(function), 9.0, 2)


def test_the_options_of_a_projection():
    channels = Channels(4, {"ab": ("scalar", Particle(0, name="b"))})
    peak = mandelstam(lambda s, t, u: 16 * np.pi * np.exp(-(((t + 0.25) * 1e5) ** 2)))
    a = channels.project({("ab", "ab"): peak}, 1.0, 0, features=[np.pi / 3])
    assert a[0].item() == pytest.approx(np.pi**0.5 / 1e5)
    with pytest.raises(ResolutionError, match="nodes="):
        channels.project({("ab", "ab"): mandelstam(lambda s, t, u: t**9)}, 1.0, 0, nodes=2)


def test_a_function_that_takes_only_reals():
    amplitude = mandelstam(lambda s, t, u: special.beta(1 - t, 1))
    a = Process(4, "scalar", identical=False).project(amplitude, 1, 0)
    assert a[0].item() * 8 * np.pi == pytest.approx(math.log(2))


@pytest.mark.parametrize("masses", [(1, 1, 2, 2), (1, 2, 3, 2), (0, 1, 2, 0.5)])
def test_a_small_t_keeps_its_digits(masses):
    """The average of 1/t is a logarithm of its least size."""
    process, s = Process(4, [Particle(0, m) for m in masses], identical=False), 1e14
    with mpmath.workdps(80):
        a, b, c, e = (mpmath.mpf(m) ** 2 for m in masses)
        before, after = (mpmath.sqrt((s - x - y) ** 2 - 4 * x * y) for x, y in ((a, b), (c, e)))
        ends = [((a - b - c + e) ** 2 - (before + k * after) ** 2) / (4 * s) for k in (-1, 1)]
        seen = []
        process.project(mandelstam(lambda s, t, u: seen.append(t.max()) or 1 + 0 * t), s, 0)
        first = ends[0] - before * after / s * mpmath.sin(1e-12 / 2) ** 2
    assert float(first * 100) < max(seen) <= float(ends[0]) * (1 - 1e-12 * np.sign(float(-ends[0])))


def test_it_is_an_amplitude_like_any_other():
    p, e = Process(5, LIGHT).kinematics(9.0, [1e-9, 2.0])
    t = mandelstam(lambda s, t, u: t)(p, e)
    assert t == pytest.approx(-5 * np.sin(np.array([1e-9, 2.0]) / 2) ** 2, rel=1e-13, abs=0)
    assert t == pytest.approx(invariants(p)[1])


def test_terms_that_cancel():
    process = Process(4, "scalar")
    assert process.project(mandelstam(lambda s, t, u: s + t + u), [0.3, 7e9], 2).error == 0
    amplitude = mandelstam(lambda s, t, u: s + t + u + 1)
    a = process.project(amplitude, 7e9, 0)
    assert abs(a[0].item() - 1 / (16 * np.pi)) < a.error < 1e-5
    with pytest.raises(ResolutionError, match="cancel"):
        process.project(amplitude, 7e14, 0)
