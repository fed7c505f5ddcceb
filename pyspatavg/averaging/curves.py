"""The weighted mean of replicates' curves, its band, and a permutation test of whether groups of them differ.

Curves are the rows of an array, and each has one weight.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from pyspatavg.averaging.matrices import Array

Indices = NDArray[np.intp]
# Statistics that agree to this share differ only by rounding, and are ties.
_ROUNDING = 1e-9
# So many arrangements are scored at a time, which bounds the memory.
_BATCH = 500


def mean_and_band(curves: Array, weights: Array, level: float) -> Array:
    """The weighted mean of curves that are not negative, and the ends of its band, as three rows.

    The band is Student's, with the jackknife's error, so one curve has none. It is symmetric for the mean's root,
    which is less skewed than the mean.
    """
    count, mean = len(curves), np.average(curves, axis=0, weights=weights)
    if count < 2:
        return np.vstack([mean, np.full((2, len(mean)), np.nan)])
    # How far the mean moves when each curve is left out.
    moves = (weights / (weights.sum() - weights))[:, None] * (mean - curves)
    error, root = np.sqrt((count - 1) / count * np.sum(moves**2, axis=0)), np.sqrt(mean)
    reach = stdtrit(count - 1, (1 + level) / 2) * np.divide(error, 2 * root, out=np.zeros(len(mean)), where=root > 0)
    return np.array([mean, np.maximum(root - reach, 0.0) ** 2, (root + reach) ** 2])


def _arrangements(units: Indices, count: int, rng: np.random.Generator) -> Indices:
    """Orders of the rows, the given one first. Rows change places within their unit, and lone rows among themselves."""
    blocks = np.where(np.bincount(units)[units] > 1, units, -1)
    orders = np.tile(np.arange(len(units)), (count + 1, 1))
    for block in np.unique(blocks):
        orders[1:, blocks == block] = rng.permuted(orders[1:, blocks == block], axis=1)
    return orders


def _mean_f(residuals: Array, labels: Indices, roots: Array) -> Array:
    """For each row of ``labels`` and of the weights' ``roots``, the analysis of variance's F, averaged over r.

    ``residuals`` are already multiplied by the roots of their weights. F is given but for a constant factor.
    """

    def explained(members: Array) -> Array:
        return (members @ residuals) ** 2 / np.sum(members**2, axis=1, keepdims=True)

    total = np.sum(residuals**2, axis=0)
    by_groups = sum(explained(roots * (labels == label)) for label in np.unique(labels[0]))
    return np.mean((by_groups - explained(roots)) / np.maximum(total - by_groups, _ROUNDING * total), axis=1)


def _rank(residuals: Array, labels: Indices, roots: Array) -> tuple[float, float]:
    """The share of the distinct arrangements that score at least as high as the first, and that of those which tie."""
    distinct = np.sort(np.unique(np.hstack([labels, roots]), axis=0, return_index=True)[1])
    batches = np.split(distinct, range(_BATCH, len(distinct), _BATCH))
    scores = np.concatenate([_mean_f(residuals, labels[batch], roots[batch]) for batch in batches])
    ties = np.isclose(scores, scores[0], rtol=_ROUNDING, atol=_ROUNDING)
    return float(np.mean(ties | (scores > scores[0]))), float(ties.mean())


def permutation_test(
    curves: Array, weights: Array, labels: Indices, units: Indices, count: int, rng: np.random.Generator
) -> tuple[float, float]:
    """The p-value that the groups of ``labels`` have the same mean curve, and the least that it could have been.

    A unit may have a curve in several groups. ``count`` arrangements are drawn and each distinct one counts once, so a
    small design gets its exact p-value.

    Shuffling the labels is exact if the groups are alike in every way, but rejects too often if one group's curves are
    noisier. Shuffling the residuals, scaled by their weights, allows for that, but only as far as the weights are the
    inverse variances. So the p-value is the larger of the two.
    """
    curves = curves[:, np.isfinite(curves).all(axis=0)]
    curves = curves[:, np.ptp(curves, axis=0) > 0]
    if not curves.size:
        return 1.0, 1.0
    roots = np.sqrt(weights / weights.sum())
    residuals = roots[:, None] * (curves - roots**2 @ curves)
    orders = _arrangements(units, count, rng)
    by_labels, least = _rank(residuals, labels[orders], np.broadcast_to(roots, orders.shape))
    by_residuals, _ = _rank(residuals, labels[orders], roots[orders])
    return max(by_labels, by_residuals), least
