"""A pattern in blocks that are small enough for dense matrices, each with a grid over its part of the window.

The points of a DPP in a part of the window are a DPP with the same kernel. So each block has an exact likelihood, and
their product is a composite likelihood. It loses only what the pairs in different blocks would tell.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import shapely

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.pieces import halves
from pyspatavg.data.window import Window

GRID_STEP = 1 / math.sqrt(2.5)
"""The largest step of a block's grid, which so has at least 2.5 nodes to a point."""
LONGEST_SIDE = 24.0
"""That of a block's bounds."""
LARGEST_AREA = 160.0
"""That of a block, and so the number of points expected in it."""


class Block(NamedTuple):
    """A part of the window: its ``points``, and the ``nodes`` of a grid with the ``areas`` that they stand for."""

    points: FloatArray
    nodes: FloatArray
    areas: FloatArray
    perimeter: float


def blocks_of(pattern: PointPattern) -> list[Block]:
    """Halve the window until all parts are small. Each block has the corner of its bounds at 0."""
    return _blocks_in(pattern.window, pattern.xy, 1 / math.sqrt(pattern.intensity))


def _blocks_in(window: Window, xy: FloatArray, spacing: float) -> list[Block]:
    sides = np.divide(window.size, spacing)
    # The allowance keeps rounding, and so the unit of length, from deciding.
    allowed = 1 + 1e-9
    if window.area / spacing**2 <= allowed * LARGEST_AREA and sides.max() <= allowed * LONGEST_SIDE:
        columns, rows = np.ceil(sides / (allowed * GRID_STEP)).astype(int).tolist()
        nodes, areas = _grid(window, columns, rows)
        points = (xy - window.bounds[::2]) / spacing
        return [Block(points, nodes / spacing, areas / spacing**2, window.geometry.length / spacing)]
    parts = _halves(window)
    # A point on the cut goes to the first half, however it is rounded.
    gaps = [_distance_to_bounds(xy, part) + 1e-9 * spacing * number for number, part in enumerate(parts)]
    nearest = np.argmin(gaps, axis=0)
    return [block for number, part in enumerate(parts) for block in _blocks_in(part, xy[nearest == number], spacing)]


def _distance_to_bounds(xy: FloatArray, window: Window) -> FloatArray:
    return np.hypot(*(xy - xy.clip(window.bounds[::2], window.bounds[1::2])).T)


@lru_cache(maxsize=1024)
def _halves(window: Window) -> list[Window]:
    return [Window(half) for half in halves(window.geometry)]


@lru_cache(maxsize=1024)
def _grid(window: Window, columns: int, rows: int) -> tuple[FloatArray, FloatArray]:
    """The centres of the cells that meet the window, from the corner of its bounds, and the area of it in each.

    On a regular grid whose weights are at most its cells' area, no eigenvalue exceeds the spectrum's largest.
    """
    cell = np.divide(window.size, (columns, rows))
    lows = np.indices((columns, rows)).reshape(2, -1).T * cell
    areas = np.full(len(lows), cell.prod())
    if window.kind != "rectangle":
        corners = lows + window.bounds[::2]
        areas = shapely.area(shapely.intersection(shapely.box(*corners.T, *(corners + cell).T), window.geometry))
    return (lows + cell / 2)[areas > 0], areas[areas > 0]
