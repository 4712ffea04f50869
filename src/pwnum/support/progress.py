"""Progress bars."""

import sys
from collections.abc import Iterable
from typing import TypeVar

Item = TypeVar("Item")

_QUIET_SECONDS = 0.5


def progress(items: Iterable[Item], description: str, total: int | None = None) -> Iterable[Item]:
    """Show a bar on a terminal or in a notebook, once the loop has run for half a second."""
    if not ((sys.stderr is not None and sys.stderr.isatty()) or "ipykernel" in sys.modules):
        return items
    from tqdm import tqdm

    bar: Iterable[Item] = tqdm(
        items, desc=description, total=total, delay=_QUIET_SECONDS, leave=False
    )
    return bar
