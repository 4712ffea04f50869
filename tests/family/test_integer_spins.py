"""A formula in J, lambdified, on an array of integers."""

import numpy as np
import pytest
import sympy

from pwnum import Family, wave_expression


@pytest.mark.parametrize(
    ("d", "rows", "rho", "sigma", "mu"),
    [
        (4, (), 4, -4, ()),
        (4, (), 16, -3, ()),
        (5, (1,), 3, 2, (1,)),
        (10, (), 4, 4, ()),
        ("d", (1,), 4, 3, (1,)),
        ("d", (), 4, 0, ()),
    ],
)
def test_no_integer_overflows(d, rows, rho, sigma, mu):
    wave = wave_expression(d, ("J", *rows), rho, sigma, mu)
    function = sympy.lambdify(sympy.symbols("J theta d"), wave)
    family = Family(9 if d == "d" else d, rho, sigma, rows=rows, components=[mu])
    spins = np.r_[np.arange(rho, 101), 3000]
    exact = family.evaluate(spins, [0.3])[:, 0, 0]
    assert function(spins, 0.3, family.d) == pytest.approx(exact, abs=1e-8)
