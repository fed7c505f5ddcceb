"""Whether points share locations more often than the rounding of their coordinates explains."""

from collections.abc import Collection

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.rounding import Grid

# The share of pairs on one node, among those on one node or on adjoining ones, that rounding can explain. If a point's
# own node were as likely as each of its four neighbours, it would be 1/5. This lets it be twice as likely: 2 / (2 + 4).
_SAME_NODE = 1 / 3
_LEVEL = 0.01


def unexplained_duplicates(pattern: PointPattern, grid: Grid | None) -> int:
    """The number of points that repeat another's location, or 0 if rounding to ``grid`` accounts for them."""
    return unexplained_duplicates_in([pattern], None if grid is None else grid.step)


def unexplained_duplicates_in(patterns: Collection[PointPattern], step: FloatArray | None) -> int:
    """The same for several patterns together, which were all rounded to this ``step`` in x and y, if any.

    It is a binomial test of the pairs on one node, among those on one node or on adjoining ones.
    """
    from scipy.spatial import KDTree
    from scipy.special import bdtrc

    count = sum(pattern.count_duplicates() for pattern in patterns)
    if count == 0 or step is None:
        return count
    pairs = np.zeros(2, dtype=np.int64)
    for pattern in patterns:
        tree = KDTree((pattern.xy - pattern.window.origin) / step)
        # In steps of the grid, the first radius holds only a point's own node, and the second its four neighbours too.
        pairs += (tree.count_neighbors(tree, np.array([0.5, 1.2])) - len(pattern)) // 2
    same_node, same_or_adjoining = pairs
    p_value = bdtrc(same_node - 1, same_or_adjoining, _SAME_NODE)
    return count if p_value < _LEVEL else 0
