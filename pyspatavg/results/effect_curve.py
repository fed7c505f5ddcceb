"""How a fitted trend changes along one variable."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pyspatavg.data.arrays import FloatArray
from pyspatavg.errors import InputError, check_choice
from pyspatavg.results.model import Model
from pyspatavg.trend.covariates import places_in
from pyspatavg.trend.predictor import Trend

if TYPE_CHECKING:
    from pyspatavg.results.trend import TrendEstimate

# The curve has so many values of its variable.
_N_VALUES = 101
# The other variables are averaged over so many places.
_N_PLACES = 500


def effect_curve(estimate: "TrendEstimate", variable: str, level: float, models: Iterable[Model] = ()) -> pd.DataFrame:
    """See :meth:`Fit.effect_curve`. The ``models`` of a joint fit bring their windows and covariates.

    The curve is the partial dependence of the log intensity on the variable. It is linear in the coefficients, so its
    error follows from their covariance.
    """
    trend = estimate.model.family.predictor
    names = dict.fromkeys(name for term in trend.terms for factor in term for name in factor.variables)
    check_choice("variable", variable, list(names))
    if variable in trend.levels:
        raise InputError(f"Covariate {variable!r} holds categories, which have no curve. See effects().")

    variables = _variables_in_windows(models or [estimate.model])
    observed = variables[variable]
    grid = np.linspace(observed.min(), observed.max(), _N_VALUES)
    design = _mean_design(trend, variables, variable, grid)
    # Centring each column makes the curve's mean over the windows 0.
    design -= [np.interp(observed, grid, column).mean() for column in design.T]

    effect = design @ estimate.beta
    error = np.linalg.norm(design @ estimate.root, axis=1)
    # The curve mixes the coefficients, so it takes the Student quantile of the one with the fewest degrees of freedom.
    half_width = estimate.quantile(level).max() * error
    # The trend measures x and y from its own origin, and the table has the user's coordinates.
    shift = trend.origin["xy".index(variable)] if variable in ("x", "y") else 0.0
    columns = {"estimate": effect, "std_error": error, "lower": effect - half_width, "upper": effect + half_width}
    return pd.DataFrame(columns, pd.Index(grid + shift, name=variable))


def _variables_in_windows(models: Iterable[Model]) -> dict[str, FloatArray]:
    """The trend's variables at places throughout the models' windows, where all of them have a value."""
    by_window = [
        model.family.predictor.variables_at(places_in(model.window, model.family.covariates.values()))
        for model in models
    ]
    variables = {name: np.concatenate([each[name] for each in by_window]) for name in by_window[0]}
    is_complete = np.isfinite(sum(variables.values()))
    return {name: values[is_complete] for name, values in variables.items()}


def _mean_design(trend: Trend, variables: dict[str, FloatArray], variable: str, grid: FloatArray) -> FloatArray:
    """A row of the design for each value of ``variable`` in ``grid``, averaged over a fixed sample of places."""
    sample = np.random.default_rng(0).choice(len(variables[variable]), _N_PLACES)
    crossed = {name: np.tile(values[sample], _N_VALUES) for name, values in variables.items()}
    crossed[variable] = grid.repeat(_N_PLACES)
    design, _ = trend.design_of(crossed)
    return design.reshape(_N_VALUES, _N_PLACES, -1).mean(axis=1)
