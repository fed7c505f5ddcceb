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
    """The factor by which a hard core of distance ``core`` multiplies the pair correlation, as a function of distance.

    It is the ratio of the numbers of pairs in rings, between patterns with the core, ``cored``, and without, ``free``.
    ``length`` is the scale of the model's own interaction. Far beyond both, the factor is 1.
    """
    from scipy.spatial import KDTree

    area_a_point = len(free) * free[0].window.area / max(sum(map(len, free)), 1)
    spacing = area_a_point**0.5
    edges = np.geomspace(core, 6 * core + min(4 * length, 4 * spacing), _RINGS + 1)

    def pairs_in_rings(patterns: Sequence[PointPattern]) -> FloatArray:
        within_edges = np.zeros(len(edges))
        for pattern in patterns:
            if len(pattern):
                tree = KDTree(pattern.xy)
                within_edges += tree.count_neighbors(tree, edges)
        return np.diff(within_edges)

    # Adding 1 to each count keeps an empty ring's ratio finite.
    ratios = (pairs_in_rings(cored) + 1) / (pairs_in_rings(free) + 1)
    middles = np.sqrt(edges[1:] * edges[:-1])
    return lambda r: np.where(r < core, 0.0, np.interp(r, [*middles, edges[-1]], [*ratios, 1.0]))
