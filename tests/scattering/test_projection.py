"""The adaptive projector, whole ansätze, and unitarity for the solver."""

import itertools
import math
import warnings
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import cvxpy
import mpmath
import numpy as np
import pytest
from amplitudes import dot, field_strengths, legs, t8f4, trace
from numpy.testing import assert_allclose
from support import DATA, run_python

import pwnum
from pwnum import Family, Particle, Process, ResolutionError, SymmetryError
from pwnum.bootstrap import Program

SCALARS = Process(4, "scalar", identical=False)
slow = pytest.mark.slow


def invariant(p, k):
    """s, t or u, for k = 1, 2 or 3."""
    total = p[..., 0, :] + p[..., k, :]
    return -dot(total, total)


def average(function, d, s, spin):
    """<C_J f(t)> for massless scalars, by mpmath, on pieces that crowd towards t = 0."""
    edges = [0, *np.geomspace(1e-12, 1, 13)]

    def integrand(y):
        wave = mpmath.hyp2f1(-spin, spin + d - 3, (d - 2) / 2, y)
        return function(-s * y) * wave * (y * (1 - y)) ** ((d - 4) / 2)

    with mpmath.workdps(25):
        size = abs(mpmath.quad(integrand, edges)) or 1  # quad's tolerance is absolute
        integral = size * mpmath.quad(lambda y: integrand(y) / size, edges)
        return float(integral / mpmath.beta((d - 2) / 2, (d - 2) / 2))


@pytest.mark.parametrize(
    "seed", [*range(6), *(pytest.param(k, marks=pytest.mark.release) for k in range(6, 60))]
)
def test_no_error_estimate_is_too_small(seed):
    chance = np.random.default_rng(seed)
    d, s, size = (
        int(chance.choice([4, 5, 6, 10])),
        10 ** chance.uniform(-2, 8),
        10 ** chance.uniform(-6, 4),
    )
    kinds = [
        lambda t, m: 1 + size * m.exp(10 * t),
        lambda t, m: m.exp(t),
        lambda t, m: 1 / (1 + m.sqrt(4 - t)),
        lambda t, m: size + 1 / (1 - t) ** 2,
        lambda t, m: m.log(1 - t),
        lambda t, m: 1 + size / t if d > 4 else (-t) ** -0.25,
    ]
    function, process = kinds[seed % 6], Process(d, "scalar", identical=False)
    with warnings.catch_warnings(
        action="ignore" if seed % 6 == 5 else "error", category=ResolutionError
    ):
        results = [
            process.project(lambda p, e: function(-2 * dot(p[..., 0, :], p[..., 2, :]), np), s, 6),
            process.project_ansatz([(None, lambda s, t, u: [function(t, np)])], s, 6),
        ]
    for spin in (0, 5):
        exact = average(lambda t: function(t, mpmath), d, s, spin) / process.weight(0)
        for a in results:
            assert abs(a[spin] - exact) <= a.errors[spin] < 1e-5 * abs(a[0])


def test_peaks_and_extreme_sizes():
    assert SCALARS.project(lambda p, e: 1 + 1e4 * np.exp(10 * invariant(p, 2)), 1e4, 0)[
        0
    ].item() == pytest.approx(1.1 / (8 * np.pi))
    assert SCALARS.project(lambda p, e: np.exp(10 * invariant(p, 2)), 1e6, 0)[
        0
    ].item() == pytest.approx(1e-7 / (8 * np.pi))
    for size in (1e160, 1e-200):
        found = Family(4, 0, 0).project(lambda theta, k=size: k / (1.004 - np.cos(theta)), [0])
        assert found / size == pytest.approx(np.arctanh(1 / 1.004), rel=1e-12)


@pytest.mark.parametrize("d", [5, 6])
def test_a_graviton_pole_is_integrable(d):
    process = Process(d, "graviton")
    a = process.project(
        lambda p, e: t8f4(p, e) ** 2 / math.prod(invariant(p, k) for k in (1, 2, 3)), 1.0, 4
    )
    exact = process.project_ansatz(
        [(lambda p, e: t8f4(p, e) ** 2, lambda s, t, u: [1 / (s * t * u)])], 1.0, 4
    )
    for pi in a:
        assert_allclose(a[pi], exact[pi][0], atol=1e-9 * abs(a[0]).max())


def test_an_exact_rule_is_accepted():
    a = SCALARS.project(lambda p, e: (1 + 2 * invariant(p, 2)) ** 10, 1.0, 10, nodes=12)
    assert a[0].item() * 8 * np.pi == pytest.approx(1 / 11) and a.error < 1e-12


@slow
def test_a_spin_near_the_limit():
    family = Family(4, 0, 0)
    found = family.project(np.cos, [1, 99_990])
    assert found.ravel() == pytest.approx([1 / 3, 0], abs=1e-12)


def test_leading_axes_and_digits():
    def poles(t):
        return np.array([[1 / (m - t) for m in row] for row in ((1, 2), (3, 4), (5, 6))])

    z, s = 1 + np.arange(1, 7).reshape(3, 2), 2
    with mpmath.workdps(45):
        exact = np.vectorize(lambda x: mpmath.legenq(4, 0, int(x), type=3).real, otypes=[object])(z)
        for digits, tolerance in ((None, 1e-8), (40, 1e-40)):
            family, weight = Family(4, 0, 0), 8 * mpmath.pi
            found = [
                family.project(
                    lambda x: poles(np.cos(x) - 1)[:, :, None], [4], digits=digits, vectorized=True
                )[..., 0],
                SCALARS.project(lambda p, e: poles(invariant(p, 2)), [s], 4, digits=digits)[4][
                    ..., 0, 0, 0
                ]
                * weight,
                SCALARS.project_helicities(
                    lambda s, x, h: poles(np.cos(x) - 1), s, 4, digits=digits
                )[4][..., 0, 0]
                * weight,
            ]
            assert (abs(np.array(found) / exact - 1) < tolerance).all()
        one_by_one = family.project(lambda x: poles(mpmath.cos(x) - 1)[..., None], [4], digits=40)
        assert (abs(one_by_one[..., 0] / exact - 1) < 1e-40).all()
        assert abs(Process(4, Particle(0, 1)).phase_space(mpmath.mpf(5)) ** 2 * 5 - 1) < 1e-44


def test_noise_is_flagged_and_digits_resolve_it():
    process, ansatz = (
        Process(4, Particle(0, 1)),
        [(None, lambda s, t, u: [1 / (5 - t) + 1 / (5 - u), s])],
    )
    rough, fine = (
        process.project_ansatz(ansatz, Fraction(41, 10), 16, digits=k) for k in (None, 30)
    )
    assert (
        rough.is_noise[16].all()
        and not rough.is_noise[2][0]
        and fine.is_noise[16].ravel().tolist() == [False, True]
    )
    with mpmath.workdps(35):
        exact = mpmath.legenq(16, 0, 101, type=3) * 40 / (16 * mpmath.pi)
        assert abs(fine[16][0, 0, 0] / exact - 1) < 1e-30
    assert fine[16][1, 0, 0] == 0 and fine.errors[16][1, 0, 0] < mpmath.mpf(10) ** -300


@pytest.mark.parametrize(("d", "j_max"), [(26, 200), (100, 60), (100, 2000)])
def test_a_swamped_sum_is_refused(d, j_max):
    process = Process(d, "scalar")
    a, (p, e) = process.project(lambda p, e: 1, 1.0, j_max), process.kinematics(1.0, 0.0)
    with pytest.raises(ResolutionError, match="swamp"):
        process.resum(a, p, e)


def test_an_overflow_is_named():
    with pytest.raises(OverflowError, match="outside float64's range"):
        Process(100, "scalar").project(lambda p, e: 1, 1e7, 2).unitarity()


def _massive(p, e):
    k, w = legs(p), legs(e)
    return dot(w[0], k[2]) * dot(w[2], k[1]) + dot(w[0], w[2])


CASES = [
    (Process(5, "photon", identical=False), lambda p, e: trace(*field_strengths(p, e))),
    (Process(4, "photon", identical=False), lambda p, e: t8f4(p, e) * (1 + invariant(p, 2))),
    (Process(6, [Particle(1, 1), Particle(0, 0.5), Particle(1, 0.25), Particle(0)]), _massive),
    (Process(7, "photon", identical=False), Process(7, "photon").contact_terms(3)[0]),
]


@pytest.mark.parametrize(("process", "structure"), CASES, ids=range(len(CASES)))
def test_an_ansatz_is_its_terms_one_by_one(process, structure):
    def functions(s, t, u):
        return np.array([1 / (3 - t), np.sqrt(s - 1) * u / (1 + np.sqrt(9 - u))])

    s = [[2.5], [400.0]]
    direct = process.project(
        lambda p, e: structure(p, e) * functions(*(invariant(p, k) for k in (1, 2, 3))), s, 4
    )
    found, precise = (
        process.project_ansatz([(structure, functions)], s, 4, digits=k) for k in (None, 20)
    )
    for pi, matrix in direct.items():
        assert matrix.shape[:3] == found[pi].shape[:3] == (2, 2, 1)
        for a in (direct, found):
            assert (abs(a[pi] - precise[pi].astype(complex)) <= a.errors[pi]).all()
            assert (a.errors[pi] <= 1e-9 * max(abs(one).max() for one in a.values())).all()


def pole_terms(s, t, u):
    return np.array([1 / ((m - t) * (m - u)) for m in (1, 2)])


@pytest.mark.parametrize("digits", [None, 25])
def test_an_executor_and_a_file_keep_every_bit(digits, tmp_path):
    process = Process(4, "photon")
    arguments = [(process.contact_terms(4)[0], pole_terms), (t8f4, pole_terms)], [0.5, 3.0, 70.0], 3
    a = process.project_ansatz(*arguments, digits=digits)
    with ThreadPoolExecutor(2) as threads:
        spread = process.project_ansatz(*arguments, digits=digits, executor=threads)
    assert spread == a
    for name in ("a.npz", "a.h5"):
        pwnum.save(tmp_path / name, a)
        back = pwnum.load(tmp_path / name)
        assert back == a and back.digits == digits and back.exchanges == a.exchanges
        assert back.error == pytest.approx(a.error)


def test_an_ansatz_on_other_processes():
    code = """
        import pwnum
        from concurrent.futures import ProcessPoolExecutor
        def poles(s, t, u):
            return [1 / ((1 - t) * (1 - u))]
        process = pwnum.Process(5, "photon")
        arguments = [(process.contact_terms(4)[0], poles)], [0.5, 3.0], 2
        with ProcessPoolExecutor(2) as pool:
            spread = process.project_ansatz(*arguments, digits=30, executor=pool)
        assert spread == process.project_ansatz(*arguments, digits=30)
        print(spread.digits)
    """
    assert run_python(code).strip() == "30"


@pytest.mark.parametrize(
    ("ansatz", "error", "message"),
    [
        ([(None, pole_terms)], ValueError, "only scalars"),
        (
            [(lambda p, e: t8f4(p, e) / (3 - invariant(p, 2) * invariant(p, 3)), pole_terms)],
            ValueError,
            "polynomial",
        ),
        ([(t8f4, lambda s, t, u: s)], ValueError, "terms"),
        ([t8f4], ValueError, "pairs"),
        ([(t8f4, lambda s, t, u: [t])], SymmetryError, "Bose"),
    ],
)
def test_a_bad_ansatz(ansatz, error, message):
    with pytest.raises(error, match=message):
        Process(5, "photon").project_ansatz(ansatz, 1.0, 2)


def quartic_program(size, j_max, count, digits=30):
    def terms(a, b, c):
        pairs = [(i, j) for i in range(size + 1) for j in range(min(i, size - i) + 1)]
        sums = [
            sum(x**i * y**j + x**j * y**i for x, y in ((a, b), (a, c), (b, c))) for i, j in pairs
        ]
        return np.array([*sums, 1 / (a - 1) + 1 / (b - 1) + 1 / (c - 1)])

    def functions(s, t, u):
        centre, roots = (
            np.sqrt((s * 0 + 8) / 3),
            (-1j * np.sqrt(s - 4), np.sqrt(4 - t), np.sqrt(4 - u)),
        )
        return terms(*((centre - root) / (centre + root) for root in roots))

    s = 4 + 8 / 3 * np.tan(np.pi * (np.arange(count) + 0.5) / (2 * count)) ** 2
    value = terms(0.0, 0.0, 0.0) / (32 * np.pi)
    program = Program([0, *value], [1, *0 * value])
    program.add_unitarity(
        Process(4, Particle(0, 1)).project_ansatz([(None, functions)], s, j_max, digits=digits)
    )
    return program


def test_the_largest_quartic_coupling():
    """notebooks/primal.ipynb goes on to larger ansätze."""
    found = quartic_program(4, 10, 100).solve().objective
    assert float(found) == pytest.approx(2.6601776, abs=1e-6)


def test_unitarity_through_arrays_and_cvxpy():
    program = quartic_program(4, 4, 10)
    arrays = program.arrays()
    y = cvxpy.Variable(len(arrays.objective))
    cones = [
        cvxpy.SOC(
            (w[0, :, 0, 0] + w[0, :, 1, 1]) @ y,
            np.array([w[0, :, 0, 0] - w[0, :, 1, 1], 2 * w[0, :, 0, 1]]) @ y,
        )
        for w in arrays.blocks.values()
    ]
    found = cvxpy.Problem(
        cvxpy.Maximize(arrays.objective @ y), [arrays.normalization @ y == 1, *cones]
    ).solve("CLARABEL")
    assert (found, float(program.solve().objective)) == pytest.approx((2.66068, 2.66068), abs=2e-5)


def test_noise_is_refused():
    with pytest.raises(ValueError, match=r"noise.*digits=30"):
        quartic_program(4, 10, 100, digits=None)


@pytest.mark.parametrize(("d", "parity"), [(5, True), (4, False)])
def test_matrix_blocks_saturate_unitarity(d, parity):
    process, s = Process(d, "photon", parity=parity), [0.5, 2.0]
    ansatz = [(term, lambda s, t, u: [s * 0 + 1, s * 1j]) for term in process.contact_terms(4)]
    a = process.project_ansatz([*ansatz, (t8f4, lambda s, t, u: pole_terms(s, t, u) * 1j)], s, 2)
    count = len(a[0])
    program = Program([0, *np.cos(np.arange(count))], np.eye(count + 1)[0])
    program.add_unitarity(a)
    z = np.array(program.solve().z[1:], float)
    norms = [
        np.linalg.norm(
            np.eye(m.shape[-1])
            + 1j * process.phase_space(s)[:, None, None] * np.tensordot(z, m, 1),
            2,
            axis=(1, 2),
        )
        for m in a.values()
    ]
    assert np.max(norms) == pytest.approx(1, abs=1e-6) and abs(z).max() > 1e-3


TRACES = {
    1: {(1, 1, 1): "1", (2,): "27/11"},
    2: {(1,): "4/33", (1, 1): "2/3", (2, 1): "20/33", (2, 1, 1): "8/33", (3,): "206/429"},
    3: {
        (): "9/44",
        (1, 1, 1): "3/22",
        (2,): "27/286",
        (2, 1): "9/44",
        (2, 2): "9/44",
        (3, 1): "9/52",
        (3, 1, 1): "45/572",
        (4,): "387/2860",
    },
}


def test_the_open_superstring_exactly():
    process, levels = Process(10, "photon", parity=True, identical=False), range(1, 11)

    def residues(s, t, u):
        return [
            math.prod([(t + k) / (k + 1) for k in range(1, n)], start=t * 0 + 1) for n in levels
        ]

    a = process.project_ansatz([(t8f4, residues)], levels, 11, digits=32)
    with mpmath.workdps(40):
        unit = a[1, 1, 1][0, 0].trace()
        for n, (pi, matrices) in itertools.product(levels, a.items()):
            matrix = matrices[n - 1, n - 1] / unit
            if n in TRACES:
                assert abs(matrix.trace() - mpmath.mpmathify(TRACES[n].get(pi, 0))) < 1e-30
            lowest = min(mpmath.eighe(mpmath.matrix(matrix.tolist()), eigvals_only=True))
            assert lowest >= -1e-30 * abs(matrix).max()


def test_a_stored_expansion_of_version_1():
    """It holds the amplitudes 16 and 8 sqrt(s), at s = 4 and 16."""
    a = pwnum.load(DATA / "expansion_v1.npz")
    assert (a.process, a.digits, list(a)) == (Process(4, "scalar"), 20, [(), (2,)])
    assert_allclose(a[0][..., 0, 0].astype(complex) * np.pi, [[1, 1], [1, 2]])
