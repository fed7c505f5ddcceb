"""What the averages of maps and of other functions share: one weight a method, and an error at each place."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from pyspatavg.averaging.intervals import normal_quantile
from pyspatavg.averaging.matrices import Array
from pyspatavg.averaging.rule import Rule, ValidRangeOptions
from pyspatavg.averaging.stability import jackknife_error, report_dominating_draw
from pyspatavg.averaging.weights import solve_weights
from pyspatavg.diagnostics import DominatingDrawWarning, collect
from pyspatavg.docstrings import documented
from pyspatavg.errors import InputError
from pyspatavg.keywords import Unpack, shows_options
from pyspatavg.results.base import INITIAL_ESTIMATES, Result

Some = TypeVar("Some", bound="PointwiseAverage")


class Band(NamedTuple):
    """The ends of an interval at each place."""

    lower: Any
    upper: Any


def _solve(matrix: Array, rule: Rule) -> Array:
    """The weights that minimise the MISE, given its matrix."""
    return solve_weights(matrix, kind=rule.weights, subset_size=rule.subset_size, ridge=rule.shrinkage)[:, 0]


@documented
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PointwiseAverage(Result):
    """J estimates of a function, averaged with the weights that minimise the MISE.

    Attributes
    ----------
    methods : J names
    values : array
        The initial estimates.
    products : (N, J, J) array or None
        Each bootstrap draw's integrated products of errors.
    rule : Rule
    solution : (J,) array
        The weights.
    """

    methods: tuple[str, ...]
    values: Array
    products: Any = None
    rule: Rule
    solution: Any = None

    def __post_init__(self) -> None:
        """Solve for the weights, unless they are given, as in a saved result."""
        if self.solution is not None:
            return
        solution = _solve(self._matrix, self.rule)
        with collect() as found:
            if self.products is not None:
                # The average's integrated square error on each draw.
                losses = self.products @ solution @ solution
                report_dominating_draw(losses[:, None], ["the average's MISE"], "Raise n_boot.")
        kept = [each for each in self.diagnostics if each.name != DominatingDrawWarning.__name__]
        self.__dict__.update(solution=solution, diagnostics=(*kept, *found))

    @shows_options
    def reweight(self: Some, *, weights: str | None = None, **options: Unpack[ValidRangeOptions]) -> Some:
        """The same errors under other weighting options. Those left at None stay as they are.

        Parameters
        ----------
        weights
        subset_size, shrinkage
        keep_valid : bool, optional
            Whether to hold the values at 0 or above.

        Returns
        -------
        result
            A new one of the same class.
        """
        rule = self.rule.updated(weights=weights, **options)
        provenance = {**self.provenance, "reweighted": True}
        if options.get("keep_valid") is False and not replace(self, rule=rule)._may_be_negative():
            raise InputError("This average is never negative. Leave keep_valid out.")
        return replace(self, rule=rule, solution=None, provenance=provenance)

    @property
    @abstractmethod
    def _matrix(self) -> Array:
        """The MISE matrix."""

    @property
    @abstractmethod
    def _by_place(self) -> Array:
        """The initial estimates as ``(places, J)``."""

    @abstractmethod
    def _root_mse(self) -> Array:
        """The root of the average's MSE at each place."""

    @abstractmethod
    def _shaped(self, values: Array, name: str) -> Any:
        """One value a place, in the form of ``estimate``."""

    @abstractmethod
    def _coordinates(self) -> pd.DataFrame:
        """One row a place."""

    def _by_method(self, values: Array, name: str) -> pd.Series:
        return pd.Series(values, index=pd.Index(self.methods, name="method"), name=name, copy=True)

    def _root_mean_square(self, values: Array) -> float:
        return float(np.sqrt(np.mean(values**2)))

    def _half_width(self, level: float) -> Array:
        """The half-width of the interval at each place."""
        return normal_quantile(level) * self._root_mse()

    def _clipped(self, values: Array) -> Array:
        """The values, with negative ones set to 0 if the average may not be negative."""
        return np.maximum(values, 0.0) if self.rule.keep_valid else values

    def _may_be_negative(self) -> bool:
        """Whether a negative value passes :meth:`_clipped` unchanged."""
        return bool(self._clipped(np.array([-1.0]))[0] < 0)

    def _columns(self, level: float) -> dict[str, Array]:
        """The estimate, its error and its limits, each with one value a place."""
        centre = self._by_place @ self.solution
        half_width = self._half_width(level)
        return {
            "estimate": self._clipped(centre),
            "std_error": self._root_mse(),
            "lower": self._clipped(centre - half_width),
            "upper": self._clipped(centre + half_width),
        }

    def _shaped_columns(self, columns: Mapping[str, Array]) -> Any:
        """Several columns in the form of ``estimate``: a DataFrame if that is a Series, and otherwise a dict."""
        shaped = {name: self._shaped(values, name) for name, values in columns.items()}
        return pd.DataFrame(shaped) if isinstance(self.estimate, pd.Series) else shaped

    @cached_property
    def estimate(self) -> Any:
        """The average at each place."""
        return self._shaped(self._clipped(self._by_place @ self.solution), "estimate")

    @cached_property
    def std_error(self) -> Any:
        """The root of the average's MSE at each place."""
        return self._shaped(self._root_mse(), "std_error")

    @property
    def initial(self) -> Any:
        """The initial estimates, by method."""
        return self._shaped_columns(dict(zip(self.methods, self._by_place.T, strict=True)))

    @property
    def weights(self) -> pd.Series:
        """The weights, by method. They are the same at every place."""
        return self._by_method(self.solution, "weight")

    @property
    def mse(self) -> float:
        """The average's estimated MISE or, for a mean density, its mean MSE over the places."""
        return float(self.solution @ self._matrix @ self.solution)

    @property
    def mse_matrix(self) -> pd.DataFrame:
        """The initial estimators' matrix, in the unit of ``mse``."""
        return pd.DataFrame(self._matrix, index=self.weights.index, columns=self.weights.index, copy=True)

    @cached_property
    def mc_error(self) -> float:
        """How much the average varies with the seed, as a root mean square over the places; NaN if not known.

        If it is not well below ``std_error``, raise ``n_boot``.
        """
        if self.products is None:
            return np.nan if self.provenance.get("n_boot") else 0.0
        errors = jackknife_error(self.products, lambda part: self._by_place @ _solve(part.mean(axis=0), self.rule))
        return self._root_mean_square(errors)

    def conf_int(self, level: float = 0.95) -> Any:
        """Pointwise intervals. They do not hold at all places at once.

        Parameters
        ----------
        level

        Returns
        -------
        pair or DataFrame
            With ``.lower`` and ``.upper``, each like ``estimate``.
        """
        columns = self._columns(level)
        ends = self._shaped_columns({name: columns[name] for name in Band._fields})
        return Band(**ends) if isinstance(ends, dict) else ends

    def to_frame(self, level: float = 0.95) -> pd.DataFrame:
        """One row a place: its coordinates, estimate, std_error, lower and upper.

        Parameters
        ----------
        level

        Returns
        -------
        DataFrame
        """
        return self._coordinates().assign(**self._columns(level))

    def _initial_table(self, loss: str) -> dict[str, pd.DataFrame]:
        """The table of the initial estimates, with a last row that has the average's ``mse`` in the column ``loss``."""
        table = self.tables()[INITIAL_ESTIMATES]
        average = pd.DataFrame({loss: self.mse}, index=pd.Index(["(the average)"], name="method"))
        return {INITIAL_ESTIMATES: pd.concat([table, average])}

    def _as_dict(self, **headline: Any) -> dict[str, Any]:
        """What ``to_dict`` returns: a subclass's ``headline`` figures, and then the entries that all share."""
        return {
            **headline,
            "mse": self.mse,
            "mc_error": self.mc_error,
            "weights": self.weights.to_dict(),
            "rule": vars(self.rule).copy(),
            "diagnostics": [vars(found).copy() for found in self.diagnostics],
            "provenance": self.provenance,
        }
