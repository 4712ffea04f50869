"""How threads that run the same kernel share its tasks, without the GIL.

The `board` of a call holds the next free task, then a flag for each finished one. The caller waits
only for tasks that a helper has claimed, so a late or missing helper delays nothing. The `bell`
holds the ticket of the latest call; see `crew`.
"""

import sys
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from pwnum.kernels.jit import helper, lowered
from pwnum.kernels.lanes import address

#: How often an idle helper offers its CPU before it sleeps: for a millisecond or two.
_LINGERING = 4096


@lowered
def _count_up(typing_context: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = address(context, builder, signature, arguments)
        return builder.atomic_rmw("add", pointer, cgutils.intp_t(1), "acq_rel")

    return types.intp(array, types.intp), emit


@lowered
def _read(typing_context: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = address(context, builder, signature, arguments)
        return builder.load_atomic(pointer, "acquire", align=8)

    return types.intp(array, types.intp), emit


@lowered
def _offer_cpu(typing_context: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        name = "SwitchToThread" if sys.platform == "win32" else "sched_yield"
        kind = ir.FunctionType(cgutils.int32_t, [])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [])

    return types.void(), emit


@helper
def ring(bell: Any, ticket: int) -> None:
    """Call the helpers that linger after an earlier ticket."""
    if ticket > _read(bell, 0):
        bell[0] = ticket


@helper
def claim(board: Any) -> int:
    """A task for this thread alone; or a number past the last task."""
    return int(_count_up(board, 0))


@helper
def finish(board: Any, task: int) -> None:
    """Publish what a task has written."""
    _count_up(board, 1 + task)


@helper
def is_finished(board: Any, task: int) -> bool:
    """Whether what a task writes can be read."""
    return bool(_read(board, 1 + task))


@helper
def wait_for(board: Any, task: int) -> None:
    """Return once a claimed task is finished."""
    while not is_finished(board, task):
        _offer_cpu()


@helper
def linger(bell: Any, ticket: int) -> None:
    """Stay awake for the next call, since waking a thread takes as long as a small sum."""
    for _ in range(_LINGERING):
        if _read(bell, 0) > ticket:
            break
        _offer_cpu()
