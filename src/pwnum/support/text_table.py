"""Results as columns of text, which a terminal and a notebook both show."""

from collections.abc import Sequence

#: A longer table shows its first rows, and counts the rest.
_MAX_ROWS = 30


def text_table(title: str, rows: Sequence[Sequence[str]]) -> str:
    """The first row has the headings. A column with nothing below its heading is left out."""
    shown, hidden = rows[: _MAX_ROWS + 1], len(rows) - _MAX_ROWS - 1
    columns = [column for column in zip(*shown, strict=True) if any(column[1:])]
    padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in columns]
    lines = ["  " + "  ".join(row).rstrip() for row in zip(*padded, strict=True)]
    return "\n".join([title, *lines, *[f"  and {hidden} more"] * (hidden > 0)])
