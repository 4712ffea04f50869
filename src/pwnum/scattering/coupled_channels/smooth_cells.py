"""A range of s, cut into cells in each of which the amplitudes are smooth.

A pole shows far from its place, as a high finite difference that is more than rounding. A cell with
such a difference is halved, so the cells close in on every pole, resonance and branch point. They
are equally wide in log(s - threshold) otherwise, and so close in on the threshold too.
"""

import math
from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pwnum.support.types import Complexes, Flags, Floats

#: Amplitudes in the units of a_J, of shape (samples, energies), at an array of s.
Probe: TypeAlias = Callable[[Floats], Complexes]
#: The widest cell in log(s - threshold), and the number of cells that are sampled at once.
_WIDTH, _AT_ONCE = 1.13, 16
_SAMPLES_PER_CELL, _ORDER = 32, 8
#: A difference or a change of a_J that counts.
_VISIBLE = 1e-9
#: Neighbouring cells are joined while a_J is below this.
_SMALL = 1e-4
#: The narrowest cell, relative to s.
NARROWEST = 1e-13


def _by_cell(values: Complexes) -> Complexes:
    """From (samples, energies) to (samples, cells, energies), each cell with its margins."""
    windows = sliding_window_view(values, _SAMPLES_PER_CELL + _ORDER + 1, axis=1)
    return windows[:, ::_SAMPLES_PER_CELL]


def _inspect(probe: Probe, s: Floats) -> tuple[Flags, Flags]:
    """For each cell, whether the amplitudes are rough there, and whether they are idle.

    They are idle if they are constant, or far from the bound.
    """
    values = _by_cell(probe(s))
    with np.errstate(all="ignore"):
        differences = abs(np.diff(values, _ORDER)).max(axis=2)
        floor = _VISIBLE * (1 + abs(values).min(axis=2))
        if (differences > floor).any():
            # The last digits of s change an amplitude by about its own rounding.
            rounding = abs(_by_cell(probe(s * (1 + 2.0**-50))) - values).max(axis=2)
            floor += 1000 * np.nan_to_num(rounding)
        is_rough = (differences > floor).any(axis=0)
        is_constant = (abs(values - values[..., :1]) < _VISIBLE).all(axis=(0, 2))
        is_small = (abs(values) < _SMALL).all(axis=(0, 2))
    # A sample may hit a pole. Where most are not finite, the projection reports it.
    misses = (~np.isfinite(values)).any(axis=0).sum(axis=1)
    return is_rough | (misses == 1), np.asarray(is_constant | is_small)


def _upper_edges(
    probe: Probe, threshold: float, low: float, high: float, count: int
) -> Iterator[float]:
    """The edges above `low`, once the range from there to `high` is cut into `count` cells."""
    width = math.log((high - threshold) / (low - threshold)) / count
    steps = np.arange(-_ORDER // 2, count * _SAMPLES_PER_CELL + _ORDER // 2 + 1)
    s = threshold + (low - threshold) * np.exp(steps * width / _SAMPLES_PER_CELL)
    is_rough, is_idle = _inspect(probe, s)
    inner_edges = threshold + (low - threshold) * np.exp(width * np.arange(1, count))
    edges = [low, *inner_edges.tolist(), high]
    for k in range(count):
        if is_rough[k] and edges[k + 1] - edges[k] > NARROWEST * edges[k]:
            yield from _upper_edges(probe, threshold, edges[k], edges[k + 1], 2)
        elif k == count - 1 or not is_idle[k : k + 2].all():
            yield edges[k + 1]


def cell_edges(probe: Probe, threshold: float, low: float, high: float) -> Iterator[float]:
    """Ascending values of s from `low` to `high`, for amplitudes that are open above `threshold`.

    The amplitudes are called only as the edges are asked for, since far above the scale at which
    they fail they may overflow.
    """
    yield low
    while low < high:
        end = min(high, threshold + (low - threshold) * math.exp(_WIDTH * _AT_ONCE))
        count = math.ceil(math.log((end - threshold) / (low - threshold)) / _WIDTH - 1e-6)
        yield from _upper_edges(probe, threshold, low, end, max(count, 1))
        low = end
