"""Draws from the posterior of a pattern's clusters, as plain arrays."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pyspatavg.data.arrays import FloatArray


@dataclass(frozen=True, eq=False)
class ClusterDraws:
    """N draws of the clusters and the background.

    Lengths are in units of the root of the window's area, from the lower left corner of its bounds.

    Attributes
    ----------
    parents : (M, 6) array
        A row for each cluster of each draw: the centre's x and y, ``log(m - 2)`` where m is its expected number of
        points, the logarithm of its radius, and the two components of its elongation.
    starts : (N + 1,) array
        The rows of draw k lie from ``starts[k]`` up to ``starts[k + 1]``.
    backgrounds : (N, nodes) array
        The background's intensity at the nodes of a grid.
    levels : (N,) array
        The factor by which all intensities of a draw are multiplied.
    """

    parents: NDArray[np.float32]
    starts: NDArray[np.intp]
    backgrounds: FloatArray
    levels: FloatArray
