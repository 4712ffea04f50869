"""The archive of tables inside the package: one member for each pair of vertices."""

import functools
import io
import os
import zipfile
import zlib
from pathlib import Path

from pwnum.irreps.labels import Label, pad
from pwnum.tables import records
from pwnum.tables.records import Record, label_key

ARCHIVE = Path(__file__).parent / "data" / "tables.zip"


def is_generic(d: int, rho: Label, sigma: Label) -> bool:
    """Whether weight shifting covers the pair, so that its table is symbolic in d."""
    return d >= 8 and len(rho) <= 2 and len(sigma) <= 2


def require_generic(d: int, rho: Label, sigma: Label, what: str) -> None:
    """Raise unless weight shifting covers the pair."""
    if not is_generic(d, rho, sigma):
        raise ValueError(f"{what} needs d >= 8, and vertices of at most two rows")


def is_stored_order(rho: Label, sigma: Label) -> bool:
    """Tables hold one order of each pair: the shorter second row goes first."""
    length = max(len(rho), len(sigma))
    return pad(rho, length)[::-1] <= pad(sigma, length)[::-1]


def pair_key(d: int | None, rho: Label, sigma: Label) -> str:
    """The name of a pair's table. d is None for a table that is symbolic in d."""
    return f"{'generic' if d is None else f'd{d}'}/{label_key(rho)}_{label_key(sigma)}"


@functools.lru_cache(maxsize=1)
def _archive(_process_id: int) -> zipfile.ZipFile:
    """Its directory is slow to read. A forked process opens its own, since the file has a lock."""
    return zipfile.ZipFile(io.BytesIO(ARCHIVE.read_bytes()))


@functools.lru_cache(maxsize=64)
def table(key: str) -> dict[str, Record]:
    """One member of the archive; empty if the package does not ship it."""
    try:
        archive, name = _archive(os.getpid()), f"{key}.json"
        return records.loads(key, archive.read(name)) if name in archive.namelist() else {}
    except (zipfile.BadZipFile, zlib.error) as error:
        raise OSError(f"{ARCHIVE} is damaged ({error}); install pwnum again") from error
