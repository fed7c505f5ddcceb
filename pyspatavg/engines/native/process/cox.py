"""The log-Gaussian Cox process: its K as a series, and its field by circulant embedding (Wood and Chan 1994)."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.pieces import Packing, cover_of, packing_of
from pyspatavg.data.window import Window
from pyspatavg.engines.field_grid import field_shape
from pyspatavg.engines.native.compiled import exp, helper
from pyspatavg.errors import UnsupportedError
from pyspatavg.limits import MAX_POINTS, check_limit
from pyspatavg.models.process import Process

# The largest error in the field's covariance, which is the relative error in the pair correlation.
_TOLERANCE = 0.005
_MOST_CELLS = 2**24
_HIGHEST_VARIANCE = 300.0


@helper
def fill_theory(cumulative: bool, r: FloatArray, var: float, scale: float, values: FloatArray) -> None:
    """K if ``cumulative``, else the pair correlation, which is the sum over n of ``(var × exp(-x))^n / n!``.

    Here x is r / scale, and over a disc term n has the integral ``2π scale² (1 - exp(-nx) (1 + nx)) / n²``.
    """
    decay = np.empty(len(r))
    for k in range(len(r)):
        decay[k] = exp(-r[k] / scale)
        values[k] = 0.0 if cumulative else exp(var * decay[k])
    if var > _HIGHEST_VARIANCE:
        values[:] = math.inf
    elif cumulative:
        powers, coefficient = np.ones(len(r)), 2 * math.pi * scale * scale
        for n in range(1, int(var + 6 * math.sqrt(var)) + 12):
            coefficient *= var / n
            for k in range(len(r)):
                x = n * r[k] / scale
                powers[k] *= decay[k] if powers[k] > 1e-100 else 0.0
                share = 1 - powers[k] * (1 + x) if x > 1e-3 else x * x * (0.5 - x / 3 + x * x / 8)
                values[k] += coefficient / (n * n) * share
        for k in range(len(r)):
            values[k] += math.pi * r[k] * r[k]


def _faded(model: Process) -> float:
    """The distance beyond which the field's covariance is below the tolerance."""
    return model.values["scale"] * math.log(1 + model.values["var"] / _TOLERANCE)


@lru_cache(maxsize=2)
def _embedding(model: Process) -> tuple[tuple[int, int], tuple[int, int], FloatArray]:
    """The field's grid over the packed window, the torus around it, and the roots of the covariance's eigenvalues.

    The torus reaches past the grid until the covariance has faded, or as far again. It grows while setting its
    negative eigenvalues to 0 would change the covariance by more than the tolerance.
    """
    from scipy import fft

    size = packing_of(model.window, _faded(model)).size
    shape = field_shape(model, size)
    sides = np.array(size[::-1])
    steps = sides / shape
    around = sides + np.minimum(sides, _faded(model))
    while True:
        rows, columns = (fft.next_fast_len(math.ceil(count), real=True) for count in around / steps)
        if rows * columns > _MOST_CELLS:
            raise UnsupportedError(
                f"The field of {model!r} reaches too far beyond this window to be simulated faithfully. "
                "Describe so slow a change by a trend."
            )
        y, x = (
            np.abs(np.fft.fftfreq(count)) * count * step for count, step in zip((rows, columns), steps, strict=True)
        )
        spectrum = fft.rfft2(np.log(model.pcf(np.hypot(y[:, None], x)))).real
        if -2 * np.minimum(spectrum, 0).sum() <= _TOLERANCE * rows * columns:
            return shape, (rows, columns), np.sqrt(np.maximum(spectrum, 0)).astype(np.float32)
        around = np.maximum(around, 1.3 * around.min())


class _Patches(NamedTuple):
    """The rectangles in which the field's pixels meet the boxes that cover the window.

    Each has the number of its pixel, its lower left corner measured from that of the window's bounds, and its size.
    """

    pixels: np.ndarray
    corners: FloatArray
    sizes: FloatArray
    areas: FloatArray


def _intervals(low: float, high: float, step: float, count: int) -> tuple[np.ndarray, FloatArray, FloatArray]:
    """Along one axis, the pixels from ``low`` to ``high``, where their part in that range begins, and its length."""
    pixels = np.arange(max(int(low / step), 0), min(math.ceil(high / step), count))
    begins = np.maximum(pixels * step, low)
    return pixels, begins, np.maximum(np.minimum((pixels + 1) * step, high) - begins, 0)


def _pairs(along_x: np.ndarray, along_y: np.ndarray) -> np.ndarray:
    return np.stack(np.meshgrid(along_x, along_y), axis=-1).reshape(-1, 2)


@lru_cache(maxsize=2)
def _patches(window: Window, packing: Packing, shape: tuple[int, int]) -> _Patches:
    cover, counts = cover_of(window), shape[::-1]
    shifts = np.broadcast_to(packing.shift_at((cover.lows + cover.highs) / 2), cover.lows.shape)
    parts = []
    for low, high, shift in zip(cover.lows + shifts, cover.highs + shifts, shifts, strict=True):
        along = [_intervals(low[axis], high[axis], packing.size[axis] / counts[axis], counts[axis]) for axis in (0, 1)]
        pixels, corners, sizes = (_pairs(*both) for both in zip(*along, strict=True))
        parts.append((pixels @ (1, shape[1]), corners - (shift + window.bounds[::2]), sizes))
    pixels, corners, sizes = (np.concatenate(column) for column in zip(*parts, strict=True))
    return _Patches(pixels, corners, sizes, sizes.prod(axis=1))


def simulate(model: Process, rng: np.random.Generator) -> FloatArray:
    """``(n, 2)`` points in the boxes that cover the window, from the corner of its bounds."""
    from scipy import fft

    (rows, columns), torus, roots = _embedding(model)
    patches = _patches(model.window, packing_of(model.window, _faded(model)), (rows, columns))
    field = fft.irfft2(roots * fft.rfft2(rng.standard_normal(torus, np.float32)), torus)[:rows, :columns]
    totals = (np.exp(field.take(patches.pixels), dtype=np.float64) * patches.areas).cumsum()
    expected = totals[-1] * model.peak_intensity * math.exp(-model.values["var"] / 2)
    check_limit("expected points", expected, MAX_POINTS, "Lower the intensity or use a smaller window.")
    chosen = totals.searchsorted(totals[-1] * rng.random(rng.poisson(expected)))
    return patches.corners[chosen] + rng.random((len(chosen), 2)) * patches.sizes[chosen]
