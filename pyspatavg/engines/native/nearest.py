"""Distances to the nearest points, by a sweep that is quicker than building a tree for every draw."""

import math

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.cells import Index
from pyspatavg.data.window import Window
from pyspatavg.engines.native.compiled import exact_kernel

_MOST_POINTS = 4000


@exact_kernel
def _sweep(
    x: FloatArray, y: FloatArray, at_x: FloatArray, at_y: FloatArray, begins: Index, radius: float, found: FloatArray
) -> None:
    """Fill a row for each place: the squared distances to its nearest points, and last the count within ``radius``.

    The points are sorted by x, so the search on each side of where it ``begins`` ends where x alone is too far.
    """
    last = found.shape[1] - 2
    for place in range(len(at_x)):
        row, here = found[place], begins[place]
        for step in (1, -1):
            j = here if step == 1 else here - 1
            while 0 <= j < len(x):
                across, up = x[j] - at_x[place], y[j] - at_y[place]
                if across * across > row[last] and across * across > radius * radius:
                    break
                squared = across * across + up * up
                row[last + 1] += squared <= radius * radius
                if squared < row[last]:
                    slot = last
                    while slot and row[slot - 1] > squared:
                        row[slot] = row[slot - 1]
                        slot -= 1
                    row[slot] = squared
                j += step


def distances_in(
    xy: FloatArray, window: Window, probes: FloatArray, count: int, radius: float = 0.0
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Points' distances to ``count`` neighbours, their counts within ``radius``, and probes' distances to a point.

    Of very many points an even sample is taken, whatever their order. No distance exceeds the window's diagonal.
    """
    axes = [0, 1] if window.size[0] >= window.size[1] else [1, 0]
    order = np.argsort(xy[:, axes[0]] + 1j * xy[:, axes[1]] if len(xy) > _MOST_POINTS else xy[:, axes[0]])
    (x, y), stride = np.ascontiguousarray(xy[order].T[axes]), -(-len(xy) // _MOST_POINTS)
    around, gaps = np.zeros((len(x[::stride]), count + 2)), np.zeros((len(probes), 2))
    around[:, :-1] = gaps[:, :-1] = math.hypot(*window.size) ** 2
    _sweep(x, y, x[::stride].copy(), y[::stride].copy(), x.searchsorted(x[::stride]), radius, around)
    probe_x, probe_y = np.ascontiguousarray(probes.T[axes])
    _sweep(x, y, probe_x, probe_y, x.searchsorted(probe_x), 0.0, gaps)
    return np.sqrt(around[:, 1:-1]), around[:, -1], np.sqrt(gaps[:, 0])
