"""`pwnum export`, read back by programs that know nothing of pwnum."""

import json
import math
import re
from fractions import Fraction

import numpy as np
import pytest
import sympy
from numpy.polynomial.polynomial import polyval
from scipy import special
from sympy.parsing.mathematica import parse_mathematica

from pwnum import Process, matrix_element
from pwnum.cli import main

ANGLES = np.array([1e-3, 0.02, 0.8, 2.0, np.pi - 2e-3])
CASES = [
    ("graviton", "10", 10),
    ("graviton", "d", 11),
    ("photon", "5", 5),
    ("3/2:mass=1", "4", 4),
    ("photon", "6", 6),
]


def evaluate(wave, spin, theta, d):
    """The formula of docs/formats.md."""
    u, v, z, total = np.sin(theta / 2) ** 2, np.cos(theta / 2) ** 2, np.cos(theta), 0

    def jacobi(n, alpha, beta):
        return special.eval_jacobi(n, alpha, beta, z) / special.binom(n + alpha, n)

    def polynomial(ratio, n):
        rows = [polyval(n, [polyval(d, one) for one in row]) for row in ratio["numerator"]]
        terms = (c * u**i * v ** (len(rows) - 1 - i) for i, c in enumerate(rows))
        return sum(terms) / polyval(d, ratio["denominator"])

    for part in wave["parts"]:
        n, alpha, beta = (
            round(spin - part["lowest"]),
            *(polyval(d, part[k]) for k in ("alpha", "beta")),
        )
        square = polyval(d, part["square"]["numerator"]) / polyval(d, part["square"]["denominator"])
        square *= math.prod(special.binom(n + polyval(d, top), k) for top, k in part["binomials"])
        h = 2 * n * u * v * jacobi(abs(n - 1), alpha + 1, beta + 1) / (alpha + 1)
        bracket = polynomial(part["A"], n) * jacobi(n, alpha, beta) + polynomial(part["B"], n) * h
        front = 1j ** part["imaginary"] * part["sign"] * math.sqrt(square)
        total += front * u ** (part["a"] / 2) * v ** (part["b"] / 2) * bracket
    return total


def exported(capsys, particle, dimension, kind):
    assert main(["export", particle, "--dim", dimension, "--format", kind]) == 0
    return capsys.readouterr().out


def assert_wave(values, d, spin, rows, *labels):
    exact = matrix_element(d, (spin, *rows), *labels, ANGLES)
    around = matrix_element(d, (spin, *rows), *labels, ANGLES[:, None] + [-5e-4, 0, 5e-4])
    assert (abs(values - exact) <= 1e-6 * abs(around).max(axis=1)).all(), (spin, rows, labels)


@pytest.mark.parametrize(("particle", "dimension", "d"), CASES)
def test_json(capsys, particle, dimension, d):
    document = json.loads(exported(capsys, particle, dimension, "json"))
    assert document["version"] == 1
    for wave in document["waves"]:
        for spin in (wave["parts"][0]["lowest"] + n for n in (0, 1, 1000)):
            labels = (wave[key] for key in ("rows", "rho", "sigma", "mu"))
            assert_wave(evaluate(wave, spin, ANGLES, d), d, spin, *labels)


def test_the_vertex_pairs_are_those_of_the_process(capsys):
    document = json.loads(exported(capsys, "photon", "6", "json"))
    blocks = Process(6, "photon").waves(ANGLES, 4).blocks
    for pair, block in zip(document["vertex_pairs"], blocks, strict=True):
        values = [
            one["weight"] * evaluate(document["waves"][one["wave"]], pair["first"], ANGLES, 6)
            for one in pair["components"]
        ]
        assert np.array(values) == pytest.approx(block.values[0], abs=1e-12)


@pytest.mark.parametrize(("particle", "dimension", "d"), CASES)
def test_mathematica(capsys, particle, dimension, d):
    lines = exported(capsys, particle, dimension, "mathematica").splitlines()
    functions = {"JacobiP": special.eval_jacobi, "Binomial": special.binom, "Abs": abs}
    functions["JacobiP"] = lambda n, *rest: special.eval_jacobi(round(n), *rest)
    for line in [one for one in lines if one.startswith("wave")][::7]:
        pattern = r"(wave\[.*), J_, z_, (.*)\] := Piecewise\[\{\{0, J < (.*?)\}\}, (.*)\]"
        start, own_dimension, zero_below, formula = re.fullmatch(pattern, line).groups()
        assert own_dimension == ("d_ /; !TrueQ[d < 8]" if dimension == "d" else dimension)
        head = parse_mathematica(start.replace("{}", "{0}") + "]")
        body = parse_mathematica(formula)
        labels = [tuple(Fraction(str(row)) for row in one) for one in head.args[:4]]
        function = sympy.lambdify(sympy.symbols("J z d"), body, [functions, "numpy"])
        lowest = max(abs(labels[1][0]), abs(labels[2][0]))
        assert Fraction(zero_below) == lowest
        for spin in (lowest, lowest + 1000):
            assert_wave(function(float(spin), np.cos(ANGLES), d), d, spin, *labels)


def test_two_exports_define_nothing_twice(capsys):
    definitions = {}
    for case in [("photon", "5"), ("photon", "6"), ("graviton", "6"), ("photon", "d")]:
        for line in exported(capsys, *case, "mathematica").splitlines():
            if not line.startswith(("(*", "{")):
                head, body = line.split(" := ")
                assert definitions.setdefault(head, body) == body


def test_a_file_is_not_replaced(tmp_path, capsys):
    command = ["export", "scalar", "--dim", "4", "-o", str(tmp_path / "waves.m")]
    assert (main(command), main(command), main([*command, "--force"])) == (0, 2, 0)
    assert capsys.readouterr().out == "" and "JacobiP" in (tmp_path / "waves.m").read_text()
