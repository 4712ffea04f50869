"""Running the SDPB that is on the PATH, or that a launcher reaches."""

import hashlib
import io
import re
import shlex
import shutil
import subprocess
from pathlib import Path

from pwnum.arithmetic.precision import bits_for, working_precision
from pwnum.sdp.sdpb.options import as_words
from pwnum.sdp.sdpb.reading import Output, read_output
from pwnum.sdp.sdpb.scaling import Scaled
from pwnum.sdp.sdpb.writing import write_json, write_xml
from pwnum.support.files import atomic_path
from pwnum.support.progress import progress

_FIRST_WITH_JSON = (2, 7)
_SECONDS_TO_END = 60
_PARALLEL_LAUNCHERS = ("mpirun", "mpiexec", "srun")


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
    """A run that a signal stops may end with any status, so only its result counts."""
    status, text = _run(command)
    if not result.exists():
        complaint = re.search(r"(?im)^.*(error:|unrecogni[sz]ed|invalid|what\(\)|assert).*", text)
        message = complaint[0].strip() if complaint else text.strip()[-300:]
        raise RuntimeError(f"{shlex.join(command[:1])} failed with status {status}: {message}")


def takes_json(launcher: list[str]) -> bool:
    """Whether this SDPB is 2.7 or later. A build without git tags prints a hash as its version."""
    if not shutil.which([*launcher, "sdpb"][0]):
        name = launcher[0] if launcher else "sdpb"
        raise FileNotFoundError(f"{name} is not on the PATH; Debian has a package of SDPB")
    status, text = _run([*launcher, "sdpb", "--version"])
    if "--sdpFile" in text:  # version 1 answers with its help
        if launcher and Path(launcher[0]).name in _PARALLEL_LAUNCHERS:
            raise ValueError(f"SDPB 1 runs as one process, so it cannot use {launcher[0]}")
        return False
    if status or "SDPB" not in text:
        raise RuntimeError(f"sdpb --version failed: {text.strip()[:200]!r}")
    match = re.search(r"SDPB\W+(?:version\W+)?v?(\d+)\.(\d+)", text)
    if match and (int(match[1]), int(match[2])) < _FIRST_WITH_JSON:
        raise RuntimeError(
            f"sdpb is version {match[1]}.{match[2]}, but only 1 and 2.7 or later can be run from "
            "here; use write_xml with its pvm2sdp"
        )
    return True


def run_sdpb(
    program: Scaled,
    digits: int,
    options: dict[str, str | None],
    launcher: list[str],
    folder: Path,
    is_json: bool,
) -> Output:
    """Write the input and run. Files are named by the input, so a checkpoint fits only its own."""
    text = io.StringIO()
    with working_precision(2 * bits_for(digits)):
        (write_json if is_json else write_xml)(text, program, digits)
    key = hashlib.sha256(f"{options['precision']} {text.getvalue()}".encode()).hexdigest()[:16]
    source = folder / f"pmp-{key}.{'json' if is_json else 'xml'}"
    with atomic_path(source, overwrite=True) as temporary:
        temporary.write_text(text.getvalue())
    names = ["sdpFile", "outFile", "checkpointFile"]
    own: dict[str, str | None] = {"maxThreads": "1"}  # its own four crawl on a busy machine
    if is_json:
        names, own, sdp = ["sdpDir", "outDir", "checkpointDir"], {}, source.with_suffix(".sdp")
        if not sdp.exists():
            convert = {"precision": options["precision"], "input": str(source), "output": str(sdp)}
            _require([*launcher, "pmp2sdp", *as_words(convert)], sdp)
        source = sdp
    paths = source, source.with_suffix(".out"), source.with_suffix(".ck")
    own = own | dict(zip(names, map(str, paths), strict=True)) | options
    out = Path(str(own[names[1]]))
    result = out / "out.txt" if is_json else out
    result.unlink(missing_ok=True)  # of an earlier run of this solve
    _require([*launcher, "sdpb", *as_words(own)], result)
    return read_output(out)
