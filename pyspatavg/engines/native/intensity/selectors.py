"""Bandwidth selectors, with spatstat's search grids."""

import math
from functools import cached_property, lru_cache

import numpy as np
import shapely

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.maps import grid_shape, is_thin, map_shape, polygon_pixels
from pyspatavg.data.outline import diameter
from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.window import Window
from pyspatavg.engines.native.compiled import kernel
from pyspatavg.engines.native.intensity.diggle import diggle_bandwidth, end_of_search
from pyspatavg.engines.native.intensity.raster import Index, point_masses, raster_of
from pyspatavg.engines.native.intensity.sums import KernelSums
from pyspatavg.engines.smoothers import SELECTORS
from pyspatavg.errors import FitError, check_choice

Choice = tuple[float, int]
"""A bandwidth, and -1 or 1 if it is the lower or the upper end of the search range."""

# Cross-validation tries this many bandwidths.
_CANDIDATES = 16
_STEPS = np.linspace(0, 1, _CANDIDATES)
# spatstat's edge weights come from an FFT, whose rounding keeps them above this.
_LEAST_COVERAGE = 1e-17
# A point is alone if the other points give its pixel less than this share of what it gives itself: that is rounding.
_ALONE = 1e-9


@lru_cache(maxsize=4)
def _diameter(window: Window) -> float:
    """The greatest distance within the window; for a mask, between the centres of its pixels and their neighbours."""
    if window.kind == "rectangle":
        return math.hypot(*window.size)
    shape = window.polygon
    if window.mask is not None:
        mask = window.mask
        grown = window.mask.copy()
        grown[1:-1, 1:-1] |= mask[2:, 1:-1] | mask[:-2, 1:-1] | mask[1:-1, 2:] | mask[1:-1, :-2]
        # Only the first and the last pixel of a row can be an end of the diameter.
        rows = np.flatnonzero(grown.any(axis=1))
        ends = grown[rows].argmax(axis=1), grown.shape[1] - 1 - grown[rows, ::-1].argmax(axis=1)
        pixels = np.column_stack([np.concatenate(ends), np.tile(rows, 2)])
        shape = shapely.multipoints(pixels * np.array(window.size) / window.mask.shape[::-1])
    return diameter(shape)


@lru_cache(maxsize=4)
def _lower_quartile_distance(window: Window) -> float:
    """The lower quartile of the distance between two uniform points of the window, on 1,024 distances."""
    raster = raster_of(window, grid_shape(window))
    if not raster.counted.any():
        raise FitError("The window is too thin for the 'frac' bandwidth. Use another.")
    rows = 2 * raster.shape[0]
    columns = 2 * raster.shape[1]
    overlap = np.fft.irfft2(np.abs(np.fft.rfft2(raster.counted, (rows, columns))) ** 2)
    # spatstat lays its 2n + 1 lags over the length of 2n pixels.
    lag_x, lag_y = (np.fft.fftfreq(count) * count**2 / (count + 1) for count in (columns, rows))
    distance = np.hypot(lag_x * raster.step[0], lag_y[:, None] * raster.step[1])
    share, edges = np.histogram(distance, 1023, weights=overlap / overlap.sum())
    return float(edges[1 + np.searchsorted(share.cumsum(), 0.25)])


@kernel
def _rectangle_terms(
    xy: FloatArray,
    width: float,
    height: float,
    sigma: float,
    rows: Index,
    columns: Index,
    mass_y: FloatArray,
    mass_x: FloatArray,
) -> float:
    """In a rectangle, the sum of the logarithms of the points' edge weights, plus the integral of the estimate.

    ``rows`` and ``columns`` are the points' pixels, and ``mass_y`` and ``mass_x`` are from :func:`point_masses`.
    """
    total = 0.0
    product = 1.0
    scale = 1 / (math.sqrt(2) * sigma)
    for i in range(len(xy)):
        for axis in range(2):
            # The mass of the kernel within the two sides. Beyond 4.2, erf is as good as 1.
            near = xy[i, axis] * scale
            far = ((height if axis else width) - xy[i, axis]) * scale
            product *= ((math.erf(near) if near < 4.2 else 1.0) + (math.erf(far) if far < 4.2 else 1.0)) / 2
        # A logarithm is slow, so the weights are multiplied until their product nears underflow.
        if product < 1e-200:
            total = total + math.log(product)
            product = 1.0
        total += mass_y[rows[i]] * mass_x[columns[i]]
    return total + math.log(product)


class Selectors:
    """The bandwidths of one pattern. The likelihood and Cronie-van Lieshout criteria share their kernel sums."""

    def __init__(self, pattern: PointPattern) -> None:
        self.pattern = pattern
        self.window = pattern.window
        self._chosen: dict[str, Choice] = {}

    def choose(self, selector: str) -> Choice:
        """The bandwidth by the named selector."""
        if selector not in self._chosen:
            self._chosen[selector] = self._search(check_choice("selector", selector, SELECTORS))
        return self._chosen[selector]

    def _search(self, selector: str) -> Choice:
        count = len(self.pattern)
        if selector == "default":
            return min(self.window.size) / 8, 0
        if selector == "stoyan":
            # Stoyan's half-width of an Epanechnikov kernel, 0.15 / √intensity, as a standard deviation.
            return 0.15 / math.sqrt(5 * max(count, 1) / self.window.area), 0
        if selector == "frac":
            return _lower_quartile_distance(self.window), 0
        if count < 2:
            raise FitError(f"The {selector!r} bandwidth needs at least 2 points.")
        if selector == "scott":
            centred = self.pattern.xy - self.pattern.xy[0]
            spread = math.sqrt(centred[:, 0].std(ddof=1) * centred[:, 1].std(ddof=1))
            if not spread:
                raise FitError("The 'scott' bandwidth needs points that differ in both x and y.")
            return spread * count ** (-1 / 6), 0
        if selector == "diggle":
            return diggle_bandwidth(self.pattern)
        if selector == "CvL":
            best = self._best_area()
        elif is_thin(self.window):
            best = self._best_likelihood_on_pixels()
        else:
            best = self._best_likelihood()
        return self._candidates[best], end_of_search(best, _CANDIDATES)

    @cached_property
    def _sums(self) -> KernelSums:
        return KernelSums(self.pattern.xy - self.window.bounds[::2], self.window.size)

    @cached_property
    def _candidates(self) -> list[float]:
        """A geometric series from the least positive nearest-neighbour distance to half the window's diameter."""
        apart = self._sums.nearest[self._sums.nearest > 0]
        if not len(apart):
            raise FitError(
                "Every point is duplicated, so cross-validation has no range of bandwidths to search. "
                "Use pattern.merged() or --merge-duplicates, or give a bandwidth."
            )
        least = math.sqrt(apart.min())
        greatest = _diameter(self.window) / 2
        return (greatest * (least / greatest) ** _STEPS[::-1]).tolist()

    def _best_area(self) -> int:
        """Cronie and van Lieshout (2018): the reciprocal intensities at the points should add up to the area."""
        best = 0
        least_misfit = math.inf
        for k in reversed(range(_CANDIDATES)):
            sigma = self._candidates[k]
            kernel_area = 2 * math.pi * sigma**2
            # Each reciprocal is at most kernel_area, so this σ cannot come nearer than the best so far.
            if self.window.area - len(self.pattern) * kernel_area > least_misfit:
                continue
            misfit = abs(kernel_area * (1 / (1 + self._sums.at(sigma))).sum() - self.window.area)
            if misfit <= least_misfit:
                best = k
                least_misfit = misfit
        return best

    def _best_likelihood_on_pixels(self) -> int:
        """Leave-one-out likelihood of the map itself, for a thin polygon.

        There, dividing the exact sum at a point by the edge weight of its pixel would favour small bandwidths. Like the
        other criteria, it returns the index of the best candidate.
        """
        raster = raster_of(self.window, map_shape(self.window))
        areas = polygon_pixels(self.window, raster.shape).shares[raster.inside] * raster.step.prod()
        rows, columns = raster.locate(self.pattern.xy)
        is_inside = raster.inside[rows, columns]
        log_likelihoods = np.full(_CANDIDATES, -math.inf)
        for k in reversed(range(_CANDIDATES)):
            sigma = self._candidates[k]
            spread = raster.spread(rows, columns, sigma)
            own = raster.peak(sigma)
            others = spread[rows, columns][is_inside] - own
            if (others <= _ALONE * own).any():
                break
            coverage = raster.coverage(sigma)
            integral = areas @ (spread[raster.inside] / coverage[raster.inside])
            log_likelihoods[k] = np.log(others / coverage[rows, columns][is_inside]).sum() - integral
        return int(log_likelihoods.argmax()) if log_likelihoods[-1] > -math.inf else _CANDIDATES - 1

    def _best_likelihood(self) -> int:
        """Leave-one-out Poisson likelihood (Loader 1999, section 5.3).

        The search runs from the largest σ down. As σ shrinks, a point's kernel sum falls at least as fast as the term
        of its nearest neighbour, and ``decay`` is minus the sum of those terms' logarithms. So each σ that is evaluated
        bounds the criterion at all smaller ones, and a σ whose bound is below the best so far is skipped. The ``slack``
        lets the edge terms improve by 0.1 for each point, and by more for one whose pixel is outside the window.
        """
        count = len(self.pattern)
        nearest_squares = float(self._sums.nearest.sum())
        raster = raster_of(self.window, grid_shape(self.window))
        rows, columns = raster.locate(self.pattern.xy.take(self._sums.order, axis=0))
        n_outside = 0 if raster.full else count - np.count_nonzero(raster.counted[rows, columns])
        step_x, step_y = raster.step.tolist()
        best = _CANDIDATES - 1
        highest = -math.inf
        bound = math.inf
        for k in reversed(range(_CANDIDATES)):
            sigma = self._candidates[k]
            normaliser = count * math.log(2 * math.pi * sigma**2)
            decay = nearest_squares / (2 * sigma**2)
            # An edge weight is at least _LEAST_COVERAGE, so its logarithm is above -40.
            slack = 0.1 * count + n_outside * min(40, 1 + (max(step_x, step_y) / sigma) ** 2)
            if bound - decay - normaliser + slack < highest and sigma < self._candidates[-1]:
                continue
            sums = self._sums.at(sigma)
            if not sums.all():
                continue
            if self.window.kind == "rectangle":
                masses = point_masses(raster.shape[0], sigma / step_y), point_masses(raster.shape[1], sigma / step_x)
                edge_terms = _rectangle_terms(self._sums.xy, *self.window.size, sigma, rows, columns, *masses)
            else:
                coverage = raster.coverage(sigma, centres=True)
                centred = raster.centred
                edge_terms = np.log(np.maximum(coverage[rows, columns], _LEAST_COVERAGE)).sum()
                edge_terms += (raster.spread(rows, columns, sigma)[centred] / coverage[centred]).sum() * step_x * step_y
            unnormalised = float(np.log(sums).sum()) - edge_terms
            bound = unnormalised + decay
            if unnormalised - normaliser >= highest:
                best = k
                highest = unnormalised - normaliser
        return best
