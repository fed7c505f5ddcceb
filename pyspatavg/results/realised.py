"""The intensity of the clusters that are there, as a map."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.image import Image
from pyspatavg.data.maps import Shape, map_function, map_of, on_grid
from pyspatavg.data.window import Window
from pyspatavg.docstrings import documented
from pyspatavg.errors import check_fraction
from pyspatavg.models.cluster_draws import ClusterDraws
from pyspatavg.results.pointwise import Band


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

    states: ClusterDraws
    window: Window
    trend: Image | None
    shape: Shape

    def _summaries(self, level: float) -> dict[str, Image]:
        """The posterior mean, standard deviation and quantiles of each pixel's intensity, as images."""
        # Importing the engine takes a while, and opening a saved result does not need it.
        from pyspatavg.engines.native.realised import pixel_intensities

        window = self.window
        tail = (1 - check_fraction("level", level)) / 2
        # The pixels that lie in the window, if only in part.
        inside = map_function(lambda xy: np.ones(len(xy)), window, self.shape).shares > 0
        relative_trend: float | FloatArray = 1.0
        if self.trend is not None:
            relative_trend = on_grid(self.trend, window, inside, "The trend") / self.trend.mean()
        parts = []
        for draws in pixel_intensities(self.states, window, self.shape, inside):
            parts.append([draws.mean(axis=0), draws.std(axis=0), *np.quantile(draws, [tail, 1 - tail], axis=0)])
        images: FloatArray = np.full((4, *self.shape), np.nan)
        images[:, inside] = np.hstack(parts)
        # Dividing by the area takes an intensity from the sampler's units back to the user's.
        maps = [map_of(window, each * relative_trend / window.area) for each in images]
        return dict(zip(("estimate", "std_error", "lower", "upper"), maps, strict=True))

    @cached_property
    def _default_layers(self) -> dict[str, Image]:
        return self._summaries(0.95)

    @property
    def estimate(self) -> Image:
        """The intensity."""
        return self._default_layers["estimate"]

    @property
    def std_error(self) -> Image:
        """Its standard error."""
        return self._default_layers["std_error"]

    def layers(self, level: float = 0.95) -> dict[str, Image]:
        """The estimate, std_error, lower and upper, which :func:`write_map` makes the bands of a GeoTIFF.

        Parameters
        ----------
        level

        Returns
        -------
        dict of Image
        """
        return dict(self._default_layers) if level == 0.95 else self._summaries(level)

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
