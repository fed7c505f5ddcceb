"""What each kind of average contributes to a table of many patterns, and to their pool."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaincinv

from pyspatavg.averaging.combine import Combination, to_working
from pyspatavg.averaging.intervals import normal_quantile
from pyspatavg.averaging.pooling import Reading
from pyspatavg.diagnostics import NoClusteringWarning, NoRepulsionWarning
from pyspatavg.results.clusters import FoundClusters
from pyspatavg.results.intensity import IntensityAverage

_NO_EVIDENCE = (NoClusteringWarning.__name__, NoRepulsionWarning.__name__)
DENSITY = "mean"
"""The name of a map's points per area."""


class Row(NamedTuple):
    """One parameter or effect of one pattern."""

    estimate: float
    std_error: float = np.nan
    lower: float = np.nan
    upper: float = np.nan
    p_value: float = np.nan


class Scale(NamedTuple):
    """Whether a parameter is pooled as a logarithm, and whether it is positive, so that it is compared by ratios."""

    logged: bool
    positive: bool


def _family(result: Any) -> Any:
    return None if isinstance(result, IntensityAverage | FoundClusters) else result.model.family


def baseline_of(result: Any) -> tuple[str, ...]:
    """The categories that the result's effects are compared with. A window need not hold every category."""
    return tuple(f"{name}={levels[0]}" for name, levels in getattr(_family(result), "levels", {}).items())


def knots_in(result: Any) -> tuple[Any, ...]:
    """The knots of the result's splines and polynomials, on which the meaning of their coefficients depends."""
    return tuple(getattr(_family(result), "knots", {}).items())


def terms_with_knots(result: Any) -> list[str]:
    """The coefficients that change with those knots, of which the intercept is one."""
    family = _family(result)
    intercept, *names = family.coefficient_names
    return [intercept, *(name for name, term in zip(names, family.terms, strict=True) if any(f.curve for f in term))]


def following_density(result: Any) -> list[str]:
    """The parameters and effects that change if the points are thinned at random, which leaves their interaction."""
    if result is None or (family := _family(result)) is None:
        return []
    derived = [name for name in result.evidence.parameters if name not in family.parameters]
    return derived + ["the intercept"] * (not family.stationary)


def effects_of(result: Any, level: float = 0.95) -> dict[str, Row]:
    """The coefficients of a model's trend, if it has one."""
    if getattr(_family(result), "stationary", True):
        return {}
    return {term: Row(*values) for term, *values in result.effects(level)[list(Row._fields)].itertuples()}


def _apart(term: str, parameters: Any) -> str:
    return f"effect of {term}" if term in parameters else term


def density_row(count: int, area: float, level: float) -> Row:
    """The points per area, with the exact interval of a Poisson count."""
    lower = gammaincinv(count, (1 - level) / 2) if count else 0.0
    return Row(*np.array([count, count**0.5, lower, gammaincinv(count + 1, (1 + level) / 2)]) / area)


def rows_of(result: Any, level: float) -> dict[str, Row]:
    """The parameters and the trend's effects or, of a map, its mean and its extremes."""
    if isinstance(result, IntensityAverage):
        mean, error, values = result.data.intensity, len(result.data) ** -0.5, result.estimate.values
        ends = mean * np.exp(normal_quantile(level) * error * np.array([-1, 1]))
        return {
            DENSITY: Row(mean, mean * error, *ends),
            "minimum": Row(np.nanmin(values)),
            "maximum": Row(np.nanmax(values)),
        }
    if isinstance(result, FoundClusters):
        found = {name: Row(*values) for name, *values in result.tables(level)["Estimates"].itertuples()}
        count = found.pop("clusters")
        return {"clusters": count, "per_area": Row(*np.divide(count, result.data.window.area)), **found}
    values = np.column_stack([result.combination.estimate, np.sqrt(result.combination.mse), result.interval(level)])
    rows = {name: Row(*row) for name, row in zip(result.evidence.parameters, values, strict=True)}
    # A covariate may have a parameter's name.
    return rows | {_apart(term, rows): row for term, row in effects_of(result, level).items()}


def _vagueness(made: Combination, limits: Any) -> float:
    """The largest variance of a parameter's logarithm, among those that can run away because nothing bounds them."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        # On the linear scale it is that of the lognormal law which has the same relative error.
        variances = np.where(made.logged, made.spread**2, np.log1p((made.spread / made.estimate) ** 2))
    return float(np.fmax.reduce(variances[(limits[:, 0] >= 0) & np.isinf(limits[:, 1])], initial=0.0))


def readings_of(result: Any, *, effects: bool = True) -> dict[str, tuple[Reading, Scale]]:
    """What can be pooled, on its working scale."""
    if isinstance(result, IntensityAverage):
        count = len(result.data)
        return {DENSITY: (Reading(np.log(result.data.intensity), -0.5 / count, 1 / count), Scale(True, True))}
    if isinstance(result, FoundClusters):
        typical = {name: row for name, row in rows_of(result, 0.95).items() if name in ("size", "radius")}
        return {
            name: (Reading(np.log(row.estimate), 0.0, (row.std_error / row.estimate) ** 2), Scale(True, True))
            for name, row in typical.items()
        }
    made, evidence = result.combination, result.evidence
    weak = any(found.name in _NO_EVIDENCE for found in result.diagnostics)
    values = to_working(made.estimate, made.logged)
    biases = made.errors.mean(axis=0) / (1.0 if made.widening is None else made.widening)
    vagueness = _vagueness(made, evidence.limits)
    readings = {
        name: (
            Reading(values[p], biases[p], made.spread[p] ** 2, weak, vagueness),
            Scale(made.logged[p], evidence.limits[p, 0] >= 0),
        )
        for p, name in enumerate(evidence.parameters)
    }
    for term, row in effects_of(result).items() if effects else ():
        readings[_apart(term, evidence.parameters)] = Reading(row.estimate, 0.0, row.std_error**2), Scale(False, False)
    return readings
