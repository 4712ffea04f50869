"""The exact simplifications before a solve, on programs that are small enough to work by hand."""

import numpy as np
import pytest
from flint import fmpq

from pwnum import Polynomial
from pwnum.sdp.blocks import read_block
from pwnum.sdp.core import Core
from pwnum.sdp.errors import InfeasibleError
from pwnum.sdp.exact_numbers import kernel, product
from pwnum.sdp.presolve import at_infinity, at_points, forced_subspace, presolve

X = Polynomial([0, 1])


def presolved(objective, blocks, equalities=()):
    """With the normalization z_0 = 1, and blocks named a, b, c..."""
    core = Core(objective, [1] + [0] * (len(objective) - 1))
    core.add_stacks(
        [
            read_block(block, name, len(objective))
            for name, block in zip("abcd", blocks, strict=False)
        ]
    )
    for row, value in equalities:
        core.add_equality(row, value)
    return presolve(core.problem())


def assert_span(basis, count, vanishing):
    """The basis has `count` independent columns, on which the given rows vanish."""
    assert basis.shape[1] == count
    assert kernel(basis, count).size == 0
    assert not product(np.array(vanishing, object), basis).any()


def test_a_regular_program_is_left_alone():
    result = presolved([0, 1], [[2, -1], [1, 1]])
    assert result.basis.tolist() == [[1, 0], [0, 1]]
    assert not result.is_partial and result.ray is None
    assert sorted(name for stack in result.stacks for name in stack.names) == ["a", "b"]


def test_an_equality_removes_one_variable():
    result = presolved([0, 1, 0], [[5, -1, 0], [1, 0, 1]], [([0, 1, -2], 3)])
    assert_span(result.basis, 2, [[-3, 1, -2]])


def test_contradictory_equalities_name_the_second():
    with pytest.raises(InfeasibleError, match="equality 1 contradicts"):
        presolved([0, 1], [[5, -1]], [([0, 1], 1), ([0, 1], 2)])


@pytest.mark.parametrize("number", [float, fmpq])
def test_opposite_inequalities_become_an_equality(number):
    blocks = [[0, 1, -3], [0, -2, 6], [4, -1, 0]]
    result = presolved([0, 1, 0], [list(map(number, block)) for block in blocks])
    assert_span(result.basis, 2, [[0, 1, -3]])
    assert [name for stack in result.stacks for name in stack.names] == ["c"]


def test_a_zero_on_the_diagonal_empties_its_row():
    """[[z0 - z1, z2], [z2, 0]] is positive only if z2 = 0, and then only its corner is left."""
    block = [[[1, 0], [0, 0]], [[-1, 0], [0, 0]], [[0, 1], [1, 0]]]
    result = presolved([0, 1, 1], [block])
    assert_span(result.basis, 2, [[0, 0, 1]])
    assert result.stacks[0].coefficients.shape == (1, 1, 1, 1, 3)
    assert_span(forced_subspace([read_block(block, "a", 3)], 3), 2, [[0, 0, 1]])


def test_an_entry_cannot_outgrow_the_diagonal():
    """[[z0, z1 + x z2], [z1 + x z2, z0]] needs z2 = 0 at large x."""
    block = [[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, X], [X, 0]]]
    result = presolved([0, 1, 1], [block])
    assert_span(result.basis, 2, [[0, 0, 1]])
    assert result.stacks[0].degree == 0


def test_a_block_that_is_minus_the_normalization_is_named():
    with pytest.raises(InfeasibleError, match="'b'"):
        presolved([0, 1], [[1, -1], [-2, 0]])


def test_a_common_power_of_x_is_divided_out():
    [stack] = presolved([0, 1], [[X**2 + X**3, -(X**2)]]).stacks
    assert stack.coefficients[0, :, 0, 0].tolist() == [[1, -1], [1, 0]]


def test_a_row_that_is_x_times_another_is_removed():
    """(z0 - z1) (1, x)^T (1, x) has rank 1."""
    square = np.array([[X**0, X], [X, X**2]], object)
    [stack] = presolved([0, 1], [[square, -square]]).stacks
    assert stack.coefficients.tolist() == [[[[[1, -1]]]]]


def test_a_direction_that_nothing_sees_is_dropped():
    result = presolved([0, 1, 1], [[2, -1, -1]])
    assert result.is_partial and result.ray is None
    assert result.basis.shape == (3, 2)
    assert result.with_stacks([read_block([1, 0, 1], "new", 3)]) is None


def test_an_unseen_direction_of_the_objective_is_a_ray():
    assert presolved([0, 2, 0], [[2, -1, -1]]).ray.tolist() == [0, fmpq(1, 2), fmpq(-1, 2)]


def test_new_blocks_keep_the_basis_unless_they_force_a_zero():
    result = presolved([0, 1], [[2, -1]])
    assert len(result.with_stacks([read_block([1, 1], "new", 2)]).stacks) == 2
    assert result.with_stacks([read_block([[[1, 0], [0, 0]], [[0, 1], [1, 0]]], "new", 2)]) is None


def test_a_program_of_zeros_is_refused():
    with pytest.raises(ValueError, match="only zeros"):
        presolved([0, 1], [[0, 0]])


def test_a_block_at_points_and_at_infinity():
    stack = read_block([[[1 + 2 * X**2, 3 * X + 7], [3 * X + 7, 5]]], "a", 1)
    assert at_infinity(stack.coefficients[0])[..., 0].tolist() == [[2, 3], [3, 5]]
    sampled = at_points(stack, np.array([2.0, np.inf]))
    assert sampled.names == ["a at x = 2", "a at x = inf"]
    assert sampled.coefficients[:, 0, ..., 0].tolist() == [[[9, 13], [13, 5]], [[2, 3], [3, 5]]]


def test_a_null_space_with_and_without_square_roots():
    assert kernel(np.array([[fmpq(2), fmpq(3)]]), 2).tolist() == [[fmpq(-3, 2)], [1]]
    [[first], [second]] = kernel(np.array([[fmpq(1), Polynomial.root(2)]], object), 2)
    assert (first, second) == (-Polynomial.root(2), 1)
