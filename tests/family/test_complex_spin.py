"""Both kinds at complex spin, and the Froissart-Gribov formula."""

import functools
import json

import mpmath
import numpy as np
import pytest
from amplitudes import dot, legs, t8f4
from numpy.testing import assert_allclose
from support import DATA

from pwnum import Cut, Family, Particle, Pole, Process

RECORDS = [json.loads(line) for line in (DATA / "second_kind.jsonl").read_text().splitlines()]
FAMILIES = [
    (4, 0, 0),
    (4, 2, -1),
    (4, 1.5, 0.5),
    (5, 2, 1, 1),
    (6, 2, 2, 1),
    (7, 1, 1),
    (10, 4, 4),
    (10, 4, 2, 1),
]


@pytest.mark.parametrize("kind", ["first", "second"])
def test_the_reference_values(kind):
    for record in RECORDS:
        family = Family(*(record[key] for key in ("d", "rho", "sigma", "rows")))
        wave, arguments = (
            getattr(family, f"{kind}_kind"),
            ([complex(*record["J"])], complex(*record["z"])),
        )
        with mpmath.workdps(40):
            expected = np.array([mpmath.mpc(*pair) for pair in record[kind]])
            assert (abs(wave(*arguments, digits=28)[0] - expected) <= 1e-27 * abs(expected)).all()
        assert_allclose(wave(*arguments)[0], expected.astype(complex), rtol=1e-11)


@pytest.mark.parametrize("labels", FAMILIES, ids=str)
def test_the_kernel_against_arb_from_near_one_to_far_away(labels):
    family = Family(*labels)
    spins = family.lowest_spin + np.array([0, 1, 3, 20, 150])
    far = 1 + np.geomspace(1e-8, 1e8, 17)
    for z in (far + 0j, -far[5::3] + 0j, np.array([0.3 + 0.1j, -2 - 1j, 1 + 1e-5j, 50j, 0.5])):
        expected = family.second_kind(spins, z, digits=16).astype(complex)
        assert_allclose(family.second_kind(spins, z), expected, rtol=1e-11, atol=1e-250)


@pytest.mark.parametrize("kind", ["first_kind", "second_kind"])
@pytest.mark.parametrize("labels", FAMILIES, ids=str)
def test_a_run_of_spins_gives_what_each_spin_gives_alone(labels, kind):
    chance, family = np.random.default_rng(labels[0]), Family(*labels)
    wave, steps = getattr(family, kind), chance.permutation([0, 1, 1, 2, 4, 9, 39, 64, 65, 70])
    z = np.array([0.3, -3, 1 + 1e-7, np.nan, 40, complex(*chance.normal(size=2))])
    for first in (
        family.lowest_spin,
        -5.25,
        complex(chance.integers(-99, 99) / 16, 3 * chance.normal()),
    ):
        alone = np.concatenate([wave([first + step], z, digits=16) for step in steps])
        assert_allclose(wave(first + steps, z), alone.astype(complex), rtol=1e-11, atol=1e-250)


def test_a_run_passes_the_poles_of_the_recurrence_and_exact_zeros():
    spins, z = np.arange(-6, 6, 0.5), [0.0, 0.4, 1.0]
    expected = [[float(mpmath.legenp(spin, 0, x, zeroprec=200)) for x in z] for spin in spins]
    assert_allclose(Family(4, 0, 0).first_kind(spins, z)[:, 0], expected, rtol=1e-13, atol=1e-16)
    family = Family(10, 2, 2, 1)
    spins, z = family.spins(9), [-1.0, 0.0, 1.0]
    assert_allclose(family.first_kind(spins, z), family.evaluate(spins, cos_theta=z), atol=1e-14)


def test_legendre_functions():
    family, z = Family(4, 0, 0), np.array([1.001, 2.0, 30.0])
    assert_allclose(family.second_kind([5, 0, 5], z)[1, 0], np.arctanh(1 / z), rtol=1e-13)
    for spin in (7, 0.3 + 2j, -1.5):
        for wave, known in (
            (family.first_kind, mpmath.legenp),
            (family.second_kind, mpmath.legenq),
        ):
            expected = [complex(known(spin, 0, x, type=3)) for x in z]
            assert_allclose(wave([spin], z)[0, 0], expected, rtol=1e-12)


@pytest.mark.parametrize("labels", FAMILIES, ids=str)
def test_the_first_kind_is_the_wave_at_whole_spins(labels):
    family, z = Family(*labels), np.array([0.3, -2 + 1j, 1.5])
    spins = family.spins(7)
    assert_allclose(family.first_kind(spins, z), family.evaluate(spins, cos_theta=z), rtol=1e-11)


@pytest.mark.parametrize("kind", ["first_kind", "second_kind"])
@pytest.mark.parametrize("rows", [0, 1])
def test_the_casimir_equation_for_vectors(kind, rows):
    """The Laplacian on Spin(d-1) couples the component along e2 to the normal ones."""
    d, spin, theta, step = 7, 2.3 + 0.7j, 0.9 - 0.4j, 1e-4
    z = [mpmath.cos(theta + k * step) for k in (-1, 0, 1)]
    f = getattr(Family(d, 1, 1, rows), kind)([spin], z, digits=25)[0].astype(complex)
    sine, cosine, (along, normal) = np.sin(theta), np.cos(theta), f[:, 1]
    radial = np.diff(f, 2)[:, 0] / step**2 + (d - 3) * cosine / sine * (f[:, 2] - f[:, 0]) / (
        2 * step
    )
    mixing = 2 * np.array([(d - 3) * (along - cosine * normal), normal - cosine * along]) / sine**2
    casimir = spin * (spin + d - 3) + rows * (d - 4) - np.array([0, d - 4])
    assert_allclose(radial - mixing, -casimir * f[:, 1], rtol=1e-5)


@pytest.mark.parametrize("labels", [(4, 0, 0), (6, 2, 2, 1), (7, 2, 0), (10, 4, 4)], ids=str)
def test_the_discontinuity_is_the_first_kind(labels):
    family, x = Family(*labels), np.array([-0.6, 0.2])
    spins, power = family.spins(6), (family.d - 4) / 2
    above, below = (
        family.second_kind(spins, x + sign * 1e-14j) * np.exp(sign * 1j * np.pi * power)
        for sign in (1, -1)
    )
    assert_allclose(
        above - below, -1j * np.pi * family.evaluate(spins, cos_theta=x), rtol=1e-8, atol=1e-9
    )


@pytest.mark.parametrize("labels", FAMILIES, ids=str)
@pytest.mark.parametrize("side", [1, -1])
def test_the_froissart_gribov_identity(labels, side):
    family, other = Family(*labels), Family(*labels[:3])
    spins = family.lowest_spin + np.array([1, 2, 5])
    residue = other.evaluate(spins[:1], cos_theta=side * 1.7 + 0j)[0]
    expected = family.project(
        lambda x: other.evaluate(spins[:1], x)[0] / (1.7 - side * np.cos(x)), spins
    )
    terms = {"t" if side > 0 else "u": [Pole(1.7, residue)]}
    assert_allclose(family.froissart_gribov(spins, **terms), expected, rtol=1e-7, atol=1e-15)
    sign = (-1) ** int(spins[0])
    nearby = family.froissart_gribov([spins[0] + 1e-7j], signature=sign, **terms)
    assert_allclose(nearby, expected[:1], rtol=1e-5, atol=1e-15)


def _transfers(p):
    k = legs(p)
    return -2 * dot(k[0], k[2]), -2 * dot(k[0], k[3])


@pytest.mark.parametrize(
    ("d", "name", "power"),
    [(5, "photon", 1), (4, "graviton", 2), pytest.param(10, "graviton", 2, marks=pytest.mark.slow)],
)
def test_a_massive_exchange_keeps_its_relative_accuracy(d, name, power):
    process, s = Process(d, name), 1e-3

    def structure(p, e):
        return t8f4(p, e) ** power

    def amplitude(p, e):
        t, u = _transfers(p)
        return structure(p, e) * (1 / (1 - t) + 1 / (1 - u))

    terms = {side: [(structure, Pole(1.0))] for side in "tu"}
    found = process.froissart_gribov(s, spins=[0, 7, 12], **terms)
    exact = process.project(amplitude, s, spins=[0, 7, 12], digits=16)
    for pi in exact:
        assert_allclose(found[pi], exact[pi].astype(complex), rtol=1e-9)
    assert 0 < abs(found[12]).max() < 1e-25 * abs(found[0]).max()
    for spin in (7, 12):
        for rows, matrix in process.continued_waves(s, spin + 1e-9j, (-1) ** spin, **terms).items():
            expected = found[(spin, *rows)]
            assert_allclose(matrix, expected, rtol=1e-6, atol=1e-9 * abs(expected).max())


def test_a_cut_near_threshold_and_far_above():
    process, s = Process(5, [Particle(0, 1), Particle(0, 0.5)] * 2), [2.2501, 30.0, 1e5]
    ansatz = [(None, lambda s, t, u: [1 / (1 + np.sqrt(4 - t)) + s / (2 + np.sqrt(9 - u))])]
    cuts = {
        "t": [(None, Cut(4, lambda s, t, u: np.sqrt(t - 4) / (t - 3)))],
        "u": [(None, Cut(9, lambda s, t, u: s * np.sqrt(u - 9) / (u - 5)))],
    }
    found, exact = (
        process.froissart_gribov(s, 9, **cuts),
        process.project_ansatz(ansatz, s, 9, digits=16),
    )
    for pi in exact:
        assert (abs(found[pi] - exact[pi][0].astype(complex)) <= found.errors[pi]).all()
        assert (found.errors[pi] < 1e-9 * abs(found[pi])).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f: f.second_kind([-1], 2.0), "J = -1 is a pole"),
        (lambda f: f.second_kind([1], 0.5), "pass complex input"),
        (lambda f: f.first_kind([0.5], -2.0), "pass complex input"),
        (lambda f: f.second_kind([1], 1.0), "singular"),
        (lambda f: f.evaluate([0.3], 1.0), "0.3"),
        (lambda f: f.froissart_gribov([0.5], u=[Pole(2.0)]), "signature"),
        (lambda f: f.froissart_gribov([1], t=[Pole(0.5)]), "physical"),
        (lambda f: f.froissart_gribov([1], t=[Cut(2.0, lambda z: z * z)]), "diverges for J = 1"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call(Family(4, 0, 0))


@pytest.mark.parametrize("labels", [(4, 0, 0), (10, 0, 0), (5, 2, 1, 1), (10, 4, 4)], ids=str)
@pytest.mark.parametrize("start", [0.3, -3.02, 4.7 + 1j])
def test_spins_that_rounding_splits_into_several_runs(labels, start):
    family, spins = Family(*labels), start + np.arange(40)
    z = np.array([-1 + 1e-8, -0.7, 0.2, 1 - 1e-8, 1, 1.5, 1e4, -3 + 1j, 0.3 + 0.01j])
    expected = family.first_kind(spins, z, digits=16).astype(complex)
    assert_allclose(family.first_kind(spins, z), expected, rtol=1e-11)


def test_a_rounded_spin_is_not_moved_beside_a_zero_of_its_wave():
    spins = 0.3 + np.arange(40)
    with mpmath.workdps(50):
        wave = functools.partial(mpmath.legenp, mpmath.mpf(spins[-1]), 0)
        zero = float(mpmath.findroot(wave, (0.0, 0.04), solver="anderson"))
        expected = float(wave(zero))
    assert abs(expected) < 1e-15
    assert_allclose(Family(4, 0, 0).first_kind(spins, zero)[-1, 0], expected, rtol=1e-11)
