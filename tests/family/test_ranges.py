"""Results at the edges of float64's range, and at unphysical angles."""

import flint
import mpmath
import numpy as np
import pytest

import pwnum
from pwnum import Family, Process, gauss_angles, matrix_element


def exactly(family, spins, **angles):
    return family.evaluate(spins, **angles, digits=25)


@pytest.mark.parametrize("size", [1e-300, 1e-250, 1e-160, 1e40, 1e250])
@pytest.mark.parametrize(
    ("labels", "spin"), [((26, 0, 0), 1000), ((4, 12, -12), 100_000), ((10, 4, 2), 50)]
)
def test_sums_are_linear_over_the_whole_range(labels, spin, size):
    family, theta = Family(*labels), [0.0, 1e-4, 1.0]
    expected = family.evaluate([spin], theta)[0] * size
    close = {"rel": 1e-9, "abs": 1e-307}
    assert family.synthesize([spin], [size], theta) == pytest.approx(expected, **close)
    back = family.adjoint([spin], np.full(expected.shape, size), theta)
    assert back[0] == pytest.approx(expected.sum(axis=1), **close)


def test_a_huge_number_does_not_hide_a_tiny_one():
    family = Family(4, 1, 0)
    wave = family.evaluate([3], 1.0)[0, 0]
    back = family.adjoint([3], [[1e300, 1e-300]], [0.0, 1.0])
    assert back[0, 0] == pytest.approx(1e-300 * wave, rel=1e-13, abs=0)


def test_sums_of_waves_outside_the_range():
    scalars, spins = Family(4, 0, 0), np.arange(1001)
    generating_function = (1 - 2 * 1.5 * 0.3 + 0.3**2) ** -0.5
    assert scalars.synthesize(spins, 0.3**spins, cos_theta=[1.5]) == pytest.approx(
        generating_function
    )
    large = float(mpmath.legendre(1000, 1.5) * 1e-300)
    assert scalars.synthesize([1000], [1e-300], cos_theta=1.5)[0] == pytest.approx(large)
    assert scalars.adjoint([1000], [1e-300j], cos_theta=1.5)[0, 0] == pytest.approx(1j * large)
    small = float(exactly(Family(4, 4, 0), [4], theta=1e-100)[0, 0] * 1e300)
    total = Family(4, 4, 0).synthesize([4], [1e300], 1e-100)[0]
    assert total == pytest.approx(small, rel=1e-13, abs=0)
    with pytest.raises(OverflowError, match="outside float64's range"):
        scalars.synthesize([999, 1000], [1, -1], cos_theta=1.5)


def test_the_derivative_whose_terms_cancel():
    value = matrix_element(4, 5, 1, 2, (), cos_theta=-1e10 + 0j, derivative=7)
    assert value == pytest.approx(-1.0417646e-78j, rel=1e-7, abs=0)


@pytest.mark.parametrize("order", [0, 1, 7])
@pytest.mark.parametrize(
    "labels", [(4, 1, 2), (10, 4, 4, (4,)), (8, (3, 1), 2, (2,)), (9, 6, 6, (5,))]
)
def test_waves_far_from_the_physical_region(labels, order):
    family = Family(*labels)
    spins, z = family.lowest_spin + np.array([0, 3, 8]), np.array([-1e10, 1e5j, 1e3 + 7j, 30, 2j])
    truth = exactly(family, spins, cos_theta=z, derivative=order).astype(complex)
    assert family.evaluate(spins, cos_theta=z, derivative=order) == pytest.approx(
        truth, rel=1e-12, abs=0
    )


def test_a_large_complex_angle_keeps_its_phase():
    family = Family(3, (), ())
    for theta in (1000.1 + 0j, -1e9 / 7 + 1e-5j):
        truth = complex(mpmath.expj(mpmath.fmul(100_000, theta, exact=True)))
        assert family.evaluate([100_000], theta)[0, 0] == pytest.approx(truth, rel=1e-14)


def test_an_overflow_is_an_error():
    with pytest.raises(OverflowError, match="digits="):
        pwnum.reduced_function(10, (3000, 1), 2, 2, t=1.5, y=0.3, x=0.5)
    with pytest.raises(OverflowError, match="digits="):
        Family(4, 0, 0).impact_limit(1000j)
    for spin in (2000, 100_000):
        with pytest.raises(OverflowError, match="digits="):
            Process(100, "scalar").weight(spin)
        with mpmath.workdps(40):
            ratio = mpmath.rf(spin + 1, 96) / mpmath.gamma(49)
            standard = (4 * mpmath.pi) ** 50 * (97 + 2 * spin) * ratio / mpmath.pi
            assert abs(Process(100, "scalar").weight(spin, digits=30) / standard - 1) < 1e-30


@pytest.mark.parametrize("count", [1, 2, 7, 4096])
def test_gauss_nodes_against_arb(count):
    theta, weights = gauss_angles(4, count)
    with flint.ctx.workprec(120):
        roots = [flint.arb.legendre_p_root(count, k, weight=True) for k in range(count)]
        truth = np.array([[float(x.acos()), float(weight / 2)] for x, weight in roots])
    np.testing.assert_allclose(np.c_[theta, weights], truth, rtol=3e-16)


@pytest.mark.parametrize("count", [1, 2, 3, 8, 61, 500])
@pytest.mark.parametrize("d", [3, 5, 10, 27, 100])
def test_gauss_rules_are_exact_in_any_dimension(d, count):
    theta, weights = gauss_angles(d, count, digits=40)
    with mpmath.workdps(50):
        cosines = np.array([mpmath.cos(angle) for angle in theta])
        for k in {0, count // 2, count - 1}:
            moment = mpmath.rf(0.5, k) / mpmath.rf((d - 1) / 2, k)
            assert abs(weights @ cosines ** (2 * k) / moment - 1) < 1e-38
    np.testing.assert_allclose(
        gauss_angles(d, count), np.array([theta, weights], float), rtol=3e-16
    )
