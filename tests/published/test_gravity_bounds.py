"""S. Caron-Huot, D. Mazáč, L. Rastelli and D. Simmons-Duffin, arXiv:2102.08951."""

import re

import numpy as np
import pytest
import sympy
from scipy import integrate, special
from support import assert_positive_on_random_states

from pwnum import Process
from pwnum.bootstrap import Gravity, SumRules

pytestmark = pytest.mark.slow


def test_more_weights_improve_on_the_published_supergravity_bound():
    """So both sides of that functional are rebuilt here from the formulas of docs/gravity.md."""
    rules = SumRules(Process(10, "scalar"), 6, gravity=Gravity(12, maximal_supersymmetry=True))
    certificate = rules.certificate(rules.coefficient(0, 0), over=rules.newton, upper=True)
    assert 2.96 < certificate.bound < 2.99
    assert_positive_on_random_states(certificate)
    s, t, other = sympy.symbols("s t other")

    def taylor(function, variable, power):
        return function.diff(variable, power).subs(variable, 0) / sympy.factorial(power)

    def functional(rule, crossed):
        """From c_k(t), and from the sum of c_jk t^j over j >= 3."""
        total, smeared = 0.0, {}
        for name, value in certificate.functional.items():
            k, j = (int(number) for number in re.findall(r"-?\d+", name))
            if "weight" in name:
                smeared.setdefault(k, []).append(float(value))
            else:
                total += float(value) * float(taylor(rule(k), t, j))
        for k, values in smeared.items():
            side = sympy.lambdify(t, rule(k) - (crossed(k) if k >= 0 else 0))
            start, end = (1.5, 0) if k < 0 else (0, k)

            def integrand(r, side=side, start=start, end=end, values=values):
                jacobi = special.eval_jacobi(np.arange(12)[:, None], end, start, 2 * r * r - 1)
                return (
                    2
                    * r ** (2 * start + 1)
                    * (1 - r * r) ** end
                    * (values @ jacobi)
                    * side(-(r**4))
                )

            total += integrate.fixed_quad(integrand, 0, 1, n=200)[0]
        return total

    def low_side(contact):
        terms = sympy.Poly(contact, s, t).as_dict()
        return functional(
            lambda k: sum((c * t**j for (i, j), c in terms.items() if i == k), 0 * t),
            lambda k: sum(c * t**i for (i, j), c in terms.items() if j == k and i >= 3),
        )

    squares, cubes = s**2 + t**2 + (s + t) ** 2, s * t * (s + t)
    assert low_side(1) == pytest.approx(-1)
    for a, b in [(1, 0), (0, 1), (2, 0), (1, 1), (3, 0), (0, 2), (2, 1), (4, 0), (1, 2), (3, 2)]:
        assert low_side(squares**a * cubes**b) == pytest.approx(0, abs=1e-6)
    pole = functional(lambda k: -1 / t if k == -2 else 0 * t, lambda k: 0)
    assert 0 <= certificate.bound - pole < 1e-4

    for spin, m2 in [(0, 1.21), (2, 1.1), (4, 3), (12, 2), (12, 90), (30, 16)]:
        m2 = sympy.Rational(m2)
        wave = sympy.gegenbauer(spin, sympy.Rational(7, 2), other)
        wave = sympy.expand(wave.subs(other, 1 + 2 * t / m2) / wave.subs(other, 1))
        tail = t**3 * (1 / (m2**3 * (m2 - t)) - 1 / ((m2 + other) ** 3 * (m2 + other + t)))
        heavy = functional(
            lambda k, m2=m2, wave=wave: wave * (m2 ** (-k - 1) + (-1) ** k * (m2 + t) ** (-k - 1)),
            lambda k, wave=wave, tail=tail: taylor(wave.subs(t, other) * tail, other, k),
        )
        assert heavy == pytest.approx(certificate(spin, float(m2) ** 0.5).item(), rel=1e-4)
