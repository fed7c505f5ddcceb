"""The log-Gaussian Cox process: its K as a series, and its points."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pyspatavg.data.arrays import FloatArray
from pyspatavg.data.pieces import Packing, cover_of, packing_of
from pyspatavg.data.window import Window
from pyspatavg.engines.gaussian_field import GaussianField, field_range
from pyspatavg.engines.native.compiled import exp, helper
from pyspatavg.limits import MAX_POINTS, check_limit
from pyspatavg.models.process import Process

# The compiled exp clips its argument here, so beyond this variance K and the pair correlation are taken as infinite.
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
        powers = np.ones(len(r))
        coefficient = 2 * math.pi * scale * scale
        # var^n / n! is proportional to a Poisson probability, so the sum ends over six standard deviations above var.
        for n in range(1, int(var + 6 * math.sqrt(var)) + 12):
            coefficient *= var / n
            for k in range(len(r)):
                x = n * r[k] / scale
                # A negligible power is set to 0, before it becomes a slow subnormal number.
                powers[k] *= decay[k] if powers[k] > 1e-100 else 0.0
                # For a small x the difference cancels, so its series is used.
                share = 1 - powers[k] * (1 + x) if x > 1e-3 else x * x * (0.5 - x / 3 + x * x / 8)
                values[k] += coefficient / (n * n) * share
        for k in range(len(r)):
            values[k] += math.pi * r[k] * r[k]


@lru_cache(maxsize=2)
def _field_of(model: Process) -> GaussianField:
    """The field over the packed window."""
    return GaussianField(model, packing_of(model.window, field_range(model)).size)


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


def _all_combinations(along_x: np.ndarray, along_y: np.ndarray) -> np.ndarray:
    """A row ``(x, y)`` for each x and each y."""
    return np.stack(np.meshgrid(along_x, along_y), axis=-1).reshape(-1, 2)


@lru_cache(maxsize=2)
def _patches(window: Window, packing: Packing, shape: tuple[int, int]) -> _Patches:
    cover = cover_of(window)
    counts = shape[::-1]
    shifts = np.broadcast_to(packing.shift_at((cover.lows + cover.highs) / 2), cover.lows.shape)
    parts = []
    for low, high, shift in zip(cover.lows + shifts, cover.highs + shifts, shifts, strict=True):
        along = [_intervals(low[axis], high[axis], packing.size[axis] / counts[axis], counts[axis]) for axis in (0, 1)]
        # A patch is an interval in x with one in y. Its pixel's number is column + row × columns.
        pixels, corners, sizes = (_all_combinations(*both) for both in zip(*along, strict=True))
        parts.append((pixels @ (1, shape[1]), corners - (shift + window.bounds[::2]), sizes))
    pixels, corners, sizes = (np.concatenate(column) for column in zip(*parts, strict=True))
    return _Patches(pixels, corners, sizes, sizes.prod(axis=1))


def simulate(model: Process, rng: np.random.Generator) -> FloatArray:
    """``(n, 2)`` points in the boxes that cover the window, from the corner of its bounds."""
    sampler = _field_of(model)
    patches = _patches(model.window, packing_of(model.window, field_range(model)), sampler.shape)
    field = sampler.draw(rng)
    totals = (np.exp(field.take(patches.pixels), dtype=np.float64) * patches.areas).cumsum()
    expected = totals[-1] * model.peak_intensity * math.exp(-model.values["var"] / 2)
    check_limit("expected points", expected, MAX_POINTS, "Lower the intensity or use a smaller window.")
    # A Poisson number of patches, drawn by their mass, and a uniform point in each.
    chosen = totals.searchsorted(totals[-1] * rng.random(rng.poisson(expected)))
    return patches.corners[chosen] + rng.random((len(chosen), 2)) * patches.sizes[chosen]
