import copy

import mpmath
import numpy as np
import pytest
from scipy import linalg

import pwnum
from pwnum.checks import generator_exponential, vilenkin
from pwnum.cli import main
from pwnum.family.family import shared_family
from pwnum.tables import shipped


@pytest.mark.parametrize(
    "labels",
    [(5, 4, 3, 2, -2), (6, 3, 0, 3, 0), (7, 9, 4, 2, 1), (10, 6, 4, 4, 2), (26, 5, 1, 4, 1)],
)
@pytest.mark.parametrize("theta", [0.3, np.pi / 2, 2.5, -1.0])
def test_the_two_checks_agree_with_each_other(labels, theta):
    estimate = vilenkin(*labels, theta)
    assert (
        abs(estimate.value - complex(generator_exponential(*labels, theta)))
        <= estimate.error
        < 1e-11
    )


def test_the_integral_never_passes_falsely():
    verdicts = set()
    for d, spin, theta in np.ndindex(2, 5, 3):
        labels, angle = ((10, 26)[d], (5, 20, 60, 200, 600)[spin], 4, 2, 1), (1e-7, 0.4, 1.5)[theta]
        truth, estimate = (
            float(pwnum.matrix_element(*labels, angle, digits=20)),
            vilenkin(*labels, angle),
        )
        assert abs(estimate.value - truth) <= estimate.error
        assert estimate.verdict(truth * (1 + 1e-6), 1e-9 * abs(truth)) != "agree"
        verdicts.add(estimate.verdict(truth, 1e-9 * abs(truth)))
    assert verdicts == {"agree", "inconclusive"}


def test_the_integral_says_what_it_covers():
    with pytest.raises(ValueError, match=r"pi = \(J\)"):
        vilenkin(10, (3, 1), 2, 2, 1, 0.5)


def test_the_exponential_against_explicit_matrices():
    raising = np.diag(np.sqrt([3, 4, 3]), -1)  # spin 3/2, with m ascending
    expected = linalg.expm(2.2 * (raising - raising.T) / 2)
    found = [
        [complex(generator_exponential(4, 1.5, m - 1.5, n - 1.5, (), 2.2)) for n in range(4)]
        for m in range(4)
    ]
    np.testing.assert_allclose(found, expected, atol=1e-14)
    with mpmath.workdps(50):
        value = generator_exponential(4, 60, 0, 0, (), 1.0, digits=45)
        assert abs(value / mpmath.legendre(60, mpmath.cos(1)) - 1) < 1e-45


@pytest.mark.parametrize(
    "options",
    [
        ["--random", "12"],
        ["--dim", "3"],
        ["--dim", "5", "--pi", "5/2,-1/2", "--rho", "3/2", "--sigma", "1/2"],
    ],
)
def test_the_command_passes_on_sound_tables(options, capsys):
    assert main(["check", *options]) == 0
    assert "worst error" in capsys.readouterr().out


@pytest.mark.parametrize(("key", "pi", "methods"), [("0_2", "7", 2), ("2_2", "7,1", 1)])
def test_the_command_catches_a_corrupted_entry(key, pi, methods, monkeypatch, capsys):
    table = copy.deepcopy(shipped.table("generic/4_4"))
    table[key]["real"]["A"][1][0] += 1  # the denominator
    monkeypatch.setattr(shipped, "table", lambda _: table)
    shared_family.cache_clear()
    try:
        assert main(["check", "--dim", "10", "--pi", pi, "--rho", "2", "--sigma", "2"]) == 1
    finally:
        shared_family.cache_clear()
    output = capsys.readouterr().out
    assert "mu=(1)" in output and output.count("DISAGREES") == 1
    assert (
        output.count(", 6 disagree") + output.count(", 5 disagree") + output.count(", 4 disagree")
        == methods
    )
