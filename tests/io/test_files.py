import json
from fractions import Fraction

import h5py
import mpmath
import numpy as np
import pytest
from support import DATA

import pwnum
from pwnum import Particle, Process
from pwnum.io.grids import read_grid
from pwnum.support.files import atomic_path

FIRST_VALUES = [
    "-Sqrt[3/5]",
    "ArcCos[1/3]",
    "theta = [0;",
    "acos(0)",
    "x = np.array([0,",
    "theta: 0",
]
OTHER_COLUMNS = [
    "theta/pi",
    "theta [mrad]",
    "# θ in units of π",
    "theta/2 (rad)",
    "sin(theta)",
    "angle (arcmin)",
]


def assert_same(first, second, tolerance=0.0):
    assert (first.d, first.particles, first.identical, first.parity) == (
        second.d,
        second.particles,
        second.identical,
        second.parity,
    )
    assert list(first) == list(second)
    for pi in first:
        assert first[pi].vertices == second[pi].vertices
        for pair in first[pi]:
            assert first[pi].components(*pair) == second[pi].components(*pair)
            assert abs(first[pi][pair] - second[pi][pair]).max() <= tolerance


@pytest.mark.parametrize("name", ["waves.npz", "waves.h5"])
@pytest.mark.parametrize(
    ("process", "options"),
    [
        (Process(10, "graviton"), {"theta": np.linspace(0, 3, 6).reshape(2, 3)}),
        (
            Process(4, [Particle(0.5, 1, name="é"), "photon"] * 2, parity=True),
            {"cos_theta": [2j, 0.5]},
        ),
        (Process(5, "photon"), {"theta": 0.5}),
        (Process(5, "photon"), {"theta": ["0.1", Fraction(1, 3), 1j], "digits": 40}),
    ],
)
def test_a_file_gives_back_what_was_saved(tmp_path, name, process, options):
    waves = process.waves(j_max=4, **options)
    pwnum.save(tmp_path / name, waves)
    loaded = pwnum.load(tmp_path / name)
    assert_same(loaded, waves, 1e-40 * ("digits" in options))
    assert loaded.by_cosine == ("cos_theta" in options) and loaded.theta.shape == waves.theta.shape


@pytest.mark.parametrize("opener", [np.load, h5py.File])
def test_plain_libraries_read_the_file(tmp_path, opener):
    path = tmp_path / ("waves.npz" if opener is np.load else "waves.h5")
    pwnum.save(path, Process(10, "graviton").waves([0.3, 0.8], 7))
    with opener(path) as file:
        metadata = json.loads(file["metadata"][()])
        assert file["format_version"][()] == 1 and "exp(theta L12)" in metadata["convention"]
        block = next(
            b
            for b in metadata["blocks"]
            if b["rows"] == [1] and b["outgoing"]["irrep"] == b["incoming"]["irrep"] == [2]
        )
        assert (
            file[block["spins"]][-1],
            block["components"][0]["mu"],
            block["components"][1]["mu"],
            file["theta"][1],
        ) == (7, [], [1], 0.8)
        assert file[block["values"]][-1, 1, 1] == pytest.approx(-0.0256937566797401, abs=1e-15)


@pytest.mark.parametrize("name", ["waves_v1.npz", "waves_v1.h5"])
def test_version_1_files_open(name):
    waves = pwnum.load(DATA / name)
    assert_same(
        waves, Process(5, ["photon", Particle((0.5, 0.5), 1)] * 2).waves(waves.theta, 2), 1e-14
    )
    np.testing.assert_allclose(waves.weights, [0.25, 0.5, 0.25])


def test_a_version_1_file_with_digits_opens():
    waves = pwnum.load(DATA / "waves_v1_digits.npz")
    with mpmath.workdps(40):
        assert_same(
            waves,
            Process(5, "photon").waves([mpmath.pi / 3, 2 * mpmath.pi / 3], 2, digits=35),
            1e-30,
        )


@pytest.mark.parametrize("name", ["waves_v1.npz", "waves_v1.h5"])
def test_damaged_files_are_named(tmp_path, name):
    for data in (b"", b"text", (DATA / name).read_bytes()[:3000]):
        (tmp_path / name).write_bytes(data)
        with pytest.raises(ValueError, match="not a whole file"):
            pwnum.load(tmp_path / name)


def test_foreign_and_newer_files_are_named(tmp_path):
    np.savez(tmp_path / "foreign.npz", x=1)
    with pytest.raises(ValueError, match="not a whole file"):
        pwnum.load(tmp_path / "foreign.npz")
    with np.load(DATA / "waves_v1.npz") as file:
        np.savez(tmp_path / "newer.npz", **dict(file) | {"format_version": 2})
    with pytest.raises(ValueError, match="newer pwnum"):
        pwnum.load(tmp_path / "newer.npz")


def test_a_file_that_appears_meanwhile_is_not_overwritten(tmp_path):
    with (
        pytest.raises(FileExistsError),
        atomic_path(tmp_path / "out", overwrite=False) as temporary,
    ):
        temporary.write_text("mine")
        (tmp_path / "out").write_text("theirs")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["theirs"]


@pytest.mark.parametrize(
    "data",
    [
        b"0.001\n0.5\n2\n",
        b"\xef\xbb\xbftheta\r\n0.001\r\n0.5\r\n2\r\n\r\n",
        b"\xef\xbb\xbf0.001\r0.5\r2",
        "θ (rad)\n0.001\n.5\n2.\n".encode("utf-16"),
        "Grid f\xfcr run 7\n\nangle\n1e-3 # first\n! note\n% note\n+0.5\n2 // last\n".encode(
            "latin-1"
        ),
        b" 1.0D-03\n 0.5000d0\n 0.2+001\n",
        b"(* grid *)\n1.`16.*^-3\n0.5`\n2.\n",
        b"{1.*^-3,\n 0.5,\n 2}\n",
        b'"theta",\n"0.001",\n"0.5",\n"2",\n,\n',
    ],
)
def test_grids_as_people_save_them(tmp_path, data):
    (tmp_path / "grid").write_bytes(data)
    assert read_grid(tmp_path / "grid").tolist() == [0.001, 0.5, 2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no angles"),
        ("theta\n", "no angles"),
        ("0,5\n1,5\n", "line 1.*decimal point"),
        ("0.1 0.2\n", "one column"),
        ("0.1x\n0.2\n", "line 1"),
        ("theta\nabout 0.1\n0.2\n", "line 2"),
        ("0.1\n#DIV/0!\n", "spreadsheet"),
        ("Pi/2\n0.2\n", "line 1"),
        ("0.1\ntotal\n0.2\n", "line 2"),
        ("0.1\nnan\n", "line 2"),
        ("1e999\n", "range"),
        ("theta_deg\n90\n", "radians"),
        ("# cos(theta)\n0.5\n", "--cos"),
        *((f"{first}\n0.5\n", "line 1") for first in FIRST_VALUES),
        ('0.1\n""\n0.2\n', "line 2.*missing"),
        ('theta\n""\n0.2\n', "line 2.*missing"),
        *((f"{header}\n0.5\n", "header.*radians") for header in OTHER_COLUMNS),
    ],
)
def test_ambiguous_grids_are_refused(tmp_path, text, message):
    (tmp_path / "grid").write_text(text)
    with pytest.raises(ValueError, match=message):
        read_grid(tmp_path / "grid")


@pytest.mark.parametrize(
    "header",
    [
        *(
            "theta = [",
            "theta/rad",
            "theta_cm",
            "Gauss grid (N = 64)",
            "Angles for d = 10",
            "sep=;",
        ),
        *("theta in [0, pi]", "# from 0 to pi, step pi/64", '=== run B ===\n""\n\nAngle [rad]'),
    ],
)
def test_titles_are_skipped(tmp_path, header):
    (tmp_path / "grid").write_text(f"{header}\n0.5\n\n1\n")
    assert read_grid(tmp_path / "grid").tolist() == [0.5, 1]


def test_angles_are_not_taken_for_cosines_nor_degrees_for_radians(tmp_path):
    (tmp_path / "grid").write_text("angle\n0\n30\n60\n180\n")
    with pytest.raises(ValueError, match="header 'angle' says angles"):
        read_grid(tmp_path / "grid", by_cosine=True)
    with pytest.raises(ValueError, match="look like degrees"):
        read_grid(tmp_path / "grid")


@pytest.mark.parametrize("theta", [0.0, [0.0, 1.0]])
def test_a_flipped_bit_never_changes_what_is_read(tmp_path, theta):
    waves = Process(4, "scalar").waves(theta, 2)
    pwnum.save(tmp_path / "sound.h5", waves)
    data, refused = (tmp_path / "sound.h5").read_bytes(), 0
    ones = [i + 6 for i in range(len(data)) if data.startswith(np.float64(1).tobytes(), i)]
    for place in [*ones, *range(0, len(data), 23)]:
        (tmp_path / "bad.h5").write_bytes(
            data[:place] + bytes([data[place] ^ 8]) + data[place + 1 :]
        )
        try:
            assert pwnum.load(tmp_path / "bad.h5") == waves
        except ValueError:
            refused += 1
    assert refused > len(ones) > 0


@pytest.mark.parametrize(
    ("text", "message"),
    [("z = cos(theta)\n0.5\n", "pass --cos"), ("O.5\n0.7\n", "line 1")],
)
def test_a_first_line_is_not_dropped_in_silence(tmp_path, text, message):
    (tmp_path / "grid").write_text(text)
    with pytest.raises(ValueError, match=message):
        read_grid(tmp_path / "grid")
