"""Derive the archive of tables that the package ships."""

import argparse

from pwnum.cli import arguments as shared


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's options."""
    shared.add_output(parser, "the archive; in a checkout it is src/pwnum/tables/data/tables.zip")


def run(arguments: argparse.Namespace) -> int:
    """Build it."""
    from pwnum.derive.build import build, shipped_pairs

    pairs = shipped_pairs()
    build(arguments.output, pairs, overwrite=arguments.force)
    print(f"wrote {arguments.output}: {len(pairs)} pairs of vertices")
    return 0
