"""The Monte Carlo error of a bootstrap: how much an average depends on the particular draws."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyspatavg.averaging.matrices import Array
from pyspatavg.diagnostics import DominatingDrawWarning, notify

_JACKKNIFE_GROUPS = 10
# A draw dominates if it makes up over this share of a sum of squared errors. Among very few draws one often does.
_DOMINANT_SHARE = 0.5
_FEWEST_DRAWS = 30


def jackknife_error(draws: NDArray[Any], estimate: Callable[[Any], Any]) -> Array:
    """How much ``estimate(draws)`` would vary from one seed to another, by a grouped jackknife."""
    count = min(_JACKKNIFE_GROUPS, len(draws))
    group_of_draw = np.arange(len(draws)) % count
    without_each_group = [estimate(draws[group_of_draw != group]) for group in range(count)]
    return np.std(without_each_group, axis=0) * np.sqrt(count - 1)


def report_dominating_draw(losses: Array, names: list[str], cure: str) -> None:
    """Warn if one draw makes up most of a column of the ``(N, len(names))`` squared errors."""
    shares = losses.max(axis=0) / np.maximum(losses.sum(axis=0), np.finfo(float).tiny)
    if len(losses) >= _FEWEST_DRAWS and shares.max() > _DOMINANT_SHARE:
        notify(
            DominatingDrawWarning,
            f"One of {len(losses)} draws makes up {shares.max():.0%} of {names[shares.argmax()]}, so the weights and "
            f"the errors depend on the seed. {cure}",
        )
