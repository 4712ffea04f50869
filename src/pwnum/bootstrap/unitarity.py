"""Unitarity, S^dagger S <= 1 with S = 1 + i T, as blocks that are linear in an ansatz.

The block is [[1, T], [T^dagger, 2 Im T]]. For a symmetric T it is the real
[[2 - Im T, Re T], [Re T, Im T]], of half the size. Each vertex is scaled by the root of its Im T.
"""

import itertools
import math

import numpy as np
from flint import acb, arb

from pwnum.arithmetic.conversions import each, log_sizes
from pwnum.arithmetic.precision import bits_for, working_precision
from pwnum.irreps.labels import show
from pwnum.scattering.projection.expansion import Expansion, transition_matrices
from pwnum.sdp.blocks import real_stack
from pwnum.sdp.stack import Stack
from pwnum.support.progress import progress
from pwnum.support.types import Floats, Objects

#: In a scaled block, an error above 10 to this is noise that could move a bound.
_NOISE = -6


def _without_noise(values: Objects, errors: Floats) -> Objects:
    """A real or imaginary part below its error is zero."""
    real, imag = (
        np.where(log_sizes(part) > errors, part, part * 0)
        for part in (each(lambda x: x.real, values), each(lambda x: x.imag, values))
    )
    return np.asarray(real + imag * acb(0, 1))


def _block(t: Objects, errors: Floats) -> Objects | None:
    """(1 + terms, size, size) from T (terms, n, n) and its errors; None if those are too large."""
    errors = np.maximum(errors, errors.swapaxes(1, 2)) + 0.3
    adjoint = np.conj(t).swapaxes(1, 2)
    dispersive, absorptive = (
        _without_noise(part / 2, errors) for part in (t + adjoint, (t - adjoint) * acb(0, -1))
    )
    sizes = log_sizes(np.diagonal(absorptive, axis1=1, axis2=2)).max(axis=0)
    # Where nothing is absorbed, T itself must vanish, and any scale says so.
    sizes = np.where(sizes > -np.inf, sizes / 2, log_sizes(t).max(axis=(0, 1)))
    used = np.flatnonzero(sizes > -np.inf)
    sizes, pick = sizes[used], (slice(None), used[:, None], used)
    dispersive, absorptive = dispersive[pick], absorptive[pick]
    allowed = (
        sizes[:, None] + sizes if np.any(absorptive != 0) else np.minimum(sizes[:, None], sizes)
    )
    if np.any(errors[pick] - allowed > _NOISE):
        return None
    is_real = all(x.imag == 0 for x in (*dispersive.flat, *absorptive.flat))
    if is_real:
        quarters = [[-absorptive, dispersive], [dispersive, absorptive]]
    else:
        upper, lower = (dispersive + absorptive * acb(0, sign) for sign in (1, -1))
        quarters = [[absorptive * 0, upper], [lower, absorptive * 2]]
    block = np.concatenate([np.concatenate(row, axis=2) for row in quarters], axis=1)
    constant = np.diag(np.repeat([1 + is_real, 0], used.size)).astype(object)
    sides = np.array([arb(1)] * used.size + [arb((1, -round(x * math.log2(10)))) for x in sizes])
    return np.asarray(np.concatenate([each(acb, constant)[None], block]) * np.outer(sides, sides))


def unitarity_stacks(a: Expansion, count: int, prefix: str) -> list[Stack]:
    """A block for each exchange, parity and energy, in `count` variables."""
    if not isinstance(a, Expansion) or not len(a):
        raise ValueError("add_unitarity needs the result of project_ansatz, with some exchange")
    if not a.process.is_elastic:
        raise ValueError("add_unitarity needs an elastic process, whose matrices are those of S")
    energies, lead = np.ravel(a.s), next(iter(a.values())).shape[: -2 - np.ndim(a.s)]
    if len(lead) != 1 or lead[0] >= count:
        raise ValueError(
            f"the ansatz has terms of shape {lead}, but the program has {count} variables: one for "
            "the constant, and one for each term"
        )
    stacks, errors = [], transition_matrices(a, a.errors)
    with working_precision(bits_for((a.digits or 16) + 10)):
        for pi, whole in progress(transition_matrices(a, a).items(), "unitarity"):
            t = whole.reshape(*lead, energies.size, *whole.shape[-2:])
            logs, parities = (
                log_sizes(errors[pi]).reshape(t.shape),
                [v.parity for v in a.exchanges[pi]],
            )
            for parity, k in itertools.product(dict.fromkeys(parities), range(energies.size)):
                own = np.flatnonzero([one == parity for one in parities])
                pick = slice(None), k, own[:, None], own
                sign = {None: "", 1: "+", -1: "-"}[parity]
                name = f"{prefix}{show(pi)}{sign} at s[{k}] = {float(energies[k]):.6g}"
                block = _block(t[pick], logs[pick])
                if block is None:
                    raise ValueError(
                        f"the partial waves of {name} are noise: their errors are too large for "
                        f"unitarity. Project with digits={2 * (a.digits or 15)}, or leave out such "
                        "spins and energies"
                    )
                if block.size:
                    stacks.append(_stack(name, block, count, bool(a.digits)))
    return stacks


def _stack(name: str, block: Objects, count: int, is_precise: bool) -> Stack:
    padded = np.full((1, 1, *block.shape[1:], count), acb(0), object)
    padded[0, 0, :, :, : len(block)] = np.moveaxis(block, 0, 2)
    real, imag = each(lambda x: x.real.mid(), padded), each(lambda x: x.imag.mid(), padded)
    real, imag = (
        each(arb.fmpq, part) if is_precise else part.astype(np.float64) for part in (real, imag)
    )
    return real_stack([name], real, imag)
