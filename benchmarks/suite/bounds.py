"""Whole bounds, each in a new process on one core."""

import functools
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from pwnum import Particle, Process
from pwnum.bootstrap import Primal, RhoAnsatz

from .measure import python, seconds

_START = """
import time
start = time.perf_counter()
from pwnum import *
from pwnum.bootstrap import *
"""
_END = """
peak = int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
print(time.perf_counter() - start, peak / 1e6)
"""


def _both_ends(rules, top, over):
    return f"r = SumRules({rules}); r.bounds(r.coefficient({top}), over=r.coefficient({over}))"


def _with_gravity(rules, coupling):
    return f"r = SumRules({rules}); r.certificate(r.{coupling}, over=r.newton)"


_PHOTON_AND_SCALAR = (
    'System(4, {"a": "photon", "b": "scalar"}, Charges({"a": (1, 0), "b": (0, 1)}))'
)
_GRAVITONS = "r = SumRules(Process(10, 'graviton'), 5, gravity=Gravity())"
#: The release 0.3.0, and the goals for some jobs as shares of its time.
_RELEASE = "dd7356d"
SHARES = {
    "Gauss-Bonnet, d = 10, one end": 1 / 8,
    "Gauss-Bonnet, d = 10, both ends": 1 / 10,
    "Scalars, d = 4, order 24": 1 / 4,
    "Scalars, d = 4, order 30": 1 / 4,
    "Photons, d = 10, order 10": 1 / 3,
    "A massive vector, order 4": 1 / 2,
}
#: Each job's code, and its goals in seconds and GB.
JOBS = {
    **{
        f"Scalars, d = 4, order {order}": (
            _both_ends(f"Process(4, 'scalar'), {order}", "2, 1", "2, 0"),
            goal,
            None,
        )
        for order, goal in ((16, 12), (24, 45), (30, 225))
    },
    "Photons, d = 10, order 6": (
        _both_ends("Process(10, 'photon'), 6", "3, 0, '++++'", "2, 0, '++++'"),
        30,
        None,
    ),
    "Photons, d = 10, order 10": (
        _both_ends("Process(10, 'photon'), 10", "3, 0, '++++'", "2, 0, '++++'"),
        31,
        None,
    ),
    "Gravitons, d = 10, order 6": (
        _both_ends("Process(10, 'graviton'), 6, 4", "5, 0, '++++'", "4, 0, '++++'"),
        120,
        2,
    ),
    "Pions, order 9": (
        _both_ends("System(4, {'pi': 'scalar'}, ColourOrdered()), 9, 1", "1, 1", "1, 0"),
        10,
        2,
    ),
    "The rho and the f2, order 9": (
        "rho, f2 = Light(1, 1), Light(2, 1.65); "
        "r = SumRules(System(4, {'pi': 'scalar'}, ColourOrdered()), 9, 1, "
        "gaps=lambda pi: 2.18, light=[rho, f2]); "
        "r.bounds(r.residue(f2), over=r.coefficient(1, 0), where={r.residue(rho): 0.504})",
        10,
        None,
    ),
    **{
        f"Full unitarity of {particle}s, order {order}": (
            f"r = SumRules(Process(4, '{particle}'), {order}, full_unitarity=True); "
            f"r.certificate(r.coefficient({top}), upper=True).verify()",
            60,
            None,
        )
        for particle, order, top in (("scalar", 8, "2, 0"), ("photon", 6, "2, 0, '++++'"))
    },
    "O(3), order 8": (
        _both_ends("System(4, {'pi': 'scalar'}, Orthogonal(3)), 8", "2, 1", "2, 0"),
        60,
        2,
    ),
    "A photon and a scalar, order 6": (
        _both_ends(f"{_PHOTON_AND_SCALAR}, 6", "2, 0, '++00', list('aabb')", "2, 0"),
        60,
        2,
    ),
    "A massive vector, order 4": (
        _both_ends("Process(4, Particle(1, 0.1**0.5)), 4", "2, 1, [[0, 0, 1]] * 4", "2, 0"),
        120,
        2,
    ),
    "Scalars with gravity, d = 5, one end": (
        _with_gravity("Process(5, 'scalar'), 8, gravity=Gravity(16)", "coefficient(2, 0)"),
        30,
        None,
    ),
    "Gauss-Bonnet, d = 10, one end": (
        _with_gravity("Process(10, 'graviton'), 5, gravity=Gravity()", "cubic(1)"),
        60,
        1,
    ),
    "Gauss-Bonnet, d = 10, both ends": (
        f"{_GRAVITONS}; r.bounds(r.cubic(1), over=r.newton)",
        None,
        None,
    ),
    "The region of alpha_2 and alpha_4, d = 10, to 2%": (
        f"{_GRAVITONS}; r.region(r.cubic(1), r.cubic(2), over=r.newton, tolerance=0.02)",
        220,
        None,
    ),
    "The quartic coupling at (12, 20, 150)": (
        "a = RhoAnsatz(Process(4, Particle(0, 1)), 12, factors=2, threshold_poles=1); "
        "Primal(a, 20, 150).maximise(a.at(4 / 3, 4 / 3))",
        30,
        None,
    ),
}


@functools.cache
def _run(name, **environment):
    code = _START + JOBS[name][0] + _END
    return python("-c", code, OPENBLAS_NUM_THREADS=1, NUMBA_NUM_THREADS=1, **environment).split()


def share_of_release(name):
    """The release's source comes from the clone that holds this file."""
    with tempfile.TemporaryDirectory() as folder:
        archive = Path(folder, "release.tar")
        clone = Path(__file__).parents[2]
        subprocess.run(["git", "archive", "-o", archive, _RELEASE, "src"], cwd=clone, check=True)
        subprocess.run(["tar", "-xf", archive, "-C", folder], check=True)
        return job(name, 0) / float(_run(name, PYTHONPATH=Path(folder, "src"))[0])


def job(name, field):
    return float(_run(name)[field])


def primal_program():
    """Over `project_ansatz` on the same terms."""
    process = Process(4, Particle(0, 1))
    ansatz = RhoAnsatz(process, 12, factors=2, threshold_poles=1)
    primal, pairs = (
        Primal(ansatz, 20, 150),
        [(i, j) for i in range(13) for j in range(min(i, 12 - i) + 1)],
    )

    def functions(s, t, u):
        centre = np.sqrt((0 * s + 8) / 3)
        rho = [(centre - np.sqrt(4 - x)) / (centre + np.sqrt(4 - x)) for x in (s, t, u)]
        a, b, c = ([x**k for k in range(13)] for x in rho)
        sums = [
            a[i] * (b[j] + c[j]) + b[i] * (a[j] + c[j]) + c[i] * (a[j] + b[j]) for i, j in pairs
        ]
        return np.array([*sums, sum(1 / (x - 1) for x in rho)])

    whole = 5 * seconds(
        lambda: process.project_ansatz([(None, functions)], primal.energies[2::5], 20, digits=20)
    )
    return seconds(lambda: primal.program(ansatz.at(1, 1))) / whole
