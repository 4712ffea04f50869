"""Light states and shares, against known amplitudes, closed forms and sampled spectra."""

import dataclasses
import json
import math
from fractions import Fraction

import numpy as np
import pytest
from numpy.polynomial import legendre
from scipy import optimize

import pwnum
from pwnum import Particle, Process
from pwnum.bootstrap import (
    ColourOrdered,
    ExcludedError,
    Gravity,
    InvariantTensors,
    Light,
    Orthogonal,
    SumRules,
    System,
    UnverifiedError,
)

PIONS = System(4, {"pi": "scalar"}, ColourOrdered())
SCALARS = Process(4, "scalar")
RHO, F2 = Light(1, mass=1), Light(2, mass=1.65)
slow = pytest.mark.slow


def greatest(rules, coupling, over, **options):
    certificate = rules.certificate(coupling, over=over, upper=True, **options)
    certificate.verify()
    return float(certificate.bound)


@pytest.mark.parametrize(
    ("order", "gap", "expected"),
    [
        (7, 1, 0.77668),
        (3, 1.65, 0.71569),
        (5, 1.65, 0.63618),
        pytest.param(7, 1.65, 0.63159, marks=slow),
        pytest.param(9, 1.65, 0.63147, marks=slow),
    ],
)
def test_the_coupling_of_the_rho(order, gap, expected):
    rules = SumRules(PIONS, order, 1, gaps=lambda pi: gap, light=[RHO])
    bound = greatest(rules, rules.residue(RHO), rules.coefficient(1, 0))
    assert bound == pytest.approx(expected, abs=1e-5)


@slow
@pytest.mark.parametrize(("rho", "expected"), [(None, 0.41377), (0.504, 0.37167)])
def test_the_coupling_of_the_f2(rho, expected):
    rules = SumRules(PIONS, 7, 1, gaps=lambda pi: 2.18, light=[RHO, F2])
    where = rho and {rules.residue(RHO): rho}
    bound = greatest(rules, rules.residue(F2, power=1), rules.coefficient(1, 0), where=where)
    assert bound == pytest.approx(expected, abs=1e-5)


@slow
def test_a_gap_of_a_hundred_light_masses_in_either_unit():
    far_gap = SumRules(PIONS, 7, 1, gaps=lambda pi: 100, light=[RHO])
    light_rho = Light(1, mass="1/100")
    unit_gap = SumRules(PIONS, 7, 1, light=[light_rho])
    first = greatest(far_gap, far_gap.residue(RHO), far_gap.coefficient(1, 0))
    second = greatest(unit_gap, unit_gap.residue(light_rho, power=2), unit_gap.coefficient(1, 0))
    assert first == pytest.approx(second, rel=1e-8) and 0.5 < first < 0.63


@pytest.mark.parametrize(
    ("state", "expected"),
    [(Light(2, 0.8), 0.92372), (Light(2, (0.5, 0.8)), 0.92377), (Light(4, 0.8), 0.0025544)],
)
def test_a_light_state_of_scalars(state, expected):
    rules = SumRules(SCALARS, 8, light=[state])
    g2 = rules.coefficient(2, 0)
    share = greatest(rules, rules.share(g2, exchanges=[state]), g2)
    assert share == pytest.approx(expected, rel=2e-5)
    assert greatest(rules, 2 * rules.residue(state, power=3), g2) == pytest.approx(share)


def test_low_spins_dominate_s4_but_not_s2():
    rules = SumRules(SCALARS, 8)
    g2, g4 = rules.coefficient(2, 0), rules.coefficient(4, 0)
    assert rules.bounds(rules.share(g2, exchanges=[0, 2]), over=g2) == (0, 1)
    low, high = rules.bounds(rules.share(g4, exchanges=[0, 2]), over=g4)
    assert 20 / 21 - 1e-9 < low <= 20 / 21 and high == 1


def test_dominance_as_an_assumption():
    """With scalars alone, [s^2 t] = -3/2 <[s^2] / m^2>."""
    rules = SumRules(SCALARS, 6)
    g2, g3 = rules.coefficient(2, 0), rules.coefficient(2, 1)
    scalars = rules.share(g2, exchanges=[0])
    whole = rules.bounds(g3, over=g2)[1]
    assert rules.bounds(g3, over=g2, where={scalars: (0.9, None)})[1] == pytest.approx(whole / 10)
    assert scalars.on(0, 2) == g2.on(0, 2) and scalars.on(2, 2) == 0


@pytest.mark.parametrize(
    ("matrix", "expected"),
    [([[1, 0], [0, 0]], 0.044280), ([[0, 0], [0, 1]], 0.46203), (None, 0.50592)],
)
def test_a_light_state_of_photons(matrix, expected):
    state = Light(2, 0.8, parity=1)
    rules = SumRules(Process(4, "photon"), 6, light=[state])
    bound = greatest(rules, rules.residue(state, matrix=matrix), rules.coefficient(2, 0))
    assert bound == pytest.approx(expected, rel=2e-5)


@pytest.mark.parametrize(
    ("process", "state"),
    [
        (Process(4, "photon"), Light(2, 0.8, parity=1)),
        (Process(6, "photon"), Light(4, 0.7, parity=1)),
        (Process(4, Particle(1, 0.2)), Light(2, 0.9, parity=1)),
    ],
)
def test_a_matrix_is_on_unit_vertices(process, state):
    """The residue with the matrix of a coupling's own rule is the state's share of it."""
    rules = SumRules(process, 4, light=[state])
    g2 = rules.coefficient(2, 0)
    pi, mass = state.exchange.pi, state.lightest
    size = len(g2.on(pi, mass, 1))
    real, imag = np.random.default_rng(0).integers(-3, 4, (2, size, size))
    matrix = real + real.T + 1j * (imag - imag.T)
    assert np.allclose(rules.residue(state, matrix=matrix).on(pi, mass, 1), matrix)
    assert np.allclose(rules.share(g2, [state]).on(pi, mass, 1), g2.on(pi, mass, 1))


def test_a_linear_program_of_sampled_spectra_approaches_the_bound_from_inside():
    """The one null constraint of order 4 is C (C - 8) / m^10, with C = J (J + 1)."""
    state = Light(2, 0.8)
    rules = SumRules(SCALARS, 4, light=[state])
    bound = greatest(rules, rules.residue(state), rules.coefficient(2, 0))
    spins, masses = np.meshgrid(np.arange(0, 30, 2), np.geomspace(1, 30, 50))
    spins, masses = np.r_[2, spins.ravel()], np.r_[0.8, masses.ravel()]
    casimir = spins * (spins + 1)
    rows = [2 / masses**6, casimir * (casimir - 8) / masses**10]
    best = -optimize.linprog(-np.eye(len(spins))[0], A_eq=rows, b_eq=[1, 0]).fun
    assert bound * 0.999 < best <= bound * (1 + 1e-9)


def level_residues(polynomial_in_t, mass_squared):
    """G_J, for a pole polynomial(t) / (m^2 - s) in d = 4."""
    z = np.cos(np.linspace(0, np.pi, 12))
    return legendre.legfit(z, polynomial_in_t(mass_squared * (z - 1) / 2), 6)


@slow
def test_lovelace_and_shapiro_with_their_first_levels_as_light_states():
    """-Gamma(1/2 - s/2) Gamma(1/2 - t/2) / Gamma(-s/2 - t/2) = pi (s + t) / 2 + ..."""
    first = level_residues(lambda t: 1 + t, 1)
    second = level_residues(lambda t: (1 + t) * (3 + t) / 2, 3)
    states = {Light(J, 1): first[J] for J in (0, 1)}
    states |= {Light(J, math.sqrt(3)): second[J] for J in (0, 1, 2)}
    rules = SumRules(PIONS, 6, 1, gaps=lambda pi: math.sqrt(5), light=list(states))
    ratios = {rules.residue(state): G / (math.pi / 2) for state, G in states.items()}
    g1 = rules.coefficient(1, 0)
    f2, value = ratios.popitem()
    low, greatest_f2 = rules.bounds(f2, over=g1, where=ratios)
    assert low < value < greatest_f2 < 2.1 * value
    low, high = rules.bounds(rules.coefficient(2, 0), over=g1, where=ratios | {f2: value})
    assert low < math.log(2) < high < low + 0.04
    with pytest.raises(ExcludedError):
        rules.bounds(g1, over=g1, where=ratios | {f2: 1.01 * greatest_f2})


@slow
def test_virasoro_and_shapiro_with_their_first_levels_as_light_states():
    """1/(stu) prod Gamma(1 - x) / Gamma(1 + x) has poles 1 / (1 - s) and (1 + t)^2 / 4 / (2 - s).

    The unit here is the third level, and (1 + t)^2 is z^2, which has 1/9 of spin 0 in d = 10.
    """
    states = {Light(0, math.sqrt(1 / 3)): 1, Light(0, math.sqrt(2 / 3)): 1 / 36}
    states[Light(2, math.sqrt(2 / 3))] = 2 / 9
    gravity = Gravity(8, maximal_supersymmetry=True)
    rules = SumRules(Process(10, "scalar"), 6, gravity=gravity, light=list(states))
    where = {rules.residue(state): 9 * G for state, G in states.items()}
    low, high = rules.bounds(rules.coefficient(0, 0), over=rules.newton, where=where)
    string = 27 * 2 * 1.2020569
    assert low < string < high < low + 0.05 * string


@slow
@pytest.mark.parametrize("process", [Process(10, "scalar"), Process(5, "photon")])
def test_with_gravity_the_closed_form_is_the_quadrature(process):
    state = Light(4, 1.25)
    rules = SumRules(process, 5, gravity=Gravity(4), light=[state])
    certificate = rules.certificate(rules.coefficient(2, 0), over=rules.newton)
    exact, sampled = certificate(4, 1.25), certificate(4, 1.25 + 1e-12)
    assert np.allclose(exact, sampled, rtol=0, atol=1e-8 * abs(exact).max())


@slow
def test_with_gravity_a_range_of_masses_holds_between_its_samples():
    state = Light(2, (0.6, 0.9))
    rules = SumRules(Process(10, "scalar"), 6, gravity=Gravity(5, powers=(3, 4)), light=[state])
    where = {rules.coefficient(2, 0): 10}
    certificate = rules.certificate(
        rules.residue(state), over=rules.newton, upper=True, where=where
    )
    assert min(certificate(2, mass).item() for mass in np.linspace(0.6, 0.9, 97)) > 0


def test_a_residue_multiplies_the_projector_of_its_flavour():
    unit = np.eye(3)
    tensors = InvariantTensors([np.einsum("ab,cd->abcd", unit, unit)])
    bounds = []
    for flavour, name in [(Orthogonal(3), "symmetric"), (tensors, "5+")]:
        state = Light(0, 0.5, flavour=name)
        rules = SumRules(System(4, {"pi": "scalar"}, flavour), 2, light=[state])
        bounds.append(greatest(rules, rules.residue(state), rules.coefficient(2, 0)))
    assert bounds == pytest.approx([0.5**6 / 2 * 9 / 5] * 2)


@pytest.mark.parametrize(
    ("process", "state"),
    [(Process(4, Particle(0, 0.1)), Light(0, 0.5)), (Process(4, Particle("1/2")), Light(0, 0.5))],
)
def test_a_light_scalar_of_massive_fields_or_fermions_can_be_everything(process, state):
    rules = SumRules(process, 4, light=[state])
    g2 = rules.coefficient(2, 0)
    largest = 1 / np.linalg.eigvalsh(g2.on(0, 0.5)).min()
    assert greatest(rules, rules.residue(state), g2) == pytest.approx(largest)


def test_the_spectrum_names_the_light_state():
    state = Light(2, (0.5, 0.8))
    rules = SumRules(SCALARS, 8, light=[state])
    g2 = rules.coefficient(2, 0)
    spectrum = rules.spectrum(rules.share(g2, [state]), over=g2, upper=True)
    light = [heavy for heavy in spectrum if heavy.mass < 1 - 1e-9]
    assert all(heavy.exchange == (2,) and 0.499999 < heavy.mass < 0.800001 for heavy in light)
    fixed = [Light(2, heavy.mass) for heavy in light]
    rules, share = SumRules(SCALARS, 8, light=fixed), sum(heavy.share for heavy in light)
    assert greatest(rules, rules.share(g2, fixed), g2) == pytest.approx(share, rel=1e-6)


def test_a_file_holds_the_light_states_and_is_checked_on_them(tmp_path):
    state = Light(2, 0.8, parity=1)
    rules = SumRules(Process(4, "photon"), 4, light=[state])
    g2 = rules.coefficient(2, 0)
    residue = rules.residue(state, matrix=[[1, 1j], [-1j, 0]])
    where = {rules.share(g2, [0]): (0.1, None)}
    certificate = rules.certificate(residue, over=g2, upper=True, where=where)
    pwnum.save(tmp_path / "bound.json", certificate)
    again = pwnum.load(tmp_path / "bound.json")
    again.verify()
    assert again.assumptions() == certificate.assumptions()
    with pytest.raises(UnverifiedError):
        dataclasses.replace(again, bound=again.bound * Fraction(999, 1000)).verify()
    stored = json.loads((tmp_path / "bound.json").read_text())
    stored["light"].append(stored["light"][0] | {"pi": [4], "masses": ["1/10", "1/2"]})
    stored["coupling"]["parts"][0]["weight"] = "2"
    (tmp_path / "other.json").write_text(json.dumps(stored))
    with pytest.raises(UnverifiedError, match="negative on the exchange"):
        pwnum.load(tmp_path / "other.json").verify()


def photons(state):
    return SumRules(Process(4, "photon"), 4, light=[state])


def odd_coupling(rules):
    return rules.bounds(rules.coefficient(2, 0, "++--").imag, over=rules.coefficient(2, 0))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: SumRules(SCALARS, 4, light=[RHO]), r"cannot form the light state \(1\) of mass 1"),
        (lambda: SumRules(SCALARS, 4, light=[Light(0, 1, parity=-1)]), "cannot form"),
        (lambda: SumRules(PIONS, 4, light=[Light(1, 1, flavour="d")]), "the flavours are"),
        (lambda: SumRules(SCALARS, 4, light=[F2, F2]), "twice"),
        (lambda: SumRules(Process(4, Particle(0, 0.2)), 4, light=[Light(0, 0.3)]), "threshold"),
        (lambda: Light(2, 0), "needs one from"),
        (lambda: Light(2, (0.8, 0.5)), "must ascend"),
        (lambda: SumRules(SCALARS, 4).residue(F2), "not among"),
        (lambda: photons(F2).residue(F2, matrix=np.eye(2)), "parity and flavour"),
        (lambda: photons(s := Light(2, 1, parity=1)).residue(s, matrix=1), "2 vertices"),
        (lambda: photons(s := Light(2, 1, parity=1)).residue(s, matrix=np.tri(2)), "Hermitian"),
        (lambda: odd_coupling(photons(Light(2, 1, parity=1))), "violate parity"),
        (lambda: (r := photons(F2)).share(r.coefficient(2, 1), [0]), r"coefficient\(k, 0\)"),
        (lambda: (r := photons(F2)).share(r.coefficient(2, 0), [1]), "cannot form"),
        (lambda: (r := photons(F2)).bounds(r.residue(F2), over=r.residue(F2)), "denominator"),
        (lambda: photons(F2).residue(F2).of(lambda p, e: 0), "sum over states"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@slow
@pytest.mark.parametrize("mass", [1e-6, 3e-4, (0.02, 0.021)])
def test_with_gravity_a_light_scalar_cannot_lower_g2(mass):
    """Its exchange is an amplitude by itself, with a positive g2."""
    ends = []
    for light in ([], [Light(0, mass)]):
        rules = SumRules(Process(10, "scalar"), 4, gravity=Gravity(4), light=light)
        ends.append(float(rules.certificate(rules.coefficient(2, 0), over=rules.newton).bound))
    assert ends[1] == pytest.approx(ends[0], rel=2e-3)


def test_a_matrix_may_be_rounded():
    state = Light(2, 1, parity=1)
    matrix = photons(state).residue(state, matrix=[[0.1, 0.3], [0.1 * 3, 0.2]]).on(2, 1, 1)
    assert np.allclose(matrix, [[0.1, 0.3], [0.3, 0.2]])


def test_a_high_spin_far_below_the_gap_is_refused_with_gravity():
    with pytest.raises(ValueError, match="mass\\^spin"):
        SumRules(Process(6, "scalar"), 4, gravity=Gravity(), light=[Light(4, mass=0.05)])
