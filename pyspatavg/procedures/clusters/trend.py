"""The trend's fit, in which each cluster counts as one point.

A few large clusters would dominate an unweighted fit. Where that trend was then too low, the background's points would
be taken for more clusters.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.image import Image
from pyspatavg.data.maps import grid_shape, map_function
from pyspatavg.data.pattern import PointPattern
from pyspatavg.engines.native.likelihood.quadrature import fineness_for
from pyspatavg.engines.native.likelihood.quadrature_trend import QuadratureTrend, quadrature_trend, window_under
from pyspatavg.engines.native.likelihood.varied.posterior import BRIEF, draw_clusters
from pyspatavg.engines.native.likelihood.window_trend import WindowTrend
from pyspatavg.errors import InputError
from pyspatavg.trend.checks import check_points, check_terms
from pyspatavg.trend.poisson_fit import maximise_likelihood
from pyspatavg.trend.predictor import make_trend

# A Gaussian prior on the standardised coefficients, too weak to matter unless a category has no point.
_PRECISION = 1e-2
# Newton's method stops once a step promises a smaller gain than this in the log likelihood.
_CLOSE_ENOUGH = 1e-3
_MAP_SHAPE = (256, 256)


class FittedTrend(NamedTuple):
    """The window under the trend, as the chains see it, and the trend's ``map`` in points per area."""

    window_trend: WindowTrend
    map: Image


def fit_trend(
    pattern: PointPattern, formula: str | None, covariates: Mapping[str, Any] | None, rng: np.random.Generator
) -> FittedTrend:
    """Fit the trend by Poisson likelihood, draw clusters under it by a short chain, and fit it again with weights."""
    window = pattern.window
    fineness = fineness_for(len(pattern))
    trend = make_trend(window, formula, covariates)
    if trend.stationary:
        raise InputError("The trend must name a covariate or a coordinate, as trend='~ elev' does.")
    check_points(pattern, trend)
    check_terms(pattern, trend)
    sampled = quadrature_trend(window, trend, fineness)
    slopes = np.zeros(0)
    if trend.terms:
        slopes = _slopes(sampled, pattern, np.ones(len(pattern)))
        owners = draw_clusters(pattern, window_under(window, trend, tuple(slopes), fineness), rng, BRIEF).owners
        # In each draw a background point counts 1, and a point of a cluster 1 over the cluster's size.
        weights = sum(np.where(each < 0, 1, 1 / np.bincount(each + 1)[each + 1]) for each in owners)
        slopes = _slopes(sampled, pattern, np.asarray(weights))
    return FittedTrend(window_under(window, trend, tuple(slopes), fineness), _map(sampled, slopes, len(pattern)))


def _slopes(sampled: QuadratureTrend, pattern: PointPattern, weights: FloatArray) -> FloatArray:
    """The terms' coefficients by Poisson likelihood, in which the points count by their ``weights``."""
    count = len(pattern)
    at_points = np.average(sampled.at(pattern.xy)[0], axis=1, weights=weights)
    is_possible = sampled.offset > -np.inf
    standardised, _, _ = maximise_likelihood(
        means=(at_points - sampled.means) / sampled.spreads,
        terms=np.where(is_possible, (sampled.terms - sampled.means[:, None]) / sampled.spreads[:, None], 0.0),
        areas=sampled.quadrature.shares * np.exp(sampled.offset - sampled.offset.max()),
        start=np.zeros(len(at_points)),
        is_last=lambda _, gain: gain < _CLOSE_ENOUGH / count,
        precision=_PRECISION / count,
    )
    return standardised / sampled.spreads


def _map(sampled: QuadratureTrend, slopes: FloatArray, count: int) -> Image:
    """The trend on pixels, scaled so that the window expects ``count`` points."""
    window = sampled.quadrature.window
    at_nodes = slopes @ sampled.terms + sampled.offset
    highest = at_nodes.max()
    integral = window.area * np.average(np.exp(at_nodes - highest), weights=sampled.quadrature.shares)

    def intensity(xy: FloatArray) -> FloatArray:
        terms, offset = sampled.at(xy)
        return np.exp(slopes @ terms + offset - highest) * count / integral

    return map_function(intensity, window, _MAP_SHAPE if window.mask is None else grid_shape(window))
