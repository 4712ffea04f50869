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
from support import DATA
from sympy.parsing.mathematica import parse_mathematica
from tensor_amplitudes import gluons

from pwnum import Particle, Process, matrix_element
from pwnum.cli import main
from pwnum.io.descriptions import read_vertex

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
    assert document["version"] == 2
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


def number(roots):
    return sum(float(Fraction(q)) * np.sqrt(complex(r)) for r, q in roots)


def structure_values(document, w):
    """From spin vectors (4, d - 1), with the outgoing ones conjugated."""
    axes = np.eye(len(w[0]))
    vectors = {"n": axes[0], "m": axes[1]} | {f"w{i + 1}": x for i, x in enumerate(w)}

    def named(name):
        if name.startswith("eps"):
            return np.linalg.det([vectors[x] for x in name[4:-1].split(",")])
        return np.dot(*(vectors[x] for x in name.split(".")))

    def monomial(term):
        return number(term["coefficient"]) * math.prod(
            named(x) ** k for x, k in term["powers"].items()
        )

    return np.array([sum(map(monomial, entry["polynomial"])) for entry in document["structures"]])


def weighted_waves(document, j_max, theta):
    """For each vertex pair and spin: pi, the weight, and the f_a (structures, angles)."""
    for pair in document["vertex_pairs"]:
        for spin in np.arange(pair["first"], j_max + 0.1, pair["step"]):
            f = np.zeros((len(document["structures"]), len(theta)), complex)
            for component in pair["components"]:
                wave = evaluate(document["waves"][component["wave"]], spin, theta, document["d"])
                for term in component["structures"]:
                    f[term["structure"]] += term["weight"] * component["weight"] * wave
            weight = pair["weight"]
            shifted = math.prod(spin + shift for shift in weight["shifts"])
            size = number(weight["factor"]).real * np.pi ** weight["pi_power"] * shifted
            yield (spin, *pair["rows"]), pair, size, f


def crossing_matrix(document, order):
    [entry] = [entry for entry in document["crossing"] if tuple(entry["order"]) == order]
    matrix = np.zeros((len(document["structures"]),) * 2, complex)
    for row, column, roots in entry["entries"]:
        matrix[row, column] = number(roots)
    return matrix


def photons_at(w, theta):
    """p and e at s = 1, as docs/scattering.md builds them."""
    d = w.shape[1] + 1
    p = np.outer([1, 1, 1, 1], np.eye(d)[0]) / 2 + np.outer([1, -1, 1, -1], np.eye(d)[1]) / 2
    e = np.pad(w, ((0, 0), (1, 0)))
    turn = np.eye(d)
    turn[1:3, 1:3] = [[np.cos(theta), np.sin(theta)], [-np.sin(theta), np.cos(theta)]]
    return np.r_[p[:2], -p[2:] @ turn], np.r_[e[:2], e[2:] @ turn]


@pytest.mark.parametrize("d", [4, 5, 6, 7, 10])
def test_an_amplitude_is_rebuilt_from_the_file_alone(capsys, d):
    """Four gluons are projected on the file's waves by least squares, and summed again.

    The eigenvalues of the open string then check the weights, and its symmetry the crossing.
    """
    document = json.loads(exported(capsys, "photon", str(d), "json"))
    generator = np.random.default_rng(0)
    spin_vectors = generator.normal(size=(60, 4, d - 1, 2)) @ [1, 1j] * (np.arange(d - 1) > 0)
    theta = generator.uniform(0, np.pi, 60)
    amplitude = [gluons(*photons_at(w, x)) for w, x in zip(spin_vectors, theta, strict=True)]
    structures = np.array([structure_values(document, w) for w in spin_vectors]).T
    waves = list(weighted_waves(document, 2, theta))
    columns = np.array([size * (f * structures).sum(axis=0) for *_, size, f in waves]).T
    a = np.linalg.lstsq(columns[:50], amplitude[:50], rcond=None)[0]
    np.testing.assert_allclose(columns[50:] @ a, amplitude[50:], rtol=1e-9)

    if d == 10:
        sphere = 2 * np.pi**4.5 / special.gamma(4.5)
        common = 2 * 2**9 * (2 * np.pi) ** 8 / sphere  # with 2 for the identical pairs
        traces = {(2,): 0, (1, 1, 1): 0}
        for (pi, pair, *_), entry in zip(waves, a, strict=True):
            if pi in traces and pair["outgoing"] == pair["incoming"]:
                traces[pi] += entry * common
        assert traces == pytest.approx({(2,): 9 / 11, (1, 1, 1): 1 / 3}, rel=1e-9)

    def coefficients(s, t):
        """Continued to any s and t, as a polynomial of the second degree."""
        angles = np.arccos([1, 0, -1])
        f = sum(
            x * size * f
            for x, (*_, size, f) in zip(a, weighted_waves(document, 2, angles), strict=True)
        )
        return s**2 * polyval(t / s, np.polynomial.polynomial.polyfit([0, -0.5, -1], f.T, 2))

    if d > 5:  # below, some structures hold sqrt(stu)
        s, t, u = 1.0, -0.3, -0.7
        for order, crossed in (
            ((0, 2, 1, 3), (t, s)),
            ((0, 3, 2, 1), (u, t)),
            ((1, 0, 2, 3), (s, u)),
        ):
            moved = crossing_matrix(document, order) @ coefficients(*crossed)
            np.testing.assert_allclose(moved, coefficients(s, t), atol=1e-9)


@pytest.mark.parametrize(
    ("names", "particle", "d"),
    [
        ("1:mass=1", Particle(1, 1), 5),
        ("graviton", Particle(2), 6),
        ("1/2,1/2", Particle((0.5, 0.5)), 6),
    ],
)
def test_the_structures_and_weights_are_those_of_the_process(capsys, names, particle, d):
    document = json.loads(exported(capsys, names, str(d), "json"))
    process = Process(d, particle)
    for pi, pair, size, f in weighted_waves(document, 3, ANGLES):
        outgoing, incoming = (read_vertex(pair[side]) for side in ("outgoing", "incoming"))
        assert size == pytest.approx(process.weight(pi, outgoing, incoming), rel=1e-13)
        np.testing.assert_allclose(
            f, process.structures.wave(pi, outgoing, incoming, ANGLES), atol=1e-12
        )
    if not particle.mass:
        np.testing.assert_allclose(
            crossing_matrix(document, (0, 3, 2, 1)), process.crossing((0, 3, 2, 1))
        )


def test_version_1_keeps_its_meaning(capsys):
    """Every field of a stored file is in today's, with the same value."""

    def assert_within(old, new):
        if isinstance(old, dict):
            for key in old.keys() - {"version", "written_by"}:
                assert_within(old[key], new[key])
        elif isinstance(old, list):
            for pair in zip(old, new, strict=True):
                assert_within(*pair)
        else:
            assert old == new

    stored = json.loads((DATA / "formulas_v1.json").read_text())
    assert_within(stored, json.loads(exported(capsys, "photon", "8", "json")))


def test_mathematica_has_the_same_structures_weights_and_crossing(capsys):
    document = json.loads(exported(capsys, "photon", "4", "json"))
    lines = exported(capsys, "photon", "4", "mathematica").splitlines()
    bodies = {line.split("[")[0]: line.split(" := ")[1] for line in lines if " := " in line}
    w = np.random.default_rng(0).normal(size=(4, 3)) * [0, 1, 1]
    vectors = {"n": np.eye(3)[0], "m": np.eye(3)[1]} | {f"w{i + 1}": x for i, x in enumerate(w)}
    functions = {"dot": np.dot, "eps": lambda *rows: np.linalg.det(rows)}
    structures = parse_mathematica(bodies["structures"].replace('"', ""))
    values = sympy.lambdify(sympy.symbols(list(vectors)), list(structures), [functions, "numpy"])
    np.testing.assert_allclose(values(*vectors.values()), structure_values(document, w), atol=1e-13)

    matrix = np.zeros((16, 16), complex)
    for row, column, entry in re.findall(r"\{(\d+), (\d+)\} -> ([^,}]*)", bodies["crossing"]):
        matrix[int(row) - 1, int(column) - 1] = parse_mathematica(entry)
    np.testing.assert_allclose(matrix, crossing_matrix(document, (1, 0, 2, 3)))

    weights = re.findall(r", \(([^{}]*) &\)\}", lines[-1])
    for text, pair in zip(weights, document["vertex_pairs"], strict=True):
        outgoing, incoming = (read_vertex(pair[side]) for side in ("outgoing", "incoming"))
        spin = round(pair["first"]) + 2
        expected = Process(4, "photon").weight(spin, outgoing, incoming)
        assert float(parse_mathematica(text.replace("#", str(spin)))) == pytest.approx(expected)


def test_a_file_is_not_replaced(tmp_path, capsys):
    command = ["export", "scalar", "--dim", "4", "-o", str(tmp_path / "waves.m")]
    assert (main(command), main(command), main([*command, "--force"])) == (0, 2, 0)
    assert capsys.readouterr().out == "" and "JacobiP" in (tmp_path / "waves.m").read_text()
