"""Write docs/reference.md from the docstrings; with --check, fail if it is out of date."""

import ast
import inspect
import sys
import textwrap
from pathlib import Path

import pwnum
from pwnum import bootstrap, checks, derive

PAGE = Path(__file__).resolve().parent.parent / "docs" / "reference.md"
HEAD = """# API reference

`python .ci/reference.py` writes this page from the docstrings. The examples are tested, with `np`
and the public names imported.

| Type | Meaning |
|---|---|
| `RowLike` | an integer or a half-integer: `2`, `1.5`, `Fraction(3, 2)`, `"3/2"` |
| `LabelLike` | one row, a sequence of rows, or text such as `"3,1"` |
| `Label` | a tuple of rows, each an `int` or a `Fraction`, without trailing zeros |
| `VertexLike` | a `Vertex`, its position (an int), or its irrep (a tuple) |
| `NumbersLike` | a number, an array or nested lists; with `digits=` also text such as `"1/3"` |
| `Numbers` | an array of float64 or complex128, or of objects with `digits=` |
| `Floats`, `Complexes`, `Objects` | an array of float64, of complex128, or of objects |
"""


def signature(name, function):
    """The header as it stands in the source, where the types have their short names."""
    (node,) = ast.parse(textwrap.dedent(inspect.getsource(function))).body
    node.args.args = [one for one in node.args.args if one.arg not in ("self", "cls")]
    result = "" if node.name == "__init__" else f" -> {ast.unparse(node.returns)}"
    text = f"{name}({ast.unparse(node.args)}){result}".replace("'", '"')
    return textwrap.fill(text, 100, subsequent_indent="    ", break_on_hyphens=False)


def is_own(function):
    return inspect.isfunction(function) and "pwnum" in Path(function.__code__.co_filename).parts


def entry(level, name, thing, function):
    header = f"{signature(name, function)}\n\n" if is_own(function) else ""
    return f"{'#' * level} {name}\n\n```text\n{header}{inspect.getdoc(thing)}\n```\n"


def entries(name, thing):
    if not inspect.isclass(thing):
        yield entry(3, name, thing, thing)
        return
    yield entry(3, name, thing, thing.__init__)
    for member, value in inspect.getmembers(thing):
        function = getattr(value, "fget", None) or getattr(value, "func", value)
        function = getattr(function, "__func__", function)
        if is_own(function) and not member.startswith("_"):
            yield entry(4, f"{name}.{member}", function, function if callable(value) else None)


def page():
    sections, seen = [HEAD], {"Label", "LabelLike"}
    for module in (pwnum, bootstrap, derive, checks):
        names = [name for name in module.__all__ if name not in seen]
        seen.update(names)
        links = ", ".join(f"[{name}](#{name.lower()})" for name in names)
        sections.append(
            f"## {module.__name__}\n\n{textwrap.fill(links, 100, break_long_words=False)}\n"
        )
        for name in names:
            sections += entries(name, getattr(module, name))
    return "\n".join(sections)


if __name__ == "__main__":
    if "--check" not in sys.argv:
        PAGE.write_text(page(), encoding="utf-8")
    elif PAGE.read_text(encoding="utf-8") != page():
        sys.exit("docs/reference.md is out of date: run python .ci/reference.py")
