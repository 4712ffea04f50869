"""Run the snippets of the given pages, or the given notebooks."""

import re
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import nbclient
import nbformat

ROOT = Path(__file__).resolve().parent.parent
#: These build a virtual environment or take minutes. Each has a step of its own.
RUN_ELSEWHERE = ("python3 -m venv", "python benchmarks/")


def run_page(page):
    """The Python blocks of a page share one interpreter, and its shell blocks one folder."""
    text = page.read_text()
    prose = re.sub(r"```.*?```|`[^`]*`|^    [^\n]*", "", text, flags=re.MULTILINE | re.DOTALL)
    for target in re.findall(r"\]\(([^)#:]+)[)#]", prose):
        if not (page.parent / target).exists():
            raise FileNotFoundError(f"{page.name} links to {target}")
    blocks = re.findall(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL)
    python = "\n".join(code for language, code in blocks if language == "python")
    shell = "\n".join(
        code for language, code in blocks if language == "sh" and not code.startswith(RUN_ELSEWHERE)
    )
    with tempfile.TemporaryDirectory() as folder:
        for command in (
            [sys.executable, "-W", "error::UserWarning", "-c", python],
            ["bash", "-ec", shell],
        ):
            subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)


def run_notebook(path):
    """The site shows stored output, so this stores it, without the progress bars."""
    notebook, folder = nbformat.read(path, as_version=4), {"metadata": {"path": path.parent}}
    nbclient.NotebookClient(notebook, record_timing=False, resources=folder).execute()
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [one for one in cell.outputs if one.get("name") != "stderr"]
    nbformat.write(notebook, path)


def run(path):
    (run_page if path.suffix == ".md" else run_notebook)(path)
    print("ran", path.relative_to(ROOT), flush=True)


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        list(pool.map(run, [Path(name).resolve() for name in sys.argv[1:]]))
