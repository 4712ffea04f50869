"""Writing a file whole or not at all."""

import contextlib
import errno
import os
import signal
import threading
from collections.abc import Iterator
from pathlib import Path

#: What a terminal or a batch system sends to end a job.
_ENDING_SIGNALS = ("SIGHUP", "SIGTERM", "SIGQUIT", "SIGXCPU", "SIGALRM", "SIGUSR1", "SIGUSR2")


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
    with _removed_on_signal(temporary):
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


@contextlib.contextmanager
def _removed_on_signal(temporary: Path) -> Iterator[None]:
    """A signal without a handler ends the process before any `finally` has run."""
    writer = os.getpid()

    def end(number: int, _frame: object) -> None:
        if os.getpid() == writer:  # a forked worker inherits the handler
            temporary.unlink(missing_ok=True)
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)

    with contextlib.ExitStack() as handlers:
        if threading.current_thread() is threading.main_thread():
            for number in signal.Signals:
                if number.name in _ENDING_SIGNALS and signal.getsignal(number) == signal.SIG_DFL:
                    signal.signal(number, end)
                    handlers.callback(signal.signal, number, signal.SIG_DFL)
        yield


def _claim(temporary: Path, target: Path) -> None:
    # A hard link, unlike a rename, fails if another process took the name meanwhile.
    try:
        os.link(temporary, target)
    except OSError as error:
        refuse_existing(target)
        if error.errno not in (errno.EPERM, errno.ENOTSUP, errno.ENOSYS, errno.EINVAL):
            raise
        temporary.replace(target)  # a file system without hard links
