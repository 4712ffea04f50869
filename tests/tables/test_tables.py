import gzip
import itertools
import shutil
import zipfile

import pytest
from support import DATA, run_python

from pwnum import Particle, Process, store
from pwnum.derive import build, series
from pwnum.irreps.branching import lower_rows, restrict
from pwnum.tables import cache, records, shipped

LONG = (9, (7,), (2,), (1,), (1,))


def test_the_archive_is_small_and_complete():
    assert shipped.ARCHIVE.stat().st_size < 3e6
    with zipfile.ZipFile(shipped.ARCHIVE) as archive:
        assert archive.namelist() == [
            f"{shipped.pair_key(*pair)}.json" for pair in build.shipped_pairs()
        ]
    assert shipped.table(shipped.pair_key(None, (6, 6), (6, 6)))


@pytest.mark.parametrize("stride", [9, pytest.param(1, marks=pytest.mark.release)])
@pytest.mark.slow
def test_deriving_again_gives_the_same_bytes(stride):
    with zipfile.ZipFile(shipped.ARCHIVE) as archive:
        for pair in build.shipped_pairs()[::stride]:
            assert build.derive_pair(pair) == archive.read(f"{shipped.pair_key(*pair)}.json"), pair


def test_the_build_is_deterministic(tmp_path):
    for name in "ab":
        build.build(tmp_path / name, build.shipped_pairs()[:12], overwrite=False)
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()


@pytest.mark.parametrize(
    ("d", "longest", "stride"), [(8, 4, 1), (9, 3, 1), (26, 6, 37), (100, 5, 53)]
)
@pytest.mark.slow
def test_the_two_routes_agree_exactly(d, longest, stride):
    vertices = [(l, ell)[: (l > 0) + (ell > 0)] for l in range(longest + 1) for ell in range(l + 1)]
    components = [
        (d, rho, sigma, rows, mu)
        for rho, sigma in itertools.product(vertices, repeat=2)
        for rows in lower_rows(d - 2, rho, sigma)
        for mu in restrict(d - 2, rho, sigma)
    ]
    for labels in components[::stride]:
        assert records.forms(
            series.derive_component(*labels), *labels[:3]
        ) == store.component_forms(*labels), labels


@pytest.mark.parametrize("d", [5, 6, 7])
def test_particles_up_to_spin_two_need_no_derivation(d):
    def kinds(rank):
        return [0, 1, 2, (0.5,) * rank, (1.5,) + (0.5,) * (rank - 1)] + [(1, 1)] * (rank > 1)

    particles = [Particle(spin, mass) for mass in (0, 1) for spin in kinds((d - 2 + mass) // 2)]
    irreps = {
        vertex.irrep
        for pair in itertools.combinations_with_replacement(particles, 2)
        for vertices in Process(d, pair * 2).exchanges(5).values()
        for vertex in vertices
    }
    for rho, sigma in itertools.product(irreps, repeat=2):
        if shipped.is_stored_order(rho, sigma) and (sum(rho[:1]) - sum(sigma[:1])) % 1 == 0:
            assert not restrict(d - 2, rho, sigma) or shipped.table(shipped.pair_key(d, rho, sigma))


def test_shipped_labels_import_neither_flint_nor_sympy():
    code = """
        import sys, numpy as np, pwnum
        from pwnum.tables import shipped
        theta = np.linspace(0, np.pi, 9)
        pwnum.matrix_element(10, (7, 1), 2, 2, 1, theta)
        assert shipped.table.cache_info().currsize == 1
        pwnum.matrix_element(100, 7, 6, 6, 0, theta)
        pwnum.matrix_element(5, (3, 1), 2, 1, 1, theta)
        pwnum.Process(10, "graviton").waves(theta, 6)
        pwnum.reduced_function(8, 3, 1, 1, 0.5)
        print(sorted({"flint", "sympy", "pwnum.derive"} & set(sys.modules)))
    """
    assert run_python(code) == "[]"


def _forbid_derivation(monkeypatch):
    monkeypatch.setattr(series, "derive_component", lambda *_: pytest.fail("derived again"))


def test_a_long_row_is_derived_once(empty_cache, monkeypatch):
    first = store.component_forms(*LONG)
    assert len(list(cache.folder().iterdir())) == 1
    _forbid_derivation(monkeypatch)
    assert store.component_forms(*LONG) == first


def test_a_version_1_cache_still_opens(empty_cache, monkeypatch):
    expected = records.forms(series.derive_component(*LONG), *LONG[:3])
    shutil.copytree(DATA / "cache_v1", empty_cache)
    _forbid_derivation(monkeypatch)
    assert store.component_forms(*LONG) == expected


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: data[:40] + bytes([data[40] ^ 4]) + data[41:],
        lambda data: gzip.compress(b"[]"),
        lambda data: gzip.compress(records.dumps("another", {})),
    ],
)
def test_a_damaged_entry_is_derived_again(empty_cache, damage):
    expected = store.component_forms(*LONG)
    (path,) = cache.folder().iterdir()
    sound = path.read_bytes()
    path.write_bytes(damage(sound))
    assert store.component_forms(*LONG) == expected
    assert path.read_bytes() == sound


def test_an_unwritable_cache_is_no_error(empty_cache):
    empty_cache.write_text("a file stands where the folder would be")
    assert store.component_forms(*LONG) == records.forms(series.derive_component(*LONG), *LONG[:3])
