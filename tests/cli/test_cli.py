import io
import json
import sys
import tracemalloc

import mpmath
import numpy as np
import pytest
from scipy import special

import pwnum
from pwnum.cli import main
from pwnum.support import progress


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(command):
        try:
            status = main(command.split())
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


def test_the_main_job(run):
    status, output, errors = run("waves graviton --dim 10 --j-max 100 --angles 512 -o waves.npz")
    assert (status, errors, output.count("\n")) == (0, "", 1)
    waves = pwnum.load("waves.npz")
    theta = np.linspace(0, np.pi, 512)
    expected = special.eval_gegenbauer(100, 3.5, np.cos(theta)) / special.eval_gegenbauer(
        100, 3.5, 1
    )
    np.testing.assert_allclose(waves[100][0, 0][0], expected, atol=1e-12)


def test_it_streams(run):
    command = "waves graviton --dim 10 --j-max 100 --angles 3000 -o waves.npz --force"
    run(command)
    tracemalloc.start()
    run(command)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    sizes = [block.values.nbytes for block in pwnum.load("waves.npz").blocks]
    assert peak < 2.5 * max(sizes) < sum(sizes) / 5


def test_it_overwrites_only_with_force(run, tmp_path):
    (tmp_path / "w.npz").write_text("precious")
    status, _, errors = run("waves scalar --dim 4 --j-max 2 -o w.npz")
    assert status == 2 and "--force" in errors and (tmp_path / "w.npz").read_text() == "precious"
    assert run("waves scalar --dim 4 --j-max 2 -o w.npz --force")[0] == 0
    assert list(pwnum.load("w.npz")) == [(), (2,)]


def test_grids(run, tmp_path):
    np.save(tmp_path / "grid.npy", np.array([0.5, 3.0], ">f4"))
    (tmp_path / "grid.txt").write_text("0.1\n")
    assert run("waves scalar --dim 4 --spins 2,1000 --grid gauss --angles 5 -o gauss.h5")[0] == 0
    np.testing.assert_allclose(pwnum.load("gauss.h5").weights, special.roots_legendre(5)[1] / 2)
    assert run("waves scalar --dim 4 --j-max 2 --grid grid.npy --cos -o cos.npz")[0] == 0
    np.testing.assert_allclose(pwnum.load("cos.npz")[2][0, 0], [[-0.125, 13]])
    assert (
        run("waves scalar --dim 4 --j-max 2 --grid grid.txt --cos --digits 60 -o exact.npz")[0] == 0
    )
    assert run("waves scalar --dim 4 --j-max 2 --angles 4 --digits 60 -o uniform.npz")[0] == 0
    with mpmath.workdps(70):
        assert abs(pwnum.load("exact.npz")[2][0, 0][0, 0] + mpmath.mpf("0.485")) < 1e-60
        assert abs(pwnum.load("uniform.npz")[2][0, 0][0, 1] + 0.125) < 1e-60


@pytest.mark.parametrize(
    "particles",
    [
        "1,1 --dim 7",
        "1/2,-1/2 --dim 6",
        "1:mass=1 1:mass=2:parity=- --dim 5 --parity",
        "photon photon 0:name=a 0:name=b --dim 8 --distinguishable",
    ],
)
def test_every_kind_of_process(run, particles):
    assert run(f"waves {particles} --j-max 3 --angles 3 -o w.npz")[0] == 0
    listed = json.loads(run(f"exchanges {particles} --j-max 3 --json")[1])["exchanges"]
    waves = pwnum.load("w.npz")
    assert len(listed) == len(waves) > 0
    assert all(
        len(waves[entry["first"], *entry["rows"]].vertices.incoming) == len(entry["incoming"])
        for entry in listed
    )


def test_the_table_of_exchanges(run):
    lines = [line.split() for line in run("exchanges graviton --dim 7")[1].splitlines()]
    assert ["(J,2,-2)", "2,", "4,", "...", "1", "(2,2)"] in lines and lines[-1][-1] == "36"


def test_show(run):
    assert run("show --dim 4 --pi 1/2 --rho -1/2 --sigma 1/2")[1] == "-sin(theta/2)\n"
    assert run("show --dim 8 --pi 1 --rho 1 --sigma 0 --format mathematica")[1] == "Sin[theta]\n"
    assert (
        run("show --dim 8 --pi 1 --rho 1 --sigma 1 --format latex")[1]
        == "mu = (0): \\cos{\\left(\\theta \\right)}\nmu = (1): 1\n"
    )
    assert run("show --dim d --pi 1 --rho 1 --sigma 1 --reduced")[1] == "t - y\n"
    assert (
        "JacobiP[J" in run("show --dim d --pi J,1 --rho 2 --sigma 2 --mu 1 --format mathematica")[1]
    )


@pytest.mark.parametrize(
    "options", ["--dim 5 --pi J,1 --rho 2 --sigma 1", "--dim 4 --pi 5/2 --rho 1/2 --sigma -1/2"]
)
def test_plot(run, tmp_path, options):
    from matplotlib.image import imread

    assert run(f"plot {options} -o wave.png")[0] == 0
    assert np.ptp(imread(tmp_path / "wave.png")[..., :3], axis=-1).max() > 0.2  # coloured curves


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("", "required"),
        ("waves gluon --dim 10 --j-max 2 -o w.npz", "gluon"),
        ("waves photon --dim ten --j-max 2 -o w.npz", "ten"),
        ("waves photon --dim 101 --j-max 2 -o w.npz", "limit"),
        ("waves photon --dim 10 --j-max -2 -o w.npz", "j_max"),
        ("waves photon --dim 10 -o w.npz", "--j-max"),
        ("waves photon --dim 10 --j-max 2 --angles 0 -o w.npz", "--angles"),
        ("waves photon --dim 10 --j-max 2 --angles 1000000000000 -o w.npz", "memory"),
        ("waves photon --dim 10 --j-max 2 -o w.csv", ".npz"),
        ("waves photon --dim 10 --j-max 2 -o missing/w.npz", "folder"),
        ("waves photon --dim 10 --j-max 2 --grid missing.txt -o w.npz", "missing.txt"),
        ("waves 1:mass=heavy --dim 10 --j-max 2 -o w.npz", "mass"),
        ("waves scalar --dim 10 --spins 1 -o w.npz", "no exchange"),
        ("exchanges photon photon photon --dim 5", "four"),
        ("show --dim 10 --pi 1 --rho 2 --sigma 2", "pi_1 >= rho_1"),
        ("show --dim 4 --pi 2 --rho 2 --sigma 2 --reduced", "d >= 5"),
        ("plot --dim 10 --pi 1 --rho 2 --sigma 2 -o w.png", "J = 1"),
        ("plot --dim 10 --pi 2 --rho 2 --sigma 2 -o w.what", "what"),
        ("check --pi 2", "--dim"),
    ],
)
def test_a_mistake_is_one_line(run, tmp_path, command, message):
    status, output, errors = run(command)
    assert (status, output, errors.count("\n")) == (2, "", 1) and message in errors
    assert not list(tmp_path.iterdir())


def test_a_missing_extra_is_named(run, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "h5py", None)
    status, _, errors = run("waves scalar --dim 4 --j-max 2 -o w.h5")
    assert status == 2 and "hdf5" in errors and not list(tmp_path.iterdir())


def test_slow_loops_show_progress_on_a_terminal(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stderr", Terminal())
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    pwnum.matrix_element(4, 2, 0, 0, (), 0.5, digits=20)
    assert "waves to 20 digits" in sys.stderr.getvalue()
