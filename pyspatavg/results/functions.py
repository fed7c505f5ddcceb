"""The average of estimates of one function."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pyspatavg.averaging.matrices import Array
from pyspatavg.averaging.rule import Rule
from pyspatavg.docstrings import documented
from pyspatavg.errors import InputError
from pyspatavg.results.base import INITIAL_ESTIMATES
from pyspatavg.results.pointwise import PointwiseAverage


@documented
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FunctionAverage(PointwiseAverage):
    """An averaged function on a grid. What has one value a cell is an array of the grid's shape.

    Attributes
    ----------
    estimate, std_error : arrays
        The average and, if there was a bootstrap, its error at each cell.
    initial : dict of arrays
        The initial estimates, by method.
    weights : Series
    mse : float
        The average's estimated mean integrated square error.

    Examples
    --------
    >>> import pyspatavg as psa
    >>> psa.average_functions({"a": [0.0, 4.0], "b": [4.0, 8.0]}, [[1, 0], [0, 3]]).weights.round(6).to_dict()
    {'a': 0.75, 'b': 0.25}
    """

    # The J × J MISE matrix.
    matrix: Array
    # The J × J MSE matrix at each cell, as (cells, J, J), or None if there was no bootstrap.
    cell_products: Any = None

    @classmethod
    def build(
        cls, methods: tuple[str, ...], values: Array, matrix: Array, rule: Rule, **fields: Any
    ) -> "FunctionAverage":
        """For procedures: the result under its usual title.

        Parameters
        ----------
        methods, values, matrix, rule, **fields
            The names, the estimates, their MISE matrix, the weighting options, and the result's other fields.

        Returns
        -------
        FunctionAverage
        """
        title = "Average of function estimates"
        return cls(title=title, methods=methods, values=values, matrix=matrix, rule=rule, **fields)

    @property
    def _matrix(self) -> Array:
        return self.matrix

    @property
    def _by_place(self) -> Array:
        return self.values.reshape(len(self.methods), -1).T

    def _root_mse(self) -> Array:
        if self.cell_products is None:
            raise InputError("A MISE matrix alone gives no error at each cell. Use average_function_estimators.")
        return np.sqrt(np.maximum(self.cell_products @ self.solution @ self.solution, 0.0))

    def _shaped(self, values: Array, name: str) -> Array:
        return values.reshape(self.values.shape[1:])

    def _coordinates(self) -> pd.DataFrame:
        return pd.DataFrame({"cell": np.arange(len(self._by_place))})

    def tables(self) -> dict[str, pd.DataFrame]:
        """The summary's tables, by caption.

        Returns
        -------
        dict of DataFrame
        """
        return {
            "Average": pd.DataFrame({"MISE": [self.mse]}, index=["average"]),
            INITIAL_ESTIMATES: pd.DataFrame({"MISE": np.diag(self.matrix), "weight": self.weights}),
        }

    def to_dict(self) -> dict[str, Any]:
        """The result as plain values, ready for JSON.

        Returns
        -------
        dict
        """
        return self._as_dict(estimate={"values": self.estimate.tolist()})

    def plot(self, kind: str | None = None, *, ax: Any = None) -> Any:
        """Draw the result.

        Parameters
        ----------
        kind : str, optional
            "estimate", "std_error" or "weights".
        ax

        Returns
        -------
        Axes or Figure
            With neither argument, a figure of the first and last panels.
        """
        from pyspatavg.results.plots.drawing import colour, draw_panels, draw_weights, literal

        def draw(axes: Any, label: str, values: Array, others: dict[str, Array]) -> None:
            if values.ndim == 2:
                axes.figure.colorbar(axes.imshow(values, origin="lower"), ax=axes, label=label)
                return
            for index, (method, each) in enumerate(others.items()):
                axes.plot(each.ravel(), color=colour(index), linewidth=1, label=literal(method))
            axes.plot(values.ravel(), color="black", linewidth=2, label=label)
            axes.set_xlabel("grid cell")
            axes.legend()

        panels = {
            "estimate": lambda axes: draw(axes, "average", self.estimate, self.initial),
            "std_error": lambda axes: draw(axes, "standard error", self.std_error, {}),
            "weights": lambda axes: draw_weights(axes, self.weights),
        }
        return draw_panels(panels, kind, ax, title=self.title, overview=("estimate", "weights"))
