"""Count the contact terms of massless bosons, by derivatives and parity."""

import argparse
import json

from pwnum.cli import arguments as shared
from pwnum.io.descriptions import describe_process
from pwnum.support.progress import progress

JSON_VERSION = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's options."""
    shared.add_process(parser)
    parser.add_argument(
        "--derivatives", type=int, default=12, help="the most derivatives (default: 12)"
    )
    parser.add_argument("--json", action="store_true", help="print JSON")


def run(arguments: argparse.Namespace) -> int:
    """Print the table."""
    process = shared.process(arguments)
    process.contact_terms(arguments.derivatives)  # past the limit, this refuses at once
    counts = []
    for derivatives in progress(range(arguments.derivatives + 1), "contact terms"):
        parities = [term.parity for term in process.contact_terms(derivatives)]
        counts.append(
            {"derivatives": derivatives, "even": parities.count(1), "odd": parities.count(-1)}
        )
    if arguments.json:
        document = {
            "format": "pwnum-contacts",
            "version": JSON_VERSION,
            **describe_process(process),
            "counts": counts,
        }
        print(json.dumps(document, indent=1))
        return 0
    print("derivatives  parity-even  parity-odd")
    for row in counts:
        if row["even"] or row["odd"]:
            print("{derivatives:11}  {even:11}  {odd:10}".format(**row))
    return 0
