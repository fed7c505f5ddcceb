"""The pixels on which the random intensity of a Cox process is simulated.

A field that is constant on pixels has the model's pair correlation between their centres, and on average its bilinear
interpolation elsewhere. So the error that a grid makes in K is known before anything is drawn.
"""

import math

import numpy as np

from pyspatavg.errors import UnsupportedError
from pyspatavg.models.process import Process

# The largest relative error in K, at any distance.
TOLERANCE = 0.03
USUAL_SHAPE = (128, 128)
MAX_FIELD_PIXELS = 2**21


def field_shape(model: Process, size: tuple[float, float] | None = None) -> tuple[int, int]:
    """The ``(rows, columns)`` over the window's frame, or over ``size``, that keep K within ``TOLERANCE``.

    That is spatstat's usual grid where it will do. Otherwise the pixels are near-square, and at least as many.
    """
    width, height = size or model.window.size
    shape = USUAL_SHAPE
    pixel = math.sqrt(width * height / math.prod(USUAL_SHAPE))
    # Written with "not", so that an error of NaN, from an overflow, counts as too large.
    while not k_error(model, width / shape[1], height / shape[0]) <= TOLERANCE:
        shape = max(math.ceil(height / pixel), 2), max(math.ceil(width / pixel), 2)
        pixel /= 2**0.125
        if shape[0] * shape[1] > MAX_FIELD_PIXELS:
            raise UnsupportedError(
                f"{model!r} varies too finely for this window: its random field would need over "
                f"{MAX_FIELD_PIXELS:,} pixels to keep K within {TOLERANCE:.0%}. Use a part of the window, or a "
                "cluster model such as 'thomas' or 'cauchy', which needs no pixels. If the data have repeated points, "
                "merge them first."
            )
    return shape


def k_error(model: Process, dx: float, dy: float) -> float:
    """The largest relative error in K of a field on pixels of ``dx`` by ``dy``.

    The error arises at short range, so K is compared up to four pixels, over a quarter circle of directions.
    """
    edges = max(dx, dy) * np.append(0, np.geomspace(1e-3, 4, 80))
    r = (edges[1:] + edges[:-1]) / 2
    angles = (np.arange(12) + 0.5) * np.pi / 24
    # By distance and angle, the lag in whole pixels (column, row) and the fractions that are left (u, v).
    u, column = np.modf(np.outer(r, np.cos(angles)) / dx)
    v, row = np.modf(np.outer(r, np.sin(angles)) / dy)
    with np.errstate(over="ignore", invalid="ignore"):
        on_pixels = sum(
            along * across * model.pcf(np.hypot((column + i) * dx, (row + j) * dy))
            for i, along in enumerate((1 - u, u))
            for j, across in enumerate((1 - v, v))
        )
        rings = np.diff(edges**2)
        k_on_pixels = np.cumsum(rings * np.mean(on_pixels, axis=1))
        k_of_model = np.cumsum(rings * model.pcf(r))
        return float(np.abs(k_on_pixels / k_of_model - 1).max())
