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

# The edges in a chain, and the chains in a group.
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
    corners = _cut_into_chains(window.outline.vertices, window.outline.starts)
    # Strips from left to right, each sorted upward, make compact groups (Leutenegger, Lopez and Edgington 1997).
    per_strip = _GROUP * math.ceil(math.sqrt(len(corners) / _GROUP))
    rank_in_x = corners[:, 0, 0].argsort().argsort()
    order = np.lexsort((corners[:, 0, 1], rank_in_x // per_strip))
    x, y = corners[order].transpose(2, 0, 1).copy()
    chains = np.column_stack([x.min(axis=1), x.max(axis=1), y.min(axis=1), y.max(axis=1)])
    firsts = np.arange(0, len(chains), _GROUP)
    is_lower_bound = [True, False, True, False]
    groups = np.where(is_lower_bound, np.minimum.reduceat(chains, firsts), np.maximum.reduceat(chains, firsts))
    return Boundary(x, y, chains, groups)


def _cut_into_chains(vertices: FloatArray, starts: np.ndarray) -> FloatArray:
    """The ``(chains, edges + 1, 2)`` vertices of the chains, for closed rings that begin at ``starts``."""
    edges_in_ring = np.diff(starts) - 1
    chains_in_ring = (edges_in_ring + CHAIN - 1) // CHAIN
    chains_before_ring = chains_in_ring.cumsum() - chains_in_ring
    place_in_ring = np.arange(chains_in_ring.sum()) - chains_before_ring.repeat(chains_in_ring)
    first_vertex = starts[:-1].repeat(chains_in_ring) + CHAIN * place_in_ring
    end_of_ring = starts[1:].repeat(chains_in_ring) - 1
    return vertices[np.minimum(first_vertex[:, None] + np.arange(CHAIN + 1), end_of_ring[:, None])]


@inlined
def _squared_gap(boxes: FloatArray, box: int, left: float, right: float, y: float) -> float:
    """The squared distance from a box to a horizontal line from ``left`` to ``right``, which may be a point."""
    dx = max(max(boxes[box, 0] - right, left - boxes[box, 1]), 0.0)
    dy = max(max(boxes[box, 2] - y, y - boxes[box, 3]), 0.0)
    return dx * dx + dy * dy


@helper
def find_chains(boundary: Boundary, left: float, right: float, y: float, squared_reach: float, found: Indices) -> int:
    """List in ``found`` the chains whose boxes are within reach of a horizontal line, and return their number."""
    chains = boundary.chains
    groups = boundary.groups
    count = np.uint64(0)
    for group in range(len(groups)):
        if _squared_gap(groups, group, left, right, y) <= squared_reach:
            stop = min((group + 1) * _GROUP, len(chains))
            for chain in range(np.uint64(group * _GROUP), np.uint64(stop)):
                # Always writing, and advancing only on a hit, spares a branch.
                found[count] = chain
                count += np.uint64(_squared_gap(chains, chain, left, right, y) <= squared_reach)
    return int(np.int64(count))


@helper
def distance_from(boundary: Boundary, here_x: float, here_y: float, found: Indices) -> float:
    """The distance to the boundary. ``found`` is scratch space, with room for all chains."""
    x = boundary.x
    y = boundary.y
    chains = boundary.chains
    # Any vertex bounds the squared distance. Try two from each group, and then one from each chain within that bound.
    best = math.inf
    for chain in range(0, len(x), _GROUP // 2):
        best = min(best, (x[chain, 0] - here_x) ** 2 + (y[chain, 0] - here_y) ** 2)
    count = find_chains(boundary, here_x, here_x, here_y, best, found)
    for slot in range(count):
        best = min(best, (x[found[slot], 0] - here_x) ** 2 + (y[found[slot], 0] - here_y) ** 2)
    for slot in range(count):
        c = found[slot]
        # A chain whose box is no nearer than the best so far is skipped.
        for k in range(CHAIN if _squared_gap(chains, c, here_x, here_x, here_y) < best else 0):
            x0 = x[c, k] - here_x
            y0 = y[c, k] - here_y
            dx = x[c, k + 1] - x[c, k]
            dy = y[c, k + 1] - y[c, k]
            squared_length = dx * dx + dy * dy
            # The nearest point is the foot of the perpendicular, or an end. The far end is the next edge's start.
            foot_on_edge = 0 < -(x0 * dx + y0 * dy) < squared_length
            best = min(best, (x0 * dy - y0 * dx) ** 2 / squared_length if foot_on_edge else x0 * x0 + y0 * y0)
    return math.sqrt(best)


@helper
def encloses(boundary: Boundary, here_x: float, here_y: float, found: Indices) -> bool:
    """Whether a ray to the right crosses the boundary an odd number of times."""
    x = boundary.x
    y = boundary.y
    odd = False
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
