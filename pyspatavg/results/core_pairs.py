"""The pair correlation under a hard core, which has no formula: the core's effect on it is simulated."""

from collections.abc import Callable, Sequence

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.pattern import PointPattern

POINTS_TO_SIMULATE = 30_000
"""About so many points, with and without the core, give K to a percent or two."""
_RINGS = 20


def core_effect(
    cored: Sequence[PointPattern], free: Sequence[PointPattern], core: float, length: float
) -> Callable[[FloatArray], FloatArray]:
    """The factor by which a core multiplies the pair correlation, from the same patterns with it and without.

    It is the ratio of their numbers of pairs in rings of distance, interpolated between the rings. ``length`` is the
    scale of the model's own interaction. Far beyond that and the core, the factor is 1.
    """
    n_points = max(sum(map(len, free)), 1)
    # The side of a square that holds one point on average.
    spacing = (len(free) * free[0].window.area / n_points) ** 0.5
    # The rings widen geometrically, from the core out to where its effect is taken to have ended.
    edges = np.geomspace(core, 6 * core + min(4 * length, 4 * spacing), _RINGS + 1)
    middles = np.sqrt(edges[1:] * edges[:-1])
    # One pair is added to each count, since a ring may be empty.
    ratios = (_pairs_in_rings(cored, edges) + 1) / (_pairs_in_rings(free, edges) + 1)

    def factor(r: FloatArray) -> FloatArray:
        return np.where(r < core, 0.0, np.interp(r, [*middles, edges[-1]], [*ratios, 1.0]))

    return factor


def _pairs_in_rings(patterns: Sequence[PointPattern], edges: FloatArray) -> FloatArray:
    """The number of ordered pairs between each two successive distances, summed over the patterns."""
    from scipy.spatial import KDTree

    within = np.zeros(len(edges))
    for pattern in patterns:
        if len(pattern):
            tree = KDTree(pattern.xy)
            within += tree.count_neighbors(tree, edges)
    return np.diff(within)
