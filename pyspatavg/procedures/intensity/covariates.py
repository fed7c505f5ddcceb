"""A log-linear trend in covariates, as one more estimator of an intensity map."""

import math
from collections.abc import Mapping

import numpy as np

from pyspatavg.data.arrays import FloatArray, pixel_index
from pyspatavg.data.image import Image
from pyspatavg.data.maps import Shape, map_function, map_of
from pyspatavg.data.pattern import PointPattern
from pyspatavg.errors import InputError
from pyspatavg.trend.checks import check_points, check_terms
from pyspatavg.trend.poisson_fit import maximise_likelihood
from pyspatavg.trend.predictor import make_trend

TREND_NAME = "covariates"
# The precision of a Gaussian prior on the standardised coefficients. It matters only if a draw leaves a category empty.
_PRECISION = 1e-2
# A Newton step that promises less log likelihood than this is the last.
_CLOSE_ENOUGH = 1e-3


class CovariateTrend:
    """Fits the trend by Poisson likelihood on the map's own pixels, so that the map integrates to the count."""

    def __init__(
        self, pattern: PointPattern, trend: str | None, covariates: Mapping[str, Image] | None, shape: Shape
    ) -> None:
        window = pattern.window
        checked = make_trend(window, trend, covariates)
        if checked.stationary:
            raise InputError("The trend must name a covariate or a coordinate, as trend='~ elev' does.")
        check_points(pattern, checked)
        check_terms(pattern, checked)

        def mapped(column: int) -> Image:
            """The map of one column among the intercept, the terms and, last, the offset."""
            return map_function(lambda xy: np.column_stack(checked.evaluate(xy))[:, column], window, shape)

        self.window = window
        self.shares = map_function(lambda xy: np.ones(len(xy)), window, shape).shares
        *terms, offset = (mapped(column).values.ravel() for column in range(1, len(checked.terms) + 2))
        # A pixel that has no value gets the mean.
        standard = [(term - np.nanmean(term)) / (np.nanstd(term) or 1.0) for term in terms]
        self.terms = np.nan_to_num(np.reshape(standard, (len(terms), offset.size)))
        exposure = np.exp(offset - np.nanmax(offset))
        self.exposure = np.where(np.isnan(exposure), np.nanmean(exposure), exposure)

    def _pixels(self, pattern: PointPattern) -> np.ndarray:
        """The number of each point's pixel, counted row by row."""
        x, y = pattern.xy.T
        rows, columns = self.shares.shape
        bounds = self.window.bounds
        return pixel_index(y, *bounds[2:], rows) * columns + pixel_index(x, *bounds[:2], columns)

    def __call__(self, pattern: PointPattern) -> Image:
        """The fitted map."""
        count = len(pattern)
        surface = self.exposure
        if count and len(self.terms):
            means = self.terms[:, self._pixels(pattern)].mean(axis=1)
            areas = self.shares.ravel() * self.exposure
            slopes, _, _ = maximise_likelihood(
                means,
                self.terms,
                areas,
                start=0 * means,
                is_last=lambda _, gain: gain < _CLOSE_ENOUGH / count,
                precision=_PRECISION / count,
            )
            logs = slopes @ self.terms
            surface = surface * np.exp(logs - logs.max())
        image = map_of(self.window, np.where(self.shares > 0, surface.reshape(self.shares.shape), np.nan))
        return image.with_values(image.values * (count / image.integral()))

    def pilot(self, pattern: PointPattern, kernel_pilot: Image, bandwidth: float) -> Image:
        """The fitted trend, times a correction: the kernel pilot over the smoothed trend, shrunk toward 1.

        The shrinkage depends on how far the smoothed residuals exceed their Poisson variance. The kernels alone have
        smoothed the covariates' detail away, and their draws would count it as the trend's error. The trend alone would
        assume that the model is right.
        """
        from scipy.ndimage import gaussian_filter

        inside = self.shares > 0
        area = kernel_pilot.pixel_area
        # The kernel's standard deviations in y and x, in pixels.
        widths = np.maximum(bandwidth / np.array(kernel_pilot.pixel_size[::-1]), 0.7)

        def smoothed(counts: FloatArray, factor: float = 1.0) -> FloatArray:
            return gaussian_filter(counts, factor * widths, mode="constant")[inside]

        trend = np.nan_to_num(self(pattern).values)
        expected = trend * self.shares * area
        # The edge correction's divisor: the share of each pixel's kernel that lies in the window.
        edge = smoothed(self.shares)
        counts = np.bincount(self._pixels(pattern), minlength=trend.size).reshape(trend.shape)
        # The variance of a smoothed count takes the kernel's square, which is a Gaussian that is √2 times narrower.
        poisson_variance = smoothed(expected, math.sqrt(0.5)) / (4 * np.pi * widths.prod())
        residuals = smoothed(counts - expected) / edge
        signal_share = 1 - np.sum(poisson_variance / edge**2) / np.sum(residuals**2)
        smoothed_trend = np.maximum(smoothed(expected) / edge / area, 1e-3 * pattern.intensity)
        correction = 1 + math.sqrt(max(signal_share, 0.0)) * (kernel_pilot.values[inside] / smoothed_trend - 1)
        values = np.full(trend.shape, np.nan)
        values[inside] = trend[inside] * correction
        return kernel_pilot.with_values(values * len(pattern) / kernel_pilot.with_values(values).integral())
