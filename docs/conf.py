"""The site. From the repository's root: sphinx-build -c docs . build/html"""

import pwnum

project, version, author = "pwnum", pwnum.__version__, "The pwnum developers"
copyright = author
root_doc = "docs/index"
include_patterns = ["README.md", "CHANGELOG.md", "docs/*.md", "notebooks/*.ipynb"]
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx-mathjax-offline"]
html_theme = "furo"
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3
nb_execution_mode = "off"  # .ci/run_docs.py runs them
autodoc_default_options = {"members": True, "imported-members": True}
autodoc_member_order, autodoc_typehints = "bysource", "none"


def _as_plain_text(app, what, name, item, options, lines):
    """Docstrings are laid out for a terminal: a summary, and then text whose spacing matters."""
    summary = " ".join(lines[: lines.index("")]) if "" in lines else " ".join(lines)
    rest = lines[lines.index("") + 1 :] if "" in lines else []
    escaped = summary.replace("*", r"\*").replace("|", r"\|").replace("_", r"\_").replace("`", "")
    lines[:] = [escaped, ""]
    if any(rest):
        lines += [".. code-block:: text", "", *(f"   {line}" for line in rest), ""]


def setup(app):
    app.connect("autodoc-process-docstring", _as_plain_text)
