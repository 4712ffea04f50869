"""Programs beside the solvers and the formatting that they wrap."""

import tempfile
from pathlib import Path

import numpy as np
from scipy import optimize

from pwnum.bootstrap import Program

from .measure import ratio


def _rows(blocks, variables):
    return np.c_[np.ones(blocks), np.random.default_rng(0).normal(size=(blocks, variables - 1))]


def _program(rows):
    program = Program(np.arange(rows.shape[1]), np.eye(rows.shape[1])[0])
    program.add_blocks(rows)
    return program


def large_linear_program():
    rows = _rows(6000, 16)
    return ratio(
        lambda: _program(rows).solve(),
        lambda: optimize.linprog(-np.arange(1, 16), -rows[:, 1:], rows[:, 0], bounds=(None, None)),
    )


def writing(method):
    rows = _rows(4000, 91)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "program")

        def numbers_alone():
            with path.open("w") as file:
                file.writelines(" ".join(map("%.130g".__mod__, row.tolist())) for row in rows)

        return ratio(lambda: getattr(_program(rows), method)(path, overwrite=True), numbers_alone)
