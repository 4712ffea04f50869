"""Build the archive of shipped tables."""

import itertools
import os
import zipfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import TypeAlias

from pwnum.derive.gelfand_tsetlin import derive_family
from pwnum.derive.series import derive_component
from pwnum.irreps.branching import between, lower_rows, restrict
from pwnum.irreps.labels import Label, halve, is_spinor, magnitude, strip
from pwnum.support.files import atomic_path
from pwnum.support.progress import progress
from pwnum.tables import records, shipped

GENERIC_MAX_ROW = 6
#: Two particles of spin up to 2 make at most this many boxes.
LOW_DIMENSION_MAX_BOXES = 4

Pair: TypeAlias = tuple[int | None, Label, Label]


def _low_dimension_vertices(d: int) -> Iterator[Label]:
    for l in map(halve, range(2 * LOW_DIMENSION_MAX_BOXES + 1)):
        if d == 5:
            yield strip((l,))
            continue
        for ell in between(-l, l):
            if l + magnitude(ell) <= LOW_DIMENSION_MAX_BOXES and (ell >= 0 or d == 6):
                yield strip((l, ell))


def shipped_pairs() -> list[Pair]:
    """(d, rho, sigma) for each shipped table; d is None where the table is symbolic in it."""
    generic = [strip((l, ell)) for l in range(GENERIC_MAX_ROW + 1) for ell in range(l + 1)]
    vertices = {None: generic} | {d: list(_low_dimension_vertices(d)) for d in (5, 6, 7)}
    return [
        (d, rho, sigma)
        for d, labels in vertices.items()
        for rho, sigma in itertools.product(labels, repeat=2)
        if shipped.is_stored_order(rho, sigma)
        and is_spinor(rho) == is_spinor(sigma)
        and restrict((d or 8) - 2, rho, sigma)
    ]


def derive_pair(pair: Pair) -> bytes:
    """The table of one pair."""
    d, rho, sigma = pair
    table: dict[str, records.Record] = {}
    for rows in lower_rows((d or 8) - 2, rho, sigma):
        if d is None:
            table |= derive_family(rho, sigma, rows)
            continue
        for mu in restrict(d - 2, rho, sigma):
            table[records.component_key(rows, mu)] = derive_component(d, rho, sigma, rows, mu)
    return records.dumps(shipped.pair_key(*pair), table)


def build(path: str | os.PathLike[str], pairs: list[Pair], *, overwrite: bool) -> None:
    """Write an archive whose bytes depend on the pairs alone."""
    with (
        atomic_path(path, overwrite=overwrite) as temporary,
        zipfile.ZipFile(temporary, "w") as archive,
        ProcessPoolExecutor() as pool,
    ):
        archive.comment = b"pwnum tables. Regenerate with: pwnum tables -o FILE"
        tables = progress(pool.map(derive_pair, pairs), "deriving tables", len(pairs))
        for pair, data in zip(pairs, tables, strict=True):
            member = zipfile.ZipInfo(f"{shipped.pair_key(*pair)}.json")  # dated 1980
            member.create_system = 3
            archive.writestr(member, data, zipfile.ZIP_DEFLATED, 9)
