"""How a point pattern can depart from its model, in the user's words.

Each ``Departure`` gives its name, the summary that shows it, 1 or -1 for a summary that is too high or too low, what is
seen, and what to try. The summaries are those of ``neighbours.py``. In a cure, ``{comparison}`` stands for the call
that compares models.
"""

from collections.abc import Mapping

import numpy as np

from pyspatavg.averaging.check import DISAGREEMENT, Departure
from pyspatavg.averaging.evidence import Evidence
from pyspatavg.averaging.robust import typical_size
from pyspatavg.data.arrays import FloatArray
from pyspatavg.models.process import FittedProcess

TREND = "a trend"
LARGE_GAPS = "large gaps"
_ISOLATED = "isolated points"
_UNEQUAL = "unequal clusters"
# The name of the summary that :func:`conflict` gives.
_CONFLICT = "conflict"

# What several departures say alike: what is seen, and what to try.
_TREND_WORDS = ("the intensity varies over the window more than the model allows.", "Add a trend or covariates.")
_GAPS_WORDS = ("more space is empty than in the model.", "Check the window, or add covariates.")
_HARD_CORE = "the closest points keep further apart than in the model, as objects of some size do."
# The likelihood takes lone points for clusters, so these bias it sooner than any other departure does.
_LONE_TOLERANCE = 3.5
CLUSTER_DEPARTURES = (
    Departure(
        _ISOLATED,
        "nearest",
        1,
        "more points stand alone than in the model, as with heavy tails or a background of single points.",
        "Try model='cauchy' or 'lgcp', or {comparison}.",
        weight=8,
        tolerance=_LONE_TOLERANCE,
    ),
    Departure(
        _UNEQUAL,
        "second",
        1,
        "more points are in very small groups than in the model.",
        "Try model='lgcp', or add covariates.",
        weight=8,
        tolerance=_LONE_TOLERANCE,
    ),
    Departure(
        "uneven crowding", "counts", 1, "some places are far more crowded than others.", "Try model='lgcp'.", slack=1.3
    ),
    Departure("compact clusters", "nearest", -1, "fewer points stray than in the model.", "Try 'thomas' or 'matern'."),
    Departure("a hard core", "closest", 1, _HARD_CORE, "Their sizes may differ: give the contrasts an rmin."),
    Departure("close pairs", "closest", -1, "points bunch within clusters.", "Look for duplicates, or try 'vargamma'."),
    Departure(LARGE_GAPS, "empty", 1, *_GAPS_WORDS, weight=0.5),
    Departure("filled gaps", "empty", -1, "less space is empty than in the model.", "Try model='lgcp'.", weight=0.5),
    Departure(TREND, "quadrats", 1, *_TREND_WORDS, weight=1.5),
    Departure(
        "disagreeing fits",
        DISAGREEMENT,
        1,
        "near and far pairs suggest different clusters, as with heavy tails or clusters within clusters.",
        "Try {comparison}.",
        weight=1.5,
        slack=1.3,
    ),
    # Alone, the conflict mostly finds pair fits that ran away, and costs the check more power than it brings.
    Departure(
        "clusters of several kinds",
        _CONFLICT,
        1,
        "taken together, the points in very small groups and the likelihood's distance from the pair fits speak "
        "against one kind of cluster.",
        "Try model='lgcp', or add covariates.",
        weight=8,
        contrast=True,
        joins=(_ISOLATED, _UNEQUAL),
        tolerance=np.inf,
    ),
)
OTHER_DEPARTURES = (
    Departure("a hard core", "closest", 1, _HARD_CORE, "Try {comparison}; beyond it, a Gibbs model.", weight=2),
    Departure(
        "regular spacing",
        "nearest",
        1,
        "points are spaced more evenly than in the model.",
        "Try {comparison}.",
        weight=2,
    ),
    Departure(
        "close pairs",
        "closest",
        -1,
        "the closest points are too close.",
        "Look for duplicates, or for groups.",
        weight=2,
    ),
    Departure(
        "clusters", "nearest", -1, "points lie nearer each other than in the model.", "Try {comparison}.", weight=2
    ),
    Departure("uneven crowding", "counts", 1, "some places are more crowded than others.", "Try {comparison}."),
    Departure(LARGE_GAPS, "empty", 1, *_GAPS_WORDS),
    Departure(TREND, "quadrats", 1, *_TREND_WORDS, weight=2),
    Departure(
        "disagreeing fits", DISAGREEMENT, 1, "near and far pairs suggest different ranges.", "Try another family."
    ),
)

# The parts that can mend each departure, the likeliest first.
MENDED_BY = {
    _ISOLATED: ("background", "sizes"),
    _UNEQUAL: ("sizes", "background"),
    "clusters of several kinds": ("sizes", "background"),
    "uneven crowding": ("sizes", "patches"),
    "compact clusters": ("patches",),
    "a hard core": ("core",),
    "regular spacing": ("core",),
    "close pairs": ("patches",),
    LARGE_GAPS: ("patches",),
    "filled gaps": ("background",),
    TREND: ("patches",),
    "disagreeing fits": ("patches",),
}


def conflict(evidence: Evidence, fits: Mapping[str, FittedProcess]) -> dict[str, FloatArray]:
    """A further summary, of the data and of each draw: the log ratio of the pair fits' median mu to the likelihood's.

    Pairs come mostly from the largest clusters, and the likelihood counts all alike (Hausman 1978).
    """
    assert evidence.draws is not None
    columns = {
        method: column
        for column, (parameter, method) in enumerate(evidence.labels)
        if parameter == "mu" and method in fits
    }
    by_likelihood = [column for method, column in columns.items() if method in evidence.efficient]
    by_pairs = [column for method, column in columns.items() if method not in evidence.efficient]
    if not by_likelihood:
        return {}
    estimates = np.vstack([evidence.initial, evidence.draws])
    excess = np.log(np.median(estimates[:, by_pairs], axis=1) / estimates[:, by_likelihood[0]])
    excess -= np.median(excess)
    # The arcsinh damps the heavy tails that diverging pair fits cause.
    return {_CONFLICT: np.arcsinh(excess / typical_size(excess[:, None]))}
