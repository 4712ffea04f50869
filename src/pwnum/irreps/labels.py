"""Reading, validating and printing the labels of irreps."""

import numbers
from collections.abc import Iterable
from fractions import Fraction
from typing import SupportsFloat, TypeAlias

import numpy as np

Row: TypeAlias = int | Fraction
Label: TypeAlias = tuple[Row, ...]
#: An integer or a half-integer in any spelling, such as 2, 1.5, Fraction(3, 2) or "3/2".
RowLike: TypeAlias = SupportsFloat | str
#: One row, a sequence of rows, or text such as "3,1".
LabelLike: TypeAlias = RowLike | Iterable[RowLike]

MAX_DIMENSION = 100
MAX_SPIN = 100_000
MAX_ROW = 16
MAX_ROW_LENGTHS = 6


def halve(twice: int) -> Row:
    """Half an integer, as an int where that is exact."""
    return Fraction(twice, 2) if twice % 2 else twice // 2


def magnitude(row: Row) -> Row:
    """abs, which type checkers cannot follow through this union."""
    return -row if row < 0 else row


def parse_row(value: object, name: str) -> Row:
    """Read an integer or half-integer exactly; nothing is rounded."""
    if type(value) is int:
        return value
    if np.any(getattr(value, "mask", False)):
        raise ValueError(f"{name} is masked, so it has no value")
    if getattr(value, "ndim", None) == 0:  # an entry of an array, such as an xarray's
        value = np.asarray(value)[()]
    try:
        if isinstance(value, bool):
            raise TypeError
        if isinstance(value, numbers.Integral):
            return int(value)
        if isinstance(value, str | Fraction):
            twice = 2 * Fraction(value)
        elif isinstance(value, numbers.Real) and float(value) == value:
            twice = 2 * Fraction(float(value))
        else:
            twice = 2 * Fraction(str(value))
    except (TypeError, ValueError, OverflowError, ZeroDivisionError):
        raise ValueError(f"{name} = {value!r} is not an integer or a half-integer") from None
    if twice.denominator != 1:
        raise ValueError(f"{name} = {value} is not an integer or a half-integer")
    return halve(twice.numerator)


def parse_count(value: object, name: str, minimum: int = 0) -> int:
    """Read an integer that is at least `minimum`."""
    try:
        count = parse_row(value, name)
    except ValueError:
        count = None
    if not isinstance(count, int) or count < minimum:
        raise ValueError(f"{name} must be an integer of at least {minimum}, not {value!r}")
    return count


def parse_label(value: LabelLike, name: str) -> Label:
    """Read a number, a sequence of rows or text like "3,1" into a tuple without trailing zeros."""
    if isinstance(value, str):
        inner = value.strip().strip("()[]").strip().removesuffix(",")
        rows: list[object] = [*inner.split(",")] if inner else []
    elif isinstance(value, Iterable) and getattr(value, "ndim", None) != 0:
        rows = list(value)
    else:
        rows = [value]
    return strip(parse_row(row, name if len(rows) == 1 else f"a row of {name}") for row in rows)


def parse_dimension(value: object, minimum: int = 3) -> int:
    """Read the spacetime dimension and apply its limits."""
    d = parse_row(value, "d")
    if not isinstance(d, int) or not minimum <= d <= MAX_DIMENSION:
        raise ValueError(
            f"d = {d} is outside the limit: an integer from {minimum} to {MAX_DIMENSION}"
        )
    return d


def parse_spin(value: object, name: str = "J") -> Row:
    """Read a spin and apply its limit."""
    spin = parse_row(value, name)
    if magnitude(spin) > MAX_SPIN:
        raise ValueError(f"{name} = {spin} is past the limit |J| <= {MAX_SPIN}")
    return spin


def parse_j_max(value: object) -> Row:
    """Read the largest spin of a range."""
    top = parse_spin(value, "j_max")
    if top < 0:
        raise ValueError(f"j_max = {top} breaks j_max >= 0")
    return top


def strip(rows: Iterable[Row]) -> Label:
    """Drop trailing zeros."""
    label = tuple(rows)
    while label and label[-1] == 0:
        label = label[:-1]
    return label


def pad(label: Label, length: int) -> Label:
    """Add trailing zeros."""
    return label + (0,) * (length - len(label))


def first_row(label: Label) -> Row:
    """The length of the first row, without its sign."""
    return magnitude(label[0]) if label else 0


def is_spinor(label: Label) -> bool:
    """Whether the rows are half-integers."""
    return bool(label) and label[0].denominator == 2


def show(label: Label) -> str:
    """A label as physicists write it: (3,1), (1/2), (0)."""
    return "(" + ",".join(map(str, label or (0,))) + ")"


def check_irrep(label: Label, n: int, name: str) -> None:
    """Raise unless `label` is an irrep of Spin(n)."""
    rank = n // 2
    described = f"{name} = {show(label)}"
    if len(label) > rank:
        raise ValueError(f"{described} has {len(label)} rows; Spin({n}) needs rows <= {rank}")
    rows = pad(label, rank)
    if len({row.denominator for row in rows}) > 1:
        raise ValueError(
            f"{described} mixes integers and half-integers; a spinor of Spin({n}) lists all "
            f"{rank} rows"
        )
    for i in range(1, rank):
        signed = n % 2 == 0 and i == rank - 1
        if rows[i - 1] < (magnitude(rows[i]) if signed else rows[i]):
            lower = f"|{name}_{i + 1}|" if signed else f"{name}_{i + 1}"
            raise ValueError(f"{described} breaks {name}_{i} >= {lower}")
    if n % 2 and rank and rows[-1] < 0:
        raise ValueError(f"{described} breaks {name}_{rank} >= 0")


def check_contains(upper: Label, n: int, lower: Label, upper_name: str, lower_name: str) -> None:
    """Raise unless the Spin(n) irrep `upper` contains the Spin(n-1) irrep `lower`."""
    described = f"{upper_name} = {show(upper)} and {lower_name} = {show(lower)}"
    if n > 2 and is_spinor(upper) != is_spinor(lower):
        raise ValueError(f"{described} must be both integer or both half-integer")
    chain = []
    for i in range(n - 1):
        label, name = (lower, lower_name) if i % 2 else (upper, upper_name)
        chain.append((pad(label, n)[i // 2], f"{name}_{i // 2 + 1}"))
    if chain:
        chain[-1] = (magnitude(chain[-1][0]), f"|{chain[-1][1]}|")
    for i in range(1, len(chain)):
        if chain[i - 1][0] < chain[i][0]:
            raise ValueError(f"{described} break {chain[i - 1][1]} >= {chain[i][1]}")


def check_vertex_limits(label: Label, d: int, name: str) -> None:
    """Raise if an irrep of Spin(d-2) is past what the library promises to evaluate."""
    limit = MAX_SPIN if d == 4 else MAX_ROW
    if first_row(label) > limit:
        raise ValueError(f"{name} = {show(label)} is past the limit of rows up to {limit}")
    if len({abs(row) for row in label}) > MAX_ROW_LENGTHS:
        raise ValueError(
            f"{name} = {show(label)} is past the limit of {MAX_ROW_LENGTHS} different row lengths"
        )


def check_wave(d: int, pi: Label, rho: Label, sigma: Label, mu: Label | None = None) -> None:
    """Raise unless <rho,mu| exp(theta L12) |sigma,mu> exists in `pi`, within the limits."""
    parse_spin(first_row(pi))
    check_irrep(pi, d - 1, "pi")
    if mu is not None:
        check_irrep(mu, d - 3, "mu")
    for label, name in ((rho, "rho"), (sigma, "sigma")):
        check_irrep(label, d - 2, name)
        check_vertex_limits(label, d, name)
        check_contains(pi, d - 1, label, "pi", name)
        if mu is not None:
            check_contains(label, d - 2, mu, name, "mu")


def parse_wave(
    d: object, pi: LabelLike, rho: LabelLike, sigma: LabelLike, mu: LabelLike
) -> tuple[int, Label, Label, Label, Label]:
    """Read and validate all the labels of one matrix element."""
    labels = (
        parse_dimension(d),
        parse_label(pi, "pi"),
        parse_label(rho, "rho"),
        parse_label(sigma, "sigma"),
        parse_label(mu, "mu"),
    )
    check_wave(*labels)
    return labels
