"""The promised accuracy at the edges of the limits, and the inputs that other libraries fail on."""

import itertools
import math
import random

import mpmath
import numpy as np
import pytest
import sympy
from support import GRAVITON_VERTICES, assert_promise, spinor
from sympy.physics.quantum.spin import Rotation
from sympy.physics.wigner import clebsch_gordan

from pwnum import Family, matrix_element, wigner_d
from pwnum.checks import generator_exponential
from pwnum.cli.comparison import compare, promised_error, random_case, sample_angles, windows
from pwnum.family import family_forms
from pwnum.float64 import plan, table
from pwnum.irreps.branching import lower_rows
from pwnum.irreps.labels import first_row


@pytest.mark.parametrize("seed", range(4))
def test_random_labels_against_the_generator(seed):
    chance = random.Random(seed)
    for _ in range(25):
        case = random_case(chance, None, chance.choice([2, 4, 6]), 24)
        for outcome in compare(case, sample_angles(first_row(case.pi), chance), integral=False):
            assert outcome.verdict == "agree", outcome


@pytest.mark.parametrize(
    "labels",
    [
        (100, 20, 16, 16, 0),
        (100, (60, 3), 16, 16, 5),
        (10, (40, 12), 16, 16, 3),
        (26, 21, 4, 16, 0),
        (26, 19, 4, 4, 0),
        (100, 23, 4, 4, 0),
        (5, (30, -3), 16, 15, 2),
        (6, (18, 5), (16, 5), (16, -5), 5),
        (16, (9, 6, 5, 4, 3, 2), (7, 6, 5, 4, 3, 2), (7, 5, 5, 4, 2, 1), (6, 5, 4, 3, 2, 1)),
        (99, spinor(49, 8.5, 1.5), spinor(48, 3.5), spinor(48, 2.5, 1.5), spinor(48, 1.5)),
    ],
    ids=lambda labels: str(labels)[:40],
)
def test_the_corners_of_the_limits(labels):
    theta = [1e-5, 0.13, 0.31, 0.9, np.pi / 2, 2.9, np.pi - 1e-4]
    assert_promise(labels, theta, lambda angles: generator_exponential(*labels, angles))


@pytest.mark.parametrize("d", [8, 10, 11, 14])
def test_every_two_row_component_with_rows_up_to_four(d, monkeypatch):
    """The float64 kernel on dense angles, against double-double."""
    vertices = [(l, ell)[: (l > 0) + (ell > 0)] for l in range(5) for ell in range(l + 1)]
    theta = np.random.default_rng(d).uniform(0, 1, 100) ** 2 * np.pi / 2
    theta = np.r_[theta, np.pi - theta[:20]]
    for rho, sigma in itertools.combinations_with_replacement(vertices, 2):
        for rows in lower_rows(d - 2, rho, sigma):
            values = Family(d, rho, sigma, rows).evaluate([4, 5, 19, 60], theta)
            with monkeypatch.context() as patch:
                patch.setattr(plan, "choose_method", lambda *_: (False, 0))
                careful = Family(d, rho, sigma, rows)
                for spin, value in zip([4, 5, 19, 60], values, strict=True):
                    truth = careful.evaluate([spin], windows(spin, theta))[0]
                    error = abs(value - truth[..., 2]) / abs(truth).max(axis=-1)
                    assert error.max() < promised_error(spin), (careful, spin)


@pytest.mark.parametrize("d", [6, 8, 10])
def test_mirror_images_on_dense_angles(d, monkeypatch):
    """Unequal powers of the two sines cancel more than equal ones, at the same degree."""
    middle, theta = (1,) * (d // 2 - 3), np.random.default_rng(d).uniform(0, np.pi, 3000)
    for last in (1, 0.5):
        rho = (3 + last, *[last] * len(middle), last)
        labels = d, rho, (*rho[:-1], -last), rho[1:]
        values = Family(*labels).evaluate([30 + last], theta)[0]
        with monkeypatch.context() as patch:
            patch.setattr(plan, "choose_method", lambda *_: (False, 0))
            truth = Family(*labels).evaluate([30 + last], windows(31, theta))[0]
        error = abs(values - truth[..., 2]) / abs(truth).max(axis=-1)
        assert error.max() < promised_error(30) / 2


@pytest.mark.parametrize("d", [8, 10, 14])
def test_gravitons_stay_on_the_fast_kernel(d, monkeypatch):
    monkeypatch.setattr(table, "_in_double_double", lambda *_: pytest.fail("left the fast kernel"))
    for rho, sigma in itertools.product(GRAVITON_VERTICES, repeat=2):
        for rows in lower_rows(d - 2, rho, sigma):
            family = Family(d, rho, sigma, rows)
            assert np.isfinite(family.evaluate(family.spins(1000), np.linspace(0, np.pi, 33))).all()


@pytest.mark.parametrize(
    "labels",
    [
        (5, 4, 2, 1),
        (5, 0.5, 0.5, -0.5),
        (7, (2, 2), (3, 1), (2, -1)),
        *(
            pytest.param(labels, marks=pytest.mark.slow)
            for labels in [
                (5, 4, 4, 2),
                (5, 3.5, 2.5, 1.5),
                (11, (4, 1, 1, 1), (4, 1, 1, 1), (1, 1, 1, 1)),
                (25, spinor(11, 3.5), spinor(11, 3.5), spinor(11)),
            ]
        ),
    ],
    ids=lambda labels: str(labels)[:30],
)
def test_complex_waves_at_complex_angles(labels, monkeypatch):
    """Their two parts cancel by a power of J, and by powers of exp(Im theta)."""
    chance, family = np.random.default_rng(labels[0]), Family(*labels)
    near = 10 ** chance.uniform(-8, 0, 3)
    real = np.r_[chance.uniform(-7, 7, 6), near, np.pi - near]
    signs = chance.choice([-1j, 1j], len(real))
    monkeypatch.setattr(table, "_from_parts", lambda *_: pytest.fail("left the fast kernel"))
    for degrees, low, high in [
        ([300, 0, 1, 2, 3, 40], -5, 0),
        ([3000], -6, -1),
        ([0, 1, 2, 7], 0, 1.3),
    ]:
        spins = family.lowest_spin + np.array(degrees)
        theta = real + signs * 10 ** chance.uniform(low, high, len(real))
        z = np.cos(theta)
        for angles, given in [(theta, {"theta": theta}), (np.arccos(z), {"cos_theta": z})]:
            found = family.evaluate(spins, **given)
            truth = family.evaluate(spins, digits=17, **given).astype(complex)
            folded = abs(np.angle(np.exp(1j * real)))
            for spin, value, exact in zip(spins, found, truth, strict=True):
                nearby = (angles - folded)[:, None] + windows(spin, folded)
                scale = abs(family.evaluate([spin], nearby)[0]).max(axis=-1)
                assert (abs(value - exact) <= promised_error(spin) * scale).all(), spin


def test_complex_waves_at_the_poles_and_past_the_kernels_range():
    family, spins = Family(5, 2, 1, 1), [2, 3, 30]
    theta = np.array([0, 1e-300j, np.pi, 1 + 22j, np.nan, 0.3 + 0.1j])
    truth = family.evaluate(spins, theta, digits=17).astype(complex)
    np.testing.assert_allclose(family.evaluate(spins, theta), truth, rtol=1e-13)
    with pytest.raises(OverflowError):
        family.evaluate(spins, 1 + 30j)


def test_arb_takes_over_where_double_double_cancels(monkeypatch):
    """Without lifting, this corner loses more digits than a pair of floats has to spare."""
    monkeypatch.setattr(plan, "choose_method", lambda *_: (False, 0))
    calls, in_arb = [], family_forms.in_arb
    monkeypatch.setattr(family_forms, "in_arb", lambda *given: calls.append(1) or in_arb(*given))
    theta = np.linspace(0.1, 1.5, 8)
    truth = generator_exponential(100, 40, 16, 16, 0, windows(40, theta)).astype(complex)
    error = abs(Family(100, 16, 16, components=[0]).evaluate([40], theta)[0, 0] - truth[:, 2])
    assert calls and (error <= promised_error(40) * abs(truth).max(axis=1)).all()


@pytest.mark.parametrize("spin", ["1/2", "1", "3/2", "2"])
def test_wigner_d_matches_sympy(spin):
    j = sympy.Rational(spin)
    for m, n in itertools.product([j - k for k in range(2 * j + 1)], repeat=2):
        expected = float(Rotation.d(j, m, n, sympy.Rational(7, 10)).doit())
        assert wigner_d(spin, str(m), str(n), 0.7) == pytest.approx(expected, abs=1e-15)
        assert matrix_element(4, spin, str(n), str(m), (), 0.7) == pytest.approx(
            expected, abs=1e-15
        )


@pytest.mark.parametrize(
    ("pi", "l", "m", "j"),
    [((3, 1), 2, 1, 1), ((3, -2), 2, 3, -1), (("5/2", "1/2"), "3/2", "1/2", "1/2")],
)
def test_five_dimensions_match_the_clebsch_gordan_sum(pi, l, m, j):
    spin, q, l, m, j = map(sympy.Rational, (*pi, l, m, j))
    a, b = (spin + q) / 2, (spin - q) / 2
    expected = sum(
        complex(clebsch_gordan(a, b, l, k, j - k, j) * clebsch_gordan(a, b, m, k, j - k, j))
        * np.exp(0.7j * float(2 * k - j))
        for k in (a - step for step in range(2 * a + 1))
    )
    assert matrix_element(5, pi, str(l), str(m), str(j), 0.7) == pytest.approx(
        1j ** int(m - l) * expected, abs=1e-14
    )


@pytest.mark.parametrize("spin", [86, 151, 360, 5000, 100_000])
def test_extreme_helicity(spin):
    with mpmath.workdps(30):
        expected = float(
            (-1) ** spin * mpmath.sqrt(mpmath.binomial(2 * spin, spin)) / mpmath.mpf(2) ** spin
        )
    at_zero, at_right_angle = wigner_d(spin, spin, 0, [0, np.pi / 2])
    assert at_zero == 0
    assert at_right_angle == pytest.approx(expected, rel=promised_error(spin))


@pytest.mark.parametrize("spin", [30, 100, 49.5])
@pytest.mark.slow
def test_the_whole_wigner_matrix_is_orthogonal(spin):
    helicities = np.arange(-spin, spin + 1).tolist()
    matrix = np.array([[wigner_d(spin, m, n, 1.0) for n in helicities] for m in helicities])
    assert abs(matrix @ matrix.T - np.eye(len(matrix))).max() < 1e-13


def test_angles_whose_cosine_rounds_to_one():
    assert wigner_d(16, 16, 15, 2e-10) == pytest.approx(-5.656854e-10, rel=1e-7, abs=0)
    assert wigner_d(16, 16, -15, np.pi - 2e-10) == pytest.approx(-5.656858e-10, rel=1e-7, abs=0)


def test_signs():
    assert wigner_d(1, -1, 0, -1.584277) == pytest.approx(-0.707043, abs=1e-6)
    assert wigner_d(0.5, 0.5, -0.5, 0.7) == pytest.approx(-math.sin(0.35), abs=1e-16)


@pytest.mark.parametrize(
    "labels",
    [
        (4, 2, -2),
        (4, 0.5, 0.5),
        (4, 3, 1),
        (10, 4, 4),
        (5, 2, 2, (1,)),
        (6, (2, 1), (2, -1), (1,)),
        (10, 6, 6),
    ],
)
def test_the_end_points_continue_their_neighbours(labels):
    family = Family(*labels)
    spins = family.spins(30)
    ends = family.evaluate(spins, [0, np.pi])
    np.testing.assert_allclose(ends, family.evaluate(spins, [1e-12, np.pi - 1e-12]), atol=1e-10)
    np.testing.assert_allclose(ends, family.evaluate(spins, cos_theta=[1, -1]), atol=1e-13)
    np.testing.assert_allclose(ends[..., 0], family.rho == family.sigma, atol=1e-14)


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ((2, 3, 0), "m = 3"),
        ((2, 0, -3), "m_prime = -3"),
        ((0.5, 0, 0.5), "m = 0"),
        ((0.3, 0, 0), "J = 0.3"),
        ((-1, 0, 0), "J = -1"),
    ],
)
def test_wigner_labels_that_do_not_exist(labels, message):
    with pytest.raises(ValueError, match=message):
        wigner_d(*labels, 0.5)


@pytest.mark.parametrize(
    ("d", "rho", "sigma"),
    [(100, 0, 0), (100, 4, 2), (100, 16, 16), (4, 2, -2), (4, 30_000, -20_000)],
)
def test_the_largest_spin(d, rho, sigma):
    labels = (d, 100_000, rho, sigma, ())
    theta = np.array([0, 1e-300, 1e-21, 3e-4, 1.0, np.pi])
    values = matrix_element(*labels, theta)
    assert np.isfinite(values).all()
    truth = matrix_element(*labels, 1.0, digits=17)
    scale = abs(matrix_element(*labels, windows(100_000, np.array(1.0)))).max()
    assert abs(values[4] - truth) <= promised_error(100_000) * scale
    if d == 100:
        assert_promise(labels, theta[1:4], lambda angles: generator_exponential(*labels, angles))


def test_values_whose_factors_leave_the_range_of_float64():
    labels = (4, 2000, 1000, -1000, ())
    with mpmath.workdps(30):
        half = mpmath.mpf(1.57) / 2
        expected = mpmath.sin(half) ** 2000 * mpmath.jacobi(
            1000, 2000, 0, mpmath.cos(2 * half), maxprec=20000
        )
    assert matrix_element(*labels, 1.57) == pytest.approx(float(expected), rel=1e-11)
    labels = (10, 100_000, 16, 0, 0)
    assert matrix_element(*labels, 1e-21) == pytest.approx(
        float(generator_exponential(*labels, 1e-21).real), rel=1e-13, abs=0
    )
    assert matrix_element(*labels, 1e-30) == 0
    for z in (100.0, 100 + 1j, 1e300, -1e300j):
        with pytest.raises(OverflowError, match="digits="):
            matrix_element(10, (200, 1), 2, 2, 1, cos_theta=z)
    with pytest.raises(OverflowError, match="digits="):
        matrix_element(5, (200, 1), 2, 2, 1, [1 + 800j, 9j])
    assert matrix_element(4, 1, 0, 0, (), cos_theta=1e300) == 1e300


@pytest.mark.parametrize("wrt", ["theta", "cos_theta"])
@pytest.mark.parametrize(
    "labels",
    [(5, 4, 4, 2), (5, 4, 4, 4), (5, "1/2", "3/2", "1/2"), (7, (2, 2), (2, 2), (2, 2))],
    ids=str,
)
def test_derivatives_of_complex_waves_at_complex_angles_need_no_arb(labels, wrt, monkeypatch):
    monkeypatch.setattr(family_forms, "in_arb", lambda *_: pytest.fail("Arb was called"))
    family = Family(*labels)
    spins = family.spins(200)[[0, 1, 2, 3, 4, 30, -1]]
    theta = np.array([1e-4j, 0.01 + 0.003j, 0.4 + 0.9j, 1.5 - 0.7j, 2.2 + 0.05j, 3.1 + 0.2j])
    if labels[-1] == 4:  # far out, where the wave of J = 8 tends to a constant
        spins, theta = spins[:-2], np.array([1 + 12j, 2 - 9j])
    truth = family.evaluate(spins, theta, derivative=1, wrt=wrt, digits=17).astype(complex)
    error = abs(family.evaluate(spins, theta, derivative=1, wrt=wrt) - truth)
    promised = np.array([promised_error(spin) for spin in spins])
    assert (error <= promised[:, None, None] * abs(truth)).all()
