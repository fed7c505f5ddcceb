"""The points that the chain is given. Points that coincide would be clusters of no width, whatever else is there."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.duplicates import unexplained_duplicates
from pyspatavg.data.pattern import PointPattern
from pyspatavg.data.rounding import grid_of
from pyspatavg.data.window import Window
from pyspatavg.diagnostics import DuplicatedPointsWarning, notify

# A cell on the edge lies partly outside. A point whose jitter misses the window so often stays where it is.
_MOST_TRIES = 32


class Sites(NamedTuple):
    """The sorted ``pattern`` that the chain sees. ``standing_for[i]`` is its point that stands for the data's point i.

    One stands for all points of a location, so that they get one label, whatever their order.
    """

    pattern: PointPattern
    standing_for: NDArray[np.intp]


def sites_of(data: PointPattern, resolution: Any, rng: np.random.Generator) -> Sites:
    """Points that were rounded are spread over their cells.

    If more coincide than rounding explains, each location counts once, unless the user has given the ``resolution``.
    """
    distinct, place_of = np.unique(data.xy[:, 0] + 1j * data.xy[:, 1], return_inverse=True)
    xy = np.column_stack([distinct.real, distinct.imag])
    grid = grid_of(PointPattern.unchecked(xy, data.window), resolution) if len(xy) > 1 else None
    repeats = unexplained_duplicates(data, grid)
    places = np.sort(place_of)
    if repeats and (grid is None or resolution is None):
        places = np.arange(len(xy))
        notify(
            DuplicatedPointsWarning,
            f"{repeats:,} of {len(data):,} points repeat another point's location. Each location counts once, and "
            "all its points get its label. If the coordinates were rounded, give the step with resolution= "
            "(--resolution).",
        )
    elif repeats:
        notify(
            DuplicatedPointsWarning,
            f"{repeats:,} of {len(data):,} points repeat another point's location, which is more than the given "
            "resolution explains unless clusters are narrower than its step. Each point counts. If they are one "
            "thing, use pattern.merged() or --merge-duplicates.",
        )
    if grid is None:
        return Sites(PointPattern.unchecked(xy, data.window), place_of)
    jittered = _jittered(xy[places], grid.step, data.window, rng)
    return Sites(PointPattern.unchecked(jittered, data.window), np.searchsorted(places, place_of))


def _jittered(xy: FloatArray, step: FloatArray, window: Window, rng: np.random.Generator) -> FloatArray:
    """Each point at a uniform place in the part of its cell that is in the window, by rejection sampling."""
    jittered = xy.copy()
    waiting = np.arange(len(xy))
    for _ in range(_MOST_TRIES):
        tried = xy[waiting] + (rng.random((len(waiting), 2)) - 0.5) * step
        inside = window.contains(tried)
        jittered[waiting[inside]] = tried[inside]
        waiting = waiting[~inside]
    return jittered
