"""Services that every layer may use: memory limits, progress, optional packages, atomic files."""

import contextlib
import errno
import importlib
import os
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")

_ALWAYS_FITS = 1 << 26
_QUIET_SECONDS = 0.5


def available_memory() -> int:
    """Bytes that this process can still allocate, within its container's limit if it has one."""
    import psutil

    available = int(psutil.virtual_memory().available)
    for limit in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):
            available = min(available, int(Path(limit).read_text()))
    return available


def require_memory(size: int, what: str = "the result") -> None:
    """Raise before allocating `size` bytes that the machine does not have."""
    if size > _ALWAYS_FITS and size > (available := available_memory()):
        raise MemoryError(
            f"{what} needs {size / 2**30:.1f} GiB, past the limit of the available memory "
            f"({available / 2**30:.1f} GiB)"
        )


def progress(items: Iterable[T], description: str, total: int | None = None) -> Iterable[T]:
    """Show a bar on a terminal or in a notebook, once the loop has run for half a second."""
    if not ((sys.stderr is not None and sys.stderr.isatty()) or "ipykernel" in sys.modules):
        return items
    from tqdm import tqdm

    bar: Iterable[T] = tqdm(items, desc=description, total=total, delay=_QUIET_SECONDS, leave=False)
    return bar


def optional(module: str, extra: str) -> Any:
    """Import an optional dependency, or say which extra provides it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.split(".")[0]
        raise ImportError(
            f"this needs {package}: run 'pip install {package}', or install pwnum's extra '{extra}'"
        ) from error


def refuse_existing(path: Path) -> None:
    """Raise if `path` is taken."""
    if os.path.lexists(path):
        raise FileExistsError(
            f"{path} exists; to replace it, use --force (overwrite=True in Python)"
        )


@contextlib.contextmanager
def atomic_path(path: str | os.PathLike[str], *, overwrite: bool) -> Iterator[Path]:
    """Yield a temporary path that takes the name `path` only if the block succeeds."""
    target = Path(path)
    if target.is_dir():
        raise IsADirectoryError(f"{target} is a folder")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"the folder {target.parent} does not exist")
    if not overwrite:
        refuse_existing(target)
    temporary = target.with_name(f".{target.name[:100]}.{os.urandom(6).hex()}.tmp")
    try:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        if overwrite:
            temporary.replace(target)
        else:
            _claim(temporary, target)
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def _claim(temporary: Path, target: Path) -> None:
    # A hard link, unlike a rename, fails if another process took the name meanwhile.
    try:
        os.link(temporary, target)
    except OSError as error:
        refuse_existing(target)
        if error.errno not in (errno.EPERM, errno.ENOTSUP, errno.ENOSYS, errno.EINVAL):
            raise
        temporary.replace(target)  # a file system without hard links
