"""Uniform points in a window, at a cost that follows the window and not its bounding box."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
import shapely

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.window import Window

_LEAST_FILLED = 0.1
# A sliver on a diagonal fills little of any box, so the halving must end.
_MOST_HALVINGS = 10
_MOST_TRIALS = 1_000_000
_SITES = 16_384


def scatter(window: Window, count: int, rng: np.random.Generator) -> FloatArray:
    """``(count, 2)`` independent points, each uniform in the window."""
    lows, highs = _boxes_of(window)
    areas = (highs - lows).prod(axis=1)
    xy = np.empty((0, 2))
    while missing := count - len(xy):
        n_trials = min(math.ceil(1.2 * missing * areas.sum() / window.area), _MOST_TRIALS)
        chosen = rng.choice(len(areas), n_trials, p=areas / areas.sum()) if len(areas) > 1 else [0]
        trials = rng.uniform(lows[chosen], highs[chosen], (n_trials, 2))
        xy = np.vstack([xy, trials[window.contains(trials)][:missing]])
    return xy


@lru_cache(maxsize=4)
def sites_of(window: Window) -> FloatArray:
    """Uniform points that stand for the window in an integral. Every call gives the same."""
    sites = scatter(window, _SITES, np.random.default_rng(0))
    sites.flags.writeable = False
    return sites


@lru_cache(maxsize=4)
def _boxes_of(window: Window) -> tuple[FloatArray, FloatArray]:
    """The lower left and the upper right corners of boxes that cover the window and do not overlap."""
    if window.polygon is None or window.area >= _LEAST_FILLED * math.prod(window.size):
        return np.array([window.bounds[::2]]), np.array([window.bounds[1::2]])
    boxes = np.array(_cover(window.polygon, _MOST_HALVINGS))
    return boxes[:, :2], boxes[:, 2:]


def _cover(shape: Any, halvings: int) -> list[tuple[float, float, float, float]]:
    """The shape's bounds if it fills enough of them, and else the boxes that cover its two halves."""
    left, bottom, right, top = shape.bounds
    if not halvings or shape.area >= _LEAST_FILLED * (right - left) * (top - bottom):
        return [(left, bottom, right, top)]
    # The allowance keeps rounding, and so the unit of length, from deciding how a square is cut.
    if right - left > (1 + 1e-6) * (top - bottom):
        middle = (left + right) / 2
        halves = shapely.box([left, middle], bottom, [middle, right], top)
    else:
        middle = (bottom + top) / 2
        halves = shapely.box(left, [bottom, middle], right, [middle, top])
    parts = shapely.intersection(shape, halves)
    return [box for part in parts if part.area > 0 for box in _cover(part, halvings - 1)]
