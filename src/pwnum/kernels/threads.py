"""Spreading calls of kernels over threads.

numba's own parallel layers either die in a forked child or abort under concurrent calls, so
kernels release the GIL and run on a plain pool.
"""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

T = TypeVar("T")

#: The pool starts threads on demand, so this costs nothing.
_MOST_THREADS = 1024
_pool = ThreadPoolExecutor(_MOST_THREADS, "pwnum")


def _renew_pool() -> None:
    global _pool
    _pool = ThreadPoolExecutor(_MOST_THREADS, "pwnum")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_pool)


def default_threads() -> int:
    """The CPUs that this process may run on, capped by NUMBA_NUM_THREADS."""
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    cap = os.environ.get("NUMBA_NUM_THREADS", "").strip()
    return max(1, min(cpus, int(cap))) if cap.isdigit() else cpus


def run(task: Callable[[T], Any], items: Sequence[T], threads: int) -> list[Any]:
    """[task(item) for item in items] on up to `threads` threads, the caller's among them.

    After an error or Ctrl-C no further item starts, and none is still running on return.
    """
    if threads == 1 or len(items) < 2:
        return [task(item) for item in items]
    results: list[Any] = [None] * len(items)
    pending = list(reversed(range(len(items))))

    def work() -> None:
        try:
            while True:
                try:
                    index = pending.pop()
                except IndexError:
                    return
                results[index] = task(items[index])
        finally:
            pending.clear()

    helpers: list[Future[None]] = []
    try:
        helpers += (_pool.submit(work) for _ in range(min(threads, len(items)) - 1))
        work()
    finally:
        pending.clear()
        for future in helpers:
            if not future.cancel():
                future.result()
    return results
