"""Edge-correction weights: Ripley's (1976) isotropic one, and Ohser's (1983) by translation."""

import math
from functools import lru_cache

import numpy as np
import shapely

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.outline import diameter
from pyspatavg.data.reach import MAX_WEIGHT
from pyspatavg.data.window import Window
from pyspatavg.engines.native.boundary import boundary_of
from pyspatavg.engines.native.circles import angles_inside
from pyspatavg.engines.native.compiled import arccos, inlined, kernel
from pyspatavg.engines.native.pairs import Indices, Pairs
from pyspatavg.engines.native.pixels import pixels_of


def usual_correction(window: Window) -> str:
    """The default, which is isotropic wherever that is defined."""
    return "translate" if window.mask is not None else "isotropic"


def needs_both_orders(window: Window, correction: str) -> bool:
    """Whether :func:`edge_weights` must be given ordered pairs."""
    return correction == "isotropic" and window.kind == "polygon"


def edge_weights(pairs: Pairs, window: Window, correction: str) -> FloatArray:
    """Each pair's weight. An unordered pair gets the sum of the weights of its two orders."""
    x, y, _, first, second, distance, ordered = pairs
    width, height = window.size
    if correction == "translate":
        dx = x.take(second) - x.take(first)
        dy = y.take(second) - y.take(first)
        if window.kind == "rectangle":
            covered = (1 - np.abs(dx) / width) * (1 - np.abs(dy) / height)
        else:
            covered = pixels_of(window).overlap.at(np.column_stack([dx, dy]))
        orders = 1 if ordered else 2
        return orders / np.maximum(covered, 1 / MAX_WEIGHT)
    if window.kind != "rectangle":
        angles = angles_inside(boundary_of(window), x, y, first, distance)
        return np.divide(2 * math.pi, np.maximum(angles, 2 * math.pi / MAX_WEIGHT, out=angles), out=angles)
    weights = np.zeros(len(distance))
    scratch = np.empty((2, len(distance)))
    for centres in (first,) if ordered else (first, second):
        _add_in_rectangle(x, y, centres, distance, *window.bounds, scratch[0], scratch[1], weights)
    return weights


@lru_cache(maxsize=16)
def valid_range(window: Window, correction: str, inhomogeneous: bool) -> float:
    """The distance from which spatstat gives no value for K."""
    if window.kind == "rectangle":
        return math.hypot(*window.size) / 2
    if inhomogeneous:
        return diameter(window.geometry) / 2
    if correction == "isotropic":
        return float(shapely.minimum_bounding_radius(window.geometry))
    # For the translation correction, it is the shortest shift on the border of the set covariance's support.
    overlap = pixels_of(window).overlap
    covered = np.pad(overlap.values > 0, 1)
    rows, columns = overlap.shape
    surrounded = np.all([covered[i : i + rows, j : j + columns] for i in range(3) for j in range(3)], axis=0)
    on_rim = covered[1:-1, 1:-1] & ~surrounded
    return float(np.hypot(overlap.x, overlap.y[:, None])[on_rim].min(initial=np.inf))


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
    """One over the share of the circle that is inside, at most ``MAX_WEIGHT``."""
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
    """Add to ``weights`` the isotropic weight of each circle in a rectangle. ``gap_x`` and ``gap_y`` are scratch space.

    Each quadrant of a circle loses an arc to the side that it faces in x, and one to the side in y. The loops are kept
    apart and free of branches, so that they vectorise.
    """
    width = xmax - xmin
    height = ymax - ymin
    right_angle = math.pi / 2
    # Only a circle wider than the shorter side can reach the farther of two opposite sides.
    n_wide = 0
    for k in range(len(radius)):
        n_wide += 2 * radius[k] > min(width, height)
    for k in range(len(radius)):
        gap_x[k] = x[centres[k]]
        gap_y[k] = y[centres[k]]
    for k in range(len(radius)):
        gap_x[k] = _positive(min(gap_x[k] - xmin, xmax - gap_x[k]))
        gap_y[k] = _positive(min(gap_y[k] - ymin, ymax - gap_y[k]))
    # In a large window, most chunks of pairs lie far from every side.
    n_cut = 0
    for k in range(len(radius)):
        n_cut += radius[k] >= min(gap_x[k], gap_y[k])
    if not n_cut:
        for k in range(len(radius)):
            weights[k] += 1.0
        return
    if not n_wide:
        for k in range(len(radius)):
            # One quadrant faces both near sides, two face one of them, and the fourth is whole.
            near_x = _half_arc(gap_x[k], radius[k])
            near_y = _half_arc(gap_y[k], radius[k])
            weights[k] += _weight(3 * right_angle - near_x - near_y + _positive(right_angle - near_x - near_y))
        return
    for k in range(len(radius)):
        # In x these are what the side leaves of a quadrant, and in y what it takes. A quadrant keeps the difference.
        near_x = right_angle - _half_arc(gap_x[k], radius[k])
        far_x = right_angle - _half_arc(width - gap_x[k], radius[k])
        near_y = _half_arc(gap_y[k], radius[k])
        far_y = _half_arc(height - gap_y[k], radius[k])
        near_side = _positive(near_x - near_y) + _positive(near_x - far_y)
        weights[k] += _weight(near_side + _positive(far_x - near_y) + _positive(far_x - far_y))
