"""Adding to, and reading from, a square patch of a lattice. ``private/patches.py`` has the faster forms.

The lattice is flat, with rows of ``width`` nodes. The patch begins at the node ``start``, and must lie within the
lattice. ``weights[point]`` has two rows of ``TAPS`` weights, along x and along y, whose products weigh the nodes.
"""

from typing import Any

from pyspatavg.jit import fallback_for
from pyspatavg.jit.fallbacks import private_module

TAPS = 16
"""The nodes along a side of the patch. The faster forms are written for this number."""


@fallback_for(private_module("patches"))
def spread(lattice: Any, start: int, width: int, weights: Any, point: int) -> None:
    """Add to each node of the patch its weight."""
    for row in range(TAPS):
        for column in range(TAPS):
            lattice[start + row * width + column] += weights[point, 1, row] * weights[point, 0, column]


@fallback_for(private_module("patches"))
def gather(lattice: Any, start: int, width: int, weights: Any, point: int) -> float:
    """The weighted sum of the patch."""
    total = 0.0
    for row in range(TAPS):
        for column in range(TAPS):
            total += lattice[start + row * width + column] * weights[point, 1, row] * weights[point, 0, column]
    return total
