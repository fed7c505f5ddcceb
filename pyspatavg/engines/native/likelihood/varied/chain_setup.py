"""What the chains over differing clusters share: their posterior, and one exposure table for every radius."""

import math

import numpy as np

from pyspatavg.data.pattern import PointPattern
from pyspatavg.engines.native.likelihood import field
from pyspatavg.engines.native.likelihood.exposure import CELLS_PER_WIDTH, LOG_SCALE_STEP, STEPS_TO_MIDDLE, Exposure
from pyspatavg.engines.native.likelihood.laws import NORMAL
from pyspatavg.engines.native.likelihood.quadrature import rounded
from pyspatavg.engines.native.likelihood.sampler import ChainSetup
from pyspatavg.engines.native.likelihood.tiles import tiles_of
from pyspatavg.engines.native.likelihood.varied.background import tent_masses
from pyspatavg.engines.native.likelihood.varied.shapes import WIDEST
from pyspatavg.engines.native.likelihood.window_trend import WindowTrend

_KAPPA_SHAPE = 0.25
"""The shape of kappa's gamma prior. Under it, having no parent is four times as likely as having one, and the
logarithm of larger numbers is nearly uniform."""
# Parents lie at most so far from the window, which has the area 1.
_FARTHEST = 0.25
# Wide clusters can add up to an even background, and would win against it by any error in their expected count in
# the window. So their table is finer than that for clusters of one scale.
_CELLS_PER_WIDTH = 2 * CELLS_PER_WIDTH
# The expected number of points that are spread evenly, so that any state has a likelihood above 0.
_STRAYS = 0.01


class VariedSetup(ChainSetup):
    """The setup for clusters that differ. The trend multiplies all intensities.

    The background spans the window's own bounds. ``recorded`` has the points' places in those, stretched to the size of
    the packed rectangle, and ``masses`` the integral of each of the background's tent functions.
    """

    def __init__(self, pattern: PointPattern, window_trend: WindowTrend | None) -> None:
        super().__init__(pattern, NORMAL, window_trend, (0.0, 0.0))
        n = len(pattern)
        corner = self.window.bounds[::2]
        # The prior of mu has the mean 1 and the standard deviation 1 / √n, the relative error of a Poisson count.
        self.target = self.target._replace(
            kappa_prior=(_KAPPA_SHAPE, 1 / n), mu_prior=(float(n), float(n)), strays=_STRAYS
        )
        self.recorded = rounded((pattern.xy[self.order] - corner) / self.window.size) * self.target.size
        self.masses = tent_masses(
            rounded((self.window_trend.quadrature.places - corner) / self.window.size), self.window_trend.masses
        )

        # No narrower kernel would reach from a cell's centre to all of the cell.
        narrowest = self.window_trend.finest / 2
        scale_count = max(math.ceil(math.log(WIDEST / narrowest) / LOG_SCALE_STEP), 1) + 1
        scales = narrowest * np.exp(LOG_SCALE_STEP * np.arange(scale_count))
        self._shares = tiles_of([self.window_trend.exposure(NORMAL, scale, _CELLS_PER_WIDTH) for scale in scales])
        self._middle = math.log(narrowest) + STEPS_TO_MIDDLE * LOG_SCALE_STEP

    def exposure_for(self, scale: float) -> Exposure:
        """The table for all radii, with the domain that suits clusters of a ``scale``."""
        distance = min(NORMAL.margin * scale, _FARTHEST)
        allowed, cells = self.window_trend.surroundings(distance, distance / NORMAL.margin / _CELLS_PER_WIDTH)
        return Exposure(self._shares, tiles_of([allowed]), cells, allowed.side, self._middle)

    def tables(self, log_scale: float) -> tuple[field.PointGrid, Exposure]:
        """The grid of points and the exposure, for clusters of which few are wider than this scale."""
        scale_index = round(log_scale / LOG_SCALE_STEP)
        if scale_index not in self._tables:
            scale = math.exp(scale_index * LOG_SCALE_STEP)
            grid = field.make_point_grid(self.xy, self.target.size, NORMAL.reach * scale / 2, self.recorded)
            self._tables[scale_index] = grid, self.exposure_for(scale)
        return self._tables[scale_index]
