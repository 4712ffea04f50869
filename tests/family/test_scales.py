"""Projections, moments, continuations and formulas, at the far ends of their ranges."""

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate

from pwnum import Cut, Family, Polynomial, matrix_element, wave_expression

SCALARS, y = Family(4, 0, 0), Polynomial([0, 1])


@given(st.floats(0.05, 3.09), st.floats(-2.5, -1))
@settings(max_examples=10)
def test_a_narrow_peak_is_found(centre, log_width):
    width = 10**log_width

    def peak(theta):
        return np.exp(-(((theta - centre) / width) ** 2))

    area = integrate.quad(lambda h: peak(h) * np.sin(h) / 2, 0, np.pi, points=[centre], limit=500)
    assert SCALARS.project(lambda h: 1 + peak(h), [0]).item() == pytest.approx(
        1 + area[0], rel=1e-9
    )


def test_a_narrower_peak_is_found_where_the_user_says():
    def peak(theta):
        return np.exp(-(((theta - 1.2) / 1e-6) ** 2))

    found = SCALARS.project(peak, [0], features=[1.2]).item()
    assert found == pytest.approx(1e-6 * np.pi**0.5 * np.sin(1.2) / 2, rel=1e-8)


def test_a_breit_wigner_far_along_a_cut():
    def shape(z):
        return 1 / ((z - 100) ** 2 + 1)

    unit = SCALARS.froissart_gribov([0], t=[Cut(3.0, lambda z: z**-2.0)]).item()
    integrals = [
        mpmath.quad(lambda z, f=f: f(z) * mpmath.acoth(z), [3, 90, 100, 110, mpmath.inf])
        for f in (shape, lambda z: z**-2)
    ]
    found = SCALARS.froissart_gribov([0], t=[Cut(3.0, shape)]).item()
    assert found / unit == pytest.approx(float(integrals[0] / integrals[1]), rel=1e-9)


@pytest.mark.parametrize("spin", [200.5, 600.25 + 3j])
def test_large_complex_spins_against_mpmath(spin):
    first, second = (f(spin, 0, 1.37j, type=3) for f in (mpmath.legenp, mpmath.legenq))
    assert SCALARS.first_kind([spin], 1.37j).item() == pytest.approx(
        complex(first), rel=1e-11, abs=0
    )
    found = SCALARS.second_kind([spin], 1.37j).item()
    assert found == pytest.approx(complex(second), rel=1e-11, abs=0)


def test_a_kernel_that_cancels():
    exact = mpmath.beta(20.5, 21) / 2
    found = SCALARS.moments([0], [1], [40], kernel=(1 - y) ** 20).item()
    assert found == pytest.approx(float(exact), rel=1e-12, abs=0)
    assert SCALARS.moments([0], [1], [40], kernel=Polynomial([0])).item() == 0


@given(
    st.sampled_from([4, 5, 10, 26, 100]),
    st.sampled_from([0, 3, 40, 1000]),
    st.floats(-8, 0),
    st.sampled_from([0, 1.5, 20, 60]),
    st.integers(0, 12),
)
def test_moments_in_both_precisions(d, spin, log_x, power, zeros):
    """The promise is relative to the moment of the integrand's absolute value."""
    family, x, kernel = Family(d, 0, 0), 10**log_x, (1 - y) ** zeros
    arguments = [spin], [x], [power]
    exact = float(family.moments(*arguments, kernel=kernel, digits=20).item())
    p = np.linspace(0, 1, 20_001)
    wave = family.evaluate([spin], 2 * np.arcsin(p * x**0.5))[0, 0]
    size = np.trapezoid(abs(wave) * p**power * (1 - x * p**2) ** zeros, p)
    assert abs(family.moments(*arguments, kernel=kernel).item() - exact) <= 1e-11 * size


def test_a_moment_far_below_its_wave():
    found = Family(26, 0, 0).moments([1000], [0.5], [20]).item()
    assert found == pytest.approx(8.398e-30, rel=1e-3, abs=0)


def test_an_expansion_is_right_or_refused():
    family = Family(11, 4, 4)
    expansion = family.impact_expansion([1, 2])
    with pytest.raises(ValueError, match="b = 10"):
        expansion([10])
    assert expansion([300]) == pytest.approx(family.impact_moments([300], [1, 2]), rel=1e-8)


@pytest.mark.parametrize("spin", [3, 60, 172, 1000])
def test_formulas_are_stable_in_floats(spin):
    theta, j, d = sympy.symbols("theta J d")
    for angle in (0.1, 0.8):
        forms = [
            sympy.lambdify(theta, wave_expression(10, (spin, 1), 2, 2, 1))(angle),
            sympy.lambdify([theta, j], wave_expression(10, ("J", 1), 2, 2, 1))(angle, spin),
            sympy.lambdify([theta, j, d], wave_expression("d", ("J", 1), 2, 2, 1))(angle, spin, 10),
        ]
        exact = matrix_element(10, (spin, 1), 2, 2, 1, angle)
        assert forms == pytest.approx([exact] * 3, rel=1e-8, abs=0)
