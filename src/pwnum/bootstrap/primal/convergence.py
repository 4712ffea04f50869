"""The class `Convergence`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from pwnum.support.optional import optional
from pwnum.support.types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Convergence(NamedTuple):
    """A bound against the degree and j_max, with `values` (degrees, j_maxes). It prints as a table.

    >>> print(Convergence("g", [2, 4], [8], np.array([[1.5], [1.75]])))
    degree  j_max = 8
         2        1.5
         4       1.75
    """

    name: str
    degrees: Sequence[int]
    j_maxes: Sequence[int]
    values: Floats

    def __str__(self) -> str:
        lines = ["degree" + "".join(f"{f'j_max = {J}':>14}" for J in self.j_maxes)]
        for degree, row in zip(self.degrees, self.values, strict=True):
            lines.append(f"{degree:6}" + "".join(f"{value:14.7g}" for value in row))
        return "\n".join(lines)

    def plot(self, axes: "Axes | None" = None) -> "Axes":
        """A line against j_max for each degree, on the current axes by default.

        >>> from matplotlib.figure import Figure
        >>> Convergence("g", [2], [8], np.ones((1, 1))).plot(Figure().subplots()).get_ylabel()
        'g'
        """
        drawing: Axes = axes or optional("matplotlib.pyplot", "plot").gca()
        for degree, row in zip(self.degrees, self.values, strict=True):
            drawing.plot(self.j_maxes, row, "o-", label=f"degree {degree}")
        drawing.set(xlabel="j_max", ylabel=self.name)
        drawing.legend()
        return drawing
