"""The stored form of table entries: JSON with integers only. docs/formats.md defines it."""

import json
import math
from collections.abc import Iterable
from fractions import Fraction
from typing import Any, TypeAlias

from pwnum.irreps.labels import Label
from pwnum.support.horner import horner
from pwnum.tables.bivariate import Bivariate
from pwnum.tables.form import Form, wave_shape

FORMAT_VERSION = 1

#: [numerator, denominator]: dense nested lists, whose innermost index is the power of d.
Quotient: TypeAlias = list[Any]
#: {"real": part, "imag": part, ...}, where a part is {"square": ..., "A": ..., "B": ...}.
Record: TypeAlias = dict[str, Any]
Terms: TypeAlias = Iterable[tuple[tuple[int, ...], Fraction]]


def label_key(label: Label) -> str:
    """A label as it stands in keys and file names: twice each row, joined by dots."""
    return ".".join(str(int(2 * row)) for row in label) or "0"


def component_key(rows: Label, mu: Label) -> str:
    """The key of a component within the table of a pair."""
    return f"{label_key(rows)}_{label_key(mu)}"


def dumps(key: str, records: dict[str, Record]) -> bytes:
    """One table, in canonical bytes."""
    table = {"format": "pwnum-table", "version": FORMAT_VERSION, "key": key, "records": records}
    return json.dumps(table, separators=(",", ":"), sort_keys=True).encode()


def loads(key: str, data: bytes) -> dict[str, Record]:
    """The records of the table `key`."""
    table = json.loads(data)
    if (table["format"], table["version"], table["key"]) != ("pwnum-table", FORMAT_VERSION, key):
        raise ValueError(f"this is not version {FORMAT_VERSION} of the table {key}")
    return dict(table["records"])


def quotient(numerator: Terms, denominator: Terms = (((0,), Fraction(1)),)) -> Quotient:
    """Encode a ratio of polynomials. The last exponent of each term is that of d."""
    both = [
        [(powers, value) for powers, value in side if value] for side in (numerator, denominator)
    ]
    values = [value for side in both for _, value in side]
    scale = Fraction(
        math.lcm(*(value.denominator for value in values)),
        math.gcd(*(value.numerator for value in values)),
    )
    if max(both[1])[1] < 0:
        scale = -scale
    return [_nested([(powers, int(value * scale)) for powers, value in side]) for side in both]


def _nested(terms: list[tuple[tuple[int, ...], int]]) -> list[Any]:
    groups: list[list[tuple[tuple[int, ...], int]]] = []
    for powers, value in terms:
        groups += [[] for _ in range(powers[0] + 1 - len(groups))]
        groups[powers[0]].append((powers[1:], value))
    if terms and len(terms[0][0]) == 1:
        return [group[0][1] if group else 0 for group in groups]
    return [_nested(group) for group in groups]


def number(stored: Quotient, d: int) -> Fraction:
    """A stored function of d."""
    return Fraction(horner(stored[0], d), horner(stored[1], d))


def bivariate(stored: Quotient, d: int) -> Bivariate:
    """A stored polynomial in two variables and d."""
    denominator = horner(stored[1], d)
    return Bivariate(
        ((i, k), Fraction(horner(in_d, d), denominator))
        for i, inner in enumerate(stored[0])
        for k, in_d in enumerate(inner)
        if in_d
    )


def forms(record: Record, d: int, rho: Label, sigma: Label) -> tuple[Form, ...]:
    """The real part of a component, and its imaginary part if it has one."""
    return tuple(
        Form(
            wave_shape(d, rho, sigma, imaginary=name == "imag"),
            number(record[name]["square"], d),
            bivariate(record[name]["A"], d),
            bivariate(record[name]["B"], d),
        )
        for name in ("real", "imag")
        if name in record
    )
