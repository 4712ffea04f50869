"""digits=, derivatives, and the exact limits."""

import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from fractions import Fraction

import flint
import mpmath
import numpy as np
import pytest
import sympy
from scipy import special

import pwnum
from pwnum import Family, Particle, Polynomial, Process, matrix_element

FAMILIES = [
    (10, 4, 2, (1,)),
    (9, 2, (3, 1), (2,)),
    (4, 1.5, -0.5, ()),
    (5, 2, 1, (1,)),
    (5, 1.5, 0.5, (-0.5,)),
    (6, (2, 1), (1, -1), (1,)),
    (3, (), (), ()),
]
every_kind = pytest.mark.parametrize("family", [Family(*labels) for labels in FAMILIES], ids=repr)


def test_angles_never_pass_through_a_float():
    with mpmath.workdps(120):
        tenth = mpmath.mpf(1) / 10
        expected = mpmath.legendre(700, mpmath.cos(tenth))
    values = matrix_element(
        4, 700, 0, 0, (), ["0.1", Fraction(1, 10), tenth, "1/10", 0.1], digits=100
    )
    errors = [abs(mpmath.fsub(value, expected, exact=True)) for value in values]
    assert max(errors[:4]) < 1e-101 and errors[4] > 1e-20
    assert abs(matrix_element(4, 1, 1, 0, (), mpmath.pi, digits=60)) < 1e-100


def test_global_precision_is_left_alone():
    before = (mpmath.mp.prec, flint.ctx.prec)
    matrix_element(10, 5, 2, 2, 0, "0.3", digits=200)
    Family(4, 0, 0).project(mpmath.cos, [1], digits=30)
    with pytest.raises(ValueError, match="not a number"):
        matrix_element(10, 5, 2, 2, 0, "pi", digits=200)
    assert (mpmath.mp.prec, flint.ctx.prec) == before


def test_zeros_poles_and_non_finite_angles():
    values = Family(4, 0, 0).evaluate([3], cos_theta=[0, 1, -1, "nan", 2], digits=30)[0, 0]
    assert [
        float(abs(value - exact)) < 1e-30
        for value, exact in zip(values, [0, 1, -1, 0, 17], strict=True)
    ] == [True, True, True, False, True]
    assert mpmath.isnan(values[3])
    assert (
        abs(matrix_element(5, 2, 0, 0, 0, cos_theta="1/2", digits=50)) < 1e-50
    )  # an exact zero of U_2
    assert matrix_element(10, 5, 2, 0, 0, 0, digits=20) == 0
    assert isinstance(matrix_element(5, (2, 1), 1, 1, 1, 0, digits=20), mpmath.mpc)


def test_a_value_beyond_float64():
    with mpmath.workdps(40):
        assert (
            abs(
                matrix_element(4, 200, 0, 0, (), cos_theta=100, digits=35)
                / mpmath.legendre(200, 100)
                - 1
            )
            < 1e-35
        )


def test_projection_gives_legendre_q():
    overlap = Family(4, 0, 0).project(lambda theta: 1 / (2 - mpmath.cos(theta)), [100], digits=50)[
        0
    ]
    with mpmath.workdps(70):
        assert abs(overlap / mpmath.legenq(100, 0, 2, type=3) - 1) < 1e-50


def test_precise_projection_of_spinning_waves():
    family = Family(5, 1, 1, rows=(1,))
    overlaps = family.project(
        lambda theta: family.evaluate([2], theta, digits=mpmath.mp.dps)[0],
        [1, 2],
        digits=20,
        nodes=6,
    )
    assert abs(overlaps[0]) < 1e-60 and abs(overlaps[1] - 0.125) < 1e-20
    with pytest.raises(TypeError, match="not floats"):
        Family(4, 0, 0).project(lambda theta: float(theta), [0], digits=20)


@pytest.fixture(params=["threads", "processes", "dask"])
def executor(request):
    if request.param == "dask":
        from distributed import Client

        with Client(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as client:
            yield client.get_executor()
    elif request.param == "threads":
        with ThreadPoolExecutor(3) as pool:
            yield pool
    else:
        with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
            yield pool


@pytest.mark.filterwarnings("ignore::UserWarning:distributed")
def test_executors_give_the_serial_result(executor):
    family, theta = Family(5, 2, 1, rows=(1,)), [Fraction(k, 17) for k in range(50)]
    serial = family.evaluate([2, 9], theta, digits=80)
    assert (family.evaluate([2, 9], theta, digits=80, executor=executor) == serial).all()


def _by_differences(family, spin, name, point, order):
    """mpmath's finite differences of the undifferentiated wave."""
    with mpmath.workdps(30):
        return [
            mpmath.diff(
                lambda x, c=c: family.evaluate([spin], **{name: x}, digits=mpmath.mp.dps + 5)[0, c],
                point,
                order,
            )
            for c in range(len(family.components))
        ]


@every_kind
@pytest.mark.parametrize("name", ["theta", "cos_theta"])
@pytest.mark.parametrize("order", [1, 2, 5])
def test_derivatives(family, name, order):
    spins = family.lowest_spin + np.array([0, 1, 3, 20])
    for point in (0.4375, 2**-10):
        truth = np.array([_by_differences(family, spin, name, point, order) for spin in spins])
        scale = 1 + abs(truth.astype(complex)).max(axis=1, keepdims=True)
        fast = family.evaluate(spins, **{name: point}, derivative=order)
        precise = family.evaluate(spins, **{name: point}, derivative=order, digits=25)
        with mpmath.workdps(30):
            assert (abs(fast - truth) < 1e-12 * scale).all() and (
                abs(precise - truth) < 1e-23 * scale
            ).all()


def test_derivatives_at_the_poles_and_of_high_order():
    spins = np.arange(41)
    values = Family(4, 0, 0).evaluate(spins, [0.0, np.pi], derivative=30, wrt="cos_theta")[:, 0]
    expected = special.poch(spins - 29, 60) / (2.0**30 * special.factorial(30)) * (spins >= 30)
    np.testing.assert_allclose(values, np.c_[expected, expected * (-1.0) ** spins], rtol=1e-12)
    assert matrix_element(8, 1, 1, 0, 0, [0.0, 1.0], derivative=21) == pytest.approx(
        np.cos([0, 1]), rel=1e-13
    )
    assert matrix_element(8, 1, 1, 0, 0, cos_theta=0.6, derivative=1, wrt="theta") == pytest.approx(
        0.6
    )
    with pytest.raises(OverflowError, match="infinite"):
        matrix_element(8, 1, 1, 0, 0, cos_theta=1.0, derivative=1)
    with pytest.raises(ZeroDivisionError, match="infinite"):
        matrix_element(8, 1, 1, 0, 0, 0, derivative=1, wrt="cos_theta", digits=20)


def _summed(series, spin, theta):
    def at(polynomial):
        return complex(polynomial(Fraction(spin)))

    total = sum(
        at(term) * (2 * np.sin(theta / 2) ** 2) ** k for k, term in enumerate(series.coefficients)
    )
    value = np.sqrt(at(series.root_squared)) * np.sin(theta / 2) ** series.power * total
    return value + (1j * _summed(series.imaginary, spin, theta) if series.imaginary else 0)


@every_kind
def test_the_forward_series_sums_to_the_wave(family):
    limit, spins = family.forward_limit(9), family.spins(6).tolist()
    assert all(term.is_rational for series in limit.values() for term in series.coefficients)
    summed = [[_summed(limit[mu], spin, 0.1) for mu in family.components] for spin in spins]
    np.testing.assert_allclose(summed, family.evaluate(spins, 0.1), rtol=1e-13)


def test_the_forward_series_with_symbolic_dimension():
    J, d = sympy.symbols("J d")
    scalar = Family(8, 0, 0).forward_limit(1, symbolic_d=True)[()]
    assert sympy.simplify(scalar.coefficients[1] + J * (J + d - 3) / (d - 2)) == 0
    for pair in [(2, (3, 1)), ((3, 1), 1)]:
        concrete = Family(13, *pair, rows=1).forward_limit(2)
        for mu, series in Family(8, *pair, rows=1).forward_limit(2, symbolic_d=True).items():
            pairs = zip(
                (series.root_squared, *series.coefficients, *series.leading),
                (concrete[mu].root_squared, *concrete[mu].coefficients, *concrete[mu].leading),
                strict=True,
            )
            assert all(
                sympy.expand(left.subs(d, 13) - right.to_sympy()) == 0 for left, right in pairs
            )
    with pytest.raises(ValueError, match="d >= 8"):
        Family(7, 0, 0).forward_limit(1, symbolic_d=True)


@every_kind
def test_the_impact_parameter_limit_against_finite_spin(family):
    x = np.array([0.0, 0.01, 1.0, 7.5])
    limit = family.impact_limit(x)
    errors = []
    for spin in (family.lowest_spin + 5000, family.lowest_spin + 50_000):
        errors.append(abs(family.evaluate([spin], x / float(spin))[0] - limit).max())
    assert errors[1] < 2e-4 and errors[1] < errors[0] / 8 + 1e-11
    for c, mu in enumerate(family.components):
        exact = pwnum.impact_expression(family.d, family.rho, family.sigma, mu, rows=family.rows)
        assert complex(exact.subs("x", sympy.Rational(15, 2)).evalf(20)) == pytest.approx(
            limit[c, 3], abs=1e-15
        )
        series = family.forward_limit(3)[mu]
        parts = [(1, series)] + [(1j, series.imaginary)] * bool(series.imaginary)
        taylor = sum(
            u * complex(term) * 0.005**p.power * 5e-5**k
            for u, p in parts
            for k, term in enumerate(p.leading)
        )
        assert taylor == pytest.approx(limit[c, 1], rel=1e-13)


def test_the_impact_parameter_limit_to_many_digits():
    with mpmath.workdps(60):
        assert (
            abs(Family(4, 2, -1).impact_limit("30.1", digits=50)[0] - mpmath.besselj(3, "30.1"))
            < 1e-51
        )


@pytest.mark.parametrize(
    "process",
    [
        Process(10, "graviton"),
        Process(5, "photon", identical=False),
        Process(6, "photon", parity=True),
        Process(4, [Particle(0.5, 1), "photon"] * 2, parity=True),
        Process(7, ["photon", "photon", "scalar", Particle(1, 1)]),
    ],
    ids=lambda process: f"d{process.d}",
)
def test_forward_blocks_cover_every_wave_with_polynomials(process):
    waves, covered = process.waves(0.05, 7), set()
    for block in process.forward_blocks():
        spins = [
            block.first + block.step * x for x in range(8) if block.first + block.step * x <= 7
        ]
        for out, into in np.ndindex(len(block.vertices.outgoing), len(block.vertices.incoming)):
            pair = block.vertices.outgoing[out], block.vertices.incoming[into]
            series = block.series(*pair, 6)
            assert all(one.root_squared == 1 for one in series.values())
            for spin in set(spins):
                pi = (spin, *block.rows)
                roots = np.sqrt(float(block.factors[pair[0]](spin) * block.factors[pair[1]](spin)))
                summed = [
                    _summed(series[component], spin, 0.05)
                    for component in waves[pi].components(*pair)
                ]
                np.testing.assert_allclose(summed, roots * waves[pi][pair], rtol=1e-12)
                covered.add((spin, block.rows, *pair))
    assert len(covered) == sum(len(block.spins) for block in waves.blocks)


def test_forward_matrices_are_hermitian_and_have_a_limit():
    block = next(
        b
        for b in Process(5, "photon", identical=False).forward_blocks()
        if b.rows == (1,) and b.step
    )
    matrix, spin = block.matrix(1, 2), 10**9
    assert matrix[0, 1].imag and matrix[0, 1] == matrix[1, 0].real - matrix[1, 0].imag * 1j
    roots = np.sqrt([float(block.factors[vertex](spin)) for vertex in block.vertices])
    large = (
        np.array([[complex(entry(spin)) for entry in row] for row in matrix])
        / np.outer(roots, roots)
        / spin**2
    )
    np.testing.assert_allclose(large, block.leading(1, 2).astype(complex), atol=1e-8)
    waves = Family(5, 1, 2, rows=(1,), components=[1]).evaluate([4], 1e-4)[0, 0]
    expected = sum(complex(block.matrix(1, k)[0, 1](4)) * np.sin(5e-5) ** k for k in range(5))
    assert expected == pytest.approx(
        waves * np.sqrt(float(block.factors[block.vertices[1]](4))), rel=1e-12
    )


def test_polynomials_against_sympy():
    x = Polynomial([0, 1])
    p = (Polynomial.root(6) * x - Polynomial.root(Fraction(-10, 3)) + "1/7") ** 3 * (x + 0.5j)
    X = sympy.Symbol("x")
    expected = (
        sympy.sqrt(6) * X - sympy.sqrt(sympy.Rational(-10, 3)) + sympy.Rational(1, 7)
    ) ** 3 * (X + sympy.I / 2)
    assert sympy.expand(p.to_sympy() - expected) == 0
    assert (
        sympy.expand(
            p(2 * x + Polynomial.root(2)).to_sympy() - expected.subs(X, 2 * X + sympy.sqrt(2))
        )
        == 0
    )
    assert p(0.25) == pytest.approx(complex(expected.subs(X, 0.25)))
    assert pickle.loads(pickle.dumps(p)) == p


@pytest.mark.parametrize(
    "labels", [(3, 0, 0), (4, 2, -1), (5, 4, 3, 2), (10, 4, 4), (26, 4, 2, 1), (100, 6, 6)], ids=str
)
def test_the_impact_parameter_limit_in_float64_against_arb(labels):
    family, x = (
        Family(*labels),
        np.r_[0, -2.5, -70, np.geomspace(1e-6, 1e6, 40), np.linspace(3, 90, 60)],
    )
    exact, beside = (
        family.impact_limit(one, digits=17).astype(complex)
        for one in (x, x + np.minimum(1, abs(x) / 3))
    )
    assert (
        abs(family.impact_limit(x) - exact) <= 5e-15 * np.maximum(abs(exact), abs(beside))
    ).all()


@pytest.mark.parametrize("d", [4, 5, 26, 100])
def test_fixed_point_scalars_against_balls(d):
    family, spins = Family(d, 0, 0), [600, *range(0, 600, 3), 7]
    for angles in (
        {"theta": [0, "1e-30", 0.3, mpmath.pi / 2, -3.14]},
        {"cos_theta": [-1, 0, "1/3", 2]},
    ):
        numbers, balls = (
            family.evaluate(spins, digits=40, balls=k, **angles) for k in (False, True)
        )
        with mpmath.workdps(60):
            exact = np.vectorize(lambda ball: mpmath.mpf(ball.mid()), otypes=[object])(balls)
            assert (abs(numbers - exact) <= 1e-41 * abs(exact)).all()


def test_a_projection_waits_for_its_executor_without_holding_it_up(executor):
    before = flint.ctx.prec
    [found] = Family(4, 0, 0).project(
        lambda theta: 1 / (2 - mpmath.cos(theta)), [2], digits=20, executor=executor
    )
    with mpmath.workdps(30):
        assert abs(found / mpmath.legenq(2, 0, 2, type=3) - 1) < 1e-20
    assert flint.ctx.prec == before
