"""From massless momenta in any frame and channel, real or complex, to s, t and spin vectors."""

from collections.abc import Sequence

import numpy as np
from flint import acb, arb

from pwnum.arguments import inputs
from pwnum.arithmetic.conversions import each
from pwnum.scattering.kinematics.frames import minkowski_dot
from pwnum.support.types import Ints, Numbers

_TOLERANCE = 1e-7


def read_on_shell(d: int, ranks: Sequence[int], p: object, e: object) -> tuple[Numbers, Numbers]:
    """Momenta and polarisations of one shape, checked: complex128, or acb if any is a ball."""
    given = [np.asarray(array) for array in (p, e)]
    is_ball = any(a.dtype == object and a.size and isinstance(a.flat[0], arb | acb) for a in given)
    for array, name in zip(given, "pe", strict=True):
        if array.shape[-2:] != (4, d):
            raise ValueError(f"{name} has shape {array.shape}, not (..., 4, {d})")
    momenta, vectors = np.broadcast_arrays(
        *(each(acb, a) if is_ball else inputs.numeric(a, "p and e").astype(complex) for a in given)
    )
    k, w = momenta.astype(complex), vectors.astype(complex)
    k_size, w_size = np.linalg.norm(k, axis=-1), np.linalg.norm(w, axis=-1)
    defects = {
        "the momenta do not add up to zero": (abs(k.sum(axis=-2)).max(-1), k_size.sum(-1)),
        "a momentum is not null": (abs(minkowski_dot(k, k)), k_size**2),
        "a polarisation is not transverse": (
            abs(minkowski_dot(k, w)) * np.sign(ranks),
            k_size * w_size,
        ),
    }
    for message, (defect, size) in defects.items():
        if not (defect <= _TOLERANCE * size).all():
            raise ValueError(f"{message}, or not finite")
    if (minkowski_dot(k[..., 0, :], k[..., 1, :]) == 0).any():
        raise ValueError("s = 0 has no centre-of-mass frame; permute the particles")
    return momenta, vectors


def _align(vectors: Numbers, target: Numbers, axis: int) -> Ints:
    """Reflect (points, 8, d) so that `target` points along an axis. Returns the determinant."""
    normal = target.copy()
    normal[:, :axis] = 0
    if normal.dtype == object:  # any exact vector gives an exact reflection
        normal = each(lambda x: acb(x).mid(), normal)
    length = np.sqrt(minkowski_dot(normal, normal) * (1 if axis else -1))
    is_opposite = (length.astype(complex) * normal[:, axis].astype(complex).conj()).real < 0
    normal[:, axis] += np.where(is_opposite, -length, length)
    square = minkowski_dot(normal, normal)
    is_zero = square == 0
    weights = minkowski_dot(vectors, normal[:, None]) * 2 / np.where(is_zero, 1, square)[:, None]
    vectors -= weights[..., None] * normal[:, None]
    return np.where(is_zero, 1, -1)


def invariants(p: Numbers, e: Numbers) -> tuple[Numbers, Numbers, Numbers, Numbers]:
    """s, t, sqrt(stu) and the spin vectors, from arrays (points, 4, d).

    The frame is reached by a complex Lorentz transformation, which no polynomial amplitude feels.
    """
    vectors = np.concatenate([p, e], axis=1)
    sign = _align(vectors, vectors[:, 0] + vectors[:, 1], 0)
    sign *= _align(vectors, vectors[:, 0], 1)
    is_backwards = (vectors[:, 0, 1] / vectors[:, 0, 0]).astype(complex).real < 0
    vectors[is_backwards, :, 1] *= -1
    sign *= np.where(is_backwards, -1, 1) * _align(vectors, vectors[:, 2], 2)
    vectors[sign < 0, :, -1] *= -1
    k, energy = vectors[:, :4], vectors[:, 0, 0]
    w = (vectors[:, 4:] - k * (vectors[:, 4:, :1] / k[..., :1]))[..., 1:]
    cosine, sine = (-k[:, 2, axis] / energy for axis in (1, 2))
    w[:, 2:, 1] = cosine[:, None] * w[:, 2:, 1] - sine[:, None] * w[:, 2:, 0]
    s, t = (minkowski_dot(p[:, 0], p[:, i]) * -2 for i in (1, 2))
    return s, t, energy**3 * sine * 4, w
