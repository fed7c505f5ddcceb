"""Edge-correction weights: Ripley's (1976) isotropic one, and Ohser's (1983) by translation."""

import math
from functools import lru_cache

import numpy as np
import shapely

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.window import Window
from pyspatavg.engines.native.compiled import arccos, inlined, kernel
from pyspatavg.engines.native.pairs import Indices, Pairs
from pyspatavg.engines.native.pixels import pixels_of

MAX_WEIGHT = 100.0


def needs_both_orders(window: Window, correction: str) -> bool:
    """Whether :func:`edge_weights` must be given ordered pairs."""
    return correction == "isotropic" and window.kind == "polygon"


def edge_weights(pairs: Pairs, window: Window, correction: str) -> FloatArray:
    """Each pair's weight. An unordered pair gets the sum of the weights of its two orders."""
    x, y, _, first, second, distance, ordered = pairs
    width, height = window.size
    if correction == "translate":
        dx, dy = x.take(second) - x.take(first), y.take(second) - y.take(first)
        if window.kind == "rectangle":
            covered = (1 - np.abs(dx) / width) * (1 - np.abs(dy) / height)
        else:
            covered = pixels_of(window).overlap.at(np.column_stack([dx, dy]))
        return (1 if ordered else 2) / np.maximum(covered, 1 / MAX_WEIGHT)
    weights, scratch = np.zeros(len(distance)), np.empty((2, len(distance)))
    if window.kind == "rectangle":
        for centres in (first, second):
            _add_in_rectangle(x, y, centres, distance, *window.bounds, scratch[0], scratch[1], weights)
    else:
        _fill_in_polygon(x, y, first, distance, _edges_of(window), weights)
    return weights


@lru_cache(maxsize=16)
def valid_range(window: Window, correction: str, inhomogeneous: bool) -> float:
    """The distance from which spatstat gives no value for K."""
    if window.kind == "rectangle":
        return math.hypot(*window.size) / 2
    if inhomogeneous:
        hull = shapely.get_coordinates(window.geometry.convex_hull)
        return max(float(np.hypot(*(hull - vertex).T).max()) for vertex in hull) / 2
    if correction == "isotropic":
        return float(shapely.minimum_bounding_radius(window.geometry))
    overlap = pixels_of(window).overlap
    covered = np.pad(overlap.values > 0, 1)
    rows, columns = overlap.shape
    surrounded = np.all([covered[i : i + rows, j : j + columns] for i in range(3) for j in range(3)], axis=0)
    return float(np.hypot(overlap.x, overlap.y[:, None])[covered[1:-1, 1:-1] & ~surrounded].min(initial=np.inf))


@lru_cache(maxsize=8)
def _edges_of(window: Window) -> FloatArray:
    """One row an edge: its start, its unit direction and its length. The inside is on its left."""
    rings = window.rings()
    starts, steps = np.concatenate(rings), np.concatenate([np.roll(ring, -1, axis=0) - ring for ring in rings])
    lengths = np.hypot(*steps.T)
    real = lengths > 0
    return np.column_stack([starts[real], steps[real] / lengths[real, None], lengths[real]])


@inlined
def _half_arc(gap: float, radius: float) -> float:
    """Half the angle of the part of a circle that lies beyond a line ``gap`` from its centre."""
    ratio = gap / radius
    return arccos(ratio if ratio < 1 else 1.0)


@inlined
def _positive(value: float) -> float:
    return value if value > 0 else 0.0


@inlined
def _weight(angle_inside: float) -> float:
    least = 2 * math.pi / MAX_WEIGHT
    return 2 * math.pi / (least if angle_inside < least else angle_inside)


@kernel
def _add_in_rectangle(
    x: FloatArray,
    y: FloatArray,
    centres: Indices,
    radius: FloatArray,
    xmin: float,
    xmax: float,
    ymin: float,
    ymax: float,
    gap_x: FloatArray,
    gap_y: FloatArray,
    weights: FloatArray,
) -> None:
    """Each quadrant of a circle loses an arc to the side that it faces in x, and one to the side in y."""
    width, height, right = xmax - xmin, ymax - ymin, math.pi / 2
    wide = 0
    for k in range(len(radius)):
        wide += 2 * radius[k] > min(width, height)
    for k in range(len(radius)):
        gap_x[k], gap_y[k] = x[centres[k]], y[centres[k]]
    for k in range(len(radius)):
        gap_x[k] = _positive(min(gap_x[k] - xmin, xmax - gap_x[k]))
        gap_y[k] = _positive(min(gap_y[k] - ymin, ymax - gap_y[k]))
    if not wide:
        for k in range(len(radius)):
            near_x, near_y = _half_arc(gap_x[k], radius[k]), _half_arc(gap_y[k], radius[k])
            weights[k] += _weight(3 * right - near_x - near_y + _positive(right - near_x - near_y))
        return
    for k in range(len(radius)):
        near_x, far_x = right - _half_arc(gap_x[k], radius[k]), right - _half_arc(width - gap_x[k], radius[k])
        near_y, far_y = _half_arc(gap_y[k], radius[k]), _half_arc(height - gap_y[k], radius[k])
        near_side = _positive(near_x - near_y) + _positive(near_x - far_y)
        weights[k] += _weight(near_side + _positive(far_x - near_y) + _positive(far_x - far_y))


@kernel
def _fill_in_polygon(
    x: FloatArray, y: FloatArray, centres: Indices, radius: FloatArray, edges: FloatArray, weights: FloatArray
) -> None:
    """Seen from a centre, the edges span the angle of the window. The part of an edge within the circle hides its arc.

    Angles are signed, so edges seen from behind, and holes, need no care of their own.
    """
    begin = 0
    while begin < len(centres):
        end, largest = begin, 0.0
        while end < len(centres) and centres[end] == centres[begin]:
            largest = max(largest, radius[end])
            end += 1
        radii, hidden = radius[begin:end], weights[begin:end]
        here_x, here_y, on_boundary = x[centres[begin]], y[centres[begin]], False
        for edge in range(len(edges)):
            offset, start, stop = _seen_from(here_x, here_y, edges, edge)
            nearest = offset * offset + _positive(max(start, -stop)) ** 2
            on_boundary |= nearest <= (1e-6 * largest) ** 2
            if nearest < largest * largest and offset != 0:
                gap, sign = abs(offset), math.copysign(1.0, offset)
                low, high = math.atan2(start, gap), math.atan2(stop, gap)
                for k in range(len(radii)):
                    half = _half_arc(gap, radii[k])
                    hidden[k] += sign * _positive((high if high < half else half) - (low if low > -half else -half))
        spanned = 0.0 if on_boundary else 2 * math.pi
        for edge in range(len(edges) if on_boundary else 0):
            offset, start, stop = _seen_from(here_x, here_y, edges, edge)
            if offset != 0:
                spanned += math.copysign(math.atan2(stop, abs(offset)) - math.atan2(start, abs(offset)), offset)
        for k in range(len(radii)):
            hidden[k] = _weight(spanned - hidden[k]) if radii[k] > 0 else 1.0
        begin = end


@inlined
def _seen_from(x: float, y: float, edges: FloatArray, edge: int) -> tuple[float, float, float]:
    """The signed distance to an edge's line, and where the edge starts and stops along it from the nearest point."""
    dx, dy = edges[edge, 0] - x, edges[edge, 1] - y
    start = dx * edges[edge, 2] + dy * edges[edge, 3]
    return dx * edges[edge, 3] - dy * edges[edge, 2], start, start + edges[edge, 4]
