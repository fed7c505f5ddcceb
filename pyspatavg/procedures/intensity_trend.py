"""Log-polynomial intensities by maximum likelihood: the smooth end of the collection of estimators."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pyspatavg.data.arrays import FloatArray, pixel_centres
from pyspatavg.data.pattern import PointPattern

_NODES = 24
_MOST_STEPS = 60
# A Gaussian prior on the coefficients, too weak to matter unless the likelihood has no maximum.
_PRECISION = 1e-4


def _terms(x: FloatArray, y: FloatArray, degree: int) -> FloatArray:
    return np.array([x, y, x * x, x * y, y * y] if degree == 2 else [x, y])


def _hats(position: FloatArray) -> FloatArray:
    """``(positions, nodes)``: each position in [-1, 1] shared between the two nearest nodes."""
    return np.maximum(1 - np.abs((position[:, None] + 1) * ((_NODES - 1) / 2) - np.arange(_NODES)), 0)


@dataclass(frozen=True)
class Trend:
    """The estimator whose logarithm is a polynomial in x and y of this ``degree``: 0, 1 or 2."""

    degree: int


class TrendFitter:
    """Fits trends in the window whose pixels are ``inside``.

    The points and the window's pixels are both shared out linearly among 24 × 24 nodes, on which the likelihood
    is maximised by Newton's method. The fitted surface is scaled to integrate to the number of points.
    """

    def __init__(self, inside: NDArray[np.bool_]) -> None:
        self.ones = inside.astype(np.float64)
        self.blank = np.where(inside, 0.0, np.nan)
        self.y, self.x = (pixel_centres(-1, 1, count) for count in inside.shape)
        area = (_hats(self.y).T @ self.ones @ _hats(self.x)).ravel()
        x, y = (axis.ravel() for axis in np.meshgrid(*[np.linspace(-1, 1, _NODES)] * 2))
        self.terms = {degree: _terms(x, y, degree) for degree in (1, 2)}
        self.log_area = np.log(np.maximum(area, 1e-3 * area.max()), where=area > 0, out=np.full(len(area), -np.inf))

    def fit(self, pattern: PointPattern, degree: int) -> FloatArray:
        """The fitted intensity as a ``(rows, columns)`` array, NaN outside."""
        if not degree or not len(pattern):
            return self.blank + pattern.intensity
        window = pattern.window
        x, y = ((pattern.xy - window.bounds[::2]) * (2 / np.array(window.size)) - 1).T
        beta = np.zeros(5)
        beta[: len(self.terms[degree])] = self._maximise(self._moments(x, y, degree), len(pattern), self.terms[degree])
        by_row = np.column_stack([np.ones(len(self.y)), self.y, self.y**2])
        by_column = [self.x * (beta[0] + beta[2] * self.x), beta[1] + beta[3] * self.x, np.full(len(self.x), beta[4])]
        surface = by_row @ by_column + self.blank
        surface = np.exp(np.maximum(surface - np.fmax.reduce(surface, axis=None), -60.0))
        pixel_area = window.size[0] * window.size[1] / surface.size
        return surface * (len(pattern) / (pixel_area * np.sum(surface, where=self.ones > 0)))

    @staticmethod
    def _moments(x: FloatArray, y: FloatArray, degree: int) -> FloatArray:
        """The means of the terms once the points are on the nodes, which adds to the squares alone."""
        moments = _terms(x, y, degree).mean(axis=1)
        if degree == 2:
            spacing = 2 / (_NODES - 1)
            offsets = (np.array([x, y]) + 1) % spacing
            moments[[2, 4]] += (offsets * (spacing - offsets)).mean(axis=1)
        return moments

    def _maximise(self, moments: FloatArray, count: int, terms: FloatArray) -> FloatArray:
        prior = _PRECISION / count
        ridge = prior * np.eye(len(terms))
        beta, step, highest = np.zeros(len(terms)), np.zeros(len(terms)), -np.inf
        for _ in range(_MOST_STEPS):
            trial = beta + step
            logs = trial @ terms + self.log_area
            top = logs.max()
            shares = np.exp(logs - top)
            total = shares.sum()
            likelihood = trial @ (moments - prior / 2 * trial) - top - np.log(total)
            if likelihood < highest:
                step = step / 2
                continue
            beta, highest, weighted = trial, likelihood, terms * (shares / total)
            mean = weighted.sum(axis=1)
            gradient = moments - mean - prior * beta
            step = np.linalg.solve(weighted @ terms.T - mean * mean[:, None] + ridge, gradient)
            if gradient @ step < 1e-7:
                return beta + step
        return beta
