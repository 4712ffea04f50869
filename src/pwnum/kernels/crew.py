"""Helper threads that join a call of a kernel, for calls too short for the pool in `threads`.

Such a kernel has the arguments (desk, seats, basis_count, job), with a single signature, and
follows `desk`. A helper calls it with seats = -1, and serves jobs with that `basis_count`.
"""

import atexit
import contextlib
import os
import queue
import threading
from typing import Any

import numba
import numpy as np

from pwnum.kernels.desk import DESK_SIZE, DISMISSED, MOST_SEATS


class _Crew:
    def __init__(self) -> None:
        self.desk = np.zeros(DESK_SIZE, np.intp)
        self._inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._helpers: list[threading.Thread] = []
        #: The (kernel, basis_count) in which each helper that is awake waits.
        self._awake: list[tuple[Any, int]] = []

    def invite(self, count: int, kernel: Any, basis_count: int, job: tuple[Any, ...]) -> None:
        """See to it that `count` helpers will wait in a kernel."""
        missing = count - self._awake.count((kernel, basis_count))
        if missing <= 0 or self.desk[DISMISSED]:
            return
        self._hire(count)
        blank = _blank_job(kernel, job)
        for _ in range(min(missing, len(self._helpers)) - self._inbox.qsize()):
            self._inbox.put((kernel, basis_count, blank))

    def _hire(self, count: int) -> None:
        with contextlib.suppress(RuntimeError):  # past a limit on threads, the caller does the work
            while len(self._helpers) < count:
                thread = threading.Thread(target=self._serve, name="pwnum-sums", daemon=True)
                thread.start()
                self._helpers.append(thread)

    def _serve(self) -> None:
        while call := self._inbox.get():
            kernel, basis_count, blank = call
            self._awake.append((kernel, basis_count))
            with contextlib.suppress(MemoryError):  # it has taken no seat yet
                kernel(self.desk, -1, basis_count, blank)
            self._awake.remove((kernel, basis_count))
        self._inbox.put(None)

    def dismiss(self) -> None:
        """End the helpers, which must not be inside compiled code when Python unloads it."""
        self.desk[DISMISSED] = 1
        self._inbox.put(None)
        for thread in self._helpers:
            thread.join()


_crew = _Crew()
atexit.register(lambda: _crew.dismiss())
_blank_jobs: dict[Any, tuple[Any, ...]] = {}


def _renew_crew() -> None:
    global _crew
    _crew = _Crew()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_crew)


def _blank_job(kernel: Any, job: tuple[Any, ...]) -> tuple[Any, ...]:
    """A job of the same types that keeps no user's array alive. The kernel is compiled for it."""
    if kernel not in _blank_jobs:
        blank = tuple(
            np.empty((1,) * x.ndim, x.dtype) if isinstance(x, np.ndarray) else x for x in job
        )
        # A helper that held numba's lock would hang a forked child, so it must never compile.
        kernel.compile(tuple(map(numba.typeof, (_crew.desk, -1, 0, blank))))
        _blank_jobs[kernel] = blank
    return _blank_jobs[kernel]


def share(kernel: Any, tasks: int, threads: int, basis_count: int, *arguments: Any) -> None:
    """Run the `tasks` of a kernel on up to `threads` threads, the caller's among them.

    The job is a `board`, then the arguments.
    """
    job, seats = (np.zeros(1 + tasks, np.intp), *arguments), min(threads, tasks, MOST_SEATS) - 1
    if seats:
        _crew.invite(seats, kernel, basis_count, job)
    kernel(_crew.desk, seats, basis_count, job)
