"""Running the SDPB that is on the PATH."""

import math
import re
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

from pwnum.arithmetic.precision import bits_for, working_precision
from pwnum.sdp.sdpb.reading import Output, read_output
from pwnum.sdp.sdpb.scaling import Scaled
from pwnum.sdp.sdpb.writing import write_json, write_xml
from pwnum.support.progress import progress

_FIRST_WITH_JSON = (2, 7)
_SECONDS_TO_END = 5


def words(options: str | Sequence[str]) -> list[str]:
    """Arguments of a command, from a list or from one string."""
    return shlex.split(options) if isinstance(options, str) else [str(word) for word in options]


def requested_digits(options: Sequence[str]) -> int:
    """The digits that --precision asks for; 0 without it."""
    match = re.search(r"--precision[= ](\d+)", " ".join(options))
    return math.ceil(int(match[1]) / math.log2(10)) if match else 0


def _find(name: str, advice: str) -> str:
    if executable := shutil.which(name):
        return executable
    raise FileNotFoundError(f"{name} is not on the PATH; {advice}")


def _run(command: list[str]) -> tuple[int, str]:
    """The status and the output, with progress. The child ends with this call, even on Ctrl-C."""
    with subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    ) as child:
        assert child.stdout is not None
        try:
            lines = list(progress(child.stdout, "lines from SDPB, one an iteration"))
            return child.wait(), "".join(lines)
        finally:
            child.terminate()  # a launcher passes this on to its processes
            try:
                child.wait(_SECONDS_TO_END)
            except subprocess.TimeoutExpired:
                child.kill()


def _require(command: list[str], result: Path) -> None:
    status, text = _run(command)
    if status or not result.exists():
        complaint = re.search(r"(?im)^.*(error:|unrecogni[sz]ed|invalid|what\(\)|assert).*", text)
        message = complaint[0].strip() if complaint else text.strip()[-300:]
        raise RuntimeError(f"{shlex.join(command[:1])} failed with status {status}: {message}")


def _version(command: list[str]) -> tuple[int, int]:
    text = _run([*command, "--version"])[1]
    if "--sdpFile" in text:  # version 1 answers with its help
        return 1, 0
    if match := re.search(r"SDPB\W+(?:version\W+)?v?(\d+)\.(\d+)", text):
        return int(match[1]), int(match[2])
    raise RuntimeError(f"cannot tell SDPB's version from {text.strip()[:200]!r}; use write_json")


def run_sdpb(program: Scaled, digits: int, options: list[str], launcher: list[str]) -> Output:
    """Write the input, and run. `options` replace the defaults of the same name."""
    sdpb = _find("sdpb", "Debian has a package of that name")
    version = _version([*launcher, sdpb])
    if (1, 0) < version < _FIRST_WITH_JSON:
        raise RuntimeError(
            f"sdpb on the PATH is version {version[0]}.{version[1]}, but only 1 and 2.7 or later "
            "can be run from here; use write_xml with its pvm2sdp"
        )
    given = {option.partition("=")[0] for option in options}
    precision = re.search(r"--precision[= ](\S+)", " ".join(options))
    bits = f"--precision={precision[1] if precision else bits_for(digits)}"
    defaults = [bits, "--noFinalCheckpoint"]
    if version == (1, 0):
        if launcher:
            raise ValueError("SDPB 1 runs as one process, so it takes no launcher")
        defaults.append("--maxThreads=1")  # its own default of four crawls on a busy machine
    flags = [*(flag for flag in defaults if flag.partition("=")[0] not in given), *options]
    with tempfile.TemporaryDirectory() as folder:
        problem = Path(folder, "pmp.xml" if version == (1, 0) else "pmp.json")
        with problem.open("w") as file, working_precision(2 * bits_for(digits)):
            (write_xml if version == (1, 0) else write_json)(file, program, digits)
        if version == (1, 0):
            _require([sdpb, "-s", str(problem), *flags], problem.with_suffix(".out"))
            return read_output(problem.with_suffix(".out"))
        sdp, out = Path(folder, "sdp"), Path(folder, "out")
        convert = _find("pmp2sdp", "it comes with SDPB 2.7 and later")
        _require([*launcher, convert, bits, f"--input={problem}", f"--output={sdp}"], sdp)
        _require([*launcher, sdpb, f"--sdpDir={sdp}", f"--outDir={out}", *flags], out / "out.txt")
        return read_output(out)
