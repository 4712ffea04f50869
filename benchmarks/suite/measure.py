"""Timers and memory gauges."""

import os
import subprocess
import sys
import time
import tracemalloc

import numpy as np


def angles(count=4096):
    """Irregular angles in (0, pi), ascending."""
    return np.sort(np.random.default_rng(0).uniform(0, np.pi, count))


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def ratio(first, second, budget=1.5):
    """The median of time(first) / time(second) over alternating runs, after a warm-up."""
    first(), second()
    ratios, deadline = [], time.perf_counter() + budget
    while len(ratios) < 3 or time.perf_counter() < deadline:
        ratios.append(seconds(first) / seconds(second))
    return float(np.median(ratios))


def peak_bytes(work):
    """The most that `work` has allocated at once. The kernels of tables allocate nothing."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def python(*arguments, **environment):
    """Run a new interpreter, and return what it prints."""
    environment = os.environ | {name: str(value) for name, value in environment.items()}
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(
        command, env=environment, check=True, capture_output=True, text=True
    ).stdout
