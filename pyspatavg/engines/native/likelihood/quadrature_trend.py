"""A trend's terms at the quadrature nodes."""

import math
from functools import lru_cache

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.window import Window
from pyspatavg.engines.native.likelihood.quadrature import Quadrature, finer_for, quadrature_of
from pyspatavg.engines.native.likelihood.window_trend import WindowTrend
from pyspatavg.engines.native.pixels import inside
from pyspatavg.trend.predictor import Trend

# A cell holds a step of the trend if a term changes within it by this share of its range in the window.
_STEP = 1 / 8
# Such a cell is cut in up to so many parts a side, as long as that makes no more than so many parts in all.
_MOST_CUTS = 8
_MOST_PARTS = 2**18
# From a cell's centre to just inside its corners, in sides of the cell.
_CORNERS = 0.499 * np.array([[-1, -1], [1, -1], [-1, 1], [1, 1]])


class QuadratureTrend:
    """A trend's ``terms[term, node]`` and its ``offset[node]``, which is minus infinity where there can be no point.

    ``means`` and ``spreads`` are each term's mean and standard deviation over the window. Cells that hold a step of the
    trend have several nodes. Points on the dense side would otherwise seem to lie on the sparse side, and be taken for
    a cluster.
    """

    def __init__(self, quadrature: Quadrature, trend: Trend) -> None:
        self.trend = trend
        stepped = self._stepped(quadrature)
        cuts = min(math.isqrt(_MOST_PARTS // max(len(stepped), 1)), _MOST_CUTS)
        self.quadrature = quadrature.cut(stepped, cuts) if len(stepped) and cuts > 1 else quadrature
        self.terms, self.offset = self.at(self.quadrature.places)
        areas = self.quadrature.shares * (self.offset > -np.inf)
        self.means = np.average(self.terms, axis=1, weights=areas)
        deviations = np.sqrt(np.average((self.terms - self.means[:, None]) ** 2, axis=1, weights=areas))
        self.spreads = np.where(deviations > 0, deviations, 1.0)

    def at(self, xy: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The terms and the offset at any ``(n, 2)`` locations."""
        design, offset = self.trend.evaluate(xy)
        known = np.isfinite(design.sum(axis=1) + offset)
        return np.ascontiguousarray(np.where(known, design[:, 1:].T, 0.0)), np.where(known, offset, -np.inf)

    def _stepped(self, quadrature: Quadrature) -> np.ndarray:
        """The nodes at which the trend differs much from that at a corner of their cell."""
        terms, offset = self.at(quadrature.places)
        possible = offset > -np.inf
        values = np.vstack([terms, np.where(possible, offset, 0.0)])
        steps = _STEP * np.ptp(values[:, possible], axis=1, keepdims=True)
        is_stepped = np.zeros(len(offset), bool)
        for corner in _CORNERS:
            places = quadrature.beside_centres(corner)
            terms, offset = self.at(places)
            other = np.vstack([terms, np.where(offset > -np.inf, offset, 0.0)])
            differs = (np.abs(other - values) > steps).any(axis=0) | (possible != (offset > -np.inf))
            is_stepped |= differs & inside(quadrature.window, places)
        return np.flatnonzero(is_stepped)

    def window_trend(self, slopes: FloatArray) -> WindowTrend:
        """The window under the trend with these coefficients of its terms."""
        logs = slopes @ self.terms + self.offset
        return WindowTrend(self.quadrature, np.exp(logs - logs.max()))


@lru_cache(maxsize=4)
def quadrature_trend(window: Window, trend: Trend, fineness: int) -> QuadratureTrend:
    """The trend at the window's nodes, cached for a whole bootstrap."""
    return QuadratureTrend(quadrature_of(window, fineness), trend)


@lru_cache(maxsize=16)
def window_under(window: Window, trend: Trend, slopes: tuple[float, ...], fineness: int) -> WindowTrend:
    """The window under a trend, on cells of that ``fineness``, or finer ones if the trend gathers the points."""
    window_trend = quadrature_trend(window, trend, fineness).window_trend(np.array(slopes))
    needed = finer_for(fineness, window_trend.effective_share)
    if needed == fineness:
        return window_trend
    return quadrature_trend(window, trend, needed).window_trend(np.array(slopes))
