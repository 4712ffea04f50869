"""A primal result meets its own conditions, whatever the unit of mass and the calls before it."""

import math
import subprocess
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import mpmath
import numpy as np
import pytest
from support import needs_sdpb

from pwnum import Particle, Process
from pwnum.bootstrap import (
    InfeasibleError,
    Orthogonal,
    Primal,
    RhoAnsatz,
    System,
    UnboundedError,
    UnverifiedError,
)

slow = pytest.mark.slow


def scalar(degree, d=4, mass=1, **options):
    return RhoAnsatz(System(d, {"phi": Particle(0, mass=mass)}), degree, **options)


def worst_excess(amplitude, energies, j_max):
    """From the waves in balls, which share no quadrature with the check."""
    process = Process(amplitude.terms.system.d, amplitude.terms.system.particles[0])
    factors = process.phase_space(energies)[:, None, None]
    waves = amplitude.waves(energies, j_max).values()
    return (
        max(
            np.linalg.norm(np.eye(a.shape[-1]) + 1j * factors * a, 2, (1, 2)).max() ** 2
            for a in waves
        )
        - 1
    )


def test_the_spins_and_energies_that_fail_are_added():
    ansatz = scalar(4, threshold_poles=1)
    value = ansatz.at(4 / 3, 4 / 3)
    energies = 4 + np.geomspace(1e-5, 1e7, 40)
    best = Primal(ansatz, 0, 12).minimise(value)
    assert worst_excess(best, energies, 16) <= 1e-3
    assert max(best.excess_between, best.excess_above) <= 1e-3
    truncated = Primal(ansatz, 0, 12, tolerance=math.inf).minimise(value)
    assert len(truncated.energies) == 12 and truncated.value < best.value
    assert truncated.excess_between > worst_excess(truncated, energies, 16) * 0.9 > 0.1
    assert truncated.excess_above > 0.1


def test_a_term_that_grows_is_an_error():
    ansatz = scalar(2, 5, threshold_poles=1)
    value = ansatz.at(4 / 3, 4 / 3)
    with pytest.raises(UnverifiedError, match=r"fails by .* at s = 4 \+ .*constant.*centres="):
        Primal(ansatz, 4, 12).maximise(value)
    best = Primal(ansatz, 4, 12, s_max=50).maximise(value)
    assert "only below s_max = 50" in str(best)
    assert worst_excess(best, np.linspace(4.01, 50, 12), 8) <= 1e-3


@slow
@pytest.mark.parametrize("call", ["bounds", "region"])
def test_no_call_returns_what_breaks_unitarity(call):
    ansatz = scalar(6, 5, centre=4 / 3, factors=2, threshold_poles=2)
    quantities = [ansatz.at(4 / 3, 4 / 3), ansatz.at(2, 0)][: 1 + (call == "region")]
    with pytest.raises(UnverifiedError, match="unitarity fails"):
        getattr(Primal(ansatz, 12, 60), call)(*quantities)


def test_a_weak_amplitude_is_checked_relative_to_its_size():
    """By the dispersion relation, g4 / g2 is a mean of 1 / (s - 2)^2 over s > 4."""
    ansatz = scalar(4)
    g2, g4 = ansatz.coefficient(2, 0), ansatz.coefficient(4, 0)
    primal = Primal(ansatz, 4, 12)
    assert primal.minimise(g2).value == 0
    assert primal.maximise(g4, over=g2).value <= 1 / 4
    least = primal.minimise(g4, over=g2)
    assert least.value > 0
    assert least.coefficients == Primal(ansatz, 4, 12).minimise(g4, over=g2).coefficients
    forward = least(4 + np.geomspace(1e-3, 1e5, 200), 0).imag
    assert forward.min() > -1e-2 * forward.max()


def test_a_coefficient_at_a_pole():
    ansatz = scalar(2, poles=[2])
    primal = Primal(ansatz, 4, 10)
    with pytest.raises(ValueError, match="singular"):
        primal.bounds(ansatz.coefficient(2, 0))
    bounds = primal.bounds(ansatz.coefficient(2, 0), where={ansatz.residue(0): 0})
    assert bounds == pytest.approx(
        Primal(scalar(2), 4, 10).bounds(scalar(2).coefficient(2, 0)), 2e-3
    )


def questions(kind, m):
    """A `Primal`, and some dimensionless quantities."""
    if kind == "massless":
        ansatz = RhoAnsatz(Process(4, "scalar"), 2, centre=-(m**2), damping=1)
        return Primal(ansatz, 4, 10), [ansatz.at(-(m**2), m**2 / 2).real]
    if kind == "pions":
        system = System(4, {"pi": Particle(0, mass=m)}, Orthogonal(3))
        ansatz = RhoAnsatz(system, 2, centres=(m, 2 * m))
        length = ansatz.scattering_length(1, flavour="antisymmetric")
        return Primal(ansatz, 5, 16), [length * m**2, ansatz.at(4 * m * m, 0, flavour="singlet")]
    d, options = {
        "rho": (4, {}),
        "centres": (4, {"centres": (m, 3 * m), "threshold_spins": True}),
        "d = 10": (10, {"centres": (m, 3 * m)}),
        "d = 14": (14, {}),
    }[kind]
    ansatz = scalar(4 if d == 10 else 2, d, m, poles=[2.5 * m**2], **options)
    unit = mpmath.mpf(m) ** (d - 4)
    slope = ansatz.coefficient(2, 0, about=(m * m, m * m)) * m**4
    quantities = [ansatz.at(m * m, m * m), ansatz.residue(0) / m**2, slope]
    primal = Primal(ansatz, 4, 16, s_max=20 * m**2 if d == 14 else None)
    return primal, [quantity * unit for quantity in quantities]


KINDS = ["rho", "centres", "massless", "pions", "d = 10", "d = 14"]


@pytest.mark.parametrize(
    ("kind", "mass"),
    [
        ("rho", 1.25e12),
        ("centres", 1e-12),
        *(pytest.param(kind, mass, marks=slow) for kind in KINDS for mass in (1.1e-12, 0.9e24)),
    ],
)
def test_no_result_depends_on_the_unit_of_mass(kind, mass):
    """The energies that are added may differ by rounding, and so a bound by the tolerance."""
    index = np.random.default_rng(KINDS.index(kind) + (mass > 1)).integers(6)
    values = []
    for primal, quantities in (questions(kind, 1), questions(kind, mass)):
        values.append(primal.maximise(quantities[index % len(quantities)]).value)
    assert values[0] and values[1] == pytest.approx(values[0], rel=1e-3)


@pytest.mark.parametrize(
    "kind", [pytest.param(kind, marks=slow) for kind in ("centres", "rho", "massless", "pions")]
)
def test_no_result_depends_on_earlier_calls(kind):
    chance = np.random.default_rng(KINDS.index(kind))
    primal, quantities = questions(kind, 1)
    for index in chance.integers(len(quantities), size=2):
        primal.minimise(quantities[index] * chance.choice([-1, 1]))
    fresh = questions(kind, 1)[0].maximise(quantities[0])
    again = primal.maximise(quantities[0])
    assert (again.coefficients, again.energies) == (fresh.coefficients, fresh.energies)


def small_region(mass, **options):
    ansatz = scalar(2, mass=mass, centres=(mass, 2 * mass))
    primal = Primal(ansatz, 4, 16)
    return primal.region(
        ansatz.at(mass**2, mass**2), ansatz.coefficient(2, 0), tolerance=0.2, **options
    )


@slow
def test_a_region_in_other_units_and_on_an_executor():
    with ThreadPoolExecutor(2) as pool:
        tiny = small_region(1e24, directions=6, executor=pool)
    assert tiny * [1, 1e96] == pytest.approx(np.array(small_region(1, directions=6)), 1e-2, 1e-3)
    middle = tiny.inner.mean(axis=0)
    assert tiny.contains(middle) and not tiny.contains(middle * [1, 100])


@slow
def test_a_region_in_other_processes():
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert np.array_equal(small_region(1, executor=pool), small_region(1))


@pytest.fixture(scope="module")
def small():
    ansatz = scalar(2, centres=(1, 3))
    return Primal(ansatz, 4, 16), ansatz.at(1, 1), ansatz.coefficient(2, 0)


def test_the_front_end(small):
    primal, value, g2 = small
    assert str(primal.ansatz.coefficient(2, 1)) == "[v^2 t]"
    assert all(isinstance(end, mpmath.mpf) for end in primal.bounds(value, digits=4))
    with pytest.raises(InfeasibleError, match=r"excluded.*M\(1, 1\) = 1000"):
        primal.maximise(g2, where={value: 1000})
    with pytest.raises(InfeasibleError, match="excluded"):
        primal.bounds(value, where={g2: (None, -1)})
    with pytest.raises(TypeError, match=r"Primal\.bounds has no option points=.*digits"):
        primal.bounds(value, points=3)


def test_a_ratio_with_no_bound():
    """A weak quartic coupling has g2 of the order of its square."""
    ansatz = scalar(2)
    value, g2 = ansatz.at(1, 1), ansatz.coefficient(2, 0)
    primal = Primal(ansatz, 2, 8)
    assert primal.bounds(value, over=g2) == (-math.inf, math.inf)
    with pytest.raises(UnboundedError, match="does not bound"):
        primal.maximise(value, over=g2)


def test_the_way_back_from_a_program(small):
    primal, value, _ = small
    least = primal.minimise(value)
    solution = primal.program(value, upper=False).solve(digits=6)
    assert float(solution.objective) == pytest.approx(-least.value, rel=1e-3)
    amplitude = primal.amplitude(solution, value)
    assert amplitude.name == least.name
    assert amplitude(7, -1) == pytest.approx(least(7, -1), rel=1e-2)
    coarse = Primal(primal.ansatz, 0, 3, high_spins=False, tolerance=math.inf)
    with pytest.raises(UnverifiedError, match="unitarity fails"):
        primal.amplitude(coarse.program(value).solve(digits=4))


@needs_sdpb
@slow
@pytest.mark.parametrize("options", [{"centres": (1, 3)}, {}])
def test_sdpb_gives_the_same_amplitude(options, tmp_path):
    ansatz = scalar(2, threshold_poles=1, **options)
    value = ansatz.at(1, 1)
    primal = Primal(ansatz, 4, 16)
    expected = primal.maximise(value)
    best = primal.maximise(value, solver="sdpb")
    assert best.value == pytest.approx(expected.value, rel=1e-5)
    assert best(7, -1) == pytest.approx(expected(7, -1), rel=1e-2)
    program = primal.program(value)
    program.solve(digits=6)  # this adds the blocks that fail
    program.write_xml(tmp_path / "pmp.xml")
    subprocess.run(["sdpb", "-s", "pmp.xml"], cwd=tmp_path, check=True, capture_output=True)
    amplitude = primal.amplitude(program.read_sdpb(tmp_path / "pmp.out"))
    assert amplitude.value == pytest.approx(expected.value, rel=1e-3)


def test_a_leftover_file_is_refused_before_the_writing(small, tmp_path, monkeypatch):
    primal, value, g2 = small
    primal.program(value).write_json(tmp_path / "pmp.json")
    (tmp_path / "pmp.json").unlink()
    monkeypatch.setattr("pwnum.sdp.sdpb.writing.write_json", lambda *_: pytest.fail("it wrote"))
    with pytest.raises(FileExistsError, match=r"pmp\.pwnum\.json"):
        primal.program(g2, where={value: 1}).write_json(tmp_path / "pmp.json")


@pytest.mark.parametrize(
    ("sizes", "options", "message"),
    [
        ((201, 10), {}, "limit of 200"),
        ((4, 1001), {}, "limit of 1000"),
        ((4, 10), {"high_spins": "ladder"}, "needs an ansatz with centres"),
        ((4, 10), {"s_max": 3}, "above 4"),
        ((4, 10), {"limit": 0}, "positive"),
    ],
)
def test_a_bad_problem(sizes, options, message):
    with pytest.raises(ValueError, match=message):
        Primal(scalar(2), *sizes, **options)


def test_a_problem_that_is_too_large_is_refused_at_once():
    with pytest.raises(ValueError, match="past the limit of 2e"):
        Primal(scalar(40, centres=(2, 8)), 100, 500)


def test_where_limits_ratios_as_in_sum_rules():
    ansatz = RhoAnsatz(Process(4, Particle(0, 1)), 2)
    top, over = ansatz.at(2, 0), ansatz.at(4 / 3, 4 / 3)
    ends = Primal(ansatz, 4, 12).bounds(top, over=over, where={top: (1.001, 1.002)}, digits=6)
    assert [float(end) for end in ends] == pytest.approx([1.001, 1.002], rel=1e-5)
