"""Reading a user's grid of angles."""

import codecs
import os
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

_COMMENT = re.compile(r"\(\*.*?\*\)|(?:#|!|//).*|^\s*%.*|\s%\s*[^\W\d].*")
_NUMBER = re.compile(
    r"(?P<mantissa>[+-]?(?:\d+\.?\d*|\.\d+))"
    r"(?:`+[\d.]*)?"  # Mathematica's precision mark
    r"(?:(?:[edq]|\*\^|\*10\^)(?P<exponent>[+-]?\d+)|(?P<bare>[+-]\d{3}))?",  # Fortran drops the E
    re.IGNORECASE | re.ASCII,
)
#: A line that was meant as a value. Skipping it as a header would lose an angle silently.
_LOOKS_LIKE_VALUE = re.compile(
    r"[\W_]*(\d|(np\.|math\.)?(pi|π|nan|inf|infinity|n/?a|null)\b)", re.IGNORECASE
)
_SPREADSHEET_ERROR = re.compile(r"""[\s"']*#(N/A|NAME\?|[A-Z/0]+!)[\s"',;]*$""")
_PADDING = " \t\"',;{}[]\u00a0\u200b\ufeff\x1a"


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("latin-1")  # only a header or a comment can be outside ASCII


def _check_header(line: str, where: str, by_cosine: bool) -> None:
    if re.search(r"(?<![a-z])deg(rees?)?(?![a-z])|°", line, re.IGNORECASE):
        raise ValueError(
            f"{where}: the header {line!r} says degrees, but angles must be in radians"
        )
    if not by_cosine and re.match(r"\W*cos(?!m)", line, re.IGNORECASE):
        raise ValueError(f"{where}: the header {line!r} says cosines; pass --cos to read them so")


def _read_text(path: Path, by_cosine: bool) -> list[str]:
    text = _decode(path.read_bytes())
    if "\0" in text:
        raise ValueError(f"{path} is neither text nor a .npy file")
    values: list[str] = []
    for number, raw in enumerate(text.splitlines(), 1):
        where = f"{path}, line {number}"
        if _SPREADSHEET_ERROR.match(raw):
            raise ValueError(f"{where}: {raw.strip()!r} is a spreadsheet's error, not a number")
        line = _COMMENT.sub("", raw).replace("\u2212", "-")
        if re.match(r"\s*,\d+\s*$", line):
            raise ValueError(f"{where}: {line.strip()!r} may have a decimal comma; write a point")
        line = line.strip(_PADDING)
        if match := _NUMBER.fullmatch(line):
            exponent = match["exponent"] or match["bare"]
            values.append(match["mantissa"] + (f"e{exponent}" if exponent else ""))
        elif line and (values or _LOOKS_LIKE_VALUE.match(line) or re.search(r"\d\.\d+\W*$", line)):
            raise ValueError(
                f"{where}: {line[:60]!r} is not one number; the file needs one column, with a "
                "decimal point, and # before any comment"
            )
        elif not values:
            _check_header(raw.strip(), where, by_cosine)
    return values


def _read_npy(path: Path) -> NDArray[Any]:
    try:
        array: NDArray[Any] = np.load(path, allow_pickle=False)
    except (ValueError, EOFError) as error:
        raise ValueError(f"{path} is not a readable .npy array of numbers: {error}") from None
    if array.dtype.kind not in "fciu":
        raise ValueError(f"{path} holds {array.dtype}, not numbers")
    return np.atleast_1d(array)


def read_grid(
    path: str | os.PathLike[str], *, by_cosine: bool = False, exact: bool = False
) -> NDArray[Any]:
    """The numbers of a .npy file or of one column of text. With `exact`, text stays text."""
    path = Path(path)
    with path.open("rb") as file:
        is_npy = file.read(6) == np.lib.format.MAGIC_PREFIX
    grid = _read_npy(path) if is_npy else np.array(_read_text(path, by_cosine), str)
    if grid.size == 0:
        raise ValueError(f"{path} holds no angles")
    if is_npy or exact:
        return grid
    angles = grid.astype(np.float64)
    if not np.isfinite(angles).all():
        raise ValueError(f"{path}: {grid[~np.isfinite(angles)][0]} is outside float64's range")
    return angles
