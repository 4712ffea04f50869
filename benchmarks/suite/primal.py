"""The primal bootstrap at research size. Each job runs in a new process, on one core."""

import functools
from typing import NamedTuple

from .measure import python

_START = """
import math, pathlib, tempfile, time
start = time.process_time()
from pwnum import Particle, Process
from pwnum.bootstrap import Primal, RhoAnsatz
def scalar(degree, centres, d=4, **options):
    global ansatz, c0, c2
    ansatz = RhoAnsatz(Process(d, Particle(0, mass=1)), degree, centres=centres, **options)
    c0 = ansatz.at(4 / 3, 4 / 3) / (32 * math.pi)
    c2 = ansatz.coefficient(2, 0, about=(4 / 3, 4 / 3)) / (64 * math.pi)
    return ansatz
"""
_END = """
peak = int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
print(value, time.process_time() - start, peak / 1e6)
"""
_SUPERGRAVITY = """
newton = 64 * math.pi**7
ansatz = RhoAnsatz(
    Process(10, "scalar"), 24, centres=(1.5, 4), power_of_s=4,
    fixed=lambda s, t, u: newton / (s * t * u),
)
value = Primal(ansatz, 24, 160, s_max=100).minimise(ansatz.coefficient(4, 0) / newton).value
"""
_ISLAND = """
primal = Primal(scalar(20, (2, 8), threshold_spins=True), 24, 160)
value = primal.region(c0, c2, tolerance=0.02)[:, 0].min()
"""
_PHOTONS = """
ansatz = RhoAnsatz(Process(4, "photon", parity=True), 5)
f2, g2 = ansatz.coefficient(2, 0, "++--") / 2, ansatz.coefficient(2, 0, "++++")
value = Primal(ansatz, 8, 20).maximise(f2, over=g2).value
"""
_WRITING = """
with tempfile.TemporaryDirectory() as folder:
    path = pathlib.Path(folder, "pmp.json")
    Primal(ansatz, 16, 300).program(ansatz.at(1, 1)).write_json(path)
    value = path.stat().st_size / 1e9
"""


class Job(NamedTuple):
    """Code that sets `value`; the range that it must be in; and the goals in seconds and GB."""

    code: str
    expected: tuple[float, float]
    seconds: float | None
    memory: float | None = None


JOBS = {
    "The least c₀, 274 terms": Job(
        "value = Primal(scalar(20, (2, 8), threshold_spins=True), 24, 160).minimise(c0).value",
        (-8.08, -6.9),
        40,
    ),
    "The least c₀, 701 terms": Job(
        "primal = Primal(scalar(34, (4, 4), threshold_spins=True), 32, 240, limit=1e10)\n"
        "value = primal.minimise(c0).value",
        (-8.08, -7.1),
        240,
        1.5,
    ),
    "The greatest c₂, 274 terms": Job(
        "value = Primal(scalar(20, (2, 8), threshold_spins=True), 24, 160).maximise(c2).value",
        (0.91, 1),
        60,
    ),
    "The island of c₀ and c₂ to 2%, 274 terms": Job(_ISLAND, (-8.08, -6.9), 600),
    "The greatest c₀, d = 4": Job(
        "value = Primal(scalar(8, (1, 8), threshold_poles=1), 12, 60).maximise(c0).value",
        (2.6613, 2.66132),
        30,
    ),
    "The greatest c₀, d = 5": Job(
        "value = Primal(scalar(20, (1e-4, 8), 5, threshold_poles=1), 12, 160).maximise(c0).value",
        (27.15, 27.25),
        30,
    ),
    "Supergravity below s = 100, 300 terms": Job(_SUPERGRAVITY, (0.1335, 0.1345), 60),
    "Photons, 96 terms": Job(_PHOTONS, (0, 1), 15),
    "Writing 494 terms with centres at 300 energies": Job(
        "scalar(28, (2, 8), threshold_spins=True)" + _WRITING, (0.1, 10), None, 2
    ),
}


@functools.cache
def run(name):
    """The value, the seconds and the peak GB. A wrong value is an error."""
    job = JOBS[name]
    output = python("-c", _START + job.code + _END, OPENBLAS_NUM_THREADS=1)
    value, seconds, memory = map(float, output.split())
    assert job.expected[0] <= value <= job.expected[1], (name, value)
    return value, seconds, memory


def seconds(name):
    return run(name)[1]


def memory(name):
    return run(name)[2]
