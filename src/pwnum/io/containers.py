"""Named arrays in a .npz or an HDF5 file, written one at a time."""

import contextlib
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pwnum.support.memory import require_memory
from pwnum.support.optional import optional
from pwnum.support.types import Numbers

if TYPE_CHECKING:
    from h5py import Dataset

HDF5_SUFFIXES = (".h5", ".hdf5")
_HDF5_MAGIC = b"\x89HDF"


def is_hdf5_name(path: Path) -> bool:
    """Choose the container by the file's ending."""
    if path.suffix.lower() not in (".npz", *HDF5_SUFFIXES):
        raise ValueError(f"{path} must end in .npz, or in .h5 for HDF5")
    return path.suffix.lower() in HDF5_SUFFIXES


@contextlib.contextmanager
def writer(path: Path, *, hdf5: bool) -> Iterator[Callable[[str, Numbers], None]]:
    """Yield a function that stores one named array."""
    if hdf5:
        h5py = optional("h5py", "hdf5")
        # Through a Python file, a full disk is an ordinary OSError.
        # From version 1.10 of the format, HDF5's own structures carry checksums. A cache of chunks
        # would put off a failing write until a destructor, where it crashes.
        with (
            path.open("w+b") as stream,
            h5py.File(stream, "w", libver="v110", rdcc_nbytes=0) as file,
        ):

            def store_checked(name: str, array: Numbers) -> None:
                data = array.astype("S") if array.dtype.kind == "U" else array
                if data.ndim and data.size:
                    file.create_dataset(name, data=data, fletcher32=True)
                else:  # HDF5 has no checksum for a scalar
                    file.create_dataset(name, data=data).attrs["crc32"] = zlib.crc32(data.tobytes())

            yield store_checked
        return
    with zipfile.ZipFile(path, "w") as archive:

        def store(name: str, array: Numbers) -> None:
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)

        yield store


def _checked(dataset: "Dataset") -> Numbers:
    array = np.asarray(dataset[()], dataset.dtype)
    if "crc32" in dataset.attrs and dataset.attrs["crc32"] != zlib.crc32(array.tobytes()):
        raise ValueError(f"{dataset.name} fails its checksum")
    return array


def read_all(path: Path) -> dict[str, Numbers]:
    """Every array of a file, whichever container it is."""
    with path.open("rb") as stream:
        is_hdf5 = stream.read(4) == _HDF5_MAGIC
        require_memory(path.stat().st_size, str(path))
        if is_hdf5:
            with optional("h5py", "hdf5").File(stream, "r") as file:
                items = {name: file[name] for name in file}
                return {
                    name: _checked(item) for name, item in items.items() if hasattr(item, "shape")
                }
        with np.lib.npyio.NpzFile(stream, allow_pickle=False) as archive:
            return dict(archive)
