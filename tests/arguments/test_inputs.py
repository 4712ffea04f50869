"""What users pass in: quantities, other libraries' arrays and numbers, and mistakes."""

from fractions import Fraction

import flint
import mpmath
import numpy as np
import pint
import pytest
import sympy
import xarray
from astropy import units

import pwnum
from pwnum import Family, Polynomial, Process, wigner_d
from pwnum.bootstrap import Program
from pwnum.checks import generator_exponential, vilenkin

UNITS = pint.UnitRegistry()


@pytest.mark.parametrize("library", [units, UNITS], ids=["astropy", "pint"])
def test_angles_with_units(library):
    sixty = 60 * library.deg
    for theta in (sixty, [sixty], 3600 * library.arcmin, xarray.DataArray([60] * UNITS.deg)):
        assert wigner_d(2, 0, 0, theta) == pytest.approx(-0.125)
        assert abs(wigner_d(2, 0, 0, theta, digits=50) + 0.125) < 1e-50
    assert wigner_d(2, 0, 0, 500 * library.mrad, digits=40) == wigner_d(2, 0, 0, "0.5", digits=40)
    assert wigner_d(2, 0, 0, cos_theta=50 * library.percent) == pytest.approx(-0.125)
    process = Process(4, "scalar")
    assert abs(process.waves(sixty, 2, digits=40)[2][0, 0][0] + 0.125) < 1e-40
    assert process.polarised_wave(2, 0, 0, *process.kinematics(1, sixty)) == pytest.approx(-0.125)
    assert Family(4, 0, 0).synthesize([2], [1], sixty) == pytest.approx(-0.125)
    assert vilenkin(5, 1, 0, 0, 0, sixty).value == pytest.approx(0.5)
    assert complex(generator_exponential(5, 1, 0, 0, 0, sixty)) == pytest.approx(0.5)
    with pytest.raises(ValueError, match="radians"):
        wigner_d(2, 0, 0, 3 * library.m)


def test_spins_and_angles_in_other_arrays():
    family = Family(4, 0, 0)
    for wrap in (np.ma.array, xarray.DataArray):
        assert family.evaluate(wrap([1, 2]), cos_theta=wrap(0.5))[:, 0].tolist() == [0.5, -0.125]
        assert wigner_d(wrap([2])[0], 0, 0, cos_theta=0.5) == -0.125
    with pytest.raises(ValueError, match="masked"):
        family.evaluate(np.ma.array([1, 2], mask=[0, 1]), 0.5)
    values = wigner_d(1, 0, 0, np.ma.array([0, 2], mask=[0, 1]), digits=20)
    assert values[0] == 1 and mpmath.isnan(values[1])


def test_exact_numbers_of_flint_and_sympy():
    third = wigner_d(9, 0, 0, Fraction(1, 3), digits=60)
    for angle in (flint.fmpq(1, 3), sympy.Rational(1, 3), "0." + "3" * 5000):
        assert wigner_d(9, 0, 0, angle, digits=60) == third
    assert abs(wigner_d(2, 0, 0, sympy.pi / 3, digits=60) + 0.125) < 1e-60
    assert abs(wigner_d(1, 0, 0, sympy.I * sympy.log(2), digits=60) - 1.25) < 1e-60
    assert wigner_d(2, 0, 0, [sympy.pi / 3, flint.fmpq(0)]) == pytest.approx([-0.125, 1])
    program = Program([0, 1], [1, 0])
    program.add_block([flint.fmpq_poly([2, 1]), flint.fmpq(-1, 3)])
    assert float(program.solve().objective) == pytest.approx(6)


def test_balls_hold_the_wave():
    ball = Family(4, 0, 0).evaluate([2], cos_theta=Fraction(1, 3), digits=50, balls=True)[0, 0]
    with flint.ctx.workprec(1000):
        assert (3 * ball).contains(-1) and ball.rad() < 1e-50


def test_digits_past_the_limit_are_refused():
    for call in (
        lambda digits: wigner_d(1, 0, 0, 1, digits=digits),
        lambda digits: pwnum.gauss_angles(4, 2, digits=digits),
        lambda digits: Family(4, 0, 0).impact_limit(1, digits=digits),
        lambda digits: Family(4, 0, 0).project(mpmath.cos, [1], digits=digits),
    ):
        with pytest.raises(ValueError, match="past the limit"):
            call(5 * 10**9)


@pytest.mark.parametrize("name", ["d", "rho", "rows", "components", "lowest_spin", "is_complex"])
def test_a_family_is_immutable(name):
    with pytest.raises(AttributeError, match="immutable"):
        setattr(Family(10, 2, 2), name, 11)


def test_polynomials_in_two_variables_are_refused():
    J, x = Polynomial([0, 1], "J"), Polynomial([0, 1])
    for combine in (lambda: J - x, lambda: x + J, lambda: J * x):
        with pytest.raises(ValueError, match="substitute"):
            combine()
    assert repr(J - J * J + Polynomial([2]) - 1) == "-1*J^2 + J + 1" and J(x + 1) - x == 1


def test_division_by_roots():
    root = Polynomial.root
    assert Polynomial([1, 2]) / root(5) == root(5) * Polynomial(["1/5", "2/5"])
    divisor = 1 + root(6) - root(10) * 3 + root(-15) + 2j
    assert complex(7 / divisor) == pytest.approx(7 / complex(divisor))
    with pytest.raises(TypeError, match="constant"):
        root(2) / Polynomial([0, 1])
    with pytest.raises(ZeroDivisionError):
        root(2) / 0


@pytest.mark.parametrize("digits", [None, 20])
def test_derivatives_of_a_process(tmp_path, digits):
    waves = Process(4, "scalar").waves([np.pi / 3], 2, derivative=1, wrt="cos_theta", digits=digits)
    pwnum.save(tmp_path / "slopes.npz", waves)
    loaded = pwnum.load(tmp_path / "slopes.npz")
    assert float(loaded[2][0, 0][0, 0]) == pytest.approx(1.5)
    assert (loaded.derivative, loaded.wrt) == (1, "cos_theta")
    assert "pwnum-derivatives" in np.load(tmp_path / "slopes.npz")["metadata"].item()


def test_results_compare_by_value():
    process = Process(5, "photon")
    waves, again, other = (process.waves([angle, np.nan], 3) for angle in (0.5, 0.5, 0.6))
    assert waves == again != other and waves[2] == again[2] != other[2]
    assert waves.blocks[0] == again.blocks[0] != other.blocks[0]
    first, second, third = (
        Process(4, "scalar").project(lambda p, e: 1, [1, s], 2) for s in (2, 2, 3)
    )
    assert first == second != third


def test_dimension():
    assert [pwnum.dimension(9, label) for label in (0, 1, 2, (1, 1, 1), (1.5, 0.5, 0.5, 0.5))] == [
        *(1, 9, 44, 84, 128)
    ]
    with pytest.raises(ValueError, match="label"):
        pwnum.dimension(3, (1, 1))
