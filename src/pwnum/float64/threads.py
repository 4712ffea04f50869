"""Spreading calls of kernels over threads.

numba's own parallel layers either die in a forked child or abort under concurrent calls, so
kernels release the GIL and run on plain threads, which end with the call.
"""

import contextlib
import itertools
import os
import threading
from collections.abc import Callable, Sequence
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

#: Less work than this is done before a second thread has started.
_WORK_PER_THREAD = 1 << 21


def default_threads() -> int:
    """The CPUs that this process may run on, capped by NUMBA_NUM_THREADS."""
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    cap = os.environ.get("NUMBA_NUM_THREADS", "").strip()
    return max(1, min(cpus, int(cap))) if cap.isdigit() else cpus


def chunks(count: int, size: int, head: int = 0) -> list[slice]:
    """Consecutive slices that cover `count` items; a first one of `head` items, then of `size`."""
    edges = [*range(min(head, count), count, size), count]
    return [slice(*pair) for pair in itertools.pairwise([0] * (edges[0] > 0) + edges)]


def thread_count(threads: int | None, work: int) -> int:
    """How many threads to use: at most what the user allows, and as many as the work can feed."""
    useful = work // _WORK_PER_THREAD
    return 1 if useful < 2 else min(useful, threads or default_threads())


def run(task: Callable[[Item], Result], items: Sequence[Item], threads: int) -> list[Result]:
    """[task(item) for item in items] on up to `threads` threads, the caller's among them.

    After an error or Ctrl-C no further item starts, and none is still running on return.
    """
    if threads == 1 or len(items) < 2:
        return [task(item) for item in items]
    results: dict[int, Result] = {}
    errors: list[BaseException] = []
    pending = list(reversed(range(len(items))))

    def work() -> None:
        while True:
            try:
                index = pending.pop()
            except IndexError:
                return
            results[index] = task(items[index])

    def assist() -> None:
        try:
            work()
        except BaseException as error:
            errors.append(error)
            pending.clear()

    started = []
    try:
        # Past a limit on threads, or while Python shuts down, the caller does all the work.
        with contextlib.suppress(RuntimeError):
            for _ in range(min(threads, len(items)) - 1):
                thread = threading.Thread(target=assist, name="pwnum")
                thread.start()
                started.append(thread)
        work()
    finally:
        pending.clear()
        for thread in started:
            thread.join()
    if errors:
        raise errors[0]
    return [results[index] for index in range(len(items))]
