"""The summaries by which models are scored. They are the same under every model, and are computed natively."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.rounding import Grid
from pyspatavg.engines.choice import native_engine
from pyspatavg.engines.conditioning import simulate_conditioned
from pyspatavg.engines.protocol import Engine
from pyspatavg.models.process import Process
from pyspatavg.parallel.draws import Plan, iterate_draws
from pyspatavg.recipes import FEWEST_TO_AVERAGE
from pyspatavg.results.comparison import SHARES

# The ranks of the neighbours whose distances are summarised: the nearest, the second nearest, the fourth, and so on.
_NEIGHBOURS = np.array([1, 2, 4, 8, 16])
# Indices into the 513 distances at which K is estimated: from rmax / 32, doubling up to rmax.
_K_DISTANCES = [16, 32, 64, 128, 256, 512]


class Profile(NamedTuple):
    """A pattern's 21 summaries, and the quantiles of its nearest-neighbour distance.

    For many patterns, both arrays have one row a pattern.
    """

    summaries: FloatArray
    nearest: FloatArray


@dataclass(frozen=True)
class Profiler:
    """Summarises K, the distances to neighbours and the empty space of the data, and of a model's simulations.

    Attributes
    ----------
    trend : Process
        The Poisson fit of the data. K is weighted by its intensity.
    rmax : float
        The last distance of K.
    probes : (m, 2) array
        The places from which empty space is measured.
    grid : Grid or None
        Simulations are rounded to it, as the data were.
    """

    trend: Process
    rmax: float
    probes: FloatArray
    grid: Grid | None

    def of(self, pattern: PointPattern) -> Profile:
        """The profile of one pattern."""
        from pyspatavg.engines.native.nearest import distances_in

        spacing = self.trend.mean_intensity**-0.5
        distances, _, gaps = distances_in(pattern.xy, pattern.window, self.probes, _NEIGHBOURS[-1])
        # Points that coincide would have no logarithm of their distance.
        distances = distances[:, _NEIGHBOURS - 1] + 1e-3 * spacing
        gaps = gaps + 1e-3 * spacing
        log_distances = np.log(distances)
        # The added term is what three more pairs would add to K. It steadies the logarithm where there are few.
        log_k = np.log(self._k_function(pattern) + 6 * spacing**4 / pattern.window.area)
        # For each rank of neighbour, the mean and the spread of the log distance; K; and the count, the mean distances
        # to the first two neighbours, and the arithmetic and the geometric mean of the empty space.
        summaries = [
            log_distances.mean(axis=0),
            np.log(log_distances.std(axis=0) + 0.01),
            log_k,
            np.log([len(pattern), *distances[:, :2].mean(axis=0), gaps.mean()]),
            [np.log(gaps).mean()],
        ]
        nearest = np.sort(distances[:, 0])[(SHARES * len(distances)).astype(np.intp)]
        return Profile(np.concatenate(summaries), nearest)

    def _k_function(self, pattern: PointPattern) -> FloatArray:
        intensity = None
        if not self.trend.family.stationary:
            intensity = self.trend.intensity_at(pattern.xy)
            intensity[np.isnan(intensity)] = self.trend.mean_intensity
        k = native_engine().k_function(pattern, rmax=self.rmax, intensity=intensity).values[_K_DISTANCES]
        return np.nan_to_num(k, posinf=0)

    def of_simulations(self, engine: Engine, model: Process, plan: Plan) -> Profile:
        """The profiles of ``plan.n_boot`` simulations, conditioned on having enough points for an average."""
        draw = partial(simulate_conditioned, partial(engine.simulate, model), fewest_points=FEWEST_TO_AVERAGE)
        profiles = []
        for _, pattern in iterate_draws(draw, plan, threads=engine.threads):
            profiles.append(self.of(self.grid.snapped(pattern, model.intensity_at) if self.grid else pattern))
        return Profile(np.array([each.summaries for each in profiles]), np.array([each.nearest for each in profiles]))
