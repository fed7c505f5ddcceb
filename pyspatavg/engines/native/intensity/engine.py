"""Kernel intensity estimates and Poisson simulation, without R."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.image import Image
from pyspatavg.data.maps import Shape, map_of, map_shape, without_gaps
from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.window import Window
from pyspatavg.engines.native.intensity.raster import Index, raster_of
from pyspatavg.engines.native.intensity.selectors import Selectors
from pyspatavg.engines.smoothers import ADAPTIVE_GROUPS, ADAPTIVE_TRIM, Smoothed, Smoother


class NativeIntensity:
    """The native engine's half of :class:`IntensityEngine`."""

    def bandwidth(self, pattern: PointPattern, selector: str) -> float:
        """The Gaussian kernel's standard deviation by the named selector."""
        return Selectors(pattern).choose(selector)[0]

    def density(self, pattern: PointPattern, bandwidth: float) -> Image:
        """The edge-corrected Gaussian kernel estimate of the intensity."""
        return map_of(pattern.window, self.smooth(pattern, [Smoother(bandwidth)]).values[0])

    def smooth(
        self, pattern: PointPattern, smoothers: Sequence[Smoother], *, shape: Shape | None = None, quick: bool = False
    ) -> Smoothed:
        """Several estimates at once. Each selector runs once, and each bandwidth's image is made once."""
        raster = raster_of(pattern.window, map_shape(pattern.window, shape))
        rows, columns = raster.locate(pattern.xy)
        selectors = Selectors(pattern)
        count = len(smoothers)
        result = Smoothed(np.empty((count, *raster.shape)), np.empty(count), np.zeros(count))
        by_bandwidth: dict[float, FloatArray] = {}
        for j, smoother in enumerate(smoothers):
            if isinstance(smoother.bandwidth, str):
                sigma, result.ends[j] = selectors.choose(smoother.bandwidth)
            else:
                sigma = smoother.bandwidth
            sigma = sigma * smoother.adjust
            result.bandwidths[j] = sigma
            if sigma not in by_bandwidth:
                by_bandwidth[sigma] = raster.smooth(rows, columns, sigma)
            if smoother.adaptive and len(pattern):
                groups = _adaptive_groups(raster.look_up(by_bandwidth[sigma], pattern.xy, rows, columns))
                result.values[j] = raster.smooth_groups(
                    [(rows[members], columns[members], sigma * factor) for members, factor in groups]
                )
            else:
                result.values[j] = by_bandwidth[sigma]
        return result

    def simulate_poisson(self, intensity: Image | float, window: Window, rng: np.random.Generator) -> PointPattern:
        """One Poisson pattern: a Poisson number of pixels drawn by their mass, and a uniform point in each."""
        if isinstance(intensity, Image):
            cumulative = _cumulative_mass(intensity)
            bounds = intensity.bounds
            pixels = cumulative.searchsorted(rng.random(rng.poisson(cumulative[-1])) * cumulative[-1], side="right")
            xy = rng.random((len(pixels), 2))
            rows, columns = np.divmod(pixels, intensity.shape[1])
            xy[:, 0] += columns
            xy[:, 1] += rows
            xy *= intensity.pixel_size
        else:
            bounds = window.bounds
            xy = rng.random((rng.poisson(intensity * window.size[0] * window.size[1]), 2)) * window.size
        xy += bounds[::2]
        if window.kind != "rectangle" or bounds != window.bounds:
            xy = xy[window.contains(xy)]
        return PointPattern.unchecked(xy, window)


@lru_cache(maxsize=2)
def _cumulative_mass(intensity: Image) -> FloatArray:
    return without_gaps(intensity).values.cumsum() * intensity.pixel_area


def _adaptive_groups(pilot: FloatArray) -> list[tuple[Index, float]]:
    """Each group's members and the factor on its bandwidth, from the pilot intensity at the points.

    By Abramson's rule a point's factor is √(geometric mean of the pilot / pilot), here at most ``ADAPTIVE_TRIM``. The
    points are grouped by the quantiles of their factors, and each group takes the quantile in its middle.
    """
    logs = np.log(np.maximum(pilot, np.finfo(float).tiny))
    log_geometric_mean = logs[pilot > 0].mean() if pilot.any() else logs[0]
    factors = np.minimum(np.exp((log_geometric_mean - logs) / 2), ADAPTIVE_TRIM)
    ranks = np.arange(2 * ADAPTIVE_GROUPS + 1) * ((len(pilot) - 1) / (2 * ADAPTIVE_GROUPS))
    quantiles = np.interp(ranks, np.arange(len(pilot)), np.sort(factors))
    # The even quantiles divide the groups, and the odd ones are their middles.
    group = quantiles[2:-1:2].searchsorted(factors, side="right")
    return [(np.flatnonzero(group == k), float(quantiles[2 * k + 1])) for k in range(ADAPTIVE_GROUPS)]
