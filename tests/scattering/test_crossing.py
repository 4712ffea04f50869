"""Structures, crossing and contact terms, against amplitudes written from field strengths."""

import itertools
import json
import math
from collections import Counter

import numpy as np
import pytest
from amplitudes import dot, field_strengths, legs, lower, symmetrised, t8f4, trace
from numpy.testing import assert_allclose
from scipy import linalg

from pwnum import Particle, Process
from pwnum.cli import main

ORDERS = list(itertools.permutations(range(4)))
slow = pytest.mark.slow
#: For each parity, the generators by derivatives. Symmetric polynomials give the other terms.
PHOTONS = {4: 2, 6: 3, 8: 2}
GRAVITONS = {6: 1, 8: 6, 10: 9, 12: 10, 14: 3}
GENERATORS = {
    (5, "photon"): (PHOTONS, {}),
    (6, "photon"): (PHOTONS, {12: 1}),
    (7, "photon"): (PHOTONS, {3: 1}),
    (8, "photon"): (PHOTONS, {}),
    (5, "graviton"): ({8: 4, 10: 7, 12: 8, 14: 3}, {13: 1, 15: 1, 17: 1}),
    (6, "graviton"): (GRAVITONS | {6: 0}, {12: 3, 14: 3, 16: 3}),
    (7, "graviton"): (GRAVITONS, {7: 2, 9: 3, 11: 2}),
    (10, "graviton"): (GRAVITONS, {}),
}


def counts(terms):
    return tuple(sum(term.parity == sign for term in terms) for sign in (1, -1))


def vectors(process, count, seed=1):
    """Spin vectors, which are the polarisations of massless particles in the forward direction."""
    e = process.kinematics(np.ones(count), 0.0, seed=seed)[1][..., 1:]
    return np.concatenate([e[:, :2], e[:, 2:].conj()], axis=1)


def fitted(process, amplitude, s, t):
    """The f_a of a polynomial amplitude at any s and t, from its values at real angles."""
    w, theta = vectors(process, 300), np.linspace(0.2, 2.9, 12)
    p, e = process.kinematics(1.0, theta[:, None], w)
    degree = round(np.log2(abs(amplitude(2 * p, e)).max() / abs(amplitude(p, e)).max()))
    f = np.linalg.lstsq(process.structures.values(w).T, amplitude(p, e).T, rcond=None)[0]
    f = f / (np.sin(theta) / 2) ** (degree % 2)
    power = degree // 2 - degree % 2
    return s**power * np.polyval(np.polyfit(-(np.sin(theta / 2) ** 2), f.T, power), t / s)


def sandwich(p, matrix):
    return np.einsum("...a,...ab,...b->...", lower(p[..., 1, :]), matrix, p[..., 2, :])


def chern_simons(p, e):
    return np.linalg.det(np.concatenate([e, p[..., :3, :]], axis=-2))


def unequal(p, e):
    f = field_strengths(p, e)
    return sandwich(p, f[0] @ f[1] @ f[3]) * sandwich(p, f[0] @ f[1])


def one_ordering(p, e):
    f = field_strengths(p, e)
    return trace(*f) * dot(p[..., 0, :], p[..., 2, :]) + sandwich(p, f[0] @ f[3]) * trace(
        f[1], f[2]
    )


@pytest.mark.parametrize(
    ("d", "spins", "amplitude"),
    [
        *((d, (1, 1, 1, 1), one_ordering) for d in (4, 5, 6, 9)),
        *((d, (2, 2, 0, 1), unequal) for d in (4, 5, 6, 7)),
        (7, (1, 1, 1, 1), chern_simons),
        pytest.param(6, (2, 2, 2, 2), lambda p, e: one_ordering(p, e) * t8f4(p, e), marks=slow),
    ],
)
def test_crossing_of_field_strengths(d, spins, amplitude):
    process, s, t = Process(d, [Particle(k) for k in spins], identical=False), 0.7, -0.2
    for order in map(list, ORDERS[1::4]):
        other = Process(d, [Particle(spins[order.index(i)]) for i in range(4)], identical=False)
        moved = fitted(other, lambda p, e, o=order: amplitude(p[..., o, :], e[..., o, :]), s, t)
        pair = [(None, s, t, -s - t)[order[0] ^ order[k]] for k in (1, 2)]
        expected = process.crossing(order) @ fitted(process, amplitude, *pair)
        assert_allclose(moved, expected, atol=1e-7 * abs(expected).max())
        assert abs(expected).max() > 1e-4


@pytest.mark.parametrize(
    ("d", "name"), [(4, "graviton"), (5, "photon"), (6, "photon"), (7, "photon")]
)
def test_the_group_law_holds_exactly(d, name):
    process = Process(d, name)
    for a, b in zip(ORDERS[1::5], ORDERS[3::4], strict=False):
        first, second, both = (process.crossing(o, exact=True) for o in (a, b, np.take(a, b)))
        assert (first @ second == both).all()
    assert_allclose(process.crossing(a, digits=30).astype(complex), process.crossing(a))


@pytest.mark.parametrize(
    "process", [Process(5, "photon"), Process(6, [Particle(1, 1), "graviton"] * 2)], ids=["5", "6"]
)
def test_waves_on_the_structures(process):
    theta, structures = 0.3, process.structures
    w = vectors(Process(process.d, "graviton"), 1)[0] + 0.5 * np.outer(
        [one.mass for one in process.particles], np.eye(process.d - 1)[0]
    )
    values = structures.values(w)
    assert_allclose(structures.values(w, digits=30).astype(complex), values, atol=1e-14)
    p, e = process.kinematics(9.0, theta, w)
    for block in process.forward_blocks()[::2]:
        pi, last = (block.first, *block.rows), len(block.vertices) - 1
        wave = structures.wave(pi, 0, last, theta)
        assert values @ wave == pytest.approx(process.polarised_wave(pi, 0, last, p, e), abs=1e-13)
        assert_allclose(
            structures.wave(pi, 0, last, theta, digits=30).astype(complex), wave, atol=1e-14
        )
        even, odd = (
            [one(np.cos(theta)) for one in row] for row in structures.exact_wave(pi, 0, last)
        )
        assert_allclose(even + np.sin(theta) * np.array(odd), wave, atol=1e-13)
        root = (
            math.prod(float(block.factors[block.vertices[k]](block.first)) for k in (0, last))
            ** 0.5
        )
        series = [
            [complex(x(block.first)) for x in structures.forward(block, k)[:, 0, last]]
            for k in range(4)
        ]
        assert_allclose(
            0.001 ** np.arange(4) @ series / root,
            structures.wave(pi, 0, last, 2 * np.arcsin(0.001)),
            atol=1e-9,
        )


@pytest.mark.parametrize(
    "key", [pytest.param(key, marks=[slow] * (key[1] == "graviton")) for key in GENERATORS], ids=str
)
def test_the_counts(key):
    process = Process(*key)
    for n in range(19):
        expected = tuple(
            sum(table.get(n - 4 * a - 6 * b, 0) for a in range(5) for b in range(4))
            for table in GENERATORS[key]
        )
        assert counts(process.contact_terms(n)) == expected, n
    found = Counter((term.parity, term.derivatives) for term in process.contact_generators())
    assert found == Counter(
        {
            (sign, n): k
            for sign, table in zip((1, -1), GENERATORS[key], strict=True)
            for n, k in table.items()
        }
    )


def test_the_counts_in_four_dimensions():
    tables = {
        "photon": {4: (2, 1), 6: (3, 2), 8: (3, 1), 10: (4, 2), 12: (6, 3), 14: (5, 2)},
        "graviton": {8: (2, 1), 10: (2, 1), 12: (5, 3), 14: (3, 1), 16: (6, 3)},
    }
    for name, table in tables.items():
        for n in range(max(table) + 1):
            assert counts(Process(4, name).contact_terms(n)) == table.get(n, (0, 0))
    assert counts(Process(4, "photon", parity=True).contact_terms(6)) == (3, 0)


def _pairings(legs_with_spin):
    """Each way to contract polarisations with each other, or with the two free momenta."""
    if not legs_with_spin:
        yield []
        return
    first, *rest = legs_with_spin
    for other in [k for k in range(4) if k != first][:2]:
        yield from ([(first, other, 1), *tail] for tail in _pairings(rest))
    for other in rest:
        yield from (
            [(first, other, 0), *tail] for tail in _pairings([k for k in rest if k != other])
        )


@pytest.mark.parametrize("d", [4, 5, 8])
@pytest.mark.parametrize("spins", [(1, 0, 0, 0), (1, 0, 1, 0), (1, 1, 1, 0), (1, 1, 1, 1)], ids=str)
def test_against_a_direct_count_of_gauge_invariant_polynomials(d, spins):
    process = Process(d, [Particle(k) for k in spins], identical=False, parity=True)
    chance = np.random.default_rng(0)
    p, e = process.kinematics(1.0, chance.uniform(0.1, 3, 500))
    shifted = e + p * chance.normal(size=(500, 4, 1))
    t = dot(p[:, 0], p[:, 2])
    for n in range(8):
        monomials = [
            (pairs, j)
            for pairs in _pairings(np.flatnonzero(spins).tolist())
            if (left := n - sum(pair[2] for pair in pairs)) % 2 == 0
            for j in range(left // 2 + 1)
        ]
        plain, moved = (
            np.array(
                [
                    t**j * math.prod(dot(w[:, a], (w, p)[k][:, b]) for a, b, k in pairs)
                    for pairs, j in monomials
                ]
            ).reshape(-1, 500)
            for w in (e, shifted)
        )
        ranks = [
            np.linalg.matrix_rank(m, 1e-9) if m.size else 0
            for m in (np.c_[plain, moved - plain], moved - plain)
        ]
        assert len(process.contact_terms(n)) == ranks[0] - ranks[1], n


def test_the_chern_simons_term():
    process = Process(7, "photon")
    [term] = terms = process.contact_terms(3)
    [coefficient] = terms.expand(chern_simons)
    p, e = process.kinematics(2.0, [0.4, 2.0], seed=3)
    assert term.parity == -1 and coefficient.imag == 0
    assert_allclose(coefficient * term(p, e), chern_simons(p, e))


@pytest.mark.parametrize(
    ("d", "n", "amplitude"), [(4, 4, t8f4), (5, 6, symmetrised(one_ordering)), (7, 3, chern_simons)]
)
def test_a_term_is_the_same_polynomial_in_any_frame_and_channel(d, n, amplitude):
    process, generator = Process(d, "photon"), np.random.default_rng(2).normal(size=(2, d, d)) / 4
    terms = process.contact_terms(n)
    weights, (p, e) = terms.expand(amplitude), process.kinematics(1.3, [0, 1e-9, 1.0, 2.5, np.pi])
    lorentz = linalg.expm(
        lower(generator[0] - generator[0].T + 1j * (generator[1] - generator[1].T))
    )
    order = [2, 0, 3, 1]
    for k, w in [(p, e), (p @ lorentz.T, (e + p) @ lorentz.T), (p[2:, order], e[2:, order])]:
        assert_allclose(weights @ [term(k, w) for term in terms], amplitude(k, w), atol=1e-11)
    projected = [process.project(terms[0], 2.0, 3, digits=k) for k in (None, 20)]
    for pi, matrix in projected[0].items():
        assert_allclose(projected[1][pi].astype(complex), matrix, atol=1e-13)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Process(4, Particle(1, 1)).crossing((0, 2, 1, 3)), "massive"),
        (lambda: Process(4, Particle("1/2")).contact_terms(2), "integer spin"),
        (lambda: Process(4, "photon").crossing((0, 1, 1, 3)), "permutation"),
        (lambda: Process(5, "photon").contact_terms(6).expand(t8f4), "not local with 6"),
        (
            lambda: (
                Process(5, "photon")
                .contact_terms(2)
                .expand(lambda p, e: t8f4(p, e) / dot(*legs(p)[:2]))
            ),
            "not local",
        ),
        (lambda: Process(4, "scalar").contact_terms(1000), "limit"),
        (
            lambda: Process(4, "scalar").contact_terms(0)[0](np.ones((4, 4)), np.ones((4, 4))),
            "add up",
        ),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_command(capsys):
    assert main(["contacts", "photon", "--dim", "7", "--derivatives", "4"]) == 0
    assert capsys.readouterr().out.split()[3:] == ["3", "0", "1", "4", "2", "0"]
    assert main(["contacts", "photon", "--dim", "4", "--json"]) == 0
    document = json.loads(capsys.readouterr().out)
    assert (document["version"], document["counts"][6]) == (
        1,
        {"derivatives": 6, "even": 3, "odd": 2},
    )
