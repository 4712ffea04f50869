import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import spinor

import pwnum
from pwnum.irreps.branching import dimension, restrict
from pwnum.irreps.characters import square_difference, tensor_product
from pwnum.irreps.generator import Generator, moved
from pwnum.irreps.labels import pad, parse_label


def label(*rows):
    return parse_label(rows, "label")


@pytest.mark.parametrize(
    "two", [2, 2.0, np.int64(2), np.float32(2), "2", [2], (2, 0, 0), np.array([2, 0]), "(2,0)"]
)
def test_spellings_of_an_integer(two):
    assert parse_label(two, "rho") == (2,)
    assert type(parse_label(two, "rho")[0]) is int


@pytest.mark.parametrize("value", [1.5, Fraction(3, 2), "3/2", "1.5", np.array(1.5)])
def test_spellings_of_a_half_integer(value):
    assert parse_label(value, "rho") == (Fraction(3, 2),)


@pytest.mark.parametrize(
    "value", [0.3, 2 + 1e-15, "x", None, True, math.nan, math.inf, 1j, [[1]], "1/0"]
)
def test_nothing_is_rounded(value):
    with pytest.raises(ValueError, match="rho"):
        parse_label(value, "rho")


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ((10, 1, 2, 0, 0), r"pi_1 >= rho_1"),
        ((10, (5, 3), 4, 2, 0), r"sigma_1 >= pi_2"),
        ((10, 5, 2, 1, 2), r"sigma_1 >= mu_1"),
        ((10, (5, 1), (2, 1), 2, 0), r"mu_1 >= rho_2"),
        ((10, (5, 2), (1, 2), 2, 0), r"rho_1 >= rho_2"),
        ((10, (5, 1), (1, 1), (2, 2), 1), r"pi_2 >= sigma_2"),
        ((5, 3, (1, 1), 1, 0), r"rho = \(1,1\) has 2 rows"),
        ((5, 3, -1, 1, 0), r"rho_1 >= 0"),
        ((6, (3, 1), (2, -2), 2, 2), r"pi_2 >= \|rho_2\|"),
        ((8, 2.5, 0.5, 0.5, 0.5), r"a spinor of Spin\(7\) lists all 3 rows"),
        ((4, 2.5, 1, 1, ()), r"both integer or both half-integer"),
        ((2, 0, 0, 0, 0), r"from 3 to 100"),
        ((101, 0, 0, 0, 0), r"from 3 to 100"),
        ((10, 100_001, 0, 0, 0), r"limit \|J\| <= 100000"),
        ((10, 20, 17, 0, 0), r"rows up to 16"),
        ((20, (8, 6, 5, 4, 3, 2, 1), (7, 6, 5, 4, 3, 2, 1), 0, 0), r"6 different row lengths"),
    ],
)
def test_errors_name_the_label_and_the_rule(labels, message):
    with pytest.raises(ValueError, match=message):
        pwnum.matrix_element(*labels, 0.5)


def test_known_dimensions():
    known = [
        ((2,), 9, 44),
        ((1, 1, 1), 9, 84),
        (spinor(4, 1.5), 9, 128),
        (spinor(5), 10, 16),
        ((2, -2), 4, 5),
    ]
    assert [dimension(label(*rows), n) for rows, n, _ in known] == [size for *_, size in known]


@pytest.mark.parametrize("n", [5, 6, 7, 8, 24, 98])
def test_photon_and_graviton_products(n):
    assert tensor_product((1,), (1,), n) == dict.fromkeys([(), (2,), (1, 1)], 1)
    signs = {(): 1, (2,): 1, (4,): 1, (2, 2): 1, (1, 1): -1, (3, 1): -1}
    assert tensor_product((2,), (2,), n) == dict.fromkeys(signs, 1)
    assert square_difference((2,), n) == signs


def test_products_in_low_dimensions():
    assert set(tensor_product((1,), (1,), 4)) == {(), (2,), (1, 1), (1, -1)}
    assert set(tensor_product((2,), (2,), 4)) == {(), (2,), (4,)} | {
        (l, s * m) for l, m in [(1, 1), (2, 2), (3, 1)] for s in (1, -1)
    }
    assert square_difference((1,), 3) == {(): 1, (1,): -1, (2,): 1}
    assert square_difference((2,), 3) == {(): 1, (1,): -1, (2,): 1, (3,): -1, (4,): 1}


def test_a_spinor_squared_is_the_forms_even_in_large_n():
    assert tensor_product(label(*spinor(48)), label(*spinor(48)), 97) == {
        (1,) * k: 1 for k in range(49)
    }


@st.composite
def irreps(draw, n):
    rows = sorted(draw(st.lists(st.integers(0, 2), min_size=n // 2, max_size=n // 2)), reverse=True)
    offset = draw(st.sampled_from([0, 0.5]))
    rows = [row + offset for row in rows]
    rows[-1] *= draw(st.sampled_from([1, -1])) if n % 2 == 0 else 1
    return label(*rows)


@given(st.integers(2, 8).flatmap(lambda n: st.tuples(st.just(n), irreps(n), irreps(n))))
def test_dimensions_add_up(case):
    n, first, second = case

    def size(character):
        return sum(count * dimension(irrep, n) for irrep, count in character.items())

    assert size(tensor_product(first, second, n)) == dimension(first, n) * dimension(second, n)
    assert size(square_difference(first, n)) == dimension(first, n)
    assert sum(dimension(mu, n - 1) for mu in restrict(n, first)) == dimension(first, n)


def _neighbour_generators(top, n):
    """L12, L23, ... on all Gelfand-Tsetlin patterns, each from the same formula."""
    patterns = [(top,)]
    for k in range(n, 1, -1):
        patterns = [(*pattern, lower) for pattern in patterns for lower in restrict(k, pattern[-1])]
    index = {pattern: i for i, pattern in enumerate(patterns)}
    matrices = np.zeros((n - 1, len(patterns), len(patterns)), complex)
    for pattern, source in index.items():
        matrices[-1, source, source] = 1j * sum(pattern[-2])
        for level in range(n - 2):
            pi, rho, mu = pattern[level : level + 3]
            generator, spin = Generator(n + 1 - level, pi[1:], mu), pad(pi, 1)[0]
            state = pad(rho, generator.rank)
            matrices[level, source, source] = 1j * generator.diagonal(spin, state)
            for i in range(generator.rank):
                target = index.get(
                    (*pattern[: level + 1], label(*moved(state, i, 1)), *pattern[level + 2 :])
                )
                if target is not None:
                    hop = math.sqrt(generator.hop_squared(spin, state, i))
                    matrices[level, target, source], matrices[level, source, target] = hop, -hop
    return matrices


@pytest.mark.parametrize(
    ("rows", "n"),
    [
        ((2,), 3),
        ((1.5,), 3),
        ((2, -1), 4),
        ((2.5, 0.5), 4),
        ((2, 1), 5),
        ((1.5, 1.5), 5),
        ((2, 1, -1), 6),
        ((1, 1, 1), 7),
        (spinor(4, 1.5), 8),
        ((1, 1), 9),
    ],
)
def test_the_generator_obeys_the_commutation_relations(rows, n):
    generators = _neighbour_generators(label(*rows), n)
    assert generators.shape[1] == dimension(label(*rows), n)
    for (i, x), (k, y) in itertools.permutations(enumerate(generators), 2):
        bracket = x @ y - y @ x
        # These two relations between neighbours and strangers define so(n).
        residue = x @ bracket - bracket @ x + y if abs(i - k) == 1 else bracket
        assert abs(residue).max() < 1e-12
