"""One call of HiGHS or Clarabel: maximise c . y with F_0 + sum_k y_k F_k >= 0 for each sample."""

import math
from typing import Any, NamedTuple

import clarabel
import numpy as np
from scipy import optimize, sparse

from pwnum.support.types import Floats

HIGHS_OPTIONS: Any = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
_CLARABEL = {"tol_gap_abs": 1e-11, "tol_gap_rel": 1e-11, "tol_feas": 1e-11, "verbose": False}
#: Whitened samples need less than Clarabel's own 1e-8. Where one value stalls, another seldom does.
_REGULARIZATIONS = (1e-12, 1e-10, 1e-8)


class Answer(NamedTuple):
    """y or None; and for each sample a positive matrix, of the dual or of infeasibility's proof."""

    status: str
    y: Floats | None
    duals: list[Floats]
    is_infeasible: bool = False


def highs(c: Floats, samples: list[Floats], box: float) -> Answer:
    """For 1 x 1 samples, with |y_k| <= box."""
    rows = np.concatenate([one[:, 0, 0] for one in samples])
    result = optimize.linprog(
        -c, -rows[:, 1:], rows[:, 0], bounds=(-box, box), options=HIGHS_OPTIONS
    )
    if result.status != 0:
        return Answer(result.message, None, [])
    weights = np.maximum(-result.ineqlin.marginals, 0)[:, None, None]
    edges = np.cumsum([len(one) for one in samples])[:-1]
    return Answer(result.message, np.asarray(result.x), np.split(weights, edges))


def _embedding(size: int) -> Floats:
    """An isometry from symmetric matrices to Clarabel's cone: shape (rows, size, size)."""
    if size == 2:  # a second-order cone is faster
        half = math.sqrt(0.5)
        return np.array([[[half, 0], [0, half]], [[half, 0], [0, -half]], [[0, half], [half, 0]]])
    rows, columns = np.tril_indices(size)
    basis = np.zeros((len(rows), size, size))
    weights, places = np.where(rows == columns, 1, math.sqrt(0.5)), np.arange(len(rows))
    basis[places, rows, columns] = basis[places, columns, rows] = weights
    return basis


def _cones(count: int, size: int) -> list[object]:
    if size == 1:
        return [clarabel.NonnegativeConeT(count)] * bool(count)
    return [clarabel.SecondOrderConeT(3) if size == 2 else clarabel.PSDTriangleConeT(size)] * count


def conic(c: Floats, samples: list[Floats], box: float | None, setbacks: int) -> Answer:
    """For samples of any size, with |y| <= box. Each setback so far changes the regularization."""
    count, embeddings = len(c), [_embedding(one.shape[1]) for one in samples]
    parts = [
        np.einsum("rij,pijk->prk", embedding, one).reshape(-1, count + 1)
        for embedding, one in zip(embeddings, samples, strict=True)
    ]
    cones = [cone for one in samples for cone in _cones(len(one), one.shape[1])]
    if box is not None:
        parts.append(np.diag(np.r_[1.0, np.full(count, 1 / box)]))
        cones.append(clarabel.SecondOrderConeT(count + 1))
    rows, settings = np.concatenate(parts), clarabel.DefaultSettings()
    for name, value in _CLARABEL.items():
        setattr(settings, name, value)
    settings.equilibrate_enable = settings.chordal_decomposition_enable = False
    settings.static_regularization_constant = _REGULARIZATIONS[setbacks % len(_REGULARIZATIONS)]
    settings.direct_solve_method = "qdldl"  # one thread, and the faster at these sizes
    square, matrix = sparse.csc_matrix((count, count)), sparse.csc_matrix(-rows[:, 1:])
    result = clarabel.DefaultSolver(square, -c, matrix, rows[:, 0], cones, settings).solve()
    vectors = np.split(np.array(result.z), np.cumsum([len(part) for part in parts]))
    duals = [
        np.einsum("pr,rij->pij", vector.reshape(-1, len(embedding)), embedding)
        for vector, embedding in zip(vectors, embeddings, strict=False)
    ]
    status, y = str(result.status), np.array(result.x)
    # A run that stalls may still have a good point. The caller checks every one.
    has_point = "Infeasible" not in status and np.isfinite(y).all() and np.isfinite(result.z).all()
    return Answer(
        f"Clarabel: {status}", y if has_point else None, duals, "PrimalInfeasible" in status
    )
