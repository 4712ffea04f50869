"""List the exchanges of a process, with their vertices."""

import argparse
import json

from pwnum.cli import arguments as shared
from pwnum.io.descriptions import describe_label, describe_process, describe_vertex
from pwnum.irreps.labels import show
from pwnum.scattering.exchanges.vertex_pairs import Tower, towers
from pwnum.scattering.process import Process

JSON_VERSION = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's options."""
    shared.add_process(parser)
    shared.add_spins(parser, required=False)
    parser.add_argument("--json", action="store_true", help="print JSON")


def _entries(process: Process, arguments: argparse.Namespace) -> list[Tower]:
    """Single spins if they were asked for, else whole towers."""
    if arguments.j_max is not None or arguments.spins is not None:
        exchanges = process.exchanges(arguments.j_max, spins=arguments.spins)
        return [
            Tower(pi[1:], pi[0] if pi else 0, 0, vertices) for pi, vertices in exchanges.items()
        ]
    return list(towers(process, by_parity=False))


def _as_json(process: Process, entries: list[Tower]) -> dict[str, object]:
    return {
        "format": "pwnum-exchanges",
        "version": JSON_VERSION,
        **describe_process(process),
        "structures": process.structure_count,
        "exchanges": [
            {
                "rows": describe_label(rows),
                "first": describe_label((first,))[0],
                "step": step,
                "outgoing": [describe_vertex(vertex) for vertex in vertices.outgoing],
                "incoming": [describe_vertex(vertex) for vertex in vertices.incoming],
            }
            for rows, first, step, vertices in entries
        ],
    }


def run(arguments: argparse.Namespace) -> int:
    """Print the table."""
    process = shared.process(arguments)
    entries = _entries(process, arguments)
    if arguments.json:
        print(json.dumps(_as_json(process, entries), indent=1))
        return 0
    lines = [("exchange", "J", "n", "vertices" if process.is_elastic else "vertices: out <- in")]
    for rows, first, step, vertices in entries:
        sides = (
            [vertices.incoming] if process.is_elastic else [vertices.outgoing, vertices.incoming]
        )
        lines.append((
            "(" + ",".join(["J", *map(str, rows)]) + ")" if step else show((first, *rows)),
            f"{first}, {first + step}, ..." if step else str(first),
            "x".join(str(len(side)) for side in sides),
            "  <-  ".join("  ".join(map(str, side)) for side in sides),
        ))  # fmt: skip
    widths = [max(len(line[i]) for line in lines) for i in range(3)]
    for *cells, last in lines:
        print(
            *(cell.ljust(width) for cell, width in zip(cells, widths, strict=True)), last, sep="  "
        )
    print(f"four-point structures: {process.structure_count}")
    return 0
