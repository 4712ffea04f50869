"""The rows of docs/published.md, from that page's own table and code."""

import re
from decimal import Decimal
from pathlib import Path

import pytest

PAGE = (Path(__file__).parents[2] / "docs" / "published.md").read_text(encoding="utf-8")
ROWS = re.findall(r"\| `(\w+)` \| (\S+) \| (\S+) \| (\S+) \|", PAGE.replace("−", "-"))
[CODE] = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)


def test_every_function_has_a_row():
    assert [name for name, *_ in ROWS] == re.findall(r"^def (\w+)", CODE, re.MULTILINE) != []


@pytest.mark.slow
@pytest.mark.parametrize(("name", "published", "ours", "within"), ROWS)
def test_a_row(name, published, ours, within):
    functions = {}
    exec(CODE, functions)
    value = float(functions[name]())
    assert Decimal(value).quantize(Decimal(ours)) == Decimal(ours)
    assert abs(value - float(published)) <= float(within)
