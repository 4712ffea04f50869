from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special
from support import spinor

from pwnum import Family, ResolutionError, gauss_angles, matrix_element
from pwnum.irreps.branching import dimension, restrict

THETA = np.linspace(0.1, 3.0, 12)
#: One family for each path: fast, lifted, unequal sines, complex, double-double, phases.
FAMILIES = [
    (10, 4, 2, (1,)),
    (14, 4, 4, ()),
    (4, 1.5, -0.5, ()),
    (5, 2, 1, (1,)),
    (10, 6, 5, (4,)),
    (3, (), (), ()),
]
every_path = pytest.mark.parametrize("family", [Family(*labels) for labels in FAMILIES], ids=repr)


@pytest.mark.parametrize("d", [4, 5, 10, 26])
def test_scalars_are_gegenbauer_polynomials(d):
    spins, index = np.arange(30)[:, None], (d - 3) / 2
    expected = special.eval_gegenbauer(spins, index, np.cos(THETA)) / special.eval_gegenbauer(
        spins, index, 1
    )
    np.testing.assert_allclose(
        Family(d, 0, 0).evaluate(range(30), THETA)[:, 0], expected, atol=1e-13
    )


def test_three_dimensions_are_phases():
    family, spins = Family(3, (), ()), np.array([3, -2, 0, 0.5, -7.5, 1000])
    assert family.spins(2).tolist() == [-2, -1, 0, 1, 2]
    for theta in (THETA, -THETA + 9, THETA + 0.3j):
        np.testing.assert_allclose(
            family.evaluate(spins, theta)[:, 0], np.exp(1j * spins[:, None] * theta), rtol=2e-12
        )


@pytest.mark.parametrize("order", [0, 2])
def test_phases_on_both_sides_of_the_cuts(order):
    family, spins = Family(3, (), ()), [0, 0.5, -1.5, 40]
    z = [complex(x, y) for x in (-3, 0.3, 3) for y in (-1, -0.0, 0.0, 1)]
    options = {"cos_theta": z, "derivative": order, "wrt": "theta"}
    truth = family.evaluate(spins, digits=17, **options).astype(complex)
    np.testing.assert_allclose(family.evaluate(spins, **options), truth, rtol=1e-13)


@pytest.mark.parametrize("size", [1e-8, 1, 10, 1023, 1e6])
def test_the_kernels_own_sine_and_cosine(size):
    theta = np.random.default_rng(0).uniform(-size, size, 5000)
    theta = np.r_[theta, np.arange(-600, 600) * np.pi / 2]
    sine = matrix_element(4, 0.5, 0.5, -0.5, (), 2 * theta)
    cosine = matrix_element(4, 1, 0, 0, (), theta)
    np.testing.assert_array_max_ulp([sine, cosine], [np.sin(theta), np.cos(theta)], maxulp=1)


@pytest.mark.parametrize(
    "theta",
    [
        THETA.astype(np.float32),
        THETA.astype(np.float16),
        THETA.astype(">f8"),
        THETA.astype(np.longdouble),
        THETA.astype(">c8"),
        THETA[::-2],
        THETA.reshape(3, 4).T,
        THETA.reshape(2, 3, 2),
        np.broadcast_to(THETA, (2, 12)),
        np.frombuffer(b"\0" + THETA.tobytes(), offset=1),
        THETA.tolist(),
        np.arange(4, dtype=np.uint8),
        [Fraction(1, 3), 2],
        0.5,
        1,
        np.array(0.5),
        np.empty((0, 3)),
        [],
    ],
    ids=lambda theta: f"{np.asarray(theta).dtype}{np.shape(theta)}",
)
def test_any_array_of_angles(theta):
    wide = np.array(theta, complex if np.iscomplexobj(theta) else float)
    value = matrix_element(8, 1, 1, 0, 0, theta)
    assert (value.shape, value.dtype) == (wide.shape, wide.dtype)
    np.testing.assert_allclose(value, np.sin(wide), rtol=1e-14)
    np.testing.assert_allclose(
        matrix_element(3, 2, (), (), (), theta), np.exp(2j * wide), rtol=1e-14
    )


@pytest.mark.parametrize("theta", ["0.5", [None], [True], {"a": 1}])
def test_angles_must_be_numbers(theta):
    with pytest.raises(TypeError, match="theta must hold numbers"):
        matrix_element(8, 1, 1, 0, 0, theta)


@every_path
def test_spins_in_any_order(family):
    spins, order = family.spins(12), [5, 0, 5, 3, 1]
    full = family.evaluate(spins, THETA)
    np.testing.assert_array_equal(family.evaluate(spins[order], THETA), full[order])
    np.testing.assert_array_equal(family.evaluate(iter(spins[order].tolist()), THETA), full[order])
    assert family.evaluate([], THETA).shape == (0, *full.shape[1:])


def test_spins_that_do_not_exist():
    family = Family(10, 4, 2)
    for spins, message in [
        ([3], "J = 3 breaks"),
        ([4.5], "J = 9/2 breaks"),
        ([4.3], "J = 4.3"),
        (range(10**12), "limit"),
    ]:
        with pytest.raises(ValueError, match=message):
            family.evaluate(spins, 0.5)
    with pytest.raises(TypeError, match="sequence"):
        family.evaluate(4, 0.5)
    with pytest.raises(ValueError, match="sigma_1 >= pi_2"):
        Family(10, 4, 2, rows=(3,))


@every_path
def test_non_finite_angles_spoil_their_own_place_only(family):
    spins = family.spins(8)
    for name in ("theta", "cos_theta"):
        values = family.evaluate(spins, **{name: [np.nan, 0.5, np.inf, -np.inf]})
        assert np.isnan(values[..., [0, 2, 3]]).all()
        np.testing.assert_array_equal(values[..., 1], family.evaluate(spins, **{name: 0.5}))


@every_path
def test_cosines_mean_the_same_angles(family):
    spins = family.spins(9)
    for theta in (THETA, THETA + 0.4j, THETA - 2j):
        expected = family.evaluate(spins, theta)
        scale = abs(expected).max(axis=(0, 1))
        assert (
            abs(family.evaluate(spins, cos_theta=np.cos(theta)) - expected) < 1e-12 * scale
        ).all()


def test_real_cosines_outside_the_physical_range():
    z = np.array([-30.0, -1.0, 1.0, 1.5])
    np.testing.assert_allclose(
        matrix_element(4, 7, 0, 0, (), cos_theta=z), special.eval_legendre(7, z), rtol=1e-14
    )
    np.testing.assert_allclose(
        matrix_element(4, 1, 1, -1, (), cos_theta=z), (1 - z) / 2, rtol=1e-15
    )
    np.testing.assert_allclose(matrix_element(4, 0.5, 0.5, -0.5, (), cos_theta=-7.0), 2)
    for options in ({}, {"digits": 20}):
        with pytest.raises(ValueError, match="complex input"):
            matrix_element(8, 1, 1, 0, 0, cos_theta=z, **options)
        for zero in (0.0, -0.0):  # an imaginary root is +i|...| on both sides of the cut
            assert (
                complex(
                    matrix_element(4, 0.5, 0.5, -0.5, (), cos_theta=complex(9, zero), **options)
                )
                == 2j
            )
            assert (
                complex(
                    matrix_element(4, 0.5, 0.5, 0.5, (), cos_theta=complex(-9, zero), **options)
                )
                == 2j
            )


@every_path
def test_far_from_the_physical_range(family):
    z = np.array([3 + 4j, -200 + 0j, 1e4j, 1e9 - 1e9j, 1e25 + 0j])
    spins = family.lowest_spin + np.array([0, 1, 5])
    truth = family.evaluate(spins, cos_theta=z, digits=20).astype(complex)
    np.testing.assert_allclose(family.evaluate(spins, cos_theta=z), truth, rtol=1e-11)


@every_path
@pytest.mark.parametrize("order", ["C", "F", "strided"])
def test_out_is_filled_and_returned(family, order):
    spins, theta = family.spins(7), THETA.reshape(3, 4)
    expected = family.evaluate(spins, theta)
    out = (
        np.zeros((*expected.shape, 2), expected.dtype)[..., 0]
        if order == "strided"
        else np.zeros_like(expected, order=order)
    )
    assert family.evaluate(spins, theta, out=out) is out
    np.testing.assert_array_equal(out, expected)


@pytest.mark.parametrize("offset", range(0, 8, 3))
@pytest.mark.parametrize("count", [4096, 4999])
def test_large_tables_at_any_alignment_touch_nothing_else(offset, count):
    theta, memory = np.linspace(0, np.pi, count), np.full(150 * count + 64, -7.0)
    out = memory[offset + 8 : offset + 8 + 150 * count].reshape(150, 1, count)
    Family(4, 0, 0).evaluate(range(150), theta, out=out)
    np.testing.assert_allclose(
        out[:, 0], np.polynomial.legendre.legvander(np.cos(theta), 149).T, atol=2e-12
    )
    assert (memory == -7).sum() == 64


def test_a_bad_out_is_refused_before_anything_is_written():
    family, memory = Family(4, 0, 0), np.full(24, 0.25)
    read_only = np.zeros((2, 1, 12))
    read_only.flags.writeable = False
    cases = {
        "shape": np.zeros((2, 12)),
        "dtype": np.zeros((2, 1, 12), np.float32),
        "dtype >f8": np.zeros((2, 1, 12), ">f8"),
        "read-only": read_only,
        "overlaps the input": memory.reshape(2, 1, 12),
        "overlaps itself": np.lib.stride_tricks.as_strided(np.zeros(13), (2, 1, 12), (8, 8, 8)),
    }
    for message, out in cases.items():
        before = out.copy()
        with pytest.raises(ValueError, match=message):
            family.evaluate([1, 2], memory[12:], out=out)
        np.testing.assert_array_equal(out, before)


def test_a_result_past_the_memory_is_refused_before_any_allocation():
    theta, family = np.broadcast_to(0.5, 10**12), Family(4, 0, 0)
    family.evaluate([1], 0.5)
    for options in ({}, {"digits": 20}):
        with pytest.raises(MemoryError, match="available memory"):
            family.evaluate(range(1000), theta, **options)


@pytest.mark.parametrize(
    ("d", "pi"),
    [(10, (4, 2)), (8, (3,)), (5, (3, -1)), (6, (2.5, 1.5)), (7, (3, 2, 1)), (4, (2.5,))],
)
@given(first=st.floats(-7, 7), second=st.floats(-7, 7))
def test_unitarity_and_the_group_law(d, pi, first, second):
    vertices = restrict(d - 1, tuple(map(Fraction, pi)))
    mu = restrict(d - 2, vertices[len(vertices) // 2])[0]
    states = [rho for rho in vertices if mu in restrict(d - 2, rho)]
    angles = [first, second, first + second]
    left, right, both = np.array(
        [[matrix_element(d, pi, r, s, mu, angles) for s in states] for r in states]
    ).transpose(2, 0, 1)
    np.testing.assert_allclose((abs(left) ** 2).sum(axis=1), 1, atol=1e-13)
    np.testing.assert_allclose(left @ right, both, atol=1e-13)


@pytest.mark.parametrize(
    ("d", "rho", "sigma", "rows"),
    [
        (10, (3, 1), (2, 2), [(2,), (2, 1)]),
        (26, (4,), (2,), [(), (2,)]),
        (5, (2,), (1,), [(1,), (-1,), ()]),
        (8, spinor(3, 1.5), spinor(3, 1.5), [(0.5, 0.5), (1.5, 0.5)]),
    ],
)
def test_orthogonality(d, rho, sigma, rows):
    x, weights = special.roots_gegenbauer(30, (d - 3) / 2)
    families = [Family(d, rho, sigma, rows=lower) for lower in rows]
    waves = np.concatenate([family.evaluate(family.spins(12), np.arccos(x)) for family in families])
    sizes = np.array(
        [dimension((Fraction(J), *f.rows), d - 1) for f in families for J in f.spins(12).tolist()],
        float,
    )
    states = np.array([dimension(mu, d - 3) for mu in families[0].components], float)
    gram = np.einsum("jci,kci,c,i->jk", waves.conj(), waves, states, weights / weights.sum())
    vertices = dimension(families[0].rho, d - 2) * dimension(families[0].sigma, d - 2)
    np.testing.assert_allclose(
        gram * np.sqrt(np.outer(sizes, sizes)) / vertices, np.eye(len(sizes)), atol=1e-11
    )


@every_path
@pytest.mark.parametrize(
    "theta",
    [np.r_[1e-300, np.linspace(0, np.pi, 69)].reshape(2, 35), THETA + 0.1j],
    ids=["real", "complex"],
)
def test_fused_sums_match_the_table(family, theta):
    random = np.random.default_rng(0)
    for spins in (family.spins(40), family.spins(40)[[7, 0, 30, 7]], []):
        table = family.evaluate(spins, theta)
        weights = random.normal(size=(*table.shape[:2], 2)) @ [1, 1j]
        data = random.normal(size=(*table.shape[1:], 2)) @ [1, 1j]
        tolerance = 1e-12 * abs(table).max(initial=1)
        np.testing.assert_allclose(
            family.synthesize(spins, weights, theta),
            np.einsum("jc,jc...->c...", weights, table),
            atol=tolerance,
        )
        shared = family.synthesize(spins, weights[:, 0].real, theta)
        np.testing.assert_allclose(
            shared, np.tensordot(weights[:, 0].real, table, 1), atol=tolerance
        )
        assert shared.dtype == table.dtype
        expected = (table.conj() * data).sum(axis=tuple(range(2, table.ndim)))
        np.testing.assert_allclose(family.adjoint(spins, data, theta), expected, atol=tolerance)


@pytest.mark.parametrize(("d", "count"), [(3, 7), (4, 1), (4, 40), (5, 11), (26, 30), (100, 200)])
def test_gauss_nodes_match_scipy(d, count):
    x, expected = special.roots_gegenbauer(count, (d - 3) / 2)
    theta, weights = gauss_angles(d, count)
    np.testing.assert_allclose(np.cos(theta), x[::-1], atol=1e-14)
    np.testing.assert_allclose(weights, expected / expected.sum(), rtol=1e-10)
    theta, weights = gauss_angles(d, min(count, 11), digits=40)
    with mpmath.workdps(45):
        moment = mpmath.fdot(weights, [mpmath.cos(angle) ** 2 for angle in theta])
        assert abs(moment - mpmath.mpf(count > 1) / (d - 1)) < 1e-40


@every_path
def test_projection_recovers_coefficients(family):
    spins = family.spins(8)
    coefficients = np.cos(spins)
    overlaps = family.project(lambda theta: family.synthesize(spins, coefficients, theta), spins)
    sizes = [dimension((Fraction(J), *family.rows), family.d - 1) for J in spins.tolist()]
    np.testing.assert_allclose(overlaps * sizes, coefficients, atol=1e-10)


def test_projection_refuses_a_divergent_pole():
    with pytest.raises(ResolutionError):
        Family(4, 0, 0).project(lambda theta: 1 / (1 - np.cos(theta)), [2])
