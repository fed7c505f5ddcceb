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


def confidence_interval(evidence: Evidence, rule: Rule, combination: Combination, level: float) -> Array:
    """Lower and upper ends as a ``(P, 2)`` array."""
    z = normal_quantile(level)
    if rule.interval == "bootstrap" and combination.errors is not None:
        offsets = -np.quantile(combination.errors, [(1 + level) / 2, (1 - level) / 2], axis=0, method="weibull")
    else:
        offsets = np.outer([-z, z], combination.spread)
    ends = from_working(combination.centre + offsets, combination.logged)
    return (np.clip(ends, *evidence.limits.T) if rule.keep_valid else ends).T
