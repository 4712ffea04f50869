"""A quick picture of a family."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from pwnum.family.family import Family
from pwnum.irreps.labels import Row, parse_row, show
from pwnum.support.optional import optional

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PANELS = 24
_MOST_LEGEND_ENTRIES = 10


def draw(figure: "Figure", family: Family, spins: Sequence[Row]) -> None:
    """One panel for each component and one curve for each spin; imaginary parts are dashed."""
    count = len(family.components)
    if count > _MOST_PANELS:
        raise ValueError(
            f"the family has {count} components, too many to draw; choose one with --mu"
        )
    theta = np.linspace(
        0, np.pi, int(min(20_000, 400 + 12 * max(abs(float(spin)) for spin in spins)))
    )
    values = family.evaluate(spins, theta)
    columns = min(count, 3)
    rows = -(-count // columns)
    figure.set_size_inches(2 + 4 * columns, 0.8 + 3 * rows)
    colours = optional("matplotlib", "plot").colormaps["viridis"](np.linspace(0, 0.9, len(spins)))
    for c, mu in enumerate(family.components):
        axes = figure.add_subplot(rows, columns, c + 1, xlabel="θ", ylabel="F", xlim=(0, np.pi))
        axes.set_title(f"mu = {show(mu)}")
        axes.set_xticks(np.linspace(0, np.pi, 3), ["0", "π/2", "π"])
        axes.axhline(0, color="0.8", linewidth=0.8)
        for j, spin in enumerate(spins):
            is_listed = c == 0 and j % -(-len(spins) // _MOST_LEGEND_ENTRIES) == 0
            label = f"J = {parse_row(spin, 'J')}" if is_listed else None
            axes.plot(theta, values[j, c].real, color=colours[j], label=label)
            if family.is_complex:
                axes.plot(theta, values[j, c].imag, "--", color=colours[j])
    figure.legend(loc="outside right center")
    pi = ",".join(["J", *map(str, family.rows)])
    title = f"d = {family.d}, pi = ({pi}), rho = {show(family.rho)}, sigma = {show(family.sigma)}"
    figure.suptitle(title + "; dashed: imaginary part" * family.is_complex)
