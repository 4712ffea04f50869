"""The inner solver and the isolation of roots, each against another method."""

import numpy as np
import pytest
from flint import fmpq, fmpq_poly
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from pwnum.sdp.interior_point import InteriorPoint
from pwnum.sdp.packed import Layout, pack
from pwnum.sdp.verify import partition


def random_blocks(chance, sizes, count):
    """Packed, with the unit matrix inside."""
    rows = []
    for size in sizes:
        draws = chance.normal(size=(1, size, size, count))
        rows.append(pack(draws + draws.swapaxes(1, 2)))
    layout = Layout(np.array(sizes))
    return layout, layout.unit, np.concatenate(rows)


def by_clarabel(c, layout, constant, rows):
    """Its triangles have the same order and the same factors."""
    clarabel = pytest.importorskip("clarabel")
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    cones = [clarabel.PSDTriangleConeT(size) for size in layout.sizes.tolist()]
    nothing = sparse.csc_matrix((len(c), len(c)))
    solver = clarabel.DefaultSolver(
        nothing, -c, sparse.csc_matrix(-rows), constant, cones, settings
    )
    return -solver.solve().obj_val


@pytest.mark.parametrize("seed", range(4))
def test_random_programs_and_added_blocks(seed):
    chance = np.random.default_rng(seed)
    c = chance.normal(size=8)
    first, further = (random_blocks(chance, chance.integers(1, 6, 12).tolist(), 8) for _ in "ab")
    inner = InteriorPoint(c, *first)
    assert c @ inner.run(lambda gain: 1e-9).y == pytest.approx(by_clarabel(c, *first), abs=1e-7)
    # These exclude the origin, and so the whole path so far.
    further = further[0], further[1] * 0.05 - further[2] @ (c * -1e-2), further[2]
    inner.add(*further)
    both = (
        Layout.joined([first[0], further[0]]),
        *map(np.concatenate, zip(first[1:], further[1:], strict=True)),
    )
    assert c @ inner.run(lambda gain: 1e-9).y == pytest.approx(by_clarabel(c, *both), abs=1e-7)


def test_the_largest_eigenvalue():
    matrix = np.random.default_rng(0).normal(size=(9, 9))
    matrix += matrix.T
    layout = Layout.of(1, 9)
    inner = InteriorPoint(np.array([-1.0]), layout, pack(-matrix[None]), layout.unit[:, None])
    assert inner.run(lambda gain: 1e-11).y[0] == pytest.approx(np.linalg.eigvalsh(matrix)[-1])


def test_no_iterate_of_an_infeasible_program():
    rows = np.array([[1.0], [-1.0]])
    inner = InteriorPoint(np.ones(1), Layout.of(2, 1), np.array([-2.0, 1.0]), rows)
    assert inner.run(lambda gain: 1e-9) is None


@given(
    st.lists(st.tuples(st.integers(-99, 99), st.integers(-40, 40), st.integers(1, 3)), max_size=6)
)
def test_each_known_root_is_isolated(draws):
    x = fmpq_poly([0, 1])
    polynomial = (x - 1) ** 2 + fmpq(1, 10**30)  # two complex roots, close to the axis
    roots = set()
    for mantissa, power, multiplicity in draws:
        roots.add(root := mantissa * fmpq(3) ** power)
        polynomial *= (x - root) ** multiplicity
    points, has_root = partition(polynomial)
    positive = [root for root in roots if root > 0]
    intervals = [sum(point < root for point in points) for root in positive]
    assert has_root == bool(positive) and not roots & set(points)
    assert len(set(intervals)) == len(positive) and all(0 < k < len(points) for k in intervals)
