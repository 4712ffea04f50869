"""Results as a terminal and a notebook show them."""

import numpy as np
import pytest

import pwnum
from pwnum.bootstrap import Region, SumRules

SCALARS = pwnum.Process(4, "scalar")


def rows(result):
    assert str(result) == repr(result)
    return [line.split() for line in repr(result).splitlines()[2:]]


def test_a_region_shows_its_extent():
    triangle = np.array([[0, 1e-40], [2, 1e-40], [0, 3e-20]])
    region = Region.of(triangle, triangle, ("x", "y"))
    assert rows(region) == [["x", "0", "2"], ["y", "0", "3e-20"]]
    assert repr(region.T) == repr(triangle.T)


def test_a_spectrum_is_a_list_that_shows_its_states():
    rules = SumRules(SCALARS, 4)
    spectrum = rules.spectrum(-rules.coefficient(2, 1), over=rules.coefficient(2, 0), upper=True)
    assert isinstance(spectrum, list) and rows(spectrum) == [["(0)", "+1", "1", "1", "1.5"]]


@pytest.mark.parametrize("options", [{}, {"digits": 20}, {"exact": True}])
def test_an_expansion_shows_noise_as_zero(options):
    a = SCALARS.project(pwnum.mandelstam(lambda s, t, u: 16 * s), 2, 2, **options)
    assert rows(a) == [["(0)", "2/pi" if "exact" in options else "0.63662"], ["(2)", "0"]]


def test_a_long_expansion_is_cut():
    assert rows(SCALARS.project(lambda p, e: 1.0, 2, 100))[-1] == ["and", "21", "more"]
