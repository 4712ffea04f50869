"""The ansatz with centres. Its waves come from discontinuities, and are tested by quadrature."""

import mpmath
import numpy as np
import pytest
from support import DATA

import pwnum
from pwnum import Family, Particle, Process
from pwnum.bootstrap import ExtremalAmplitude, Orthogonal, Primal, RhoAnsatz, System
from pwnum.bootstrap.primal.cut_waves import cut_waves
from pwnum.bootstrap.primal.rho_waves import ansatz_waves, transition_rows
from pwnum.family.froissart_gribov import Pole, scalar_pole_weights

slow = pytest.mark.slow
SCALAR = Particle(0, mass=1)
PIONS = System(4, {"pi": SCALAR}, Orthogonal(3))
NEWTON = 64 * np.pi**7
SYMMETRIC = 4 / 3, 4 / 3


def scalar(degree, centres, d=4, **options):
    return RhoAnsatz(System(d, {"phi": SCALAR}), degree, centres=centres, **options)


def supergravity(degree, **options):
    def graviton(s, t, u):
        return NEWTON / (s * t * u)

    return RhoAnsatz(Process(10, "scalar"), degree, fixed=graviton, power_of_s=4, **options)


@pytest.mark.parametrize("d", [4, 5, 8, 11])
def test_the_kernel_against_the_second_kind(d):
    spins = np.array([0, 1, 7, 40])
    for rapidity in (0.01, 0.7, 6):
        expected = Family(d, 0, 0).froissart_gribov(spins, t=[Pole(np.cosh(rapidity))])
        weights = scalar_pole_weights(d, spins, np.array([rapidity]), rapidity)[:, 0]
        weights *= np.exp(-(spins + 1) * rapidity)
        assert weights == pytest.approx(expected.real, rel=1e-10, abs=0)


def test_the_kernel_at_a_huge_spin():
    """Q_J(cosh(r)) tends to K_0((J + 1/2) r)."""
    weight = scalar_pole_weights(4, np.array([10**8]), np.array([3e-8]), 0).item()
    assert weight == pytest.approx(float(mpmath.besselk(0, 3 + 1.5e-8)), rel=1e-12)


@pytest.mark.parametrize("momentum", [0.03, 1.3, 40.0])
@pytest.mark.parametrize(
    "ansatz",
    [
        scalar(3, (2, 8), 3, poles=[3]),
        *(scalar(3, (2, 8), d, poles=[3], threshold_spins=True) for d in (4, 5, 10)),
        RhoAnsatz(PIONS, 2, centres=(1, 3), threshold_spins=True, poles=[2]),
        supergravity(3, centres=(1.5, 4)),
        pytest.param(scalar(34, (4, 4), threshold_spins=True), marks=slow),
    ],
)
def test_waves_against_angular_quadrature(ansatz, momentum):
    """Each wave to its own size, down to 1e-40."""
    terms = ansatz.terms
    rows, exponents = transition_rows(terms, 9, 30, [momentum])
    expected = np.ldexp((rows[0] * terms.units).astype(float), exponents[0][..., None])
    coefficients = np.random.default_rng(0).uniform(0, 1, len(ansatz))
    layouts = [
        layout for layout in ansatz_waves(terms, 9, 30).layouts if layout.exchange is not None
    ]
    for flavour, exchange in terms.representations.items():
        real, imag = expected[:, [part.real.item() for part in layouts if part.flavour == flavour]]
        spins = np.array(exchange.spins(9))
        waves = cut_waves(terms, flavour).rows(momentum, spins)
        for part, right in (
            (waves.real, real),
            (waves.imag * np.exp(waves.log_scales)[:, None], imag),
        ):
            assert (abs(part - right).max(axis=1) < 1e-11 * abs(right).max(axis=1)).all()
        summed = cut_waves(terms, flavour).of_amplitude(coefficients, np.array([momentum]), spins)
        assert summed[0] == pytest.approx((real + 1j * imag) @ [1, *coefficients], rel=1e-9, abs=0)


def test_the_terms_against_their_formula():
    ansatz = scalar(3, (1, 4), 5)
    coefficients = np.random.default_rng(0).integers(-9, 9, len(ansatz)).tolist()
    amplitude = ExtremalAmplitude("", 0, ansatz.terms, coefficients, 0, (), 0, 0)
    w = np.sqrt(4 - np.array([1 + 2j, -3, 6 - 2j]))
    g = [1 / (1 + w), 2 / (2 + w) * (1 - w) / (1 + w)]
    g.append(4 / (4 + w) * (1 - w) / (1 + w) * (2 - w) / (2 + w))
    terms = [(function * 4 / (4 + w)).sum() for function in g]
    for a, b in zip(*np.triu_indices(3), strict=True):
        terms.append((g[a].sum() * g[b].sum() - g[a] @ g[b]) / (1 + (a == b)))
    assert amplitude(1 + 2j, -3) == pytest.approx(np.dot(terms, coefficients))
    step = 1e-3
    curvature = amplitude([1.5 - step, 1.5, 1.5 + step], 1) @ [1, -2, 1] / step**2
    assert amplitude.of(ansatz.coefficient(2, 0, about=(1.5, 1))) == pytest.approx(
        curvature / 2, 1e-5
    )


def test_the_greatest_quartic_coupling():
    """Paulos, Penedones, Toledo, van Rees and Vieira (arXiv:1708.06765) have 2.6613."""
    ansatz = scalar(8, (1, 8), threshold_poles=1)
    best = Primal(ansatz, 12, 60, high_spins="ladder").maximise(
        ansatz.at(*SYMMETRIC) / (32 * np.pi)
    )
    assert best.value == pytest.approx(2.66131, abs=1e-5)


@pytest.fixture(scope="module")
def least():
    ansatz = scalar(5, (2, 8), threshold_spins=True)
    return Primal(ansatz, 8, 40).minimise(ansatz.at(*SYMMETRIC) / (32 * np.pi), digits=4)


def test_the_least_quartic_coupling(least):
    """The dual bound is -8.08 (arXiv:2106.10257). Polynomials in rho need 45 terms for -4.5."""
    assert -8.08 < least.value < -3.5
    energies = 4 + np.geomspace(1e-6, 1e6, 25)
    phase_space = Process(4, SCALAR).phase_space(energies)
    for wave in least.waves(energies, 40).values():
        assert (abs(1 + 1j * phase_space * wave[:, 0, 0]) ** 2 < 1.001).all()


def test_the_states_at_the_threshold_have_positive_couplings(least):
    t = np.exp(2j * np.pi * np.arange(32) / 32) * 2
    couplings = np.fft.fft(least(4 - 2.0**-48, t) * 2.0**-48).real[:10:2] / 32
    assert abs(couplings[0]) < 1e-3 * couplings[1] and (couplings[1:] > 0).all()


def test_files(least, tmp_path):
    pwnum.save(tmp_path / "amplitude.json", least)
    again = pwnum.load(tmp_path / "amplitude.json")
    assert (str(again), again(7, -1)) == (str(least), least(7, -1))
    stored = pwnum.load(DATA / "amplitude_v2.json")
    assert stored(*SYMMETRIC) == pytest.approx(stored.value) and stored.s_max == 100


def test_a_result_says_if_its_limit_binds():
    ansatz = scalar(2, (1, 3))
    tight, wide = (Primal(ansatz, 4, 16, limit=x).maximise(ansatz.at(1, 1)) for x in (10, None))
    assert tight.limit_binds and "limit" in str(tight) and not wide.limit_binds
    assert max(map(abs, tight.coefficients)) <= 10 and tight.value < wide.value


@slow
@pytest.mark.parametrize("d", range(3, 11))
def test_every_dimension_is_unitary_far_beyond_its_energies(d):
    ansatz = scalar(4, (1, 6), d, threshold_poles=int(d > 3), poles=[3])
    best = Primal(ansatz, 8, 30).maximise(ansatz.residue(0), digits=4)
    energies = 4 + np.geomspace(1e-9, 1e12, 15)
    assert best.value > 1
    assert all((best.inelasticities(J, energies) ** 2 < 1.001).all() for J in (0, 2, 20))


def test_gravity_needs_s_max():
    for ansatz in supergravity(4, centres=(1.5, 4)), supergravity(4, centre=-0.75, damping=2):
        with pytest.raises(ValueError, match="s_max="):
            Primal(ansatz, 24, 40)


@slow
@pytest.mark.parametrize(
    ("degree", "options", "sizes"),
    [(16, {"centres": (1.5, 4)}, (24, 120, 100)), (6, {"centre": -0.75, "damping": 2}, (8, 16, 3))],
)
def test_supergravity_stays_above_string_theory(degree, options, sizes):
    ansatz = supergravity(degree, **options)
    primal = Primal(ansatz, *sizes[:2], s_max=sizes[2])
    best = primal.minimise(ansatz.coefficient(4, 0) / NEWTON, digits=3)
    assert f"only below s_max = {sizes[2]}" in str(best)
    assert best.value > 0.139 and best.inelasticities(2, [0.5, 0.9 * sizes[2]]).max() < 1.001


@pytest.mark.parametrize(
    ("system", "options", "message"),
    [
        (Process(4, "photon"), {"centres": (1, 2)}, "for scalars"),
        (Process(11, SCALAR), {"centres": (1, 2)}, "up to 10"),
        (Process(4, SCALAR), {"centres": (2, 1)}, "ascending"),
        (Process(4, SCALAR), {"centres": 2}, "a pair"),
        (Process(4, SCALAR), {"centres": (1, 2), "centre": 0}, "no centre"),
        (Process(4, SCALAR), {"threshold_spins": True}, "needs centres"),
        (Process(4, "scalar"), {"centres": (1, 2), "threshold_spins": True}, "need a mass"),
    ],
)
def test_a_bad_ansatz(system, options, message):
    with pytest.raises(ValueError, match=message):
        RhoAnsatz(system, 2, **options)


def test_a_fixed_term_with_a_cut_is_refused():
    ansatz = scalar(2, (1, 2), fixed=lambda s, t, u: 1 / (9 - s) + 1 / (9 - t) + 1 / (9 - u))
    with pytest.raises(ValueError, match="a fixed term must be"):
        Primal(ansatz, 2, 8).maximise(ansatz.at(1, 1))
