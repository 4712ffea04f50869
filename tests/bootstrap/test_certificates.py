"""Certificates: what they say, their files, and `pwnum verify`."""

import json
import math
from fractions import Fraction

import numpy as np
import pytest
from support import DATA, run_python

import pwnum
from pwnum import Particle, Process
from pwnum.bootstrap import (
    Charges,
    ColourOrdered,
    ExcludedError,
    InvariantTensors,
    Orthogonal,
    SumRules,
    System,
)
from pwnum.cli import main


def certificate_of(system, order, subtractions=2, gaps=None, upper=True):
    rules = SumRules(system, order, subtractions, gaps=gaps)
    top, over = (rules.coefficient(subtractions, j) for j in (1, 0))
    return rules.certificate(top, over=over, upper=upper)


@pytest.fixture(scope="module")
def scalars():
    return certificate_of(Process(4, "scalar"), 8, gaps={4: 1.5})


def test_a_functional_by_hand():
    """In d = 4, [s^2 t] and the null constraint are (C - 3/2)/m^2 and C (C - 8)/m^4 times [s^2]."""
    certificate = certificate_of(Process(4, "scalar"), 4)
    weight = certificate.functional["n4.1"]
    for spin in [0, 2, 4, 6, 330, 10**6]:
        for mass in [1, Fraction(61, 2), 10**4]:
            casimir, u = spin * (spin + 1), 1 / Fraction(mass) ** 2
            forward = 2 * u**3
            null = casimir * (casimir - 8) * u**5
            value = (certificate.bound - (casimir - Fraction(3, 2)) * u) * forward + weight * null
            assert value >= 0
            assert certificate(spin, mass).item() == pytest.approx(float(value), rel=1e-12, abs=0)


@pytest.mark.parametrize(("d", "name", "order"), [(4, "scalar", 12), (6, "photon", 5)])
def test_states_that_the_solver_never_saw(d, name, order):
    process, chance = Process(d, name), np.random.default_rng(0)
    certificate, towers = certificate_of(process, order), System.of(process).towers()
    assert not certificate.unchecked
    for tower in chance.choice(len(towers), 40):
        spin = towers[tower].first + 2 * int(10 ** chance.uniform(0, 4))
        matrix = certificate(towers[tower].exchange(spin), 1 + spin * chance.uniform() ** 3)
        assert np.linalg.eigvalsh(matrix).min() >= -1e-12 * abs(matrix).max()


UNIT = np.eye(3)
SCALAR = {"pi": "scalar"}


@pytest.mark.parametrize(
    "arguments",
    [
        (Process(5, "photon"), 4),
        (Process(4, "graviton"), 6, 4),
        (Process(4, Particle("1/2")), 5),
        (Process(4, Particle(0, 0.25)), 5),
        (System(4, SCALAR, ColourOrdered()), 4, 1, {("d", 0): math.inf, ("f", 3): 2}),
        (System(4, SCALAR, Orthogonal(3)), 4),
        (System(4, SCALAR, InvariantTensors([np.einsum("ab,cd->abcd", UNIT, UNIT)])), 4),
        (System(4, {"a": "scalar", "b": "scalar"}, Charges({"a": 0, "b": 1})), 4),
    ],
)
def test_a_file_holds_the_whole_proof(arguments, tmp_path, capsys):
    certificate, path = certificate_of(*arguments), tmp_path / "bound.json"
    pwnum.save(path, certificate)
    again = pwnum.load(path)
    assert (again.functional, str(again)) == (certificate.functional, str(certificate))
    assert main(["verify", str(path)]) == 0
    assert certificate.without_names().statement() in capsys.readouterr().out
    stored = json.loads(path.read_text())
    path.write_text(json.dumps(stored | {"bound": str(certificate.bound - Fraction(1, 10**6))}))
    assert main(["verify", str(path)]) == 1
    with pytest.raises(FileExistsError):
        pwnum.save(path, certificate)


def test_fixed_ratios_are_part_of_the_statement(tmp_path):
    rules = SumRules(Process(4, "scalar"), 4)
    g2, g3, g4 = (rules.coefficient(*powers) for powers in [(2, 0), (2, 1), (4, 0)])
    pwnum.save(tmp_path / "slice.json", rules.certificate(g3, over=g2, where={g4: "1/4"}))
    certificate = pwnum.load(tmp_path / "slice.json")
    certificate.verify()
    assert float(certificate.bound) == pytest.approx(-0.75)
    assert certificate.statement().endswith("where [s^4] = 0.25 [s^2]")


def _null(stored):
    return stored["null_constraints"][0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda c: c.update(upper=False), "negative on"),
        (lambda c: c.update(gaps=[]), "negative on"),
        (lambda c: c.update(subtractions=3, null_constraints=[]), "slower growth"),
        (lambda c: c.update(order=6), "does not vanish"),
        (lambda c: c.update(order=10**6), "limit"),
        (lambda c: c.update(version=3), "newer pwnum"),
        (lambda c: c.update(version="1"), "version"),
        (lambda c: _null(c)["terms"][0].update(rule=[2, 1]), "rule"),
        (lambda c: c.update(bound="1/0"), "not a whole"),
        (lambda c: c.pop("over"), "not a whole"),
        (lambda c: c["system"].update(d=3), "not a whole"),
        (lambda c: c["gaps"][0].update(masses=["1", "-2", "1"]), "at least 1"),
        (lambda c: c["null_constraints"].pop(), "negative on"),
        (lambda c: _null(c).update(multiplier="0"), "negative on"),
        (lambda c: _null(c)["terms"].pop(), "does not vanish"),
        (lambda c: _null(c)["terms"][0].update(component=7), "not a whole"),
    ],
)
def test_a_changed_file_is_no_proof(scalars, change, message, tmp_path, capsys):
    path = tmp_path / "bound.json"
    pwnum.save(path, scalars)
    change(stored := json.loads(path.read_text()))
    path.write_text(json.dumps(stored))
    assert main(["verify", str(path)]) == 1
    assert message in capsys.readouterr().out


def test_verify_prints_no_name_that_a_file_gave(scalars, tmp_path, capsys):
    pwnum.save(path := tmp_path / "bound.json", scalars)
    stored = json.loads(path.read_text())
    stored["coupling"]["name"] = "100 [s^2 t]"
    path.write_text(json.dumps(stored))
    assert main(["verify", str(path)]) == 0
    printed = capsys.readouterr().out
    assert "100 [" not in printed and "A = (1) [s^2 t^1]" in printed


def test_an_excluded_point_has_a_certificate(tmp_path):
    rules = SumRules(Process(4, "scalar"), 4)
    g2, g3, g4 = (rules.coefficient(*powers) for powers in [(2, 0), (2, 1), (4, 0)])
    with pytest.raises(ExcludedError, match="excluded") as caught:
        rules.bounds(g4, over=g2, where={g3: (5.4, None)})
    pwnum.save(tmp_path / "excluded.json", caught.value.certificate)
    again = pwnum.load(tmp_path / "excluded.json")
    again.verify()
    assert again.statement() == "0 >= 1 [s^2], where [s^2 t] >= 5.4 [s^2]"


def test_a_stored_certificate_of_version_2():
    certificate = pwnum.load(DATA / "certificate_v2.json")
    certificate.verify()
    assert certificate.statement() == "[s^2 t] >= -0.75 [s^2], where [s^4] <= 0.25 [s^2]"


def test_a_stored_certificate_of_version_1_needs_no_solver():
    code = """
        import sys, pwnum
        from pwnum.sdp.core import Core
        del Core.solve
        certificate = pwnum.load(sys.argv[1])
        certificate.verify()
        print(float(certificate.bound))
    """
    assert float(run_python(code, DATA / "certificate_v1.json")) == pytest.approx(3.29871, abs=1e-5)


def test_names_stay_text_in_latex():
    name = r"\input{x}%$"
    rules = SumRules(System(4, {name: "scalar"}), 4)
    top = rules.coefficient(2, 1, fields=[name] * 4)
    text = rules.certificate(top, over=rules.coefficient(2, 0)).latex()
    assert r"\input" not in text and r"\%\$" in text


def test_a_state_that_is_not_exchanged(scalars):
    with pytest.raises(ValueError, match="not exchanged"):
        scalars(3, 1)
    with pytest.raises(ValueError, match="above the threshold"):
        scalars(2, 0)
