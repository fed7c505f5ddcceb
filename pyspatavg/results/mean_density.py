"""The average of estimates of a mean density."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from pyspatavg.averaging.matrices import Array, mse_from_errors
from pyspatavg.data.region import volume_of
from pyspatavg.data.replicates import Replicates
from pyspatavg.docstrings import documented
from pyspatavg.errors import check_fraction
from pyspatavg.random_sets.mean_density.places import Places
from pyspatavg.results.answers import map_answer, unit_of_area
from pyspatavg.results.base import INITIAL_ESTIMATES
from pyspatavg.results.pointwise import PointwiseAverage
from pyspatavg.results.wording import limit_headings


@documented
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MeanDensityAverage(PointwiseAverage):
    """Several estimates of a mean density, and their average.

    Attributes
    ----------
    estimate, std_error, bias : Image or Series
        An Image for a grid in the plane, and otherwise one value a place.
    weights, bandwidths : Series
        By method.
    mse : float
        The mean of the average's MSE over the places.
    data : Replicates

    Notes
    -----
    ``std_error`` takes the larger of the biases under the pilot and under one of half its bandwidth.

    Examples
    --------
    >>> import pyspatavg as psa
    >>> replicates = psa.PoissonPoints(lambda x: 100 * x, (0, 1)).simulate(50, rng=1)
    >>> psa.average_mean_density(replicates, at=[0.5]).conf_int().round().to_dict("records")
    [{'lower': 46.0, 'upper': 51.0}]
    """

    places: Places
    radii: Array
    # The J estimators' biases at the P places, as (P, J): under the pilot, and under one of half its bandwidth.
    biases: Array
    sharp_biases: Array
    # Their covariances, as (P, J, J), and about how many degrees of freedom those have.
    covariances: Array
    freedom: float
    data: Replicates

    @property
    def _at_given_points(self) -> bool:
        """Whether the places are points that the user gave, and not the cells of a grid."""
        return self.places.inside is None

    @cached_property
    def _matrix(self) -> Array:
        return self.covariances.mean(axis=0) + mse_from_errors(self.biases)

    @property
    def _by_place(self) -> Array:
        return self.values

    def _root_mse(self) -> Array:
        squared_bias = np.maximum((self.biases @ self.solution) ** 2, (self.sharp_biases @ self.solution) ** 2)
        variance = np.maximum(self.covariances @ self.solution @ self.solution, 0)
        return np.sqrt(variance + squared_bias)

    def _half_width(self, level: float) -> Array:
        """The half-width of Student's interval at each place."""
        quantile = stdtrit(self.freedom, (1 + check_fraction("level", level)) / 2)
        return quantile * self._root_mse()

    def _shaped(self, values: Array, name: str) -> Any:
        return self.places.shaped(values, name)

    def _coordinates(self) -> pd.DataFrame:
        return self.places.coordinates()

    @property
    def bias(self) -> Any:
        """The average's bias at each place, under the pilot."""
        return self._shaped(self.biases @ self.solution, "bias")

    @property
    def bandwidths(self) -> pd.Series:
        """The radius of each method's ball."""
        return self._by_method(self.radii, "bandwidth")

    def to_frame(self, level: float = 0.95) -> pd.DataFrame:
        """One row a place: coordinates, estimate, std_error, lower, upper and the initial estimates.

        Parameters
        ----------
        level

        Returns
        -------
        DataFrame
        """
        return super().to_frame(level).assign(**dict(zip(self.methods, self.values.T, strict=True)))

    def _headline(self) -> dict[str, float]:
        """A grid's summary, or each given point's estimate by its coordinates."""
        estimate = self._clipped(self.values @ self.solution)
        if self._at_given_points:
            return dict(zip(self._labels(), estimate.tolist(), strict=True))
        figures = {"mean": estimate.mean(), "minimum": estimate.min(), "maximum": estimate.max()}
        figures["integral"] = estimate.mean() * volume_of(self.places.region)
        return {name: float(value) for name, value in figures.items()}

    def _labels(self) -> list[str]:
        return [",".join(f"{value:.12g}" for value in point) for point in self.places.points]

    def tables(self, level: float = 0.95) -> dict[str, pd.DataFrame]:
        """The summary's tables, by caption.

        Parameters
        ----------
        level

        Returns
        -------
        dict of DataFrame
        """
        if self._at_given_points:
            index = pd.Index(self._labels(), name="at")
            average = pd.DataFrame(self._columns(level), index=index).rename(columns=limit_headings(level))
        else:
            average = pd.DataFrame({**self._headline(), "MSE": self.mse}, index=[f"{len(self.values):,} cells"])
        inputs = {
            "bandwidth": self.bandwidths,
            "mean": self.values.mean(axis=0),
            "MSE": np.diag(self._matrix),
            "squared bias": (self.biases**2).mean(axis=0),
            "weight": self.weights,
        }
        return {"Average": average, INITIAL_ESTIMATES: pd.DataFrame(inputs)}

    def _worded_tables(self, level: float) -> dict[str, pd.DataFrame]:
        what = "length of line" if self.data.kind == "lines" else "points"
        crs = getattr(self.data.window, "crs", None)
        unit = {1: "unit length", 2: unit_of_area(crs), 3: "unit volume"}[self.data.dimension]
        if self._at_given_points:
            figures = self.tables(level)["Average"]
        else:
            figures = map_answer(what, self._headline(), self._root_mean_square(self._root_mse()))
        return {f"{what.capitalize()} per {unit}": figures, **self._initial_table("MSE")}

    def to_dict(self, level: float = 0.95) -> dict[str, Any]:
        """The headline figures as plain values, ready for JSON.

        Parameters
        ----------
        level

        Returns
        -------
        dict
        """
        figures: dict[str, Any] = {"estimate": self._headline()}
        if self._at_given_points:
            figures["points"] = self.to_frame(level).to_dict("records")
        return self._as_dict(**figures, bandwidths=self.bandwidths.to_dict())

    def plot(self, kind: str | None = None, *, ax: Any = None, level: float = 0.95) -> Any:
        """Draw the result.

        Parameters
        ----------
        kind : str, optional
            "estimate", "data", "std_error", "weights" or the name of a method.
        ax, level

        Returns
        -------
        Axes or Figure
            With neither ``kind`` nor ``ax``, a figure of the first four panels.
        """
        from pyspatavg.results.plots.mean_density import plot_mean_density

        return plot_mean_density(self, kind, ax, level)
