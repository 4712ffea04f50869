"""A result of the default solver is the optimum, or an error that names the cause."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest
from flint import fmpq, fmpq_mat
from hypothesis import given, settings
from hypothesis import strategies as st
from support import largest, scalar_blocks, scalar_program

from pwnum.bootstrap import (
    InfeasibleError,
    Polynomial,
    Program,
    UnboundedError,
    UnverifiedError,
)

x = Polynomial([0, 1])


def assert_optimum(solution, optimum, digits=10):
    """Never above it, and within the gap that is reported."""
    found = Fraction(*mpmath.libmp.to_rational(solution.objective._mpf_))
    assert 0 <= optimum - found <= abs(optimum) * Fraction(10) ** -digits
    assert optimum - found <= abs(optimum) * Fraction(solution.gap * 1.01 + 10.0 ** (-digits - 5))


@pytest.mark.parametrize("digits", [10, 50])
def test_the_hilbert_matrix(digits):
    hilbert = [[Fraction(1, i + j + 1) for j in range(20)] for i in range(20)]
    program = largest([hilbert, -np.diag([1] + [0] * 19)])
    assert_optimum(program.solve(digits=digits), Fraction(1, 400), digits)


@pytest.mark.parametrize("power", [7, 14, 100])
def test_nearly_parallel_matrices(power):
    small = Fraction(1, 10**power)
    program = largest([[[2 + small, 2], [2, 2]], [[-1 - small, -1], [-1, -1]]])
    assert_optimum(program.solve(), 1)


@pytest.mark.parametrize("block", [[(1 + 100 * x) ** 12, -1], [(x - 1) ** 2 * 10**35 + 1, -1]])
def test_a_minimum_that_is_tiny_beside_its_polynomial(block):
    assert_optimum(largest(block).solve(), 1)


def test_a_zero_on_the_diagonal_forces_its_row():
    zero = np.zeros((2, 2), int)
    program = largest([zero, [[0, 1], [1, 0]], [[1, 0], [0, 0]]], [5, -1, 0], objective=[0, 1, 0])
    assert program.solve().objective == 0


@pytest.mark.parametrize(
    "block",
    [
        [[[0, 1], [1, 0]], [[-1, 0], [0, 0]]],
        [
            [[0, -1, -1, 0], [-1, 0, 0, 1], [-1, 0, 1, 0], [0, 1, 0, 0]],
            [[0, 0, 0, 0], [0, 0, 1, 0], [0, 1, 0, 0], [0, 0, 0, 0]],
        ],
    ],
)
def test_nearly_feasible_is_infeasible(block):
    with pytest.raises(InfeasibleError):
        largest(block).solve()


def test_a_functional_is_positive_at_every_mass():
    """At order 12 the terms cancel to 12 digits, so only exact values show the sign."""
    spins = [*range(0, 41, 2), 60, 100, 330, 1000, 10_000]
    solution = scalar_program(4, 12, spins=spins).solve()
    block = scalar_blocks(4, 12, [330])["J=330"]
    for mass in np.geomspace(1, 1000, 200):
        at = Fraction(mass) ** 2 - 1
        assert sum(z * entry(at) for z, entry in zip(solution.functional, block, strict=True)) >= 0


def test_an_option_that_cannot_be_honoured_is_refused():
    for options, message in [
        ({"launcher": "nothing"}, "are for solver"),
        ({"options": "--precision=600"}, "are for solver"),
        ({"solver": "scipy"}, "must be"),
        ({"digits": 1001}, "limit"),
    ]:
        with pytest.raises(ValueError, match=message):
            largest([2, -1]).solve(**options)


def _mixing(chance, size, condition):
    """An integer matrix with about this condition number, in no special basis."""

    def unimodular():
        lower, upper = (np.tril(chance.integers(-2, 3, (size, size)), -1) for _ in range(2))
        return ((lower + np.eye(size, dtype=int)) @ (upper.T + np.eye(size, dtype=int))).astype(
            object
        )

    scales = np.array([10 ** (condition * k // (size - 1)) for k in range(size)], object)
    return unimodular() * scales @ unimodular()


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(0, 40), st.integers(0, 40), st.booleans())
def test_disguised_programs(seed, of_rows, of_variables, has_x):
    """Each y_k is held between -1 and a known top, and the sum of them is maximised."""
    chance, count = np.random.default_rng(seed), 3
    tops = [Fraction(int(k), 7) for k in chance.integers(1, 50, count)]
    diagonals = np.zeros((count + 1, 2 * count), object)
    for k, top in enumerate(tops):
        diagonals[0, 2 * k] = top + (x - int(chance.integers(0, 9))) ** 2 * has_x
        diagonals[0, 2 * k + 1], diagonals[k + 1, 2 * k : 2 * k + 2] = 1, (-1, 1)
    change, blocks = _mixing(chance, count + 1, of_variables), []
    for rows in chance.permutation(2 * count).reshape(2, -1):
        congruence = _mixing(chance, count, of_rows)
        blocks.append([congruence * own @ congruence.T for own in change @ diagonals[:, rows]])
    program = Program(change @ [0, 1, 1, 1], change[:, 0])
    for block in blocks:
        program.add_block(block)
    assert_optimum(program.solve(), sum(tops))


@pytest.mark.parametrize("seed", range(4))
def test_small_degenerate_programs_against_a_scan(seed):
    """With one variable, exact eigenvalues on a grid show whether the answer can be right."""
    chance, scan = np.random.default_rng(seed), [Fraction(k, 8) for k in range(-80, 81)]

    def is_positive(pair, c):
        matrix = fmpq_mat(pair[0].tolist()) + fmpq_mat(pair[1].tolist()) * fmpq(
            *c.as_integer_ratio()
        )
        return all(one >= 0 for one in (-matrix).charpoly().coeffs())

    for size in [2, 2, 3, 3, 4] * 6:
        pair = np.triu(chance.choice([-1, 0, 0, 1], (2, size, size)))
        pair += np.triu(pair, 1).swapaxes(1, 2)
        pair[0] += np.diag(chance.integers(0, 3, size))
        allowed = [c for c in scan if is_positive(pair, c)]
        try:
            best = largest(pair).solve().functional[1]
        except InfeasibleError:
            assert not allowed
        except UnboundedError:
            assert is_positive(pair, Fraction(10**6))
        except UnverifiedError as error:
            assert "no interior" in str(error) and len(allowed) <= 1
        else:
            assert is_positive(pair, best) and best >= max(allowed, default=best) - 1e-9
