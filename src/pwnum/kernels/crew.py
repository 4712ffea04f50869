"""Helper threads that join a call of a kernel, for calls too short for the pool in `threads`.

Such a kernel starts with the arguments (is_caller, ticket, bell, board) and follows `board`. It
must have a single signature, and allocate nothing once it has claimed a task.
"""

import atexit
import contextlib
import itertools
import os
import queue
import threading
from typing import Any

import numba
import numpy as np

#: Calls that may wait for each helper. They keep their arrays alive until it has looked at them.
_BACKLOG = 4


class _Crew:
    def __init__(self) -> None:
        self.bell = np.zeros(1, np.intp)
        self._tickets = itertools.count(1)
        self._inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._helpers: list[threading.Thread] = []
        self._is_dismissed = False

    def invite(self, count: int, kernel: Any, board: Any, arguments: Any) -> int:
        """Offer a call to `count` helpers, and return its ticket."""
        if len(self._helpers) < count and not self._is_dismissed:
            self._hire(count)
        ticket = next(self._tickets)
        for _ in range(min(count, _BACKLOG * len(self._helpers) - self._inbox.qsize())):
            self._inbox.put((kernel, (False, ticket, self.bell, board, *arguments)))
        return ticket

    def _hire(self, count: int) -> None:
        with contextlib.suppress(RuntimeError):  # past a limit on threads, the caller does the work
            while len(self._helpers) < count:
                thread = threading.Thread(target=self._serve, name="pwnum-sums", daemon=True)
                thread.start()
                self._helpers.append(thread)

    def _serve(self) -> None:
        while call := self._inbox.get():
            try:
                call[0](*call[1])
            except MemoryError:  # it has claimed no task yet
                continue
            finally:
                del call
        self._inbox.put(None)

    def dismiss(self) -> None:
        """End the helpers, which must not be inside compiled code when Python unloads it."""
        self._is_dismissed = True
        helpers, self._helpers = self._helpers, []
        self._inbox.put(None)
        self.bell[0] = next(self._tickets)
        for thread in helpers:
            thread.join()


_crew = _Crew()
atexit.register(lambda: _crew.dismiss())


def _renew_crew() -> None:
    global _crew
    _crew = _Crew()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_crew)


def share(kernel: Any, tasks: int, threads: int, *arguments: Any) -> None:
    """Run the `tasks` of a kernel on up to `threads` threads, the caller's among them."""
    board, ticket = np.zeros(1 + tasks, np.intp), 0
    if threads > 1 and tasks > 1:
        if not kernel.overloads:  # a helper that held numba's lock would hang a forked child
            kernel.compile(tuple(map(numba.typeof, (True, 0, _crew.bell, board, *arguments))))
        ticket = _crew.invite(min(threads, tasks) - 1, kernel, board, arguments)
    kernel(True, ticket, _crew.bell, board, *arguments)
