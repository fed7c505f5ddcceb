"""How a fitted trend changes along one variable."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pyspatavg.errors import InputError, check_choice
from pyspatavg.results.model import Model
from pyspatavg.trend.covariates import places_in

if TYPE_CHECKING:
    from pyspatavg.results.trend import TrendEstimate

_VALUES, _PLACES = 101, 500


def effect_curve(estimate: "TrendEstimate", variable: str, level: float, models: Iterable[Model] = ()) -> pd.DataFrame:
    """See :meth:`Fit.effect_curve`. The ``models`` of a joint fit bring their windows and covariates."""
    trend = estimate.model.family.predictor
    names = dict.fromkeys(name for term in trend.terms for factor in term for name in factor.variables)
    if check_choice("variable", variable, list(names)) in trend.levels:
        raise InputError(f"Covariate {variable!r} holds categories, which have no curve. See effects().")
    by_window = [
        model.family.predictor.variables_at(places_in(model.window, model.family.covariates.values()))
        for model in models or [estimate.model]
    ]
    variables = {name: np.concatenate([each[name] for each in by_window]) for name in by_window[0]}
    known = np.flatnonzero(np.isfinite(sum(variables.values())))
    seen = variables[variable][known]
    grid = np.linspace(seen.min(), seen.max(), _VALUES)
    sample = np.random.default_rng(0).choice(known, _PLACES)
    others = {name: np.tile(values[sample], _VALUES) for name, values in variables.items()}
    design = trend.design_of(others | {variable: grid.repeat(_PLACES)})[0].reshape(_VALUES, _PLACES, -1).mean(axis=1)
    design -= [np.interp(seen, grid, column).mean() for column in design.T]
    centre, error = design @ estimate.beta, np.linalg.norm(design @ estimate.root, axis=1)
    reach = estimate.quantile(level).max() * error
    shift = trend.origin["xy".index(variable)] if variable in ("x", "y") else 0.0
    columns = {"estimate": centre, "std_error": error, "lower": centre - reach, "upper": centre + reach}
    return pd.DataFrame(columns, pd.Index(grid + shift, name=variable))
