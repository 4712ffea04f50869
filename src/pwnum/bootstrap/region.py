"""An allowed region in a plane, between the polygon of its bounds and that of its spectra."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pwnum.sdp.errors import UnverifiedError
from pwnum.support.optional import optional
from pwnum.support.types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_DIRECTIONS = 2000


class Support(NamedTuple):
    """normal . (x, y) >= offset everywhere in the region, and `point` nearly reaches that."""

    normal: Floats
    offset: float
    point: Floats


class Region(np.ndarray):
    """The corners (n, 2) of a polygon that holds every allowed point, running anticlockwise.

    It is an array. `inner` has the corners of a polygon of allowed points, and the true edge lies
    between the two. `labels` names the axes.

    >>> rules = SumRules(Process(4, "scalar"), order=4)
    >>> g2, g3, g4 = (rules.coefficient(*powers) for powers in [(2, 0), (2, 1), (4, 0)])
    >>> region = rules.region(g3, g4, over=g2, tolerance=0.05)
    >>> region.contains((-1.5, 1)), region.contains((-1.5, 0))
    (True, False)
    """

    inner: Floats
    labels: tuple[str, str]

    @classmethod
    def of(cls, outer: Floats, inner: Floats, labels: tuple[str, str]) -> "Region":
        """From both polygons."""
        region = np.array(outer).view(cls)
        region.inner, region.labels = inner, labels
        return region

    def __array_wrap__(  # type: ignore[override]
        self, array: Floats, context: object = None, return_scalar: bool = False
    ) -> Floats:
        return np.asarray(array)[()]  # arithmetic gives plain numbers

    def __getitem__(self, key: object) -> Floats:  # type: ignore[override]
        return np.asarray(self)[key]  # type: ignore[call-overload, no-any-return]

    def __reduce__(self) -> tuple[Callable[..., "Region"], tuple[object, ...]]:
        return Region.of, (np.asarray(self), self.inner, self.labels)

    def contains(self, point: Sequence[float]) -> bool:
        """Whether no bound excludes a point, but for float64's rounding. See `Region`.

        >>> square = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
        >>> Region.of(square, square, ("x", "y")).contains((0.5, 1))
        True
        """
        corners = np.asarray(self)
        widths = _widths(corners)
        sides, offsets = (
            (np.roll(corners, -1, axis=0) - corners) / widths,
            (point - corners) / widths,
        )
        is_near = (offsets.max(axis=0) > -1e-12).all() and (offsets.min(axis=0) < 1e-12).all()
        return bool(is_near and (_cross(sides, offsets) > -1e-12).all())

    def plot(self, axes: "Axes | None" = None, **style: object) -> "Axes":
        """Draw it, on the current axes by default. `style` sets properties of the patch.

        >>> from matplotlib.figure import Figure
        >>> square = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
        >>> Region.of(square, square, ("x", "y")).plot(Figure().subplots()).get_xlabel()
        'x'
        """
        own: Axes = axes or optional("matplotlib.pyplot", "plot").gca()
        [patch] = own.fill(*np.asarray(self).T, alpha=0.3)
        patch.update(style)
        own.plot(*np.r_[self, self[:1]].T, color=patch.get_facecolor()[:3], linewidth=1)
        own.set(xlabel=self.labels[0], ylabel=self.labels[1])
        return own


def _cross(first: Floats, second: Floats) -> Floats:
    return np.asarray(first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0])


def _widths(points: Floats) -> Floats:
    """Those of the bounding box; a coordinate that is constant has its own size, or 1."""
    widths, sizes = np.ptp(points, axis=0), abs(points).max(axis=0)
    return np.where(widths > 1e-6 * sizes + 1e-30, widths, np.where(sizes > 1e-30, sizes, 1))


def _corner(first: Support, second: Support) -> Floats:
    return np.asarray(
        np.linalg.solve([first.normal, second.normal], [first.offset, second.offset]), float
    )


def _outer(sides: list[Support], widths: Floats, shortest: float) -> Floats:
    """Dropping a side only widens a polygon, so those that are very short, or cut off, are
    dropped.
    """
    sides = list(sides)
    while True:
        corners = np.array([_corner(sides[k - 1], side) for k, side in enumerate(sides)])
        normals = np.array([side.normal * widths for side in sides])
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        lengths = _cross((np.roll(corners, -1, axis=0) - corners) / widths, normals)
        can_go = _cross(np.roll(normals, 1, axis=0), np.roll(normals, -1, axis=0)) > 1e-2
        can_go |= (np.roll(normals, 1, axis=0) * np.roll(normals, -1, axis=0)).sum(axis=1) > 0
        worst = int(np.where(can_go, lengths, np.inf).argmin())
        if not can_go[worst] or lengths[worst] > shortest:
            return corners
        del sides[worst]


def trace(
    supports: Callable[[list[Floats]], list[Support]],
    directions: int,
    tolerance: float,
    labels: tuple[str, str],
) -> Region:
    """Each new direction is normal to a side of the inner polygon that is too far from the
    outer.
    """
    sides = supports([np.array(normal, float) for normal in ((1, 0), (0, 1), (-1, 0), (0, -1))])
    widths = _widths(
        np.array([[sides[0].offset, sides[1].offset], [-sides[2].offset, -sides[3].offset]])
    )
    angles = 2 * np.pi * np.array([k / directions for k in range(directions) if 4 * k % directions])
    new = list(np.c_[np.cos(angles), np.sin(angles)] / widths)
    while True:
        sides += supports(new)
        sides.sort(key=lambda side: np.arctan2(*(side.normal * widths)[::-1]))
        new = []
        for first, second in zip(sides, [*sides[1:], sides[0]], strict=True):
            chord, apex = (
                (one - first.point) / widths for one in (second.point, _corner(first, second))
            )
            length, normal = np.linalg.norm(chord), np.array([-chord[1], chord[0]]) / widths
            is_between = _cross(first.normal, normal) > 0 and _cross(normal, second.normal) > 0
            if is_between and abs(_cross(chord, apex)) > tolerance * length:
                new.append(normal / length)
        if not new:
            break
        if len(sides) + len(new) > MAX_DIRECTIONS:
            raise UnverifiedError(
                f"the region needs more than the limit of {MAX_DIRECTIONS} directions"
            )
    points = np.array([side.point for side in sides])
    is_new = (
        np.linalg.norm((points - np.roll(points, 1, axis=0)) / widths, axis=1) > tolerance / 100
    )
    return Region.of(
        _outer(sides, widths, tolerance / 100),
        points[is_new] if is_new.any() else points[:1],
        labels,
    )
