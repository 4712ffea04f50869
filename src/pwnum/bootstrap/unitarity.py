"""Unitarity, S^dagger S <= 1 with S = 1 + i T, as blocks that are linear in an ansatz.

Write T = D + i A, with the Hermitian dispersive part D and absorptive part A. By Schur's
complement, 2 A >= T^dagger T says that [[1, T], [T^dagger, 2 A]] is positive. For real D and A it
says the same of [[2 - A, D], [D, A]], which is real. That is the semidefinite form of unitarity of
Paulos, Penedones, Toledo, van Rees and Vieira (arXiv:1708.06765).

A wave can be far below float64's range. So the last rows and columns of a block are divided by a
diagonal matrix R of powers of two, with R^2 of the size of the diagonal of A.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from flint import acb, arb, fmpq

from pwnum.arithmetic.conversions import each, log_sizes
from pwnum.arithmetic.precision import bits_for, working_precision
from pwnum.irreps.labels import show
from pwnum.scattering.projection.expansion import Expansion, transition_matrices
from pwnum.sdp.blocks import real_stack
from pwnum.sdp.stack import Stack, scale
from pwnum.support.progress import progress
from pwnum.support.types import Floats, Ints, Numbers, Objects

#: In a scaled block, an error above 10 to this is noise that could move a bound.
_NOISE = -6
PARITY_SIGNS = {None: "", 1: "+", -1: "-"}


class ComplexBlocks(NamedTuple):
    """Floats or fractions of shape (blocks, n, n, variables). Real blocks have no `imag`."""

    real: Numbers
    imag: Numbers | None = None


def times_power_of_two(rows: Numbers, exponents: Ints) -> Numbers:
    """Floats or fractions (..., variables), each row times 2 to its exponent (...)."""
    if rows.dtype != object:
        return scale(rows, exponents[..., None])
    factors = each(lambda exponent: fmpq(2) ** exponent, exponents.astype(object))
    return np.asarray(rows * factors[..., None])


def _joined(corner: Numbers, side: Numbers, last: Numbers, symmetry: int) -> Numbers:
    """[[corner, side], [symmetry side^T, last]], with the axis of powers that a `Stack` has."""
    mirrored = side.swapaxes(1, 2) if symmetry > 0 else -side.swapaxes(1, 2)
    upper = np.concatenate([corner, side], axis=2)
    lower = np.concatenate([mirrored, last], axis=2)
    return np.concatenate([upper, lower], axis=1)[:, None]


def positivity_stack(names: Sequence[str], absorptive: ComplexBlocks) -> Stack:
    """A >= 0 alone, which is all that unitarity says of a weak wave."""
    if absorptive.imag is None:
        return Stack(names, absorptive.real[:, None])
    return real_stack(names, absorptive.real[:, None], absorptive.imag[:, None])


def unitarity_stack(
    names: Sequence[str], dispersive: ComplexBlocks, absorptive: ComplexBlocks, exponents: Ints
) -> Stack:
    """The blocks of unitarity. Variable 0 is the constant 1.

    Args:
        dispersive: D R^-1.
        absorptive: R^-1 A R^-1.
        exponents: those of R, of shape (blocks, n).
    """
    diagonal = np.arange(exponents.shape[1])
    of_rows = exponents[:, :, None]
    if dispersive.imag is None or absorptive.imag is None:
        corner = -times_power_of_two(absorptive.real, of_rows + exponents[:, None])
        corner[:, diagonal, diagonal, 0] += 2
        return Stack(names, _joined(corner, dispersive.real, absorptive.real, 1))
    nothing = absorptive.real * 0
    unit = nothing.copy()
    unit[:, diagonal, diagonal, 0] += 1
    real_t = dispersive.real - times_power_of_two(absorptive.imag, of_rows)
    imag_t = dispersive.imag + times_power_of_two(absorptive.real, of_rows)
    return real_stack(
        names,
        _joined(unit, real_t, 2 * absorptive.real, 1),
        _joined(nothing, imag_t, 2 * absorptive.imag, -1),
    )


def _without_noise(values: Objects, log_errors: Floats) -> Objects:
    """A real or imaginary part below its error is zero."""
    real = each(lambda x: x.real, values)
    imag = each(lambda x: x.imag, values)
    real = np.where(log_sizes(real) > log_errors, real, real * 0)
    imag = np.where(log_sizes(imag) > log_errors, imag, imag * 0)
    return np.asarray(real + imag * acb(0, 1))


def _on_variables(balls: Objects, count: int, is_real: bool, is_precise: bool) -> ComplexBlocks:
    """One block, from balls (terms, n, n). The terms are the variables from 1 on."""
    padded = np.full((1, *balls.shape[1:], count), acb(0), object)
    padded[0, :, :, 1 : 1 + len(balls)] = np.moveaxis(balls, 0, 2)

    def rounded(part: Objects) -> Numbers:
        return each(lambda x: x.mid().fmpq(), part) if is_precise else part.astype(np.float64)

    real = rounded(each(lambda x: x.real, padded))
    return ComplexBlocks(real, None if is_real else rounded(each(lambda x: x.imag, padded)))


def _projected_stack(
    name: str, t: Objects, log_errors: Floats, count: int, digits: int | None
) -> Stack | None:
    """The block of T (terms, n, n), whose errors are 10^log_errors. None if T is zero."""
    log_errors = np.maximum(log_errors, log_errors.swapaxes(1, 2)) + 0.3
    adjoint = np.conj(t).swapaxes(1, 2)
    dispersive = _without_noise((t + adjoint) / 2, log_errors)
    absorptive = _without_noise((t - adjoint) / acb(0, 2), log_errors)
    log_diagonal = log_sizes(np.diagonal(absorptive, axis1=1, axis2=2)).max(axis=0)
    # Where nothing is absorbed, T itself must vanish, and any scale says so.
    log_r = np.where(log_diagonal > -np.inf, log_diagonal / 2, log_sizes(t).max(axis=(0, 1)))
    vertices = np.flatnonzero(log_r > -np.inf)
    if not vertices.size:
        return None
    log_r = log_r[vertices]
    entries = slice(None), vertices[:, None], vertices
    dispersive = dispersive[entries]
    absorptive = absorptive[entries]
    absorbs = np.any(absorptive != 0)
    log_scales = log_r[:, None] + log_r if absorbs else np.minimum(log_r[:, None], log_r)
    if np.any(log_errors[entries] - log_scales > _NOISE):
        raise ValueError(
            f"the partial waves of {name} are noise: their errors are too large for unitarity. "
            f"Project with digits={2 * (digits or 15)}, or leave out such spins and energies"
        )
    exponents = np.rint(log_r * math.log2(10)).astype(np.int64)
    inverse = np.array([arb((1, -exponent)) for exponent in exponents.tolist()])
    is_real = all(x.imag == 0 for x in (*dispersive.flat, *absorptive.flat))
    return unitarity_stack(
        [name],
        _on_variables(dispersive * inverse, count, is_real, bool(digits)),
        _on_variables(absorptive * np.outer(inverse, inverse), count, is_real, bool(digits)),
        exponents[None],
    )


def expansion_stacks(a: Expansion, count: int, prefix: str) -> list[Stack]:
    """A block for each exchange, parity and energy of a projected ansatz, in `count` variables."""
    if not isinstance(a, Expansion) or not len(a):
        raise ValueError("add_unitarity needs the result of project_ansatz, with some exchange")
    if not a.process.is_elastic:
        raise ValueError("add_unitarity needs an elastic process, whose matrices are those of S")
    energies = np.ravel(a.s)
    shape_of_terms = next(iter(a.values())).shape[: -2 - np.ndim(a.s)]
    if len(shape_of_terms) != 1 or shape_of_terms[0] >= count:
        raise ValueError(
            f"the ansatz has terms of shape {shape_of_terms}, but the program has {count} "
            "variables: one for the constant, and one for each term"
        )
    errors = transition_matrices(a, a.errors)
    stacks = []
    with working_precision(bits_for((a.digits or 16) + 10)):
        for pi, matrices in progress(transition_matrices(a, a).items(), "unitarity"):
            t = matrices.reshape(*shape_of_terms, energies.size, *matrices.shape[-2:])
            log_errors = log_sizes(errors[pi]).reshape(t.shape)
            parities = [vertex.parity for vertex in a.exchanges[pi]]
            for parity, k in itertools.product(dict.fromkeys(parities), range(energies.size)):
                vertices = np.flatnonzero([other == parity for other in parities])
                entries = slice(None), k, vertices[:, None], vertices
                exchange = f"{prefix}{show(pi)}{PARITY_SIGNS[parity]}"
                name = f"{exchange} at s[{k}] = {float(energies[k]):.6g}"
                stacks.append(
                    _projected_stack(name, t[entries], log_errors[entries], count, a.digits)
                )
    return [stack for stack in stacks if stack is not None]
