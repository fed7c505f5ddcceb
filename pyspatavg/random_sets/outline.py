"""A window's boundary in the form that compiled code needs."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.window import Window
from pyspatavg.jit import njit


class Outline(NamedTuple):
    """Directed edges with the inside on their left, measured from the lower left corner of the window's bounds.

    The height is cut into equal bands. ``members[starts[b]:starts[b + 1]]`` are the edges that cross band ``b``.
    """

    edges: FloatArray
    starts: NDArray[np.intp]
    members: NDArray[np.intp]
    width: float
    height: float


@lru_cache(maxsize=16)
def outline_of(window: Window) -> Outline:
    """The window's outline. ``edges`` has the columns x0, y0, x1, y1."""
    lower_left = np.array(window.bounds[::2])
    edges = window.outline.edges(lower_left, np.ones(2)).reshape(4, -1).T.copy()
    has_length = (edges[:, :2] != edges[:, 2:]).any(axis=1)
    edges = edges[has_length]

    width, height = window.size
    # About one band for every four edges, so that a point is tested against few of them.
    n_bands = min(len(edges) // 4 + 1, 1024)
    y_ranges = np.sort(edges[:, 1::2], axis=1)
    first_band, last_band = np.clip(y_ranges / height * n_bands, 0, n_bands - 1).astype(np.intp).T
    # A horizontal ray never crosses a horizontal edge.
    sloping = edges[:, 1] != edges[:, 3]
    bands = [np.flatnonzero(sloping & (first_band <= band) & (band <= last_band)) for band in range(n_bands)]
    starts = np.cumsum([0, *map(len, bands)], dtype=np.intp)
    return Outline(edges, starts, np.concatenate(bands), width, height)


@njit(cache=True, nogil=True, error_model="numpy")
def is_inside(
    x: float, y: float, edges: FloatArray, starts: NDArray[np.intp], members: NDArray[np.intp], height: float
) -> bool:
    """Whether ``(x, y)`` is in the window, by the even-odd rule: a ray to the right crosses an odd number of edges.

    The other arguments are the fields of an :class:`Outline`.
    """
    n_bands = len(starts) - 1
    band = int(min(max(y / height * n_bands, 0.0), n_bands - 1.0))
    inside = False
    for slot in range(starts[band], starts[band + 1]):
        edge = members[slot]
        x0 = edges[edge, 0]
        y0 = edges[edge, 1]
        x1 = edges[edge, 2]
        y1 = edges[edge, 3]
        if (y0 > y) != (y1 > y) and x < x0 + (y - y0) / (y1 - y0) * (x1 - x0):
            inside = not inside
    return inside
