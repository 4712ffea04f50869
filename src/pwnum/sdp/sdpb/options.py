"""SDPB's options, from the user's words and from any parameter file that they name."""

import shlex
from collections.abc import Sequence
from pathlib import Path

_SHORT = {"-s": "sdpFile", "-p": "paramFile", "-o": "outFile", "-c": "checkpointFile"}
_SHORT |= {"-i": "initialCheckpointDir"}
#: Those that pwnum acts on. SDPB takes a prefix for a name.
_KNOWN = (
    *("sdpFile", "sdpDir", "paramFile", "outFile", "outDir", "checkpointFile", "checkpointDir"),
    *("initialCheckpointDir", "precision", "dualityGapThreshold", "primalErrorThreshold"),
    *("dualErrorThreshold", "maxIterations", "maxThreads", "noFinalCheckpoint"),
)


def words(options: str | Sequence[str]) -> list[str]:
    """Arguments of a command, from a list or from one string."""
    return shlex.split(options) if isinstance(options, str) else [str(word) for word in options]


def read_options(options: str | Sequence[str]) -> dict[str, str | None]:
    """Each option's full name, and its value if it has one."""
    found: dict[str, str | None] = {}
    name = ""
    for word in words(options):
        if word.startswith("--"):
            name, has_value, value = word[2:].partition("=")
            matches = [known for known in _KNOWN if known.startswith(name)]
            name = matches[0] if len(matches) == 1 else name
            found[name] = value if has_value else None
        elif word[:2] in _SHORT:
            found[name := _SHORT[word[:2]]] = word[2:] or None
        elif name and found[name] is None:
            found[name] = word
        else:
            raise ValueError(f"{word!r} is no option of SDPB, and no value of one")
    if file := found.pop("paramFile", None):
        lines = (
            line.partition("#")[0].partition("=") for line in Path(file).read_text().splitlines()
        )
        listed = {key.strip(): value.strip() for key, _, value in lines if key.strip()}
        switches = {"true": None, "": None}
        found = {k: switches.get(v, v) for k, v in listed.items() if v != "false"} | found
    if refused := found.keys() & {"sdpFile", "sdpDir"}:
        raise ValueError(f"pwnum writes SDPB's input itself, so it takes no --{min(refused)}")
    return found


def as_words(options: dict[str, str | None]) -> list[str]:
    """For the command line."""
    return [
        f"--{name}" if value is None else f"--{name}={value}" for name, value in options.items()
    ]
