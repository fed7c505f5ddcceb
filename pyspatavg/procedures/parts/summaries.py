"""The summaries that a fit by simulation matches. They are counts in discs and quadrats; the check uses others.

The data and the simulations share a window, so none of them needs an edge correction.
"""

import math

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.pieces import spread_points
from pyspatavg.data.rounding import Grid
from pyspatavg.models.parts.part import Survey

_RUNGS, _PROBED_RUNGS, _PROBES = 7, 3, 200
# The largest radius is so many times the points' mean spacing, within these shares of the root of the window's area.
_FARTHEST_SPACINGS, _FARTHEST = 4, (0.1, 0.25)
_QUADRATS = np.array([4, 8])
# More centres than these add little, since their discs overlap.
_MOST_CENTRES = 1500
# The squared distances of the closest pairs begin at the core's, and follow each other as a Poisson process does.
# So the core's lies within 3 times the gap from the first to the sixth, except in one pattern of 4^5.
_CLOSEST_PAIRS, _GAPS_TO_CORE = 6, 3


def survey_of(pattern: PointPattern, grid: Grid | None) -> Survey:
    """What the pattern shows at a glance. Rounding to ``grid`` can have moved a pair by a cell's diagonal."""
    from scipy.spatial import KDTree

    nearest = np.sort(KDTree(pattern.xy).query(pattern.xy, 2)[0][:, 1])
    slack, apart = (0.0 if grid is None else float(np.hypot(*grid.step))), nearest[nearest > 0]
    near, typical = np.quantile(apart, [0.1, 0.5]) if len(apart) else (pattern.intensity**-0.5,) * 2
    # Each of the closest pairs is listed twice.
    first, later = nearest[0], nearest[min(2 * _CLOSEST_PAIRS, len(nearest)) - 1]
    least = math.sqrt(max(first**2 - _GAPS_TO_CORE * (later**2 - first**2), 0.0))
    least = max(min(least - slack, 0.99 * first), 0.0)
    return Survey(len(pattern), pattern.window.area, float(near), float(typical), least, float(first + slack))


class Summaries:
    """Summarises patterns that are like the surveyed one, at distances from its closest tenth to its widest scale.

    For counts around the points they are the mean, which is what pairs tell, and two measures of how unequal the counts
    are, which tell of lone points and of unequal clusters. Counts around other places tell of the empty space.
    """

    def __init__(self, pattern: PointPattern, survey: Survey, *, closest: bool) -> None:
        from pyspatavg.engines.native.parts.crowding import Ladder, crowding

        window, unit = pattern.window, math.sqrt(survey.area)
        corner, long = (float(window.bounds[0]), float(window.bounds[2])), int(window.size[1] > window.size[0])
        farthest = min(max(_FARTHEST_SPACINGS / math.sqrt(survey.points), _FARTHEST[0]), _FARTHEST[1])
        # A radius must not be a distance between nodes of a grid, where rounding errors would decide the count.
        radii = 1.013 * np.geomspace(min(survey.near / unit, farthest / 4), farthest, _RUNGS, dtype=np.float32)
        probes = ((spread_points(window, _PROBES) - corner) / unit).T[[long, 1 - long]]
        probes = np.ascontiguousarray(probes[:, np.argsort(probes[0])], np.float32)
        sides, probed = (window.size[long] / unit, window.size[1 - long] / unit), radii[-_PROBED_RUNGS - 1 : -1]
        self.ladder = Ladder(long, corner, sides, unit, radii, _MOST_CENTRES, probed, probes, _QUADRATS)
        self.crowding, self.kept = crowding, slice(None if closest else -1)

    def __call__(self, xy: FloatArray) -> FloatArray:
        # One compiled version serves all callers.
        xy = np.require(xy, requirements=["C", "W"])
        return self.crowding(xy, xy[:, self.ladder.long].argsort(), self.ladder)[self.kept]
