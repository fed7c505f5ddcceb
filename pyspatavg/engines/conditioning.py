"""Simulation on the condition that the data had to meet.

A procedure refuses a pattern with too few points, so the data are known to have enough. A strongly clustered model
often leaves the window empty, and its simulations are like the data only under the same condition.
"""

from collections.abc import Callable

import numpy as np

from pyspatavg.data.pattern import PointPattern
from pyspatavg.errors import BootstrapError
from pyspatavg.trend.checks import leaves_category_empty
from pyspatavg.trend.predictor import Trend

# This bounds the work. A model that meets the condition once in a thousand patterns still gets its draws.
_MOST_TRIES = 10_000


def simulate_conditioned(
    simulate: Callable[[np.random.Generator], PointPattern],
    rng: np.random.Generator,
    fewest_points: int,
    trend: Trend | None = None,
) -> PointPattern:
    """A pattern with at least ``fewest_points``, by rejection sampling.

    If a ``trend`` is to be fitted to it, the pattern also has a point in each of that trend's categories. Without one
    a coefficient would diverge.
    """
    had_enough_points = False
    for _ in range(_MOST_TRIES):
        pattern = simulate(rng)
        if len(pattern) < fewest_points:
            continue
        had_enough_points = True
        if trend is None or not leaves_category_empty(pattern.xy, trend):
            return pattern
    if had_enough_points:
        raise BootstrapError(
            f"In each of {_MOST_TRIES:,} simulations some category of the trend stayed empty. Merge the rare ones."
        )
    raise BootstrapError(
        f"None of {_MOST_TRIES:,} simulations put {fewest_points} points in the window, so the model is unlike the "
        "data. Try another model, or a pilot with more clusters."
    )
