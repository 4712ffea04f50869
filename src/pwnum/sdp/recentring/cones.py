"""The inner solve in float64, and the upper bound that its dual proves.

It maximises c . y, with 1 + sum_k y_k A_k positive for each sample A, inside a box.
"""

import math
from typing import NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from pwnum.sdp.stack import triangle
from pwnum.support.types import Floats

#: The samples are whitened, so the unit ball is feasible. This is how far one step may go.
BOX = 1e6
#: A step needs only a few digits, and a loose solve ends further from the edges between samples.
_SETTINGS = {
    "tol_gap_abs": 1e-5,
    "tol_gap_rel": 3e-4,
    "tol_feas": 1e-6,
    "static_regularization_constant": 1e-11,
    "iterative_refinement_enable": False,
    "equilibrate_enable": False,
    "presolve_enable": False,
    "chordal_decomposition_enable": False,
    "direct_solve_method": "qdldl",
    "max_iter": 60,
    "verbose": False,
}


class Step(NamedTuple):
    """y, and for each size of samples the dual's positive matrices."""

    y: Floats
    duals: list[Floats]


def _embedding(size: int) -> Floats:
    """An isometry from symmetric matrices to Clarabel's cone: shape (rows, size, size)."""
    if size == 2:  # a second-order cone is faster
        half = math.sqrt(0.5)
        return np.array([[[half, 0], [0, half]], [[half, 0], [0, -half]], [[0, half], [half, 0]]])
    rows, columns, _ = triangle(size)
    basis = np.zeros((len(rows), size, size))
    weights, places = np.where(rows == columns, 1, math.sqrt(0.5)), np.arange(len(rows))
    basis[places, rows, columns] = basis[places, columns, rows] = weights
    return basis


def as_rows(samples: Floats) -> Floats:
    """(samples, n, n, k) as a matrix with k columns, which has the same inner products."""
    embedding = _embedding(samples.shape[1])
    flat = samples.reshape(len(samples), samples.shape[1] ** 2, samples.shape[3])
    return np.asarray(embedding.reshape(len(embedding), -1) @ flat).reshape(-1, samples.shape[3])


def _as_matrices(vector: Floats, samples: list[Floats]) -> list[Floats]:
    embeddings = [_embedding(one.shape[1]) for one in samples]
    edges = np.cumsum([len(e) * len(one) for e, one in zip(embeddings, samples, strict=True)])
    return [
        np.tensordot(part.reshape(-1, len(embedding)), embedding, 1)
        for part, embedding in zip(np.split(vector, edges), embeddings, strict=False)
    ]


def _cones(count: int, size: int) -> list[object]:
    if size == 1 and count:
        return [clarabel.NonnegativeConeT(count)]
    return [clarabel.SecondOrderConeT(3) if size == 2 else clarabel.PSDTriangleConeT(size)] * count


def best_step(c: Floats, samples: list[Floats]) -> Step:
    """Clarabel's last point, whatever it calls it: the caller checks every step."""
    count, settings = len(c), clarabel.DefaultSettings()
    for name, value in _SETTINGS.items():
        setattr(settings, name, value)
    rows = np.concatenate([as_rows(one) for one in samples])
    box = sparse.eye(count, format="csc") / BOX
    matrix = sparse.vstack([sparse.csc_matrix(-rows[:, 1:]), box, -box], format="csc")
    cones = [cone for one in samples for cone in _cones(len(one), one.shape[1])]
    right, square = np.r_[rows[:, 0], np.ones(2 * count)], sparse.csc_matrix((count, count))
    try:
        result = clarabel.DefaultSolver(
            square, -c, matrix, right, [*cones, clarabel.NonnegativeConeT(2 * count)], settings
        ).solve()
        y, dual = np.array(result.x), np.array(result.z)
    except BaseException as error:  # a panic in Rust is no Exception, and has no class to import
        if type(error).__name__ != "PanicException":
            raise
        y, dual = c * math.nan, right
    if not (np.isfinite(y).all() and np.isfinite(dual).all() and c @ y > 0):
        y, dual = c, 0 * right  # the edge of the unit ball
    return Step(y, _as_matrices(dual, samples))


def dual_bound(
    c: Floats, samples: list[Floats], errors: list[Floats], duals: list[Floats]
) -> float | None:
    """An upper bound on c . y that needs no box; None if these duals give none.

    Positive Z with sum tr(Z A_k) = -c_k prove c . y <= sum tr(Z). Each Z = R R^T is moved to
    R (1 + D) R^T, with the least D that removes the residual. It stays positive if D is below 1,
    with room for the D that the errors of the samples would need.
    """
    roots = []
    for dual in duals:
        values, vectors = np.linalg.eigh(dual)
        roots.append(vectors * np.sqrt(np.maximum(values, 0))[:, None])
    weighted = [
        np.einsum("pji,pjlk,plm->pimk", root, one, root, optimize=True)
        for root, one in zip(roots, samples, strict=True)
    ]
    traces = np.sum([np.einsum("piik->k", one) for one in weighted], axis=0)
    rows = np.concatenate([as_rows(one) for one in weighted])[:, 1:]
    left, sizes, right = np.linalg.svd(rows, full_matrices=False)
    weights = [(root * root).sum(axis=(1, 2)) for root in roots]
    doubt = 4 * sum(float(w @ e) for w, e in zip(weights, errors, strict=True)) + 1e-15 * len(c)
    if len(sizes) < len(c) or not sizes[-1] > 4 * doubt:
        return None
    changes = _as_matrices(left @ (right @ (-c - traces[1:]) / sizes), samples)
    lowest = min(np.linalg.eigvalsh(change).min(initial=0) for change in changes)
    if lowest - doubt / sizes[-1] < -0.99:
        return None
    moved = [
        root @ (np.eye(root.shape[1]) + change) @ root.swapaxes(1, 2)
        for root, change in zip(roots, changes, strict=True)
    ]
    total = sum(float(np.einsum("pii->", one)) for one in moved)
    return float(total + traces[0] * (doubt / sizes[-1] + 1e-7))
