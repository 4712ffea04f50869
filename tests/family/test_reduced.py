"""The paper's f(t, y, x) below d = 8 obeys its differential equations."""

import numpy as np
import pytest
import sympy

from pwnum import derive, reduced_expression, reduced_function

t, y, x, theta, phi = sympy.symbols("t y x theta phi")
POINT = {t: sympy.Rational(3, 10), y: sympy.Rational(2, 7), x: sympy.Rational(-1, 3)}


def casimir(d, pi):
    return -sum(abs(row) * (abs(row) + d - 3 - 2 * k) for k, row in enumerate(pi))


@pytest.mark.parametrize(
    ("d", "pi", "rho", "sigma"),
    [
        (7, (3, 1), (2,), (1,)),
        (7, (5, 2), (3, 1), (2, 2)),
        (7, (4, 3), (4,), (3, 1)),
        (6, (5, 2), (4,), (4,)),
        (6, (4, 1), (2,), (3, -1)),
        (6, (4, 2), (2, 2), (4,)),
        (5, (4,), (2,), (2,)),
        (5, (6,), (4,), (3,)),
    ],
)
def test_the_laplacian(d, pi, rho, sigma):
    f = reduced_expression(d, pi, rho, sigma)
    pair = sorted((tuple(map(abs, one)) for one in (rho, sigma)), key=lambda one: one[1:])
    image = derive.laplacian(f, *pair).subs(sympy.Symbol("d"), d)
    value = float(f.subs(POINT))
    assert value and float(image.subs(POINT)) == pytest.approx(casimir(d, pi) * value)
    assert reduced_function(d, pi, rho, sigma, *map(float, POINT.values())) == pytest.approx(value)


@pytest.mark.parametrize(("spin", "q", "l", "k"), [(2, 1, 1, 1), (3, -1, 2, 1), (5, 2, 2, 4)])
def test_the_second_casimir_in_five_dimensions(spin, q, l, k):
    f = reduced_expression(5, (spin, q), l, k)
    g = f.subs({t: sympy.cos(theta), y: sympy.cos(phi)})
    inner = (
        sympy.sin(phi) * g.diff(phi, 2)
        + (sympy.cos(theta) - (l + k) * sympy.cos(phi)) * g.diff(phi)
        - l * k * sympy.sin(phi) * g
    )
    image, point = g.diff(theta, phi) + inner / sympy.sin(theta), {theta: 0.7, phi: 1.1}
    value = complex(g.subs(point))
    assert complex(image.subs(point)) == pytest.approx(-q * (spin + 1) * value)
    cosines = (float(sympy.cos(one)) for one in point.values())
    assert reduced_function(5, (spin, q), l, k, *cosines) == pytest.approx(value)


@pytest.mark.parametrize(
    "labels", [(7, (3, 1, 1), (1, 1), (1, 1)), (6, (3, 1), (1, 1), (1, 1)), (4, 2, 1, 1)]
)
def test_waves_with_epsilon_have_no_f(labels):
    with pytest.raises(ValueError, match="needs d >= 5"):
        reduced_expression(*labels)


@pytest.mark.parametrize("labels", [((3, 1), 2, 1), ((2, -2), 2, 2)], ids=str)
def test_a_fourier_series_at_complex_t(labels):
    """Its real and imaginary parts are columns of their own, unlike those of a family."""
    formula = sympy.lambdify(sympy.symbols("t y"), reduced_expression(5, *labels))
    t = np.array([0.3 + 0.2j, 2j])
    assert reduced_function(5, *labels, t, 0.4) == pytest.approx(formula(t, 0.4), rel=1e-12)
