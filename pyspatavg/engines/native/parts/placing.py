"""The kernels that place a model's points: first freely, and then apart from each other.

The frame of the packed window lies in a corner of a torus, on which every model is exactly stationary however long
its tails.
"""

from typing import NamedTuple

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.engines.native.compiled import inlined_sum, kernel
from pyspatavg.engines.native.process.clusters import displacement

# A point that has found no room in the window after so many landings, or throws, is left out.
_MOST_LANDINGS, _MOST_THROWS = 100, 2000
# In place of its parent's x, for a point that has none.
_LONE = -1.0


class Ground(NamedTuple):
    """The frame, the torus with its field's cells, and the law of a point about its parent."""

    width: float
    height: float
    around_x: float
    around_y: float
    rows: int
    columns: int
    law: int
    shape: float
    scale: float


@inlined_sum
def _on_field(rng: np.random.Generator, ground: Ground, totals: FloatArray) -> tuple[float, float]:
    """A place on the torus, in proportion to the field."""
    low, high = 0, len(totals) - 1
    target = rng.random() * totals[high]
    while low < high:
        middle = (low + high) >> 1
        if totals[middle] <= target:
            low = middle + 1
        else:
            high = middle
    row = low // ground.columns
    x, y = low - row * ground.columns + rng.random(), row + rng.random()
    return x * ground.around_x / ground.columns, y * ground.around_y / ground.rows


@inlined_sum
def _throw(
    rng: np.random.Generator, ground: Ground, totals: FloatArray, parent_x: float, parent_y: float
) -> tuple[float, float]:
    """A place on the torus for a point with this parent."""
    if parent_x == _LONE:
        return _on_field(rng, ground, totals)
    dx, dy = displacement(rng, ground.law, ground.shape, ground.scale)
    x, y = parent_x + dx, parent_y + dy
    return x - ground.around_x * np.floor(x / ground.around_x), y - ground.around_y * np.floor(y / ground.around_y)


@kernel
def scatter(rng: np.random.Generator, ground: Ground, totals: FloatArray, sizes: np.ndarray, found: FloatArray) -> int:
    """Fill rows of ``found`` with the points in the frame, each with its parent, and count them.

    ``sizes`` has the number of lone points on the torus, and then that of each cluster.
    """
    count = 0
    for group in range(len(sizes)):
        parent_x, parent_y = _on_field(rng, ground, totals) if group and sizes[group] else (_LONE, _LONE)
        for _ in range(sizes[group]):
            x, y = _throw(rng, ground, totals, parent_x, parent_y)
            if x <= ground.width and y <= ground.height:
                found[count, 0], found[count, 1], found[count, 2], found[count, 3] = x, y, parent_x, parent_y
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
                dx, dy = points[other, 0] - x, points[other, 1] - y
                if dx * dx + dy * dy < core * core:
                    return False
                other = before[other]
    return True


@kernel
def separate(
    rng: np.random.Generator,
    ground: Ground,
    totals: FloatArray,
    chances: FloatArray,
    core: float,
    points: FloatArray,
    last: np.ndarray,
    before: np.ndarray,
) -> int:
    """Throw again each of the ``points`` that is within ``core`` of an earlier one, and count those that found room.

    They end up in the first rows. ``chances`` is a raster over the frame of the chance that a throw lands. ``last``,
    a raster of -1 with cells at least ``core`` wide and a rim, and ``before`` chain the points of each cell.
    """
    count, per_x, per_y = 0, (last.shape[1] - 2) / ground.width, (last.shape[0] - 2) / ground.height
    for point in range(len(points)):
        x, y, landings = points[point, 0], points[point, 1], 0
        for throw in range(_MOST_THROWS):
            if throw:
                x, y = _throw(rng, ground, totals, points[point, 2], points[point, 3])
                if not (0 <= x < ground.width and 0 <= y < ground.height):
                    continue
                up, across = y / ground.height * chances.shape[0], x / ground.width * chances.shape[1]
                if rng.random() >= chances[min(int(up), chances.shape[0] - 1), min(int(across), chances.shape[1] - 1)]:
                    continue
            row, column = min(int(y * per_y) + 1, last.shape[0] - 2), min(int(x * per_x) + 1, last.shape[1] - 2)
            if _has_room(x, y, core, row, column, points, last, before):
                points[count, 0], points[count, 1] = x, y
                before[count], last[row, column] = last[row, column], count
                count += 1
                break
            landings += 1
            if landings == _MOST_LANDINGS:
                break
    return count
