"""Running the SDPB that is on the PATH, or that a launcher reaches."""

import contextlib
import hashlib
import io
import os
import re
import shlex
import shutil
import signal
import subprocess
from pathlib import Path
from typing import NamedTuple

from pwnum.arithmetic.precision import bits_for, working_precision
from pwnum.sdp.sdpb.options import Options, as_words
from pwnum.sdp.sdpb.reading import Output, read_output
from pwnum.sdp.sdpb.scaling import Scaled
from pwnum.sdp.sdpb.writing import write_json, write_xml
from pwnum.support.files import atomic_path
from pwnum.support.progress import progress

_FIRST_WITH_JSON = (2, 7)
_LOG_LINES = 20
_PARALLEL_LAUNCHERS = ("mpirun", "mpiexec", "srun")


class _Run(NamedTuple):
    """A command that has ended."""

    name: str
    status: int
    log: str

    def failure(self) -> RuntimeError:
        """The error for a run without a result: its status, its complaint, and its log's end."""
        ending = f"failed with status {self.status}"
        if self.status < 0:
            ending = f"died of signal {-self.status} ({signal.strsignal(-self.status)})"
        pattern = r"(?im)^.*(error:|unrecogni[sz]ed|invalid|what\(\)|assert).*"
        complaint = re.search(pattern, self.log)
        if complaint:
            ending += f": {complaint[0].strip()}"
        last_lines = "\n".join(self.log.splitlines()[-_LOG_LINES:])
        return RuntimeError(f"{self.name} {ending}\nIts log ends with:\n{last_lines}")


def _signal_group(child: subprocess.Popen[str], number: signal.Signals) -> None:
    with contextlib.suppress(ProcessLookupError):
        os.killpg(child.pid, number)


def _stop(child: subprocess.Popen[str]) -> None:
    """Let SDPB end its iteration and write a checkpoint. A second Ctrl-C does not wait for that."""
    _signal_group(child, signal.SIGTERM)
    try:
        child.communicate()
    except KeyboardInterrupt:
        _signal_group(child, signal.SIGKILL)
        raise


def _run(command: list[str]) -> _Run:
    """Run a command, with progress. It ends with this call, even on Ctrl-C."""
    with subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
        # A terminal sends Ctrl-C to a whole group, and SDPB writes no checkpoint on that signal.
        process_group=0,
    ) as child:
        assert child.stdout is not None
        try:
            lines = iter(child.stdout.readline, "")
            log = "".join(progress(lines, "lines from SDPB, one an iteration"))
            return _Run(shlex.quote(command[0]), child.wait(), log)
        except BaseException:
            _stop(child)
            raise


def takes_json(launcher: list[str]) -> bool:
    """Whether this SDPB is 2.7 or later. A build without git tags prints a hash as its version."""
    if not shutil.which([*launcher, "sdpb"][0]):
        name = launcher[0] if launcher else "sdpb"
        raise FileNotFoundError(f"{name} is not on the PATH; Debian has a package of SDPB")
    _, status, text = _run([*launcher, "sdpb", "--version"])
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


def _written_input(
    program: Scaled, digits: int, precision: str | None, folder: Path, is_json: bool
) -> Path:
    """The input file. It is named by its content, so a checkpoint fits only its own program."""
    text = io.StringIO()
    with working_precision(2 * bits_for(digits)):
        (write_json if is_json else write_xml)(text, program, digits)
    key = hashlib.sha256(f"{precision} {text.getvalue()}".encode()).hexdigest()[:16]
    source = folder / f"pmp-{key}.{'json' if is_json else 'xml'}"
    with atomic_path(source, overwrite=True) as temporary:
        temporary.write_text(text.getvalue())
    return source


def _converted(source: Path, precision: str | None, launcher: list[str]) -> Path:
    """What pmp2sdp makes of a JSON file. It gets its name only when it is whole."""
    sdp = source.with_suffix(".sdp")
    if not sdp.exists():
        unfinished = source.with_suffix(".unfinished")
        shutil.rmtree(unfinished, ignore_errors=True)
        options = {"precision": precision, "input": str(source), "output": str(unfinished)}
        run = _run([*launcher, "pmp2sdp", *as_words(options)])
        if run.status or not unfinished.exists():
            raise run.failure()
        unfinished.rename(sdp)
    return sdp


def _result(run: _Run, path: Path) -> Output:
    """The output of a run that ended in order.

    After a crash the file may be empty, or hold the two steps with which SDPB times itself.
    """
    try:
        output = read_output(path)
    except (FileNotFoundError, ValueError) as error:
        raise run.failure() from error
    if run.status and "SIGTERM" not in output.status:
        raise run.failure()
    return output


def run_sdpb(
    program: Scaled,
    digits: int,
    options: Options,
    launcher: list[str],
    folder: Path,
    is_json: bool,
) -> Output:
    """Write the input into `folder`, run SDPB on it, and read its output."""
    source = _written_input(program, digits, options["precision"], folder, is_json)
    defaults: Options = {}
    if is_json:
        source = _converted(source, options["precision"], launcher)
    else:
        defaults["maxThreads"] = "1"  # its own four crawl on a busy machine
    kind = "Dir" if is_json else "File"
    defaults[f"sdp{kind}"] = str(source)
    defaults[f"out{kind}"] = str(source.with_suffix(".out"))
    defaults[f"checkpoint{kind}"] = str(source.with_suffix(".ck"))
    options = defaults | options
    out = Path(str(options[f"out{kind}"]))
    summary = out / "out.txt" if is_json else out
    summary.unlink(missing_ok=True)  # of an earlier run of this solve
    return _result(_run([*launcher, "sdpb", *as_words(options)]), out)
