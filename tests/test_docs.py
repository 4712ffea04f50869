"""The docs' lists of names, against the package."""

import re
from pathlib import Path

import pytest

import pwnum

ROOT = Path(__file__).parents[1]
MODULES = [pwnum, pwnum.bootstrap, pwnum.operators, pwnum.checks, pwnum.derive]


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


@pytest.mark.parametrize("module", MODULES, ids=lambda module: module.__name__)
def test_each_public_class_and_function_has_a_page(module):
    listed = set(re.findall(r"^   pwnum\S*\.(\w+)$", page("api.md"), re.MULTILINE))
    named = {name for name in module.__all__ if callable(getattr(module, name))}
    assert named - listed <= {"Label", "LabelLike"}


def test_the_table_of_the_paper_names_files_and_calls_that_exist():
    rows = [line.split("|") for line in page("paper.md").splitlines() if line.startswith("| ")]
    for *_, calls, files, _ in rows:
        for file in re.findall(r"`(.*?)`", files):
            assert (ROOT / "src" / "pwnum" / file).exists()
        for call in re.findall(r"`([\w.]+)", calls):
            named = pwnum
            for name in call.split("."):
                named = getattr(named, name)
            assert callable(named)


def test_the_gallery_shows_each_notebook():
    for notebook in (ROOT / "notebooks").glob("*.ipynb"):
        assert f"(pictures/{notebook.stem}.png)](../notebooks/{notebook.name})" in page(
            "gallery.md"
        )
