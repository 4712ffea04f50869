"""Grids of heavy states, on which the rules' sides are computed once and then interpolated.

Between its points a grid is interpolated onto a finer one. What must be positive there is a control
point of the curve through the values, which lies below the value wherever the curve bends upwards.
So the condition holds between the points too.
"""

import dataclasses
import functools
import math
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from fractions import Fraction

import numpy as np
from scipy import interpolate

from pwnum.arithmetic.executors import run_tasks
from pwnum.bootstrap.dispersive.gaps import TowerGaps, key_of
from pwnum.bootstrap.dispersive.gravity.low_sides import gravity_rules
from pwnum.bootstrap.dispersive.gravity.smeared_sides import SmearedSides, smeared_sides
from pwnum.bootstrap.dispersive.setting import Setting
from pwnum.support.types import Floats, Ints

#: Every spin below the first has a grid, and from there a geometric series up to the second.
DENSE_SPINS, LAST_SPIN, _SPIN_GROWTH = 40, 10_000, 1.25
#: Closed forms take over from the first impact parameter, and reach the second.
NEAR, FAR = 100.0, 1e6
#: The step in b, the fewest points of an axis, and the finer points for each of its steps.
_STEP, _FEWEST, _FINER = 0.5, 48, 6
#: cos(b) and sin(b) are replaced by the corners of a polygon around their circle.
_PHASES = 8
#: The error of the sides, against their size. It is largest at m = 1, where two poles cancel.
_ROUNDING = 1e-10


@functools.lru_cache(maxsize=256)
def control_points(count: int) -> Floats:
    """From values at equal steps to the control points on the finer grid."""
    spline = interpolate.make_interp_spline(np.arange(count), np.eye(count), k=9)
    fine = spline(np.arange((count - 1) * _FINER + 1) / _FINER)
    fine[1:-1] -= np.diff(fine, 2, axis=0) / 4
    return np.asarray(fine)


@dataclasses.dataclass(frozen=True, eq=False)
class Grid:
    """States of one tower. `sides` has one or two axes of states, and then (row, column, rule)."""

    tower: int
    name: str
    sides: Floats
    #: On the finer grid. The spin is infinite at infinite mass.
    spins: Floats
    masses: Floats
    #: Whether it has one spin, and b from 0 to `NEAR`. All such grids have the same b.
    spans_near: bool = False

    @functools.cached_property
    def axes(self) -> list[Floats]:
        """For each axis, its `control_points`."""
        return [control_points(count) for count in self.sides.shape[:-3]]

    @functools.cached_property
    def scales(self) -> Floats:
        """For each finer point and row, a factor that brings the sides near 1."""
        sizes = np.linalg.norm(np.einsum("...iik->...ik", self.sides), axis=-1)
        nearest = ((np.arange(len(axis)) + _FINER // 2) // _FINER for axis in self.axes)
        return np.asarray(np.maximum(sizes, 1e-200)[np.ix_(*nearest)] ** -0.5)

    def lowest(self, values: Floats) -> Floats:
        """The lowest eigenvalue at each finer point, from one matrix for each state."""
        for k, axis in enumerate(self.axes):
            values = np.moveaxis(np.tensordot(axis, values, (1, k)), 0, k)
        values = values * self.scales[..., None] * self.scales[..., None, :]
        return np.asarray(
            values[..., 0, 0] if values.shape[-1] == 1 else np.linalg.eigvalsh(values)[..., 0]
        )

    def blocks(self, points: Ints) -> Floats:
        """The scaled sides at some finer points (count, axes)."""
        weights = self.axes[0][points[:, 0]]
        for axis, own in zip(self.axes[1:], points.T[1:], strict=True):
            weights = weights[:, :, None] * axis[own][:, None]
        scales = self.scales[tuple(points.T)]
        values = np.tensordot(weights, self.sides, len(self.axes))
        return np.asarray(values * (scales[:, :, None] * scales[:, None])[..., None])


def _with_margin(sides: SmearedSides, values: Floats) -> Floats:
    """A last rule is minus the rounding error, for smeared rules whose multipliers are up to 1."""
    start, count = len(sides.rules.forward), len(sides.rules.smeared[0]) * len(sides.rules.signs)
    sizes = np.linalg.norm(np.einsum("...iik->...ik", values[..., start : start + count]), axis=-1)
    margin = -_ROUNDING * sizes[..., None] * np.eye(sizes.shape[-1])
    return np.concatenate([values, margin[..., None]], axis=-1)


def _finer(values: Floats) -> Floats:
    return np.linspace(values[0], values[-1], (len(values) - 1) * _FINER + 1)


def sides_of(setting: Setting) -> SmearedSides:
    """Made once in each process."""
    assert setting.gravity is not None
    return smeared_sides(gravity_rules(setting.system, setting.order, setting.gravity))


def _masses(phi: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.asarray(1 / np.sin(phi))


def _grids_of_spin(setting: Setting, spin: int, towers: Sequence[int], gap: Fraction) -> list[Grid]:
    """From infinite mass down to the gap, or to where b reaches `NEAR`."""
    sides = sides_of(setting)
    reach = min(sides.phase(spin, math.asin(1 / gap)), NEAR)
    end = min(math.asin(1 / gap), NEAR / sides.phase(spin, 1))
    phi = np.linspace(0, end, max(_FEWEST, math.ceil(reach / _STEP)))
    masses, found = _masses(_finer(phi)), []
    for index, own in zip(
        towers, sides.at_spin([sides.towers[k] for k in towers], spin, phi), strict=True
    ):
        waves = sides.towers[index]
        rows = waves.rows_at(spin)
        kept = _with_margin(sides, own[:, rows][:, :, rows])
        spins = np.full(len(masses), spin)
        found.append(Grid(index, waves.tower.name(spin), kept, spins, masses, reach == NEAR))
    return found


def _grids_of_limits(setting: Setting, index: int, gap: Fraction) -> list[Grid]:
    """Infinite mass at any b, and large b at any mass."""
    sides = sides_of(setting)
    waves = sides.towers[index]
    label = waves.tower.name(f"{waves.tower.first} + 2 infinity")

    def at_infinity(name: str, values: Floats) -> Grid:
        infinite = np.full((len(values) - 1) * _FINER + 1, np.inf)
        return Grid(
            index,
            f"{label} {name}",
            _with_margin(sides, values),
            infinite,
            infinite,
        )

    found = [at_infinity("near", sides.at_infinite_mass(waves, np.arange(0, NEAR + _STEP, _STEP)))]
    b = np.geomspace(NEAR, FAR, _FEWEST)
    for k in range(_PHASES):
        corner = np.exp(2j * np.pi * k / _PHASES) / np.cos(np.pi / _PHASES)
        values = sides.at_large_impact(waves, b, corner.real, corner.imag)
        found.append(at_infinity(f"far {k}", values * b[:, None, None, None] ** 2.5))
    axes = np.log(b), np.linspace(1 / FAR, math.asin(1 / gap), _FEWEST // 3)
    log_b, phi = (one.ravel() for one in np.meshgrid(*axes, indexing="ij"))
    values = sides.at_large_spin(waves, np.exp(log_b), phi) / np.sin(phi)[:, None, None, None] ** 4
    values = values.reshape(*map(len, axes), *values.shape[1:])
    values /= np.linalg.norm(values.reshape(len(b), -1), axis=1).reshape(-1, 1, 1, 1, 1)
    log_b, phi = np.meshgrid(*map(_finer, axes), indexing="ij")
    spins = np.exp(log_b) / (2 * phi)
    return [
        *found,
        Grid(index, f"{label} finite mass", _with_margin(sides, values), spins, _masses(phi)),
    ]


class StateGrids:
    """All grids of a setting. Further spins can be added."""

    def __init__(self, setting: Setting, executor: Executor | None) -> None:
        self._setting, self._executor, self.sides = setting, executor, sides_of(setting)
        self.towers = [one.tower for one in self.sides.towers]
        self._gaps = [setting.gaps.get(key_of(one), TowerGaps()) for one in self.towers]
        #: For each tower, its grids by spin; None where the spin is left out.
        self.by_spin: list[dict[int, Grid | None]] = [{} for _ in self.towers]
        tasks = [
            (setting, index, gap)
            for index, gaps in enumerate(self._gaps)
            if (gap := gaps.least(DENSE_SPINS // 2, None))
        ]
        results = run_tasks(_grids_of_limits, tasks, executor, "limits of heavy states")
        self.limits = [grid for some in results for grid in some]
        steps = math.ceil(math.log(LAST_SPIN / DENSE_SPINS, _SPIN_GROWTH))
        sparse = np.geomspace(DENSE_SPINS, LAST_SPIN, steps + 1).round().astype(int).tolist()
        wanted = {}
        for index, (tower, gaps) in enumerate(zip(self.towers, self._gaps, strict=True)):
            edges = [spin + step for spin in gaps.starts[:DENSE_SPINS] for step in (-2, 0)]
            spins = {
                spin + (spin + tower.first) % 2 for spin in (*range(DENSE_SPINS), *sparse, *edges)
            }
            wanted[index] = [spin for spin in spins if tower.first <= spin <= LAST_SPIN + 1]
        self.add(wanted)

    def add(self, spins: Mapping[int, Sequence[int]]) -> list[Grid]:
        """Compute the grids of these spins, by tower."""
        groups: dict[tuple[int, Fraction], list[int]] = {}
        for index, own in spins.items():
            for spin in own:
                self.by_spin[index][spin] = None
                if gap := self._gaps[index].at(spin):
                    groups.setdefault((spin, gap), []).append(index)
        tasks = [(self._setting, spin, some, gap) for (spin, gap), some in sorted(groups.items())]
        results = run_tasks(_grids_of_spin, tasks, self._executor, "heavy states")
        found = [grid for some in results for grid in some]
        for grid in found:
            self.by_spin[grid.tower][int(grid.spins[0])] = grid
        return found

    def every(self) -> list[Grid]:
        """All that there are so far."""
        return [*self.limits, *(one for own in self.by_spin for one in own.values() if one)]
