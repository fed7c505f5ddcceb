"""Guards against fits that run away, on a bootstrap draw or on the data, and against fits that disagree."""

import math

import numpy as np
from numpy.typing import NDArray

from pyspatavg.averaging.evidence import Evidence
from pyspatavg.averaging.matrices import Array
from pyspatavg.averaging.weights import Groups

WILD = 4.0
"""How many robust standard deviations make a value wild."""

_ALLOWED_SCATTER, _ERRATIC = 0.9, 3.0

# The 80% quantile and the median of the absolute value of a standard normal.
_NORMAL_80, _NORMAL_50 = 1.2816, 0.6745


def _quantile(values: Array, share: float) -> Array:
    """numpy's quantile of each column, without its overhead, which a jackknife would pay fifty times."""
    ordered, (rest, row) = np.sort(values, axis=0), math.modf(share * (len(values) - 1))
    return ordered[int(row)] + rest * (ordered[min(int(row) + 1, len(values) - 1)] - ordered[int(row)])


def typical_size(errors: Array) -> Array:
    """A root mean square that ignores the worst fifth of the draws. The median would fail where half are tied."""
    typical = _quantile(np.abs(errors), 0.8) / _NORMAL_80
    return np.where(typical > 0, typical, np.inf)


def capped(errors: Array) -> Array:
    """The ``(N, J)`` errors, each held within ``WILD`` robust standard deviations of 0."""
    cap = WILD * typical_size(errors)
    return np.clip(errors, -cap, cap)


def wild_estimates(initial: Array, errors: Array, evidence: Evidence) -> NDArray[np.bool_]:
    """Which estimates lie wildly far from the median of their parameter's estimates.

    Far is measured both by the estimator's bootstrap errors and by the scatter of the estimates, so at least half
    of them always stay, and one or two are never left out. An efficient estimate takes no part: its
    distance from the others counts as its bias.
    """
    typical, wild = typical_size(errors), np.zeros(len(initial), dtype=np.bool_)
    for group in range(len(evidence.parameters)):
        own = (evidence.groups == group) & ~evidence.is_efficient
        distance = np.abs(initial[own] - np.median(initial[own]))
        wild[own] = distance > WILD * np.maximum(typical[own], np.median(distance) / _NORMAL_50)
    return wild


def excess_scatter(initial: Array, errors: Array, groups: Groups, used: NDArray[np.bool_]) -> Array:
    """For each parameter, by how much the variance among its ``used`` estimates exceeds what the model allows.

    This is the variance between studies of a random-effects meta-analysis, except that it starts at a high quantile
    of the draws' variances and not at their mean, so that it is mostly 0 under the model. An estimator that errs
    far more than the others on the draws has no say: it would be taken for disagreement, and then be given weight.
    """
    typical = np.sqrt(np.mean(errors**2, axis=0))
    members = [used & (groups == group) for group in range(groups.max() + 1)]
    members = [own & (typical <= _ERRATIC * np.median(typical[own])) for own in members]
    allowed = [_quantile(errors[:, own].var(axis=1), _ALLOWED_SCATTER) for own in members]
    excess = [
        (initial[own].var() - limit) * own.sum() / max(own.sum() - 1, 1)
        for own, limit in zip(members, allowed, strict=True)
    ]
    return np.maximum(excess, 0.0)
