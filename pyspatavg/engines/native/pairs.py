"""Close pairs of points, found through a grid of cells and handed out in chunks that fit the processor's cache."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyspatavg.data.arrays import Bounds, FloatArray
from pyspatavg.data.cells import Index, even_cells, nearest_squares
from pyspatavg.engines.native.compiled import exact_kernel

Indices = NDArray[np.uint32]

# About this many pairs are handed out at a time.
_CHUNK = 12_000
# The reach is divided into at most this many cells, in x and in y.
_CELLS_ACROSS = 8
_CELLS_UP = 3


class Pairs(NamedTuple):
    """Pair k joins ``first[k]`` and ``second[k]``, and ``first`` never decreases.

    Both index ``x`` and ``y``, which hold the pattern's points in the order ``order``. If ``ordered``, each pair
    appears both ways round. The arrays are overwritten by the next chunk.
    """

    x: FloatArray
    y: FloatArray
    order: Index
    first: Indices
    second: Indices
    distance: FloatArray
    ordered: bool


def close_pairs(xy: FloatArray, bounds: Bounds, reach: float, *, ordered: bool = False) -> Iterator[Pairs]:
    """All pairs up to ``reach`` apart, and any that miss it by rounding alone. Memory is linear in the points."""
    n = len(xy)
    reach = reach * (1 + 1e-9)
    width = bounds[1] - bounds[0]
    height = bounds[3] - bounds[2]
    most_cells = 2 * math.sqrt(n) + 1
    columns = max(1, int(min(_CELLS_ACROSS * width / reach, most_cells)))
    rows = max(1, int(min(_CELLS_UP * height / reach, most_cells)))
    # How many cells away, in each direction, a close point can be.
    across = math.ceil(min(reach / width, 1) * columns)
    up = math.ceil(min(reach / height, 1) * rows)
    order, starts = _order_by_cell(xy - bounds[::2], (width / columns, height / rows), (columns, rows))
    x = xy[:, 0].take(order)
    y = xy[:, 1].take(order)
    capacity = min(n * n, _CHUNK) + n
    first = np.empty(capacity, np.uint32)
    second = np.empty(capacity, np.uint32)
    distance = np.empty(capacity)
    point = 0
    while point < n:
        point, count = _gather(x, y, starts, columns, rows, across, up, reach, ordered, point, first, second, distance)
        yield Pairs(x, y, order, first[:count], second[:count], distance[:count], ordered)


def _order_by_cell(xy: FloatArray, sides: tuple[float, float], shape: tuple[int, int]) -> tuple[Index, Index]:
    """The points' numbers cell by cell, and where each cell starts. It is plain numpy, to save compiling time."""
    column, row = (np.minimum(np.maximum(xy[:, axis] / sides[axis], 0), shape[axis] - 1) for axis in range(2))
    cells = row.astype(np.intp) * shape[0] + column.astype(np.intp)
    return cells.argsort(kind="stable"), np.bincount(cells + 1, minlength=shape[0] * shape[1] + 1).cumsum()


def mean_nearest_distance(xy: FloatArray, width: float, height: float) -> float:
    """The mean distance to the nearest neighbour, for two or more points in ``[0, width] × [0, height]``."""
    side, columns, rows = even_cells.py_func(len(xy), width, height, 0.0)
    order, starts = _order_by_cell(xy, (side, side), (columns, rows))
    return float(np.sqrt(nearest_squares(xy[order], starts, side, columns, rows)).mean())


@exact_kernel
def _gather(
    x: FloatArray,
    y: FloatArray,
    starts: Index,
    columns: int,
    rows: int,
    across: int,
    up: int,
    reach: float,
    ordered: bool,
    point: int,
    first: Indices,
    second: Indices,
    distance: FloatArray,
) -> tuple[int, int]:
    """Fill the buffers with the pairs of ``point`` and its successors. Returns the next point and the count."""
    count = np.uint64(0)
    squared_reach = reach * reach
    cell = 0
    while point < len(x) and count + len(x) <= len(first):
        while starts[cell + 1] <= point:
            cell += 1
        own_row = cell // columns
        column = cell % columns
        first_of_point = count
        here_x = x[point]
        here_y = y[point]
        for row in range(max(own_row - up, 0) if ordered else own_row, min(own_row + up + 1, rows)):
            # An unordered pair is listed by its earlier point.
            begin = point + 1 if row == own_row and not ordered else starts[row * columns + max(column - across, 0)]
            for j in range(np.uint64(begin), np.uint64(starts[row * columns + min(column + across + 1, columns)])):
                dx = x[j] - here_x
                dy = y[j] - here_y
                squared = dx * dx + dy * dy
                # Always writing, and advancing only on a hit, spares a branch that cannot be predicted.
                second[count] = j
                distance[count] = squared
                count += np.uint64((squared <= squared_reach) & (j != np.uint64(point)))
        for k in range(first_of_point, count):
            first[k] = point
        point += 1
    for k in range(count):
        distance[k] = math.sqrt(distance[k])
    return point, int(np.int64(count))
