"""Whether points share locations more often than the rounding of their coordinates explains."""

import numpy as np

from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.rounding import Grid

# Were pairs as dense on one node as on its four neighbours, a fifth of them would be there. This allows twice as dense.
_SAME_NODE = 1 / 3
_LEVEL = 0.01


def unexplained_duplicates(pattern: PointPattern, grid: Grid | None) -> int:
    """The number of points that repeat another's location, or 0 if rounding to ``grid`` accounts for them."""
    from scipy.spatial import KDTree
    from scipy.special import bdtrc

    if not (count := pattern.count_duplicates()) or grid is None:
        return count
    tree = KDTree((pattern.xy - grid.node) / grid.step)
    same, adjoining = (tree.count_neighbors(tree, np.array([0.5, 1.2])) - len(pattern)) // 2
    return count if bdtrc(same - 1, adjoining, _SAME_NODE) < _LEVEL else 0
