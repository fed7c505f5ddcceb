"""The blocks of a very large pattern, each of which has chains of its own.

A chain visits the points in random order, and is several times slower once they no longer fit the processor's cache.
Blocks that are many clusters wide are all but independent, so the mean of their estimates loses little.
"""

from collections.abc import Sequence

import numpy as np

from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.pieces import halves
from pyspatavg.data.window import Window
from pyspatavg.engines.native.likelihood.posterior import Posterior

# A block has at least so many points, and its side is at least so many times a cluster's sigma.
_FEWEST_POINTS = 25_000
_FEWEST_WIDTHS = 200


def blocks_of(pattern: PointPattern, sigma: float) -> list[PointPattern]:
    """The pattern, halved again and again while both halves are large enough."""
    if len(pattern) < 2 * _FEWEST_POINTS:
        return [pattern]
    windows = [Window(half) for half in halves(pattern.window.geometry)]
    if len(windows) < 2 or min(min(window.size) for window in windows) < _FEWEST_WIDTHS * sigma:
        return [pattern]
    is_first = windows[0].contains(pattern.xy)
    parts = [
        PointPattern.unchecked(pattern.xy[own], window)
        for own, window in zip((is_first, ~is_first), windows, strict=True)
    ]
    if min(map(len, parts)) < _FEWEST_POINTS:
        return [pattern]
    return [block for part in parts for block in blocks_of(part, sigma)]


def pooled(posteriors: Sequence[Posterior], blocks: Sequence[PointPattern], intensity: float) -> Posterior:
    """The geometric mean of the blocks' estimates, weighted by their points. ``intensity`` is the whole's."""
    if len(blocks) == 1:
        return posteriors[0]
    weights = np.array([len(block) for block in blocks]) / sum(map(len, blocks))
    logs = np.log([each.means for each in posteriors])
    # A block's mu refers to its own mean intensity, which a trend makes differ from the window's.
    logs[:, 2] += np.log([intensity / block.intensity for block in blocks])
    errors = np.sqrt(weights**2 @ np.square([each.errors for each in posteriors]))
    return Posterior(np.exp(weights @ logs).tolist(), errors.tolist(), all(each.converged for each in posteriors))
