"""What a release offered keeps working."""

import json
import pickle

import interface
import pytest
from support import DATA

from pwnum import Family, Particle, Process

RELEASED = json.loads((DATA / "interface_0.1.0.json").read_text())
#: (function, parameter): the default that has replaced the released one.
NEW_DEFAULTS = {
    ("Program.solve", "solver"): "'auto'",
    **{(f"Program.{name}", "digits"): "None" for name in ("solve", "write_json", "write_xml")},
}


@pytest.fixture(scope="module")
def current():
    return interface.describe()


def test_every_released_name_exists(current):
    assert not RELEASED.keys() - current.keys()


def test_every_released_call_still_binds(current):
    for function, released in RELEASED.items():
        if released is None:
            continue
        now = {name: (i, kind, value) for i, (name, kind, value) in enumerate(current[function])}
        for position, (name, kind, default) in enumerate(released):
            new_position, new_kind, new_default = now.pop(name)
            assert new_kind == kind, (function, name)
            assert kind == "KEYWORD_ONLY" or new_position == position, (function, name)
            assert default is None or new_default == NEW_DEFAULTS.get((function, name), default)
        assert all(default is not None for *_, default in now.values()), function


def test_released_pickles_load():
    family, process, particle = pickle.loads((DATA / "objects_0.1.0.pickle").read_bytes())
    assert particle == Particle("3/2", 2, parity=-1, name="delta")
    assert process == Process(4, [Particle(0.5, 1), "photon"] * 2, identical=False, parity=True)
    assert len(process.exchanges(1)["1/2"]) == 2
    assert family.components == ((1,), (-1,))
    assert family.evaluate([3], 0.5) == pytest.approx(
        Family(5, 2, 1, rows=(1,)).evaluate([3], 0.5)[:, [2, 0]]
    )
