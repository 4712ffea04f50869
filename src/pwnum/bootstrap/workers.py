"""Processes on this machine's other cores, for jobs that are worth their start."""

import contextlib
import multiprocessing
from collections.abc import Iterator
from concurrent.futures import Executor

import loky

from pwnum.float64.threads import default_threads

#: Each worker holds a whole program in its memory.
_MOST_WORKERS = 4
_ONE_THREAD = dict.fromkeys(("NUMBA_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@contextlib.contextmanager
def local_workers(is_wanted: bool) -> Iterator[Executor | None]:
    """None on one core, and in a process that is a worker itself. Ctrl-C ends them at once."""
    count = min(default_threads(), _MOST_WORKERS)
    if not is_wanted or count < 2 or multiprocessing.parent_process():
        yield None
        return
    workers = loky.get_reusable_executor(count, env=_ONE_THREAD)
    try:
        yield workers
    except BaseException:
        workers.shutdown(kill_workers=True)
        raise
