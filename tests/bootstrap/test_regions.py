"""Gaps, spectra, slices and regions of four identical scalars in d = 4."""

import math
import pickle
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import mpmath
import numpy as np
import pytest
from support import scalar_program

from pwnum import Process
from pwnum.bootstrap import ExcludedError, SumRules


def scalars(order, gaps=None):
    rules = SumRules(Process(4, "scalar"), order, gaps=gaps)
    return rules, *(
        rules.coefficient(*one) for one in [(2, 0), (2, 1), (4, 0)] if sum(one) <= order
    )


def only(*spins):
    return lambda pi: 1 if sum(pi) in spins else math.inf


def test_the_last_spin_that_gaps_allows():
    rules, g2, g3 = scalars(3, only(*range(141)))
    assert rules.bounds(g3, over=g2) == pytest.approx((-1.5, 140 * 141 - 1.5), rel=1e-9)


def test_spins_far_apart():
    rules, g2, g3, _ = scalars(4, only(2, 102))
    by_hand = -scalar_program(4, 4, spins=[2, 102]).solve().objective / 2
    assert rules.bounds(g3, over=g2)[1] == pytest.approx(float(by_hand), rel=1e-9)
    rules, g2, g3 = scalars(3, only(16))
    assert rules.bounds(g3, over=g2) == pytest.approx((0, 16 * 17 - 1.5), rel=1e-9, abs=0)


def test_gaps_that_no_spectrum_obeys():
    rules, g2, g3, g4 = scalars(4)
    with pytest.raises(ExcludedError, match="excluded: no spectrum"):
        rules.bounds(g3, over=g2, where={g4: 2})
    with pytest.raises(ValueError, match="leaves out every exchange"):
        scalars(4, only())[0].bounds(g3, over=g2)


def test_thirty_digits():
    """The extremal spectrum is J = 2 at the gap, and J = 4 at the mass that is best for it."""
    rules, g2, g3, g4 = scalars(4)
    with mpmath.workdps(50):

        def ratio(u):  # the shares 20 u^2 : 1 make the null constraint vanish
            return (90 * u**2 + 37 * u / 2) / (20 * u**2 + 1)

        best = ratio(mpmath.findroot(lambda u: mpmath.diff(ratio, u), 0.55))
        low, high = rules.bounds(g3, over=g2, digits=30)
        assert low == -1.5 and 0 <= high - best < 1e-29
    assert rules.bounds(g4, over=g2) == (0, 1)


def test_a_spectrum_gives_back_its_bound():
    rules, g2, g3, _ = scalars(12)
    states = rules.spectrum(g3, over=g2, upper=True)
    found = sum(
        one.share * (sum(j * (j + 1) for j in one.exchange) - 1.5) / one.mass**2 for one in states
    )
    assert found == pytest.approx(rules.bounds(g3, over=g2)[1], rel=1e-7)


def test_a_region_has_no_false_corner():
    rules, g2, g3, g4 = scalars(6)
    region = rules.region(g3, g4, over=g2, tolerance=3e-3)
    assert len(np.unique(region.round(9), axis=0)) == len(region)
    for theory in [(-1.5, 1), (-0.375, 1 / 16), (1, 1)]:  # scalars of masses 1 and 2; the stu pole
        assert region.contains(theory)
    assert not region.contains((-1.5, 0.9))
    for corner in region[:: len(region) // 4]:
        height = float(np.clip(corner[1], 1e-3, 1 - 1e-3))
        low, high = rules.bounds(g3, over=g2, where={g4: height})
        assert low - 0.15 < corner[0] < high + 0.15
    # Scalars of one mass lie on the left edge.
    assert all(x >= -1.5 * max(y, 0) ** 0.5 - 1e-5 for x, y in region.inner)
    assert (pickle.loads(pickle.dumps(region)).inner == region.inner).all()
    assert region.plot().get_xlabel() == "[s^2 t] / [s^2]"


@pytest.mark.slow
def test_a_region_on_an_executor():
    rules, g2, g3, g4 = scalars(4)
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        spread = rules.region(g3, g4, over=g2, tolerance=0.02, executor=pool)
    assert spread.max(axis=0) == pytest.approx((5.306244, 1), abs=1e-5)
    assert all(spread.contains(one) for one in rules.region(g3, g4, over=g2, tolerance=0.02).inner)
