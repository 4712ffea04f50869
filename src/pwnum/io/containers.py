"""Named arrays in a .npz or an HDF5 file, written one at a time."""

import contextlib
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pwnum._support import optional, require_memory

HDF5_SUFFIXES = (".h5", ".hdf5")
_HDF5_MAGIC = b"\x89HDF"


def is_hdf5_name(path: Path) -> bool:
    """Choose the container by the file's ending."""
    if path.suffix.lower() not in (".npz", *HDF5_SUFFIXES):
        raise ValueError(f"{path} must end in .npz, or in .h5 for HDF5")
    return path.suffix.lower() in HDF5_SUFFIXES


@contextlib.contextmanager
def writer(path: Path, *, hdf5: bool) -> Iterator[Callable[[str, NDArray[Any]], None]]:
    """Yield a function that stores one named array."""
    if hdf5:
        h5py = optional("h5py", "hdf5")
        # Through a Python file, a full disk is an ordinary OSError.
        with path.open("w+b") as stream, h5py.File(stream, "w") as file:
            yield lambda name, array: file.create_dataset(
                name, data=array.astype("S") if array.dtype.kind == "U" else array
            )
        return
    with zipfile.ZipFile(path, "w") as archive:

        def store(name: str, array: NDArray[Any]) -> None:
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)

        yield store


def read_all(path: Path) -> dict[str, NDArray[Any]]:
    """Every array of a file, whichever container it is."""
    with path.open("rb") as stream:
        is_hdf5 = stream.read(4) == _HDF5_MAGIC
        require_memory(path.stat().st_size, str(path))
        if is_hdf5:
            with optional("h5py", "hdf5").File(stream, "r") as file:
                return {
                    name: np.asarray(item[()])
                    for name, item in file.items()
                    if hasattr(item, "shape")
                }
        with np.lib.npyio.NpzFile(stream, allow_pickle=False) as archive:
            return dict(archive)
