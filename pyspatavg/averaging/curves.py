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
# Statistics that agree to this share differ only by rounding, and are ties.
_ROUNDING = 1e-9
# Arrangements are drawn so many cells at a time, and scored so many at a time, which bounds the memory.
_CELLS_DRAWN = 2**23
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


def _arrangements(units: Indices, count: int, rng: np.random.Generator) -> Iterator[Indices]:
    """Batches of orders of the rows: the given one, and then ``count`` drawn ones.

    Rows change places within their unit, and lone rows among themselves.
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


def _mean_f(residuals: Array, labels: Indices, roots: Array) -> Array:
    """For each row of ``labels`` and of the weights' ``roots``, the analysis of variance's F, averaged over r.

    ``residuals`` are already multiplied by the roots of their weights. F is given but for a constant factor.
    """

    def explained(members: Array) -> Array:
        return (members @ residuals) ** 2 / np.sum(members**2, axis=1, keepdims=True)

    total = np.sum(residuals**2, axis=0)
    by_groups = sum(explained(roots * (labels == label)) for label in np.unique(labels[0]))
    return np.mean((by_groups - explained(roots)) / np.maximum(total - by_groups, _ROUNDING * total), axis=1)


class _Ranking:
    """The scores of the distinct arrangements so far. Of an arrangement itself only a digest is kept."""

    def __init__(self, residuals: Array, labels: Indices, roots: Array, *, moves_roots: bool) -> None:
        self._residuals = residuals
        self._labels = labels
        self._roots = roots
        self._moves_roots = moves_roots
        # To exchange two rows of one kind changes nothing.
        moved = np.column_stack([labels, roots] if moves_roots else [labels])
        kinds = np.unique(moved, axis=0, return_inverse=True)[1].ravel()
        self._kinds = kinds.astype(np.min_scalar_type(kinds.max()))
        self._scores: dict[bytes, float] = {}

    def add(self, orders: Indices) -> None:
        """Score those of the ``orders`` that are new."""
        digests = (hashlib.blake2b(row.tobytes(), digest_size=16).digest() for row in self._kinds[orders])
        new = {digest: place for place, digest in enumerate(digests) if digest not in self._scores}
        if new:
            orders = orders[list(new.values())]
            roots = self._roots[orders] if self._moves_roots else np.broadcast_to(self._roots, orders.shape)
            self._scores.update(zip(new, _mean_f(self._residuals, self._labels[orders], roots).tolist(), strict=True))

    def shares(self) -> tuple[float, float]:
        """The share of the arrangements that score at least as high as the first, and that of those which tie."""
        scores = np.array(list(self._scores.values()))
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
    by_labels = _Ranking(residuals, labels, roots, moves_roots=False)
    by_residuals = _Ranking(residuals, labels, roots, moves_roots=True)
    for orders in _arrangements(units, count, rng):
        by_labels.add(orders)
        by_residuals.add(orders)
    p_value, least = by_labels.shares()
    return max(p_value, by_residuals.shares()[0]), least
