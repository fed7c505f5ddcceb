"""The intensity of the clusters that are there, as a map."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pyspatavg.data.arrays import FloatArray, pixel_index
from pyspatavg.data.image import Image
from pyspatavg.data.maps import Shape, map_function, map_of, on_grid
from pyspatavg.data.pieces import cover_of
from pyspatavg.data.window import Window
from pyspatavg.docstrings import documented
from pyspatavg.errors import check_fraction
from pyspatavg.results.pointwise import Band

if TYPE_CHECKING:
    from pyspatavg.engines.native.likelihood.varied.states import States

# All draws of so many pixels are in memory at once.
_CHUNK = 2**15
# A thin window is read on cells of which 2 to this power span the root of its area.
_FINENESS = 7


@documented
@dataclass(frozen=True, eq=False, repr=False)
class RealisedIntensity:
    """Points per unit area, given where the clusters are. ``write_map`` and ``to_xarray`` take it.

    Attributes
    ----------
    estimate, std_error : Image
        The posterior mean and standard deviation of each pixel's mean intensity.

    Examples
    --------
    >>> import pyspatavg as psa
    >>> realised = psa.find_clusters(psa.datasets.load("redwood"), rng=1).intensity(64)
    >>> bool(55 < realised.estimate.integral() < 70)
    True
    """

    states: "States"
    window: Window
    trend: Image | None
    shape: Shape

    @property
    def _size(self) -> FloatArray:
        """That of the window's bounds, in the states' unit."""
        return np.divide(self.window.size, math.sqrt(self.window.area))

    @property
    def _pixel(self) -> FloatArray:
        return self._size / self.shape[::-1]

    def _scaled(self, xy: FloatArray) -> FloatArray:
        return (xy - self.window.bounds[::2]) / math.sqrt(self.window.area)

    def _at_centres(self, inside: np.ndarray) -> Iterator[FloatArray]:
        """``[state, pixel]``, for some of the pixels that are ``inside`` at a time."""
        xy = self._scaled(self.window.pixel_grid(self.shape)[inside.ravel()])
        states = self.states.blurred(self._pixel)
        for start in range(0, len(xy), _CHUNK):
            yield states.intensities(xy[start : start + _CHUNK], self._size)

    def _means_of_cells(self, inside: np.ndarray) -> Iterator[FloatArray]:
        """The same where the window may fill little of a pixel, and its centre says nothing of that part."""
        from scipy.sparse import csr_matrix

        from pyspatavg.engines.native.likelihood.ground import ground_of

        (rows, columns), bounds = self.shape, self.window.bounds
        ground = ground_of(self.window, _FINENESS)
        # A pixel that holds only a sliver may have no cell. Its centre then stands for it.
        places = np.vstack([ground.places, self.window.pixel_grid(self.shape)[inside.ravel()]])
        areas = np.append(ground.shares, np.full(inside.sum(), 1e-9))
        pixels = pixel_index(places[:, 1], *bounds[2:], rows) * columns + pixel_index(
            places[:, 0], *bounds[:2], columns
        )
        shares = areas / np.bincount(pixels, areas)[pixels]
        weights = csr_matrix((shares, (pixels, np.arange(len(places)))), (inside.size, len(places)))[inside.ravel()]
        states = self.states.blurred(np.full(2, ground.side))
        yield states.intensities(self._scaled(places), self._size) @ weights.T

    def _summaries(self, level: float) -> dict[str, Image]:
        window, tail = self.window, (1 - check_fraction("level", level)) / 2
        inside = map_function(lambda xy: np.ones(len(xy)), window, self.shape).shares > 0
        factor = 1.0 if self.trend is None else on_grid(self.trend, window, inside, "The trend") / self.trend.mean()
        is_coarse = len(cover_of(window).pieces) > 1 and self._pixel.prod() > 4.0**-_FINENESS
        parts = []
        for draws in self._means_of_cells(inside) if is_coarse else self._at_centres(inside):
            parts.append([draws.mean(axis=0), draws.std(axis=0), *np.quantile(draws, [tail, 1 - tail], axis=0)])
        images: FloatArray = np.full((4, *self.shape), np.nan)
        images[:, inside] = np.hstack(parts)
        names = ("estimate", "std_error", "lower", "upper")
        return {name: map_of(window, each * factor / window.area) for name, each in zip(names, images, strict=True)}

    @cached_property
    def _usual(self) -> dict[str, Image]:
        return self._summaries(0.95)

    @property
    def estimate(self) -> Image:
        """The intensity."""
        return self._usual["estimate"]

    @property
    def std_error(self) -> Image:
        """Its standard error."""
        return self._usual["std_error"]

    def layers(self, level: float = 0.95) -> dict[str, Image]:
        """The estimate, std_error, lower and upper, which :func:`write_map` makes the bands of a GeoTIFF.

        Parameters
        ----------
        level

        Returns
        -------
        dict of Image
        """
        return dict(self._usual) if level == 0.95 else self._summaries(level)

    def conf_int(self, level: float = 0.95) -> Band:
        """Pointwise intervals, from the posterior's quantiles. They do not hold for the whole map at once.

        Parameters
        ----------
        level

        Returns
        -------
        lower, upper : Image
        """
        layers = self.layers(level)
        return Band(layers["lower"], layers["upper"])

    def __repr__(self) -> str:
        return f"RealisedIntensity({self.shape[0]} rows × {self.shape[1]} columns, bounds={self.window.bounds})"
