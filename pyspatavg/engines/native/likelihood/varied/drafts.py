"""The marks of the parents that a move brings, and what they add to the logarithm of its odds."""

import math
from typing import Any

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.engines.native.compiled import bare
from pyspatavg.engines.native.likelihood.exposure import Exposure
from pyspatavg.engines.native.likelihood.parents import ALONG, ASLANT, RADIUS, REACH, SEEN, SIZE, X, Y, copy_row
from pyspatavg.engines.native.likelihood.varied.hierarchy import (
    ELONGATION_SPREAD,
    MEAN_SIZE,
    RADIUS_SPREAD,
    SIZE_SPREAD,
    SMALLEST,
    Variety,
    log_density,
    set_marks,
)
from pyspatavg.engines.native.likelihood.varied.shapes import complete

# The best step of a random walk in six dimensions, in standard errors (Roberts, Gelman and Gilks 1997).
_STEP = 2.38 / math.sqrt(6)
# Where clusters differ widely, the two of a split still differ by only about twice this in each mark.
_UNLIKE = 0.3


@bare
def _steps(hierarchy: FloatArray, drafts: FloatArray, k: int) -> tuple[float, float, float, float]:
    """The steps in a parent's place, size, radius and elongation, from what its offspring and its law say of each."""
    excess = math.exp(drafts[k, SIZE])
    points = SMALLEST + excess
    return (
        _STEP * math.exp(drafts[k, RADIUS]) / math.sqrt(points),
        _STEP / math.sqrt(excess * excess / points + 1 / hierarchy[SIZE_SPREAD] ** 2),
        _STEP / math.sqrt(4 * points + 1 / hierarchy[RADIUS_SPREAD] ** 2),
        _STEP / math.sqrt(4 * points + 1 / hierarchy[ELONGATION_SPREAD] ** 2),
    )


@bare
def _shift(rng: np.random.Generator, hierarchy: FloatArray, drafts: FloatArray) -> float:
    """The second draft is a step from the first. The step back has another length, hence Hastings's ratio."""
    forth, odds = _steps(hierarchy, drafts, 0), 0.0
    walks = (X, 0), (Y, 0), (SIZE, 1), (RADIUS, 2), (ALONG, 3), (ASLANT, 3)
    for column, k in walks:
        drafts[1, column] = drafts[0, column] + forth[k] * rng.standard_normal()
    back, ratio = _steps(hierarchy, drafts, 1), 1.0
    for column, k in walks:
        odds += (drafts[1, column] - drafts[0, column]) ** 2 * (1 / forth[k] ** 2 - 1 / back[k] ** 2) / 2
        ratio *= forth[k] / back[k]
    return odds + math.log(ratio) + log_density(hierarchy, drafts, 1, 2) - log_density(hierarchy, drafts, 0, 1)


@bare
def _split_or_merge(
    rng: np.random.Generator, hierarchy: FloatArray, drafts: FloatArray, splits: bool, scale: float
) -> float:
    """The marks of the two lie on opposite sides of the one's, less what it gains by standing for both.

    It has twice their points, and is longer in the direction in which they lie apart, as far as clusters may differ.
    """
    whole, part = (0, 1) if splits else (2, 0)
    across = (drafts[part, X] - drafts[part + 1, X]) / (2 * scale)
    up = (drafts[part, Y] - drafts[part + 1, Y]) / (2 * scale)
    apart, points = across * across + up * up + 1e-12, SMALLEST + math.exp(hierarchy[MEAN_SIZE])
    longer = math.log(1 + apart) / 4
    marks = (
        (SIZE, SIZE_SPREAD, 1 / points, math.log(2)),
        (RADIUS, RADIUS_SPREAD, 1 / (4 * points), longer),
        (ALONG, ELONGATION_SPREAD, 1 / (4 * points), longer * (across * across - up * up) / apart),
        (ASLANT, ELONGATION_SPREAD, 1 / (4 * points), longer * 2 * across * up / apart),
    )
    odds = 0.0
    for column, entry, noise, full_gain in marks:
        variance = hierarchy[entry] ** 2
        gain, deviation = full_gain * variance / (variance + noise), 1 / math.sqrt(2 / variance + 1 / _UNLIKE**2)
        if splits:
            middle, half = drafts[whole, column] - gain, deviation * rng.standard_normal()
            drafts[part, column], drafts[part + 1, column] = middle + half, middle - half
        else:
            half = (drafts[part, column] - drafts[part + 1, column]) / 2
            drafts[whole, column] = drafts[part, column] - half + gain
        # The Jacobian is 2.
        odds += math.log(2 * math.sqrt(2 * math.pi) * deviation) + (half / deviation) ** 2 / 2
    odds += log_density(hierarchy, drafts, part, part + 2) - log_density(hierarchy, drafts, whole, whole + 1)
    return odds if splits else -odds


@bare
def draft(
    rng: np.random.Generator,
    variety: Variety,
    exposure: Exposure,
    least_radius: float,
    rows: FloatArray,
    gone: tuple[int, int],
    changes: Any,
    scale: float,
) -> tuple[float, float]:
    """Fill a draft for each of the ``changes``, of which the first ones take away the ``rows`` that are ``gone``.

    Returns the logarithm of the marks' odds, or minus infinity for a parent that cannot be, and the longest reach.
    """
    hierarchy, drafts, odds, reach = variety.hierarchy, variety.drafts, 0.0, 0.0
    for k in range(3):
        drafts[k, X], drafts[k, Y], drafts[k, SEEN] = changes[k][0], changes[k][1], 0.0
        if changes[k][2] < 0:
            copy_row(rows, gone[k], drafts, k)
    if changes[2][2]:
        odds = _split_or_merge(rng, hierarchy, drafts, changes[1][2] > 0, scale)
    elif changes[1][2]:
        odds = _shift(rng, hierarchy, drafts)
    elif changes[0][2] > 0:
        normals = rng.standard_normal(), rng.standard_normal(), rng.standard_normal(), rng.standard_normal()
        set_marks(hierarchy, drafts, 0, normals)
    for k in range(3):
        if changes[k][2] > 0 and not complete(exposure, least_radius, drafts, k):
            return -math.inf, 0.0
        if changes[k][2]:
            reach = max(reach, drafts[k, REACH])
    return odds, reach
