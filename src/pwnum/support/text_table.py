"""Results as columns of text, which a terminal and a notebook both show."""

from collections.abc import Sequence

import mpmath

from pwnum.support.types import NumberLike, Numbers

#: A longer table shows its first rows, and counts the rest.
_MAX_ROWS = 30


def number_text(number: NumberLike, error: float = 0) -> str:
    """Six digits, without a part that is below the error. It may lie beyond float64's range."""
    value = mpmath.mpmathify(number)
    real, imag = (part if abs(part) > error else mpmath.mpf(0) for part in (value.real, value.imag))
    return str(mpmath.nstr(mpmath.mpc(real, imag) if imag else real, 6)).removesuffix(".0")


def energies_text(s: Numbers) -> str:
    """One value of s, or the range of several."""
    if not s.size:
        return "at no energy"
    lowest, highest = number_text(float(s.min())), number_text(float(s.max()))
    if s.size == 1:
        return f"at s = {lowest}"
    return f"over {s.size} values of s from {lowest} to {highest}"


def text_table(title: str, rows: Sequence[Sequence[str]]) -> str:
    """The first row has the headings. A column with nothing below its heading is left out."""
    shown, hidden = rows[: _MAX_ROWS + 1], len(rows) - _MAX_ROWS - 1
    columns = [column for column in zip(*shown, strict=True) if any(column[1:])]
    padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in columns]
    lines = ["  " + "  ".join(row).rstrip() for row in zip(*padded, strict=True)]
    return "\n".join([title, *lines, *[f"  and {hidden} more"] * (hidden > 0)])
