"""The compiled loops that place a model's points: first freely, and then so as to respect a hard core.

The *frame* is the rectangle that holds the packed window. It lies in a corner of a torus, on which every model is
exactly stationary however long its tails.
"""

from typing import NamedTuple

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.engines.native.compiled import inlined_sum, kernel
from pyspatavg.engines.native.process.clusters import displacement

# A *throw* is one draw of a point's place, and it *lands* if the window and the trend keep it. A point that has found
# no room after so many landings, or throws, is left out.
_MOST_LANDINGS = 100
_MOST_THROWS = 2000
# In place of its parent's x, for a point that has none.
_LONE = -1.0


class Layout(NamedTuple):
    """The sides of the frame and of the torus, the field's cells, and the law of a point about its parent."""

    width: float
    height: float
    torus_width: float
    torus_height: float
    rows: int
    columns: int
    law: int
    shape: float
    scale: float


@inlined_sum
def _on_field(rng: np.random.Generator, layout: Layout, totals: FloatArray) -> tuple[float, float]:
    """Draw a place on the torus in proportion to the field, by bisection of its cumulated ``totals``."""
    low = 0
    high = len(totals) - 1
    target = rng.random() * totals[high]
    while low < high:
        middle = (low + high) >> 1
        if totals[middle] <= target:
            low = middle + 1
        else:
            high = middle
    row = low // layout.columns
    x = low - row * layout.columns + rng.random()
    y = row + rng.random()
    return x * layout.torus_width / layout.columns, y * layout.torus_height / layout.rows


@inlined_sum
def _throw(
    rng: np.random.Generator, layout: Layout, totals: FloatArray, parent_x: float, parent_y: float
) -> tuple[float, float]:
    """A place on the torus for a point with this parent."""
    if parent_x == _LONE:
        return _on_field(rng, layout, totals)
    dx, dy = displacement(rng, layout.law, layout.shape, layout.scale)
    x = parent_x + dx
    y = parent_y + dy
    # Wrap the place around the torus.
    return x - layout.torus_width * np.floor(x / layout.torus_width), y - layout.torus_height * np.floor(
        y / layout.torus_height
    )


@kernel
def scatter(rng: np.random.Generator, layout: Layout, totals: FloatArray, sizes: np.ndarray, found: FloatArray) -> int:
    """Write a row of ``found`` for each point in the frame: its x and y, and its parent's. Returns their number.

    ``sizes`` has the number of lone points on the torus, and then that of each cluster.
    """
    count = 0
    for group in range(len(sizes)):
        # The first group has no parent, and an empty cluster needs none.
        parent_x, parent_y = _on_field(rng, layout, totals) if group and sizes[group] else (_LONE, _LONE)
        for _ in range(sizes[group]):
            x, y = _throw(rng, layout, totals, parent_x, parent_y)
            if x <= layout.width and y <= layout.height:
                found[count, 0] = x
                found[count, 1] = y
                found[count, 2] = parent_x
                found[count, 3] = parent_y
                count += 1
    return count


@inlined_sum
def _has_room(
    x: float, y: float, core: float, row: int, column: int, points: FloatArray, last: np.ndarray, before: np.ndarray
) -> bool:
    """Whether no point of this cell, or of the eight around it, is within ``core`` of the place."""
    for up in range(row - 1, row + 2):
        for across in range(column - 1, column + 2):
            other = last[up, across]
            while other >= 0:
                dx = points[other, 0] - x
                dy = points[other, 1] - y
                if dx * dx + dy * dy < core * core:
                    return False
                other = before[other]
    return True


@kernel
def separate(
    rng: np.random.Generator,
    layout: Layout,
    totals: FloatArray,
    chances: FloatArray,
    core: float,
    points: FloatArray,
    last: np.ndarray,
    before: np.ndarray,
) -> int:
    """Enforce a hard ``core``: throw again each of the ``points`` that is too close to an earlier one.

    Returns the number that found room, which end up in the first rows. ``chances`` is a raster over the frame of the
    chance that a throw lands. The placed points are kept in a linked list for each cell of a grid, whose cells are at
    least ``core`` wide and have a rim of empty ones. ``last`` has each cell's latest point, at first -1, and ``before``
    has each point's predecessor.
    """
    count = 0
    per_x = (last.shape[1] - 2) / layout.width
    per_y = (last.shape[0] - 2) / layout.height
    for point in range(len(points)):
        x = points[point, 0]
        y = points[point, 1]
        landings = 0
        for throw in range(_MOST_THROWS):
            # The first try is the place that the point already has.
            if throw:
                x, y = _throw(rng, layout, totals, points[point, 2], points[point, 3])
                if not (0 <= x < layout.width and 0 <= y < layout.height):
                    continue
                up = y / layout.height * chances.shape[0]
                across = x / layout.width * chances.shape[1]
                if rng.random() >= chances[min(int(up), chances.shape[0] - 1), min(int(across), chances.shape[1] - 1)]:
                    continue
            row = min(int(y * per_y) + 1, last.shape[0] - 2)
            column = min(int(x * per_x) + 1, last.shape[1] - 2)
            if _has_room(x, y, core, row, column, points, last, before):
                points[count, 0] = x
                points[count, 1] = y
                before[count] = last[row, column]
                last[row, column] = count
                count += 1
                break
            landings += 1
            if landings == _MOST_LANDINGS:
                break
    return count
