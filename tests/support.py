"""Helpers that several test files share."""

import json
import os
import shutil
import subprocess
import sys
import textwrap
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import sum_rules

import pwnum
from pwnum.bootstrap import Polynomial, Program
from pwnum.cli.comparison import promised_error, windows

DATA = Path(__file__).parent / "data"
REFERENCE = [json.loads(line) for line in (DATA / "matrix_elements.jsonl").read_text().splitlines()]
GRAVITON_VERTICES = [(), (2,), (4,), (1, 1), (3, 1), (2, 2)]

needs_sdpb = pytest.mark.skipif(not shutil.which("sdpb"), reason="Debian's sdpb is not installed")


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


def scalar_program(d, order, objective=1, variables=1, x=1):
    """The lower bound on g3 / g2 for identical scalars, with some of its parts rescaled."""
    towers = sum_rules.scalar_towers(d, order)
    spins = [*range(41), *sum_rules.SPARSE_SPINS]
    units = [1, *(Fraction(variables) ** (-1) ** k for k in range(len(towers[0].rows) - 1))]
    zeros = [0] * (len(units) - 2)
    program = Program([0, objective * units[1], *zeros], [1, 0, *zeros])
    for name, block in sum_rules.all_blocks(towers, spins, 1).items():
        scaled = [
            entry(Polynomial([0, x])) * unit for entry, unit in zip(block, units, strict=True)
        ]
        program.add_block(scaled, name=name)
    return program
