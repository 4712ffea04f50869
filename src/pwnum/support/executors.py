"""Running tasks here, or on a user's executor."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from typing import TypeVar

from pwnum.support.progress import progress

Result = TypeVar("Result")


def run_tasks(
    task: Callable[..., Result],
    arguments: Sequence[tuple[object, ...]],
    executor: Executor | None,
    description: str,
) -> Iterator[Result]:
    """task(*each) in order, with progress. After an error, waiting tasks are cancelled."""
    futures = [] if executor is None else [executor.submit(task, *each) for each in arguments]
    try:
        for index in progress(range(len(arguments)), description):
            yield futures[index].result() if futures else task(*arguments[index])
    except BaseException:
        for future in futures:
            future.cancel()
        raise
