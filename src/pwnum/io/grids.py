"""Reading a user's grid of angles."""

import codecs
import os
import re
import warnings
from pathlib import Path

import numpy as np

from pwnum.support.types import Numbers

_COMMENT = re.compile(r"\(\*.*?\*\)|(?:#|!|//).*|^\s*%.*|\s%\s*[^\W\d].*")
_NUMBER = re.compile(
    r"(?P<mantissa>[+-]?(?:\d+\.?\d*|\.\d+))"
    r"(?:`+[\d.]*)?"  # Mathematica's precision mark
    r"(?:(?:[edq]|\*\^|\*10\^)(?P<exponent>[+-]?\d+)|(?P<bare>[+-]\d{3}))?",  # Fortran drops the E
    re.IGNORECASE | re.ASCII,
)
_ANGLE = r"(?:theta|θ|ϑ|angles?)"
#: A header is a title or a column's name, in words. Each of these holds a value instead.
_VALUE = re.compile(
    r"^[\W_]*(\d|(np\.|math\.)?(pi|π|nan|inf|infinity|n/?a|null)\b)"  # it starts with a number
    r"|^[+-]\w|\d\.\d+\W*$"  # or with a sign; it ends in a decimal
    r"|\w[(\[]+[-+.\s]*(\d|pi\b|π)"  # a function of a number
    r"|(=|<-)[\s\w.]*[(\[{]+[-+.\s]*\w[^)\]}]*$"  # a list that opens on its first entry
    rf"|^(cos\W*)?(?:{_ANGLE}|[xz])\W+\d+\W*$",  # the column's name and a number
    re.IGNORECASE,
)
#: A column in another unit, or of another function of the angle
_OTHER_COLUMN = re.compile(
    r"(?<![a-z])(deg(rees?)?|(m|u|µ|μ|milli|micro)rad(ians?)?|arc ?(min|sec)\w*|gon)(?![a-z])|°"
    r"|((units?|multiples?|fractions?) of|over_?|[/\[(][x*\s]*)\s*2?\s*(pi|π)(?![a-z])(?!\s*[/,])"
    rf"|{_ANGLE}\s*(?:[/*^]\s*\d|[\s\[(_]+(in )?(turns?|rev|cycles?|grad)\b)"
    rf"|^\W*(sin|tan|log|cos\W*2)\w*\W*{_ANGLE}",
    re.IGNORECASE,
)
_COSINES = re.compile(r"\W*cos(?!m)", re.IGNORECASE)
_RADIANS = re.compile(rf"\W*{_ANGLE}[\W_]*((in )?rad(ians?)?\W*)?", re.IGNORECASE)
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
    if _OTHER_COLUMN.search(line):
        raise ValueError(
            f"{where}: the header {line!r} names another unit or variable; the column must be "
            "theta in radians, or cos(theta) with --cos"
        )
    if not by_cosine and _COSINES.match(line):
        raise ValueError(f"{where}: the header {line!r} says cosines; pass --cos to read them so")


def _read_text(path: Path, by_cosine: bool) -> list[str]:
    text = _decode(path.read_bytes())
    if "\0" in text:
        raise ValueError(f"{path} is neither text nor a .npy file")
    values: list[str] = []
    objection = ""  # what is wrong if a number comes next
    for number, raw in enumerate(text.splitlines(), 1):
        where = f"{path}, line {number}"
        if _SPREADSHEET_ERROR.match(raw):
            raise ValueError(f"{where}: {raw.strip()!r} is a spreadsheet's error, not a number")
        line = _COMMENT.sub("", raw).replace("\u2212", "-")
        if re.match(r"\s*,\d+\s*$", line):
            raise ValueError(f"{where}: {line.strip()!r} may have a decimal comma; write a point")
        line = line.strip(_PADDING)
        if match := _NUMBER.fullmatch(line):
            if objection:
                raise ValueError(objection)
            exponent = match["exponent"] or match["bare"]
            values.append(match["mantissa"] + (f"e{exponent}" if exponent else ""))
        elif line and (values or _VALUE.search(line)):
            raise ValueError(
                f"{where}: {raw.strip()[:60]!r} is not one number; the file needs one column, "
                "with a decimal point, and # before any comment"
            )
        elif raw.strip() in ('""', "''"):
            objection = f"{where}: the value is missing; fill it in, or delete the line"
        elif not values:
            _check_header(raw.strip(), where, by_cosine)
            if by_cosine and _RADIANS.fullmatch(raw):
                objection = f"{where}: the header {raw.strip()!r} says angles, but --cos is given"
            elif line:
                objection = ""
    return values


def _read_npy(path: Path) -> Numbers:
    try:
        array: Numbers = np.load(path, allow_pickle=False)
    except (ValueError, EOFError) as error:
        raise ValueError(f"{path} is not a readable .npy array of numbers: {error}") from None
    if array.dtype.kind not in "fciu":
        raise ValueError(f"{path} holds {array.dtype}, not numbers")
    return np.atleast_1d(array)


def read_grid(
    path: str | os.PathLike[str], *, by_cosine: bool = False, exact: bool = False
) -> Numbers:
    """The numbers of a .npy file or of one column of text. With `exact`, text stays text."""
    path = Path(path)
    with path.open("rb") as file:
        is_npy = file.read(6) == np.lib.format.MAGIC_PREFIX
    grid = _read_npy(path) if is_npy else np.array(_read_text(path, by_cosine), str)
    if grid.size == 0:
        raise ValueError(f"{path} holds no angles")
    sizes = abs(grid if is_npy else grid.astype(np.float64))
    if not (is_npy or exact or np.isfinite(sizes).all()):
        raise ValueError(f"{path}: {grid[~np.isfinite(sizes)][0]} is outside float64's range")
    if not by_cosine and grid.dtype.kind != "c" and 7 < np.fmax.reduce(sizes, axis=None) <= 360:
        warnings.warn(
            f"{path} has angles beyond 2 pi, which look like degrees; they are read as radians",
            stacklevel=2,
        )
    return grid if is_npy or exact else grid.astype(np.float64)
