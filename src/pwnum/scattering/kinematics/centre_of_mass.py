"""From momenta in any frame, real or complex, back to the angle and the spin vectors."""

from collections.abc import Sequence

import numpy as np
from flint import acb, arb

from pwnum.arguments import inputs
from pwnum.arithmetic.conversions import each
from pwnum.irreps.labels import Row
from pwnum.scattering.kinematics.frames import minkowski_dot
from pwnum.scattering.particles import Particle
from pwnum.support.types import Ints, Numbers

_TOLERANCE = 1e-7


def read_on_shell(d: int, ranks: Sequence[Row], p: object, e: object) -> tuple[Numbers, Numbers]:
    """Massless momenta and polarisations of one shape, checked: complex128, or acb if any is a
    ball.
    """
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
            abs(minkowski_dot(k, w)) * [int(rank > 0) for rank in ranks],
            k_size * w_size,
        ),
    }
    for message, (defect, size) in defects.items():
        if not (defect <= _TOLERANCE * size).all():
            raise ValueError(f"{message}, or not finite")
    return momenta, vectors


def _align(vectors: Numbers, target: Numbers, axis: int) -> Ints:
    """Reflect (points, 8, d) so that `target` points along an axis. Returns the determinant."""
    normal = target.copy()
    normal[:, :axis] = 0
    if normal.dtype == object:  # any exact vector gives an exact reflection
        normal = each(lambda x: acb(x).mid(), normal)
    length = np.sqrt(minkowski_dot(normal, normal) * (1 if axis else -1))
    normal_size, target_size = (
        np.linalg.norm(vector.astype(complex), axis=-1) for vector in (normal, target)
    )
    if (
        axis == 2
        and (
            (abs(length.astype(complex)) < 1e-4 * normal_size) & (normal_size > 1e-12 * target_size)
        ).any()
    ):
        raise ValueError(
            "these complex momenta have stu = 0, or nearly, but are not collinear; no real or "
            "complex angle describes them"
        )
    is_opposite = (length.astype(complex) * normal[:, axis].astype(complex).conj()).real < 0
    normal[:, axis] += np.where(is_opposite, -length, length)
    square = minkowski_dot(normal, normal)
    is_zero = square == 0
    weights = minkowski_dot(vectors, normal[:, None]) * 2 / np.where(is_zero, 1, square)[:, None]
    vectors -= weights[..., None] * normal[:, None]
    return np.where(is_zero, 1, -1)


def resolve(
    particles: Sequence[Particle], p: Numbers, e: Numbers
) -> tuple[Numbers, Numbers, Numbers, Numbers]:
    """cos(theta), sin(theta), the first energy and the spin vectors, from arrays (points, 4, d).

    It inverts `frames.build`. The frame is reached by reflections whose product has determinant 1.
    """
    vectors = np.concatenate([p, e], axis=1)

    def point_along(axis: int, component: Numbers) -> Ints:
        is_flipped = component.astype(complex).real < 0
        vectors[is_flipped, :, axis] *= -1
        return np.where(is_flipped, -1, 1)

    sign = _align(vectors, vectors[:, 0] + vectors[:, 1], 0) * point_along(0, vectors[:, 0, 0])
    sign *= _align(vectors, vectors[:, 0], 1) * point_along(1, vectors[:, 0, 1] / vectors[:, 0, 0])
    sign *= _align(vectors, vectors[:, 2], 2) * point_along(2, -vectors[:, 2, 2])
    vectors[sign < 0, :, -1] *= -1
    k = vectors[:, :4]
    w = vectors[:, 4:, 1:]
    size = np.sqrt(k[:, 2, 1] ** 2 + k[:, 2, 2] ** 2) if particles[2].mass else -k[:, 2, 0]
    cosine, sine = (-k[:, 2, axis, None] / size[:, None] for axis in (1, 2))
    x = w[:, 2:, 0].copy()
    y = w[:, 2:, 1].copy()
    w[:, 2:, 0], w[:, 2:, 1] = cosine * x + sine * y, cosine * y - sine * x
    for i, particle in enumerate(particles):
        # This undoes the boost of a massive particle, and drops the pure gauge of a massless one.
        w[:, i, 0] *= particle.mass / k[:, i, 0] * (1 if i < 2 else -1) if particle.mass else 0
    return cosine[:, 0], sine[:, 0], k[:, 0, 0], w
