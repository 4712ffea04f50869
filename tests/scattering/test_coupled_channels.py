"""Coupled channels, and amplitudes in s, t and u."""

import math

import mpmath
import numpy as np
import pytest
import sympy
from amplitudes import dot, invariants, legs
from scipy import special

from pwnum import Channels, Particle, Process, ResolutionError, mandelstam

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
def test_time_reversal_completes_a_hermitian_matrix(d, last):
    vector, scalar = Particle(1, 1), Particle(0, 0.5)
    channels = Channels(d, {"in": (vector, Particle(1, 0.7)), "out": (Particle(last, 2), scalar)})

    def amplitude(p, e):
        k, w = legs(p), legs(e)
        first = dot(w[0], k[2]) * dot(w[1], k[0]) + dot(w[0], w[1]) * dot(k[0], k[2])
        return first * dot(w[2], k[1]) + dot(w[0], w[2]) * dot(w[1], k[2]) if last else first

    for matrix in channels.project({("in", "out"): amplitude}, 9.0, 3).values():
        assert matrix == pytest.approx(matrix.conj().T, abs=1e-14)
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
