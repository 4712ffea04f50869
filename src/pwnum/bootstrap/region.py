"""An allowed region in a plane, between the polygon of its bounds and that of its spectra."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pwnum.arithmetic.rationals import outwards
from pwnum.sdp.errors import UnverifiedError
from pwnum.support.optional import optional
from pwnum.support.text_table import text_table
from pwnum.support.types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_DIRECTIONS = 2000
#: A bound below this is what a solver leaves of zero.
_NOISE = 1e-30


class Support(NamedTuple):
    """normal . (x, y) >= offset everywhere in the region, and `point` nearly reaches that."""

    normal: Floats
    offset: float
    point: Floats


class Region(np.ndarray):
    """The corners (n, 2) of a polygon that holds every allowed point, running anticlockwise.

    It is an array that prints its extent; `np.asarray` shows the corners. `inner` has the corners
    of a polygon of allowed points, and the true edge lies between the two. `labels` names the
    axes, and `title` says what the region assumes.

    >>> rules = SumRules(Process(4, "scalar"), order=4)
    >>> g2, g3, g4 = (rules.coefficient(*powers) for powers in [(2, 0), (2, 1), (4, 0)])
    >>> region = rules.region(g3, g4, over=g2, tolerance=0.05)
    >>> region.contains((-1.5, 1)), region.contains((-1.5, 0))
    (True, False)
    """

    inner: Floats
    labels: tuple[str, str]
    title: str

    @classmethod
    def of(
        cls, outer: Floats, inner: Floats, labels: tuple[str, str], title: str = "A region"
    ) -> "Region":
        """From both polygons."""
        region = np.array(outer).view(cls)
        region.inner = inner
        region.labels = labels
        region.title = title
        return region

    def __array_wrap__(  # type: ignore[override]
        self, array: Floats, context: object = None, return_scalar: bool = False
    ) -> Floats:
        return np.asarray(array)[()]  # arithmetic gives plain numbers

    def __getitem__(self, key: object) -> Floats:  # type: ignore[override]
        return np.asarray(self)[key]  # type: ignore[call-overload, no-any-return]

    def __reduce__(self) -> tuple[Callable[..., "Region"], tuple[object, ...]]:
        return Region.of, (np.asarray(self), self.inner, self.labels, self.title)

    def __repr__(self) -> str:
        corners = np.asarray(self)
        if not hasattr(self, "labels"):  # a copy or a transpose is only its numbers
            return repr(corners)
        rows = [["axis", "from", "to"]]
        for label, values in zip(self.labels, corners.T, strict=True):
            values = np.where(abs(values) > 1e-7 * abs(values).max(), values, 0)
            rows.append([label, _end_text(values.min(), False), _end_text(values.max(), True)])
        return text_table(f"{self.title}, as a polygon with {len(corners)} corners:", rows)

    __str__ = __repr__

    def contains(self, point: Sequence[float]) -> bool:
        """Whether no bound excludes a point, but for float64's rounding. See `Region`.

        >>> square = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
        >>> Region.of(square, square, ("x", "y")).contains((0.5, 1))
        True
        """
        corners = np.asarray(self)
        widths = _widths(corners)
        sides = (np.roll(corners, -1, axis=0) - corners) / widths
        offsets = (point - corners) / widths
        is_near = (offsets.max(axis=0) > -1e-12).all() and (offsets.min(axis=0) < 1e-12).all()
        return bool(is_near and (_cross(sides, offsets) > -1e-12).all())

    def plot(self, axes: "Axes | None" = None, **style: object) -> "Axes":
        """Draw it, on the current axes by default. `style` sets properties of the patch.

        >>> from matplotlib.figure import Figure
        >>> square = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
        >>> Region.of(square, square, ("x", "y")).plot(Figure().subplots()).get_xlabel()
        'x'
        """
        drawing: Axes = axes or optional("matplotlib.pyplot", "plot").gca()
        [patch] = drawing.fill(*np.asarray(self).T, alpha=0.3)
        patch.update(style)
        drawing.plot(*np.r_[self, self[:1]].T, color=patch.get_facecolor()[:3], linewidth=1)
        drawing.set(xlabel=self.labels[0], ylabel=self.labels[1])
        return drawing


def _end_text(end: float, is_upper: bool) -> str:
    """Five digits, rounded outwards. What lies beyond six digits is the solver's noise."""
    without_noise = Fraction(f"{end:.6g}")
    return f"{float(outwards(without_noise, is_upper, digits=5)):g}"


def _cross(first: Floats, second: Floats) -> Floats:
    return np.asarray(first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0])


def _widths(points: Floats, noise: float = 0.0) -> Floats:
    """Those of the bounding box of points (n, 2). A constant coordinate has its size, or 1."""
    widths = np.ptp(points, axis=0)
    sizes = abs(points).max(axis=0)
    return np.where(widths > 1e-6 * sizes + noise, widths, np.where(sizes > noise, sizes, 1))


def _corner(first: Support, second: Support) -> Floats:
    """Where the lines of two supports meet."""
    return np.asarray(
        np.linalg.solve([first.normal, second.normal], [first.offset, second.offset]), float
    )


def _outer_polygon(sides: list[Support], widths: Floats, shortest: float) -> Floats:
    """Its corners (n, 2). Sides that are very short, or cut off, are dropped, which widens it."""
    sides = list(sides)
    while True:
        corners = np.array([_corner(sides[k - 1], side) for k, side in enumerate(sides)])
        normals = np.array([side.normal * widths for side in sides])
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        lengths = _cross((np.roll(corners, -1, axis=0) - corners) / widths, normals)
        before = np.roll(normals, 1, axis=0)
        after = np.roll(normals, -1, axis=0)
        do_neighbours_meet = (_cross(before, after) > 1e-2) | ((before * after).sum(axis=1) > 0)
        worst = int(np.where(do_neighbours_meet, lengths, np.inf).argmin())
        if not do_neighbours_meet[worst] or lengths[worst] > shortest:
            return corners
        del sides[worst]


def _inner_polygon(sides: list[Support], widths: Floats, shortest: float) -> Floats:
    """Its corners (n, 2): the allowed points, without those that repeat the one before.

    They are drawn inwards by more than the solver's error, which could leave them just outside.
    """
    points = np.array([side.point for side in sides])
    points += (points.mean(axis=0) - points) * shortest / 10
    is_new = np.linalg.norm((points - np.roll(points, 1, axis=0)) / widths, axis=1) > shortest
    return points[is_new] if is_new.any() else points[:1]


def _missing_normals(sides: list[Support], widths: Floats, tolerance: float) -> list[Floats]:
    """Those of the sides of the inner polygon that are too far from a corner of the outer."""
    normals = []
    for first, second in zip(sides, [*sides[1:], sides[0]], strict=True):
        chord = (second.point - first.point) / widths
        apex = (_corner(first, second) - first.point) / widths
        length = np.linalg.norm(chord)
        normal = np.array([-chord[1], chord[0]]) / widths
        is_between = _cross(first.normal, normal) > 0 and _cross(normal, second.normal) > 0
        if is_between and abs(_cross(chord, apex)) > tolerance * length:
            normals.append(normal / length)
    return normals


def trace(
    supports: Callable[[list[Floats]], list[Support]],
    directions: int,
    tolerance: float,
    labels: tuple[str, str],
    title: str,
) -> Region:
    """Start from a box, and add directions until the inner and the outer polygon agree.

    `supports` gives the bound for each of some normals, on coordinates of order 1.
    """
    sides = supports([np.array(normal, float) for normal in ((1, 0), (0, 1), (-1, 0), (0, -1))])
    left, bottom, right, top = (side.offset for side in sides)
    widths = _widths(np.array([[left, bottom], [-right, -top]]), _NOISE)
    angles = 2 * np.pi * np.array([k / directions for k in range(directions) if 4 * k % directions])
    normals = list(np.c_[np.cos(angles), np.sin(angles)] / widths)
    while True:
        sides += supports(normals)
        sides.sort(key=lambda side: np.arctan2(*(side.normal * widths)[::-1]))
        normals = _missing_normals(sides, widths, tolerance)
        if not normals:
            break
        if len(sides) + len(normals) > MAX_DIRECTIONS:
            raise UnverifiedError(
                f"the region needs more than the limit of {MAX_DIRECTIONS} directions"
            )
    shortest = tolerance / 100
    outer, inner = _outer_polygon(sides, widths, shortest), _inner_polygon(sides, widths, shortest)
    return Region.of(outer, inner, labels, title)
