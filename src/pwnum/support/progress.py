"""Progress bars."""

import contextlib
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

Item = TypeVar("Item")

_QUIET_SECONDS = 0.5


def _is_watched() -> bool:
    return (sys.stderr is not None and sys.stderr.isatty()) or "ipykernel" in sys.modules


def progress(items: Iterable[Item], description: str, total: int | None = None) -> Iterable[Item]:
    """Show a bar on a terminal or in a notebook, once the loop has run for half a second."""
    if not _is_watched():
        return items
    from tqdm import tqdm

    bar: Iterable[Item] = tqdm(
        items, desc=description, total=total, delay=_QUIET_SECONDS, leave=False
    )
    return bar


@contextlib.contextmanager
def counter(description: str) -> Iterator[Callable[[str], None]]:
    """The same for a loop of unknown length. Each call counts one step, and shows its text."""
    if not _is_watched():
        yield lambda text: None
        return
    from tqdm import tqdm

    with tqdm(desc=description, delay=_QUIET_SECONDS, leave=False, miniters=1) as bar:

        def count(text: str) -> None:
            bar.set_postfix_str(text, refresh=False)
            bar.update()

        yield count
