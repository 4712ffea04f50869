"""S. Caron-Huot, D. Mazáč, L. Rastelli and D. Simmons-Duffin, arXiv:2102.08951."""

import pytest
from support import assert_positive_on_random_states

from pwnum import Process
from pwnum.bootstrap import Gravity, SumRules

pytestmark = pytest.mark.slow


def test_scalars_in_five_dimensions():
    rules = SumRules(Process(5, "scalar"), 8, gravity=Gravity(16))
    certificate = rules.certificate(rules.coefficient(2, 0) / 2, over=rules.newton)
    assert float(certificate.bound) == pytest.approx(-17.89, rel=0.01)
    assert_positive_on_random_states(certificate)


def test_maximal_supergravity():
    rules = SumRules(Process(10, "scalar"), 6, gravity=Gravity(8, maximal_supersymmetry=True))
    certificate = rules.certificate(rules.coefficient(0, 0), over=rules.newton, upper=True)
    assert float(certificate.bound) == pytest.approx(3, abs=0.01)
    assert_positive_on_random_states(certificate)
