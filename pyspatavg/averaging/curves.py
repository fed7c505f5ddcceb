"""The weighted mean of replicates' curves, its band, and a permutation test of whether groups of them differ.

Curves are the rows of an array, and each has one weight.
"""

import hashlib
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from pyspatavg.averaging.matrices import Array

Indices = NDArray[np.intp]
# Statistics whose relative difference is below this differ only by rounding, and are ties.
_ROUNDING = 1e-9
# To bound the memory, permutations are drawn in arrays of so many entries, and scored in batches of so many rows.
_CELLS_DRAWN = 2**23
_BATCH = 500


def mean_and_band(curves: Array, weights: Array, level: float) -> Array:
    """The weighted mean of curves that are not negative, and the ends of its band, as three rows.

    The band is Student's pointwise interval with the jackknife's standard error, so one curve has none. It is
    symmetric for the square root of the mean, which is less skewed than the mean.
    """
    count = len(curves)
    mean = np.average(curves, axis=0, weights=weights)
    if count < 2:
        return np.vstack([mean, np.full((2, len(mean)), np.nan)])
    # How far the mean moves when each curve is left out.
    moves = (weights / (weights.sum() - weights))[:, None] * (mean - curves)
    error = np.sqrt((count - 1) / count * np.sum(moves**2, axis=0))
    root = np.sqrt(mean)
    root_error = np.divide(error, 2 * root, out=np.zeros(len(mean)), where=root > 0)  # by the delta method
    half_width = stdtrit(count - 1, (1 + level) / 2) * root_error
    return np.array([mean, np.maximum(root - half_width, 0.0) ** 2, (root + half_width) ** 2])


def _permutations(units: Indices, count: int, rng: np.random.Generator) -> Iterator[Indices]:
    """Batches of permutations of the rows: first the identity, and then ``count`` random ones.

    Rows change places within their unit. Rows that are alone in their unit change places with each other.
    """
    given = np.arange(len(units))
    yield given[None]
    blocks = np.where(np.bincount(units)[units] > 1, units, -1)
    at_once = max(_CELLS_DRAWN // len(units), 1)
    for start in range(0, count, at_once):
        orders = np.tile(given, (min(at_once, count - start), 1))
        for block in np.unique(blocks):
            orders[:, blocks == block] = rng.permuted(orders[:, blocks == block], axis=1)
        yield from np.split(orders, range(_BATCH, len(orders), _BATCH))


def _mean_f(residuals: Array, labels: Indices, root_weights: Array) -> Array:
    """The F statistic of a weighted one-way analysis of variance, less a constant factor, averaged over the distances.

    ``labels`` and ``root_weights`` have one row a permutation, and so the result has one value a permutation.
    ``residuals`` are already multiplied by the square roots of their weights.
    """

    def explained_by(regressor: Array) -> Array:
        """The sum of squares that one regressor explains, for each permutation and distance."""
        return (regressor @ residuals) ** 2 / np.sum(regressor**2, axis=1, keepdims=True)

    total = np.sum(residuals**2, axis=0)
    by_group_means = sum(explained_by(np.where(labels == label, root_weights, 0.0)) for label in np.unique(labels[0]))
    between_groups = by_group_means - explained_by(root_weights)
    within_groups = np.maximum(total - by_group_means, _ROUNDING * total)
    return np.mean(between_groups / within_groups, axis=1)


class _PermutationDistribution:
    """The statistics of the distinct permutations so far. Of a permutation itself only a hash is kept.

    The labels are permuted against the residuals. With ``permutes_weights`` each label takes its weight along.
    """

    def __init__(self, residuals: Array, labels: Indices, root_weights: Array, *, permutes_weights: bool) -> None:
        self._residuals = residuals
        self._labels = labels
        self._root_weights = root_weights
        self._permutes_weights = permutes_weights
        # Rows that agree in all that is permuted are of one kind, and to exchange two of them changes nothing.
        permuted = np.column_stack([labels, root_weights] if permutes_weights else [labels])
        kinds = np.unique(permuted, axis=0, return_inverse=True)[1].ravel()
        self._kinds = kinds.astype(np.min_scalar_type(kinds.max()))
        self._statistics: dict[bytes, float] = {}

    def add(self, orders: Indices) -> None:
        """Compute the statistic for those of the permutations ``orders`` that are new."""
        digests = (hashlib.blake2b(row.tobytes(), digest_size=16).digest() for row in self._kinds[orders])
        new = {digest: place for place, digest in enumerate(digests) if digest not in self._statistics}
        if not new:
            return
        orders = orders[list(new.values())]
        if self._permutes_weights:
            root_weights = self._root_weights[orders]
        else:
            root_weights = np.broadcast_to(self._root_weights, orders.shape)
        statistics = _mean_f(self._residuals, self._labels[orders], root_weights)
        self._statistics.update(zip(new, statistics.tolist(), strict=True))

    def p_values(self) -> tuple[float, float]:
        """The p-value of the first permutation, and the share that ties with it, which is the least possible one."""
        statistics = np.array(list(self._statistics.values()))
        observed = statistics[0]
        ties = np.isclose(statistics, observed, rtol=_ROUNDING, atol=_ROUNDING)
        return float(np.mean(ties | (statistics > observed))), float(ties.mean())


def permutation_test(
    curves: Array, weights: Array, labels: Indices, units: Indices, count: int, rng: np.random.Generator
) -> tuple[float, float]:
    """The p-value for the hypothesis that the groups of ``labels`` share one mean curve, and the least possible one.

    A unit may have a curve in several groups. ``count`` permutations are drawn and each distinct one counts once, so a
    small design gets its exact p-value.

    Shuffling the labels is exact if the groups are alike in every way, but rejects too often if one group's curves are
    noisier. Shuffling the residuals, scaled by their weights, allows for that, but only as far as the weights are the
    inverse variances. So the p-value is the larger of the two.
    """
    curves = curves[:, np.isfinite(curves).all(axis=0)]
    curves = curves[:, np.ptp(curves, axis=0) > 0]
    if not curves.size:
        return 1.0, 1.0
    root_weights = np.sqrt(weights / weights.sum())
    mean = root_weights**2 @ curves
    residuals = root_weights[:, None] * (curves - mean)
    by_labels = _PermutationDistribution(residuals, labels, root_weights, permutes_weights=False)
    by_residuals = _PermutationDistribution(residuals, labels, root_weights, permutes_weights=True)
    for orders in _permutations(units, count, rng):
        by_labels.add(orders)
        by_residuals.add(orders)
    p_by_labels, least_possible = by_labels.p_values()
    p_by_residuals, _ = by_residuals.p_values()
    return max(p_by_labels, p_by_residuals), least_possible
