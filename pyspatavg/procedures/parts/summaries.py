"""The summaries that a fit by simulation matches. They are counts in discs and quadrats; the model check uses others.

The data and the simulations share a window, so none of them needs an edge correction.
"""

import math

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.pieces import spread_points
from pyspatavg.data.rounding import Grid
from pyspatavg.models.parts.part import Survey

# Points are counted around the points in discs of so many radii.
_RADII = 7
# They are also counted around so many fixed places, the probes, for a few of those radii.
_PROBES = 200
_PROBED_RADII = 3
# The largest radius is so many times the points' mean spacing, within these shares of the root of the window's area.
_FARTHEST_SPACINGS = 4
_FARTHEST_SHARES = (0.1, 0.25)
# The quadrats along each side, in a coarse grid and a finer one.
_QUADRATS = np.array([4, 8])
# More centres than these add little, since their discs overlap.
_MOST_CENTRES = 1500
# The squared distances of the closest pairs are nearly a Poisson process that begins at the squared hard core. So that
# lies below the first by at most 3 times the gap from the first to the sixth, except with the probability 4^-5.
_CLOSEST_PAIRS = 6
_GAPS_TO_CORE = 3


def survey_of(pattern: PointPattern, grid: Grid | None) -> Survey:
    """The nearest-neighbour distances that set the parameters' ranges, and the hard cores that they allow."""
    from scipy.spatial import KDTree

    nearest = np.sort(KDTree(pattern.xy).query(pattern.xy, 2)[0][:, 1])
    positive = nearest[nearest > 0]
    if len(positive):
        near, typical = np.quantile(positive, [0.1, 0.5])
    else:
        near = typical = pattern.intensity**-0.5

    # Rounding can have changed a pair's distance by a cell's diagonal.
    slack = 0.0 if grid is None else float(np.hypot(*grid.step))
    first = nearest[0]
    # Each of the closest pairs is listed twice.
    later = nearest[min(2 * _CLOSEST_PAIRS, len(nearest)) - 1]
    least_core = math.sqrt(max(first**2 - _GAPS_TO_CORE * (later**2 - first**2), 0.0))
    # The range of cores must not be empty, even if the closest pairs are all equally far apart.
    least_core = max(min(least_core - slack, 0.99 * first), 0.0)
    most_core = float(first + slack)
    return Survey(len(pattern), pattern.window.area, float(near), float(typical), least_core, most_core)


class Summaries:
    """Summarises patterns that are like the surveyed one, by counts in discs and quadrats.

    The radii run from the first decile of the nearest-neighbour distances, or less, to a few times the points' mean
    spacing. Counts around the points give their mean, which is like Ripley's K, and two measures of how unequal they
    are, which tell of lone points and of unequal clusters. Counts around other places tell of the empty space.
    """

    def __init__(self, pattern: PointPattern, survey: Survey, *, closest: bool) -> None:
        from pyspatavg.engines.native.parts.crowding import CountingDesign, crowding

        window = pattern.window
        # Places are measured from the window's corner, in roots of its area, with its longer axis first.
        corner = (float(window.bounds[0]), float(window.bounds[2]))
        unit = math.sqrt(survey.area)
        long_axis = 1 if window.size[1] > window.size[0] else 0
        short_axis = 1 - long_axis
        sides = (window.size[long_axis] / unit, window.size[short_axis] / unit)

        least_share, most_share = _FARTHEST_SHARES
        farthest = min(max(_FARTHEST_SPACINGS / math.sqrt(survey.points), least_share), most_share)
        # The odd factor keeps a radius off the distances between a grid's nodes, where rounding errors would decide.
        radii = 1.013 * np.geomspace(min(survey.near / unit, farthest / 4), farthest, _RADII, dtype=np.float32)
        probe_radii = radii[-_PROBED_RADII - 1 : -1]
        probes = ((spread_points(window, _PROBES) - corner) / unit).T[[long_axis, short_axis]]
        probes = np.ascontiguousarray(probes[:, np.argsort(probes[0])], np.float32)

        self.design = CountingDesign(
            long_axis, corner, sides, unit, radii, _MOST_CENTRES, probe_radii, probes, _QUADRATS
        )
        self.crowding = crowding
        # The last summary is the closest pair's distance, and is kept only if ``closest`` asks for it.
        self.kept = slice(None) if closest else slice(-1)

    def __call__(self, xy: FloatArray) -> FloatArray:
        # One compiled version serves all callers.
        xy = np.require(xy, requirements=["C", "W"])
        return self.crowding(xy, xy[:, self.design.long_axis].argsort(), self.design)[self.kept]
