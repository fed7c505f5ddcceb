"""Independent cases under covariates that are finer than kppm's quadrature, with their exact likelihood.

Each setting is a set of units, pixels or tracts, with a known area and population density. Cases follow the density,
so the slope of ``~ log(pop)`` is 1.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from scipy.optimize import brentq

import pyspatavg as psa

SQUARE = (0, 1, 0, 1)
SETTINGS = ("towns", "roads", "tracts")


class Units(NamedTuple):
    """Rectangles as rows (left, bottom, width, height), the density in each, and the covariate made of them."""

    boxes: np.ndarray
    density: np.ndarray
    pop: psa.Image

    def cases(self, seed, count=300):
        """A pattern, and the exact likelihood's slope with its standard error."""
        rng, areas, z = np.random.default_rng(seed), self.boxes[:, 2:].prod(axis=1), np.log(self.density)
        unit = rng.choice(len(z), rng.poisson(count), p=areas * self.density / (areas @ self.density))
        xy = self.boxes[unit, :2] + rng.random((len(unit), 2)) * self.boxes[unit, 2:]

        def mean(values, slope):
            return np.average(values, weights=areas * np.exp(slope * z))

        slope = brentq(lambda slope: mean(z, slope) - z[unit].mean(), -3, 3)
        return psa.PointPattern(xy, SQUARE), slope, (len(unit) * mean((z - mean(z, slope)) ** 2, slope)) ** -0.5


@cache
def units(name, pixels=500):
    rng = np.random.default_rng(1)
    if name == "tracts":
        count = pixels // 5
        x, y = (np.append(0, sides.cumsum() / sides.sum()) for sides in rng.uniform(0.5, 1.5, (2, count)))
        boxes = np.stack([*np.meshgrid(x[:-1], y[:-1]), *np.meshgrid(np.diff(x), np.diff(y))], -1).reshape(-1, 4)
        density = np.exp(rng.normal(0, 1, len(boxes)))
        polygons = shapely.box(*boxes[:, :2].T, *(boxes[:, :2] + boxes[:, 2:]).T)
        table = pd.DataFrame({"pop": density, "wkt": shapely.to_wkt(polygons, rounding_precision=-1)})
        return Units(boxes, density, psa.read_polygon_covariate(table, "pop", like=SQUARE, pixels=pixels))
    xy = psa.Window(SQUARE).pixel_grid((pixels, pixels))
    if name == "towns":
        density = 1 + 3000 * sum(np.exp(-np.sum((xy - town) ** 2, 1) / 2 / 0.006**2) for town in rng.random((6, 2)))
    else:
        roads = shapely.multilinestrings([[(0, a), (1, b)] for a, b in rng.random((4, 2))])
        density = np.where(shapely.contains_xy(roads.buffer(0.003), *xy.T), 100.0, 1.0)
    boxes = np.c_[xy - 0.5 / pixels, np.full((len(xy), 2), 1 / pixels)]
    return Units(boxes, density, psa.Image(density.reshape(pixels, pixels), SQUARE))
