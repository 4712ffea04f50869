"""The speed-up of sums on two threads, by how far apart the two CPUs are at that moment."""

import itertools
import os
import time
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np

from pwnum.kernels.atomics import count_up, read

from .measure import ratio, seconds
from .targets import TWO_THREAD_CASES, on_one_and_two_threads

#: Nanoseconds. On Zen, CPUs that share a cache take under 100, and two chiplets over 200.
FAR = 170
_ROUNDS = 1000


@numba.njit(nogil=True)
def _take_turns(counter, player):
    for turn in range(player, 2 * _ROUNDS, 2):
        while read(counter, 0) != turn:
            pass
        count_up(counter, 0)


def latency():
    """Nanoseconds to pass a cache line between the first two CPUs."""
    counters, cpus = np.zeros((7, 64), np.intp), sorted(os.sched_getaffinity(0))[:2]
    if len(cpus) < 2:
        raise SystemExit("this needs two CPUs")

    def play(player):
        os.sched_setaffinity(0, {cpus[player]})
        return np.median([seconds(lambda c=c: _take_turns(c, player)) for c in counters])

    with ThreadPoolExecutor(2) as pool:
        return 1e9 * max(pool.map(play, (0, 1))) / (2 * _ROUNDS)


def speed_ups(duration=240):
    """{case: [(ratio, the share of latencies before and after it that were FAR), ...]}."""
    calls = {case: on_one_and_two_threads(*case) for case in TWO_THREAD_CASES}
    found, deadline = {}, time.perf_counter() + duration
    after = int(latency() > FAR)
    for case in itertools.cycle(calls):
        value = ratio(*calls[case], budget=0.04)
        time.sleep(0.005)  # until the helper sleeps
        before, after = after, int(latency() > FAR)
        found.setdefault(case, []).append((value, (before + after) / 2))
        if time.perf_counter() > deadline:
            return found
