"""Refusing a result that would not fit, before it is allocated."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path

_ALWAYS_FITS = 1 << 26
_OWN_CGROUPS, _CGROUP_ROOT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
#: For each controller: the files of the limit and of the usage, and the cache's name in memory.stat
_CGROUP_FILES = {
    "": ("memory.max", "memory.current", "(?:in)?active_file"),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_(?:in)?active_file"),
}


def _cgroup_headroom() -> Iterator[int]:
    """What is left under the limit of this process's cgroup, and of each one above it."""
    lines = _OWN_CGROUPS.read_text().splitlines() if _OWN_CGROUPS.exists() else []
    for _, controller, path in (line.split(":", 2) for line in lines):
        if controller not in _CGROUP_FILES:
            continue
        limit, usage, cache = _CGROUP_FILES[controller]
        for group in (Path(path), *Path(path).parents):
            folder = _CGROUP_ROOT / controller / group.relative_to("/")
            with contextlib.suppress(OSError, ValueError):  # not mounted, or "max"
                free = int((folder / limit).read_text()) - int((folder / usage).read_text())
                statistics = (folder / "memory.stat").read_text()
                # Cached files count as usage, but the kernel gives them up.
                yield free + sum(map(int, re.findall(rf"(?m)^{cache} (\d+)", statistics)))


def available_memory() -> int:
    """Bytes that this process can still allocate, within its job's limit if it has one."""
    import psutil

    return min([int(psutil.virtual_memory().available), *_cgroup_headroom()])


def require_memory(size: int, what: str = "the result") -> None:
    """Raise before allocating `size` bytes that the machine does not have."""
    if size > _ALWAYS_FITS and size > (available := available_memory()):
        raise MemoryError(
            f"{what} needs {size / 2**30:.1f} GiB, past the limit of the available memory "
            f"({available / 2**30:.1f} GiB)"
        )


def number_bytes(digits: int | None, is_complex: bool = False) -> int:
    """The size of one entry of an array: a float, or an mpmath number or a ball of `digits`."""
    return (8 if digits is None else 200 + digits // 2) * (1 + is_complex)
