"""Points sorted into a grid of cells, so that those near a place are a few runs of an array."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyspatavg.data.arrays import FloatArray
from pyspatavg.jit import njit

Index = NDArray[np.intp]
_compiled = njit(cache=True, nogil=True, error_model="numpy")


@_compiled
def cell_at(position: float, side: float, count: int) -> int:
    """Along an axis that starts at 0, the cell that holds a position, or the nearest one."""
    return int(min(max(position / side, 0.0), count - 1.0))


@_compiled
def cells_within(centre: float, reach: float, side: float, count: int) -> tuple[int, int]:
    """The range of the cells of an axis that are within reach."""
    return cell_at(centre - reach, side, count), cell_at(centre + reach, side, count) + 1


@_compiled
def sort_into_cells(points: FloatArray, sides: Any, shape: Any) -> tuple[FloatArray, Index, Index]:
    """Sort the rows of ``points`` by their cell, with a counting sort. Cells are numbered fastest along the first axis.

    A row begins with its coordinates. The tuples ``sides`` and ``shape`` give the cells' size and number on each axis.
    The results are the sorted rows, their numbers in ``points``, and ``starts``: cell c has the sorted rows from
    ``starts[c]`` up to ``starts[c + 1]``.
    """
    cells = np.zeros(len(points), np.intp)
    stride = 1
    for axis in range(len(shape)):
        for i in range(len(points)):
            cells[i] += stride * cell_at(points[i, axis], sides[axis], shape[axis])
        stride *= shape[axis]
    n_cells = stride

    # The counts are stored two places up, so that after the cumulative sum starts[c + 1] is cell c's first slot.
    starts = np.zeros(n_cells + 2, np.intp)
    for cell in cells:
        starts[cell + 2] += 1
    for place in range(2, len(starts)):
        starts[place] += starts[place - 1]

    # Filling cell c moves starts[c + 1] on to that cell's end, which is the next one's start.
    order = np.empty(len(points), np.intp)
    ordered = np.empty(points.shape)
    for i in range(len(points)):
        slot = starts[cells[i] + 1]
        starts[cells[i] + 1] = slot + 1
        order[slot] = i
        for k in range(points.shape[1]):
            ordered[slot, k] = points[i, k]
    return ordered, order, starts


@_compiled
def even_cells(count: int, width: float, height: float, least: float) -> tuple[float, int, int]:
    """The side, of at least ``least``, and the columns and rows of square cells that hold about one point each."""
    side = max(least, math.sqrt(width * height / (count + 1)), max(width, height) / (count + 1))
    return side, int(width / side) + 1, int(height / side) + 1


@_compiled
def nearest_squares(xy: FloatArray, starts: Index, side: float, columns: int, rows: int) -> FloatArray:
    """The squared distance from each sorted point to the nearest other. A k-d tree is several times slower.

    The search doubles its reach until the nearest point that it has found lies within that reach.
    """
    squares = np.empty(len(xy))
    for i in range(len(xy)):
        x = xy[i, 0]
        y = xy[i, 1]
        best = np.inf
        reach = side / 3
        while best > reach * reach:
            reach *= 2
            left, right = cells_within(x, reach, side, columns)
            bottom, top = cells_within(y, reach, side, rows)
            for row in range(bottom, top):
                # Unsigned indices spare numba its test for negative ones.
                first = np.uint64(starts[row * columns + left])
                end = np.uint64(starts[row * columns + right])
                for j in range(first, end):
                    square = (xy[j, 0] - x) ** 2 + (xy[j, 1] - y) ** 2 if j != np.uint64(i) else np.inf
                    best = min(best, square)
        squares[i] = best
    return squares
