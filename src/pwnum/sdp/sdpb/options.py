"""SDPB's options, from the user's words and from any parameter file that they name."""

import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias

_SHORT = {"-s": "sdpFile", "-p": "paramFile", "-o": "outFile", "-c": "checkpointFile"}
_SHORT |= {"-i": "initialCheckpointDir"}
#: Those that pwnum acts on. SDPB takes a prefix for a name.
_KNOWN = (
    *("sdpFile", "sdpDir", "paramFile", "outFile", "outDir", "checkpointFile", "checkpointDir"),
    *("initialCheckpointDir", "precision", "dualityGapThreshold", "primalErrorThreshold"),
    *("dualErrorThreshold", "maxIterations", "maxThreads", "noFinalCheckpoint", "writeSolution"),
)
#: Those that take a truth value in a parameter file, but no value on the command line.
_SWITCHES = {"noFinalCheckpoint", "findPrimalFeasible", "findDualFeasible"}
_SWITCHES |= {"detectPrimalFeasibleJump", "detectDualFeasibleJump"}
_TRUE, _FALSE = ("", "1", "true", "yes", "on"), ("0", "false", "no", "off")
#: Each option's full name, and its value if it has one.
Options: TypeAlias = dict[str, str | None]


def words(options: str | Sequence[str]) -> list[str]:
    """Arguments of a command, from a list or from one string."""
    return shlex.split(options) if isinstance(options, str) else [str(word) for word in options]


def _from_words(arguments: list[str]) -> Options:
    options: Options = {}
    name = ""
    for word in arguments:
        if word.startswith("--"):
            name, has_value, value = word[2:].partition("=")
            matches = [known for known in _KNOWN if known.startswith(name)]
            name = matches[0] if len(matches) == 1 else name
            options[name] = value if has_value else None
        elif word[:2] in _SHORT:
            name = _SHORT[word[:2]]
            options[name] = word[2:] or None
        elif name and options[name] is None:
            options[name] = word
        else:
            raise ValueError(f"{word!r} is no option of SDPB, and no value of one")
    return options


def _from_file(path: Path) -> Options:
    options: Options = {}
    for line in path.read_text(encoding="utf-8-sig").splitlines():
        name, _, value = (part.strip() for part in line.partition("#")[0].partition("="))
        if name in _SWITCHES:
            if value.lower() not in _TRUE + _FALSE:
                raise ValueError(f"in {path}, {name} must be true or false, not {value!r}")
            if value.lower() in _TRUE:
                options[name] = None
        elif name:
            options[name] = value
    return options


def read_options(arguments: str | Sequence[str]) -> Options:
    """The options in a user's words, which override those of a parameter file that they name."""
    options = _from_words(words(arguments))
    if file := options.pop("paramFile", None):
        options = _from_file(Path(file)) | options
    if refused := options.keys() & {"sdpFile", "sdpDir"}:
        raise ValueError(f"pwnum writes SDPB's input itself, so it takes no --{min(refused)}")
    if "writeSolution" in options:  # pwnum reads the functional from y
        parts = (options["writeSolution"] or "").replace(",", " ").split()
        options["writeSolution"] = ",".join(dict.fromkeys([*parts, "y"]))
    return options


def as_words(options: Options) -> list[str]:
    """For the command line."""
    return [
        f"--{name}" if value is None else f"--{name}={value}" for name, value in options.items()
    ]
