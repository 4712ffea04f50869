import itertools
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from support import GRAVITON_VERTICES, spinor

from pwnum import Particle, Process, matrix_element

# For each rows, the multiplicity from each J on.
PHOTONS = {(): {0: 1, 2: 2}, (1,): {1: 1, 2: 2}, (2,): {2: 1}, (1, 1): {1: 1}}
GRAVITONS = {
    (): {0: 1, 2: 2, 4: 3},
    (1,): {1: 1, 2: 2, 3: 3, 4: 4},
    (2,): {2: 2, 3: 3, 4: 4},
    (3,): {3: 1, 4: 2},
    (4,): {4: 1},
    (1, 1): {1: 1, 3: 2},
    (2, 1): {2: 1, 3: 2},
    (2, 2): {2: 1},
    (3, 1): {3: 1},
}
PHOTONS_6 = {(): {0: 1, 2: 2}, (1,): {1: 2, 2: 3}, (2,): {2: 1}}
GRAVITONS_6 = {
    (): {0: 1, 2: 2, 4: 3},
    (1,): {1: 2, 2: 3, 3: 5, 4: 6},
    (2,): {2: 3, 3: 5, 4: 6},
    (3,): {3: 2, 4: 3},
    (4,): {4: 1},
}


def irreps(process, j_max):
    return {
        pi: [vertex.irrep for vertex in vertices]
        for pi, vertices in process.exchanges(j_max).items()
    }


@pytest.mark.parametrize("d", [6, 7, 8, 9, 26, 100])
@pytest.mark.parametrize("name", ["photon", "graviton"])
def test_three_point_multiplicities(d, name):
    table = dict(
        {"photon": (PHOTONS, PHOTONS_6), "graviton": (GRAVITONS, GRAVITONS_6)}[name][d == 6]
    )
    if d == 7:
        table |= {(rows[0], -rows[1]): counts for rows, counts in table.items() if len(rows) == 2}
    expected = {
        (J, *rows)[: 3 * (J > 0)]: counts[max(start for start in counts if start <= J)]
        for rows, counts in table.items()
        for J in range(min(counts), 7)
    }
    assert {
        pi: len(v) for pi, v in Process(d, name, identical=False).exchanges(6).items()
    } == expected


@pytest.mark.parametrize(
    ("name", "identical", "parity", "counts"),
    [
        ("photon", False, False, [16, 19, 14, 11, 10, 10]),
        ("photon", False, True, [8, 10, 10, 10, 10, 10]),
        ("photon", True, False, [7, 7, 8, 8, 7, 7]),
        ("photon", True, True, [5, 7, 7, 7, 7, 7]),
        ("graviton", False, False, [16, 85, 91, 66, 56, 56]),
        ("graviton", False, True, [8, 43, 55, 56, 56, 56]),
        ("graviton", True, False, [7, 25, 37, 36, 29, 29]),
        ("graviton", True, True, [5, 22, 28, 29, 29, 29]),
    ],
)
def test_four_point_structures(name, identical, parity, counts):
    assert [
        Process(d, name, identical=identical, parity=parity).structure_count for d in range(4, 10)
    ] == counts


def test_textbook_counts_of_helicity_amplitudes():
    nucleon = Particle(0.5, 1)
    assert Process(4, nucleon, parity=True).structure_count == 5
    assert Process(4, [nucleon, Particle(0, 0.1, parity=-1)] * 2, parity=True).structure_count == 2
    assert Process(4, [nucleon, "photon"] * 2, parity=True).structure_count == 6
    assert Process(4, Particle(1, 1), parity=True).structure_count == 17


@pytest.mark.parametrize("d", range(4, 15))
def test_a_spinor_on_a_scalar(d):
    """The structures are ubar u and ubar pslash u, whether or not the spinor is Majorana."""
    massive = Particle(("1/2",) * ((d - 1) // 2), 1)
    assert Process(d, [massive, "scalar"] * 2, parity=d % 2 == 0).structure_count == 2
    if d % 2:  # a reflection flips a mass, so it forbids ubar u
        massless = Particle(("1/2",) * ((d - 2) // 2))
        assert Process(d, [massless, "scalar"] * 2, parity=True).structure_count == 1


def test_a_massive_spinor_in_five_dimensions_is_charged():
    """(12)(34) keeps the pairs of opposite charge in S^2 = (1, 0, -1), and in Lambda^2 = (0)."""
    assert Process(5, Particle(("1/2", "1/2"), 1)).structure_count == 3 + 1


@pytest.mark.parametrize("parity", [False, True])
def test_identical_photons_in_five_dimensions(parity):
    expected = {(): [()]}
    for J in range(1, 8):
        expected[J,] = [(1,)] if J % 2 else [(), (2,)]
        for sign in (1, -1) * (J > 1):
            expected[J, sign] = [(2,)] if J % 2 else [(1,)]
            expected |= {} if J % 2 else {(J, 2 * sign): [(2,)]}
    assert irreps(Process(5, "photon", parity=parity), 7) == expected


@pytest.mark.parametrize("d", [8, 9, 10, 26])
def test_gravitons_have_twenty_couplings(d):
    exchanges = Process(d, "graviton").exchanges(spins=[1000, 1001])
    assert sum(map(len, exchanges.values())) == 20
    for pi, vertices in exchanges.items():
        assert all((vertex.irrep in [(1, 1), (3, 1)]) == sum(pi) % 2 for vertex in vertices)
    assert {vertex.irrep for vertices in exchanges.values() for vertex in vertices} == set(
        GRAVITON_VERTICES
    )


def test_the_landau_yang_theorem():
    found = {
        pi: sorted(v.parity for v in vertices)
        for pi, vertices in Process(4, "photon", parity=True).exchanges(3).items()
    }
    assert found == {(): [-1, 1], (2,): [-1, 1, 1], (3,): [-1]}  # 0+-, 2+ twice and 2-, 3+


@pytest.mark.parametrize("twice", [1, 2, 3, 4])
def test_identical_massive_particles_against_l_s_coupling(twice):
    """L + S is even, and the inversion is (-1)^L, times -1 for a pair of Majorana fermions."""
    exchanges = Process(4, Particle(twice / 2, 1), parity=True).exchanges(6)
    for J in range(7):
        states = [
            L for S in range(twice + 1) for L in range(abs(J - S), J + S + 1) if (L + S) % 2 == 0
        ]
        assert Counter(v.parity for v in exchanges.get(J, ())) == Counter(
            (-1) ** (L + J + twice) for L in states
        )


@pytest.mark.parametrize(
    ("d", "spin", "mass"),
    [
        (5, 0.5, 0),
        (5, (0.5, 0.5), 1),
        (6, (0.5, 0.5), 0),
        (6, (1, 1), 0),
        (6, (1.5, 0.5), 1),
        (7, (1, 1), 1),
        (7, (2, 1), 0),
        (8, spinor(3), 0),
        (8, (1, 1, 1), 1),
        (10, spinor(4, 1.5), 0),
        (11, (1, 1, 1), 0),
        (26, spinor(12), 1),
    ],
)
def test_exchange_splits_every_vertex_between_the_two_signs(d, spin, mass):
    particle = Particle(spin, mass)
    free, identical = (
        Process(d, particle, identical=flag).exchanges(spins=[10, 11]) for flag in (False, True)
    )
    for pi, vertices in free.items():
        if pi[0] == 10:
            assert len(identical.get(pi, ())) + len(identical.get((11, *pi[1:]), ())) == len(
                vertices
            )


def test_contact_interactions_of_identical_fermions():
    """At threshold the S-wave is the antisymmetric square of the little-group spinor."""
    for d, rows, states in [
        (5, (0.5, 0.5), [()]),
        (6, (0.5, 0.5), [(), (1,)]),
        (8, spinor(3), [(1,), (1, 1)]),
    ]:
        assert all(pi in Process(d, Particle(rows, 1)).exchanges(1) for pi in states)
    # Equal Weyl fermions in d = 6 have opposite SO(4) chirality about one axis: a vector.
    assert set(map(tuple, irreps(Process(6, Particle((0.5, 0.5))), 3).values())) == {((1,),)}


def test_massive_particles_get_multiplicity_labels():
    vertices = Process(10, [Particle(1, 1), Particle(1, 2)] * 2).exchanges(3)[3]
    assert [(v.irrep, v.multiplicity) for v in vertices] == [
        ((), 0),
        ((), 1),
        ((1,), 0),
        ((1,), 1),
        ((2,), 0),
    ]
    assert len(set(vertices)) == 5


def test_intrinsic_parity_selects_exchanges():
    scalar, pseudoscalar = Particle(0), Particle(0, parity=-1)
    assert not Process(6, [scalar, scalar, scalar, pseudoscalar], parity=True).exchanges(5)
    vertices = Process(4, ["photon", "photon", scalar, pseudoscalar], parity=True).exchanges(2)[0]
    assert [v.parity for v in (*vertices.outgoing, *vertices.incoming)] == [-1, -1]


def test_look_ups_take_any_spelling():
    exchanges = Process(4, [Particle("1/2"), "scalar"] * 2).exchanges(2)
    assert list(exchanges) == [(Fraction(1, 2),), (Fraction(3, 2),)]
    assert exchanges[1.5] == exchanges["3/2"] == exchanges[[Fraction(3, 2)]]
    assert 2.5 not in exchanges
    waves = Process(10, "graviton").waves(0.3, 4)
    vertices = waves[4].vertices
    np.testing.assert_array_equal(waves[4.0, 0, 0][1, 2], waves["4"][vertices[1], (4,)])


@pytest.mark.parametrize(
    "process",
    [
        Process(10, "graviton"),
        Process(5, "photon"),
        Process(6, "graviton"),
        Process(4, "photon", parity=True),
    ],
    ids=lambda p: f"d{p.d}",
)
def test_waves_are_the_matrix_elements(process):
    theta = np.array([[0.3, 2.0]])
    waves, precise = process.waves(theta, 5), process.waves(theta, spins=[4, 5], digits=20)
    assert list(waves) == list(process.exchanges(5))
    for pi, vertices in process.exchanges(5).items():
        for pair in itertools.product(vertices, repeat=2):
            if pair[0].parity != pair[1].parity:
                with pytest.raises(KeyError, match="parity forbids"):
                    waves[pi][pair]
                continue
            weights = [
                {channel.irrep: sign for channel, sign in reversed(vertex.terms)} for vertex in pair
            ]
            expected = [
                weights[0][rho]
                * weights[1][sigma]
                * matrix_element(process.d, pi, rho, sigma, mu, theta)
                for rho, sigma, mu in waves[pi].components(*pair)
            ] / np.sqrt(len(weights[0]) * len(weights[1]))
            np.testing.assert_allclose(waves[pi][pair], expected, atol=1e-15)
            if pi in precise:
                np.testing.assert_allclose(precise[pi][pair].astype(complex), expected, atol=1e-14)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Process(3, "scalar"), "from 4 to 100"),
        (lambda: Process(10, "gluon"), "unknown particle"),
        (lambda: Process(10, ["photon"] * 3), "four particles"),
        (lambda: Process(4, [Particle(0.5), "scalar", "scalar", "scalar"]), "fermions"),
        (lambda: Process(10, Particle(0.5)), "lists all 4 rows"),
        (lambda: Process(6, Particle((1, 1)), parity=True), "chiral"),
        (lambda: Process(10, Particle(9)), "rows up to 16"),
        (lambda: Particle(1, -1), "mass"),
        (lambda: Process(10, "photon").exchanges(-1), "j_max >= 0"),
        (lambda: Process(10, "photon").exchanges(spins=[0.5]), "J = 1/2"),
    ],
)
def test_mistakes_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
