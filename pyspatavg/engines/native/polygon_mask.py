"""A polygon as pixels."""

import numpy as np
from numpy.typing import NDArray

from pyspatavg.data.window import Window


def polygon_mask(window: Window, shape: tuple[int, int]) -> NDArray[np.bool_]:
    """Which centres of a ``(rows, columns)`` grid have an odd number of edges strictly below them, and so are inside.

    Round coordinates put centres exactly on the boundary, where shapely would decide otherwise than spatstat's
    ``as.mask``. To agree with it, a vertex on a line of centres counts as just above or right of that line.
    """
    step = np.array(window.size) / shape[::-1]
    # The edges' ends, in units in which the pixels' centres have whole coordinates.
    ends = window.outline.edges(window.bounds[::2] + step / 2, step)
    # Move each vertex that is on a line of centres just off it.
    ends += 2.0**-26 * (ends == np.rint(ends))
    # Each edge from left to right.
    (x0, y0), (x1, y1) = np.where(ends[0, 0] < ends[1, 0], ends, ends[::-1])
    mask = np.empty(shape, np.bool_)
    for column in range(shape[1]):
        crossing = np.flatnonzero((x0 < column) & (column < x1))
        slope = (y1[crossing] - y0[crossing]) / (x1[crossing] - x0[crossing])
        heights = np.sort(slope * column + (y0[crossing] - slope * x0[crossing]))
        edges_below = heights.searchsorted(np.arange(shape[0]))
        mask[:, column] = edges_below % 2
    return mask
