"""Log-polynomial intensities by maximum likelihood: the smooth end of the collection of estimators."""

from dataclasses import dataclass

import numpy as np

from pyspatavg.data.arrays import FloatArray, pixel_centres
from pyspatavg.data.pattern import PointPattern
from pyspatavg.trend.poisson_fit import maximise_likelihood

_NODES = 24
# A Newton step that promises less log likelihood than this is the last.
_CLOSE_ENOUGH = 0.02
# A Gaussian prior on the coefficients, too weak to matter unless the likelihood has no maximum.
_PRECISION = 1e-4


def _terms(x: FloatArray, y: FloatArray) -> FloatArray:
    return np.array([x, y, x * x, x * y, y * y])


def _hats(position: FloatArray) -> FloatArray:
    """``(positions, nodes)``: each position in [-1, 1] shared between the two nearest nodes."""
    return np.maximum(1 - np.abs((position[:, None] + 1) * ((_NODES - 1) / 2) - np.arange(_NODES)), 0)


@dataclass(frozen=True)
class LogPolynomial:
    """An intensity whose logarithm is a polynomial in x and y. ``degrees`` is (0,), (1,), (2,), or (1, 2) by AIC."""

    degrees: tuple[int, ...]


class PolynomialFitter:
    """Fits trends in the window that covers these ``shares`` of its pixels.

    The points and the window's pixels are both shared out linearly among 24 × 24 nodes, on which the likelihood
    is maximised by Newton's method. The fitted surface is scaled to integrate to the number of points. The first
    fit, which is the data's, is the starting point of all later ones.
    """

    def __init__(self, shares: FloatArray) -> None:
        self.shares, inside = shares, shares > 0
        self.blank = np.where(inside, 0.0, np.nan)
        self.y, self.x = (pixel_centres(-1, 1, count) for count in inside.shape)
        self.outside = None if inside.all() else ~inside
        self.by_row = np.vander(self.y, 3, increasing=True)
        area = (_hats(self.y).T @ shares @ _hats(self.x)).ravel()
        x, y = (axis.ravel() for axis in np.meshgrid(*[np.linspace(-1, 1, _NODES)] * 2))
        self.terms, self.areas = _terms(x[area > 0], y[area > 0]), np.maximum(area[area > 0], 1e-3 * area.max())
        self.starts: dict[int, FloatArray] = {}

    def fit(self, pattern: PointPattern, degrees: tuple[int, ...]) -> FloatArray:
        """The fitted intensity as a ``(rows, columns)`` array, NaN outside."""
        if degrees == (0,) or not len(pattern):
            return self.blank + pattern.intensity
        window = pattern.window
        x, y = ((pattern.xy - window.bounds[::2]) * (2 / np.array(window.size)) - 1).T
        moments = self._moments(x, y)
        fits = [self._maximise(moments, len(pattern), degree) for degree in degrees]
        beta = [*max(fits, key=lambda fit: len(pattern) * fit[1] - len(fit[0]))[0], 0.0, 0.0, 0.0]
        by_column = [self.x * (beta[0] + beta[2] * self.x), beta[1] + beta[3] * self.x, np.full(len(self.x), beta[4])]
        surface = self.by_row @ by_column
        surface -= surface.max() if self.outside is None else surface[~self.outside].max()
        np.exp(np.clip(surface, -60.0, 0.0, out=surface), out=surface)
        surface *= len(pattern) * surface.size / (window.size[0] * window.size[1] * np.vdot(surface, self.shares))
        return surface if self.outside is None else surface + self.blank

    @staticmethod
    def _moments(x: FloatArray, y: FloatArray) -> FloatArray:
        """The means of the terms once the points are on the nodes, which adds to the squares alone."""
        spacing, terms = 2 / (_NODES - 1), _terms(x, y)
        offsets = (terms[:2] + 1) % spacing
        terms[2::2] += offsets * (spacing - offsets)
        return terms.sum(axis=1) / len(x)

    def _maximise(self, moments: FloatArray, count: int, degree: int) -> tuple[FloatArray, float]:
        """The coefficients, and the log likelihood a point."""
        size, least = 3 * degree - 1, _CLOSE_ENOUGH / count
        problem = moments[:size], self.terms[:size], self.areas, self.starts.get(degree, np.zeros(size))
        beta, highest, _ = maximise_likelihood(*problem, lambda _, gain: gain < least, _PRECISION / count)
        self.starts.setdefault(degree, beta)
        return beta, highest
