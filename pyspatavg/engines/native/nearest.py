"""Distances to the nearest points, by a sweep that is quicker than building a tree for every draw."""

import math

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.cells import Index
from pyspatavg.data.window import Window
from pyspatavg.engines.native.compiled import exact_kernel

# Neighbours are sought for this many of the points at the most.
_MOST_POINTS = 4000


@exact_kernel
def _sweep(
    x: FloatArray, y: FloatArray, at_x: FloatArray, at_y: FloatArray, begins: Index, radius: float, found: FloatArray
) -> None:
    """Fill a row of ``found`` for each place: the squared distances to its nearest points, and then a count.

    That count is of all points within ``radius``. The rows come in with an upper bound for the distances, and 0 for the
    count. The points are sorted by x, and ``begins`` is each place's position in that order. The search goes both ways
    from there, until the difference in x alone is too large.
    """
    last = found.shape[1] - 2
    for place in range(len(at_x)):
        row = found[place]
        here = begins[place]
        for step in (1, -1):
            j = here if step == 1 else here - 1
            while 0 <= j < len(x):
                dx = x[j] - at_x[place]
                dy = y[j] - at_y[place]
                if dx * dx > row[last] and dx * dx > radius * radius:
                    break
                squared = dx * dx + dy * dy
                row[last + 1] += squared <= radius * radius
                if squared < row[last]:
                    # Insert it among the nearest so far, which stay sorted.
                    slot = last
                    while slot and row[slot - 1] > squared:
                        row[slot] = row[slot - 1]
                        slot -= 1
                    row[slot] = squared
                j += step


def distances_in(
    xy: FloatArray, window: Window, probes: FloatArray, count: int, radius: float = 0.0
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Nearest-neighbour distances, counts of close points, and empty-space distances.

    Returns each point's distances to its ``count`` nearest neighbours; the number of points within ``radius`` of it,
    itself included; and the distance from each of the ``probes`` to the nearest point. In a large pattern the first two
    are for a systematic sample of the points. The window's diagonal stands in for the distance to a missing neighbour.
    """
    # The sweep runs along the window's longer side, which is called x here.
    axes = [0, 1] if window.size[0] >= window.size[1] else [1, 0]
    sort_key = xy[:, axes[0]]
    if len(xy) > _MOST_POINTS:
        # Complex numbers sort by x and then by y, so that ties do not make the sample depend on the points' order.
        sort_key = sort_key + 1j * xy[:, axes[1]]
    x, y = np.ascontiguousarray(xy[np.argsort(sort_key)].T[axes])
    squared_diagonal = math.hypot(*window.size) ** 2

    stride = math.ceil(len(xy) / _MOST_POINTS)
    sample_x = x[::stride].copy()
    sample_y = y[::stride].copy()
    # The columns hold the point itself, its neighbours, and the count.
    from_points = np.zeros((len(sample_x), count + 2))
    from_points[:, :-1] = squared_diagonal
    _sweep(x, y, sample_x, sample_y, x.searchsorted(sample_x), radius, from_points)

    probe_x, probe_y = np.ascontiguousarray(probes.T[axes])
    from_probes = np.zeros((len(probes), 2))
    from_probes[:, :-1] = squared_diagonal
    _sweep(x, y, probe_x, probe_y, x.searchsorted(probe_x), 0.0, from_probes)
    return np.sqrt(from_points[:, 1:-1]), from_points[:, -1], np.sqrt(from_probes[:, 0])
