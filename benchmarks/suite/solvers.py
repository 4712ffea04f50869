"""Programs beside the solvers and the formatting that they wrap."""

import tempfile
from pathlib import Path

import numpy as np
from scipy import optimize, sparse

from pwnum import Process
from pwnum.bootstrap import Program, SumRules

from .measure import ratio, seconds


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


def beside_clarabel():
    """On 2000 blocks of size 3, with 60 variables."""
    import clarabel

    draws = np.random.default_rng(0).normal(size=(2000, 61, 3, 3))
    blocks = draws + draws.swapaxes(2, 3)
    blocks[:, 0] = np.eye(3)
    rows, columns = np.tril_indices(3)
    packed = (blocks[..., rows, columns] * np.where(rows == columns, 1, 2**0.5)).swapaxes(1, 2)
    packed = packed.reshape(-1, 61)
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    cones = [clarabel.PSDTriangleConeT(3)] * len(blocks)
    problem = sparse.csc_matrix((60, 60)), -np.arange(1.0, 61), sparse.csc_matrix(-packed[:, 1:])

    def by_pwnum():
        program = Program(np.arange(61), np.eye(61)[0])
        program.add_blocks(blocks)
        program.solve(digits=8)

    return ratio(
        by_pwnum, lambda: clarabel.DefaultSolver(*problem, packed[:, 0], cones, settings).solve()
    )


def beside_sdpb():
    """One proved bound on scalars at order 16, over SDPB on the program that it ends with."""
    rules = SumRules(Process(4, "scalar"), 16)
    top, over = rules.coefficient(2, 1), rules.coefficient(2, 0)
    proof = seconds(lambda: rules.certificate(top, over=over, upper=True))
    program = rules.program(top, over=over, upper=True)
    return proof / seconds(lambda: program.solve("sdpb", digits=10))


def writing(method):
    rows = _rows(4000, 91)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "program")

        def numbers_alone():
            with path.open("w") as file:
                file.writelines(" ".join(map("%.130g".__mod__, row.tolist())) for row in rows)

        return ratio(lambda: getattr(_program(rows), method)(path, overwrite=True), numbers_alone)
