"""Windows and slow, plain references for the random-set tests."""

import numpy as np
import shapely

import pyspatavg as psa

UNIT = (0, 1, 0, 1)
NOTCHED = shapely.Polygon(
    [(0, 0), (1, 0.125), (0.625, 0.5), (1, 1), (0, 0.75)], [[(0.25, 0.25), (0.5, 0.25), (0.25, 0.5)]]
)
ISLANDS = shapely.MultiPolygon([shapely.box(0, 0, 0.375, 1), shapely.box(0.5, 0.25, 1, 0.75)])
STAIRS = psa.Window.from_mask(np.tri(8, dtype=bool), UNIT)
WINDOWS = [psa.Window(UNIT), psa.Window(NOTCHED), psa.Window(ISLANDS), STAIRS]


def in_polygon(window, xy):
    return shapely.intersects_xy(window.geometry, xy[..., 0], xy[..., 1])


def names(result):
    return [found.name for found in result.diagnostics]
