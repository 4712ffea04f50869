"""Projections of spinors and forms, and an exact one. Each runs in a new interpreter."""

import functools
from pathlib import Path

from .measure import python

#: The amplitudes are those whose waves the tests check.
_TESTS = Path(__file__).resolve().parents[2] / "tests"
_PROJECTION = """
import sys, time
start = time.perf_counter()
sys.path.insert(0, sys.argv[1])
from pwnum import Particle, Process
from tensor_amplitudes import fermion, gluinos, gravitino_exchange, kalb_ramond, open_string
{call}
elapsed = time.perf_counter() - start
print(elapsed, int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 1e6)
"""
_CALLS = {
    "gluinos": "Process(10, fermion(10), identical=False).project(gluinos, 1.0, 4)",
    "2-forms": "Process(10, Particle((1, 1))).project(kalb_ramond, 1.0, 4)",
    "gravitinos": "Process(11, fermion(11, 1.5)).project(gravitino_exchange, 1.0, 4)",
    "gluons": "Process(10, 'photon', identical=False).project(open_string(5), 5, 7, exact=True)",
}


@functools.cache
def _seconds_and_gigabytes(particles):
    printed = python("-c", _PROJECTION.format(call=_CALLS[particles]), _TESTS)
    return [float(figure) for figure in printed.split()]


def projection(particles, field):
    """The seconds with imports, set-up and the amplitude (field 0), or the peak GB (field 1)."""
    return _seconds_and_gigabytes(particles)[field]
