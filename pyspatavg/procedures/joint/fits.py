"""The interaction that the patterns share, from the distances of their pairs given how many pairs each has.

A pattern's intensity cancels from the share of its pairs that lie in each ring. So it need not be estimated, which
with a few points a pattern would bias the fit however many patterns there are.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.errors import InputError
from pyspatavg.models.definition import Definition
from pyspatavg.models.estimator import Estimator
from pyspatavg.procedures.joint.rings import Rings
from pyspatavg.procedures.joint.search import Objective, Rows, minimise

# Keeps logarithms finite where a DPP rules out a pair, and where a window has no room for one.
_TINY = 1e-12
# The step of a numerical derivative in a parameter's logarithm.
_DIFFERENCE_STEP = 1e-4
# Bounds the mean of pcf - 1 over the window, whose inverse is the number of clusters in it.
_LARGEST_EXCESS = 1e4


@dataclass(frozen=True, eq=False)
class PairData:
    """The pairs of some data sets. Parameters are passed as their ``(sets or 1, P)`` logarithms.

    Attributes
    ----------
    side : float
        The typical window's shorter side.
    counts : (sets, patterns) array
        The numbers of points.
    pairs : (sets, patterns, rings) array
    chances : (sets or 1, patterns, rings) array
        The probability of a distance in each ring, for two independent points with the set's own fitted trend.
    """

    definition: Definition
    rings: Rings
    side: float
    counts: FloatArray
    pairs: FloatArray
    chances: FloatArray

    def pcf(self, logs: FloatArray) -> FloatArray:
        """The ``(sets, rings)`` pair correlation."""
        values: dict[str, Any] = dict(zip(self.definition.parameters, np.exp(logs).T[..., None], strict=True))
        return np.maximum(self.definition.pcf(values, self.rings.r), _TINY)

    def expectations(self, by_ring: FloatArray, rows: Rows | slice = slice(None)) -> FloatArray:
        """The ``(sets, patterns)`` expectations of ``(sets or 1, rings)`` values, for independent points."""
        if len(self.chances) == 1:
            return by_ring @ self.chances[0].T
        return (self.chances[rows] @ by_ring[..., None])[..., 0]

    def fit(self, estimator: Estimator, box: FloatArray) -> FloatArray:
        """Each set's estimate within the ``(P, 2)`` box."""
        # The pairs of a large cluster say much the same, so it is better to let the points count alike.
        by_points = {"clik2": False, "palm": True, "K": self.definition.attracts}[estimator.method]
        pool = _Pool(self, by_points=by_points)
        objective = pool.contrast(estimator) if estimator.method == "K" else pool.likelihood(estimator)
        return minimise(objective, len(self.pairs), box)

    def observed_pcf(self, logs: FloatArray) -> FloatArray:
        """The first set's pooled empirical pair correlation in each ring.

        The shares of pairs fix it only up to a factor, which is taken from the model with these parameters.
        """
        return _Pool(self, by_points=self.definition.attracts).observed_pcf(logs, np.zeros(1, np.intp))[0]

    def scores(self, logs: FloatArray) -> FloatArray:
        """The ``(sets, patterns, P)`` score function of the composite likelihood, divided by the number of pairs.

        It is positive where a pattern by itself would have a higher value of the parameter.
        """
        pcf = self.pcf(logs)
        scores = []
        for move in _DIFFERENCE_STEP * np.eye(logs.shape[1]):
            slope = np.log(self.pcf(logs + move) / pcf) / _DIFFERENCE_STEP
            with np.errstate(invalid="ignore"):
                observed = self.pairs @ slope[0] / self.pairs.sum(axis=2)
            scores.append(observed - self.expectations(pcf * slope) / self.expectations(pcf))
        return np.stack(scores, axis=2)


def _ring_weights(r: FloatArray, estimator: Estimator) -> FloatArray:
    """The weight that the estimator's composite likelihood gives a pair at each distance.

    "threshold" is 1 up to ``rmax / 2``. "taper" is too, and then falls as 1 / r² up to ``rmax``. "none" is 1 up
    to ``rmax``.
    """
    rmax = estimator.rmax or math.inf
    kind = estimator.weight or "threshold"
    farthest = rmax / 2 if kind == "threshold" else rmax
    weights = np.minimum(rmax / 2 / r, 1) ** 2 if kind == "taper" else 1.0
    return np.where(r <= farthest, weights, 0.0)


class _Pool:
    """The pairs of all patterns, where either each pair counts alike or, ``by_points``, each point does.

    Attributes
    ----------
    weights : (sets, patterns) array
        The weight of each pair of a pattern: 1, or ``by_points`` the inverse of its number of points.
    by_ring, by_pattern : (sets, rings) and (sets, patterns) arrays
        The weighted numbers of pairs.
    mean_chances : (sets, rings) array
        The rings' chances, averaged over the patterns in proportion to ``by_pattern``.
    """

    def __init__(self, data: PairData, *, by_points: bool) -> None:
        self.data = data
        self.by_points = by_points
        self.weights = 1 / data.counts.clip(1) if by_points else np.ones(data.counts.shape)
        self.by_ring = np.einsum("si,sik->sk", self.weights, data.pairs)
        self.by_pattern = self.weights * data.pairs.sum(axis=2)
        shares = self.by_pattern / self.by_pattern.sum(axis=1, keepdims=True)
        self.mean_chances = (shares[:, None] @ data.chances)[:, 0]

    def _gain(self, pcf: FloatArray, rows: Rows) -> Any:
        """The factor by which weighting the points alike multiplies pcf - 1.

        Let m clusters be expected in the window. Where all pairs count alike, most come from patterns with many
        clusters, and a pair is within one cluster with the probability 1 / (m + 1). Where all points do, that is
        (1 - exp(-m)) / m. The factor is the ratio of the two odds. For any model, 1 / m is taken to be the mean of
        pcf - 1 over the window. The bootstrap measures the bias that remains.
        """
        if not self.by_points:
            return 1.0
        excess = np.sum(self.mean_chances[rows] * (pcf - 1), axis=1, keepdims=True).clip(_TINY, _LARGEST_EXCESS)
        chance_of_any_cluster = -np.expm1(-1 / excess)
        return chance_of_any_cluster / (1 - excess * chance_of_any_cluster)

    def likelihood(self, estimator: Estimator) -> Objective:
        """Guan's (2006) composite likelihood, with a normalisation for each pattern. It takes all pairs by default."""
        used = _ring_weights(self.data.rings.r, estimator)
        by_ring = self.by_ring * used
        by_pattern = self.weights * (self.data.pairs @ used)
        if not by_ring[0].any():
            raise InputError(f"No two points are close enough for {estimator.method!r}. Raise rmax.")

        def objective(logs: FloatArray, rows: Rows) -> FloatArray:
            pcf = self.data.pcf(logs)
            pcf = 1 + (pcf - 1) * self._gain(pcf, rows)
            totals = np.log(self.data.expectations(pcf * used, rows) + _TINY**2)
            return (by_pattern[rows] * totals).sum(axis=1) - (by_ring[rows] * np.log(pcf)).sum(axis=1)

        return objective

    def observed_pcf(self, logs: FloatArray, rows: Rows) -> FloatArray:
        """The empirical pair correlation: each ring's pairs, divided by those expected of independent points.

        Clustering has raised each pattern's number of pairs, so that is first divided by the model's mean pcf.
        """
        data = self.data
        pcf = data.pcf(logs)
        gain = self._gain(pcf, rows)
        independent = self.by_pattern[rows] / data.expectations(1 + (pcf - 1) * gain, rows)
        chances = data.chances if len(data.chances) == 1 else data.chances[rows]
        expected = (independent[:, None] @ chances)[:, 0]
        ratios = np.divide(self.by_ring[rows], expected, out=np.ones(expected.shape), where=expected > 0)
        return 1 + (ratios - 1) / gain

    def contrast(self, estimator: Estimator) -> Objective:
        """The minimum-contrast criterion of the pooled K: the integral of |observed^q - model^q|^p."""
        rings = self.data.rings
        q = estimator.q or self.data.definition.contrast_power
        p = estimator.p or 2
        rmin = estimator.rmin or 0
        rmax = estimator.rmax or self.data.side / 4
        ends = rings.edges[1:]
        widths = np.where((ends >= rmin) & (ends <= rmax), np.diff(rings.edges), 0.0)
        if np.count_nonzero(widths) < 2:
            raise InputError("The contrast's range holds fewer than two distances. Lower rmin or raise rmax.")

        def objective(logs: FloatArray, rows: Rows) -> FloatArray:
            observed_k = (self.observed_pcf(logs, rows) * rings.areas).cumsum(axis=1)
            model_k = (self.data.pcf(logs) * rings.areas).cumsum(axis=1)
            return np.abs(observed_k**q - model_k**q) ** p @ widths

        return objective
