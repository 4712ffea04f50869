"""Unitarity of an ansatz at some energies, as blocks; and between them, as `Conditions`."""

import math
from collections.abc import Sequence
from concurrent.futures import Executor

import numpy as np
from flint import arb, fmpq

from pwnum.arithmetic.conversions import each, from_matrix, to_matrix
from pwnum.arithmetic.executors import run_tasks
from pwnum.arithmetic.precision import bits_for, working_precision
from pwnum.bootstrap.primal.rho_terms import RhoTerms
from pwnum.bootstrap.primal.rho_waves import (
    WaveBlock,
    ansatz_waves,
    antisymmetric_signs,
    hermitian_entries,
    transition_rows,
)
from pwnum.sdp.blocks import real_stack
from pwnum.sdp.core import Conditions
from pwnum.sdp.errors import UnverifiedError
from pwnum.sdp.solution import Solution
from pwnum.sdp.stack import Stack, scale
from pwnum.support.types import Flags, Floats, Ints, Numbers, Objects

_ENERGIES_AT_ONCE, _MOST_PASSES = 8, 8
#: An interval between the user's energies is halved at most this often.
_MOST_HALVINGS = 6


def project(
    terms: RhoTerms, j_max: int, digits: int, energies: Sequence[float], executor: Executor | None
) -> tuple[Objects, Ints]:
    """See `transition_rows`."""
    tasks = [
        (terms, j_max, digits, energies[start : start + _ENERGIES_AT_ONCE])
        for start in range(0, len(energies), _ENERGIES_AT_ONCE)
    ]
    rows, exponents = zip(*run_tasks(transition_rows, tasks, executor, "projecting"), strict=True)
    return np.concatenate(rows), np.concatenate(exponents)


def whitening(rows: Objects, digits: int) -> Objects:
    """A change of variables after which float64 holds the rows. It keeps the first variable."""
    count = rows.shape[-1]
    some = rows[:: max(1, rows[..., 0].size // (30 * count))].reshape(-1, count)[:, 1:]
    with working_precision(bits_for(digits)):
        samples, change = to_matrix(some), to_matrix(each(arb, np.eye(count - 1)))
        for _ in range(_MOST_PASSES):
            values = from_matrix(samples * change).astype(np.float64)
            lengths = np.maximum(np.linalg.norm(values, axis=0), 1e-200)
            _, sizes, turn = np.linalg.svd(
                np.r_[values / lengths, np.zeros((count, count - 1))], full_matrices=False
            )
            sizes = np.maximum(sizes, 1e-12)
            change = (change * to_matrix(turn.T / sizes / lengths[:, None])).mid()
            if sizes.min() > 1e-6:
                break
    whole = each(arb, np.eye(count))
    whole[1:, 1:] = from_matrix(change)
    stretch = abs(some.astype(np.float64)).max(axis=0) @ abs(whole[1:, 1:].astype(np.float64))
    if stretch.max() > 10.0 ** (digits - 14):
        raise UnverifiedError(
            "unitarity at these energies and spins cannot tell the ansatz's terms apart; take more "
            "of those, or a lower degree"
        )
    return whole


def _scaled(rows: Numbers, powers: Ints) -> Numbers:
    if rows.dtype != object:
        return scale(rows, powers[..., None])
    return np.asarray(rows * each(lambda k: fmpq(2) ** k, powers.astype(object))[..., None])


def unitarity_stack(
    block: WaveBlock, names: Sequence[str], rows: Numbers, exponents: Ints
) -> Stack:
    """One block at several energies, in floats or fractions, in the forms of `unitarity_stacks`."""
    size = len(block.real)
    halves = exponents[:, 1, np.diagonal(block.real)] // 2
    on_columns, on_both = halves[:, None], halves[:, None] + halves[:, :, None]
    signs = antisymmetric_signs(size)[..., None].astype(rows.dtype)

    def parts(side: int, shifts: Ints | int) -> tuple[Numbers, Numbers]:
        real, imag = (
            _scaled(rows[:, side, own], exponents[:, side, own] - shifts)
            for own in (block.real, block.real if block.imag is None else block.imag)
        )
        return real, imag * signs * int(block.imag is not None)

    def joined(corner: Numbers, side: Numbers, last: Numbers, sign: int) -> Numbers:
        top = np.concatenate([corner, side], axis=2)
        return np.concatenate(
            [top, np.concatenate([side.swapaxes(1, 2) * sign, last], axis=2)], axis=1
        )

    real, imag = parts(1, on_both)
    if block.exchange is not None:
        unit, (first, second) = real * 0, parts(0, on_columns)
        unit[:, np.arange(size), np.arange(size), 0] += 1
        if block.imag is None:
            real = joined(2 * unit - parts(1, 0)[0], first, real, 1)
            imag = real * 0
        else:
            third, fourth = parts(1, on_columns)
            real, imag = (
                joined(unit, first - fourth, 2 * real, 1),
                joined(unit * 0, second + third, 2 * imag, -1),
            )
    return real_stack(names, real[:, None], imag[:, None])


def excesses(blocks: Sequence[WaveBlock], values: Floats, is_relative: Flags) -> Floats:
    """From (energies, 2, columns): how far S^dagger S exceeds 1, or the higher spins' sum is
    negative. Where `is_relative`, that is over the size of the largest wave, if it is below 1.
    """
    worst, sizes = np.zeros((2, 2, len(values)))
    for block in blocks:
        dispersive, absorptive = (
            np.moveaxis(hermitian_entries(block, values[:, k].T), 2, 0) for k in (0, 1)
        )
        t = (dispersive + 1j * absorptive) * (block.exchange is not None)
        square, side = t.conj().swapaxes(1, 2) @ t, int(block.exchange is None)
        worst[side] = np.maximum(worst[side], np.linalg.eigvalsh(square - 2 * absorptive)[:, -1])
        sizes[side] = np.maximum(
            sizes[side], abs(absorptive).max(axis=(1, 2)) + abs(square).max(axis=(1, 2))
        )
    unit = np.where(is_relative, sizes[0].clip(1e-300, 1), 1)
    return np.asarray(np.maximum(worst[0] / unit, worst[1] / np.maximum(unit, sizes[1])))


def is_low(terms: RhoTerms, energies: Floats) -> Flags:
    """Without a mass all waves are tiny at low energy, and yet they decide its coefficients."""
    return np.asarray((energies < -float(terms.centre)) & (not terms.threshold))


class UnitarySamples(Conditions):
    """In whitened variables. An energy is an angle phi, with s = x0 + c^2 tan(phi)^2."""

    def __init__(
        self,
        terms: RhoTerms,
        j_max: int,
        digits: int,
        energies: Sequence[float],
        high_spins: bool,
        tolerance: float,
        executor: Executor | None,
    ) -> None:
        self._arguments, self._executor, self._tolerance = (
            (terms, j_max, digits),
            executor,
            tolerance,
        )
        self.blocks = [
            one
            for one in ansatz_waves(terms, j_max, digits).blocks
            if high_spins or one.exchange is not None
        ]
        self._rows: dict[float, tuple[Floats, Ints]] = {}
        rows, exponents = project(*self._arguments, energies, executor)
        self.change = whitening(rows, digits)
        self._store(energies, rows, exponents)
        self.imposed, self._stacks = list[float](), dict[str, Stack]()
        self._impose(energies)
        self._shortest = float(np.diff(self._angles()).min()) / 2**_MOST_HALVINGS

    def _store(self, energies: Sequence[float], rows: Objects, exponents: Ints) -> None:
        with working_precision(bits_for(self._arguments[2])):
            product = to_matrix(rows.reshape(-1, rows.shape[-1])) * to_matrix(self.change)
            floats = np.fromiter(map(float, product.entries()), np.float64).reshape(rows.shape)
        self._rows.update(zip(energies, zip(floats, exponents, strict=True), strict=True))

    def _at(self, energies: Sequence[float]) -> tuple[Floats, Ints]:
        if missing := [s for s in energies if s not in self._rows]:
            self._store(missing, *project(*self._arguments, missing, self._executor))
        rows, exponents = zip(*map(self._rows.__getitem__, energies), strict=True)
        return np.array(rows), np.array(exponents)

    def _impose(self, energies: Sequence[float]) -> dict[str, Stack]:
        rows, self.imposed = self._at(energies), sorted([*self.imposed, *energies])
        stacks = (
            unitarity_stack(one, [f"{one.name} at s = {s!r}" for s in energies], *rows)
            for one in self.blocks
        )
        new = {stack.names[0]: stack for stack in stacks}
        self._stacks |= new
        return new

    def _angles(self) -> Floats:
        terms = self._arguments[0]
        squares = (np.array(self.imposed) - float(terms.threshold)) / float(
            terms.threshold - terms.centre
        )
        return np.array([0, *np.arctan(np.sqrt(squares)), np.pi / 2])

    def between(self, z: Floats) -> tuple[Floats, Floats, Floats]:
        """The energies halfway between those imposed, the intervals' lengths, and the excess
        there.
        """
        terms, angles = self._arguments[0], self._angles()
        energies = terms.energy_at((angles[1:] + angles[:-1]) / 2)
        rows, exponents = self._at(energies.tolist())
        return (
            energies,
            np.diff(angles),
            excesses(self.blocks, scale(rows @ z / z[0], exponents), is_low(terms, energies)),
        )

    def first(self) -> dict[str, Stack]:
        """See `Conditions`."""
        return dict(self._stacks)

    def violated(self, solution: Solution) -> dict[str, Stack]:
        """See `Conditions`."""
        if self._tolerance == math.inf:
            return {}
        energies, lengths, excess = self.between(np.array(solution.z, float))
        failed = energies[(excess > self._tolerance) & (lengths > self._shortest)].tolist()
        return self._impose(failed) if failed else {}
