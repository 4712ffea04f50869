"""How the threads of one call share its tasks.

The `board` holds the next free task, then a flag for each finished one.
"""

from typing import Any

from pwnum.kernels.atomics import count_up, offer_cpu, read
from pwnum.kernels.jit import helper


@helper
def claim(board: Any) -> int:
    """A task for this thread alone; or a number past the last task."""
    return int(count_up(board, 0))


@helper
def finish(board: Any, task: int) -> None:
    """Publish what a task has written."""
    count_up(board, 1 + task)


@helper
def is_finished(board: Any, task: int) -> bool:
    """Whether what a task writes can be read."""
    return bool(read(board, 1 + task))


@helper
def wait_for(board: Any, task: int) -> None:
    """Return once a claimed task is finished."""
    while not is_finished(board, task):
        offer_cpu()
