"""Threads, forks, cold caches, read-only folders, signals and full disks."""

import itertools
import os
import pickle
import shutil
import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from support import finish, run_python, start_python

import pwnum
from pwnum import Family, Particle, Process
from pwnum.float64.threads import default_threads

posix = pytest.mark.skipif(os.name != "posix", reason="needs fork, signals and resource limits")
THETA = np.r_[1e-200, np.nan, np.random.default_rng(0).uniform(0, np.pi, 5001)]


def _everything(family, threads):
    spins = family.spins(150)
    table = family.evaluate(spins, THETA, threads=threads)
    total = family.synthesize(spins, np.cos(spins) + 1j, THETA, threads=threads)
    back = family.adjoint(spins, total[:, 2:], THETA[2:], threads=threads)
    return table.tobytes(), total.tobytes(), back.tobytes()


@pytest.mark.parametrize(
    "labels",
    [(4, 0, 0), (4, 2, -1), (10, 4, 2, (1,)), (5, 2, 1, (1,)), (10, 6, 5, (5,)), (10, 6, 5, (4,))],
)
def test_threads_never_change_a_bit(labels):
    serial = _everything(Family(*labels), 1)
    shared = Family(*labels)
    with ThreadPoolExecutor(4) as pool:
        assert all(
            result == serial
            for result in pool.map(lambda n: _everything(shared, n), [None, 2, 3, 7])
        )


@pytest.mark.parametrize("labels", [(4, 0, 0), (4, 2, -2)])
def test_many_short_sums_at_once_never_change_a_bit(labels):
    family, theta = Family(*labels), pwnum.gauss_angles(4, 20_001)[0]
    spins = family.spins(500)

    def there_and_back(threads):
        total = family.synthesize(spins, np.cos(spins) + 1j, theta, threads=threads)
        return hash(
            total.tobytes() + family.adjoint(spins, total, theta, threads=threads).tobytes()
        )

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(there_and_back, [2, 3, 9, None] * 25)) == {there_and_back(1)}


def test_threads_follow_sums_whose_kernel_and_workspace_change():
    families = [Family(4, 0, 0), Family(10, 4, 4), Family(4, 2, -2), Family(10, 2, 2)]
    theta = THETA[2:].copy()
    theta.flags.writeable = False

    def in_turn(threads):
        for family, count in itertools.product(families, (5001, 2001)):
            spins, angles = family.spins(1200), theta[:count]
            total = family.synthesize(spins, np.cos(spins), angles, threads=threads)
            yield total.tobytes()
            yield family.adjoint(spins, total, angles, threads=threads).tobytes()

    serial = list(in_turn(1))
    assert all(list(in_turn(threads)) == serial for threads in [2, 4] * 5)


def test_threads_are_optional_and_work_after_the_main_script():
    code = """
        import threading, numpy as np, pwnum
        def both(threads):
            family, theta = pwnum.Family(4, 0, 0), np.linspace(0, 3, 20_000)
            total = family.synthesize([999], [1], theta, threads=threads)
            return total.tobytes() + family.evaluate([999], theta, threads=threads).tobytes()
        serial, start = both(1), threading.Thread.start
        def refuse(thread):
            raise RuntimeError("can't start new thread")
        threading.Thread.start = refuse
        print(both(2) == serial)
        threading.Thread.start = start
        print(both(2) == serial, threading.active_count())
        def outlive():
            threading.main_thread().join()
            print(both(2) == serial)
        threading.Thread(target=outlive).start()
    """
    assert run_python(code).splitlines() == ["True", "True 1", "True"]


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs CPU affinity")
def test_the_default_respects_affinity_and_the_environment(monkeypatch):
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)
    cpus = os.sched_getaffinity(0)
    assert default_threads() == len(cpus)
    try:
        os.sched_setaffinity(0, {min(cpus)})
        assert default_threads() == 1
    finally:
        os.sched_setaffinity(0, cpus)
    monkeypatch.setenv("NUMBA_NUM_THREADS", "1")
    assert default_threads() == 1
    with pytest.raises(ValueError, match="threads"):
        Family(4, 0, 0).evaluate([1], 0.5, threads=0)


@posix
def test_a_fork_after_a_warm_call():
    code = """
        import multiprocessing, numpy as np, pwnum
        def job(_):
            theta = np.linspace(0, 3, 9000)
            family = pwnum.Family(4, 0, 0)
            table = family.evaluate(range(500), theta, threads=2)
            total = family.synthesize(range(500), table[:, 0, 9], theta, threads=2)
            return table.sum(), total.sum()
        warm = job(0)
        with multiprocessing.get_context("fork").Pool(2) as pool:
            print(pool.map(job, range(4)) == [warm] * 4)
    """
    assert run_python(code) == "True"


def test_pickling():
    family = Family(5, 2, 1, rows=(1,), components=[1, -1])
    expected = family.evaluate([3], 0.5)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(family)).evaluate([3], 0.5), expected)
    process = Process(4, [Particle(0.5, 1), "photon"] * 2, parity=True)
    exchanges = process.exchanges(3)
    assert pickle.loads(pickle.dumps(process)).exchanges(3) == exchanges
    assert pickle.loads(pickle.dumps(exchanges))[1.5].incoming == exchanges[1.5].incoming
    waves = process.waves(0.5, 3)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(waves))[1.5][0, 0], waves[1.5][0, 0])


@pytest.mark.release
def test_four_processes_on_empty_caches_and_a_fifth_after_them(tmp_path):
    folders = {"PWNUM_CACHE_DIR": tmp_path / "tables", "NUMBA_CACHE_DIR": tmp_path / "kernels"}
    code = "import pwnum; print(pwnum.matrix_element(9, (8, 7), 7, 7, 1, 0.3).round(12))"
    expected = str(pwnum.matrix_element(9, (8, 7), 7, 7, 1, 0.3).round(12))
    assert [finish(child) for child in [start_python(code, **folders) for _ in range(4)]] == [
        expected
    ] * 4
    fifth = f"""
        {code}
        import sys
        from pwnum.float64.kernels.float_table import write_table
        print("pwnum.derive" in sys.modules, len(write_table.stats.cache_misses))
    """
    assert run_python(fifth, **folders).splitlines() == [expected, "False 0"]
    for path in (tmp_path / "kernels").rglob("*.nb?"):
        path.write_bytes(path.read_bytes()[:100])
    assert run_python(code, **folders) == expected


@posix
def test_a_read_only_package_and_home(tmp_path):
    package, home = tmp_path / "site" / "pwnum", tmp_path / "home"
    shutil.copytree(
        Path(pwnum.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__")
    )
    home.mkdir()
    # Permissions do not stop root, so files also stand where the caches' folders would be made.
    for blocker in (
        package / "float64" / "kernels" / "__pycache__",
        home / ".cache",
        home / "Library",
    ):
        blocker.touch()
    before = sorted(tmp_path.rglob("*"))
    for path in before:
        path.chmod(0o555)
    code = """
        import pwnum
        print(pwnum.__file__, pwnum.matrix_element(9, (8, 7), 7, 7, 1, 0.3).round(12))
    """
    try:
        output = run_python(
            code,
            PYTHONPATH=package.parent,
            PYTHONDONTWRITEBYTECODE=1,
            HOME=home,
            XDG_CACHE_HOME=home / ".cache",
            PWNUM_CACHE_DIR="",
            NUMBA_CACHE_DIR="",
        )
    finally:
        for path in before:
            path.chmod(0o755)
    assert (
        output
        == f"{package / '__init__.py'} {pwnum.matrix_element(9, (8, 7), 7, 7, 1, 0.3).round(12)}"
    )
    assert sorted(tmp_path.rglob("*")) == before


@posix
@pytest.mark.parametrize(
    "call",
    [
        "Family(4, 0, 0).evaluate([100_000], theta, threads=2)",
        "Family(10, 6, 6).evaluate([100_000], theta, threads=1)",
        "Family(4, 0, 0).evaluate([100_000], cos_theta=1 + theta * 1e-6, threads=2)",
        "Family(4, 0, 0).synthesize([100_000], [1], theta, threads=2)",
        "Family(4, 0, 0).adjoint([100_000], theta[None], theta, threads=2)",
        "gauss_angles(4, min(theta.size, 100_000))",
    ],
)
def test_ctrl_c_stops_a_long_call_within_a_second(call):
    """Each call would take far longer. The delay is CPU time, so a busy machine cannot fail it."""
    code = f"""
        import os, signal, threading, time, numpy as np
        from pwnum import Family, gauss_angles
        signal.signal(signal.SIGINT, signal.default_int_handler)
        theta = np.array([0.5])
        {call}
        theta = np.linspace(0.1, 3, 10**7)
        def press():
            global pressed
            pressed = time.process_time()
            os.kill(os.getpid(), signal.SIGINT)
        threading.Timer(0.3, press).start()
        try:
            {call}
        except KeyboardInterrupt:
            print(time.process_time() - pressed < 1)
    """
    assert run_python(code) == "True"


@posix
@pytest.mark.parametrize("name", ["waves.npz", "waves.h5"])
def test_a_full_disk_leaves_no_partial_file(tmp_path, name):
    (tmp_path / name).write_text("the earlier result")
    code = """
        import resource, sys
        from pwnum.cli import main
        resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 20, 1 << 20))
        sys.exit(main([*"waves graviton --dim 10 --j-max 40 --force -o".split(), sys.argv[1]]))
    """
    child = start_python(code, tmp_path / name)
    _, errors = child.communicate()
    assert (child.returncode, errors.count("\n")) == (2, 1), errors
    assert [path.read_text() for path in tmp_path.iterdir()] == ["the earlier result"]


@posix
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_no_partial_file(tmp_path, number):
    code = f"""
        import os, signal, sys
        from pwnum.cli import main
        from pwnum.io import wave_files
        signal.signal(signal.SIGINT, signal.default_int_handler)
        wave_files.describe_vertex = lambda _: os.kill(os.getpid(), {int(number)})
        sys.exit(main(["waves", "photon", "--dim", "10", "--j-max", "4", "-o", sys.argv[1]]))
    """
    child = start_python(code, tmp_path / "waves.npz")
    assert "Traceback" not in child.communicate()[1]
    assert child.returncode == 128 + number and not list(tmp_path.iterdir())


@pytest.mark.release
def test_the_kernels_work_without_wide_vectors(tmp_path):
    code = """
        import pwnum
        family, spins, theta = pwnum.Family(4, 2, 2), range(2, 150), range(37)
        total = family.synthesize(spins, [1] * 148, theta)
        print(pwnum.Family(10, 2, 2).evaluate([9], theta).sum(), total.sum())
        print(family.adjoint(spins, total, theta).sum())
    """
    theta = np.arange(37.0)
    total = Family(4, 2, 2).evaluate(range(2, 150), theta).sum(axis=0)
    expected = [Family(10, 2, 2).evaluate([9], theta).sum(), total.sum(), (total**2).sum()]
    output = run_python(code, NUMBA_CPU_NAME="generic", NUMBA_CACHE_DIR=tmp_path)
    np.testing.assert_allclose(np.array(output.split(), float), expected, rtol=1e-11)
