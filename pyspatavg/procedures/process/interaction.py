"""Whether the points attract or repel each other at all, beyond what the window, the trend and any rounding explain.

Close pairs of the data are counted beside those of independent dummy points, which share all three
(Landy and Szalay 1993).
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.pieces import cover_of
from pyspatavg.data.rounding import Grid
from pyspatavg.diagnostics import NoClusteringWarning, NoRepulsionWarning, notify
from pyspatavg.models.family import Family
from pyspatavg.models.process import Process

# Poisson patterns exceed this score in about 5% of cases, on either side.
_CRITICAL_SCORE = 2.6
# Below this expected number of pairs a score is far from normal.
FEWEST_PAIRS = 2.0
# These bound the work: the dummy points beyond the data's number, the neighbours of a point, and the places tried.
_SPARE_DUMMIES = 1_000
_MOST_NEIGHBOURS = 30
_MOST_PLACES = 10_000_000
# The distances at which pairs are counted, as shares of the largest.
_DISTANCES = np.geomspace(1 / 50, 1, 24)


class Interaction(NamedTuple):
    """The largest deficit and the largest excess of close pairs over all distances.

    Both are in standard deviations from what independent points would have, and neither is negative.
    """

    below: float
    above: float

    @property
    def is_regular(self) -> bool:
        """Whether there are clearly too few pairs within some distance."""
        return self.below >= _CRITICAL_SCORE

    @property
    def is_clustered(self) -> bool:
        """Whether there are clearly too many."""
        return self.above >= _CRITICAL_SCORE


def _dummies(pattern: PointPattern, model: Process | None, grid: Grid | None) -> FloatArray:
    """Independent points with the model's trend."""
    window = pattern.window
    wanted = len(pattern) + _SPARE_DUMMIES
    # One seed for all patterns would give them all the same Monte Carlo error. So it comes from the points' mean
    # position within the bounds, which depends neither on the unit nor on the order of the rows.
    rng = np.random.default_rng(round(1e6 * np.mean((pattern.xy - window.bounds[::2]) / window.size)))
    trend = None if model is None or model.family.stationary else model
    cover = cover_of(window)
    # Places are proposed in the cover, and kept if they are in the window and survive the thinning by the trend.
    share_kept = window.area / cover.areas.sum()
    if trend:
        share_kept *= trend.mean_intensity / trend.peak_intensity
    n_proposed = round(min(wanted / share_kept, _MOST_PLACES))
    xy = cover.spread(rng.random((n_proposed, 2)))
    xy = xy[window.contains(xy)]
    if trend:
        xy = xy[rng.random(len(xy)) * trend.peak_intensity < trend.intensity_at(xy)]
    if grid is None:
        return xy
    intensity_at = trend.intensity_at if trend else None
    return grid.snapped(PointPattern.unchecked(xy, window), intensity_at).xy


def interaction_of(pattern: PointPattern, model: Process | None = None, grid: Grid | None = None) -> Interaction:
    """Test the pattern against independent points with the trend of ``model``, rounded to ``grid``."""
    data = KDTree(pattern.xy)
    dummies = KDTree(_dummies(pattern, model, grid))
    n = data.n
    m = dummies.n
    r = _DISTANCES * min(min(pattern.window.size) / 4, np.sqrt(_MOST_NEIGHBOURS / np.pi / pattern.intensity))
    # The pairs within r among the data, between the data and the dummies, and among the dummies.
    counts = (
        (data.count_neighbors(data, r) - n) / 2,
        data.count_neighbors(dummies, r),
        (dummies.count_neighbors(dummies, r) - m) / 2,
    )
    all_pairs = np.array([n * (n - 1) / 2, n * m, m * (m - 1) / 2]).clip(1)
    # The root of a Poisson count plus 1/4 is nearly normal, with the root of its mean as mean, and the variance 1/4.
    # Each count is rescaled to the number of pairs that the data have.
    observed, mixed, among_dummies = np.sqrt((np.array(counts) + 0.25) * (all_pairs[0] / all_pairs)[:, None])
    # The mixed pairs allow for where the data happen to lie, such as near the edge. For independent Poisson counts
    # the contrast has the standard deviation (1 + n / m) / 2.
    scores = 2 * (observed - 2 * mixed + among_dummies) / (1 + n / max(m, 1))
    scores = scores[among_dummies**2 >= FEWEST_PAIRS]
    return Interaction(float(-scores.min(initial=0)), float(scores.max(initial=0)))


def report_interaction(pattern: PointPattern, model: Process, grid: Grid | None) -> bool:
    """Whether the pattern shows the interaction that the model is about, if it has any. If not, warn."""
    if not model.values:
        return True
    return report_lack(interaction_of(pattern, model, grid), model.family)


def report_lack(found: Interaction, family: Family) -> bool:
    """Whether what was ``found`` is the family's kind of interaction. If not, warn."""
    if family.definition.attracts and not found.is_clustered:
        notify(
            NoClusteringWarning,
            "There is no evidence of clustering: close pairs are never clearly more common than among independent "
            "points. The parameters are not identified, so their estimates mean little. "
            + ("The points avoid each other: try average_dpp." if found.is_regular else "A Poisson model may do."),
        )
        return False
    if family.definition.repels and not found.is_regular:
        notify(
            NoRepulsionWarning,
            "There is no evidence of repulsion: close pairs are never clearly rarer than among independent points, so "
            "alpha may be near 0. "
            + ("The points are clustered: try average_cluster." if found.is_clustered else "A Poisson model may do."),
        )
        return False
    return True
