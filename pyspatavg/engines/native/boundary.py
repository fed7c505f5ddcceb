"""An index of a window's edges, and the distance from locations to its boundary.

The rings are cut into chains of a few edges, and chains that lie near each other are grouped. A search looks at the
groups' bounding boxes, then at those of the chains in the groups that it keeps, and only then at edges.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.window import Window
from pyspatavg.engines.native.compiled import exact_kernel, helper, inlined
from pyspatavg.engines.native.pairs import Indices
from pyspatavg.jit.bits import INTERVALS

CHAIN = INTERVALS
_GROUP = 32


class Boundary(NamedTuple):
    """Edge k of chain c runs from vertex ``[c, k]`` to ``[c, k + 1]``, with the inside on its left.

    A ring's last chain is filled up with edges of no length.

    Attributes
    ----------
    x, y : (chains, edges + 1) arrays
    chains, groups : (chains, 4) and (groups, 4) arrays
        Bounding boxes, as xmin, xmax, ymin and ymax.
    """

    x: FloatArray
    y: FloatArray
    chains: FloatArray
    groups: FloatArray


def boundary_distance(window: Window, xy: FloatArray) -> FloatArray:
    """The distance from each of the ``(n, 2)`` locations, inside or not, to the window's boundary.

    The boundary of a mask is the outline of its pixels.
    """
    distances = np.empty(len(xy))
    _fill_distances(boundary_of(window), np.array(xy, np.float64, order="C"), distances)
    return distances


@lru_cache(maxsize=8)
def boundary_of(window: Window) -> Boundary:
    """The window's index, built once for a whole bootstrap."""
    vertices, starts = window.outline.vertices, window.outline.starts
    counts = -((1 - np.diff(starts)) // CHAIN)
    firsts = (starts[:-1] - CHAIN * (counts.cumsum() - counts)).repeat(counts) + CHAIN * np.arange(counts.sum())
    corners = vertices[np.minimum(firsts[:, None] + np.arange(CHAIN + 1), starts[1:, None].repeat(counts, axis=0) - 1)]
    # Strips from left to right, each sorted upward, make compact groups (Leutenegger, Lopez and Edgington 1997).
    per_strip = _GROUP * math.ceil(math.sqrt(len(corners) / _GROUP))
    strip = corners[:, 0, 0].argsort().argsort() // per_strip
    x, y = corners[np.lexsort((corners[:, 0, 1], strip))].transpose(2, 0, 1).copy()
    chains = np.column_stack([x.min(axis=1), x.max(axis=1), y.min(axis=1), y.max(axis=1)])
    firsts = np.arange(0, len(chains), _GROUP)
    groups = np.where([True, False] * 2, np.minimum.reduceat(chains, firsts), np.maximum.reduceat(chains, firsts))
    return Boundary(x, y, chains, groups)


@inlined
def _squared_gap(boxes: FloatArray, box: int, left: float, right: float, y: float) -> float:
    """The squared distance from a box to a level line from ``left`` to ``right``, which may be a point."""
    dx = max(max(boxes[box, 0] - right, left - boxes[box, 1]), 0.0)
    dy = max(max(boxes[box, 2] - y, y - boxes[box, 3]), 0.0)
    return dx * dx + dy * dy


@helper
def find_chains(boundary: Boundary, left: float, right: float, y: float, squared_reach: float, found: Indices) -> int:
    """List in ``found`` the chains whose boxes are within reach of a level line, and return their number."""
    chains, groups, count = boundary.chains, boundary.groups, np.uint64(0)
    for group in range(len(groups)):
        if _squared_gap(groups, group, left, right, y) <= squared_reach:
            stop = min((group + 1) * _GROUP, len(chains))
            for chain in range(np.uint64(group * _GROUP), np.uint64(stop)):
                found[count] = chain
                count += np.uint64(_squared_gap(chains, chain, left, right, y) <= squared_reach)
    return int(np.int64(count))


@helper
def distance_from(boundary: Boundary, here_x: float, here_y: float, found: Indices) -> float:
    """The distance to the boundary. ``found`` is scratch space, with room for all chains."""
    x, y, chains = boundary.x, boundary.y, boundary.chains
    # Any vertex gives a bound: first take a few from each group, and then one from each chain that is left.
    best = math.inf
    for chain in range(0, len(x), _GROUP // 2):
        best = min(best, (x[chain, 0] - here_x) ** 2 + (y[chain, 0] - here_y) ** 2)
    count = find_chains(boundary, here_x, here_x, here_y, best, found)
    for slot in range(count):
        best = min(best, (x[found[slot], 0] - here_x) ** 2 + (y[found[slot], 0] - here_y) ** 2)
    for slot in range(count):
        c = found[slot]
        for k in range(CHAIN if _squared_gap(chains, c, here_x, here_x, here_y) < best else 0):
            x0, y0, dx, dy = x[c, k] - here_x, y[c, k] - here_y, x[c, k + 1] - x[c, k], y[c, k + 1] - y[c, k]
            length = dx * dx + dy * dy
            passes = 0 < -(x0 * dx + y0 * dy) < length
            best = min(best, (x0 * dy - y0 * dx) ** 2 / length if passes else x0 * x0 + y0 * y0)
    return math.sqrt(best)


@helper
def encloses(boundary: Boundary, here_x: float, here_y: float, found: Indices) -> bool:
    """Whether a ray to the right crosses the boundary an odd number of times."""
    x, y, odd = boundary.x, boundary.y, False
    for slot in range(find_chains(boundary, here_x, math.inf, here_y, 0.0, found)):
        c = found[slot]
        for k in range(x.shape[1] - 1):
            if (y[c, k] > here_y) != (y[c, k + 1] > here_y):
                odd ^= x[c, k] + (here_y - y[c, k]) / (y[c, k + 1] - y[c, k]) * (x[c, k + 1] - x[c, k]) > here_x
    return odd


@exact_kernel
def _fill_distances(boundary: Boundary, xy: FloatArray, distances: FloatArray) -> None:
    found = np.empty(len(boundary.chains), np.uint32)
    for i in range(len(xy)):
        distances[i] = distance_from(boundary, xy[i, 0], xy[i, 1], found)
