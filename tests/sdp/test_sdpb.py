"""Reading SDPB's results, and running it. Later versions exist here only as a mock."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import textwrap
import time
from fractions import Fraction

import mpmath
import numpy as np
import psutil
import pytest
from support import largest, needs_sdpb, scalar_program, start_python

from pwnum.bootstrap import Polynomial, Program, UnverifiedError

x = Polynomial([0, 1])
OPTIMAL = "found primal-dual optimal solution"


def simple(**options):
    program = Program([0, 1], [1, 0], **options)
    program.add_block([2, -1])
    return program


def write_result(folder, objective, y, status=OPTIMAL):
    (folder / "out.txt").write_text(
        f'terminateReason = "{status}";\ndualObjective = {objective};\n'
    )
    (folder / "y.txt").write_text(f"{len(y)} 1\n" + "\n".join(map(str, y)))


def far_scaled():
    u = x / 2**40
    return largest([1 + u**2, -1, -u], [-1, -1, 1], [4, 0, -1], objective=[0, 1, 0])


@needs_sdpb
def test_a_run_by_hand_is_read_with_its_stored_scaling(tmp_path):
    far_scaled().write_xml(tmp_path / "pmp.xml")
    command = ["sdpb", "-s", "pmp.xml", "--maxThreads=1", "--precision=600"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    solution = far_scaled().read_sdpb(tmp_path / "pmp.out")
    assert [float(z) for z in solution.z] == pytest.approx([1, 12**0.5 - 3, 12**0.5 - 2])


def test_a_result_is_judged_by_positivity(tmp_path):
    program = Program([0, 1, 0], [1, 0, 0], rescale=False)
    program.add_blocks([[2, -1, -1], [1, 0, 1]])
    write_result(tmp_path, 1, [1, 1])
    assert program.read_sdpb(tmp_path).worst_margin == 0
    write_result(tmp_path, 1, [1, 2])
    with pytest.raises(UnverifiedError, match="not positive on block '#0'"):
        program.read_sdpb(tmp_path)


def test_the_eliminated_variable_is_chosen_at_full_precision(tmp_path):
    program = Program([0, 0], [1 / 3, Fraction(1, 3)], rescale=False)
    program.add_blocks(np.eye(2))
    write_result(tmp_path, 0, [1], "dual feasible jump detected")
    assert [float(z) for z in program.read_sdpb(tmp_path).z] == pytest.approx([1, 2])
    with pytest.raises(ValueError, match="more digits"):
        program.write_json(tmp_path / "pmp.json", digits=10)


def test_floats_are_written_exactly(tmp_path):
    program = Program([0, 1], [1, 0], rescale=False)
    program.add_blocks([[0.1, -1e-30]])
    program.write_json(tmp_path / "pmp.json")
    (block,) = json.loads((tmp_path / "pmp.json").read_text())["PositiveMatrixWithPrefactorArray"]
    assert [Fraction(text) for (text,) in block["polynomials"][0][0]] == [0.1, -1e-30]


@needs_sdpb
def test_options(tmp_path):
    (tmp_path / "parameters").write_text("precision = 900  # bits\n")
    assert simple().solve("sdpb", options="--precision=600").digits == 30
    options = ["-p", tmp_path / "parameters", "--outFile", tmp_path / "my.out"]
    assert simple().solve("sdpb", options=options).is_optimal
    assert re.search(r"\d{250}", (tmp_path / "my.out").read_text())
    with pytest.raises(FileExistsError):
        simple().solve("sdpb", options=["--outFile", tmp_path / "my.out"])
    with pytest.raises(RuntimeError, match="--frobnicate"):
        simple().solve("sdpb", options=["--frobnicate"])
    assert simple().solve("sdpb", launcher="env").is_optimal


@needs_sdpb
def test_giving_up_is_no_proof_of_infeasibility():
    """The least x_10 with x_1 >= 2 and x_(k+1) >= x_k^2 + 1 is 1.4e181."""
    program = Program([0] * 10 + [-1], [1] + [0] * 10)
    program.add_block([-2, 1] + [0] * 9)
    for k in range(1, 10):
        block = np.zeros((11, 2, 2), int)
        block[0] = np.diag([-1, 1])
        block[k] = [[0, 1], [1, 0]]
        block[k + 1, 0, 0] = 1
        program.add_blocks(block[None])
    for hard in (program, largest([2, -1], [-3, 1])):
        with pytest.raises(UnverifiedError, match="--maxComplementarity"):
            hard.solve("sdpb")


@needs_sdpb
def test_switches_in_a_parameter_file(tmp_path):
    parameters = tmp_path / "parameters"
    parameters.write_text("\ufeffnoFinalCheckpoint=1\r\nfindDualFeasible = 0\r\n")
    assert simple().solve("sdpb", options=["-p", parameters], folder=tmp_path).is_optimal
    assert not any(tmp_path.glob("*.ck"))
    parameters.write_text("findDualFeasible=Yes")
    assert not simple().solve("sdpb", options=["-p", parameters], folder=tmp_path).is_optimal


@needs_sdpb
@pytest.mark.parametrize(
    ("block", "digits"),
    [
        ([(1 + 100 * x) ** 12, -1], 30),
        ([(x - 1) ** 2 + Fraction(1, 10**35), -Fraction(1, 10**35)], 30),
        ([(x - 1) ** 2 + 1, -1], 200),
    ],
)
def test_every_digit_is_right(block, digits):
    solution = largest(block).solve("sdpb", digits=digits)
    assert solution.digits == digits and 0 <= 1 - solution.functional[1] < Fraction(1, 10**digits)


@needs_sdpb
def test_points():
    program = largest([(x - Fraction(1, 2)) ** 2, -1])
    assert float(program.solve("sdpb", points=[0, 1]).objective) == pytest.approx(0.25)


@needs_sdpb
def test_a_stopped_run_has_a_bound_and_goes_on(tmp_path):
    program = Program([0, -1], [1, 0])
    program.add_block([1 + x**4, x**2 + x**4 / 12])
    options, optimum = "--maxIterations=110", (145**0.5 - 1) / 6
    stopped = program.solve("sdpb", options=options)
    assert not stopped.is_optimal and optimum - 0.01 < stopped.objective < optimum
    resumed = program.solve("sdpb", options=options, folder=stopped.folder)
    shutil.rmtree(stopped.folder)
    assert resumed.is_optimal and float(resumed.objective) == pytest.approx(optimum, rel=1e-14)
    program.solve("sdpb", options=[options, f"--checkpointFile={tmp_path / 'my.ck'}"])
    assert (tmp_path / "my.ck").exists()


@needs_sdpb
@pytest.mark.slow
def test_the_default_digits_reach_35_null_constraints():
    assert mpmath.nstr(scalar_program(4, 16).solve("sdpb").objective, 6) == "-10.3466"


@pytest.fixture
def later_sdpb(tmp_path, monkeypatch):
    """Programs that log their arguments, and answer as the manual of SDPB 3 says."""
    script = f"""\
        #!{sys.executable}
        import json, os, pathlib, signal, sys, time
        name, words = os.path.basename(sys.argv[0]), sys.argv[1:]
        print(json.dumps([name, *words]), file=open({str(tmp_path / "log")!r}, "a"), flush=True)
        flags = dict(word.partition("=")[::2] for word in words)
        if name == "launch":
            os.execvp(words[2], words[2:])
        elif "--version" in flags:
            print("SDPB", os.environ.get("MOCK_VERSION", "3.0.0"))
        elif name == "pmp2sdp":
            json.load(open(flags["--input"]))
            os.mkdir(flags["--output"])
        elif "--hang" in flags:
            def save(*_):
                time.sleep(0.2)
                print("a long last message" * 10000, flush=True)
                os.mkdir(flags["--checkpointDir"])
                sys.exit(143)
            signal.signal(signal.SIGINT, signal.SIG_DFL)
            signal.signal(signal.SIGTERM, save)
            pathlib.Path({str(tmp_path / "pid")!r}).write_text(str(os.getpid()))
            time.sleep(100)
        else:
            assert os.path.isdir(flags["--sdpDir"])
            out = pathlib.Path(flags["--outDir"])
            out.mkdir()
            (out / "out.txt").touch()
            print("iteration 1", flush=True)
            if "--crash" in flags:
                os.kill(os.getpid(), signal.SIGKILL)
            reason = flags.get("--reason", "{OPTIMAL}")
            (out / "out.txt").write_text(f'terminateReason = "{{reason}}"; dualObjective = 2;')
            if "y" in flags.get("--writeSolution", "x,y"):
                (out / "y.txt").write_text("1 1 2")
            sys.exit(int(flags.get("--status", 0)))
    """
    for name in ("sdpb", "pmp2sdp", "launch"):
        (tmp_path / name).write_text(textwrap.dedent(script))
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    return tmp_path


def test_a_later_version_runs_through_pmp2sdp(later_sdpb, monkeypatch):
    solution = simple(rescale=False).solve(
        "sdpb", options="--precision 512", launcher="launch -n 4"
    )
    assert solution.objective == 2
    calls = [json.loads(line) for line in (later_sdpb / "log").read_text().splitlines()]
    assert [call[0] for call in calls] == ["launch", "sdpb", "launch", "pmp2sdp", "launch", "sdpb"]
    assert "--precision=512" in calls[3] and "--precision=512" in calls[5]
    assert not any("maxThreads" in word for word in calls[5])
    monkeypatch.setenv("MOCK_VERSION", "1a2b3c4")
    assert simple(rescale=False).solve("sdpb", options=f"--outDir={later_sdpb}/out").is_optimal
    assert (later_sdpb / "log").read_text().splitlines()[-1].count("--outDir") == 1
    monkeypatch.setenv("MOCK_VERSION", "2.5.1")
    with pytest.raises(RuntimeError, match=r"version 2\.5"):
        simple().solve("sdpb")


def test_a_crash_is_reported_with_its_log(later_sdpb):
    with pytest.raises(RuntimeError, match=r"(?s)signal 9.*iteration 1"):
        simple(rescale=False).solve("sdpb", options="--crash")
    with pytest.raises(RuntimeError, match="status 134"):  # after its timing run
        simple(rescale=False).solve("sdpb", options="--reason=maxIterations --status=134")
    stopped = simple(rescale=False).solve("sdpb", options="--reason=SIGTERM --status=143")
    assert stopped.objective == 2 and not stopped.is_optimal


def test_the_functional_is_always_written(later_sdpb):
    assert simple(rescale=False).solve("sdpb", options="--writeSolution=x,z").objective == 2
    assert "--writeSolution=x,z,y" in (later_sdpb / "log").read_text()


def test_ctrl_c_at_a_terminal_leaves_a_checkpoint(later_sdpb):
    code = f"""
        import os, signal
        from pwnum.bootstrap import Program
        os.setpgid(0, 0)
        signal.signal(signal.SIGINT, signal.default_int_handler)
        program = Program([0, 1], [1, 0])
        program.add_block([2, -1])
        program.solve("sdpb", options="--hang", folder={str(later_sdpb)!r})
    """
    parent, pid = start_python(code), later_sdpb / "pid"
    while parent.poll() is None and not (pid.exists() and pid.read_text()):
        time.sleep(0.05)
    os.killpg(parent.pid, signal.SIGINT)
    assert "SDPB's checkpoint" in parent.communicate()[1]
    assert any(later_sdpb.glob("*.ck")) and not psutil.pid_exists(int(pid.read_text()))
