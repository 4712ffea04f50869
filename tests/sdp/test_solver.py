"""The default solver: its reach, its checks, and its messages."""

import pickle
from fractions import Fraction

import flint
import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, optimize
from support import largest, needs_sdpb, scalar_program

from pwnum.bootstrap import Polynomial, Program

x = Polynomial([0, 1])
HUGE = Fraction(10) ** 40
solvers = pytest.mark.parametrize("solver", ["auto", pytest.param("sdpb", marks=needs_sdpb)])


@pytest.mark.parametrize(
    ("order", "kappa"), [(10, 10.347652), pytest.param(16, 10.3466, marks=pytest.mark.slow)]
)
def test_scalar_bounds_with_many_null_constraints(order, kappa):
    solution = scalar_program(4, order).solve()
    assert -float(solution.objective) == pytest.approx(kappa, abs=1e-5)
    assert solution.worst_margin >= 0 and solution.gap < 1e-10


@pytest.mark.parametrize("factor", [HUGE, 1 / HUGE])
@pytest.mark.parametrize("what", ["objective", "variables", "x"])
def test_any_scale(what, factor):
    solution = scalar_program(4, 8, **{what: factor}).solve()
    value = solution.objective / (float(factor) if what == "objective" else 1)
    assert -float(value) == pytest.approx(10.349203, abs=2e-6)


@solvers
def test_extreme_entries(solver):
    for blocks, expected in [
        *(([[1 + (x / unit) ** 4, -((x / unit) ** 2)]], 2) for unit in (10**6, HUGE, 1 / HUGE)),
        ([[2, -HUGE]], 2e-40),
        ([[2 * HUGE, -1]], 2e40),
        ([[2, -1], [10**12, 1]], 2),
    ]:
        found = largest(*blocks).solve(solver).objective
        assert float(found) == pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("blocks", "expected"),
    [
        ([[2, -1], *([HUGE * k, 1] for k in range(1, 9))], 2),
        ([[HUGE, -1], *([k, 1] for k in range(9))], 1e40),
        ([[-HUGE, 1], [HUGE + 10**37, -1], [1, 1]], 1.001e40),
        ([[0, -1], [1, 1]], 0),
        ([[x**2, -1 - x], [1, 1]], 0),
    ],
)
def test_an_optimum_far_from_the_scale_of_the_program(blocks, expected):
    found = float(largest(*blocks).solve().objective)
    assert found == pytest.approx(expected, rel=1e-10, abs=0)


@solvers
def test_variables_that_no_block_needs(solver):
    assert float(largest([2, -1, 0], objective=[0, 1, 0]).solve(solver).objective) == pytest.approx(
        2
    )
    twins = largest([2 + x, -1, -3], [1, x, 3 * x], objective=[0, 1, 3])
    assert float(twins.solve(solver).objective) == pytest.approx(2)
    with pytest.raises(RuntimeError, match=r"unbounded.*variable 2"):
        largest([2, -1, 0], objective=[0, 1, 1]).solve(solver)


@pytest.mark.parametrize("entry", [1, 1 + x, np.eye(3)], ids=["number", "polynomial", "matrix"])
def test_infeasible_and_unbounded_are_told_apart(entry):
    infeasible = largest([5 * entry, entry])
    infeasible.add_block([-2 * entry, entry], name="above 2")
    infeasible.add_block([entry, -entry], name="below 1")
    with pytest.raises(RuntimeError, match=r"infeasible.*'above 2'") as caught:
        infeasible.solve()
    assert "'below 1'" in str(caught.value) and "unbounded" not in str(caught.value)
    with pytest.raises(RuntimeError, match=r"unbounded.*variable 1"):
        largest([entry, entry, entry], [entry, 0 * entry, -entry], objective=[0, 1, 0]).solve()


def test_a_program_without_an_interior():
    """Only 0 is feasible, and a tolerance of m would let sqrt(m) pass."""
    assert largest([np.diag([1, 0]), [[0, 1], [1, 0]]]).solve().objective == 0


def test_a_narrow_dip_between_the_samples():
    program = largest([(x - Fraction(1234567, 1000)) ** 2 + 1, -1])
    assert float(program.solve().objective) == pytest.approx(1, rel=1e-6)
    assert float(program.solve(points=[0, 1234]).objective) == pytest.approx(1 + 0.567**2)


@solvers
def test_hermitian_stacks_and_equalities(solver):
    parts = np.random.default_rng(0).normal(size=(2, 6, 4, 4))
    matrices = parts[0] + 1j * parts[1]
    matrices += matrices.conj().swapaxes(1, 2)
    identity = np.broadcast_to(np.eye(4), matrices.shape)
    program = Program([0, 1, 0], [1, 0, 0])
    program.add_blocks(np.stack([matrices, -identity, identity], axis=1), name="H")
    program.add_equality([1, 0, 3], "7/4")
    solution = pickle.loads(pickle.dumps(program)).solve(solver)
    assert float(solution.objective) == pytest.approx(np.linalg.eigvalsh(matrices).min() + 0.25)
    assert float(solution.z[2]) == pytest.approx(0.25)
    program.add_equality([0, 0, 1], 1)
    with pytest.raises(RuntimeError, match="equality 1 contradicts"):
        program.solve(solver)


def test_a_large_linear_program_against_scipy():
    rows = np.c_[np.ones(3000), np.random.default_rng(1).normal(size=(3000, 15))]
    objective = np.r_[0, np.arange(15.0)]
    program = Program(objective, np.eye(16)[0])
    program.add_blocks(rows)
    direct = optimize.linprog(-objective[1:], -rows[:, 1:], rows[:, 0], bounds=(None, None))
    assert float(program.solve().objective) == pytest.approx(-direct.fun, rel=1e-9)


def test_stacks_of_many_digits():
    with mpmath.workdps(50):
        third = mpmath.mpf(1) / 3
        rows = [[-third, 1], [mpmath.mpf(2), -third], [flint.arb(3), flint.arb(-1)], [x + 9, -1]]
    program = Program([0, 1], [1, 0])
    program.add_blocks(rows)
    assert float(program.solve().objective) == pytest.approx(3)


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.ones((4, 3)), "shape"),
        (np.ones((4, 2, 2, 3)), "shape"),
        ([[1, 1], [np.inf, 1]], r"'W\[1\]'.*not finite"),
        (np.triu(np.ones((1, 2, 2, 2))), r"'W\[0\]'.*not Hermitian"),
    ],
)
def test_a_bad_stack_is_refused_by_name(array, message):
    with pytest.raises(ValueError, match=message):
        Program([0, 1], [1, 0]).add_blocks(array, name="W")


def test_arrays_leave_a_well_scaled_program_solvable():
    """Tiny entries must not set the scale of their variables."""
    theta = np.linspace(0, 2 * np.pi, 400)
    rows = np.c_[np.ones(400), np.cos(theta), np.sin(theta)]
    program = Program([0, 1, 1], [1, 0, 0])
    program.add_blocks(np.r_[rows, np.tile([1, 1e-70, 1e-3], (400, 1))])
    arrays = program.arrays()
    assert linalg.svdvals(np.concatenate([*arrays.blocks.values()])[:, :, 0, 0]).min() > 0.1
    assert -optimize.linprog(**arrays.linprog()).fun == pytest.approx(2**0.5, rel=1e-4)


@needs_sdpb
@pytest.mark.slow
@settings(max_examples=8)
@given(st.integers(0, 10**6), st.integers(1, 3), st.integers(0, 2), st.booleans())
def test_random_programs_against_sdpb(seed, size, degree, is_complex):
    chance, count = np.random.default_rng(seed), 4
    units = [Fraction(10) ** int(k) for k in chance.integers(-8, 8, count)]
    program = Program(
        [int(k) * u for k, u in zip(chance.integers(1, 9, count), units, strict=True)], [1, 0, 0, 0]
    )
    for _ in range(3):
        parts = chance.integers(-5, 6, (2, count, size, size, 2 * degree + 1))
        terms = parts[0] + 1j * parts[1] * is_complex
        terms = terms + terms.conj().swapaxes(1, 2)
        block = [
            [[Polynomial(p.tolist()) * u for p in row] for row in one]
            for one, u in zip(terms, units, strict=True)
        ]
        block[0] = np.eye(size, dtype=int) * (1 + x**2) ** degree
        program.add_block(block)
    for k in range(1, count):
        program.add_blocks(
            [[10, *(sign * units[i] * (i == k) for i in range(1, count))] for sign in (1, -1)]
        )
    exact, found = (
        program.solve("sdpb", digits=12),
        program.solve(),
    )
    assert found.objective == pytest.approx(exact.objective, rel=1e-9)
