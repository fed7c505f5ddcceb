"""The law from which each parent draws its size, radius and elongation, and the prior of that law.

A parent has four marks, all on the log scale: a size, a radius, and the two components of an elongation. It expects
``SMALLEST`` + exp(size) offspring. They are normal about it, with the standard deviations exp(radius ± l) along two
axes. The elongation is the vector of length l at twice the long axis's angle.

The marks are normal too. Where the data show no differences, their spreads shrink, and clusters are round and alike.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.engines.native.compiled import bare
from pyspatavg.engines.native.likelihood.parents import ELONGATION_COS, ELONGATION_SIN, RADIUS, SIZE

# The positions in the vector of hyperparameters. The mean radius grows by ``SLOPE`` for each unit of size.
MEAN_SIZE, MEAN_RADIUS, SLOPE = np.arange(3)
# These five are positive: the marks' standard deviations, and the background's level and log standard deviation.
SIZE_SPREAD, RADIUS_SPREAD, ELONGATION_SPREAD, BACKGROUND, UNEVENNESS = np.arange(3, 8)
# From here on there is a standard normal number for each node of the background, whose intensity at that node is
# ``BACKGROUND`` × exp(``UNEVENNESS`` × that number).
NODE_EFFECTS: Any = np.int64(8)
NODES = 4
"""The background's nodes along each side of the window's bounds. A node's tent is as broad as a wide cluster."""
SMALLEST = 2.0
"""No parent expects fewer offspring. Smaller clusters would be one more background."""
FAINTEST = 2.0
"""The prior falls off where the typical cluster's squared signal-to-noise ratio is below this. For m offspring with the
standard deviation σ, among n points, that is m² / (4π σ² n). Random points could hide any number of fainter ones."""
# The spreads have gamma priors of shape 1/2, which favour clusters that are alike and an even background. These are
# their means: a factor of about 1.6 in the number of points, in the area, and in length over width.
_SIZE_SPREAD = 0.5
_SHAPE_SPREAD = 0.25
# No data tell a smaller spread from none, and a chain would be slow to return from it.
_LEAST_SPREAD = 0.02
# Clusters of one radius have the slope 0, and those of one density 1/2. The prior is normal, with both well inside.
_SLOPE = 0.25
_SLOPE_SPREAD = 0.35
# The prior's lower limit for the background's level, in points in the window.
_LEAST_BACKGROUND = 0.1


class MarkModel(NamedTuple):
    """The law of the marks, and three rows like the parents' for the changes of a proposal."""

    hyperparameters: FloatArray
    proposed: FloatArray


@bare
def expected_radius(hyperparameters: FloatArray, size: float) -> float:
    """The mean log radius among parents of a ``size``."""
    return hyperparameters[MEAN_RADIUS] + hyperparameters[SLOPE] * (size - hyperparameters[MEAN_SIZE])


@bare
def standardised(hyperparameters: FloatArray, rows: FloatArray, j: int) -> tuple[float, float, float, float]:
    """The marks of row ``j``, as four independent standard normal numbers."""
    return (
        (rows[j, SIZE] - hyperparameters[MEAN_SIZE]) / hyperparameters[SIZE_SPREAD],
        (rows[j, RADIUS] - expected_radius(hyperparameters, rows[j, SIZE])) / hyperparameters[RADIUS_SPREAD],
        rows[j, ELONGATION_COS] / hyperparameters[ELONGATION_SPREAD],
        rows[j, ELONGATION_SIN] / hyperparameters[ELONGATION_SPREAD],
    )


@bare
def set_marks(hyperparameters: FloatArray, rows: FloatArray, j: int, normals: Any) -> None:
    """The inverse of :func:`standardised`."""
    rows[j, SIZE] = hyperparameters[MEAN_SIZE] + hyperparameters[SIZE_SPREAD] * normals[0]
    rows[j, RADIUS] = expected_radius(hyperparameters, rows[j, SIZE]) + hyperparameters[RADIUS_SPREAD] * normals[1]
    rows[j, ELONGATION_COS] = hyperparameters[ELONGATION_SPREAD] * normals[2]
    rows[j, ELONGATION_SIN] = hyperparameters[ELONGATION_SPREAD] * normals[3]


@bare
def log_density(hyperparameters: FloatArray, rows: FloatArray, start: int, end: int) -> float:
    """The log prior density of the marks in the rows from ``start`` up to ``end``."""
    normaliser = (
        hyperparameters[SIZE_SPREAD]
        * hyperparameters[RADIUS_SPREAD]
        * (2 * math.pi * hyperparameters[ELONGATION_SPREAD]) ** 2
    )
    total = (start - end) * math.log(normaliser)
    for j in range(start, end):
        size, radius, cosine, sine = standardised(hyperparameters, rows, j)
        total -= (size * size + radius * radius + cosine * cosine + sine * sine) / 2
    return total


@bare
def log_prior(hyperparameters: FloatArray, n: int, wide: float, least_radius: float) -> float:
    """The log hyperprior for ``n`` points. The positive hyperparameters are taken on the log scale."""
    size_spread = hyperparameters[SIZE_SPREAD]
    radius_spread = hyperparameters[RADIUS_SPREAD]
    elongation_spread = hyperparameters[ELONGATION_SPREAD]
    unevenness = hyperparameters[UNEVENNESS]
    if (
        min(size_spread, radius_spread, elongation_spread, unevenness) < _LEAST_SPREAD
        or hyperparameters[BACKGROUND] < _LEAST_BACKGROUND
    ):
        return -math.inf
    if hyperparameters[MEAN_RADIUS] < least_radius:
        return -math.inf
    excess = math.exp(hyperparameters[MEAN_SIZE])
    variance = math.exp(2 * hyperparameters[MEAN_RADIUS])
    faintness = FAINTEST * 4 * math.pi * variance * n / (SMALLEST + excess) ** 2
    # The mean size and radius are flat, but fall off where the excess is below 1 or above n, and where clusters are
    # wider than ``wide`` or too faint.
    total = -1 / excess - excess / n - variance / (wide * wide) - math.log(1 + faintness**4)
    # The spreads' gamma priors of shape 1/2, and Jeffreys's prior for the background's level.
    total += math.log(size_spread * radius_spread * elongation_spread * unevenness * hyperparameters[BACKGROUND]) / 2
    total -= ((size_spread + unevenness) / _SIZE_SPREAD + (radius_spread + elongation_spread) / _SHAPE_SPREAD) / 2
    for entry in range(NODE_EFFECTS, hyperparameters.size):
        total -= hyperparameters[entry] ** 2 / 2
    return total - ((hyperparameters[SLOPE] - _SLOPE) / _SLOPE_SPREAD) ** 2 / 2
