"""The global precisions of flint and mpmath, which are set for a block and then restored."""

import contextlib
import math
import os
import threading
from collections.abc import Iterator

import mpmath
from flint import ctx

_flint_lock, _mpmath_lock = threading.RLock(), threading.RLock()


class _OuterPrecisions(threading.local):
    """For each of a thread's open blocks: its lock, which a fork renews, and what it restores."""

    def __init__(self) -> None:
        self.blocks: list[tuple[threading.RLock, int]] = []


_outer = _OuterPrecisions()


def _renew_locks() -> None:
    global _flint_lock, _mpmath_lock
    _flint_lock, _mpmath_lock = threading.RLock(), threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_locks)


@contextlib.contextmanager
def working_precision(bits: int) -> Iterator[None]:
    """Set flint's precision for a block. It is global, so threads take turns."""
    with _flint_lock:
        _outer.blocks.append((_flint_lock, ctx.prec))
        ctx.prec = bits
        try:
            yield
        finally:
            ctx.prec = _outer.blocks.pop()[1]


@contextlib.contextmanager
def others_turn() -> Iterator[None]:
    """Give up this thread's turn while it waits for tasks, which may need the precision too."""
    own, held, _outer.blocks = ctx.prec, _outer.blocks, []
    for lock, saved in reversed(held):
        ctx.prec = saved
        lock.release()
    try:
        yield
    finally:
        for lock, _ in held:
            lock.acquire()
            ctx.prec = own
        _outer.blocks = held


@contextlib.contextmanager
def mpmath_precision(digits: int) -> Iterator[None]:
    """The same for mpmath. Only a user's function needs it: pwnum itself computes in Arb."""
    with _mpmath_lock, mpmath.workdps(digits):
        yield


def bits_for(digits: int) -> int:
    """Bits that hold `digits` decimal digits, with a margin for the last rounding."""
    return math.ceil(digits * math.log2(10)) + 8
