"""M. Paulos, J. Penedones, J. Toledo, B. van Rees and P. Vieira, arXiv:1708.06765."""

import numpy as np

from pwnum import Particle, Process
from pwnum.bootstrap import Primal, RhoAnsatz


def test_the_largest_quartic_coupling():
    ansatz = RhoAnsatz(Process(4, Particle(0, mass=1)), 8, factors=2, threshold_poles=1)
    best = Primal(ansatz, 16, 100).maximise(ansatz.at(4 / 3, 4 / 3) / (32 * np.pi))
    assert f"{best.value:.4f}" == "2.6613" and max(best.excess_between, best.excess_above) < 1e-3
