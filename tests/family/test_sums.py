"""`synthesize` and `adjoint` along each route of their kernels."""

import tracemalloc

import numpy as np
import pytest
from scipy import special

from pwnum import Family, gauss_angles
from pwnum.cli.comparison import promised_error, windows

THETA = np.linspace(0.1, 3.0, 12)
#: Folded; folded after one to four lowerings, towards either pole; from the poles; general.
LABELS = [
    *[(4, 0, 0), (10, 2, 0), (26, 0, 0), (5, 0, 0)],
    *[(4, 2, -1), (4, 2, 2), (4, 3, -3), (4, 8, 4)],
    *[(4, 0.5, -1.5), (4, 6, 6), (5, 1.5, 0.5, (0.5,))],
    *[(4, 9, 9), (14, 4, 4)],
]
every_route = pytest.mark.parametrize("family", [Family(*labels) for labels in LABELS], ids=repr)


def _mirrored(theta):
    return np.r_[theta, np.pi - theta[::-1]]


def _complex_noise(*shape):
    return np.random.default_rng(0).normal(size=(*shape, 2)) @ [1, 1j]


def _assert_match_table(family, spins, **angles):
    table = family.evaluate(spins, **angles)
    weights, data = _complex_noise(*table.shape[:2]), _complex_noise(*table.shape[1:])
    sizes = abs(table).max(axis=2)
    error = family.synthesize(spins, weights, **angles) - np.einsum("jc,jci->ci", weights, table)
    assert (abs(error).max(axis=1) <= promised_error(spins[-1]) * sizes.sum(axis=0)).all()
    error = family.adjoint(spins, data, **angles) - np.einsum("jci,ci->jc", table.conj(), data)
    assert (abs(error) <= promised_error(spins[-1]) * sizes * table.shape[2]).all()


@every_route
def test_each_wave_keeps_its_accuracy(family):
    near = np.geomspace(1e-6, 0.5, 12)
    theta = _mirrored(np.r_[0, near, np.pi / 2 - near, np.linspace(0.03, 0.8, 40)])
    spins = family.spins(1001)
    chosen = [0, 1, 15, 16, 17, 60, 500, -2, -1]
    truths = family.evaluate(spins[chosen], theta, digits=17).astype(complex)
    bounds = np.array(
        [
            promised_error(J) * abs(family.evaluate([J], windows(J, theta))[0]).max(axis=-1)
            for J in spins[chosen]
        ]
    )
    for single, truth, bound in zip(np.eye(len(spins))[chosen], truths, bounds, strict=True):
        assert (abs(family.synthesize(spins, single, theta) - truth) <= bound).all()
    for i in range(0, theta.size, 3):
        single = np.zeros(truths.shape[1:])
        single[:, i] = 1
        error = family.adjoint(spins, single, theta)[chosen] - truths[..., i].conj()
        assert (abs(error) <= bounds[..., i]).all()


@every_route
def test_sums_on_symmetric_and_unsorted_grids(family):
    gauss, spins = gauss_angles(4, 701)[0], family.spins(140)
    partly = np.where(np.arange(gauss.size) % 3, gauss, gauss + 1e-9)
    for theta in (gauss, partly, np.random.default_rng(0).uniform(-7, 7, 700)):
        _assert_match_table(family, spins, theta=theta)
    _assert_match_table(family, spins[::3], cos_theta=special.roots_legendre(300)[0])


@pytest.mark.parametrize("count", [1, 2, 3, 63, 65, 20_001])
@pytest.mark.parametrize("top", [2, 3, 130, 131])
def test_every_angle_and_degree_counts_once(count, top):
    family = Family(4, 2, -2)
    _assert_match_table(family, family.spins(top), theta=np.linspace(0.01, np.pi - 0.01, count))


def test_only_true_mirror_images_share_a_recurrence():
    family, huge = Family(4, 0, 0), 2.0**53
    for theta in ([1.0, np.pi - 1 + 1e-13], [huge + 4, -huge], [-1.0, 1.0]):
        together = family.synthesize([1000], [1], theta)[0]
        assert together.tolist() == [family.synthesize([1000], [1], angle)[0] for angle in theta]
    z = np.array([1 - 2.0**-40, -1 + 2.0**-40 + 2.0**-52])
    np.testing.assert_allclose(
        family.synthesize([10_000], [1], cos_theta=z),
        family.evaluate([10_000], cos_theta=z, digits=17)[0].astype(float),
        rtol=promised_error(10_000),
    )


@pytest.mark.parametrize("labels", [(4, 0, 0), (28, 0, 0), (4, 2, -2), (4, 8, 4), (4, 6, 6)])
@pytest.mark.parametrize(("spin", "farthest"), [(9, 1e25), (10, 1e25), (200, 12.0)])
def test_sums_outside_the_physical_range(labels, spin, farthest):
    z = 1 + np.geomspace(1e-9, farthest, 40)
    family, z = Family(*labels), np.r_[z, -z[::-1]]
    truth = family.evaluate([spin], cos_theta=z, digits=17)[0].astype(float)
    np.testing.assert_allclose(
        family.synthesize([spin], [1], cos_theta=z), truth, rtol=promised_error(spin)
    )


def test_an_angle_that_one_pass_leaves_out_counts_once():
    # At 1e-140 the real part, with sin^1, fits float64's kernels; the imaginary one does not.
    family = Family(5, 2, 1, rows=(1,))
    spins, theta = family.spins(20), np.array([1e-140, 1e-200])
    table = family.evaluate(spins, theta).conj()
    for i in range(2):
        single = np.zeros(table.shape[1:])
        single[:, i] = 1
        np.testing.assert_allclose(family.adjoint(spins, single, theta), table[..., i], rtol=1e-13)


def test_a_bad_angle_spoils_neither_its_batch_nor_its_mirror_image():
    theta = _mirrored(np.linspace(0.1, 1.5, 20))
    expected = special.eval_legendre(7, np.cos(theta))
    theta[[3, -8]], expected[[3, -8]] = (np.nan, np.inf), np.nan
    np.testing.assert_allclose(Family(4, 0, 0).synthesize([7], [1], theta)[0], expected, atol=1e-14)


def test_spins_that_change_in_place_are_read_again():
    family, spins = Family(4, 0, 0), np.array([1, 2])
    assert family.synthesize(spins, [1, 0], cos_theta=0.5) == pytest.approx(0.5)
    spins[0] = 2
    assert family.synthesize(spins, [1, 0], cos_theta=0.5) == pytest.approx(-0.125)
    with pytest.raises(TypeError, match="flat sequence"):
        family.synthesize(spins[None], [1, 0], cos_theta=0.5)


def test_sums_take_any_layout_and_dtype():
    family, spins = Family(10, 2, 2), range(2, 9)
    data = np.arange(72).reshape(24, 3).astype(">f4").T[:, ::2]
    data.flags.writeable = False
    expected = np.einsum("jci,ci->jc", family.evaluate(spins, THETA), data)
    np.testing.assert_allclose(family.adjoint(spins, data, THETA), expected, atol=1e-12)
    assert family.synthesize(spins, np.ones(7, np.int8), []).shape == (3, 0)
    assert not family.adjoint(spins, np.ones((3, 0)), []).any()


def test_fused_sums_store_no_table():
    family, theta = Family(10, 2, 2), np.linspace(0, 3, 4000)
    spins = family.spins(2000)
    values = family.synthesize(spins, np.ones(len(spins)), theta)
    family.adjoint(spins, values, theta)
    tracemalloc.start()
    family.adjoint(spins, family.synthesize(spins, np.ones(len(spins)), theta), theta)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < len(spins) * values.nbytes / 20


def test_sums_check_their_shapes():
    with pytest.raises(ValueError, match="coefficients has shape"):
        Family(10, 2, 2).synthesize([2, 3], [1, 2, 3], THETA)
    with pytest.raises(ValueError, match="values has shape"):
        Family(10, 2, 2).adjoint([2, 3], THETA, THETA)
