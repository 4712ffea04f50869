"""The low sides of the rules with gravity, against amplitudes that are known in closed form."""

import math

import numpy as np
import pytest
from amplitudes import dot, field_strengths, invariants, legs, t8f4, trace
from scipy import special

from pwnum import ContactTerm, Process
from pwnum.bootstrap import Gravity, SumRules, System
from pwnum.bootstrap.dispersive.low_terms.graviton_pole import pole_numerators
from pwnum.scattering.amplitudes.polynomial_amplitude import PolynomialAmplitude


def numerators(process, p, e):
    return {
        pair: ContactTerm(process, PolynomialAmplitude(8 + 2 * sum(pair), 1, False, own))(p, e)
        for pair, own in pole_numerators(System.of(process)).items()
    }


def points(process):
    return process.kinematics(np.linspace(0.8, 1.3, 12), np.linspace(0.4, 2.7, 12))


def test_scalars():
    process = Process(6, "scalar")
    s, t, u = invariants((momenta := points(process))[0])
    assert numerators(process, *momenta)[0, 0] / (s * t * u) == pytest.approx(
        s * t / u + s * u / t + t * u / s
    )


def kinematic_factors(p, e):
    """The open bosonic string's, by powers of alpha', with the tachyon at s = -1.

    The first is the superstring's, which holds t u (e1.e2)(e3.e4). The whole has that over 1 + s.
    The weight of `chain` is the only one for which the second is a polynomial.
    """
    f, k, (s, t, u) = field_strengths(p, e), legs(p), invariants(p)
    pairs = [trace(f[0], f[i]) * trace(f[j], f[l]) for i, j, l in [(1, 2, 3), (2, 1, 3), (3, 1, 2)]]
    chain = math.prod(dot(k[i - 1], (f[i] @ k[(i + 1) % 4][..., None])[..., 0]) for i in range(4))
    first = (
        sum(one / x**2 for one, x in zip(pairs, (s, t, u), strict=True))
        - 64 * chain / (s * t * u) ** 2
    )
    second = sum(one / x for one, x in zip(pairs, (s, t, u), strict=True))
    return -2 * t8f4(p, e), -s * t * u * first, s * t * u * second, pairs


@pytest.mark.parametrize("d", [4, pytest.param(7, marks=pytest.mark.slow)])
def test_einstein_gravity(d):
    process = Process(d, "graviton")
    p, e = points(process)
    assert numerators(process, p, e)[0, 0] == pytest.approx(kinematic_factors(p, e)[0] ** 2)


@pytest.mark.slow
def test_strings_fix_the_cubic_couplings():
    """A closed string's numerator is a product of two open ones, in units of its first massive
    level.
    """
    process = Process(7, "graviton")
    p, e = points(process)
    found, (s, t, u) = numerators(process, p, e), invariants(p)
    zeroth, first, second, pairs = kinematic_factors(p, e)
    heterotic = zeroth * first / (2 * found[0, 1])
    assert abs(heterotic) == pytest.approx(np.full(12, 2))
    # The bosonic string also exchanges a dilaton, and has the Lovelock term.
    dilaton = s * t * u * sum(one**2 / x for one, x in zip(pairs, (s, t, u), strict=True))
    columns = np.array(
        [found[1, 1], 2 * found[0, 2], dilaton, s * t * u * process.contact_terms(6)[0](p, e)]
    ).T
    fitted, misfit, *_ = np.linalg.lstsq(columns, first**2 + 2 * zeroth * second)
    assert misfit < 1e-16 and fitted[:2] == pytest.approx([4**2, 4])


def test_the_superstring_obeys_a_functional():
    """Its states add up to the functional's low side, which is the slack of the bound.

    Level n adds about n^(2t - 1), so the first levels give only a part of it.
    """
    process = Process(10, "scalar")
    rules = SumRules(process, 2, gravity=Gravity(4, powers=(), maximal_supersymmetry=True))
    g0 = rules.coefficient(0, 0)
    certificate = rules.certificate(g0, over=rules.newton, upper=True)
    total = forward = 0
    for n in range(1, 41):

        def residue(p, e, n=n):
            t = invariants(p)[1]
            return (special.poch(1 + t, n - 1) / math.factorial(n)) ** 2

        waves = process.project(residue, float(n), 2 * n)
        for spin in range(0, 2 * n - 1, 2):
            weight = waves[spin].item().real * process.weight(spin)
            total += weight * certificate(spin, n**0.5).item()
            forward += weight * g0.on(spin, n**0.5).item()
    assert forward == pytest.approx(2 * special.zeta(3), rel=1e-3)
    assert 0 < total < certificate.bound - 2 * special.zeta(3)
