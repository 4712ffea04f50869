"""The scale at which unitarity fails, against closed forms."""

import cmath
import math

import numpy as np
import pytest
from amplitudes import dot, invariants, legs
from scipy import optimize, special

from pwnum import Channels, Particle, ResolutionError, mandelstam

A, B, C, D = (Particle(0, name=name) for name in "abcd")
DISTINCT = Channels(4, {"ab": (A, B)})


def scale_of(function, j_max=0, **options):
    """For distinct massless scalars, whose a_0 is the average of the amplitude over 16 pi."""
    return DISTINCT.unitarity_scale({("ab", "ab"): mandelstam(function)}, j_max, **options).energy


def epsilon(*vectors):
    return np.linalg.det(np.stack(vectors, axis=-2))


def test_an_epsilon_tensor_in_one_direction():
    def to_scalars(p, e):
        return epsilon(legs(p)[0], legs(e)[0], legs(p)[1], legs(e)[1])

    def to_pions(p, e):
        return epsilon(legs(e)[0], *legs(p)[1:])

    # |M| = s / 2 for ++ and --, and each identical pair divides a_0 by sqrt(2).
    channels = Channels(4, {"gg": ("photon", "photon"), "pp": ("scalar", "scalar")})
    scale = channels.unitarity_scale({("gg", "pp"): to_scalars}, 2)
    assert scale.energy**2 == pytest.approx(16 * 2**0.5 * np.pi, rel=1e-10)
    # |M| = s^(3/2) sin(theta) / sqrt(32) for both helicities, and a_1 = s^(3/2) / (96 sqrt(2) pi).
    channels = Channels(4, {"ga": ("photon", A), "bc": (B, C)})
    scale = channels.unitarity_scale({("ga", "bc"): to_pions}, 2)
    assert scale.energy**3 == pytest.approx(48 * 2**0.5 * np.pi, rel=1e-10)


@pytest.mark.parametrize("coupling", [1, cmath.exp(1j * np.pi / 3), 1j])
def test_a_cp_phase_changes_nothing(coupling):
    channels = Channels(4, {"ab": (A, B), "cd": (C, D)})
    amplitudes = {("ab", "cd"): mandelstam(lambda s, t, u: coupling * s)}
    assert channels.unitarity_scale(amplitudes, 0).energy ** 2 == pytest.approx(8 * np.pi)


def test_a_stray_factor_i_is_refused():
    with pytest.raises(ValueError, match="stray factor i"):
        scale_of(lambda s, t, u: 1j * s)


@pytest.mark.parametrize("mass", [1e-20, 2.435e21, 1e60])
def test_the_range_follows_the_amplitude(mass):
    assert scale_of(lambda s, t, u: s / mass**2) / mass == pytest.approx(math.sqrt(8 * np.pi))


def test_a_growth_that_outlasts_float64_is_refused():
    with pytest.raises(OverflowError, match="still grow"):
        scale_of(lambda s, t, u: 1e-12 * np.log1p(s))


@pytest.mark.parametrize("residue", [1e3, 1, 1e-3, 1e-6])
def test_a_pole_on_a_rising_background(residue):
    energy = scale_of(lambda s, t, u: s / 246**2 + residue / (125**2 - s))
    distance = residue / (8 * np.pi - energy**2 / 246**2)
    assert 125**2 - energy**2 == pytest.approx(distance, rel=1e-8, abs=2e-10)


def test_a_weak_pole_just_below_a_strong_one():
    energy = scale_of(lambda s, t, u: 1e-7 / (0.999 - s) + 1e-3 / (1 - s))
    assert 0.999 - energy**2 == pytest.approx(1e-7 / (8 * np.pi - 1), rel=1e-5)


def test_the_first_pole_of_a_string():
    def veneziano(s, t, u):
        return 1e-6 * special.gamma(1 - s) * special.gamma(1 - t) * special.rgamma(1 - s - t)

    # At s = 1 the residue is -t, whose average is 1/2.
    assert 1 - scale_of(veneziano) ** 2 == pytest.approx(1e-6 / (16 * np.pi), rel=1e-5)


@pytest.mark.parametrize("width", [1e-1, 1e-5, 1e-9])
def test_a_resonance_on_a_rising_background(width):
    def wave(s):
        return s / 100 + width / (1 - s - 1j * width)

    exact = optimize.brentq(lambda s: wave(s).real - 0.5, 0.1, 1 - width, xtol=1e-16)
    energy = scale_of(lambda s, t, u: 16 * np.pi * wave(s))
    assert energy**2 == pytest.approx(exact, rel=1e-11)


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 30))]
)
def test_random_poles_against_a_dense_scan(seed):
    chance = np.random.default_rng(seed)
    unit = 10 ** chance.uniform(-12, 24)
    mass = seed % 2 * unit
    threshold = 4 * mass**2
    poles = threshold + unit**2 * 10 ** chance.uniform(-5, 3, 3)
    residues = poles * 10 ** chance.uniform(-10, -2, 3) * chance.choice([-1, 1], 3)
    widths = abs(residues) * 10 ** chance.uniform(-1, 0.5, 3) * (chance.random(3) < 0.8)

    def wave(s):
        return s / (1e4 * unit**2) + (residues / (poles - s[..., None] - 1j * widths)).sum(axis=-1)

    def excess(s):
        return np.sqrt(1 - threshold / s) * abs(wave(np.asarray(s)).real) - 0.5

    offsets = np.geomspace(1e-14, 1, 20_000)
    grid = np.unique(np.outer(poles, np.r_[1 - offsets, 1 + offsets]))
    grid = np.r_[grid[grid > threshold], 1e7 * unit**2]
    first = np.argmax(excess(grid) > 0)
    exact = optimize.brentq(excess, grid[first - 1], grid[first], xtol=1e-16 * grid[first - 1])
    channels = Channels(4, {"ab": (Particle(0, mass), Particle(0, mass, name="b"))})
    amplitudes = {("ab", "ab"): mandelstam(lambda s, t, u: 16 * np.pi * wave(s))}
    assert channels.unitarity_scale(amplitudes, 0).energy ** 2 / exact == pytest.approx(
        1, rel=1e-10
    )


def test_a_unitary_resonance_only_touches_the_bound():
    assert scale_of(lambda s, t, u: 16 * np.pi * 0.01 / (1 - s - 0.01j)) == math.inf


def test_a_peak_just_above_a_threshold():
    heavy = Particle(0, 2000)
    channels = Channels(4, {"ab": (A, B), "hh": (heavy, heavy)})
    amplitudes = {
        ("ab", "ab"): mandelstam(lambda s, t, u: 16 * np.pi * 0.4),
        ("hh", "hh"): mandelstam(lambda *stu: -(4100**2) * sum(1 / (x - 125**2) for x in stu)),
    }

    def wave(s):
        reach = s - 4000**2
        average = 2 * math.log1p(reach / 125**2) / reach - 1 / (s - 125**2)
        return math.sqrt(reach / s) * 4100**2 * average / (32 * np.pi)

    exact = optimize.brentq(lambda s: wave(s) - 0.5, 4000.1**2, 4005**2)
    assert channels.unitarity_scale(amplitudes, 0).energy ** 2 == pytest.approx(exact, rel=1e-11)


@pytest.mark.parametrize("place", [1.0, 1.3, 1.7])
def test_a_constant_eigenvalue_masks_no_peak(place):
    channels = Channels(4, {"ab": (A, B), "cd": (C, D)})
    amplitudes = {
        ("ab", "ab"): mandelstam(lambda s, t, u: 16 * np.pi * 0.4999),
        ("cd", "cd"): mandelstam(lambda s, t, u: 16 * np.pi * 1.0001 / (s / place + place / s)),
    }
    exact = place * (1.0001 - math.sqrt(1.0001**2 - 1))
    assert channels.unitarity_scale(amplitudes, 0).energy ** 2 == pytest.approx(exact)


def test_terms_that_cancel_at_low_energy():
    energy = scale_of(lambda s, t, u: 1 / (1 + s) - 1 + s)
    assert energy**4 / (1 + energy**2) == pytest.approx(8 * np.pi)


def test_a_heavy_exchange_that_fades():
    assert scale_of(lambda s, t, u: 1 / (1 - t) + 1, 2) == math.inf


def test_a_pole_at_a_physical_angle():
    channels = Channels(4, {"lh": (Particle(0, 1), Particle(0, 3))})
    amplitudes = {("lh", "lh"): mandelstam(lambda s, t, u: -25 / (u - 1))}
    with pytest.raises(ResolutionError, match=r"lh -> lh, at s = 30 .* pole .* u = 1,"):
        channels.project(amplitudes, 30, 0)
    weak = {("lh", "lh"): mandelstam(lambda s, t, u: 1e-3 / (u - 1))}
    with pytest.raises(ResolutionError, match="holds up to"):
        channels.unitarity_scale(weak, 0)


def test_bosons_by_helicity():
    channels = Channels(4, {"gg": ("photon", "photon"), "pp": ("scalar", "scalar")})
    amplitudes = {("gg", "pp"): lambda s, theta, h: s * (h[0] == h[1])}
    assert channels.unitarity_scale(amplitudes, 2).energy ** 2 == pytest.approx(8 * 2**0.5 * np.pi)
    with pytest.raises(TypeError, match="mandelstam"):
        channels.project({("pp", "pp"): lambda s, t, u: s + t}, 1.0, 0)


def test_one_operator_takes_few_projections():
    energies = set()

    def operator(p, e):
        k, w = legs(p), legs(e)
        if p.ndim == 4:  # the search for poles has one more axis
            energies.add(float(f"{invariants(p)[0].flat[0].real:.12g}"))
        return dot(k[0], k[1]) * dot(w[0], w[1]) - dot(k[0], w[1]) * dot(k[1], w[0])

    channels = Channels(4, {"gg": ("photon", "photon"), "pp": ("scalar", "scalar")})
    scale = channels.unitarity_scale({("gg", "pp"): operator}, 2)
    assert scale.energy**2 == pytest.approx(16 * 2**0.5 * np.pi)
    assert 0 < len(energies) < 70
