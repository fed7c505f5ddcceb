"""The points that have no parent. Their intensity may vary slowly, or else the widest clusters would stand in for that.

It is bilinear between the nodes of a coarse grid over the window's bounds: a sum of tents, one at each node.
"""

import math
from typing import Any

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.engines.native.compiled import bare, inlined_sum
from pyspatavg.engines.native.likelihood import field
from pyspatavg.engines.native.likelihood.field import PROPOSED_SUM, PointGrid
from pyspatavg.engines.native.likelihood.varied.hierarchy import BACKGROUND, NODE_EFFECTS, NODES, UNEVENNESS
from pyspatavg.jit import lanes


def tent_masses(places: FloatArray, masses: FloatArray) -> FloatArray:
    """The sum of each node's tent times the ``masses``, whose ``places`` are shares of the window's bounds."""
    across, up = (np.maximum(1 - np.abs(each * (NODES - 1) - np.arange(NODES)[:, None]), 0) for each in places.T)
    return np.asarray((up * masses) @ across.T).ravel()


@bare
def node_height(hyperparameters: FloatArray, node: int) -> float:
    """The background's intensity at a node."""
    return hyperparameters[BACKGROUND] * math.exp(hyperparameters[UNEVENNESS] * hyperparameters[NODE_EFFECTS + node])


@inlined_sum
def _tent(offset: Any) -> Any:
    value = lanes.if_less(offset, 0.0, 1.0 + offset, 1.0 - offset)
    return lanes.if_less(value, 0.0, 0.0, value)


@bare
def add_tents(grid: PointGrid, size: tuple[float, float], heights: FloatArray, share: float) -> None:
    """Set the proposed sums to a ``share`` of the current ones, plus the tent functions of these ``heights``.

    The tents span a rectangle of ``size``, in which the points lie where they were recorded.
    """
    table = grid.table
    for at in range(0, table.shape[1], lanes.WIDTH):
        across = lanes.load(table, field.RECORDED_X, at) * ((NODES - 1) / size[0])
        up = lanes.load(table, field.RECORDED_Y, at) * ((NODES - 1) / size[1])
        total = lanes.load(table, field.SUM, at) * share
        for row in range(NODES):
            along = lanes.repeat(0.0)
            for column in range(NODES):
                along = along + heights[row * NODES + column] * _tent(across - column)
            total = total + along * _tent(up - row)
        lanes.store(table, PROPOSED_SUM, at, lanes.if_less(total, 0.0, 0.0, total))
