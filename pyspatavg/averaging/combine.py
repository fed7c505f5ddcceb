"""From evidence and a rule to weights, averages and their errors."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pyspatavg.averaging.bias import bias_factor_of
from pyspatavg.averaging.evidence import Evidence
from pyspatavg.averaging.matrices import Array, mse_from_errors
from pyspatavg.averaging.robust import capped, excess_scatter, wild_estimates
from pyspatavg.averaging.rule import Rule
from pyspatavg.averaging.scales import logged_parameters
from pyspatavg.averaging.stability import jackknife_error
from pyspatavg.averaging.weights import Groups, solve_weights
from pyspatavg.errors import InputError


@dataclass(frozen=True, eq=False)
class Combination:
    """An average of P parameters. The *working scale* of a parameter is its logarithm where ``logged``.

    Attributes
    ----------
    estimate : (P,) array
        The average, on the parameter's own scale.
    weights : (J, P) array
    matrix : (J, J) array
        The estimators' MSE matrix on the working scale, with the estimated bias of the efficient ones.
    centre, spread : (P,) arrays
        The average before it is lifted or held to its valid range, and its root MSE, on the working scale.
    errors : (N, P) array or None
        The average's error on each draw, on the working scale.
    logged : (P,) boolean array
    widening : (P,) array or None
        The factor by which the estimates' disagreement has raised ``spread`` and ``errors``.
    bias_factor : float or None
        The efficient estimates' squared bias, as a multiple of their squared distance from the others.
    unidentified : (P,) boolean array or None
        Whether ``spread`` is the least error that the window allows, because the draws' was below that.
    """

    estimate: Array
    weights: Array
    matrix: Array
    centre: Array
    spread: Array
    errors: Array | None
    logged: NDArray[np.bool_]
    widening: Array | None = None
    bias_factor: float | None = None
    unidentified: NDArray[np.bool_] | None = None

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
    return np.log(values, out=np.array(values, dtype=np.float64), where=logged)


def from_working(values: Array, logged: NDArray[np.bool_]) -> Array:
    """The inverse of :func:`to_working`."""
    with np.errstate(over="ignore"):
        return np.exp(values, out=np.array(values, dtype=np.float64), where=logged)


def bootstrap_errors(evidence: Evidence, logged: NDArray[np.bool_]) -> Array | None:
    """The ``(N, J)`` errors of the estimators on the working scale, if there are draws.

    A draw at or below 0 has no logarithm. Leaving it out would flatter its estimator, so it counts with its relative
    error, or with that estimator's lowest other error if this is lower.
    """
    if evidence.draws is None or evidence.pilot is None:
        return None
    logged, truth = logged[evidence.groups], evidence.pilot[evidence.groups]
    lost = logged & (evidence.draws <= 0)
    errors = to_working(np.where(lost, truth, evidence.draws), logged) - to_working(truth, logged)
    if lost.any():
        relative = evidence.draws / np.where(logged, truth, 1.0) - 1
        errors = np.where(lost, np.minimum(relative, errors.min(axis=0)), errors)
    return errors


def _weigh(matrix: Array, groups: Groups, rule: Rule, used: NDArray[np.bool_]) -> Array:
    weights = np.zeros((len(groups), groups.max() + 1))
    weights[used] = solve_weights(
        matrix[np.ix_(used, used)],
        groups[used],
        kind=rule.weights,
        foreign=rule.foreign,
        subset_size=rule.subset_size,
        ridge=rule.shrinkage,
    )
    return weights


def _chain_errors(evidence: Evidence, logged: NDArray[np.bool_]) -> Array:
    """The ``(J,)`` errors of the data's Markov chains on the working scale."""
    if evidence.chain_error is None:
        return np.zeros(len(evidence.labels))
    return evidence.chain_error * np.where(logged[evidence.groups], 1.0, np.abs(evidence.initial))


def combine(evidence: Evidence, rule: Rule) -> Combination:
    """Average the estimates."""
    groups = evidence.groups
    positive = evidence.limits[:, 0] >= 0
    logged = logged_parameters(evidence, rule)
    initial = to_working(evidence.initial, logged[groups])
    errors, used = bootstrap_errors(evidence, logged), np.ones(len(groups), dtype=np.bool_)
    if errors is None:
        if rule.robust or rule.widen or rule.interval != "normal":
            raise InputError('robust, widen and any interval but "normal" need draws, and only a matrix was given.')
        slopes = np.where(logged[groups], evidence.initial, 1.0)
        matrix = evidence.matrix / np.outer(slopes, slopes)
    else:
        if rule.robust:
            used, errors = ~wild_estimates(initial, errors, evidence), capped(errors)
        matrix = mse_from_errors(errors)
    robust, between = used & ~evidence.is_efficient, np.zeros(len(positive))
    if errors is not None and rule.widen:
        between = excess_scatter(initial, errors, groups, robust)
    scatter, drawn, bias_factor = np.diag(between[groups] * robust), matrix, None
    if evidence.efficient:
        bias_factor = bias_factor_of(evidence.scaled_scores)
        gaps = (initial - (initial @ _weigh(matrix + scatter, groups, rule, robust))[groups]) * evidence.is_efficient
        matrix = matrix + bias_factor * np.outer(gaps, gaps) + np.diag(_chain_errors(evidence, logged) ** 2)
    weights = _weigh(matrix + scatter, groups, rule, used)
    centre = initial @ weights
    on_draws, within = (np.einsum("jp,jk,kp->p", weights, each, weights).clip(0) for each in (drawn, matrix))
    # All estimators of a wrong model may err alike, so averaging does not reduce the part between them.
    spread, widening = np.sqrt(within + between), np.sqrt(1 + between / np.where(within > 0, within, np.inf))
    least = np.zeros(len(positive)) if evidence.least_error is None else evidence.least_error
    least = least * np.where(positive & ~logged, np.abs(centre), 1.0)
    unidentified, spread = spread < least, np.maximum(spread, least)
    estimate = from_working(centre, logged)
    if rule.lift:
        lifted = (centre + np.sqrt(centre**2 + 4 * rule.lift * spread**2)) / 2
        estimate = np.where(positive & ~logged, lifted, estimate)
    return Combination(
        estimate=np.clip(estimate, *evidence.limits.T) if rule.keep_valid else estimate,
        weights=weights,
        matrix=matrix,
        centre=centre,
        spread=spread,
        errors=None
        if errors is None
        else errors @ weights * spread / np.sqrt(np.where(on_draws > 0, on_draws, np.inf)),
        logged=logged,
        widening=widening,
        bias_factor=bias_factor,
        unidentified=unidentified,
    )


def monte_carlo_error(evidence: Evidence, rule: Rule) -> Array:
    """How much each average would vary from one seed to another: by its draws, and by the data's Markov chains."""
    if evidence.draws is None:
        return np.zeros(len(evidence.parameters))
    numbers = np.arange(len(evidence.draws))
    by_draws = jackknife_error(
        numbers, lambda kept: combine(evidence.with_draws(np.isin(numbers, kept)), rule).estimate
    )
    whole = combine(evidence, rule)
    by_chains = np.linalg.norm(whole.weights.T * _chain_errors(evidence, whole.logged), axis=1) * whole.slope
    return np.hypot(by_draws, by_chains)
