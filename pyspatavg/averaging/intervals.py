"""Confidence intervals for an average."""

from statistics import NormalDist

import numpy as np

from pyspatavg.averaging.combine import Combination, from_working
from pyspatavg.averaging.evidence import Evidence
from pyspatavg.averaging.matrices import Array
from pyspatavg.averaging.rule import Rule
from pyspatavg.errors import check_fraction


def normal_quantile(level: float) -> float:
    """The z for which ±z holds the share ``level`` of a standard normal."""
    return NormalDist().inv_cdf((1 + check_fraction("level", level)) / 2)


def _student_quantile(weights: Array, n_draws: int, level: float) -> Array:
    """What replaces z when the MSE comes from ``n_draws`` draws, less one for each weight fitted to them."""
    from scipy.special import stdtrit

    return stdtrit(np.maximum(n_draws + 1 - np.count_nonzero(weights, axis=0), 1), (1 + level) / 2)


def confidence_interval(evidence: Evidence, rule: Rule, combination: Combination, level: float) -> Array:
    """Lower and upper ends as a ``(P, 2)`` array."""
    z = normal_quantile(level)
    errors, spread = combination.errors, combination.spread
    if rule.interval == "bootstrap" and errors is not None:
        offsets = -np.quantile(errors, [(1 + level) / 2, (1 - level) / 2], axis=0, method="weibull")
    else:
        if rule.interval == "semideviation" and errors is not None:
            sides = [np.mean(side(errors, 0.0) ** 2, axis=0) for side in (np.minimum, np.maximum)]
            spread = np.sqrt(2 * np.maximum(*sides))
        if rule.interval == "student" and errors is not None:
            spread = spread * _student_quantile(combination.weights, len(errors), level) / z
        offsets = np.outer([-z, z], spread)
    if not rule.keep_valid:
        return from_working(combination.centre + offsets, combination.logged).T
    low, high = evidence.limits.T
    held = np.clip(from_working(combination.centre, combination.logged), low, high)
    ends = np.where(combination.logged, held * from_working(offsets, combination.logged), held + offsets)
    # An estimated limit can be too low, and a truth on the real limit would then be missed half the time.
    if evidence.limit_error is not None:
        high = high * np.exp(z * evidence.limit_error)
    lower, upper = np.clip(ends, low, high)
    return np.column_stack([np.minimum(lower, combination.estimate), np.maximum(upper, combination.estimate)])
