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
_STEP = 1e-4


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
        Those of the rings, for two independent points with the set's own fitted trend.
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
        pool = _Pool(self, by_points={"clik2": False, "palm": True, "K": self.definition.attracts}[estimator.method])
        objective = pool.contrast(estimator) if estimator.method == "K" else pool.likelihood(estimator)
        return minimise(objective, len(self.pairs), box)

    def observed_pcf(self, logs: FloatArray) -> FloatArray:
        """The first set's pooled pair correlation in each ring, on the level that these parameters imply."""
        return _Pool(self, by_points=self.definition.attracts).observed_pcf(logs, np.zeros(1, np.intp))[0]

    def scores(self, logs: FloatArray) -> FloatArray:
        """Each pattern's ``(sets, patterns, P)`` score a pair, which is positive if it asks for a higher value."""
        pcf, scores = self.pcf(logs), []
        for move in _STEP * np.eye(logs.shape[1]):
            slope = np.log(self.pcf(logs + move) / pcf) / _STEP
            with np.errstate(invalid="ignore"):
                observed = self.pairs @ slope[0] / self.pairs.sum(axis=2)
            scores.append(observed - self.expectations(pcf * slope) / self.expectations(pcf))
        return np.stack(scores, axis=2)


class _Pool:
    """The pairs of all patterns, where either each pair counts alike or, ``by_points``, each point does."""

    def __init__(self, data: PairData, *, by_points: bool) -> None:
        self.data, self.by_points = data, by_points
        self.weights = 1 / data.counts.clip(1) if by_points else np.ones(data.counts.shape)
        self.by_ring = np.einsum("si,sik->sk", self.weights, data.pairs)
        self.by_pattern = self.weights * data.pairs.sum(axis=2)
        shares = self.by_pattern / self.by_pattern.sum(axis=1, keepdims=True)
        self.mean_chances = (shares[:, None] @ data.chances)[:, 0]

    def _gain(self, pcf: FloatArray, rows: Rows) -> Any:
        """By how much the weights raise the excess of close pairs.

        With m clusters expected in the window, a pair are siblings with the chance 1 / (m + 1), since most pairs come
        from patterns that have many clusters. A point and one other are with the chance (1 - exp(-m)) / m. For any
        model, 1 / m is the mean excess over the window. What this leaves of a bias, the bootstrap measures.
        """
        if not self.by_points:
            return 1.0
        excess = np.sum(self.mean_chances[rows] * (pcf - 1), axis=1, keepdims=True).clip(_TINY, 1 / _STEP)
        seen = -np.expm1(-1 / excess)
        return seen / (1 - excess * seen)

    def likelihood(self, estimator: Estimator) -> Objective:
        """Guan's (2006) composite likelihood, with a normalisation for each pattern. It takes all pairs by default."""
        r, rmax, kind = self.data.rings.r, estimator.rmax or math.inf, estimator.weight or "threshold"
        taper = np.minimum(rmax / 2 / r, 1) ** 2 if kind == "taper" else 1.0
        used = taper * (r <= (rmax / 2 if kind == "threshold" else rmax))
        by_ring, by_pattern = self.by_ring * used, self.weights * (self.data.pairs @ used)
        if not by_ring[0].any():
            raise InputError(f"No two points are close enough for {estimator.method!r}. Raise rmax.")

        def objective(logs: FloatArray, rows: Rows) -> FloatArray:
            pcf = self.data.pcf(logs)
            pcf = 1 + (pcf - 1) * self._gain(pcf, rows)
            totals = np.log(self.data.expectations(pcf * used, rows) + _TINY**2)
            return (by_pattern[rows] * totals).sum(axis=1) - (by_ring[rows] * np.log(pcf)).sum(axis=1)

        return objective

    def observed_pcf(self, logs: FloatArray, rows: Rows) -> FloatArray:
        """The pairs over those of independent points. The model says how far clustering has raised their number."""
        data, pcf = self.data, self.data.pcf(logs)
        gain = self._gain(pcf, rows)
        independent = self.by_pattern[rows] / data.expectations(1 + (pcf - 1) * gain, rows)
        expected = (independent[:, None] @ (data.chances if len(data.chances) == 1 else data.chances[rows]))[:, 0]
        ratios = np.divide(self.by_ring[rows], expected, out=np.ones(expected.shape), where=expected > 0)
        return 1 + (ratios - 1) / gain

    def contrast(self, estimator: Estimator) -> Objective:
        """The contrast of the pooled K."""
        rings, q, p = self.data.rings, estimator.q or self.data.definition.contrast_power, estimator.p or 2
        ends = rings.edges[1:]
        widths = (
            np.diff(rings.edges) * (ends >= (estimator.rmin or 0)) * (ends <= (estimator.rmax or self.data.side / 4))
        )
        if np.count_nonzero(widths) < 2:
            raise InputError("The contrast's range holds fewer than two distances. Lower rmin or raise rmax.")

        def objective(logs: FloatArray, rows: Rows) -> FloatArray:
            observed, model = (
                (pcf * rings.areas).cumsum(axis=1) ** q for pcf in (self.observed_pcf(logs, rows), self.data.pcf(logs))
            )
            return np.abs(observed - model) ** p @ widths

        return objective
