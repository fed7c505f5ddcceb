"""Close pairs of points, found through a grid of cells and handed out in chunks that fit the processor's cache."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyspatavg.data.arrays import Bounds, FloatArray
from pyspatavg.engines.native.compiled import exact_kernel

Indices = NDArray[np.uint32]

_CHUNK = 12_000
# A cell is at least this fraction of the reach wide and high.
_CELLS_ACROSS, _CELLS_UP = 8, 3


class Pairs(NamedTuple):
    """Pair k joins ``first[k]`` and ``second[k]``, and ``first`` never decreases.

    Both index ``x`` and ``y``, which hold the pattern's points in the order ``order``. If ``ordered``, each pair
    appears both ways round. The arrays are overwritten by the next chunk.
    """

    x: FloatArray
    y: FloatArray
    order: Indices
    first: Indices
    second: Indices
    distance: FloatArray
    ordered: bool


def close_pairs(xy: FloatArray, bounds: Bounds, reach: float, *, ordered: bool = False) -> Iterator[Pairs]:
    """All pairs up to ``reach`` apart, and any that miss it by rounding alone. Memory is linear in the points."""
    n, reach = len(xy), reach * (1 + 1e-9)
    width, height, most = bounds[1] - bounds[0], bounds[3] - bounds[2], 2 * math.sqrt(n) + 1
    columns = max(1, int(min(_CELLS_ACROSS * width / reach, most)))
    rows = max(1, int(min(_CELLS_UP * height / reach, most)))
    across, up = math.ceil(min(reach / width, 1) * columns), math.ceil(min(reach / height, 1) * rows)
    x, y, order, cells = np.empty(n), np.empty(n), np.empty(n, np.uint32), np.empty(n, np.uint32)
    starts = np.zeros(rows * columns + 2, np.uint32)
    _sort_into_cells(
        xy, bounds[0], bounds[2], columns / width, rows / height, columns, rows, x, y, order, cells, starts
    )
    room = min(n * n, _CHUNK) + n
    first, second, distance = np.empty(room, np.uint32), np.empty(room, np.uint32), np.empty(room)
    point = 0
    while point < n:
        point, count = _gather(
            x, y, cells, starts, columns, rows, across, up, reach, ordered, point, first, second, distance
        )
        yield Pairs(x, y, order, first[:count], second[:count], distance[:count], ordered)


def mean_nearest_distance(xy: FloatArray) -> float:
    """The mean distance from a point to its nearest neighbour."""
    return _sweep_nearest(xy.take(xy[:, 0].argsort(), axis=0))


@exact_kernel
def _sort_into_cells(
    xy: FloatArray,
    left: float,
    bottom: float,
    per_x: float,
    per_y: float,
    columns: int,
    rows: int,
    x: FloatArray,
    y: FloatArray,
    order: Indices,
    cells: Indices,
    starts: Indices,
) -> None:
    """A counting sort. Cell c ends up with the points ``starts[c]`` to ``starts[c + 1]``."""
    for placing in range(2):
        for i in range(len(xy)):
            column = max(0, min(int((xy[i, 0] - left) * per_x), columns - 1))
            cell = max(0, min(int((xy[i, 1] - bottom) * per_y), rows - 1)) * columns + column
            if placing:
                k = starts[cell + 1]
                starts[cell + 1] += 1
                x[k], y[k], order[k], cells[k] = xy[i, 0], xy[i, 1], i, cell
            else:
                starts[cell + 2] += 1
        if not placing:
            for cell in range(1, len(starts)):
                starts[cell] += starts[cell - 1]


@exact_kernel
def _gather(
    x: FloatArray,
    y: FloatArray,
    cells: Indices,
    starts: Indices,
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
    count, squared_reach = np.uint64(0), reach * reach
    while point < len(x) and count + len(x) <= len(first):
        home, column, before = cells[point] // columns, cells[point] % columns, count
        here_x, here_y = x[point], y[point]
        for row in range(max(home - up, 0) if ordered else home, min(home + up + 1, rows)):
            begin = point + 1 if row == home and not ordered else starts[row * columns + max(column - across, 0)]
            for j in range(np.uint64(begin), np.uint64(starts[row * columns + min(column + across + 1, columns)])):
                dx, dy = x[j] - here_x, y[j] - here_y
                squared = dx * dx + dy * dy
                # Always writing, and advancing only on a hit, spares a branch that cannot be predicted.
                second[count], distance[count] = j, squared
                count += np.uint64((squared <= squared_reach) & (j != np.uint64(point)))
        for k in range(before, count):
            first[k] = point
        point += 1
    for k in range(count):
        distance[k] = math.sqrt(distance[k])
    return point, int(np.int64(count))


@exact_kernel
def _sweep_nearest(xy: FloatArray) -> float:
    total = 0.0
    for i in range(len(xy)):
        best = math.inf
        for side in range(2):
            step = 2 * side - 1
            j = i + step
            while 0 <= j < len(xy):
                dx, dy = xy[j, 0] - xy[i, 0], xy[j, 1] - xy[i, 1]
                if dx * dx >= best:
                    break
                best = min(best, dx * dx + dy * dy)
                j += step
        total += math.sqrt(best)
    return total / len(xy)
