"""Diagnostics that any average can have."""

import numpy as np

from pyspatavg.averaging.combine import Combination, from_working, to_working
from pyspatavg.averaging.evidence import Evidence
from pyspatavg.averaging.rule import Rule
from pyspatavg.diagnostics import BoundaryWarning, DominatingDrawWarning, notify

_DOMINANT_SHARE = 0.5
_FEWEST_DRAWS = 30


def report_findings(evidence: Evidence, rule: Rule, combination: Combination) -> None:
    """Warn of an average outside its valid range, and of a draw that makes up most of an MSE."""
    unheld = from_working(combination.centre, combination.logged)
    for name, value, (low, high) in zip(evidence.parameters, unheld, evidence.limits, strict=True):
        if value < low or value > high + 1e-6 * abs(high):
            outcome = "It is held to that range." if rule.keep_valid else 'Try weights="convex".'
            notify(
                BoundaryWarning,
                f"The average of {name}, {value:.4g}, is outside its valid range, {low:.4g} to {high:.4g}. {outcome}",
            )
    if evidence.draws is None or evidence.pilot is None or len(evidence.draws) < _FEWEST_DRAWS or rule.robust:
        return
    logged, groups = combination.logged, evidence.groups
    squares = (to_working(evidence.draws, logged[groups]) - to_working(evidence.pilot, logged)[groups]) ** 2
    shares = squares.max(axis=0) / np.maximum(squares.sum(axis=0), np.finfo(float).tiny)
    if shares.max() > _DOMINANT_SHARE:
        parameter, method = evidence.labels[shares.argmax()]
        notify(
            DominatingDrawWarning,
            f"One of {len(squares)} draws makes up {shares.max():.0%} of the MSE of {parameter} by {method}, so "
            'the weights depend on the seed. Use robust=True or scale="log".',
        )
