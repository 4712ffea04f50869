"""The proof for all spins, as a proof: against a scan, and on functionals that nearly hold."""

import dataclasses
import itertools
from fractions import Fraction

import numpy as np
import pytest
from flint import fmpq, fmpq_poly

from pwnum import Process
from pwnum.bootstrap import SumRules, UnverifiedError
from pwnum.bootstrap.dispersive.gaps import TowerGaps
from pwnum.bootstrap.dispersive.sectors import all_spins
from pwnum.bootstrap.dispersive.sectors.all_spins import SPIN_AND_MASS, prove

J, U = SPIN_AND_MASS.gens()


def holds_at(polynomial, spin):
    """On 0 < u <= 1, from flint's own roots."""
    line = fmpq_poly([0])
    for (p, n), c in polynomial.terms():
        line += fmpq_poly([0, 1]) ** int(n) * c * spin ** int(p)
    roots = [root.real.mid().fmpq() for root, _ in line.complex_roots()] if line else []
    cuts = sorted({fmpq(0), fmpq(1), *(root for root in roots if 0 < root < 1)})
    middles = [(a + b) / 2 for a, b in itertools.pairwise(cuts)]
    return all(line(u) >= 0 for u in [*middles, fmpq(1)])


def proved(polynomial, d=4, first=0, gaps=None):
    gaps = gaps or TowerGaps()
    return prove(polynomial, d, first, gaps, fmpq(1), lambda spin: holds_at(polynomial, spin))


@pytest.mark.parametrize("seed", range(40))
def test_random_polynomials_against_a_scan(seed):
    chance = np.random.default_rng(seed)

    def draw(degree):
        terms = np.ndindex(degree + 1, degree + 1)
        return sum(int(chance.integers(-9, 10)) * J**p * U**n for p, n in terms)

    polynomial = draw(2) ** 2 + draw(2) ** 2 + draw(1) * fmpq(1, int(chance.integers(1, 9)))
    first, d = int(chance.integers(0, 4)), int(chance.integers(4, 11))
    failed, is_decided = proved(polynomial, d, first)
    spins = [*range(first, 120, 2), *(first + 2 * 3**k for k in range(4, 20))]
    assert is_decided and not any(holds_at(polynomial, spin) for spin in failed)
    assert failed or all(holds_at(polynomial, spin) for spin in spins)


@pytest.mark.parametrize("spin", [4, 1000, 10**6, 10**12])
def test_a_dip_at_one_spin(spin):
    bowl = (J - spin) ** 2 + (U - fmpq(1, 3)) ** 2
    assert proved(bowl - fmpq(1, 10**6)) == ([spin], True)
    assert proved(bowl - fmpq(1, 10**6), first=1) == ([], True)


def test_a_dip_at_a_fixed_impact_parameter():
    """J^2 u = 7 is met at every high spin."""
    failed, _ = proved((J**2 * U - 7) ** 2 + 10**4 * U - fmpq(1, 100))
    assert failed and min(failed) > 2600


def test_a_double_zero_along_a_curve_is_undecided(monkeypatch):
    monkeypatch.setattr(all_spins, "_MOST_BOXES", 300)
    assert proved((J**2 * U + U - 7) ** 2) == ([], False)


def test_verify_rejects_a_functional_that_fails_only_beyond_a_million():
    """With no null constraint it is 10^14 + 3/2 - J (J + 1) / m^2, times a positive factor."""
    rules = SumRules(Process(4, "scalar"), 4)
    certificate = rules.certificate(
        rules.coefficient(2, 1), over=rules.coefficient(2, 0), upper=True
    )
    loose = dataclasses.replace(certificate, bound=Fraction(10**14), multipliers=[Fraction(0)])
    assert loose(10**6, 1).item() > 0
    with pytest.raises(UnverifiedError, match=r"negative on the exchange \(\d{8,}\)"):
        loose.verify()


def test_an_undecided_proof_is_no_proof(monkeypatch):
    rules = SumRules(Process(4, "scalar"), 8)
    g3, g2 = rules.coefficient(2, 1), rules.coefficient(2, 0)
    certificate = rules.certificate(g3, over=g2, upper=True)
    monkeypatch.setattr(all_spins, "_MOST_BOXES", 0)
    with pytest.raises(UnverifiedError, match="not proved on"):
        certificate.verify()
    with pytest.raises(UnverifiedError, match="every state but"):
        rules.bounds(g3, over=g2)
