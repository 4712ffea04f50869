"""Absolute bounds, against closed forms, quadrature and linear programs over sampled spectra."""

import dataclasses
import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import optimize

import pwnum
from pwnum import Particle, Process
from pwnum.bootstrap import (
    ColourOrdered,
    ExcludedError,
    Gravity,
    InvariantTensors,
    Light,
    Orthogonal,
    SumRules,
    System,
    UnverifiedError,
)
from pwnum.cli import main

slow, release = pytest.mark.slow, pytest.mark.release


def scalars(order, d=4, **options):
    return SumRules(Process(d, "scalar"), order, full_unitarity=True, **options)


@pytest.mark.parametrize(
    ("d", "particle", "order", "expected"),
    [
        (4, "scalar", 4, 0.79373),
        (4, "scalar", 5, 0.79373),
        (4, "scalar", 6, 0.76991),
        (4, "scalar", 8, 0.75435),
        (6, "scalar", 4, 8.3998),
        (6, "scalar", 8, 7.8647),
        (4, "photon", 3, 0.48883),
        pytest.param(4, "photon", 5, 0.47065, marks=slow),
        pytest.param(4, "photon", 6, 0.46840, marks=slow),
        pytest.param(4, "scalar", 12, 0.75285, marks=release),
    ],
)
def test_the_greatest_g2(d, particle, order, expected):
    rules = SumRules(Process(d, particle), order, full_unitarity=True)
    g2 = rules.coefficient(2, 0) / 2 if particle == "scalar" else rules.coefficient(2, 0, "++++")
    certificate = rules.certificate(g2, upper=True)
    certificate.verify()
    assert expected * (1 - 1e-4) < certificate.bound / (4 * math.pi) ** (d / 2) <= expected


@pytest.mark.parametrize("d", [4, 5, 10])
def test_one_spin_at_the_limit(d):
    """[s^2] = (2/pi) N integral of 2 / s^3 ds / s^((d-4)/2)."""
    process = Process(d, "scalar")
    rules = scalars(2, d, gaps=lambda pi: math.inf if pi else 1.5)
    exact = 2 / math.pi * process.weight(0, 0, 0) * 4 / d / 1.5**d
    low, high = rules.bounds(rules.coefficient(2, 0))
    assert low == 0 and exact <= high < exact * (1 + 1e-5)


def sampled_optimum(d, objective, g2=None):
    """The greatest objective(u, J) at order 4, over 0 <= rho <= 2 on cells of u.

    The null constraint is that of Caron-Huot and Van Duong, arXiv:2011.02957, section 3.
    """
    process = Process(d, "scalar")
    nodes, shares = np.polynomial.legendre.leggauss(12)
    rows = []
    for J in range(0, 200, 2):
        edges = np.sinh(np.linspace(0, np.arcsinh(J + 1), 160 if J < 12 else 40)) / (J + 1)
        w = edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2
        measure = process.weight(J, 0, 0) / np.pi * w ** (d - 7) * np.diff(edges)[:, None] * shares
        C = J * (J + d - 3)
        sides = objective(w**2, C), 2 * w**6, C * (2 * C - 5 * d + 4) * w**10
        rows.append([(side * measure).sum(axis=1) for side in sides])
    gain, of_g2, null = np.concatenate(rows, axis=1)
    scales = 1 / np.maximum(abs(null), of_g2)
    equations = [(null * scales, 0)] + [(of_g2 * scales, g2)] * (g2 is not None)
    matrix, right = zip(*equations, strict=True)
    limits = np.c_[0 * scales, 2 / scales]
    return -optimize.linprog(-gain * scales, A_eq=matrix, b_eq=right, bounds=limits).fun


@pytest.mark.parametrize("d", [4, pytest.param(5, marks=slow)])
def test_sampled_spectra_approach_the_bound_from_inside(d):
    rules = scalars(4, d)
    g2, g3 = rules.coefficient(2, 0), rules.coefficient(2, 1)
    high = rules.bounds(g2)[1]
    assert high * 0.999 < sampled_optimum(d, lambda u, C: 2 * u**3) < high
    high = rules.bounds(g3, where={g2: 100})[1]
    inside = sampled_optimum(d, lambda u, C: (4 * C / (d - 2) - 3) * u**4, 100)
    assert high * 0.995 < inside < high


@slow
@pytest.mark.parametrize("d", [4, 5, 6])
def test_the_deficit_with_spin_by_quadrature(d):
    """From the certificate's own matrices and `Process.weight`, for J <= 40."""
    process = Process(d, "photon")
    rules = SumRules(process, 4, full_unitarity=True)
    certificate = rules.certificate(rules.coefficient(2, 0), upper=True)
    nodes, shares = np.polynomial.legendre.leggauss(40)
    total = 0
    for tower in rules.system.towers(parity=True):
        for J in range(tower.first, 25, 2):
            pi = tower.exchange(J)
            irreps = [v.vertex.irrep for v in tower.vertices if v.vertex.lowest_spin <= J]
            sizes = [pwnum.irreps.branching.dimension(irrep, d - 2) for irrep in irreps]
            weight = Process(d, "scalar").weight(0, 0, 0)
            roots = np.sqrt(weight * pwnum.irreps.branching.dimension(pi, d - 1) / np.array(sizes))
            end = min(1, 10 / (J + 1))
            for w, share in zip((nodes + 1) / 2 * end, shares * end, strict=True):
                matrix = certificate(pi, 1 / w, tower.parity) * np.outer(roots, roots)
                negative = np.minimum(np.linalg.eigvalsh(matrix), 0).sum()
                total -= 2 / np.pi * share * w ** (d - 7) * negative
    assert 0.97 < total / float(certificate.bound) < 1.003


def test_a_weak_coupling_has_the_ratios_of_positivity():
    rules = scalars(6)
    g2, g3 = rules.coefficient(2, 0), rules.coefficient(2, 1)
    ratios = rules.bounds(g3, over=g2)
    assert np.array(rules.bounds(g3, where={g2: 1e-4})) == pytest.approx(
        1e-4 * np.array(ratios), rel=1e-3
    )
    assert rules.bounds(g2 * 1e-9)[1] == pytest.approx(1e-9 * rules.bounds(g2)[1], rel=1e-5)


def test_flavour():
    unit = np.eye(3)
    ends = []
    for flavour in (Orthogonal(3), InvariantTensors([np.einsum("ab,cd->abcd", unit, unit)])):
        rules = SumRules(System(4, {"pi": "scalar"}, flavour), 4, full_unitarity=True)
        ends.append(rules.bounds(rules.coefficient(2, 0, flavour=(0, 0, 0, 0)))[1])
    alone = scalars(4)
    assert ends[0] == pytest.approx(ends[1], rel=1e-5)
    assert ends[0] < alone.bounds(alone.coefficient(2, 0))[1] < 1.3 * ends[0]


@slow
def test_another_species_can_decouple():
    rules = SumRules(System(4, {"a": "scalar", "b": "scalar"}), 4, full_unitarity=True)
    alone = scalars(4)
    ends = rules.bounds(rules.coefficient(2, 0, fields=list("aaaa")))
    assert ends == pytest.approx(alone.bounds(alone.coefficient(2, 0)), rel=2e-5)


def test_shares_and_light_states():
    rules = scalars(6, light=[state := Light(2, 0.8)])
    g2 = rules.coefficient(2, 0)
    assert rules.bounds(rules.share(g2, [0]))[1] == pytest.approx(32, rel=1e-5)
    assert 243.2 < rules.bounds(g2)[1] < math.inf
    rules.certificate(rules.residue(state), upper=True).verify()
    rules = scalars(4, light=[Light(0, 0.8)])
    assert rules.bounds(rules.coefficient(2, 0)) == (0, math.inf)


@slow
def test_a_region():
    rules = scalars(4)
    g2, g3 = rules.coefficient(2, 0), rules.coefficient(2, 1)
    region = rules.region(g2, g3, tolerance=0.01)
    assert region.contains((0, 0)) and region.contains((32, -32))  # spin 0 at the limit
    assert not region.contains((32, -45))
    low, high = rules.bounds(g3, where={g2: 100})
    assert region.contains((100, high * 0.9999)) and not region.contains((100, high + 20))
    assert region.contains((100, low + 0.01)) and not region.contains((100, low - 20))


def test_an_excluded_value_and_a_file(tmp_path, capsys):
    rules = scalars(4)
    g2, g3 = rules.coefficient(2, 0), rules.coefficient(2, 1)
    with pytest.raises(ExcludedError, match="full unitarity") as caught:
        rules.bounds(g3, where={g2: (251, None)})
    caught.value.certificate.verify()
    certificate = rules.certificate(g3, upper=True, where={g2: (None, 50)})
    pwnum.save(tmp_path / "bound.json", certificate)
    assert main(["verify", str(tmp_path / "bound.json")]) == 0
    assert "full unitarity" in capsys.readouterr().out
    with pytest.raises(UnverifiedError):
        dataclasses.replace(certificate, bound=certificate.bound * Fraction(9999, 10000)).verify()
    with pytest.raises(UnverifiedError):
        dataclasses.replace(certificate, multipliers=[certificate.multipliers[0], 0]).verify()


def with_full_unitarity(process, order=4, **options):
    return SumRules(process, order, full_unitarity=True, **options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: (r := scalars(3)).bounds(r.coefficient(2, 0)), "sum over spins diverges"),
        (lambda: (r := scalars(4, subtractions=0)).bounds(r.coefficient(0, 0)), "diverges"),
        (lambda: scalars(4, 27), "limit of 26"),
        (lambda: scalars(13), "limit of 12"),
        (lambda: scalars(4, 5, gravity=Gravity()), "not combine with gravity"),
        (lambda: with_full_unitarity(Process(4, Particle(0, 0.1))), "massive"),
        (lambda: with_full_unitarity(Process(4, Particle("1/2"))), "fermions"),
        (lambda: with_full_unitarity(System(4, {"a": "scalar"}, ColourOrdered())), "colour"),
        (lambda: (r := scalars(4)).bounds(r.coefficient(2, 0), digits=8), "5 digits"),
        (lambda: (r := scalars(4)).spectrum(r.coefficient(2, 0)), "continuum"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(("d", "gap"), [(4, 25), (4, 10**4), (10, 100)])
def test_the_unit_of_mass(d, gap):
    plain, heavy = scalars(4, d), scalars(4, d, gaps=lambda pi: gap)
    expected = plain.bounds(plain.coefficient(2, 0))[1]
    assert heavy.bounds(heavy.coefficient(2, 0))[1] * gap**d == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(("highest", "order", "expected"), [(0, 6, 32), (2, 8, 32), (4, 4, 240)])
def test_few_spins(highest, order, expected):
    """Spin 2 alone breaks the first null constraint, so it needs spin 4."""
    rules = scalars(order, gaps=lambda pi: 1 if sum(pi) <= highest else math.inf)
    assert rules.bounds(rules.coefficient(2, 0))[1] == pytest.approx(expected, rel=2e-5)
