"""`Family.synthesize` and `Family.adjoint`: reading their input, and completing their result."""

import sys

import numpy as np

from pwnum.arguments import inputs
from pwnum.arguments.inputs import COMPLEX, Angles, native
from pwnum.family.family_forms import FamilyForms
from pwnum.float64 import sums
from pwnum.float64.kernels.fused_sums import is_within
from pwnum.support.memory import require_memory
from pwnum.support.overflow import overflow
from pwnum.support.types import Complexes, Numbers


def _result(total: Complexes, is_complex: bool, data: Numbers) -> Numbers:
    result = total if is_complex or data.dtype.kind == "c" else total.real.copy()
    is_bounded = is_within(result.reshape(-1).view(np.float64), 0.0, sys.float_info.max)
    if not is_bounded and np.isfinite(data).all():
        raise overflow("a sum of waves")
    return result


def synthesize(
    family: FamilyForms, spins: object, coefficients: object, angles: Angles, threads: int | None
) -> Numbers:
    """See `Family.synthesize`."""
    plan, weights = (
        family.plan(inputs.read_spins(spins)),
        inputs.numeric(coefficients, "coefficients"),
    )
    if weights.shape not in (plan.shape[:1], plan.shape):
        raise ValueError(
            f"coefficients has shape {weights.shape}, not {plan.shape[:1]} or {plan.shape}"
        )
    require_memory(plan.shape[1] * angles.given.size * COMPLEX.itemsize)
    columns, flat = (
        native(weights if weights.ndim == 2 else weights[:, None], COMPLEX),
        angles.flat(),
    )
    total, left_out = sums.synthesize(plan, columns, flat, angles.by_cosine, threads)
    if left_out:
        from pwnum.family.precise import wide_synthesis

        total[:, left_out] = wide_synthesis(plan.table, columns, flat[left_out], angles.by_cosine)
    total = total.reshape(plan.shape[1], *angles.given.shape)
    return _result(total, family.is_complex or angles.dtype == COMPLEX, weights)


def adjoint(
    family: FamilyForms, spins: object, values: object, angles: Angles, threads: int | None
) -> Numbers:
    """See `Family.adjoint`."""
    plan, data = family.plan(inputs.read_spins(spins)), inputs.numeric(values, "values")
    if data.shape != (shape := (plan.shape[1], *angles.given.shape)):
        raise ValueError(f"values has shape {data.shape}, not {shape}")
    rows, flat = native(data.reshape(shape[0], angles.given.size), COMPLEX), angles.flat()
    total, left_out = sums.adjoint(plan, rows, flat, angles.by_cosine, threads)
    if left_out:
        from pwnum.family.precise import wide_adjoint

        total += wide_adjoint(plan.table, rows[:, left_out], flat[left_out], angles.by_cosine)
    return _result(total, family.is_complex or angles.dtype == COMPLEX, data)
