"""Compilation with an on-disk cache that can never make a call fail."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.extending import intrinsic, overload, register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])


class _ForgivingCache(FunctionCache):  # type: ignore[misc]
    """Treats a damaged entry as missing, and a full disk as no cache."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            found = super().load_overload(sig, target_context)
        except Exception:  # unpickling damaged bytes can raise anything
            with contextlib.suppress(OSError):
                self.flush()
            return None
        # Two processes that compile different signatures at once can claim the same file.
        return found if found is not None and found.signature.args == tuple(sig) else None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(sig, data)


def kernel(function: Function) -> Function:
    """Compile an entry point on first use. It releases the GIL."""
    dispatcher = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    with contextlib.suppress(RuntimeError):  # no folder is writable: compile in each process
        dispatcher._cache = _ForgivingCache(function)
    return cast(Function, dispatcher)


def helper(function: Function) -> Function:
    """Make a function callable from kernels, which inline it."""
    return cast(Function, register_jitable(error_model="numpy", forceinline=True)(function))


def lowered(typer: Callable[..., Any]) -> Callable[..., Any]:
    """Define an operation of kernels by the LLVM instructions that it emits."""
    return cast(Callable[..., Any], intrinsic(typer))


def by_type(select: Callable[..., Any]) -> Callable[..., Any]:
    """Define an operation of kernels from a function that picks its code by argument types."""

    def operation(*arguments: Any) -> Any:
        raise TypeError(f"{select.__name__} works inside kernels only")

    operation.__name__ = operation.__qualname__ = select.__name__
    overload(operation, strict=False, jit_options={"forceinline": True, "error_model": "numpy"})(
        select
    )
    return operation
