"""Uniform points in a window, at a cost that follows the window and not its bounding box."""

import math
from functools import lru_cache

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.pieces import cover_of
from pyspatavg.data.window import Window

_MOST_TRIALS = 1_000_000
_SITES = 16_384


def scatter(window: Window, count: int, rng: np.random.Generator) -> FloatArray:
    """``(count, 2)`` independent points, each uniform in the window."""
    cover = cover_of(window)
    areas = cover.areas
    xy = np.empty((0, 2))
    while len(xy) < count:
        missing = count - len(xy)
        # A fifth more than are expected to be needed, so that one round is usually enough.
        n_trials = min(math.ceil(1.2 * missing * areas.sum() / window.area), _MOST_TRIALS)
        chosen = rng.choice(len(areas), n_trials, p=areas / areas.sum()) if len(areas) > 1 else [0]
        trials = rng.uniform(cover.lows[chosen], cover.highs[chosen], (n_trials, 2))
        xy = np.vstack([xy, trials[window.contains(trials)][:missing]])
    return xy


@lru_cache(maxsize=4)
def sites_of(window: Window) -> FloatArray:
    """Uniform points that stand for the window in an integral. Every call gives the same."""
    sites = scatter(window, _SITES, np.random.default_rng(0))
    sites.flags.writeable = False
    return sites
