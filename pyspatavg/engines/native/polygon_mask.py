"""A polygon as pixels."""

import numpy as np
from numpy.typing import NDArray

from pyspatavg.data.window import Window


def polygon_mask(window: Window, shape: tuple[int, int]) -> NDArray[np.bool_]:
    """Which centres of a ``(rows, columns)`` grid are in the window, by the winding number along each column.

    Round coordinates put centres exactly on edges, and a point-in-polygon test would decide those its own way.
    Here they fall as in spatstat's ``as.mask``: a vertex on a line of centres counts as just above or right of it.
    """
    step = np.array(window.size) / shape[::-1]
    rings = [(ring - (window.bounds[::2] + step / 2)) / step for ring in window.rings()]
    rings = [ring + 2.0**-26 * (ring == np.rint(ring)) for ring in rings]
    tails, heads = np.concatenate(rings), np.concatenate([np.roll(ring, -1, axis=0) for ring in rings])
    rightward = tails[:, :1] < heads[:, :1]
    left, right = np.where(rightward, tails, heads), np.where(rightward, heads, tails)
    first, stop = (np.ceil(end[:, 0]).clip(0, shape[1]).astype(np.intp) for end in (left, right))
    # One entry for each crossing of an edge and a column.
    edge = np.repeat(np.arange(len(left)), stop - first)
    column = np.arange(len(edge)) + (stop - np.cumsum(stop - first))[edge]
    run, rise = (right - left)[edge].T
    height = rise / run * column + (left[edge, 1] - rise / run * left[edge, 0])
    changes = np.zeros((shape[0] + 1, shape[1]), np.int32)
    above = (np.floor(height) + 1).clip(0, shape[0]).astype(np.intp)
    np.add.at(changes, (above, column), np.where(rightward[edge, 0], 1, -1))
    return changes.cumsum(axis=0)[:-1] != 0
