"""Upgrades, shared caches, memory limits, and libraries whose precision is global."""

import multiprocessing
import shutil
import signal
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import mpmath
import pytest
from support import run_python, start_python

import pwnum
from pwnum import Family, Particle, Process
from pwnum.support import memory

WAVE = "import pwnum; print(pwnum.wigner_d(1, 0, 0, 0.5).round(6))"


def test_an_upgrade_retires_the_compiled_kernels(tmp_path):
    package = tmp_path / "pwnum"
    shutil.copytree(Path(pwnum.__file__).parent, package, ignore=shutil.ignore_patterns("__py*"))
    places = {"PYTHONPATH": tmp_path, "NUMBA_CACHE_DIR": tmp_path / "kernels"}
    assert run_python(WAVE, **places) == "0.877583"
    helper = package / "float64" / "kernels" / "trigonometry.py"
    helper.write_text(helper.read_text().replace("x = factor *", "x = 2 * factor *"))
    assert run_python(WAVE, **places) == "0.540302"


def test_two_kinds_of_cpu_share_no_file(tmp_path):
    assert run_python(WAVE, NUMBA_CACHE_DIR=tmp_path) == "0.877583"
    own = {path: path.read_bytes() for path in tmp_path.rglob("*.nb?")}
    other = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    assert run_python(WAVE, NUMBA_CACHE_DIR=tmp_path, **other) == "0.877583"
    assert len(list(tmp_path.rglob("*.nb?"))) == 2 * len(own) > 0
    assert all(path.read_bytes() == data for path, data in own.items())


def test_disabling_the_compiler_is_named():
    assert "NUMBA_DISABLE_JIT is set" in start_python(WAVE, NUMBA_DISABLE_JIT=1).communicate()[1]


def test_a_process_pool_keeps_every_digit():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        value = Family(4, 0, 0).evaluate([3], ["1/3"], digits=80, executor=pool)[0, 0, 0]
    with mpmath.workdps(90):
        assert abs(value - mpmath.legendre(3, mpmath.cos(mpmath.mpf(1) / 3))) < 1e-80


@pytest.mark.parametrize("digits", [100, 4400])
def test_threads_keep_digits_and_leave_the_precision(tmp_path, digits):
    pwnum.save(
        tmp_path / "w.npz",
        Process(4, "scalar").waves(cos_theta=["1/3"] * 50, j_max=2, digits=digits),
    )

    def job(task):
        if task % 3:
            return pwnum.load(tmp_path / "w.npz")[2][0, 0][0, -1], digits
        return Family(4, 0, 0).project(lambda x: -mpmath.cos(x), [1], digits=20 + task)[
            0
        ], 20 + task

    before = mpmath.mp.prec
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(job, range(9)))
    assert mpmath.mp.prec == before
    with mpmath.workdps(digits + 10):
        assert all(abs(3 * value + 1) < mpmath.mpf(10) ** -count for value, count in results)


@pytest.mark.parametrize(
    ("line", "folder", "files"),
    [
        ("0::/slurm/job/step", "", ("memory.max", "memory.current", "inactive_file")),
        (
            "4:memory:/slurm/job/step",
            "memory",
            ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
        ),
    ],
)
def test_the_limit_of_a_nested_cgroup(tmp_path, monkeypatch, line, folder, files):
    (tmp_path / "own").write_text(f"9:cpu:/elsewhere\n{line}\n")
    for group, limit in (("slurm/job", 10**9), ("slurm/job/step", "max")):
        (tmp_path / folder / group).mkdir(parents=True)
        (tmp_path / folder / group / files[0]).write_text(f"{limit}\n")
        (tmp_path / folder / group / files[1]).write_text(f"{95 * 10**7}\n")
        (tmp_path / folder / group / "memory.stat").write_text(f"anon 1\n{files[2]} {5 * 10**7}\n")
    monkeypatch.setattr(memory, "_OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "_CGROUP_ROOT", tmp_path)
    assert memory.available_memory() == 10**8
    with pytest.raises(MemoryError, match="available memory"):
        Family(4, 0, 0).evaluate(range(2000), [0.5] * 10_000)


@pytest.mark.skipif(not hasattr(signal, "SIGHUP"), reason="needs POSIX signals")
@pytest.mark.parametrize("name", ["SIGHUP", "SIGTERM", "SIGUSR1"])
def test_a_signal_during_save_leaves_no_file(tmp_path, name):
    code = f"""
        import signal, sys, pwnum
        from pwnum.io import wave_files
        signal.signal(signal.{name}, signal.SIG_DFL)
        wave_files.describe_vertex = lambda _: signal.raise_signal(signal.{name})
        pwnum.save(sys.argv[1], pwnum.Process(4, "scalar").waves(0.5, 2))
    """
    child = start_python(code, tmp_path / "waves.npz")
    child.communicate()
    assert child.returncode == -getattr(signal, name) and not (tmp_path / "waves.npz").exists()


def test_the_exchanges_of_high_spins_need_no_pairs_of_vertices():
    exchanges = Process(4, Particle(100, mass=1), identical=False).exchanges(2)
    assert [len(exchanges[J]) for J in range(3)] == [201, 201 + 2 * 200, 201 + 2 * 200 + 2 * 199]
    assert len(Process(10, Particle(8, mass=1)).exchanges(20)[0]) == 9


def test_too_many_structures_are_refused():
    with pytest.raises(ValueError, match="past the limit"):
        Process(10, Particle(8, mass=1)).project(lambda p, e: 1, 9.0, 2)
