"""The bandwidth of Berman and Diggle (1989), which minimises the mean square error under a stationary Cox process."""

import math
from functools import cache

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.pattern import PointPattern
from pyspatavg.engines.smoothing import diggle_correction
from pyspatavg.errors import FitError

_DISTANCES = 512


@cache
def _overlaps() -> FloatArray:
    """``[i - 1, j]``: the share of a disc of radius i that is also in a copy of it moved by j."""
    ratio = np.minimum(np.arange(_DISTANCES - 1) / (2 * np.arange(1, _DISTANCES // 2)[:, None]), 1.0)
    return 2 / np.pi * (np.arccos(ratio) - ratio * np.sqrt(1 - ratio**2))


def diggle_bandwidth(pattern: PointPattern) -> tuple[float, int]:
    """Half the radius of the best uniform kernel, and -1 or 1 if that is the least or the greatest radius tried."""
    reach = min(min(pattern.window.size) / 4, math.sqrt(1000 / (math.pi * pattern.intensity)))
    k_values = _k_values(pattern, reach, diggle_correction(pattern))
    finite = np.isfinite(k_values)
    known = _DISTANCES if finite.all() else int(finite.argmin())
    radii = np.arange(1, (known + 1) // 2)
    if not len(radii):
        raise FitError("The 'diggle' bandwidth needs a K function, and the window is too thin to estimate one.")
    shared = _overlaps()[: len(radii), : known - 1] @ (k_values[1:known] - k_values[: known - 1])
    best = int(((1 / pattern.intensity - 2 * k_values[radii] + shared) / radii**2).argmin())
    return float(radii[best] * reach / (_DISTANCES - 1) / 2), (best == len(radii) - 1) - (best == 0)
