"""Log-polynomial intensities by maximum likelihood: the smooth end of the collection of estimators."""

from dataclasses import dataclass

import numpy as np

from pyspatavg.data.arrays import FloatArray, pixel_centres
from pyspatavg.data.pattern import PointPattern
from pyspatavg.trend.poisson_fit import maximise_likelihood

# The number of nodes along each side of the grid on which the likelihood is maximised.
_NODES = 24
# A Newton step that promises less log likelihood than this is the last.
_CLOSE_ENOUGH = 0.02
# The precision of a Gaussian prior on the coefficients, too weak to matter unless the likelihood has no maximum.
_PRECISION = 1e-4
# How many of the terms a polynomial of each degree has, without its constant.
_N_TERMS = {1: 2, 2: 5}


def _terms(x: FloatArray, y: FloatArray) -> FloatArray:
    return np.array([x, y, x * x, x * y, y * y])


def _linear_binning(position: FloatArray) -> FloatArray:
    """``(positions, nodes)``: each position in [-1, 1] shared between the two nearest nodes."""
    return np.maximum(1 - np.abs((position[:, None] + 1) * ((_NODES - 1) / 2) - np.arange(_NODES)), 0)


@dataclass(frozen=True)
class LogPolynomial:
    """An intensity whose logarithm is a polynomial in x and y. ``degrees`` is (0,), (1,), (2,), or (1, 2) by AIC."""

    degrees: tuple[int, ...]


class PolynomialFitter:
    """Fits log-polynomial intensities in one window. ``shares`` is the share of each pixel that lies in it.

    The points and the window's pixels are both shared out linearly among 24 × 24 nodes, on which the likelihood
    is maximised by Newton's method. The fitted surface is scaled to integrate to the number of points. The first
    fit, which is the data's, is the starting point of all later ones.
    """

    def __init__(self, shares: FloatArray) -> None:
        self.shares = shares
        inside = shares > 0
        self.outside = None if inside.all() else ~inside
        self.zero_map = np.where(inside, 0.0, np.nan)
        # The coordinates are scaled so that the window's bounds are the square from -1 to 1.
        rows, columns = shares.shape
        self.x = pixel_centres(-1, 1, columns)
        self.y = pixel_centres(-1, 1, rows)
        self.powers_of_y = np.vander(self.y, 3, increasing=True)

        area = (_linear_binning(self.y).T @ shares @ _linear_binning(self.x)).ravel()
        ticks = np.linspace(-1, 1, _NODES)
        x, y = (axis.ravel() for axis in np.meshgrid(ticks, ticks))
        used = area > 0
        self.terms = _terms(x[used], y[used])
        self.areas = np.maximum(area[used], 1e-3 * area.max())
        self.starts: dict[int, FloatArray] = {}

    def fit(self, pattern: PointPattern, degrees: tuple[int, ...]) -> FloatArray:
        """The fitted intensity as a ``(rows, columns)`` array, NaN outside."""
        if degrees == (0,) or not len(pattern):
            return self.zero_map + pattern.intensity
        window = pattern.window
        x, y = ((pattern.xy - window.bounds[::2]) * (2 / np.array(window.size)) - 1).T
        moments = self._moments(x, y)
        fits = [self._maximise(moments, len(pattern), degree) for degree in degrees]
        # By AIC: the highest log likelihood less the number of coefficients.
        best, _ = max(fits, key=lambda fit: len(pattern) * fit[1] - len(fit[0]))
        beta = np.zeros(_N_TERMS[2])
        beta[: len(best)] = best
        of_x, of_y, of_xx, of_xy, of_yy = beta
        # In each column, the polynomial's coefficients of 1, y and y².
        by_column = [self.x * (of_x + of_xx * self.x), of_y + of_xy * self.x, np.full(len(self.x), of_yy)]
        surface = self.powers_of_y @ by_column
        surface -= surface.max() if self.outside is None else surface[~self.outside].max()
        np.exp(np.clip(surface, -60.0, 0.0, out=surface), out=surface)
        # Scale the surface so that its integral over the window is the number of points.
        surface *= len(pattern) * surface.size / (window.size[0] * window.size[1] * np.vdot(surface, self.shares))
        return surface if self.outside is None else surface + self.zero_map

    @staticmethod
    def _moments(x: FloatArray, y: FloatArray) -> FloatArray:
        """The means of the terms over the linearly binned points.

        Binning keeps the means of x, y and xy, and adds its own variance to those of x² and y².
        """
        spacing = 2 / (_NODES - 1)
        terms = _terms(x, y)
        offsets = (terms[:2] + 1) % spacing
        terms[2::2] += offsets * (spacing - offsets)
        return terms.sum(axis=1) / len(x)

    def _maximise(self, moments: FloatArray, count: int, degree: int) -> tuple[FloatArray, float]:
        """The coefficients, and the log likelihood per point."""
        size = _N_TERMS[degree]
        beta, highest, _ = maximise_likelihood(
            moments[:size],
            self.terms[:size],
            self.areas,
            start=self.starts.get(degree, np.zeros(size)),
            is_last=lambda _, gain: gain < _CLOSE_ENOUGH / count,
            precision=_PRECISION / count,
        )
        self.starts.setdefault(degree, beta)
        return beta, highest
