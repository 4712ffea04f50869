"""The `pwnum` command."""

import argparse
import os
import re
import signal
import sys
import threading
from collections.abc import Sequence
from typing import NoReturn

from pwnum.cli import check, contacts, exchanges, export, plot, show, tables, verify, waves
from pwnum.support.version import __version__

_MISTAKE, _INTERRUPTED = 2, 130


class _Parser(argparse.ArgumentParser):
    def __init__(self, prog: str, description: str, **_: object) -> None:
        # No abbreviations: a prefix could turn ambiguous later.
        super().__init__(prog, description=description, allow_abbrev=False)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # labels such as -1/2

    def error(self, message: str) -> NoReturn:
        self.exit(_MISTAKE, f"{self.prog}: error: {message} (see {self.prog} --help)\n")


def _parser() -> _Parser:
    parser = _Parser(
        prog="pwnum", description="Partial waves of spinning particles in any dimension."
    )
    parser.add_argument("--version", action="version", version=f"pwnum {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in (waves, exchanges, contacts, show, export, plot, check, verify, tables):
        summary = (module.__doc__ or "").partition("\n")[0]
        command = commands.add_parser(
            module.__name__.split(".")[-1], help=summary, description=summary
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def _say(kind: str, message: object) -> None:
    print(f"pwnum: {kind}: {' '.join(str(message).split())}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The status is 0 on success, 1 if a check disagrees, and 2 for a mistake.

    >>> main(["show", "--dim", "4", "--pi", "1", "--rho", "0", "--sigma", "0"])
    cos(theta)
    0
    """
    arguments = _parser().parse_args(argv)
    is_main_thread = threading.current_thread() is threading.main_thread()
    if is_main_thread:  # so that a scheduler's signal also removes a temporary file
        previous = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        status: int = arguments.run(arguments)
        sys.stdout.flush()
        return status
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + 13
    except (ValueError, OverflowError, OSError, MemoryError, ImportError, RuntimeError) as error:
        _say("error", error)
        return _MISTAKE
    except KeyboardInterrupt:
        _say("error", "interrupted")
        return _INTERRUPTED
    finally:
        if is_main_thread:
            signal.signal(signal.SIGTERM, previous)
