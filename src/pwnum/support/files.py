"""Writing a file whole or not at all."""

import contextlib
import errno
import os
from collections.abc import Iterator
from pathlib import Path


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
