"""Guards against fits that run away, on a bootstrap draw or on the data."""

import numpy as np
from numpy.typing import NDArray

from pyspatavg.averaging.matrices import Array
from pyspatavg.averaging.weights import Groups

WILD = 4.0
"""How many robust standard deviations make a value wild."""

# The 80% quantile and the median of the absolute value of a standard normal.
_NORMAL_80, _NORMAL_50 = 1.2816, 0.6745


def _typical(errors: Array) -> Array:
    """A root mean square that ignores the worst fifth of the draws. The median would fail where half are tied."""
    typical = np.quantile(np.abs(errors), 0.8, axis=0) / _NORMAL_80
    return np.where(typical > 0, typical, np.inf)


def capped(errors: Array) -> Array:
    """The ``(N, J)`` errors, each held within ``WILD`` robust standard deviations of 0."""
    cap = WILD * _typical(errors)
    return np.clip(errors, -cap, cap)


def wild_estimates(initial: Array, errors: Array, groups: Groups) -> NDArray[np.bool_]:
    """Which estimates lie wildly far from the median of their parameter's estimates.

    Far is measured both by the estimator's bootstrap errors and by the scatter of the estimates, so at least half
    of them always stay, and one or two are never left out.
    """
    typical, wild = _typical(errors), np.zeros(len(initial), dtype=np.bool_)
    for group in range(groups.max() + 1):
        own = groups == group
        distance = np.abs(initial[own] - np.median(initial[own]))
        wild[own] = distance > WILD * np.maximum(typical[own], np.median(distance) / _NORMAL_50)
    return wild
