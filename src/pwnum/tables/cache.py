"""The user's cache of derived tables. It may be missing, damaged or unwritable."""

import contextlib
import gzip
import hashlib
import os
import zlib
from collections.abc import Callable
from pathlib import Path

from pwnum.support.files import atomic_path
from pwnum.tables import records
from pwnum.tables.records import Record


def folder() -> Path:
    """$PWNUM_CACHE_DIR, or the platform's cache folder."""
    import platformdirs

    root = os.environ.get("PWNUM_CACHE_DIR") or platformdirs.user_cache_dir("pwnum")
    return Path(root) / f"tables-v{records.FORMAT_VERSION}"


def cached(key: str, derive: Callable[[], dict[str, Record]]) -> dict[str, Record]:
    """The table `key`, derived and stored if the cache has no sound copy."""
    # A spinor's labels are too long for a file name in high d.
    path = folder() / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.json.gz"
    with contextlib.suppress(OSError, EOFError, zlib.error, ValueError, KeyError, TypeError):
        return records.loads(key, gzip.decompress(path.read_bytes()))  # gzip verifies a checksum
    table = derive()
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_path(path, overwrite=True) as temporary:
            temporary.write_bytes(gzip.compress(records.dumps(key, table), mtime=0))
    return table
