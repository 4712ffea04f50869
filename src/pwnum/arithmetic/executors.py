"""Running tasks here, or on a user's executor."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from typing import NamedTuple, TypeVar, cast

import numpy as np
from flint import acb, arb

from pwnum.arithmetic.conversions import each, pack, unpack
from pwnum.arithmetic.precision import others_turn
from pwnum.support.progress import progress
from pwnum.support.types import Objects

Result = TypeVar("Result")


class _PackedBalls(NamedTuple):
    entries: Objects


def _packed(result: object) -> object:
    """Balls do not pickle. They may be an array, or arrays in a plain tuple."""
    if type(result) is tuple:
        return tuple(map(_packed, result))
    is_balls = (
        isinstance(result, np.ndarray) and result.size and isinstance(result.flat[0], arb | acb)
    )
    return _PackedBalls(each(pack, cast(Objects, result))) if is_balls else result


def _unpacked(result: object) -> object:
    if isinstance(result, _PackedBalls):
        return each(unpack, result.entries)
    return tuple(map(_unpacked, result)) if type(result) is tuple else result


def _remote(task: Callable[..., object], *arguments: object) -> object:
    return _packed(task(*arguments))


def run_tasks(
    task: Callable[..., Result],
    arguments: Sequence[tuple[object, ...]],
    executor: Executor | None,
    description: str,
) -> Iterator[Result]:
    """task(*each) in order, with progress. After an error, waiting tasks are cancelled."""
    if executor is None:
        yield from (task(*own) for own in progress(arguments, description))
        return
    futures = [executor.submit(_remote, task, *own) for own in arguments]
    with contextlib.ExitStack() as cleanup:
        for future in futures:
            cleanup.callback(future.cancel)
        for future in progress(futures, description):
            with others_turn():
                result = future.result()
            yield cast(Result, _unpacked(result))
