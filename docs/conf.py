"""The site. From the repository's root: sphinx-build -c docs . build/html"""

import re
import textwrap

import pwnum

project, version, author = "pwnum", pwnum.__version__, "The pwnum developers"
copyright = author
root_doc = "docs/index"
include_patterns = ["README.md", "CHANGELOG.md", "docs/*.md", "notebooks/*.ipynb"]
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx-mathjax-offline"]
html_theme, html_title = "furo", f"pwnum {version}"
html_static_path, html_css_files = ["site.css"], ["site.css"]
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3
smartquotes = False  # "++--" is a list of helicities, and holds no dash
nb_execution_mode = "off"  # .ci/run_docs.py runs them
autodoc_default_options = {"members": True, "imported-members": True}
autodoc_member_order, autodoc_typehints = "bysource", "none"


def _inline(text):
    """Plain text as reStructuredText, with `code` kept."""
    parts = re.split(r"`([^`]*)`", " ".join(text.split()))
    parts[::2] = [re.sub(r"([*|_\\:+-])", r"\\\1", part) for part in parts[::2]]
    parts[1::2] = [rf"\ ``{part}``\ " for part in parts[1::2]]
    return "".join(parts).removeprefix("\\ ")


def _paragraph(text):
    first, _, rest = text.partition("\n")
    if first.startswith((">>>", " ")):  # an example, or a formula whose spacing matters
        language = "pycon" if first.startswith(">>>") else "text"
        return f".. code-block:: {language}\n\n{textwrap.indent(textwrap.dedent(text), '   ')}"
    if first in ("Args:", "Attributes:"):
        items = (item.partition(":") for item in re.split(r"\n(?=\S)", textwrap.dedent(rest)))
        return "\n".join(f"- ``{name}``: {_inline(meaning)}" for name, _, meaning in items)
    return _inline(text)


def _from_plain_text(app, what, name, item, options, lines):
    """Docstrings are laid out for a terminal, and are not reStructuredText."""
    paragraphs = filter(None, "\n".join(lines).strip("\n").split("\n\n"))
    lines[:] = [*"\n\n".join(map(_paragraph, paragraphs)).splitlines(), ""]


def _is_bare_field(app, what, name, item, skip, options):
    """A named tuple's fields are in its signature, and have no text of their own."""
    return skip or (item.__doc__ or "").startswith("Alias for field")


def setup(app):
    app.connect("autodoc-process-docstring", _from_plain_text)
    app.connect("autodoc-skip-member", _is_bare_field)
