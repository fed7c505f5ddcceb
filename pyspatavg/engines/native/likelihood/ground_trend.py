"""A trend on the nodes of the ground."""

import math
from functools import lru_cache

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.window import Window
from pyspatavg.engines.native.likelihood.ground import Ground, finer_for, ground_of
from pyspatavg.engines.native.likelihood.terrain import Terrain
from pyspatavg.engines.native.pixels import inside
from pyspatavg.trend.predictor import Trend

# A cell holds a step of the trend if a term changes within it by this share of its range in the window.
_STEP = 1 / 8
# Such a cell is cut in up to so many parts a side, as long as that makes no more than so many parts in all.
_MOST_CUTS, _MOST_PARTS = 8, 2**18
_CORNERS = 0.499 * np.array([[-1, -1], [1, -1], [-1, 1], [1, 1]])


class GroundTrend:
    """A trend's ``terms[term, node]`` and its ``offset[node]``, which is minus infinity where there can be no point.

    ``means`` and ``spreads`` describe each term over the window. Cells that hold a step of the trend have several
    nodes. Points on the dense side would otherwise seem to lie on the sparse side, and be taken for a cluster.
    """

    def __init__(self, ground: Ground, trend: Trend) -> None:
        self.trend = trend
        stepped = self._stepped(ground)
        cuts = min(math.isqrt(_MOST_PARTS // max(len(stepped), 1)), _MOST_CUTS)
        self.ground = ground.cut(stepped, cuts) if len(stepped) and cuts > 1 else ground
        self.terms, self.offset = self.at(self.ground.places)
        areas = self.ground.shares * (self.offset > -np.inf)
        self.means = np.average(self.terms, axis=1, weights=areas)
        deviations = np.sqrt(np.average((self.terms - self.means[:, None]) ** 2, axis=1, weights=areas))
        self.spreads = np.where(deviations > 0, deviations, 1.0)

    def at(self, xy: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The terms and the offset at any ``(n, 2)`` locations."""
        design, offset = self.trend.evaluate(xy)
        known = np.isfinite(design.sum(axis=1) + offset)
        return np.ascontiguousarray(np.where(known, design[:, 1:].T, 0.0)), np.where(known, offset, -np.inf)

    def _stepped(self, ground: Ground) -> np.ndarray:
        """The nodes at which the trend differs much from that at a corner of their cell."""
        terms, offset = self.at(ground.places)
        possible = offset > -np.inf
        values = np.vstack([terms, np.where(possible, offset, 0.0)])
        steps = _STEP * np.ptp(values[:, possible], axis=1, keepdims=True)
        is_stepped = np.zeros(len(offset), bool)
        for corner in _CORNERS:
            places = ground.beside_centres(corner)
            terms, offset = self.at(places)
            other = np.vstack([terms, np.where(offset > -np.inf, offset, 0.0)])
            differs = (np.abs(other - values) > steps).any(axis=0) | (possible != (offset > -np.inf))
            is_stepped |= differs & inside(ground.window, places)
        return np.flatnonzero(is_stepped)

    def terrain(self, slopes: FloatArray) -> Terrain:
        """The window under the trend with these coefficients of its terms."""
        logs = slopes @ self.terms + self.offset
        return Terrain(self.ground, np.exp(logs - logs.max()))


@lru_cache(maxsize=4)
def ground_trend(window: Window, trend: Trend, fineness: int) -> GroundTrend:
    """Made once for a whole bootstrap."""
    return GroundTrend(ground_of(window, fineness), trend)


@lru_cache(maxsize=16)
def terrain_under(window: Window, trend: Trend, slopes: tuple[float, ...], fineness: int) -> Terrain:
    """The window under a trend, on cells of that ``fineness``, or finer ones if the trend gathers the points."""
    terrain = ground_trend(window, trend, fineness).terrain(np.array(slopes))
    if (needed := finer_for(fineness, terrain.effective_share)) == fineness:
        return terrain
    return ground_trend(window, trend, needed).terrain(np.array(slopes))
