"""Reading a user's grid of angles."""

import os
import re
from pathlib import Path

import numpy as np
from charset_normalizer import from_bytes

from pwnum.support.types import Numbers

_ENCODINGS = ["utf_8", "utf_16", "latin_1"]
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
    r"|^[\WOIlS\d]*\d[\WOIlS\d]*$"  # or has a letter in place of a digit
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
_COSINES = re.compile(
    rf"(?<![a-z])cos(ines?|th|t|{_ANGLE})?(?![a-z])|^\W*(z|ct|cth|mu)\W*$", re.IGNORECASE
)
_RADIANS = re.compile(rf"\W*{_ANGLE}[\W_]*((in )?rad(ians?)?\W*)?", re.IGNORECASE)
_SPREADSHEET_ERROR = re.compile(r"""[\s"']*#(N/A|NAME\?|[A-Z/0]+!)[\s"',;]*$""")
_PADDING = " \t\"',;{}[]\u00a0\u200b\ufeff\x1a"


def _check_header(line: str, where: str) -> None:
    if _OTHER_COLUMN.search(line):
        raise ValueError(
            f"{where}: the header {line!r} names another unit or variable; the column must be "
            "theta in radians, or cos(theta) with --cos"
        )


def _read_text(path: Path, by_cosine: bool) -> tuple[list[str], bool]:
    """The numbers, and whether a header says that they are radians."""
    text = str(from_bytes(path.read_bytes(), threshold=1, cp_isolation=_ENCODINGS).best() or "")
    if "\0" in text:
        raise ValueError(f"{path} is neither text nor a .npy file")
    values: list[str] = []
    objection = variable = ""  # what is wrong if a number comes next: a gap, or the header
    in_radians = False
    for number, raw in enumerate(text.splitlines(), 1):
        where = f"{path}, line {number}"
        if _SPREADSHEET_ERROR.match(raw):
            raise ValueError(f"{where}: {raw.strip()!r} is a spreadsheet's error, not a number")
        line = _COMMENT.sub("", raw).replace("\u2212", "-")
        if re.match(r"\s*,\d+\s*$", line):
            raise ValueError(f"{where}: {line.strip()!r} may have a decimal comma; write a point")
        line = line.strip(_PADDING)
        if match := _NUMBER.fullmatch(line):
            if objection or variable:
                raise ValueError(objection or variable)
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
            _check_header(raw.strip(), where)
            if not by_cosine and _COSINES.search(raw):
                variable = (
                    f"{where}: the header {raw.strip()!r} says cosines; pass --cos to read them "
                    "so, or name the column theta"
                )
            elif _RADIANS.fullmatch(raw):
                variable = (
                    f"{where}: the header {raw.strip()!r} says angles, but --cos is given"
                    if by_cosine
                    else ""
                )
            elif by_cosine and line:
                variable = ""
            objection = "" if line else objection
            in_radians |= bool(re.search(r"(?i)(?<![a-z])rad(ians?)?(?![a-z])", raw))
    return values, in_radians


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
    lines, in_radians = ([], False) if is_npy else _read_text(path, by_cosine)
    grid = _read_npy(path) if is_npy else np.array(lines, str)
    if grid.size == 0:
        raise ValueError(f"{path} holds no angles")
    sizes = abs(grid if is_npy else grid.astype(np.float64))
    if not (is_npy or exact or np.isfinite(sizes).all()):
        raise ValueError(f"{path}: {grid[~np.isfinite(sizes)][0]} is outside float64's range")
    if (
        not (by_cosine or in_radians or grid.dtype.kind == "c")
        and 7 < np.fmax.reduce(sizes, axis=None) <= 360
    ):
        raise ValueError(
            f"{path} has angles beyond 2 pi, which look like degrees; convert them, or if they are "
            "radians, write them as text under the header 'theta (rad)'"
        )
    return grid if is_npy or exact else grid.astype(np.float64)
