"""Bounds on effective field theories that are in print."""

import math

import pytest

from pwnum import Process
from pwnum.bootstrap import ColourOrdered, SumRules, System


def test_scalars_of_caron_huot_and_van_duong():
    """arXiv:2011.02957: -10.346 < g3 M^2 / g2 <= 3, where [s^2 t] = -g3 and [s^2] = 2 g2."""
    rules = SumRules(Process(4, "scalar"), 10)
    low, high = rules.bounds(-2 * rules.coefficient(2, 1), over=rules.coefficient(2, 0))
    assert (low, high) == pytest.approx((-10.346, 3), abs=2e-3)


@pytest.mark.parametrize(("order", "greatest"), [(3, 3.29871), (5, 3.25924), (9, 3.258891)])
def test_pions_of_albert_and_rastelli(order, greatest):
    """arXiv:2203.11950 gives 3.2589, with n - 1 null constraints at order n."""
    rules = SumRules(System(4, {"pi": "scalar"}, ColourOrdered()), order, subtractions=1)
    over = rules.coefficient(1, 0)
    low, high = rules.bounds(rules.coefficient(1, 1), over=over)
    assert low == 0 and high == pytest.approx(greatest, abs=1e-5)
    assert order < 9 or f"{high:.4f}" == "3.2589"
    assert rules.bounds(rules.coefficient(2, 0), over=over) == pytest.approx(
        (0, 1), rel=1e-10, abs=0
    )


def test_the_greatest_g2_of_caron_huot_and_van_duong():
    """arXiv:2011.02957: g2 M^4 / (4 pi)^2 <= 0.794, from one null constraint."""
    rules = SumRules(Process(4, "scalar"), 4, full_unitarity=True)
    low, high = rules.bounds(rules.coefficient(2, 0) / 2 / (4 * math.pi) ** 2)
    assert low == 0 and f"{high:.3f}" == "0.794"
