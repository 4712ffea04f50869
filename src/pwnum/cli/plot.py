"""Draw a wave or a family."""

import argparse
from pathlib import Path

from pwnum.cli import arguments as shared
from pwnum.family.family import Family
from pwnum.figures import draw
from pwnum.irreps.labels import pad, parse_label, parse_spin
from pwnum.support.files import atomic_path
from pwnum.support.optional import optional

_DEFAULT_SPINS = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's options."""
    parser.add_argument("--dim", required=True, help="the spacetime dimension")
    shared.add_labels(
        parser, required=True, pi_help="the exchange, such as 7,1; or J,1 for a family"
    )
    shared.add_spins(parser, required=False)
    shared.add_output(
        parser, "a picture, such as wave.png or wave.pdf; by default, a window", required=False
    )


def run(arguments: argparse.Namespace) -> int:
    """Save or show the picture."""
    first, _, rest = arguments.pi.strip("() ").partition(",")
    components = None if arguments.mu is None else [arguments.mu]
    family = Family(arguments.dim, arguments.rho, arguments.sigma, rest, components=components)
    if first.strip() != "J":
        if arguments.j_max is not None or arguments.spins is not None:
            raise ValueError("--j-max and --spins go with a family, such as --pi J,1")
        spins = [pad(parse_label(arguments.pi, "pi"), 1)[0]]
    elif arguments.spins is not None:
        spins = [parse_spin(spin) for spin in arguments.spins]
    else:
        spins = family.spins(arguments.j_max or family.lowest_spin + _DEFAULT_SPINS - 1).tolist()
    if not spins:
        raise ValueError(
            f"--j-max {arguments.j_max} is below the lowest spin, {family.lowest_spin}"
        )

    if arguments.output is None:
        pyplot = optional("matplotlib.pyplot", "plot")
        figure = pyplot.figure(layout="constrained")
        if figure.canvas.required_interactive_framework is None:
            raise ValueError("no window can open here; give a file with -o")
        draw(figure, family, spins)
        pyplot.show()
        return 0
    with atomic_path(arguments.output, overwrite=arguments.force) as temporary:
        figure = optional("matplotlib.figure", "plot").Figure(layout="constrained")
        draw(figure, family, spins)
        figure.savefig(temporary, format=Path(arguments.output).suffix[1:] or "png")
    print(f"wrote {arguments.output}")
    return 0
