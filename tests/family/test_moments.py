"""Smeared waves, against quadrature, closed forms and their own limits."""

from concurrent.futures import ProcessPoolExecutor

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose

from pwnum import Family, Polynomial, Process
from pwnum.bootstrap import Program
from pwnum.family import moments

Y = Polynomial([0, 1])
FAMILIES = [(10, 0, 0), (6, 2, 1, 1), (5, 2, 1, 1), (4, 1.5, -0.5), (4, 2, -1), (3, 0, 0)]
POWERS = [0, 1.5, 4]


def smeared(function, powers=POWERS):
    """By a rule that does not mind the roots at both ends."""
    y = np.arange(-400, 401) / 100
    p = 1 / (1 + np.exp(-np.pi * np.sinh(y)))
    weights = np.pi * np.cosh(y) * p * p[::-1] / 100
    return (function(p) * weights) @ p[:, None] ** powers


@pytest.mark.parametrize("labels", FAMILIES, ids=str)
@pytest.mark.parametrize("digits", [None, 20])
@pytest.mark.parametrize("kernel", [None, (2 - Y, (1 + Y) ** 2)])
def test_moments_against_quadrature(labels, digits, kernel):
    family, xs = Family(*labels), [0.0, 1e-3, 0.6, 1.0]
    spins = family.spins(40)[::13]
    found = family.moments(spins, xs, POWERS, digits, kernel=kernel).astype(complex)
    for i, x in enumerate(xs):

        def integrand(p, x=x):
            factor = (2 - p * p * x) / (1 + p * p * x) ** 2 if kernel else 1
            return family.evaluate(spins, 2 * np.arcsin(p * x**0.5)) * factor

        assert_allclose(found[:, :, i], smeared(integrand), atol=1e-13)


@pytest.mark.parametrize("labels", FAMILIES, ids=str)
@pytest.mark.parametrize("kernel", [None, (1, 2 + Y)])
def test_impact_moments_against_quadrature(labels, kernel):
    family, bs = Family(*labels), [0, 2.5, 30]
    found = family.impact_moments(bs, POWERS, kernel=kernel)
    for i, b in enumerate(bs):
        expected = smeared(lambda p, b=b: family.impact_limit(b * p) / (2 + p * p if kernel else 1))
        assert_allclose(found[:, i], expected, atol=1e-13)


def test_closed_forms_at_large_spin_and_distance():
    family = Family(4, 0, 0)
    with mpmath.workdps(60):
        exact = mpmath.hyp3f2(-1000, 1001, 1.25, 1, 2.25, 0.5, maxprec=20000) / 2.5
        assert abs(family.moments([1000], [0.5], [1.5], 50).item() / exact - 1) < 1e-50
        far = family.impact_moments([10_000], [1], 50).item()
        assert abs(far * 10_000 / mpmath.besselj(1, 10_000) - 1) < 1e-50
    assert family.moments([1000], [0.5], [1.5]).item() == pytest.approx(float(exact), rel=1e-9)
    assert family.moments([7], [1], [1], 30).item() == 0  # orthogonality


@pytest.mark.parametrize("labels", FAMILIES[:5], ids=str)
@pytest.mark.parametrize(
    "options",
    [{}, pytest.param({"kernel": (1, Y * (1 + Y)), "subtract": 1}, marks=pytest.mark.slow)],
    ids=str,
)
def test_the_series_in_b_and_in_its_inverse_agree(labels, options):
    """With more digits, the series in b reaches further."""
    few, many = (Family(*labels).impact_moments([600], [1, 2.5], k, **options) for k in (None, 150))
    assert_allclose(few, many.astype(complex), rtol=1e-14)


@pytest.mark.parametrize("labels", [(7, 0, 0), (4, 2, -1), (6, 1, 0)], ids=str)
def test_subtracted_taylor_terms(labels):
    family, x = Family(*labels), 0.3
    [series] = family.forward_limit(40).values()
    terms = [
        float(c(5)) * 2**k * float(series.root_squared(5)) ** 0.5
        for k, c in enumerate(series.coefficients)
    ]
    exponents = series.power / 2 + np.arange(len(terms))
    expected = [
        sum(
            c * x ** (e - 3) / (n + 2 * e - 5)
            for c, e in zip(terms, exponents, strict=True)
            if e >= 3
        )
        for n in (0, 1, 2)
    ]
    found = family.moments([5], [x], [0, 1, 2], kernel=(1, Y**3), subtract=3)
    assert_allclose(found.ravel(), expected, rtol=1e-12)


def test_division_by_a_polynomial():
    divisor = Y * (Y - 1)
    wave = np.polynomial.Legendre.basis(6).convert(kind=np.polynomial.Polynomial)
    quotient = wave(np.polynomial.Polynomial([1, -2])) // np.polynomial.Polynomial([0, -1, 1])
    found = Family(4, 0, 0).moments(
        [6], [1], POWERS, kernel=(1, divisor * (1 + Y)), subtract=divisor
    )
    assert_allclose(found.ravel(), smeared(lambda p: quotient(p * p) / (1 + p * p)), rtol=1e-11)


@pytest.mark.parametrize("labels", FAMILIES[:3], ids=str)
def test_finite_spin_tends_to_the_impact_moment(labels):
    family, spin = Family(*labels), 1000
    x = (12 / (2 * spin + family.d - 3)) ** 2
    assert_allclose(
        family.moments([spin], [x], POWERS)[0], family.impact_moments([12], POWERS), atol=2e-6
    )


@pytest.mark.parametrize("labels", FAMILIES[:5], ids=str)
def test_the_expansion_at_large_b(labels):
    family, b = Family(*labels), [90, 120.5]
    assert_allclose(
        family.impact_expansion(POWERS, terms=14)(b),
        family.impact_moments(b, POWERS),
        rtol=1e-9,
        atol=1e-18,
    )


def test_the_block_for_all_large_b():
    """In d = 5 the moments are (1 - cos b)/b^2, and sin(b)/b^3 - cos(b)/b^2."""
    matrices = Family(5, 0, 0).impact_expansion([1, 2], digits=40).block(10)
    program = Program([0, 1], [1, 0])
    program.add_block([matrices[0], -matrices[1]])
    assert float(program.solve().objective) == pytest.approx(2 / (1 + 1 / 100), rel=1e-5)


@pytest.mark.parametrize("labels", [(6, 0, 0), (6, 2, 2, 1), (5, 1, 1, 1)], ids=str)
def test_the_limit_of_large_spin(labels):
    family, x, spin = Family(*labels), 0.4, 1000
    limit, phase = (
        family.large_spin_moments([x], [0.5, 4], kernel=(1, 1 + Y)),
        2 * spin * np.arcsin(x**0.5),
    )
    found = family.moments([spin], [x], [0.5, 4], kernel=(1, 1 + Y))[0]
    waves = (limit.cosine * np.cos(phase) + limit.sine * np.sin(phase)) * spin ** (
        0.5 - family.d / 2
    )
    expected = limit.smooth * spin ** limit.exponents[:, None] + waves
    assert (abs(found - expected).max(axis=0) < 0.03 * abs(expected).max(axis=0)).all()


@pytest.mark.parametrize("subtract", [2, (Y * (Y - 1)) ** 2], ids=str)
def test_what_is_subtracted_grows_with_the_spin(subtract):
    family, options = Family(10, 0, 0), {"kernel": (1, (1 + Y) * Y**2), "subtract": subtract}
    limit = family.large_spin_moments([0.5], [0, 3], **options)
    assert limit.exponents.tolist() == [[3, 2]]
    expected = limit.smooth * 803.5 ** limit.exponents[:, None]
    assert_allclose(family.moments([800], [0.5], [0, 3], **options)[0], expected, rtol=0.03)


def test_a_process_has_them_on_its_structures():
    process, x = Process(5, "photon"), 0.7
    found, precise = (process.moments([x], POWERS, 4, digits=k) for k in (None, 20))
    for pi, vertices in process.exchanges(4).items():
        assert_allclose(precise[pi].astype(complex), found[pi], atol=1e-14)
        for i, j in np.ndindex(len(vertices), len(vertices)):
            expected = smeared(
                lambda p, key=(pi, i, j): process.structures.wave(*key, 2 * np.arcsin(p * x**0.5))
            )
            assert_allclose(found[pi][:, 0, :, i, j], expected, atol=1e-13)
    w = process.structures.values([[0, 1, 0, 0]] * 4)
    program = Program([0, 1, 0], [1, 0, 0])
    for tower, table in process.impact_moments([6.0], POWERS).items():
        spin = tower.first + 600
        near = process.moments([(3 / (spin + 1)) ** 2], POWERS, spins=[spin])[(spin, *tower.rows)]
        assert_allclose(table, near, atol=2e-3)
        program.add_blocks(np.tensordot(w, table, 1))


def test_an_executor_gives_the_same():
    family, arguments = Family(6, 1, 1), ([1, 4], np.linspace(0, 1, 70), POWERS, 25)
    with ProcessPoolExecutor(2) as pool:
        spread = family.moments(*arguments, kernel=(1, 1 + Y), executor=pool)
    assert (spread == family.moments(*arguments, kernel=(1, 1 + Y))).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f: f.moments([2], [0.5], [0, -1]), "diverges at p = 0 for the power -1"),
        (lambda f: f.moments([2], [0.5], [1], kernel=(1, Y)), "for the power 1"),
        (lambda f: f.impact_moments([1], [-1.5], 20), "for the power -1.5"),
        (lambda f: f.moments([2], [1.5], [0]), "from 0 to 1"),
        (lambda f: f.moments([2], [1], [0], kernel=(1, 1 - 2 * Y)), "pole in or too near"),
        (lambda f: f.moments([10_000], [1], [0]), "limit"),
        (lambda f: f.impact_moments([-1], [0]), r"b\[0\]"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call(Family(10, 0, 0))


def assert_float64_keeps_its_promise(family, spins, xs, powers, **options):
    """Against balls, in units of the integral of the absolute value."""
    found = family.moments(spins, xs, powers, **options)
    exact = family.moments(spins, xs, powers, 17, **options).astype(complex)
    # The integral up to p = e is the moment at x e^2, times e^(n + 1). So differences give the
    # integrals over pieces, whose absolute values add up to a little less than the scale.
    edges = np.linspace(0, 1, 13)[1:]
    for k, x in enumerate(xs):
        inner = family.moments(spins, x * edges**2, powers, 15, **options).astype(complex)
        inner *= edges[:, None] ** (np.array(powers) + 1)
        scale = abs(np.diff(inner, axis=2, prepend=0)).sum(axis=2)
        allowed = 1e-15 * (np.array(spins, float)[:, None, None] + 100) * scale
        assert (abs(found - exact)[:, :, k] <= allowed).all(), (family, x, options)


@pytest.mark.parametrize("seed", [0, *(pytest.param(k, marks=pytest.mark.slow) for k in (1, 2))])
@pytest.mark.parametrize("labels", [*FAMILIES[:5], (26, 4, 2), (4, 0, 0)], ids=str)
def test_subtracted_moments_in_float64(labels, seed):
    chance, family = np.random.default_rng([seed, labels[0]]), Family(*labels)
    spins = family.lowest_spin + np.r_[0:5, chance.integers(5, 60, 2)]
    xs, count = [10 ** chance.uniform(-9, -2), chance.uniform(0.02, 0.95)], chance.integers(1, 7)
    for order, lowest in [(count, -0.5), (0, 0.5 - 2 * count), (count + 1, 1.25)]:
        options = {"kernel": (2 - Y, Y ** int(order)), "subtract": count}
        assert_float64_keeps_its_promise(family, spins, xs, [lowest, 2, 30.5], **options)


@pytest.mark.parametrize("divisor", [Y**2 * (1 + Y), (Y * (1 - Y)) ** 2, 2 * Y - 1], ids=str)
def test_remainders_by_a_polynomial_in_float64(divisor):
    for kernel in (None, (1, divisor)):
        options = {"kernel": kernel, "subtract": divisor}
        for xs in ([1e-6, 0.3], [0.98]):
            assert_float64_keeps_its_promise(
                Family(7, 2, 2), [2, 5, 31], xs, [0, 1.5, 90], **options
            )


def test_subtractions_at_a_huge_mass():
    family, divisor = Family(4, 0, 0), Y * (1 + Y)
    assert_float64_keeps_its_promise(family, [20, 22], [1e-20], [0], subtract=divisor)
    assert_float64_keeps_its_promise(family, [400], [1e-21], [0], subtract=16)


@pytest.mark.parametrize("options", [{}, {"kernel": (1, Y**3), "subtract": 3}], ids=["plain", "k3"])
@pytest.mark.parametrize("labels", [(10, 0, 0), (10, 4, 4), (4, 2, -1)], ids=str)
def test_usual_moments_need_no_balls(labels, options, monkeypatch):
    monkeypatch.setattr(moments, "certain_moments", lambda *_: pytest.fail("left float64"))
    family = Family(*labels)
    found = family.moments(family.spins(200), [1e-4, 0.1, 0.9], np.arange(10) + 1.5, **options)
    assert np.isfinite(found).all()
