"""Patterns whose clusters are known."""

import warnings
from functools import cache

import numpy as np
import pandas as pd

import pyspatavg as psa

SQUARE = (0, 100, 0, 100)
# x, y, points, the deviations along and across, and the angle in degrees. The last lies on the edge.
PLANTED = [(25, 70, 90, 6, 1.5, 30), (70, 30, 50, 3, 3, 0), (75, 80, 25, 1.5, 1.5, 0), (1, 20, 24, 2, 2, 0)]


def planted(clusters=PLANTED, lone=120, seed=1):
    """A shuffled table of x, y and the true cluster."""
    rng, parts = np.random.default_rng(seed), []
    for number, (x, y, count, along, across, angle) in enumerate(clusters):
        places = x + 1j * y + rng.normal(0, (along, across), (count, 2)) @ [1, 1j] * np.exp(1j * np.radians(angle))
        parts.append(pd.DataFrame({"x": places.real, "y": places.imag, "truth": number}))
    parts.append(pd.DataFrame(rng.uniform(0, 100, (lone, 2)), columns=["x", "y"]).assign(truth=-1))
    table = pd.concat(parts).query("0 < x < 100 and 0 < y < 100")
    return table.sample(frac=1, random_state=seed).reset_index(drop=True)


def find(points, window=SQUARE, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", psa.PyspatavgWarning)
        xy = points[["x", "y"]] if isinstance(points, pd.DataFrame) else points
        return psa.find_clusters(psa.PointPattern(xy, window), **{"rng": 1, **options})


@cache
def found():
    return find(planted())


def warnings_of(result):
    return [each.name for each in result.diagnostics]
