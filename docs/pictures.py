"""Store the pictures of the gallery, the README and the first tutorial."""

import base64
import io
import re
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
from matplotlib.figure import Figure
from matplotlib.image import imread

DOCS = Path(__file__).resolve().parent
#: The README's panels: a title, a notebook, and which of its pictures.
OVERVIEW = [
    ("Partial waves in any d", "cross_checks", 0),
    ("Proved bounds on mesons", "pions", 1),
    ("Corrections to Einstein gravity", "gravity", 0),
    ("The primal bootstrap", "primal", 0),
]


def pictures_of(name):
    cells = nbformat.read(DOCS.parent / "notebooks" / f"{name}.ipynb", as_version=4).cells
    outputs = [output.get("data", {}) for cell in cells for output in cell.get("outputs", [])]
    return [base64.b64decode(output["image/png"]) for output in outputs if "image/png" in output]


def draw_overview():
    figure = Figure(figsize=(10, 6.4), layout="constrained")
    for axes, (title, name, index) in zip(figure.subplots(2, 2).flat, OVERVIEW, strict=True):
        axes.imshow(imread(io.BytesIO(pictures_of(name)[index])), interpolation="lanczos")
        axes.set_title(title)
        axes.set_axis_off()
    figure.savefig(DOCS / "pictures" / "overview.png", dpi=100)


def draw_first_wave():
    page = (DOCS / "first_wave.md").read_text(encoding="utf-8")
    plt.figure(figsize=(6.5, 3.4), layout="constrained")
    exec("".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)[:2]), {})
    plt.savefig(DOCS / "pictures" / "first_wave.png", dpi=100)


if __name__ == "__main__":
    for notebook in sorted((DOCS.parent / "notebooks").glob("*.ipynb")):
        (DOCS / "pictures" / f"{notebook.stem}.png").write_bytes(pictures_of(notebook.stem)[0])
    draw_overview()
    draw_first_wave()
