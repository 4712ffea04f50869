"""Compilation with an on-disk cache that can never make a call fail."""

import contextlib
import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import binding as llvm
from numba.core import config
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, overload, register_jitable

from pwnum.float64.kernels.kernel_types import Compiler

Function = TypeVar("Function", bound=Callable[..., Any])


if config.DISABLE_JIT:
    raise RuntimeError(
        "NUMBA_DISABLE_JIT is set, but pwnum's float64 kernels exist only as compiled code; "
        "unset it, or use digits="
    )


@functools.cache
def _build_key() -> str:
    """A hash of all that decides a kernel's machine code: every source, the compiler and the CPU.

    numba alone looks at the kernel's own file, and lets two kinds of CPU race for one file name.
    """
    sources = [path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))]
    cpu = config.CPU_NAME, config.CPU_FEATURES, llvm.get_host_cpu_name(), get_host_cpu_features()
    return hashlib.sha256(repr((sources, numba.__version__, cpu)).encode()).hexdigest()[:16]


class _KeyedFiles(CompileResultCacheImpl):  # type: ignore[misc]
    def get_filename_base(self, fullname: str, abiflags: str) -> str:
        return f"{super().get_filename_base(fullname, abiflags)}.{_build_key()}"


class _ForgivingCache(FunctionCache):  # type: ignore[misc]
    """Treats a damaged entry as missing, and a full disk as no cache."""

    _impl_class = _KeyedFiles

    def load_overload(self, sig: Compiler, target_context: Compiler) -> Compiler:
        try:
            found = super().load_overload(sig, target_context)
        except Exception:  # unpickling damaged bytes can raise anything
            with contextlib.suppress(OSError):
                self.flush()
            return None
        # Two processes that compile different signatures at once can claim the same file.
        return found if found is not None and found.signature.args == tuple(sig) else None

    def save_overload(self, sig: Compiler, data: Compiler) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(sig, data)


def kernel(function: Function) -> Function:
    """Compile an entry point on first use. It releases the GIL."""
    dispatcher = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    with contextlib.suppress(RuntimeError):  # no folder is writable: compile in each process
        dispatcher._cache = _ForgivingCache(function)  # noqa: SLF001
    return cast(Function, dispatcher)


def helper(function: Function) -> Function:
    """Make a function callable from kernels, which inline it."""
    return cast(Function, register_jitable(error_model="numpy", forceinline=True)(function))


def lowered(typer: Callable[..., Any]) -> Callable[..., Any]:
    """Define an operation of kernels by the LLVM instructions that it emits."""
    return cast(Callable[..., Any], intrinsic(typer))


def by_type(select: Callable[..., Any]) -> Callable[..., Any]:
    """Define an operation of kernels from a function that picks its code by argument types."""

    def operation(*arguments: Compiler) -> Compiler:
        raise TypeError(f"{select.__name__} works inside kernels only")

    operation.__name__ = operation.__qualname__ = select.__name__
    overload(operation, strict=False, jit_options={"forceinline": True, "error_model": "numpy"})(
        select
    )
    return operation
