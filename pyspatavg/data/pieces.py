"""A window that fills little of its bounds, as a few boxes that it fills well.

:func:`cover_of` cuts it into those. :class:`Packing` brings the ones that lie far apart near each other, so that work
on one rectangle costs what the window's own area does.
"""

import heapq
import math
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import shapely

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.window import Window

# The window is cut until it fills this share of its boxes, or there are so many of them.
_LEAST_FILL = 1 / 3
_MOST_BOXES = 4096
# The most places that spread_points tries.
_MOST_TRIES = 2_000_000
# The real root of x³ = x + 1. Its first two inverse powers are the increments of the R2 sequence.
_PLASTIC_NUMBER = 1.324717957244746


class Cover:
    """Boxes that do not overlap, and hold all of a window.

    Attributes
    ----------
    pieces : list of Window
        The parts into which the window is cut. Each box is the bounds of one of them.
    lows, highs, sizes : (boxes, 2) arrays
        The lower left and the upper right corners, and the widths and heights.
    areas : (boxes,) array
    """

    def __init__(self, pieces: list[Window]) -> None:
        self.pieces = pieces
        bounds = np.array([piece.bounds for piece in pieces], dtype=np.float64)
        self.lows = np.ascontiguousarray(bounds[:, ::2])
        self.highs = np.ascontiguousarray(bounds[:, 1::2])
        self.sizes = self.highs - self.lows
        self.areas = self.sizes.prod(axis=1)

    def spread(self, uniforms: FloatArray) -> FloatArray:
        """Places that are as evenly spread over the boxes as the ``(n, 2)`` ``uniforms`` are over the unit square."""
        shares = self.areas / self.areas.sum()
        starts = shares.cumsum() - shares
        box = starts.searchsorted(uniforms[:, 0], side="right") - 1
        across = (uniforms[:, 0] - starts[box]) / shares[box]
        return self.lows[box] + np.column_stack([across, uniforms[:, 1]]) * self.sizes[box]


@lru_cache(maxsize=16)
def cover_of(window: Window) -> Cover:
    """Halve the box that is most wasteful, again and again. An ordinary window has one box, which is its bounds."""
    covered = math.prod(window.size)
    if _LEAST_FILL * covered <= window.area:
        return Cover([window])
    # A heap of (-waste, serial number, geometry). The numbers settle ties, since geometries cannot be compared.
    shapes = [(0.0, 0, window.geometry)]
    covered = shapely.envelope(window.geometry).area
    made = 1
    while _LEAST_FILL * covered > window.area and len(shapes) < _MOST_BOXES:
        _, _, shape = heapq.heappop(shapes)
        covered -= shape.envelope.area
        for half in halves(shape):
            waste = round((half.envelope.area - half.area) / window.area, 6)
            heapq.heappush(shapes, (-waste, made, half))
            covered += half.envelope.area
            made += 1
    return Cover([Window(shape) for _, _, shape in sorted(shapes, key=lambda entry: entry[2].bounds)])


def spread_points(window: Window, count: int) -> FloatArray:
    """About ``count`` places in the window, from Roberts's low-discrepancy sequence R2.

    Any number of the first places is evenly spread as well.
    """
    cover = cover_of(window)
    tries = min(round(count * cover.areas.sum() / window.area), _MOST_TRIES)
    increments = _PLASTIC_NUMBER ** -np.arange(1, 3)
    places = cover.spread((np.arange(1, tries + 1)[:, None] * increments) % 1)
    return places[window.contains(places)]


def halves(shape: Any) -> list[Any]:
    """The parts of a geometry on either side of the middle of its bounds' longer side."""
    left, bottom, right, top = shape.bounds
    # The allowance keeps rounding, and so the unit of length, from deciding how a square is cut.
    if right - left > (1 + 1e-6) * (top - bottom):
        middle = (left + right) / 2
        boxes = shapely.box([left, middle], bottom, [middle, right], top)
    else:
        middle = (bottom + top) / 2
        boxes = shapely.box(left, [bottom, middle], right, [middle, top])
    parts = [common_area(shape, box) for box in boxes]
    return [half for half in parts if not half.is_empty]


def common_area(first: Any, second: Any) -> Any:
    """The intersection of two geometries, less any line or point at which they only touch."""
    parts = shapely.get_parts(shapely.intersection(first, second))
    return shapely.multipolygons(parts[shapely.area(parts) > 0])


def central_part(pattern: PointPattern, count: int) -> PointPattern:
    """About ``count`` points around the pattern's middle, in what a square around them covers of its window."""
    window = pattern.window
    middle = pattern.xy[np.abs(pattern.xy - np.median(pattern.xy, axis=0)).max(axis=1).argmin()]
    distances = np.abs(pattern.xy - middle).max(axis=1)
    half_side = np.partition(distances, count)[count] or min(window.size) / 2
    square = shapely.box(*(middle - half_side), *(middle + half_side))
    part = Window(common_area(window.geometry, square), window.crs)
    return PointPattern.unchecked(pattern.xy[distances < half_side][:count], part)


class Packing:
    """The window with its groups of pieces side by side, in a rectangle that has its corner at 0.

    Pieces within ``gap`` of each other are one group and move together, and the groups stay that far apart. So no
    distance below the gap changes, and no new one arises.

    Attributes
    ----------
    lows, sizes : (groups, 2) arrays
        The lower left corner of each group's box, and its width and height.
    shifts : (groups, 2) array
        What is added to a group's coordinates to pack it.
    size : (width, height)
        That of the rectangle.
    """

    def __init__(self, window: Window, gap: float) -> None:
        cover = cover_of(window)
        self.gap = gap
        self.lows, highs = _merged(cover.lows, cover.highs, gap)
        self.sizes = highs - self.lows
        self._corners = _on_shelves(self.sizes + gap)
        self.shifts = self._corners - self.lows
        width, height = (self._corners + self.sizes).max(axis=0).tolist()
        self.size = width, height

    def shift_at(self, xy: FloatArray) -> FloatArray:
        """What packs each of the ``(n, 2)`` locations in the window."""
        if len(self.shifts) == 1:
            return self.shifts
        boxes = shapely.box(*self.lows.T, *(self.lows + self.sizes).T)
        _, groups = shapely.STRtree(boxes).query_nearest(shapely.points(xy), all_matches=False)
        return self.shifts[groups]

    def packed(self, xy: FloatArray) -> FloatArray:
        """Locations in the window, as places in the rectangle."""
        return xy + self.shift_at(xy)

    def unpacked(self, xy: FloatArray) -> FloatArray:
        """The inverse of :meth:`packed`. A place between groups goes with the one whose half of the gap it is in."""
        if len(self.shifts) == 1:
            return xy - self.shifts
        bottoms, order, starts = self._shelves
        x, y = (xy + self.gap / 2).T
        shelf = np.maximum(bottoms.searchsorted(y, side="right") - 1, 0)
        # One number orders all places, as in _shelves: the shelf's number, plus how far along it the place is.
        along = shelf + (x / (self.size[0] + self.gap)).clip(0, 1 - 1e-9)
        return xy - self.shifts[order[starts.searchsorted(along, side="right") - 1]]

    @cached_property
    def _shelves(self) -> tuple[FloatArray, np.ndarray, FloatArray]:
        """Each shelf's y, the groups shelf by shelf, and where each starts: its shelf's number plus a share of it."""
        bottoms, shelf = np.unique(self._corners[:, 1], return_inverse=True)
        starts = shelf + self._corners[:, 0] / (self.size[0] + self.gap)
        order = np.argsort(starts)
        return bottoms, order, starts[order]


def packing_of(window: Window, reach: float) -> Packing:
    """A packing whose gap is at least ``reach``. The gaps take few values, so that many models share one."""
    if len(cover_of(window).pieces) == 1:
        return _packing(window, 0)
    # The gap is the root of the window's area times a whole power of 2 ** (1/4).
    relative_reach = max(reach / math.sqrt(window.area), 2**-10)
    return _packing(window, math.ceil(4 * math.log2(min(relative_reach, 2**40)) - 1e-9))


@lru_cache(maxsize=256)
def _packing(window: Window, quarter_octaves: int) -> Packing:
    return Packing(window, 2 ** (quarter_octaves / 4) * math.sqrt(window.area))


def _merged(lows: FloatArray, highs: FloatArray, gap: float) -> tuple[FloatArray, FloatArray]:
    """Boxes around those that lie within ``gap`` of each other along both axes, until none do."""
    while len(lows) > 1:
        widened = shapely.box(*(lows - gap / 2).T, *(highs + gap / 2).T)
        blobs = shapely.get_parts(shapely.union_all(widened))
        if len(blobs) == len(lows):
            break
        box, blob = shapely.STRtree(blobs).query(shapely.centroid(widened), predicate="intersects")
        new_lows = np.full((len(blobs), 2), np.inf)
        new_highs = np.full((len(blobs), 2), -np.inf)
        np.minimum.at(new_lows, blob, lows[box])
        np.maximum.at(new_highs, blob, highs[box])
        order = np.lexsort(new_lows.T)
        lows = new_lows[order]
        highs = new_highs[order]
    return lows, highs


def _on_shelves(sizes: FloatArray) -> FloatArray:
    """Shelf packing: the corners of boxes that are set out in rows, the tallest first, to fill about a square."""
    side = math.sqrt(sizes.prod(axis=1).sum())
    # Rounded, so that the unit of length does not decide among plots of one size.
    heights = np.round(sizes[:, 1] / side, 6)
    corners = np.empty_like(sizes)
    x = y = top = 0.0
    for box in np.argsort(-heights, kind="stable"):
        width, height = sizes[box]
        if x > 0 and x + width > 1.001 * side:
            x = 0.0
            y = top
        corners[box] = x, y
        x += width
        top = max(top, y + height)
    return corners
