"""What kernels need to work together without the GIL: atomic entries of an array of intp."""

import sys
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from pwnum.kernels.jit import lowered
from pwnum.kernels.lanes import address


@lowered
def count_up(typing_context: Any, array: Any, index: Any) -> Any:
    """Add one to an entry, and return what it was."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = address(context, builder, signature, arguments)
        return builder.atomic_rmw("add", pointer, cgutils.intp_t(1), "acq_rel")

    return types.intp(array, types.intp), emit


@lowered
def swap(typing_context: Any, array: Any, index: Any, value: Any) -> Any:
    """Write an entry, and return what it was."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = address(context, builder, signature, arguments)
        return builder.atomic_rmw("xchg", pointer, arguments[2], "acq_rel")

    return types.intp(array, types.intp, types.intp), emit


@lowered
def replace(typing_context: Any, array: Any, index: Any, old: Any, new: Any) -> Any:
    """Write an entry if it is still `old`, and return whether it was."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = address(context, builder, signature, arguments)
        outcome = builder.cmpxchg(pointer, arguments[2], arguments[3], "acq_rel", "acquire")
        return builder.extract_value(outcome, 1)

    return types.boolean(array, types.intp, types.intp, types.intp), emit


@lowered
def read(typing_context: Any, array: Any, index: Any) -> Any:
    """An entry. What its writer wrote before it can then be read too."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = address(context, builder, signature, arguments)
        return builder.load_atomic(pointer, "acquire", align=8)

    return types.intp(array, types.intp), emit


@lowered
def offer_cpu(typing_context: Any) -> Any:
    """Let any other thread run that waits for this CPU."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        name = "SwitchToThread" if sys.platform == "win32" else "sched_yield"
        kind = ir.FunctionType(cgutils.int32_t, [])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [])

    return types.void(), emit
