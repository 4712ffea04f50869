"""The part of a plane of two coefficients that a cone allows."""

from collections.abc import Sequence

import numpy as np

from pwnum.arithmetic.rational_matrices import times, to_floats, unit_matrix, zeros
from pwnum.bootstrap.region import Region, Support, trace
from pwnum.sdp.errors import InfeasibleError
from pwnum.sdp.pencil import Pencil, maximise
from pwnum.support.types import Floats, Objects

#: Free terms could let rho grow for ever, so its trace stays below this many times a typical one.
_LARGEST_TRACE = 1e5
#: The error of a side, against the limits.
_ERROR = 1e-7


def plane_region(
    spectra: Pencil,
    fixed: Objects,
    axes: Sequence[int],
    limits: Objects,
    labels: tuple[str, str],
    title: str,
) -> Region:
    """`spectra` has a variable for each coefficient, and then some that are free.

    The coefficients are `fixed`, but for the two `axes`, which lie within the limits.
    """
    count, entries = len(fixed), spectra.entries
    middle, half = limits.sum() / 2, (limits[1] - limits[0]) / 2
    centre = fixed.copy()
    centre[axes] = middle
    given = np.c_[times(entries[:, :count], centre[:, None]), entries[:, axes] * half]
    blocks = np.c_[given / (abs(given).max() or 1), entries[:, count:]]
    box = zeros(4, blocks.shape[1])
    box[:, 0] += 1
    box[:, 1:3] = np.r_[unit_matrix(2), -unit_matrix(2)]
    point = Pencil([*spectra.sizes, 1, 1, 1, 1], np.r_[blocks, box]).positive_point()
    if point is None:
        raise InfeasibleError(f"no point of this slice is allowed, from {limits[0]} to {limits[1]}")
    pencil = point.reduced
    coordinates = to_floats(point.face[1:3] * half)
    coordinates[:, 0] += float(middle)
    traces = pencil.unit @ pencil.packed
    cap = np.eye(len(traces))[0] - traces / (traces @ np.r_[1, point.inside] * _LARGEST_TRACE)
    columns = np.r_[pencil.packed, cap[None]]

    def support(normal: Floats) -> Support:
        error = _ERROR * float(half) * float(np.linalg.norm(normal))
        y = point.inside
        if (objective := -normal @ coordinates[:, 1:]).any():
            y, _ = maximise(objective, [*pencil.sizes, 1], columns, y, lambda _: error)
        corner = coordinates @ np.r_[1, y]
        return Support(normal, float(normal @ corner - error), corner)

    return trace(lambda normals: list(map(support, normals)), 4, 1e-3, labels, title)
