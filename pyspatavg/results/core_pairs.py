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

    ``length`` is the scale of the model's own interaction. Far beyond both, the factor is 1.
    """
    from scipy.spatial import KDTree

    spacing = (len(free) * free[0].window.area / max(sum(map(len, free)), 1)) ** 0.5
    edges = np.geomspace(core, 6 * core + min(4 * length, 4 * spacing), _RINGS + 1)

    def pairs(patterns: Sequence[PointPattern]) -> FloatArray:
        trees = (KDTree(each.xy) for each in patterns if len(each))
        return np.diff(sum((tree.count_neighbors(tree, edges) for tree in trees), np.zeros(len(edges))))

    ratios, middles = (pairs(cored) + 1) / (pairs(free) + 1), np.sqrt(edges[1:] * edges[:-1])
    return lambda r: np.where(r < core, 0.0, np.interp(r, [*middles, edges[-1]], [*ratios, 1.0]))
