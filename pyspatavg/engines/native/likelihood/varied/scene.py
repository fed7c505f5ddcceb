"""A pattern as the chains over differing clusters see it: its posterior, and one table for clusters of every radius."""

import math

import numpy as np

from pyspatavg.data.pattern import PointPattern
from pyspatavg.engines.native.likelihood import field
from pyspatavg.engines.native.likelihood.exposure import CELLS_A_WIDTH, RUNG, RUNGS, Exposure
from pyspatavg.engines.native.likelihood.ground import rounded
from pyspatavg.engines.native.likelihood.laws import NORMAL
from pyspatavg.engines.native.likelihood.sampler import Scene
from pyspatavg.engines.native.likelihood.terrain import Terrain
from pyspatavg.engines.native.likelihood.tiles import tiles_of
from pyspatavg.engines.native.likelihood.varied.background import tent_masses
from pyspatavg.engines.native.likelihood.varied.shapes import WIDEST

_KAPPA_SHAPE = 0.25
"""The shape of kappa's gamma prior. It makes no parent four times as likely as one, and is nearly flat for the
logarithm of larger numbers."""
# Parents lie at most so far from the window, which has the area 1.
_FARTHEST = 0.25
# Wide clusters can add up to an even background, and would win against it by any error in what the window sees of
# them. So their table is finer than the likelihood's.
_CELLS_A_WIDTH = 2 * CELLS_A_WIDTH
# This much of a point is spread evenly, so that any state has a likelihood above 0.
_STRAYS = 0.01


class VariedScene(Scene):
    """The ``terrain``'s trend multiplies all intensities.

    The background spans the window's own bounds. ``recorded`` has the points' places in those, stretched to the size of
    the packed rectangle, and ``masses`` the integral of each of its tents.
    """

    def __init__(self, pattern: PointPattern, terrain: Terrain | None) -> None:
        super().__init__(pattern, NORMAL, terrain, (0.0, 0.0))
        n, corner = len(pattern), self.window.bounds[::2]
        # Under this prior mu is 1, to within what the number of points is known.
        self.target = self.target._replace(
            kappa_prior=(_KAPPA_SHAPE, 1 / n), mu_prior=(float(n), float(n)), strays=_STRAYS
        )
        self.recorded = rounded((pattern.xy[self.order] - corner) / self.window.size) * self.target.size
        self.masses = tent_masses(
            rounded((self.terrain.ground.places - corner) / self.window.size), self.terrain.masses
        )

        # No narrower kernel would reach from a cell's centre to all of the cell.
        narrowest = self.terrain.finest / 2
        rungs = max(math.ceil(math.log(WIDEST / narrowest) / RUNG), 1) + 1
        scales = narrowest * np.exp(RUNG * np.arange(rungs))
        self._shares = tiles_of([self.terrain.seen(NORMAL, scale, _CELLS_A_WIDTH) for scale in scales])
        self._middle = math.log(narrowest) + RUNGS * RUNG

    def exposure_for(self, scale: float) -> Exposure:
        """The table for all radii, with the domain that suits clusters of a ``scale``."""
        distance = min(NORMAL.margin * scale, _FARTHEST)
        allowed, cells = self.terrain.surroundings(distance, distance / NORMAL.margin / _CELLS_A_WIDTH)
        return Exposure(self._shares, tiles_of([allowed]), cells, allowed.side, self._middle)

    def tables(self, log_scale: float) -> tuple[field.Strips, Exposure]:
        """For clusters of which few are wider than a scale."""
        if (rung := round(log_scale / RUNG)) not in self._tables:
            scale = math.exp(rung * RUNG)
            strips = field.make_strips(self.xy, self.target.size, NORMAL.reach * scale / 2, self.recorded)
            self._tables[rung] = strips, self.exposure_for(scale)
        return self._tables[rung]
