"""The average of several estimates of an intensity map."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pyspatavg.averaging.intervals import normal_quantile
from pyspatavg.averaging.matrices import Array, integrated_products
from pyspatavg.data.image import Image
from pyspatavg.data.maps import on_grid
from pyspatavg.data.pattern import PointPattern
from pyspatavg.docstrings import documented
from pyspatavg.errors import InputError
from pyspatavg.recipes import recipe_traits
from pyspatavg.results.answers import map_answer, unit_of_area
from pyspatavg.results.base import INITIAL_ESTIMATES
from pyspatavg.results.pointwise import Band, PointwiseAverage


@documented
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class IntensityAverage(PointwiseAverage):
    """An averaged intensity map, with negative values set to 0. What has one value a pixel is an Image.

    Attributes
    ----------
    estimate, std_error : Image
        The average and its error, in points per unit area.
    initial : dict of Image
        The initial maps, by method.
    weights, bandwidths : Series
        By method.
    mse : float
        The average's estimated mean integrated square error.
    pilot : Image
        The intensity from which the bootstrap simulated.
    data : PointPattern

    Examples
    --------
    >>> import pyspatavg as psa
    >>> trees = psa.datasets.load("redwood")
    >>> result = psa.average_intensity(trees, shape=32, recipe="quick", n_boot=10, rng=1, engine="native")
    >>> lower, upper = result.conf_int()
    >>> bool((lower.values <= result.estimate.values).all())
    True
    """

    data: PointPattern
    # Each method's bandwidth on the data, as (J,), and on each of the N draws, as (N, J).
    selected: Array
    selected_in_draws: Array
    pilot: Image
    # The upper triangle of the J × J MSE matrix at each pixel, as (entries, rows, columns), in units of the squared
    # mean intensity.
    pixel_products: Any

    @classmethod
    def build(cls, **parts: Any) -> "IntensityAverage":
        """For procedures: the result with the weights that follow from its fields.

        Parameters
        ----------
        **parts
            The fields.

        Returns
        -------
        IntensityAverage
        """
        parts["solution"] = None
        return cls(**parts)

    @property
    def _matrix(self) -> Array:
        return self.products.mean(axis=0)

    @cached_property
    def _inside(self) -> Any:
        """Which pixels have a value. They are the places of the average."""
        return ~np.isnan(self.pilot.values)

    @cached_property
    def _by_place(self) -> Array:
        return self.values[:, self._inside].T

    def _root_mse(self) -> Array:
        # The MSE is the quadratic form w′Σw at each pixel. Only the upper triangle of Σ is stored, so each entry off
        # the diagonal counts twice.
        n_methods = len(self.methods)
        coefficients = np.outer(self.solution, self.solution) * (2 - np.eye(n_methods))
        squares = np.einsum("k,krc->rc", coefficients[np.triu_indices(n_methods)], self.pixel_products)
        return np.sqrt(np.maximum(squares[self._inside], 0.0)) * self.data.intensity

    def _shaped(self, values: Array, name: str) -> Image:
        pixels = np.full(self.pilot.shape, np.nan)
        pixels[self._inside] = values
        return self.pilot.with_values(pixels)

    def _coordinates(self) -> pd.DataFrame:
        return self.estimate.to_frame()

    def _clipped(self, values: Array) -> Array:
        return np.maximum(values, 0.0)

    def _root_mean_square(self, values: Array) -> float:
        return float(np.sqrt(self._shaped(values**2, "").mean()))

    def _half_width(self, level: float, widen: bool | None = None) -> Array:
        error = self._root_mse()
        if widen is None:
            widen = not recipe_traits(self.provenance["recipe"]).is_published
        if widen:
            error = np.maximum(error, self._unconditional_error())
        return normal_quantile(level) * error

    def _unconditional_error(self) -> Array:
        """The unconditional error of model averaging at each pixel, which counts the estimators' disagreement.

        It is the root of a weighted mean, over the estimators, of each one's MSE plus its squared distance from the
        average. The weights are proportional to the inverse square of the MISE.
        """
        mise = np.diag(self._matrix)
        weights = np.divide(mise.min(), mise, out=np.ones(len(mise)), where=mise > 0) ** 2
        rows, columns = np.triu_indices(len(mise))
        relative_mse = self.pixel_products[rows == columns][:, self._inside].astype(np.float64)
        distances = self._by_place.T - self.estimate.values[self._inside]
        squares = relative_mse * self.data.intensity**2 + distances**2
        return np.sqrt(weights @ squares / weights.sum())

    def conf_int(self, level: float = 0.95, *, widen: bool | None = None) -> Band:
        """Pointwise intervals. They do not hold for the whole map at once.

        Parameters
        ----------
        level
        widen : bool, optional
            Without it they are the estimate ± z ``std_error``, which is too narrow where the pilot has smoothed a
            feature away. With it they grow where the initial estimates disagree. It is on unless the recipe is "paper".

        Returns
        -------
        lower, upper : Image
        """
        centre = self.estimate.values[self._inside]
        half_width = self._half_width(level, widen)
        lower = self._clipped(centre - half_width)
        return Band(self._shaped(lower, "lower"), self._shaped(centre + half_width, "upper"))

    def to_frame(self, level: float = 0.95) -> pd.DataFrame:
        """One row a pixel: the columns of :meth:`Image.to_frame`, std_error, lower, upper and estimate (= ``value``).

        Parameters
        ----------
        level

        Returns
        -------
        DataFrame
        """
        columns = {"std_error": self.std_error, **self.conf_int(level)._asdict(), "estimate": self.estimate}
        return self._coordinates().assign(**{name: image.values[self._inside] for name, image in columns.items()})

    @property
    def bandwidths(self) -> pd.Series:
        """The bandwidths, by method; NaN for estimators that have none."""
        return self._by_method(self.selected, "bandwidth")

    @property
    def draws(self) -> pd.DataFrame:
        """Each draw's ``"bandwidth"`` and integrated square error ``"ise"``: draw × (quantity, method)."""
        columns = pd.MultiIndex.from_product([["bandwidth", "ise"], self.methods], names=["quantity", "method"])
        table = np.hstack([self.selected_in_draws, np.einsum("njj->nj", self.products)])
        return pd.DataFrame(table, columns=columns).rename_axis("draw")

    def _errors(self, truth: Image | float) -> Array:
        """The errors on the window's pixels: a row for each initial map, and a last one for the average.

        Each is multiplied by the root of its pixel's share inside the window, so that squares count by that share.
        """
        shares = self.pilot.shares
        inside = shares > 0
        true = on_grid(truth, self.data.window, inside, "truth")[inside] if isinstance(truth, Image) else truth
        if not isinstance(true, int | float | np.number | np.ndarray) or not np.isfinite(true).all():
            raise InputError("truth must be a number, or an Image with a finite value throughout the window.")
        errors: Array = np.vstack([self.values[:, inside], self.estimate.values[inside]]) - np.asarray(true, np.float64)
        return errors * np.sqrt(shares[inside])

    def error_products(self, truth: Image | float) -> pd.DataFrame:
        """The J × J integrals of the products of the initial estimates' errors from a known ``truth``.

        Parameters
        ----------
        truth : Image or number
            The true intensity, as in a simulation.

        Returns
        -------
        DataFrame
        """
        matrix = integrated_products(self._errors(truth)[:-1], self.pilot.pixel_area)
        return pd.DataFrame(matrix, index=self.weights.index, columns=self.weights.index)

    def integrated_error(self, truth: Image | float) -> pd.Series:
        """The integrated square error from a known ``truth``, of each initial estimate and of the ``"average"``.

        Parameters
        ----------
        truth : Image or number
            The true intensity, as in a simulation.

        Returns
        -------
        Series
        """
        squares = (self._errors(truth) ** 2).sum(axis=1) * self.pilot.pixel_area
        return pd.Series(squares, index=pd.Index([*self.methods, "average"], name="method"), name="ise")

    def _headline(self) -> dict[str, float]:
        values = self.estimate.values[~np.isnan(self.estimate.values)]
        extremes = {"minimum": float(values.min()), "maximum": float(values.max())}
        return {"integral": self.estimate.integral(), "mean": self.estimate.mean(), **extremes}

    def tables(self) -> dict[str, pd.DataFrame]:
        """The summary's tables, by caption.

        Returns
        -------
        dict of DataFrame
        """
        errors = {"MISE": self.mse, "rms_error": self._root_mean_square(self._root_mse()), "mc_error": self.mc_error}
        inputs = {"bandwidth": self.selected, "MISE": np.diag(self.mse_matrix), "weight": self.solution}
        return {
            "Average": pd.DataFrame([self._headline() | errors], index=["intensity"]),
            INITIAL_ESTIMATES: pd.DataFrame(inputs, index=self.weights.index),
        }

    def _worded_tables(self, level: float) -> dict[str, pd.DataFrame]:
        figures = map_answer("points", self._headline(), self._root_mean_square(self._root_mse()))
        return {f"Points per {unit_of_area(self.data.crs)}": figures, **self._initial_table("MISE")}

    def to_dict(self) -> dict[str, Any]:
        """The headline figures as plain values, ready for JSON.

        Returns
        -------
        dict
        """
        return self._as_dict(
            estimate=self._headline(),
            rms_error=self._root_mean_square(self._root_mse()),
            bandwidths=self.bandwidths.dropna().to_dict(),
        )

    def plot(self, kind: str | None = None, *, ax: Any = None, level: float = 0.95) -> Any:
        """Draw the maps.

        Parameters
        ----------
        kind : str, optional
            "estimate", "std_error", "weights", "lower", "upper", "pilot" or the name of an initial estimator.
        ax, level

        Returns
        -------
        Axes or Figure
            With neither ``kind`` nor ``ax``, a figure of the first three panels.
        """
        from pyspatavg.results.plots.intensity import plot_intensity

        return plot_intensity(self, kind, ax, level)
