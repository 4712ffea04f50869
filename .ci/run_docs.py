"""Run the snippets of the given pages and check what they print, or run the given notebooks."""

import doctest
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
NEXT_BLOCK = "\f"


def examples(text):
    """Each Python block, and the `output` block that follows it, if one does."""
    pattern = r"^```python\n((?:(?!```).)*)^```\n(?:\n```output\n(.*?)^```)?"
    return re.findall(pattern, text, re.MULTILINE | re.DOTALL)


def printed_by(blocks, folder):
    """They share one interpreter."""
    code = f"print(end={NEXT_BLOCK!r})\n".join(blocks)
    command = [sys.executable, "-X", "utf8", "-W", "error::UserWarning", "-c", code]
    finished = subprocess.run(command, cwd=folder, check=True, stdout=subprocess.PIPE, text=True)
    return finished.stdout.split(NEXT_BLOCK)


def run_page(page):
    """In an `output` block, ... stands for any text. The shell blocks share one folder."""
    text = page.read_text()
    prose = re.sub(r"```.*?```|`[^`]*`|^    [^\n]*", "", text, flags=re.MULTILINE | re.DOTALL)
    for target in re.findall(r"\]\(([^)#:]+)[)#]", prose):
        if not (page.parent / target).exists():
            raise FileNotFoundError(f"{page.name} links to {target}")
    commands = re.findall(r"^```sh\n(.*?)^```", text, re.MULTILINE | re.DOTALL)
    shell = "\n".join(code for code in commands if not code.startswith(RUN_ELSEWHERE))
    with tempfile.TemporaryDirectory() as folder:
        outputs = printed_by([code for code, _ in examples(text)], folder)
        subprocess.run(["bash", "-ec", shell], cwd=folder, check=True, stdout=subprocess.DEVNULL)
    for (_, shown), printed in zip(examples(text), outputs, strict=False):
        options = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
        if not doctest.OutputChecker().check_output(shown, printed, options):
            raise AssertionError(f"{page.name} shows\n{shown}but its example prints\n{printed}")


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
