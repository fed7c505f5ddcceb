"""The Poisson fit of a trend with every pixel, or polygon, of its covariates counted.

kppm integrates a trend over a few thousand points, and reads the fitted intensity off an image. Where a covariate has
detail that those miss, both engines take the trend from here, and fit only the interaction themselves.
"""

import math
from functools import cached_property, lru_cache

import numpy as np

from pyspatavg.data.arrays import FloatArray, list_rows
from pyspatavg.data.maps import Shape, grid_shape, is_thin
from pyspatavg.data.pair_distances import Law, density_on_circles, distance_law
from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.window import Window
from pyspatavg.errors import FitError
from pyspatavg.trend.lattice import PixelGrid, finest_lattice
from pyspatavg.trend.poisson_fit import maximise_likelihood
from pyspatavg.trend.predictor import Trend

# The likelihoods of pairs correlate two images on every draw. To keep that quick, an image is refined no further.
_LONGEST_SIDE = 512
# The density of the offset between two places is integrated on a polar grid of this size.
_RINGS = 256
_ANGLES = 128


def design_at_points(pattern: PointPattern, trend: Trend) -> tuple[FloatArray, FloatArray]:
    """The design and the offset at the points, all of which must have a value."""
    design, offset = trend.evaluate(pattern.xy)
    rows = np.flatnonzero(~np.isfinite(design.sum(axis=1) + offset))
    if len(rows):
        raise FitError(
            f"A covariate has no value at the points in rows {list_rows(rows)}. Fill it in, or cut the window."
        )
    return design, offset


def poisson_coefficients(at_points: FloatArray, at_nodes: FloatArray, weights: FloatArray) -> FloatArray:
    """The coefficients that maximise the Poisson likelihood, the intercept first.

    ``at_points`` and ``at_nodes`` are the ``(p, n)`` terms in an orthogonal basis, at the points and at the nodes of a
    quadrature. The nodes' ``weights`` include the exponential of the offset.
    """

    def is_last(step: FloatArray, gain: float) -> bool:
        # Newton's method leaves an error of about the square of its last step.
        return bool(step.dot(step) < 1e-9 or gain < 1e-13)

    n_points = at_points.shape[1]
    means = at_points[1:].sum(axis=1) / n_points
    slopes, likelihood, last_step = maximise_likelihood(means, at_nodes[1:], weights, 0 * means, is_last)
    # If the search ended on a long step, the likelihood levels off without a maximum.
    if last_step.dot(last_step) > 1e-6:
        raise FitError("The trend has no best fit: the points let its coefficients diverge. Use fewer terms.")
    # With this intercept, the expected number of points is the observed one.
    intercept = np.log(n_points) + likelihood - slopes.dot(means)
    return np.array([intercept, *slopes])


class PixelFit:
    """The fit of a trend to a pattern.

    Attributes
    ----------
    beta : (p,) array
    at_points, log_intensity : (n,) arrays
        The intensity at the points, and its logarithm.
    """

    def __init__(self, pattern: PointPattern, trend: Trend) -> None:
        self.pattern = pattern
        self.trend = trend
        lattice = finest_lattice(pattern.window, trend)
        design, offset = design_at_points(pattern, trend)
        gamma = poisson_coefficients(lattice.basis.T @ design.T, lattice.design, lattice.area * np.exp(lattice.offset))
        self.beta = lattice.basis @ gamma
        self.log_intensity = design @ self.beta + offset
        self.at_points = np.exp(self.log_intensity)
        peak = math.exp(max((gamma @ lattice.design + lattice.offset).max(), self.log_intensity.max()))
        mean = len(pattern) / float(lattice.area.sum())
        self._levels = mean, peak

    def levels(self, *, for_likelihood: bool = False) -> tuple[float, float]:
        """The mean and the peak of the intensity where it is above 0. They are the same for every method."""
        return self._levels

    @cached_property
    def _shares(self) -> FloatArray:
        """The share of the intensity in each pixel of a grid over the window's bounds."""
        shape, numbers, design, offset = _on_frame(self.pattern.window, self.trend)
        values = np.zeros(shape)
        values.flat[numbers] = np.exp(design @ self.beta + offset)
        return values / values.sum()

    def _intensity_at(self, xy: FloatArray) -> FloatArray:
        design, offset = self.trend.evaluate(xy)
        return np.exp(design @ self.beta + offset)

    def distance_law(self, method: str, rmax: float) -> Law:
        """A step, and at its multiples r up to ``rmax`` the chance of a distance below r, divided by r².

        The distance is to a random place whose density is proportional to the intensity: from a point of the pattern
        for "palm", and else from another such place. spatstat smooths this distribution over ten pixels. That is not
        done here, since the fit would then mistake a narrow peak of the intensity, such as a town, for a cluster.
        """
        if is_thin(self.pattern.window):
            return distance_law(self.pattern, method, rmax, self._intensity_at)
        shares = self._shares
        rows, columns = shares.shape
        grid = PixelGrid(self.pattern.window.bounds, (rows, columns))
        start_shares = shares
        if method == "palm":
            counts = np.bincount(grid.locate(self.pattern.xy), minlength=shares.size)
            start_shares = counts.reshape(rows, columns) / len(self.pattern)
        step = rmax / _RINGS
        radii = (np.arange(_RINGS) + 0.5) * step
        in_rings = 2 * np.pi * radii * step * density_on_circles(start_shares, shares, grid.step, radii, _ANGLES)
        return step, in_rings.clip(0).cumsum() / (radii + step / 2) ** 2


@lru_cache(maxsize=2)
def _on_frame(window: Window, trend: Trend) -> tuple[Shape, np.ndarray, FloatArray, FloatArray]:
    """A grid over the window's bounds that is about as fine as the covariates'.

    Returns its shape, the numbers of its pixels that are in the window and have a value, and their design and offset.
    """
    fine = np.rint(np.divide(window.size, finest_lattice(window, trend).grid.step))[::-1]
    rows, columns = np.maximum(np.minimum(fine, _LONGEST_SIDE), grid_shape(window)).astype(int).tolist()
    centres = window.pixel_grid((rows, columns))
    design, offset = trend.evaluate(centres)
    numbers = np.flatnonzero(window.contains(centres) & np.isfinite(design.sum(axis=1) + offset))
    if not len(numbers):
        raise FitError("The window is too thin for a likelihood fit: it holds no pixel's centre. Use K or the pcf.")
    return (rows, columns), numbers, design[numbers], offset[numbers]
