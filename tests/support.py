"""Helpers that several test files share."""

import json
import math
import os
import shutil
import subprocess
import sys
import textwrap
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from flint import fmpz_mat

import pwnum
from pwnum.bootstrap import Polynomial, Program
from pwnum.cli.comparison import promised_error, windows

SPINS = [*range(0, 41, 2), 60, 80, 100, 150, 200, 300, 500, 1000, 3000, 10_000]
DATA = Path(__file__).parent / "data"
REFERENCE = [json.loads(line) for line in (DATA / "matrix_elements.jsonl").read_text().splitlines()]
GRAVITON_VERTICES = [(), (2,), (4,), (1, 1), (3, 1), (2, 2)]

needs_sdpb = pytest.mark.skipif(
    not shutil.which("sdpb") and not os.environ.get("CI"), reason="Debian's sdpb is not installed"
)


def spinor(rank, *leading):
    """A half-integer label with its trailing rows of 1/2 filled in."""
    return (*leading, *[0.5] * (rank - len(leading)))


def assert_promise(labels, theta, truth):
    """float64 meets its promise. `truth(angles)` gives exact values."""
    spin = np.ravel(labels[1])[0]
    exact = np.asarray(truth(windows(spin, np.asarray(theta, float)))).astype(complex)
    scale = np.maximum(abs(exact).max(axis=-1), 1e-305)
    error = abs(pwnum.matrix_element(*labels, theta) - exact[..., 2]) / scale
    assert error.max() <= promised_error(spin), (labels, error / promised_error(spin))


def start_python(code, *arguments, **environment):
    return subprocess.Popen(
        [sys.executable, "-c", textwrap.dedent(code), *map(str, arguments)],
        env=os.environ | {name: str(value) for name, value in environment.items()},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def finish(process):
    output, errors = process.communicate(timeout=240)
    assert process.returncode == 0, errors
    return output.strip()


def run_python(code, *arguments, **environment):
    return finish(start_python(code, *arguments, **environment))


def largest(*blocks, objective=(0, 1)):
    """The program whose first variable is 1."""
    program = Program(objective, [1] + [0] * (len(objective) - 1))
    for block in blocks:
        program.add_block(block)
    return program


def scalar_blocks(d, order, spins):
    """g3, -g2 and the null constraints of identical scalars, in x = m^2 - 1.

    This is a second derivation, from the sum rules in y = s(s + t), that knows nothing of SumRules.
    The contact terms are (y + t^2)^a (t y)^b.
    """
    series = pwnum.Family(d, 0, 0).forward_limit(order)[()].coefficients

    def rule(n, k):
        weights = [(-1) ** j * math.comb(k // 2 + j, j) for j in range(n - k + 1)] + [0]
        return sum(
            (2 * weights[j] + weights[j - 1]) * (-2) ** (n - k - j) * series[n - k - j]
            for j in range(n - k + 1)
        )

    rows = [(3, -rule(3, 2)), (2, -rule(2, 2) / 2)]
    for n in range(4, order + 1):
        halves = range(1, n // 2 + 1)
        table = [
            [math.comb((n - 3 * b) // 2, h - b) if h >= b else 0 for h in halves]
            for b in range(n % 2, n // 3 + 1, 2)
        ]
        basis, count = fmpz_mat(table).nullspace()
        for weights in basis.transpose().tolist()[:count]:
            rows.append(
                (n, sum(rule(n, 2 * h) * int(w) for h, w in zip(halves, weights, strict=True)))
            )
    masses = [Polynomial([1, 1]) ** (order - n) for n, _ in rows]
    return {f"J={J}": [row(J) * m for (_, row), m in zip(rows, masses, strict=True)] for J in spins}


def scalar_program(d, order, objective=1, variables=1, x=1, spins=SPINS):
    """The lower bound on g3 / g2, with some of its parts rescaled."""
    blocks = scalar_blocks(d, order, spins)
    units = [
        1,
        *(Fraction(variables) ** (-1) ** k for k in range(len(blocks[f"J={spins[0]}"]) - 1)),
    ]
    zeros = [0] * (len(units) - 2)
    program = Program([0, objective * units[1], *zeros], [1, 0, *zeros])
    for name, block in blocks.items():
        scaled = [
            entry(Polynomial([0, x])) * unit for entry, unit in zip(block, units, strict=True)
        ]
        program.add_block(scaled, name=name)
    return program


def assert_positive_on_random_states(certificate, count=100_000):
    """Of a bound with gravity, with J up to 10,000. High spins cost most at low mass."""
    chance, seen = np.random.default_rng(0), 0
    masses = [1.0, *1 / np.sin(chance.uniform(0, np.pi / 2, 400)), *10 ** chance.uniform(0, 4, 400)]
    for k, mass in enumerate([1.0, *chance.permutation(masses)]):
        top = 10_000 if mass > 30 or k % 100 == 1 else 1000
        spins = [*range(40), *np.geomspace(40, top, 600) * chance.uniform(0.9, 1, 600) // 1]
        lowest = certificate.lowest_eigenvalues(spins, mass)
        assert min(lowest.values()) > 0, (mass, min(lowest, key=lowest.get))
        if (seen := seen + len(lowest)) >= count:
            return
    raise AssertionError("too few states")
