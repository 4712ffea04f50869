"""Print the exact formula of a wave."""

import argparse

from pwnum.cli import arguments as shared
from pwnum.irreps.branching import restrict
from pwnum.irreps.labels import show
from pwnum.support.optional import optional


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's options."""
    parser.add_argument(
        "--dim", required=True, help="the spacetime dimension, or d to leave it symbolic"
    )
    shared.add_labels(
        parser, required=True, pi_help="the exchange, such as 7,1; or J,1 for any spin"
    )
    parser.add_argument("--reduced", action="store_true", help="print f(t, y, x), not F(theta)")
    parser.add_argument("--format", choices=("text", "latex", "mathematica"), default="text")


def run(arguments: argparse.Namespace) -> int:
    """Print one formula, or one line for each component."""
    from pwnum.family.formulas import read_labels, reduced_expression, wave_expression

    sympy = optional("sympy", "sympy")
    write = {"text": str, "latex": sympy.latex, "mathematica": sympy.mathematica_code}[
        arguments.format
    ]
    labels = (arguments.dim, arguments.pi, arguments.rho, arguments.sigma)
    if arguments.reduced:
        if arguments.mu is not None:
            raise ValueError("--reduced sums over the components, so it takes no --mu")
        print(write(reduced_expression(*labels)))
        return 0
    _, d, _, _, rho, sigma, chosen = read_labels(*labels, arguments.mu)
    components = restrict(d - 2, rho, sigma) if arguments.mu is None else [chosen]
    for mu in components:
        print(f"mu = {show(mu)}: " * (len(components) > 1) + write(wave_expression(*labels, mu)))
    return 0
