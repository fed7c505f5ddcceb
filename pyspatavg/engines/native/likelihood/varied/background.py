"""The points that have no parent. Their intensity may vary slowly, or else the widest clusters would stand in for that.

It is bilinear between the nodes of a coarse grid over the window's bounds: a sum of tents, one at each node.
"""

import math
from typing import Any

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.engines.native.compiled import bare, inlined_sum
from pyspatavg.engines.native.likelihood import field
from pyspatavg.engines.native.likelihood.field import TRIAL_SUM, Strips
from pyspatavg.engines.native.likelihood.varied.hierarchy import BACKGROUND, BUMPS, NODES, UNEVENNESS
from pyspatavg.jit import lanes


def tent_masses(places: FloatArray, masses: FloatArray) -> FloatArray:
    """The sum of each node's tent times the ``masses``, whose ``places`` are shares of the window's bounds."""
    across, up = (np.maximum(1 - np.abs(each * (NODES - 1) - np.arange(NODES)[:, None]), 0) for each in places.T)
    return np.asarray((up * masses) @ across.T).ravel()


@bare
def node_height(hierarchy: FloatArray, node: int) -> float:
    """The background's intensity at a node."""
    return hierarchy[BACKGROUND] * math.exp(hierarchy[UNEVENNESS] * hierarchy[BUMPS + node])


@inlined_sum
def _tent(offset: Any) -> Any:
    value = lanes.if_less(offset, 0.0, 1.0 + offset, 1.0 - offset)
    return lanes.if_less(value, 0.0, 0.0, value)


@bare
def add_tents(strips: Strips, size: tuple[float, float], heights: FloatArray, share: float) -> None:
    """Put on trial a ``share`` of the points' sums, plus the tents of these ``heights``.

    The tents span a rectangle of ``size``, in which the points lie where they were recorded.
    """
    table = strips.table
    for at in range(0, table.shape[1], lanes.WIDTH):
        across = lanes.load(table, field.NODE_X, at) * ((NODES - 1) / size[0])
        up = lanes.load(table, field.NODE_Y, at) * ((NODES - 1) / size[1])
        total = lanes.load(table, field.SUM, at) * share
        for row in range(NODES):
            along = lanes.repeat(0.0)
            for column in range(NODES):
                along = along + heights[row * NODES + column] * _tent(across - column)
            total = total + along * _tent(up - row)
        lanes.store(table, TRIAL_SUM, at, lanes.if_less(total, 0.0, 0.0, total))
