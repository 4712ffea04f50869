"""On the residues of a crossing-symmetric amplitude, every null constraint adds up to zero.

The residues are split into states by `Process.project`, which knows nothing of the rules.
"""

import functools
import itertools
import math

import numpy as np
import pytest
from amplitudes import dot, field_strengths, invariants, legs, t8f4, trace
from scipy import linalg

from pwnum import Particle, Process
from pwnum.bootstrap import Charges, ColourOrdered, Orthogonal, SumRules, System

J_MAX = 26
slow = pytest.mark.slow


def states(system, residue, mass):
    """For residue(flavour, fields, p, e): each state's labels, and its matrix on its vertices."""

    @functools.cache
    def projected(flavour, fields):
        process = Process(system.d, [system.particles[i] for i in fields], identical=False)
        return process, process.project(functools.partial(residue, flavour, fields), mass**2, J_MAX)

    def entry(flavour, pi, outgoing, incoming):
        total = 0
        for (after, out, x), (before, into, y) in itertools.product(outgoing.terms, incoming.terms):
            process, a = projected(flavour, before + after)
            sides = a.exchanges[pi].outgoing, a.exchanges[pi].incoming
            places = [
                [vertex.terms[0][0] for vertex in side].index(channel)
                for side, channel in zip(sides, (out, into), strict=True)
            ]
            total += x * y * a[pi][tuple(places)] * process.weight(pi, *places)
        return total / math.sqrt(len(outgoing.terms) * len(incoming.terms))

    for tower in system.towers(parity=True):
        for spin in range(tower.first, J_MAX + 1, 2):
            pi = tower.exchange(spin)
            own = [one for one in tower.vertices if one.vertex.lowest_spin <= spin]
            matrix = np.array([[entry(tower.flavour, pi, o, i) for i in own] for o in own])
            yield (pi, mass, tower.parity, tower.flavour), matrix


def assert_nulls_vanish(rules, poles, is_unitary=True, every=1):
    found = [one for mass, own in poles.items() for one in states(rules.system, own, mass)]
    largest = max(abs(matrix).max() for _, matrix in found)
    found = [(labels, matrix) for labels, matrix in found if abs(matrix).max() > 1e-14 * largest]
    assert not is_unitary or all(linalg.eigvalsh(m).min() > -1e-12 * largest for _, m in found)
    nulls = [null for n in rules.null_counts for null in rules.null_constraints(n)]
    assert nulls
    for null in nulls[::every]:
        pairs = [(null(*labels), matrix) for labels, matrix in found]
        size = sum(abs(own).max() * abs(matrix).max() for own, matrix in pairs)
        assert (
            abs(sum(np.trace(own @ matrix) for own, matrix in pairs))
            <= 1e-6 * size + 1e-12 * largest
        ), null.name


def ordered(numerator, constant=0):
    """The residue of numerator (1 / ((1 - s)(1 - t)) - constant (1 / (1 - s) + 1 / (1 - t)))."""

    def residue(flavour, _, p, e):
        with_t, with_u = (1 / (1 - one) - constant for one in invariants(p)[1:])
        return numerator(p, e) * (with_t + with_u * (1 if flavour == "d" else -1)) / 2

    return {1: residue}


def test_pions():
    rules = SumRules(System(4, {"pi": "scalar"}, ColourOrdered()), 6, 1)
    assert_nulls_vanish(rules, ordered(lambda p, e: 1, math.log(2)))


@pytest.mark.parametrize("d", [4, pytest.param(10, marks=slow)])
def test_gluons(d):
    rules = SumRules(System(d, {"g": "photon"}, ColourOrdered()), 4)
    assert_nulls_vanish(rules, ordered(t8f4))


def test_a_vector_of_o3():
    def residue(flavour, _, p, e):
        t, u = (1 / (1 - one) for one in invariants(p)[1:])
        return {"singlet": 3 * (t + u + 1), "antisymmetric": 2 * (t - u), "symmetric": 0 * t}[
            flavour
        ]

    assert_nulls_vanish(SumRules(System(4, {"pi": "scalar"}, Orthogonal(3)), 6), {1: residue})


def test_a_vector_that_couples_to_a_photon_and_a_scalar():
    def residue(flavour, fields, p, e):
        def current(i):  # F p, of the photon and the scalar of one pair
            photon, scalar = (i, i + 1) if fields[i] == 0 else (i + 1, i)
            strength = field_strengths(p, e)[photon]
            return (strength @ legs(p)[scalar][..., None])[..., 0]

        return dot(current(0), current(2)) * (flavour == "11")

    system = System(4, {"a": "photon", "b": "scalar"}, Charges({"a": (1, 0), "b": (0, 1)}))
    assert_nulls_vanish(SumRules(system, 4), {1: residue})


def all_poles(numerator, masses):
    """The residues of numerator / prod((m^2 - s)(m^2 - t)(m^2 - u))."""

    def residue(mass, flavour, fields, p, e):
        s, t, u = invariants(p)
        others = math.prod(m**2 - s for m in masses if m != mass)
        return numerator(p, e, fields) / (
            others * math.prod((m**2 - t) * (m**2 - u) for m in masses)
        )

    return {mass: functools.partial(residue, mass) for mass in masses}


def pairings(power):
    def numerator(p, e, _):
        a, b, c, d = legs(e)
        pairs = dot(a, b) * dot(c, d), dot(a, c) * dot(b, d), dot(a, d) * dot(b, c)
        return sum(one**power for one in pairs)

    return numerator


@pytest.mark.parametrize("d", [5, 7])
def test_photons(d):
    assert_nulls_vanish(
        SumRules(Process(d, "photon"), 4), all_poles(lambda p, e, _: t8f4(p, e), [1])
    )


@pytest.mark.parametrize(
    ("d", "spin", "mass"),
    [(4, 1, 0), (5, 1, 0), (6, 1, 0), (4, 2, 0), pytest.param(4, 1, 0.25, marks=slow)],
)
def test_two_species_of_different_spins(d, spin, mass):
    def numerator(p, e, fields):
        strengths = [one for one, k in zip(field_strengths(p, e), fields, strict=True) if k == 0]
        return trace(*strengths) ** spin if len(strengths) == 2 else 0

    fields = {"a": Particle(spin, mass), "b": Particle(0, mass)}
    rules = SumRules(System(d, fields, Charges({"a": (1, 0), "b": (0, 1)})), 4)
    assert_nulls_vanish(rules, all_poles(numerator, [1]), is_unitary=False, every=2)


def test_a_massive_scalar():
    rules = SumRules(Process(4, Particle(0, 0.25)), 6)
    assert_nulls_vanish(rules, all_poles(lambda p, e, _: 1, [1]))


@pytest.mark.parametrize("d", [4, pytest.param(5, marks=slow), pytest.param(8, marks=slow)])
def test_a_massive_vector(d):
    rules = SumRules(Process(d, Particle(1, 0.25)), 4)
    assert_nulls_vanish(rules, all_poles(pairings(1), [1]), is_unitary=False, every=3)


@pytest.mark.release
def test_massive_spin_two():
    rules = SumRules(Process(4, Particle(2, 0.25)), 3)
    assert_nulls_vanish(rules, all_poles(pairings(2), [1, 1.5]), is_unitary=False, every=7)


@pytest.mark.parametrize(
    "system",
    [
        System(4, {"a": "photon", "b": "scalar", "c": "scalar"}),
        System(4, {"a": Particle("1/2"), "b": Particle("1/2")}),
        System(4, {"v": Particle(1, 0.25)}),
        pytest.param(System(6, {"v": Particle(1, 0.25)}), marks=slow),
    ],
)
def test_a_scalar_exchange_is_an_amplitude_by_itself(system):
    """So a null constraint vanishes on it, however it couples to the fields."""
    rules = SumRules(system, 3)
    nulls = rules.null_constraints(3)
    assert nulls and not any(null(0, 1.25).any() for null in nulls)


@pytest.mark.parametrize("d", [4, 7])
def test_a_functional_on_the_states_gives_the_couplings(d):
    """t8 F^4 / ((1 - s)(1 - t)(1 - u)) is t8 F^4 (1 + O(s^2)) at low energy."""
    process = Process(d, "photon")
    rules = SumRules(process, 4)
    top, over = (rules.coefficient(2, 0, signs) for signs in ("++--", "++++"))
    certificate = rules.certificate(top, over=over)
    low = [t8f4(*process.kinematics(1.0, 0.0, process.helicities(h))) for h in ("++--", "++++")]
    found = states(rules.system, all_poles(lambda p, e, _: t8f4(p, e), [1])[1], 1)
    total = sum(np.trace(certificate(*labels) @ matrix) for labels, matrix in found)
    assert total == pytest.approx(low[0] - float(certificate.bound) * low[1], rel=1e-9)
