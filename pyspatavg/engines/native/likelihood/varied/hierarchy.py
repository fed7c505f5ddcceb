"""The law from which each parent draws its size, radius and elongation, and the prior of that law.

A parent has four marks. It expects ``SMALLEST`` + exp(size) offspring. They are normal about it, with the standard
deviations exp(radius ± l) along two axes. The elongation is the vector of length l at twice the long axis's angle.
The marks are normal too. Where the data show no differences, their spreads shrink, and clusters are round and alike.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.engines.native.compiled import bare
from pyspatavg.engines.native.likelihood.parents import ALONG, ASLANT, RADIUS, SIZE

# The entries of a hierarchy. The mean radius grows by ``SLOPE`` for each unit of size. The entries from ``SIZE_SPREAD``
# to ``UNEVENNESS`` are positive. From ``BUMPS`` on there is a standard normal number for each node of the background,
# whose intensity there is ``BACKGROUND`` × exp(``UNEVENNESS`` × that number).
MEAN_SIZE, MEAN_RADIUS, SLOPE, SIZE_SPREAD, RADIUS_SPREAD, ELONGATION_SPREAD, BACKGROUND, UNEVENNESS, BUMPS = np.arange(
    9
)
NODES = 4
"""Along each side of the window's bounds. One node's part of the background is then as broad as a wide cluster."""
SMALLEST = 2.0
"""No parent expects fewer offspring. Smaller clusters would be one more background."""
FAINTEST = 2.0
"""The prior falls off where the typical cluster stands out by less than this: the square of its excess of points, in
standard deviations of a random pattern's count. Random points could hide any number of fainter clusters."""
# The spreads have gamma priors of shape 1/2, which favour clusters that are alike and an even background. These are
# their means: a factor of about 1.6 in the number of points, in the area, and in length over width.
_SIZE_SPREAD, _SHAPE_SPREAD = 0.5, 0.25
# No data tell a smaller spread from none, and a chain would be slow to return from it.
_LEAST_SPREAD = 0.02
# Clusters of one radius have the slope 0, and those of one density 1/2. The prior is normal, with both well inside.
_SLOPE, _SLOPE_SPREAD = 0.25, 0.35
_LEAST_BACKGROUND = 0.1


class Variety(NamedTuple):
    """The ``hierarchy``, and room for rows like the parents': the ``drafts`` of a move's three changes."""

    hierarchy: FloatArray
    drafts: FloatArray


@bare
def expected_radius(hierarchy: FloatArray, size: float) -> float:
    """The mean of the mark among parents of a ``size``."""
    return hierarchy[MEAN_RADIUS] + hierarchy[SLOPE] * (size - hierarchy[MEAN_SIZE])


@bare
def standardised(hierarchy: FloatArray, rows: FloatArray, j: int) -> tuple[float, float, float, float]:
    """The marks of row ``j``, as four independent standard normal numbers."""
    return (
        (rows[j, SIZE] - hierarchy[MEAN_SIZE]) / hierarchy[SIZE_SPREAD],
        (rows[j, RADIUS] - expected_radius(hierarchy, rows[j, SIZE])) / hierarchy[RADIUS_SPREAD],
        rows[j, ALONG] / hierarchy[ELONGATION_SPREAD],
        rows[j, ASLANT] / hierarchy[ELONGATION_SPREAD],
    )


@bare
def set_marks(hierarchy: FloatArray, rows: FloatArray, j: int, normals: Any) -> None:
    """The inverse of :func:`standardised`."""
    rows[j, SIZE] = hierarchy[MEAN_SIZE] + hierarchy[SIZE_SPREAD] * normals[0]
    rows[j, RADIUS] = expected_radius(hierarchy, rows[j, SIZE]) + hierarchy[RADIUS_SPREAD] * normals[1]
    rows[j, ALONG] = hierarchy[ELONGATION_SPREAD] * normals[2]
    rows[j, ASLANT] = hierarchy[ELONGATION_SPREAD] * normals[3]


@bare
def log_density(hierarchy: FloatArray, rows: FloatArray, start: int, end: int) -> float:
    """That of the marks in a range of rows."""
    volume = hierarchy[SIZE_SPREAD] * hierarchy[RADIUS_SPREAD] * (2 * math.pi * hierarchy[ELONGATION_SPREAD]) ** 2
    total = (start - end) * math.log(volume)
    for j in range(start, end):
        size, radius, along, aslant = standardised(hierarchy, rows, j)
        total -= (size * size + radius * radius + along * along + aslant * aslant) / 2
    return total


@bare
def log_prior(hierarchy: FloatArray, n: int, wide: float, least_radius: float) -> float:
    """The prior of a hierarchy for ``n`` points, as a density of the logarithms of its positive entries."""
    sizes, radii, elongations = hierarchy[SIZE_SPREAD], hierarchy[RADIUS_SPREAD], hierarchy[ELONGATION_SPREAD]
    unevenness = hierarchy[UNEVENNESS]
    if min(sizes, radii, elongations, unevenness) < _LEAST_SPREAD or hierarchy[BACKGROUND] < _LEAST_BACKGROUND:
        return -math.inf
    if hierarchy[MEAN_RADIUS] < least_radius:
        return -math.inf
    excess, variance = math.exp(hierarchy[MEAN_SIZE]), math.exp(2 * hierarchy[MEAN_RADIUS])
    faintness = FAINTEST * 4 * math.pi * variance * n / (SMALLEST + excess) ** 2
    # The mean size and radius are flat between their limits, and the background has Jeffreys's prior.
    total = -1 / excess - excess / n - variance / (wide * wide) - math.log(1 + faintness**4)
    total += math.log(sizes * radii * elongations * unevenness * hierarchy[BACKGROUND]) / 2
    total -= ((sizes + unevenness) / _SIZE_SPREAD + (radii + elongations) / _SHAPE_SPREAD) / 2
    for entry in range(BUMPS, hierarchy.size):
        total -= hierarchy[entry] ** 2 / 2
    return total - ((hierarchy[SLOPE] - _SLOPE) / _SLOPE_SPREAD) ** 2 / 2
