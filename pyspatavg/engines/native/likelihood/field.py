"""The sum of the parents' kernels at each point, and how a proposal changes it.

Points are handled in vectors of ``lanes.WIDTH``. Functions also return their *work*: how many vectors they visited.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyspatavg.data.arrays import FloatArray
from pyspatavg.engines.native.compiled import inlined_sum
from pyspatavg.engines.native.likelihood.laws import height
from pyspatavg.engines.native.likelihood.parents import PEAK, XX, XY, YY
from pyspatavg.jit import lanes
from pyspatavg.jit.lanes import WIDTH

Singles = NDArray[np.float32]
# The coordinate of the dummy points that pad the table, which no kernel reaches.
_NOWHERE = -1e3
# A smaller sum is what rounding has left of kernels that are gone.
_RESIDUE = 1e-6
# The rectangle is cut into no more than about so many bins, however little of it the points fill.
_MOST_BINS = 2**20
# The rows of ``PointGrid.table``: each point's place and sum of kernels, their proposed values, and its
# recorded place.
X, Y, SUM, PROPOSED_X, PROPOSED_Y, PROPOSED_SUM, RECORDED_X, RECORDED_Y = np.arange(8)


class PointGrid(NamedTuple):
    """The points in horizontal strips, each cut into bins of x and followed by one vector of dummy points.

    ``table`` has a column for each point. ``starts[strip, bin]`` is the column at which a bin begins, and ``columns``
    has each point's column. ``per_x`` and ``per_y`` are the numbers of bins and of strips in a unit of length.
    """

    table: Singles
    starts: NDArray[np.int64]
    columns: NDArray[np.int64]
    per_x: float
    per_y: float


def make_point_grid(
    xy: FloatArray, size: tuple[float, float], reach: float, recorded: FloatArray | None = None
) -> PointGrid:
    """The grid of points in a rectangle of ``size`` with its corner at 0, for kernels of about that ``reach``.

    The points fill an area of about 1. They were ``recorded`` where they are, unless that is given.
    """
    spacing = math.sqrt(max(1 / len(xy), size[0] * size[1] / _MOST_BINS))
    # A strip is high enough to have ``WIDTH`` points within a kernel's diameter, but no higher than a square that holds
    # as many. It is at least as high as the reach.
    strip_height = max(reach, min(WIDTH * spacing**2 / (2 * reach), math.sqrt(WIDTH) * spacing))
    strip_count = max(int(size[1] / strip_height), 1)
    bins = math.ceil(2 * size[0] / spacing)
    per_x = bins / size[0]
    per_y = strip_count / size[1]
    strip = (xy[:, 1] * per_y).astype(np.int64).clip(0, strip_count - 1)
    cell = strip * (bins + 1) + (xy[:, 0] * per_x).astype(np.int64).clip(0, bins - 1)
    counts = np.bincount(cell, minlength=strip_count * (bins + 1))
    # Each strip ends with an extra bin, for the dummy points.
    counts[bins :: bins + 1] = WIDTH
    # A point's column is its rank by cell, plus the dummy points of the strips before its own.
    columns = WIDTH * strip
    columns[np.argsort(cell, kind="stable")] += np.arange(len(xy))

    table = np.full((8, math.ceil(counts.sum() / WIDTH) * WIDTH), _NOWHERE, np.float32)
    table[X : Y + 1, columns] = xy.T
    table[[PROPOSED_X, PROPOSED_Y]] = table[[X, Y]]
    # The dummy points are recorded so far out that the background of ``varied`` is 0 at them too.
    table[RECORDED_X : RECORDED_Y + 1] = _NOWHERE - max(size)
    table[RECORDED_X : RECORDED_Y + 1, columns] = (xy if recorded is None else recorded).T
    starts = (np.cumsum(counts) - counts).reshape(strip_count, bins + 1)
    return PointGrid(table, starts, columns, per_x, per_y)


@inlined_sum
def _cell(place: float, per_length: float, count: int) -> int:
    """The index of the bin or strip that holds a coordinate, clipped to the ``count`` that there are."""
    cell = int(place * per_length)
    if cell < 0:
        return 0
    return cell if cell < count else count - 1


@inlined_sum
def block_around(grid: PointGrid, left: float, right: float, bottom: float, top: float) -> Any:
    """The *block* that holds all points of a rectangle: the start and end of its bins, and then of its strips."""
    rows, bins = grid.starts.shape
    return (
        _cell(left, grid.per_x, bins - 1),
        _cell(right, grid.per_x, bins - 1) + 1,
        _cell(bottom, grid.per_y, rows),
        _cell(top, grid.per_y, rows) + 1,
    )


@inlined_sum
def _ends(one: float, two: float, three: float) -> tuple[float, float]:
    """The least and the greatest of three numbers."""
    low = one if one < two else two
    high = two if one < two else one
    return (three if three < low else low), (three if three > high else high)


@inlined_sum
def block_of(grid: PointGrid, changes: Any, reach: float) -> Any:
    """The block of bins and strips that holds all points within ``reach`` of three ``changes``."""
    (x1, y1, _), (x2, y2, _), (x3, y3, _) = changes
    left, right = _ends(x1, x2, x3)
    bottom, top = _ends(y1, y2, y3)
    return block_around(grid, left - reach, right + reach, bottom - reach, top + reach)


@inlined_sum
def shaped(code: int, rows: FloatArray, j: int, x: Any, y: Any) -> Any:
    """The kernel of parent ``j``, which has a size and a shape of its own, at a vector of places."""
    across = x - rows[j, X]
    up = y - rows[j, Y]
    return rows[j, PEAK] * height(code, across * (rows[j, XX] * across + rows[j, XY] * up) + rows[j, YY] * up * up)


@inlined_sum
def log_intensity_ratio(
    code: int, grid: PointGrid, block: Any, changes: Any, scale: float, stray_level: float, near: float, mark_model: Any
) -> Any:
    """The change in Σ log(``stray_level`` + kernels) over the points, by three ``changes`` (see ``moves``).

    Also returns the number of points within ``near`` of the first change along both axes, which a birth's proposal
    density needs, and the work. The new sums are stored as proposed, for :func:`accept`. With a ``mark_model`` the
    kernels are those of its proposed rows, and not of one ``scale``.
    """
    table = grid.table
    per_area = 1 / (scale * scale)
    log_ratio = lanes.repeat(0.0)
    points_near = lanes.repeat(0.0)
    work = 0
    (x1, y1, weight1), (x2, y2, weight2), (x3, y3, weight3) = changes
    for strip in range(block[2], block[3]):
        at = grid.starts[strip, block[0]]
        end = grid.starts[strip, block[1]]
        while at < end:
            x = lanes.load(table, X, at)
            y = lanes.load(table, Y, at)
            before = lanes.load(table, SUM, at)
            dx2 = (x - x1) * (x - x1)
            dy2 = (y - y1) * (y - y1)
            if mark_model is None:
                after = before + weight1 * height(code, (dx2 + dy2) * per_area)
                after = after + weight2 * height(code, ((x - x2) * (x - x2) + (y - y2) * (y - y2)) * per_area)
                if weight3:
                    after = after + weight3 * height(code, ((x - x3) * (x - x3) + (y - y3) * (y - y3)) * per_area)
            else:
                after = before
                # Only the changes that have a weight, which come first.
                if weight3:
                    change_count = 3
                elif weight2:
                    change_count = 2
                else:
                    change_count = 1
                for k in range(change_count):
                    after = after + changes[k][2] * shaped(code, mark_model.proposed, k, x, y)
            after = lanes.if_less(_RESIDUE, after, after, 0.0)
            lanes.store(table, PROPOSED_SUM, at, after)
            log_ratio = log_ratio + lanes.log((after + stray_level) / (before + stray_level))
            # A point is near if the larger of its two squared offsets is below ``near`` squared.
            points_near = points_near + lanes.if_less(lanes.if_less(dx2, dy2, dy2, dx2), near * near, 1.0, 0.0)
            at = at + WIDTH
            work = work + 1
    return lanes.total(log_ratio), lanes.total(points_near), work


@inlined_sum
def accept(grid: PointGrid, block: Any) -> None:
    """Make current the sums that :func:`log_intensity_ratio` has just proposed."""
    for strip in range(block[2], block[3]):
        at = grid.starts[strip, block[0]]
        end = grid.starts[strip, block[1]]
        while at < end:
            lanes.store(grid.table, SUM, at, lanes.load(grid.table, PROPOSED_SUM, at))
            at += WIDTH


@inlined_sum
def add(code: int, grid: PointGrid, row: int, x: float, y: float, scale: float, reach: float) -> int:
    """Add a parent's kernel to the proposed sums. The points' x is in ``row`` of the table, and their y in the next."""
    table = grid.table
    per_area = 1 / (scale * scale)
    work = 0
    block = block_around(grid, x - reach, x + reach, y - reach, y + reach)
    for strip in range(block[2], block[3]):
        at = grid.starts[strip, block[0]]
        end = grid.starts[strip, block[1]]
        while at < end:
            across = lanes.load(table, row, at) - x
            up = lanes.load(table, row + 1, at) - y
            added = height(code, (across * across + up * up) * per_area)
            lanes.store(table, PROPOSED_SUM, at, lanes.load(table, PROPOSED_SUM, at) + added)
            at = at + WIDTH
            work = work + 1
    return work
