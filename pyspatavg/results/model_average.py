"""What the averages of a point process model share, for one pattern and for a collection."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import pandas as pd

from pyspatavg.data.arrays import FloatArray
from pyspatavg.docstrings import documented
from pyspatavg.results.average import Average
from pyspatavg.results.inference import TrendInference
from pyspatavg.results.model import Model


@documented
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ModelAverage(Average, TrendInference):
    """An average of the parameters of a cluster or determinantal model, which may have a trend."""

    @property
    @abstractmethod
    def model(self) -> Model:
        """The model with the averaged parameters."""

    @abstractmethod
    def _empirical_k(self) -> tuple[FloatArray, FloatArray]:
        """The distances, and the data's K function at them."""

    @abstractmethod
    def _empirical_pcf(self) -> tuple[FloatArray, FloatArray]:
        """The distances, and the data's pair correlation at them."""

    @abstractmethod
    def _closing_tables(self) -> dict[str, pd.DataFrame]:
        """The tables that follow the effects and the average, by caption."""

    def _closing_figures(self) -> dict[str, Any]:
        """The entries of :meth:`to_dict` that follow the effects and the average."""
        return {}

    def k_function(self) -> pd.DataFrame:
        """The data's K function beside the averaged model's. A joint fit pools its patterns.

        Returns
        -------
        DataFrame
            The columns r, observed and model.
        """
        r, observed = self._empirical_k()
        return pd.DataFrame({"r": r, "observed": observed, "model": self.model.k_function(r)})

    def pcf(self) -> pd.DataFrame:
        """The data's pair correlation function beside the averaged model's. A joint fit pools its patterns, in rings.

        Returns
        -------
        DataFrame
            The columns r, observed and model.
        """
        r, observed = self._empirical_pcf()
        return pd.DataFrame({"r": r, "observed": observed, "model": self.model.pcf(r)})

    def tables(self, level: float = 0.95) -> dict[str, pd.DataFrame]:
        """The summary's tables, by caption. A trend's effects come first.

        Parameters
        ----------
        level

        Returns
        -------
        dict of DataFrame
        """
        effects = {} if self.model.family.stationary else self.trend_estimate.tables(level)
        return effects | super().tables(level) | self._closing_tables()

    def to_dict(self, level: float = 0.95) -> dict[str, Any]:
        """The headline figures as plain values, ready for JSON. A trend's effects come first.

        Parameters
        ----------
        level

        Returns
        -------
        dict
        """
        effects = {} if self.model.family.stationary else self.trend_estimate.to_dict(level)
        return effects | super().to_dict(level) | self._closing_figures()
