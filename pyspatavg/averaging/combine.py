"""From evidence and a rule to weights, averages and their errors."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pyspatavg.averaging.evidence import Evidence
from pyspatavg.averaging.matrices import Array, mse_from_errors
from pyspatavg.averaging.rule import Rule
from pyspatavg.averaging.weights import solve_weights
from pyspatavg.errors import InputError

_JACKKNIFE_GROUPS = 10
_WILD = 4.0


@dataclass(frozen=True, eq=False)
class Combination:
    """An average of P parameters. The *working scale* of a parameter is its logarithm where ``logged``.

    Attributes
    ----------
    estimate : (P,) array
        The average, on the parameter's own scale.
    weights : (J, P) array
    matrix : (J, J) array
        The estimators' MSE matrix on the working scale.
    centre, spread : (P,) arrays
        The average before it is held to its valid range, and its root MSE, on the working scale.
    errors : (N, P) array or None
        The average's error on each draw, on the working scale.
    logged : (P,) boolean array
    """

    estimate: Array
    weights: Array
    matrix: Array
    centre: Array
    spread: Array
    errors: Array | None
    logged: NDArray[np.bool_]

    @property
    def slope(self) -> Array:
        """The factor that takes a small error from the working scale to the parameter's own."""
        return np.where(self.logged, self.estimate, 1.0)

    @property
    def mse(self) -> Array:
        """The average's MSE on the parameter's own scale."""
        return (self.spread * self.slope) ** 2


def to_working(values: Array, logged: NDArray[np.bool_]) -> Array:
    """Take logarithms along the last axis where ``logged``."""
    if np.any((values <= 0) & logged):
        raise InputError('scale="log" needs positive estimates, and one is not. Use scale="linear".')
    return np.log(values, out=np.array(values, dtype=np.float64), where=logged)


def from_working(values: Array, logged: NDArray[np.bool_]) -> Array:
    """The inverse of :func:`to_working`."""
    with np.errstate(over="ignore"):
        return np.exp(values, out=np.array(values, dtype=np.float64), where=logged)


def pull_in(errors: Array) -> Array:
    """Scale down each draw in which some error is more than ``_WILD`` robust standard deviations."""
    typical = np.quantile(np.abs(errors), 0.8, axis=0) / 1.2816
    excess = (np.abs(errors) / np.where(typical > 0, typical, np.inf)).max(axis=1) / _WILD
    return errors / np.maximum(excess, 1.0)[:, None]


def combine(evidence: Evidence, rule: Rule) -> Combination:
    """Average the estimates."""
    groups = evidence.groups
    logged = (evidence.limits[:, 0] >= 0) & (rule.scale == "log")
    initial = to_working(evidence.initial, logged[groups])
    if evidence.draws is not None and evidence.pilot is not None:
        errors = to_working(evidence.draws, logged[groups]) - to_working(evidence.pilot, logged)[groups]
        errors = pull_in(errors) if rule.robust else errors
        matrix = mse_from_errors(errors)
    else:
        assert evidence.matrix is not None
        if rule.robust or rule.interval == "bootstrap":
            raise InputError('robust=True and interval="bootstrap" need draws, and only a matrix was given.')
        slopes = np.where(logged[groups], evidence.initial, 1.0)
        errors, matrix = None, evidence.matrix / np.outer(slopes, slopes)
    weights = solve_weights(
        matrix,
        groups,
        kind=rule.weights,
        foreign=rule.foreign,
        subset_size=rule.subset_size,
        ridge=rule.shrinkage,
    )
    centre = initial @ weights
    estimate = from_working(centre, logged)
    return Combination(
        estimate=np.clip(estimate, *evidence.limits.T) if rule.keep_valid else estimate,
        weights=weights,
        matrix=matrix,
        centre=centre,
        spread=np.sqrt(np.maximum(np.einsum("jp,jk,kp->p", weights, matrix, weights), 0.0)),
        errors=None if errors is None else errors @ weights,
        logged=logged,
    )


def monte_carlo_error(evidence: Evidence, rule: Rule) -> Array:
    """How much each average would vary from one seed to another, by a grouped jackknife over the draws."""
    if evidence.draws is None:
        return np.zeros(len(evidence.parameters))
    count = min(_JACKKNIFE_GROUPS, len(evidence.draws))
    member = np.arange(len(evidence.draws)) % count
    partial = [
        Evidence(evidence.labels, evidence.initial, evidence.limits, evidence.draws[member != k], evidence.pilot)
        for k in range(count)
    ]
    return np.std([combine(part, rule).estimate for part in partial], axis=0) * np.sqrt(count - 1)
