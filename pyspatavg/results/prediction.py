"""The intensity that a fitted trend predicts, as a map and as counts."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyspatavg.data.arrays import FloatArray, frozen_array
from pyspatavg.data.categories import Categories
from pyspatavg.data.image import Image
from pyspatavg.data.window import Window, as_window
from pyspatavg.diagnostics import InputWarning, notify
from pyspatavg.docstrings import documented
from pyspatavg.errors import InputError, check_count
from pyspatavg.limits import MAX_PIXELS, check_limit
from pyspatavg.models.family import Family
from pyspatavg.results.model import Model
from pyspatavg.results.pointwise import Band
from pyspatavg.trend.covariates import as_categories, check_covers, checked_values
from pyspatavg.trend.lattice import Nodes, PixelGrid, nodes_in, nodes_on, weighted_nodes

if TYPE_CHECKING:
    from pyspatavg.results.trend import TrendEstimate

# The most pixels of a map for which no shape is given, and of the grid on which a count is integrated.
_MOST_PIXELS = 2**20
# The design matrix is built for so many places at a time, to save memory.
_CHUNK = 2**16


@documented
@dataclass(frozen=True, eq=False, repr=False)
class Prediction:
    """The expected number of points per unit area. ``write_map`` and ``to_xarray`` take it, or any of its images.

    Attributes
    ----------
    trend : TrendEstimate
    shape : (rows, columns) or None
        The map's pixels; by default the finest covariate's.
    estimate, std_error : Image

    Notes
    -----
    Errors and intervals are those of this expectation, by the delta method, and are symmetric in its logarithm. A
    pattern's own counts scatter around it more widely, and the more so the more it is clustered.

    Examples
    --------
    >>> import pyspatavg as psa
    >>> model = psa.cluster_model(kappa=25, sigma2=0.001, mu=8, trend="~ x", slopes=[1])
    >>> psa.Prediction(psa.TrendEstimate.of_model(model)).count((0, 0.5, 0, 1)).round().to_dict()
    {'estimate': 76.0, 'std_error': 20.0, 'lower': 44.0, 'upper': 128.0}
    """

    trend: "TrendEstimate"
    shape: tuple[int, int] | None = None

    def __post_init__(self) -> None:
        if self.shape is not None:
            if np.shape(self.shape) != (2,):
                raise InputError(f"shape must be (rows, columns); got {self.shape!r}.")
            rows, columns = (check_count("each side of shape", side) for side in self.shape)
            check_limit("pixels", rows * columns, MAX_PIXELS, "Use a smaller shape.")

    @property
    def window(self) -> Window:
        """The region of the map."""
        return self.trend.model.window

    @cached_property
    def _nodes(self) -> Nodes:
        if self.shape is None:
            return nodes_in(self.window.geometry, self.trend.model.family.predictor, _MOST_PIXELS)
        return nodes_on(self.window.geometry, PixelGrid(self.window.bounds, (self.shape[0], self.shape[1])))

    def _at(self, xy: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The intensity, and the standard error of its logarithm."""
        values = np.empty(len(xy))
        log_error = np.empty(len(xy))
        for start in range(0, len(xy), _CHUNK):
            chunk = slice(start, start + _CHUNK)
            design, offset = self.trend.model.family.evaluate(xy[chunk])
            values[chunk] = np.exp(design @ self.trend.beta + offset)
            log_error[chunk] = np.linalg.norm(design @ self.trend.root, axis=1)
        return values, log_error

    @cached_property
    def _on_pixels(self) -> tuple[FloatArray, FloatArray]:
        return self._at(self._nodes.sites)

    def _columns(self, values: Any, log_error: Any, level: float = 0.95) -> dict[str, Any]:
        """The estimate, its error and its limits, from the standard error of its logarithm."""
        # This takes the Student quantile of the coefficient with the fewest degrees of freedom.
        factor = np.exp(self.trend.quantile(level).max() * log_error)
        return {"estimate": values, "std_error": values * log_error, "lower": values / factor, "upper": values * factor}

    def _image(self, name: str, level: float = 0.95) -> Image:
        bounds, shape = self._nodes.grid
        pixels = np.full(shape, np.nan)
        pixels.flat[self._nodes.numbers] = self._columns(*self._on_pixels, level)[name]
        return Image(pixels, bounds, self.window.crs, self.window.geometry)

    @cached_property
    def estimate(self) -> Image:
        """The intensity."""
        return self._image("estimate")

    @cached_property
    def std_error(self) -> Image:
        """Its standard error."""
        return self._image("std_error")

    def conf_int(self, level: float = 0.95) -> Band:
        """Pointwise intervals. They do not hold for the whole map at once.

        Parameters
        ----------
        level

        Returns
        -------
        lower, upper : Image
        """
        return Band(self._image("lower", level), self._image("upper", level))

    def layers(self, level: float = 0.95) -> dict[str, Image]:
        """The estimate, its standard error and its limits, which ``write_map`` and ``to_xarray`` take together.

        Parameters
        ----------
        level

        Returns
        -------
        dict of Image
        """
        return {"estimate": self.estimate, "std_error": self.std_error, **self.conf_int(level)._asdict()}

    def to_frame(self, level: float = 0.95) -> pd.DataFrame:
        """One row a pixel: x, y, its area in the window, estimate, std_error, lower and upper.

        Parameters
        ----------
        level

        Returns
        -------
        DataFrame
        """
        values, log_error = self._on_pixels
        known = ~np.isnan(values)
        columns = self._columns(values[known], log_error[known], level)
        return self.estimate.to_frame().drop(columns="value").assign(**columns)

    def at(self, xy: Any, level: float = 0.95) -> pd.DataFrame:
        """One row for each of ``(n, 2)`` locations: x, y, estimate, std_error, lower and upper.

        Parameters
        ----------
        xy, level

        Returns
        -------
        DataFrame
        """
        places = np.atleast_2d(frozen_array(xy, "xy"))
        if places.ndim != 2 or places.shape[1] != 2:
            raise InputError(f"xy must have the shape (n, 2); got {places.shape}.")
        return pd.DataFrame({"x": places[:, 0], "y": places[:, 1], **self._columns(*self._at(places), level)})

    def count(self, region: Any = None, level: float = 0.95) -> pd.Series:
        """The expected number of points in a region.

        Parameters
        ----------
        region : Window, (xmin, xmax, ymin, ymax) or shapely polygon, optional
            The window by default. It may reach beyond that as far as the covariates do. A warning names any
            share of it on which they have no value.
        level

        Returns
        -------
        Series
            estimate, std_error, lower and upper.
        """
        model = self.trend.model if region is None else changed_model(self.trend.model, None, region)
        _, _, sites, area = weighted_nodes(model.window.geometry, model.family.predictor, _MOST_PIXELS)
        design, offset = model.family.evaluate(sites)
        expected = area * np.exp(design @ self.trend.beta + offset)
        unknown = np.isnan(expected)
        if unknown.any():
            notify(
                InputWarning,
                f"The covariates have no value on {100 * area[unknown].sum() / area.sum():.2g}% of the region, and the "
                "count leaves that part out. Extend them, or cut the region.",
            )
        # The count's gradient in the coefficients, for the delta method. The intercept's entry is the count itself.
        gradient = expected[expected > 0] @ design[expected > 0]
        count = gradient[0]
        log_error = np.linalg.norm(gradient @ self.trend.root) / count if count else 0.0
        return pd.Series(self._columns(count, log_error, level), name="count")

    def plot(self, kind: str | None = None, *, ax: Any = None, level: float = 0.95) -> Any:
        """Draw the maps.

        Parameters
        ----------
        kind : str, optional
            "estimate", "std_error", "lower" or "upper".
        ax, level

        Returns
        -------
        Axes or Figure
            With neither ``kind`` nor ``ax``, a figure of all four panels.
        """
        from pyspatavg.results.plots.trend import plot_prediction

        return plot_prediction(self, kind, ax, level)

    def __repr__(self) -> str:
        rows, columns = self._nodes.grid.shape
        trend = self.trend.model.family.trend
        return f"Prediction({trend!r}, {rows} rows × {columns} columns, {self.estimate.integral():.5g} points expected)"


def changed_model(model: Model, covariates: Mapping[str, Any] | None, window: Any) -> Model:
    """The model with some covariates replaced, or in another window."""
    if covariates is None and window is None:
        return model
    family = model.family
    window = model.window if window is None else as_window(window)
    if window.crs and model.window.crs and window.crs != model.window.crs:
        raise InputError("The region and the points are in different coordinate systems. Transform the region.")
    if covariates is not None and not isinstance(covariates, Mapping):
        raise InputError(f"covariates must be a dict of name to Image or value; got {type(covariates).__name__}.")
    unknown = [name for name in covariates or {} if name not in family.covariates]
    if unknown:
        raise InputError(f"The trend has no covariate {unknown[0]!r}. Its covariates are {list(family.covariates)}.")
    given = {**family.covariates, **(covariates or {})}
    images = {name: _as_fitted(name, value, family, window) for name, value in given.items()}
    images = checked_values(family.formula, images, window)
    if model.window.crs and not window.crs:
        window = Window(window.geometry, model.window.crs)
    # with_values makes a plain Model of a Fit, whose pattern does not belong to the new window or covariates.
    return replace(model.with_values(model.values), family=replace(family, covariates=images), window=window)


def _as_fitted(name: str, value: Any, family: Family, window: Window) -> Image:
    """A covariate's new value as an image, with the fit's levels if it has any."""
    levels = family.levels.get(name)
    if isinstance(value, str):
        value = Categories([[0]], window.bounds, levels=[value])
    elif isinstance(value, Real):
        value = Image([[value]], window.bounds)
    image = check_covers(name, value, window)
    if levels is None:
        if isinstance(image, Categories):
            raise InputError(f"Covariate {name!r} was fitted as a number, so it cannot take categories.")
        return image
    categories = as_categories(name, image, window)
    unknown = [level for level in categories.levels if level not in levels]
    if unknown:
        raise InputError(f"Covariate {name!r} has the level {unknown[0]!r}, and the fit knows only {list(levels)}.")
    return categories.with_levels(levels)
