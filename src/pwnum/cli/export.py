"""Write every wave of a process as a formula in J and cos(theta)."""

import argparse
import sys
from pathlib import Path

from pwnum.cli import arguments as shared
from pwnum.support.files import atomic_path, refuse_existing


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's options."""
    shared.add_process(parser, "the spacetime dimension, or d to leave it symbolic from 8 on")
    parser.add_argument("--format", choices=("mathematica", "json"), default="mathematica")
    shared.add_output(parser, "the file to write; by default standard output", required=False)


def run(arguments: argparse.Namespace) -> int:
    """Print them, or write them."""
    from pwnum.io.formulas import GENERIC_DIMENSION, as_json, as_mathematica

    if arguments.output and not arguments.force:
        refuse_existing(Path(arguments.output))
    if is_symbolic := arguments.dim.strip() == "d":
        arguments.dim = GENERIC_DIMENSION
    write = as_json if arguments.format == "json" else as_mathematica
    text = write(shared.process(arguments), is_symbolic)
    if arguments.output:
        with atomic_path(arguments.output, overwrite=arguments.force) as temporary:
            temporary.write_text(text)
    else:
        sys.stdout.write(text)
    return 0
