"""What a release offered keeps working."""

import pickle

import pytest
from support import DATA

from pwnum import Family, Particle, Process


def test_released_pickles_load():
    family, process, particle = pickle.loads((DATA / "objects_0.1.0.pickle").read_bytes())
    assert particle == Particle("3/2", 2, parity=-1, name="delta")
    assert process == Process(4, [Particle(0.5, 1), "photon"] * 2, identical=False, parity=True)
    assert len(process.exchanges(1)["1/2"]) == 2
    assert family.components == ((1,), (-1,))
    assert family.evaluate([3], 0.5) == pytest.approx(
        Family(5, 2, 1, rows=(1,)).evaluate([3], 0.5)[:, [2, 0]]
    )
