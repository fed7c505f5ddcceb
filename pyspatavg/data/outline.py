"""What is worked out once from a window's boundary, so that later questions do not cost a pass over its vertices."""

import math
import threading
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from pyspatavg.data.arrays import Bounds, FloatArray

# The most cells along a side of the grid that tells quickly whether a location is inside.
_MOST_CELLS = 512
# The states of a cell: clearly outside the polygon, clearly inside, or near its boundary.
_OUT = 0
_IN = 1
_NEAR = 2
# A smaller share of a pixel is rounding.
_NOTHING = 1e-9


class Outline:
    """The rings of a shapely polygon or multipolygon, with the inside on their left.

    Attributes
    ----------
    vertices : (n, 2) array
        Ring after ring, each with its first vertex repeated at its end.
    starts : (rings + 1,) array
        Where each ring starts in ``vertices``, and last the length of ``vertices``.
    """

    def __init__(self, geometry: Any) -> None:
        rings, part = shapely.get_rings(shapely.get_parts(geometry), return_index=True)
        # The first ring of each part is its outer one, and must run anticlockwise. Holes run clockwise.
        is_outer = np.diff(part, prepend=-1) > 0
        backward = shapely.is_ccw(rings) != is_outer
        rings[backward] = shapely.reverse(rings[backward])
        self.vertices = shapely.get_coordinates(rings)
        self.vertices.flags.writeable = False
        self.starts = np.append(0, shapely.get_num_coordinates(rings).cumsum())
        # GEOS's prepared geometries are not safe to share, so this is a private copy behind a lock.
        self._prepared = shapely.reverse(geometry)
        shapely.prepare(self._prepared)
        self._lock = threading.Lock()

    def edges(self, corner: FloatArray, step: FloatArray) -> FloatArray:
        """The edges as an array ``[end, coordinate, edge]``, measured from ``corner`` in units of ``step``."""
        vertices = ((self.vertices - corner) / step).T
        between_rings = self.starts[1:-1] - 1
        return np.delete([vertices[:, :-1], vertices[:, 1:]], between_rings, axis=2).copy()

    def covers(self, xy: FloatArray, slack: float = 0.0) -> NDArray[np.bool_]:
        """Whether each of the ``(n, 2)`` locations is inside, on the boundary, or within ``slack`` of it.

        A coarse grid answers for most locations, and GEOS for those near the boundary.
        """
        corner, side, states = self._state_grid
        # A location beyond the grid goes to its rim. Unlike clip, fmax and fmin send NaN there too.
        with np.errstate(over="ignore"):
            columns, rows = np.fmin(np.fmax((xy - corner) / side, 0), len(states) - 1).astype(np.intp).T
        found = states[rows, columns]
        covered = found == _IN
        near = np.flatnonzero(found == _NEAR)
        with self._lock:
            covered[near] = shapely.intersects_xy(self._prepared, *xy[near].T)
            just_outside = near[~covered[near]]
            if slack and len(just_outside):
                covered[just_outside] = shapely.dwithin(self._prepared, shapely.points(xy[just_outside]), slack)
        return covered

    def cell_areas(self, bounds: Bounds, shape: tuple[int, int]) -> FloatArray:
        """The area inside each cell of a ``(rows, columns)`` grid over ``bounds``."""
        corner, step = _corner_and_step(bounds, shape)
        return _EdgePieces(self.edges(corner, step), shape).shares().clip(0, 1) * step.prod()

    @cached_property
    def _state_grid(self) -> tuple[FloatArray, float, NDArray[np.uint8]]:
        """A grid of squares: its lower left corner, their side, and their states.

        It reaches three squares beyond the polygon, so that its rim is clearly out.
        """
        count = min(16 + 4 * math.isqrt(len(self.vertices)), _MOST_CELLS)
        low, high = np.reshape(shapely.bounds(self._prepared), (2, 2))
        side = float((high - low).max()) / (count - 6)
        corner = low - 3 * side
        pieces = _EdgePieces(self.edges(corner, np.full(2, side)), (count, count))
        # The squares that an edge passes through, and their eight neighbours.
        near = pieces.crossed()
        for axis in range(2):
            near = near | np.roll(near, 1, axis) | np.roll(near, -1, axis)
        states = np.where(pieces.shares() > 0.5, np.uint8(_IN), np.uint8(_OUT))
        states[near] = _NEAR
        return corner, side, states


class _EdgePieces:
    """A polygon's ``edges``, cut into pieces that each lie in one cell of a grid of unit squares.

    By Green's theorem an integral over the polygon is a sum over the pieces. Each adds the strip beneath it if it runs
    left, and else takes that away. The strip is a trapezium in the piece's cell, and a rectangle in each cell below.
    """

    def __init__(self, edges: FloatArray, shape: tuple[int, int]) -> None:
        tails, heads = _cut(_cut(edges, 0), 1)
        middles = (tails + heads) / 2
        cells = np.floor(middles)
        # A rim of one cell around the grid takes the pieces that lie beyond it.
        self._padded = (shape[0] + 2, shape[1] + 2)
        columns, rows = cells.astype(np.intp) + 1
        self._cell = np.ravel_multi_index((rows, columns), self._padded, mode="clip")
        # Each piece's middle within its cell, and how far it runs left and down.
        self._x, self._y = middles - cells
        self._dx, self._dy = tails - heads

    def crossed(self) -> NDArray[np.bool_]:
        """Whether an edge passes through each cell."""
        return self._sum_by_cell(None)[1:-1, 1:-1] > 0

    def shares(self) -> FloatArray:
        """The share of each cell that is inside."""
        return self._integral(in_own_cell=self._y, in_cells_below=1.0)

    def moments(self) -> list[FloatArray]:
        """The integrals of x and of y over that share, each measured from the cell's lower left corner."""
        # Along a piece, the means of x y and of y² / 2 are their values at its middle plus these terms in dx and dy.
        return [
            self._integral(in_own_cell=self._x * self._y + self._dx * self._dy / 12, in_cells_below=self._x),
            self._integral(in_own_cell=self._y * self._y / 2 + self._dy * self._dy / 24, in_cells_below=0.5),
        ]

    def _integral(self, in_own_cell: FloatArray, in_cells_below: FloatArray | float) -> FloatArray:
        """An integral in each cell, from its value on each piece's trapezium and rectangles, per unit of width."""
        rectangles = self._sum_by_cell(self._dx * in_cells_below)
        from_here_up = rectangles[::-1].cumsum(axis=0)[::-1]
        total = self._sum_by_cell(self._dx * in_own_cell) + from_here_up - rectangles
        return total[1:-1, 1:-1]

    def _sum_by_cell(self, values: FloatArray | None) -> Any:
        return np.bincount(self._cell, values, math.prod(self._padded)).reshape(self._padded)


class Footprint(NamedTuple):
    """A polygon on a grid.

    Attributes
    ----------
    shares : (rows, columns) array
        The share of each pixel that is in the polygon.
    centroids : (rows, columns, 2) array
        The centroid of that part; the pixel's centre if there is none.
    """

    shares: FloatArray
    centroids: FloatArray


@lru_cache(maxsize=4)
def footprint(polygon: Any, bounds: Bounds, shape: tuple[int, int]) -> Footprint:
    """The polygon on a ``(rows, columns)`` grid over ``bounds``, exactly, in time linear in vertices and pixels."""
    corner, step = _corner_and_step(bounds, shape)
    pieces = _EdgePieces(Outline(polygon).edges(corner, step), shape)
    shares = pieces.shares().copy()
    shares[shares < _NOTHING] = 0.0
    shares[shares > 1 - _NOTHING] = 1.0
    # These two are indexed [coordinate, row, column], and measured in pixels.
    within_pixel = np.divide(pieces.moments(), shares, out=np.full((2, *shape), 0.5), where=shares > 0)
    pixel_corners = np.indices(shape)[::-1]
    centroids = corner + step * np.moveaxis(pixel_corners + within_pixel.clip(0, 1), 0, -1)
    shares.flags.writeable = False
    centroids.flags.writeable = False
    return Footprint(shares, centroids)


def _corner_and_step(bounds: Bounds, shape: tuple[int, int]) -> tuple[FloatArray, FloatArray]:
    """A grid's lower left corner, and a cell's width and height."""
    xmin, xmax, ymin, ymax = bounds
    rows, columns = shape
    return np.array([xmin, ymin]), np.array([(xmax - xmin) / columns, (ymax - ymin) / rows])


def _cut(edges: FloatArray, axis: int) -> FloatArray:
    """``edges[end, coordinate, edge]``, cut wherever the coordinate ``axis`` is a whole number."""
    # Each edge is repeated once for every strip between two whole numbers that it meets.
    first_strip = np.floor(edges[:, axis].min(axis=0))
    counts = np.maximum(np.ceil(edges[:, axis].max(axis=0)) - first_strip, 1).astype(np.intp)
    copies = edges.repeat(counts, axis=2)
    first_copy = counts.cumsum() - counts
    strip = (first_strip - first_copy).repeat(counts) + np.arange(counts.sum())
    # Both ends of each copy then slide along the edge, until they are within its strip.
    direction = copies[1] - copies[0]
    moves = copies[:, axis].clip(strip, strip + 1) - copies[:, axis]
    return copies + (moves / np.where(direction[axis] == 0, 1, direction[axis]))[:, None] * direction


def diameter(geometry: Any) -> float:
    """The greatest distance between two points of a shapely geometry, by rotating calipers on its convex hull."""
    # The hull's closed ring, anticlockwise, as complex numbers.
    hull = shapely.get_coordinates(geometry.convex_hull.normalize())[::-1] @ (1, 1j)
    if len(hull) < 4:  # a point or a segment
        return float(abs(hull[-1] - hull[0]))
    tails = hull[:-1]
    heads = hull[1:]
    angles = np.unwrap(np.angle(heads - tails))
    # Opposite an edge lies the vertex at which the ring has turned by a further half circle.
    opposite = np.append(angles, angles + 2 * math.pi).searchsorted(angles + math.pi)
    # Its neighbours are tried too, in case of parallel edges and rounding.
    candidates = tails.take([opposite - 1, opposite, opposite + 1], mode="wrap")
    return float(max(np.abs(candidates - tails).max(), np.abs(candidates - heads).max()))
