"""Reading SDPB's results, and running it. Later versions exist here only as a mock."""

import json
import os
import signal
import sys
import textwrap
import time
from fractions import Fraction

import mpmath
import numpy as np
import psutil
import pytest
from support import DATA, needs_sdpb, scalar_program, start_python

from pwnum.bootstrap import Polynomial, Program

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
    """Its x is so large that today's scaling of the last variable differs from the released one."""
    u = x / 2**40
    program = Program([0, 1, 0], [1, 0, 0])
    program.add_block([1 + u**2, -1, -u])
    program.add_block([-1, -1, 1])
    program.add_block([4, 0, -1])
    return program


def test_a_result_for_the_released_scaling_reads_back():
    solution = far_scaled().read_sdpb(DATA / "sdpb_0.1.0.out")
    assert [float(z) for z in solution.z] == pytest.approx([1, 12**0.5 - 3, 12**0.5 - 2])


def test_a_result_is_judged_by_positivity(tmp_path):
    program = Program([0, 1, 0], [1, 0, 0], rescale=False)
    program.add_blocks([[2, -1, -1], [1, 0, 1]])
    write_result(tmp_path, 1, [1, 1])
    assert program.read_sdpb(tmp_path).worst_margin == 0
    write_result(tmp_path, 1, [1, 2])
    with pytest.raises(ValueError, match="not positive on block '#0'"):
        program.read_sdpb(tmp_path)


def test_a_result_that_fits_both_scalings_is_refused(tmp_path):
    program = Program([0, 1, 0], [1, 0, 0])
    program.add_block([1, -1, 0])
    program.add_block([1 + (x / 2**40) ** 2, 0, x / 2**40])
    write_result(tmp_path, 1, [1, 1])
    with pytest.raises(ValueError, match="different one"):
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
def test_options():
    assert simple().solve("sdpb", options="--precision=600").digits > 170
    with pytest.raises(RuntimeError, match="--frobnicate"):
        simple().solve("sdpb", options=["--frobnicate"])
    with pytest.raises(ValueError, match="no launcher"):
        simple().solve("sdpb", launcher="env")


@needs_sdpb
def test_no_functional_names_both_causes():
    program = simple()
    program.add_block([-3, 1])
    with pytest.raises(RuntimeError, match="infeasible or unbounded"):
        program.solve("sdpb")


@needs_sdpb
@pytest.mark.slow
def test_the_default_digits_reach_35_null_constraints():
    assert mpmath.nstr(scalar_program(4, 16).solve("sdpb").objective, 6) == "-10.3466"


@pytest.fixture
def later_sdpb(tmp_path, monkeypatch):
    """Programs that log their arguments, and answer as the manual of SDPB 3 says."""
    script = f"""\
        #!{sys.executable}
        import json, os, pathlib, sys, time
        name, words = os.path.basename(sys.argv[0]), sys.argv[1:]
        print(json.dumps([name, *words]), file=open({str(tmp_path / "log")!r}, "a"), flush=True)
        flags = dict(word.partition("=")[::2] for word in words)
        if name == "launch":
            os.execv(words[2], words[2:])
        elif "--version" in flags:
            print("SDPB", os.environ.get("MOCK_VERSION", "3.0.0"))
        elif name == "pmp2sdp":
            json.load(open(flags["--input"]))
            os.mkdir(flags["--output"])
        elif "--hang" in flags:
            pathlib.Path({str(tmp_path / "pid")!r}).write_text(str(os.getpid()))
            time.sleep(100)
        else:
            assert os.path.isdir(flags["--sdpDir"])
            out = pathlib.Path(flags["--outDir"])
            out.mkdir()
            (out / "out.txt").write_text('terminateReason = "{OPTIMAL}"; dualObjective = 2;')
            (out / "y.txt").write_text("1 1 2")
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
    assert "--precision=512" in calls[3] and calls[5][-2:] == ["--precision", "512"]
    assert not any("maxThreads" in word for word in calls[5])
    monkeypatch.setenv("MOCK_VERSION", "2.5.1")
    with pytest.raises(RuntimeError, match=r"version 2\.5"):
        simple().solve("sdpb")


def test_ctrl_c_ends_the_child(later_sdpb):
    code = """
        import signal
        from pwnum.bootstrap import Program
        signal.signal(signal.SIGINT, signal.default_int_handler)
        program = Program([0, 1], [1, 0])
        program.add_block([2, -1])
        program.solve("sdpb", options="--hang")
    """
    parent, pid = start_python(code), later_sdpb / "pid"
    while parent.poll() is None and not (pid.exists() and pid.read_text()):
        time.sleep(0.05)
    parent.send_signal(signal.SIGINT)
    assert "KeyboardInterrupt" in parent.communicate()[1]
    assert not psutil.pid_exists(int(pid.read_text()))
