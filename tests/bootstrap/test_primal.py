"""The polynomials in rho, against quadrature and against `Process.project`.

The bounds of truncated problems are regression values, which have not converged.
"""

import math
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from amplitudes import dot
from flint import fmpq
from support import DATA, needs_sdpb

import pwnum
from pwnum import Particle, Process
from pwnum.bootstrap import ExtremalAmplitude, Orthogonal, Primal, RhoAnsatz, System
from pwnum.bootstrap.primal.angular_check import transition_columns
from pwnum.bootstrap.primal.rho_waves import ansatz_waves, transition_rows

slow, release = pytest.mark.slow, pytest.mark.release
SCALAR, PLAIN = Particle(0, mass=1), {"high_spins": False, "tolerance": math.inf}
PIONS = System(4, {"pi": SCALAR}, Orthogonal(3))


def quartic(degree, d=4, **options):
    ansatz = RhoAnsatz(Process(d, SCALAR), degree, factors=2, threshold_poles=d - 3, **options)
    return ansatz, ansatz.at(4 / 3, 4 / 3) / (32 * np.pi)


@pytest.mark.parametrize(
    ("d", "sizes", "expected"),
    [
        pytest.param(4, (8, 16, 100), (-3.014819, 2.661282), marks=slow),
        pytest.param(4, (12, 20, 150), (-4.504225, 2.661311), marks=slow),
        (6, (6, 12, 60), (-80.3623, 189.936)),
    ],
)
def test_the_quartic_coupling(d, sizes, expected):
    ansatz, coupling = quartic(sizes[0], d)
    assert Primal(ansatz, *sizes[1:], **PLAIN).bounds(coupling) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("high_spins", "expected"),
    [
        (False, [-6.467, -3.242, -3.194, -3.0367, -2.9704]),
        (True, [-3.343, -3.2011, -3.144, -3.0136, -2.9704]),
    ],
)
@slow
def test_the_spins_beyond_the_cut(high_spins, expected):
    ansatz, coupling = quartic(8)
    primal = Primal(ansatz, 2, 60, high_spins=high_spins, tolerance=math.inf)
    table = primal.convergence(coupling, [8], [2, 4, 8, 16, 32], upper=False)
    assert table.values[0] == pytest.approx(expected, abs=6e-4)


@slow
def test_a_bound_state():
    ansatz, _ = quartic(8, poles=[1])
    best = Primal(ansatz, 16, 100, **PLAIN).maximise(ansatz.residue(0))
    assert best.value == pytest.approx(1123.14, abs=0.01)
    assert best(1 - 1e-9, 0.3) * 1e-9 == pytest.approx(best.value, rel=1e-6)


def test_the_scattering_lengths_of_pions():
    ansatz = RhoAnsatz(PIONS, 4, factors=2)
    primal = Primal(ansatz, 7, 60, **PLAIN)
    lengths = (ansatz.scattering_length(flavour=name) for name in ("singlet", "symmetric"))
    assert [primal.minimise(length).value for length in lengths] == pytest.approx(
        [-0.565256, -0.437241], abs=1e-6
    )


@slow
@pytest.mark.parametrize(("sizes", "least"), [((8, 8, 40), 5.30405435), ((10, 24, 40), 1.55177348)])
def test_supergravity(sizes, least):
    newton = 64 * np.pi**7
    ansatz = RhoAnsatz(
        Process(10, "scalar"),
        sizes[0],
        -0.75,
        fixed=lambda s, t, u: newton / (s * t * u),
        damping=2,
        power_of_s=4,
    )
    best = Primal(ansatz, *sizes[1:], **PLAIN).minimise(ansatz.coefficient(4, 0) / newton)
    assert best.value == pytest.approx(least, rel=1e-6)


@release
def test_photons_stay_within_their_true_bound():
    ansatz = RhoAnsatz(Process(4, "photon", parity=True), 5)
    f2, g2 = ansatz.coefficient(2, 0, "++--") / 2, ansatz.coefficient(2, 0, "++++")
    assert 0 < Primal(ansatz, 8, 20).maximise(f2, over=g2).value <= 1


def test_redundant_terms_are_left_out():
    """There are 16 and 23 symmetric polynomials. The relation has degree 5, or 6 without a mass."""
    massless = Process(4, "scalar")
    assert [len(RhoAnsatz(Process(4, SCALAR), n)) for n in (4, 5, 6)] == [11, 15, 21]
    assert [len(RhoAnsatz(massless, n)) for n in (5, 6)] == [16, 22]
    assert len(RhoAnsatz(Process(4, SCALAR), 5, centre=1)) == 16


def any_amplitude(ansatz):
    coefficients = np.random.default_rng(0).integers(-9, 9, len(ansatz)).tolist()
    return ExtremalAmplitude("", 0, ansatz.terms, coefficients, 3, (), 0, 0)


@pytest.mark.parametrize("s", [4.001, 9.0, 3e4, 2.0, 7 + 3j, -1 + 0.5j])
@pytest.mark.parametrize("d", [3, 4, 7])
def test_waves_of_scalars_against_quadrature(d, s):
    amplitude = any_amplitude(RhoAnsatz(System(d, {"p": SCALAR}), 2, poles=[3]))
    weight = 8 if d == 3 else Process(d, SCALAR).weight(0)
    theta, shares = np.polynomial.legendre.leggauss(100)
    theta, shares = np.pi / 8 * (1 + theta) ** 2, shares * (1 + theta)
    shares = shares * np.sin(theta) ** (d - 3)
    values = amplitude(s, (4 - s) * np.sin(theta / 2) ** 2) * shares / shares.sum() / weight
    second = ((d - 1) * np.cos(theta) ** 2 - 1) / (d - 2)
    waves = amplitude.waves(s)
    assert [waves[J].item() for J in (0, 2)] == pytest.approx(
        [values.sum(), values @ second], rel=1e-7, abs=1e-13
    )


def test_flavours_cross():
    ansatz = RhoAnsatz(PIONS, 3)
    amplitude = any_amplitude(ansatz)
    a, b, c = (
        amplitude(*point, flavour=(0, 0, 1, 1)) for point in [(1, 2.5), (2.5, 1), (0.5, 2.5)]
    )
    assert amplitude(1, 2.5, flavour="singlet") == pytest.approx(3 * a + b + c)
    assert amplitude(1, 2.5, flavour=(0, 1, 0, 1)) == pytest.approx(b)
    slope = amplitude.of(ansatz.scattering_length(1, flavour="antisymmetric"))
    assert amplitude.waves(4 + 4e-8, flavour="antisymmetric")[
        1
    ].item().real / 2e-8 == pytest.approx(slope)
    change = (amplitude(2, 1e-5, flavour="singlet") - amplitude(2, -1e-5, flavour="singlet")) / 2e-5
    assert amplitude.of(ansatz.coefficient(0, 1, flavour="singlet")) == pytest.approx(change)


@pytest.mark.parametrize(
    ("d", "name"), [(4, "photon"), (5, "photon"), pytest.param(4, "graviton", marks=slow)]
)
def test_waves_with_spin_against_the_projection(d, name):
    process = Process(d, name)
    ansatz = RhoAnsatz(process, 1)
    amplitude = any_amplitude(ansatz)

    def by_hand(p, e):
        roots = (np.sqrt(2 * dot(p[..., 0, :], p[..., k, :]) + 0j) for k in (1, 2, 3))
        rho = [(1 - q) / (1 + q) for q in (np.conj(next(roots)), *roots)]
        generators = ansatz.terms.generators
        return sum(
            x
            * generators[g](p, e)
            * math.prod(1 + r for r in rho) ** k
            * (sum(rho) if any(factors) else 1)
            for x, (g, k, factors) in zip(amplitude.coefficients, ansatz.terms.terms, strict=True)
        )

    direct = process.project(by_hand, 2.0, 3)
    waves = amplitude.waves(2.0)
    coefficients = np.array([fmpq(x) for x in (1, *amplitude.coefficients)])
    checked = transition_columns(ansatz.terms, 3, coefficients, [2**0.5])[:, 0]
    for pi in direct:
        assert waves[pi] == pytest.approx(direct[pi], abs=1e-9)
        in_floats = ansatz_waves(ansatz.terms, 3, 16, False).matrix(checked, pi, "")
        assert in_floats == pytest.approx(direct[pi] * 2 ** (d / 2 - 2), abs=1e-9)
    p, e = process.kinematics(2.0, np.pi / 3, process.helicities("++--"))
    assert amplitude(2.0, -0.5, "++--") == pytest.approx(by_hand(p, e))
    if name == "photon":
        small = amplitude(1e-20, 0, "++++") / 1e-40
        assert amplitude.of(ansatz.coefficient(2, 0, "++++")) == pytest.approx(small)


@pytest.mark.parametrize(
    "process",
    [
        Process(4, "photon"),
        pytest.param(Process(5, "photon", parity=True), marks=slow),
        Process(5, SCALAR),
    ],
)
def test_the_sum_over_higher_spins_falls_with_the_cut(process):
    terms, sizes = RhoAnsatz(process, 1).terms, []
    for j_max in (3, 16):
        rows, exponents = transition_rows(terms, j_max, 20, [0.3])
        layouts = ansatz_waves(terms, j_max, 20).layouts
        columns = np.concatenate([sum_.real.ravel() for sum_ in layouts if sum_.exchange is None])
        sizes.append(abs(np.ldexp(rows.astype(float), exponents[..., None])[0, 1, columns]).max())
    assert sizes[1] < sizes[0] / 2.5


@pytest.fixture(scope="module")
def resonant():
    ansatz, coupling = quartic(4)
    return Primal(ansatz, 4, 30).maximise(coupling, where={ansatz.s_matrix(0, 10 + 2j): 0})


def test_a_resonance(resonant):
    assert resonant.zeros(0).tolist().count(pytest.approx(10 + 2j)) == 1
    s = np.geomspace(4.01, 1e3, 60)
    assert resonant.inelasticities(0, s).max() < 1.001 and resonant.excess_between <= 1e-3
    assert np.ptp(resonant.phase_shifts(0, s[(s > 6) & (s < 20)])) > 1


def test_files(resonant, tmp_path):
    pwnum.save(tmp_path / "amplitude.json", resonant)
    again = pwnum.load(tmp_path / "amplitude.json")
    assert (str(again), again(7, -1)) == (str(resonant), resonant(7, -1))
    stored = pwnum.load(DATA / "amplitude_v1.json")
    assert stored(4 / 3, 4 / 3) == pytest.approx(stored.value)
    assert stored.s_max is None and not stored.limit_binds


def test_ranges_and_equalities():
    ansatz, coupling = quartic(4)
    primal, other = Primal(ansatz, 4, 30), ansatz.at(2, 0) / (32 * np.pi)
    assert primal.bounds(
        coupling, where={coupling: (0.5, None), 2 * coupling - 1: (None, 2)}
    ) == pytest.approx((0.5, 1.5))
    assert primal.maximise(other, where={coupling: 1}).of(coupling) == pytest.approx(1)
    with pytest.raises(ValueError, match="is complex"):
        primal.maximise(ansatz.wave(0, 9))
    with pytest.raises(ValueError, match="no quantity of this ansatz"):
        primal.maximise(RhoAnsatz(Process(5, SCALAR), 4).at(1, 1))
    with pytest.raises(ValueError, match="left-hand cut"):
        primal.maximise(ansatz.wave(0, -1).real)


@needs_sdpb
@slow
def test_an_executor_and_sdpb():
    ansatz, coupling = quartic(3)
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        primal = Primal(ansatz, 2, 12, tolerance=math.inf, executor=pool)
        expected, program = primal.maximise(coupling).value, primal.program(coupling, digits=60)
    assert float(program.solve("sdpb", digits=10).objective) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("system", "options", "message"),
    [
        (Process(4, Particle(1, 1)), {}, "massless boson"),
        (Process(4, Particle(0.5, 1)), {}, "spin|boson|fermion"),
        (Process(4, SCALAR), {"threshold_poles": 2}, "at most d - 3"),
        (Process(4, SCALAR), {"poles": [4]}, "between 0 and"),
        (Process(4, SCALAR), {"centre": 5}, "below the threshold"),
        (Process(4, "photon"), {"fixed": lambda s, t, u: s}, "a pair"),
    ],
)
def test_a_bad_ansatz(system, options, message):
    with pytest.raises(ValueError, match=message):
        RhoAnsatz(system, 2, **options)
