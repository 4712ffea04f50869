"""Runs of complex spins: those that differ by whole numbers, and so share one recurrence."""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from pwnum.irreps.labels import Row
from pwnum.support.types import Flags, Floats, Ints, Numbers, Objects

#: Each step of the recurrence costs bits, so a longer run of spins starts afresh.
_LONGEST_RUN = 64
#: Fractional parts that agree to this many decimal places differ by rounding alone.
_DECIMALS = 12
#: A wave can vary without bound near a whole or half-integer spin, so those stay this far away.
_CLEARANCE = 0.01
#: The estimated effect of moving a spin may be a tenth of the promised relative error.
_HARMLESS_CHANGE = 1e-12


def _runs(spins: Objects, kinds: dict[int, tuple[Fraction, ...]]) -> Iterator[Ints]:
    """The indices in `kinds`, in groups of one kind whose spins ascend over a short range."""
    run: list[int] = []
    for index in sorted(kinds, key=lambda index: (kinds[index], spins[index].real)):
        if run and (
            kinds[index] != kinds[run[0]] or spins[index].real - spins[run[0]].real > _LONGEST_RUN
        ):
            yield np.array(run)
            run = []
        run.append(index)
    if run:
        yield np.array(run)


def whole_runs(spins: Objects, indices: list[int], lowest_spin: Row) -> Iterator[Ints]:
    """The `indices` of some `ExactNumber`s, in runs of spins that differ by whole numbers."""
    kinds: dict[int, tuple[Fraction, ...]] = {}
    for index in indices:
        n = spins[index].real - lowest_spin
        imaginary = spins[index].imag or Fraction(0)
        # The recurrence divides by zero at some negative whole and half-integer degrees.
        is_alone = n < 0 and not imaginary and 2 * n % 1 == 0
        kinds[index] = imaginary, n % 1, n * is_alone
    return _runs(spins, kinds)


def rounded_runs(spins: Objects) -> Iterator[Ints]:
    """The indices of runs such as 0.3 + arange(40), whose steps are whole only up to rounding."""
    kinds: dict[int, tuple[Fraction, ...]] = {}
    for index, spin in enumerate(spins):
        imaginary = spin.imag or Fraction(0)
        distance = abs(spin.real - Fraction(round(2 * spin.real), 2))
        if max(distance, abs(imaginary)) >= _CLEARANCE:
            kinds[index] = imaginary, round(spin.real % 1, _DECIMALS)
    for run in _runs(spins, kinds):
        if len({spin.real % 1 for spin in spins[run]}) > 1:
            yield run


def is_shift_harmless(shifts: Floats, z: Numbers, waves: Numbers, next_waves: Numbers) -> Flags:
    """Whether the first kind at J may stand for that at J + shift: shape (spins, points).

    `waves` and `next_waves` are F_J and F_(J+1), each of shape (spins, components, points).
    Locally F_J = a exp(i J theta) + b exp(-i J theta), whose slope in J is
    theta (F_(J+1) - z F_J) / sin(theta). The amplitudes a and b vary on a scale of at least
    `_CLEARANCE`. So a shift matters only beside a zero of the wave.
    """
    with np.errstate(all="ignore"):
        theta = np.arccos(z + 0j)
        slopes = abs((next_waves - z * waves) / np.sinc(theta / np.pi)) + abs(waves) / _CLEARANCE
        changes = abs(shifts)[:, None, None] * slopes
        is_harmless = np.isfinite(waves) & (changes <= _HARMLESS_CHANGE * abs(waves))
    return np.asarray(is_harmless.all(axis=1))
