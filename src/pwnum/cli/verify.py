"""Check a saved certificate or verdict in exact arithmetic, with no solver."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's options."""
    parser.add_argument("file", type=Path, help="a certificate or verdict, as pwnum.save writes it")


def run(arguments: argparse.Namespace) -> int:
    """Print what the file proves. Whatever it holds, the status is 0 only for a proof."""
    from pwnum.bootstrap.dispersive.certificate import Certificate
    from pwnum.bootstrap.dispersive.cone.verdict import Verdict
    from pwnum.io.json_files import read_json
    from pwnum.sdp.errors import UnverifiedError

    try:
        certificate = read_json(arguments.file)
        if not isinstance(certificate, Certificate | Verdict):
            raise ValueError(f"{arguments.file} holds an amplitude, and no certificate")
        certificate.verify()
    except (ValueError, UnverifiedError) as error:
        print(f"NOT PROVED: {error}")
        return 1
    if isinstance(certificate, Verdict):
        print(f"proved: {certificate}\n{certificate.assumptions()}")
        return 0
    checked = certificate.without_names()
    print(f"proved, for every spin and mass: {checked.statement()}")
    print(checked.assumptions())
    return 0
