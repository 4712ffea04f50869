"""Files of waves and of expansions. docs/formats.md defines the format."""

import importlib
import json
import os
import zipfile
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from pwnum.io import containers
from pwnum.io.descriptions import (
    describe_label,
    describe_process,
    describe_vertex,
    read_label,
    read_vertex,
)
from pwnum.scattering.exchanges.wave_blocks import WaveBlock, Waves
from pwnum.scattering.particles import Particle
from pwnum.support.files import atomic_path
from pwnum.support.progress import progress
from pwnum.support.types import Numbers
from pwnum.support.version import __version__

if TYPE_CHECKING:
    from pwnum.bootstrap.dispersive.certificate import Certificate
    from pwnum.bootstrap.dispersive.cone.verdict import Verdict
    from pwnum.bootstrap.primal.extremal import ExtremalAmplitude
    from pwnum.scattering.projection.expansion import Expansion

#: Derivatives have a format of their own, so that an older reader cannot take them for waves.
WAVES, DERIVATIVES, FORMAT_VERSION = "pwnum-waves", "pwnum-derivatives", 1
EXPANSION = "pwnum-expansion"
CONVENTION = (
    "F(theta) = <rho,mu| exp(theta L12) |sigma,mu> in the irrep pi = (J, *rows) of Spin(d-1), with "
    "rho outgoing and sigma incoming. Orthonormal Gelfand-Tsetlin basis; L12 is positive where it "
    "adds a box. A block has shape (spins, components, angles). A vertex that holds an irrep and "
    "its mirror image weights each by its sign over sqrt(2)."
)
#: Decimal strings carry this many digits beyond the certain ones.
GUARD_DIGITS = 2


def _text() -> ModuleType:
    """Files in float64 need neither flint nor mpmath."""
    return importlib.import_module("pwnum.io.decimals")


def _store_block(
    store: Callable[..., None], index: int, block: WaveBlock, digits: int | None
) -> dict[str, Any]:
    names = {"values": f"values_{index:04d}", "spins": f"spins_{index:04d}"}
    store(
        names["values"],
        _text().as_text(block.values, digits + GUARD_DIGITS) if digits else block.values,
    )
    store(names["spins"], block.spins)
    return names | {
        "rows": describe_label(block.rows),
        "outgoing": describe_vertex(block.outgoing),
        "incoming": describe_vertex(block.incoming),
        "components": [
            dict(zip(("rho", "sigma", "mu"), map(describe_label, component), strict=True))
            for component in block.components
        ],
    }


def _store_waves(store: Callable[..., None], waves: Waves) -> dict[str, object]:
    digits = waves.digits
    grids = {"cos_theta" if waves.by_cosine else "theta": waves.theta, "weights": waves.weights}
    for name, grid in grids.items():
        if grid is not None:  # waves magnify an error in the angle, so it gets more digits
            store(name, _text().as_text(grid, 2 * digits + 20) if digits else grid)
    indices = progress(range(len(waves.blocks)), "writing waves")
    found: dict[str, object] = {
        "format": DERIVATIVES if waves.derivative else WAVES,
        "convention": CONVENTION,
        "blocks": [_store_block(store, i, waves.blocks[i], digits) for i in indices],
    }
    return found | ({"derivative": waves.derivative, "wrt": waves.wrt} if waves.derivative else {})


def save(
    path: str | os.PathLike[str],
    waves: "Waves | Expansion | Certificate | Verdict | ExtremalAmplitude",
    *,
    overwrite: bool = False,
) -> None:
    """Write `Waves` or an `Expansion` to .npz, or to HDF5 if the name ends in .h5; or a
    `Certificate`, a `Verdict` or an `ExtremalAmplitude` to .json.

    The file holds the labels, the angles or energies, the convention and a format version, and one
    array for each block of waves or each exchange. It appears whole or not at all.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(f"{folder}/w.npz", pwnum.Process(4, "scalar").waves([0.0], 2))
    ...     with np.load(f"{folder}/w.npz") as file:
    ...         file["spins_0000"]
    array([0, 2])
    """
    if not isinstance(waves, Waves):
        from pwnum.scattering.projection.expansion import Expansion

        if not isinstance(waves, Expansion):
            from pwnum.io.json_files import write_json

            return write_json(Path(path), waves, overwrite)
    hdf5 = containers.is_hdf5_name(Path(path))
    with (
        atomic_path(path, overwrite=overwrite) as temporary,
        containers.writer(temporary, hdf5=hdf5) as store,
    ):
        store("format_version", np.array(FORMAT_VERSION))
        if isinstance(waves, Waves):
            own = _store_waves(store, waves)
        else:
            from pwnum.io.expansions import store_expansion

            own = {"format": EXPANSION} | store_expansion(store, waves)
        process = waves if isinstance(waves, Waves) else waves.process
        metadata = {
            "written_by": f"pwnum {__version__}",
            **describe_process(process),
            "digits": waves.digits,
        } | own
        store("metadata", np.array(json.dumps(metadata)))


def load(
    path: str | os.PathLike[str],
) -> "Waves | Expansion | Certificate | Verdict | ExtremalAmplitude":
    """Read a file of `save` or `pwnum waves`, with the shapes that were stored.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(f"{folder}/w.npz", pwnum.Process(4, "scalar").waves([0.0], 2))
    ...     load(f"{folder}/w.npz")[2][0, 0]
    array([[1.]])
    """
    if Path(path).suffix.lower() == ".json":
        from pwnum.io.json_files import read_json

        return read_json(Path(path))
    try:
        arrays = containers.read_all(Path(path))
        version, metadata = int(arrays["format_version"]), json.loads(arrays["metadata"].item())
        if metadata["format"] not in (WAVES, DERIVATIVES, EXPANSION):
            raise ValueError(f"its format is {metadata['format']!r}")
        if version == FORMAT_VERSION and metadata["format"] == EXPANSION:
            from pwnum.io.expansions import read_expansion

            return read_expansion(arrays, metadata)
        if version == FORMAT_VERSION:
            return _waves(arrays, metadata)
    except (FileNotFoundError, PermissionError, IsADirectoryError):
        raise
    except (
        zipfile.BadZipFile,
        KeyError,
        ValueError,
        TypeError,
        EOFError,
        OSError,
        RuntimeError,
    ) as error:
        raise ValueError(f"{path} is not a whole file of pwnum waves ({error!r})") from None
    raise ValueError(f"{path} has format version {version}, which needs a newer pwnum")


def _waves(arrays: dict[str, Numbers], metadata: dict[str, Any]) -> Waves:
    digits, by_cosine = metadata["digits"], "cos_theta" in arrays

    def numbers(name: str) -> Numbers:
        return _text().from_text(arrays[name], digits) if digits else arrays[name]

    theta = numbers("cos_theta" if by_cosine else "theta")
    blocks = tuple(
        WaveBlock(
            read_label(block["rows"]),
            read_vertex(block["outgoing"]),
            read_vertex(block["incoming"]),
            tuple(
                (read_label(c["rho"]), read_label(c["sigma"]), read_label(c["mu"]))
                for c in block["components"]
            ),
            arrays[block["spins"]],
            numbers(block["values"]),
        )
        for block in metadata["blocks"]
    )
    for block in blocks:
        if block.values.shape != (len(block.spins), len(block.components), *theta.shape):
            raise ValueError(f"a block has shape {block.values.shape}, against its labels")
    particles = tuple(Particle(**fields) for fields in metadata["particles"])
    weights = numbers("weights") if "weights" in arrays else None
    return Waves(
        metadata["d"],
        particles,
        metadata["identical"],
        metadata["parity"],
        theta,
        by_cosine,
        digits,
        blocks,
        weights,
        metadata.get("derivative", 0),
        metadata.get("wrt"),
    )
