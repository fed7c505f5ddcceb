"""A summary function of many patterns, pooled by condition."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pyspatavg.averaging.curves import mean_and_band
from pyspatavg.data.arrays import FloatArray
from pyspatavg.docstrings import documented
from pyspatavg.engines.summaries import STATISTICS
from pyspatavg.errors import check_fraction
from pyspatavg.results.base import Result
from pyspatavg.results.listing import failures

# The summary gives the curves at so many distances.
_SHOWN = 4
_SIGNIFICANCE = 0.05


@documented
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PooledCurves(Result):
    """What :func:`k_function`, :func:`l_function` and :func:`pcf` give for many patterns.

    Attributes
    ----------
    table : DataFrame
        Each condition's curve, with its band.
    p_value, least_p_value : float
        The permutation test of whether the conditions differ, and the least p-value that so many units allow. Both
        are NaN if there is nothing to compare.
    statistic : "K", "L" or "pcf"
    r : array
        The distances.
    curves, weights, conditions, units
        For each unit within each condition: its K (for L too) or pair correlation, its number of ordered pairs of
        points, its condition and its name.
    groups : dict
        The patterns of each condition. Without ``by`` there is one, called ``""``.
    counts : dict
        Every pattern's number of points.
    causes : dict
        For each pattern that is left out, the reason.

    Examples
    --------
    >>> import pyspatavg as psa
    >>> patterns = psa.cluster_model(kappa=25, sigma2=0.001, mu=8).simulate(4, rng=1, engine="native")
    >>> psa.l_function(patterns, engine="native").table.columns.tolist()
    ['r', 'L', 'lower', 'upper', 'poisson']
    """

    statistic: str
    r: FloatArray
    curves: FloatArray
    weights: FloatArray
    conditions: list[str]
    units: list[str]
    groups: dict[str, list[str]]
    counts: dict[str, int]
    causes: dict[str, str]
    p_value: float
    least_p_value: float

    @property
    def _has_conditions(self) -> bool:
        """Whether the patterns were grouped with ``by``."""
        return "" not in self.groups

    def _members(self, condition: str) -> list[int]:
        """The rows of ``curves`` that belong to a condition."""
        return [row for row, label in enumerate(self.conditions) if label == condition]

    def _as_statistic(self, values: FloatArray) -> FloatArray:
        """Curves are stored and pooled as K even if the statistic is L, which is √(K / π)."""
        return np.sqrt(values / np.pi) if self.statistic == "L" else values

    def _frame(self, parts: list[pd.DataFrame]) -> pd.DataFrame:
        """The parts as one table, with the statistic's value for a Poisson process."""
        table = pd.concat(parts, ignore_index=True)
        # For K, L and the pair correlation that value does not depend on the intensity, which is given as NaN.
        table["poisson"] = STATISTICS[self.statistic].poisson(table["r"].to_numpy(), np.nan)
        return table if self._has_conditions else table.drop(columns="condition")

    @property
    def table(self) -> pd.DataFrame:
        """:meth:`to_frame` with 95% bands."""
        return self.to_frame()

    def to_frame(self, level: float = 0.95) -> pd.DataFrame:
        """A row for each condition and distance.

        Parameters
        ----------
        level

        Returns
        -------
        DataFrame
            condition (with ``by``), r, the statistic, lower, upper and poisson. The band holds at each distance by
            itself. It is Student's, from the jackknife over the units, so a condition with one unit has none.
        """
        check_fraction("level", level)
        parts = []
        for condition in dict.fromkeys(self.conditions):
            members = self._members(condition)
            values = self._as_statistic(mean_and_band(self.curves[members], self.weights[members], level))
            columns = dict(zip((self.statistic, "lower", "upper"), values, strict=True))
            parts.append(pd.DataFrame({"condition": condition, "r": self.r, **columns}))
        return self._frame(parts)

    def by_unit(self) -> pd.DataFrame:
        """Each unit's own curve.

        Returns
        -------
        DataFrame
            condition (with ``by``), unit, r, the statistic and poisson.
        """
        parts = []
        for condition, unit, curve in zip(self.conditions, self.units, self._as_statistic(self.curves), strict=True):
            parts.append(pd.DataFrame({"condition": condition, "unit": unit, "r": self.r, self.statistic: curve}))
        return self._frame(parts)

    def _sizes(self) -> pd.DataFrame:
        """For each condition, its numbers of units, patterns and points, and its largest unit's share of the weight."""
        rows = {}
        for condition, names in self.groups.items():
            used = [name for name in names if name not in self.causes]
            weights = self.weights[self._members(condition)]
            rows[condition or "all"] = {
                "n_units": len(weights),
                "n_patterns": len(used),
                "n_left_out": len(names) - len(used),
                "n_points": sum(self.counts[name] for name in used),
                "largest_share": round(weights.max() / weights.sum(), 2) if used else np.nan,
            }
        return pd.DataFrame(list(rows.values()), pd.Index(rows, name="condition"))

    def _conclusion(self) -> list[str]:
        if np.isnan(self.p_value):
            if self._has_conditions:
                return ["There is no test: it needs two conditions, and two units in one of them."]
            return []
        verdict = "The conditions differ" if self.p_value <= _SIGNIFICANCE else "No sign that the conditions differ"
        sentences = [
            f"{verdict} in {self.statistic} up to r = {self.r[-1]:.4g}: p = {self.p_value:.3g}, by permuting "
            f"{len(set(self.units)):,} units."
        ]
        if self.least_p_value > _SIGNIFICANCE:
            sentences.append(f"With so few units, no difference could give a p-value below {self.least_p_value:.2g}.")
        return sentences

    def tables(self, level: float = 0.95) -> dict[str, pd.DataFrame]:
        """The summary's tables, by caption.

        Parameters
        ----------
        level

        Returns
        -------
        dict of DataFrame
        """
        # Each distance is twice the one before, since most happens at short range.
        shown = self.r[(len(self.r) - 1) // 2 ** np.arange(_SHOWN)]
        curves = self.to_frame(level)
        curves = curves[curves["r"].isin(shown)].sort_values("r", kind="stable")
        index = ["r", "condition"] if self._has_conditions else ["r"]
        tables = {
            f"Pooled, with {100 * level:g}% bands": curves.set_index(index),
            "Counts, and the largest unit's share of the weight": self._sizes(),
        }
        if self.causes:
            tables["Left out, by cause"] = failures(self.causes)
        return tables

    def to_dict(self, level: float = 0.95) -> dict[str, Any]:
        """The test, and the curves as a list of records, ready for JSON.

        Parameters
        ----------
        level

        Returns
        -------
        dict
        """
        return {
            "p_value": self.p_value,
            "least_p_value": self.least_p_value,
            "level": level,
            "conditions": self._sizes().reset_index().to_dict("records"),
            "table": self.to_frame(level).to_dict("records"),
            "causes": self.causes,
            "diagnostics": [vars(found).copy() for found in self.diagnostics],
            "provenance": self.provenance,
        }

    def plot(self, kind: str | None = None, *, ax: Any = None, level: float = 0.95) -> Any:
        """Draw the conditions' curves in their bands, and the units' own curves.

        Parameters
        ----------
        kind : str, optional
            "pooled" or "units".
        ax, level

        Returns
        -------
        Axes or Figure
            With neither ``kind`` nor ``ax``, a figure of both.
        """
        from pyspatavg.results.plots.curves import plot_curves

        return plot_curves(self, level, kind, ax)
