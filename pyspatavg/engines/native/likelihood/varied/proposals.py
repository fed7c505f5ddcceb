"""The marks of proposed parents, and what they add to the log Metropolis-Hastings ratio."""

import math
from typing import Any

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.engines.native.compiled import bare
from pyspatavg.engines.native.likelihood.exposure import Exposure
from pyspatavg.engines.native.likelihood.parents import (
    ELONGATION_COS,
    ELONGATION_SIN,
    EXPOSURE,
    RADIUS,
    REACH,
    SIZE,
    X,
    Y,
    copy_row,
)
from pyspatavg.engines.native.likelihood.varied.hierarchy import (
    ELONGATION_SPREAD,
    MEAN_SIZE,
    RADIUS_SPREAD,
    SIZE_SPREAD,
    SMALLEST,
    MarkModel,
    log_density,
    set_marks,
)
from pyspatavg.engines.native.likelihood.varied.shapes import complete

# The best step of a random walk in six dimensions, in standard errors (Roberts, Gelman and Gilks 1997).
_STEP = 2.38 / math.sqrt(6)
# However widely clusters differ, a split's normal step in each mark has a standard deviation below this.
_LARGEST_SPLIT_STEP = 0.3


@bare
def _steps(hyperparameters: FloatArray, proposed: FloatArray, k: int) -> tuple[float, float, float, float]:
    """The step sizes for a parent's place, size, radius and elongation, from their approximate posterior variances."""
    excess = math.exp(proposed[k, SIZE])
    points = SMALLEST + excess
    return (
        _STEP * math.exp(proposed[k, RADIUS]) / math.sqrt(points),
        _STEP / math.sqrt(excess * excess / points + 1 / hyperparameters[SIZE_SPREAD] ** 2),
        _STEP / math.sqrt(4 * points + 1 / hyperparameters[RADIUS_SPREAD] ** 2),
        _STEP / math.sqrt(4 * points + 1 / hyperparameters[ELONGATION_SPREAD] ** 2),
    )


@bare
def _shift(rng: np.random.Generator, hyperparameters: FloatArray, proposed: FloatArray) -> float:
    """Propose row 1 as a random-walk step from row 0. Returns the log of the prior ratio times the proposal ratio.

    The step sizes depend on the marks, so the proposal is not symmetric.
    """
    forth = _steps(hyperparameters, proposed, 0)
    log_ratio = 0.0
    # Each column that moves, with the index of its step size.
    walks = (X, 0), (Y, 0), (SIZE, 1), (RADIUS, 2), (ELONGATION_COS, 3), (ELONGATION_SIN, 3)
    for column, k in walks:
        proposed[1, column] = proposed[0, column] + forth[k] * rng.standard_normal()
    back = _steps(hyperparameters, proposed, 1)
    ratio = 1.0
    for column, k in walks:
        log_ratio += (proposed[1, column] - proposed[0, column]) ** 2 * (1 / forth[k] ** 2 - 1 / back[k] ** 2) / 2
        ratio *= forth[k] / back[k]
    return (
        log_ratio
        + math.log(ratio)
        + log_density(hyperparameters, proposed, 1, 2)
        - log_density(hyperparameters, proposed, 0, 1)
    )


@bare
def _split_or_merge(
    rng: np.random.Generator, hyperparameters: FloatArray, proposed: FloatArray, splits: bool, scale: float
) -> float:
    """Propose the marks of a split's two parents, or of a merge's one. Returns their term of the log ratio.

    The two *parts* have the marks of the *whole*, less a gain, ± a normal step. The gain says that the whole has twice
    their points, and is longer in the direction in which they lie apart. It is shrunk to 0 where the prior keeps
    clusters alike.
    """
    # The rows of ``proposed`` that hold the whole and the first part.
    whole, part = (0, 1) if splits else (2, 0)
    across = (proposed[part, X] - proposed[part + 1, X]) / (2 * scale)
    up = (proposed[part, Y] - proposed[part + 1, Y]) / (2 * scale)
    apart = across * across + up * up + 1e-12
    points = SMALLEST + math.exp(hyperparameters[MEAN_SIZE])
    # Along the line through the parts, the whole has 1 + ``apart`` times their variance. Half of that gain in the log
    # standard deviation goes to the radius, and half to the elongation.
    longer = math.log(1 + apart) / 4
    # For each mark: its column, the entry of its prior spread, the variance of its estimate from one cluster's points,
    # and its gain before shrinkage.
    marks = (
        (SIZE, SIZE_SPREAD, 1 / points, math.log(2)),
        (RADIUS, RADIUS_SPREAD, 1 / (4 * points), longer),
        (ELONGATION_COS, ELONGATION_SPREAD, 1 / (4 * points), longer * (across * across - up * up) / apart),
        (ELONGATION_SIN, ELONGATION_SPREAD, 1 / (4 * points), longer * 2 * across * up / apart),
    )
    log_ratio = 0.0
    for column, entry, noise, full_gain in marks:
        variance = hyperparameters[entry] ** 2
        gain = full_gain * variance / (variance + noise)
        deviation = 1 / math.sqrt(2 / variance + 1 / _LARGEST_SPLIT_STEP**2)
        if splits:
            middle = proposed[whole, column] - gain
            half = deviation * rng.standard_normal()
            proposed[part, column] = middle + half
            proposed[part + 1, column] = middle - half
        else:
            half = (proposed[part, column] - proposed[part + 1, column]) / 2
            proposed[whole, column] = proposed[part, column] - half + gain
        # The Jacobian is 2.
        log_ratio += math.log(2 * math.sqrt(2 * math.pi) * deviation) + (half / deviation) ** 2 / 2
    log_ratio += log_density(hyperparameters, proposed, part, part + 2) - log_density(
        hyperparameters, proposed, whole, whole + 1
    )
    return log_ratio if splits else -log_ratio


@bare
def propose_marks(
    rng: np.random.Generator,
    mark_model: MarkModel,
    exposure: Exposure,
    least_radius: float,
    rows: FloatArray,
    gone: tuple[int, int],
    changes: Any,
    scale: float,
) -> tuple[float, float]:
    """Fill a proposed row for each of the ``changes``. Those that remove a parent copy the ``rows`` that are ``gone``.

    Returns the marks' term of the log Metropolis-Hastings ratio, which is minus infinity for a parent that the prior
    rules out, and the longest reach of the kernels.
    """
    hyperparameters = mark_model.hyperparameters
    proposed = mark_model.proposed
    log_ratio = 0.0
    reach = 0.0
    for k in range(3):
        proposed[k, X] = changes[k][0]
        proposed[k, Y] = changes[k][1]
        proposed[k, EXPOSURE] = 0.0
        if changes[k][2] < 0:
            copy_row(rows, gone[k], proposed, k)
    # A split or merge has three weights, a shift two, and a birth or death one. A birth draws from the marks' prior.
    if changes[2][2]:
        log_ratio = _split_or_merge(rng, hyperparameters, proposed, changes[1][2] > 0, scale)
    elif changes[1][2]:
        log_ratio = _shift(rng, hyperparameters, proposed)
    elif changes[0][2] > 0:
        normals = rng.standard_normal(), rng.standard_normal(), rng.standard_normal(), rng.standard_normal()
        set_marks(hyperparameters, proposed, 0, normals)
    for k in range(3):
        if changes[k][2] > 0 and not complete(exposure, least_radius, proposed, k):
            return -math.inf, 0.0
        if changes[k][2]:
            reach = max(reach, proposed[k, REACH])
    return log_ratio, reach
